//! A whole plan on one module: skips, repeats, the write budget and interruptions.

use super::{
    adapter_trial::try_adapter,
    case::{Outcome, blank, run_case, run_live_case},
    causes::Symptoms,
    connection::Connection,
    fixture_checks::FixtureChecks,
    identify::Identity,
    journal::Journals,
    live::{LiveCase, stand_in_case},
    quiet,
    repeats::Repeats,
    restore::confirm_saved,
    session::Session,
    stop::Stop,
    stored_data,
};
use crate::{
    guard::Permission,
    interrupt::{Cause, Interrupt},
    record::{CaseRecord, CutShort, Cutter, Event, MemoryRecord, Verdict},
    rig::{Fixture, RigError},
    suite::{Dut, Plan, PlannedCase, Skip},
    units::{Time, count},
};
use std::time::Duration;

const SAFE_WRITES: &str = "safe writes";
/// How often a case is tried if the rig's timing spoils it.
const MOST_TRIES: usize = 3;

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

/// What the runner tells its caller as it goes. Every case of the plan is finished once, in order.
pub enum Progress<'a> {
    Starting(&'a PlannedCase),
    /// The case as it stands, with more of its runs to come. It is told after the first run, and after any that is worse.
    /// The caller may judge it, as it would the finished case.
    Repeating(&'a mut CaseRecord),
    Finished(Box<CaseRecord>),
}

#[derive(Debug, Default)]
pub struct Ending {
    pub complete: bool,
    /// Why it is not complete.
    pub cut_short: Option<CutShort>,
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    /// What other than the firmware would explain the failures.
    pub likely_causes: Vec<RigError>,
    pub memory: MemoryRecord,
    /// The bytes before the first case.
    pub opening: Vec<Event>,
}

pub fn run(
    connection: &mut Connection,
    dut: &Dut,
    identity: &Identity,
    plan: &Plan,
    options: &Options,
    report: &mut dyn FnMut(Progress<'_>),
) -> Ending {
    let mut run = PlanRun::new(connection, dut, identity, options);
    run.prepare_for(plan);
    let mut symptoms = Symptoms::default();
    for case in &plan.cases {
        let record = run.record_without_running(case).unwrap_or_else(|| {
            quiet::give_way();
            report(Progress::Starting(case));
            run.repeat(case, report)
        });
        symptoms.note(&mut run.session, case, &record);
        report(Progress::Finished(Box::new(record)));
    }
    let likely_causes = run.likely_causes(&symptoms);
    let (ending, failures) = run.finish();
    for failure in failures {
        report(Progress::Finished(Box::new(failure)));
    }
    Ending { likely_causes, ..ending }
}

/// A run in progress. `run` takes it through a plan, and a search gives it one case after another.
pub struct PlanRun<'a> {
    session: Session<'a>,
    options: &'a Options,
    checks: FixtureChecks,
    adapter_is_tried: bool,
    is_ready: bool,
    /// The bytes that readied the module and tried the fixtures.
    opening: Vec<Event>,
    /// The first crash, reset or hang that was seen meanwhile.
    incidents: Option<String>,
    /// Why no further case can run.
    fatal: Option<String>,
    /// The request to stop that has cost the plan a case, or some runs of one.
    cut_short: Option<CutShort>,
}

fn cut_short_by(cause: &Cause) -> CutShort {
    match cause {
        Cause::Signal => CutShort { by: Cutter::Signal, reason: "interrupted".into() },
        Cause::TimeLimit(length) => {
            CutShort { by: Cutter::Timeout, reason: format!("--timeout stopped the run after {}", Time(*length)) }
        }
        Cause::Failure(what) => {
            CutShort { by: Cutter::FailFast, reason: format!("--fail-fast stopped the run when {what}") }
        }
    }
}

fn skipped(case: &PlannedCase, lack: &str, why: &str) -> CaseRecord {
    CaseRecord { missing: vec![lack.into()], reason: Some(format!("not run: {why}")), ..blank(case) }
}

fn not_reached(case: &PlannedCase, by: Cutter, why: &str) -> CaseRecord {
    CaseRecord { missing: vec![by.missing().into()], reason: Some(format!("not reached: {why}")), ..blank(case) }
}

fn in_error(case: &PlannedCase, reason: String) -> CaseRecord {
    CaseRecord { verdict: Verdict::Error, reason: Some(reason), ..blank(case) }
}

/// What went wrong in the runs that it had still stands. Passing only some of them is no pass.
fn mark_as_unfinished(record: &mut CaseRecord, cut: &CutShort, whole_runs: u64) {
    if record.verdict != Verdict::Pass && !record.is_not_reached() {
        return;
    }
    let progress = match whole_runs {
        0 => "it had begun".into(),
        _ => format!("it had passed {}", count(whole_runs as usize, "time")),
    };
    record.verdict = Verdict::Skipped;
    record.missing = vec![cut.by.missing().into()];
    record.reason = Some(format!("not finished: {}; {progress}", cut.reason));
}

/// For what befell the firmware while it booted, while the fixtures were tried, or while it was put back.
fn failure_outside_the_cases(incidents: String) -> CaseRecord {
    CaseRecord {
        id: "run/the firmware does not crash, reset or hang outside the cases".into(),
        verdict: Verdict::Fail,
        reason: Some(incidents),
        ..CaseRecord::default()
    }
}

impl<'a> PlanRun<'a> {
    pub fn new(connection: &'a mut Connection, dut: &'a Dut, identity: &Identity, options: &'a Options) -> Self {
        let session = Session::new(connection, dut, identity);
        Self {
            session,
            options,
            checks: FixtureChecks::default(),
            adapter_is_tried: false,
            is_ready: false,
            opening: Vec::new(),
            incidents: None,
            fatal: None,
            cut_short: None,
        }
    }

    /// Runs a case that was not known in advance. It passes even if the rig was too slow to time a reply, and its
    /// reason then says so.
    pub fn run_unplanned(&mut self, case: &PlannedCase) -> CaseRecord {
        self.prepare_for(&Plan { cases: vec![case.clone()] });
        let mut record = self.record_without_running(case).unwrap_or_else(|| self.repeat(case, &mut |_| {}));
        if record.verdict == Verdict::Inconclusive && record.missing.is_empty() {
            match self.checks.doubt_about(case) {
                Some(doubt) => record.reason = Some(doubt),
                None => record.verdict = Verdict::Pass,
            }
        }
        record
    }

    /// Runs one case whose steps `take_steps` gives one at a time. It is not called if the module cannot be readied.
    pub fn run_live(&mut self, take_steps: impl FnOnce(&mut LiveCase<'_, '_>)) -> CaseRecord {
        let case = stand_in_case(self.session.dut());
        self.prepare_for(&Plan { cases: vec![case.clone()] });
        if let Some(record) = self.record_without_running(&case) {
            return record;
        }
        let budget = self.options.budget;
        let outcome = run_live_case(&mut self.session, &case, |session| {
            take_steps(&mut LiveCase::new(session, case.clone(), budget))
        });
        self.fatal = outcome.fatal;
        outcome.record
    }

    pub fn can_go_on(&self) -> bool {
        self.fatal.is_none() && !self.options.interrupt.is_raised()
    }

    pub fn now(&mut self) -> Duration {
        self.session.wire().now()
    }

    pub fn writes(&self) -> u64 {
        self.session.guard().writes
    }

    /// What went wrong outside the cases, such as damage that only the last power cycle shows, is given as failed cases.
    pub fn finish(mut self) -> (Ending, Vec<CaseRecord>) {
        quiet::give_way();
        let damage = self.close();
        let incidents = self.incidents.take().or_else(|| self.session.fixtures().take_incidents());
        let cut_short = self.why_cut_short();
        let totals = self.session.fixtures().monitor().map(|monitor| monitor.totals()).unwrap_or_default();
        let ledger = self.session.channel().ledger();
        let write_ban = ledger.write_ban().map(|why| format!("nothing was written: {why}"));
        let ending = Ending {
            complete: cut_short.is_none(),
            cut_short,
            errors: Vec::from_iter(self.fatal),
            warnings: write_ban.into_iter().chain(ledger.journal_left_behind()).chain(totals.warnings).collect(),
            likely_causes: Vec::new(),
            memory: MemoryRecord { eeprom: totals.wear, ..ledger.memory_record() },
            opening: self.opening,
        };
        (ending, damage.into_iter().chain(incidents.map(failure_outside_the_cases)).collect())
    }

    /// A time limit or a failure that comes after the last case has cut nothing short.
    fn why_cut_short(&self) -> Option<CutShort> {
        let by_signal = self.options.interrupt.exit_code().map(|_| cut_short_by(&Cause::Signal));
        let by_error =
            self.fatal.as_ref().map(|_| CutShort { by: Cutter::Error, reason: "an error stopped the run".into() });
        self.cut_short.clone().or(by_error).or(by_signal)
    }

    /// If the run has been asked to stop, notes that this has cost it something.
    fn heed_the_interrupt(&mut self) -> Option<CutShort> {
        let cause = self.options.interrupt.cause()?;
        Some(self.cut_short.get_or_insert_with(|| cut_short_by(cause)).clone())
    }

    /// Readies the module, and tries the fixtures that the plan is the first to need.
    fn prepare_for(&mut self, plan: &Plan) {
        if self.options.interrupt.is_raised() {
            self.opening.append(&mut self.session.wire().take_transcript());
            return;
        }
        if !self.is_ready && plan.runnable().next().is_some() {
            self.is_ready = true;
            self.fatal = self.ready_the_module().err().map(|stop| stop.reason().into());
        }
        self.opening.append(&mut self.session.wire().take_transcript());
        self.session.wire().replace_interrupt(Some(self.options.interrupt.clone()));
        if self.fatal.is_none() {
            self.fatal = self.checks.run(&mut self.session, plan, self.options.budget).err();
            self.opening.append(&mut self.checks.take_transcript());
        }
        let after_the_trials = self.session.fixtures().take_incidents();
        self.incidents = self.incidents.take().or(self.checks.take_incidents()).or(after_the_trials);
    }

    fn ready_the_module(&mut self) -> Result<(), Stop> {
        self.session.channel().initialise()?;
        // A fault in those first commands is for their own cases to find, and not for whichever runs first.
        if !self.session.close_frame_or_regain()? {
            let why = "the module stopped answering before the first case; check its cable and power";
            return Err(Stop::Error(why.into()));
        }
        let Dut { model, firmware, equipment, permits, found, .. } = self.session.dut();
        if permits.has(Permission::Nvm) {
            let reading = stored_data::read(&mut self.session, None)?;
            // An image cannot be harmed, so one that merely lacks FE 35 keeps its cases about saving and rates.
            let is_an_image = self.session.fixtures().monitor().is_some();
            let may_be_risked = is_an_image && !reading.is_of_the_earlier_command_set(model);
            let ledger = self.session.channel().ledger();
            if let Some(why) = reading.forbids_writing(model).filter(|_| !may_be_risked) {
                ledger.ban_writes(why);
            }
            let data = reading.steady().cloned();
            ledger.protect(data.clone());
            if let Some(journals) = &self.options.journals {
                ledger.keep_journal(journals.begin(equipment.link, &model.name, *firmware, data, *found));
            }
        }
        self.session.end_case();
        Ok(())
    }

    /// The record of a case that is not to be run. None if it is.
    fn record_without_running(&mut self, case: &PlannedCase) -> Option<CaseRecord> {
        if let Some(Skip::Outdated(reason)) = case.skips.first() {
            return Some(in_error(case, reason.clone()));
        }
        if !case.skips.is_empty() {
            let missing = case.skips.iter().map(Skip::missing).collect();
            return Some(CaseRecord { missing, reason: case.skip_reason(), ..blank(case) });
        }
        if let Some(cut) = self.heed_the_interrupt() {
            return Some(not_reached(case, cut.by, &cut.reason));
        }
        if self.fatal.is_some() {
            return Some(not_reached(case, Cutter::Error, "an error stopped the run"));
        }
        if let Some(why) = self.session.channel().ledger().refuses(case) {
            return Some(skipped(case, SAFE_WRITES, &why));
        }
        let error = self.checks.error_for(case)?;
        Some(CaseRecord { verdict: self.checks.verdict_for_errors(), ..in_error(case, error) })
    }

    /// The budget, if one more run of the case would go over it.
    fn budget_broken_by(&self, case: &PlannedCase) -> Option<u64> {
        let writes = self.session.guard().writes + case.cost.writes;
        self.options.budget.filter(|budget| case.cost.writes > 0 && writes > *budget)
    }

    fn repeat(&mut self, case: &PlannedCase, report: &mut dyn FnMut(Progress<'_>)) -> CaseRecord {
        if case.cost.changes_the_rate && !self.adapter_is_tried && !self.is_a_simulated_board() {
            self.adapter_is_tried = true;
            if let Err(stop) = try_adapter(&mut self.session) {
                self.fatal = Some(stop.reason().into());
                return CaseRecord {
                    transcript: self.session.wire().take_transcript(),
                    ..in_error(case, stop.reason().into())
                };
            }
        }
        let mut repeats = Repeats::default();
        let runs = self.options.repeat.max(1);
        let mut whole_runs = 0;
        let mut has_gone_wrong = false;
        for run in 1..=runs {
            if let Some(budget) = self.budget_broken_by(case) {
                let spent = count(self.session.guard().writes as usize, "write");
                let fix = "repeat less, or raise --nvm-budget";
                self.fatal =
                    Some(format!("stopped after {spent} to non-volatile memory, since the budget is {budget}; {fix}"));
                break;
            }
            quiet::give_way();
            let outcome = self.run_until_on_time(case);
            whole_runs += u64::from(!outcome.record.is_not_reached());
            let worst_before = repeats.worst().map(|worst| worst.verdict);
            repeats.add(outcome.record);
            self.fatal = outcome.fatal;
            if run < runs
                && repeats.worst().map(|worst| worst.verdict) > worst_before
                && let Some(mut so_far) = repeats.clone().into_record()
            {
                report(Progress::Repeating(&mut so_far));
                has_gone_wrong = so_far.verdict > Verdict::Pass;
            }
            if self.fatal.is_some() || self.options.interrupt.is_raised() {
                break;
            }
        }
        let mut record =
            repeats.into_record().unwrap_or_else(|| not_reached(case, Cutter::Error, "over the write budget"));
        if whole_runs < runs
            && let Some(cut) = self.heed_the_interrupt()
            && !has_gone_wrong
        {
            mark_as_unfinished(&mut record, &cut, whole_runs);
        }
        if self.options.repeat <= 1 {
            record.runs.clear();
        }
        if record.verdict == Verdict::Pass
            && let Some(doubt) = self.checks.doubt_about(case)
        {
            record.verdict = Verdict::Inconclusive;
            record.reason = Some(doubt);
        }
        record
    }

    fn run_until_on_time(&mut self, case: &PlannedCase) -> Outcome {
        let mut outcome = run_case(&mut self.session, case);
        for _ in 1..MOST_TRIES {
            let can_go_on = outcome.fatal.is_none() && !self.options.interrupt.is_raised();
            if !outcome.was_late || !can_go_on || self.budget_broken_by(case).is_some() {
                break;
            }
            let spoilt = outcome.record;
            self.session.wire().note(format!("another try, since {}", spoilt.reason.unwrap_or_default()));
            outcome = run_case(&mut self.session, case);
            outcome.record.seconds += spoilt.seconds;
        }
        outcome
    }

    /// It has no adapter, and starts with nothing saved and no key down.
    fn is_a_simulated_board(&mut self) -> bool {
        self.session.fixtures().monitor().is_some()
    }

    fn likely_causes(&mut self, symptoms: &Symptoms) -> Vec<RigError> {
        if self.is_a_simulated_board() {
            return Vec::new();
        }
        let mut causes = symptoms.likely_causes(&mut self.session, &self.checks);
        if self.fatal.is_none() && self.options.interrupt.exit_code().is_none() {
            self.session.wire().replace_interrupt(None);
            causes.extend(symptoms.stuck_key(&mut self.session));
        }
        causes
    }

    /// Checks that what was put back has been saved.
    fn close(&mut self) -> Option<CaseRecord> {
        self.session.wire().replace_interrupt(None);
        if self.fatal.is_some() || self.checks.is_dead(Fixture::Power) {
            return None;
        }
        let damage = confirm_saved(&mut self.session).unwrap_or_else(|stop| {
            self.fatal = Some(match stop {
                Stop::Error(error) => error,
                other => format!("the module could not be restored: {}", other.reason()),
            });
            None
        })?;
        Some(CaseRecord {
            id: "run/the memory is whole after a power cycle".into(),
            verdict: Verdict::Fail,
            reason: Some(damage.reason().into()),
            transcript: self.session.wire().take_transcript(),
            ..CaseRecord::default()
        })
    }
}
