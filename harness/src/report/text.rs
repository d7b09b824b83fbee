//! Wording that several reports share.

use super::reach;
use crate::{
    print::printable,
    record::{CaseRecord, Event, GoldenRecord, GoldenStatus, Happening, Record, Verdict, skip_cause},
    rig::Origin,
    units::{Time, count},
};
use std::{collections::BTreeSet, time::Duration};

/// `12 passed, 1 failed, 3 skipped`
pub fn tally<'a>(cases: impl Iterator<Item = &'a CaseRecord> + Clone) -> String {
    let words = [
        (Verdict::Pass, "passed"),
        (Verdict::Fail, "failed"),
        (Verdict::Error, "in error"),
        (Verdict::Inconclusive, "inconclusive"),
        (Verdict::Waived, "waived"),
        (Verdict::Skipped, "skipped"),
    ];
    let reached = cases.clone().filter(|case| !case.is_not_reached());
    let mut counted =
        Vec::from(words.map(|(verdict, word)| (reached.clone().filter(|case| case.verdict == verdict).count(), word)));
    counted.push((cases.filter(|case| case.is_not_reached()).count(), "not reached"));
    let parts = Vec::from_iter(
        counted.iter().filter(|(number, _)| *number > 0).map(|(number, word)| format!("{number} {word}")),
    );
    if parts.is_empty() { "no cases".into() } else { parts.join(", ") }
}

/// The verdict of a whole run, in a word or two.
pub fn headline(record: &Record) -> String {
    let has_errors = !record.errors.is_empty() || record.count(Verdict::Error) > 0;
    match record.verdict() {
        Verdict::Skipped => "NOTHING RAN".into(),
        Verdict::Pass if record.shard.is_some() => "PASS (one shard)".into(),
        Verdict::Error if !has_errors && record.cut_short.is_some() => "INCOMPLETE".into(),
        Verdict::Pass if record.coverage.is_none() => format!("PASS ({})", reach::NOT_RECORDED),
        Verdict::Pass if record.is_partial_pass() => "PASS (partial)".into(),
        Verdict::Error if !has_errors && !record.unmet.is_empty() => "REQUIREMENT NOT MET".into(),
        Verdict::Error if !has_errors => "INCOMPLETE".into(),
        verdict => verdict.name().to_uppercase(),
    }
}

/// `--timeout stopped the run after 30 min; 12 cases not reached`. None for a run that went through its plan.
pub fn cut_short(record: &Record) -> Option<String> {
    let reason = &record.cut_short.as_ref()?.reason;
    Some(match record.not_reached() {
        0 => reason.clone(),
        cases => format!("{reason}; {} not reached", count(cases, "case")),
    })
}

/// What follows a count of good runs.
pub fn partial_passes(number: usize) -> String {
    match number {
        0 => String::new(),
        1 => "; 1 pass is partial".into(),
        _ => format!("; {number} passes are partial"),
    }
}

/// A sentence for each requirement that the run did not meet.
pub fn unmet(record: &Record) -> Vec<String> {
    record.unmet.iter().map(|unmet| format!("Not met: {unmet}")).collect()
}

pub fn warnings(record: &Record) -> Vec<String> {
    record.warnings.iter().map(|warning| format!("Warning: {warning}")).collect()
}

pub fn skip(missing: &str, number: usize) -> String {
    format!("{number} {}", skip_cause(missing))
}

/// A line for each reason why cases were skipped.
pub fn skips(record: &Record) -> Vec<String> {
    record.skips().into_iter().map(|(missing, number)| skip(&missing, number)).collect()
}

