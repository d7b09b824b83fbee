//! `--baseline`: whatever ran there must run here.

use super::attendance::{Attendance, Place, counted};
use crate::{
    record::{Record, Verdict},
    source::{Problem, names},
    units::count,
};
use std::{
    collections::{HashMap, HashSet},
    path::Path,
};

#[derive(PartialEq)]
pub(super) struct Baseline {
    path: String,
    place: Place,
    ran: Vec<String>,
}

impl Baseline {
    pub(super) fn read(path: &Path) -> Result<Self, Problem> {
        let record = Record::read(path)?;
        let path = path.display().to_string();
        if !record.ran_a_case() {
            let cause = format!("no case ran in the baseline {path}, so any run would meet it");
            return Err(Problem::new(cause, "name the result of a good run"));
        }
        let place = Place::of(&record.module);
        let ran = record.cases.into_iter().filter(|case| case.verdict != Verdict::Skipped).map(|case| case.id);
        Ok(Self { path, place, ran: ran.collect() })
    }

    pub(super) fn option(&self) -> String {
        format!("--baseline {}", self.path)
    }

    pub(super) fn place(&self) -> &Place {
        &self.place
    }

    pub(super) fn unmet_by(&self, module: &Attendance) -> Option<String> {
        let ran_here = HashSet::<&str>::from_iter(module.entries().filter(|it| it.ran()).map(|it| it.id.as_str()));
        let lost = Vec::from_iter(self.ran.iter().map(String::as_str).filter(|id| !ran_here.contains(id)));
        if lost.is_empty() {
            return None;
        }
        let entries = HashMap::<_, _>::from_iter(module.entries().map(|entry| (entry.id.as_str(), entry)));
        let cause = |id: &&str| entries.get(id).map_or("not in this run's plan".into(), |entry| entry.cause());
        Some(format!(
            "{}: {} ran there and not here ({}): {}; bring them back, or take a new baseline",
            self.option(),
            count(lost.len(), "case"),
            counted(lost.iter().map(cause)),
            names::listed(lost.iter().copied())
        ))
    }

    pub(super) fn fits_no_module(&self) -> String {
        format!(
            "{}: it is of the {}, and no module of this run was held to it; \
             name a result of the same model, link and slot",
            self.option(),
            self.place
        )
    }
}
