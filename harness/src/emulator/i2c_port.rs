//! The I²C slave, a byte at a time: when it acknowledges, and what it loses.

use super::{Build, firmware::Firmware};
use std::time::Duration;

#[derive(Clone, Debug, Default)]
pub struct I2cPort {
    last_stop: Option<Duration>,
    last_read: Option<Duration>,
    /// The end of the previous data byte of this transaction.
    last_byte: Option<Duration>,
    reading: bool,
    addressed: bool,
    /// A byte of this transaction was lost, and the rest are refused.
    overrun: bool,
    unstored: usize,
    bytes_read: usize,
    /// Addresses and bytes that it could not take.
    pub refusals: u64,
}

fn too_soon(last: Option<Duration>, now: Duration, needed: Duration) -> bool {
    last.is_some_and(|last| now < last + needed)
}

impl I2cPort {
    /// A START at `start`, then this address byte. True for an ACK.
    pub fn address(&mut self, start: Duration, byte: u8, firmware: &Firmware, build: &Build) -> bool {
        self.reading = byte & 1 == 1;
        self.addressed = false;
        self.overrun = false;
        self.last_byte = None;
        self.unstored = 0;
        self.bytes_read = 0;
        let is_own = (byte ^ firmware.settings.address) & build.figures.address_mask == 0;
        let is_general_call = byte & !1 == 0;
        let answers = if is_general_call { build.figures.answers_general_call } else { is_own };
        if !answers {
            return false;
        }
        let is_busy = start < firmware.deaf_until && !build.figures.acks_while_storing;
        let is_early = too_soon(self.last_stop, start, build.assume.i2c_transaction_gap.0);
        let is_early_read = self.reading && too_soon(self.last_read, start, build.assume.i2c_read_gap.0);
        self.addressed = !(is_busy || is_early || is_early_read);
        self.refusals += u64::from(!self.addressed);
        self.addressed
    }

    /// A data byte whose bits ran from `start` to `end`. True for an ACK.
    pub fn write(&mut self, start: Duration, end: Duration, byte: u8, firmware: &mut Firmware, build: &Build) -> bool {
        if !self.addressed || self.overrun {
            return false;
        }
        if build.figures.acks_while_storing && start < firmware.deaf_until {
            return true;
        }
        let early = too_soon(self.last_byte.replace(end), start, build.assume.i2c_byte_gap.0);
        if !early && self.unstored == 0 && firmware.accept(end, byte, build) {
            return true;
        }
        self.unstored += 1;
        self.overrun = early || self.unstored > build.figures.acked_when_full;
        self.refusals += u64::from(self.overrun);
        !self.overrun || build.assume.late_nak
    }

    pub fn byte_ends(&mut self, now: Duration) {
        if self.last_byte.is_some() {
            self.last_byte = Some(now);
        }
    }

    pub fn read(&mut self, firmware: &mut Firmware, build: &Build) -> u8 {
        self.bytes_read += 1;
        if self.addressed && self.bytes_read <= build.figures.i2c_bytes_per_read {
            firmware.take_i2c_byte(build)
        } else {
            0xFF
        }
    }

    pub fn stop(&mut self, now: Duration) {
        if std::mem::take(&mut self.addressed) {
            self.last_stop = Some(now);
            if self.reading {
                self.last_read = Some(now);
            }
        }
    }
}