pub fn goldens(record: &Record) -> Option<String> {
    let words = [
        (GoldenStatus::Matched, "matched"),
        (GoldenStatus::Differs, "changed"),
        (GoldenStatus::Changed, "changed since an earlier firmware"),
        (GoldenStatus::New, "new"),
    ];
    let counted = words.map(|(status, word)| (record.goldens(status), word));
    let parts = Vec::from_iter(
        counted.iter().filter(|(number, _)| *number > 0).map(|(number, word)| format!("{number} {word}")),
    );
    let earlier = BTreeSet::from_iter(record.cases.iter().filter_map(|case| case.golden.as_ref()?.against.as_deref()));
    let compared = record.cases.iter().filter_map(|case| case.golden.as_ref()?.against.as_ref()).count();
    let against =
        (!earlier.is_empty()).then(|| format!("; {compared} compared with {}", Vec::from_iter(earlier).join(" and ")));
    (!parts.is_empty()).then(|| parts.join(", ") + &against.unwrap_or_default())
}

pub fn golden_state(golden: &GoldenRecord) -> String {
    match (&golden.change, &golden.against) {
        (Some(change), _) => change.clone(),
        (None, Some(build)) => format!("new, with no change since {build}"),
        (None, None) => "new".into(),
    }
}

/// What a reader has to know before trusting the verdict.
pub fn caveats(record: &Record) -> Vec<String> {
    let changed = record.goldens(GoldenStatus::Changed);
    let by_operator = record.cases.iter().filter(|case| case.by_operator).count();
    let origin = match record.module.origin {
        Origin::Hardware => None,
        Origin::Emulator => Some("This run was against the emulator. It says nothing about a physical module."),
        Origin::Image => Some("This run was against a firmware image on a simulated processor, and not on hardware."),
        Origin::PseudoTerminal => {
            Some("The port was a pseudo-terminal, so a program answered. It may not have been a physical module.")
        }
    };
    let general = [
        origin.map(String::from),
        (!record.complete && record.cut_short.is_none())
            .then(|| "The run did not finish. Later cases are untested, and memory writes may be uncounted.".into()),
        cut_short(record).map(|why| format!("It was cut short: {why}.")),
        (!record.filters.is_empty()).then(|| format!("Cases were left out by {}.", record.filters.join(" "))),
        (changed > 0).then(|| format!("To review: {} changed since an earlier firmware.", count(changed, "case"))),
        (by_operator > 0).then(|| format!("An operator judged {}.", count(by_operator, "case"))),
    ];
    let waivers = record.unneeded_waivers.iter().map(|why| format!("A waiver is no longer needed: {why}."));
    general
        .into_iter()
        .flatten()
        .chain(waivers)
        .chain(record.notes.iter().map(|note| format!("Note: {note}.")))
        .collect()
}

/// `wire 31.0 %, waits 68.2 %, harness 0.8 %`
pub fn time_spent(record: &Record) -> Option<String> {
    let time = record.time?;
    let parts = [("wire", time.wire), ("waits", time.waits), ("fixtures", time.fixtures), ("harness", time.harness)];
    let whole: f64 = parts.iter().map(|(_, seconds)| seconds).sum();
    let shares =
        parts.iter().filter(|it| it.1 > 0.0).map(|(name, part)| format!("{name} {:.1} %", 100.0 * part / whole));
    Some(Vec::from_iter(shares).join(", "))
}

pub fn facts(record: &Record) -> Vec<(&'static str, String)> {
    let spent = time_spent(record).map(|spent| format!(": {spent}")).unwrap_or_default();
    let module = &record.module;
    let fixtures = if module.fixtures.is_empty() { "none".into() } else { module.fixtures.join(", ") };
    let required = if record.required.is_empty() { "nothing".into() } else { record.required.join(" ") };
    let time = Time(Duration::try_from_secs_f64(record.seconds).unwrap_or_default());
    let image = module.image.as_ref().map(|image| ("Image SHA-256", image.sha256.clone()));
    let general = [
        ("Port", module.connection()),
        ("Fixtures", fixtures),
        ("Required", required),
        ("Manual", module.manual.clone()),
        ("Time", format!("{}, for {time} by the rig's clock{spent}", record.started)),
        ("Goldens", goldens(record).unwrap_or_else(|| "none compared".into())),
        ("Memory", memory(&record.memory)),
        ("orbitest", record.orbitest.clone()),
    ];
    let config = record.config.as_ref().map(|config| ("Configuration", config.to_string()));
    image.into_iter().chain(general).chain(config).collect()
}

