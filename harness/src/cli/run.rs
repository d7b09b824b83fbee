//! `orbitest run`

use super::{
    dry_run,
    exit::{Exit, Failure},
    reporting::run_and_report,
    selection::SelectionArgs,
    target::TargetArgs,
};
use crate::{
    reach::Shortfall,
    report::{Destination, terminal::Detail},
    requirements::Requirements,
    rig::RigError,
    run::{Cases, Job, Selection, Settings},
    units::{Firmware, Time},
    waivers::Waivers,
};
use std::path::PathBuf;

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
    /// Stop every module at the first case that fails or errs. They are put back, and the reports are written.
    #[arg(long)]
    fail_fast: bool,
    /// Stop in the same way after this long by the host's clock, such as 90min, and exit with 3.
    #[arg(long, value_name = "TIME", value_parser = parse_timeout)]
    timeout: Option<Time>,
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
        fail_fast: args.fail_fast,
        timeout: args.timeout,
    };
    if args.dry_run {
        return dry_run::print_all(&selection, &settings, &targets, &catalog);
    }

    let destination = Destination { reports: args.reports, with_waveform: args.vcd };
    let job = Job { catalog: &catalog, cases: Cases::Selected(&selection), settings: &settings };
    let detail = match args.verbose {
        0 => None,
        1 => Some(Detail::Cases),
        _ => Some(Detail::Traffic),
    };
    let ending = run_and_report(&job, &targets, &destination, detail)?;
    if ending.exit == Exit::Passed && !ending.ran_a_case {
        let fix = "check --filter and --tag, and see what is skipped and why with --dry-run";
        return Err(RigError::new("no case ran", fix).into());
    }
    Ok(ending.exit)
}
