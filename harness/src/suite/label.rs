//! Finds out which kind each written step is, before serde gives it a type.

use crate::source::Flaw;
use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

/// The key that says what a step does. `golden` and `capture` say so only where no other does.
const ACTIONS: &[&str] = &[
    "command",
    "call",
    "send",
    "text",
    "expect",
    "packet",
    "silence",
    "listen",
    "assert",
    "wait",
    "screen",
    "capture-screen",
    "lit",
    "glyph",
    "cursor",
    "light",
    "press",
    "release",
    "power",
    "override",
    "sensors",
    "output",
    "i2c-write",
    "i2c-read",
    "measure",
    "skip",
    "if",
    "for",
    "golden",
    "capture",
];
const STEP_LISTS: [&str; 5] = ["setup", "steps", "teardown", "then", "else"];

/// Rewrites each step `{ send = … }` as `{ send = { send = … } }`. serde can then tell the kind of step without
/// trying each in turn, which would lose the place and the cause of an error.
pub fn label_steps(table: &mut DeTable<'_>) -> Result<(), Flaw> {
    for (key, value) in table.iter_mut() {
        match (key.get_ref().as_ref(), value.get_mut()) {
            ("routines", DeValue::Table(routines)) => {
                for (_, steps) in routines.iter_mut() {
                    label_list(steps.get_mut())?;
                }
            }
            ("case", DeValue::Array(cases)) => {
                for case in cases.iter_mut() {
                    label_steps(as_table(case)?)?;
                }
            }
            (key, steps) if STEP_LISTS.contains(&key) => label_list(steps)?,
            _ => {}
        }
    }
    Ok(())
}

fn label_list(steps: &mut DeValue<'_>) -> Result<(), Flaw> {
    let DeValue::Array(items) = steps else { return Ok(()) };
    for item in items.iter_mut() {
        let span = item.span();
        let step = as_table(item)?;
        // A routine's arguments are values, whatever their names.
        if !step.contains_key("call") {
            label_steps(step)?;
        }
        label(step, span.clone()).map_err(|flaw| flaw.at(span))?;
    }
    Ok(())
}

fn as_table<'a, 'b>(item: &'a mut Spanned<DeValue<'b>>) -> Result<&'a mut DeTable<'b>, Flaw> {
    let span = item.span();
    match item.get_mut() {
        DeValue::Table(table) => Ok(table),
        _ => Err(Flaw::new("this is not a table", "write a step like { command = \"clear-screen\" }").at(span)),
    }
}

/// serde would not say which key of a `Writing` it does not know.
fn check_placings(value: &DeValue<'_>) -> Result<(), Flaw> {
    const KEYS: [&str; 3] = ["row", "column", "text"];
    match value {
        DeValue::Array(items) => items.iter().try_for_each(|item| check_placings(item.get_ref())),
        DeValue::Table(table) => match table.keys().find(|key| !KEYS.contains(&key.get_ref().as_ref())) {
            Some(key) => Err(Flaw::unknown("key", key.get_ref(), KEYS).at(key.span())),
            None => Ok(()),
        },
        _ => Ok(()),
    }
}

fn label(step: &mut DeTable<'_>, span: std::ops::Range<usize>) -> Result<(), Flaw> {
    let wrap = |name: &'static str, table| {
        (Spanned::new(span.clone(), name.into()), Spanned::new(span.clone(), DeValue::Table(table)))
    };
    let mut actions = ACTIONS.iter().copied().filter(|action| step.contains_key(*action));
    let Some(action) = actions.next() else {
        let likeness = |key: &str| {
            ACTIONS.iter().map(|it| strsim::normalized_damerau_levenshtein(&key.to_lowercase(), it)).fold(0.0, f64::max)
        };
        let likeliest = step.keys().max_by(|a, b| likeness(a.get_ref()).total_cmp(&likeness(b.get_ref())));
        let Some(key) = likeliest else { return Err(Flaw::new("this step is empty", "remove it")) };
        return Err(Flaw::unknown("step", key.get_ref(), ACTIONS.iter().copied()).at(key.span()));
    };
    // Commands and routines may have an argument named like a step.
    let allowed: &[&str] = match action {
        "command" => &["text", "output", "glyph"],
        "call" => ACTIONS,
        _ => &["golden", "capture"],
    };
    if let Some(second) = actions.find(|other| !allowed.contains(other)) {
        let fix = format!("make two steps: {{ {action} = … }}, {{ {second} = … }}");
        return Err(Flaw::new(format!("one step cannot both `{action}` and `{second}`"), fix));
    }
    if action == "screen" {
        step.values().try_for_each(|value| check_placings(value.get_ref()))?;
    }
    let mut body = std::mem::take(step);
    if matches!(action, "command" | "call") {
        let own_keys: &[&str] = if action == "call" { &["call"] } else { &["command", "fill", "omit", "optional"] };
        let (own, args): (DeTable<'_>, DeTable<'_>) =
            body.into_iter().partition(|(key, _)| own_keys.contains(&key.get_ref().as_ref()));
        body = own;
        body.extend([wrap("args", args)]);
    }
    if let Some(name) = body.remove("measure") {
        let Some(text) = name.get_ref().as_str() else {
            return Err(
                Flaw::new("this is not the name of a measurement", "write it like measure = \"baud\"").at(name.span())
            );
        };
        let procedure = Spanned::new(name.span(), text.to_lowercase().into());
        body = DeTable::from_iter([(procedure, Spanned::new(span.clone(), DeValue::Table(body)))]);
    }
    step.extend([wrap(action, body)]);
    Ok(())
}
