//! One argument of a command: its range and its bytes.

use super::{
    PREFIX,
    file::{ArgumentFile, Kind},
};
use crate::{
    expr::{Datum, Names, Value},
    source::Flaw,
};
use serde::Deserialize;
use std::{collections::BTreeMap, ops::RangeInclusive};

/// What to send for an argument that a step does not give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Fill {
    Lowest,
    Highest,
    /// The factory's value, or the lowest where there is none.
    Default,
    /// This value, or the end of the range that is nearest to it.
    #[serde(skip)]
    Nearest(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    Fixed(usize),
    /// Enough bytes for the count of bits at this offset in the arguments.
    BitsAt(usize),
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub name: String,
    pub choices: BTreeMap<String, u8>,
    kind: Kind,
    length: Length,
    /// Of the number, or of each byte.
    range: RangeInclusive<u16>,
    default: Option<u16>,
    /// Sent when a step leaves the argument out.
    pub implied: Option<Vec<u8>>,
    /// An earlier form of its command did not have it.
    pub(super) is_added: bool,
}

impl Argument {
    pub(super) fn resolve(file: &ArgumentFile, earlier: &[Self], values: &dyn Names) -> Result<Self, Flaw> {
        let name = &file.name;
        let widest = if file.kind == Kind::Word { u16::MAX } else { u8::MAX.into() };
        let number = |datum: &Option<Datum>, otherwise: u16| match datum {
            None => Ok(otherwise),
            Some(datum) => {
                u16::try_from(datum.value(values)?.to_int()?).ok().filter(|number| *number <= widest).ok_or_else(|| {
                    Flaw::new(format!("a limit of `{name}` does not fit it"), format!("keep it within 0 to {widest}"))
                })
            }
        };
        let length = match (file.kind, &file.bits_in) {
            (Kind::Byte, _) => Length::Fixed(1),
            (Kind::Word, _) => Length::Fixed(2),
            (_, Some(count)) => Length::BitsAt(offset_of(count, earlier)?),
            _ if file.length.is_some() => Length::Fixed(number(&file.length, 0)?.into()),
            _ => return Err(Flaw::new(format!("`{name}` has no length"), "give it `length` or `bits-in`")),
        };
        let codes = || file.choices.values().copied().map(u16::from);
        let range =
            number(&file.min, codes().min().unwrap_or(0))?..=number(&file.max, codes().max().unwrap_or(widest))?;
        if range.is_empty() || file.default.is_some_and(|default| !range.contains(&default)) {
            return Err(Flaw::new(format!("the limits of `{name}` disagree"), "keep min ≤ default ≤ max"));
        }
        Ok(Self {
            name: name.clone(),
            choices: file.choices.iter().map(|(choice, code)| (choice.to_lowercase(), *code)).collect(),
            kind: file.kind,
            length,
            range,
            default: file.default,
            implied: file.implied.as_ref().map(|bytes| bytes.bytes(values)).transpose()?,
            is_added: false,
        })
    }

    /// How many bytes this argument takes, given those of the arguments before it.
    pub fn length(&self, earlier: &[u8]) -> usize {
        match self.length {
            Length::Fixed(length) => length,
            Length::BitsAt(offset) => earlier.get(offset).map_or(0, |bits| usize::from(*bits).div_ceil(8)),
        }
    }

    pub fn extent(&self) -> Length {
        self.length
    }

    /// Whether both take the same bytes, whatever their names.
    pub fn takes_the_same(&self, other: &Self) -> bool {
        self.kind == other.kind
            && self.length == other.length
            && self.range == other.range
            && self.choices == other.choices
    }

    pub fn default(&self) -> Option<u16> {
        self.default
    }

    /// What is sent if a step leaves it out. Steps that are older than the argument get its default.
    pub(super) fn if_left_out(&self, earlier: &[u8]) -> Option<Vec<u8>> {
        let implied = self.implied.clone().filter(|implied| implied.len() == self.length(earlier));
        implied.or_else(|| (self.is_added && self.default.is_some()).then(|| self.fill(Fill::Default, earlier)))
    }

    pub fn is_text(&self) -> bool {
        self.kind == Kind::Text
    }

    pub fn is_number(&self) -> bool {
        matches!(self.kind, Kind::Byte | Kind::Word)
    }

    pub fn range(&self) -> RangeInclusive<u16> {
        self.range.clone()
    }

