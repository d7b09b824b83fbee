//! What other than the firmware may be behind a run's failures: a saved lock, a stuck key, or another user of the port.
//! It changes no verdict, since a firmware that is broken in that part looks the same.

use super::{
    fixture_checks::FixtureChecks,
    session::Session,
    stuck_key::{key_with_code, listen_for_stuck_key},
};
use crate::{
    model::Model,
    record::{CaseRecord, Happening, Verdict},
    rig::{Fixture, RigError},
    suite::{Dut, PlannedCase},
};
use std::collections::BTreeMap;

/// What the setting lock holds (LK204-25 §11.3).
const LOCKED_SETTINGS: [&str; 4] = ["backlight", "brightness", "contrast", "outputs"];
pub const CLEAR_THE_LOCK: &str = "a lock cannot be read back. Clear it with `orbitest recover --reset`, and try again";

/// How the cases about one thing came out.
#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
}

impl Tally {
    fn count(&mut self, verdict: Verdict) {
        self.passed += usize::from(verdict == Verdict::Pass);
        self.failed += usize::from(verdict == Verdict::Fail);
    }

    /// A lock spoils nearly every case about what it holds. Most faults spoil a few.
    fn mostly_failed(&self) -> bool {
        self.failed > self.passed
    }
}

#[derive(Default)]
pub struct Symptoms {
    anything_went_wrong: bool,
    /// A case that went wrong has pressed a key, or has heard what may be a key's code.
    may_involve_a_key: bool,
    screen: Tally,
    /// For each setting that the lock holds and that a fixture has watched: whether any case about it failed.
    settings: BTreeMap<String, bool>,
}

fn heard_a_key_code(record: &CaseRecord, model: &Model, signature: &[u8]) -> bool {
    let is_a_key_code = |byte: &u8| key_with_code(*byte, model).is_some() && !signature.contains(byte);
    record
        .transcript
        .iter()
        .any(|event| matches!(&event.what, Happening::Rx(bytes) if bytes.0.iter().any(is_a_key_code)))
}

impl Symptoms {
    pub fn note(&mut self, session: &mut Session<'_>, case: &PlannedCase, record: &CaseRecord) {
        let model = &session.dut().model;
        let mut settings = case.checks.iter().filter_map(|check| Some(&model.commands.get(check)?.setting));
        if let Some(setting) = settings.find(|setting| LOCKED_SETTINGS.contains(&setting.as_str())) {
            // With no fixture, such a case shows only that the command is framed.
            let is_watched = case.cost.looks || !case.cost.relies_on.is_empty();
            if is_watched && matches!(record.verdict, Verdict::Pass | Verdict::Fail) {
                *self.settings.entry(setting.clone()).or_default() |= record.verdict == Verdict::Fail;
            }
        } else if case.cost.looks {
            self.screen.count(record.verdict);
        }
        if matches!(record.verdict, Verdict::Fail | Verdict::Error) {
            self.anything_went_wrong = true;
            self.may_involve_a_key |= case.cost.relies_on.iter().any(|part| part.fixture() == Fixture::Keys)
                || heard_a_key_code(record, model, session.channel().framing().signature());
        }
    }

    fn every_setting_failed(&self) -> bool {
        self.settings.len() > 1 && self.settings.values().all(|has_failed| *has_failed)
    }

    /// Listens for a stuck key, if there is reason to. The module has to be at rest and answering.
    pub fn stuck_key(&self, session: &mut Session<'_>) -> Option<RigError> {
        // The run's own results stand, whatever comes of this.
        if self.may_involve_a_key { listen_for_stuck_key(session).unwrap_or(None) } else { None }
    }

    /// The locks that would explain the failures, and whatever else is using the port.
    pub fn likely_causes(&self, session: &mut Session<'_>, checks: &FixtureChecks) -> Vec<RigError> {
        if !self.anything_went_wrong {
            return Vec::new();
        }
        let Dut { model, found, .. } = session.dut();
        let has_shown_text = checks.has_a_working_part(Fixture::Screen);
        let screen_may_be_locked = self.screen.mostly_failed() && !has_shown_text || checks.is_dead(Fixture::Screen);
        let signs = [
            ("speed", session.channel().moves().were_all_ignored(), "kept its rate or address when told to change it"),
            ("display", screen_may_be_locked, "did not show what it was sent"),
            ("setting", self.every_setting_failed() || checks.is_dead(Fixture::Outputs), "did not take its settings"),
        ];
        let mut causes = Vec::new();
        for (lock, is_seen, sign) in signs {
            let bit = model.number(&format!("{lock}-lock"));
            if i64::from(found.lock.unwrap_or(0)) & bit != 0 {
                let cause = format!("the rack file says under `as-found` that the module has its {lock} lock on");
                causes.push(RigError::new(cause, "take that out, and run `orbitest recover --reset`"));
            } else if is_seen && bit != 0 {
                causes.push(RigError::new(
                    format!("the module {sign}, as it would with a saved {lock} lock"),
                    CLEAR_THE_LOCK,
                ));
            }
        }
        causes.extend(session.wire().other_users());
        causes
    }
}
