//! Picks the emulated module that stands for a profile, and tells it what a user's file adds or changes.
//!
//! A built-in profile serves only to find out what that is. All that the file leaves alone, the emulator still takes
//! from its own reading of the manual.

use crate::{
    emulator::{
        Build, Kind, Product,
        amendments::{Amendment, Amendments, Answer, Arguments, Field, Width},
    },
    model::{Catalog, Command, Fill, Length, Model, Reply, Role, Subject, differences},
    source::{Flaw, names},
    units::{Firmware, LinkKind},
};
use std::sync::Arc;

/// Which commands an emulated module has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Commands {
    AsInTheProfile,
    /// As a firmware that has not been changed yet.
    AsInTheManual,
}

/// A model that can be emulated.
#[derive(Clone)]
pub struct Emulation {
    product: Product,
    model: Arc<Model>,
    /// The built-in profile of `product`.
    base: Arc<Model>,
}

impl Emulation {
    pub fn named(name: &str, catalog: &Catalog) -> Result<Self, Flaw> {
        let known = || catalog.models().map(|model| model.name.as_str());
        let named = catalog.named(name).map_err(|_| Flaw::unknown("emulated model", name, known()))?;
        // A user's profile with a built-in type takes that model's place.
        let model = catalog.of_type(named.type_byte).filter(|_| named.is_built_in).unwrap_or(named).clone();
        let base = if named.is_built_in { named.clone() } else { catalog.nearest_built_in(&model) };
        Ok(Self { product: Product::named(&base.name)?, model, base })
    }

    /// One for each manual.
    pub fn the_five(catalog: &Catalog) -> Result<Vec<Self>, Flaw> {
        Kind::ALL.into_iter().map(|kind| Self::named(kind.name(), catalog)).collect()
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    pub fn has(&self, link: LinkKind) -> bool {
        self.model.links().contains(&link) && (link == LinkKind::Serial || self.product.has_i2c())
    }

    /// With no firmware given, it has the profile's newest revision, or else the usual one.
    pub fn build(&self, wiring: LinkKind, firmware: Option<Firmware>, commands: Commands) -> Build {
        let build = Build::new(self.product, wiring);
        let usual = Firmware(build.firmware());
        let firmware = firmware.or(self.model.revisions().next_back()).unwrap_or(usual);
        let build = build.with_firmware(Some(firmware.0));
        if self.model.is_built_in {
            return build;
        }
        let mut amendments = match commands {
            Commands::AsInTheProfile => amendments(&self.base.as_built(firmware), &self.model.as_built(firmware)),
            Commands::AsInTheManual => Amendments::default(),
        };
        amendments.name = Some(self.model.name.clone());
        amendments.type_byte = Some(self.model.type_byte).filter(|own| *own != self.base.type_byte);
        build.amended(amendments)
    }

    /// What the user's file changes that the emulator does not learn, and that cases may therefore fail on.
    pub fn caveat(&self, firmware: Firmware) -> Option<String> {
        let model = self.model.at(firmware);
        let found = differences(&self.base, &model);
        let is_changed = |name: &&str| self.base.values.contains_key(*name) && model.values.contains_key(*name);
        let values = found.iter().filter(|it| it.subject == Subject::Value).map(|it| it.name.as_str());
        let has_remember = model.with_role(Role::Remember).is_some();
        let is_saved_otherwise = |name: &&String| {
            let nvm = model.commands[*name].nvm;
            has_remember && self.base.commands.get(*name).is_some_and(|was| was.nvm != nvm)
        };
        let saved_otherwise = model.commands.keys().filter(is_saved_otherwise).map(String::as_str);
        let unlearnt = Vec::from_iter(values.filter(is_changed).chain(saved_otherwise));
        (!unlearnt.is_empty()).then(|| {
            format!(
                "the emulator learns only codes, arguments and reply lengths, so it is still the {} as to {}",
                self.base.name,
                names::listed(unlearnt)
            )
        })
    }
}

fn amendments(base: &Model, model: &Model) -> Amendments {
    let is_kept = |was: &Command| model.commands.get(&was.name).is_some_and(|now| now.code == was.code);
    let withdrawn = base.commands.values().filter(|was| !is_kept(was)).map(|was| was.code.clone());
    let commands = model.commands.values().filter_map(|now| amendment(base.commands.get(&now.name), now));
    Amendments { withdrawn: withdrawn.collect(), commands: commands.collect(), ..Amendments::default() }
}

/// None if the command is as it was.
fn amendment(was: Option<&Arc<Command>>, now: &Command) -> Option<Amendment> {
    let answer = match now.reply {
        reply if was.is_some_and(|was| was.reply == reply) => Answer::AsInTheManual,
        None => Answer::Nothing,
        Some(Reply::Bytes(length)) => Answer::Bytes(length),
        Some(Reply::Packet(kind)) => Answer::Packet(kind),
    };
    if answer == Answer::AsInTheManual && was.is_some_and(|was| now.is_sent_like(was)) {
        return None;
    }
    let has_other_arguments = was.is_none_or(|was| !now.takes_the_same_arguments(was));
    Some(Amendment {
        code: now.code.clone(),
        replaces: was.map(|was| was.code.clone()),
        arguments: has_other_arguments.then(|| arguments(was.map(Arc::as_ref), now)),
        answer,
    })
}

fn arguments(was: Option<&Command>, now: &Command) -> Arguments {
    let mut fields = Vec::new();
    for (index, argument) in now.args.iter().enumerate() {
        let width = match argument.extent() {
            Length::Fixed(length) => Width::Bytes(length),
            Length::BitsAt(offset) => Width::BitsAt(offset),
        };
        let is_a_byte = argument.is_number() && argument.extent() == Length::Fixed(1);
        let values = is_a_byte.then(|| *argument.range().start() as u8..=*argument.range().end() as u8);
        let was_at = was.and_then(|was| Some(was.place_of(now.counterpart(index, was)?, &[])));
        fields.push(Field { width, values, was_at });
    }
    Arguments { fields, otherwise: was.map(|was| was.complete(&[], Fill::Default)).unwrap_or_default() }
}
