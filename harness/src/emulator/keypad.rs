//! Debouncing, auto repeat and the key buffer (LK204-25 §9).

use super::{Build, figures::Figures};
use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

const MORE_KEYS: u8 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeat {
    Off,
    Resend,
    UpDown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyEvent {
    Down,
    Repeated,
    Up,
}

#[derive(Clone, Copy, Debug, Default)]
struct Key {
    closed: bool,
    /// What the firmware last decided about the contact.
    down: bool,
    /// When the contact will have been steady for long enough, or the key will repeat.
    due: Option<Duration>,
}

#[derive(Clone, Debug, Default)]
pub struct Keypad {
    keys: BTreeMap<u8, Key>,
    buffer: VecDeque<u8>,
}

impl Keypad {
    /// Each change of a contact starts its debounce time again.
    pub fn set_contact(&mut self, now: Duration, index: u8, closed: bool, debounce: Duration) {
        let key = self.keys.entry(index).or_default();
        if key.closed != closed {
            key.closed = closed;
            key.due = Some(now + debounce);
        }
    }

    /// Auto repeat has come on, and applies to the keys that are already held.
    pub fn repeat_held_keys(&mut self, first_repeat: Duration) {
        for key in self.keys.values_mut().filter(|key| key.closed) {
            key.due.get_or_insert(first_repeat);
        }
    }

    pub fn next_due(&self) -> Option<Duration> {
        self.keys.values().filter_map(|key| key.due).min()
    }

    /// Deals with the key that is due at `now`.
    pub fn take_event(&mut self, now: Duration, repeats: bool, figures: &Figures) -> Option<(u8, KeyEvent)> {
        let (index, key) = self.keys.iter_mut().find(|(_, key)| key.due.is_some_and(|due| due <= now))?;
        let (event, next) = match (key.down, key.closed) {
            (false, true) => (Some(KeyEvent::Down), figures.repeat_delay),
            (true, true) => (repeats.then_some(KeyEvent::Repeated), figures.repeat_period),
            (true, false) => (Some(KeyEvent::Up), Duration::ZERO),
            (false, false) => (None, Duration::ZERO),
        };
        key.down = key.closed;
        key.due = (key.closed && repeats).then_some(now + next);
        Some((*index, event?))
    }

    pub fn store(&mut self, code: u8, build: &Build) {
        self.buffer.push_back(code);
        if self.buffer.len() > build.figures.buffered_keys {
            if build.assume.full_key_buffer_drops_oldest {
                self.buffer.pop_front();
            } else {
                self.buffer.pop_back();
            }
        }
    }

    pub fn take(&mut self) -> Option<u8> {
        self.buffer.pop_front()
    }

    /// The reply to FE 26.
    pub fn poll(&mut self) -> u8 {
        self.take().map_or(0, |code| if self.buffer.is_empty() { code & !MORE_KEYS } else { code | MORE_KEYS })
    }

    pub fn clear(&mut self) {
        self.buffer.clear();
    }
}
