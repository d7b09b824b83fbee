//! Holds what a case observed against its golden, or else against that of an earlier firmware.

use super::{
    Store,
    snapshot::{Observed, Snapshot, entries},
};
use crate::{
    record::{CaseRecord, GoldenRecord, GoldenStatus, Verdict},
    source::Problem,
    units::{Firmware, hex::Hex},
};
use std::collections::BTreeMap;

pub(super) fn observed_in(case: &CaseRecord) -> Observed {
    case.observed.iter().map(|(name, seen)| (name.clone(), seen.value.clone())).collect()
}

/// The goldens of one module.
pub struct Goldens {
    /// For each suite: this build's own, and then those of earlier builds with their names.
    suites: BTreeMap<String, (Snapshot, Vec<(String, Snapshot)>)>,
    firmware: Option<Firmware>,
}

impl Goldens {
    /// Takes each suite's name, and whether it is built in.
    pub fn load<'a>(store: &Store<'_>, suites: impl Iterator<Item = (&'a str, bool)>) -> Result<Self, Problem> {
        let mut goldens = Self { suites: BTreeMap::new(), firmware: store.firmware() };
        let builds = store.earlier_builds();
        for (suite, is_built_in) in suites {
            let mut earlier = Vec::new();
            for build in &builds {
                if let Some(snapshot) = store.load(build, suite, is_built_in)? {
                    earlier.push((build.clone(), snapshot));
                }
            }
            let own = store.load(&store.own_build(), suite, is_built_in)?.unwrap_or_default();
            goldens.suites.insert(suite.into(), (own, earlier));
        }
        Ok(goldens)
    }

    /// None if there is nothing to compare.
    pub(super) fn compare(&self, case: &CaseRecord) -> Option<GoldenRecord> {
        let (suite, name) = case.names();
        let seen = observed_in(case);
        let (own, earlier) = self.suites.get(suite)?;
        let baseline = earlier.iter().find_map(|(build, snapshot)| Some((build, snapshot.cases.get(name)?)));
        let (golden, against) = match (own.cases.get(name), baseline) {
            (Some(golden), _) => (golden.clone(), None),
            (None, _) if seen.is_empty() => return None,
            (None, Some((build, golden))) => (golden.clone(), Some(build.clone())),
            (None, None) => (Observed::new(), None),
        };
        let is_expected =
            |name: &str| against.is_some() && case.observed.get(name).is_some_and(|it| it.is_version(self.firmware));
        let changed = golden
            .iter()
            .find(|(name, value)| !seen.get(*name).is_some_and(|it| is_same(it, value)) && !is_expected(name));
        let status = match (changed, &against) {
            (Some(_), None) => GoldenStatus::Differs,
            (Some(_), Some(_)) => GoldenStatus::Changed,
            (None, None) if seen.len() == golden.len() => GoldenStatus::Matched,
            (None, _) => GoldenStatus::New,
        };
        let change = changed.map(|(name, value)| describe_change(name, value, case, against.as_deref()));
        let before = if status == GoldenStatus::New && against.is_some() { Observed::new() } else { golden };
        Some(GoldenRecord {
            status,
            diff: (status != GoldenStatus::Matched).then(|| diff(&before, &seen)),
            against,
            change,
        })
    }

    /// Fails a case whose observations differ. A case that did not get through its steps is left as it is.
    pub fn judge(&self, case: &mut CaseRecord, strict: bool) {
        let got_through = matches!(case.verdict, Verdict::Pass | Verdict::Inconclusive) && case.missing.is_empty();
        let Some(golden) = self.compare(case).filter(|_| got_through) else { return };
        let reason = match golden.status {
            GoldenStatus::Differs => golden.change.clone(),
            GoldenStatus::Changed if strict => golden.change.as_ref().map(|it| format!("{it}; --strict was given")),
            GoldenStatus::New if strict => Some("it has no golden yet, and --strict was given".into()),
            _ => None,
        };
        case.golden = Some(golden);
        if reason.is_some() {
            case.verdict = Verdict::Fail;
            case.reason = reason;
        }
    }
}

/// Someone may have written a golden's bytes by hand, in another form.
fn is_same(seen: &str, golden: &str) -> bool {
    seen == golden || golden.parse::<Hex>().is_ok_and(|bytes| bytes.to_string() == seen)
}

fn describe_change(name: &str, golden: &str, case: &CaseRecord, against: Option<&str>) -> String {
    let whose = against.map_or("its golden".into(), |build| format!("the golden of {build}"));
    let Some(seen) = case.observed.get(name) else {
        return format!("{whose} has `{name}`, which this run did not record");
    };
    let after = seen.after.as_ref().map(|command| format!(" (after {command})")).unwrap_or_default();
    if golden.contains('\n') || seen.value.contains('\n') {
        format!("`{name}`{after} differs from {whose}")
    } else {
        format!("`{name}`{after} is {}, and {whose} is {golden}", seen.value)
    }
}

fn diff(golden: &Observed, seen: &Observed) -> String {
    let old = entries(golden);
    let new = entries(seen);
    let lines = similar::TextDiff::from_lines(&old, &new);
    lines.iter_all_changes().map(|change| format!("{} {}", change.tag(), change.value())).collect()
}
