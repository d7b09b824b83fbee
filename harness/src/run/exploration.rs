//! Gives a search its module: each sequence goes to the runner as a case.

use super::{Event, Observer};
use crate::{
    explore::{self, Bench, Findings, Request},
    record::CaseRecord,
    runner::{Connection, Ending, Identity, Options, PlanRun},
    suite::{Dut, PlannedCase},
};
use std::{sync::Arc, time::Duration};

pub fn search(
    connection: &mut Connection,
    dut: &Arc<Dut>,
    identity: &Identity,
    options: &Options,
    request: &Request,
    observer: &mut dyn Observer,
) -> (Findings, Ending) {
    let operator = connection.operator();
    let mut run = PlanRun::new(connection, dut, identity, options);
    let budget = options.budget.unwrap_or(u64::MAX);
    let mut bench = RunnerBench { start: run.now(), run, observer, budget, allowed: request.time };
    let mut findings = explore::explore(&mut bench, dut.clone(), operator, request);
    let (ending, failures) = bench.run.finish();
    findings.cases.extend(failures);
    (findings, ending)
}

struct RunnerBench<'a> {
    run: PlanRun<'a>,
    observer: &'a mut dyn Observer,
    budget: u64,
    start: Duration,
    allowed: Duration,
}

impl Bench for RunnerBench<'_> {
    fn run(&mut self, case: &PlannedCase) -> CaseRecord {
        self.run.run_unplanned(case)
    }

    fn can_go_on(&self) -> bool {
        self.run.can_go_on()
    }

    fn now(&mut self) -> Duration {
        self.run.now()
    }

    fn writes_left(&self) -> u64 {
        self.budget.saturating_sub(self.run.writes())
    }

    fn tell(&mut self, news: &str) {
        let elapsed = self.run.now() - self.start;
        // An observer's errors do not count for this event.
        let _ = self.observer.on(Event::Searching { elapsed, allowed: self.allowed, news });
    }
}
