//! As much of one result, or of one set of shards, as the index needs.

use super::{
    trends::{self, Point},
    walk::Route,
};
use crate::{
    record::{FILE_NAME, Record, Verdict},
    report::{
        folder::{PAGE, RunName},
        previous::Changes,
        reach,
        ship::{self, Findings, Outcome},
        text,
    },
    rig::Origin,
    units::{Firmware, LinkKind},
};
use serde::{Deserialize, Serialize};
use std::{
    cmp::Reverse,
    collections::BTreeSet,
    ffi::OsString,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

/// A line of the index.
#[derive(Serialize, Deserialize)]
pub struct Run {
    pub(super) place: Place,
    /// The module, as far as that can be told: the reports' folder, the slot and the port. A set of shards may have several.
    pub(super) units: BTreeSet<String>,
    pub(super) started: String,
    /// One, or one for each shard with the worst first.
    pub(super) results: Vec<Location>,
    pub(super) breadth: Breadth,
    pub(super) suites: BTreeSet<String>,
    pub(super) is_complete: bool,
    pub(super) ending: Findings,
    pub(super) scope: Findings,
    /// Those that ran.
    pub(super) cases: Vec<(String, Outcome)>,
    pub(super) points: Vec<Point>,
    pub(super) tally: String,
    /// How many commands and claims it checked.
    pub(super) checked: usize,
    pub verdict: Verdict,
    pub is_partial_pass: bool,
    pub headline: String,
    pub module: String,
    /// The summary, and then the advice.
    pub reach: Vec<String>,
    pub unmet: Vec<String>,
    pub warnings: Vec<String>,
}

/// Where in the index a run belongs. They sort as the index shows them.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Place {
    pub model: String,
    build: Reverse<(Option<Firmware>, Option<String>)>,
    pub origin: Origin,
    pub link: LinkKind,
}

impl Place {
    pub fn build(&self) -> String {
        let Reverse((firmware, label)) = &self.build;
        let version = firmware.map_or("unknown".into(), |firmware| firmware.to_string());
        version + &label.as_ref().map(|label| format!("+{label}")).unwrap_or_default()
    }

    pub fn is_same_revision(&self, other: &Self) -> bool {
        self.model == other.model && self.build == other.build
    }
}

/// How much a run set out to do. The wider is the greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Breadth {
    ran_a_case: bool,
    pub is_unfiltered: bool,
    suites: usize,
}

/// Where a result is.
#[derive(Clone, Serialize, Deserialize)]
pub struct Location {
    folder: OsString,
    /// Of its page, relative to the index.
    pub href: String,
    /// `2/3`
    pub shard: Option<String>,
    /// orbitest gave the folder its name, so it is no copy that someone has put aside.
    pub has_its_own_name: bool,
    pub is_behind_a_link: bool,
}

impl Location {
    /// `path` is below `root`, which is where the index goes.
    pub fn new(root: &Path, path: &Path, route: Route, record: &Record) -> Self {
        let page = Some(path.with_file_name(PAGE)).filter(|page| page.exists()).unwrap_or(path.into());
        let encoded = |byte: &u8| match byte {
            b'/' | b'-' | b'.' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(*byte).to_string(),
            _ => format!("%{byte:02X}"),
        };
        let folder = path.parent().unwrap_or(root);
        Self {
            folder: folder.into(),
            href: page.strip_prefix(root).unwrap_or(&page).as_os_str().as_bytes().iter().map(encoded).collect(),
            shard: record.shard.as_ref().map(|shard| shard.which.to_string()),
            has_its_own_name: folder.file_name().is_some_and(|name| RunName::fits(&name.to_string_lossy(), record)),
            is_behind_a_link: route == Route::ThroughLink,
        }
    }

    pub fn folder(&self) -> &Path {
        Path::new(&self.folder)
    }

    pub fn result(&self) -> PathBuf {
        self.folder().join(FILE_NAME)
    }

    /// Machines name their slots and ports alike, so the reports' folder has to tell those apart.
    pub fn unit(&self, record: &Record) -> String {
        // Below it are the model, the firmware, the run and the page.
        let reports = self.href.rsplitn(5, '/').nth(4).unwrap_or_default();
        format!("{reports}\n{}\n{}", record.module.slot.as_deref().unwrap_or_default(), record.module.port)
    }
}

impl Run {
    pub(super) fn new(
        record: &Record,
        previous: Option<&Changes>,
        results: Vec<Location>,
        units: BTreeSet<String>,
    ) -> Self {
        let module = &record.module;
        let ran = record.cases.iter().filter(|case| case.verdict != Verdict::Skipped);
        let checked = record.coverage.as_ref().map(|it| it.commands.checked.saturating_add(it.claims.checked));
        Self {
            place: Place {
                model: module.model.clone(),
                build: Reverse((module.firmware, module.label.clone())),
                origin: ship::origin(module),
                link: module.link,
            },
            units,
            started: record.started.clone(),
            results,
            breadth: Breadth {
                ran_a_case: record.ran_a_case(),
                is_unfiltered: record.filters.is_empty() && record.shard.is_none() && !record.suites.is_empty(),
                suites: record.suites.len(),
            },
            suites: record.suites.iter().map(|suite| suite.name.clone()).collect(),
            is_complete: record.complete,
            ending: Findings::of_ending(record, previous),
            scope: Findings::of_scope(record),
            cases: ran.map(|case| (case.id.clone(), Outcome::of(case))).collect(),
            points: trends::points(record),
            tally: text::tally(record.cases.iter()),
            checked: checked.unwrap_or(0),
            verdict: record.verdict(),
            is_partial_pass: record.is_partial_pass(),
            headline: text::headline(record),
            module: module.to_string(),
            reach: reach::lines(record.coverage.as_ref()),
            unmet: record.unmet.clone(),
            warnings: record.warnings.clone(),
        }
    }

    pub fn ran_a_case(&self) -> bool {
        self.breadth.ran_a_case
    }

    pub(super) fn href(&self) -> &str {
        &self.results[0].href
    }

    /// Runs within one second differ in a number at the end of their folder's name.
    pub(super) fn age(&self) -> Age {
        let name = self.results[0].href.rsplit('/').nth(1).unwrap_or_default();
        Reverse((self.started.clone(), name.len(), name.into()))
    }
}

/// The newest is the least.
pub type Age = Reverse<(String, usize, String)>;
