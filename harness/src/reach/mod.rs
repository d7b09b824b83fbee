//! The reach of a run: which of the manual's commands and claims it checked.

mod gains;
mod shortfall;

pub use shortfall::{Potential, Shortfall};

use crate::{
    model::Model,
    record::{Checked, CoverageRecord, Verdict},
    source::names,
    suite::PlannedCase,
};
use std::collections::BTreeSet;

/// A case with this tag checks how many bytes its commands take, and not what they do.
const FRAMING_TAG: &str = "framing";

type Names = BTreeSet<String>;

/// The coverage before any case has run.
pub fn nothing_of(model: &Model) -> CoverageRecord {
    CoverageRecord {
        commands: Checked::none_of(model.commands.values().map(|command| command.name.clone())),
        claims: Checked::none_of(model.claims.iter().map(|claim| claim.name.clone())),
        ..CoverageRecord::default()
    }
}

/// Counts what a case checks, if it came to a verdict on the module.
pub fn credit(coverage: &mut CoverageRecord, case: &PlannedCase, verdict: Verdict) {
    if matches!(verdict, Verdict::Pass | Verdict::Fail | Verdict::Waived) {
        for name in effects(case) {
            coverage.commands.check(name);
            coverage.claims.check(name);
        }
    }
}

fn effects(case: &PlannedCase) -> &[String] {
    if is_framing(case.tags()) { &[] } else { &case.checks }
}

fn is_framing<'a>(mut tags: impl Iterator<Item = &'a String>) -> bool {
    tags.any(|tag| names::folded(tag) == FRAMING_TAG)
}

/// What those of the cases that can run would check.
pub fn checked_by<'a>(cases: impl IntoIterator<Item = &'a PlannedCase>) -> Names {
    cases.into_iter().filter(|case| case.skips.is_empty()).flat_map(effects).cloned().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{guard::Permits, suite::Plan, testing, units::LinkKind};

    #[test]
    fn only_a_decided_case_counts() {
        let dut = testing::dut("LK204-25", LinkKind::Serial, Permits::default());
        let case = "[[case]]\nname = 'a'\nchecks = ['poll-key']\nsteps = [{ send = 'FE 26' }, { expect = '00' }]";
        let plan = Plan::new(&[testing::suite(case)], &dut).unwrap();
        let counted = |verdict| {
            let mut coverage = nothing_of(&dut.model);
            credit(&mut coverage, &plan.cases[0], verdict);
            credit(&mut coverage, &plan.cases[0], verdict);
            coverage.commands.checked
        };
        assert_eq!([Verdict::Pass, Verdict::Fail, Verdict::Waived].map(counted), [1; 3]);
        assert_eq!([Verdict::Skipped, Verdict::Error, Verdict::Inconclusive].map(counted), [0; 3]);
    }
}
