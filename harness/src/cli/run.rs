//! `orbitest run`

use super::{
    dry_run,
    exit::{Exit, Failure},
    selection::SelectionArgs,
    target::TargetArgs,
};
use crate::{
    interrupt::Interrupt,
    print::{complain, say},
    reach::Shortfall,
    report::{
        Destination, ReportWriter,
        terminal::{Board, Detail, Layout, View, findings},
        text,
    },
    requirements::Requirements,
    rig::{Origin, RigError},
    run::{self, Cases, Event, Job, ModuleOutcome, Observer, Outcome, Selection, Settings, Target},
    source::Flaw,
    units::{Firmware, Time, count},
    waivers::Waivers,
};
use std::{fs::File, path::PathBuf};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    selection: SelectionArgs,
    /// Where run folders go.
    #[arg(long, value_name = "DIR", default_value = "reports")]
    reports: PathBuf,
    /// Where golden snapshots are [default: golden].
    #[arg(long, value_name = "DIR")]
    golden: Option<PathBuf>,
    /// Run each case this many times.
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    repeat: u64,
    /// Stop before a module's memory is written more often than this [default: 1000; none with --sim].
    #[arg(long, value_name = "WRITES")]
    nvm_budget: Option<u64>,
    /// A name for this build, to tell it from others that report the same version.
    #[arg(long, value_parser = parse_label)]
    label: Option<String>,
    /// A file of known deviations. May be repeated.
    #[arg(long, value_name = "FILE")]
    waivers: Vec<PathBuf>,
    /// Fail a case that has no golden of this firmware's own.
    #[arg(long)]
    strict: bool,
    /// Exit with 3 unless these ran in full or are there: all, or suites and fixtures with commas between. May be repeated.
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    require: Vec<String>,
    /// Exit with 3 unless every case that ran in this result runs again. May be repeated, for several modules.
    #[arg(long, value_name = "RESULT")]
    baseline: Vec<PathBuf>,
    /// Run no case, and exit with 3, unless the module reports this version, such as 5.8.
    #[arg(long, value_name = "VERSION")]
    expect_firmware: Option<Firmware>,
    /// List the cases, their time and their writes, and run none.
    #[arg(long)]
    dry_run: bool,
    /// Wait this long, such as 10min, for a port, bus, pin, fixture or place that another process has.
    #[arg(long, value_name = "TIME")]
    wait: Option<Time>,
    /// Also save the link's activity as bus.vcd, which PulseView opens.
    #[arg(long)]
    vcd: bool,
    /// Print every case.
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    target: TargetArgs,
}

fn parse_label(text: &str) -> Result<String, String> {
    let is_plain =
        (1..=40).contains(&text.len()) && text.chars().all(|it| it.is_ascii_alphanumeric() || "._-".contains(it));
    if is_plain { Ok(text.into()) } else { Err("use 1 to 40 letters, digits, dots, hyphens and underscores".into()) }
}

pub fn main(mut args: Args) -> Result<Exit, Failure> {
    args.selection.reclaim_from(&mut args.target);
    let catalog = args.target.files.catalog()?;
    let targets = args.target.targets(&catalog)?;
    args.selection.check_targets(&targets)?;
    let suites = args.selection.load(&catalog)?;
    let waivers = Waivers::read(&args.waivers, &catalog)?;
    let requirements = Requirements::read(&args.require, &args.baseline, args.expect_firmware, &suites)?;
    let filter = args.selection.cases.filter();
    let selection = Selection {
        suites: &suites,
        filter: &filter,
        shortfall: Shortfall::new(&suites, &filter),
        waivers,
        requirements,
        golden_folder: args.golden,
        strict: args.strict,
    };
    let settings = Settings {
        allowed: args.selection.allowed(),
        repeat: args.repeat,
        nvm_budget: args.nvm_budget,
        label: args.label,
        wait: args.wait,
    };
    if args.dry_run {
        return dry_run::print_all(&selection, &settings, &targets, &catalog);
    }

    let destination = Destination { reports: args.reports, with_waveform: args.vcd };
    std::fs::create_dir_all(&destination.reports)
        .and_then(|()| tempfile::tempfile_in(&destination.reports))
        .map_err(|error| Flaw::new(destination.cannot_write(&error), "name another folder with --reports"))?;
    let board = Board::new(if args.verbose { Detail::Cases } else { usual_detail(&targets) }, layout(&targets));
    let interrupt = Interrupt::install().map_err(RigError::from)?;
    let job = Job { catalog: &catalog, cases: Cases::Selected(&selection), settings: &settings };
    let outcome = run::run(&job, &targets, &interrupt, |index| Outputs {
        reports: ReportWriter::new(&destination, &targets[index]),
        view: View::new(&board, index),
        board: &board,
        slot: targets[index].slot(),
        is_finished: false,
    });
    board.flush();
    if targets.len() > 1 {
        print_summary(&outcome, &targets);
    }
    exit_of_run(&outcome, &interrupt)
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

/// Hands one module's events to its reports, and then to the terminal.
struct Outputs<'a> {
    reports: ReportWriter<'a>,
    view: View<'a>,
    board: &'a Board,
    slot: Option<&'a str>,
    /// The view has printed its last line, so a later error has to be printed here.
    is_finished: bool,
}

impl Observer for Outputs<'_> {
    fn on(&mut self, event: Event<'_>) -> Result<(), RigError> {
        if let Err(error) = self.reports.on(event) {
            if self.is_finished {
                complain("error", &error);
            }
            return Err(error);
        }
        self.view.show(event, self.reports.folder());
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

fn exit_of_run(outcome: &Outcome<Outputs<'_>>, interrupt: &Interrupt) -> Result<Exit, Failure> {
    let worst = outcome.modules.iter().map(exit_of_module).max().unwrap_or(Exit::Passed);
    match interrupt.exit_code() {
        // These codes promise that the module was put back.
        Some(code) if outcome.modules.iter().all(|module| module.is_restored) => Ok(Exit::Interrupted(code)),
        _ if worst == Exit::Passed && !outcome.records().any(|record| record.ran_a_case()) => {
            let fix = "check --filter and --tag, and see what is skipped and why with --dry-run";
            Err(RigError::new("no case ran", fix).into())
        }
        _ => Ok(worst),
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
