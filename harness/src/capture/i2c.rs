//! An I²C bus: its messages and their timing. Every time is in seconds.

use super::{Capture, check_traffic};
use crate::{
    measure::{Interval, stats::quantile},
    source::Flaw,
};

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

#[derive(Default)]
struct Decoder {
    messages: Vec<Message>,
    /// The time of a START whose address is still to come.
    started: Option<f64>,
    /// The last message has not ended.
    is_open: bool,
    byte: Byte,
    bits: u8,
    fell_at: f64,
    longest_low: f64,
    total: usize,
}

impl Decoder {
    fn open_message(&mut self) -> Option<&mut Message> {
        self.messages.last_mut().filter(|_| self.is_open)
    }

    fn clock_rises(&mut self, time: f64, sda: bool) {
        if self.started.is_none() && !self.is_open {
            return;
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
        self.fell_at = time;
        let follows_acknowledge = self.bits == 0;
        if let Some(message) = self.open_message().filter(|_| follows_acknowledge) {
            message.data.last_mut().unwrap_or(&mut message.header).last_fall = time;
        }
    }

    /// SDA falls while SCL is high.
    fn start(&mut self, time: f64) {
        self.end_message();
        self.started = Some(time);
    }

    /// SDA rises while SCL is high.
    fn stop(&mut self, time: f64) {
        if let Some(message) = self.open_message() {
            message.stop = Some(time);
        }
        self.end_message();
    }

    fn end_message(&mut self) {
        self.started = None;
        self.is_open = false;
        self.bits = 0;
        self.longest_low = 0.0;
    }
}

/// What comes before the first START is left out, and so is a byte that is cut off.
pub fn decode(capture: Capture, scl: &str, sda: &str) -> Result<Traffic, Flaw> {
    let mut decoder = Decoder::default();
    let mut last = None;
    let extent = capture.stream(&[scl, sda], &mut |time, levels| {
        let scl = levels & 1 == 1;
        let sda = levels & 2 == 2;
        // Where both move within one sample, SDA is taken to have moved while SCL was low.
        match (last.replace(scl), scl) {
            (Some(false), true) => decoder.clock_rises(time, sda),
            (Some(true), false) => decoder.clock_falls(time),
            (Some(true), true) if sda => decoder.stop(time),
            (Some(true), true) => decoder.start(time),
            _ => {}
        }
        check_traffic(decoder.total)
    })?;
    Ok(Traffic { messages: decoder.messages, resolution: extent.resolution })
}
