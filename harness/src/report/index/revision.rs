//! The verdict on one revision of one model, from all its runs.
//!
//! Runs of different origins, links and units never make up for each other. On one unit a case counts as it last ran,
//! but a failure stands until the case passes in a whole run: one that is complete, has no filter, and has every suite
//! that the failing run had.

use super::run::{Breadth, Place, Run};
use crate::{
    model::Catalog,
    record::Verdict,
    report::ship::{Answer, Counts, Findings, Outcome},
    rig::Origin,
    units::LinkKind,
};
use indexmap::{IndexMap, IndexSet};
use std::{collections::BTreeSet, rc::Rc};

const MOST_FINDINGS: usize = 8;
const MOST_NAMED_FAILURES: usize = 3;

pub struct Revision {
    pub model: String,
    pub build: String,
    pub(super) findings: Findings,
    pub(super) cells: Vec<Cell>,
}

impl Revision {
    pub fn answer(&self) -> &'static str {
        self.findings.answer().words()
    }

    /// What weighs most in the answer.
    pub fn chief_finding(&self) -> &str {
        self.findings.iter().next().map_or("", |finding| &finding.text)
    }

    pub fn ran_on_hardware(&self) -> bool {
        self.cells.iter().any(|cell| cell.origin == Origin::Hardware && cell.ran_a_case)
    }
}

/// What a run means to its revision.
#[derive(Clone, Copy)]
pub struct Role {
    pub is_first_of_its_unit: bool,
    /// Without it the verdict, or what stands beside it, could be another.
    pub bears_on_the_verdict: bool,
}

/// The runs of one origin on one link.
pub struct Cell {
    pub origin: Origin,
    pub link: LinkKind,
    pub verdict: Verdict,
    /// Of the run that gave a verdict other than a pass.
    worst_href: Option<Rc<str>>,
    pub counts: Counts,
    pub failures: Vec<String>,
    pub runs: usize,
    pub runs_with_problems: usize,
    pub widest: Widest,
    ran_a_case: bool,
    /// How many cases failed, and then passed in a whole run.
    cleared: usize,
    endings: Findings,
}

/// The run that says how far the verdict reaches.
#[derive(Clone)]
pub struct Widest {
    rank: (Breadth, usize),
    href: Rc<str>,
    pub reach: String,
    pub is_partial: bool,
    scope: Findings,
    ending: Findings,
}

impl Widest {
    fn of(run: &Run) -> Self {
        Self {
            rank: (run.breadth, run.checked),
            href: run.href().into(),
            reach: run.reach[0].clone(),
            is_partial: run.scope.iter().next().is_some(),
            scope: run.scope.clone(),
            ending: run.ending.clone(),
        }
    }
}

impl Cell {
    fn new(run: &Run) -> Self {
        Self {
            origin: run.place.origin,
            link: run.place.link,
            verdict: Verdict::Skipped,
            worst_href: None,
            counts: Counts::default(),
            failures: Vec::new(),
            runs: 0,
            runs_with_problems: 0,
            widest: Widest::of(run),
            ran_a_case: false,
            cleared: 0,
            endings: Findings::default(),
        }
    }

    pub fn href(&self) -> &str {
        self.worst_href.as_ref().unwrap_or(&self.widest.href)
    }

    fn worsen(&mut self, verdict: Verdict, href: &Rc<str>) {
        if verdict > self.verdict {
            self.verdict = verdict;
            self.worst_href = (verdict > Verdict::Pass).then(|| href.clone());
        }
    }

    fn add_unit(&mut self, unit: Unit) {
        for (id, case) in unit.cases {
            self.counts.add(case.outcome);
            self.worsen(case.outcome.verdict, &case.href);
            self.cleared += usize::from(case.had_failed && case.outcome.verdict == Verdict::Pass);
            let is_to_be_named = case.outcome.verdict == Verdict::Fail && !self.failures.contains(&id);
            if is_to_be_named && self.failures.len() < MOST_NAMED_FAILURES {
                self.failures.push(id);
            }
        }
        for run in [&unit.newest, &unit.widest] {
            if run.ending.answer() >= Answer::NotProven {
                self.worsen(Verdict::Error, &run.href);
            }
            self.endings.merge(&run.ending);
            self.endings.truncate(MOST_FINDINGS);
        }
        if unit.widest.rank > self.widest.rank {
            self.widest = unit.widest;
        }
    }

    fn findings(&self) -> Findings {
        let mut findings = Findings::of_cases(&self.counts);
        findings.add_count(Answer::WithReservations, self.cleared, "case", "failed once, and passed in a later run");
        findings.merge(&self.endings);
        findings.merge(&self.widest.scope);
        findings
    }
}

/// How a case stands on one unit.
struct Standing {
    outcome: Outcome,
    href: Rc<str>,
    /// The selections of suites with which a whole run has judged it since, by their place in the unit's list.
    judged_with: Vec<usize>,
    had_failed: bool,
}

