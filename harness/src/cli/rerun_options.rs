//! Picks from this process's command line the options that a report needs to run one case again.

use super::{Cli, target::TargetArgs};
use crate::{emulator::Product, model::Catalog, report::rerun::option, rig::Origin, run::Target};
use clap::{ArgMatches, Args, CommandFactory, parser::ValueSource};
use std::ffi::OsStr;

/// Beside the target's own options, these say what may be done to the module and how a case is judged. Whatever picks or
/// requires cases is left out. So is `--reports`, since a try at one case does not belong among a qualification's results.
const KEPT: [&str; 12] = [
    "allow",
    "golden",
    "waivers",
    "strict",
    "no-strict",
    "repeat",
    "nvm-budget",
    "label",
    "wait",
    "profile",
    "config",
    "no-config",
];

pub struct RerunOptions {
    /// Each option's long name, with its value.
    given: Vec<(String, Option<String>)>,
}

impl RerunOptions {
    /// None if a value is not text, which no page could show.
    pub fn of_this_process() -> Option<Self> {
        let mut cli = Cli::command().ignore_errors(true);
        let matches = cli.try_get_matches_from_mut(std::env::args_os()).ok()?;
        let (name, matches) = matches.subcommand()?;
        Some(Self { given: given_options(cli.find_subcommand(name)?, matches)? })
    }

    fn value_of(&self, wanted: &str) -> Option<&str> {
        self.given.iter().find(|(name, _)| name == wanted)?.1.as_deref()
    }

    /// They are narrowed to this one of the run's targets.
    pub fn for_target(&self, target: &Target, catalog: &Catalog) -> Vec<String> {
        let mut words = Vec::new();
        let link = target.equipment().link.key();
        if target.origin() == Origin::Emulator {
            let named = self.value_of("sim").filter(|word| Product::named(word).is_ok()).map(str::to_owned);
            let model = named.or_else(|| Some(target.known_model(catalog)?.name.clone()));
            words.extend(option("--sim", &model.unwrap_or_default()));
            words.extend(option("--wiring", link));
        } else if self.value_of("wiring").is_some() {
            words.extend(option("--wiring", link));
        }
        for (name, value) in &self.given {
            match (name.as_str(), value.as_deref()) {
                // These may stand for several targets.
                ("sim" | "wiring" | "slot", _) => {}
                // What can be done only once is never offered for pasting.
                ("allow", Some(permission)) if permission.eq_ignore_ascii_case("irreversible") => {}
                // A search has a seed of its own, and a run takes one only for its noise.
                ("seed", _) if self.value_of("noise").is_none() => {}
                (_, Some(value)) => words.extend(option(&format!("--{name}"), value)),
                (_, None) => words.push(format!("--{name}")),
            }
        }
        if let Some(slot) = target.slot() {
            words.extend(option("--slot", slot));
        }
        words
    }
}

fn given_options(command: &clap::Command, matches: &ArgMatches) -> Option<Vec<(String, Option<String>)>> {
    let of_the_target = TargetArgs::augment_args(clap::Command::default());
    let is_kept =
        |name: &&str| KEPT.contains(name) || of_the_target.get_arguments().any(|it| it.get_long() == Some(name));
    let mut given = Vec::new();
    for argument in command.get_arguments() {
        let id = argument.get_id().as_str();
        let Some(name) = argument.get_long().filter(is_kept) else {
            continue;
        };
        if matches.value_source(id) != Some(ValueSource::CommandLine) {
            continue;
        }
        if argument.get_action().takes_values() {
            for value in matches.get_raw(id)?.map(OsStr::to_str) {
                given.push((name.into(), Some(value?.into())));
            }
        } else {
            given.push((name.into(), None));
        }
    }
    Some(given)
}
