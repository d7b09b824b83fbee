//! How a run was steered: what cut it short, which shard it was, and where its options came from.

use crate::units::Shard;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeSet, fmt};

/// Why a run ended before it had been through its plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CutShort {
    pub by: Cutter,
    /// Such as `the time limit of 30 min was reached (--timeout)`.
    pub reason: String,
}

/// What can cut a run short.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cutter {
    FailFast,
    Timeout,
    Signal,
    /// One of the record's `errors`.
    Error,
}

impl Cutter {
    const ALL: [Self; 4] = [Self::FailFast, Self::Timeout, Self::Signal, Self::Error];

    /// What stands in the `missing` of each case that was not reached.
    pub fn missing(self) -> &'static str {
        match self {
            Self::FailFast => "fail-fast",
            Self::Timeout => "timeout",
            Self::Signal => "interruption",
            Self::Error => "early end",
        }
    }

    pub fn from_missing(missing: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|cutter| cutter.missing() == missing)
    }
}

/// What it takes to put a shard's result together with the others.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShardRecord {
    /// Its `number` and `count`.
    #[serde(flatten)]
    pub which: Shard,
    /// A hash of which case goes to which shard. It is empty if the run ended before its cases were planned.
    pub split: String,
    /// How often each case was to run.
    pub repeat: u64,
    /// The place of each of its cases in the whole plan.
    pub places: Vec<usize>,
    /// The commands and claims that its cases were to check.
    pub planned_checks: BTreeSet<String>,
}

/// The `orbitest.toml` that a run used.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ConfigRecord {
    pub file: String,
    pub profile: Option<String>,
    pub sha256: String,
}

impl fmt::Display for ConfigRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.profile {
            Some(profile) => write!(f, "{}, profile {profile}", self.file),
            None => f.write_str(&self.file),
        }
    }
}
