//! The command line, with a file for each subcommand.

mod capture;
mod check;
mod combine;
mod compare;
mod config;
mod console;
mod control;
mod coverage;
mod doctor;
mod dry_run;
mod emulate;
mod exit;
mod explore;
mod golden;
mod identify;
mod init;
mod models;
mod mutate;
mod prune;
mod recover;
mod report;
mod reporting;
mod rerun;
mod rerun_options;
mod run;
mod selection;
mod target;

use clap::{CommandFactory, Parser, Subcommand};
use exit::Exit;
use std::process::ExitCode;

/// Conformance and timing tests for Matrix Orbital character displays.
#[derive(Parser)]
#[command(name = "orbitest", version, after_help = exit::HELP, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run suites against modules, and write reports.
    #[command(after_help = exit::HELP)]
    Run(Box<run::Args>),
    /// Search for faults with generated sequences, and shrink a failure to a short suite.
    #[command(after_help = exit::HELP)]
    Explore(Box<explore::Args>),
    /// Type commands to one module, see its replies, and save the session as a suite.
    #[command(after_help = console::HELP)]
    Console(Box<console::Args>),
    /// Write a rack file, a first suite and an orbitest.toml, and list likely ports.
    Init(init::Args),
    /// Print a module's model, firmware and link.
    Identify(identify::Args),
    /// Put back a module that a killed run left changed, or find one that does not answer.
    Recover(recover::Args),
    /// Check a rig and its fixtures, and say how to mend them.
    Doctor(doctor::Args),
    /// Validate suites without hardware.
    Check(check::Args),
    /// Show which cases check each command and claim of a manual, on a given rig.
    Coverage(coverage::Args),
    /// Plant firmware faults in the emulator one by one, and show which the suites catch.
    #[command(after_help = mutate::HELP)]
    Mutate(mutate::Args),
    /// Decode a logic analyser's recording.
    #[command(subcommand)]
    Capture(capture::Command),
    /// Manage golden snapshots.
    #[command(subcommand)]
    Golden(golden::Command),
    /// Put the results of a run's shards together into one, with its reports.
    #[command(after_help = exit::HELP)]
    Combine(combine::Args),
    /// Show what differs between two runs. Exits with 1 if anything does.
    Compare(compare::Args),
    /// Build an index of many runs, with a verdict for each model and revision.
    Report(report::Args),
    /// Remove old runs from a reports folder, and never the last of a revision.
    Prune(prune::Args),
    /// List the models, or one model's commands and values.
    Models(models::Args),
    /// Print the JSON Schema of suite files, for editors.
    Schema,
    /// Serve an emulated module on a pseudo-terminal.
    Emulate(emulate::Args),
    /// Press keys, switch power or read the screen of a running `orbitest emulate`.
    Control(control::Args),
    /// Print a shell's completions.
    Completions {
        /// The shell.
        shell: clap_complete::Shell,
    },
    /// Write the man pages.
    Man {
        /// Where to write them.
        #[arg(value_name = "DIR")]
        folder: std::path::PathBuf,
    },
}

fn write_man_pages(folder: &std::path::Path) -> Result<Exit, exit::Failure> {
    std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), folder))
        .map_err(|error| crate::source::Flaw::new(crate::files::cannot_write(folder, &error), "name another folder"))?;
    Ok(Exit::Passed)
}

pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Run(args) => run::main(*args),
        Command::Explore(args) => explore::main(*args),
        Command::Console(args) => console::main(*args),
        Command::Identify(args) => identify::main(&args),
        Command::Recover(args) => recover::main(&args),
        Command::Doctor(args) => doctor::main(&args),
        Command::Check(args) => check::main(&args),
        Command::Coverage(args) => coverage::main(args),
        Command::Mutate(args) => mutate::main(&args),
        Command::Capture(command) => capture::main(&command),
        Command::Golden(command) => golden::main(&command),
        Command::Combine(args) => combine::main(&args),
        Command::Compare(args) => compare::main(&args),
        Command::Report(args) => report::main(&args),
        Command::Prune(args) => prune::main(&args),
        Command::Models(args) => models::main(&args),
        Command::Schema => {
            crate::print::say(crate::suite::schema().trim_end());
            Ok(Exit::Passed)
        }
        Command::Emulate(args) => emulate::main(&args),
        Command::Init(args) => init::main(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "orbitest", &mut script);
            crate::print::say(String::from_utf8_lossy(&script).trim_end());
            Ok(Exit::Passed)
        }
        Command::Man { folder } => write_man_pages(&folder),
        Command::Control(args) => control::main(&args),
    };
    outcome.unwrap_or_else(exit::Failure::report).code().into()
}