/// Takes one unit's runs, from the newest to the oldest.
struct Unit {
    names: BTreeSet<String>,
    newest: Widest,
    widest: Widest,
    selections: IndexSet<BTreeSet<String>>,
    cases: IndexMap<String, Standing>,
}

impl Unit {
    fn new(run: &Run) -> Self {
        Self {
            names: run.units.clone(),
            newest: Widest::of(run),
            widest: Widest::of(run),
            selections: IndexSet::new(),
            cases: IndexMap::new(),
        }
    }

    /// Says whether the run changed anything.
    fn add(&mut self, run: &Run) -> bool {
        let mut has_changed = run.breadth > self.widest.rank.0;
        if has_changed {
            self.widest = Widest::of(run);
        }
        let is_whole = run.is_complete && run.breadth.is_unfiltered;
        let selection = is_whole.then(|| self.selections.insert_full(run.suites.clone()).0);
        let is_as_wide = Vec::from_iter(self.selections.iter().map(|suites| suites.is_superset(&run.suites)));
        let href = Rc::<str>::from(run.href());
        for (id, outcome) in &run.cases {
            let case = self.cases.entry(id.clone()).or_insert_with(|| {
                has_changed = true;
                Standing { outcome: *outcome, href: href.clone(), judged_with: Vec::new(), had_failed: false }
            });
            if matches!(outcome.verdict, Verdict::Fail | Verdict::Waived) {
                let is_overruled = case.judged_with.iter().any(|selection| is_as_wide[*selection]);
                if !is_overruled && outcome.verdict > case.outcome.verdict {
                    case.outcome = *outcome;
                    case.href = href.clone();
                    has_changed = true;
                }
                has_changed |= !case.had_failed;
                case.had_failed = true;
            }
            if let Some(selection) = selection
                && matches!(outcome.verdict, Verdict::Pass | Verdict::Waived)
                && case.outcome.verdict != Verdict::Fail
                && !case.judged_with.contains(&selection)
            {
                case.judged_with.push(selection);
                has_changed = true;
            }
        }
        has_changed
    }
}

/// Takes one revision's runs in the index's order.
pub struct Tallying {
    place: Place,
    finished: Vec<Cell>,
    cell: Cell,
    unit: Unit,
}

impl Tallying {
    /// The first run still has to be added.
    pub fn new(first: &Run) -> Self {
        Self { place: first.place.clone(), finished: Vec::new(), cell: Cell::new(first), unit: Unit::new(first) }
    }

    pub fn is_for(&self, run: &Run) -> bool {
        self.place.is_same_revision(&run.place)
    }

    pub fn add(&mut self, run: &Run) -> Role {
        let is_another_cell = run.place != self.place;
        let is_another_unit = is_another_cell || run.units != self.unit.names;
        if is_another_unit {
            self.cell.add_unit(std::mem::replace(&mut self.unit, Unit::new(run)));
        }
        if is_another_cell {
            self.finished.push(std::mem::replace(&mut self.cell, Cell::new(run)));
            self.place = run.place.clone();
        }
        let is_first_of_its_unit = is_another_unit || self.cell.runs == 0;
        self.cell.runs += 1;
        self.cell.runs_with_problems += usize::from(run.verdict > Verdict::Pass);
        self.cell.ran_a_case |= run.ran_a_case();
        Role { is_first_of_its_unit, bears_on_the_verdict: self.unit.add(run) || is_first_of_its_unit }
    }

    /// The catalog says which links a model has.
    pub fn finish(mut self, catalog: &Catalog) -> Revision {
        self.cell.add_unit(self.unit);
        self.finished.push(self.cell);
        let mut links = BTreeSet::from_iter(self.finished.iter().map(|cell| cell.link));
        links.extend(catalog.named(&self.place.model).map_or(&[][..], |model| model.links()));
        let findings = findings(&self.finished, &links);
        Revision { build: self.place.build(), model: self.place.model, findings, cells: self.finished }
    }
}

/// Hardware decides. Other runs can only lower the answer.
fn findings(cells: &[Cell], links: &BTreeSet<LinkKind>) -> Findings {
    let (hardware, others): (Vec<&Cell>, Vec<&Cell>) = cells.iter().partition(|cell| cell.origin == Origin::Hardware);
    let mut findings = Findings::default();
    for cell in &hardware {
        for finding in cell.findings().iter() {
            findings.add(finding.allows, format!("On {}: {}", cell.link, finding.text));
        }
    }
    if hardware.is_empty() {
        findings.add(Answer::NotProven, "It has no run on hardware.");
    } else {
        for link in links.iter().filter(|link| hardware.iter().all(|cell| cell.link != **link)) {
            findings.add(Answer::WithReservations, format!("It has no run on hardware over {link}."));
        }
    }
    let allows = if hardware.is_empty() { Answer::No } else { Answer::WithReservations };
    for cell in others {
        let words = format!("failed on {} ({})", cell.link, cell.origin.key());
        findings.add_count(allows, cell.counts.failed, "case", &words);
    }
    findings
}
