//! A case whose steps come one at a time, from a person. Each is rehearsed before any of it is done, passes the guard
//! and the journal like any other, and gives what the module said.

use super::{
    adapter_trial::try_adapter,
    case::return_to_rest,
    fixture_control::Position,
    framing::SETTLE,
    listen::{self, Arrival},
    rate_check::safe_divisor_ending,
    session::Session,
    steps,
    stop::Stop,
};
use crate::{
    guard::Permission,
    model::Reply,
    record::Happening,
    rig::{Fixture, Key, View},
    source::{Flaw, Source},
    suite::{Contact, Dut, Op, Plan, PlannedCase, Suite},
    units::{LinkKind, count, us},
};
use std::{sync::Arc, time::Duration};

/// A module that has said nothing for this long has finished its answer.
pub const QUIET_TIME: Duration = SETTLE;

/// The runner ends a case and puts the module back by a planned case. This one's steps are never taken.
const STAND_IN: &str = r#"
format = 1
name = "console"
case = [{ name = "session", steps = [{ silence = "1ms" }] }]
"#;

pub(super) fn stand_in_case(dut: &Dut) -> PlannedCase {
    let plan = Suite::parse(Source::new("console", STAND_IN)).and_then(|suite| Plan::new(&[Arc::new(suite)], dut));
    plan.unwrap_or_else(|problem| panic!("the stand-in case is invalid: {problem}")).cases.remove(0)
}

/// Why a step did not go as asked.
#[derive(Debug)]
pub enum Setback {
    /// It was not begun.
    Refused(Flaw),
    /// The module or its firmware went wrong.
    Module(String),
    Rig(String),
    Interrupted,
}

impl From<Stop> for Setback {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Wrong(reason, _) | Stop::Silent(reason, _) => Self::Module(reason),
            Stop::Error(reason) | Stop::Late(reason) | Stop::Skipped(_, reason) => Self::Rig(reason),
            Stop::Interrupted => Self::Interrupted,
        }
    }
}

pub struct LiveCase<'r, 's> {
    session: &'r mut Session<'s>,
    /// The stand-in, with the cost of the steps so far.
    case: PlannedCase,
    /// The most writes to non-volatile memory.
    budget: Option<u64>,
    adapter_is_tried: bool,
    /// The replies to the step that was last admitted.
    due: Vec<Reply>,
    heard: Vec<Arrival>,
}

impl<'r, 's> LiveCase<'r, 's> {
    pub(super) fn new(session: &'r mut Session<'s>, case: PlannedCase, budget: Option<u64>) -> Self {
        Self { session, case, budget, adapter_is_tried: false, due: Vec::new(), heard: Vec::new() }
    }

