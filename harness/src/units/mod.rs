//! Quantities with their own types, and the ways people write them.

mod address;
mod baud;
pub mod cells;
mod duration;
mod firmware;
pub mod hex;
mod shard;

pub use address::I2cAddress;
pub use baud::Baud;
pub use duration::{Time, ms, us};
pub use firmware::{Firmware, FirmwareRange};
pub use shard::Shard;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::fmt;

/// How a module is wired to its host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LinkKind {
    /// RS-232, TTL or USB serial.
    Serial,
    /// The I²C bus.
    I2c,
}

impl LinkKind {
    /// The name used in files and paths.
    pub fn key(self) -> &'static str {
        match self {
            Self::Serial => "serial",
            Self::I2c => "i2c",
        }
    }
}

impl fmt::Display for LinkKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Serial => "serial",
            Self::I2c => "I²C",
        })
    }
}

/// Reads `80`, `0x50`, `$50` or `50h`.
pub fn parse_number(text: &str) -> Option<u32> {
    let text = text.trim().to_ascii_lowercase();
    match text.strip_prefix("0x").or(text.strip_prefix('$')).or(text.strip_suffix('h')) {
        Some(digits) => u32::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// "1 case", "2 cases".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn on_off(on: bool) -> &'static str {
    if on { "on" } else { "off" }
}
