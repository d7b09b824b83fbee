//! `orbitest report`

use super::exit::{Exit, Failure};
use crate::{
    files::{self, Survives},
    print::{complain, printable, say},
    record::{FILE_NAME, Record},
    report::{
        index::{self, Run},
        reach,
        terminal::findings,
        text,
    },
    source::Flaw,
    units::count,
};
use std::{
    collections::HashSet,
    fs, io,
    path::{Path, PathBuf},
};

#[derive(clap::Args)]
pub struct Args {
    /// A folder with results anywhere below it. The index goes there, as index.html.
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Exit as the worst of the runs did, to gate a release.
    #[arg(long)]
    gate: bool,
}

/// Links are followed, and each folder is visited once.
fn find(folder: &Path, visited: &mut HashSet<PathBuf>, results: &mut Vec<PathBuf>, unread: &mut Vec<String>) {
    if !visited.insert(fs::canonicalize(folder).unwrap_or_default()) {
        return;
    }
    match fs::read_dir(folder).and_then(|entries| entries.map(|it| Ok(it?.path())).collect::<io::Result<Vec<_>>>()) {
        Err(error) => unread.push(format!("{}: {error}", folder.display())),
        Ok(mut paths) => {
            paths.sort();
            for path in paths {
                if path.is_dir() {
                    find(&path, visited, results, unread);
                } else if path.ends_with(FILE_NAME) {
                    results.push(path);
                }
            }
        }
    }
}

fn verdict_lines(record: &Record) -> Vec<String> {
    let reach = reach::summary(record.coverage.as_ref());
    let verdict = printable(&format!("{} {}: {reach}", text::headline(record), record.module));
    let findings = findings(&record.warnings, &record.unmet).into_iter().map(|line| format!("  {line}"));
    [verdict].into_iter().chain(findings).collect()
}

pub fn main(Args { folder, gate }: &Args) -> Result<Exit, Failure> {
    let (mut results, mut unread, mut seen, mut runs) = (Vec::new(), Vec::new(), HashSet::new(), Vec::new());
    find(folder, &mut HashSet::new(), &mut results, &mut unread);
    let mut exits = Vec::new();
    let mut verdicts = Vec::new();
    let mut partial = 0;
    // A run that was gathered twice counts once.
    for path in results.iter().filter(|path| fs::read(path).map_or(true, |bytes| seen.insert(crate::sha256(&bytes)))) {
        let page = Some(path.with_file_name("report.html")).filter(|page| page.exists()).unwrap_or(path.clone());
        match Record::read(path) {
            Ok(record) => {
                exits.push((Exit::from(record.verdict()), record.ran_a_case()));
                partial += usize::from(record.is_partial_pass());
                verdicts.extend(verdict_lines(&record));
                runs.push(Run::new(record, page.strip_prefix(folder).unwrap_or(&page)));
            }
            Err(problem) => unread.push(problem.flaw.cause),
        }
    }
    unread.iter().for_each(|cause| complain("error", format!("left out {cause}")));
    if runs.is_empty() {
        let cause = format!("there is no readable {FILE_NAME} below {}", folder.display());
        return Err(Flaw::new(cause, "name the folder that `run --reports` wrote to").into());
    }
    let (path, total) = (folder.join("index.html"), count(runs.len(), "run"));
    let page = index::render(runs, &unread).map_err(io::Error::other);
    page.and_then(|page| files::replace(&path, page.as_bytes(), Survives::Crash))
        .map_err(|error| Flaw::new(crate::files::cannot_write(&path, &error), "check its permissions"))?;
    for line in verdicts {
        say(line);
    }
    say(printable(&format!("{total} in {}", path.display())));
    let own = if unread.is_empty() { Exit::Passed } else { Exit::BadInput };
    if !gate {
        return Ok(own);
    }
    let exits = Vec::from_iter(exits.into_iter().map(|(exit, ran_a_case)| if ran_a_case { exit } else { Exit::Rig }));
    let good = exits.iter().filter(|exit| **exit == Exit::Passed).count();
    say(format!("{good} of {total} without a problem{}", text::partial_passes(partial)));
    Ok(exits.into_iter().fold(own, Exit::max))
}
