//! `orbitest explore`

use super::{
    exit::{Exit, Failure},
    reporting::run_and_report,
    run::parse_label,
    target::TargetArgs,
};
use crate::{
    explore::{self, Request},
    files::{self, Survives},
    guard::{Permission, Permits},
    print::{complain, say},
    report::{Destination, terminal::Detail},
    rig::RigError,
    run::{Cases, Job, Settings},
    source::Flaw,
    units::Time,
};
use clap::builder::Resettable;
use std::{
    fs, io,
    path::{Path, PathBuf},
};

#[derive(clap::Args)]
#[command(mut_arg("seed", |seed| seed
    .requires(Resettable::Reset)
    .help_heading(None)
    .help("Repeat the search that printed this seed [default: a new one]. It seeds --noise too")))]
pub struct Args {
    /// How long to search, by the rig's clock. Shrinking a failure may take 3 minutes more.
    #[arg(long = "for", value_name = "TIME", default_value = "3min")]
    time: Time,
    /// Where to save a failure, as a suite.
    #[arg(long, value_name = "SUITE_FILE")]
    save: Option<PathBuf>,
    /// What may be done to the module: nvm, outputs. --sim allows both. A search does nothing irreversible.
    #[arg(long, value_delimiter = ',', value_name = "WHAT", hide_possible_values = true)]
    allow: Vec<Permission>,
    /// Where run folders go.
    #[arg(long, value_name = "DIR", default_value = "reports")]
    reports: PathBuf,
    /// Write to a module's memory no more often than this [default: 1000].
    #[arg(long, value_name = "WRITES")]
    nvm_budget: Option<u64>,
    /// A name for this build, to tell it from others that report the same version.
    #[arg(long, value_parser = parse_label)]
    label: Option<String>,
    /// Wait this long, such as 10min, for a port, bus, pin, fixture or place that another process has.
    #[arg(long, value_name = "TIME")]
    wait: Option<Time>,
    /// Print every case.
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    target: TargetArgs,
}

pub fn main(mut args: Args) -> Result<Exit, Failure> {
    if args.time.0.is_zero() {
        return Err(Flaw::new("nothing can be found in no time", "give --for a time such as 30s").into());
    }
    let seed = *args.target.seed.get_or_insert_with(|| fastrand::u64(..1_000_000));
    let catalog = args.target.files.catalog()?;
    let targets = args.target.targets(&catalog)?;
    if let Some(path) = &args.save {
        check_can_save(path)?;
    }
    let settings = Settings {
        allowed: Permits::new(&args.allow, None),
        repeat: 1,
        nvm_budget: args.nvm_budget,
        label: args.label,
        wait: args.wait,
        ..Settings::default()
    };
    let request = Request { time: args.time.0, seed };
    let job = Job { catalog: &catalog, cases: Cases::Explored(&request), settings: &settings };
    let destination = Destination { reports: args.reports, with_waveform: false };
    let ending = run_and_report(&job, &targets, &destination, args.verbose.then_some(Detail::Cases), None)?;

    if let Some(path) = args.save.filter(|_| !ending.found.is_empty()) {
        match files::replace(&path, explore::suite(&ending.found).as_bytes(), Survives::Crash) {
            Ok(()) => say(format!("saved the failure as {}; `orbitest run` takes it as a suite", path.display())),
            Err(error) => {
                let cause = files::cannot_write(&path, &error);
                complain("error", format!("{cause}; take {} from the run's folder", explore::FILE_NAME));
            }
        }
    }
    if ending.exit == Exit::Passed && !ending.ran_a_case {
        return Err(RigError::new("no sequence ran", "see the warnings above").into());
    }
    Ok(ending.exit)
}

/// Found out before the search, and not after it. Only a file that an earlier search saved is replaced.
fn check_can_save(path: &Path) -> Result<(), Flaw> {
    let unwritable = |error: io::Error| Flaw::new(files::cannot_write(path, &error), "name another file with --save");
    match fs::read(path) {
        Ok(old) if !old.is_empty() && !old.starts_with(explore::FIRST_LINE.as_bytes()) => {
            let cause = format!("{} exists, and was not saved by a search", path.display());
            return Err(Flaw::new(cause, "name another file with --save"));
        }
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(unwritable(error)),
        Ok(_) | Err(_) => {}
    }
    let folder = path.ancestors().skip(1).find(|folder| folder.exists()).unwrap_or(Path::new("."));
    tempfile::tempfile_in(folder).map(drop).map_err(unwritable)
}
