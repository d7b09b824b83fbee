//! What an expression yields, and its conversions.

use crate::{source::Flaw, units::hex};
use std::fmt;

/// The most items that an expression may build.
pub const MAX_LENGTH: usize = 16_384;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Int(i64),
    Float(f64),
    Bool(bool),
    Text(String),
    Bytes(Vec<u8>),
    List(Vec<Value>),
    /// Depends on a reply that has not been received yet.
    Pending,
}

impl Value {
    pub fn list<T: Into<Value>>(items: impl IntoIterator<Item = T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }

    fn mismatch(&self, wanted: &str) -> Flaw {
        let fix = match self {
            Self::Text(text) if text.parse::<f64>().is_ok() || text.parse::<bool>().is_ok() => {
                format!("give {wanted} here, with no quotes")
            }
            Self::Text(text) => {
                format!("give {wanted} here; a name or an expression needs braces, like \"{{{text}}}\"")
            }
            _ => format!("give {wanted} here"),
        };
        Flaw::new(format!("`{self}` is not {wanted}"), fix)
    }

    /// A one-byte reply counts as a number.
    pub fn to_int(&self) -> Result<i64, Flaw> {
        match self {
            Self::Int(number) => Ok(*number),
            Self::Bytes(bytes) if bytes.len() == 1 => Ok(bytes[0].into()),
            _ => Err(self.mismatch("a whole number")),
        }
    }

    pub fn to_float(&self) -> Result<f64, Flaw> {
        match self {
            Self::Float(number) => Ok(*number),
            _ => self.to_int().map(|number| number as f64).map_err(|_| self.mismatch("a number")),
        }
    }

    pub fn to_byte(&self) -> Result<u8, Flaw> {
        u8::try_from(self.to_int()?).map_err(|_| self.mismatch("a byte from 0 to 255"))
    }

    pub fn to_bool(&self) -> Result<bool, Flaw> {
        match self {
            Self::Bool(truth) => Ok(*truth),
            _ => Err(self.mismatch("true or false")),
        }
    }

    /// A number is one byte, and text is its character codes.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Flaw> {
        match self {
            Self::Bytes(bytes) => Ok(bytes.clone()),
            Self::Text(text) => text.chars().map(character_code).collect(),
            Self::List(items) => Ok(items.iter().map(Self::to_bytes).collect::<Result<Vec<_>, _>>()?.concat()),
            // One byte holds the place until the reply is in.
            Self::Pending => Ok(vec![0]),
            _ => Ok(vec![self.to_byte()?]),
        }
    }

    /// As `to_bytes`, where text written in place would have been read as hexadecimal.
    pub fn among_bytes(&self) -> Result<Vec<u8>, Flaw> {
        let is_byte = |word: &str| {
            let digits = word.trim_start_matches("0x").replace('?', "0");
            word == "|"
                || hex::parse_word(&digits).is_ok()
                    && (digits.len() == 2 || digits.len() > 2 && digits.contains(char::is_numeric))
        };
        match self {
            Self::Text(text) if hex::words(text).next().is_some() && hex::words(text).all(is_byte) => {
                Err(two_readings(text))
            }
            _ => self.to_bytes(),
        }
    }

    pub fn to_items(&self) -> Result<Vec<Value>, Flaw> {
        match self {
            Self::List(items) => Ok(items.clone()),
            Self::Bytes(bytes) => Ok(bytes.iter().map(|byte| (*byte).into()).collect()),
            Self::Text(text) => Ok(text.chars().map(|character| Self::Text(character.into())).collect()),
            _ => Err(self.mismatch("a list")),
        }
    }

    /// Puts `items` together as the same kind of sequence as `self`.
    pub(super) fn rebuild(&self, items: Vec<Value>) -> Result<Self, Flaw> {
        Ok(match self {
            Self::Text(_) => Self::Text(items.iter().map(Self::to_string).collect()),
            Self::Bytes(_) => Self::Bytes(Self::List(items).to_bytes()?),
            _ => Self::List(items),
        })
    }

    /// The number of numbers and characters held, at any depth.
    pub fn weight(&self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Bytes(bytes) => bytes.len(),
            Self::List(items) => items.iter().map(|item| item.weight().max(1)).sum(),
            _ => 1,
        }
    }

    /// Equality as a suite means it: a reply equals the numbers or the text that have its bytes.
    pub fn same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Bytes(bytes), value) | (value, Self::Bytes(bytes)) => {
                value.to_bytes().is_ok_and(|its| its == *bytes)
            }
            (Self::Int(whole), Self::Float(real)) | (Self::Float(real), Self::Int(whole)) => *whole as f64 == *real,
            _ => self == other,
        }
    }
}

pub(super) fn two_readings(text: &str) -> Flaw {
    Flaw::new(
        format!("`{text}` is text, and looks like hexadecimal bytes"),
        "write bytes as numbers, like [0xFE, 0x37]; or if its characters are meant, put it in bytes(…)",
    )
}

/// The manuals' fonts differ above ASCII, so nothing there has one right code.
fn character_code(character: char) -> Result<u8, Flaw> {
    u8::try_from(character).ok().filter(u8::is_ascii).ok_or_else(|| {
        Flaw::new(
            format!("`{character}` (U+{:04X}) is not in the display's ASCII character set", u32::from(character)),
            "look its code up in the manual's character table, and write that as `{bytes(0xDF)}`",
        )
    })
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(number) => number.fmt(f),
            Self::Float(number) => number.fmt(f),
            Self::Bool(truth) => truth.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Bytes(bytes) => hex::format(bytes).fmt(f),
            Self::List(items) => items.iter().map(Self::to_string).collect::<Vec<_>>().join(",").fmt(f),
            Self::Pending => f.write_str("a captured reply"),
        }
    }
}

impl From<u8> for Value {
    fn from(number: u8) -> Self {
        Self::Int(number.into())
    }
}

impl From<u32> for Value {
    fn from(number: u32) -> Self {
        Self::Int(number.into())
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}
