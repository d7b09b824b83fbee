//! `--rerun`: the cases that went wrong in an earlier result, all of which have to run again.

use super::attendance::{Attendance, Place};
use crate::{
    record::{Record, SuiteRecord, Verdict},
    source::Problem,
    units::{LinkKind, count},
};
use std::path::Path;

pub struct Rerun {
    path: String,
    place: Place,
    /// Of the cases that failed, erred or were inconclusive.
    ids: Vec<String>,
    not_reached: usize,
    /// The most runs that one of those cases had.
    repeat: u64,
    suites: Vec<SuiteRecord>,
    golden_folder: Option<String>,
    strict: bool,
}

impl Rerun {
    pub fn read(path: &Path) -> Result<Self, Problem> {
        let record = Record::read(path)?;
        let went_wrong = record.cases.iter().filter(|case| case.verdict >= Verdict::Inconclusive);
        Ok(Self {
            path: path.display().to_string(),
            place: Place::of(&record.module),
            ids: went_wrong.clone().map(|case| case.id.clone()).collect(),
            not_reached: record.not_reached(),
            repeat: went_wrong.map(|case| case.runs.values().copied().fold(0, u64::saturating_add)).max().unwrap_or(0),
            suites: record.suites,
            golden_folder: record.golden_folder,
            strict: record.strict,
        })
    }

    pub fn option(&self) -> String {
        format!("--rerun {}", self.path)
    }

    pub fn has_cases(&self) -> bool {
        !self.ids.is_empty()
    }

    pub fn suites(&self) -> &[SuiteRecord] {
        &self.suites
    }

    pub fn has_cases_of(&self, suite: &str) -> bool {
        self.ids.iter().any(|id| id.split_once('/').is_some_and(|(own, _)| own == suite))
    }

    pub fn golden_folder(&self) -> Option<&str> {
        self.golden_folder.as_deref()
    }

    pub fn was_strict(&self) -> bool {
        self.strict
    }

    /// A module whose model is not known yet may be the one.
    pub fn may_be_of(&self, model: Option<&str>, link: LinkKind) -> bool {
        self.place.link == link && model.is_none_or(|model| model == self.place.model)
    }

    pub fn slot(&self) -> Option<&str> {
        self.place.slot.as_deref()
    }

    pub fn fits_no_module(&self) -> String {
        format!("{}: it is of the {}, and this run has no such module", self.option(), self.place)
    }

    /// What a pass of the rerun would leave open.
    pub fn warnings(&self, repeat: u64) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.not_reached > 0 {
            let cases = count(self.not_reached, "case");
            warnings.push(format!("{}: that run did not reach {cases}, and nor does a rerun", self.option()));
        }
        if self.repeat > repeat.max(1) {
            let runs = self.repeat;
            warnings
                .push(format!("{}: that run had --repeat {runs}, and fewer runs may miss a rare fault", self.option()));
        }
        warnings
    }

    pub(super) fn place(&self) -> &Place {
        &self.place
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = &str> {
        self.ids.iter().map(String::as_str)
    }

    /// A case that the user has filtered out is not missed.
    pub(super) fn unmet_by(&self, module: &Attendance) -> Option<String> {
        let filtered_out = module.filtered_out();
        let absent = module.absent(self.ids().filter(|id| !filtered_out.contains(id)))?;
        Some(format!(
            "{}: {} went wrong there and did not run here {}; bring them back, or run everything",
            self.option(),
            absent.number,
            absent.details
        ))
    }
}
