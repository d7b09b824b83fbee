//! Finds the goldens that a run could not use, and those that it should have found. It changes no verdict.

use super::{Store, snapshot::Snapshot, store::file_name};
use crate::{
    record::{CaseRecord, Record},
    source::names::{self, quoted},
    suite::{built_in_names, case_ids::CaseIds},
    units::count,
};
use std::path::{Path, PathBuf};

/// For one file. The last warning counts the rest.
const MOST_ORPHANS: usize = 10;

/// One suite's goldens on disk.
struct File {
    path: PathBuf,
    snapshot: Snapshot,
    /// It is this build's, and not an earlier one's.
    is_own: bool,
}

pub fn warnings(store: &Store<'_>, record: &Record, ids: &CaseIds<'_>) -> Vec<String> {
    let builds = Vec::from_iter([store.own_build()].into_iter().chain(store.earlier_builds()));
    let mut warnings = Vec::new();
    if let Some(folder) = store.named_folder()
        && builds.iter().all(|build| store.files(build).is_empty())
    {
        warnings.push(missing_folder(folder).unwrap_or_else(|| empty_folder(folder, store)));
    }
    let mut without_a_file = Vec::new();
    for suite in ids.suites() {
        let cases = Vec::from_iter(record.cases.iter().filter(|case| case.names().0 == suite));
        for case in &cases {
            let kind = format!("golden keys of {},", quoted(&case.id));
            warnings.extend(names::look_alikes(&kind, case.observed.keys().map(String::as_str)));
        }
        match builds.iter().find_map(|build| File::read(store, build, suite)) {
            Some(file) => {
                warnings.extend(file.misnamed(suite));
                warnings.extend(file.orphans(suite, ids));
                warnings.extend(cases.iter().flat_map(|case| file.misspelled_keys(case)));
                warnings.extend(file.gaps(&cases));
            }
            None => without_a_file.push(suite),
        }
    }
    if let Some(files) = builds.iter().map(|build| store.files(build)).find(|files| !files.is_empty()) {
        warnings.extend(files.iter().filter_map(|path| orphaned_file(path, &without_a_file, ids)));
    }
    warnings
}

/// None if the folder is there.
pub fn missing_folder(folder: &Path) -> Option<String> {
    if folder.is_dir() {
        return None;
    }
    let parent = folder.parent().unwrap_or(Path::new(""));
    let entries = std::fs::read_dir(Path::new(".").join(parent)).into_iter().flatten().flatten();
    let folders =
        Vec::from_iter(entries.filter(|it| it.path().is_dir()).filter_map(|it| it.file_name().into_string().ok()));
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    let fix = match names::nearest(&name, folders.iter().map(String::as_str)) {
        Some(nearest) => format!("did you mean {}?", quoted(&parent.join(nearest).to_string_lossy())),
        None => "check the path, or make the first goldens with `orbitest golden accept`".into(),
    };
    Some(format!(
        "the golden folder {} does not exist, so nothing is compared; {fix}",
        quoted(&folder.to_string_lossy())
    ))
}

fn empty_folder(folder: &Path, store: &Store<'_>) -> String {
    format!(
        "the golden folder {} holds nothing for this module, so nothing is compared; its goldens belong in {}, \
         so check the path, or make them with `orbitest golden accept`",
        quoted(&folder.to_string_lossy()),
        store.build_folder(&store.own_build()).display()
    )
}

