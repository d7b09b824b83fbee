//! `orbitest models`

use super::{
    exit::{Exit, Failure},
    target::ModelFiles,
};
use crate::{
    model::{Catalog, Command, Edit, Model, Nvm, Subject, differences},
    print::{printable, say},
    source::{Flaw, Source},
    units::{Firmware, count, hex},
};
use std::{path::Path, sync::Arc};

#[derive(clap::Args)]
#[command(after_help = "A MODEL is a name or a profile's file. With @5.8 after it, it is that firmware revision; \
                        without, the newest.")]
pub struct Args {
    /// The model to describe.
    model: Option<String>,
    /// Show what the second model adds to the first, changes and removes.
    #[arg(long, num_args = 2, value_names = ["MODEL", "MODEL"], conflicts_with = "model", action = clap::ArgAction::Set)]
    diff: Vec<String>,
    #[command(flatten)]
    files: ModelFiles,
}

/// A model as the user has named it.
struct Chosen {
    model: Arc<Model>,
    firmware: Option<Firmware>,
}

impl Chosen {
    /// A file is loaded for this choice alone, so that it can be held against the model that it replaces.
    fn parse(written: &str, catalog: &Catalog) -> Result<Self, Failure> {
        let (name, firmware) = match written.rsplit_once('@').filter(|_| !Path::new(written).is_file()) {
            Some((name, revision)) => (name, Some(revision.parse::<Firmware>().map_err(Flaw::from)?)),
            None => (written, None),
        };
        let model = match catalog.named(name) {
            Ok(model) => model.clone(),
            Err(_) if name.parse::<Firmware>().is_ok() => {
                let fix = format!("write it after a model or a file, as in LK204-25@{name}");
                return Err(Flaw::new(format!("`{name}` is a revision of no model"), fix).into());
            }
            Err(_) if name.contains(['/', '.']) || Path::new(name).is_file() => {
                catalog.clone().add(&Source::read(Path::new(name))?)?
            }
            Err(unknown) => return Err(unknown.into()),
        };
        Ok(Self { model, firmware })
    }

    fn form(&self) -> Model {
        self.model.as_built(self.firmware.unwrap_or(Firmware::LATEST))
    }
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let catalog = args.files.catalog()?;
    match (&args.diff[..], &args.model) {
        ([old, new], _) => print_differences(&Chosen::parse(old, &catalog)?, &Chosen::parse(new, &catalog)?),
        (_, Some(name)) => print_model(&Chosen::parse(name, &catalog)?),
        (_, None) => {
            for model in catalog.models() {
                say(summary(model));
            }
        }
    }
    Ok(Exit::Passed)
}

fn print_model(chosen: &Chosen) {
    let model = &chosen.form();
    say(format!("{}\n\nCommands, with their sections in the {}:", summary(model), printable(&model.manual)));
    for command in model.commands.values() {
        say(printable(&describe(command, model)));
    }
    say("\nValues:");
    for (name, value) in model.values.iter().filter(|(name, _)| !name.contains("commands")) {
        say(printable(&format!("  {name:24} {value}")));
    }
    if model.revisions().next().is_some() {
        say("\nRevisions:");
        for (firmware, difference) in chosen.model.declared_changes() {
            say(printable(&format!("  {firmware} {difference}")));
        }
    }
}

fn print_differences(old: &Chosen, new: &Chosen) {
    let found = differences(&old.form(), &new.form());
    for group in found.chunk_by(|a, b| a.subject == b.subject) {
        say(match group[0].subject {
            Subject::Model => "Model",
            Subject::Command => "Commands",
            Subject::Value => "Values",
            Subject::Claim => "Claims",
        });
        for difference in group {
            let mark = match difference.edit {
                Edit::Added => '+',
                Edit::Changed => '~',
                Edit::Removed => '-',
            };
            say(printable(&format!("  {mark} {:24} {}", difference.name, difference.detail)));
        }
    }
    say(if found.is_empty() { "no difference".into() } else { count(found.len(), "difference") });
}

fn summary(model: &Model) -> String {
    let links = Vec::from_iter(model.links().iter().map(ToString::to_string)).join(", ");
    let mut line = format!("{:14} type {:02X}, {}×{}, {links}", model.name, model.type_byte, model.columns, model.rows);
    let revisions = Vec::from_iter(model.revisions().map(|firmware| firmware.to_string()));
    if !revisions.is_empty() {
        line += &format!("; changes in {}", revisions.join(", "));
    }
    line
}

fn describe(command: &Command, model: &Model) -> String {
    let mut facts = Vec::from_iter(command.args.iter().map(ToString::to_string));
    facts.extend(command.reply.map(|reply| format!("replies with {reply}")));
    if command.nvm != Nvm::Never {
        facts.push(command.nvm.to_string());
    }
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
