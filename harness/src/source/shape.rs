//! Gives types to a parsed TOML tree.
//!
//! The toml crate's own deserializer compiles every visitor once for each of several kinds of map, each with the code to
//! drop what it owns, and that was a quarter of orbitest's code. This one borrows the tree and has one type for every
//! value, so each visitor is compiled once. It accepts the same files and words its errors alike.

use super::{Flaw, spanned};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Error as _, Expected, Unexpected, Visitor};
use std::{fmt, ops::Range, slice};
use toml::{
    Spanned,
    de::{DeString, DeTable, DeValue},
};

pub fn typed<T: DeserializeOwned>(root: &Spanned<DeValue<'_>>) -> Result<T, Flaw> {
    T::deserialize(Node::value(root)).map_err(|Error(details)| Flaw::from_serde(&details.message, details.span))
}

/// Boxed, because every visitor passes it on.
#[derive(Debug)]
struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    message: String,
    span: Option<Range<usize>>,
}

impl Error {
    /// Places the error, unless it already has a narrower place.
    #[cold]
    fn at(mut self, node: Node<'_>) -> Self {
        self.0.span.get_or_insert(node.start..node.end);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}

impl de::Error for Error {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self(Box::new(Details { message: message.to_string(), span: None }))
    }
}

type Outcome<T> = Result<T, Error>;

#[derive(Clone, Copy)]
struct Node<'de> {
    content: Content<'de>,
    start: usize,
    end: usize,
}

#[derive(Clone, Copy)]
enum Content<'de> {
    Key(&'de str),
    Text(&'de str),
    Signed(i64),
    Unsigned(u64),
    Float(f64),
    Bool(bool),
    List(&'de [Spanned<DeValue<'de>>]),
    Table(&'de DeTable<'de>),
    /// Sound TOML that no file has a use for, and the error for it.
    Unusable(&'static str),
}

impl<'de> Node<'de> {
    fn new(content: Content<'de>, span: Range<usize>) -> Self {
        Self { content, start: span.start, end: span.end }
    }

    fn key(key: &'de Spanned<DeString<'de>>) -> Self {
        Self::new(Content::Key(key.get_ref()), key.span())
    }

    fn value(value: &'de Spanned<DeValue<'de>>) -> Self {
        let content = match value.get_ref() {
            DeValue::String(text) => Content::Text(text),
            DeValue::Integer(number) => {
                let signed = i64::from_str_radix(number.as_str(), number.radix()).map(Content::Signed);
                let unsigned = |_| u64::from_str_radix(number.as_str(), number.radix()).map(Content::Unsigned);
                signed.or_else(unsigned).unwrap_or(Content::Unusable("integer number overflowed"))
            }
            DeValue::Float(number) => match number.as_str().parse::<f64>() {
                Ok(float) if !float.is_infinite() || number.as_str().contains("inf") => Content::Float(float),
                _ => Content::Unusable("floating-point number overflowed"),
            },
            DeValue::Boolean(truth) => Content::Bool(*truth),
            DeValue::Datetime(_) => Content::Unusable("this is a date or a time; put it in \"quotes\" if it is text"),
            DeValue::Array(items) => Content::List(items),
            DeValue::Table(table) => Content::Table(table),
        };
        Self::new(content, value.span())
    }

    fn give_to<S: DeserializeSeed<'de>>(self, seed: S) -> Outcome<S::Value> {
        seed.deserialize(self).map_err(|error| error.at(self))
    }

    #[cold]
    fn refusal(self, message: &str) -> Error {
        Error::custom(message).at(self)
    }

    #[cold]
    fn mismatch(self, expected: &dyn Expected) -> Error {
        let found = match self.content {
            Content::Key(text) | Content::Text(text) => Unexpected::Str(text),
            Content::Signed(number) => Unexpected::Signed(number),
            Content::Unsigned(number) => Unexpected::Unsigned(number),
            Content::Float(number) => Unexpected::Float(number),
            Content::Bool(truth) => Unexpected::Bool(truth),
            Content::List(_) => Unexpected::Seq,
            Content::Table(_) => Unexpected::Map,
            Content::Unusable(why) => return self.refusal(why),
        };
        Error::invalid_type(found, expected).at(self)
    }

    /// A variant is written as its name, or as a table with its name for the only key.
    fn variant(self) -> Outcome<Variant<'de>> {
        let table = match self.content {
            Content::Key(_) | Content::Text(_) => return Ok(Variant { name: self, body: None }),
            Content::Table(table) => table,
            _ => return Err(self.refusal("wanted string or table")),
        };
        match table.iter().next() {
            None => Err(self.refusal("wanted exactly 1 element, found 0 elements")),
            Some(_) if table.len() > 1 => Err(self.refusal("wanted exactly 1 element, more than 1 element")),
            Some((name, body)) => Ok(Variant { name: Self::key(name), body: Some(Self::value(body)) }),
        }
    }

    fn check_keys(self, known: &[&str]) -> Outcome<()> {
        let Content::Table(table) = self.content else { return Ok(()) };
        let Some(key) = table.keys().find(|key| !known.contains(&key.get_ref().as_ref())) else { return Ok(()) };
        let message = format!("unexpected keys in table: {}, available keys: {}", key.get_ref(), known.join(", "));
        Err(Self::key(key).refusal(&message))
    }
}