    pub fn dut(&self) -> &'s Dut {
        self.session.dut()
    }

    pub fn now(&mut self) -> Duration {
        self.session.wire().now()
    }

    /// False where time passes only while a step is taken.
    pub fn runs_in_real_time(&mut self) -> bool {
        self.session.wire().clock().is_real()
    }

    pub fn is_powered(&self) -> bool {
        self.session.guard().is_powered()
    }

    pub fn is_mid_command(&self) -> bool {
        !self.session.guard().is_idle()
    }

    pub fn held_keys(&mut self) -> Vec<Key> {
        self.session.fixtures().held_keys().iter().copied().collect()
    }

    pub fn holds_a_key(&mut self) -> bool {
        !self.held_keys().is_empty()
    }

    /// The firmware's crashes, resets and hangs since the last call, where a monitor sees them.
    pub fn take_incidents(&mut self) -> Option<String> {
        self.session.fixtures().take_incidents()
    }

    /// The bytes that the module has sent since the last call.
    pub fn take_heard(&mut self) -> Vec<Arrival> {
        // No report is written, so nobody reads it.
        self.session.wire().take_transcript();
        // The same count as a saved suite's steps will make.
        for _ in self.heard.iter().filter(|arrival| arrival.starts_a_run) {
            self.session.channel().framing().note_reply_read();
        }
        std::mem::take(&mut self.heard)
    }

    /// Says whether all of the step may be taken, as planning does for a suite. It has to come before each step.
    pub fn admit(&mut self, op: &Op) -> Result<(), Setback> {
        let preview = self.dut().preview(op, self.session.guard()).map_err(Setback::Refused)?;
        self.case.cost = preview.cost.clone();
        if let Some(why) = self.session.channel().ledger().refuses(&self.case) {
            return Err(Setback::Refused(Flaw::new(why, "no --allow lifts this")));
        }
        let writes_anything = preview.cost.needs_nvm && preview.adds_writes;
        if let Some(budget) = self.budget.filter(|budget| writes_anything && preview.cost.writes > *budget) {
            let writes = count(preview.cost.writes as usize, "write");
            let cause = format!("with putting it back, this makes {writes} to memory, and the budget is {budget}");
            return Err(Setback::Refused(Flaw::new(cause, "start the console with a higher --nvm-budget")));
        }
        // Once the module cannot be asked, as halfway through a command, it would be too late for the trial.
        if preview.cost.changes_the_rate || !preview.expects_answers && matches!(op, Op::Send(..)) {
            self.try_adapter_once()?;
        }
        self.due = if preview.expects_answers { preview.replies } else { Vec::new() };
        Ok(())
    }

    /// That trial sends probes at wrong rates, which may print on the screen.
    pub fn has_tried_the_adapter(&self) -> bool {
        self.adapter_is_tried
    }

    fn try_adapter_once(&mut self) -> Result<(), Stop> {
        let Dut { equipment, permits, .. } = self.dut();
        let may_store_a_rate = equipment.link == LinkKind::Serial && permits.has(Permission::Nvm);
        if self.adapter_is_tried || !may_store_a_rate || !self.runs_in_real_time() || self.is_mid_command() {
            return Ok(());
        }
        self.adapter_is_tried = true;
        try_adapter(self.session)
    }

    /// Gives when the first byte left, which may be after a pause that the command needs.
    pub fn send(&mut self, bytes: &[u8]) -> Result<Duration, Setback> {
        self.session.wire().take_transcript();
        self.session.channel().send(bytes)?;
        let wire = self.session.wire();
        let first = wire.transcript().iter().find(|event| matches!(event.what, Happening::Tx(_)));
        Ok(first.map_or(wire.now(), |event| us(event.us)))
    }

    /// The most harmless bytes that finish a half-sent command.
    pub fn completion(&mut self) -> Result<Vec<u8>, Setback> {
        let guard = self.session.guard().clone();
        let ending = safe_divisor_ending(self.session.wire(), &guard, &[])?;
        Ok(ending.map_or_else(|| guard.completion(), |ending| vec![ending]))
    }

    /// Gives when the key closed.
    pub fn press(&mut self, key: Key) -> Result<Duration, Setback> {
        self.move_key(key, Position::On)
    }

    /// Gives when the key opened.
    pub fn release(&mut self, key: Key) -> Result<Duration, Setback> {
        self.move_key(key, Position::Off)
    }

    fn move_key(&mut self, key: Key, to: Position) -> Result<Duration, Setback> {
        self.session.channel().settle()?;
        Ok(self.session.set_key(key, to)?.earliest)
    }

    pub fn power_off(&mut self) -> Result<(), Setback> {
        self.session.channel().settle()?;
        Ok(self.session.switch(Contact::Power, Position::Off)?)
    }

    /// Returns once the module answers.
    pub fn power_on(&mut self) -> Result<(), Setback> {
        self.session.channel().settle()?;
        self.session.switch(Contact::Power, Position::On)?;
        Ok(self.session.make_contact_after_boot()?)
    }

    /// An analyser knows only what it has seen written, so it has to be started before the first step.
    pub fn follow_the_display(&mut self) -> Result<(), Setback> {
        match self.session.fixtures().display_analyser() {
            Some(analyser) => Ok(analyser.follow_display().map_err(Stop::from)?),
            None => Ok(()),
        }
    }

    /// Whether the rig can read the screen without a person.
    pub fn can_look(&mut self) -> bool {
        let Dut { model, equipment, .. } = self.dut();
        let fixtures = self.session.fixtures();
        equipment.has(Fixture::Screen, model) && (fixtures.display_analyser().is_some() || !fixtures.operator().screen)
    }

    pub fn look(&mut self) -> Result<View, Setback> {
        self.session.channel().settle()?;
        steps::look(self.session).map_err(|stop| match stop {
            Stop::Skipped(_, why) => Setback::Refused(Flaw::new(why, "send clear-screen first")),
            other => other.into(),
        })
    }

    /// Waits for the replies that are due, and then until the module has been quiet for `QUIET_TIME`.
    pub fn listen(&mut self) -> Result<(), Setback> {
        let due = std::mem::take(&mut self.due);
        if !self.is_powered() {
            return Ok(());
        }
        listen::replies(self.session.channel(), &due, &mut self.heard)?;
        Ok(listen::until_quiet(self.session.wire(), QUIET_TIME, &mut self.heard)?)
    }

    /// Lets this much time pass, and takes what comes meanwhile.
    pub fn listen_for(&mut self, time: Duration) -> Result<(), Setback> {
        // Over I²C a key's code says whether more are waiting, so it depends on when it is read. A suite reads it late.
        let reads_late = self.session.wire().kind() == LinkKind::I2c && self.holds_a_key();
        if reads_late || !self.is_powered() {
            return Ok(self.session.wire().wait(time)?);
        }
        let wire = self.session.wire();
        Ok(listen::until(wire, listen::end_of(wire, time), &mut self.heard)?)
    }

    /// Takes what has come already. True if there was anything.
    pub fn poll(&mut self) -> Result<bool, Setback> {
        if self.is_powered() {
            let wire = self.session.wire();
            listen::until(wire, wire.now(), &mut self.heard)?;
        }
        Ok(!self.heard.is_empty())
    }

    /// After a setback: puts the fixtures at rest, and gets the module to answer again. False if nothing helps.
    pub fn regain(&mut self) -> bool {
        self.due.clear();
        return_to_rest(self.session).is_ok()
    }
}
