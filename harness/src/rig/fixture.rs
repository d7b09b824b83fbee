//! The things around a module that act on it or watch it.

use super::{Monitor, RigError, analyser::Analyser};
use crate::{
    measure::{Bracket, pwm::Trace},
    units::ms,
};
use serde::{Deserialize, Serialize};
use std::{fmt, time::Duration};

/// A key's row and column, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub struct Key(pub u8, pub u8);

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "key {},{}", self.0, self.1)
    }
}

pub trait Keys {
    fn set(&mut self, key: Key, closed: bool) -> Result<(), RigError>;

    fn release(&mut self, key: Key) -> Result<(), RigError> {
        self.set(key, false)
    }
}

/// How a switch is set when a run is not using it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AtRest {
    On,
    Off,
}

impl AtRest {
    pub fn is_on(self) -> bool {
        self == Self::On
    }
}

pub trait Switch {
    fn set(&mut self, on: bool) -> Result<(), RigError>;

    fn turn_on(&mut self) -> Result<(), RigError> {
        self.set(true)
    }

    fn turn_off(&mut self) -> Result<(), RigError> {
        self.set(false)
    }
}

pub struct Power {
    pub switch: Box<dyn Switch>,
    /// The least and the most time from the call to the contact's moving.
    pub delay: Bracket,
    /// How long the supply takes to die away.
    pub off_time: Duration,
    /// How long to leave a module alone after switching on. No manual gives this.
    pub boot_time: Duration,
}

impl Power {
    pub const OFF_TIME: Duration = ms(1000);
    pub const BOOT_TIME: Duration = ms(2000);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cursor {
    /// Counted from 1.
    pub column: usize,
    pub row: usize,
    pub underline: bool,
    pub block: bool,
}

/// Brightness and contrast are on the scale of the command that sets them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Light {
    pub on: bool,
    pub brightness: u8,
    pub contrast: u8,
}

/// A look at the display. A camera leaves out what it cannot see.
#[derive(Clone, Debug, Default)]
pub struct View {
    /// The character code in each cell, row after row.
    pub cells: Vec<u8>,
    /// Only the codes of ASCII and of the solid block are right.
    pub is_text_only: bool,
    /// The eight rows of each custom glyph. An analyser knows only the rows that it has seen written.
    pub glyphs: Option<[[Option<u8>; 8]; 8]>,
    pub cursor: Option<Cursor>,
    pub light: Option<Light>,
}

pub trait Camera {
    fn look(&mut self, columns: usize, rows: usize) -> Result<View, RigError>;
}

pub trait OutputProbe {
    /// Watches one of the module's outputs, counted from 1.
    fn watch(&mut self, output: u8, window: Duration) -> Result<Trace, RigError>;
}

/// An input on the module's TX line.
pub trait Tap {
    /// Forgets earlier edges, and starts to note new ones.
    fn arm(&mut self) -> Result<(), RigError>;

    /// The times, by the rig's clock, of the falling edges since the last call. Some may have been lost.
    fn falls(&mut self) -> Result<Vec<Duration>, RigError>;

    /// How late an edge may be stamped, outliers apart.
    fn resolution(&self) -> Duration;
}

/// What a person at the terminal is asked about.
#[derive(Clone, Copy, Debug, Default)]
pub struct OperatorTasks {
    pub screen: bool,
    pub outputs: bool,
}

#[derive(Default)]
pub struct Fixtures {
    pub analyser: Option<Analyser>,
    pub operator: OperatorTasks,
    pub keys: Option<Box<dyn Keys>>,
    /// The least and the most time from the call to a key's contact moving.
    pub key_delay: Bracket,
    pub tap: Option<Box<dyn Tap>>,
    pub power: Option<Power>,
    /// The manual-override jumper.
    pub jumper: Option<Box<dyn Switch>>,
    /// Connects the sensors to the 1-Wire bus.
    pub sensors: Option<Box<dyn Switch>>,
    pub camera: Option<Box<dyn Camera>>,
    pub outputs: Option<Box<dyn OutputProbe>>,
    pub monitor: Option<Box<dyn Monitor>>,
}
