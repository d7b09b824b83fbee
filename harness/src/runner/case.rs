//! One run of one case. In order: set-up, steps, a check of the framing, tear-down, and putting the module back.

use super::{
    case_log::CaseLog,
    restore::restore,
    search::is_babbling,
    session::Session,
    steps::{self, Performed},
    stop::{Stop, surviving_panics},
    stored_data::find_damage,
};
use crate::{
    record::{CaseRecord, Cutter, Verdict},
    suite::{PlannedCase, Scope},
    units::ms,
};
use std::{ops::Range, time::Duration};

const STEADY_TIMING: &str = "steady timing";
/// 255 steps, rounded up. A key that was held too long may take this long to count as released.
const LONGEST_DEBOUNCE: Duration = ms(2000);

pub struct Outcome {
    pub record: CaseRecord,
    /// Why no further case can run.
    pub fatal: Option<String>,
    pub stage: Stage,
    /// The rig's timing spoiled it, and another try may do better.
    pub was_late: bool,
    /// The firmware's crashes, resets and hangs, where a monitor sees them.
    pub incidents: Option<String>,
}

/// How far a case got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Setup,
    Steps,
    /// Every step held, whatever came of the closing check and the tear-down.
    Done,
}

/// The record of a case before anything is known of its outcome.
pub fn blank(case: &PlannedCase) -> CaseRecord {
    CaseRecord {
        id: case.id.clone(),
        sections: case.sections.clone(),
        tags: case.tags().cloned().collect(),
        ..CaseRecord::default()
    }
}

pub fn run_case(session: &mut Session<'_>, case: &PlannedCase) -> Outcome {
    run_around(session, case, |run| run.perform_body())
}

