//! The keys, their codes and their buffer. One key moves at a time, since no manual says what two do.

use super::settings::{Repeat, Setting, Settings};
use crate::{
    explore::{
        abilities::Abilities,
        step::{Check, Limits, Step},
    },
    rig::Key,
    units::{ms, us},
};
use std::{collections::VecDeque, ops::RangeInclusive, time::Duration};

/// LK204-25 §9.3.
const BUFFERED_KEYS: usize = 10;
const MORE_KEYS: u8 = 0x80;
const CODES_EACH_WAY: usize = 25;
const DEBOUNCE_STEP: Duration = us(6554);
/// The settings under which keys are worked. Less may let a relay's bounce through, and more is slow.
pub const WORKABLE_DEBOUNCE: RangeInclusive<u8> = 3..=12;
/// Short of the half second after which a key repeats.
const BEFORE_A_REPEAT: Duration = ms(400);
/// Half a second, with harness tolerance (LK204-25 §9.7).
const REPEAT_DELAY: RangeInclusive<Duration> = ms(425)..=ms(575);
const REPEAT_PERIOD: Duration = ms(200);
const AS_LONG_AS_IT_TAKES: Duration = ms(600_000);

/// The settings that decide what a key does.
#[derive(Clone, Copy, Debug)]
pub struct Modes {
    pub is_buffered: bool,
    pub repeat: Repeat,
    debounce: u8,
    step_is_disputed: bool,
}

impl Modes {
    /// Gives the setting that is not known, or not workable.
    pub fn of(settings: &Settings, abilities: &Abilities) -> Result<Self, Setting> {
        let transmits = settings.is_on(Setting::Transmit);
        let is_buffered = match transmits {
            _ if !abilities.is_serial() && !abilities.can_send("auto-transmit-off") => true,
            Some(false) => true,
            Some(true) if abilities.is_serial() => false,
            // A model that has FE 4F on I²C may buffer keys there only after it (PK202-25 §2.7).
            Some(true) | None => return Err(Setting::Transmit),
        };
        let debounce = settings.get(Setting::Debounce).filter(|steps| WORKABLE_DEBOUNCE.contains(steps));
        Ok(Self {
            is_buffered,
            repeat: settings.repeat().ok_or(Setting::Repeat)?,
            debounce: debounce.ok_or(Setting::Debounce)?,
            step_is_disputed: abilities.debounce_is_disputed(),
        })
    }

    /// By then any sound module has taken a key's move.
    fn settling_time(self) -> Duration {
        ms((2 * DEBOUNCE_STEP * self.debounce.into()).as_millis() as u64 + 45)
    }

    fn limits_of_a_press(self) -> Limits {
        let earliest = ms((DEBOUNCE_STEP * (self.debounce - 2).into()).as_millis() as u64);
        Limits { after: Some(earliest).filter(|_| !self.step_is_disputed), within: Some(self.settling_time()) }
    }
}

/// What is still to come of the last move of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motion {
    Still,
    /// The module has yet to take it, and it gives no code.
    Silent(Duration),
    IntoTheBuffer(Duration),
    ToTheHost(u8, Limits),
}

#[derive(Clone, Debug)]
pub struct Keypad {
    columns: u8,
    /// The key-down codes, and then the key-up codes.
    codes: Vec<u8>,
    buffer: VecDeque<u8>,
    /// Whether key-up codes count towards the ten is not said.
    has_up_codes: bool,
    /// What a full buffer drops. None if the module has not shown it.
    drops_oldest: Option<bool>,
    held: Option<Key>,
    motion: Motion,
}

impl Keypad {
    pub fn new(columns: u8, drops_oldest: Option<bool>) -> Self {
        Self {
            columns,
            codes: (b'A'..).take(CODES_EACH_WAY).chain((b'a'..).take(CODES_EACH_WAY)).collect(),
            buffer: VecDeque::new(),
            has_up_codes: false,
            drops_oldest,
            held: None,
            motion: Motion::Still,
        }
    }

    pub fn held(&self) -> Option<Key> {
        self.held
    }

    pub fn motion(&self) -> Motion {
        self.motion
    }

    pub fn is_empty(&self) -> bool {
        self.buffer.is_empty()
    }

