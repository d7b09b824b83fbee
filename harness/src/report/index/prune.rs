//! Chooses the old runs that can go, and removes them.

use super::{Gathered, Run, Step, run::Location};
use crate::report::folder::FILES;
use jiff::Timestamp;
use std::{
    collections::HashSet,
    fs, io,
    path::{Path, PathBuf},
    time::Duration,
};

/// A run that is not complete, and has been saved this lately, may still be going.
const LONGEST_SILENCE: Duration = Duration::from_secs(24 * 60 * 60);

pub struct Policy {
    /// So many of the newest runs stay, for each revision, origin, link and unit.
    pub keep: usize,
    /// Only runs that started before this can go.
    pub before: Option<Timestamp>,
}

pub enum Fate {
    /// The policy keeps it.
    Recent,
    /// The policy would let it go, and it stays for this reason.
    Spared(String),
    Old,
}

/// Tells `visit` the folders of each run, and its fate. The shards of a set stay or go together.
pub fn review(mut gathered: Gathered, policy: &Policy, mut visit: impl FnMut(&[&Path], Fate)) -> io::Result<()> {
    let linked = gathered.take_linked();
    let mut kept = 0;
    gathered.for_each(|step| {
        let Step::Run(run, role) = step else { return Ok(()) };
        if role.is_first_of_its_unit {
            kept = 0;
        }
        let is_among_the_newest = kept < policy.keep.max(1);
        // A copy may be taken away at any time, so it does not stand in for a run of this folder.
        kept += usize::from(run.results.iter().all(|it| it.has_its_own_name && !it.is_behind_a_link));
        let started = run.started.parse::<Timestamp>().ok();
        let is_old = policy.before.is_none_or(|before| started.is_some_and(|started| started < before));
        let fate = if is_among_the_newest || !is_old {
            Fate::Recent
        } else if role.bears_on_the_verdict {
            Fate::Spared("its revision's verdict rests on it".into())
        } else {
            run.results.iter().find_map(|result| reason_to_spare(run, result, &linked)).map_or(Fate::Old, Fate::Spared)
        };
        visit(&Vec::from_iter(run.results.iter().map(Location::folder)), fate);
        Ok(())
    })
}

fn reason_to_spare(run: &Run, result: &Location, linked: &HashSet<PathBuf>) -> Option<String> {
    if result.is_behind_a_link {
        return Some("it lies behind a symbolic link".into());
    }
    if !result.has_its_own_name {
        return Some("orbitest did not name its folder".into());
    }
    let saved = fs::metadata(result.result()).and_then(|metadata| metadata.modified());
    if !run.is_complete && saved.is_ok_and(|saved| saved.elapsed().unwrap_or_default() < LONGEST_SILENCE) {
        return Some("it is incomplete and less than a day old, so it may still be going".into());
    }
    what_others_did(result.folder(), linked).unwrap_or_else(|error| Some(format!("it cannot be listed: {error}")))
}

fn what_others_did(folder: &Path, linked: &HashSet<PathBuf>) -> io::Result<Option<String>> {
    let real = fs::canonicalize(folder)?;
    if linked.contains(&real) || FILES.iter().any(|name| linked.contains(&real.join(name))) {
        return Ok(Some("a symbolic link points to it".into()));
    }
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name();
        if !entry.file_type()?.is_file() || FILES.iter().all(|own| name != *own) {
            return Ok(Some(format!("orbitest did not write its {}", name.display())));
        }
    }
    Ok(None)
}

/// In bytes.
pub fn size(folder: &Path) -> u64 {
    FILES.iter().filter_map(|name| fs::symlink_metadata(folder.join(name)).ok()).map(|metadata| metadata.len()).sum()
}

/// Removes orbitest's files by name, so that nothing else can go with them.
pub fn remove(folder: &Path) -> io::Result<()> {
    for name in FILES {
        match fs::remove_file(folder.join(name)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            Ok(()) | Err(_) => {}
        }
    }
    fs::remove_dir(folder)
}
