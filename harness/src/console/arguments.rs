//! The typed arguments of a named command, as bytes.

use super::words::{self, Character, Word};
use crate::{
    expr::Datum,
    model::{Argument, Command, Model},
    source::Flaw,
    units::hex::Hex,
};
use std::collections::{BTreeMap, VecDeque};

/// Arguments are given by name, in order, or both.
pub fn encode(command: &Command, words: &[Word], model: &Model) -> Result<Vec<u8>, Flaw> {
    let with_usage = |cause: String| Flaw::new(cause, format!("write: {}", usage(command)));
    let Given { mut named, mut in_order } = Given::sort(command, words)?;
    let mut bytes = Vec::new();
    for (index, argument) in command.args.iter().enumerate() {
        let length = argument.length(&bytes);
        let implied = argument.implied.as_ref().filter(|implied| implied.len() == length);
        let is_last = index + 1 == command.args.len();
        let own = match named.remove(argument.name.as_str()) {
            Some(own) => own,
            // An argument that has a usual value, such as a lock's key, is given only by name.
            None if implied.is_some() && !is_last => Vec::new(),
            None => take_in_order(argument, length, &mut in_order),
        };
        let encoded = match (&own[..], implied) {
            ([], Some(implied)) => implied.clone(),
            ([], None) => return Err(with_usage(format!("{} needs `{}`", command.name, argument.name))),
            _ => argument.encode(&datum(argument, length, &own)?, &bytes, &model.values).map_err(in_console_terms)?,
        };
        bytes.extend(encoded);
    }
    match in_order.front().and_then(Word::text) {
        Some(extra) => Err(with_usage(format!("`{extra}` is one argument more than {} takes", command.name))),
        None => Ok(bytes),
    }
}

/// `set-cursor COLUMN ROW`
pub fn usage(command: &Command) -> String {
    let mut usage = command.name.clone();
    for (index, argument) in command.args.iter().enumerate() {
        let name = &argument.name;
        usage += &match argument.implied {
            None => format!(" {}", name.to_uppercase()),
            Some(_) if index + 1 == command.args.len() => format!(" [{}]", name.to_uppercase()),
            Some(_) => format!(" [{name}=…]"),
        };
    }
    usage
}

/// A suite would use a `send` step here.
fn in_console_terms(flaw: Flaw) -> Flaw {
    Flaw { fix: flaw.fix.replace("use `send`", "type the bytes"), ..flaw }
}

fn takes_bytes(argument: &Argument) -> bool {
    !argument.is_number() && !argument.is_text()
}

struct Given<'a> {
    named: BTreeMap<&'a str, Vec<Word>>,
    in_order: VecDeque<Word>,
}

impl<'a> Given<'a> {
    fn sort(command: &'a Command, words: &[Word]) -> Result<Self, Flaw> {
        let mut given = Self { named: BTreeMap::new(), in_order: VecDeque::new() };
        let mut words = words.iter().cloned().peekable();
        while let Some(word) = words.next() {
            let Word::Name(name) = word else {
                given.in_order.push_back(word);
                continue;
            };
            let Some(argument) = command.args.iter().find(|argument| argument.name == name) else {
                let known = command.args.iter().map(|argument| argument.name.as_str());
                return Err(Flaw::unknown(&format!("argument of {}:", command.name), &name, known));
            };
            let mut values = VecDeque::new();
            values.extend(std::iter::from_fn(|| words.next_if(|next| !matches!(next, Word::Name(_)))));
            // The length of some arguments is not known yet. They take every word up to the next name.
            let length = Some(argument.length(&[])).filter(|length| *length > 0).unwrap_or(usize::MAX);
            let own = take_in_order(argument, length, &mut values);
            given.in_order.extend(values);
            if own.is_empty() {
                return Err(Flaw::new(format!("`{name}=` has no value"), format!("give {argument}")));
            }
            if given.named.insert(&argument.name, own).is_some() {
                return Err(Flaw::new(format!("`{name}` is given twice"), "give it once"));
            }
        }
        Ok(given)
    }
}

/// One word, or as many as it takes to make `length` bytes.
fn take_in_order(argument: &Argument, length: usize, words: &mut VecDeque<Word>) -> Vec<Word> {
    let mut own = Vec::from_iter(words.pop_front());
    let is_short = |own: &[Word]| bytes_of(length, own).is_ok_and(|bytes| bytes.len() < length);
    while takes_bytes(argument) && is_short(&own) && !words.is_empty() {
        own.extend(words.pop_front());
    }
    own
}

/// A suite writes bytes in quotes, so a quoted text is taken that way if it then has the right length.
fn bytes_of(length: usize, words: &[Word]) -> Result<Vec<u8>, Flaw> {
    let as_in_a_suite = match words {
        [only @ Word::Quoted(_)] => only.text().and_then(|text| text.parse::<Hex>().ok()),
        _ => None,
    };
    as_in_a_suite.filter(|hex| hex.0.len() == length).map_or_else(|| words::bytes(words), |hex| Ok(hex.0))
}

fn datum(argument: &Argument, length: usize, words: &[Word]) -> Result<Datum, Flaw> {
    let list = |bytes: Vec<u8>| Datum::List(bytes.into_iter().map(|byte| Datum::Int(byte.into())).collect());
    let text = words.first().and_then(Word::text).unwrap_or_default();
    match words {
        _ if takes_bytes(argument) => bytes_of(length, words).map(list),
        [Word::Quoted(quoted)] if argument.is_text() => words::displayable(quoted).map(list),
        _ if argument.is_text() => words::displayable(&Vec::from_iter(text.chars().map(Character::Typed))).map(list),
        _ if argument.choices.contains_key(&text.to_lowercase()) => Ok(Datum::Text(text)),
        _ => number(&text).map(Datum::Int).ok_or_else(|| {
            let fix = if argument.choices.is_empty() { ", in decimal or like 0x1F" } else { "" };
            Flaw::new(format!("`{text}` is not a value for `{}`", argument.name), format!("give {argument}{fix}"))
        }),
    }
}

fn number(text: &str) -> Option<i64> {
    match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}
