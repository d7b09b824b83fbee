//! `orbitest identify`

use super::{
    exit::{Exit, Failure},
    target::TargetArgs,
};
use crate::{
    model::Catalog,
    print::{complain, say},
    report::terminal::heading,
    run::Target,
};

#[derive(clap::Args)]
pub struct Args {
    /// Print a line of JSON for each module.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: TargetArgs,
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let catalog = args.target.files.catalog()?;
    let targets = args.target.targets(&catalog)?;
    let exit_of = |target: &Target| {
        show(args, target, &catalog).map_or_else(|failure| failure.of(target.slot()).report(), |()| Exit::Passed)
    };
    Ok(targets.iter().map(exit_of).max().unwrap_or(Exit::Passed))
}

fn show(args: &Args, target: &Target, catalog: &Catalog) -> Result<(), Failure> {
    let mut connection = target.open()?;
    if target.has_pending_journal() {
        complain("note", "an interrupted run has left a journal for this port: run `orbitest recover`");
    }
    let identity = connection.identify(catalog, target.model.as_ref())?;
    let module = target.describe(&connection, &identity);
    say(if args.json { serde_json::json!(module).to_string() } else { heading(&module) });
    Ok(())
}
