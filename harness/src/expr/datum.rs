//! A value as a file gives it, whose text may hold `{expressions}`.

use super::{Names, Value, evaluate};
use crate::{
    source::Flaw,
    units::{Time, hex},
};
use schemars::JsonSchema;
use serde::Deserialize;
use std::time::Duration;

/// A number, true or false, text that may hold `{expressions}`, or a list of these.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "this is the wrong kind of value; write a number, true or false, \"text\" or a [list]")]
#[schemars(rename = "Value")]
pub enum Datum {
    Text(String),
    Int(i64),
    Float(f64),
    Bool(bool),
    List(Vec<Datum>),
}

/// A stretch of text, or the value of an expression in it.
pub enum Piece<'a> {
    Written(&'a str),
    Value(Value),
}

/// Splits text at its expressions and evaluates them. `{{` and `}}` are the braces themselves.
pub fn pieces<'a>(mut text: &'a str, names: &dyn Names) -> Result<Vec<Piece<'a>>, Flaw> {
    let mut pieces = Vec::new();
    while let Some(at) = text.find(['{', '}']) {
        let before = &text[..at];
        let brace = &text[at..=at];
        let after = &text[at + 1..];
        if let Some(rest) = after.strip_prefix(brace) {
            pieces.push(Piece::Written(&text[..=at]));
            text = rest;
            continue;
        }
        let (inside, rest) = after.split_once('}').filter(|_| brace == "{").ok_or_else(|| {
            Flaw::new(
                format!("`{brace}` has no partner"),
                "write {name} for a value, or double a brace to mean the brace",
            )
        })?;
        if !before.is_empty() {
            pieces.push(Piece::Written(before));
        }
        pieces.push(Piece::Value(evaluate(inside, names)?));
        text = rest;
    }
    if !text.is_empty() {
        pieces.push(Piece::Written(text));
    }
    Ok(pieces)
}

impl Datum {
    /// Text that is one expression and nothing else gives that expression's value, of whatever kind.
    pub fn value(&self, names: &dyn Names) -> Result<Value, Flaw> {
        Ok(match self {
            Self::Int(number) => Value::Int(*number),
            Self::Float(number) => Value::Float(*number),
            Self::Bool(truth) => Value::Bool(*truth),
            Self::List(items) => Value::List(items.iter().map(|item| item.value(names)).collect::<Result<_, _>>()?),
            Self::Text(text) => match &pieces(text, names)?[..] {
                [Piece::Value(value)] => value.clone(),
                all if all.iter().any(|piece| matches!(piece, Piece::Value(Value::Pending))) => Value::Pending,
                all => Value::Text(String::from_iter(all.iter().map(|piece| match piece {
                    Piece::Written(text) => (*text).to_owned(),
                    Piece::Value(value) => value.to_string(),
                }))),
            },
        })
    }

    /// Reads text as hexadecimal bytes.
    pub fn bytes(&self, names: &dyn Names) -> Result<Vec<u8>, Flaw> {
        match self {
            Self::Text(text) => join(pieces(text, names)?, |piece| match piece {
                Piece::Written(digits) => Ok(digits.parse::<hex::Hex>()?.0),
                Piece::Value(value) => value.among_bytes(),
            }),
            Self::List(items) => join(items, |item| item.bytes(names)),
            _ => self.value(names)?.to_bytes(),
        }
    }

    /// Reads text as characters for the display, with numbers in decimal.
    pub fn characters(&self, names: &dyn Names) -> Result<Vec<u8>, Flaw> {
        let of_value = |value: Value| match value {
            Value::Int(_) | Value::Float(_) | Value::Bool(_) => Ok(value.to_string().into_bytes()),
            _ => value.to_bytes(),
        };
        match self {
            Self::Text(text) => join(pieces(text, names)?, |piece| match piece {
                Piece::Written(text) => Value::from(text).to_bytes(),
                Piece::Value(value) => of_value(value),
            }),
            _ => of_value(self.value(names)?),
        }
    }

    pub fn duration(&self, names: &dyn Names) -> Result<Duration, Flaw> {
        match self.value(names)? {
            Value::Pending => Ok(Duration::ZERO),
            value => Ok(value.to_string().parse::<Time>()?.0),
        }
    }
}

fn join<T>(parts: impl IntoIterator<Item = T>, bytes: impl Fn(T) -> Result<Vec<u8>, Flaw>) -> Result<Vec<u8>, Flaw> {
    Ok(parts.into_iter().map(bytes).collect::<Result<Vec<_>, _>>()?.concat())
}
