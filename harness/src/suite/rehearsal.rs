//! A case gone through without a module, to learn what it needs, what it writes and how long it takes.

mod preview;

use super::{
    Actor, Assertion, Awaited, Contact, Dut, FixtureUse, Hold, Op, Skip, Suite, Transaction, presumptions::Presumptions,
};
use crate::{
    expr::Value,
    guard::{Access, Denial, Guard, Permission, Permits},
    model::{ActsOn, Command, Reply},
    rig::{Fixture, Power},
    source::Flaw,
    units::{Baud, Firmware, LinkKind, us},
};
use std::{collections::BTreeSet, ops::Range, time::Duration};

/// The most steps in one case, with its loops unrolled.
const MAX_STEPS: usize = 100_000;
/// The two queries that end a case, and their replies.
const CLOSING_BYTES: usize = 6;
const I2C_BYTE_WITH_ADDRESS: Duration = us(200);

pub fn too_many_steps() -> Flaw {
    Flaw::new(
        format!("a case takes more than {MAX_STEPS} steps and turns of a loop"),
        "shorten its loops, or use --repeat",
    )
}

/// What running a case will cost.
#[derive(Clone, Debug, Default)]
pub struct Cost {
    pub time: Duration,
    /// With those that put things back.
    pub writes: u64,
    pub left_at_default: BTreeSet<String>,
    pub not_restored: BTreeSet<String>,
    /// It looks at the screen.
    pub looks: bool,
    /// It writes to memory, or turns Remember on.
    pub needs_nvm: bool,
    pub writes_customer_data: bool,
    /// It stores another rate in a module on serial.
    pub changes_the_rate: bool,
    /// It sends a named command with its last bytes left off.
    pub cuts_a_command_short: bool,
    /// The parts of the rig that its verdict rests on.
    pub relies_on: BTreeSet<FixtureUse>,
    /// The latest `firmware` of the commands that it sends.
    pub first_firmware: Option<Firmware>,
    pub(super) presumptions: Presumptions,
    /// The commands that it sends outside its set-up and tear-down.
    pub(super) sent_by_its_steps: BTreeSet<String>,
}

pub struct Rehearsal<'a> {
    dut: &'a Dut,
    /// Allows everything, so that the rest of the case is still checked.
    guard: Guard,
    pub skips: Vec<Skip>,
    pub observations: usize,
    /// The commands that have been sent, whole or in part.
    pub sent: BTreeSet<String>,
    pub relies_on: BTreeSet<FixtureUse>,
    first_firmware: Option<Firmware>,
    presumptions: Presumptions,
    /// The replies that the manual gives for all that has been sent.
    replies: Vec<Reply>,
    /// What a command that works only once has been given.
    one_time_value: Option<Vec<u8>>,
    outputs_need_consent: bool,
    needs_nvm: bool,
    cuts_a_command_short: bool,
    looks: bool,
    goldens: BTreeSet<String>,
    steps: usize,
    time: Duration,
    /// The reply that the last command sent has, if any, and whether a step has read it.
    reply: Option<Reply>,
    answered: bool,
}

impl<'a> Rehearsal<'a> {
    pub fn new(dut: &'a Dut, suite: &Suite) -> Self {
        let guard = dut.guard(Permits::everything());
        Self { outputs_need_consent: suite.outputs_need_consent(), ..Self::going_on_from(dut, guard) }
    }

    /// For steps that come after those which this guard has seen. Outputs need consent.
    fn going_on_from(dut: &'a Dut, mut guard: Guard) -> Self {
        guard.permits = Permits::everything();
        Self {
            dut,
            guard,
            skips: Vec::new(),
            observations: 0,
            sent: BTreeSet::new(),
            relies_on: BTreeSet::new(),
            first_firmware: None,
            presumptions: Presumptions::default(),
            replies: Vec::new(),
            one_time_value: None,
            outputs_need_consent: true,
            needs_nvm: false,
            cuts_a_command_short: false,
            looks: false,
            goldens: BTreeSet::new(),
            steps: 0,
            time: Duration::ZERO,
            reply: None,
            answered: false,
        }
    }

