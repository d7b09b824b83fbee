//! The reference model: a third reading of the manuals, which sees only the actions of one sequence.
//!
//! It shares nothing with the emulator. It starts by knowing nothing, learns what the actions set, and forgets whatever
//! a manual leaves open. From that it gives the steps of each action, with a check of all that it knows.

mod effect;
mod glyphs;
mod keypad;
mod looks;
mod needs;
mod screen;
mod settings;
mod state;

pub use keypad::WORKABLE_DEBOUNCE;
pub use needs::Need;
pub use screen::CONTROL_CHARACTERS;

use super::{
    abilities::Abilities,
    action::Action,
    readings::Readings,
    step::{Check, Limits, Step},
};
use crate::{
    model::{Command, Reply, Role},
    units::{Baud, ms},
};
use effect::Effect;
use keypad::{Modes, Motion};
use state::{Lock, State, Stored};
use std::{sync::Arc, time::Duration};

/// Harness tolerance, as in the `delays` suite: drivers in the field wait no longer.
const REPLY_TIME: Duration = ms(100);
/// A late reply still fails, as a stray byte at the next check.
const SILENCE: Duration = ms(20);
/// The smallest buffer for replies over I²C (LK204-25 §4.1.1).
const I2C_REPLY_BYTES: usize = 16;
const MORE_KEYS: u8 = 0x80;

pub struct Reference<'a> {
    state: State<'a>,
    /// The replies that have been asked for, and not yet read.
    replies: Vec<Check>,
    /// The bytes sent since the module was last seen to have caught up.
    backlog: usize,
    /// Those of them that followed the last query.
    sent_since_asking: usize,
    /// A command that is taken to do nothing, to find out whether a sequence would notice.
    ignored: Option<&'a str>,
}

impl<'a> Reference<'a> {
    pub fn new(abilities: &'a Abilities, readings: &'a Readings) -> Self {
        let state = State::as_found(abilities, readings);
        Self { state, replies: Vec::new(), backlog: 0, sent_since_asking: 0, ignored: None }
    }

    pub fn ignoring(self, command: &'a str) -> Self {
        Self { ignored: Some(command), ..self }
    }

    pub fn need_of(&self, action: &Action) -> Need {
        needs::need_of(&self.state, action)
    }

    pub fn backlog(&self) -> usize {
        self.backlog
    }

    pub fn answers_queries(&self) -> bool {
        !self.state.is_locked(Lock::Command)
    }

    pub fn remembers(&self) -> bool {
        self.state.remember
    }

    pub fn lock_level(&self) -> u8 {
        self.state.lock_level
    }

    pub fn knows_what_keys_do(&self) -> bool {
        Modes::of(&self.state.settings, self.state.abilities).is_ok()
    }

    pub fn has_keys_waiting(&self) -> bool {
        !self.state.keypad.is_empty()
    }

    /// The steps of an action. Where `need_of` has not cleared it, the model only knows less afterwards.
    pub fn apply(&mut self, action: &Action) -> Vec<Step> {
        let mut steps = Vec::new();
        match action {
            Action::Command(command, args) => return self.send_command(command, args),
            Action::Burst(query, count) => {
                steps.extend(self.replies.drain(..).map(Step::Check));
                let key_code = self.state.keypad.take_code_for_the_host();
                let replies = Check::Replies { each: Box::new(self.reply_to(query)), count: *count, key_code };
                steps.extend([Step::Burst(query.clone(), *count), Step::Check(replies)]);
                self.backlog = 0;
            }
            Action::Text(text) => {
                self.note_sent(text.len());
                self.state.write(text);
                steps.push(Step::Text(text.clone()));
            }
            Action::Listen => return self.listen(),
            Action::Tap(_) | Action::Press(_) | Action::HoldUntilItRepeats(_) | Action::Release => {
                return self.move_key(action);
            }
            Action::ReadKey => return self.read_key(),
            Action::Wait(time) => {
                steps = self.listen();
                self.backlog = if *time >= REPLY_TIME { 0 } else { self.backlog };
                steps.push(Step::Wait(*time));
            }
            Action::PowerCycle => {
                steps = self.come_to_rest();
                self.state.power_up();
                steps.push(Step::PowerCycle);
            }
            Action::Look(part) => {
                steps = self.listen();
                steps.extend(looks::checks_of(&self.state, *part).into_iter().map(Step::Check));
                // The runner lets the module catch up before it looks.
                self.backlog = 0;
            }
        }
        steps
    }

    /// Reads all that is on its way, and lets the module take the last move of a key.
    fn come_to_rest(&mut self) -> Vec<Step> {
        let mut steps = self.listen();
        steps.extend(self.state.keypad.settle());
        steps
    }

    fn listen(&mut self) -> Vec<Step> {
        if self.replies.last().is_some_and(|reply| !matches!(reply, Check::Silence(_))) {
            self.backlog = self.sent_since_asking;
        }
        let mut steps = Vec::from_iter(self.replies.drain(..).map(Step::Check));
        if matches!(self.state.keypad.motion(), Motion::ToTheHost(..)) {
            steps.extend(self.state.keypad.settle());
        }
        steps
    }

    /// Whatever is on its way can no longer be timed.
    fn note_sent(&mut self, bytes: usize) {
        self.backlog += bytes;
        self.sent_since_asking += bytes;
        self.state.keypad.note_other_work();
        for reply in &mut self.replies {
            if let Check::Reply(_, limits) | Check::SteadyReply { limits, .. } = reply {
                *limits = Limits::default();
            }
        }
    }

