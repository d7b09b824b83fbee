//! Turning a text file's values, which may be unknown or undriven, into changes of level.

use super::{Sink, spikes::Tally};
use crate::source::Flaw;

#[derive(Clone, Copy)]
pub enum Value {
    Low,
    High,
    /// The line goes to its resting level.
    Undriven,
    /// The line is taken to keep its level.
    Unknown,
}

fn greatest_common_divisor(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

/// Each mask has a bit for each channel that was asked for.
pub struct Levels {
    resting: u32,
    levels: u32,
    reported: Option<u32>,
    has_values: bool,
    ever_known: u32,
    unknown: u32,
    unknown_since: Option<f64>,
    /// The stretches in which a line was unknown, between two in which it was known.
    pub blind: Tally,
    /// In the file's steps of time: the grid on which every change lies.
    pub grid: u128,
}

impl Levels {
    pub fn new(resting: u32) -> Self {
        Self {
            resting,
            levels: resting,
            reported: None,
            has_values: false,
            ever_known: 0,
            unknown: 0,
            unknown_since: None,
            blind: Tally::default(),
            grid: 0,
        }
    }

    pub fn set(&mut self, line: usize, value: Value) {
        let mask = 1 << line;
        self.has_values = true;
        let level = match value {
            Value::Low => 0,
            Value::High => mask,
            Value::Undriven => self.resting & mask,
            Value::Unknown => {
                self.unknown |= self.ever_known & mask;
                return;
            }
        };
        self.levels = self.levels & !mask | level;
        self.ever_known |= mask;
        self.unknown &= !mask;
    }

    /// Every value of this instant has been set. `time` is in seconds, and `steps` in the file's own steps.
    pub fn end_instant(&mut self, steps: u128, time: f64, sink: Sink<'_>) -> Result<(), Flaw> {
        if self.unknown != 0 {
            self.unknown_since.get_or_insert(time);
        } else if let Some(since) = self.unknown_since.take() {
            self.blind.add(since);
        }
        if !self.has_values || self.reported == Some(self.levels) {
            return Ok(());
        }
        self.reported = Some(self.levels);
        self.grid = greatest_common_divisor(steps, self.grid);
        sink(time, self.levels)
    }

    /// Gives the notes on what was unknown.
    pub fn finish(&self) -> Result<Vec<String>, Flaw> {
        if !self.has_values {
            return Err(Flaw::new("the capture has no samples of those channels", "record it again"));
        }
        let within = self.blind.note("traffic may be missing from", "period", "in which a level is unknown (x)");
        let at_the_end = self.unknown_since.map(|time| format!("a level is unknown (x) from {:.3} ms on", time * 1e3));
        Ok(within.into_iter().chain(at_the_end).collect())
    }
}
