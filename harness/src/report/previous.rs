//! Finds a run of the revision before, and says what has changed since. The names of folders lead to it, so that a run
//! reads one earlier result however many there are.

use super::{folder::RunName, outline::Outline};
use crate::{
    compare::Comparison,
    files::safe_name,
    measure::tidy,
    record::{FILE_NAME, GoldenStatus, ModuleRecord, Record, Verdict},
    units::{Firmware, count},
};
use serde::{Deserialize, Serialize};
use std::{
    collections::HashSet,
    fs,
    path::{Path, PathBuf},
};

/// So many of a revision's newest runs are looked at for one that is not a small part of the others.
const NEWEST_RUNS: usize = 16;
/// More than one is read only if a result is damaged, or is not what its folder's name says.
const MOST_READS: usize = 3;
/// `orbitest compare` lists them all.
const MOST_CHANGES: usize = 200;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Changes {
    /// The earlier build, such as `5.7+rc2`.
    pub build: String,
    pub started: String,
    /// The path of its result.
    pub result: String,
    /// How many cases both runs carried out.
    pub common: usize,
    /// Such as `3 cases newly failing`, with the worst first.
    pub summary: Vec<String>,
    /// How many observations and timings moved, with no golden that accepts or reports it.
    pub to_review: usize,
    /// What makes the comparison less than like for like.
    pub caveats: Vec<String>,
    pub changes: Vec<Change>,
    /// How many more changes there are.
    pub omitted: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Change {
    pub case: String,
    pub what: String,
}

/// A baseline of another build goes before anything in the reports' folder.
pub fn changes_since(record: &Record, baselines: &[PathBuf], reports: &Path) -> Option<Changes> {
    let module = &record.module;
    let read = |path: PathBuf| {
        let earlier = Outline::read(&path).ok()?.record;
        (is_another_build(&earlier.module, module) && earlier.ran_a_case()).then_some((path, earlier))
    };
    let baselines = baselines.iter().map(|path| if path.is_dir() { path.join(FILE_NAME) } else { path.clone() });
    let baseline = baselines.filter_map(read).min_by_key(|(_, earlier)| earlier.module.slot != module.slot);
    let (path, earlier) = baseline.or_else(|| candidates(reports, module).take(MOST_READS).find_map(read))?;
    Some(Changes::between(&earlier, record, &path))
}

fn is_another_build(earlier: &ModuleRecord, module: &ModuleRecord) -> bool {
    let is_alike = earlier.model == module.model && earlier.link == module.link && earlier.origin == module.origin;
    is_alike && earlier.build() != module.build()
}

fn names_in(folder: &Path) -> impl Iterator<Item = String> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().filter_map(|entry| entry.file_name().into_string().ok())
}

/// The results of earlier builds, the likeliest first. Other labels of this version go before earlier versions.
fn candidates(reports: &Path, module: &ModuleRecord) -> impl Iterator<Item = PathBuf> {
    let model = reports.join(safe_name(&module.model));
    let mut versions = Vec::from_iter(names_in(&model).filter_map(|name| name.parse::<Firmware>().ok()));
    versions.retain(|version| Some(*version) <= module.firmware);
    versions.sort();
    versions.into_iter().rev().flat_map(move |version| runs_of(version, &model, module))
}

/// The runs of a version's newest build, other than the module's own. One of the same slot goes before the others.
fn runs_of(version: Firmware, model: &Path, module: &ModuleRecord) -> Vec<PathBuf> {
    let folder = model.join(version.to_string());
    let own = RunName::of(module);
    let is_own_build = |name: &RunName| Some(version) == module.firmware && name.label == own.label;
    let parsed = names_in(&folder).filter_map(|text| Some((RunName::parse(&text, module)?, text)));
    let mut runs = Vec::from_iter(parsed.filter(|(name, _)| !is_own_build(name)));
    runs.sort_by(|(_, one), (_, other)| other.cmp(one));
    let Some(newest_label) = runs.first().map(|(name, _)| name.label.clone()) else { return Vec::new() };
    runs.retain(|(name, _)| name.label == newest_label);
    runs.sort_by_key(|(name, _)| !name.slot.starts_with(&own.slot));

    let sized = |(_, text): &(RunName, String)| {
        let path = folder.join(text).join(FILE_NAME);
        let size = fs::metadata(&path).ok().filter(fs::Metadata::is_file)?.len();
        Some((path, size))
    };
    let mut results = Vec::from_iter(runs.iter().filter_map(sized).take(NEWEST_RUNS));
    let largest = results.iter().map(|(_, size)| *size).max().unwrap_or(0);
    results.sort_by_key(|(_, size)| *size < largest / 2);
    results.into_iter().map(|(path, _)| path).collect()
}

