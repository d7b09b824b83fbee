//! The reach of several shards together.

use crate::record::{Amount, CoverageRecord, Record, ShardRecord};
use std::collections::BTreeSet;

#[derive(Default)]
pub(super) struct Reach {
    coverage: Option<CoverageRecord>,
    /// What the cases of any shard were to check.
    planned: BTreeSet<String>,
    /// The fixtures and permissions of each different rig.
    rigs: BTreeSet<String>,
}

impl Reach {
    pub(super) fn add(&mut self, part: &Record, shard: &ShardRecord) {
        let Some(more) = &part.coverage else { return };
        let coverage = self.coverage.get_or_insert_with(|| more.clone());
        for name in more.commands.checked_names() {
            coverage.commands.check(name);
        }
        for name in more.claims.checked_names() {
            coverage.claims.check(name);
        }
        self.planned.extend(shard.planned_checks.iter().cloned());
        self.rigs.insert(format!("{:?} {:?}", part.module.fixtures, part.allow));
    }

    pub(super) fn finish(self) -> Option<CoverageRecord> {
        let mut coverage = self.coverage?;
        coverage.undecided = coverage.unchecked_where(|name| self.planned.contains(name));
        coverage.other_shards = Amount::default();
        // A shard's advice is for the whole plan on its own rig, so it does not hold for a mix of rigs.
        if self.rigs.len() > 1 {
            coverage.would_add.clear();
            coverage.filtered_out = Amount::default();
            coverage.unselected = Amount::default();
            coverage.needs_more_rig = Amount::default();
        }
        Some(coverage)
    }
}
