//! Fixtures that run a program named in the rack file.

use super::{Camera, Key, Keys, RigError, Switch, View, fixture::AtRest};
use crate::{
    interrupt::ExitHook,
    units::{Time, cells::SOLID},
};
use rustix::process::{Pid, Signal, kill_process_group};
use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, Read, Seek},
    os::unix::process::CommandExt,
    process::{Command, Stdio},
    sync::mpsc,
    time::Duration,
};

const MAX_OUTPUT: u64 = 64 << 10;

/// A program and its arguments, run without a shell.
#[derive(Clone, Debug)]
pub struct Hook {
    pub words: Vec<String>,
    pub timeout: Duration,
}

fn contents(mut file: File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(MAX_OUTPUT).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// In a group of its own, Ctrl-C cannot cut it off halfway, and a time-out can end its children too.
fn command(words: &[String]) -> Command {
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).stdin(Stdio::null()).process_group(0);
    command
}

impl Hook {
    fn filled(&self, values: &[(&str, u8)]) -> Vec<String> {
        let fill = |word: &String| {
            values.iter().fold(word.clone(), |word, (name, value)| word.replace(name, &value.to_string()))
        };
        self.words.iter().map(fill).collect()
    }

    /// Runs it with each `{name}` replaced, and gives its standard output.
    pub fn run(&self, values: &[(&str, u8)]) -> Result<Vec<u8>, RigError> {
        self.run_without(&[], values)
    }

    /// `hidden` are the environment variables that it is not to see.
    pub fn run_without(&self, hidden: &[&str], values: &[(&str, u8)]) -> Result<Vec<u8>, RigError> {
        let words = self.filled(values);
        let failed = |what: String| {
            RigError::new(
                format!("the hook `{}` {what}", words.join(" ")),
                "run it by hand, and mend it or the rack file",
            )
        };
        let mut command = command(&words);
        for name in hidden {
            command.env_remove(name);
        }
        let outcome = self.spawn_and_wait(command).map_err(|error| failed(format!("could not run: {error}")))?;
        outcome.map_err(failed)
    }

    fn spawn_and_wait(&self, mut command: Command) -> io::Result<Result<Vec<u8>, String>> {
        // Files, because a hook may leave a background process that would hold a pipe open.
        let output = tempfile::tempfile()?;
        let errors = tempfile::tempfile()?;
        let mut child = command.stdout(output.try_clone()?).stderr(errors.try_clone()?).spawn()?;
        let group = Pid::from_child(&child);
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || sender.send(child.wait()));
        let Ok(status) = receiver.recv_timeout(self.timeout) else {
            kill_process_group(group, Signal::KILL)?;
            return Ok(Err(format!("did not finish within {}", Time(self.timeout))));
        };
        let status = status?;
        if status.success() {
            return contents(output).map(Ok);
        }
        let errors = contents(errors)?;
        let last_line = String::from_utf8_lossy(&errors).trim().lines().last().map(|line| format!(": {line}"));
        Ok(Err(format!("failed ({status}){}", last_line.unwrap_or_default())))
    }
}

impl Camera for Hook {
    fn look(&mut self, columns: usize, rows: usize) -> Result<View, RigError> {
        /// Stands for any character that is not ASCII. No step that is judged on such a view expects it.
        const OTHER: u8 = 0x80;
        let text = String::from_utf8_lossy(&self.run(&[])?).into_owned();
        let lines = Vec::from_iter(text.lines());
        if lines.len() != rows || lines.iter().any(|line| line.chars().count() > columns) {
            let cause = format!("the hook `{}` did not print a {columns}x{rows} screen", self.words.join(" "));
            return Err(RigError::new(cause, "have it print a line for each row, blank rows too"));
        }
        let code = |character| match character {
            ' '..='~' => character as u8,
            '█' => SOLID,
            _ => OTHER,
        };
        let cells = lines.iter().flat_map(|line| line.chars().map(code).chain(std::iter::repeat(b' ')).take(columns));
        Ok(View { cells: cells.collect(), is_text_only: true, ..View::default() })
    }
}

/// The hooks that close and open a contact, or any of several.
pub struct HookPair {
    on: Hook,
    off: Hook,
    at_rest: AtRest,
    /// For each contact that is away from rest, what sends it back if the process has to leave at once.
    moved: BTreeMap<Option<Key>, ExitHook>,
}

impl HookPair {
    pub fn new(on: Hook, off: Hook, at_rest: AtRest) -> Self {
        Self { on, off, at_rest, moved: BTreeMap::new() }
    }

    fn run(&mut self, key: Option<Key>, on: bool) -> Result<(), RigError> {
        let values =
            key.map_or(Vec::new(), |Key(row, column)| vec![("{row}", row), ("{col}", column), ("{column}", column)]);
        let hook = |on| if on { &self.on } else { &self.off };
        let is_at_rest = on == self.at_rest.is_on();
        if !is_at_rest {
            let words = hook(self.at_rest.is_on()).filled(&values);
            // It is started and not waited for.
            self.moved.insert(
                key,
                ExitHook::new(move || drop(command(&words).stdout(Stdio::null()).stderr(Stdio::null()).spawn())),
            );
        }
        hook(on).run(&values)?;
        if is_at_rest {
            self.moved.remove(&key);
        }
        Ok(())
    }
}

impl Switch for HookPair {
    fn set(&mut self, on: bool) -> Result<(), RigError> {
        self.run(None, on)
    }
}

impl Keys for HookPair {
    fn set(&mut self, key: Key, closed: bool) -> Result<(), RigError> {
        self.run(Some(key), closed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::ms;

    fn run(words: &[&str], timeout: u64) -> Result<Vec<u8>, RigError> {
        Hook { words: words.iter().map(|word| word.to_string()).collect(), timeout: ms(timeout) }.run(&[("{row}", 3)])
    }

    #[test]
    fn arguments_are_filled_in_and_meet_no_shell() {
        assert_eq!(run(&["echo", "{row}; $HOME"], 60_000).unwrap(), b"3; $HOME\n");
    }

    #[test]
    fn a_hook_that_fails_hangs_or_is_missing_is_a_rig_error() {
        assert!(run(&["sh", "-c", "echo no relay >&2; exit 3"], 60_000).unwrap_err().cause.ends_with("3): no relay"));
        assert!(run(&["sleep", "600"], 20).unwrap_err().cause.ends_with("did not finish within 20 ms"));
        assert!(run(&["./no-such-hook"], 60_000).unwrap_err().cause.contains("could not run"));
    }
}
