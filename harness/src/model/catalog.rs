//! The models that a run knows: those built in, and any loaded from files.

use super::{
    Model,
    capabilities::Capabilities,
    file::{ModelFile, SharedFile},
    resolve::Merged,
};
use crate::source::{Flaw, Problem, Source};
use std::{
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
    model: Arc<Model>,
    /// What a profile that extends this one starts from.
    merged: Arc<Merged>,
}

#[derive(Clone, Debug)]
pub struct Catalog {
    profiles: Vec<Profile>,
    /// As they were before any file replaced one. Empty while they are being loaded.
    built_in: Vec<Profile>,
}

impl Catalog {
    pub fn built_in() -> Self {
        let mut catalog = Self { profiles: Vec::new(), built_in: Vec::new() };
        for source in [
            embedded!("LK204-25.toml"),
            embedded!("VK204-25.toml"),
            embedded!("PK202-25.toml"),
            embedded!("LCD0821.toml"),
            embedded!("LK204-24-USB.toml"),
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
        let mut file = source.parse::<ModelFile>()?.in_lower_case();
        // Its goldens and results are filed under the earlier spelling.
        if let Some(earlier) = self.models().find(|model| model.name.eq_ignore_ascii_case(&file.name)) {
            file.name.value = earlier.name.clone();
        }
        let profile = self.resolve(&file).map_err(|flaw| flaw.within(source))?;
        let model = profile.model.clone();
        match self.position(&model.name) {
            Ok(index) => self.profiles[index] = profile,
            Err(_) => self.profiles.push(profile),
        }
        Ok(model)
    }

    fn resolve(&self, file: &ModelFile) -> Result<Profile, Flaw> {
        let extended = match &file.extends {
            Some(name) => Some(&self.profiles[self.position(name).map_err(|flaw| flaw.at(name.span()))?]),
            None => None,
        };
        let base = extended.map(|profile| Merged::clone(&profile.merged)).unwrap_or_default();
        let capabilities = self.inherited_capabilities(file, extended).clone();
        let merged = base.with_capabilities(capabilities).extend(file, &COMMANDS, &CLAIMS)?;
        let model = Model { based_on: self.built_in_behind(file, extended), ..merged.resolve(file, &CLAIMS)? };
        Ok(Profile { model: Arc::new(model), merged: Arc::new(merged) })
    }

    /// Format 1 promises that a profile with no `[capabilities]` gets the cases that go with its name, whatever it
    /// extends. So only one with that table takes them from the profile that it extends.
    fn inherited_capabilities<'a>(&'a self, file: &ModelFile, extended: Option<&'a Profile>) -> &'a Capabilities {
        let extended = extended.filter(|_| file.capabilities.is_some());
        match extended.or_else(|| self.built_in_named(&file.name)) {
            Some(profile) => profile.merged.capabilities(),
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

    /// The names of all commands and claims, in any model.
    pub fn checkable(&self) -> impl Iterator<Item = &str> {
        let commands = self.models().flat_map(|model| model.commands.keys());
        let claims = self.models().flat_map(|model| &model.claims).map(|claim| &claim.name);
        commands.chain(claims).chain(CLAIMS.claims.keys()).map(String::as_str)
    }
}