    pub fn finish(mut self) -> (Vec<Skip>, Cost) {
        let skips = std::mem::take(&mut self.skips);
        let presumptions = std::mem::take(&mut self.presumptions);
        let writes_customer_data = !self.guard.changes.data.is_empty();
        let link = self.dut.equipment.link;
        let is_elsewhere = |place: &Access| !place.is_near(self.guard.original.on(link));
        let changes_the_rate = link == LinkKind::Serial && self.guard.changes.places(link).iter().any(is_elsewhere);
        self.guard.forget_partial();
        for bytes in [self.guard.wake()].into_iter().chain(self.guard.restoration()) {
            // Only the cost is wanted here. The runner reports a restoration that fails.
            let _ = self.send(&bytes);
        }
        self.pass_bytes(CLOSING_BYTES, 0);
        let Guard { writes, left_at_default, not_restored, .. } = self.guard;
        let Self { time, looks, needs_nvm, cuts_a_command_short, relies_on, first_firmware, .. } = self;
        let cost = Cost {
            time,
            writes,
            left_at_default,
            not_restored,
            looks,
            needs_nvm,
            writes_customer_data,
            changes_the_rate,
            cuts_a_command_short,
            relies_on,
            first_firmware,
            presumptions,
            sent_by_its_steps: BTreeSet::new(),
        };
        (skips, cost)
    }

    pub fn begin_tear_down(&mut self) {
        self.presumptions.note_frame_closed();
    }

    /// Whether a command sent now is answered, with nothing else before its reply.
    fn line_is_clear(&self) -> bool {
        // No manual says whether a command that a lock stops is answered.
        let is_unlocked = self.guard.now.lock.unwrap_or(0) == 0;
        is_unlocked && self.presumptions.is_quiet() && self.guard.expects_answers() && self.guard.noise().is_empty()
    }

    /// Whether the runner can read, with no step for it, a reply that the profile adds to the command just sent.
    fn has_readable_added_reply(&self, command: &Command) -> bool {
        // A command with a role may change where its own reply goes.
        self.dut.model.adds_a_reply_to(command) && command.role.is_none() && self.guard.expects_answers()
    }

    /// Whether a command is left half sent, in a way that the runner cannot finish safely.
    pub fn ends_dangerously(&self) -> bool {
        self.guard.is_mid_store()
    }

