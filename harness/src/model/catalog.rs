//! The models that a run knows: those built in, and any loaded from files.

use super::{
    Model,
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
static TYPES: LazyLock<SharedFile> = LazyLock::new(|| shared(embedded!("shared/types.toml")));

/// The product that the manuals' table gives for a reply to FE 37.
pub fn product_name(type_byte: u8) -> Option<&'static str> {
    TYPES.types.get(&format!("{type_byte:02X}")).map(String::as_str)
}

#[derive(Clone, Debug)]
pub struct Catalog {
    models: Vec<(Arc<Model>, Arc<Merged>)>,
    /// As they were before any file replaced one. Empty while they are being loaded.
    built_in: Vec<Arc<Model>>,
}

impl Catalog {
    pub fn built_in() -> Self {
        let mut catalog = Self { models: Vec::new(), built_in: Vec::new() };
        for source in [
            embedded!("LK204-25.toml"),
            embedded!("VK204-25.toml"),
            embedded!("PK202-25.toml"),
            embedded!("LCD0821.toml"),
            embedded!("LK204-24-USB.toml"),
        ] {
            catalog.add(&source).unwrap_or_else(|problem| panic!("a built-in model is invalid: {problem}"));
        }
        catalog.built_in = catalog.models().cloned().collect();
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
        let resolved = || {
            let base = match &file.extends {
                Some(name) => self.models[self.position(name).map_err(|flaw| flaw.at(name.span()))?].1.as_ref().clone(),
                None => Merged::default(),
            };
            let merged = base.extend(&file, &COMMANDS, &CLAIMS)?;
            let model = Model { based_on: self.built_in_behind(&file), ..merged.resolve(&file, &CLAIMS)? };
            Ok((Arc::new(model), Arc::new(merged)))
        };
        let (model, merged) = resolved().map_err(|flaw: Flaw| flaw.within(source))?;
        match self.position(&model.name) {
            Ok(index) => self.models[index] = (model.clone(), merged),
            Err(_) => self.models.push((model.clone(), merged)),
        }
        Ok(model)
    }

    fn built_in_behind(&self, file: &ModelFile) -> Option<Arc<Model>> {
        let built_in = |name: &str| self.built_in.iter().find(|model| model.name == name).cloned();
        let extended = file.extends.as_ref().and_then(|name| self.named(name).ok());
        built_in(&file.name).or_else(|| extended?.based_on.clone()).or_else(|| built_in(&extended?.name))
    }

    pub fn models(&self) -> impl DoubleEndedIterator<Item = &Arc<Model>> {
        self.models.iter().map(|(model, _)| model)
    }

    fn position(&self, name: &str) -> Result<usize, Flaw> {
        let found = self.models().position(|model| model.name.eq_ignore_ascii_case(name.trim()));
        found.ok_or_else(|| Flaw::unknown("model", name, self.models().map(|model| model.name.as_str())))
    }

    pub fn named(&self, name: &str) -> Result<&Arc<Model>, Flaw> {
        Ok(&self.models[self.position(name)?].0)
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
