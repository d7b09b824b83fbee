//! A dry run: the plan of each module, with the reach, warnings and unmet requirements that a plan can show.

use super::job::Job;
use crate::{
    cli::{
        dry_run,
        exit::{Exit, Failure},
        unit::Target,
    },
    golden,
    print::say,
    reach,
    record::Verdict,
    report::terminal::findings,
    requirements::Attendance,
    suite::{Plan, case_ids::CaseIds},
    whole_run::{Share, WholeRun},
};

pub fn dry_run(job: &Job<'_>, targets: &[Target]) -> Result<Exit, Failure> {
    let mut exit = Exit::Passed;
    let mut shares = Vec::new();
    for target in targets {
        let (share, its_exit) = show(job, target)?;
        shares.push(share);
        exit = exit.max(its_exit);
    }
    let mut whole = WholeRun::of(&Vec::from_iter(&shares), &job.requirements);
    whole.warnings.extend(job.args.golden.as_deref().and_then(golden::missing_folder));
    for line in findings(&whole.warnings, &whole.unmet) {
        say(line);
    }
    Ok(if whole.unmet.is_empty() { exit } else { Exit::Rig })
}

fn show(job: &Job<'_>, target: &Target) -> Result<(Share, Exit), Failure> {
    let Job { args, requirements, .. } = job;
    let dut = args.selection.dut_on_paper(target, job.catalog).map_err(|failure| failure.of(target.slot()))?;
    let cases = job.filter.apply(Plan::new(job.suites, &dut)?);
    let mut coverage = reach::nothing_of(&dut.model);
    for case in cases.plan.runnable() {
        reach::credit(&mut coverage, case, Verdict::Pass);
    }
    job.shortfall.explain(&mut coverage, &dut, &cases);
    dry_run::print(target, &dut, &cases.plan, args.repeat, args.budget(target));
    dry_run::print_reach(&coverage);

    let attendance = Attendance::planned(target.slot(), &dut, &cases);
    let mut unmet = requirements.unmet_by(&attendance);
    match dut.known_firmware() {
        Some(firmware) => unmet.extend(requirements.wrong_firmware(firmware)),
        None if requirements.expects_a_firmware() => say("  the module was not asked, so its firmware is not checked"),
        None => {}
    }
    let ids = CaseIds::new(job.suites, &dut, &cases);
    let mut warnings = ids.look_alikes();
    warnings.extend(job.waivers.miswritten(&dut, &ids));
    warnings.extend(requirements.lacks_a_baseline(&attendance));
    for line in findings(&warnings, &unmet) {
        say(format!("  {line}"));
    }
    say("");
    let exit = if unmet.is_empty() { Exit::Passed } else { Exit::Rig };
    Ok((Share::new(attendance, job.filter.unmatched(&cases)), exit))
}
