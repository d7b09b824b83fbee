//! `orbitest combine`

use super::exit::{Exit, Failure};
use crate::{
    files,
    print::{printable, say},
    qualification::Qualification,
    record::Record,
    report::{
        RunFolder,
        index::{Find, walk},
        reach, terminal, text,
    },
    rig::RigError,
    source::{Flaw, Problem},
    units::{LinkKind, Shard, count},
};
use std::{
    collections::BTreeMap,
    io,
    path::{Path, PathBuf},
};

#[derive(clap::Args)]
pub struct Args {
    /// A shard's result.json or its folder, or a folder with shards' results anywhere below it.
    #[arg(value_name = "RESULT", required = true)]
    results: Vec<PathBuf>,
    /// Where the combined run's folder goes.
    #[arg(long, value_name = "DIR", default_value = "reports")]
    reports: PathBuf,
}

/// A shard's result, with enough of it to tell which others it belongs with.
struct Found {
    path: PathBuf,
    shard: Shard,
    model: String,
    link: LinkKind,
    slot: Option<String>,
}

impl Found {
    /// None for the result of a whole run.
    fn read(path: &Path) -> Result<Option<Self>, Problem> {
        let Record { module, shard, .. } = Record::read(path)?;
        Ok(shard.map(|shard| Self {
            path: path.into(),
            shard: shard.which,
            model: module.model,
            link: module.link,
            slot: module.slot,
        }))
    }
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let mut found = Vec::new();
    for path in &args.results {
        found.extend(shards_at(path)?);
    }
    let mut exit = Exit::Passed;
    let mut ran_a_case = false;
    for set in sets(found) {
        let mut qualification = Qualification::default();
        for shard in &set {
            qualification.add(&shard.path.display().to_string(), Record::read(&shard.path)?);
        }
        let Some(record) = qualification.finish() else { continue };
        let folder =
            RunFolder::create(&args.reports, &record).and_then(|folder| folder.write(&record).map(|()| folder));
        let folder = folder.map_err(|error| {
            Flaw::new(files::cannot_write(&args.reports, &error), "name another folder with --reports")
        })?;
        print(&record, folder.path());
        exit = exit.max(record.verdict().into());
        ran_a_case |= record.ran_a_case();
    }
    if exit == Exit::Passed && !ran_a_case {
        return Err(
            RigError::new("no case ran in any shard", "see what is skipped and why with `run --dry-run`").into()
        );
    }
    Ok(exit)
}

/// Below a folder, the results of whole runs are passed over. One of them may be an earlier combination.
fn shards_at(path: &Path) -> Result<Vec<Found>, Problem> {
    let unreadable = |error| Problem::new(format!("cannot read {error}"), "check its permissions");
    let results = if path.is_dir() { results_below(path).map_err(unreadable)? } else { vec![path.into()] };
    let mut found = Vec::new();
    for result in &results {
        found.extend(Found::read(result)?);
    }
    if found.is_empty() {
        let cause = format!("{} holds no result of a shard", path.display());
        return Err(Problem::new(cause, "name the results of runs that had --shard"));
    }
    Ok(found)
}

/// A folder that cannot be read might hold a shard, so it is an error.
fn results_below(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut results = Vec::new();
    walk(folder, &mut |find| {
        match find {
            Find::Result(path, _) => results.push(path),
            Find::Unreadable(cause) => return Err(io::Error::other(cause)),
        }
        Ok(())
    })?;
    results.sort();
    Ok(results)
}

/// A set for each model and link. Where one shard ran in several slots, as it does in a rack, each slot has its own.
fn sets(found: Vec<Found>) -> Vec<Vec<Found>> {
    let mut sets = Vec::new();
    for alike in grouped(found, |it| (it.model.clone(), it.link)) {
        let is_in_several_slots =
            alike.iter().any(|one| alike.iter().any(|other| one.shard == other.shard && one.slot != other.slot));
        sets.extend(grouped(alike, |it| it.slot.clone().filter(|_| is_in_several_slots)));
    }
    for set in &mut sets {
        set.sort_by_key(|it| it.shard);
    }
    sets
}

fn grouped<K: Ord>(found: Vec<Found>, key: impl Fn(&Found) -> K) -> Vec<Vec<Found>> {
    let mut groups: BTreeMap<K, Vec<Found>> = BTreeMap::new();
    for one in found {
        groups.entry(key(&one)).or_default().push(one);
    }
    groups.into_values().collect()
}

fn print(record: &Record, folder: &Path) {
    say(printable(&format!("{}, from {}", record.module, count(record.combined_from.len(), "shard"))));
    let mut lines = Vec::new();
    for case in record.problems() {
        let verdict = terminal::coloured(case.verdict, &case.verdict.name().to_uppercase());
        lines.push(format!("{verdict} {}", printable(&case.id)));
        lines.extend(case.reason.iter().map(|reason| format!("    {}", printable(reason))));
    }
    lines.extend(record.notes.iter().map(|note| format!("note     {}", printable(note))));
    lines.extend(record.errors.iter().map(|error| format!("ERROR    {}", printable(error))));
    lines.push(printable(&format!("reports  {}", folder.display())));
    lines.push(format!("reach    {}", reach::summary(record.coverage.as_ref())));
    lines.extend(terminal::findings(&record.warnings, &record.unmet));
    lines.extend(text::cut_short(record).map(|why| format!("STOPPED  {}", printable(&why))));
    let headline = terminal::coloured(record.verdict(), &text::headline(record));
    lines.push(format!("{headline} {}{}\n", text::tally(record.cases.iter()), terminal::caveat(record.module.origin)));
    for line in lines {
        say(format!("  {line}"));
    }
}