    pub fn fill(&self, fill: Fill, earlier: &[u8]) -> Vec<u8> {
        let number = match fill {
            _ if self.kind == Kind::Text => b' '.into(),
            Fill::Lowest => *self.range.start(),
            Fill::Highest => *self.range.end(),
            Fill::Default => self.default.unwrap_or(*self.range.start()),
            Fill::Nearest(value) => u16::from(value).clamp(*self.range.start(), *self.range.end()),
        };
        match (&self.implied, self.kind) {
            (Some(implied), _) if implied.len() == self.length(earlier) => implied.clone(),
            (_, Kind::Word) => number.to_le_bytes().into(),
            _ => vec![number as u8; self.length(earlier)],
        }
    }

    pub fn encode(&self, datum: &Datum, earlier: &[u8], names: &dyn Names) -> Result<Vec<u8>, Flaw> {
        let name = &self.name;
        let length = self.length(earlier);
        let value = datum.value(names)?;
        if value == Value::Pending {
            return Ok(self.fill(Fill::Default, earlier));
        }
        let bytes = match self.kind {
            Kind::Byte | Kind::Word => return Ok(self.number(&value)?.to_le_bytes()[..length].into()),
            Kind::Bytes => datum.bytes(names)?,
            Kind::Text => {
                let mut text = datum.characters(names)?;
                // The manuals are unsure how long some texts are, and an FE beyond the true end would start a command.
                if text.contains(&PREFIX) {
                    return Err(Flaw::new(format!("`{name}` holds the byte FE"), "use another character"));
                }
                text.resize(length.max(text.len()), b' ');
                text
            }
        };
        if bytes.len() != length {
            return Err(Flaw::new(
                format!("`{name}` takes {length} bytes, not {}", bytes.len()),
                format!("give {length}"),
            ));
        }
        for byte in &bytes {
            self.in_range((*byte).into())?;
        }
        Ok(bytes)
    }

    fn number(&self, value: &Value) -> Result<u16, Flaw> {
        if self.choices.is_empty() {
            return self.in_range(value.to_int()?);
        }
        let written = value.to_string().to_lowercase();
        let as_code = || self.choices.values().find(|code| value.to_byte() == Ok(**code));
        let code = self.choices.get(&written).or_else(as_code);
        code.map(|code| (*code).into()).ok_or_else(|| {
            let choices = Vec::from_iter(self.choices.keys().map(String::as_str)).join(", ");
            Flaw::new(format!("`{value}` is not a choice for `{}`", self.name), format!("use one of: {choices}"))
        })
    }

    fn in_range(&self, number: i64) -> Result<u16, Flaw> {
        u16::try_from(number).ok().filter(|number| self.range.contains(number)).ok_or_else(|| {
            Flaw::new(
                format!("{} {number} is outside {} to {}", self.name, self.range.start(), self.range.end()),
                "keep within that range, or use `send` to try an undocumented value on purpose",
            )
        })
    }

    /// The value of this argument's bytes, and whether the manual allows it.
    pub fn decode(&self, bytes: &[u8]) -> (Value, bool) {
        let number = match (self.kind, bytes) {
            (Kind::Byte, &[byte]) => byte.into(),
            (Kind::Word, &[low, high]) => u16::from_le_bytes([low, high]),
            _ => return (Value::Bytes(bytes.into()), true),
        };
        (Value::Int(number.into()), self.range.contains(&number))
    }
}

impl std::fmt::Display for Argument {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let name = &self.name;
        let low = self.range.start();
        let high = self.range.end();
        match (self.kind, self.length) {
            _ if !self.choices.is_empty() => {
                write!(f, "{name} = {}", Vec::from_iter(self.choices.keys().cloned()).join("|"))
            }
            (Kind::Byte | Kind::Word, _) => write!(f, "{name} = {low}..{high}"),
            (Kind::Text, Length::Fixed(length)) => write!(f, "{name} = up to {length} characters"),
            (_, Length::Fixed(length)) => write!(f, "{name} = {length} bytes"),
            (_, Length::BitsAt(_)) => write!(f, "{name} = bytes"),
        }
    }
}

fn offset_of(name: &str, earlier: &[Argument]) -> Result<usize, Flaw> {
    let index = earlier.iter().position(|argument| argument.name == name);
    let index =
        index.ok_or_else(|| Flaw::unknown("earlier argument", name, earlier.iter().map(|it| it.name.as_str())))?;
    Ok(earlier[..index].iter().map(|argument| argument.length(&[])).sum())
}
