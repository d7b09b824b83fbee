//! Links and fixtures that wrap the emulated rig's own, to misbehave now and then.

use crate::{
    rig::{Clock, I2cBus, Key, Keys, Link, Payload, RigError, SerialLine, Tap, Transfer, Transferred},
    testing::Trial,
    units::Baud,
};
use std::{collections::VecDeque, rc::Rc, time::Duration};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The module has nothing to give for that long.
    SlowModule,
    /// The host does not run for that long.
    StalledHost,
    /// The module holds the I²C clock low for that long.
    Stretch,
}

/// Holds up one in every few of the things that the module gives.
#[derive(Clone, Copy)]
pub struct Lag {
    pub every: usize,
    pub by: Duration,
    pub cause: Cause,
}

struct Lagging<L> {
    link: L,
    clock: Rc<dyn Clock>,
    lag: Lag,
    seen: usize,
    held: VecDeque<u8>,
    until: Duration,
}

impl<L> Lagging<L> {
    fn new(link: L, clock: Rc<dyn Clock>, lag: Lag) -> Self {
        Self { link, clock, lag, seen: 0, held: VecDeque::new(), until: Duration::ZERO }
    }

    fn is_due(&mut self) -> bool {
        self.seen += 1;
        self.seen.is_multiple_of(self.lag.every)
    }
}

impl SerialLine for Lagging<Box<dyn SerialLine>> {
    fn write(&mut self, bytes: &[u8]) -> Result<(), RigError> {
        self.link.write(bytes)
    }

    fn read(&mut self, deadline: Duration) -> Result<Vec<u8>, RigError> {
        if self.held.is_empty() {
            let bytes = self.link.read(deadline)?;
            if bytes.is_empty() || !self.is_due() {
                return Ok(bytes);
            }
            self.held.extend(bytes);
            self.until = self.clock.now() + self.lag.by;
        }
        if self.lag.cause == Cause::SlowModule && deadline < self.until {
            self.clock.wait_until(deadline);
            return Ok(Vec::new());
        }
        self.clock.wait_until(self.until);
        Ok(self.held.drain(..).collect())
    }

    fn set_baud(&mut self, baud: Baud) -> Result<(), RigError> {
        self.link.set_baud(baud)
    }

    fn latency(&self) -> Duration {
        self.link.latency()
    }

    fn is_paced(&self) -> bool {
        true
    }
}

impl I2cBus for Lagging<Box<dyn I2cBus>> {
    fn transfer(&mut self, transfer: Transfer<'_>) -> Result<Transferred, RigError> {
        let mut done = self.link.transfer(transfer)?;
        let (Payload::Read(1), &[byte]) = (transfer.payload, &done.read[..]) else { return Ok(done) };
        if byte != 0 && self.held.is_empty() && self.is_due() {
            self.until = self.clock.now() + self.lag.by;
            if self.lag.cause != Cause::SlowModule {
                self.clock.wait_until(self.until);
                done.stop.latest = self.clock.now();
            }
            if self.lag.cause == Cause::Stretch {
                done.stretch = self.lag.by;
            }
        }
        if byte != 0 {
            self.held.push_back(byte);
        }
        let is_ready = self.clock.now() >= self.until;
        done.read = vec![if is_ready { self.held.pop_front().unwrap_or(0) } else { 0 }];
        Ok(done)
    }
}

pub fn lagging(mut trial: Trial, lag: Lag) -> Trial {
    let clock = trial.connection.wire().clock().clone();
    trial.connection = trial.connection.map_link(|link| match link {
        Link::Serial(line, baud) => Link::Serial(Box::new(Lagging::new(line, clock, lag)), baud),
        Link::I2c(bus, address) => Link::I2c(Box::new(Lagging::new(bus, clock, lag)), address),
    });
    trial
}

/// Changes the debounce setting behind the runner's back, for one press in every few.
struct Erratic {
    keys: Box<dyn Keys>,
    link: Link,
    clock: Rc<dyn Clock>,
    presses: usize,
    every: usize,
    odd_setting: u8,
}

impl Keys for Erratic {
    fn set(&mut self, key: Key, closed: bool) -> Result<(), RigError> {
        self.keys.set(key, closed).and_then(|()| if closed { Ok(()) } else { self.prepare_next_press() })
    }
}

impl Erratic {
    fn prepare_next_press(&mut self) -> Result<(), RigError> {
        self.presses += 1;
        let setting = if self.presses.is_multiple_of(self.every) { self.odd_setting } else { 8 };
        for byte in [0xFE, 0x55, setting] {
            self.clock.wait(Duration::from_millis(2));
            match &mut self.link {
                Link::Serial(line, _) => line.write(&[byte])?,
                Link::I2c(bus, address) => {
                    drop(bus.transfer(Transfer::new(address.as_7bit(), Payload::Write(&[byte])))?)
                }
            }
        }
        // Lets the release settle, whichever setting it began under.
        self.clock.wait(Duration::from_millis(100));
        Ok(())
    }
}

/// A module whose debounce is that of setting 8, but for one press in `every`.
pub fn erratic_debounce(mut trial: Trial, every: usize, odd_setting: u8) -> Trial {
    let keys = trial.connection.fixtures_mut().keys.take().unwrap();
    let clock = trial.connection.wire().clock().clone();
    let link = trial.bench.rig().link;
    trial.connection.fixtures_mut().keys =
        Some(Box::new(Erratic { keys, link, clock, presses: 0, every, odd_setting }));
    trial
}

/// A tap on a pin that is not the module's TX, which has these edges whenever it is asked.
pub struct StrayTap(pub Vec<Duration>);

impl Tap for StrayTap {
    fn arm(&mut self) -> Result<(), RigError> {
        Ok(())
    }

    fn falls(&mut self) -> Result<Vec<Duration>, RigError> {
        Ok(self.0.clone())
    }

    fn resolution(&self) -> Duration {
        Duration::from_micros(1)
    }
}
