//! An I²C master on two open-drain pins. Unlike a kernel adapter it can pause inside a transaction, and it sees
//! each acknowledge.

mod watched;

use super::{Clock, I2cBus, Payload, Refusal, RigError, Transfer, Transferred, i2c::STANDARD_BIT};
use crate::{
    measure::Bracket,
    units::{Time, ms, us},
};
use std::{rc::Rc, time::Duration};
use watched::Watched;

const STRETCH_TIMEOUT: Duration = ms(1000);
/// A slave that is cut off in mid-byte lets go of SDA within its eight bits and the acknowledge.
const RECOVERY_CLOCKS: usize = 9;
/// The longest that the I²C specification lets a line take to rise. That is no stretch.
const RISE_TIME: Duration = us(1);
/// Ten times the rise through 10 kΩ into a long cable.
const SETTLE: Duration = us(50);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BusLine {
    Sda,
    Scl,
}

/// What an open-drain pin does to its line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Drive {
    Low,
    Released,
}

/// What the master does in the ninth clock of a byte.
#[derive(Clone, Copy, PartialEq, Eq)]
enum AckBit {
    Acknowledge,
    /// It leaves SDA to the slave. After a byte that was read, that is a NAK.
    Listen,
}

pub trait Pins {
    fn drive(&mut self, line: BusLine, drive: Drive);

    fn is_high(&mut self, line: BusLine) -> bool;

    /// Loads both lines with a pull-down so weak that any proper pull-up overcomes it.
    fn set_pull_downs(&mut self, on: bool);
}

pub struct BitBang<P> {
    pins: Watched<P>,
    clock: Rc<dyn Clock>,
    usual_hertz: u32,
    period: Duration,
    /// When the last edge was due.
    edge: Duration,
    /// In the current byte.
    stretched: Duration,
    longest_stretch: Duration,
    is_checked: bool,
}

impl<P: Pins> BitBang<P> {
    pub fn new(pins: P, clock: Rc<dyn Clock>, hertz: u32) -> Self {
        let zero = Duration::ZERO;
        Self {
            pins: Watched::new(pins, clock.clone()),
            clock,
            usual_hertz: hertz,
            period: zero,
            edge: zero,
            stretched: zero,
            longest_stretch: zero,
            is_checked: false,
        }
    }

    /// The I²C specification wants the low half longer than the high, at 100 kHz and at 400.
    fn low_time(&self) -> Duration {
        self.period * 57 / 100
    }

    fn high_time(&self) -> Duration {
        self.period - self.low_time()
    }

    /// Waits until `length` after the last edge. A little lateness is made up, so that the rate comes out right.
    fn pass(&mut self, length: Duration) {
        self.edge = self.edge.max(self.clock.now().saturating_sub(self.period / 40)) + length;
        self.clock.wait_until(self.edge);
    }

    /// Moves a line, and gives the time within which it moved.
    fn timed(&mut self, line: BusLine, drive: Drive) -> Bracket {
        let earliest = self.clock.now();
        self.pins.drive(line, drive);
        Bracket { earliest, latest: self.clock.now() }
    }

    /// Lets SCL go and waits for it to rise. Gives the time at which it was let go.
    fn raise_clock(&mut self) -> Result<Bracket, RigError> {
        let released = self.timed(BusLine::Scl, Drive::Released);
        let mut seen_low = released.latest;
        loop {
            // The clock is read first: the line was low then or later, however long this thread is kept waiting.
            let now = self.clock.now();
            if self.pins.is_high(BusLine::Scl) {
                break;
            }
            seen_low = now;
            if seen_low - released.latest > STRETCH_TIMEOUT {
                self.pins.drive(BusLine::Sda, Drive::Released);
                let cause = format!("SCL was held low for over {}", Time(STRETCH_TIMEOUT));
                return Err(RigError::new(cause, "check SCL's pull-up and the module's power"));
            }
            // A long stretch needs no nanosecond watch.
            self.clock.wait((seen_low - released.latest) / 64);
        }
        let held = seen_low - released.latest;
        if held > RISE_TIME {
            self.stretched += held;
            self.longest_stretch = self.longest_stretch.max(held);
        }
        Ok(released)
    }

    /// One clock, from SCL low to SCL low, no sooner than `not_before`. Gives SDA's level, and the rise and the fall.
    fn bit(&mut self, sda: Drive, not_before: Duration) -> Result<(bool, Bracket, Bracket), RigError> {
        self.pins.drive(BusLine::Sda, sda);
        self.pass(self.low_time());
        if not_before > self.edge {
            self.clock.wait_until(not_before);
        }
        let rise = self.raise_clock()?;
        self.pass(self.high_time());
        let level = self.pins.is_high(BusLine::Sda);
        Ok((level, rise, self.timed(BusLine::Scl, Drive::Low)))
    }

    /// Nine clocks. To read, send FF.
    fn byte(&mut self, outgoing: u8, ack_bit: AckBit, not_before: Duration) -> Result<Byte, RigError> {
        let mut bits = 0u16;
        let mut first_rise = Bracket::default();
        let mut last_fall = Bracket::default();
        for index in 0..9 {
            let high = if index < 8 { outgoing << index & 0x80 != 0 } else { ack_bit == AckBit::Listen };
            let (level, rise, fall) = self.bit(if high { Drive::Released } else { Drive::Low }, not_before)?;
            if index == 0 {
                first_rise = rise;
            }
            bits = bits << 1 | u16::from(level);
            last_fall = fall;
        }
        let stretched = std::mem::take(&mut self.stretched);
        let took = (last_fall.latest - first_rise.earliest).saturating_sub(stretched) + self.low_time();
        Ok(Byte { value: (bits >> 1) as u8, acknowledged: bits & 1 == 0, first_rise, last_fall, took })
    }

