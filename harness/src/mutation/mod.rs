//! Runs suites against each planted fault in turn, to learn which they catch. Goldens play no part.

#[cfg(test)]
mod tests;

use crate::{
    emulator::{Fault, front::Simulation},
    guard::Permits,
    interrupt::Interrupt,
    model::{Catalog, KEEPS},
    record::Verdict,
    rig::RigError,
    run::{self, Cases, Event, Job, Observer, Settings, Target},
    suite::{Dut, Plan, PlannedCase},
};
use serde::Serialize;
use std::{
    collections::{BTreeSet, HashMap},
    sync::atomic::{AtomicUsize, Ordering},
};

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "outcome", rename_all = "lowercase")]
pub enum Fate {
    /// A case failed.
    Caught { case: String, reason: String },
    /// No case failed, but the run ended in an error, as when the module cannot be identified or stays silent.
    Stopped { case: Option<String>, reason: String },
    /// The run would exit with 0, or with 4.
    Survived,
}

/// The client of a run that stops it at the first case that fails.
struct FirstFailure<'a> {
    interrupt: &'a Interrupt,
    fate: Fate,
}

impl Observer for FirstFailure<'_> {
    fn on(&mut self, event: Event<'_>) -> Result<(), RigError> {
        let has_survived = self.fate == Fate::Survived;
        match event {
            Event::CaseFinished(case) if case.verdict == Verdict::Fail => {
                self.fate = Fate::Caught { case: case.id.clone(), reason: case.reason.clone().unwrap_or_default() };
                self.interrupt.raise();
            }
            Event::CaseFinished(case) if case.verdict == Verdict::Error && has_survived => {
                let reason = case.reason.clone().unwrap_or_default();
                self.fate = Fate::Stopped { case: Some(case.id.clone()), reason };
            }
            Event::Finished(record) if has_survived && !record.errors.is_empty() => {
                self.fate = Fate::Stopped { case: None, reason: record.errors[0].clone() };
            }
            Event::Stopped(run::Error::Rig(error)) => {
                self.fate = Fate::Stopped { case: None, reason: error.cause.clone() };
            }
            Event::Stopped(run::Error::Bug) => panic!("a run panicked, so the fate of its fault is not known"),
            _ => {}
        }
        Ok(())
    }
}

/// One model on one link in one rig, before any fault is planted.
pub struct Host<'a> {
    catalog: &'a Catalog,
    simulation: Simulation,
    pub dut: Dut,
}

impl<'a> Host<'a> {
    pub fn new(catalog: &'a Catalog, simulation: Simulation) -> Result<Self, RigError> {
        let model = catalog.named(simulation.name()).ok().cloned();
        let sound = Target::emulated(simulation.clone(), model, None);
        let dut = sound.dut_on_paper(catalog, &Permits::everything())?;
        Ok(Self { catalog, simulation, dut })
    }

    /// Runs a plan on a new module, up to the first case that fails.
    fn attempt(&self, faults: &[Fault], plan: &Plan) -> Fate {
        let simulation = self.simulation.clone().with_faults(faults);
        let target = Target::emulated(simulation, Some(self.dut.model.clone()), None);
        let job = Job { catalog: self.catalog, cases: Cases::Planned(plan), settings: &Settings::default() };
        let interrupt = Interrupt::default();
        let observer = |_| FirstFailure { interrupt: &interrupt, fate: Fate::Survived };
        run::run(&job, &[target], &interrupt, observer).modules.remove(0).observer.fate
    }

    /// A case that fails on the sound module would seem to catch everything, so that is an error.
    pub fn prepare(self, plan: &Plan) -> Result<Campaign<'a>, Fate> {
        let whole = Plan { cases: plan.runnable().cloned().collect() };
        match self.attempt(&[], &whole) {
            Fate::Survived => {}
            false_alarm => return Err(false_alarm),
        }
        let mut own_cases = HashMap::new();
        for opcode in BTreeSet::from_iter(self.dut.model.commands.values().map(|command| command.code[0])) {
            let names = |check: &String| {
                let command = self.dut.model.commands.get(check.strip_prefix(KEEPS).unwrap_or(check));
                command.is_some_and(|command| command.code[0] == opcode)
            };
            let is_own = |case: &&PlannedCase| case.checks.iter().any(names);
            let own = Plan { cases: whole.cases.iter().filter(is_own).cloned().collect() };
            // They may rely on an earlier case, and then they cannot be run apart.
            if !own.cases.is_empty() && self.attempt(&[], &own) == Fate::Survived {
                own_cases.insert(opcode, own);
            }
        }
        Ok(Campaign { host: self, whole, own_cases })
    }
}

pub struct Campaign<'a> {
    pub host: Host<'a>,
    whole: Plan,
    /// For each opcode, the cases that say they check it.
    own_cases: HashMap<u8, Plan>,
}

impl Campaign<'_> {
    /// How many cases can run.
    pub fn cases(&self) -> usize {
        self.whole.cases.len()
    }

    /// A command's own cases go first, which is quick and names the case that a person would look for.
    fn fate_of(&self, fault: Fault) -> Fate {
        let own = fault.opcode().and_then(|opcode| self.own_cases.get(&opcode));
        match own.map(|own| self.host.attempt(&[fault], own)) {
            Some(caught @ Fate::Caught { .. }) => caught,
            _ => self.host.attempt(&[fault], &self.whole),
        }
    }

    /// In the order of `faults`, on every core. `done` is called after each.
    pub fn fates(&self, faults: &[Fault], done: impl Fn() + Sync) -> Vec<Fate> {
        let next = AtomicUsize::new(0);
        let work = || {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            let fates = indices.map_while(|index| Some((index, self.fate_of(*faults.get(index)?))));
            Vec::from_iter(fates.inspect(|_| done()))
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let mut fates = std::thread::scope(|scope| {
            let workers = Vec::from_iter((0..cores).map(|_| scope.spawn(work)));
            let joined =
                workers.into_iter().map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            Vec::from_iter(joined.flatten())
        });
        fates.sort_by_key(|(index, _)| *index);
        fates.into_iter().map(|(_, fate)| fate).collect()
    }
}
