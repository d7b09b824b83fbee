//! Runs scripts on the module, and says how each went.

use super::{
    Bench,
    abilities::Abilities,
    script::Script,
    suite_text::{self, CaseText},
};
use crate::{
    record::{CaseRecord, Verdict},
    source::Source,
    suite::{Plan, PlannedCase, Suite},
};
use std::{sync::Arc, time::Duration};

/// The name of the suite in a run's folder, to which a failure's `step` points.
pub const FILE_NAME: &str = "explore.toml";
/// In a case's `missing`, where the runner refuses to write.
const SAFE_WRITES: &str = "safe writes";

/// A script that is planned and ready to run.
pub struct Trial {
    text: CaseText,
    case: PlannedCase,
}

pub enum Outcome {
    /// Every step held. With what the rig was too slow to time, if anything.
    Passed(Option<String>),
    /// With the script's step that failed, unless it was one of the runner's own checks.
    Failed(CaseRecord, Option<usize>),
    /// It shows nothing either way.
    Spoiled(CaseRecord),
    /// Its writes could not have been put back.
    Refused,
    /// The rig has failed, or the module is lost, or a signal has come. Nothing more can run.
    Stopped(CaseRecord),
}

impl Trial {
    /// An error is a bug in orbitest, or in a user's profile.
    pub fn new(text: CaseText, abilities: &Abilities) -> Result<Self, String> {
        let source = Source::new(FILE_NAME, suite_text::suite([&text]));
        let plan = Suite::parse(source).and_then(|suite| Plan::new(&[Arc::new(suite)], abilities.dut()));
        let case = plan.map_err(|problem| problem.flaw.cause)?.cases.pop().ok_or("it has no case")?;
        match case.skip_reason() {
            Some(reason) => Err(reason),
            None => Ok(Self { text, case }),
        }
    }

    pub fn of(script: &Script, repeats: usize, abilities: &Abilities) -> Result<Self, String> {
        Self::new(CaseText::new("sequence", &[], script, repeats, abilities), abilities)
    }

    pub fn expected_time(&self) -> Duration {
        self.case.cost.time
    }

    pub fn writes(&self) -> u64 {
        self.case.cost.writes
    }

    pub fn run(&self, bench: &mut dyn Bench) -> Outcome {
        let record = bench.run(&self.case);
        match record.verdict {
            Verdict::Fail => {
                let line = record.step.as_ref().and_then(|place| place.rsplit(':').next()?.parse().ok());
                Outcome::Failed(record, line.and_then(|line| self.text.step_on_line(line)))
            }
            Verdict::Error => Outcome::Stopped(record),
            _ if !bench.can_go_on() => Outcome::Stopped(record),
            Verdict::Pass | Verdict::Waived => Outcome::Passed(record.reason),
            Verdict::Skipped if record.missing == [SAFE_WRITES] => Outcome::Refused,
            Verdict::Inconclusive | Verdict::Skipped => Outcome::Spoiled(record),
        }
    }
}
