//! The models that a run knows: those built in, and any loaded from files.

use super::{
    Command, Model,
    capabilities::Capabilities,
    file::{Layer, ModelFile, SharedFile},
    guide::{GUIDE, doubts},
    resolve::{Merged, Origin},
    revisions::FIRST,
};
use crate::{
    source::{Flaw, Problem, Source},
    units::Firmware,
};
use std::{
    collections::BTreeSet,
    path::PathBuf,
    sync::{Arc, LazyLock},
};

macro_rules! embedded {
    ($path:literal) => {
        Source::new($path, include_str!(concat!("../../models/", $path)))
    };
}

fn shared(source: Arc<Source>) -> SharedFile {
    source.parse().unwrap_or_else(|problem| panic!("a built-in file is invalid: {problem}"))
}

static COMMANDS: LazyLock<SharedFile> = LazyLock::new(|| shared(embedded!("shared/commands.toml")));
static CLAIMS: LazyLock<SharedFile> = LazyLock::new(|| shared(embedded!("shared/claims.toml")));
static DEFAULT_CAPABILITIES: LazyLock<Capabilities> = LazyLock::new(|| {
    let file = shared(embedded!("shared/capabilities.toml"));
    Capabilities::defaults(&file.capabilities)
        .unwrap_or_else(|flaw| panic!("a built-in default is invalid: {}", flaw.cause))
});
static TYPES: LazyLock<SharedFile> = LazyLock::new(|| shared(embedded!("shared/types.toml")));

/// The product that the manuals' table gives for a reply to FE 37.
pub fn product_name(type_byte: u8) -> Option<&'static str> {
    TYPES.types.get(&format!("{type_byte:02X}")).map(String::as_str)
}

#[derive(Clone, Debug)]
struct Profile {
    /// In its newest form.
    model: Arc<Model>,
    /// Each with the first firmware that has it, oldest first. A profile that extends this one starts from them.
    forms: Vec<(Firmware, Form)>,
}

#[derive(Clone, Debug)]
struct Form {
    model: Arc<Model>,
    merged: Arc<Merged>,
}

impl Profile {
    fn form_at(&self, firmware: Firmware) -> &Form {
        let (_, form) = self.forms.iter().rfind(|(first, _)| *first <= firmware).unwrap_or(&self.forms[0]);
        form
    }
}

#[derive(Clone, Debug)]
pub struct Catalog {
    profiles: Vec<Profile>,
    /// As they were before any file replaced one. Empty while they are being loaded.
    built_in: Vec<Profile>,
    doubts: Vec<Problem>,
}

impl Catalog {
    pub fn built_in() -> Self {
        let mut catalog = Self { profiles: Vec::new(), built_in: Vec::new(), doubts: Vec::new() };
        for source in [
            embedded!("LK204-25.toml"),
            embedded!("VK204-25.toml"),
            embedded!("PK202-25.toml"),
            embedded!("LCD0821.toml"),
            embedded!("LK204-24-USB.toml"),
            embedded!("LK204-25-USB.toml"),
            embedded!("VK204-25-USB.toml"),
            embedded!("LK204-25-422.toml"),
            embedded!("VK204-25-422.toml"),
        ] {
            catalog.add(&source).unwrap_or_else(|problem| panic!("a built-in model is invalid: {problem}"));
        }
        catalog.built_in = catalog.profiles.clone();
        catalog
    }

    pub fn with_files(paths: &[PathBuf]) -> Result<Self, Problem> {
        let mut catalog = Self::built_in();
        for path in paths {
            catalog.add(&Source::read(path)?)?;
        }
        Ok(catalog)
    }

    /// A profile with the name of an earlier one takes its place.
    pub fn add(&mut self, source: &Arc<Source>) -> Result<Arc<Model>, Problem> {
        let mut file = source.parse::<ModelFile>().map_err(|problem| source.explain(problem, &GUIDE))?.in_lower_case();
        // Its goldens and results are filed under the earlier spelling.
        if let Some(earlier) = self.models().find(|model| model.name.eq_ignore_ascii_case(&file.name)) {
            file.name.value = earlier.name.clone();
        }
        let profile = self.resolve(&file).map_err(|flaw| flaw.within(source))?;
        let model = profile.model.clone();
        let of_revisions = file.revisions.iter().map(|revision| (revision.firmware.value, revision.layer()));
        for (firmware, layer) in [(FIRST, file.top_layer())].into_iter().chain(of_revisions) {
            let found = doubts(&layer, &profile.form_at(firmware).model);
            self.doubts.extend(found.into_iter().map(|flaw| flaw.within(source)));
        }
        match self.position(&model.name) {
            Ok(index) => self.profiles[index] = profile,
            Err(_) => self.profiles.push(profile),
        }
        Ok(model)
    }

