//! The ways in which a case ends early.

use crate::{record::Difference, rig::RigError};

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
    pub fn wrong(what: &str, expected: impl ToString, actual: impl ToString) -> Self {
        let (expected, actual) = (expected.to_string(), actual.to_string());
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

impl From<RigError> for Stop {
    fn from(error: RigError) -> Self {
        Self::Error(error.to_string())
    }
}

/// Outside a case, anything that stops the harness is the rig's trouble.
impl From<Stop> for RigError {
    fn from(stop: Stop) -> Self {
        let (cause, fix) =
            stop.reason().split_once("; ").unwrap_or((stop.reason(), "check the module's power and cable"));
        Self::new(cause, fix)
    }
}
