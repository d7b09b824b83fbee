//! Values and routines that several suites share, and the `include` key that brings them in.

use super::{Steps, file::SuiteFile, label::label_steps};
use crate::{
    expr::Datum,
    source::{At, Flaw, Problem, Source},
};
use serde::{Deserialize, de::IgnoredAny};
use std::{
    collections::BTreeMap,
    path::Path,
    sync::{Arc, LazyLock},
};

const COMMON_NAME: &str = "common";

static COMMON: LazyLock<Arc<Library>> = LazyLock::new(|| {
    let source = Source::new("suites/common.toml", include_str!("../../../suites/common.toml"));
    Arc::new(Library::parse(source).unwrap_or_else(|problem| panic!("the built-in library is invalid: {problem}")))
});

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct LibraryFile {
    #[serde(rename = "format")]
    _format: IgnoredAny,
    #[serde(default)]
    values: BTreeMap<String, At<Datum>>,
    #[serde(default)]
    routines: BTreeMap<String, Steps>,
}

/// A file that has values and routines, and no name or cases.
#[derive(Debug)]
pub struct Library {
    file: LibraryFile,
    source: Arc<Source>,
}

impl Library {
    fn parse(source: Arc<Source>) -> Result<Self, Problem> {
        Ok(Self { file: source.parse_with(label_steps)?, source })
    }

    /// A folder of suites may hold their libraries too.
    pub fn is_one(source: &Arc<Source>) -> bool {
        Self::parse(source.clone()).is_ok_and(|it| !it.file.values.is_empty() || !it.file.routines.is_empty())
    }

    /// Those that a suite includes. A path is relative to the suite's own file.
    pub fn included_by(suite: &SuiteFile, source: &Arc<Source>) -> Result<Vec<Arc<Self>>, Problem> {
        let folder = Path::new(&source.name).parent().unwrap_or(Path::new(""));
        let mut libraries = Vec::new();
        for name in &suite.include {
            let path = folder.join(&name.value);
            if name.eq_ignore_ascii_case(COMMON_NAME) {
                libraries.push(COMMON.clone());
            } else if path.is_file() {
                libraries.push(Arc::new(Self::parse(Source::read(&path)?)?));
            } else {
                let fix =
                    format!("give a path from this suite's folder, or \"{COMMON_NAME}\" for the built-in library");
                return Err(Flaw::new(format!("there is no file {}", path.display()), fix)
                    .at(name.span())
                    .within(source));
            }
        }
        Ok(libraries)
    }

    pub fn source(&self) -> &Arc<Source> {
        &self.source
    }

    pub fn values(&self) -> &BTreeMap<String, At<Datum>> {
        &self.file.values
    }

    pub fn routines(&self) -> &BTreeMap<String, Steps> {
        &self.file.routines
    }
}
