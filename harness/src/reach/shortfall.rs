//! Why a run left commands and claims unchecked.

use super::{Names, checked_by, gains::Search};
use crate::{
    record::CoverageRecord,
    suite::{
        self, Dut, Plan, PlannedCase, Suite, built_in_names,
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

/// A suite that cannot be planned for this module checks nothing on it.
fn cases_of<'a>(suites: impl IntoIterator<Item = &'a Arc<Suite>>, dut: &Dut) -> Vec<PlannedCase> {
    let plans = suites.into_iter().filter_map(|suite| Plan::new(std::slice::from_ref(suite), dut).ok());
    plans.flat_map(|plan| plan.cases).collect()
}

/// What the cases would check in the best rig. A suite is planned again only if this rig holds it back.
fn within_reach<'a>(cases: impl Iterator<Item = &'a PlannedCase> + Clone, dut: &Dut) -> Names {
    let held_back = cases.clone().filter(|case| Lack::all_of(case, dut).is_some_and(|lacks| !lacks.is_empty()));
    let suites = IndexMap::<_, _>::from_iter(held_back.map(|case| (case.suite.name(), &case.suite)));
    let in_the_best_rig = cases_of(suites.into_values(), &lack::in_the_best_rig(dut));
    &checked_by(cases) | &checked_by(&in_the_best_rig)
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
        let others = cases_of(&self.unselected, dut);
        let planned = checked_by(&cases.plan.cases);
        let filtered_out = &checked_by(&cases.left_out) - &planned;
        let unselected = &checked_by(&others) - &planned;
        let within_reach = within_reach(cases.all().chain(&others), dut);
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
