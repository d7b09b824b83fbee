//! A whole plan on one module: skips, repeats, the write budget and interruptions.

use super::{
    Connection, Identity, Journals,
    case::{INTERRUPTED, Outcome, blank},
    fixture_checks::FixtureChecks,
    quiet,
    session::{Loose, Session},
    stop::Stop,
};
use crate::{
    guard::Permission,
    interrupt::Interrupt,
    model::Role,
    record::{CaseRecord, MemoryRecord, Verdict},
    rig::Fixture,
    suite::{Dut, Plan, PlannedCase, Skip},
    units::count,
};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// How often each case runs; 0 counts as 1.
    pub repeat: u64,
    /// The most writes to non-volatile memory.
    pub budget: Option<u64>,
    /// None where nothing outlasts the process.
    pub journals: Option<Journals>,
    pub interrupt: Interrupt,
}

/// The one kind of message from the runner to whoever reports.
pub enum Progress<'a> {
    Starting(&'a str),
    Finished(Box<CaseRecord>),
}

#[derive(Debug, Default)]
pub struct Ending {
    pub complete: bool,
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    pub memory: MemoryRecord,
    /// The bytes before the first case.
    pub opening: Vec<crate::record::Event>,
}

pub fn run(
    connection: &mut Connection,
    (dut, identity): (&Dut, &Identity),
    plan: &Plan,
    options: &Options,
    report: &mut dyn FnMut(Progress<'_>),
) -> Ending {
    let mut session = Session::new(connection, dut, identity);
    let mut fatal = open(&mut session, plan, options).err().map(|stop| stop.reason().to_owned());
    let mut ending = Ending { complete: true, opening: session.wire.take_transcript(), ..Ending::default() };
    ending.warnings.extend(session.write_ban.as_ref().map(|why| format!("nothing was written: {why}")));
    session.wire.interrupt = Some(options.interrupt.clone());
    let mut checks = FixtureChecks::default();
    if fatal.is_none() {
        fatal = checks.run(&mut session, plan, options.budget).err();
        ending.opening.append(&mut checks.take_transcript());
    }
    for case in &plan.cases {
        let skipped = |missing, reason| CaseRecord { missing, reason, ..blank(case) };
        let in_error = |reason| CaseRecord { verdict: Verdict::Error, reason: Some(reason), ..blank(case) };
        let record = if let Some(Skip::Outdated(reason)) = case.skips.first() {
            in_error(reason.clone())
        } else if !case.skips.is_empty() {
            skipped(case.skips.iter().map(|skip| skip.missing()).collect(), case.skip_reason())
        } else if options.interrupt.is_raised() {
            skipped(vec![INTERRUPTED.into()], Some("not run: interrupted".into()))
        } else if fatal.is_some() {
            skipped(vec![EARLY_END.into()], Some("not run: the run ended early".into()))
        } else if let Some(why) = session.refuses(case) {
            skipped(vec![SAFE_WRITES.into()], Some(format!("not run: {why}")))
        } else if let Some(error) = checks.error_for(case) {
            in_error(error)
        } else {
            quiet::give_way();
            report(Progress::Starting(&case.id));
            let (mut record, ended) = repeat(&mut session, case, options);
            fatal = ended;
            if let Some(doubt) = checks.doubt_about(case).filter(|_| record.verdict == Verdict::Pass) {
                record.verdict = Verdict::Inconclusive;
                record.reason = Some(doubt);
            }
            record
        };
        ending.complete &= !record.missing.iter().any(|what| what == INTERRUPTED || what == EARLY_END);
        report(Progress::Finished(Box::new(record)));
    }
    quiet::give_way();
    session.wire.interrupt = None;
    if fatal.is_none() && !checks.is_dead(Fixture::Power) {
        match session.confirm_saved() {
            Ok(None) => {}
            Ok(Some(damage)) => report(Progress::Finished(Box::new(CaseRecord {
                id: "run/the memory is whole after a power cycle".into(),
                verdict: Verdict::Fail,
                reason: Some(damage.reason().into()),
                transcript: session.wire.take_transcript(),
                ..CaseRecord::default()
            }))),
            Err(Stop::Error(error)) => fatal = Some(error),
            Err(stop) => fatal = Some(format!("the module could not be restored: {}", stop.reason())),
        }
    }
    ending.warnings.extend(session.journal.as_ref().and_then(|journal| journal.left_behind()));
    ending.complete &= fatal.is_none() && !options.interrupt.is_raised();
    ending.errors.extend(fatal);
    let guard = session.guard;
    ending.memory =
        MemoryRecord { writes: guard.writes, left_at_default: guard.left_at_default, not_restored: guard.not_restored };
    ending
}

const EARLY_END: &str = "early end";
const SAFE_WRITES: &str = "safe writes";
/// How often a case is tried if the rig's timing spoils it.
const MOST_TRIES: usize = 3;

fn open(session: &mut Session<'_>, plan: &Plan, options: &Options) -> Result<(), Stop> {
    if plan.runnable().next().is_none() {
        return Ok(());
    }
    session.initialise()?;
    // A fault in the greeting's own commands is for their cases to find, and not for whichever runs first.
    if session.close_frame(false)?.is_err() && !session.regain()? {
        return Err(Stop::Error(
            "the module stopped answering before the first case; check its cable and power".into(),
        ));
    }
    let Dut { model, firmware, equipment, permits, found, .. } = session.dut;
    if permits.has(Permission::Nvm) {
        let reading = session.read_stored_data(None)?;
        session.write_ban = reading.forbids_writing(model);
        if session.write_ban.is_some() {
            session.guard.permits.granted.remove(&Permission::Nvm);
        }
        let unit = reading.steady().cloned();
        session.stored_data = unit.clone();
        session.guard.original_data = unit.clone().filter(|_| model.with_role(Role::ReadData).is_some());
        session.journal = options
            .journals
            .as_ref()
            .map(|journals| journals.begin(equipment.link, &model.name, *firmware, unit, *found));
    }
    session.loose = Loose::default();
    Ok(())
}

/// Keeps the record of the worst run and no other, so that a soak's memory stays flat.
/// Gives why the run cannot go on too, if it cannot.
fn repeat(session: &mut Session<'_>, case: &PlannedCase, options: &Options) -> (CaseRecord, Option<String>) {
    let (mut kept, mut runs, mut seconds) = (None::<CaseRecord>, std::collections::BTreeMap::new(), 0.0);
    let (mut fatal, mut first_seen) = (None, None);
    for _ in 0..options.repeat.max(1) {
        if let Some(budget) =
            options.budget.filter(|budget| case.cost.writes > 0 && session.guard.writes + case.cost.writes > *budget)
        {
            let spent = count(session.guard.writes as usize, "write");
            fatal = Some(format!(
                "stopped after {spent} to non-volatile memory, since the budget is {budget}; repeat less, or raise --nvm-budget"
            ));
            break;
        }
        quiet::give_way();
        let Outcome { mut record, fatal: ended, .. } = run_until_on_time(session, case, options);
        let first =
            (record.verdict == Verdict::Pass).then(|| &*first_seen.get_or_insert_with(|| record.observed.clone()));
        let differs = first.into_iter().flatten().find(|(name, seen)| record.observed.get(*name) != Some(seen));
        let differs = differs.map(|(name, _)| name.clone());
        if let Some(name) = differs {
            (record.verdict, record.reason) = (Verdict::Fail, Some(format!("`{name}` is not the same in every run")));
        }
        *runs.entry(record.verdict).or_insert(0) += 1;
        seconds += record.seconds;
        kept = kept.filter(|kept| kept.verdict >= record.verdict).or(Some(record));
        fatal = ended;
        if fatal.is_some() || options.interrupt.is_raised() {
            break;
        }
    }
    let not_run = || CaseRecord {
        missing: vec![EARLY_END.into()],
        reason: Some("not run: over the write budget".into()),
        ..blank(case)
    };
    let mut record = CaseRecord { seconds, ..kept.unwrap_or_else(not_run) };
    if let (Some(failed), Some(passed)) = (runs.get(&Verdict::Fail), runs.get(&Verdict::Pass)) {
        record.reason =
            record.reason.map(|reason| format!("flaky, failed {failed} of {} runs: {reason}", failed + passed));
    }
    if options.repeat > 1 {
        record.runs = runs;
    }
    (record, fatal)
}

fn run_until_on_time(session: &mut Session<'_>, case: &PlannedCase, options: &Options) -> Outcome {
    let mut outcome = session.run_case(case);
    for _ in 1..MOST_TRIES {
        let is_affordable = options.budget.is_none_or(|budget| session.guard.writes + case.cost.writes <= budget);
        if !outcome.was_late || outcome.fatal.is_some() || !is_affordable || options.interrupt.is_raised() {
            break;
        }
        let spoilt = outcome.record;
        session.wire.note(format!("another try, since {}", spoilt.reason.unwrap_or_default()));
        outcome = session.run_case(case);
        outcome.record.seconds += spoilt.seconds;
    }
    outcome
}
