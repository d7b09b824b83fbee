//! Writing files so that a crash leaves the old contents or the new, never a part.

use std::{
    fs::{self, File, Permissions},
    io::{self, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Survives {
    Crash,
    /// Slower: waits for the disk.
    PowerCut,
}

pub const STATE_FIX: &str = "set XDG_STATE_HOME to a folder that can be written, and that outlasts a reboot";

/// Where to keep what has to outlive a crash.
pub fn state_folder() -> Option<PathBuf> {
    let given = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    given.or_else(|| std::env::home_dir().map(|home| home.join(".local/state"))).map(|state| state.join("orbitest"))
}

/// The cause, for an error.
pub fn cannot_write(path: &Path, error: &io::Error) -> String {
    format!("cannot write to {}: {error}", path.display())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn replace(path: &Path, contents: &[u8], survives: Survives) -> io::Result<()> {
    replace_with(path, survives, |file| file.write_all(contents))
}

/// As `replace`, for contents that are too large to hold.
pub fn replace_with(
    path: &Path,
    survives: Survives,
    write: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<()> {
    let folder = folder_of(path);
    let made = Vec::from_iter(
        folder.ancestors().take_while(|ancestor| !ancestor.as_os_str().is_empty() && !ancestor.exists()),
    );
    fs::create_dir_all(folder)?;
    // The umask narrows this, as it would for any new file.
    let mut file = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
    write(file.as_file_mut())?;
    if survives == Survives::PowerCut {
        file.as_file().sync_all()?;
    }
    file.persist(path)?;
    if survives == Survives::PowerCut {
        for entry in [path].into_iter().chain(made) {
            File::open(folder_of(entry))?.sync_all()?;
        }
    }
    Ok(())
}

/// Removes a file for good, if it is there.
pub fn remove(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.and_then(|()| File::open(folder_of(path))?.sync_all()),
    }
}

/// Any text as one file name: no separators, no leading dot, and no two texts alike.
pub fn safe_name(text: &str) -> String {
    let keep = |at: usize, byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte) || byte == b'.' && at > 0;
    text.bytes()
        .enumerate()
        .map(|(at, byte)| if keep(at, byte) { char::from(byte).into() } else { format!("%{byte:02X}") })
        .collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_cannot_leave_its_folder() {
        assert_eq!(super::safe_name("../a b%\n.x"), "%2E.%2Fa%20b%25%0A.x");
    }
}
