//! The emulated rig's kernel-like I²C adapter, and its two I²C pins.

use super::Bench;
use crate::{
    emulator::Module,
    measure::Bracket,
    rig::{BusLine, Clock, Drive, I2cBus, Payload, Pins, Refusal, RigError, Transfer, Transferred},
    units::us,
};
use std::time::Duration;

/// Eight bits and an acknowledge at 100 kHz.
const I2C_BYTE: Duration = us(90);
/// The way into the kernel, and the way out.
const SYSTEM_CALL: Duration = us(20);
const PIN_ACCESS: Duration = Duration::from_nanos(25);

impl Bench {
    /// Lets one byte go by on a bus that hardware clocks, and gives its start and its end.
    fn clock_a_byte(&self) -> (Duration, Duration) {
        let start = self.now();
        let stretch = self.0.simulation.build.assume.i2c_stretch.0;
        self.0.now.set(start + I2C_BYTE + stretch);
        (start, start + I2C_BYTE)
    }

    fn exchange(&self, address: u8, payload: Payload<'_>) -> Option<Vec<u8>> {
        let (start, end) = self.clock_a_byte();
        let header = address << 1 | u8::from(matches!(payload, Payload::Read(_)));
        let is_acknowledged = self.with(|module, _| module.i2c_address(start, end, header));
        if !is_acknowledged {
            return None;
        }
        let send = |byte: &u8| {
            let (start, end) = self.clock_a_byte();
            self.with(|module, _| module.i2c_write(start, end, *byte))
        };
        let receive = |_| {
            let byte = self.with(Module::i2c_read);
            self.clock_a_byte();
            byte
        };
        match payload {
            Payload::Write(bytes) => bytes.iter().all(send).then(Vec::new),
            Payload::Read(count) => Some((0..count).map(receive).collect()),
        }
    }
}

impl I2cBus for Bench {
    fn transfer(&mut self, Transfer { address, payload, .. }: Transfer<'_>) -> Result<Transferred, RigError> {
        let earliest = self.now();
        self.work(SYSTEM_CALL);
        // Like the Pi's own adapters, this one does not say where a NAK came.
        let outcome = self.exchange(address, payload).ok_or(Refusal::Somewhere);
        self.with(Module::i2c_stop);
        self.work(SYSTEM_CALL);
        let length = match payload {
            Payload::Write(bytes) => bytes.len(),
            Payload::Read(count) => count,
        };
        Ok(Transferred::between(Bracket { earliest, latest: self.now() }, I2C_BYTE * (length as u32 + 1), outcome))
    }
}

impl Pins for Bench {
    fn drive(&mut self, line: BusLine, drive: Drive) {
        let low = drive == Drive::Low;
        self.work(PIN_ACCESS);
        self.with(|module, now| match line {
            BusLine::Sda => self.0.pins.borrow_mut().master_pulls_sda(module, now, low),
            BusLine::Scl => self.0.pins.borrow_mut().master_pulls_scl(module, now, low),
        });
    }

    fn is_high(&mut self, line: BusLine) -> bool {
        self.work(PIN_ACCESS);
        self.with(|module, now| match line {
            BusLine::Sda => self.0.pins.borrow_mut().sda(module, now),
            BusLine::Scl => self.0.pins.borrow_mut().scl(module, now),
        })
    }

    /// The emulated bus has its pull-ups, so a load changes nothing.
    fn set_pull_downs(&mut self, _: bool) {}
}
