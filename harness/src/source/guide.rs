//! Rewords what serde says of a file's shape, in the terms of that kind of file and with the corrected line.

use super::Flaw;
use std::ops::Range;
use toml::de::{DeTable, DeValue};

/// What one kind of file can tell someone who has not written one before.
pub struct Guide {
    /// Keys that are often given a value of the wrong shape, each with a right one.
    pub examples: &'static [(&'static str, &'static str)],
    /// Keys that people expect and that do not exist there, with what to do instead.
    pub wrong_keys: &'static [(&'static [&'static str], &'static str)],
}

/// A value, and the key that it or its list belongs to.
struct Found<'a> {
    key: &'a str,
    value: &'a DeValue<'a>,
}

/// The innermost value at this place.
fn find<'a>(key: &'a str, value: &'a DeValue<'a>, own: Range<usize>, place: &Range<usize>) -> Option<Found<'a>> {
    let inner = match value {
        DeValue::Table(table) => table.iter().find_map(|(key, it)| find(key.get_ref(), it.get_ref(), it.span(), place)),
        DeValue::Array(items) => {
            // The place of [[key]] is that of its first table too.
            items
                .iter()
                .filter(|it| it.span() != own || own != *place)
                .find_map(|it| find(key, it.get_ref(), it.span(), place))
        }
        _ => None,
    };
    inner.or((own == *place).then_some(Found { key, value }))
}

fn kind_of(value: &DeValue<'_>) -> &'static str {
    match value {
        DeValue::String(_) => "text",
        DeValue::Integer(_) | DeValue::Float(_) => "a number",
        DeValue::Boolean(_) => "true or false",
        DeValue::Datetime(_) => "a date",
        DeValue::Array(_) => "a list",
        DeValue::Table(_) => "a table",
    }
}

fn quoted_name(cause: &str) -> Option<&str> {
    cause.split('`').nth(1)
}

impl Guide {
    /// `text` is that of the whole file.
    pub(super) fn explain(&self, flaw: Flaw, text: &str) -> Flaw {
        let example_of = |key: &str| self.examples.iter().find(|(known, _)| *known == key).map(|(_, it)| *it);
        let name = quoted_name(&flaw.cause).unwrap_or_default();
        if flaw.cause.starts_with("unknown key") || flaw.cause.starts_with("unknown step") {
            let advice = self.wrong_keys.iter().find(|(keys, _)| keys.contains(&name));
            return Flaw { fix: advice.map_or(flaw.fix.clone(), |(_, fix)| fix.to_string()), ..flaw };
        }
        if let Some(example) = example_of(name).filter(|_| flaw.cause.ends_with("is missing")) {
            return Flaw { fix: format!("add it, like {example}"), ..flaw };
        }
        let is_of_the_shape = ["invalid type", "invalid length", "wanted "].iter().any(|it| flaw.cause.starts_with(it));
        let Some(place) = flaw.span.clone().filter(|_| is_of_the_shape) else { return flaw };
        let Ok(tree) = DeTable::parse(text) else { return flaw };
        let root = DeValue::Table(tree.into_inner());
        let Some(found) = find("the file", &root, 0..0, &place) else { return flaw };
        let written = &text[place.clone()];
        let fix = match (corrected(&found, written, &flaw.fix), example_of(found.key)) {
            (Some(line), _) if line.starts_with("[[") => format!("write {line}, with two brackets, above each one"),
            (_, Some(example)) => format!("write it like {example}"),
            (Some(line), None) => format!("write {line}"),
            (None, None) => in_plain_words(&flaw.fix),
        };
        Flaw::new(format!("`{}` cannot take {} here", found.key, kind_of(found.value)), fix).at(place)
    }
}

/// The line as it was probably meant. `wanted` is serde's word on that.
fn corrected(Found { key, value }: &Found<'_>, written: &str, wanted: &str) -> Option<String> {
    let is_short = written.len() < 60 && !written.contains('\n');
    match value {
        DeValue::Table(_) if wanted.ends_with("[list]") && !written.starts_with('{') => Some(format!("[[{key}]]")),
        _ if !is_short => None,
        _ if wanted.ends_with("[list]") => Some(format!("{key} = [{written}]")),
        DeValue::Integer(_) | DeValue::Float(_) if wanted.ends_with("a string") => {
            Some(format!("{key} = \"{written}\""))
        }
        DeValue::Array(items) if wanted.ends_with("a string") && items.len() == 1 => {
            Some(format!("{key} = {}", written.trim_matches(['[', ']', ' '])))
        }
        DeValue::String(inside) if wanted.ends_with("a boolean") && inside.parse::<bool>().is_ok() => {
            Some(format!("{key} = {inside}"))
        }
        _ => None,
    }
}

fn in_plain_words(fix: &str) -> String {
    match fix.strip_prefix("write ").unwrap_or(fix) {
        "a string" => "write text in \"quotes\"".into(),
        "a boolean" => "write true or false".into(),
        wanted if wanted == "a map" || wanted.starts_with("struct ") => "write a table, like { key = value }".into(),
        _ => fix.into(),
    }
}
