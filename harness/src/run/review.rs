//! What a module's cases show together: the causes of the run's reach, unmet requirements, and warnings.

use super::{Selection, whole_run::Share};
use crate::{
    golden::{self, Store},
    reach::Potential,
    record::Record,
    requirements::Attendance,
    source::names,
    suite::{Dut, case_ids::CaseIds, filter::Filtered},
    units::count,
};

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
    let attendance = Attendance::recorded(record.module.slot.as_deref(), dut, cases, &record.cases);
    record.unmet = requirements.unmet_by(&attendance);
    record.unneeded_waivers = waivers.unneeded(record);

    let ids = CaseIds::new(selection.suites, dut, cases);
    let mut warnings = ids.look_alikes();
    warnings.extend(golden::warnings(&Store::new(selection.golden_folder.as_deref(), &record.module), record, &ids));
    warnings.extend(waivers.miswritten(dut, &ids));
    warnings.extend(waivers.unmatched_failures(record));
    warnings.extend(requirements.lacks_a_baseline(&attendance));
    warnings.extend(left_out_by_the_profile(record));
    record.warnings.append(&mut warnings);
    Share::new(attendance, selection.filter.unmatched(cases))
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
