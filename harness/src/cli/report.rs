//! `orbitest report`

use super::exit::{Exit, Failure};
use crate::{
    files::{self, Survives},
    print::{complain, printable, say},
    record::{FILE_NAME, Record, ResultFile},
    report::{
        index::{self, Run},
        reach,
        terminal::findings,
        text,
    },
    source::{Flaw, Problem},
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

/// The results below a folder.
#[derive(Default)]
struct Search {
    visited: HashSet<PathBuf>,
    results: Vec<PathBuf>,
    /// Why each folder that could not be listed was left out.
    unread: Vec<String>,
}

impl Search {
    /// Links are followed, and each folder is visited once.
    fn visit(&mut self, folder: &Path) {
        if !self.visited.insert(fs::canonicalize(folder).unwrap_or_default()) {
            return;
        }
        match fs::read_dir(folder).and_then(|entries| entries.map(|it| Ok(it?.path())).collect::<io::Result<Vec<_>>>())
        {
            Err(error) => self.unread.push(format!("{}: {error}", folder.display())),
            Ok(mut paths) => {
                paths.sort();
                for path in paths {
                    if path.is_dir() {
                        self.visit(&path);
                    } else if path.ends_with(FILE_NAME) {
                        self.results.push(path);
                    }
                }
            }
        }
    }
}

/// None for a copy of a result whose hash is among those `seen`: a run that was gathered twice counts once.
fn read_unless_seen(path: &Path, seen: &mut HashSet<String>) -> Result<Option<Record>, Problem> {
    let file = ResultFile::read(path)?;
    if seen.insert(file.sha256()) { file.parse().map(Some) } else { Ok(None) }
}

fn verdict_lines(record: &Record) -> Vec<String> {
    let reach = reach::summary(record.coverage.as_ref());
    let verdict = printable(&format!("{} {}: {reach}", text::headline(record), record.module));
    let findings = findings(&record.warnings, &record.unmet).into_iter().map(|line| format!("  {line}"));
    [verdict].into_iter().chain(findings).collect()
}

pub fn main(Args { folder, gate }: &Args) -> Result<Exit, Failure> {
    let mut search = Search::default();
    search.visit(folder);
    let mut unread = search.unread;
    let mut seen = HashSet::new();
    let mut runs = Vec::new();
    let mut exits = Vec::new();
    let mut verdicts = Vec::new();
    let mut partial = 0;
    for path in &search.results {
        match read_unless_seen(path, &mut seen) {
            Ok(Some(record)) => {
                exits.push(if record.ran_a_case() { Exit::from(record.verdict()) } else { Exit::Rig });
                partial += usize::from(record.is_partial_pass());
                verdicts.extend(verdict_lines(&record));
                let page =
                    Some(path.with_file_name("report.html")).filter(|page| page.exists()).unwrap_or(path.clone());
                runs.push(Run::new(record, page.strip_prefix(folder).unwrap_or(&page)));
            }
            Ok(None) => {}
            Err(problem) => unread.push(problem.flaw.cause),
        }
    }
    for cause in &unread {
        complain("error", format!("left out {cause}"));
    }
    if runs.is_empty() {
        let cause = format!("there is no readable {FILE_NAME} below {}", folder.display());
        return Err(Flaw::new(cause, "name the folder that `run --reports` wrote to").into());
    }
    let path = folder.join("index.html");
    let total = count(runs.len(), "run");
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
    let good = exits.iter().filter(|exit| **exit == Exit::Passed).count();
    say(format!("{good} of {total} without a problem{}", text::partial_passes(partial)));
    Ok(exits.into_iter().fold(own, Exit::max))
}
