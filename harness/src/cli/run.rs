//! `orbitest run`

use super::{
    config::{Config, ConfigArgs},
    dry_run,
    exit::{Exit, Failure},
    reporting::run_and_report,
    rerun,
    selection::SelectionArgs,
    target::TargetArgs,
};
use crate::{
    print::{printable, say},
    reach::Shortfall,
    report::{Destination, events::EventStream, terminal::Detail},
    requirements::{Requirements, Rerun},
    rig::RigError,
    run::{Cases, Job, Selection, Settings},
    units::{Firmware, Shard, Time},
    waivers::Waivers,
};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    selection: SelectionArgs,
    /// Where run folders go [default: reports].
    #[arg(long, value_name = "DIR")]
    reports: Option<PathBuf>,
    /// Where golden snapshots are [default: golden].
    #[arg(long, value_name = "DIR")]
    golden: Option<PathBuf>,
    /// Run each case this many times [default: 1].
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    repeat: Option<u64>,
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
    /// Turn --strict off where orbitest.toml, or the result given to --rerun, has it on.
    #[arg(long, overrides_with = "strict")]
    no_strict: bool,
    /// Exit with 3 unless these ran in full or are there: all, hardware, suites and fixtures, with commas between. May be repeated.
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    require: Vec<String>,
    /// Exit with 3 unless every case that ran in this result runs again. May be repeated, for several modules.
    #[arg(long, value_name = "RESULT")]
    baseline: Vec<PathBuf>,
    /// Run no case, and exit with 3, unless the module reports this version, such as 5.8.
    #[arg(long, value_name = "VERSION")]
    expect_firmware: Option<Firmware>,
    /// Stop every module at the first case that fails or errs. They are put back, and the reports are written.
    #[arg(long)]
    fail_fast: bool,
    /// Turn --fail-fast off where orbitest.toml has it on.
    #[arg(long, overrides_with = "fail_fast")]
    no_fail_fast: bool,
    /// Stop as --fail-fast would after this long by the host's clock, such as 90min, and exit with 3.
    #[arg(long, value_name = "TIME", value_parser = parse_timeout)]
    timeout: Option<Time>,
    /// Run only the cases that failed, erred or were inconclusive in this result. May be repeated, for several modules.
    #[arg(long, value_name = "RESULT")]
    rerun: Vec<PathBuf>,
    /// Run one of N parts of about equal time, such as 2/3. `orbitest combine` puts their results together.
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,
    /// With json, standard output has only the run's events, one a line, and all else goes to standard error.
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    message_format: MessageFormat,
    /// List the cases, their time and their writes, and run none.
    #[arg(long)]
    dry_run: bool,
    /// Wait this long, such as 10min, for a port, bus, pin, fixture or place that another process has.
    #[arg(long, value_name = "TIME")]
    wait: Option<Time>,
    /// Also save the link's activity as bus.vcd, which PulseView opens.
    #[arg(long)]
    vcd: bool,
    /// Print every case. With -vv, also print the traffic as it passes, decoded into commands.
    #[arg(short, long, action = clap::ArgAction::Count)]
    verbose: u8,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    config: ConfigArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum MessageFormat {
    Human,
    Json,
}

impl Args {
    /// A case that failed by its golden would pass if the rerun looked elsewhere, or were less strict.
    fn fill_from_reruns(&mut self, reruns: &[Rerun]) -> Result<(), Failure> {
        if self.selection.names_no_suite() {
            self.selection.set_suites(rerun::suites(reruns)?);
        }
        self.golden = self.golden.take().or_else(|| reruns.iter().find_map(Rerun::golden_folder).map(PathBuf::from));
        self.strict |= !self.no_strict && reruns.iter().any(Rerun::was_strict);
        Ok(())
    }

    /// Takes what the command line leaves open, but for `require`, which waits for the suites.
    fn fill_from_config(&mut self, config: &Config) -> Result<(), Failure> {
        // A rerun has its own cases, which the file's choice would only hide.
        if self.rerun.is_empty() {
            self.selection.choose_cases_by(config)?;
            if self.baseline.is_empty() {
                self.baseline = config.baselines()?;
            }
        }
        self.selection.allow_by(config);
        if self.waivers.is_empty() {
            self.waivers = config.waivers()?;
        }
        let options = config.options();
        self.reports = self.reports.take().or(config.reports());
        self.golden = self.golden.take().or(config.golden());
        self.repeat = self.repeat.or(options.repeat.map(u64::from));
        self.nvm_budget = self.nvm_budget.or(options.nvm_budget);
        self.expect_firmware = self.expect_firmware.or(options.expect_firmware);
        self.timeout = self.timeout.or(options.timeout.as_deref().copied());
        self.wait = self.wait.or(options.wait);
        self.strict |= !self.no_strict && options.strict == Some(true);
        self.fail_fast |= !self.no_fail_fast && options.fail_fast == Some(true);
        Ok(())
    }
}

