//! Finds the results below a folder. It remembers the symbolic links that it meets, and nothing else.

use crate::record::FILE_NAME;
use std::{
    collections::HashSet,
    fs, io,
    path::{Path, PathBuf},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Direct,
    /// It lies outside the folder, and a symbolic link leads there.
    ThroughLink,
}

pub enum Find {
    Result(PathBuf, Route),
    /// With the path and the cause.
    Unreadable(String),
}

type Visit<'a> = dyn FnMut(Find) -> io::Result<()> + 'a;

/// Gives the real path of all that a symbolic link leads to. Only an error from `visit` stops it.
pub fn walk(folder: &Path, visit: &mut Visit<'_>) -> io::Result<HashSet<PathBuf>> {
    let mut walk = Walk { root: fs::canonicalize(folder).unwrap_or_default(), linked: HashSet::new(), visit };
    walk.list(folder, Route::Direct)?;
    Ok(walk.linked)
}

struct Walk<'a, 'v> {
    root: PathBuf,
    linked: HashSet<PathBuf>,
    visit: &'a mut Visit<'v>,
}

impl Walk<'_, '_> {
    fn list(&mut self, folder: &Path, route: Route) -> io::Result<()> {
        let entries = match fs::read_dir(folder) {
            Ok(entries) => entries,
            Err(error) => return self.unreadable(folder, &error),
        };
        for entry in entries {
            match entry {
                Ok(entry) => self.enter(entry.path(), route)?,
                Err(error) => return self.unreadable(folder, &error),
            }
        }
        Ok(())
    }

    fn unreadable(&mut self, path: &Path, error: &io::Error) -> io::Result<()> {
        (self.visit)(Find::Unreadable(format!("{}: {error}", path.display())))
    }

    fn enter(&mut self, path: PathBuf, mut route: Route) -> io::Result<()> {
        let is_link = path.is_symlink();
        if (is_link || route == Route::ThroughLink)
            && let Ok(real) = fs::canonicalize(&path)
        {
            let is_found_another_way = real.starts_with(&self.root) || self.linked.contains(&real);
            let is_renamed_result = path.ends_with(FILE_NAME) && !real.ends_with(FILE_NAME);
            if is_link {
                self.linked.insert(real);
            }
            if is_found_another_way && !is_renamed_result {
                return Ok(());
            }
            route = Route::ThroughLink;
        }
        match fs::metadata(&path) {
            Ok(metadata) if metadata.is_dir() => self.list(&path, route),
            _ if !path.ends_with(FILE_NAME) => Ok(()),
            Ok(metadata) if metadata.is_file() => (self.visit)(Find::Result(path, route)),
            Ok(_) => self.unreadable(&path, &io::Error::other("it is not a plain file")),
            Err(error) => self.unreadable(&path, &error),
        }
    }
}
