//! The runs of one case, as one record. It keeps the worst run and no other, so that a soak's memory stays flat.

use crate::record::{CaseRecord, Observation, Verdict};
use indexmap::IndexMap;
use std::collections::BTreeMap;

#[derive(Clone, Default)]
pub struct Repeats {
    worst: Option<CaseRecord>,
    runs: BTreeMap<Verdict, u64>,
    seconds: f64,
    /// What the first run that passed saw. Every later one has to see the same.
    first_seen: Option<IndexMap<String, Observation>>,
}

impl Repeats {
    pub fn add(&mut self, mut record: CaseRecord) {
        if record.verdict == Verdict::Pass {
            let first = self.first_seen.get_or_insert_with(|| record.observed.clone());
            if let Some((name, _)) = first.iter().find(|(name, seen)| record.observed.get(*name) != Some(seen)) {
                record.verdict = Verdict::Fail;
                record.reason = Some(format!("`{name}` is not the same in every run"));
            }
        }
        *self.runs.entry(record.verdict).or_default() += 1;
        self.seconds += record.seconds;
        if self.worst.as_ref().is_none_or(|worst| record.verdict > worst.verdict) {
            self.worst = Some(record);
        }
    }

    pub fn worst(&self) -> Option<&CaseRecord> {
        self.worst.as_ref()
    }

    /// None if there was no run.
    pub fn into_record(self) -> Option<CaseRecord> {
        let mut record = self.worst?;
        if let (Some(failed), Some(passed)) = (self.runs.get(&Verdict::Fail), self.runs.get(&Verdict::Pass)) {
            let runs = failed + passed;
            record.reason = record.reason.map(|reason| format!("flaky, failed {failed} of {runs} runs: {reason}"));
        }
        Some(CaseRecord { seconds: self.seconds, runs: self.runs, ..record })
    }
}
