//! Which fixture or permission would add most to a run.
//!
//! A skipped case does not show all that it lacks: with no screen, it does not say that it needs pixels too. So each
//! gain is found by planning again, for a rig that has the thing.

use super::{Names, checked_by, effects};
use crate::{
    record::{CoverageRecord, Gain},
    suite::{
        Dut, Plan, PlannedCase, Suite,
        filter::{Filter, Filtered},
        lack::{self, Lack, Lacks},
    },
};
use indexmap::IndexMap;
use std::{cmp::Reverse, collections::BTreeSet, sync::Arc};

/// A case that was skipped, and would check something new.
struct Blocked {
    suite: Arc<Suite>,
    lacks: Lacks,
}

pub(super) struct Search<'a> {
    dut: &'a Dut,
    filter: &'a Filter,
    coverage: &'a CoverageRecord,
    /// What the run has checked, or could have as the rig is.
    planned: Names,
    blocked: Vec<Blocked>,
}

impl<'a> Search<'a> {
    pub(super) fn new(dut: &'a Dut, filter: &'a Filter, cases: &Filtered, coverage: &'a CoverageRecord) -> Self {
        let mut search = Self { dut, filter, coverage, planned: checked_by(cases.kept()), blocked: Vec::new() };
        search.blocked = search.blocked_among(cases.kept());
        search
    }

    /// The single things that add something, the best first. If none does, the smallest combinations that do.
    pub(super) fn gains(&self) -> Vec<Gain> {
        let singles = self.blocked.iter().flat_map(|case| &case.lacks).map(|lack| Lacks::from([*lack]));
        let mut candidates = BTreeSet::from_iter(singles);
        let mut gains = Vec::new();
        while gains.is_empty() {
            let Some(size) = candidates.iter().map(Lacks::len).min() else { break };
            let smallest = Vec::from_iter(candidates.iter().filter(|it| it.len() == size).cloned());
            for supplied in smallest {
                let cases = self.plan_with(&supplied);
                gains.extend(self.gain(&supplied, &cases));
                candidates.extend(self.blocked_among(&cases).iter().map(|case| &case.lacks | &supplied));
            }
            candidates.retain(|it| it.len() > size);
        }
        gains.sort_by_key(|gain| Reverse(gain.amount.commands + gain.amount.claims));
        gains
    }

    fn blocked_among<'c>(&self, cases: impl IntoIterator<Item = &'c PlannedCase>) -> Vec<Blocked> {
        let blocked = |case: &PlannedCase| {
            let lacks = Lack::all_of(case, self.dut).filter(|lacks| !lacks.is_empty())?;
            let adds = effects(case).iter().any(|name| !self.planned.contains(name));
            adds.then(|| Blocked { suite: case.suite.clone(), lacks })
        };
        cases.into_iter().filter_map(blocked).collect()
    }

    /// Only the suites that it could help are planned.
    fn plan_with(&self, supplied: &Lacks) -> Vec<PlannedCase> {
        let helped = self.blocked.iter().filter(|case| !case.lacks.is_disjoint(supplied));
        let suites = IndexMap::<_, _>::from_iter(helped.map(|case| (case.suite.name(), case.suite.clone())));
        let plan = Plan::new(&Vec::from_iter(suites.into_values()), &lack::supplied(self.dut, supplied));
        plan.map(|plan| self.filter.apply(plan).plan.cases).unwrap_or_default()
    }

    fn gain(&self, supplied: &Lacks, cases: &[PlannedCase]) -> Option<Gain> {
        let new = &checked_by(cases) - &self.planned;
        let amount = self.coverage.unchecked_where(|name| new.contains(name));
        let needs = supplied.iter().map(|lack| lack.remedy(self.dut)).collect();
        (!amount.is_nothing()).then_some(Gain { needs, amount })
    }
}
