//! `orbitest compare`

use super::exit::{Exit, Failure};
use crate::{
    compare::Comparison,
    files::{self, Survives},
    print::say,
    record::Record,
    report::comparison,
    source::Flaw,
};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// The earlier run: a result.json, or its folder.
    #[arg(value_name = "RESULT")]
    first: PathBuf,
    /// The later run.
    #[arg(value_name = "RESULT")]
    second: PathBuf,
    /// Also write the comparison as a page.
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Exit with 1 also for a difference that the profile declares between the two firmware revisions.
    #[arg(long)]
    strict: bool,
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let runs = [&Record::read(&args.first)?, &Record::read(&args.second)?];
    let found = Comparison::of(runs);
    say(comparison::text(runs, &found));
    if let Some(path) = &args.html {
        let page = comparison::html(runs, &found).map_err(std::io::Error::other);
        page.and_then(|page| files::replace(path, page.as_bytes(), Survives::Crash))
            .map_err(|error| Flaw::new(crate::files::cannot_write(path, &error), "name another file with --html"))?;
    }
    Ok(if found.differs() || args.strict && found.intended.count() > 0 {
        Exit::Failed
    } else if found.common + found.intended.added.len() == 0 {
        Exit::Rig
    } else if runs.iter().all(|run| run.complete) {
        Exit::Passed
    } else {
        Exit::Inconclusive
    })
}
