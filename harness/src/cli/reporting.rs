//! Carries out a job with the terminal's view and the reports, as `run` and `explore` both do.

use super::{
    exit::{Exit, Failure},
    rerun_options::RerunOptions,
};
use crate::{
    explore::CaseText,
    interrupt::Interrupt,
    print::{complain, say},
    report::{
        Destination, ReportWriter,
        events::{EventStream, ModuleEvents},
        terminal::{Board, Detail, Layout, View, findings},
        text,
        traffic::TrafficView,
    },
    rig::{Origin, RigError},
    run::{self, Event, Job, ModuleOutcome, Observer, Outcome, Target},
    runner::TrafficSink,
    source::Flaw,
    units::count,
};
use std::fs::File;

pub struct Ending {
    pub exit: Exit,
    pub ran_a_case: bool,
    /// What a search has found, on each module that failed.
    pub found: Vec<CaseText>,
}

/// With no `detail`, it is chosen to suit the targets.
pub fn run_and_report(
    job: &Job<'_>,
    targets: &[Target],
    destination: &Destination,
    detail: Option<Detail>,
    events: Option<&EventStream>,
) -> Result<Ending, Failure> {
    std::fs::create_dir_all(&destination.reports)
        .and_then(|()| tempfile::tempfile_in(&destination.reports))
        .map_err(|error| Flaw::new(destination.cannot_write(&error), "name another folder with --reports"))?;
    let board = Board::new(detail.unwrap_or(usual_detail(targets)), layout(targets));
    let interrupt = Interrupt::install().map_err(RigError::from)?;
    let rerun = RerunOptions::of_this_process();
    let options_for = |target| rerun.as_ref().map(|rerun| rerun.for_target(target, job.catalog));
    let outcome = run::run(job, targets, &interrupt, |index| Outputs {
        reports: ReportWriter::new(destination, job.catalog, &targets[index], options_for(&targets[index])),
        view: View::new(&board, index),
        traffic: (detail == Some(Detail::Traffic)).then(|| TrafficView::new(targets, index)),
        events: events.map(|stream| ModuleEvents::new(stream, index)),
        board: &board,
        slot: targets[index].slot(),
        is_finished: false,
        found: None,
    });
    board.flush();
    if targets.len() > 1 {
        print_summary(&outcome, targets);
    }
    let ran_a_case = outcome.records().any(|record| record.ran_a_case());
    Ok(Ending {
        exit: exit_of_run(&outcome, &interrupt),
        ran_a_case,
        found: outcome.modules.into_iter().filter_map(|module| module.observer.found).collect(),
    })
}

fn usual_detail(targets: &[Target]) -> Detail {
    if targets.len() > 2 && targets.iter().all(Target::is_emulated) { Detail::Problems } else { Detail::Suites }
}

fn layout(targets: &[Target]) -> Layout {
    if !run::is_parallel(targets) {
        Layout::Alone
    } else if targets.iter().all(Target::is_emulated) {
        Layout::InOrder
    } else {
        Layout::AsTheyFinish
    }
}

/// Hands one module's events to its reports, and then to the terminal and the stream of events.
struct Outputs<'a> {
    reports: ReportWriter<'a>,
    view: View<'a>,
    traffic: Option<TrafficView>,
    events: Option<ModuleEvents<'a>>,
    board: &'a Board,
    slot: Option<&'a str>,
    /// The view has printed its last line, so a later error has to be printed here.
    is_finished: bool,
    found: Option<CaseText>,
}

impl Observer for Outputs<'_> {
    fn on(&mut self, event: Event<'_>) -> Result<(), RigError> {
        if let Event::Found(case) = event {
            self.found = Some(case.clone());
        }
        if let Err(error) = self.reports.on(event) {
            if self.is_finished {
                complain("error", &error);
            }
            return Err(error);
        }
        self.view.show(event, self.reports.folder());
        if let Some(events) = &mut self.events {
            events.tell(event, self.reports.folder());
            if let Event::Stopped(error) = event {
                for problem in Failure::from(error.clone()).problems() {
                    events.error(problem);
                }
            }
        }
        if let Some(traffic) = &self.traffic {
            traffic.show(event);
        }
        match event {
            Event::Finished(_) => self.is_finished = true,
            Event::Stopped(error) => _ = self.board.aside(|| Failure::from(error.clone()).of(self.slot).report()),
            _ => {}
        }
        Ok(())
    }

    fn waveform_file(&mut self) -> Result<Option<File>, RigError> {
        self.reports.waveform_file()
    }

    fn traffic_sink(&mut self) -> Option<TrafficSink> {
        self.traffic.as_ref().map(TrafficView::sink)
    }
}

fn exit_of_module(module: &ModuleOutcome<Outputs<'_>>) -> Exit {
    match &module.result {
        Ok(record) => record.verdict().into(),
        Err(run::Error::Rig(_) | run::Error::Bug) => Exit::Rig,
        Err(run::Error::Input(_)) => Exit::BadInput,
    }
}

fn print_summary(outcome: &Outcome<Outputs<'_>>, targets: &[Target]) {
    for line in findings(&outcome.together.warnings, &outcome.together.unmet) {
        say(line);
    }
    let good = outcome.modules.iter().filter(|module| exit_of_module(module) == Exit::Passed).count();
    let emulated = if targets.iter().all(|target| target.origin() == Origin::Emulator) {
        ", all emulated"
    } else if targets.iter().all(Target::is_emulated) {
        ", all simulated"
    } else {
        ""
    };
    let partial = text::partial_passes(outcome.records().filter(|record| record.is_partial_pass()).count());
    say(format!("{good} of {} without a problem{emulated}{partial}", count(targets.len(), "run")));
}

fn exit_of_run(outcome: &Outcome<Outputs<'_>>, interrupt: &Interrupt) -> Exit {
    let worst = outcome.modules.iter().map(exit_of_module).max().unwrap_or(Exit::Passed);
    match interrupt.exit_code() {
        // These codes promise that the module was put back.
        Some(code) if outcome.modules.iter().all(|module| module.is_restored) => Exit::Interrupted(code),
        _ => worst,
    }
}

impl From<run::Error> for Failure {
    fn from(error: run::Error) -> Self {
        match error {
            run::Error::Rig(error) => error.into(),
            run::Error::Input(problem) => (*problem).into(),
            run::Error::Bug => RigError::new("orbitest has a bug, and panicked", "run `orbitest recover`").into(),
        }
    }
}
