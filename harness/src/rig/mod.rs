//! All hardware access, behind traits that the emulator implements too.

mod analyser;
mod bit_bang;
mod clock;
pub mod emulator_socket;
mod equipment;
mod fixture;
mod gpio;
mod hook;
mod i2c;
mod kernel_i2c;
mod labgrid;
mod lock;
mod modem;
mod monitor;
pub mod operator;
mod rack;
mod serial;
mod slot;
mod wiring;

pub use analyser::Analyser;
pub use bit_bang::{BitBang, BusLine, Drive, Pins};
pub use clock::{Clock, SystemClock};
pub use equipment::{AsFound, Equipment, Fixture};
pub use fixture::{Camera, Cursor, Fixtures, Key, Keys, Light, OperatorTasks, OutputProbe, Power, Switch, Tap, View};
pub use i2c::{I2cBus, Pace, Payload, Refusal, STANDARD_BIT, Transfer, Transferred};
pub use monitor::{Monitor, Totals, Wear};
pub use rack::{ImageFiles, ImageSlot, Occupant, read_rack};
pub use serial::{PORT_RETRY_PERIOD, PORT_RETURN_TIMEOUT, RateSetting, SerialLine, nearest_setting};
pub use slot::{Bus, Port, Reservation, Slot};

use crate::{
    interrupt::CannotCatchSignals,
    units::{Baud, I2cAddress, LinkKind},
};
use serde::{Deserialize, Serialize};
use std::rc::Rc;

/// A failure of the rig. It is never held against the module.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}; {fix}")]
pub struct RigError {
    pub cause: String,
    pub fix: String,
    /// Another process has it, so waiting may help.
    pub is_busy: bool,
}

impl RigError {
    pub fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { cause: cause.into(), fix: fix.into(), is_busy: false }
    }
}

impl From<CannotCatchSignals> for RigError {
    fn from(error: CannotCatchSignals) -> Self {
        Self::new(error.to_string(), "run it outside this sandbox")
    }
}

/// What is at the far end, as far as the host can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Origin {
    Hardware,
    /// Some other program, behind a pseudo-terminal.
    PseudoTerminal,
    Emulator,
    /// A firmware image, on a simulated processor.
    Image,
}

impl Origin {
    /// The top folder of its goldens.
    pub fn key(self) -> &'static str {
        match self {
            Self::Hardware => "hardware",
            Self::PseudoTerminal => "pseudo-terminal",
            Self::Emulator => "emulator",
            Self::Image => "image",
        }
    }

    /// What follows the model's name.
    pub fn remark(self) -> &'static str {
        match self {
            Self::Hardware | Self::PseudoTerminal => "",
            Self::Emulator => " (emulated)",
            Self::Image => " (simulated image)",
        }
    }

    pub fn is_simulated(self) -> bool {
        matches!(self, Self::Emulator | Self::Image)
    }
}

pub enum Link {
    Serial(Box<dyn SerialLine>, Baud),
    I2c(Box<dyn I2cBus>, I2cAddress),
}

impl Link {
    pub fn kind(&self) -> LinkKind {
        match self {
            Self::Serial(..) => LinkKind::Serial,
            Self::I2c(..) => LinkKind::I2c,
        }
    }
}

/// Everything that is attached to one module.
pub struct Rig {
    pub clock: Rc<dyn Clock>,
    pub link: Link,
    pub fixtures: Fixtures,
    pub equipment: Equipment,
    pub origin: Origin,
    /// The port, for people: `/dev/i2c-1 (i2c-bcm2835)`.
    pub port: String,
    /// What about the port limits the measurements, and how to mend it.
    pub advice: Vec<RigError>,
    pub reservation: Reservation,
}
