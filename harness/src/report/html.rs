//! `report.html`

use super::{
    charts,
    page::{self, Shown, lines},
    plot::Plot,
    reach, text,
};
use crate::{
    print::{printable, printable_lines},
    record::{CaseRecord, GoldenStatus, Record, Verdict, does_not_apply},
};
use indexmap::IndexMap;
use serde_json::{Value, json};

/// A page shows the end of a longer transcript, which is where a case goes wrong. result.json has it all.
const LONGEST_TRANSCRIPT: usize = 400;

fn clean(text: Option<&String>) -> Option<String> {
    text.map(|text| printable(text))
}

/// What was seen, where it is a picture that a diff shows badly.
fn pictures(case: &CaseRecord) -> Vec<(String, Shown)> {
    let drawn = case.observed.iter().filter(|(_, seen)| seen.value.contains('\n'));
    drawn.map(|(name, seen)| (printable(name), Shown::new(&seen.value, ""))).collect()
}

fn in_full(case: &CaseRecord) -> Value {
    let transcript = text::transcript(&case.transcript);
    let omitted = transcript.len().saturating_sub(LONGEST_TRANSCRIPT);
    let diff = case.golden.as_ref().and_then(|golden| golden.diff.as_deref());
    json!({
        "id": printable(&case.id),
        "verdict": case.verdict.name(),
        "reason": clean(case.reason.as_ref().or(case.golden.as_ref().and_then(|golden| golden.change.as_ref()))),
        "waiver": clean(case.waiver.as_ref()),
        "place": text::place(case),
        "difference": case.difference.as_ref().map(|it| Shown::pair([&it.expected, &it.actual])),
        "diff": diff.map(printable_lines),
        "pictures": if diff.is_some() { pictures(case) } else { Vec::new() },
        "transcript": transcript[omitted..].join("\n"),
        "omitted": omitted,
    })
}

fn in_brief(case: &CaseRecord) -> Value {
    json!({
        "name": printable(case.names().1),
        "verdict": case.verdict.name(),
        "reason": clean(case.reason.as_ref()),
        "sections": printable(&case.sections.join(", ")),
        "by_operator": case.by_operator,
        "measurements": Vec::from_iter(case.measurements.iter().map(|it| [printable(&it.to_string()), printable(&it.method)])),
    })
}

/// The skipped cases by reason, with those that another rig could run before those that do not apply.
fn not_tested(record: &Record) -> Vec<Value> {
    let mut groups: IndexMap<&[String], Vec<&CaseRecord>> = IndexMap::new();
    for case in record.cases.iter().filter(|case| case.verdict == Verdict::Skipped) {
        groups.entry(&case.missing).or_default().push(case);
    }
    groups.sort_by_cached_key(|missing, cases| (does_not_apply(&missing.join(" + ")), usize::MAX - cases.len()));
    let group = |(missing, cases): (&[String], Vec<&CaseRecord>)| {
        let listed = cases.iter().map(|case| [Some(printable(&case.id)), clean(case.reason.as_ref())]);
        json!({ "why": printable(&text::skip(&missing.join(" + "), cases.len())), "cases": Vec::from_iter(listed) })
    };
    groups.into_iter().map(group).collect()
}

/// A heading and the names, for the commands and for the claims that the run did not check.
fn unchecked(record: &Record) -> Vec<[String; 2]> {
    let Some(coverage) = &record.coverage else { return Vec::new() };
    let mut groups = Vec::new();
    for (noun, all) in [("command", &coverage.commands), ("claim", &coverage.claims)] {
        let names = Vec::from_iter(all.unchecked_names());
        if !names.is_empty() {
            groups.push([
                format!("{} not checked", crate::units::count(names.len(), noun)),
                printable(&names.join(", ")),
            ]);
        }
    }
    groups
}

pub fn render(record: &Record) -> Result<String, minijinja::Error> {
    let to_review =
        record.cases.iter().filter(|case| case.verdict == Verdict::Pass && case.has_golden(GoldenStatus::Changed));
    let suite = |cases: &[CaseRecord]| {
        let run = cases.iter().filter(|case| case.verdict != Verdict::Skipped);
        let file = record.suites.iter().find(|suite| suite.name == cases[0].names().0);
        json!({
            "name": printable(cases[0].names().0),
            "verdict": cases.iter().map(|case| case.verdict).max().unwrap_or_default().name(),
            "tally": text::tally(cases.iter()),
            "file": clean(file.map(|it| &it.file)),
            "sha256": clean(file.map(|it| &it.sha256)),
            "cases": Vec::from_iter(run.map(in_brief)),
        })
    };
    let context = json!({
        "title": printable(&record.module.to_string()),
        "verdict": record.verdict().name(),
        "headline": text::headline(record),
        "tally": text::tally(record.cases.iter()),
        "reach": lines(&reach::lines(record.coverage.as_ref())),
        "unchecked": unchecked(record),
        "caveats": lines(&[text::warnings(record), text::caveats(record)].concat()),
        "errors": lines(&[record.errors.clone(), text::unmet(record)].concat()),
        "facts": Vec::from_iter(text::facts(record).into_iter().map(|(name, value)| (name, printable(&value)))),
        "problems": Vec::from_iter(record.problems().into_iter().map(in_full)),
        "to_review": Vec::from_iter(to_review.map(in_full)),
        "not_tested": not_tested(record),
        "plots": Vec::from_iter(charts::of(record).iter().map(Plot::draw)),
        "suites": Vec::from_iter(record.cases_by_suite().iter().map(Vec::as_slice).map(suite)),
    });
    page::render("report.html", context)
}
