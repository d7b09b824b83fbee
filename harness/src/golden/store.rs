//! Where goldens are kept: `<folder>/<origin>/<model>/<firmware>[+<label>]/<link>/<suite>.snap`.

use super::snapshot::Snapshot;
use crate::{
    files::safe_name,
    record::ModuleRecord,
    rig::Origin,
    source::{Problem, Source},
    units::Firmware,
};
use include_dir::{Dir, include_dir};
use std::path::{Path, PathBuf};

pub const DEFAULT_FOLDER: &str = "golden";
static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/golden/emulator");

/// The goldens of one model on one link.
pub struct Store<'a> {
    folder: Option<&'a Path>,
    module: &'a ModuleRecord,
}

/// A golden that is there but cannot be reached must not pass for one that is absent.
pub(super) fn read(path: &Path) -> Result<Option<Snapshot>, Problem> {
    if matches!(path.try_exists(), Ok(false)) { Ok(None) } else { Snapshot::parse(&Source::read(path)?).map(Some) }
}

pub(super) fn file_name(suite: &str) -> String {
    format!("{}.snap", safe_name(suite))
}

/// Folders that have been through another file system may have changed their letter case.
fn in_any_case(root: PathBuf, below: &Path) -> PathBuf {
    // Labels are the user's own, and two may differ in case alone.
    let is_labelled = |name: &std::ffi::OsStr| name.as_encoded_bytes().contains(&b'+');
    below.iter().fold(root, |folder, name| {
        let exact = folder.join(name);
        let entries = (!exact.exists() && !is_labelled(name))
            .then(|| std::fs::read_dir(&folder))
            .into_iter()
            .flatten()
            .flatten()
            .flatten();
        entries.into_iter().find(|it| it.file_name().eq_ignore_ascii_case(name)).map_or(exact, |it| it.path())
    })
}

impl<'a> Store<'a> {
    pub fn new(folder: Option<&'a Path>, module: &'a ModuleRecord) -> Self {
        Self { folder, module }
    }

    pub(super) fn firmware(&self) -> Option<Firmware> {
        self.module.firmware
    }

    fn root(&self) -> PathBuf {
        self.folder.unwrap_or(Path::new(DEFAULT_FOLDER)).join(self.module.origin.key())
    }

    /// Keeps other processes from changing these goldens until it is dropped.
    pub(super) fn lock(&self) -> std::io::Result<std::fs::File> {
        let folder = std::fs::create_dir_all(self.root()).and_then(|()| std::fs::File::open(self.root()))?;
        rustix::fs::flock(&folder, rustix::fs::FlockOperation::LockExclusive)?;
        Ok(folder)
    }

    /// The folder that the user named, if any.
    pub(super) fn named_folder(&self) -> Option<&Path> {
        self.folder
    }

    fn build_below_root(&self, build: &str) -> PathBuf {
        [&safe_name(&self.module.model), build, self.module.link.key()].iter().collect()
    }

    fn below_root(&self, build: &str, suite: &str) -> PathBuf {
        self.build_below_root(build).join(file_name(suite))
    }

    pub(super) fn build_folder(&self, build: &str) -> PathBuf {
        in_any_case(self.root(), &self.build_below_root(build))
    }

    /// A build's golden files on disk, in order.
    pub(super) fn files(&self, build: &str) -> Vec<PathBuf> {
        let paths = std::fs::read_dir(self.build_folder(build)).into_iter().flatten().flatten().map(|it| it.path());
        let mut files =
            Vec::from_iter(paths.filter(|it| it.extension().is_some_and(|it| it.eq_ignore_ascii_case("snap"))));
        files.sort();
        files
    }

    pub(super) fn path(&self, build: &str, suite: &str) -> PathBuf {
        in_any_case(self.root(), &self.below_root(build, suite))
    }

    /// The name of this build's folder.
    pub(super) fn own_build(&self) -> String {
        let label = self.module.label.as_ref().map(|label| format!("+{}", safe_name(label)));
        format!("{}{}", self.module.version(), label.unwrap_or_default())
    }

    pub(super) fn own_path(&self, suite: &str) -> PathBuf {
        self.path(&self.own_build(), suite)
    }

    /// With no folder named, the emulator's goldens for the built-in suites come from the binary if they are not on disk.
    fn built_in(&self) -> Option<&'static Dir<'static>> {
        (self.folder.is_none() && self.module.origin == Origin::Emulator).then_some(&BUILT_IN)
    }

    pub(super) fn load(&self, build: &str, suite: &str, is_built_in: bool) -> Result<Option<Snapshot>, Problem> {
        let path = self.below_root(build, suite);
        let embedded = self.built_in().filter(|_| is_built_in).and_then(|dir| dir.get_file(&path)?.contents_utf8());
        match (read(&in_any_case(self.root(), &path))?, embedded) {
            (None, Some(text)) => Snapshot::parse(&Source::new("a built-in golden", text)).map(Some),
            (on_disk, _) => Ok(on_disk),
        }
    }

    /// The builds that this one may be compared with, the nearest first. Within one version the build with no label
    /// goes first, and then the labels from last to first. Labels have no order in time, so of this build's own
    /// version all the others count.
    pub(super) fn earlier_builds(&self) -> Vec<String> {
        let model = safe_name(&self.module.model);
        let on_disk = std::fs::read_dir(in_any_case(self.root(), Path::new(&model)))
            .into_iter()
            .flatten()
            .flatten()
            .map(|it| it.path());
        let embedded = self.built_in().and_then(|dir| dir.get_dir(&model)).into_iter().flat_map(Dir::dirs);
        let ranked = |path: PathBuf| {
            let name = path.file_name()?.to_str()?.to_owned();
            let firmware: Firmware = name.split('+').next()?.parse().ok()?;
            (Some(firmware) <= self.module.firmware && name != self.own_build())
                .then(|| (firmware, !name.contains('+'), name))
        };
        let builds = std::collections::BTreeSet::from_iter(
            on_disk.chain(embedded.map(|it| it.path().into())).filter_map(ranked),
        );
        builds.into_iter().rev().map(|(.., name)| name).collect()
    }
}
