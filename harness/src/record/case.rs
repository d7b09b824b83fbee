//! One case's verdict, and what it observed.

use super::{Cutter, Event};
use crate::{
    measure::{Curve, Measurement},
    units::Firmware,
};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// From best to worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    #[default]
    Skipped,
    Pass,
    Waived,
    Inconclusive,
    Error,
    Fail,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Skipped => "skipped",
            Self::Pass => "pass",
            Self::Waived => "waived",
            Self::Inconclusive => "inconclusive",
            Self::Error => "error",
            Self::Fail => "fail",
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CaseRecord {
    pub id: String,
    pub verdict: Verdict,
    pub reason: Option<String>,
    pub measurements: Vec<Measurement>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub curves: Vec<Curve>,
    pub seconds: f64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sections: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tags: Vec<String>,
    /// For a skipped case: the fixtures or permissions that it lacks, or `model`, `link` or `firmware`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
    /// The file and line of the step that stopped it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub difference: Option<Difference>,
    /// The firmware revision from which on the profile has it run, or has it skipped.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revision: Option<Firmware>,
    /// That revision has it skipped, though it checks something else, which no other case of its suite has checked.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub leaves_a_gap: bool,
    /// For a waived case: the waiver's reason and place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waiver: Option<String>,
    /// A person's answers went into its verdict.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub by_operator: bool,
    /// With `--repeat`: how often each verdict came.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub runs: BTreeMap<Verdict, u64>,
    /// What its `golden` steps saw.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub observed: IndexMap<String, Observation>,
    /// Present if its steps held and it has something to compare.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub golden: Option<GoldenRecord>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub transcript: Vec<Event>,
}

impl CaseRecord {
    /// It would have run, or run to its end, had the run not been cut short. Its verdict is `skipped`.
    pub fn is_not_reached(&self) -> bool {
        self.verdict == Verdict::Skipped && self.missing.iter().any(|it| Cutter::from_missing(it).is_some())
    }

    pub fn has_golden(&self, status: GoldenStatus) -> bool {
        self.golden.as_ref().is_some_and(|golden| golden.status == status)
    }

    /// The suite's name and the case's.
    pub fn names(&self) -> (&str, &str) {
        self.id.split_once('/').unwrap_or(("", &self.id))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Difference {
    pub expected: String,
    pub actual: String,
    /// Both are rows of the display.
    pub is_screen: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Observation {
    pub value: String,
    /// The command that it followed.
    pub after: Option<String>,
}

impl Observation {
    /// The version byte differs between firmwares as a matter of course.
    pub fn is_version(&self, firmware: Option<Firmware>) -> bool {
        self.after.as_deref() == Some("read-version")
            && firmware.is_some_and(|it| self.value == format!("{:02X}", it.0))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum GoldenStatus {
    Matched,
    New,
    /// From this build's own golden.
    Differs,
    /// This build has none, and an earlier one's differs.
    Changed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GoldenRecord {
    pub status: GoldenStatus,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diff: Option<String>,
    /// The earlier build that it was compared with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub against: Option<String>,
    /// The first difference, in words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change: Option<String>,
}
