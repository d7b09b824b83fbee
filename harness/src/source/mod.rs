//! The one place that reads a user's text file, and the errors that point into it.

mod decode;
mod guide;
pub mod names;
mod problem;
mod shape;
mod spanned;

pub use decode::text as decode;
pub use guide::Guide;
pub use problem::{Flaw, Problem, suggest};
pub use spanned::At;

use serde::de::DeserializeOwned;
use std::{fs::File, io::Read, path::Path, sync::Arc};
use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

/// The largest suite, model, rack or golden file.
pub const MAX_FILE_BYTES: u64 = 4 << 20;
/// The version of the suite, model and rack formats.
const FORMAT: &str = "1";

/// A file's name and decoded text.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into() })
    }

    pub fn read(path: &Path) -> Result<Arc<Self>, Problem> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)).map_err(|error| {
            Problem::new(format!("cannot read {name}: {error}"), "check the path and the file's permissions")
        })?;
        if bytes.len() as u64 > MAX_FILE_BYTES {
            let limit = MAX_FILE_BYTES >> 20;
            return Err(Problem::new(format!("{name} is larger than {limit} MiB"), "split it into smaller files"));
        }
        let text = decode::text(&bytes).map_err(|cause| Problem::new(format!("{name} {cause}"), "save it as UTF-8"))?;
        Ok(Self::new(name, text))
    }

    /// Reads a TOML file that starts with `format = 1`.
    pub fn parse<T: DeserializeOwned>(self: &Arc<Self>) -> Result<T, Problem> {
        self.parse_with(|_| Ok(()))
    }

    /// As [`Self::parse`], letting `reshape` rearrange the tree, spans and all, before it is given types.
    pub fn parse_with<T: DeserializeOwned>(
        self: &Arc<Self>,
        reshape: impl FnOnce(&mut DeTable<'_>) -> Result<(), Flaw>,
    ) -> Result<T, Problem> {
        let typed = || {
            let mut tree = DeTable::parse(&self.text).map_err(|error| Flaw::from_syntax(&error, &self.text))?;
            check_format(tree.get_ref())?;
            reshape(tree.get_mut())?;
            shape::typed(&Spanned::new(tree.span(), DeValue::Table(tree.into_inner())))
        };
        typed().map_err(|flaw| flaw.within(self))
    }

    /// Rewords an error of [`Self::parse`] for this kind of file.
    pub fn explain(self: &Arc<Self>, problem: Problem, guide: &Guide) -> Problem {
        guide.explain(problem.flaw, &self.text).within(self)
    }

    /// The line, counted from 1, that holds a byte offset.
    pub fn line_of(&self, offset: usize) -> usize {
        self.text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1
    }
}

/// Comes before any other check, because a later format may have keys that this one lacks.
fn check_format(root: &DeTable<'_>) -> Result<(), Flaw> {
    match root.get("format") {
        None => Err(Flaw::new("the file does not state its format", "make `format = 1` its first line").at(0..0)),
        Some(value) if value.get_ref().as_integer().is_some_and(|format| format.as_str() == FORMAT) => Ok(()),
        Some(value) if value.get_ref().as_str() == Some(FORMAT) => {
            Err(Flaw::new("the format is a number", "write `format = 1`, with no quotes").at(value.span()))
        }
        Some(value) => {
            let fix = "write `format = 1`, or upgrade orbitest if a later release wrote the file";
            Err(Flaw::new("this orbitest reads format 1 only", fix).at(value.span()))
        }
    }
}
