//! Why a run left commands and claims unchecked.

use super::{Names, checked_by, gains::Search, is_framing};
use crate::{
    record::CoverageRecord,
    suite::{
        self, Dut, Outline, Suite, built_in_names,
        filter::{Filter, Filtered},
        lack::{self, Lack},
    },
};
use indexmap::IndexMap;
use std::sync::{Arc, OnceLock};

/// It serves every module of a run.
pub struct Shortfall<'a> {
    filter: &'a Filter,
    selected: &'a [Arc<Suite>],
    /// The built-in suites that the run leaves out, read when they are first needed.
    unselected: OnceLock<Vec<Arc<Suite>>>,
}

/// What could be checked on one module. It takes a while to work out, and does not depend on any verdict.
pub struct Potential {
    /// By this shard or another.
    planned: Names,
    filtered_out: Names,
    unselected: Names,
    /// By every suite, in the best rig.
    within_reach: Names,
}

/// Adds what the suites would check on this module. Planning is slow, so a case that could add nothing is not planned.
fn add_checks<'a>(names: &mut Names, suites: impl IntoIterator<Item = &'a Arc<Suite>>, dut: &Dut) {
    for case in suites.into_iter().flat_map(Outline::all_in) {
        let may_add = case.checks().any(|name| !names.contains(&name));
        if may_add && !is_framing(case.tags()) && case.meets_requires(dut) {
            names.extend(checked_by(&case.plan(dut)));
        }
    }
}

/// The suites of which this rig holds a case back.
fn held_back<'a>(cases: &'a Filtered, dut: &Dut) -> impl Iterator<Item = &'a Arc<Suite>> + use<'a> {
    let held_back = cases.all().filter(|case| Lack::all_of(case, dut).is_some_and(|lacks| !lacks.is_empty()));
    IndexMap::<_, _>::from_iter(held_back.map(|case| (case.suite.name(), &case.suite))).into_values()
}

impl<'a> Shortfall<'a> {
    pub fn new(selected: &'a [Arc<Suite>], filter: &'a Filter) -> Self {
        Self { filter, selected, unselected: OnceLock::new() }
    }

    fn unselected(&self) -> &[Arc<Suite>] {
        let is_selected = |name: &str| self.selected.iter().any(|suite| suite.name() == name);
        self.unselected.get_or_init(|| {
            if built_in_names().all(is_selected) {
                return Vec::new();
            }
            let mut suites = suite::load(&[]).unwrap_or_default();
            suites.retain(|suite| !is_selected(suite.name()));
            suites
        })
    }

    pub fn potential(&self, dut: &Dut, cases: &Filtered) -> Potential {
        let planned = checked_by(cases.kept());
        let filtered_out = &checked_by(&cases.left_out) - &planned;
        let mut with_unselected = planned.clone();
        add_checks(&mut with_unselected, self.unselected(), dut);
        let unselected = &with_unselected - &planned;
        let mut within_reach = &with_unselected | &filtered_out;
        add_checks(&mut within_reach, held_back(cases, dut).chain(self.unselected()), &lack::in_the_best_rig(dut));
        Potential { planned, filtered_out, unselected, within_reach }
    }

    /// Adds the causes to a coverage whose counts are final.
    pub fn explain(&self, coverage: &mut CoverageRecord, potential: Potential, dut: &Dut, cases: &Filtered) {
        let Potential { planned, filtered_out, unselected, within_reach } = potential;
        coverage.would_add = Search::new(dut, self.filter, cases, coverage).gains();
        let own = checked_by(&cases.plan.cases);
        coverage.undecided = coverage.unchecked_where(|name| own.contains(name));
        coverage.other_shards = coverage.unchecked_where(|name| planned.contains(name) && !own.contains(name));
        coverage.filtered_out = coverage.unchecked_where(|name| filtered_out.contains(name));
        coverage.unselected = coverage.unchecked_where(|name| unselected.contains(name));
        coverage.out_of_reach = coverage.unchecked_where(|name| !within_reach.contains(name));
        coverage.needs_more_rig = coverage.unchecked_where(|name| {
            let is_for_this_rig = [&planned, &filtered_out, &unselected].iter().any(|names| names.contains(name));
            within_reach.contains(name) && !is_for_this_rig
        });
    }
}