    fn pass_bytes(&mut self, sent: usize, received: usize) {
        let delays = self.dut.model.delays();
        self.time += match self.dut.equipment.link {
            LinkKind::Serial => self.guard.now.baud.unwrap_or(Baud::FACTORY).wire_time(sent + received),
            LinkKind::I2c => (delays.byte + I2C_BYTE_WITH_ADDRESS) * sent as u32 + delays.read * received as u32,
        };
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Denial> {
        self.pass_bytes(bytes.len(), 0);
        for piece in self.guard.split(bytes) {
            let begun_earlier = usize::from(self.guard.is_amid_arguments());
            let admitted = self.guard.admit(piece).inspect_err(|_| self.guard.forget_partial())?;
            for (command, args) in &admitted.commands {
                self.sent.insert(command.name.clone());
                self.first_firmware = self.first_firmware.max(command.firmware);
                self.check_consent(command, args);
            }
            for (command, args) in admitted.commands.iter().skip(begun_earlier) {
                self.presumptions.note_begun(command, args);
            }
            let whole_commands = admitted.commands.iter().filter_map(|(command, _)| command.reply);
            self.replies.extend(whole_commands.take(admitted.queries));
            self.one_time_value = admitted.one_time_value.clone().or(self.one_time_value.take());
            for (permission, what) in &admitted.needs {
                self.needs_nvm |= *permission == Permission::Nvm;
                if !self.dut.permits.has(*permission) {
                    self.skips.push(Skip::Permission(*permission, format!(": {what}")));
                }
            }
            if let Some(number) = &admitted.one_time_value
                && let Some(why) = self.dut.permits.refuses_value(number)
            {
                self.skips.push(Skip::Permission(Permission::Irreversible, why));
            }
            if let Some(command) = &admitted.last_command {
                self.reply = command.reply;
                self.answered = false;
                self.time += command.interval + command.pace * piece.len() as u32;
            }
            self.time += admitted.busy;
        }
        Ok(())
    }

    /// Outputs may drive anything. A fixture that watches one says that this one is wired for testing.
    fn check_consent(&mut self, command: &Command, args: &[u8]) {
        let Dut { model, equipment, permits, .. } = self.dut;
        if !self.outputs_need_consent || command.acts_on != Some(ActsOn::Outputs) || permits.has(Permission::Outputs) {
            return;
        }
        let is_unwatched = |output| equipment.outputs.as_ref().is_some_and(|watched| !watched.contains(&output));
        if !equipment.has(Fixture::Outputs, model) || command.output_number(args).is_some_and(is_unwatched) {
            let why = format!(": {} switches an output or a fan", command.name);
            self.skips.push(Skip::Permission(Permission::Outputs, why));
        }
    }

    fn check_wiring(&mut self, op: &Op) {
        let Dut { model, equipment, .. } = self.dut;
        let Some(fixture) = op.fixture() else { return };
        self.looks |= matches!(op, Op::CheckScreen(..));
        let needs_a_screen = matches!(op, Op::CheckScreen(..)) && !equipment.has(Fixture::Screen, model);
        let unwired = match op {
            Op::Measure(procedure) => {
                procedure.key().filter(|key| !equipment.wired_keys(model).contains(key)).map(|key| key.to_string())
            }
            Op::Press(key, _) | Op::Release(key) if !equipment.wired_keys(model).contains(key) => Some(key.to_string()),
            Op::Level { output, .. } | Op::Pwm { output, .. }
                if equipment.outputs.as_ref().is_some_and(|all| !all.contains(output)) =>
            {
                Some(format!("output {output}"))
            }
            _ => None,
        };
        if !equipment.has(fixture, model) {
            self.skips.push(Skip::Fixture(if needs_a_screen { Fixture::Screen } else { fixture }));
        } else if let Some(what) = unwired {
            self.skips.push(Skip::Wiring(fixture, format!("{what} is not wired")));
        }
    }

    /// Turns the guard's refusal into a reason to skip, or into an error in the suite.
    fn note_denial(&mut self, outcome: Result<(), Denial>) -> Result<(), Flaw> {
        self.skips.push(match outcome {
            Ok(()) => return Ok(()),
            Err(Denial::Unknown(flaw)) => return Err(flaw),
            Err(Denial::Firmware(why)) => Skip::Firmware(why),
            Err(Denial::AddressNotFree(why)) => Skip::Wiring(Fixture::FreeAddress, why),
            Err(Denial::Forbidden(why)) => Skip::Unsafe(why),
        });
        Ok(())
    }

    fn transaction(&mut self, step: &Transaction) -> Result<(), Denial> {
        if let Some(skip) = Skip::of_link(LinkKind::I2c, self.dut) {
            self.skips.push(skip);
        }
        let address = step.address.unwrap_or(self.guard.now.address_or_factory().as_7bit());
        if address == 0 && !self.dut.equipment.has(Fixture::FreeGeneralCall, &self.dut.model) {
            self.skips.push(Skip::Fixture(Fixture::FreeGeneralCall));
        }
        self.guard.admit_transaction(&step.sent_to(address))?;
        self.pass_bytes(0, step.read.min(1));
        self.send(step.write.as_deref().unwrap_or_default())
    }

    fn pass_time(&mut self, op: &Op) {
        match op {
            Op::Wait(time)
            | Op::Press(_, Hold { time: Some(time), .. })
            | Op::Level { window: time, .. }
            | Op::Pwm { window: time, .. } => self.time += *time,
            Op::PowerCycle(_) | Op::Switch(Contact::Power, true) => self.time += Power::OFF_TIME + Power::BOOT_TIME,
            Op::CheckScreen(..) => self.pass_bytes(CLOSING_BYTES, 0),
            Op::Expect(expectation) => match (&expectation.awaited, self.reply) {
                (Awaited::Silence(time) | Awaited::Anything(time), _) => self.time += *time,
                (Awaited::Bytes(pattern) | Awaited::BytesAmid(pattern, _), _) => self.pass_bytes(0, pattern.longest()),
                (Awaited::Documented, Some(Reply::Bytes(length))) if !self.answered => self.pass_bytes(0, length),
                (Awaited::Documented, Some(Reply::Bytes(_)) | None) => {}
                _ => self.pass_bytes(0, 14),
            },
            // Their time is counted with their bytes.
            Op::Send(..) | Op::Transaction(_) | Op::Measure(_) => {}
            Op::Assert(_) | Op::Skip(_) | Op::Press(..) | Op::Release(_) | Op::Switch(..) => {}
        }
    }
}

impl Actor for Rehearsal<'_> {
    type Stop = Flaw;

