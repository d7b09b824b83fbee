//! A dry run: the plan for one module, with the reach, warnings and unmet requirements that a plan can show.

use super::{Error, Selection, Target, whole_run::Share};
use crate::{
    guard::Permits,
    model::Catalog,
    reach,
    record::{CoverageRecord, Verdict},
    requirements::Attendance,
    suite::{Dut, Plan, case_ids::CaseIds},
};

pub struct Preview {
    pub dut: Dut,
    pub plan: Plan,
    /// The reach, if every case passed.
    pub coverage: CoverageRecord,
    pub warnings: Vec<String>,
    pub unmet: Vec<String>,
    pub share: Share,
}

pub fn preview(
    selection: &Selection<'_>,
    target: &Target,
    catalog: &Catalog,
    allowed: &Permits,
) -> Result<Preview, Error> {
    let Selection { requirements, filter, .. } = selection;
    let dut = target.dut_on_paper(catalog, allowed)?;
    let cases = selection.cases_for(&dut, target.slot())?;
    let mut coverage = reach::nothing_of(&dut.model);
    for case in cases.plan.runnable() {
        reach::credit(&mut coverage, case, Verdict::Pass);
    }
    selection.shortfall.explain(&mut coverage, selection.shortfall.potential(&dut, &cases), &dut, &cases);

    let attendance = Attendance::planned(target.slot(), target.origin(), &dut, &cases);
    let mut unmet = requirements.unmet_by(&attendance);
    if let Some(firmware) = dut.known_firmware() {
        unmet.extend(requirements.wrong_firmware(Some(firmware)));
    }
    let ids = CaseIds::new(selection.suites, &dut, &cases);
    let mut warnings = ids.look_alikes();
    warnings.extend(selection.waivers.miswritten(&dut, &ids));
    warnings.extend(requirements.lacks_a_baseline(&attendance));
    let share = Share::new(attendance, filter.unmatched(&cases));
    Ok(Preview { plan: cases.plan, dut, coverage, warnings, unmet, share })
}
