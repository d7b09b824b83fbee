//! What the runner needs of an I²C master.

use super::{BusLine, RigError};
use crate::measure::Bracket;
use std::{fmt, time::Duration};

/// At 100 kHz, for which the manuals give their delays.
pub const STANDARD_BIT: Duration = Duration::from_micros(10);

#[derive(Clone, Copy, Debug)]
pub enum Payload<'a> {
    /// No bytes sends the address alone, which only a bit-banged master can.
    Write(&'a [u8]),
    Read(usize),
}

/// One transaction, from START to STOP. It ends at the first NAK.
#[derive(Clone, Copy, Debug)]
pub struct Transfer<'a> {
    /// In 7-bit form.
    pub address: u8,
    pub payload: Payload<'a>,
    /// The pause between data bytes. A kernel adapter leaves none.
    pub gap: Duration,
    /// Another clock rate than the rig's. A kernel adapter has only its own.
    pub hertz: Option<u32>,
}

impl<'a> Transfer<'a> {
    pub fn new(address: u8, payload: Payload<'a>) -> Self {
        Self { address, payload, gap: Duration::ZERO, hertz: None }
    }
}

/// Where a transaction met a NAK.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Address,
    /// At this data byte, counted from 0, where the master can tell. Those before it were acknowledged.
    Data(Option<usize>),
    /// The adapter does not say where.
    Somewhere,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address => f.write_str("a NAK at the address"),
            Self::Data(Some(index)) => write!(f, "a NAK at data byte {}", index + 1),
            Self::Data(None) => f.write_str("a NAK at a data byte"),
            Self::Somewhere => f.write_str("a NAK"),
        }
    }
}

/// What became of a transaction.
#[derive(Clone, Debug, Default)]
pub struct Transferred {
    pub refusal: Option<Refusal>,
    pub read: Vec<u8>,
    pub start: Bracket,
    pub stop: Bracket,

    // Only a bit-banged master knows the rest.
    /// The least and the most time that the module was given before each data byte but the first.
    pub gaps: Vec<Bracket>,
    /// The longest that the module held the clock low.
    pub stretch: Duration,
    /// All the time that it did so.
    pub total_stretch: Duration,
    /// The time that one bit took in each byte, on average and without stretching.
    pub bit_times: Vec<Duration>,
    /// The module kept SDA low after the transaction, until it was clocked free.
    pub held_the_bus: bool,
    /// Each change of level that it read, if it was asked to note them.
    pub edges: Vec<(Duration, BusLine, bool)>,
}

/// How fast a kernel adapter really is.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// The time of one bit, with its share of any stretching.
    pub bit: Duration,
    /// What each transaction takes beside its bits.
    pub overhead: Duration,
}

impl Pace {
    pub fn hertz(self) -> f64 {
        1.0 / self.bit.as_secs_f64()
    }
}

/// A time-out or a bus fault is an `Err`, and then nobody knows what was delivered.
pub trait I2cBus {
    fn transfer(&mut self, transfer: Transfer<'_>) -> Result<Transferred, RigError>;

    /// Asks it to note its edges from now on. False if it cannot see them.
    fn note_edges(&mut self) -> bool {
        false
    }

    /// Tells a kernel adapter its true pace, which it needs to know how much of a call its bits took.
    fn note_pace(&mut self, _pace: Pace) {}

    /// What is wrong with a kernel adapter that has this pace, and how to mend it.
    fn advice_on(&self, _pace: Pace) -> Vec<RigError> {
        Vec::new()
    }
}

impl Transferred {
    /// How much longer than at 100 kHz a transaction of one byte took, by no doing of the module's.
    pub fn slowness(&self) -> Duration {
        const BITS: u32 = 20;
        let took = self.stop.earliest.saturating_sub(self.start.earliest);
        took.saturating_sub(self.total_stretch + STANDARD_BIT * BITS)
    }

    /// For a master that sees only a call and its return. `on_the_wire` is the least that the bits can have taken.
    pub fn between(call: Bracket, on_the_wire: Duration, outcome: Result<Vec<u8>, Refusal>) -> Self {
        let on_the_wire = if outcome.is_ok() { on_the_wire.min(call.latest - call.earliest) } else { Duration::ZERO };
        Self {
            refusal: outcome.as_ref().err().copied(),
            read: outcome.unwrap_or_default(),
            start: Bracket { earliest: call.earliest, latest: call.latest - on_the_wire },
            stop: Bracket { earliest: call.earliest + on_the_wire, latest: call.latest },
            ..Self::default()
        }
    }
}
