//! A serial bit rate.

use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr, time::Duration};

/// Bits a second, in 8N1 frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u32")]
pub struct Baud(u32);

impl Baud {
    /// The rate every model leaves the factory with.
    pub const FACTORY: Self = Self(19_200);
    const BITS_PER_FRAME: u64 = 10;
    const SETTABLE: std::ops::RangeInclusive<u32> = 50..=4_000_000;

    /// The nearest rate that a host can be asked for.
    pub fn nearest(rate: f64) -> Self {
        Self((rate.round() as u32).clamp(*Self::SETTABLE.start(), *Self::SETTABLE.end()))
    }

    pub fn get(self) -> u32 {
        self.0
    }

    pub fn as_f64(self) -> f64 {
        self.0.into()
    }

    pub fn times(self, factor: f64) -> Self {
        Self::nearest(self.as_f64() * factor)
    }

    /// How far it is from `other` either way, as a fraction of that.
    pub fn distance_from(self, other: Self) -> f64 {
        (self.as_f64() / other.as_f64() - 1.0).abs()
    }

    /// How long `bytes` frames occupy the line.
    pub fn wire_time(self, bytes: usize) -> Duration {
        Duration::from_nanos((bytes as u64 * Self::BITS_PER_FRAME * 1_000_000_000).div_ceil(self.0.into()))
    }
}

impl TryFrom<u32> for Baud {
    type Error = String;

    fn try_from(rate: u32) -> Result<Self, String> {
        if Self::SETTABLE.contains(&rate) {
            Ok(Self(rate))
        } else {
            Err(format!("{rate} is not a usable baud rate; the modules run at 977 to 153800, and at 19200 when new"))
        }
    }
}

impl FromStr for Baud {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let rate = text.trim().parse::<u32>();
        rate.map_err(|_| format!("`{text}` is not a baud rate; write a whole number such as 19200"))?.try_into()
    }
}

impl fmt::Display for Baud {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} baud", self.0)
    }
}
