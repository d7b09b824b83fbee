//! Firmware revisions and ranges of them.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use std::{fmt, str::FromStr};

/// The reply to FE 36, a digit in each half: 0x57 is 5.7 (LK204-25 §12.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Firmware(pub u8);

impl Firmware {
    /// Stands in where no module has been asked: it has every command.
    pub const LATEST: Self = Self(u8::MAX);

    pub fn or_unknown(firmware: Option<Self>) -> String {
        firmware.map_or("unknown".into(), |firmware| firmware.to_string())
    }

    pub fn previous(self) -> Option<Self> {
        self.0.checked_sub(1).map(Self)
    }
}

impl FromStr for Firmware {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_ascii_lowercase();
        let digits = match lower.split_once('.') {
            Some((major, minor)) if major.len() == 1 && minor.len() == 1 => Some(format!("{major}{minor}")),
            _ => lower.strip_prefix("0x").map(str::to_owned),
        };
        let byte = digits.and_then(|digits| u8::from_str_radix(&digits, 16).ok());
        byte.map(Self).ok_or_else(|| format!("`{text}` is not a firmware revision; write 5.7 or 0x57"))
    }
}

impl fmt::Display for Firmware {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:X}.{:X}", self.0 >> 4, self.0 & 0xF)
    }
}

impl Serialize for Firmware {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Firmware {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

/// Revisions that meet every one of some comparisons: `5.7`, `>=1.1`, `>=1.1, <2.0`.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct FirmwareRange {
    bytes: std::ops::RangeInclusive<i16>,
    written: String,
}

impl FirmwareRange {
    pub fn contains(&self, firmware: Firmware) -> bool {
        self.bytes.contains(&firmware.0.into())
    }
}

impl TryFrom<String> for FirmwareRange {
    type Error = String;

    fn try_from(written: String) -> Result<Self, String> {
        let mut low = 0;
        let mut high = i16::from(u8::MAX);
        for part in written.split(',').map(str::trim) {
            let revision = part.trim_start_matches(['<', '>', '=']);
            let byte = i16::from(revision.parse::<Firmware>()?.0);
            match &part[..part.len() - revision.len()] {
                ">=" => low = low.max(byte),
                ">" => low = low.max(byte + 1),
                "<=" => high = high.min(byte),
                "<" => high = high.min(byte - 1),
                "" | "=" | "==" => {
                    low = low.max(byte);
                    high = high.min(byte);
                }
                other => return Err(format!("`{other}` is not a comparison; use >=, >, <=, < or =")),
            }
        }
        if low > high {
            return Err(format!("no revision is in `{written}`; write a range like \">=1.1, <2.0\""));
        }
        Ok(Self { bytes: low..=high, written })
    }
}

impl fmt::Display for FirmwareRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_revision_is_two_hex_digits() {
        assert_eq!("5.7".parse(), Ok(Firmware(0x57)));
        assert_eq!("0x1A".parse::<Firmware>().unwrap().to_string(), "1.A");
        assert!("57".parse::<Firmware>().is_err());
        assert!("5.10".parse::<Firmware>().is_err());
    }

    #[test]
    fn a_range_holds_its_ends_as_written() {
        let range = FirmwareRange::try_from(">=1.1, <2.0".to_owned()).unwrap();
        let held = [0x10, 0x11, 0x1F, 0x20].map(|byte| range.contains(Firmware(byte)));
        assert_eq!(held, [false, true, true, false]);
        assert!(FirmwareRange::try_from(">2.0, <1.0".to_owned()).is_err());
    }
}
