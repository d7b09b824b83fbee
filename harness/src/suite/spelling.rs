//! Mistakes that are wrong on every model. Planning sees only the branches that a model takes, and would let one of
//! these pass for a step that does not fit that model.

use super::{
    Steps, Suite,
    step::{Step, Writing},
};
use crate::{
    expr::{Datum, Value},
    model::Catalog,
    source::{At, Flaw},
    units::hex::Hex,
};
use std::collections::BTreeMap;

pub fn check(steps: &Steps, suite: &Suite, catalog: &Catalog) -> Result<(), Flaw> {
    steps.iter().try_for_each(|step| match &step.value {
        Step::If { then, r#else, .. } => check(then, suite, catalog).and_then(|()| check(r#else, suite, catalog)),
        Step::For { steps, .. } => check(steps, suite, catalog),
        Step::Call { call, .. } => suite.routine(call).map(drop).map_err(|flaw| flaw.at(call.span())),
        Step::Send { send } => is_bytes(send, catalog).map_err(|flaw| flaw.at(send.span())),
        Step::Text { text } => is_ascii(text).map_err(|flaw| flaw.at(text.span())),
        Step::Screen { screen, or, .. } => screen.iter().chain(or.iter().flatten()).try_for_each(|writing| {
            match &writing.value {
                Writing::Row(text) => Value::from(text.as_str()).to_bytes().map(drop),
                Writing::Placed { text, .. } => is_ascii(text),
            }
            .map_err(|flaw| flaw.at(writing.span()))
        }),
        Step::Command { command, args, .. } => exists(command, args, catalog),
        _ => Ok(()),
    })
}

/// A name that no loaded model has.
pub fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Flaw {
    let flaw = Flaw::unknown(what, name, known);
    let elsewhere = "see `orbitest models MODEL` for the commands; a new one needs its --model-file";
    if flaw.fix.starts_with("did you mean") { flaw } else { Flaw::new(flaw.cause, elsewhere) }
}

/// Words in `send` were meant for another kind of step.
fn is_bytes(datum: &Datum, catalog: &Catalog) -> Result<(), Flaw> {
    let Datum::Text(written) = datum else { return Ok(()) };
    let is_a_word = |word: &str| word.len() > 2 && word.chars().all(|it| it.is_ascii_alphabetic() || it == '-');
    let first = written.split_whitespace().next().unwrap_or_default();
    if written.contains('{') || !is_a_word(first) || first.parse::<Hex>().is_ok() {
        return Ok(());
    }
    let fix = if catalog.commands().any(|command| command.name == first) {
        format!("write {{ command = \"{first}\" }}")
    } else {
        format!("write {{ text = \"{written}\" }} to print it, or bytes like \"FE 37\"")
    };
    Err(Flaw::new(format!("`send` takes hexadecimal bytes, and `{first}` is none"), fix))
}

/// A `command` that holds bytes, or its arguments too.
fn misused(written: &str, catalog: &Catalog) -> Option<Flaw> {
    if written.parse::<Hex>().is_ok() {
        return Some(Flaw::new(
            "`command` takes a name, and these are bytes",
            format!("write {{ send = \"{written}\" }}"),
        ));
    }
    let (name, values) = written.trim().split_once(' ')?;
    let command = catalog.commands().find(|command| command.name == name)?;
    let values = values.split_whitespace().map(|value| value.rsplit('=').next().unwrap_or(value));
    let keys = command.args.iter().zip(values).map(|(argument, value)| format!(", {} = {value}", argument.name));
    let fix = format!("write {{ command = \"{name}\"{} }}", String::from_iter(keys));
    Some(Flaw::new("each argument is a key of its own", fix))
}

fn is_ascii(datum: &Datum) -> Result<(), Flaw> {
    match datum {
        Datum::Text(text) => Value::from(text.as_str()).to_bytes().map(drop),
        Datum::List(items) => items.iter().try_for_each(is_ascii),
        _ => Ok(()),
    }
}

fn exists(name: &At<Datum>, args: &BTreeMap<String, At<Datum>>, catalog: &Catalog) -> Result<(), Flaw> {
    let Datum::Text(written) = &name.value else { return Ok(()) };
    if written.contains('{') {
        return Ok(());
    }
    let wanted = written.trim().to_lowercase();
    let forms = Vec::from_iter(catalog.commands().filter(|command| command.name == wanted));
    if forms.is_empty() {
        let known = catalog.commands().map(|command| command.name.as_str());
        return Err(misused(written, catalog).unwrap_or_else(|| unknown("command", written, known)).at(name.span()));
    }
    let arguments = || forms.iter().flat_map(|command| &command.args);
    args.iter().try_for_each(|(key, value)| {
        match arguments().find(|argument| argument.name == *key) {
            Some(argument) if argument.is_text() => is_ascii(value),
            Some(_) => Ok(()),
            None => {
                let known = arguments().map(|argument| argument.name.as_str());
                Err(Flaw::unknown(&format!("argument of {wanted}:"), key, known))
            }
        }
        .map_err(|flaw| flaw.at(value.span()))
    })
}
