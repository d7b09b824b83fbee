//! `summary.md` for CI jobs, and `measurements.csv` for spreadsheets.

use super::{context::Context, reach, ship::Findings, text};
use crate::{
    print::printable,
    record::{GoldenStatus, Record},
};

/// CI systems limit a summary's size.
const MOST_ROWS: usize = 50;

/// A backslash makes any punctuation plain. Only what could start markup or a link gets one, so the source stays legible.
fn plain(text: &str) -> String {
    let escaped = |it: char| if "\\`*_[]<>|&#~$!@".contains(it) { format!("\\{it}") } else { it.into() };
    printable(text).chars().map(escaped).collect::<String>().replace("www.", "www\\.").replace("://", "\\://")
}

fn section(title: &str, header: &str, rows: Vec<String>) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let more = (rows.len() > MOST_ROWS).then(|| format!("\n{} more are in report.html.\n", rows.len() - MOST_ROWS));
    format!("\n### {title}\n\n{header}{}\n{}", rows[..rows.len().min(MOST_ROWS)].join("\n"), more.unwrap_or_default())
}

pub fn markdown(record: &Record, context: &Context) -> String {
    let bullets = |lines: Vec<String>| Vec::from_iter(lines.iter().map(|line| format!("- {}", plain(line))));
    let problems = record.problems().into_iter().map(|case| {
        let why = Vec::from_iter(case.reason.iter().chain(&case.waiver).map(|it| plain(it))).join("; waived: ");
        format!("| {} | {} | {why} |", case.verdict.name(), plain(&case.id))
    });
    let changes = record.cases.iter().filter(|case| case.has_golden(GoldenStatus::Changed));
    let changes = changes.filter_map(|case| Some(format!("{}: {}", case.id, case.golden.as_ref()?.change.as_ref()?)));
    let ship = Findings::of_run(record, context.previous.as_ref());
    let findings = bullets(ship.iter().map(|finding| finding.text.clone()).collect());
    [
        format!("## {}: {}\n\n", text::headline(record), plain(&record.module.to_string())),
        format!("{}.\n", text::tally(record.cases.iter())),
        format!("\n### Can this firmware ship? {}\n\n{}\n", ship.answer().words(), findings.join("\n")),
        section("Reach", "", bullets(reach::lines(record.coverage.as_ref()))),
        section("Requirements not met", "", bullets(record.unmet.clone())),
        section("Warnings", "", bullets(record.warnings.clone())),
        section("Notes", "", bullets([record.errors.clone(), text::caveats(record)].concat())),
        section("Problems", "| verdict | case | reason |\n|---|---|---|\n", problems.collect()),
        section("Changes to review", "", bullets(changes.collect())),
        section("Not tested", "", bullets(text::skips(record))),
        section("Memory", "", bullets(vec![text::memory(&record.memory)])),
    ]
    .concat()
}

/// A spreadsheet would take such a cell for a formula.
fn inert(text: &str) -> String {
    let text = printable(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text }
}

pub fn csv(record: &Record) -> std::io::Result<Vec<u8>> {
    let mut table = csv::Writer::from_writer(Vec::new());
    let module = &record.module;
    let header =
        "model firmware label link origin started case verdict name unit method value low high samples min max";
    table.write_record(header.split(' '))?;
    let firmware = module.version();
    let label = module.label.as_deref().unwrap_or_default();
    let run = [&module.model, &firmware, label, module.link.key(), module.origin.key(), &record.started];
    for (case, it) in record.cases.iter().flat_map(|case| case.measurements.iter().map(move |it| (case, it))) {
        let words = run.into_iter().chain([&case.id, case.verdict.name(), &it.name, &it.unit, &it.method]).map(inert);
        let measured = [it.interval.value, it.interval.low, it.interval.high, it.samples as f64].map(Some);
        let limits = it.limit.as_ref().map_or([None; 2], |limit| [limit.min, limit.max]);
        let numbers = measured.into_iter().chain(limits).map(|it| it.map(|it| it.to_string()).unwrap_or_default());
        table.write_record(words.chain(numbers))?;
    }
    table.into_inner().map_err(|error| error.into_error())
}
