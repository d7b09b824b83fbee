//! Carries out each kind of step.

use super::{
    expect::Heard,
    fixtures::required,
    key_holds::{KeyHolds, Overrun},
    session::Session,
    stop::Stop,
};
use crate::{
    expr::Value,
    measure::{
        Curve, Judgement, Limit, Measurement,
        pwm::{self, Gaps, Trace},
    },
    record::Observation,
    rig::{Fixture, Key},
    source::Flaw,
    suite::{Actor, Assertion, Awaited, Contact, Expectation, Hold, Keep, Level, Op},
    units::{Time, ms},
};
use indexmap::IndexMap;
use std::{
    ops::{Range, RangeInclusive},
    time::Duration,
};

/// A case that measures in a loop keeps only this many measurements, and any that decide its verdict.
const MAX_MEASUREMENTS: usize = 1000;

/// A wait may run this much late, and a fiftieth of its length, before it excuses a failure.
const TOLERABLE_LATENESS: Duration = ms(100);

/// What one run of a case has found so far.
#[derive(Debug, Default)]
pub struct Findings {
    pub measurements: Vec<Measurement>,
    pub curves: Vec<Curve>,
    /// How many steps could have failed.
    pub checks: usize,
    /// How many lists of steps have been gone through.
    pub parts_done: usize,
    pub by_operator: bool,
    pub observed: IndexMap<String, Observation>,
    /// Why it cannot pass, though nothing failed.
    pub doubt: Option<String>,
    /// How the rig strayed from the case's times, if that could have made it fail.
    pub excuse: Option<String>,
    /// Where the current step is written.
    pub step: Option<Range<usize>>,
}

pub struct StepRunner<'a, 'b> {
    pub session: &'a mut Session<'b>,
    pub findings: &'a mut Findings,
    /// The reply that the previous step read, which a bare `golden` or `capture` then refers to.
    just_heard: Option<Heard>,
    holds: KeyHolds,
}

impl<'a, 'b> StepRunner<'a, 'b> {
    pub fn new(session: &'a mut Session<'b>, findings: &'a mut Findings) -> Self {
        Self { session, findings, just_heard: None, holds: KeyHolds::default() }
    }

    pub fn measured(&mut self, measurement: Measurement) -> Result<(), Stop> {
        let (judgement, text) = (measurement.judgement(), measurement.to_string());
        let decides =
            judgement == Judgement::Outside || judgement == Judgement::Undecided && self.findings.doubt.is_none();
        if decides || self.findings.measurements.len() < MAX_MEASUREMENTS {
            self.findings.measurements.push(measurement);
        }
        match judgement {
            Judgement::Inside => {}
            Judgement::Undecided => self.doubt(format!("the rig cannot tell: {text}")),
            Judgement::Outside => return Err(Stop::Wrong(text, None)),
        }
        Ok(())
    }

    /// Keeps them all, even where an early one fails.
    pub fn measured_together(&mut self, measurements: impl IntoIterator<Item = Measurement>) -> Result<(), Stop> {
        Vec::from_iter(measurements.into_iter().map(|measurement| self.measured(measurement))).into_iter().collect()
    }

    pub fn doubt(&mut self, why: String) {
        self.findings.doubt.get_or_insert(why);
    }

    pub fn observe(&mut self, keep: &Keep, value: String) {
        if let Some(name) = &keep.golden {
            let after = self.session.last_command.as_ref().map(|command| command.name.clone());
            self.findings.observed.insert(name.clone(), Observation { value, after });
        }
    }

    fn expect(&mut self, expectation: &Expectation, earlier: Option<Heard>) -> Result<Value, Stop> {
        let Expectation { awaited, keep, .. } = expectation;
        let only_keeps = matches!(awaited, Awaited::Documented) && (keep.golden.is_some() || keep.capture.is_some());
        let mut heard = match earlier.filter(|_| only_keeps && self.session.loose.unread == 0) {
            Some(heard) => heard,
            None => self.session.expect(expectation)?,
        };
        if keep.golden.is_some() {
            self.observe(keep, self.session.masked(&heard.bytes));
        }
        let (time, value) = (heard.time.take(), heard.value.clone());
        self.just_heard = Some(heard);
        time.map_or(Ok(()), |time| self.measured(time)).map(|()| value)
    }

    fn watch(&mut self, output: u8, window: Duration) -> Result<Trace, Stop> {
        self.session.settle()?;
        self.session.wire.note(format!("watch output {output}"));
        let _watching = self.session.wire.at_a_fixture();
        Ok(required(self.session.fixtures.outputs.as_mut(), Fixture::Outputs)?.watch(output, window)?)
    }

    fn level(&mut self, output: u8, wanted: Level, window: Duration, keep: &Keep) -> Result<Value, Stop> {
        if self.session.fixtures.operator.outputs {
            let seen = self.confirm_level(output, wanted)?;
            self.observe(keep, seen.into());
            return Ok(seen.into());
        }
        let trace = self.watch(output, window)?;
        let seen = if !trace.edges.is_empty() {
            "pulses"
        } else if trace.starts_high {
            "high"
        } else {
            "low"
        };
        let wanted = match wanted {
            Level::High => "high",
            Level::Low => "low",
            Level::Any => seen,
        };
        self.observe(keep, seen.into());
        if seen == wanted { Ok(seen.into()) } else { Err(Stop::wrong(&format!("output {output}"), wanted, seen)) }
    }

