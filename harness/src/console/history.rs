//! The lines typed at earlier prompts, in a text file in the state folder.

use crate::files::{self, Survives};
use std::{
    fs,
    io::{self, Write},
    path::PathBuf,
};

pub const MOST_LINES: usize = 1000;
/// The file's first line. A file that starts in any other way is a later orbitest's, and is left alone.
const HEADING: &str = "# orbitest console history, format 1";

/// It keeps nothing where the state folder cannot be written.
pub struct History {
    path: Option<PathBuf>,
}

impl History {
    /// Gives the earlier lines too, the oldest first.
    pub fn open() -> io::Result<(Self, Vec<String>)> {
        let folder = files::state_folder().ok_or_else(|| io::Error::other("there is no state folder"))?;
        let path = folder.join("console-history");
        let text = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => String::new(),
            read => String::from_utf8_lossy(&read?).into_owned(),
        };
        if text.lines().next().is_some_and(|first| first != HEADING) {
            return Err(io::Error::other(format!("{} has another format", path.display())));
        }
        let mut lines = Vec::from_iter(text.lines().skip(1).map(str::to_owned));
        if text.is_empty() || lines.len() > 2 * MOST_LINES {
            lines.drain(..lines.len().saturating_sub(MOST_LINES));
            let kept = String::from_iter(lines.iter().map(|line| format!("{line}\n")));
            files::replace(&path, format!("{HEADING}\n{kept}").as_bytes(), Survives::Crash)?;
        }
        Ok((Self { path: Some(path) }, lines))
    }

    pub fn none() -> Self {
        Self { path: None }
    }

    /// Each line is appended at once, so neither a kill nor a second console loses any.
    pub fn add(&self, line: &str) {
        let Some(path) = &self.path else { return };
        // The session matters more than its history.
        let _ = fs::File::options()
            .append(true)
            .open(path)
            .and_then(|mut file| file.write_all(format!("{line}\n").as_bytes()));
    }
}
