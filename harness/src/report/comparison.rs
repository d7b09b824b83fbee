//! A comparison of two runs, for the terminal and as a page.

use super::{
    page::{self, Shown, lines},
    reach, text,
};
use crate::{
    compare::{Comparison, Intended, Reply},
    measure::{Measurement, tidy},
    print::printable,
    record::{CaseRecord, Record},
    units::count,
};
use serde_json::json;

const UNDECIDED: &str = "Left undecided by the rig, which is no difference";
const DECLARED: &str = "Declared by the profile";
const INTENDED: &str = "Intended, as declared";

fn run_line(run: &Record) -> String {
    let mut line =
        format!("{}, {}: {}, {}", run.module, run.started, text::headline(run), text::tally(run.cases.iter()));
    // The headline of a pass already says when its reach was not recorded.
    if run.coverage.is_some() {
        line += &format!("; {}", reach::summary(run.coverage.as_ref()));
    }
    printable(&line)
}

fn headline(found: &Comparison<'_>) -> String {
    let counts = [
        (found.verdicts.len(), count(found.verdicts.len(), "verdict") + " changed"),
        (found.replies.len(), count(found.replies.len(), "observation") + " changed"),
        (found.shifts.len(), count(found.shifts.len(), "timing shift")),
        (found.added.len(), count(found.added.len(), "case") + " added"),
        (found.lost.len(), count(found.lost.len(), "case") + " lost"),
    ];
    let parts = Vec::from_iter(counts.into_iter().filter(|(number, _)| *number > 0).map(|(_, words)| words));
    let what = match (found.intended.count(), parts.is_empty()) {
        (0, true) => "no difference".into(),
        (0, false) => parts.join(", "),
        (intended, true) => format!("{}, and no other", count(intended, "intended difference")),
        (intended, false) => format!("{}, beside {}", parts.join(", "), count(intended, "intended difference")),
    };
    let undecided = match found.undecided.len() {
        0 => String::new(),
        cases => format!("; the rig left {} undecided in one run", count(cases, "case")),
    };
    // Beside a list of intended differences, a failure that has not changed would be easy to miss.
    let is_overshadowed = found.still_failing > 0 && found.intended.count() > 0;
    let failing =
        if is_overshadowed { format!(", of which {} failed in both", found.still_failing) } else { String::new() };
    format!("{what}; both ran {}{failing}{undecided}", count(found.common, "case"))
}

fn reply_name(reply: &Reply<'_>) -> String {
    let after = reply.after.map(|command| format!(" (after {command})")).unwrap_or_default();
    printable(&format!("{}: {}{after}", reply.case, reply.name))
}

fn verdict_row([was, now]: &[&CaseRecord; 2]) -> [String; 4] {
    let why = now.reason.as_ref().or(was.reason.as_ref()).map_or("", String::as_str);
    [&now.id, was.verdict.name(), now.verdict.name(), why].map(printable)
}

fn shift_row((case, [was, now]): &(&str, [&Measurement; 2])) -> [String; 4] {
    let shift = format!("{:+} {}", tidy(now.interval.value - was.interval.value), now.unit);
    [format!("{case}: {}", now.name), was.interval.to_string(), now.interval.to_string(), shift]
        .map(|it| printable(&it))
}

fn absence_rows(cases: &[(&CaseRecord, &str)]) -> Vec<[String; 3]> {
    cases.iter().map(|(case, why)| [&case.id, case.verdict.name(), why].map(printable)).collect()
}

fn declared_rows(found: &Comparison<'_>) -> Vec<String> {
    let rows = found.intended.changes.iter().map(|change| format!("{} {}", change.firmware, change.difference));
    rows.map(|row| printable(&row)).collect()
}

fn intended_rows(found: &Comparison<'_>) -> Vec<String> {
    let Intended { added, lost, replies, .. } = &found.intended;
    let mut rows = Vec::new();
    for (side, cases) in [("B", added), ("A", lost)] {
        rows.extend(cases.iter().map(|(case, revision)| format!("{}: only in {side}, by {revision}", case.id)));
    }
    rows.extend(replies.iter().map(|it| format!("{}: {} → {}", reply_name(it), it.values[0], it.values[1])));
    rows.iter().map(|row| printable(row)).collect()
}

pub fn text([a, b]: [&Record; 2], found: &Comparison<'_>) -> String {
    let mut out = vec![format!("A  {}", run_line(a)), format!("B  {}", run_line(b))];
    out.extend(found.caveats.iter().map(|caveat| format!("note: {}", printable(caveat))));
    let mut section = |title: &str, rows: Vec<String>| {
        if !rows.is_empty() {
            out.push(format!("\n{title}"));
        }
        out.extend(rows.iter().map(|row| format!("  {row}")));
    };
    section(DECLARED, declared_rows(found));
    section(INTENDED, intended_rows(found));
    for (title, cases) in [("Verdicts", &found.verdicts), (UNDECIDED, &found.undecided)] {
        let rows = cases.iter().map(verdict_row);
        section(title, rows.map(|[id, was, now, why]| format!("{id}: {was} → {now}\n    {why}")).collect());
    }
    let reply = |reply: &Reply<'_>| {
        let side = |(mark, value): (&str, &str)| {
            String::from_iter(value.split('\n').map(|it| format!("\n    {mark} {}", printable(it))))
        };
        reply_name(reply) + &String::from_iter(["A", "B"].into_iter().zip(reply.values).map(side))
    };
    section("Replies and observations", found.replies.iter().map(reply).collect());
    let shifts = found.shifts.iter().map(shift_row);
    section("Timing", shifts.map(|[name, was, now, shift]| format!("{name}: {shift}, from {was} to {now}")).collect());
    for (title, cases) in [("Only in B", &found.added), ("Only in A", &found.lost)] {
        section(
            title,
            absence_rows(cases).iter().map(|[id, verdict, why]| format!("{id}: {verdict}; {why}")).collect(),
        );
    }
    out.push(format!("\n{}", headline(found)));
    out.join("\n")
}

pub fn html(runs: [&Record; 2], found: &Comparison<'_>) -> Result<String, minijinja::Error> {
    let context = json!({
        "differs": found.differs(),
        "is_as_declared": found.intended.count() > 0,
        "intended": [(DECLARED, declared_rows(found)), (INTENDED, intended_rows(found))],
        "undecided": found.undecided.len(),
        "headline": headline(found),
        "runs": runs.map(run_line),
        "caveats": lines(&found.caveats),
        "verdicts": [
            ("Verdicts", Vec::from_iter(found.verdicts.iter().map(verdict_row))),
            (UNDECIDED, Vec::from_iter(found.undecided.iter().map(verdict_row))),
        ],
        "replies": Vec::from_iter(found.replies.iter().map(|reply| (reply_name(reply), Shown::pair(reply.values)))),
        "shifts": Vec::from_iter(found.shifts.iter().map(shift_row)),
        "absences": [("Only in B", absence_rows(&found.added)), ("Only in A", absence_rows(&found.lost))],
    });
    page::render("comparison.html", context)
}