    fn pwm(
        &mut self,
        output: u8,
        limits: [&Option<RangeInclusive<f64>>; 2],
        window: Duration,
        source: &str,
    ) -> Result<(), Stop> {
        let trace = self.watch(output, window)?;
        if trace.is_garbled {
            return Err(Stop::Skipped("speed", format!("the edges on output {output} come too fast for this rig")));
        }
        let Some(pwm) = pwm::analyse(&trace, window) else {
            return Err(Stop::wrong(&format!("output {output}"), "pulses", format!("{} edges", trace.edges.len())));
        };
        match pwm.gaps {
            Gaps::None => {}
            Gaps::Doubtful => self.doubt(format!("pulses are missing on output {output}, or the rig has lost them")),
            Gaps::Certain => return Err(Stop::wrong(&format!("output {output}"), "steady pulses", "pulses with gaps")),
        }
        for ((name, unit, interval), range) in
            [("duty", "%", pwm.duty), ("frequency", "Hz", pwm.frequency)].into_iter().zip(limits)
        {
            let Some(range) = range else { continue };
            let limit = Limit { min: Some(*range.start()), max: Some(*range.end()), source: source.into() };
            let name = format!("{name} of output {output}");
            self.measured(
                Measurement::new(name, unit, interval, pwm.cycles, "edge times on the output").limited(limit),
            )?;
        }
        Ok(())
    }

    fn wait(&mut self, time: Duration) -> Result<(), Stop> {
        let wire = &self.session.wire;
        let due = wire.now().max(wire.stimulus.latest) + time;
        wire.wait(time)?;
        self.holds.waited(time);
        let lateness = wire.now().saturating_sub(due);
        if lateness > TOLERABLE_LATENESS + time / 50 {
            self.findings.excuse.get_or_insert(format!("a wait of {} ran {} late", Time(time), Time(lateness)));
        }
        Ok(())
    }

    fn press(&mut self, key: Key, hold: Hold) -> Result<(), Stop> {
        self.session.settle()?;
        let pressed = self.session.set_key(key, true)?;
        self.holds.pressed(key, pressed, hold);
        if let Some(time) = hold.time {
            self.session.wire.wait(time)?;
            self.holds.waited(time);
            self.release(key)?;
            // The code is timed from the press.
            self.session.wire.stimulus = pressed;
        }
        Ok(())
    }

    fn release(&mut self, key: Key) -> Result<(), Stop> {
        let released = self.session.set_key(key, false)?;
        match self.holds.released(key, released) {
            Some(Overrun::SpoilsTheCase(why)) => return Err(Stop::Late(why)),
            Some(Overrun::ExcusesAFailure(why)) => _ = self.findings.excuse.get_or_insert(why),
            None => {}
        }
        Ok(())
    }

    fn switch(&mut self, contact: Contact, on: bool) -> Result<(), Stop> {
        self.session.settle()?;
        self.session.switch(contact, on)?;
        if contact == Contact::Power && on { self.session.meet() } else { Ok(()) }
    }
}

impl Actor for StepRunner<'_, '_> {
    type Stop = Stop;

    fn act(&mut self, op: &Op, span: Range<usize>) -> Result<Value, Stop> {
        self.findings.step = Some(span);
        self.tick()?;
        let just_heard = self.just_heard.take();
        let documented = self.session.last_command.as_ref().is_some_and(|command| command.reply.is_some());
        self.findings.checks += usize::from(op.observes(documented) || matches!(op, Op::Assert(_)));
        match op {
            Op::Expect(Expectation { awaited: Awaited::Silence(time) | Awaited::Anything(time), .. }) => {
                self.holds.waited(*time)
            }
            Op::Wait(_) | Op::Press(..) | Op::Release(_) | Op::Assert(_) => {}
            _ => self.holds.observed(),
        }
        match op {
            Op::Transaction(step) => return self.transaction(step),
            Op::Measure(procedure) => self.measure(procedure)?,
            Op::Send(bytes, _) => self.session.send(bytes)?,
            Op::Expect(expectation) => return self.expect(expectation, just_heard),
            Op::Assert(Assertion::Holds) => {}
            Op::Assert(Assertion::Fails(complaint)) => return Err(Stop::Wrong(complaint.clone(), None)),
            Op::Assert(Assertion::Pending) => return Err(Stop::Error("an assertion was left undecided".into())),
            Op::Skip(reason) => return Err(Stop::Skipped("unit", reason.clone())),
            Op::Wait(time) => self.wait(*time)?,
            Op::CheckScreen(sight, keep) => return self.look(sight, keep),
            Op::Press(key, hold) => self.press(*key, *hold)?,
            Op::Release(key) => {
                self.session.settle()?;
                self.release(*key)?;
            }
            Op::Switch(contact, on) => self.switch(*contact, *on)?,
            Op::PowerCycle => [false, true].into_iter().try_for_each(|on| self.switch(Contact::Power, on))?,
            Op::Level { output, level, window, keep } => return self.level(*output, *level, *window, keep),
            Op::Pwm { output, duty, frequency, window, source } => {
                self.pwm(*output, [duty, frequency], *window, source)?
            }
        }
        Ok(Value::Bool(true))
    }

    /// Planning has passed the step, so it is a captured reply that it cannot use.
    fn flawed(&mut self, flaw: Flaw) -> Stop {
        self.findings.step = flaw.span.clone();
        Stop::Error(format!("a step cannot use what was captured: {}; {}", flaw.cause, flaw.fix))
    }

    fn flawed_assertion(&mut self, flaw: Flaw) -> Stop {
        self.findings.step = flaw.span.clone();
        Stop::Wrong(format!("a step cannot use what was captured: {}", flaw.cause), None)
    }

    fn tick(&mut self) -> Result<(), Stop> {
        self.session.wire.check_interrupt()
    }
}
