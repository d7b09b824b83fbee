//! `orbitest models`

use super::{
    exit::{Exit, Failure},
    target::ModelFiles,
};
use crate::{
    model::{Command, Model, Nvm, Reply},
    print::{printable, say},
    units::hex,
};

#[derive(clap::Args)]
pub struct Args {
    /// The model to describe.
    model: Option<String>,
    #[command(flatten)]
    files: ModelFiles,
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let catalog = args.files.catalog()?;
    let Some(name) = &args.model else {
        for model in catalog.models() {
            say(summary(model));
        }
        return Ok(Exit::Passed);
    };
    let model = catalog.named(name)?;
    say(format!("{}\n\nCommands, with their sections in the {}:", summary(model), printable(&model.manual)));
    for command in model.commands.values() {
        say(printable(&describe(command, model)));
    }
    say("\nValues:");
    for (name, value) in model.values.iter().filter(|(name, _)| !name.contains("commands")) {
        say(printable(&format!("  {name:24} {value}")));
    }
    Ok(Exit::Passed)
}

fn summary(model: &Model) -> String {
    let links = Vec::from_iter(model.links().iter().map(ToString::to_string)).join(", ");
    format!("{:14} type {:02X}, {}×{}, {links}", model.name, model.type_byte, model.columns, model.rows)
}

fn describe(command: &Command, model: &Model) -> String {
    let mut facts = Vec::from_iter(command.args.iter().map(ToString::to_string));
    match command.reply {
        Some(Reply::Bytes(length)) => facts.push(format!("replies with {}", crate::units::count(length, "byte"))),
        Some(Reply::Packet(kind)) => facts.push(format!("replies with packets of type {kind:02X}")),
        None => {}
    }
    facts.extend(match command.nvm {
        Nvm::Never => None,
        Nvm::Remember => Some("saved under Remember".into()),
        Nvm::Perhaps => Some("saved under Remember, and perhaps without it".into()),
        Nvm::Always => Some("saved".into()),
        Nvm::Once => Some("saved once and for all".into()),
    });
    if let Some(first) = command.firmware {
        facts.push(format!("from firmware {first}"));
    }
    if command.links != model.links() {
        facts.extend(command.links.iter().map(|link| format!("{link} only")));
    }
    let line = format!(
        "  {:24} {:8} §{:7} {}",
        command.name,
        hex::format(&command.with(&[])),
        command.section,
        facts.join("; ")
    );
    line.trim_end().into()
}
