//! What a module's cases show together: the causes of the run's reach, unmet requirements, and warnings.

use super::{Selection, whole_run::Share};
use crate::{
    golden::{self, Store},
    model::{Edit, Subject},
    reach::Potential,
    record::{Record, Verdict},
    requirements::Attendance,
    source::names,
    suite::{Dut, PlannedCase, case_ids::CaseIds, filter::Filtered},
    units::count,
};
use std::collections::{HashMap, HashSet};

/// Adds those to the record, and gives what the module has to say about the options of the whole run.
pub fn review(
    selection: &Selection<'_>,
    record: &mut Record,
    potential: Potential,
    dut: &Dut,
    cases: &Filtered,
) -> Share {
    let Selection { requirements, waivers, .. } = selection;
    if let Some(coverage) = &mut record.coverage {
        selection.shortfall.explain(coverage, potential, dut, cases);
    }
    let attendance = Attendance::recorded(&record.module, dut, cases, &record.cases);
    record.unmet = requirements.unmet_by(&attendance);
    record.unneeded_waivers = waivers.unneeded(record);

    let revisions = HashMap::<_, _>::from_iter(cases.plan.cases.iter().filter_map(|it| Some((&it.id, it.revision?))));
    let gaps = gaps_left_by_revisions(&cases.plan.cases, record);
    for case in &mut record.cases {
        case.leaves_a_gap = gaps.contains(&case.id);
        case.revision = revisions.get(&case.id).copied();
    }

    let ids = CaseIds::new(selection.suites, dut, cases);
    let mut warnings = ids.look_alikes();
    warnings.extend(golden::warnings(&Store::new(selection.golden_folder.as_deref(), &record.module), record, &ids));
    warnings.extend(waivers.miswritten(dut, &ids));
    warnings.extend(waivers.unmatched_failures(record));
    warnings.extend(requirements.lacks_a_baseline(&attendance));
    warnings.extend(left_out_by_the_profile(record));
    warnings.extend(taken_away_by_revisions(record));
    record.warnings.append(&mut warnings);
    Share::new(attendance, selection.filter.unmatched(cases))
}

/// The cases that a revision rules out though they check something else, unless others of their suite have passed on it.
fn gaps_left_by_revisions<'a>(planned: &'a [PlannedCase], record: &Record) -> HashSet<&'a String> {
    let passed = record.cases.iter().filter(|case| case.verdict == Verdict::Pass);
    let passed = HashSet::<_>::from_iter(passed.map(|case| &case.id));
    let is_made_up_for = |lost: &PlannedCase| {
        let others = || planned.iter().filter(|it| it.suite.name() == lost.suite.name() && passed.contains(&it.id));
        !lost.checks.is_empty() && lost.checks.iter().all(|check| others().any(|it| it.checks.contains(check)))
    };
    planned.iter().filter(|case| case.is_collateral && !is_made_up_for(case)).map(|case| &case.id).collect()
}

/// A warning for each revision that removes a command, or rules out cases that ran before it.
fn taken_away_by_revisions(record: &Record) -> Vec<String> {
    let mut warnings = Vec::new();
    for changes in record.module.declared_changes.chunk_by(|a, b| a.firmware == b.firmware) {
        let revision = changes[0].firmware;
        let removed = changes.iter().map(|change| &change.difference);
        let removed = removed.filter(|it| it.subject == Subject::Command && it.edit == Edit::Removed);
        let removed = Vec::from_iter(removed.map(|it| it.name.as_str()));
        let lost = record.cases.iter().filter(|it| it.revision == Some(revision) && it.missing == ["firmware"]);
        let lost = Vec::from_iter(lost.filter(|it| it.verdict == Verdict::Skipped).map(|it| it.id.as_str()));
        let mut facts = Vec::new();
        if !removed.is_empty() {
            facts.push(format!("removes {}", Vec::from_iter(removed.into_iter().map(names::quoted)).join(", ")));
        }
        if !lost.is_empty() {
            facts.push(format!("rules out {} that ran before it: {}", count(lost.len(), "case"), names::listed(lost)));
        }
        if !facts.is_empty() {
            warnings.push(format!("by the profile, firmware {revision} {}", facts.join(", and ")));
        }
    }
    warnings
}

/// A warning, if the user's profile has taken away cases that the built-in one would run.
fn left_out_by_the_profile(record: &Record) -> Option<String> {
    let lost = Vec::from_iter(record.cases.iter().filter(|it| it.missing == ["profile"]).map(|it| it.id.as_str()));
    if lost.is_empty() {
        return None;
    }
    let number = count(lost.len(), "case");
    let ids = names::listed(lost.iter().copied());
    Some(format!("the profile leaves out {number} that the built-in one would run: {ids}; check that this is meant"))
}