    fn resolve(&self, file: &ModelFile) -> Result<Profile, Flaw> {
        let extended = match &file.extends {
            Some(name) if name.to_lowercase().ends_with(".toml") => {
                let fix = "give the `name` in that file, and load it with a --model-file before this one";
                return Err(Flaw::new("`extends` takes a model's name, and not a file", fix).at(name.span()));
            }
            Some(name) => Some(&self.profiles[self.position(name).map_err(|flaw| flaw.at(name.span()))?]),
            None => None,
        };
        check_revisions(file)?;
        let origin = Origin { is_built_in: self.built_in.is_empty(), based_on: self.built_in_behind(file, extended) };
        let lay = |base: Merged, layer: &Layer<'_>, parent: Option<&Form>| {
            let merged = base.extend(layer, &COMMANDS, &CLAIMS)?;
            let model = merged.resolve(file, layer, parent.map(|form| &form.model), &origin, &CLAIMS)?;
            Ok::<_, Flaw>(Form { model: Arc::new(model), merged: Arc::new(merged) })
        };
        let inherited = BTreeSet::from_iter(extended.iter().flat_map(|it| it.model.revisions()).chain([FIRST]));
        let own = BTreeSet::from_iter(file.revisions.iter().map(|revision| revision.firmware.value));
        let mut forms: Vec<(Firmware, Form)> = Vec::new();
        for firmware in inherited.union(&own).copied() {
            // Where the extended profile changes, the whole of this one is laid over its new form.
            let (mut form, due) = match forms.last().filter(|_| !inherited.contains(&firmware)) {
                Some((_, previous)) => (previous.clone(), firmware..=firmware),
                None => {
                    let parent = extended.map(|profile| profile.form_at(firmware));
                    let base = parent.map(|form| Merged::clone(&form.merged)).unwrap_or_default();
                    let base = base.with_capabilities(self.inherited_capabilities(file, parent).clone());
                    let layer = less_what_is_gone(file.top_layer(), &base, extended);
                    (lay(base, &layer, parent)?, FIRST..=firmware)
                }
            };
            for revision in file.revisions.iter().filter(|revision| due.contains(&revision.firmware.value)) {
                form = lay(Merged::clone(&form.merged), &revision.layer(), Some(&form))?;
            }
            forms.push((firmware, form));
        }
        if forms.len() > 1 && !forms.iter().all(|(_, form)| form.model.tells_its_firmware()) {
            let place = file.revisions.first().map_or(file.name.span(), |revision| revision.firmware.span());
            let fix = "keep read-version in every revision, or write a profile for each firmware";
            return Err(Flaw::new("without read-version, no revision can be told from another", fix).at(place));
        }
        let model = Model::with_forms(forms.iter().map(|(first, form)| (*first, form.model.clone())).collect());
        Ok(Profile { model, forms })
    }

    /// Format 1 promises that a profile with no `[capabilities]` gets the cases that go with its name, whatever it
    /// extends. So only one with that table takes them from the profile that it extends.
    fn inherited_capabilities<'a>(&'a self, file: &ModelFile, extended: Option<&'a Form>) -> &'a Capabilities {
        let extended = extended.filter(|_| file.capabilities.is_some());
        match extended.or_else(|| self.built_in_named(&file.name).map(|profile| profile.form_at(FIRST))) {
            Some(form) => form.merged.capabilities(),
            None => &DEFAULT_CAPABILITIES,
        }
    }

    fn built_in_named(&self, name: &str) -> Option<&Profile> {
        self.built_in.iter().find(|profile| profile.model.name == name)
    }

    fn built_in_behind(&self, file: &ModelFile, extended: Option<&Profile>) -> Option<Arc<Model>> {
        let built_in = |name: &str| self.built_in_named(name).map(|profile| profile.model.clone());
        built_in(&file.name).or_else(|| extended?.model.based_on.clone()).or_else(|| built_in(&extended?.model.name))
    }

    /// What the profiles say that is valid, and unlikely to be meant.
    pub fn doubts(&self) -> &[Problem] {
        &self.doubts
    }

    pub fn models(&self) -> impl DoubleEndedIterator<Item = &Arc<Model>> {
        self.profiles.iter().map(|profile| &profile.model)
    }

    fn position(&self, name: &str) -> Result<usize, Flaw> {
        let found = self.models().position(|model| model.name.eq_ignore_ascii_case(name.trim()));
        found.ok_or_else(|| Flaw::unknown("model", name, self.models().map(|model| model.name.as_str())))
    }

    pub fn named(&self, name: &str) -> Result<&Arc<Model>, Flaw> {
        Ok(&self.profiles[self.position(name)?].model)
    }

    /// Where several share a type byte, the one loaded last.
    pub fn of_type(&self, type_byte: u8) -> Option<&Arc<Model>> {
        self.models().rfind(|model| model.type_byte == type_byte)
    }

    /// The built-in model that is most like this one: itself, the one behind it, or else the one with most in common.
    pub fn nearest_built_in(&self, model: &Arc<Model>) -> Arc<Model> {
        let likeness = |other: &&Arc<Model>| {
            let is_shared = |own: &&Arc<Command>| other.commands.get(&own.name).is_some_and(|it| it.code == own.code);
            let has_its_links = model.links().iter().all(|link| other.links().contains(link));
            let has_its_size = other.columns == model.columns && other.rows == model.rows;
            (has_its_links, has_its_size, model.commands.values().filter(is_shared).count())
        };
        match &model.based_on {
            Some(base) => base.clone(),
            None if model.is_built_in => model.clone(),
            // Of equals, `max_by_key` gives the last.
            None => self.built_in.iter().rev().map(|it| &it.model).max_by_key(likeness).unwrap_or(model).clone(),
        }
    }

    /// Every command, in any revision of any model. Those of a built-in model that has been replaced count too.
    pub fn commands(&self) -> impl Iterator<Item = &Arc<Command>> {
        let models = self.profiles.iter().chain(&self.built_in).map(|profile| &profile.model);
        models.flat_map(|model| model.bare_forms()).flat_map(|form| form.commands.values())
    }

    /// The names of all commands and claims, in any revision of any model.
    pub fn checkable(&self) -> impl Iterator<Item = &str> {
        let commands = self.commands().map(|command| &command.name);
        let claims = self.models().flat_map(|model| model.bare_forms()).flat_map(|form| &form.claims);
        commands.chain(claims.map(|claim| &claim.name)).chain(CLAIMS.claims.keys()).map(String::as_str)
    }
}

