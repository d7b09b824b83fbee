//! Carries out a case's steps. `StepRunner::act` has an arm for each kind, and the larger kinds have a file each.

mod key_holds;
mod mask;
mod operator;
mod outputs;
mod screen;
mod screen_match;
mod transaction;

pub use screen::look;

use super::{
    case_log::CaseLog,
    declared_replies::read_reply,
    expect::{Heard, expect},
    fixture_control::Position,
    procedures,
    session::Session,
    stop::{Stop, surviving_panics},
};
use crate::{
    expr::Value,
    model::Command,
    rig::Key,
    source::Flaw,
    suite::{Actor, Assertion, Awaited, Contact, Expectation, FirstContact, Hold, Op, Scope, Steps, walk},
    units::{LinkKind, Time, ms},
};
use key_holds::{KeyHolds, Overrun};
use std::{ops::Range, time::Duration};

/// A wait may run this much late, and a fiftieth of its length, before it excuses a failure.
const TOLERABLE_LATENESS: Duration = ms(100);

/// How far some lists of steps got.
#[derive(Debug, Default)]
pub struct Performed {
    pub stop: Option<Stop>,
    /// Where the step that stopped them is written.
    pub step: Option<Range<usize>>,
    /// How many of the lists were gone through.
    pub parts_done: usize,
    /// How many steps of the last list could have failed.
    pub checks: usize,
}

/// Goes through the lists in order, and then checks that the module is still in frame.
pub fn perform(session: &mut Session<'_>, log: &mut CaseLog, parts: &[&Steps], scope: &mut Scope<'_>) -> Performed {
    let mut runner = StepRunner {
        session,
        log,
        progress: Performed::default(),
        just_heard: None,
        holds: KeyHolds::default(),
        contact_is_due: false,
        reads_added_replies: scope.suite().is_written_from_the_manuals,
        reply_is_due: false,
        added_reply_is_captured: false,
    };
    let stop = surviving_panics(|| runner.perform(parts, scope)).err();
    Performed { stop, ..runner.progress }
}

struct StepRunner<'r, 's> {
    session: &'r mut Session<'s>,
    log: &'r mut CaseLog,
    progress: Performed,
    /// The reply that the previous step read, which a bare `golden` or `capture` then refers to.
    just_heard: Option<Heard>,
    holds: KeyHolds,
    /// A module on I²C has been switched on, and its replies have not been routed to the bus yet.
    contact_is_due: bool,
    reads_added_replies: bool,
    /// The previous step sent a command to which the profile adds a reply.
    reply_is_due: bool,
    /// A step has captured an added reply, so later steps that expect bytes after the command mean that reply.
    added_reply_is_captured: bool,
}

impl StepRunner<'_, '_> {
    fn perform(&mut self, parts: &[&Steps], scope: &mut Scope<'_>) -> Result<(), Stop> {
        for steps in parts {
            self.progress.checks = 0;
            walk(steps, scope, self)?;
            self.progress.parts_done += 1;
        }
        if self.reply_is_due {
            read_reply(self.session.channel())?;
        }
        self.progress.step = None;
        self.make_contact_if_due()?;
        let channel = self.session.channel();
        channel.complete_command()?;
        if channel.can_be_asked() { channel.check_frame() } else { Ok(()) }
    }

    fn expect(&mut self, expectation: &Expectation, earlier: Option<Heard>) -> Result<Value, Stop> {
        let Expectation { awaited, keep, .. } = expectation;
        let channel = self.session.channel();
        let only_keeps = matches!(awaited, Awaited::Documented) && (keep.golden.is_some() || keep.capture.is_some());
        let has_added_reply = channel.last_command().is_some_and(|it| channel.dut().model.adds_a_reply_to(it));
        let is_read_already = self.reads_added_replies && has_added_reply && channel.framing().unread_replies() == 0;
        if is_read_already && matches!(awaited, Awaited::Documented) && !only_keeps {
            return Ok(Value::Bytes(Vec::new()));
        }
        let mut heard = match earlier {
            Some(heard) if only_keeps && channel.framing().unread_replies() == 0 => heard,
            _ => expect(channel, expectation)?,
        };
        if let Some(golden) = &keep.golden {
            self.log.observe(Some(golden), mask::masked(channel, &heard.bytes), channel.last_command());
        }
        if let Some(time) = heard.time.take() {
            self.log.reply_timed(time)?;
        }
        let value = heard.value.clone();
        self.just_heard = Some(heard);
        Ok(value)
    }

    fn send(&mut self, bytes: &[u8], named: Option<&Command>) -> Result<(), Stop> {
        let channel = self.session.channel();
        channel.send(bytes)?;
        let has_added_reply = named.is_some_and(|command| channel.dut().model.adds_a_reply_to(command));
        self.reply_is_due = self.reads_added_replies && has_added_reply && channel.guard().expects_answers();
        Ok(())
    }

    /// Unless the next step reads it itself.
    fn read_added_reply_before(&mut self, next: &Op) -> Result<(), Stop> {
        match next {
            Op::Expect(Expectation { awaited: Awaited::Documented, keep, .. }) => {
                self.added_reply_is_captured |= keep.capture.is_some();
                Ok(())
            }
            Op::Expect(Expectation { awaited: Awaited::Bytes(_), .. }) if self.added_reply_is_captured => Ok(()),
            _ if next.takes_any_reply() => Ok(()),
            _ => read_reply(self.session.channel()),
        }
    }

