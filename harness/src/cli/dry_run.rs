//! `orbitest run --dry-run`

use super::exit::{Exit, Failure};
use crate::{
    golden,
    model::Catalog,
    print::{printable, say},
    record::{CoverageRecord, MemoryRecord},
    report::{
        events::EventStream,
        reach,
        terminal::{findings, memory_line},
    },
    rig::Origin,
    run::{self, Selection, Settings, Target, WholeRun},
    runner::planned_checks,
    suite::{Dut, Plan},
    units::{Time, count},
};
use std::time::Duration;

/// LK204-25 §11.2.
const ENDURANCE: f64 = 100_000.0;

pub fn print_all(
    selection: &Selection<'_>,
    settings: &Settings,
    targets: &[Target],
    catalog: &Catalog,
    events: Option<&EventStream>,
) -> Result<Exit, Failure> {
    let mut shares = Vec::new();
    let mut is_any_unmet = false;
    for (index, target) in targets.iter().enumerate() {
        let preview = run::preview(selection, target, catalog, &settings.allowed);
        let preview = preview.map_err(|error| Failure::from(error).of(target.slot()))?;
        print_plan(target, &preview.dut, &preview.plan, settings.repeat, settings.budget(target));
        print_reach(&preview.coverage);
        if preview.dut.known_firmware().is_none() && selection.requirements.expects_a_firmware() {
            say("  the module was not asked, so its firmware is not checked");
        }
        if target.origin() == Origin::Hardware && selection.requirements.needs_hardware() {
            say("  only a real run checks that the port is hardware, and not a pseudo-terminal");
        }
        if let Some(events) = events {
            events.planned(index, target.slot(), &preview.dut, &preview.plan);
            events.findings(Some(index), &preview.warnings, &preview.unmet);
        }
        for line in findings(&preview.warnings, &preview.unmet) {
            say(format!("  {line}"));
        }
        say("");
        is_any_unmet |= !preview.unmet.is_empty();
        shares.push(preview.share);
    }
    let mut whole = WholeRun::of(&Vec::from_iter(&shares), &selection.requirements);
    whole.warnings.extend(selection.golden_folder.as_deref().and_then(golden::missing_folder));
    whole.warnings.extend(selection.rerun_warnings(settings));
    if let Some(events) = events {
        events.findings(None, &whole.warnings, &whole.unmet);
    }
    for line in findings(&whole.warnings, &whole.unmet) {
        say(line);
    }
    Ok(if is_any_unmet || !whole.unmet.is_empty() { Exit::Rig } else { Exit::Passed })
}

fn print_plan(target: &Target, dut: &Dut, plan: &Plan, repeat: u64, budget: Option<u64>) {
    say(printable(&title(target, dut)));
    let mut memory = MemoryRecord::default();
    let mut seconds = 0.0;
    for case in &plan.cases {
        let id = printable(&case.id);
        let cost = &case.cost;
        match case.skip_reason() {
            Some(reason) => say(format!("  skip  {id}: {}", printable(&reason))),
            None => {
                let writes =
                    if cost.writes > 0 { format!(", {}", count(cost.writes as usize, "write")) } else { String::new() };
                say(format!("  run   {id} ({}{writes})", Time(cost.time)));
                seconds += cost.time.as_secs_f64() * repeat as f64;
                memory.writes = memory.writes.saturating_add(cost.writes.saturating_mul(repeat));
                memory.left_at_default.extend(cost.left_at_default.iter().cloned());
                memory.not_restored.extend(cost.not_restored.iter().cloned());
            }
        }
    }
    for check in planned_checks(plan, dut) {
        seconds += check.cost.time.as_secs_f64();
        memory.writes = memory.writes.saturating_add(check.cost.writes);
        memory.left_at_default.extend(check.cost.left_at_default);
    }
    let runnable = plan.runnable().count();
    let times = if repeat > 1 { format!(" {repeat} times each") } else { String::new() };
    let time = Time(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
    say(format!(
        "  {} would run{times}, in about {time}; {} would be skipped",
        count(runnable, "case"),
        plan.cases.len() - runnable
    ));
    say(format!("  {}", memory_line(&memory)));
    if memory.writes > 0 {
        say(format!(
            "  that is {:.2} % of the 100,000 writes that the memory lasts",
            100.0 * memory.writes as f64 / ENDURANCE
        ));
    }
    if let Some(budget) = budget.filter(|budget| memory.writes > *budget) {
        say(format!("  the run would stop at its budget of {budget} writes; see --nvm-budget"));
    }
    if target.has_pending_journal() {
        say("  an interrupted run has left a journal for this port; a real run would put the module back first");
    }
}

fn print_reach(coverage: &CoverageRecord) {
    say(format!("  it would check {}", reach::counts(coverage)));
    for line in reach::advice(coverage) {
        say(format!("  {}", printable(&line)));
    }
}

/// Names the module that a plan on paper is for.
pub fn title(target: &Target, dut: &Dut) -> String {
    let slot = target.slot().map(|slot| format!("{slot}: ")).unwrap_or_default();
    let firmware = dut.known_firmware().map_or("any firmware".into(), |firmware| format!("firmware {firmware}"));
    format!("{slot}{}{}, {firmware}, {}", dut.model.name, target.origin().remark(), dut.equipment.link)
}
