//! The module that a run was on, and how it was attached.

use crate::{
    model::Difference,
    rig::Origin,
    units::{Baud, Firmware, I2cAddress, LinkKind},
};
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModuleRecord {
    pub model: String,
    pub manual: String,
    /// None for a slot whose module never answered.
    pub firmware: Option<Firmware>,
    /// The user's name for this build, among those that report the same version.
    #[serde(default)]
    pub label: Option<String>,
    pub link: LinkKind,
    pub simulated: bool,
    pub origin: Origin,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub image: Option<ImageRecord>,
    pub port: String,
    pub slot: Option<String>,
    pub baud: Option<Baud>,
    pub address: Option<I2cAddress>,
    pub fixtures: Vec<String>,
    /// What its profile says has changed, up to its own firmware revision, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub declared_changes: Vec<DeclaredChange>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DeclaredChange {
    /// The first revision that has it.
    pub firmware: Firmware,
    #[serde(flatten)]
    pub difference: Difference,
}

/// The firmware image that a run was on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ImageRecord {
    pub file: String,
    pub sha256: String,
    pub mcu: String,
    /// In hertz.
    pub clock: u32,
}

impl fmt::Display for ModuleRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let slot = self.slot.as_ref().map(|slot| format!("{slot}: ")).unwrap_or_default();
        write!(f, "{slot}{}{}, firmware {}, {}", self.model, self.origin.remark(), self.build(), self.link)
    }
}

impl ModuleRecord {
    pub fn version(&self) -> String {
        self.firmware.map_or("unknown".into(), |firmware| firmware.to_string())
    }

    /// `5.7`, or with a label, `5.7+rc2`.
    pub fn build(&self) -> String {
        format!("{}{}", self.version(), self.label.as_ref().map(|label| format!("+{label}")).unwrap_or_default())
    }

    /// `/dev/ttyUSB0 at 19200 baud`
    pub fn connection(&self) -> String {
        let place = crate::guard::Access { baud: self.baud, address: self.address, lock: None };
        format!("{} at {place}", self.port)
    }
}
