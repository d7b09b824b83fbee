//! The processors that can be simulated, and their pins.

use super::simulator::Core;
use crate::{source::Flaw, units::LinkKind};
use std::{fmt, ops::RangeInclusive};

#[derive(Debug)]
pub struct Chip {
    pub name: &'static str,
    /// The chips whose programs it runs unchanged, as the compiler names them.
    pub runs_programs_for: &'static [&'static str],
    pub core: Core,
    pub flash_bytes: usize,
    pub eeprom_bytes: usize,
    /// The address of the last byte of RAM.
    pub ram_end: u32,
    /// With the reset.
    pub vectors: usize,
    pub clocks: RangeInclusive<u32>,
    /// Each port's letter, and how many pins it has.
    ports: &'static [(char, u8)],
    /// SDA and SCL.
    i2c: [Pin; 2],
}

const ATMEGA324P: Chip = Chip {
    name: "atmega324p",
    runs_programs_for: &["atmega324p", "atmega324a", "atmega324pa"],
    core: Core::Avr,
    flash_bytes: 32 << 10,
    eeprom_bytes: 1024,
    ram_end: 0x8FF,
    vectors: 31,
    // An 8 MHz oscillator divided by eight is the slowest in common use.
    clocks: 1_000_000..=20_000_000,
    ports: &[('A', 8), ('B', 8), ('C', 8), ('D', 8)],
    i2c: [Pin::new('C', 1), Pin::new('C', 0)],
};

static CHIPS: [Chip; 3] = [
    Chip {
        name: "atmega328p",
        runs_programs_for: &["atmega328p", "atmega328"],
        vectors: 26,
        ports: &[('B', 8), ('C', 7), ('D', 8)],
        i2c: [Pin::new('C', 4), Pin::new('C', 5)],
        ..ATMEGA324P
    },
    Chip {
        name: "atmega164p",
        runs_programs_for: &["atmega164p", "atmega164a", "atmega164pa"],
        flash_bytes: 16 << 10,
        eeprom_bytes: 512,
        ram_end: 0x4FF,
        ..ATMEGA324P
    },
    ATMEGA324P,
];

impl Chip {
    pub fn all() -> &'static [Self] {
        &CHIPS
    }

    pub fn named(name: &str) -> Result<&'static Self, Flaw> {
        let lower_case = name.to_lowercase();
        CHIPS.iter().find(|chip| chip.runs_programs_for.contains(&lower_case.as_str())).ok_or_else(|| {
            let known = Vec::from_iter(CHIPS.iter().map(|chip| chip.name)).join(", ");
            Flaw::new(format!("orbitest cannot simulate the processor `{name}`"), format!("use one of: {known}"))
        })
    }

    pub fn pin(&self, name: &str) -> Result<Pin, Flaw> {
        let mut all = self.ports.iter().flat_map(|(port, count)| (0..*count).map(|number| Pin::new(*port, number)));
        all.find(|pin| pin.to_string().eq_ignore_ascii_case(name)).ok_or_else(|| {
            let ports = self.ports.iter().map(|(port, count)| format!("P{port}0 to P{port}{}", count - 1));
            let fix = format!("name it as the data sheet does: {}", Vec::from_iter(ports).join(", "));
            Flaw::new(format!("the {} has no pin `{name}`", self.name), fix)
        })
    }

    /// The two pins that a link takes, each with its signal's name.
    pub fn pins_of(&self, link: LinkKind) -> [(Pin, &'static str); 2] {
        match link {
            LinkKind::Serial => [(Pin::RXD, "RXD"), (Pin::TXD, "TXD")],
            LinkKind::I2c => [(self.i2c[0], "SDA"), (self.i2c[1], "SCL")],
        }
    }
}

/// PA0 is pin 0, PB0 is pin 8, and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pin(u8);

impl Pin {
    pub const RXD: Self = Self::new('D', 0);
    pub const TXD: Self = Self::new('D', 1);
    /// What a contact may join a pin to.
    pub const GROUND: Self = Self(32);

    const fn new(port: char, number: u8) -> Self {
        Self((port as u8 - b'A') * 8 + number)
    }

    /// Its number for the simulator.
    pub fn number(self) -> u64 {
        self.0.into()
    }
}

impl fmt::Display for Pin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "P{}{}", char::from(b'A' + self.0 / 8), self.0 % 8)
    }
}
