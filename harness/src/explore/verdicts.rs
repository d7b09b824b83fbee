//! The cases of a search's result: one for each focus, from how its sequences went.

use super::{abilities::Abilities, confirm::Certainty, focus::Focus, suite_text::SUITE_NAME};
use crate::{
    record::{CaseRecord, Verdict, skip_cause},
    units::count,
};
use std::{collections::BTreeMap, time::Duration};

const CHANCE_LATENESS: &str = "a time was out of its limits, but not each time that it was tried again";

#[derive(Default)]
struct Runs {
    passed: usize,
    time: Duration,
    /// What the focus lacks on this rig.
    missing: Vec<String>,
    spoiled: Option<CaseRecord>,
    /// What ended the search.
    ending: Option<CaseRecord>,
}

pub struct Verdicts {
    by_focus: BTreeMap<Focus, Runs>,
    spoiled: usize,
    warnings: Vec<String>,
}

impl Verdicts {
    pub fn new(abilities: &Abilities) -> Self {
        let runs = |focus: Focus| (focus, Runs { missing: focus.missing(abilities), ..Runs::default() });
        Self { by_focus: Focus::ALL.map(runs).into(), spoiled: 0, warnings: Vec::new() }
    }

    fn of(&mut self, focus: Focus) -> &mut Runs {
        self.by_focus.entry(focus).or_default()
    }

    fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub fn add_time(&mut self, focus: Focus, time: Duration) {
        self.of(focus).time += time;
    }

    pub fn note_passed(&mut self, focus: Focus, untimed: Option<String>) {
        self.of(focus).passed += 1;
        if untimed.is_some() {
            self.warn("the rig was too slow to time some replies or keys, so only their bytes were checked".into());
        }
    }

    pub fn note_spoiled(&mut self, focus: Focus, record: CaseRecord) {
        self.spoiled += 1;
        self.of(focus).spoiled = Some(record);
    }

    pub fn note_stopped(&mut self, focus: Focus, record: CaseRecord) {
        self.of(focus).ending = Some(record).filter(|record| record.verdict > Verdict::Pass);
    }

    pub fn note_chance_lateness(&mut self, record: CaseRecord) {
        if !self.warnings.iter().any(|warning| warning.starts_with(CHANCE_LATENESS)) {
            self.warn(format!("{CHANCE_LATENESS}, so the rig may be the cause: {}", record.reason.unwrap_or_default()));
        }
    }

    pub fn note_unusable(&mut self, why: String) {
        self.warn(format!("a sequence could not be planned, and was left out: {why}"));
    }

    pub fn note_no_more_writes(&mut self, why: &str) {
        self.warn(why.into());
    }

    pub fn note_failure(&mut self, focus: Focus, mut record: CaseRecord, certainty: Certainty) {
        if record.verdict == Verdict::Fail && certainty == Certainty::Once {
            record.verdict = Verdict::Inconclusive;
        }
        if let Some(caveat) = certainty.caveat().filter(|_| record.verdict != Verdict::Error) {
            record.reason = Some(format!("{}; {caveat}", record.reason.unwrap_or_default()));
        }
        let ending = &mut self.of(focus).ending;
        if ending.as_ref().is_none_or(|earlier| earlier.verdict <= record.verdict) {
            *ending = Some(record);
        }
    }

    /// Gives the cases and the warnings.
    pub fn finish(mut self) -> (Vec<CaseRecord>, Vec<String>) {
        if let Some(example) = self.by_focus.values().find_map(|runs| runs.spoiled.as_ref()?.reason.clone()) {
            self.warn(format!("{} came to no verdict, one because {example}", count(self.spoiled, "sequence")));
        }
        (self.by_focus.into_iter().map(|(focus, runs)| case(focus, runs)).collect(), self.warnings)
    }
}

fn case(focus: Focus, runs: Runs) -> CaseRecord {
    let skipped = |missing: Vec<String>| CaseRecord {
        reason: Some(skip_cause(&missing.join(" + "))),
        missing,
        ..CaseRecord::default()
    };
    let record = match runs {
        Runs { ending: Some(record), .. } | Runs { passed: 0, spoiled: Some(record), .. } => record,
        Runs { passed: 0, missing, .. } if !missing.is_empty() => skipped(missing),
        Runs { passed: 0, .. } => skipped(vec!["early end".into()]),
        Runs { passed, .. } => {
            CaseRecord { verdict: Verdict::Pass, reason: Some(count(passed, "sequence")), ..CaseRecord::default() }
        }
    };
    CaseRecord { id: format!("{SUITE_NAME}/{}", focus.name()), seconds: runs.time.as_secs_f64(), ..record }
}
