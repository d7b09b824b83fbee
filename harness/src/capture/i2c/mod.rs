//! An I²C bus: its messages and their timing. Every time is in seconds.

mod decoder;
mod filtered;

use crate::measure::{Interval, stats::quantile};
pub use filtered::decode;

#[derive(Clone, Copy, Debug, Default)]
pub struct Byte {
    pub value: u8,
    pub acked: bool,
    first_rise: f64,
    last_rise: f64,
    last_fall: f64,
}

/// From a START or a repeated START to the next, or to a STOP.
#[derive(Clone, Debug, Default)]
pub struct Message {
    pub start: f64,
    /// None if a repeated START or the end of the capture came first.
    pub stop: Option<f64>,
    header: Byte,
    pub data: Vec<Byte>,
    /// The longest that SCL was low. The wires do not say whether the master or the slave held it.
    pub longest_low: f64,
    /// It did not end after a whole byte, so a clock pulse was gained or lost somewhere in it.
    pub is_garbled: bool,
}

impl Message {
    /// In 7-bit form.
    pub fn address(&self) -> u8 {
        self.header.value >> 1
    }

    pub fn is_read(&self) -> bool {
        self.header.value & 1 == 1
    }

    pub fn is_acked(&self) -> bool {
        self.header.acked
    }

    /// The slave gave or took at least one byte.
    pub fn carries_data(&self) -> bool {
        self.is_acked() && self.data.iter().any(|byte| byte.acked || self.is_read())
    }

    /// The slave did not acknowledge its address, or a byte that was written to it.
    pub fn is_refused(&self) -> bool {
        !self.is_acked() || !self.is_read() && self.data.iter().any(|byte| !byte.acked)
    }

    fn end(&self) -> f64 {
        self.stop.unwrap_or(self.data.last().unwrap_or(&self.header).last_fall)
    }
}

/// When a gap ended, and how long it was.
pub type Gap = (f64, f64);

#[derive(Debug)]
pub struct Traffic {
    pub messages: Vec<Message>,
    pub resolution: f64,
    /// How far an edge may have been moved by taking out a spike beside it.
    pub blur: f64,
    /// Everything between the first START and the last could be read.
    pub is_whole: bool,
    /// What was filtered, left out or guessed.
    pub notes: Vec<String>,
}

fn between<'a>(messages: impl Iterator<Item = &'a Message> + Clone) -> Vec<Gap> {
    messages.clone().zip(messages.skip(1)).map(|(one, next)| (next.start, next.start - one.end())).collect()
}

impl Traffic {
    /// In hertz: the median over the bytes, and their middle 80 % widened by a sample.
    pub fn clock(&self) -> Option<Interval> {
        let bytes = self.messages.iter().flat_map(|message| message.data.iter().chain([&message.header]));
        let spans = Vec::from_iter(bytes.map(|byte| byte.last_rise - byte.first_rise));
        let [short, usual, long] = [0.1, 0.5, 0.9].map(|share| quantile(spans.iter().copied(), share));
        let rate = |span: f64| 8.0 / span.max(self.resolution);
        (!spans.is_empty()).then(|| Interval {
            value: rate(usual),
            low: rate(long + self.resolution),
            high: rate(short - self.resolution),
        })
    }

    pub fn longest_low(&self) -> f64 {
        self.messages.iter().map(|message| message.longest_low).fold(0.0, f64::max)
    }

    /// From the end of each data byte's acknowledge to the first clock of the next.
    pub fn byte_gaps(&self) -> Vec<Gap> {
        let pairs = self.messages.iter().flat_map(|message| message.data.windows(2));
        pairs.map(|pair| (pair[1].first_rise, pair[1].first_rise - pair[0].last_fall)).collect()
    }

    pub fn transaction_gaps(&self) -> Vec<Gap> {
        between(self.messages.iter())
    }

    pub fn read_gaps(&self) -> Vec<Gap> {
        between(self.messages.iter().filter(|message| message.is_read()))
    }
}
