//! One run of one case. In order: set-up, steps, a check of the framing, tear-down, and putting the module back.

use super::{
    act::{Findings, StepRunner},
    search::is_babbling,
    session::{Loose, Session},
    stop::Stop,
};
use crate::{
    record::{CaseRecord, Verdict},
    suite::{PlannedCase, Scope, Steps, walk},
    units::ms,
};
use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

pub const INTERRUPTED: &str = "interruption";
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

/// A bug in orbitest must not leave the module changed.
fn surviving_panics<T>(work: impl FnOnce() -> Result<T, Stop>) -> Result<T, Stop> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Stop::Error(format!("orbitest has a bug, and panicked: {}", message.unwrap_or("no message"))))
    })
}

impl Session<'_> {
    fn perform(&mut self, parts: &[&Steps], scope: &mut Scope<'_>, findings: &mut Findings) -> Result<(), Stop> {
        findings.parts_done = 0;
        surviving_panics(|| {
            let mut performer = StepRunner::new(self, findings);
            for steps in parts {
                // Only the last part's count is left, and that is the case's own steps.
                performer.findings.checks = 0;
                walk(steps, scope, &mut performer)?;
                performer.findings.parts_done += 1;
            }
            findings.step = None;
            self.send(&self.guard.completion())?;
            if self.can_be_asked() { self.check_frame() } else { Ok(()) }
        })
    }

    /// Gives an error if the module cannot be reached. `doubtful` says that framing may be lost.
    fn make_ready(&mut self, doubtful: bool, fixture_error: &mut Option<Stop>) -> Result<(), Stop> {
        surviving_panics(|| {
            let moves_keys = !self.loose.held.is_empty();
            *fixture_error = fixture_error.take().or(self.rest_fixtures().err());
            if !doubtful && !moves_keys && self.can_be_asked() || self.regain()? {
                return Ok(());
            }
            if is_babbling(self.wire)? {
                return Err(Stop::Silent("the module does not stop sending; switch it off and on".into(), None));
            }
            let fix = "check its cable and power: if they are sound, this case hung the firmware";
            Err(Stop::Silent(format!("the module stopped answering, and nothing brought it back; {fix}"), None))
        })
    }

    /// Puts the fixtures back, and makes sure that the module answers.
    pub fn return_to_rest(&mut self) -> Result<(), Stop> {
        let mut fixture_error = None;
        let contact = self.make_ready(true, &mut fixture_error);
        self.loose = Loose::default();
        // A switch that could not be moved has been reported by whatever tried it.
        contact.map_err(|lost| fixture_error.unwrap_or(lost))
    }

    /// The display can be known only from everything that was written to it, so the analyser starts before the set-up.
    fn watch_for(&mut self, case: &PlannedCase) -> Result<(), Stop> {
        let analyser = self.fixtures.analyser.as_mut().filter(|it| case.cost.looks && it.probes.display.is_some());
        let _starting = analyser.as_ref().map(|_| self.wire.at_a_fixture());
        Ok(analyser.map_or(Ok(()), |analyser| analyser.follow_display())?)
    }

    pub fn run_case(&mut self, case: &PlannedCase) -> Outcome {
        let (start, mut findings, mut scope) = (self.wire.now(), Findings::default(), case.scope(self.dut));
        let writes_before = self.guard.writes;
        self.last_command = None;
        let mut stop = self.watch_for(case).and_then(|()| self.perform(&case.body(), &mut scope, &mut findings)).err();
        let (mut step, has_checked) = (findings.step.take(), findings.checks > 0);
        let stage = match case.body().len() - findings.parts_done {
            0 => Stage::Done,
            1 => Stage::Steps,
            _ => Stage::Setup,
        };
        if let (Some(Stop::Wrong(reason, _) | Stop::Silent(reason, _)), Some(excuse)) = (&stop, &findings.excuse) {
            stop = Some(Stop::Late(format!("{excuse}, so the module is not blamed for this: {reason}")));
        }

        if matches!(stop, Some(Stop::Late(_))) {
            self.wire.rest(LONGEST_DEBOUNCE);
        }
        self.is_undoing = true;
        let (interrupt, mut fixture_error) = (self.wire.interrupt.take(), None);
        let mut contact = Ok(());
        let mut doubtful = stop.is_some();
        if case.teardown().iter().any(|steps| !steps.is_empty()) {
            if doubtful {
                contact = self.make_ready(true, &mut fixture_error);
                self.loose.strays.clear();
            }
            let torn_down = contact.clone().and_then(|()| self.perform(&case.teardown(), &mut scope, &mut findings));
            doubtful = torn_down.is_err();
            if stop.is_none() {
                (stop, step) = (torn_down.err(), findings.step.take());
            }
        }
        self.fixtures.analyser.iter_mut().for_each(|analyser| analyser.rest());
        contact = contact.and_then(|()| self.make_ready(doubtful, &mut fixture_error));
        stop = match (stop, self.loose.surprise.take()) {
            (None, Some(surprise)) => Some(Stop::Wrong(format!("after the last step, {surprise}"), None)),
            (Some(Stop::Silent(reason, difference)), Some(surprise)) => {
                Some(Stop::Silent(format!("{reason}; {surprise}"), difference))
            }
            (stop, _) => stop,
        };
        let unexpected = self.check_strays().err();
        let mut damage = None;
        let restored = contact.clone().and_then(|()| {
            surviving_panics(|| {
                // Data that the case wrote on purpose can be checked only once it has been put back.
                let is_readable = self.guard.changes.data.is_empty() && self.guard.noise().is_empty();
                if self.guard.writes > writes_before && is_readable {
                    damage = self.find_damage("after the case's writes to memory")?;
                }
                let by_restoring = self.restore()?;
                damage = damage.take().or(by_restoring);
                Ok(())
            })
        });
        self.is_undoing = false;
        stop = stop.or(fixture_error).or(unexpected).or(self.check_strays().err());
        stop = match (stop, damage) {
            (Some(Stop::Wrong(reason, difference) | Stop::Silent(reason, difference)), Some(damage)) => {
                Some(Stop::Wrong(format!("{reason}; {}", damage.reason()), difference))
            }
            (stop, damage) => damage.or(stop),
        };
        let was_late = matches!(stop, Some(Stop::Late(_)));
        if !has_checked && stop.is_none() {
            stop = Some(Stop::Skipped("unit", "with these replies, none of its checks was reached".into()));
        }
        self.wire.interrupt = interrupt;
        self.loose = Loose { held: std::mem::take(&mut self.loose.held), ..Loose::default() };

        let fatal = restored.err().map(|why| self.explain_loss(&why, contact.is_ok()));
        let mut record = CaseRecord {
            step: step
                .filter(|_| stop.is_some())
                .map(|span| format!("{}:{}", case.suite.source.name, case.suite.source.line_of(span.start))),
            seconds: (self.wire.now() - start).as_secs_f64(),
            measurements: findings.measurements,
            curves: findings.curves,
            by_operator: findings.by_operator,
            observed: findings.observed,
            transcript: self.wire.take_transcript(),
            ..blank(case)
        };
        (record.verdict, record.reason, record.difference) = match (stop, &fatal) {
            (Some(Stop::Wrong(reason, difference)), _) => (Verdict::Fail, Some(reason), difference),
            (Some(Stop::Silent(reason, difference)), _) if contact.is_ok() => (Verdict::Fail, Some(reason), difference),
            (Some(Stop::Silent(reason, _)), _) => {
                (Verdict::Error, Some(format!("{reason}, and it never answered again")), None)
            }
            (Some(Stop::Error(reason)), _) => (Verdict::Error, Some(reason), None),
            (Some(Stop::Late(reason)), _) => {
                // What it saw is no more to be trusted than its verdict.
                record.observed.clear();
                record.missing = vec![STEADY_TIMING.into()];
                (Verdict::Inconclusive, Some(reason), None)
            }
            (Some(Stop::Skipped(lack, reason)), _) => {
                record.missing = vec![lack.into()];
                (Verdict::Skipped, Some(reason), None)
            }
            (Some(Stop::Interrupted), _) => {
                record.missing = vec![INTERRUPTED.into()];
                (Verdict::Skipped, Some("interrupted before it ended".into()), None)
            }
            (None, Some(why)) => (Verdict::Error, Some(why.clone()), None),
            (None, None) if findings.doubt.is_some() => (Verdict::Inconclusive, findings.doubt, None),
            (None, None) => (Verdict::Pass, None, None),
        };
        Outcome { record, fatal, stage, was_late }
    }

    fn explain_loss(&self, why: &Stop, in_contact: bool) -> String {
        let what = if in_contact {
            format!("the module could not be restored: {}", why.reason())
        } else {
            why.reason().to_owned()
        };
        match self
            .journal
            .as_ref()
            .and_then(|journal| journal.path.as_ref())
            .filter(|_| self.guard.changes.are_lasting())
        {
            Some(path) => {
                format!("{what}. Its settings are still changed: run `orbitest recover` (journal: {})", path.display())
            }
            None => what,
        }
    }
}
