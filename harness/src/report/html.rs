//! `report.html`

use super::{
    answers, causes, charts,
    context::Context,
    manual_map::{self, Section, State},
    page::{self, clean, clipped, lines},
    plot::Plot,
    previous::Changes,
    problems, reach,
    rerun::{Rerun, shell_line},
    text,
};
use crate::{
    print::printable,
    record::{CaseRecord, GoldenStatus, Record, Verdict, does_not_apply},
};
use indexmap::IndexMap;
use serde_json::{Value, json};
use std::path::Path;

/// On page 1 in print. The end of the report has each in full.
const LONGEST_FACT: usize = 200;

/// Where the `result.json` of a page is, and which one it is.
pub struct Saved<'a> {
    pub folder: &'a Path,
    pub sha256: String,
}

fn is_to_review(case: &CaseRecord) -> bool {
    case.verdict == Verdict::Pass && case.has_golden(GoldenStatus::Changed)
}

fn in_brief(index: usize, case: &CaseRecord) -> Value {
    json!({
        "index": index,
        "is_shown_above": case.verdict > Verdict::Pass || is_to_review(case),
        "name": printable(case.names().1),
        "verdict": case.verdict.name(),
        "reason": clean(case.reason.as_ref()),
        "sections": printable(&case.sections.join(", ")),
        "by_operator": case.by_operator,
        "measurements": Vec::from_iter(case.measurements.iter().map(|it| [printable(&it.to_string()), printable(&it.method)])),
    })
}

/// In the order in which the suites began. Slow cases run apart from the rest of their suite.
fn suites(record: &Record) -> Vec<Value> {
    let mut suites: IndexMap<&str, Vec<(usize, &CaseRecord)>> = IndexMap::new();
    for (index, case) in record.cases.iter().enumerate() {
        suites.entry(case.names().0).or_default().push((index, case));
    }
    let suite = |(name, cases): (&str, Vec<(usize, &CaseRecord)>)| {
        let run = cases.iter().filter(|(_, case)| case.verdict != Verdict::Skipped);
        let file = record.suites.iter().find(|suite| suite.name == name);
        json!({
            "name": printable(name),
            "verdict": cases.iter().map(|(_, case)| case.verdict).max().unwrap_or_default().name(),
            "tally": text::tally(cases.iter().map(|(_, case)| *case)),
            "file": clean(file.map(|it| &it.file)),
            "sha256": clean(file.map(|it| &it.sha256)),
            "cases": Vec::from_iter(run.map(|(index, case)| in_brief(*index, case))),
        })
    };
    suites.into_iter().map(suite).collect()
}

/// The skipped cases by reason, with those that another rig could run before those that do not apply.
fn not_tested(record: &Record) -> Vec<Value> {
    let mut groups: IndexMap<&[String], Vec<Value>> = IndexMap::new();
    for (index, case) in record.cases.iter().enumerate().filter(|(_, case)| case.verdict == Verdict::Skipped) {
        groups.entry(&case.missing).or_default().push(json!([index, printable(&case.id), clean(case.reason.as_ref())]));
    }
    groups.sort_by_cached_key(|missing, cases| (does_not_apply(&missing.join(" + ")), usize::MAX - cases.len()));
    let group = |(missing, cases): (&[String], Vec<Value>)| json!({ "why": printable(&text::skip(&missing.join(" + "), cases.len())), "cases": cases });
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

fn section(section: &Section<'_>) -> Value {
    let cases = section.cases.iter().map(|(index, case)| (index, case.verdict.name(), printable(&case.id)));
    json!({
        "number": printable(section.number),
        "name": clean(section.names.first()),
        "state": section.state().look(),
        "names": printable(&section.names.join(", ")),
        "unchecked": printable(&section.unchecked.join(", ")),
        "cases": Vec::from_iter(cases),
    })
}

fn map(sections: &[Section<'_>], context: &Context) -> Value {
    let number_in = |state: State| sections.iter().filter(|section| section.state() == state).count();
    let chapters = sections.chunk_by(|one, other| one.chapter() == other.chapter());
    json!({
        "is_whole": !context.manual_sections.is_empty(),
        "legend": State::ALL.map(|state| (number_in(state), state.look())),
        "chapters": Vec::from_iter(chapters.map(|all| (all[0].chapter(), Vec::from_iter(all.iter().map(section))))),
    })
}

fn changes(previous: &Changes, folder: &Path) -> Value {
    let compare = ["orbitest", "compare", &previous.result, &folder.display().to_string()].map(String::from);
    let listed = previous.changes.iter().map(|change| [printable(&change.case), printable(&change.what)]);
    json!({
        "build": printable(&previous.build),
        "started": printable(&previous.started),
        "summary": printable(&previous.summary.join(", ")),
        "common": crate::units::count(previous.common, "case"),
        "caveats": lines(&previous.caveats),
        "changes": Vec::from_iter(listed),
        "omitted": previous.omitted,
        "command": shell_line(&compare),
    })
}

/// Each name, with its value in full and in short.
fn facts(record: &Record, saved: &Saved<'_>) -> Vec<(&'static str, String, String)> {
    let suites = Vec::from_iter(record.suites.iter().map(|suite| suite.name.as_str()));
    let mut facts = text::facts(record);
    facts.push(("Suites", if suites.is_empty() { "none".into() } else { suites.join(", ") }));
    facts.push(("Run", saved.folder.file_name().unwrap_or_default().display().to_string()));
    facts.push(("result.json", format!("SHA-256 {}", saved.sha256)));
    facts.into_iter().map(|(name, value)| (name, printable(&value), clipped(&value, LONGEST_FACT))).collect()
}

pub fn render(record: &Record, context: &Context, saved: &Saved<'_>) -> Result<String, minijinja::Error> {
    let rerun = Rerun::new(record, context.options.clone(), saved.folder);
    let groups = causes::groups(record);
    let sections = manual_map::sections(record, &context.manual_sections);
    let to_review = record.cases.iter().enumerate().filter(|(_, case)| is_to_review(case));
    let mut page = json!({
        "title": clipped(&record.module.to_string(), LONGEST_FACT),
        "started": clipped(&record.started, LONGEST_FACT),
        "verdict": record.verdict().name(),
        "headline": text::headline(record),
        "tally": text::tally(record.cases.iter()),
        "cards": answers::cards(record, context, &groups, &sections),
        "reach": lines(&reach::lines(record.coverage.as_ref())),
        "unchecked": unchecked(record),
        "caveats": lines(&[text::warnings(record), text::caveats(record)].concat()),
        "errors": lines(&[record.errors.clone(), text::unmet(record)].concat()),
        "facts": facts(record, saved),
        "plots": Vec::from_iter(charts::of(record).iter().map(Plot::draw)),
    });
    // `json!` would copy these, and they are most of the page.
    page["ship"] = answers::ship(record, context);
    page["map"] = map(&sections, context);
    page["groups"] = groups.iter().map(|group| problems::group(group, &rerun)).collect();
    page["previous"] = context.previous.as_ref().map(|previous| changes(previous, saved.folder)).into();
    page["to_review"] = to_review.map(|(index, case)| problems::case(index, case, &rerun)).collect();
    page["not_tested"] = not_tested(record).into();
    page["suites"] = suites(record).into();
    page::render("report.html", page)
}
