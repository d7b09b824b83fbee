//! Changing goldens to what a run observed.

use super::{Goldens, Store, judge::observed_in};
use crate::{
    files::{self, Survives},
    record::{CaseRecord, GoldenRecord, GoldenStatus, Record},
    source::{MAX_FILE_BYTES, Problem},
};
use std::{collections::BTreeMap, path::PathBuf};

/// A case that accepting would change the goldens for.
pub struct Proposal<'a> {
    pub case: &'a CaseRecord,
    pub golden: GoldenRecord,
}

/// What accepting did to one file.
pub struct Accepted {
    pub path: PathBuf,
    pub added: usize,
    pub changed: usize,
}

/// Against the goldens as they are now, for every case that got through its steps.
pub fn proposals<'a>(store: &Store<'_>, record: &'a Record) -> Result<Vec<Proposal<'a>>, Problem> {
    let goldens = Goldens::load(store, record.suites.iter().map(|suite| (suite.name.as_str(), suite.is_built_in())))?;
    let proposal = |case: &'a CaseRecord| Some(Proposal { case, golden: goldens.compare(case)? });
    let compared = record.cases.iter().filter(|case| case.golden.is_some()).filter_map(proposal);
    Ok(compared.filter(|it| it.golden.status != GoldenStatus::Matched).collect())
}

/// Cases that are not among these are kept.
pub fn accept(store: &Store<'_>, record: &Record, cases: &[&CaseRecord]) -> Result<Vec<Accepted>, Problem> {
    let mut by_suite: BTreeMap<&str, Vec<&CaseRecord>> = BTreeMap::new();
    for case in cases {
        by_suite.entry(case.names().0).or_default().push(case);
    }
    let _lock = (!cases.is_empty()).then(|| store.lock()).transpose().map_err(|error| {
        Problem::new(format!("cannot write to the golden folder: {error}"), "check --golden and its permissions")
    })?;
    // Every file is read before any is written, so that a damaged one changes nothing.
    let mut updates = Vec::new();
    for (suite, cases) in by_suite {
        let is_built_in = record.suites.iter().any(|it| it.name == suite && it.is_built_in());
        let mut accepted = Accepted { path: store.own_path(suite), added: 0, changed: 0 };
        let mut snapshot = store.load(&store.own_build(), suite, is_built_in)?.unwrap_or_default();
        for case in cases {
            match snapshot.cases.insert(case.names().1.into(), observed_in(case)) {
                None => accepted.added += 1,
                Some(before) => accepted.changed += usize::from(before != observed_in(case)),
            }
        }
        snapshot.cases.retain(|_, observed| !observed.is_empty());
        let text = snapshot.file();
        if text.len() as u64 > MAX_FILE_BYTES {
            let cause = format!("the goldens of `{suite}` would take over {} MiB", MAX_FILE_BYTES >> 20);
            return Err(Problem::new(cause, "split the suite, run it again, and accept that run"));
        }
        if accepted.added + accepted.changed > 0 {
            updates.push((accepted, text));
        }
    }
    let write = |(accepted, text): (Accepted, String)| {
        let path = accepted.path.clone();
        files::replace(&path, text.as_bytes(), Survives::PowerCut)
            .map(|()| accepted)
            .map_err(|error| Problem::new(files::cannot_write(&path, &error), "check --golden and its permissions"))
    };
    updates.into_iter().map(write).collect()
}