    fn wait(&mut self, time: Duration) -> Result<(), Stop> {
        let wire = self.session.wire();
        let due = wire.now().max(wire.stimulus().latest) + time;
        wire.wait(time)?;
        self.holds.waited(time);
        let lateness = wire.now().saturating_sub(due);
        if lateness > TOLERABLE_LATENESS + time / 50 {
            self.log.add_excuse(format!("a wait of {} ran {} late", Time(time), Time(lateness)));
        }
        Ok(())
    }

    fn press(&mut self, key: Key, hold: Hold) -> Result<(), Stop> {
        if !hold.at_once {
            self.session.channel().settle()?;
        }
        let pressed = self.session.set_key(key, Position::On)?;
        self.holds.pressed(key, pressed, hold);
        if let Some(time) = hold.time {
            self.session.wire().wait(time)?;
            self.holds.waited(time);
            self.release(key)?;
            // The code is timed from the press.
            self.session.wire().note_stimulus(pressed);
        }
        Ok(())
    }

    fn release(&mut self, key: Key) -> Result<(), Stop> {
        self.session.channel().settle()?;
        let released = self.session.set_key(key, Position::Off)?;
        match self.holds.released(key, released) {
            Some(Overrun::SpoilsTheCase(why)) => return Err(Stop::Late(why)),
            Some(Overrun::ExcusesAFailure(why)) => self.log.add_excuse(why),
            None => {}
        }
        Ok(())
    }

    fn switch(&mut self, contact: Contact, to: Position) -> Result<(), Stop> {
        self.session.channel().settle()?;
        self.session.switch(contact, to)?;
        if contact == Contact::Power && to.is_on() { self.session.make_contact_after_boot() } else { Ok(()) }
    }

    fn cycle_power(&mut self, first_contact: FirstContact) -> Result<(), Stop> {
        self.session.channel().settle()?;
        match first_contact {
            FirstContact::AtOnce => self.session.cycle_power(),
            FirstContact::WhenNeeded => {
                self.contact_is_due = self.session.wire().kind() == LinkKind::I2c;
                self.session.cycle_power_quietly()
            }
        }
    }

    fn make_contact_if_due(&mut self) -> Result<(), Stop> {
        if std::mem::take(&mut self.contact_is_due) { self.session.channel().make_contact() } else { Ok(()) }
    }

    /// Counts the step if it could fail, and notes whether the time that it takes is the case's own choice.
    fn account_for(&mut self, op: &Op) {
        let has_documented_reply = self.session.channel().last_command().is_some_and(|it| it.reply.is_some());
        if op.observes(has_documented_reply) || matches!(op, Op::Assert(_)) {
            self.progress.checks += 1;
        }
        match op {
            Op::Expect(Expectation { awaited: Awaited::Silence(time) | Awaited::Anything(time), .. }) => {
                self.holds.waited(*time)
            }
            Op::Wait(_) | Op::Press(..) | Op::Release(_) | Op::Assert(_) => {}
            _ => self.holds.observed(),
        }
    }
}

impl Actor for StepRunner<'_, '_> {
    type Stop = Stop;

    fn act(&mut self, op: &Op, span: Range<usize>) -> Result<Value, Stop> {
        if std::mem::take(&mut self.reply_is_due) {
            self.read_added_reply_before(op)?;
        }
        self.progress.step = Some(span);
        self.tick()?;
        self.account_for(op);
        if matches!(op, Op::Send(..) | Op::Transaction(_) | Op::Measure(_) | Op::Switch(..) | Op::PowerCycle(_)) {
            self.make_contact_if_due()?;
        }
        let just_heard = self.just_heard.take();
        match op {
            // These give a value that `capture` can keep.
            Op::Expect(expectation) => return self.expect(expectation, just_heard),
            Op::Transaction(step) => return transaction::transact(self.session.channel(), self.log, step),
            Op::CheckScreen(check, keep) => return screen::check(self.session, self.log, check, keep),
            Op::Level { output, level, window, keep } => {
                return outputs::check_level(self.session, self.log, *output, *level, *window, keep);
            }

            Op::Send(bytes, named) => self.send(bytes, named.as_deref())?,
            Op::Measure(procedure) => procedures::measure(self.session, self.log, procedure)?,
            Op::Assert(Assertion::Holds) => {}
            Op::Assert(Assertion::Fails(complaint)) => return Err(Stop::failed(complaint)),
            Op::Assert(Assertion::Pending) => return Err(Stop::Error("an assertion was left undecided".into())),
            Op::Skip(reason) => return Err(Stop::Skipped("unit", reason.clone())),
            Op::Wait(time) => self.wait(*time)?,
            Op::Press(key, hold) => self.press(*key, *hold)?,
            Op::Release(key) => self.release(*key)?,
            Op::Switch(contact, on) => self.switch(*contact, if *on { Position::On } else { Position::Off })?,
            Op::PowerCycle(first_contact) => self.cycle_power(*first_contact)?,
            Op::Pwm { output, duty, frequency, window, source } => {
                let limits = outputs::PwmLimits { duty, frequency, source };
                outputs::check_pwm(self.session, self.log, *output, *window, &limits)?;
            }
        }
        Ok(Value::Bool(true))
    }

    /// Planning has passed the step, so it is a captured reply that it cannot use.
    fn flawed(&mut self, flaw: Flaw) -> Stop {
        self.progress.step = flaw.span.clone();
        Stop::Error(format!("a step cannot use what was captured: {}; {}", flaw.cause, flaw.fix))
    }

    fn flawed_assertion(&mut self, flaw: Flaw) -> Stop {
        self.progress.step = flaw.span.clone();
        Stop::failed(format!("a step cannot use what was captured: {}", flaw.cause))
    }

    fn tick(&mut self) -> Result<(), Stop> {
        self.session.wire().check_interrupt()
    }
}