pub fn parse_label(text: &str) -> Result<String, String> {
    let is_plain =
        (1..=40).contains(&text.len()) && text.chars().all(|it| it.is_ascii_alphanumeric() || "._-".contains(it));
    if is_plain { Ok(text.into()) } else { Err("use 1 to 40 letters, digits, dots, hyphens and underscores".into()) }
}

fn parse_timeout(text: &str) -> Result<Time, String> {
    let time = text.parse::<Time>()?;
    if time.0.is_zero() { Err("nothing can run in no time; give a time such as 90min".into()) } else { Ok(time) }
}

pub fn main(args: Args) -> Result<Exit, Failure> {
    if args.message_format == MessageFormat::Human {
        return run(args, None);
    }
    let events = EventStream::take_standard_output().map_err(|error| {
        RigError::new(format!("cannot keep standard output for the events: {error}"), "leave out --message-format")
    })?;
    let exit = run(args, Some(&events)).unwrap_or_else(|failure| {
        for problem in failure.problems() {
            events.error(None, problem);
        }
        failure.report()
    });
    events.run_finished(exit.code());
    match events.loss() {
        Some(cause) if matches!(exit, Exit::Passed | Exit::Inconclusive) => {
            let fix = "make room where standard output goes; the reports are not affected";
            Err(RigError::new(format!("cannot write the run's events: {cause}"), fix).into())
        }
        _ => Ok(exit),
    }
}

fn run(mut args: Args, events: Option<&EventStream>) -> Result<Exit, Failure> {
    args.selection.reclaim_from(&mut args.target);
    let config = args.config.read()?;
    let catalog = args.target.files.catalog()?;
    let targets = args.target.targets(&catalog)?;
    let reruns = rerun::read(&args.rerun)?;
    let targets = rerun::narrow(targets, &reruns, &catalog)?;
    args.fill_from_reruns(&reruns)?;
    if let Some(config) = &config {
        say(printable(&format!("using {}", config.record())));
        args.fill_from_config(config)?;
    }
    args.selection.check_targets(&targets)?;
    let suites = args.selection.load(&catalog)?;
    let waivers = Waivers::read(&args.waivers, &catalog)?;
    if let Some(config) = config.as_ref().filter(|_| args.require.is_empty()) {
        args.require = config.require(&suites)?;
    }
    let requirements =
        Requirements::read(&args.require, &args.baseline, args.expect_firmware, &suites)?.with_reruns(reruns);
    let filter = args.selection.cases.filter();
    let selection = Selection {
        suites: &suites,
        filter: &filter,
        shortfall: Shortfall::new(&suites, &filter),
        waivers,
        requirements,
        golden_folder: args.golden,
        strict: args.strict,
        shard: args.shard,
        config: config.as_ref().map(Config::record),
    };
    let settings = Settings {
        allowed: args.selection.allowed(),
        repeat: args.repeat.unwrap_or(1),
        nvm_budget: args.nvm_budget,
        label: args.label,
        wait: args.wait,
        fail_fast: args.fail_fast,
        timeout: args.timeout,
    };
    if let Some(events) = events {
        events.run_started(targets.len(), selection.config.as_ref());
    }
    if args.dry_run {
        return dry_run::print_all(&selection, &settings, &targets, &catalog, events);
    }

    let destination = Destination { reports: args.reports.unwrap_or("reports".into()), with_waveform: args.vcd };
    let job = Job { catalog: &catalog, cases: Cases::Selected(&selection), settings: &settings };
    let detail = match args.verbose {
        0 => None,
        1 => Some(Detail::Cases),
        _ => Some(Detail::Traffic),
    };
    let ending = run_and_report(&job, &targets, &destination, detail, events)?;
    if ending.exit == Exit::Passed && !ending.ran_a_case {
        let fix = match args.shard {
            Some(_) => "use fewer shards, or see what is skipped and why with --dry-run",
            None => "check --filter and --tag, and see what is skipped and why with --dry-run",
        };
        return Err(RigError::new("no case ran", fix).into());
    }
    Ok(ending.exit)
}
