//! The emulated rig's serial adapter. It may round rates, and may lose its port with the module's power.

use super::Bench;
use crate::{
    emulator::Module,
    rig::{Clock, RigError, SerialLine},
    units::Baud,
};
use std::{collections::VecDeque, time::Duration};

/// The rates of a CP2102 that a module can have, each with the most that its driver rounds to it.
const CP2102_RATES: [(u32, u32); 23] = [
    (300, 300),
    (600, 600),
    (1200, 1200),
    (1800, 1800),
    (2400, 2400),
    (4000, 4000),
    (4800, 4803),
    (7200, 7207),
    (9600, 9612),
    (14_400, 14_428),
    (16_000, 16_062),
    (19_200, 19_250),
    (28_800, 28_912),
    (38_400, 38_601),
    (51_200, 51_558),
    (56_000, 56_280),
    (57_600, 58_053),
    (64_000, 64_111),
    (76_800, 77_608),
    (115_200, 117_028),
    (128_000, 129_347),
    (153_600, 156_868),
    (230_400, u32::MAX),
];

/// Which rates an adapter makes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Rounding {
    #[default]
    None,
    /// Up, to the next rate of a short table.
    Cp2102,
    /// To this rate divided by a whole number.
    Divider(f64),
}

impl Rounding {
    fn apply(self, asked: Baud) -> Baud {
        match self {
            Self::None => asked,
            Self::Cp2102 => {
                let row = CP2102_RATES.into_iter().find(|(_, most)| asked.get() <= *most);
                row.map_or(asked, |(rate, _)| Baud::nearest(rate.into()))
            }
            Self::Divider(fastest) => Baud::nearest(fastest / (fastest / asked.as_f64()).round().max(1.0)),
        }
    }
}

/// The adapter as the host's USB sees it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Plug {
    /// How often it has lost its power. A port that was opened before the last time is dead.
    losses: usize,
    /// From when a port can be opened.
    usable_from: Duration,
}

impl Bench {
    /// A bus-powered module takes its adapter with it.
    pub fn cut_adapter_power(&self) {
        if !self.noise(|noise| noise.level.port_return.is_zero()) {
            self.0.plug.set(Plug { losses: self.0.plug.get().losses + 1, usable_from: Duration::MAX });
        }
    }

    pub fn restore_adapter_power(&self) {
        let plug = self.0.plug.get();
        if plug.usable_from == Duration::MAX {
            let delay = self.noise(|noise| noise.level.port_return / 2 + noise.up_to(noise.level.port_return / 2));
            self.0.plug.set(Plug { usable_from: self.now() + delay, ..plug });
        }
    }
}

pub struct Uart {
    bench: Bench,
    /// The true rate.
    rate: f64,
    /// Received, each with the time at which the adapter hands it over.
    held: VecDeque<(Duration, u8)>,
    /// The plug's count when the port was opened.
    losses: usize,
    is_gone: bool,
}

impl Uart {
    pub fn new(bench: Bench) -> Self {
        let losses = bench.0.plug.get().losses;
        Self { rate: true_rate(&bench, Baud::FACTORY), bench, held: VecDeque::new(), losses, is_gone: false }
    }

    fn check_is_there(&mut self) -> Result<(), RigError> {
        self.is_gone = self.losses != self.bench.0.plug.get().losses;
        if self.is_gone { Err(RigError::new("the emulated port went away", "switch the module on")) } else { Ok(()) }
    }

    /// Gives the time of the next thing that may bring a byte.
    fn receive(&mut self) -> Option<Duration> {
        while let Some((at, byte)) = self.bench.with(|module, now| module.serial_out(now, self.rate)) {
            self.held.push_back((at + self.bench.noise(|noise| noise.up_to(noise.level.adapter_latency)), byte));
        }
        let on_the_wire = self.bench.with(|module, _| [module.next_due(), module.serial_out_due(self.rate)]);
        on_the_wire.into_iter().flatten().chain(self.held.front().map(|(due, _)| *due)).min()
    }
}

fn true_rate(bench: &Bench, asked: Baud) -> f64 {
    bench.noise(|noise| {
        noise.level.rounding.apply(asked).as_f64() * (1.0 + noise.either_way() * noise.level.adapter_error)
    })
}

impl SerialLine for Uart {
    fn write(&mut self, bytes: &[u8]) -> Result<(), RigError> {
        self.check_is_there()?;
        self.bench.work(Duration::ZERO);
        self.bench.with(|module, now| module.serial_in(now, bytes, self.rate));
        Ok(())
    }

    fn read(&mut self, deadline: Duration) -> Result<Vec<u8>, RigError> {
        self.check_is_there()?;
        loop {
            let next = self.receive();
            let now = self.bench.now();
            let ready = self.held.iter().take_while(|(due, _)| *due <= now).count();
            if ready > 0 || now >= deadline {
                return Ok(self.held.drain(..ready).map(|(_, byte)| byte).collect());
            }
            self.bench.wait_until(next.map_or(deadline, |next| next.min(deadline)));
        }
    }

    fn set_baud(&mut self, baud: Baud) -> Result<(), RigError> {
        self.receive();
        self.rate = true_rate(&self.bench, baud);
        self.bench.with(Module::restart_host_receiver);
        self.check_is_there()
    }

    fn latency(&self) -> Duration {
        self.bench.noise(|noise| noise.level.adapter_latency)
    }

    fn is_paced(&self) -> bool {
        true
    }

    fn rate_for(&mut self, asked: Baud) -> Result<Baud, RigError> {
        self.check_is_there()?;
        Ok(self.bench.noise(|noise| if noise.level.hides_rounding { asked } else { noise.level.rounding.apply(asked) }))
    }

    fn is_gone(&self) -> bool {
        self.is_gone
    }

    fn reopen(&mut self) -> Result<(), RigError> {
        let plug = self.bench.0.plug.get();
        if self.bench.now() < plug.usable_from {
            return Err(RigError::new("the emulated port does not exist", "switch the module on"));
        }
        // What the module sent while there was no port is lost.
        self.receive();
        self.held.clear();
        self.losses = plug.losses;
        self.check_is_there()
    }
}
