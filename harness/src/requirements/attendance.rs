//! Which cases ran on one module, and what kept each of the others from running.

use crate::{
    record::{CaseRecord, ModuleRecord, Verdict, does_not_apply},
    rig::Fixture,
    suite::{Dut, PlannedCase, Skip, filter::Filtered, lack},
    units::LinkKind,
};
use clap::ValueEnum;
use indexmap::IndexMap;
use std::fmt;

/// Stands among the things that a case lacks.
const FILTER: &str = "filter";

/// Which module of a run a result is about.
#[derive(PartialEq)]
pub(super) struct Place {
    model: String,
    link: LinkKind,
    slot: Option<String>,
}

impl Place {
    pub(super) fn of(module: &ModuleRecord) -> Self {
        Self { model: module.model.clone(), link: module.link, slot: module.slot.clone() }
    }

    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.model == other.model && self.link == other.link
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.model, self.link)
    }
}

pub(super) struct Entry {
    pub(super) id: String,
    /// Empty if it ran.
    missing: Vec<String>,
}

impl Entry {
    fn planned(case: &PlannedCase) -> Self {
        Self { id: case.id.clone(), missing: case.skips.iter().map(Skip::missing).collect() }
    }

    fn filtered_out(case: &PlannedCase) -> Self {
        let mut entry = Self::planned(case);
        entry.missing.push(FILTER.into());
        entry
    }

    fn recorded(case: &CaseRecord) -> Self {
        let missing = match case.verdict {
            Verdict::Skipped if case.missing.is_empty() => vec!["something unnamed".into()],
            Verdict::Skipped => case.missing.clone(),
            _ => Vec::new(),
        };
        Self { id: case.id.clone(), missing }
    }

    pub(super) fn ran(&self) -> bool {
        self.missing.is_empty()
    }

    pub(super) fn suite(&self) -> &str {
        self.id.split_once('/').map_or("", |(suite, _)| suite)
    }

    /// Why it did not run, in words that follow a number.
    pub(super) fn cause(&self) -> String {
        if self.missing.iter().any(|it| it == FILTER) {
            return "left out by a filter".into();
        }
        crate::record::skip_cause(&self.missing.join(" + "))
    }
}

/// `3 needing the fixture keys, 1 not reached`, the commonest first.
pub(super) fn counted(causes: impl Iterator<Item = String>) -> String {
    const MOST_CAUSES: usize = 6;
    let mut counts = IndexMap::<String, usize>::new();
    for cause in causes {
        *counts.entry(cause).or_default() += 1;
    }
    counts.sort_by(|_, a, _, b| b.cmp(a));
    let mut parts = Vec::from_iter(counts.iter().take(MOST_CAUSES).map(|(cause, number)| format!("{number} {cause}")));
    if let others @ 1.. = counts.values().skip(MOST_CAUSES).sum::<usize>() {
        parts.push(format!("{others} for other reasons"));
    }
    parts.join(", ")
}

pub struct Attendance {
    pub(super) place: Place,
    fixtures: Vec<String>,
    /// The fixtures that those rule out.
    ruled_out: Vec<String>,
    entries: Vec<Entry>,
}

impl Attendance {
    /// As the run went.
    pub fn recorded(slot: Option<&str>, dut: &Dut, cases: &Filtered, records: &[CaseRecord]) -> Self {
        Self::new(slot, dut, cases, records.iter().map(Entry::recorded).collect())
    }

    /// As the run would go if nothing were skipped on the way.
    pub fn planned(slot: Option<&str>, dut: &Dut, cases: &Filtered) -> Self {
        Self::new(slot, dut, cases, cases.plan.cases.iter().map(Entry::planned).collect())
    }

    fn new(slot: Option<&str>, dut: &Dut, cases: &Filtered, mut entries: Vec<Entry>) -> Self {
        entries.extend(cases.left_out.iter().map(Entry::filtered_out));
        let ruled_out = Fixture::value_variants().iter().filter(|fixture| lack::is_ruled_out(**fixture, dut));
        Self {
            place: Place { model: dut.model.name.clone(), link: dut.equipment.link, slot: slot.map(Into::into) },
            fixtures: dut.equipment.fixture_names(&dut.model),
            ruled_out: ruled_out.map(|fixture| fixture.name()).collect(),
            entries,
        }
    }

    pub(super) fn has(&self, fixture: Fixture) -> bool {
        self.fixtures.contains(&fixture.name())
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter()
    }

    /// Whether the case is one for this module, which some rig could run.
    pub(super) fn applies(&self, entry: &Entry) -> bool {
        !entry.missing.iter().any(|it| does_not_apply(it) || self.ruled_out.contains(it))
    }
}
