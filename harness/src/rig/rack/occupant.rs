//! What a rack file puts in a slot: a module on a port, or a firmware image.

use crate::{rig::Slot, units::LinkKind};
use std::path::PathBuf;

/// What a run on a firmware image is given.
#[derive(Clone, Debug)]
pub struct ImageFiles {
    pub image: PathBuf,
    pub board: PathBuf,
    pub wiring: LinkKind,
}

#[derive(Clone, Debug)]
pub struct ImageSlot {
    pub name: String,
    /// The model that it should report.
    pub model: Option<String>,
    pub files: ImageFiles,
}

#[derive(Clone, Debug)]
pub enum Occupant {
    Module(Box<Slot>),
    Image(ImageSlot),
}

impl Occupant {
    /// Its name in the rack file.
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Module(slot) => slot.name.as_deref(),
            Self::Image(slot) => Some(&slot.name),
        }
    }

    /// The model that should be there.
    pub fn model(&self) -> Option<&str> {
        match self {
            Self::Module(slot) => slot.model.as_deref(),
            Self::Image(slot) => slot.model.as_deref(),
        }
    }

    pub fn link(&self) -> LinkKind {
        match self {
            Self::Module(slot) => slot.port.link(),
            Self::Image(slot) => slot.files.wiring,
        }
    }

    /// None for an image.
    pub fn hardware(&self) -> Option<&Slot> {
        if let Self::Module(slot) = self { Some(slot) } else { None }
    }
}

impl From<Slot> for Occupant {
    fn from(slot: Slot) -> Self {
        Self::Module(Box::new(slot))
    }
}
