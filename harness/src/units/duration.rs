//! Lengths of time as people write them.

use serde::{Deserialize, Deserializer, de};
use std::{fmt, str::FromStr, time::Duration};

pub const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub const fn us(count: u64) -> Duration {
    Duration::from_micros(count)
}

/// A duration that reads and prints with its unit: `625us`, `625 µs`, `0.625ms`, `2s`, `90min`, `2h`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub Duration);

const LONGEST: Duration = Duration::from_secs(24 * 3600);

impl FromStr for Time {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let trimmed = text.trim();
        let (number, unit) = trimmed.split_at(trimmed.find(char::is_alphabetic).unwrap_or(trimmed.len()));
        let nanos_per_unit = match unit.to_lowercase().as_str() {
            "ns" => 1.0,
            // The micro sign and the Greek letter look alike, and keyboards give either.
            "us" | "\u{b5}s" | "\u{3bc}s" => 1e3,
            "ms" => 1e6,
            "s" => 1e9,
            "min" => 60e9,
            "h" => 3600e9,
            _ => {
                return Err(format!(
                    "`{text}` needs a unit of time; write it like \"625us\", \"100ms\", \"2s\" or \"1min\""
                ));
            }
        };
        let number = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0);
        let number = number.ok_or_else(|| format!("`{text}` is not a length of time; write it like \"0.625ms\""))?;
        let duration = Duration::from_nanos((number * nanos_per_unit).round() as u64);
        if duration > LONGEST {
            return Err(format!("`{text}` is too long; the longest time is 24 hours"));
        }
        Ok(Self(duration))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.0.as_secs_f64();
        let (value, unit) = match seconds {
            ..1e-3 => (seconds * 1e6, "µs"),
            ..1.0 => (seconds * 1e3, "ms"),
            ..120.0 => (seconds, "s"),
            _ => (seconds / 60.0, "min"),
        };
        write!(f, "{} {unit}", (value * 100.0).round() / 100.0)
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_time_agree() {
        for text in ["625us", "625 \u{b5}s", "625\u{3bc}s", "0.625ms", " 0.000625 S "] {
            assert_eq!(text.parse(), Ok(Time(us(625))), "{text}");
        }
        assert_eq!("1.5h".parse::<Time>(), "90min".parse());
        assert_eq!(Time(us(625)).to_string(), "625 µs");
    }

    #[test]
    fn a_time_without_a_unit_or_a_bound_is_refused() {
        for text in ["100", "-1ms", "ms", "0,625ms", "1e99s", "9999min"] {
            assert!(text.parse::<Time>().is_err(), "{text}");
        }
    }
}