/// A file of no selected or built-in suite may belong to a suite that is run at other times. It is taken for an orphan
/// where its cases show whose it was.
fn orphaned_file(path: &Path, without_a_file: &[&str], ids: &CaseIds<'_>) -> Option<String> {
    let name = path.file_name()?;
    if ids.suites().chain(built_in_names().map(|it| it as &str)).any(|it| name.eq_ignore_ascii_case(file_name(it))) {
        return None;
    }
    let snapshot = super::store::read(path).ok()??;
    let owner = ids.suites().find(|suite| {
        let shared = snapshot.cases.keys().filter(|case| ids.has(&format!("{suite}/{case}"))).count();
        shared > 0 && (shared == snapshot.cases.len() || without_a_file.contains(suite))
    })?;
    Some(format!(
        "the golden file {} is orphaned: no selected suite has its name, and it holds cases of {}; \
         if that suite was renamed, rename the file to {} or delete it",
        path.display(),
        quoted(owner),
        file_name(owner)
    ))
}

impl File {
    /// A damaged file has stopped the run before this.
    fn read(store: &Store<'_>, build: &str, suite: &str) -> Option<Self> {
        let path = store.path(build, suite);
        let snapshot = super::store::read(&path).ok()??;
        Some(Self { path, snapshot, is_own: build == store.own_build() })
    }

    fn misnamed(&self, suite: &str) -> Option<String> {
        (!self.path.ends_with(file_name(suite))).then(|| {
            format!(
                "the golden file {} was taken for that of {}, though the names differ by letter case; rename it to {}",
                self.path.display(),
                quoted(suite),
                file_name(suite)
            )
        })
    }

    fn orphans(&self, suite: &str, ids: &CaseIds<'_>) -> Vec<String> {
        let prefix = format!("{suite}/");
        let orphans = Vec::from_iter(self.snapshot.cases.keys().filter(|name| !ids.has(&format!("{prefix}{name}"))));
        let names = ids.planned().filter_map(|id| id.strip_prefix(&prefix));
        let without_a_golden = names.filter(|name| !self.snapshot.cases.contains_key(*name));
        let warning = |name: &&String| {
            let guess = names::did_you_mean(name, without_a_golden.clone()).map(|it| format!(": {it}"));
            format!(
                "the golden {} in {} is orphaned, since no case has that name; delete it there, or rename it{}",
                quoted(name),
                self.path.display(),
                guess.unwrap_or_default()
            )
        };
        let mut warnings = Vec::from_iter(orphans.iter().take(MOST_ORPHANS).map(warning));
        if let more @ 1.. = orphans.len().saturating_sub(MOST_ORPHANS) {
            let more = count(more, "more orphaned golden");
            warnings.push(format!("{} has {more}; delete the file, and accept a good run", self.path.display()));
        }
        warnings
    }

    fn misspelled_keys(&self, case: &CaseRecord) -> Vec<String> {
        let keys = self.snapshot.cases.get(case.names().1).into_iter().flat_map(|golden| golden.keys());
        let warning = |key: &String| {
            let seen = case.observed.keys().find(|seen| names::folded(seen) == names::folded(key))?;
            Some(format!(
                "the golden key {} of {} differs from the case's {} only by {}; rename it in {}",
                quoted(key),
                quoted(&case.id),
                quoted(seen),
                names::difference(key, seen),
                self.path.display()
            ))
        };
        keys.filter(|key| !case.observed.contains_key(*key)).filter_map(warning).collect()
    }

    /// A file that was cut short at a line's end is still valid, so only what it lacks can show it.
    fn gaps(&self, cases: &[&CaseRecord]) -> Option<String> {
        let has_gap = |case: &CaseRecord| {
            let golden = self.snapshot.cases.get(case.names().1);
            case.golden.is_some() && case.observed.keys().any(|key| golden.is_none_or(|it| !it.contains_key(key)))
        };
        let ids = Vec::from_iter(cases.iter().filter(|case| has_gap(case)).map(|case| case.id.as_str()));
        let whose = if self.is_own { "golden file" } else { "earlier firmware's golden file" };
        (!ids.is_empty()).then(|| {
            format!(
                "the {whose} {} has no entry for something that was seen in {}; if it was cut short, restore it \
                 from version control, and if the entries are new, add them with `orbitest golden accept`",
                self.path.display(),
                names::listed(ids)
            )
        })
    }
}
