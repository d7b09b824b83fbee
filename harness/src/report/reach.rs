//! The reach of a verdict, in words.

use crate::{
    record::{Amount, CoverageRecord, need_in_words},
    units::count,
};

pub const NOT_RECORDED: &str = "reach not recorded";
/// Ends the name of a fixture that the rig has only in part.
const WIRED_IN_FULL: &str = " wired in full";
/// How many gains are named after the best.
const RUNNERS_UP: usize = 2;

/// `the effect of 3 of 58 commands, and 2 of 83 claims`
pub fn counts(coverage: &CoverageRecord) -> String {
    let CoverageRecord { commands, claims, .. } = coverage;
    format!(
        "the effect of {} of {}, and {} of {}",
        commands.checked,
        count(commands.total, "command"),
        claims.checked,
        count(claims.total, "claim")
    )
}

/// What stands beside a verdict.
pub fn summary(coverage: Option<&CoverageRecord>) -> String {
    match coverage {
        None => NOT_RECORDED.into(),
        Some(coverage) if coverage.commands.total == 0 => "checked nothing, since the model is not known".into(),
        Some(coverage) => format!("checked {}", counts(coverage)),
    }
}

/// The summary, and then the advice.
pub fn lines(coverage: Option<&CoverageRecord>) -> Vec<String> {
    [summary(coverage)].into_iter().chain(coverage.map(advice).unwrap_or_default()).collect()
}

/// `3 commands and 1 claim`
pub fn amount(amount: Amount) -> String {
    let parts = [(amount.commands, "command"), (amount.claims, "claim")];
    Vec::from_iter(parts.iter().filter(|(number, _)| *number > 0).map(|(number, noun)| count(*number, noun)))
        .join(" and ")
}

fn needs(names: &[String]) -> String {
    let named = |name: &String| {
        if name.ends_with(WIRED_IN_FULL) { format!("the fixture {name}") } else { need_in_words(name) }
    };
    Vec::from_iter(names.iter().map(named)).join(" together with ")
}

/// What would add most, and what else keeps the run from checking everything.
pub fn advice(coverage: &CoverageRecord) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some((best, others)) = coverage.would_add.split_first() {
        lines.push(format!("{} would add most: {}", needs(&best.needs), amount(best.amount)));
        for gain in others.iter().take(RUNNERS_UP) {
            lines.push(format!("{} would add {}", needs(&gain.needs), amount(gain.amount)));
        }
    }
    let mut add = |start: &str, how_many: Amount| {
        if !how_many.is_nothing() {
            lines.push(format!("{start} {}", amount(how_many)));
        }
    };
    add("the other shards would add", coverage.other_shards);
    add("the cases that filters left out would add", coverage.filtered_out);
    add("the built-in suites that were not selected would add", coverage.unselected);
    if coverage.would_add.is_empty() {
        add("more suites or fewer filters, with more fixtures or permissions, would add", coverage.needs_more_rig);
    }
    add("planned cases that came to no verdict would have added", coverage.undecided);
    add("on this module and link, no rig can check", coverage.out_of_reach);
    lines
}
