//! An I²C master on two open-drain pins. Unlike a kernel adapter it can pause inside a transaction, and it sees
//! each acknowledge.

mod lines;
mod timing;

use super::{Clock, I2cBus, Payload, Refusal, RigError, Transfer, Transferred, i2c::STANDARD_BIT};
use crate::measure::Bracket;
use lines::{Lines, Pulse};
use std::{rc::Rc, time::Duration};

/// A slave that is cut off in mid-byte lets go of SDA within its eight bits and the acknowledge.
const RECOVERY_CLOCKS: usize = 9;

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
    /// It does the same work whatever the line's state, and its edge comes no sooner than `is_high` would have
    /// returned. On a Pi it reads the pin's mode register, and then writes it.
    fn drive(&mut self, line: BusLine, drive: Drive);

    fn is_high(&mut self, line: BusLine) -> bool;

    /// Loads both lines with a pull-down so weak that any proper pull-up overcomes it.
    fn set_pull_downs(&mut self, on: bool);
}

/// The nine clocks of one byte.
struct Byte([Pulse; 9]);

impl Byte {
    fn value(&self) -> u8 {
        self.0[..8].iter().fold(0, |bits, pulse| bits << 1 | u8::from(pulse.sda_is_high))
    }

    fn is_acknowledged(&self) -> bool {
        !self.0[8].sda_is_high
    }

    fn first_release(&self) -> Bracket {
        self.0[0].rise.released
    }

    fn last_fall(&self) -> Bracket {
        self.0[8].fall
    }

    fn stretches(&self) -> impl Iterator<Item = Duration> {
        self.0.iter().map(|pulse| pulse.rise.stretch)
    }

    /// The mean time from one rise to the next, without stretching.
    fn bit_time(&self) -> Duration {
        (self.0[8].rise.seen - self.0[0].rise.seen).saturating_sub(self.stretches().skip(1).sum()) / 8
    }

    /// How much longer it took than at 100 kHz, without stretching.
    fn slowness(&self) -> Duration {
        let took = self.last_fall().after(self.first_release()).latest.saturating_sub(self.stretches().sum());
        // Eight whole clocks, and the least high time of the ninth.
        took.saturating_sub(STANDARD_BIT * 84 / 10)
    }
}

pub struct BitBang<P> {
    lines: Lines<P>,
    usual_hertz: u32,
    has_seen_pull_ups: bool,
}

impl<P: Pins> BitBang<P> {
    pub fn new(pins: P, clock: Rc<dyn Clock>, hertz: u32) -> Self {
        Self { lines: Lines::new(pins, clock, hertz), usual_hertz: hertz, has_seen_pull_ups: false }
    }

    /// To read, send FF. The first clock rises no sooner than `not_before`.
    fn byte(&mut self, outgoing: u8, ack_bit: AckBit, not_before: Duration) -> Result<Byte, RigError> {
        let mut pulses = [Pulse::default(); 9];
        for (index, pulse) in pulses.iter_mut().enumerate() {
            let is_high = if index < 8 { outgoing << index & 0x80 != 0 } else { ack_bit == AckBit::Listen };
            *pulse = self.lines.pulse(if is_high { Drive::Released } else { Drive::Low }, not_before)?;
        }
        Ok(Byte(pulses))
    }

    /// Clocks a slave out of a byte that it was left in. True if that was needed.
    fn free_the_bus(&mut self) -> Result<bool, RigError> {
        if self.lines.is_high(BusLine::Sda) {
            return Ok(false);
        }
        // A slave that is sending may pull SDA low again for its next bit, so each clock ends in an attempt to STOP.
        for _ in 0..RECOVERY_CLOCKS {
            self.lines.lower_clock(Duration::ZERO);
            self.lines.stop()?;
            if self.lines.is_high(BusLine::Sda) {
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
        self.lines.load();
        let outcome = if self.lines.is_high(BusLine::Scl) {
            self.free_the_bus().map(drop)
        } else {
            Err(RigError::new(
                "SCL is low on an idle bus",
                "fit a pull-up of 1 to 10 kΩ on SCL, and check the module's power",
            ))
        };
        self.lines.unload();
        self.has_seen_pull_ups = outcome.is_ok();
        outcome
    }
}

impl Transferred {
    fn count_stretch(&mut self, stretch: Duration) {
        self.stretch = self.stretch.max(stretch);
        self.total_stretch += stretch;
    }

    fn count_clocks(&mut self, byte: &Byte) {
        self.bit_times.push(byte.bit_time());
        for stretch in byte.stretches() {
            self.count_stretch(stretch);
        }
    }
}

impl<P: Pins> I2cBus for BitBang<P> {
    fn transfer(&mut self, Transfer { address, payload, gap, hertz }: Transfer<'_>) -> Result<Transferred, RigError> {
        self.lines.set_rate(hertz.unwrap_or(self.usual_hertz));
        if !self.has_seen_pull_ups {
            self.check_pull_ups()?;
        }
        self.lines.await_idle_clock()?;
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
        self.lines.reserve_edges(count + 1);
        done.start = self.lines.start();
        let is_read = outgoing.is_none();
        let mut previous = self.byte(address << 1 | u8::from(is_read), AckBit::Listen, Duration::ZERO)?;
        done.count_clocks(&previous);
        done.refusal = (!previous.is_acknowledged()).then_some(Refusal::Address);
        for index in 0..count {
            if done.refusal.is_some() {
                break;
            }
            let not_before = if index == 0 { Duration::ZERO } else { previous.last_fall().latest + gap };
            // The master's NAK on the last byte is what ends a read.
            let ack_bit = if is_read && index + 1 < count { AckBit::Acknowledge } else { AckBit::Listen };
            let byte = self.byte(outgoing.map_or(0xFF, |bytes| bytes[index]), ack_bit, not_before)?;
            if index > 0 {
                // A stall among a byte's own bits gives the module time too, and so does a slow clock.
                let given = byte.first_release().after(previous.last_fall());
                done.gaps.push(Bracket { latest: given.latest + byte.slowness(), ..given });
            }
            done.count_clocks(&byte);
            match outgoing {
                None => done.read.push(byte.value()),
                Some(_) => done.refusal = (!byte.is_acknowledged()).then_some(Refusal::Data(Some(index))),
            }
            previous = byte;
        }
        let (last_rise, stop) = self.lines.stop()?;
        done.count_stretch(last_rise.stretch);
        done.stop = stop;
        done.held_the_bus = self.free_the_bus()?;
        if done.held_the_bus {
            done.stop.latest = self.lines.now();
        }
        done.edges = self.lines.take_edges();
        Ok(done)
    }

    fn note_edges(&mut self) -> bool {
        self.lines.note_edges();
        true
    }
}

#[cfg(test)]
mod tests;
#[cfg(test)]
mod timing_tests;
