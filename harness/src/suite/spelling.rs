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
};
use std::collections::BTreeMap;

pub fn check(steps: &Steps, suite: &Suite, catalog: &Catalog) -> Result<(), Flaw> {
    steps.iter().try_for_each(|step| match &step.value {
        Step::If { then, r#else, .. } => check(then, suite, catalog).and_then(|()| check(r#else, suite, catalog)),
        Step::For { steps, .. } => check(steps, suite, catalog),
        Step::Call { call, .. } => suite.routine(call).map(drop).map_err(|flaw| flaw.at(call.span())),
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
        return Err(unknown("command", written, known).at(name.span()));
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