/// As `run_case`, with `take_steps` in place of the case's own set-up and steps.
pub fn run_live_case(
    session: &mut Session<'_>,
    case: &PlannedCase,
    take_steps: impl FnOnce(&mut Session<'_>),
) -> Outcome {
    run_around(session, case, |run| {
        let taken = surviving_panics(|| {
            take_steps(run.session);
            run.session.wire().check_interrupt()
        });
        let closing_check = || steps::perform(run.session, &mut run.log, &[], &mut run.scope).stop;
        run.stop = taken.err().or_else(closing_check);
        Performed { checks: 1, ..Performed::default() }
    })
}

fn run_around(
    session: &mut Session<'_>,
    case: &PlannedCase,
    body: impl FnOnce(&mut CaseRun<'_, '_>) -> Performed,
) -> Outcome {
    let start = session.wire().now();
    let writes_before = session.guard().writes;
    let scope = case.scope(session.dut());
    let mut run =
        CaseRun { session, case, scope, log: CaseLog::default(), stop: None, step: None, fixture_error: None };
    let body = body(&mut run);

    // From here on the module is being put back, which neither a signal nor a full disk may cut short.
    let interrupt = run.session.wire().replace_interrupt(None);
    run.session.channel().ledger().begin_undoing();
    let contact = run.tear_down();
    let restored = run.put_back(&contact, writes_before);
    run.session.channel().ledger().end_undoing();
    run.session.wire().replace_interrupt(interrupt);
    run.session.end_case();

    if body.checks == 0 && run.stop.is_none() {
        run.stop = Some(Stop::Skipped("unit", "with these replies, none of its checks was reached".into()));
    }
    let module = match (contact, restored) {
        (_, Ok(())) => Module::Restored,
        (Ok(()), Err(why)) => Module::Changed(format!("the module could not be restored: {}", why.reason())),
        (Err(why), Err(_)) => Module::Lost(why.reason().into()),
    };
    let stage = match case.body().len() - body.parts_done {
        0 => Stage::Done,
        1 => Stage::Steps,
        _ => Stage::Setup,
    };
    run.conclude(module, stage, start)
}

/// The state in which a case has left the module.
enum Module {
    Restored,
    /// It answers, but could not be put back.
    Changed(String),
    Lost(String),
}

struct CaseRun<'r, 's> {
    session: &'r mut Session<'s>,
    case: &'r PlannedCase,
    scope: Scope<'r>,
    log: CaseLog,
    /// The first thing that went wrong.
    stop: Option<Stop>,
    /// Where the step that went wrong is written.
    step: Option<Range<usize>>,
    /// The first fixture that could not be put back to rest.
    fixture_error: Option<Stop>,
}

impl CaseRun<'_, '_> {
    fn perform_body(&mut self) -> Performed {
        let mut body = match self.start_the_analyser() {
            Ok(()) => steps::perform(self.session, &mut self.log, &self.case.body(), &mut self.scope),
            Err(stop) => Performed { stop: Some(stop), ..Performed::default() },
        };
        self.step = body.step.take();
        self.stop = match (body.stop.take(), self.log.excuse()) {
            (Some(Stop::Wrong(reason, _) | Stop::Silent(reason, _)), Some(excuse)) => {
                Some(Stop::Late(format!("{excuse}, so the module is not blamed for this: {reason}")))
            }
            (stop, _) => stop,
        };
        if matches!(self.stop, Some(Stop::Late(_))) {
            self.session.wire().rest(LONGEST_DEBOUNCE);
        }
        body
    }

    /// The display can be known only from everything that was written to it, so the analyser starts before the set-up.
    fn start_the_analyser(&mut self) -> Result<(), Stop> {
        if !self.case.cost.looks {
            return Ok(());
        }
        let _starting = self.session.wire().at_a_fixture();
        if let Some(analyser) = self.session.fixtures().display_analyser() {
            analyser.follow_display()?;
        }
        Ok(())
    }

    /// Runs the tear-down, and leaves the fixtures at rest. Gives an error if the module cannot be reached.
    fn tear_down(&mut self) -> Result<(), Stop> {
        let mut contact = Ok(());
        let mut frame_is_in_doubt = self.stop.is_some();
        let teardown = self.case.teardown();
        if teardown.iter().any(|steps| !steps.is_empty()) {
            if frame_is_in_doubt {
                self.rest_fixtures();
                contact = regain(self.session);
                self.session.channel().framing().forget_strays();
            }
            let performed = match &contact {
                Ok(()) => steps::perform(self.session, &mut self.log, &teardown, &mut self.scope),
                Err(lost) => Performed { stop: Some(lost.clone()), ..Performed::default() },
            };
            frame_is_in_doubt = performed.stop.is_some();
            if self.stop.is_none() {
                self.stop = performed.stop;
                self.step = performed.step;
            }
        }
        if let Some(analyser) = self.session.fixtures().analyser() {
            analyser.rest();
        }
        if contact.is_ok() {
            // A key that is released now may send a code.
            frame_is_in_doubt |= !self.session.fixtures().held_keys().is_empty();
            self.rest_fixtures();
            if frame_is_in_doubt || !self.session.channel().can_be_asked() {
                contact = regain(self.session);
            }
        }
        self.stop = match (self.stop.take(), self.session.channel().framing().take_recovery_note()) {
            (None, Some(recovery_note)) => Some(Stop::failed(format!("after the last step, {recovery_note}"))),
            (Some(Stop::Silent(reason, difference)), Some(recovery_note)) => {
                Some(Stop::Silent(format!("{reason}; {recovery_note}"), difference))
            }
            (stop, _) => stop,
        };
        contact
    }

    fn rest_fixtures(&mut self) {
        if let Err(error) = surviving_panics(|| self.session.rest_fixtures()) {
            self.fixture_error.get_or_insert(error);
        }
    }

    /// Undoes the case's changes. Stray bytes and damage to the memory count against the case.
    fn put_back(&mut self, contact: &Result<(), Stop>, writes_before: u64) -> Result<(), Stop> {
        let strays_before = self.session.channel().framing().check_strays().err();
        let mut damage = None;
        let session = &mut *self.session;
        let restored = surviving_panics(|| {
            contact.clone()?;
            let guard = session.guard();
            // Data that the case wrote on purpose can be checked only once it has been put back.
            let is_readable = guard.changes.data.is_empty() && guard.noise().is_empty();
            if guard.writes > writes_before && is_readable {
                damage = find_damage(session, "after the case's writes to memory")?;
            }
            let by_restoring = restore(session)?;
            damage = damage.take().or(by_restoring);
            Ok(())
        });
        let strays_after = self.session.channel().framing().check_strays().err();
        let first = self.stop.take().or(self.fixture_error.take()).or(strays_before).or(strays_after);
        self.stop = match (first, damage) {
            (Some(Stop::Wrong(reason, difference) | Stop::Silent(reason, difference)), Some(damage)) => {
                Some(Stop::Wrong(format!("{reason}; {}", damage.reason()), difference))
            }
            (first, damage) => damage.or(first),
        };
        restored
    }

    fn conclude(self, module: Module, stage: Stage, start: Duration) -> Outcome {
        let Self { session, case, log, stop, step, .. } = self;
        let fatal = match (&module, session.channel().ledger().open_journal()) {
            (Module::Restored, _) => None,
            (Module::Changed(why) | Module::Lost(why), None) => Some(why.clone()),
            (Module::Changed(why) | Module::Lost(why), Some(path)) => Some(format!(
                "{why}. Its settings are still changed: run `orbitest recover` (journal: {})",
                path.display()
            )),
        };
        let was_late = matches!(stop, Some(Stop::Late(_)));
        let doubt = log.doubt().map(str::to_owned);

        let mut record = blank(case);
        record.seconds = (session.wire().now() - start).as_secs_f64();
        record.transcript = session.wire().take_transcript();
        log.write_into(&mut record);
        if let Some(stop) = stop {
            let source = &case.suite.source;
            record.step = step.map(|span| format!("{}:{}", source.name, source.line_of(span.start)));
            record_stop(&mut record, stop, &module);
        } else if fatal.is_some() {
            record.verdict = Verdict::Error;
            record.reason = fatal.clone();
        } else {
            record.verdict = if doubt.is_some() { Verdict::Inconclusive } else { Verdict::Pass };
            record.reason = doubt;
        }
        let incidents = session.fixtures().take_incidents();
        if let Some(incidents) = &incidents {
            blame_the_firmware(&mut record, incidents);
        }
        Outcome { record, fatal, stage, was_late: was_late && incidents.is_none(), incidents }
    }
}

/// A crash, a reset or a hang fails the case in which it came, whatever the steps made of it.
fn blame_the_firmware(record: &mut CaseRecord, incidents: &str) {
    let consequence = record.reason.take().map(|reason| format!("; {reason}")).unwrap_or_default();
    record.verdict = Verdict::Fail;
    record.reason = Some(format!("{incidents}{consequence}"));
    record.missing.clear();
}

fn record_stop(record: &mut CaseRecord, stop: Stop, module: &Module) {
    record.reason = Some(stop.reason().into());
    match stop {
        Stop::Silent(reason, _) if matches!(module, Module::Lost(_)) => {
            record.verdict = Verdict::Error;
            record.reason = Some(format!("{reason}, and it never answered again"));
        }
        Stop::Wrong(_, difference) | Stop::Silent(_, difference) => {
            record.verdict = Verdict::Fail;
            record.difference = difference;
        }
        Stop::Error(_) => record.verdict = Verdict::Error,
        Stop::Late(_) => {
            record.verdict = Verdict::Inconclusive;
            record.missing = vec![STEADY_TIMING.into()];
            // What it saw is no more to be trusted than its verdict.
            record.observed.clear();
        }
        Stop::Skipped(lack, _) => {
            record.verdict = Verdict::Skipped;
            record.missing = vec![lack.into()];
        }
        Stop::Interrupted => {
            record.verdict = Verdict::Skipped;
            record.missing = vec![Cutter::Signal.missing().into()];
            record.reason = Some("interrupted before it ended".into());
        }
    }
}

/// Gives an error if the module cannot be reached.
fn regain(session: &mut Session<'_>) -> Result<(), Stop> {
    surviving_panics(|| {
        if session.regain()? {
            return Ok(());
        }
        if is_babbling(session.wire())? {
            return Err(Stop::silent("the module does not stop sending; switch it off and on"));
        }
        let fix = "check its cable and power: if they are sound, this case hung the firmware";
        Err(Stop::silent(format!("the module stopped answering, and nothing brought it back; {fix}")))
    })
}

/// For work outside a case: puts the fixtures back, and makes sure that the module answers.
pub fn return_to_rest(session: &mut Session<'_>) -> Result<(), Stop> {
    // As at the end of a case, a signal must not cut this short.
    let interrupt = session.wire().replace_interrupt(None);
    let rested = surviving_panics(|| session.rest_fixtures());
    let contact = regain(session);
    session.wire().replace_interrupt(interrupt);
    session.end_case();
    // A switch that could not be moved has been reported by whatever tried it.
    contact.map_err(|lost| rested.err().unwrap_or(lost))
}
