//! The emulator in the same process, in virtual time: a wait costs nothing, and a run repeats exactly.

mod adapter;
mod fixtures;
mod links;
mod noise;

#[cfg(test)]
pub use adapter::Rounding;
pub use noise::Noise;

use crate::{
    emulator::{Build, Fault, Kind, Module, i2c_pins::I2cPins},
    measure::Bracket,
    rig::{BitBang, Clock, Equipment, Fixture, Fixtures, Link, Origin, Power, Rig},
    units::{Baud, I2cAddress, LinkKind},
};
use fixtures::{Contact, Supply};
use noise::NoiseSource;
use std::{
    cell::{Cell, RefCell},
    rc::Rc,
    time::Duration,
};

/// An emulated module and the rig around it, described but not yet running.
#[derive(Clone, Debug)]
pub struct Simulation {
    build: Build,
    bare: bool,
    noise: Noise,
}

impl Simulation {
    /// With every fixture, and a bit-banged bus.
    pub fn full(build: Build) -> Self {
        Self { build, bare: false, noise: Noise::default() }
    }

    /// With a bare cable, or a bus like the kernel's.
    pub fn bare(build: Build) -> Self {
        Self { build: build.bare(), bare: true, noise: Noise::default() }
    }

    /// That of the model that it stands for.
    pub fn name(&self) -> &str {
        self.build.name()
    }

    pub fn with_faults(self, faults: &[Fault]) -> Self {
        Self { build: self.build.with_faults(faults), ..self }
    }

    pub fn with_noise(self, noise: Noise) -> Self {
        Self { noise, ..self }
    }

    /// What the rig's owner would declare in a rack file.
    pub fn equipment(&self) -> Equipment {
        use Fixture::*;
        let build = &self.build;
        let mut equipment = Equipment::bare(build.wiring);
        if !self.bare {
            equipment.fixtures.extend([Screen, ScreenPixels, ScreenCursor, ScreenLight, Keys, Power, Outputs, Pwm]);
            if build.kind != Kind::Usb {
                equipment.fixtures.insert(Override);
            }
            if build.wiring == LinkKind::I2c {
                equipment.take_a_bus_of_its_own();
            } else {
                equipment.fixtures.insert(Tap);
            }
        }
        if build.kind.has_one_wire() {
            equipment.sensors = Some(build.sensors);
            equipment.fixtures.insert(if build.one_wire_fitted { OneWire } else { NoOneWire });
            if build.sensors > 0 {
                equipment.fixtures.extend([Sensors, SensorSwitch]);
            }
        }
        if build.fans_attached {
            equipment.fixtures.insert(Fans);
        }
        equipment
    }

    pub fn start(&self) -> Bench {
        Bench(Rc::new(Shared {
            module: RefCell::new(Module::new(self.build.clone())),
            pins: RefCell::default(),
            noise_source: RefCell::new(NoiseSource::new(self.noise)),
            now: Cell::default(),
            plug: Cell::default(),
            simulation: self.clone(),
        }))
    }
}

struct Shared {
    module: RefCell<Module>,
    pins: RefCell<I2cPins>,
    noise_source: RefCell<NoiseSource>,
    now: Cell<Duration>,
    plug: Cell<adapter::Plug>,
    simulation: Simulation,
}

/// A running simulation. Clones share the module and the clock.
#[derive(Clone)]
pub struct Bench(Rc<Shared>);

impl Bench {
    fn with<T>(&self, act: impl FnOnce(&mut Module, Duration) -> T) -> T {
        act(&mut self.0.module.borrow_mut(), self.now())
    }

    fn noise<T>(&self, draw: impl FnOnce(&mut NoiseSource) -> T) -> T {
        draw(&mut self.0.noise_source.borrow_mut())
    }

    /// The host is busy for this long, or for longer if it is interrupted.
    fn work(&self, length: Duration) {
        self.0.now.set(self.noise(|noise| noise.running_again(self.now() + length)));
    }

    #[cfg(test)]
    pub fn status(&self) -> serde_json::Value {
        self.with(Module::status)
    }

    /// Connects to the module at its factory rate or address.
    pub fn rig(&self) -> Rig {
        let Simulation { build, bare, noise } = &self.0.simulation;
        let clock = Rc::new(self.clone());
        let link = match build.wiring {
            LinkKind::Serial => Link::Serial(Box::new(adapter::Uart::new(self.clone())), Baud::FACTORY),
            LinkKind::I2c if *bare => Link::I2c(Box::new(self.clone()), I2cAddress::FACTORY),
            LinkKind::I2c => {
                Link::I2c(Box::new(BitBang::new(self.clone(), clock.clone(), 100_000)), I2cAddress::FACTORY)
            }
        };
        let switch = |act| Box::new(Contact(self.clone(), act));
        let off_time = Power::OFF_TIME;
        let boot_time = Power::BOOT_TIME;
        let fixtures = Fixtures {
            keys: Some(Box::new(self.clone())),
            key_delay: Bracket { earliest: Duration::ZERO, latest: noise.switch_delay },
            tap: (build.wiring == LinkKind::Serial).then(|| Box::new(self.clone()) as _),
            power: Some(Power {
                switch: Box::new(Supply(self.clone())),
                delay: Bracket::default(),
                off_time,
                boot_time,
            }),
            jumper: Some(switch(Module::set_jumper)),
            sensors: Some(switch(Module::connect_sensors)),
            camera: Some(Box::new(self.clone())),
            outputs: Some(Box::new(self.clone())),
            ..Fixtures::default()
        };
        Rig {
            clock,
            link,
            fixtures: if *bare { Fixtures::default() } else { fixtures },
            equipment: self.0.simulation.equipment(),
            origin: Origin::Emulator,
            port: "the built-in emulator".into(),
            advice: Vec::new(),
            reservation: Default::default(),
        }
    }
}

impl Clock for Bench {
    fn now(&self) -> Duration {
        self.0.now.get()
    }

    fn wait_until(&self, time: Duration) {
        if let Some(length) = time.checked_sub(self.now()) {
            self.work(length + self.noise(|noise| noise.oversleep(length)));
        }
    }
}
