//! Which cases ran on one module, and what kept each of the others from running.

use crate::{
    record::{CaseRecord, ModuleRecord, Verdict, does_not_apply},
    rig::{Fixture, Origin},
    source::names,
    suite::{Dut, PlannedCase, Skip, filter::Filtered, lack},
    units::{LinkKind, count},
};
use clap::ValueEnum;
use indexmap::IndexMap;
use std::{
    collections::{HashMap, HashSet},
    fmt,
};

/// Stands among the things that a case lacks.
const FILTER: &str = "filter";

/// Which module of a run a result is about.
#[derive(PartialEq)]
pub(super) struct Place {
    pub(super) model: String,
    pub(super) link: LinkKind,
    pub(super) slot: Option<String>,
}

impl Place {
    pub(super) fn of(module: &ModuleRecord) -> Self {
        Self { model: module.model.clone(), link: module.link, slot: module.slot.clone() }
    }

    pub(super) fn of_dut(dut: &Dut, slot: Option<&str>) -> Self {
        Self { model: dut.model.name.clone(), link: dut.equipment.link, slot: slot.map(Into::into) }
    }

    /// The results of its model and link. Slots differ in their fixtures, so those of its own slot go before the others.
    pub(super) fn own_among<'a, T>(&self, results: &'a [T], place_of: impl Fn(&T) -> &Self) -> Vec<&'a T> {
        let mut fitting = Vec::from_iter(results.iter().filter(|it| place_of(it).is_like(self)));
        if fitting.iter().any(|it| place_of(it) == self) {
            fitting.retain(|it| place_of(it) == self);
        }
        fitting
    }

    fn is_like(&self, other: &Self) -> bool {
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

    fn is_filtered_out(&self) -> bool {
        self.missing.iter().any(|it| it == FILTER)
    }

    /// Why it did not run, in words that follow a number.
    pub(super) fn cause(&self) -> String {
        if self.is_filtered_out() {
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

/// Cases that should have run and did not, in words.
pub(super) struct Absent {
    /// `2 cases`
    pub(super) number: String,
    /// Their causes in brackets, and their ids.
    pub(super) details: String,
}

pub struct Attendance {
    pub(super) place: Place,
    pub(super) origin: Origin,
    fixtures: Vec<String>,
    /// The fixtures that those rule out.
    ruled_out: Vec<String>,
    entries: Vec<Entry>,
    in_other_shards: Vec<Entry>,
    /// Other shards answer for these, whether or not this rig has such cases.
    ids_of_other_shards: HashSet<String>,
}

impl Attendance {
    /// As the run went.
    pub fn recorded(module: &ModuleRecord, dut: &Dut, cases: &Filtered, records: &[CaseRecord]) -> Self {
        Self::new(module.slot.as_deref(), module.origin, dut, cases, records.iter().map(Entry::recorded).collect())
    }

    /// As the run would go if nothing were skipped on the way.
    pub fn planned(slot: Option<&str>, origin: Origin, dut: &Dut, cases: &Filtered) -> Self {
        Self::new(slot, origin, dut, cases, cases.plan.cases.iter().map(Entry::planned).collect())
    }

    fn new(slot: Option<&str>, origin: Origin, dut: &Dut, cases: &Filtered, mut entries: Vec<Entry>) -> Self {
        entries.extend(cases.left_out.iter().map(Entry::filtered_out));
        let ruled_out = Fixture::value_variants().iter().filter(|fixture| lack::is_ruled_out(**fixture, dut));
        Self {
            place: Place::of_dut(dut, slot),
            origin,
            fixtures: dut.equipment.fixture_names(&dut.model),
            ruled_out: ruled_out.map(|fixture| fixture.name()).collect(),
            entries,
            in_other_shards: cases.in_other_shards().iter().map(Entry::planned).collect(),
            ids_of_other_shards: cases.division.as_ref().map(|it| it.other_ids.clone()).unwrap_or_default(),
        }
    }

    pub(super) fn has(&self, fixture: Fixture) -> bool {
        self.fixtures.contains(&fixture.name())
    }

    pub(super) fn entries_of_every_shard(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().chain(&self.in_other_shards)
    }

    pub(super) fn filtered_out(&self) -> HashSet<&str> {
        self.entries().filter(|entry| entry.is_filtered_out()).map(|entry| entry.id.as_str()).collect()
    }

    /// Those of the cases that did not run, and are not left to another shard. None if there is none.
    pub(super) fn absent<'a>(&self, ids: impl Iterator<Item = &'a str>) -> Option<Absent> {
        let ran = HashSet::<&str>::from_iter(self.entries().filter(|it| it.ran()).map(|it| it.id.as_str()));
        let absent = Vec::from_iter(ids.filter(|id| !ran.contains(id) && !self.ids_of_other_shards.contains(*id)));
        if absent.is_empty() {
            return None;
        }
        let entries = HashMap::<_, _>::from_iter(self.entries().map(|entry| (entry.id.as_str(), entry)));
        let cause = |id: &&str| entries.get(id).map_or("not in this run's plan".into(), |entry| entry.cause());
        Some(Absent {
            number: count(absent.len(), "case"),
            details: format!("({}): {}", counted(absent.iter().map(cause)), names::listed(absent.iter().copied())),
        })
    }

    /// Without those of other shards.
    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter()
    }

    /// Whether the case is one for this module, which some rig could run.
    pub(super) fn applies(&self, entry: &Entry) -> bool {
        !entry.missing.iter().any(|it| does_not_apply(it) || self.ruled_out.contains(it))
    }
}
