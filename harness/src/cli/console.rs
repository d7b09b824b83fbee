//! `orbitest console`

use super::{
    exit::{Exit, Failure},
    target::TargetArgs,
};
use crate::{
    console::{self, Existing, Saved, Saving, Summary},
    guard::{Permission, Permits},
    interrupt::Interrupt,
    model::Catalog,
    print::{complain, printable, say},
    record::{Record, Verdict},
    report::terminal::{heading, memory_line},
    rig::RigError,
    run::{self, Cases, Event, Job, ModuleOutcome, Observer, Settings, Target},
    runner::LiveCase,
    source::{Flaw, Problem},
    units::{LinkKind, Time, count, hex::Hex},
};
use std::path::PathBuf;

pub const HELP: &str = "\
A line is a command (set-cursor 1 2, or set-cursor column=1 row=2), bytes (FE 37) or \"text\". `help` lists the rest.
With no terminal, the lines are read from standard input.

Exit codes:
  0        the session ended, and the module was put back
  1        the module went wrong, as by losing its framing
  2        bad arguments; or with no terminal, a line was wrong or refused
  3        the rig failed, the module could not be restored, or the session could not be saved
  130,143  interrupted; the module was restored and the session was saved";

#[derive(clap::Args)]
pub struct Args {
    /// Save the session as a suite that expects the replies and the silences seen.
    #[arg(long, value_name = "SUITE_FILE")]
    save: Option<PathBuf>,
    /// Let the saved suite replace a file that exists.
    #[arg(long)]
    overwrite: bool,
    /// What may be done to the module: nvm, irreversible, outputs. --sim and --image allow everything.
    #[arg(long, value_delimiter = ',', value_name = "WHAT", hide_possible_values = true)]
    allow: Vec<Permission>,
    /// The one value that a one-time serial number may be set to, such as "12 34".
    #[arg(long, value_name = "BYTES")]
    serial_number: Option<Hex>,
    /// Write to the module's memory no more often than this [default: 1000; none with --sim].
    #[arg(long, value_name = "WRITES")]
    nvm_budget: Option<u64>,
    /// Wait this long, such as 10min, for a port, bus, pin, fixture or place that another process has.
    #[arg(long, value_name = "TIME")]
    wait: Option<Time>,
    #[command(flatten)]
    target: TargetArgs,
}

pub fn main(args: Args) -> Result<Exit, Failure> {
    let catalog = args.target.files.catalog()?;
    let target = one_target(&args.target, &catalog)?;
    let existing = if args.overwrite { Existing::Overwrite } else { Existing::Keep };
    let saving = Saving::new(args.save, existing)?;
    let settings = Settings {
        allowed: Permits::new(&args.allow, args.serial_number),
        nvm_budget: args.nvm_budget,
        wait: args.wait,
        ..Settings::default()
    };
    let interrupt = Interrupt::install().map_err(RigError::from)?;
    let job = Job { catalog: &catalog, cases: Cases::Live, settings: &settings };
    let client = |_| Client { saving: saving.clone(), interrupt: &interrupt, summary: Summary::default() };
    let outcome = run::run(&job, &[target], &interrupt, client);

    let interrupted = interrupt.exit_code().map(Exit::Interrupted);
    let Some(ModuleOutcome { result, is_restored, observer }) = outcome.modules.into_iter().next() else {
        return Ok(interrupted.unwrap_or(Exit::Rig));
    };
    let mut summary = observer.summary;
    let of_module = match result {
        Ok(record) => report_module(&record),
        Err(error) => Failure::from(error).report(),
    };
    let is_unsaved = matches!(summary.saved, Some(Saved::Failed { .. }));
    let of_saving = summary.saved.take().map_or(Exit::Passed, |saved| report_saving(saved, of_module, &summary));
    let worst = of_module.max(of_saving).max(report_lines(&summary));
    // These codes promise that the module was put back, and the session saved.
    Ok(interrupted.filter(|_| is_restored && !is_unsaved).unwrap_or(worst))
}

/// An emulated model is on serial unless --wiring says otherwise.
fn one_target(args: &TargetArgs, catalog: &Catalog) -> Result<Target, Failure> {
    let mut targets = args.targets(catalog)?;
    let is_serial = |target: &Target| target.equipment().link == LinkKind::Serial;
    if args.sim.is_some() && targets.iter().any(is_serial) {
        targets.retain(is_serial);
    }
    if targets.len() == 1 {
        return Ok(targets.remove(0));
    }
    let slots = Vec::from_iter(targets.iter().filter_map(Target::slot));
    let fix = if slots.is_empty() {
        "name the model, as in --sim LK204-25".into()
    } else {
        format!("add --slot with one of: {}", slots.join(", "))
    };
    Err(Flaw::new(format!("a console works on one module, and this target has {}", targets.len()), fix).into())
}

struct Client<'a> {
    saving: Saving,
    interrupt: &'a Interrupt,
    summary: Summary,
}

impl Observer for Client<'_> {
    fn on(&mut self, event: Event<'_>) -> Result<(), RigError> {
        match event {
            Event::Waiting(cause) => complain("waiting", cause),
            Event::Started { record, .. } => {
                say(heading(&record.module));
                for note in &record.notes {
                    complain("note", note);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn take_steps(&mut self, live: &mut LiveCase<'_, '_>) {
        self.summary = console::attend(live, &mut self.saving, self.interrupt);
    }
}

/// Says what the runner found as it closed the session and put the module back.
fn report_module(record: &Record) -> Exit {
    let problems = Vec::from_iter(record.cases.iter().filter(|case| case.verdict > Verdict::Pass));
    let reasons = problems.iter().filter_map(|case| case.reason.as_ref());
    for error in reasons.filter(|reason| !record.errors.contains(reason)).chain(&record.errors) {
        complain("error", error);
    }
    for warning in &record.warnings {
        complain("warning", warning);
    }
    if record.memory.writes > 0 {
        say(memory_line(&record.memory));
    }
    let of_errors = if record.errors.is_empty() { Exit::Passed } else { Exit::Rig };
    problems.iter().map(|case| Exit::from(case.verdict)).fold(of_errors, Exit::max)
}

fn report_saving(saved: Saved, of_module: Exit, summary: &Summary) -> Exit {
    match saved {
        Saved::To(path, warning) => {
            say(printable(&format!("saved the session as {}; `orbitest run` takes it as a suite", path.display())));
            let bad_end = (of_module != Exit::Passed).then(|| "the suite may end with the same error".into());
            if let Some(warning) = warning.or(bad_end) {
                complain("warning", warning);
            }
            Exit::Passed
        }
        Saved::Nothing(path) => {
            let cause =
                format!("{} was not written, since the session had nothing that a suite could check", path.display());
            complain("warning", cause);
            if summary.was_at_a_terminal || summary.bad_lines > 0 { Exit::Passed } else { Exit::Rig }
        }
        Saved::Failed { cause, suite } => {
            say(suite);
            complain("error", Problem::new(cause, "the suite has been printed instead; copy it to a file"));
            Exit::Rig
        }
    }
}

/// A slip at the prompt has been seen and mended by the person who made it. In a pipe nobody has seen it.
fn report_lines(summary: &Summary) -> Exit {
    let has_bad_lines = summary.bad_lines > 0 && !summary.was_at_a_terminal;
    if has_bad_lines {
        complain("error", format!("{} could not be carried out", count(summary.bad_lines, "line")));
    }
    if summary.module_went_wrong {
        Exit::Failed
    } else if summary.rig_went_wrong {
        Exit::Rig
    } else if has_bad_lines {
        Exit::BadInput
    } else {
        Exit::Passed
    }
}
