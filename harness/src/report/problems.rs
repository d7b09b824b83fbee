//! The part of `report.html` that shows what went wrong.

use super::{
    causes::Group,
    page::{Shown, clean},
    rerun::Rerun,
    text,
};
use crate::{
    measure::{Measurement, tidy},
    print::{printable, printable_lines},
    record::{CaseRecord, Verdict},
    units::count,
};
use serde_json::{Value, json};

/// A page shows the end of a longer transcript, which is where a case goes wrong. result.json has it all.
const LONGEST_TRANSCRIPT: usize = 400;

pub fn group(group: &Group<'_>, rerun: &Rerun<'_>) -> Value {
    let example = group.example();
    let size = group.cases.len();
    let (title, evidence) = match &group.suspect {
        Some(suspect) => (
            format!("{size} cases that send {}", suspect.command),
            Some(match suspect.passed {
                0 => "No case that sends it passed, so look there first.".into(),
                passed => format!("Look there first, though {} sent it and passed.", count(passed, "other case")),
            }),
        ),
        None if size > 1 => (format!("{size} cases with the same symptom"), None),
        None => (example.id.clone(), None),
    };
    json!({
        "verdict": example.verdict.name(),
        "title": printable(&title),
        "evidence": clean(evidence.as_ref()),
        "others": (size > 1).then(|| count(size - 1, "more case")),
        "cases": Vec::from_iter(group.cases.iter().map(|(index, it)| case(*index, it, rerun))),
    })
}

/// `index` is the case's place in the record.
pub fn case(index: usize, case: &CaseRecord, rerun: &Rerun<'_>) -> Value {
    let omitted = case.transcript.len().saturating_sub(LONGEST_TRANSCRIPT);
    let diff = case.golden.as_ref().and_then(|golden| golden.diff.as_deref());
    let change = case.golden.as_ref().and_then(|golden| golden.change.as_ref());
    json!({
        "index": index,
        "id": printable(&case.id),
        "reason": clean(case.reason.as_ref().or(change)),
        "waiver": clean(case.waiver.as_ref()),
        "step": clean(case.step.as_ref()),
        "sections": Vec::from_iter(case.sections.iter().map(|section| printable(section))),
        "difference": expected_and_seen(case),
        "diff": diff.map(printable_lines),
        "pictures": if diff.is_some() { pictures(case) } else { Vec::new() },
        "command": rerun.command(case),
        "transcript": text::transcript(&case.transcript)[omitted..].join("\n"),
        "omitted": omitted,
    })
}

fn expected_and_seen(case: &CaseRecord) -> Option<[Shown; 2]> {
    if let Some(difference) = &case.difference {
        return Some(Shown::pair([&difference.expected, &difference.actual]));
    }
    let reason = case.reason.as_deref().filter(|_| case.verdict > Verdict::Pass)?;
    let measurement = case.measurements.iter().find(|it| it.limit.is_some() && reason.contains(&it.to_string()))?;
    let seen = format!("{} {} {}", measurement.name, measurement.interval, measurement.unit);
    Some(Shown::pair([&allowed(measurement)?, &seen]))
}

fn allowed(measurement: &Measurement) -> Option<String> {
    let limit = measurement.limit.as_ref()?;
    let range = match (limit.min, limit.max) {
        (Some(min), Some(max)) => format!("{} to {}", tidy(min), tidy(max)),
        (Some(min), None) => format!("at least {}", tidy(min)),
        (None, max) => format!("at most {}", tidy(max?)),
    };
    Some(format!("{} {range} {}", measurement.name, measurement.unit))
}

/// What was seen, where it is a picture that a diff shows badly.
fn pictures(case: &CaseRecord) -> Vec<(String, Shown)> {
    let drawn = case.observed.iter().filter(|(_, seen)| seen.value.contains('\n'));
    drawn.map(|(name, seen)| (printable(name), Shown::new(&seen.value, ""))).collect()
}
