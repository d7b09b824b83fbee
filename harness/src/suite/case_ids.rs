//! The ids that the selected suites give to cases, whether or not this rig and these filters let them run.

use crate::{
    source::names,
    suite::{Dut, Plan, PlannedCase, Suite, filter::Filtered, lack},
};
use indexmap::IndexSet;
use std::{cell::OnceCell, sync::Arc};

pub struct CaseIds<'a> {
    suites: &'a [Arc<Suite>],
    dut: &'a Dut,
    cases: &'a Filtered,
    planned: IndexSet<&'a str>,
    /// A table has more rows where more is wired. These are planned only if an id is not among the others.
    in_the_best_rig: OnceCell<IndexSet<String>>,
}

impl<'a> CaseIds<'a> {
    pub fn new(suites: &'a [Arc<Suite>], dut: &'a Dut, cases: &'a Filtered) -> Self {
        let planned = cases.all().map(|case| case.id.as_str()).collect();
        Self { suites, dut, cases, planned, in_the_best_rig: OnceCell::new() }
    }

    pub fn planned(&self) -> impl Iterator<Item = &'a str> + Clone {
        self.planned.iter().copied()
    }

    pub fn suites(&self) -> impl Iterator<Item = &'a str> + Clone {
        self.suites.iter().map(|suite| suite.name())
    }

    pub fn has(&self, id: &str) -> bool {
        self.planned.contains(id) || self.is_a_skipped_row(id) || self.in_the_best_rig().contains(id)
    }

    /// Whether `matches`, which was made from `pattern`, takes some id.
    pub fn has_match(&self, pattern: &str, matches: impl Fn(&str) -> bool) -> bool {
        self.planned().any(&matches)
            || self.is_a_skipped_row(pattern)
            || self.in_the_best_rig().iter().any(|id| matches(id))
    }

    fn is_a_skipped_row(&self, id: &str) -> bool {
        self.cases.all().any(|case| !case.skips.is_empty() && could_expand_to(&case.id, id))
    }

    fn in_the_best_rig(&self) -> &IndexSet<String> {
        self.in_the_best_rig.get_or_init(|| {
            let plan = Plan::new(self.suites, &lack::in_the_best_rig(self.dut));
            plan.map(|plan| plan.cases.into_iter().map(|case| case.id).collect()).unwrap_or_default()
        })
    }

    /// Warnings of suites, cases and tags that could be taken for each other.
    pub fn look_alikes(&self) -> Vec<String> {
        let tags = self.cases.all().flat_map(PlannedCase::tags).map(String::as_str);
        let mut warnings = names::look_alikes("suites", self.suites());
        warnings.extend(names::look_alikes("cases", self.planned()));
        warnings.extend(names::look_alikes("tags", tags));
        warnings
    }
}

/// A case whose table was not expanded keeps its name as written: with `{parameters}`, or with no `[row]` after it.
fn could_expand_to(written: &str, id: &str) -> bool {
    let Some((start, parameters)) = written.split_once('{') else {
        return id.strip_prefix(written).is_some_and(|row| row.starts_with(" ["));
    };
    let Some(mut rest) = id.strip_prefix(start) else { return false };
    let mut words = Vec::from_iter(parameters.split('{').map(|it| it.split_once('}').map_or("", |(_, text)| text)));
    // A name that is nothing but parameters would stand for every case of its suite.
    if start.ends_with('/') && words.concat().trim().is_empty() {
        return false;
    }
    let end = words.pop().unwrap_or_default();
    for text in words {
        let Some((_, after)) = rest.split_once(text) else { return false };
        rest = after;
    }
    rest.ends_with(end)
}

#[cfg(test)]
mod tests {
    use super::could_expand_to;

    #[test]
    fn a_written_name_stands_for_its_own_rows_only() {
        assert!(could_expand_to("t/key {row},{column} works", "t/key 1,2 works"));
        assert!(could_expand_to("t/key", "t/key [row=1]"));
        assert!(!could_expand_to("t/key {row},{column} works", "t/key 1,2 fails"));
        assert!(!could_expand_to("t/key", "t/keys"));
        assert!(!could_expand_to("t/{what}", "t/anything"));
    }
}
