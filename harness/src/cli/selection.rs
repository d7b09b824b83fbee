//! The arguments that say which cases to run, and what they may do.

use super::{config::Config, exit::Failure, target::TargetArgs};
use crate::{
    emulator::Product,
    guard::{Permission, Permits},
    model::Catalog,
    run::Target,
    source::{Flaw, Problem},
    suite::{self, Suite, built_in_names, check_somewhere, filter::Filter},
    units::hex::Hex,
};
use clap::Args;
use globset::{GlobBuilder, GlobMatcher};
use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

#[derive(Args)]
pub struct CaseArgs {
    /// Files, folders or built-in names [default: all built-in suites].
    #[arg(value_name = "SUITE")]
    suites: Vec<PathBuf>,
    /// Only cases whose id matches, such as 'screen/*cursor*'. May be repeated.
    #[arg(long, value_name = "GLOB", value_parser = parse_glob)]
    filter: Vec<GlobMatcher>,
    /// Only cases with this tag. May be repeated.
    #[arg(long)]
    tag: Vec<String>,
    /// Leave out cases with this tag, such as slow. May be repeated.
    #[arg(long, value_name = "TAG")]
    without_tag: Vec<String>,
}

#[derive(Args)]
pub struct SelectionArgs {
    #[command(flatten)]
    pub cases: CaseArgs,
    /// What may be done to the module: nvm, irreversible, outputs. --sim allows them all.
    #[arg(long, value_delimiter = ',', value_name = "WHAT", hide_possible_values = true)]
    allow: Vec<Permission>,
    /// The serial number to set, once and for all, as two bytes: "12 34".
    #[arg(long, value_name = "BYTES", value_parser = parse_serial_number)]
    serial_number: Option<Hex>,
}

pub fn parse_glob(text: &str) -> Result<GlobMatcher, String> {
    let glob = GlobBuilder::new(text).case_insensitive(true).build();
    glob.map(|glob| glob.compile_matcher())
        .map_err(|error| format!("{}; put \\ before a [ or {{ that is meant as itself", error.kind()))
}

fn parse_serial_number(text: &str) -> Result<Hex, String> {
    Some(text.parse::<Hex>()?)
        .filter(|number| number.0.len() == 2)
        .ok_or_else(|| "give two hexadecimal bytes, such as \"12 34\"".into())
}

impl CaseArgs {
    /// Everything that can be wrong with a suite is found here, before any port is opened.
    pub fn load(&self, catalog: &Catalog) -> Result<Vec<Arc<Suite>>, Failure> {
        let suites = suite::load(&self.suites)?;
        let problems = Vec::from_iter(
            suites.iter().filter(|suite| !suite.is_built_in).flat_map(|suite| check_somewhere(suite, catalog)),
        );
        if problems.is_empty() { Ok(suites) } else { Err(problems.into()) }
    }

    pub fn filter(&self) -> Filter {
        Filter::new(&self.filter, &self.tag, &self.without_tag)
    }
}

impl SelectionArgs {
    pub fn names_no_suite(&self) -> bool {
        self.cases.suites.is_empty()
    }

    pub fn set_suites(&mut self, suites: Vec<PathBuf>) {
        self.cases.suites = suites;
    }

    /// Takes the suites and filters that the command line leaves open.
    pub fn choose_cases_by(&mut self, config: &Config) -> Result<(), Problem> {
        let CaseArgs { suites, filter, tag, without_tag } = &mut self.cases;
        if suites.is_empty() {
            *suites = config.suites()?;
        }
        if filter.is_empty() {
            *filter = config.filter()?;
        }
        if tag.is_empty() {
            *tag = config.tags();
        }
        if without_tag.is_empty() {
            // Asking for a tag on the command line wins over a file that leaves it out.
            *without_tag = config.without_tags();
            without_tag.retain(|unwanted| !tag.iter().any(|wanted| wanted.eq_ignore_ascii_case(unwanted)));
        }
        Ok(())
    }

    /// The two lists are never joined, so all that goes with `irreversible` has to be on the command line too.
    pub fn allow_by(&mut self, config: &Config) {
        if self.allow.is_empty() {
            self.allow = config.allow();
        }
    }

    /// `--sim smoke.toml` gives the suite to `--sim`. This takes it back.
    pub fn reclaim_from(&mut self, target: &mut TargetArgs) {
        let is_suite = |word: &str| {
            Path::new(word).exists() || word.contains(['/', '.']) || built_in_names().any(|name| name == word)
        };
        if let Some(word) = target.sim.as_mut().filter(|word| Product::named(word).is_err() && is_suite(word)) {
            self.cases.suites.push(std::mem::take(word).into());
        }
    }

    pub fn load(&self, catalog: &Catalog) -> Result<Vec<Arc<Suite>>, Failure> {
        if self.serial_number.is_some()
            && ![Permission::Nvm, Permission::Irreversible].iter().all(|it| self.allow.contains(it))
        {
            return Err(Flaw::new(
                "a serial number can be set only once, ever",
                "if that is meant, add --allow nvm,irreversible",
            )
            .into());
        }
        self.cases.load(catalog)
    }

    /// One value given to several modules would give them all the same serial number, for good.
    pub fn check_targets(&self, targets: &[Target]) -> Result<(), Flaw> {
        if self.serial_number.is_some() && targets.iter().filter(|target| !target.is_emulated()).count() > 1 {
            return Err(Flaw::new(
                "--serial-number is for one module, and the rack has several",
                "name that module's port instead",
            ));
        }
        Ok(())
    }

    /// What may be done to a module that is not emulated.
    pub fn allowed(&self) -> Permits {
        Permits::new(&self.allow, self.serial_number.clone())
    }
}