/// A key is always text, so a table that is keyed by numbers has to parse them.
macro_rules! parse_keys {
    ($($method:ident => $visit:ident),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
            match self.content {
                Content::Key(key) => visitor.$visit(key.parse().map_err(Error::custom)?),
                _ => self.deserialize_any(visitor),
            }
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Node<'de> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        let visited = match self.content {
            Content::Key(text) | Content::Text(text) => visitor.visit_borrowed_str(text),
            Content::Signed(number) => visitor.visit_i64(number),
            Content::Unsigned(number) => visitor.visit_u64(number),
            Content::Float(number) => visitor.visit_f64(number),
            Content::Bool(truth) => visitor.visit_bool(truth),
            Content::List(items) => visitor.visit_seq(Items(items.iter())),
            Content::Table(table) => visitor.visit_map(Entries::of(table)),
            Content::Unusable(why) => Err(self.refusal(why)),
        };
        visited.map_err(|error| error.at(self))
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match self.content {
            Content::Key(text) | Content::Text(text) => visitor.visit_str(text),
            _ => Err(self.mismatch(&visitor)),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        let Content::List(items) = self.content else { return Err(self.mismatch(&visitor)) };
        visitor.visit_seq(Items(items.iter())).map_err(|error| error.at(self))
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        let Content::Table(table) = self.content else { return Err(self.mismatch(&visitor)) };
        visitor.visit_map(Entries::of(table)).map_err(|error| error.at(self))
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Outcome<V::Value> {
        match self.content {
            Content::List(_) => self.deserialize_seq(visitor),
            _ => self.deserialize_map(visitor),
        }
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(self, name: &str, _: usize, visitor: V) -> Outcome<V::Value> {
        if name != spanned::NAME {
            return self.deserialize_seq(visitor);
        }
        let offset = |offset: usize| Self { content: Content::Unsigned(offset as u64), ..self };
        visitor.visit_seq(Placed([offset(self.start), offset(self.end), self].into_iter()))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_some(self).map_err(|error| error.at(self))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Outcome<V::Value> {
        visitor.visit_newtype_struct(self).map_err(|error| error.at(self))
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Outcome<V::Value> {
        visitor.visit_enum(self.variant()?).map_err(|error| error.at(self))
    }

    parse_keys! {
        deserialize_bool => visit_bool,
        deserialize_u8 => visit_u8, deserialize_u16 => visit_u16, deserialize_u32 => visit_u32, deserialize_u64 => visit_u64,
        deserialize_i8 => visit_i8, deserialize_i16 => visit_i16, deserialize_i32 => visit_i32, deserialize_i64 => visit_i64
    }

    serde::forward_to_deserialize_any! { f32 f64 char str string bytes byte_buf unit unit_struct tuple ignored_any }
}

struct Items<'de>(slice::Iter<'de, Spanned<DeValue<'de>>>);

impl<'de> de::SeqAccess<'de> for Items<'de> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<Option<S::Value>> {
        let Some(item) = self.0.next() else { return Ok(None) };
        seed.deserialize(Node::value(item)).map(Some)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

/// What an [`At`](super::At) is read from: the start, the end and the value.
struct Placed<'de>(std::array::IntoIter<Node<'de>, 3>);

impl<'de> de::SeqAccess<'de> for Placed<'de> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<Option<S::Value>> {
        let Some(node) = self.0.next() else { return Ok(None) };
        seed.deserialize(node).map(Some)
    }
}

struct Entries<'de> {
    rest: toml::map::Iter<'de, Spanned<DeString<'de>>, Spanned<DeValue<'de>>>,
    /// That of the key that was given last.
    value: Option<Node<'de>>,
}

