//! Builds a simulator on first use, from the source that is compiled into orbitest, and keeps it in the user's cache.
//!
//! So orbitest itself never links simavr, and builds and installs without it.

use crate::rig::RigError;
use include_dir::{Dir, include_dir};
use std::{
    env, fs, io,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    sync::{Mutex, PoisonError},
};
use tempfile::TempDir;

static AVR_SOURCE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/harness/simulator/avr");

/// A family of processors that one simulator runs.
#[derive(Clone, Copy, Debug)]
pub enum Core {
    Avr,
}

struct Recipe {
    name: &'static str,
    source: &'static Dir<'static>,
    /// Tried in turn.
    libraries: &'static [&'static str],
    install: &'static str,
}

pub enum Built {
    Cached(PathBuf),
    /// There is no cache that can be written.
    Temporary(PathBuf, #[expect(dead_code, reason = "it is removed when dropped")] TempDir),
}

impl Built {
    pub fn path(&self) -> &Path {
        match self {
            Self::Cached(path) | Self::Temporary(path, _) => path,
        }
    }
}

fn cache_folder() -> Option<PathBuf> {
    let given = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    given.or_else(|| env::home_dir().map(|home| home.join(".cache"))).map(|cache| cache.join("orbitest"))
}

/// The compiler and its options, with the user's own as `make` would take them.
fn compiler_words() -> Vec<String> {
    let variable = |name: &str| env::var(name).ok().filter(|value| !value.trim().is_empty());
    let compiler = variable("CC").unwrap_or("cc".into());
    let options = ["CFLAGS", "LDFLAGS"].map(|name| variable(name).unwrap_or_default()).join(" ");
    format!("{compiler} -std=gnu11 -O2 {options}").split_whitespace().map(String::from).collect()
}

impl Core {
    fn recipe(self) -> Recipe {
        match self {
            Self::Avr => Recipe {
                name: "avr-simulator",
                source: &AVR_SOURCE,
                // The static library runs faster, and an upgrade cannot change it under a cached program.
                libraries: &["-l:libsimavr.a", "-lsimavr"],
                install: "install a C compiler and simavr; on Debian: sudo apt install gcc libc6-dev libsimavr-dev",
            },
        }
    }

    pub fn program(self) -> Result<Built, RigError> {
        // A rack of images needs only one build. Other processes may make their own, and any of them will do.
        static BUILDING: Mutex<()> = Mutex::new(());
        let _alone = BUILDING.lock().unwrap_or_else(PoisonError::into_inner);

        let recipe = self.recipe();
        let name = format!("{}-{}", recipe.name, recipe.fingerprint());
        let cache = cache_folder();
        if let Some(cached) = cache.as_ref().map(|cache| cache.join(&name)).filter(|path| path.is_file()) {
            return Ok(Built::Cached(cached));
        }
        let in_cache = cache.as_ref().and_then(|cache| fs::create_dir_all(cache).and(TempDir::new_in(cache)).ok());
        let folder = in_cache.map_or_else(TempDir::new, Ok).map_err(cannot_write)?;
        let program = recipe.compile_in(folder.path())?;
        Ok(match cache.map(|cache| cache.join(&name)).filter(|cached| fs::rename(&program, cached).is_ok()) {
            Some(cached) => Built::Cached(cached),
            None => Built::Temporary(program, folder),
        })
    }
}

fn cannot_write(error: io::Error) -> RigError {
    let fix = "set XDG_CACHE_HOME to a folder that can be written";
    RigError::new(format!("cannot write the simulator's files: {error}"), fix)
}

impl Recipe {
    /// It changes with anything that would give another program.
    fn fingerprint(&self) -> String {
        let mut inputs = format!("{} {}", env::consts::ARCH, compiler_words().join(" ")).into_bytes();
        for file in self.source.files() {
            inputs.extend(file.contents());
        }
        crate::sha256(&inputs)[..16].into()
    }

    fn compile_in(&self, folder: &Path) -> Result<PathBuf, RigError> {
        self.source.extract(folder).map_err(cannot_write)?;
        let c_files = self.source.files().map(|file| file.path()).filter(|path| path.extension() == Some("c".as_ref()));
        let sources = Vec::from_iter(c_files.map(|path| folder.join(path)));
        let program = folder.join(self.name);
        let words = compiler_words();
        let mut complaint = String::new();
        for library in self.libraries {
            let mut command = Command::new(&words[0]);
            command.args(&words[1..]).args(&sources).arg(library).arg("-o").arg(&program).stdin(Stdio::null());
            let output =
                command.output().map_err(|error| self.failed(&format!("cannot run `{}`: {error}", words[0])))?;
            if output.status.success() {
                return Ok(program);
            }
            let said = String::from_utf8_lossy(&output.stderr).replace(&format!("{}/", folder.display()), "");
            let first_error = said.lines().find(|line| line.contains("error") || line.contains("cannot find"));
            complaint =
                first_error.map_or_else(|| format!("`{}` ended with {}", words[0], output.status), String::from);
        }
        Err(self.failed(&complaint))
    }

    fn failed(&self, why: &str) -> RigError {
        RigError::new(format!("cannot build the simulator: {why}"), self.install)
    }
}
