//! `--baseline`: whatever ran there must run here.

use super::attendance::{Attendance, Place};
use crate::{
    record::{Record, Verdict},
    source::Problem,
};
use std::path::Path;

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
        if let Some(shard) = &record.shard {
            let cause =
                format!("the baseline {path} is only shard {}, so it lacks the other shards' cases", shard.which);
            return Err(Problem::new(cause, "put the shards together with `orbitest combine`, and name that result"));
        }
        if !record.ran_a_case() {
            let cause = format!("no case ran in the baseline {path}, so any run would meet it");
            return Err(Problem::new(cause, "name the result of a good run"));
        }
        if !record.complete {
            let cause = format!("the baseline {path} is of a run that did not finish, so it lacks cases");
            return Err(Problem::new(cause, "name the result of a whole run"));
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
        let absent = module.absent(self.ran.iter().map(String::as_str))?;
        Some(format!(
            "{}: {} ran there and not here {}; bring them back, or take a new baseline",
            self.option(),
            absent.number,
            absent.details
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