impl Changes {
    fn between(earlier: &Record, record: &Record, path: &Path) -> Self {
        let found = Comparison::of([earlier, record]);
        let mut changes = Vec::new();
        let mut summary = Vec::new();
        let mut add = |noun: &str, words: &str, of_this_kind: Vec<Change>| {
            if !of_this_kind.is_empty() {
                summary.push(format!("{} {words}", count(of_this_kind.len(), noun)));
            }
            changes.extend(of_this_kind);
        };
        let verdicts_now = |wanted: &[Verdict]| {
            let cases = found.verdicts.iter().filter(|[_, now]| wanted.contains(&now.verdict));
            Vec::from_iter(cases.map(|[was, now]| Change {
                case: now.id.clone(),
                what: format!("{} → {}", was.verdict.name(), now.verdict.name()),
            }))
        };
        add("case", "newly failing", verdicts_now(&[Verdict::Fail]));
        add("case", "newly waived", verdicts_now(&[Verdict::Waived]));
        add("case", "now undecided", verdicts_now(&[Verdict::Error, Verdict::Inconclusive]));
        add("case", "newly passing", verdicts_now(&[Verdict::Pass]));
        let replies = found.replies.iter().map(|reply| Change {
            case: reply.case.into(),
            what: match reply.values {
                [was, now] if was.contains('\n') || now.contains('\n') => format!("{} differs", reply.name),
                [was, now] => format!("{}: {was} → {now}", reply.name),
            },
        });
        add("observation", "changed", replies.collect());
        let shifts = found.shifts.iter().map(|(case, [was, now])| Change {
            case: (*case).into(),
            what: format!("{}: {} → {} {}", now.name, tidy(was.interval.value), tidy(now.interval.value), now.unit),
        });
        add("measurement", "moved", shifts.collect());
        let declared =
            |case: &str, what: &str| Change { case: case.into(), what: format!("{what}, as the profile declares") };
        let added = found.intended.added.iter().map(|(case, _)| declared(&case.id, "now runs"));
        let lost = found.intended.lost.iter().map(|(case, _)| declared(&case.id, "no longer runs"));
        let replies =
            found.intended.replies.iter().map(|reply| declared(reply.case, &format!("{} differs", reply.name)));
        add("difference", "that the profile declares", added.chain(lost).chain(replies).collect());

        let mut caveats = found.caveats.clone();
        if !found.lost.is_empty() {
            caveats.push(format!("{} ran only in the earlier run", count(found.lost.len(), "case")));
        }
        if !found.added.is_empty() {
            caveats.push(format!("{} ran only in this run", count(found.added.len(), "case")));
        }
        let omitted = changes.len().saturating_sub(MOST_CHANGES);
        changes.truncate(MOST_CHANGES);
        Self {
            build: earlier.module.build(),
            started: earlier.started.clone(),
            result: path.display().to_string(),
            common: found.common,
            summary,
            to_review: unreviewed(&found, record),
            caveats,
            changes,
            omitted,
        }
    }
}

fn unreviewed(found: &Comparison<'_>, record: &Record) -> usize {
    let passed = record.cases.iter().filter(|case| case.verdict == Verdict::Pass);
    let without_golden = passed
        .clone()
        .filter(|case| !case.has_golden(GoldenStatus::Matched) && !case.has_golden(GoldenStatus::Changed));
    let without_golden = HashSet::<&str>::from_iter(without_golden.map(|case| case.id.as_str()));
    let passed = HashSet::<&str>::from_iter(passed.map(|case| case.id.as_str()));
    let replies = found.replies.iter().filter(|reply| without_golden.contains(reply.case));
    replies.count() + found.shifts.iter().filter(|(case, _)| passed.contains(case)).count()
}
