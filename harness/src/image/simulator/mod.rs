//! The simulator's process. `harness/simulator/README.md` has what is said to it, and what it answers.

mod build;
mod report;

pub use build::Core;
pub use report::Report;

use crate::rig::RigError;
use rustix::process::{Signal, set_parent_process_death_signal};
use std::{
    fmt::Write as _,
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek, Write},
    os::unix::process::CommandExt,
    path::Path,
    process::{Child, ChildStdin, ChildStdout, Command, Stdio},
};

pub struct Simulator {
    child: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    errors: File,
    /// The requests that have not been sent yet.
    queued: String,
    /// Why it is gone, once it is.
    failure: Option<RigError>,
}

impl Simulator {
    pub fn start(core: Core) -> Result<Self, RigError> {
        let program = core.program()?;
        Self::spawn(program.path()).map_err(|error| {
            let cause = format!("cannot start the simulator {}: {error}", program.path().display());
            RigError::new(cause, "delete it, or set XDG_CACHE_HOME to a folder from which programs may be run")
        })
    }

    fn spawn(program: &Path) -> io::Result<Self> {
        let errors = tempfile::tempfile()?;
        let mut command = Command::new(program);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(errors.try_clone()?);
        // Ctrl-C must not reach it, since the run is then wound up with its help. It dies with orbitest instead.
        // SAFETY: the closure makes one system call, and allocates nothing.
        unsafe { command.process_group(0).pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?)) };
        let mut child = command.spawn()?;
        let input = child.stdin.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let output = BufReader::new(child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?);
        Ok(Self { child, input, output, errors, queued: String::new(), failure: None })
    }

    /// It is sent with the next call of `answer`.
    pub fn request(&mut self, name: &str, arguments: impl IntoIterator<Item = u64>) {
        self.queued.push_str(name);
        for argument in arguments {
            let _ = write!(self.queued, " {argument}");
        }
        self.queued.push('\n');
    }

    /// Has the requests carried out, and gives all that came of them. The last report is the simulator's time.
    pub fn answer(&mut self) -> Result<Vec<Report>, RigError> {
        self.request("answer", []);
        let requests = std::mem::take(&mut self.queued);
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        self.exchange(&requests).map_err(|error| {
            let failure = self.explain(&error);
            self.failure.insert(failure).clone()
        })
    }

    fn exchange(&mut self, requests: &str) -> io::Result<Vec<Report>> {
        self.input.write_all(requests.as_bytes())?;
        let mut reports = Vec::new();
        let mut line = String::new();
        while !matches!(reports.last(), Some(Report::Now(_))) {
            line.clear();
            if self.output.read_line(&mut line)? == 0 {
                return Err(io::ErrorKind::BrokenPipe.into());
            }
            reports.push(Report::parse(&line).ok_or_else(|| io::Error::other(format!("it said `{}`", line.trim())))?);
        }
        Ok(reports)
    }

    fn explain(&mut self, error: &io::Error) -> RigError {
        let has_ended = error.kind() == io::ErrorKind::BrokenPipe;
        let status = if has_ended { self.child.wait().ok() } else { None };
        let mut said = String::new();
        let _ = self.errors.rewind().and_then(|()| self.errors.read_to_string(&mut said));
        let how = status.map_or(error.to_string(), |status| status.to_string());
        let last_words = said.trim().lines().last().map(|line| format!(": {line}")).unwrap_or_default();
        let fix = "run it again, and if nothing else stopped the simulator, report this as a bug in orbitest";
        RigError::new(format!("the simulator stopped ({how}){last_words}"), fix)
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
