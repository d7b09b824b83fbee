//! The one stream of events by which a run tells the terminal, the reports and any other client what it does.

use crate::{
    explore::CaseText,
    record::{CaseRecord, Record},
    rig::RigError,
    runner::{LiveCase, TrafficSink},
    source::Problem,
};
use std::{fs::File, time::Duration};

/// Why the run on one module left no record to judge it by.
#[derive(Clone, Debug)]
pub enum Error {
    Rig(RigError),
    /// A suite or a golden is wrong for this module.
    Input(Box<Problem>),
    /// orbitest panicked outside a case, so nothing is known of the module's state.
    Bug,
}

impl From<RigError> for Error {
    fn from(error: RigError) -> Self {
        Self::Rig(error)
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::Input(Box::new(problem))
    }
}

/// What happens to one module, in this order.
#[derive(Clone, Copy)]
pub enum Event<'a> {
    /// Another process has something that it needs. Comes for each new reason.
    Waiting(&'a str),
    /// A slot of a rack does not answer. `Stopped` follows.
    Unreached(&'a Record),
    /// It is identified, and this many cases are planned. An error from the observer stops the run.
    Started {
        record: &'a Record,
        cases: usize,
    },
    /// A case is about to run, for about this long. `record` has those before it. A skipped case has no such event.
    CaseStarting {
        id: &'a str,
        expected: Duration,
        record: &'a Record,
    },
    /// A search has used so much of its time. It comes often, in place of `CaseStarting`.
    Searching {
        elapsed: Duration,
        allowed: Duration,
        news: &'a str,
    },
    /// The case that shows what a search has found. An error from the observer is added to the record.
    Found(&'a CaseText),
    CaseFinished(&'a CaseRecord),
    /// With all its cases.
    SuiteFinished(&'a [CaseRecord]),
    /// The module has been put back, and the record is whole. An error from the observer is added to it.
    /// It comes once more, after `Finished`, if the run's modules together give something to add.
    Judged(&'a Record),
    Finished(&'a Record),
    /// In place of all that would have followed. It comes twice if `Unreached` gave an error too.
    Stopped(&'a Error),
}

/// A client of the run on one module.
pub trait Observer: Send {
    /// An error counts where `Event` says so, and is ignored elsewhere.
    fn on(&mut self, event: Event<'_>) -> Result<(), RigError>;

    /// A file into which to draw the link's activity, as VCD. It is asked for once, after `Event::Started`.
    fn waveform_file(&mut self) -> Result<Option<File>, RigError> {
        Ok(None)
    }

    /// Where to send the link's traffic as it passes, decoded. It is asked for once, when the port has been opened.
    fn traffic_sink(&mut self) -> Option<TrafficSink> {
        None
    }

    /// Gives the steps of a job of `Cases::Live`, after `Event::Started`. The module is put back when it returns.
    fn take_steps(&mut self, _live: &mut LiveCase<'_, '_>) {}
}
