//! The record of one run on one module. It is `result.json`, and every report is made from it alone.

mod case;
mod control;
mod coverage;
mod file;
mod module;
mod skips;
mod transcript;

pub use case::{CaseRecord, Difference, GoldenRecord, GoldenStatus, Observation, Verdict};
pub use control::{ConfigRecord, CutShort, Cutter, ShardRecord};
pub use coverage::{Amount, Checked, CoverageRecord, Gain};
pub use file::ResultFile;
pub use module::{DeclaredChange, ImageRecord, ModuleRecord};
pub use skips::{does_not_apply, need_in_words, skip_cause};
pub use transcript::{Event, Happening};

use crate::{guard::Permission, rig::Wear, source::Problem};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

pub const FORMAT: u32 = 1;
pub const FILE_NAME: &str = "result.json";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub format: u32,
    /// The version of orbitest that made it.
    pub orbitest: String,
    /// In UTC, as RFC 3339.
    pub started: String,
    /// By the rig's clock, which is virtual under `--sim`.
    pub seconds: f64,
    /// Where those seconds went.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<TimeRecord>,
    /// Every planned case was reached.
    pub complete: bool,
    /// Why it is not complete. A run that was killed, or is still going, has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cut_short: Option<CutShort>,
    /// Present if the run was one part of a split plan. Its option is among the `filters` too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard: Option<ShardRecord>,
    /// The results of the shards that this one was put together from.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub combined_from: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub config: Option<ConfigRecord>,
    pub module: ModuleRecord,
    /// None in a result from before reach was recorded.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coverage: Option<CoverageRecord>,
    pub allow: BTreeSet<Permission>,
    pub strict: bool,
    /// As given with `--golden`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub golden_folder: Option<String>,
    pub suites: Vec<SuiteRecord>,
    pub memory: MemoryRecord,
    /// What went wrong with the rig or the run, as opposed to with a case.
    pub errors: Vec<String>,
    /// The options that the run had to meet.
    #[serde(default)]
    pub required: Vec<String>,
    /// How it fell short of those. They are kept apart from `errors`, which mean that the module may be left changed.
    #[serde(default)]
    pub unmet: Vec<String>,
    /// Options, goldens and names that did not match as their author will have meant. They change no verdict.
    #[serde(default)]
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
    /// The options that left cases out.
    #[serde(default)]
    pub filters: Vec<String>,
    #[serde(default)]
    pub unneeded_waivers: Vec<String>,
    /// The bytes before the first case.
    pub opening: Vec<Event>,
    pub cases: Vec<CaseRecord>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SuiteRecord {
    pub name: String,
    pub file: String,
    pub sha256: String,
}

impl SuiteRecord {
    pub const BUILT_IN: &str = "built in";

    pub fn is_built_in(&self) -> bool {
        self.file == Self::BUILT_IN
    }
}

/// In seconds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TimeRecord {
    pub wire: f64,
    pub waits: f64,
    pub fixtures: f64,
    pub harness: f64,
}

/// What the run did to non-volatile memory.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct MemoryRecord {
    pub writes: u64,
    pub left_at_default: BTreeSet<String>,
    pub not_restored: BTreeSet<String>,
    /// As a simulated processor counted it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub eeprom: Option<Wear>,
}

impl Record {
    /// Each suite's cases, in the order in which the suites began. Slow cases run apart from the rest of their suite.
    pub fn cases_by_suite(&self) -> Vec<Vec<CaseRecord>> {
        let mut suites: IndexMap<&str, Vec<CaseRecord>> = IndexMap::new();
        for case in &self.cases {
            suites.entry(case.names().0).or_default().push(case.clone());
        }
        suites.into_values().collect()
    }

    /// Reads a `result.json`, or the one in a folder.
    pub fn read(path: &Path) -> Result<Self, Problem> {
        ResultFile::read(path)?.parse()
    }

    pub fn count(&self, verdict: Verdict) -> usize {
        self.cases.iter().filter(|case| case.verdict == verdict).count()
    }

    pub fn goldens(&self, status: GoldenStatus) -> usize {
        self.cases.iter().filter(|case| case.has_golden(status)).count()
    }

    /// The cases that neither passed nor were skipped, the worst first.
    pub fn problems(&self) -> Vec<&CaseRecord> {
        let mut problems = Vec::from_iter(self.cases.iter().filter(|case| case.verdict > Verdict::Pass));
        problems.sort_by_key(|case| std::cmp::Reverse(case.verdict));
        problems
    }

    /// How many cases were lost by cutting the run short.
    pub fn not_reached(&self) -> usize {
        self.cases.iter().filter(|case| case.is_not_reached()).count()
    }

    pub fn ran_a_case(&self) -> bool {
        self.cases.iter().any(|case| case.verdict != Verdict::Skipped)
    }

    /// The worst that happened. `Skipped` means that no case ran.
    pub fn verdict(&self) -> Verdict {
        let is_sound = self.complete && self.errors.is_empty() && self.unmet.is_empty();
        let of_the_run = (!is_sound).then_some(Verdict::Error);
        match self.cases.iter().map(|case| case.verdict).chain(of_the_run).max().unwrap_or_default() {
            Verdict::Waived => Verdict::Pass,
            worst => worst,
        }
    }

    /// It passed, and is not known to have checked the whole manual.
    pub fn is_partial_pass(&self) -> bool {
        self.verdict() == Verdict::Pass && !self.coverage.as_ref().is_some_and(CoverageRecord::is_whole)
    }

    /// How many cases were skipped for each lack, the commonest first.
    pub fn skips(&self) -> Vec<(String, usize)> {
        let mut counts: BTreeMap<String, usize> = BTreeMap::new();
        for case in self.cases.iter().filter(|case| case.verdict == Verdict::Skipped) {
            *counts.entry(case.missing.join(" + ")).or_default() += 1;
        }
        let mut counts = Vec::from_iter(counts);
        counts.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        counts
    }
}
