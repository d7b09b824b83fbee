//! `orbitest recover`

use super::{
    exit::{Exit, Failure},
    target::TargetArgs,
};
use crate::{
    model::{Catalog, Role},
    print::{complain, printable, say},
    report::terminal::heading,
    rig::RigError,
    run::{Target, apply_pending, restored_line},
    runner::{Applied, Connection, Diagnosis, Entry, Search, Trust, apply_journal, find},
    source::Flaw,
    units::Time,
};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "If you can, switch the module off and on first. A module that is stuck in a command takes any bytes, even a probe's, as the rest of it."
)]
pub struct Args {
    /// Look at every I²C address. This reads from every device on the bus, and sends FE 37 to those that read 00.
    #[arg(long)]
    scan: bool,
    /// Save the target's rate or address, lock level 0, and on serial the routing of replies, in the module that is found.
    #[arg(long)]
    reset: bool,
    /// Apply this journal, though it is for another port or the module has changed since.
    #[arg(long, value_name = "FILE")]
    journal: Option<PathBuf>,
    /// Wait this long, such as 10min, for anything that another process has.
    #[arg(long, value_name = "TIME")]
    wait: Option<Time>,
    #[command(flatten)]
    target: TargetArgs,
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let catalog = args.target.files.catalog()?;
    let targets = args.target.targets(&catalog)?;
    if let Some(path) = &args.journal {
        Entry::read(path).map_err(|error| Flaw::new(error.cause, "name a journal that orbitest wrote"))?;
        if targets.len() > 1 {
            return Err(Flaw::new(
                "a journal is for one module, and this target has several",
                "name that module's port",
            )
            .into());
        }
    }
    let exit_of = |target: &Target| {
        recover(args, target, &catalog).map_or_else(|failure| failure.of(target.slot()).report(), |()| Exit::Passed)
    };
    Ok(targets.iter().map(exit_of).max().unwrap_or(Exit::Passed))
}

fn recover(args: &Args, target: &Target, catalog: &Catalog) -> Result<(), Failure> {
    let mut connection = target.open_when_free(args.wait, &Default::default(), |cause| complain("waiting", cause))?;
    let news = connection.reservation().news();
    let outcome = put_back(args, target, &mut connection, catalog);
    match connection.close() {
        Ok(()) => {
            if let Some(news) = news {
                say(printable(&news));
            }
        }
        Err(error) if outcome.is_ok() => return Err(error.into()),
        Err(error) => complain("error", error),
    }
    outcome
}

fn put_back(args: &Args, target: &Target, connection: &mut Connection, catalog: &Catalog) -> Result<(), Failure> {
    let given = connection.place();
    let applied = match &args.journal {
        None => apply_pending(target, connection, catalog)?,
        Some(path) => match apply_journal(connection, catalog, path, Trust::UserVouches)? {
            Applied::Restored { settings, warning } => {
                vec![restored_line(&settings, warning)]
            }
            Applied::AnotherModule(how) => {
                return Err(RigError::new(how, "connect the module that the journal is for").into());
            }
        },
    };
    for line in &applied {
        say(printable(line));
    }
    // Applying a journal rests the fixtures itself.
    if applied.is_empty() {
        let keys = target.model.as_ref().map(|model| connection.equipment().wired_keys(model)).unwrap_or_default();
        connection.rest_fixtures_blindly(&keys)?;
    }
    let found = find(connection, catalog, &Search { model: target.model.clone(), scan: args.scan, reset: args.reset })?;
    say(format!("found {}", heading(&target.describe(connection, &found.identity))));
    if found.identity.has_earlier_command_set {
        say("  it has the earlier command set, with other baud codes and no lock; `run` will write nothing to it");
    }
    if found.diagnosis.was_locked() {
        say("  it was locked; its lock level is now 0");
    }
    if found.diagnosis.was_routed_away() {
        say("  its replies were routed to I²C (FE A0 00), so it obeyed commands and never answered on serial");
        if !args.reset {
            say("  they come to serial until its next power-up; to mend it for good, run `orbitest recover --reset`");
        }
    }
    if args.reset && given.baud.is_some() && found.identity.model.with_role(Role::Route).is_some() {
        say("  the routing of replies to serial is saved");
    }
    if found.diagnosis == Diagnosis::MidCommand {
        say("  it was in the middle of a command, which the probes finished; if that command saves anything, check it");
    }
    if found.diagnosis == Diagnosis::Late {
        say("  it answered only after a pause: it restarts when its port is opened, or was in the middle of a command");
    }
    match (found.place == given, args.reset) {
        (true, true) => say(format!("  {given} and lock level 0 are saved")),
        (false, true) => say(format!("  it was at {}; {given} and lock level 0 are saved", found.place)),
        (false, false) => say(format!(
            "  it is not at {given}: give the above as the target, or move it with `orbitest recover --reset`"
        )),
        (true, false) if found.diagnosis == Diagnosis::Answering && applied.is_empty() => say(
            "  there was no journal to apply. Of its lock, only the command bit can be seen; --reset clears the others",
        ),
        (true, false) => {}
    }
    Ok(())
}
