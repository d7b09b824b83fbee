//! Turns the changes of SCL and SDA into messages.

use super::{Byte, Message};
use crate::capture::spikes::Tally;

/// A master frees a stuck bus with nine clock pulses and a STOP. More than that is a message whose START was missed.
const MOST_IDLE_CLOCKS: usize = 10;

#[derive(Default)]
pub struct Decoder {
    pub messages: Vec<Message>,
    /// The time of a START whose address is still to come.
    started: Option<f64>,
    /// The last message has not ended.
    is_open: bool,
    byte: Byte,
    bits: u8,
    fell_at: f64,
    longest_low: f64,
    pub total: usize,
    /// None before the first levels.
    last_scl: Option<bool>,
    pub clock_edges: usize,
    has_seen_start: bool,
    /// Clock pulses since the last message ended.
    idle_clocks: usize,
    starts_in_message: bool,
    ends_in_message: bool,
    /// Garbled messages, and clocks with no START.
    pub unreadable: Tally,
    /// STARTs that no address followed.
    pub empty: Tally,
}

impl Decoder {
    /// SCL is bit 0 of `levels`, and SDA bit 1.
    pub fn change(&mut self, time: f64, levels: u32) {
        let scl = levels & 1 == 1;
        let sda = levels & 2 == 2;
        // Where both move within one sample, SDA is taken to have moved while SCL was low.
        match (self.last_scl.replace(scl), scl) {
            (Some(false), true) => self.clock_rises(time, sda),
            (Some(true), false) => self.clock_falls(time),
            (Some(true), true) if sda => self.stop(time),
            (Some(true), true) => self.start(time),
            _ => {}
        }
    }

    pub fn finish(&mut self) {
        self.ends_in_message = self.is_open || self.started.is_some();
    }

    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        notes.extend(self.unreadable.note("cannot read", "message", "with no START, or with part of a byte"));
        notes.extend(self.empty.note("ignored", "START", "with no address"));
        if self.starts_in_message {
            notes.push("the clock runs before the first START; that part is left out".into());
        }
        if self.ends_in_message {
            notes.push("the recording ends within a message".into());
        }
        notes
    }

    fn idle_clock(&mut self, time: f64) {
        self.idle_clocks += 1;
        if !self.has_seen_start {
            self.starts_in_message |= self.idle_clocks > 1;
        } else if self.idle_clocks == MOST_IDLE_CLOCKS + 1 {
            self.unreadable.add(time);
        }
    }

    fn open_message(&mut self) -> Option<&mut Message> {
        self.messages.last_mut().filter(|_| self.is_open)
    }

    fn clock_rises(&mut self, time: f64, sda: bool) {
        self.clock_edges += 1;
        if self.started.is_none() && !self.is_open {
            return self.idle_clock(time);
        }
        self.longest_low = self.longest_low.max(time - self.fell_at);
        self.bits += 1;
        if self.bits == 1 {
            self.byte = Byte { first_rise: time, ..Byte::default() };
        }
        if self.bits < 9 {
            self.byte.value = self.byte.value << 1 | u8::from(sda);
        } else {
            let byte = Byte { acked: !sda, last_rise: time, last_fall: time, ..self.byte };
            match (self.started.take(), self.messages.last_mut()) {
                (None, Some(message)) => message.data.push(byte),
                (start, _) => {
                    self.messages.push(Message { start: start.unwrap_or(time), header: byte, ..Message::default() })
                }
            }
            self.bits = 0;
            self.is_open = true;
            self.total += 1;
        }
        let longest_low = self.longest_low;
        if let Some(message) = self.open_message() {
            message.longest_low = longest_low;
        }
    }

    fn clock_falls(&mut self, time: f64) {
        self.clock_edges += 1;
        self.fell_at = time;
        let follows_acknowledge = self.bits == 0;
        if let Some(message) = self.open_message().filter(|_| follows_acknowledge) {
            message.data.last_mut().unwrap_or(&mut message.header).last_fall = time;
        }
    }

    /// SDA falls while SCL is high.
    fn start(&mut self, time: f64) {
        self.end_message(time);
        self.started = Some(time);
        self.has_seen_start = true;
    }

    /// SDA rises while SCL is high.
    fn stop(&mut self, time: f64) {
        if let Some(message) = self.open_message() {
            message.stop = Some(time);
        }
        self.end_message(time);
    }

    fn end_message(&mut self, time: f64) {
        // SCL rises once after the last acknowledge, to make way for the STOP or the repeated START.
        let bits = self.bits;
        // Some masters that poll a busy slave give one more pulse after its NAK.
        let is_poll = |message: &Message| bits == 2 && !message.is_acked() && message.data.is_empty();
        if let Some(message) = self.open_message().filter(|message| bits != 1 && !is_poll(message)) {
            message.is_garbled = true;
            self.unreadable.add(time);
        } else if self.started.is_some() && bits > 1 {
            self.unreadable.add(time);
        } else if self.started.is_some() {
            self.empty.add(time);
        }
        self.idle_clocks = 0;
        self.started = None;
        self.is_open = false;
        self.bits = 0;
        self.longest_low = 0.0;
    }
}
