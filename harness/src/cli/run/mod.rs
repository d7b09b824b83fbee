//! `orbitest run`

mod job;
mod on_paper;
mod saver;
mod turns;

use super::{
    exit::{Exit, Failure},
    selection::Selection,
    target::TargetArgs,
    unit::Target,
};
use crate::{
    interrupt::Interrupt,
    print::{complain, say},
    reach::Shortfall,
    report::{
        terminal::{Board, Detail, Layout, findings},
        text,
    },
    requirements::Requirements,
    rig::RigError,
    source::Flaw,
    units::{Firmware, Time, count},
    waivers::Waivers,
    whole_run::WholeRun,
};
use job::{Console, Finished, Job};
use std::path::PathBuf;

/// One per cent of the memory's life (LK204-25 §11.2).
const DEFAULT_BUDGET: u64 = 1000;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    selection: Selection,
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
    let job = Job {
        args: &args,
        catalog: &catalog,
        suites: &suites,
        filter: &filter,
        shortfall: Shortfall::new(&suites, &filter),
        waivers,
        requirements,
        modules: targets.len(),
    };
    if args.dry_run {
        return on_paper::dry_run(&job, &targets);
    }
    std::fs::create_dir_all(&args.reports)
        .and_then(|()| tempfile::tempfile_in(&args.reports))
        .map_err(|error| Flaw::new(args.cannot_report(&error), "name another folder with --reports"))?;
    let detail = match (args.verbose, targets.len() > 2 && targets.iter().all(Target::is_emulated)) {
        (true, _) => Detail::Cases,
        (false, true) => Detail::Problems,
        (false, false) => Detail::Suites,
    };
    let queues = turns::queues(&Vec::from_iter(targets.iter().map(Target::shares)));
    let layout = match queues.len() {
        1 => Layout::Alone,
        _ if targets.iter().all(Target::is_emulated) => Layout::InOrder,
        _ => Layout::AsTheyFinish,
    };
    let console = Console {
        interrupt: Interrupt::install().map_err(crate::rig::RigError::from)?,
        board: Board::new(detail, layout),
    };
    run_all(&job, &console, &targets, &queues)
}

impl Args {
    fn cannot_report(&self, error: &std::io::Error) -> String {
        format!("cannot write reports to {}: {error}", self.reports.display())
    }

    fn budget(&self, target: &Target) -> Option<u64> {
        self.nvm_budget.or((!target.is_emulated()).then_some(DEFAULT_BUDGET))
    }
}

/// How the run on one module went.
enum Outcome {
    Finished(Box<Finished>),
    /// It left no record to judge by.
    Stopped {
        exit: Exit,
        is_restored: bool,
    },
}

impl Outcome {
    fn finished(&self) -> Option<&Finished> {
        if let Self::Finished(finished) = self { Some(finished) } else { None }
    }

    fn exit(&self) -> Exit {
        match self {
            Self::Finished(finished) => finished.record.verdict().into(),
            Self::Stopped { exit, .. } => *exit,
        }
    }

    fn is_restored(&self) -> bool {
        match self {
            Self::Finished(finished) => finished.record.errors.is_empty(),
            Self::Stopped { is_restored, .. } => *is_restored,
        }
    }
}

fn run_one(job: &Job<'_>, console: &Console, target: &Target, place: usize) -> Outcome {
    match job.run(console, target, place) {
        Ok(finished) => Outcome::Finished(Box::new(finished)),
        Err(failure) => Outcome::Stopped {
            exit: console.board.aside(|| failure.of(target.slot()).report()),
            is_restored: target.journals().is_none_or(|journals| journals.pending().is_empty()),
        },
    }
}

/// Prints what concerns several modules together, and adds it to the reports of each.
fn conclude(job: &Job<'_>, outcomes: &mut [Outcome]) {
    let shares = Vec::from_iter(outcomes.iter().filter_map(|outcome| outcome.finished()?.share.as_ref()));
    // A module that was never planned might have been the one that an option is for, and the run is not green anyway.
    if shares.len() < job.modules {
        return;
    }
    let whole = WholeRun::of(&shares, &job.requirements);
    if whole.is_empty() {
        return;
    }
    for line in findings(&whole.warnings, &whole.unmet) {
        say(line);
    }
    for outcome in outcomes {
        let Outcome::Finished(finished) = outcome else { continue };
        whole.add_to(&mut finished.record);
        if let Err(error) = finished.folder.write(&finished.record) {
            complain("error", job.args.cannot_report(&error));
            finished.record.errors.push(job.args.cannot_report(&error));
        }
    }
}

fn run_all(job: &Job<'_>, console: &Console, targets: &[Target], queues: &[Vec<usize>]) -> Result<Exit, Failure> {
    let in_turn = |queue: &Vec<usize>| {
        let begun = queue.iter().take_while(|_| !console.interrupt.is_raised());
        Vec::from_iter(begun.map(|index| run_one(job, console, &targets[*index], *index)))
    };
    let mut outcomes = match queues {
        [only] => in_turn(only),
        _ => std::thread::scope(|scope| {
            let threads = Vec::from_iter(queues.iter().map(|queue| scope.spawn(move || in_turn(queue))));
            let lost = |_| vec![Outcome::Stopped { exit: Exit::Rig, is_restored: false }];
            threads.into_iter().flat_map(|thread| thread.join().unwrap_or_else(lost)).collect()
        }),
    };
    console.board.flush();
    if targets.len() > 1 {
        conclude(job, &mut outcomes);
    }
    let records = Vec::from_iter(outcomes.iter().filter_map(Outcome::finished).map(|finished| &finished.record));
    if targets.len() > 1 {
        let good = outcomes.iter().filter(|it| it.exit() == Exit::Passed).count();
        let emulated = if targets.iter().all(Target::is_emulated) { ", all emulated" } else { "" };
        let partial = text::partial_passes(records.iter().filter(|record| record.is_partial_pass()).count());
        say(format!("{good} of {} without a problem{emulated}{partial}", count(targets.len(), "run")));
    }
    let worst = outcomes.iter().map(Outcome::exit).max().unwrap_or(Exit::Passed);
    match console.interrupt.exit_code() {
        // These codes promise that the module was put back.
        Some(code) if outcomes.iter().all(Outcome::is_restored) => Ok(Exit::Interrupted(code)),
        _ if worst == Exit::Passed && !records.iter().any(|record| record.ran_a_case()) => {
            let fix = "check --filter and --tag, and see what is skipped and why with --dry-run";
            Err(RigError::new("no case ran", fix).into())
        }
        _ => Ok(worst),
    }
}
