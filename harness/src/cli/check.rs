//! `orbitest check`

use super::{
    exit::{Exit, Failure},
    target::ModelFiles,
};
use crate::{
    print::{complain, printable, say},
    suite::{self, check_everywhere},
    units::count,
};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// Files, folders or built-in names [default: all built-in suites].
    #[arg(value_name = "SUITE")]
    suites: Vec<PathBuf>,
    /// Check for this model alone.
    #[arg(long, value_name = "M")]
    model: Option<String>,
    #[command(flatten)]
    files: ModelFiles,
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let catalog = args.files.catalog()?;
    let only = args.model.as_ref().map(|name| catalog.named(name)).transpose()?;
    let mut errors = Vec::new();
    for suite in suite::load(&args.suites)? {
        let findings = check_everywhere(&suite, &catalog, only);
        for note in &findings.notes {
            complain("note", note);
        }
        if findings.errors.is_empty() {
            say(printable(&format!(
                "ok  {} ({}): {}",
                suite.name(),
                suite.source.name,
                count(suite.case_count(), "case")
            )));
        }
        errors.extend(findings.errors);
    }
    if errors.is_empty() { Ok(Exit::Passed) } else { Err(errors.into()) }
}
