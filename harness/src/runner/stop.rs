//! The ways in which a case ends early.

use crate::{guard::Denial, record::Difference, rig::RigError};
use std::panic::{AssertUnwindSafe, catch_unwind};

#[derive(Clone, Debug)]
pub enum Stop {
    /// The module did something other than what was expected.
    Wrong(String, Option<Difference>),
    /// The module did nothing. A pulled cable looks the same, so this is a failure only if it answers again later.
    Silent(String, Option<Difference>),
    /// The rig, the suite or orbitest itself went wrong.
    Error(String),
    /// The rig did not keep to the case's times, so another try may do better.
    Late(String),
    /// A step has found that the case cannot be run: what is lacking, and why.
    Skipped(&'static str, String),
    Interrupted,
}

impl Stop {
    /// A failure with no expected and actual value to show.
    pub fn failed(reason: impl Into<String>) -> Self {
        Self::Wrong(reason.into(), None)
    }

    pub fn silent(reason: impl Into<String>) -> Self {
        Self::Silent(reason.into(), None)
    }

    pub fn wrong(what: &str, expected: impl ToString, actual: impl ToString) -> Self {
        let expected = expected.to_string();
        let actual = actual.to_string();
        Self::Wrong(
            format!("{what}: expected {expected}, got {actual}"),
            Some(Difference { expected, actual, is_screen: false }),
        )
    }

    /// As `wrong`, where `heard` are the bytes that came.
    pub fn wrong_bytes(what: &str, expected: impl ToString, heard: &[u8]) -> Self {
        match Self::wrong(what, expected, crate::units::hex::describe(heard)) {
            Self::Wrong(reason, difference) if heard.is_empty() => Self::Silent(reason, difference),
            wrong => wrong,
        }
    }

    pub fn reason(&self) -> &str {
        match self {
            Self::Wrong(reason, _) | Self::Silent(reason, _) | Self::Error(reason) | Self::Skipped(_, reason) => reason,
            Self::Late(reason) => reason,
            Self::Interrupted => "interrupted",
        }
    }
}

/// For work that goes on whatever the module answers. Only a broken rig stops it.
pub fn despite_the_module(outcome: Result<(), Stop>) -> Result<(), Stop> {
    match outcome {
        Err(Stop::Wrong(..) | Stop::Silent(..)) => Ok(()),
        other => other,
    }
}

/// For a question to which silence is the answer no.
pub fn silence_means_no(outcome: Result<bool, Stop>) -> Result<bool, Stop> {
    match outcome {
        Err(Stop::Silent(..)) => Ok(false),
        other => other,
    }
}

/// A bug in orbitest must not leave the module changed.
pub fn surviving_panics<T>(work: impl FnOnce() -> Result<T, Stop>) -> Result<T, Stop> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Stop::Error(format!("orbitest has a bug, and panicked: {}", message.unwrap_or("no message"))))
    })
}

impl From<Denial> for Stop {
    fn from(denial: Denial) -> Self {
        Self::Error(format!("the guard stopped a step: {denial}"))
    }
}

impl From<RigError> for Stop {
    fn from(error: RigError) -> Self {
        Self::Error(error.to_string())
    }
}

/// Outside a case, anything that stops the harness is an error of the rig.
impl From<Stop> for RigError {
    fn from(stop: Stop) -> Self {
        let (cause, fix) =
            stop.reason().split_once("; ").unwrap_or((stop.reason(), "check the module's power and cable"));
        Self::new(cause, fix)
    }
}
