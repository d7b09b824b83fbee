//! Keeps the saved suite up with the session, so that not even a kill loses it.

use super::{
    recording::Recording,
    suite_file::{Existing, SuiteFile},
};
use crate::{
    print::complain,
    source::{Flaw, Source},
    suite::{Dut, Plan, Suite},
};
use std::{path::PathBuf, sync::Arc};

/// The whole file is written for each line, so a session longer than this is written only now and then.
const LONG_SESSION: usize = 1000;
const LINES_BETWEEN_WRITES: usize = 100;

/// What became of a session that was to be saved.
pub enum Saved {
    /// With a warning, if it does not stand for the whole session or could not run.
    To(PathBuf, Option<String>),
    /// It had nothing that a suite could check.
    Nothing(PathBuf),
    /// The file could not be written. `suite` is what it should hold.
    Failed { cause: String, suite: String },
}

#[derive(Clone)]
pub struct Saving {
    file: Option<SuiteFile>,
    existing: Existing,
    /// How many lines the recording had at the last write.
    lines_written: usize,
    has_warned: bool,
}

impl Saving {
    pub fn new(path: Option<PathBuf>, existing: Existing) -> Result<Self, Flaw> {
        let file = path.map(|path| SuiteFile::new(path, existing)).transpose()?;
        Ok(Self { file, existing, lines_written: 0, has_warned: false })
    }

    pub(super) fn is_wanted(&self) -> bool {
        self.file.is_some()
    }

    /// From now on the session goes to this file.
    pub(super) fn change_file(&mut self, path: PathBuf) -> Result<(), Flaw> {
        if self.file.as_ref().is_none_or(|file| file.path() != path) {
            *self = Self::new(Some(path), self.existing)?;
        }
        Ok(())
    }

    pub(super) fn keep_up(&mut self, recording: &Recording, dut: &Dut) {
        let Some(file) = &self.file else { return };
        let lines = recording.line_count();
        let least_news = if lines > LONG_SESSION { LINES_BETWEEN_WRITES } else { 1 };
        if lines < self.lines_written + least_news {
            return;
        }
        self.lines_written = lines;
        let Some(suite) = recording.suite(&file.suite_name(), dut) else { return };
        if let Err(cause) = file.write(&suite)
            && !std::mem::replace(&mut self.has_warned, true)
        {
            complain("warning", format!("{cause}; `save FILE` saves the whole session somewhere else"));
        }
    }

    /// None if the session was not to be saved.
    pub(super) fn finish(&self, recording: &Recording, dut: &Dut) -> Option<Saved> {
        let file = self.file.as_ref()?;
        let Some(suite) = recording.suite(&file.suite_name(), dut) else {
            return Some(Saved::Nothing(file.path().into()));
        };
        if let Err(cause) = file.write(&suite) {
            return Some(Saved::Failed { cause, suite });
        }
        let gaps =
            recording.has_gaps().then(|| "the suite leaves out a line that went wrong, and has a comment there".into());
        let cannot_run = why_it_would_not_run(suite, dut).map(|why| format!("the suite will not run as it is: {why}"));
        Some(Saved::To(file.path().into(), cannot_run.or(gaps)))
    }
}

fn why_it_would_not_run(suite: String, dut: &Dut) -> Option<String> {
    match Suite::parse(Source::new("", suite)).and_then(|suite| Plan::new(&[Arc::new(suite)], dut)) {
        Ok(plan) => plan.cases.first()?.skip_reason(),
        Err(problem) => Some(problem.flaw.cause),
    }
}
