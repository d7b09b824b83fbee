//! What can be said only when every module of a run is known: an option that does nothing on one may serve another.

use crate::{
    record::Record,
    requirements::{Attendance, Requirements},
    suite::filter::{Unmatched, unmatched_everywhere},
};

/// What one module has to say about the run's options.
pub struct Share {
    attendance: Attendance,
    unmatched: Vec<Unmatched>,
}

impl Share {
    pub fn new(attendance: Attendance, unmatched: Vec<Unmatched>) -> Self {
        Self { attendance, unmatched }
    }
}

#[derive(Default)]
pub struct WholeRun {
    pub warnings: Vec<String>,
    pub unmet: Vec<String>,
}

impl WholeRun {
    pub fn of(shares: &[&Share], requirements: &Requirements) -> Self {
        Self {
            warnings: unmatched_everywhere(&Vec::from_iter(shares.iter().map(|share| &share.unmatched))),
            unmet: requirements.unmet_by_all(&Vec::from_iter(shares.iter().map(|share| &share.attendance))),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.warnings.is_empty() && self.unmet.is_empty()
    }

    pub fn add_to(&self, record: &mut Record) {
        record.warnings.extend_from_slice(&self.warnings);
        record.unmet.extend_from_slice(&self.unmet);
    }
}
