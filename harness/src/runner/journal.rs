//! The journal: what has to be put back if this process dies. It reaches the disk before each change reaches the module.

use super::search::{PROBE, ROUTE_TO_I2C};
use crate::{
    files::{self, STATE_FIX, Survives},
    guard::{Access, Changes},
    rig::RigError,
    units::{Firmware, LinkKind, hex::Hex},
};
use serde::{Deserialize, Serialize};
use std::{
    fs,
    path::{Path, PathBuf},
};

const FORMAT: u32 = 1;
const NO_FOLDER: &str = "there is nowhere to keep the journal";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub format: u32,
    /// From `Port::identity`.
    pub port: String,
    pub link: LinkKind,
    pub model: String,
    pub firmware: Firmware,
    /// Its customer data or serial number as found: all that tells one unit from another.
    pub unit: Option<Hex>,
    pub original: Access,
    pub changes: Changes,
}

impl Entry {
    pub fn read(path: &Path) -> Result<Self, RigError> {
        let unreadable = |why: String| {
            let fix = "check the module's rate, address, lock and customer data yourself, then delete that file";
            RigError::new(format!("cannot read the journal {}: {why}", path.display()), fix)
        };
        let bytes = fs::read(path).map_err(|error| unreadable(error.to_string()))?;
        let json: serde_json::Value = serde_json::from_slice(&bytes).map_err(|error| unreadable(error.to_string()))?;
        if json["format"] != FORMAT {
            return Err(RigError::new(
                format!("{} has format {}", path.display(), json["format"]),
                "recover with the orbitest that wrote it",
            ));
        }
        serde_json::from_value(json).map_err(|error| unreadable(error.to_string()))
    }

    /// Whether the journalled module could be holding these bytes now.
    pub fn could_hold(&self, unit: &[u8]) -> bool {
        let Some(original) = &self.unit else { return true };
        let values = Vec::from_iter(
            [original].into_iter().chain(&self.changes.data).filter(|value| value.0.len() == unit.len()),
        );
        // A write that was cut short leaves the start of the new value, and then either the end of an older one
        // or the probes that finished the command.
        let is_probes = |rest: &[u8]| {
            rest.contains(&PROBE[0]) && rest.iter().all(|byte| PROBE.contains(byte) || ROUTE_TO_I2C.contains(byte))
        };
        let torn_at = |cut: usize| {
            let (start, rest) = unit.split_at(cut);
            self.changes.data.iter().chain([original]).any(|new| new.0.starts_with(start))
                && (values.iter().any(|old| old.0.ends_with(rest))
                    || is_probes(rest)
                    || self.is_filled(rest, is_probes))
        };
        if self.changes.data.is_empty() { original.0 == unit } else { (0..=unit.len()).any(torn_at) }
    }

    /// Over I²C the probes may follow one filler byte.
    fn is_filled(&self, rest: &[u8], is_probes: impl Fn(&[u8]) -> bool) -> bool {
        let filler = super::search_plan::filler(&self.changes, self.original, self.link);
        filler.is_some() && rest.first() == filler.as_ref() && (rest.len() == 1 || is_probes(&rest[1..]))
    }
}

/// The journals of one port.
#[derive(Clone, Debug)]
pub struct Journals {
    folder: Option<PathBuf>,
    port: String,
}

impl Journals {
    pub fn of(port: String) -> Self {
        Self::within(files::state_folder().map(|state| state.join("journal")), port)
    }

    pub fn within(folder: Option<PathBuf>, port: String) -> Self {
        Self { folder, port }
    }

    /// A hash, since a port's name can be longer than a file's may be.
    fn prefix(&self) -> String {
        format!("{}-", &crate::sha256(self.port.as_bytes())[..16])
    }

    /// The files that interrupted runs have left, the newest first.
    pub fn pending(&self) -> Vec<PathBuf> {
        let entries = self.folder.iter().flat_map(fs::read_dir).flatten().flatten();
        let mut files = Vec::from_iter(
            entries.filter(|it| it.file_name().to_string_lossy().starts_with(&self.prefix())).map(|it| it.path()),
        );
        files.sort_by(|a, b| b.cmp(a));
        files
    }

    /// Tries the folder, and gives its path.
    pub fn check_folder(&self) -> Result<&Path, RigError> {
        let folder = self.folder.as_ref().ok_or_else(|| RigError::new(NO_FOLDER, STATE_FIX))?;
        let unwritable = |error| RigError::new(files::cannot_write(folder, &error), STATE_FIX);
        fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder)).map_err(unwritable)?;
        Ok(folder)
    }

    /// A journal for this run. Its name is new, so that it cannot replace another module's.
    pub fn begin(
        &self,
        link: LinkKind,
        model: &str,
        firmware: Firmware,
        unit: Option<Hex>,
        original: Access,
    ) -> Journal {
        let name = format!(
            "{}{}-{}.json",
            self.prefix(),
            jiff::Timestamp::now().strftime("%Y%m%dT%H%M%S%.9fZ"),
            std::process::id()
        );
        let entry = Entry {
            format: FORMAT,
            port: self.port.clone(),
            link,
            model: model.into(),
            firmware,
            unit,
            original,
            changes: Changes::default(),
        };
        Journal::new(self.folder.as_ref().map(|folder| folder.join(name)), entry)
    }
}

#[derive(Debug)]
pub struct Journal {
    path: Option<PathBuf>,
    entry: Entry,
    /// Why the file is still there, though there is nothing left to put back.
    not_removed: Option<std::io::Error>,
}

impl Journal {
    pub fn new(path: Option<PathBuf>, entry: Entry) -> Self {
        Self { path, entry, not_removed: None }
    }

    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// A warning, if the file has outlived its use.
    pub fn left_behind(&self) -> Option<String> {
        let (path, error) = self.path.as_ref().zip(self.not_removed.as_ref())?;
        Some(format!(
            "the module was put back, but the journal {} could not be removed: {error}; delete it, or later runs will \
             apply it again",
            path.display()
        ))
    }

    /// Brings the file up to date: written while there is something to put back, and removed when there is not.
    pub fn update(&mut self, changes: &Changes) -> Result<(), RigError> {
        if *changes == self.entry.changes || !changes.are_lasting() && !self.entry.changes.are_lasting() {
            return Ok(());
        }
        let path = self.path.as_ref().ok_or_else(|| RigError::new(NO_FOLDER, STATE_FIX))?;
        let entry = Entry { changes: changes.clone(), ..self.entry.clone() };
        if changes.are_lasting() {
            let json = serde_json::to_vec_pretty(&entry).map_err(std::io::Error::from);
            json.and_then(|json| files::replace(path, &json, Survives::PowerCut)).map_err(|error| {
                RigError::new(format!("cannot write the journal {}: {error}", path.display()), STATE_FIX)
            })?;
            self.not_removed = None;
        } else {
            self.not_removed = files::remove(path).err();
        }
        self.entry = entry;
        Ok(())
    }
}