/// Where the step is written, and the manual's section.
pub fn place(case: &CaseRecord) -> Option<String> {
    let sections = (!case.sections.is_empty()).then(|| format!("manual §{}", case.sections.join(", §")));
    case.step
        .iter()
        .map(|step| format!("at {step}"))
        .chain(sections)
        .reduce(|a, b| a + ", " + &b)
        .map(|it| printable(&it))
}

pub fn memory(memory: &crate::record::MemoryRecord) -> String {
    // The startup glyphs can be put back, and those of the other banks cannot.
    let name = |setting: &String| {
        let is_in_both = memory.left_at_default.contains(setting) && memory.not_restored.contains(setting);
        if is_in_both { format!("some {setting}") } else { setting.clone() }
    };
    let listed = |label: &str, settings: &BTreeSet<String>| {
        if settings.is_empty() {
            String::new()
        } else {
            format!("; {label}: {}", Vec::from_iter(settings.iter().map(name)).join(", "))
        }
    };
    let defaults = listed("left at factory default", &memory.left_at_default);
    let lost = listed("not put back", &memory.not_restored);
    let eeprom = memory.eeprom.map_or(String::new(), |wear| match wear.writes {
        0 => "; the firmware wrote nothing to its EEPROM".into(),
        writes => format!(
            "; the firmware wrote {} of EEPROM, at most {} to one cell (0x{:03X})",
            count(writes as usize, "byte"),
            wear.most_worn_writes,
            wear.most_worn_address
        ),
    });
    let writes = count(memory.writes as usize, "write");
    format!("{writes} to non-volatile memory, counted by the manual{eeprom}{defaults}{lost}")
}

/// `   12.345 ms  → FE 37`, timed from the first event.
pub fn transcript(events: &[Event]) -> Vec<String> {
    let start = events.first().map_or(0, |event| event.us);
    let line = |event: &Event| {
        let what = match &event.what {
            Happening::Rx(bytes) => format!("← {bytes}"),
            Happening::Nak(bytes) if bytes.0.is_empty() => "  NAK".into(),
            Happening::Tx(bytes) if bytes.0.is_empty() => "  ACK".into(),
            Happening::Tx(bytes) => format!("→ {bytes}"),
            Happening::Nak(bytes) => format!("→ {bytes} NAK"),
            Happening::Note(text) => format!("  {}", printable(text)),
        };
        let gaps = if event.gaps.is_empty() || event.gaps.len() > 16 {
            String::new()
        } else {
            format!("  (gaps {:?} µs)", event.gaps)
        };
        let means = event.means.as_ref().map(|text| format!("   {}", printable(text))).unwrap_or_default();
        format!("{:10.3} ms  {what}{gaps}{means}", event.us.saturating_sub(start) as f64 / 1e3)
    };
    events.iter().map(line).collect()
}

/// What a reader needs to understand a case that did not pass, beyond its reason.
pub fn details(case: &CaseRecord) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(difference) =
        case.difference.as_ref().filter(|it| it.expected.contains('\n') || it.actual.contains('\n'))
    {
        let left = Vec::from_iter(difference.expected.lines());
        let right = Vec::from_iter(difference.actual.lines());
        let width = left.iter().map(|line| line.chars().count()).max().unwrap_or(0).max("expected".len());
        let row = |at: usize| format!("{:width$}   {}", left.get(at).unwrap_or(&""), right.get(at).unwrap_or(&""));
        lines.push(format!("{:width$}   actual", "expected"));
        lines.extend((0..left.len().max(right.len())).map(row));
    }
    lines.extend(case.golden.iter().flat_map(|golden| &golden.diff).flat_map(|diff| diff.lines().map(str::to_owned)));
    lines.extend(case.waiver.iter().map(|waiver| format!("waived: {waiver}")).chain(place(case)));
    lines.iter().map(|line| printable(line)).collect()
}
