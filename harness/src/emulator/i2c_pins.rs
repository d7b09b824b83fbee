//! The I²C slave, an edge at a time: it finds START, STOP and bytes on two lines, and drives them back.

use super::Module;
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Phase {
    /// Waiting for a START.
    #[default]
    Idle,
    Address,
    Receiving,
    Sending,
}

#[derive(Clone, Debug, Default)]
pub struct I2cPins {
    master_pulls_sda: bool,
    master_pulls_scl: bool,
    pulls_sda: bool,
    /// It stretches the clock until then.
    holds_scl_until: Duration,
    /// SCL's level as the slave last acted on it.
    clock_is_low: bool,
    phase: Phase,
    /// Rising edges in this byte so far.
    clocks: u8,
    shift: u8,
    acknowledged: bool,
    started: Duration,
    byte_started: Duration,
    last_rise: Duration,
}

impl I2cPins {
    pub fn sda(&mut self, module: &mut Module, now: Duration) -> bool {
        self.follow_clock(module, now);
        self.sda_level()
    }

    pub fn scl(&mut self, module: &mut Module, now: Duration) -> bool {
        self.follow_clock(module, now);
        !self.clock_is_low
    }

    fn sda_level(&self) -> bool {
        !(self.master_pulls_sda || self.pulls_sda)
    }

    pub fn master_pulls_sda(&mut self, module: &mut Module, now: Duration, low: bool) {
        let before = self.sda(module, now);
        self.master_pulls_sda = low;
        if !self.clock_is_low && self.sda_level() != before {
            module.i2c_stop(now);
            self.phase = if before { Phase::Address } else { Phase::Idle };
            self.clocks = 0;
            self.started = now;
        }
    }

    pub fn master_pulls_scl(&mut self, module: &mut Module, now: Duration, low: bool) {
        self.follow_clock(module, now);
        self.master_pulls_scl = low;
        self.holds_scl_until = self.holds_scl_until.max(now);
        if low && !self.clock_is_low {
            self.clock_is_low = true;
            self.fall(module, now);
        }
        self.follow_clock(module, now);
    }

    /// Acts on a rise of SCL that has happened by `now`, and on a loss of power.
    fn follow_clock(&mut self, module: &Module, now: Duration) {
        if module.firmware.is_none() {
            self.phase = Phase::Idle;
            self.pulls_sda = false;
            self.holds_scl_until = self.holds_scl_until.min(now);
        }
        if !self.clock_is_low || self.master_pulls_scl || now < self.holds_scl_until {
            return;
        }
        self.clock_is_low = false;
        let rise = self.holds_scl_until;
        // A clock that it cannot follow makes it miss the rest of the transaction.
        let too_fast = (1..8).contains(&self.clocks)
            && (rise - self.last_rise).as_secs_f64() * module.build.fastest_i2c_clock() < 0.9;
        if too_fast {
            self.phase = Phase::Idle;
        }
        match (self.clocks, self.phase) {
            (_, Phase::Idle) => return,
            (8, Phase::Sending) => self.acknowledged = !self.sda_level(),
            (8, _) | (_, Phase::Sending) => {}
            _ => self.shift = self.shift << 1 | u8::from(self.sda_level()),
        }
        if self.clocks == 0 {
            self.byte_started = rise;
        }
        self.clocks += 1;
        self.last_rise = rise;
    }

    fn fall(&mut self, module: &mut Module, now: Duration) {
        match (self.phase, self.clocks) {
            (Phase::Address, 8) => self.acknowledged = module.i2c_address(self.started, now, self.shift),
            (Phase::Receiving, 8) => self.acknowledged = module.i2c_write(self.byte_started, now, self.shift),
            (Phase::Idle, _) | (_, ..9) => {}
            (phase, _) => {
                module.i2c_byte_ends(now);
                self.clocks = 0;
                self.phase = match phase {
                    _ if !self.acknowledged => Phase::Idle,
                    Phase::Address if self.shift & 1 == 1 => Phase::Sending,
                    Phase::Address => Phase::Receiving,
                    same => same,
                };
                if self.phase == Phase::Sending {
                    self.shift = module.i2c_read(now);
                }
                if self.acknowledged {
                    self.holds_scl_until = now + module.build.assume.i2c_stretch.0;
                }
            }
        }
        self.pulls_sda = match (self.phase, self.clocks) {
            (Phase::Sending, bit @ ..8) => self.shift << bit & 0x80 == 0,
            (Phase::Address | Phase::Receiving, 8) => self.acknowledged,
            _ => false,
        };
    }
}