/// `without` and `only` may name what only some revisions of the extended profile have.
fn less_what_is_gone<'a>(mut layer: Layer<'a>, base: &Merged, extended: Option<&Profile>) -> Layer<'a> {
    let is_in_any_form = |name: &str| extended.is_some_and(|it| it.forms.iter().any(|(_, form)| form.merged.has(name)));
    layer.without.retain(|name| base.has(name) || !is_in_any_form(name));
    if let Some(only) = &mut layer.only {
        only.retain(|name| base.has(name) || !is_in_any_form(name));
    }
    layer
}

fn check_revisions(file: &ModelFile) -> Result<(), Flaw> {
    let mut previous = FIRST;
    for revision in &file.revisions {
        let firmware = revision.firmware.value;
        let layer = revision.layer();
        let changes = layer.without.len() + layer.commands.len() + layer.values.len() + layer.claims.len();
        let flaw = if firmware == FIRST {
            Flaw::new("no firmware comes before 0.0", "move these changes to the top of the profile")
        } else if firmware == previous {
            Flaw::new(format!("firmware {firmware} has two revisions"), "join them in one [[revision]]")
        } else if firmware < previous {
            Flaw::new(format!("revision {firmware} comes after {previous}"), "list the revisions from oldest to newest")
        } else if changes == 0 && layer.capabilities.is_none() {
            let fix = "put its commands under [revision.commands]; those under [commands] are in every revision";
            Flaw::new(format!("revision {firmware} changes nothing"), fix)
        } else {
            previous = firmware;
            continue;
        };
        return Err(flaw.at(layer.place));
    }
    Ok(())
}
