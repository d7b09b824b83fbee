//! A run: it opens, identifies, plans and judges each module. It prints nothing and writes no report, and tells
//! each module's observer what happens.

mod event;
mod exploration;
mod job;
mod module;
mod pending;
mod preview;
mod review;
mod target;
#[cfg(test)]
mod tests;
mod turns;
mod whole_run;

pub use event::{Error, Event, Observer};
#[cfg(test)]
pub use exploration::search;
pub use job::{Cases, Job, Selection, Settings};
pub use pending::{apply_pending, restored_line};
pub use preview::preview;
pub use target::Target;
pub use whole_run::WholeRun;

use crate::{interrupt::Interrupt, record::Record};
use module::{Finished, ModuleRun};

/// How a run ended.
pub struct Outcome<O> {
    /// After a signal, those that were never begun are left out.
    pub modules: Vec<ModuleOutcome<O>>,
    /// What several modules show only together. It has been added to the record of each.
    pub together: WholeRun,
}

impl<O> Outcome<O> {
    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.modules.iter().filter_map(|module| module.result.as_ref().ok())
    }
}

pub struct ModuleOutcome<O> {
    pub result: Result<Record, Error>,
    /// Nothing is left to put back.
    pub is_restored: bool,
    pub observer: O,
}

/// Whether any two of these would run side by side.
pub fn is_parallel(targets: &[Target]) -> bool {
    queues(targets).len() > 1
}

fn queues(targets: &[Target]) -> Vec<Vec<usize>> {
    turns::queues(&Vec::from_iter(targets.iter().map(Target::shares)))
}

/// Runs the job on each target. Those that share nothing run side by side.
/// `observer_for` is given each one's index when its turn comes.
pub fn run<O: Observer>(
    job: &Job<'_>,
    targets: &[Target],
    interrupt: &Interrupt,
    observer_for: impl Fn(usize) -> O + Sync,
) -> Outcome<O> {
    let interrupt = &match job.settings.timeout {
        Some(limit) => interrupt.clone().with_time_limit(limit.0),
        None => interrupt.clone(),
    };
    let run_queue = |queue: &[usize]| {
        let mut done = Vec::new();
        // After a time limit or a failure, a module is still identified, so that its report shows what was not reached.
        for index in queue.iter().copied().take_while(|_| interrupt.exit_code().is_none()) {
            let mut observer = observer_for(index);
            let is_alone = targets.len() == 1;
            let run = ModuleRun { job, target: &targets[index], interrupt, is_alone, observer: &mut observer };
            let result = run.run();
            done.push((index, result, observer));
        }
        done
    };
    let done = match &queues(targets)[..] {
        [only] => run_queue(only),
        several => std::thread::scope(|scope| {
            let threads = Vec::from_iter(several.iter().map(|queue| scope.spawn(|| run_queue(queue))));
            let joined = threads.into_iter().map(|it| it.join().unwrap_or_else(|bug| std::panic::resume_unwind(bug)));
            joined.flatten().collect()
        }),
    };

    let shares = Vec::from_iter(done.iter().filter_map(|(_, result, _)| result.as_ref().ok()?.share.as_ref()));
    // A module that was never planned might have been the one that an option is for, and the run is not green anyway.
    let together = match job.cases {
        Cases::Selected(selection) if targets.len() > 1 && shares.len() == targets.len() => {
            WholeRun::of(&shares, &selection.requirements)
        }
        _ => WholeRun::default(),
    };
    let mut modules = Vec::new();
    for (index, result, mut observer) in done {
        let mut result = result.map(|Finished { record, .. }| record);
        if let Ok(record) = &mut result
            && !together.is_empty()
        {
            together.add_to(record);
            if let Err(error) = observer.on(Event::Judged(record)) {
                record.errors.push(error.to_string());
            }
        }
        let is_restored = match &result {
            Ok(record) => record.errors.is_empty(),
            Err(Error::Bug) => false,
            Err(_) => !targets[index].has_pending_journal(),
        };
        modules.push(ModuleOutcome { result, is_restored, observer });
    }
    Outcome { modules, together }
}
