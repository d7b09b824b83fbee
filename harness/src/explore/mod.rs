//! A search for faults that no written case looks for.
//!
//! `generate` draws a sequence of actions. `reference` says what each should do, which makes a `script`. That is written
//! as a suite and run like any other, so it passes the guard and the journal, and the module is put back after it.

mod abilities;
mod action;
mod confirm;
mod focus;
mod generate;
mod readings;
mod reference;
mod script;
mod search;
mod shrink;
mod step;
mod suite_text;
mod tally;
#[cfg(test)]
mod tests;
mod trial;
mod values;
mod verdicts;

pub use suite_text::{CaseText, FIRST_LINE, suite};
pub use trial::FILE_NAME;

use crate::{
    record::CaseRecord,
    rig::OperatorTasks,
    suite::{Dut, PlannedCase},
};
use std::{sync::Arc, time::Duration};

#[derive(Clone, Copy, Debug)]
pub struct Request {
    /// By the rig's clock.
    pub time: Duration,
    pub seed: u64,
}

/// A module in its rig, as a search needs it.
pub trait Bench {
    /// Runs the case, and puts the module back.
    fn run(&mut self, case: &PlannedCase) -> CaseRecord;

    /// False once the rig has failed, or a signal has come.
    fn can_go_on(&self) -> bool;

    fn now(&mut self) -> Duration;

    /// How many more writes to the module's memory the budget allows.
    fn writes_left(&self) -> u64;

    /// Says what the search is doing.
    fn tell(&mut self, news: &str);
}

pub struct Findings {
    /// One for each focus.
    pub cases: Vec<CaseRecord>,
    /// What was covered, and what was not.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// The commands whose effect was checked.
    pub checked: Vec<String>,
    /// The case that shows the failure, if there was one.
    pub case: Option<CaseText>,
}

/// `operator` says what only a person could look at, which a search does without.
pub fn explore(bench: &mut dyn Bench, dut: Arc<Dut>, operator: OperatorTasks, request: &Request) -> Findings {
    search::Search::new(bench, request, abilities::Abilities::new(dut, operator)).run()
}
