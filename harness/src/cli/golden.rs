//! `orbitest golden`

use super::{
    config::ConfigArgs,
    exit::{Exit, Failure},
};
use crate::{
    golden::{DEFAULT_FOLDER, Proposal, Store, accept, proposals},
    print::{complain, printable, say},
    record::{CaseRecord, GoldenStatus, Record, Verdict},
    report::text,
    source::Flaw,
    units::count,
};
use std::{
    io::{IsTerminal, Write},
    path::{Path, PathBuf},
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show what accepting would change. Exits with 1 if there is anything.
    Diff(Args),
    /// Show each change, and ask whether to accept it.
    Review(Args),
    /// Keep what runs observed as the goldens of their model, firmware and link.
    Accept(Args),
}

#[derive(clap::Args)]
pub struct Args {
    /// A result.json, or the folder of one run.
    #[arg(value_name = "RESULT", required = true)]
    results: Vec<PathBuf>,
    /// Where golden snapshots are [default: golden].
    #[arg(long, value_name = "DIR")]
    golden: Option<PathBuf>,
    #[command(flatten)]
    config: ConfigArgs,
}

impl Args {
    fn golden_folder(&self) -> Result<Option<PathBuf>, Failure> {
        if self.golden.is_some() {
            return Ok(self.golden.clone());
        }
        let Some(config) = self.config.read()? else { return Ok(None) };
        let folder = config.golden();
        if let Some(folder) = &folder {
            say(printable(&format!("using {}, which puts the goldens in {}", config.record(), folder.display())));
        }
        Ok(folder)
    }
}

fn show(Proposal { case, golden }: &Proposal<'_>) {
    say(printable(&format!("  {}: {}", case.id, text::golden_state(golden))));
    for line in golden.diff.as_deref().unwrap_or_default().lines() {
        say(format!("    {}", printable(line)));
    }
}

enum Answer {
    Yes,
    No,
    /// No to this and to all the rest. The end of the input means the same.
    Quit,
}

fn ask() -> Answer {
    loop {
        let _ = write!(std::io::stdout(), "  accept? y = yes, n = no, q = no to all the rest: ");
        let _ = std::io::stdout().flush();
        let Some(Ok(line)) = std::io::stdin().lines().next() else { return Answer::Quit };
        match line.trim() {
            "y" | "yes" => return Answer::Yes,
            "n" | "no" => return Answer::No,
            "q" => return Answer::Quit,
            _ => {}
        }
    }
}

fn keep(store: &Store<'_>, record: &Record, cases: &[&CaseRecord]) -> Result<(), Failure> {
    let files = accept(store, record, cases)?;
    for file in &files {
        say(printable(&format!("  {}: {} new, {} changed", file.path.display(), file.added, file.changed)));
    }
    if files.is_empty() {
        say("  nothing to change");
    }
    Ok(())
}

pub fn main(command: &Command) -> Result<Exit, Failure> {
    let (Command::Diff(args) | Command::Review(args) | Command::Accept(args)) = command;
    let records = args.results.iter().map(|path| Record::read(path)).collect::<Result<Vec<_>, _>>()?;
    if matches!(command, Command::Review(_)) && !std::io::stdin().is_terminal() {
        return Err(Flaw::new("a review needs a terminal", "in a script, use `golden diff` and `golden accept`").into());
    }
    let named_folder = args.golden_folder()?;
    let mut exit = Exit::Passed;
    let mut has_quit = false;
    for record in &records {
        say(printable(&record.module.to_string()));
        // A run that named the default folder did without the built-in goldens, and so does this.
        let of_the_run = record.golden_folder.as_deref().map(Path::new);
        let folder = named_folder
            .as_deref()
            .or(of_the_run.filter(|it| Path::new(".").join(it) == Path::new(".").join(DEFAULT_FOLDER)));
        if let (None, Some(other)) = (folder, of_the_run) {
            complain("note", format!("that run used --golden {}, and this uses ./{DEFAULT_FOLDER}", other.display()));
        }
        let store = Store::new(folder, &record.module);
        let pending = proposals(&store, record)?;
        match command {
            Command::Diff(_) => {
                let is_as_before =
                    |it: &&Proposal<'_>| it.golden.status == GoldenStatus::New && it.golden.against.is_some();
                for proposal in pending.iter().filter(|it| !is_as_before(it)) {
                    show(proposal);
                }
                if let as_before @ 1.. = pending.iter().filter(is_as_before).count() {
                    say(format!("  {} new, with no change since an earlier firmware", count(as_before, "case")));
                }
                let new = pending.iter().filter(|it| it.golden.status == GoldenStatus::New).count();
                say(format!("  {} changed, {new} new", pending.len() - new));
                exit = exit.max(if pending.is_empty() { Exit::Passed } else { Exit::Failed });
            }
            Command::Review(_) => {
                let mut chosen = Vec::new();
                for proposal in &pending {
                    if has_quit {
                        break;
                    }
                    show(proposal);
                    match ask() {
                        Answer::Yes => chosen.push(proposal.case),
                        Answer::No => {}
                        Answer::Quit => has_quit = true,
                    }
                }
                keep(&store, record, &chosen)?;
            }
            Command::Accept(_) => keep(&store, record, &Vec::from_iter(pending.iter().map(|it| it.case)))?,
        }
        let is_broken =
            |case: &&CaseRecord| case.verdict > Verdict::Pass && case.golden.is_none() && !case.observed.is_empty();
        let broken = record.cases.iter().filter(is_broken).count();
        if broken > 0 {
            say(format!("  left out {} that did not get through the steps", count(broken, "case")));
        }
        if let Some(why) = text::cut_short(record) {
            say(printable(&format!("  this covers only part of the cases, since the run was cut short: {why}")));
            exit = exit.max(Exit::Inconclusive);
        }
    }
    Ok(exit)
}
