//! The manual's sections, each with how far a run checked it and the cases that are about it.

use crate::{
    print::printable,
    record::{CaseRecord, Record, Verdict},
};
use serde::Serialize;
use std::collections::{BTreeMap, HashSet};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Checked,
    PartlyChecked,
    Failed,
    Waived,
    NotReached,
}

/// How a page shows a state. The mark is for readers and printers that have no colour.
#[derive(Serialize)]
pub struct Look {
    pub words: &'static str,
    class: &'static str,
    mark: &'static str,
}

impl State {
    pub const ALL: [Self; 5] = [Self::Checked, Self::PartlyChecked, Self::Failed, Self::Waived, Self::NotReached];

    pub fn look(self) -> Look {
        match self {
            Self::Checked => Look { words: "checked", class: "checked", mark: "✓" },
            Self::PartlyChecked => Look { words: "partly checked", class: "partly", mark: "◐" },
            Self::Failed => Look { words: "failed", class: "failed", mark: "✗" },
            Self::Waived => Look { words: "failed and waived", class: "excused", mark: "!" },
            Self::NotReached => Look { words: "not reached", class: "unreached", mark: "○" },
        }
    }
}

pub struct Section<'a> {
    pub number: &'a str,
    /// Its commands, and then its claims.
    pub names: &'a [String],
    pub unchecked: Vec<&'a str>,
    /// Each with its index in the record, and the worst first.
    pub cases: Vec<(usize, &'a CaseRecord)>,
}

impl Section<'_> {
    pub fn chapter(&self) -> String {
        printable(self.number.split('.').next().unwrap_or_default())
    }

    pub fn state(&self) -> State {
        let has = |verdict| self.cases.iter().any(|(_, case)| case.verdict == verdict);
        // A section that only a suite names has no commands or claims to count.
        let is_reached =
            if self.names.is_empty() { has(Verdict::Pass) } else { self.unchecked.len() < self.names.len() };
        if has(Verdict::Fail) {
            State::Failed
        } else if has(Verdict::Waived) {
            State::Waived
        } else if !is_reached {
            State::NotReached
        } else if !self.unchecked.is_empty() || has(Verdict::Error) || has(Verdict::Inconclusive) {
            State::PartlyChecked
        } else {
            State::Checked
        }
    }
}

/// In the manual's order. `manual` has the names in each section.
pub fn sections<'a>(record: &'a Record, manual: &'a BTreeMap<String, Vec<String>>) -> Vec<Section<'a>> {
    let is_checked = |name: &str, unchecked: &HashSet<&str>| record.coverage.is_some() && !unchecked.contains(name);
    let all = record.coverage.iter().flat_map(|coverage| [&coverage.commands, &coverage.claims]);
    let unchecked_names = HashSet::from_iter(all.flat_map(|checked| checked.unchecked_names()));
    let mut sections = BTreeMap::new();
    for (number, names) in manual {
        let unchecked = names.iter().map(String::as_str).filter(|name| !is_checked(name, &unchecked_names)).collect();
        sections.insert(number, Section { number, names, unchecked, cases: Vec::new() });
    }
    for (index, case) in record.cases.iter().enumerate() {
        for number in &case.sections {
            let blank = || Section { number, names: &[], unchecked: Vec::new(), cases: Vec::new() };
            sections.entry(number).or_insert_with(blank).cases.push((index, case));
        }
    }
    let mut sections = Vec::from_iter(sections.into_values());
    sections.sort_by_cached_key(|section| order(section.number));
    for section in &mut sections {
        section.cases.sort_by_key(|(_, case)| std::cmp::Reverse(case.verdict));
    }
    sections
}

/// 5.9 goes before 5.10, and anything that is no number goes last.
fn order(number: &str) -> Vec<(u32, &str)> {
    number.split('.').map(|part| (part.parse().unwrap_or(u32::MAX), part)).collect()
}
