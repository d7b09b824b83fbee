//! Finds and reads suites: files, folders and those built in.

use super::{Steps, file::SuiteFile, guide::GUIDE, label::label_steps, library::Library};
use crate::source::{Flaw, Problem, Source, suggest};
use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

macro_rules! built_in {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../suites/", $name, ".toml")))),*]
    };
}

/// In the order in which they run: the gentle ones first.
const BUILT_IN: &[(&str, &str)] = built_in!(
    "identity",
    "framing",
    "screen",
    "keypad",
    // It measures the debounce time that the unit came with, which `persistence` may change.
    "debounce",
    "storage",
    "interference",
    "modes",
    "overlap",
    "lock",
    "persistence",
    "outputs",
    "one-wire",
    "fans",
    "flow-control",
    "i2c",
    "delays",
    "baud",
    "endurance",
    "aftermath",
    "saving"
);
const MAX_FOLDER_DEPTH: usize = 16;

pub fn built_in_names() -> impl Iterator<Item = &'static str> {
    BUILT_IN.iter().map(|(name, _)| *name)
}

#[derive(Debug)]
pub struct Suite {
    pub(super) file: SuiteFile,
    pub(super) libraries: Vec<Arc<Library>>,
    pub source: Arc<Source>,
    pub is_built_in: bool,
    /// Its steps know nothing of a reply that a profile gives to a command, so the runner reads that for them.
    pub is_written_from_the_manuals: bool,
}

pub(super) struct Routine<'a> {
    pub steps: &'a Steps,
    /// It is written in a library, and not in the suite's own file.
    pub is_included: bool,
}

impl Suite {
    pub fn parse(source: Arc<Source>) -> Result<Self, Problem> {
        let file: SuiteFile = source.parse_with(label_steps).map_err(|problem| source.explain(problem, &GUIDE))?;
        let name = &file.name;
        let flaw = if name.trim().is_empty() || name.contains('/') || name.len() > 60 {
            Flaw::new("this cannot be a suite's name", "use 1 to 60 characters, with no slash").at(name.span())
        } else if file.cases.is_empty() {
            Flaw::new("the suite has no case", "add a [[case]] with a name and steps").at(name.span())
        } else {
            let libraries = Library::included_by(&file, &source)?;
            return Ok(Self { file, libraries, source, is_built_in: false, is_written_from_the_manuals: false });
        };
        Err(flaw.within(&source))
    }

    fn built_in((name, text): &(&str, &str)) -> Result<Self, Problem> {
        Ok(Self {
            is_built_in: true,
            is_written_from_the_manuals: true,
            ..Self::parse(Source::new(format!("suites/{name}.toml"), *text))?
        })
    }

    pub fn name(&self) -> &str {
        &self.file.name
    }

    /// The suite's own comes first, and then that of the library included last.
    pub(super) fn routine(&self, name: &str) -> Result<Routine<'_>, Flaw> {
        let own = self.file.routines.get(name).map(|steps| Routine { steps, is_included: false });
        let included = self.libraries.iter().rev().find_map(|library| library.routines().get(name));
        own.or(included.map(|steps| Routine { steps, is_included: true })).ok_or_else(|| {
            let included = self.libraries.iter().flat_map(|library| library.routines().keys());
            let known = Vec::from_iter(self.file.routines.keys().chain(included).map(String::as_str));
            if known.is_empty() {
                return Flaw::new(
                    format!("unknown routine `{name}`"),
                    "define it under [routines], or `include` its file",
                );
            }
            Flaw::unknown("routine", name, known)
        })
    }

    pub(super) fn outputs_need_consent(&self) -> bool {
        self.is_built_in || self.file.outputs_need_consent
    }

    /// Of its text, followed by that of each library that it includes.
    pub fn sha256(&self) -> String {
        let sources = [&self.source].into_iter().chain(self.libraries.iter().map(|library| library.source()));
        crate::sha256(String::from_iter(sources.map(|source| source.text.as_str())).as_bytes())
    }

    pub fn case_count(&self) -> usize {
        self.file.cases.len()
    }
}

/// Reads what the arguments name, or every built-in suite if there are none. Gives every error, not only the first.
pub fn load(arguments: &[PathBuf]) -> Result<Vec<Arc<Suite>>, Vec<Problem>> {
    let mut results = Vec::new();
    if arguments.is_empty() {
        results.extend(BUILT_IN.iter().map(Suite::built_in));
    }
    for path in arguments {
        // A built-in name wins over a folder of that name, which can be written ./name.
        match BUILT_IN.iter().find(|(name, _)| path.as_os_str().eq_ignore_ascii_case(name)) {
            Some(entry) if !path.is_file() => results.push(Suite::built_in(entry)),
            _ => match files_at(path) {
                Ok(files) => {
                    let is_library =
                        |source: &Result<_, _>| path.is_dir() && source.as_ref().is_ok_and(Library::is_one);
                    let sources = files.iter().map(|file| Source::read(file)).filter(|source| !is_library(source));
                    results.extend(sources.map(|source| Suite::parse(source?)));
                }
                Err(problem) => results.push(Err(problem)),
            },
        }
    }
    let mut suites: Vec<Arc<Suite>> = Vec::new();
    let mut problems = Vec::new();
    for result in results {
        let suite = match result {
            Ok(suite) => suite,
            Err(problem) => {
                problems.push(problem);
                continue;
            }
        };
        match suites.iter().find(|other| other.name() == suite.name()) {
            None => suites.push(Arc::new(suite)),
            Some(other) if other.source.text == suite.source.text => {}
            Some(other) => {
                let cause = format!("{} is also named `{}`", other.source.name, suite.name());
                let flaw = Flaw::new(cause, "rename one: they would share a golden file");
                problems.push(flaw.at(suite.file.name.span()).within(&suite.source));
            }
        }
    }
    if problems.is_empty() { Ok(suites) } else { Err(problems) }
}

fn files_at(path: &Path) -> Result<Vec<PathBuf>, Problem> {
    let shown = path.display().to_string();
    if !path.exists() {
        let fix = if shown.contains(['/', '.']) { "check the path".into() } else { suggest(&shown, built_in_names()) };
        return Err(Problem::new(format!("`{shown}` is not a file, a folder or a built-in suite"), fix));
    }
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut files = Vec::new();
    collect(path, 0, &mut files)
        .map_err(|error| Problem::new(format!("cannot list {shown}: {error}"), "check its permissions"))?;
    files.sort();
    if files.is_empty() {
        Err(Problem::new(format!("{shown} holds no .toml file"), "name a folder of suites"))
    } else {
        Ok(files)
    }
}

fn collect(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b".")) {
            continue;
        }
        if path.is_dir() && depth < MAX_FOLDER_DEPTH {
            collect(&path, depth + 1, files)?;
        } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
            files.push(path);
        }
    }
    Ok(())
}
