//! Runs suites against each planted fault in turn, to learn which they catch. Goldens play no part.

#[cfg(test)]
mod tests;

use crate::{
    emulator::{Build, Fault, front::Simulation},
    guard::Permits,
    model::{Catalog, KEEPS},
    record::Verdict,
    rig::RigError,
    runner::{self, Connection, Options, Progress, identify},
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

/// One model on one link in one rig, before any fault is planted.
pub struct Host<'a> {
    catalog: &'a Catalog,
    build: Build,
    bare: bool,
    pub dut: Dut,
}

impl<'a> Host<'a> {
    pub fn new(catalog: &'a Catalog, build: Build, bare: bool) -> Result<Self, RigError> {
        let mut connection = Connection::from(Simulation::new(build.clone(), bare).start().rig());
        let identity = identify(&mut connection.wire, catalog, None)?;
        let dut = connection.dut(&identity, Permits::everything());
        Ok(Self { catalog, build, bare, dut })
    }

    /// Runs a plan on a new module, up to the first case that fails.
    fn attempt(&self, faults: &[Fault], plan: &Plan) -> Fate {
        let simulation = Simulation::new(self.build.clone().with_faults(faults), self.bare);
        let mut connection = Connection::from(simulation.start().rig());
        let identity = match identify(&mut connection.wire, self.catalog, Some(&self.dut.model)) {
            Ok(identity) => identity,
            Err(error) => return Fate::Stopped { case: None, reason: error.cause },
        };
        let (options, mut fate) = (Options::default(), Fate::Survived);
        let ending = runner::run(&mut connection, (&self.dut, &identity), plan, &options, &mut |progress| {
            let Progress::Finished(case) = progress else { return };
            let reason = case.reason.unwrap_or_default();
            match (case.verdict, &fate) {
                (Verdict::Fail, _) => {
                    fate = Fate::Caught { case: case.id, reason };
                    options.interrupt.raise();
                }
                (Verdict::Error, Fate::Survived) => fate = Fate::Stopped { case: Some(case.id), reason },
                _ => {}
            }
        });
        match (fate, ending.errors.into_iter().next()) {
            (Fate::Survived, Some(reason)) => Fate::Stopped { case: None, reason },
            (fate, _) => fate,
        }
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