    /// Whether it is known what the buffer holds after one more press and release.
    pub fn has_room(&self, modes: Modes) -> bool {
        match modes.repeat {
            Repeat::UpDown => self.buffer.len() + 2 <= BUFFERED_KEYS,
            Repeat::Off | Repeat::Resend => {
                self.buffer.len() < BUFFERED_KEYS || self.drops_oldest.is_some() && !self.has_up_codes
            }
        }
    }

    pub fn assign(&mut self, codes: &[u8]) {
        self.codes = codes.into();
    }

    pub fn clear(&mut self) {
        self.buffer.clear();
        self.has_up_codes = false;
    }

    /// The code of a press is timed only if nothing is done before it is read.
    pub fn note_other_work(&mut self) {
        if let Motion::ToTheHost(_, limits) = &mut self.motion {
            *limits = Limits::default();
        }
    }

    /// The code that is on its way to the host, which the caller now has to read.
    pub fn take_code_for_the_host(&mut self) -> Option<u8> {
        let Motion::ToTheHost(code, _) = self.motion else { return None };
        self.motion = Motion::Still;
        Some(code)
    }

    /// The step that sees the last move through.
    pub fn settle(&mut self) -> Option<Step> {
        match std::mem::replace(&mut self.motion, Motion::Still) {
            Motion::Still => None,
            Motion::Silent(time) | Motion::IntoTheBuffer(time) => Some(Step::Wait(time)),
            Motion::ToTheHost(code, limits) => Some(Step::Check(Check::Reply(vec![code], limits))),
        }
    }

    pub fn press(&mut self, key: Key, modes: Modes) -> Step {
        self.held = Some(key);
        self.motion = self.give(self.code(key, 0), modes, modes.limits_of_a_press());
        Step::Press { key, hold: None, at_most: AS_LONG_AS_IT_TAKES }
    }

    pub fn release(&mut self, modes: Modes) -> Option<Step> {
        let key = self.held.take()?;
        self.motion = Motion::Silent(modes.settling_time());
        if modes.repeat == Repeat::UpDown {
            self.has_up_codes |= modes.is_buffered;
            self.motion = self.give(self.code(key, CODES_EACH_WAY), modes, Limits::default());
        }
        Some(Step::Release(key))
    }

    pub fn tap(&mut self, key: Key, modes: Modes) -> Vec<Step> {
        let at_most = if modes.repeat == Repeat::Resend { BEFORE_A_REPEAT } else { AS_LONG_AS_IT_TAKES };
        let mut steps = vec![Step::Press { key, hold: Some(modes.settling_time()), at_most }];
        self.press(key, modes);
        self.note_other_work();
        // The hold has given the module its time, so only a code for the host takes a step.
        steps.extend(self.settle().filter(|step| matches!(step, Step::Check(_))));
        self.release(modes);
        steps
    }

    /// How many repeats come before the release takes effect depends on the rig, so those are passed over.
    pub fn hold_until_it_repeats(&mut self, key: Key, modes: Modes) -> Vec<Step> {
        let mut steps = vec![self.press(key, modes)];
        steps.extend(self.settle());
        let first = modes.limits_of_a_press();
        let limits = Limits {
            after: Some(first.after.unwrap_or_default() + *REPEAT_DELAY.start()),
            within: Some(modes.settling_time() + *REPEAT_DELAY.end()),
        };
        steps.push(Step::Check(Check::Reply(vec![self.code(key, 0)], limits)));
        steps.extend(self.release(modes));
        self.motion = Motion::Still;
        steps.push(Step::Discard(modes.settling_time() + REPEAT_PERIOD));
        steps
    }

    /// The reply to a poll, which is 00 if no key waits.
    pub fn take(&mut self) -> u8 {
        let code = self.buffer.pop_front().unwrap_or(0);
        self.has_up_codes &= !self.buffer.is_empty();
        if self.buffer.is_empty() { code } else { code | MORE_KEYS }
    }

    fn code(&self, Key(row, column): Key, offset: usize) -> u8 {
        let index = usize::from((row - 1) * self.columns + column - 1);
        self.codes.get(offset + index).copied().unwrap_or_default()
    }

    fn give(&mut self, code: u8, modes: Modes, limits: Limits) -> Motion {
        if !modes.is_buffered {
            return Motion::ToTheHost(code, limits);
        }
        self.buffer.push_back(code);
        if self.buffer.len() > BUFFERED_KEYS {
            self.buffer.remove(if self.drops_oldest == Some(true) { 0 } else { BUFFERED_KEYS });
        }
        Motion::IntoTheBuffer(modes.settling_time())
    }
}