    fn send_command(&mut self, command: &Arc<Command>, args: &[u8]) -> Vec<Step> {
        let mut steps = match Effect::of(command, args) {
            Effect::Set(setting, _) if setting.is_of_the_keypad() => self.come_to_rest(),
            Effect::Unknown if command.reply.is_some() => {
                let mut steps = self.come_to_rest();
                steps.extend(self.ask(command, args, self.reply_to(command)));
                return steps;
            }
            Effect::ClearKeys | Effect::AssignKeyCodes | Effect::Lock(_) | Effect::Unknown => self.come_to_rest(),
            // The runner probes the module after these.
            Effect::ChangeLink => self.listen(),
            Effect::Query => return self.ask(command, args, self.reply_to(command)),
            _ => Vec::new(),
        };
        self.note_sent(command.with(args).len());
        if self.ignored != Some(&command.name) {
            self.state.carry_out(command, args);
        }
        steps.push(Step::Command(command.clone(), args.into()));
        // The runner makes no pause after a command that it has paced, but a firmware may store it all at the end.
        if command.stores() && !command.pace.is_zero() {
            steps.push(Step::Wait(command.pace * args.len() as u32));
        }
        steps
    }

    fn reply_to(&self, command: &Command) -> Check {
        let dut = self.state.abilities.dut();
        let exactly = |bytes: &[u8]| Check::Reply(bytes.into(), Limits::default());
        let steady = |name: &str, length| Check::SteadyReply { name: name.into(), length, limits: Limits::default() };
        match (command.reply, command.role, &self.state.data) {
            (Some(Reply::Packet(kind)), ..) => Check::Packet(kind),
            _ if command.name == "read-module-type" => exactly(&[dut.model.type_byte]),
            (Some(Reply::Bytes(length)), ..) if command.name == "read-version" => steady("version", length),
            (_, Some(Role::ReadData), Stored::Written(data)) => exactly(data),
            (Some(Reply::Bytes(length)), Some(Role::ReadData), Stored::AsFound) => steady("customer-data", length),
            (Some(Reply::Bytes(length)), Some(Role::ReadSerialNumber), _) => steady("unit-serial-number", length),
            (Some(Reply::Bytes(length)), ..) => Check::AnyReply(length),
            (None, ..) => Check::Silence(SILENCE),
        }
    }

    fn ask(&mut self, command: &Arc<Command>, args: &[u8], reply: Check) -> Vec<Step> {
        let abilities = self.state.abilities;
        let is_answered = self.answers_queries() && self.ignored != Some(&command.name);
        let mut reply = if is_answered { reply } else { Check::Silence(SILENCE) };
        // A long reply fills the I²C buffer, and the 1-Wire bridge may be deaf while it works.
        let goes_alone = match command.reply {
            Some(Reply::Bytes(length)) => !is_answered || length > 1 && !abilities.is_serial(),
            Some(Reply::Packet(_)) | None => true,
        };
        let key_code_may_cross = matches!(self.state.keypad.motion(), Motion::ToTheHost(..));
        let buffer_is_full = !abilities.is_serial() && self.replies.len() >= I2C_REPLY_BYTES;
        let mut steps = if goes_alone || key_code_may_cross || buffer_is_full { self.listen() } else { Vec::new() };

        let is_idle = self.backlog == 0 && self.replies.is_empty();
        let link_is_quick = abilities.is_serial() && abilities.dut().found.baud_or_factory() >= Baud::FACTORY;
        if let Check::Reply(_, limits) | Check::SteadyReply { limits, .. } = &mut reply
            && is_idle
            && (link_is_quick || command.reply == Some(Reply::Bytes(1)))
        {
            limits.within = Some(REPLY_TIME);
        }
        self.note_sent(command.with(args).len());
        self.sent_since_asking = 0;
        self.state.carry_out(command, args);
        steps.push(Step::Command(command.clone(), args.into()));
        self.replies.push(reply);
        if goes_alone {
            steps.extend(self.listen());
        }
        steps
    }

    fn move_key(&mut self, action: &Action) -> Vec<Step> {
        let mut steps = self.come_to_rest();
        let Ok(modes) = Modes::of(&self.state.settings, self.state.abilities) else { return steps };
        let keypad = &mut self.state.keypad;
        match action {
            Action::Tap(key) => steps.extend(keypad.tap(*key, modes)),
            Action::Press(key) => steps.push(keypad.press(*key, modes)),
            Action::HoldUntilItRepeats(key) => steps.extend(keypad.hold_until_it_repeats(*key, modes)),
            _ => steps.extend(keypad.release(modes)),
        }
        steps
    }

    fn read_key(&mut self) -> Vec<Step> {
        let abilities = self.state.abilities;
        let is_on_its_way = matches!(self.state.keypad.motion(), Motion::IntoTheBuffer(_));
        let mut steps = if is_on_its_way || !abilities.is_serial() { self.listen() } else { Vec::new() };
        if is_on_its_way {
            steps.extend(self.state.keypad.settle());
        }
        let code = self.state.keypad.take();
        match abilities.command("poll-key", &[]) {
            Some(Action::Command(poll, _)) if abilities.is_serial() => {
                steps.extend(self.ask(&poll, &[], Check::Reply(vec![code], Limits::default())));
            }
            _ => {
                // The module may still be working through a clear-key-buffer.
                steps.extend((self.backlog > 0).then_some(Step::Wait(REPLY_TIME)));
                self.backlog = 0;
                let check = if code == 0 { Check::Silence(SILENCE) } else { Check::KeyCode(code & !MORE_KEYS) };
                steps.push(Step::Check(check));
            }
        }
        steps
    }
}
