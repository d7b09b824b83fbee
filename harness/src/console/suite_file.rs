//! The file to which a session is saved.

use crate::{
    files::{self, Survives},
    source::Flaw,
};
use std::{
    fs, io,
    path::{Path, PathBuf},
};

/// The most bytes in a suite's name.
const LONGEST_NAME: usize = 60;

/// What to do if the file has something in it already.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Existing {
    Keep,
    Overwrite,
}

#[derive(Clone)]
pub struct SuiteFile {
    path: PathBuf,
}

impl SuiteFile {
    /// Finds out now what would keep it from being written later. It writes nothing.
    pub fn new(path: PathBuf, existing: Existing) -> Result<Self, Flaw> {
        let shown = path.display();
        let unwritable = |error: io::Error| Flaw::new(files::cannot_write(&path, &error), "name another file");
        let names_a_folder = path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/");
        match fs::metadata(&path) {
            Ok(found) if !found.is_file() => {
                return Err(Flaw::new(format!("{shown} is not an ordinary file"), "name a file, such as session.toml"));
            }
            Ok(found) if found.len() > 0 && existing == Existing::Keep => {
                let fix = "name another file, or start the console with --overwrite to replace it";
                return Err(Flaw::new(format!("{shown} exists already"), fix));
            }
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(unwritable(error)),
            Err(_) if names_a_folder => {
                return Err(Flaw::new(format!("`{shown}` has no file name"), "name a file, such as session.toml"));
            }
            Ok(_) | Err(_) => {}
        }
        let folder = path.ancestors().skip(1).find(|folder| folder.exists()).unwrap_or(Path::new("."));
        tempfile::tempfile_in(folder).map_err(unwritable)?;
        Ok(Self { path })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file's own name, as far as a suite can have it.
    pub fn suite_name(&self) -> String {
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
        let fitting = stem.char_indices().take_while(|(at, it)| at + it.len_utf8() <= LONGEST_NAME);
        let name = String::from_iter(fitting.map(|(_, character)| character));
        if name.trim().is_empty() { "console".into() } else { name }
    }

    pub fn write(&self, suite: &str) -> Result<(), String> {
        files::replace(&self.path, suite.as_bytes(), Survives::Crash)
            .map_err(|error| files::cannot_write(&self.path, &error))
    }
}