    fn stop(&mut self) -> Result<Bracket, RigError> {
        self.pins.drive(BusLine::Sda, Drive::Low);
        self.pass(self.low_time());
        self.raise_clock()?;
        self.pass(self.high_time());
        let stop = self.timed(BusLine::Sda, Drive::Released);
        self.pass(self.low_time());
        self.stretched = Duration::ZERO;
        Ok(stop)
    }

    /// Clocks a slave out of a byte that it was left in. True if that was needed.
    fn free_the_bus(&mut self) -> Result<bool, RigError> {
        if self.pins.is_high(BusLine::Sda) {
            return Ok(false);
        }
        // A slave that is sending may pull SDA low again for its next bit, so each clock ends in an attempt to STOP.
        for _ in 0..RECOVERY_CLOCKS {
            self.pins.drive(BusLine::Scl, Drive::Low);
            self.stop()?;
            if self.pins.is_high(BusLine::Sda) {
                return Ok(true);
            }
        }
        Err(RigError::new(
            "SDA stays low, even after nine clocks",
            "check SDA's pull-up, look for a short, and switch the module off and on",
        ))
    }

    /// A floating line may read high, so it is read under a load.
    fn check_pull_ups(&mut self) -> Result<(), RigError> {
        self.pins.set_pull_downs(true);
        self.clock.wait(SETTLE);
        let outcome = if self.pins.is_high(BusLine::Scl) {
            self.free_the_bus().map(drop)
        } else {
            Err(RigError::new(
                "SCL is low on an idle bus",
                "fit a pull-up of 1 to 10 kΩ on SCL, and check the module's power",
            ))
        };
        self.pins.set_pull_downs(false);
        self.is_checked = outcome.is_ok();
        outcome
    }
}

struct Byte {
    value: u8,
    acknowledged: bool,
    first_rise: Bracket,
    last_fall: Bracket,
    /// All nine bits, without stretching.
    took: Duration,
}

impl<P: Pins> I2cBus for BitBang<P> {
    fn transfer(&mut self, Transfer { address, payload, gap, hertz }: Transfer<'_>) -> Result<Transferred, RigError> {
        self.period = Duration::from_secs(1) / hertz.unwrap_or(self.usual_hertz);
        if !self.is_checked {
            self.check_pull_ups()?;
        }
        if !self.pins.is_high(BusLine::Scl) {
            self.raise_clock()?;
        }
        self.free_the_bus()?;
        let (outgoing, count) = match payload {
            Payload::Write(bytes) => (Some(bytes), bytes.len()),
            Payload::Read(count) => (None, count),
        };
        let mut done = Transferred {
            gaps: Vec::with_capacity(count),
            bit_times: Vec::with_capacity(count + 1),
            ..Transferred::default()
        };
        self.stretched = Duration::ZERO;
        self.longest_stretch = Duration::ZERO;
        done.start = self.timed(BusLine::Sda, Drive::Low);
        self.pass(self.high_time());
        self.pins.drive(BusLine::Scl, Drive::Low);
        let is_read = outgoing.is_none();
        let mut previous = self.byte(address << 1 | u8::from(is_read), AckBit::Listen, Duration::ZERO)?;
        done.bit_times.push(previous.took / 9);
        done.refusal = (!previous.acknowledged).then_some(Refusal::Address);
        for index in 0..count {
            if done.refusal.is_some() {
                break;
            }
            let not_before = if index == 0 { Duration::ZERO } else { previous.last_fall.latest + gap };
            // The master's NAK on the last byte is what ends a read.
            let ack_bit = if is_read && index + 1 < count { AckBit::Acknowledge } else { AckBit::Listen };
            let byte = self.byte(outgoing.map_or(0xFF, |bytes| bytes[index]), ack_bit, not_before)?;
            if index > 0 {
                // A stall among a byte's own bits gives the module time too, and so does a slow clock.
                let given = byte.first_rise.after(previous.last_fall);
                done.gaps.push(Bracket {
                    latest: given.latest + byte.took.saturating_sub(9 * self.period.min(STANDARD_BIT)),
                    ..given
                });
            }
            done.bit_times.push(byte.took / 9);
            match outgoing {
                None => done.read.push(byte.value),
                Some(_) => done.refusal = (!byte.acknowledged).then_some(Refusal::Data(Some(index))),
            }
            previous = byte;
        }
        done.stop = self.stop()?;
        done.stretch = self.longest_stretch;
        done.held_the_bus = self.free_the_bus()?;
        if done.held_the_bus {
            done.stop.latest = self.clock.now();
        }
        if let Some(edges) = &mut self.pins.edges {
            done.edges = std::mem::take(edges);
        }
        Ok(done)
    }

    fn note_edges(&mut self) -> bool {
        self.pins.edges = Some(Vec::new());
        true
    }
}

#[cfg(test)]
mod tests;
