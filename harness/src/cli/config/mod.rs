//! `orbitest.toml`: a project's defaults and named profiles. A flag wins over both.

mod file;

use super::selection::parse_glob;
use crate::{
    guard::Permission,
    record::ConfigRecord,
    requirements::Requirements,
    source::{At, Flaw, Problem, Source},
    suite::{Suite, built_in_names},
};
use file::{Options, Words};
use globset::GlobMatcher;
use std::{
    fs,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::Arc,
};

pub const FILE_NAME: &str = "orbitest.toml";

#[derive(clap::Args)]
#[command(next_help_heading = "Configuration")]
pub struct ConfigArgs {
    /// Use this profile of orbitest.toml, over its defaults.
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    /// Read this file [default: orbitest.toml, here or in a folder above].
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Read no orbitest.toml.
    #[arg(long, conflicts_with_all = ["profile", "config"])]
    no_config: bool,
}

/// The options that a file gives, with the chosen profile laid over its defaults.
pub struct Config {
    source: Arc<Source>,
    /// Its paths start here.
    folder: PathBuf,
    profile: Option<String>,
    options: Options,
}

impl ConfigArgs {
    /// None if there is no file to use.
    pub fn read(&self) -> Result<Option<Config>, Problem> {
        let path = match &self.config {
            _ if self.no_config => None,
            Some(path) => Some(path.clone()),
            None => find()?,
        };
        match (path, &self.profile) {
            (Some(path), _) => Config::read(&path, self.profile.as_deref()).map(Some),
            (None, Some(profile)) => Err(Problem::new(
                format!("there is no {FILE_NAME} here or in a folder above, so there is no profile `{profile}`"),
                "go to the project's folder, or name the file with --config",
            )),
            (None, None) => Ok(None),
        }
    }
}

/// The nearest file, as a path from here. The search ends at the root of a Git repository.
fn find() -> Result<Option<PathBuf>, Problem> {
    let depth = std::env::current_dir().map_or(1, |here| here.ancestors().count());
    let mut folder = PathBuf::new();
    for level in 0..depth {
        let path = folder.join(FILE_NAME);
        if let Ok(file) = fs::symlink_metadata(&path) {
            // A folder above may be one that anyone can write to, and the file can allow writes to a module.
            let is_someone_elses = file.uid() != 0 && file.uid() != rustix::process::geteuid().as_raw();
            if level > 0 && is_someone_elses {
                let cause = format!("{} belongs to another user", path.display());
                return Err(Problem::new(cause, "name it with --config to use it, or give --no-config"));
            }
            return Ok(Some(path));
        }
        if folder.join(".git").exists() {
            break;
        }
        folder.push("..");
    }
    Ok(None)
}

fn texts(words: &Words) -> Vec<String> {
    words.iter().flatten().map(|word| word.value.clone()).collect()
}

impl Config {
    fn read(path: &Path, profile: Option<&str>) -> Result<Self, Problem> {
        let source = Source::read(path)?;
        let mut options: Options = source.parse_with(|root| file::check_keys(root))?;
        options.check().map_err(|flaw| flaw.within(&source))?;
        if let Some(name) = profile {
            let Some(chosen) = options.profile.remove(name) else {
                let mut flaw = Flaw::unknown("profile", name, options.profile.keys().map(String::as_str));
                if options.profile.is_empty() {
                    flaw.fix = format!("add [profile.{name}] to the file, or leave out --profile");
                }
                return Err(flaw.within(&source));
            };
            options = chosen.over(options);
        }
        let folder = path.parent().unwrap_or(Path::new("")).into();
        Ok(Self { source, folder, profile: profile.map(Into::into), options })
    }

    pub fn record(&self) -> ConfigRecord {
        ConfigRecord {
            file: self.source.name.clone(),
            profile: self.profile.clone(),
            sha256: crate::sha256(self.source.text.as_bytes()),
        }
    }

    /// For the keys that are plain values.
    pub fn options(&self) -> &Options {
        &self.options
    }

    pub fn suites(&self) -> Result<Vec<PathBuf>, Problem> {
        let argument = |word: &At<String>| {
            let is_built_in = built_in_names().any(|name| name.eq_ignore_ascii_case(word));
            if is_built_in && !self.folder.join(&word.value).is_file() {
                Ok(PathBuf::from(&word.value))
            } else {
                self.existing_path(word)
            }
        };
        self.options.suites.iter().flatten().map(argument).collect()
    }

    pub fn filter(&self) -> Result<Vec<GlobMatcher>, Problem> {
        let glob = |word: &At<String>| parse_glob(word).map_err(|error| self.placed(error.into(), word));
        self.options.filter.iter().flatten().map(glob).collect()
    }

    pub fn tags(&self) -> Vec<String> {
        texts(&self.options.tag)
    }

    pub fn without_tags(&self) -> Vec<String> {
        texts(&self.options.without_tag)
    }

    /// Never `irreversible`: a file that has it is not read.
    pub fn allow(&self) -> Vec<Permission> {
        self.options.allow.iter().flatten().map(|permission| permission.value).collect()
    }

    pub fn reports(&self) -> Option<PathBuf> {
        self.options.reports.as_ref().map(|path| self.folder.join(path))
    }

    pub fn golden(&self) -> Option<PathBuf> {
        self.options.golden.as_ref().map(|path| self.folder.join(path))
    }

    pub fn waivers(&self) -> Result<Vec<PathBuf>, Problem> {
        self.options.waivers.iter().flatten().map(|word| self.existing_path(word)).collect()
    }

    pub fn baselines(&self) -> Result<Vec<PathBuf>, Problem> {
        self.options.baseline.iter().flatten().map(|word| self.existing_path(word)).collect()
    }

    /// `suites` are the selected ones, which a word may name.
    pub fn require(&self, suites: &[Arc<Suite>]) -> Result<Vec<String>, Problem> {
        for word in self.options.require.iter().flatten() {
            Requirements::check_word(word, suites).map_err(|flaw| self.placed(flaw, word))?;
        }
        Ok(texts(&self.options.require))
    }

    fn existing_path(&self, word: &At<String>) -> Result<PathBuf, Problem> {
        let path = self.folder.join(&word.value);
        if path.exists() {
            return Ok(path);
        }
        Err(self
            .placed(Flaw::new(format!("there is no {}", path.display()), "give a path from this file's folder"), word))
    }

    fn placed(&self, flaw: Flaw, word: &At<String>) -> Problem {
        flaw.at(word.span()).within(&self.source)
    }
}