impl<'de> Entries<'de> {
    fn of(table: &'de DeTable<'de>) -> Self {
        Self { rest: table.iter(), value: None }
    }

    fn take_key(&mut self) -> Option<Node<'de>> {
        let (key, value) = self.rest.next()?;
        self.value = Some(Node::value(value));
        Some(Node::key(key))
    }

    fn take_value(&mut self) -> Node<'de> {
        self.value.take().expect("serde asks for a key before its value")
    }
}

impl<'de> de::MapAccess<'de> for Entries<'de> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<Option<S::Value>> {
        let Some(key) = self.take_key() else { return Ok(None) };
        key.give_to(seed).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Outcome<S::Value> {
        self.take_value().give_to(seed)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.rest.len())
    }
}

struct Variant<'de> {
    name: Node<'de>,
    body: Option<Node<'de>>,
}

impl<'de> Variant<'de> {
    fn body(self, expected: &str) -> Outcome<Node<'de>> {
        self.body.ok_or_else(|| Error::invalid_type(Unexpected::UnitVariant, &expected))
    }
}

impl<'de> de::EnumAccess<'de> for Variant<'de> {
    type Error = Error;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Outcome<(S::Value, Self)> {
        Ok((self.name.give_to(seed)?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'de> {
    type Error = Error;

    fn unit_variant(self) -> Outcome<()> {
        let Some(body) = self.body else { return Ok(()) };
        match body.content {
            Content::List([]) => Ok(()),
            Content::Table(table) if table.is_empty() => Ok(()),
            _ => Err(body.refusal("expected empty table")),
        }
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Outcome<S::Value> {
        seed.deserialize(self.body("newtype variant")?)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Outcome<V::Value> {
        de::Deserializer::deserialize_seq(self.body("tuple variant")?, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, fields: &'static [&'static str], visitor: V) -> Outcome<V::Value> {
        let body = self.body("struct variant")?;
        body.check_keys(fields)?;
        de::Deserializer::deserialize_map(body, visitor)
    }
}

#[cfg(test)]
mod tests {
    use crate::source::{At, Flaw, Source};
    use serde::Deserialize;
    use std::collections::BTreeMap;

    #[derive(Debug, PartialEq, Deserialize)]
    #[serde(rename_all = "lowercase")]
    enum Choice {
        Plain,
        Wrapped(u8),
        Fields { first: bool },
    }

    #[derive(Debug, PartialEq, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Sample {
        format: u64,
        float: Option<f64>,
        big: Option<u64>,
        pair: Option<[i8; 2]>,
        choices: Option<Vec<Choice>>,
        numbered: Option<BTreeMap<u8, String>>,
        inner: Option<Box<Sample>>,
    }

    #[test]
    fn values_and_errors_are_those_of_the_toml_crate() {
        let lines = [
            "float = 1",
            "float = -inf",
            "float = 1_0.5e3",
            "float = 1e999",
            "float = 'x'",
            "big = 0xFFFF_FFFF_FFFF_FFFF",
            "big = -1",
            "pair = [+1, -0]",
            "pair = [1]",
            "pair = [1, 300]",
            "choices = 'plain'",
            "choices = ['plain', { plain = {} }, { wrapped = 1 }, { fields = { first = true } }]",
            "choices = ['plane']",
            "choices = ['wrapped']",
            "choices = [1]",
            "choices = [{}]",
            "choices = [{ plain = {}, wrapped = 1 }]",
            "choices = [{ fields = {} }]",
            "choices = [{ fields = { frist = true, second = 2 } }]",
            "numbered = { 1 = 'a' }",
            "numbered = { one = 'a' }",
            "numbered = []",
            "inner = true",
            "inner = {}",
            "inner = [1]",
            "iner = 1",
        ];
        for line in lines {
            let source = Source::new("t.toml", format!("format = 1\n{line}"));
            let theirs = toml::from_str::<Sample>(&source.text).map_err(|error| Flaw::from_shape(&error));
            assert_eq!(source.parse::<Sample>().map_err(|problem| problem.flaw), theirs, "{line}");
        }
    }

    #[test]
    fn a_value_knows_its_place_and_a_date_is_refused() {
        let parse = |text: &str| Source::new("t.toml", text).parse::<BTreeMap<String, At<u8>>>();
        assert_eq!(parse("format = 1\nn = 25").unwrap()["n"].span(), 15..17);
        assert_eq!(parse("format = 1\nn = 2026-01-01").unwrap_err().flaw.cause, "this is a date or a time");
    }
}