    fn act(&mut self, op: &Op, span: Range<usize>) -> Result<Value, Flaw> {
        self.tick().map_err(|flaw| flaw.at(span.clone()))?;
        self.check_wiring(op);
        self.relies_on.extend(op.relies_on());
        self.observations += usize::from(op.observes(self.reply.is_some()));
        self.pass_time(op);
        self.presumptions.begin(op);
        if let Some(name) = op.keep().and_then(|keep| keep.golden.as_ref())
            && !self.goldens.insert(name.clone())
        {
            return Err(Flaw::new(format!("the case has two goldens named `{name}`"), "name each differently").at(span));
        }
        match op {
            Op::Send(bytes, named) => {
                if let Some(command) = named
                    && let Some(skip) = Skip::of_command(&command.name, self.dut)
                {
                    self.skips.push(skip);
                }
                let line_was_clear = self.line_is_clear();
                let outcome = self.send(bytes);
                if line_was_clear && named.as_ref().is_some_and(|command| self.has_readable_added_reply(command)) {
                    self.presumptions.note_reply_taken();
                }
                self.cuts_a_command_short |= named.is_some() && !self.guard.is_idle();
                self.note_denial(outcome).map_err(|flaw| flaw.at(span))?;
            }
            Op::Transaction(step) => {
                let outcome = self.transaction(step);
                self.note_denial(outcome).map_err(|flaw| flaw.at(span))?;
            }
            Op::Measure(procedure) => {
                self.skips.extend(procedure.unmet(self.dut));
                self.time += procedure.estimate();
                // Procedures send the model's queries too, as they see fit.
                let queries = self.dut.model.commands.values().filter(|command| command.reply.is_some());
                self.sent.extend(queries.map(|command| command.name.clone()));
                let (bytes, times) = procedure.sends();
                let outcome = (0..times).try_for_each(|_| self.send(&bytes));
                self.note_denial(outcome).map_err(|flaw| flaw.at(span))?;
            }
            Op::Expect(_) => self.answered = true,
            Op::Assert(Assertion::Fails(complaint)) => {
                return Err(Flaw::new(
                    format!("this is false whatever the module does: {complaint}"),
                    "use `where` to leave the case out",
                )
                .at(span));
            }
            Op::Switch(Contact::Power, on) => self.guard.set_power(*on),
            Op::Switch(Contact::Jumper, on) => self.guard.set_jumper(*on),
            Op::PowerCycle(_) => {
                for is_on in [false, true] {
                    self.guard.set_power(is_on);
                }
            }
            Op::Assert(_)
            | Op::Wait(_)
            | Op::Skip(_)
            | Op::CheckScreen(..)
            | Op::Press(..)
            | Op::Release(_)
            | Op::Switch(Contact::Sensors, _)
            | Op::Level { .. }
            | Op::Pwm { .. } => {}
        }
        if self.guard.overridden {
            self.relies_on.insert(FixtureUse::Override);
        }
        Ok(Value::Pending)
    }

    fn flawed(&mut self, flaw: Flaw) -> Flaw {
        flaw
    }

    fn tick(&mut self) -> Result<(), Flaw> {
        self.steps += 1;
        if self.steps > MAX_STEPS {
            return Err(too_many_steps());
        }
        Ok(())
    }
}
