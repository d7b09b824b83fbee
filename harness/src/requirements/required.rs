//! One word of `--require`.

use super::attendance::{Attendance, Entry, counted};
use crate::{
    rig::{Fixture, Origin},
    source::{Flaw, names},
    suite::{Suite, built_in_names},
    units::count,
};
use clap::ValueEnum;
use std::sync::Arc;

const ALL: &str = "all";
const HARDWARE: &str = "hardware";
/// Some names, such as `screen`, are a suite's and a fixture's. These say that only one is meant.
const SUITE_PREFIX: &str = "suite:";
const FIXTURE_PREFIX: &str = "fixture:";

pub(super) struct Required {
    word: String,
    what: What,
}

enum What {
    /// Every selected suite.
    All,
    /// A physical module, as far as the host can tell.
    Hardware,
    /// With the fixture of the same name, if that is meant too.
    Suite(String, Option<Fixture>),
    UnselectedSuite(String, Option<Fixture>),
    Fixture(Fixture),
}

/// An exact spelling goes before one in another letter case.
fn spelled<'a>(word: &str, names: &[&'a str]) -> Option<&'a str> {
    let exact = names.iter().find(|name| **name == word);
    exact.or_else(|| names.iter().find(|name| name.eq_ignore_ascii_case(word))).copied()
}

impl Required {
    pub(super) fn parse(word: &str, suites: &[Arc<Suite>]) -> Result<Self, Flaw> {
        let selected = Vec::from_iter(suites.iter().map(|suite| suite.name()));
        let known_suites = [selected.clone(), built_in_names().collect()].concat();
        let suite = spelled(word.strip_prefix(SUITE_PREFIX).unwrap_or(word), &known_suites);
        let fixture_name = word.strip_prefix(FIXTURE_PREFIX).unwrap_or(word).to_lowercase();
        let fixture = Fixture::value_variants().iter().copied().find(|fixture| fixture.name() == fixture_name);
        let what = match (suite, fixture) {
            _ if word.eq_ignore_ascii_case(ALL) => What::All,
            _ if word.eq_ignore_ascii_case(HARDWARE) => What::Hardware,
            (Some(suite), _) if selected.contains(&suite) => What::Suite(suite.into(), fixture),
            (Some(suite), _) => What::UnselectedSuite(suite.into(), fixture),
            (None, Some(fixture)) => What::Fixture(fixture),
            (None, None) => {
                let fixtures = Vec::from_iter(Fixture::value_variants().iter().map(|fixture| fixture.name()));
                let known = [ALL, HARDWARE].into_iter().chain(known_suites).chain(fixtures.iter().map(String::as_str));
                let name = word.trim_start_matches(SUITE_PREFIX).trim_start_matches(FIXTURE_PREFIX);
                let cause = format!("--require {} names no suite and no fixture", names::quoted(word));
                return Err(Flaw::new(cause, crate::source::suggest(name, known)));
            }
        };
        Ok(Self { word: word.into(), what })
    }

    pub(super) fn option(&self) -> String {
        format!("--require {}", self.word)
    }

    pub(super) fn is_hardware(&self) -> bool {
        matches!(self.what, What::Hardware)
    }

    fn covers(&self, entry: &Entry) -> bool {
        match &self.what {
            What::All => true,
            What::Suite(suite, _) => entry.suite() == suite,
            What::Hardware | What::UnselectedSuite(..) | What::Fixture(_) => false,
        }
    }

    pub(super) fn unmet_by(&self, module: &Attendance) -> Option<String> {
        let applicable = Vec::from_iter(module.entries().filter(|it| self.covers(it) && module.applies(it)));
        let left_out = Vec::from_iter(applicable.iter().filter(|entry| !entry.ran()));
        let why = match &self.what {
            What::Hardware => format!("the run was on {}; run it on a physical module", stand_in(module.origin)?),
            What::UnselectedSuite(suite, None) => format!("the suite was not selected; add `{suite}` to the suites"),
            What::UnselectedSuite(suite, Some(_)) => format!(
                "the suite was not selected; add `{suite}` to the suites, or write {FIXTURE_PREFIX}{suite} for the fixture"
            ),
            _ if !left_out.is_empty() => format!(
                "{} did not run ({}): {}; supply what is lacking, or require less",
                count(left_out.len(), "case"),
                counted(left_out.iter().map(|entry| entry.cause())),
                names::listed(left_out.iter().map(|entry| entry.id.as_str()))
            ),
            What::Suite(_, Some(fixture)) if !applicable.is_empty() && !module.has(*fixture) => lacks(*fixture),
            What::Fixture(fixture) if !module.has(*fixture) => lacks(*fixture),
            _ => return None,
        };
        Some(format!("{}: {why}", self.option()))
    }

    /// A suite that is not for one module of a rack still has to run on another.
    pub(super) fn unmet_by_all(&self, modules: &[&Attendance]) -> Option<String> {
        let is_about_cases = matches!(self.what, What::All | What::Suite(..));
        let applies_to =
            |module: &&Attendance| module.entries_of_every_shard().any(|it| self.covers(it) && module.applies(it));
        (is_about_cases && !modules.iter().any(applies_to)).then(|| {
            format!(
                "{}: none of its cases ran, since none is for this model, firmware or link; require less",
                self.option()
            )
        })
    }
}

/// What stood in for a physical module, if anything did.
fn stand_in(origin: Origin) -> Option<&'static str> {
    match origin {
        Origin::Hardware => None,
        Origin::PseudoTerminal => Some("a pseudo-terminal"),
        Origin::Emulator => Some("the emulator"),
        Origin::Image => Some("a simulated firmware image"),
    }
}

fn lacks(fixture: Fixture) -> String {
    format!("the rig lacks the fixture `{}`; describe it in the rack file, or require less", fixture.name())
}
