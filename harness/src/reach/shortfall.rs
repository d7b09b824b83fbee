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
use std::sync::Arc;

/// It serves every module of a run.
pub struct Shortfall<'a> {
    filter: &'a Filter,
    /// The built-in suites that the run leaves out.
    unselected: Vec<Arc<Suite>>,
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
    pub fn new(selected: &[Arc<Suite>], filter: &'a Filter) -> Self {
        let is_selected = |name: &str| selected.iter().any(|suite| suite.name() == name);
        let mut unselected = Vec::new();
        if !built_in_names().all(is_selected) {
            unselected = suite::load(&[]).unwrap_or_default();
            unselected.retain(|suite| !is_selected(suite.name()));
        }
        Self { filter, unselected }
    }

    /// Adds the causes to a coverage whose counts are final.
    pub fn explain(&self, coverage: &mut CoverageRecord, dut: &Dut, cases: &Filtered) {
        let planned = checked_by(&cases.plan.cases);
        let filtered_out = &checked_by(&cases.left_out) - &planned;
        let mut with_unselected = planned.clone();
        add_checks(&mut with_unselected, &self.unselected, dut);
        let unselected = &with_unselected - &planned;
        let mut within_reach = &with_unselected | &filtered_out;
        add_checks(&mut within_reach, held_back(cases, dut).chain(&self.unselected), &lack::in_the_best_rig(dut));
        coverage.would_add = Search::new(dut, self.filter, &cases.plan, coverage).gains();
        coverage.undecided = coverage.unchecked_where(|name| planned.contains(name));
        coverage.filtered_out = coverage.unchecked_where(|name| filtered_out.contains(name));
        coverage.unselected = coverage.unchecked_where(|name| unselected.contains(name));
        coverage.out_of_reach = coverage.unchecked_where(|name| !within_reach.contains(name));
        coverage.needs_more_rig = coverage.unchecked_where(|name| {
            let is_for_this_rig = [&planned, &filtered_out, &unselected].iter().any(|names| names.contains(name));
            within_reach.contains(name) && !is_for_this_rig
        });
    }
}
