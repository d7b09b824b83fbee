//! Runs one page's commands in one folder, and keeps them away from hardware.

use super::{
    output::{Clock, Printed},
    page::{REPOSITORY, Step},
};
use crate::support::{BINARY, Desk, eventually, signal};
use regex::Regex;
use rustix::process::Signal;
use std::{
    fs,
    path::Path,
    process::{Child, Stdio},
    sync::LazyLock,
};
use tempfile::NamedTempFile;

/// A device, a bus, pins, or something that would be reached over the network or USB.
static HARDWARE: LazyLock<Regex> = LazyLock::new(|| {
    let in_a_rack = r#"(?m)^[^#\n]*(?:(?:bus|sda|place|driver) *=|["'](?:gpio|modem|labgrid)["'])"#;
    Regex::new(&format!("/dev/[a-z]|--i2c(?-u:\\b)|(?m:^i2c *= *[0-9\"'])|{in_a_rack}")).unwrap()
});

pub struct Shell {
    desk: Desk,
    /// By job number, less one.
    jobs: Vec<Option<Child>>,
    clock: Clock,
}

impl Shell {
    pub fn new() -> Self {
        Self { desk: Desk::new(), jobs: Vec::new(), clock: Clock::Virtual }
    }

    pub fn desk(&self) -> &Desk {
        &self.desk
    }

    /// It is an error if the command is refused, or exits with another code than the page's.
    pub fn run(&mut self, step: &Step) -> Result<Printed, String> {
        let command = step.command();
        self.refuse_hardware(command)?;
        let without_comment = command.split(" #").next().unwrap_or_default().trim_end();
        if let Some(number) = without_comment.strip_prefix("kill %") {
            return self.stop_job(number);
        }
        if let Some(command) = without_comment.strip_suffix(" &") {
            return self.start_job(command, step.output());
        }
        let log = NamedTempFile::new().unwrap();
        let status = self.spawn(command, &log).wait().unwrap();
        let printed = self.printed(&log);
        match status.code() {
            Some(code) if code == step.exit_code() => Ok(printed),
            Some(code) => Err(format!("It exited with {code}, and the page says {}:\n{printed}", step.exit_code())),
            None => Err(format!("It ended by {status}:\n{printed}")),
        }
    }

    /// Looks at the command, at orbitest.toml, and at each TOML file that those name.
    fn refuse_hardware(&self, command: &str) -> Result<(), String> {
        let mut seen = Vec::new();
        let mut texts = vec![format!("{command} orbitest.toml")];
        while let Some(text) = texts.pop() {
            if let Some(found) = HARDWARE.find(&text.replace("/dev/null", "")) {
                return Err(format!("It was not run, since `{}` may reach hardware. Use a sh block.", found.as_str()));
            }
            let text = text.replace("$REPOSITORY", REPOSITORY);
            for name in text.split([' ', '\n', '=', '"', '\'']).filter(|word| word.ends_with(".toml")) {
                if !seen.contains(&name.to_owned()) {
                    seen.push(name.to_owned());
                    texts.extend(fs::read_to_string(self.desk.path(name)));
                }
            }
        }
        Ok(())
    }

    /// Both streams go to `log`, so that they stay in order.
    fn spawn(&self, command: &str, log: &NamedTempFile) -> Child {
        let stream = || Stdio::from(log.as_file().try_clone().unwrap());
        let own_folder = Path::new(BINARY).parent().unwrap().display();
        let mut shell = self.desk.command_for("sh", "-c");
        shell.arg(command).stdout(stream()).stderr(stream());
        shell.env("PATH", format!("{own_folder}:{}", std::env::var("PATH").unwrap()));
        shell.env("REPOSITORY", REPOSITORY).env("XDG_CACHE_HOME", self.desk.path("cache"));
        shell.env("LC_ALL", "C.UTF-8").env_remove("COLUMNS");
        shell.spawn().unwrap()
    }

    fn printed(&self, log: &NamedTempFile) -> Printed {
        let text = String::from_utf8_lossy(&fs::read(log.path()).unwrap()).into_owned();
        let folder = self.desk.path("").display().to_string();
        Printed::new(&text.replace(&folder, "./"), self.clock)
    }

    fn start_job(&mut self, command: &str, shown: &[String]) -> Result<Printed, String> {
        let link = command.split_whitespace().skip_while(|word| *word != "--link").nth(1);
        let link = link.ok_or("Only `orbitest emulate --link PATH` can run in the background.")?;
        self.clock = Clock::Real;
        let log = NamedTempFile::new().unwrap();
        let mut child = self.spawn(&format!("exec {command}"), &log);
        let mut has_ended = false;
        eventually(|| {
            has_ended = child.try_wait().unwrap().is_some();
            has_ended || self.desk.run(&format!("control {link} status")).code == Some(0)
        });
        self.jobs.push(Some(child));
        let printed = self.printed(&log);
        if has_ended { Err(format!("It did not keep running:\n{printed}")) } else { Ok(printed.cut_to(shown)) }
    }

    fn stop_job(&mut self, number: &str) -> Result<Printed, String> {
        let index = number.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        let mut child = index.and_then(|index| self.jobs.get_mut(index)?.take()).ok_or("There is no such job.")?;
        signal(&child, Signal::TERM);
        child.wait().unwrap();
        // A shell gives the highest numbers out again.
        while self.jobs.last().is_some_and(Option::is_none) {
            self.jobs.pop();
        }
        Ok(Printed::new("", self.clock))
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        for child in self.jobs.iter_mut().flatten() {
            // It may have ended by itself.
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
