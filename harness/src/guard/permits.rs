//! What the user has allowed.

use crate::units::hex::{self, Hex};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeSet, fmt};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Permission {
    /// Writes to non-volatile memory.
    Nvm,
    /// Changes that can never be undone.
    Irreversible,
    /// Switching outputs and fans, whatever is wired to them.
    Outputs,
}

impl fmt::Display for Permission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Nvm => "nvm",
            Self::Irreversible => "irreversible",
            Self::Outputs => "outputs",
        })
    }
}

#[derive(Clone, Debug, Default)]
pub struct Permits {
    pub granted: BTreeSet<Permission>,
    /// The only value that a one-time command may carry.
    serial_number: Option<Hex>,
    any_serial_number: bool,
}

impl Permits {
    pub fn new(granted: &[Permission], serial_number: Option<Hex>) -> Self {
        Self { granted: granted.iter().copied().collect(), serial_number, any_serial_number: false }
    }

    /// For the emulator, and for planning.
    pub fn everything() -> Self {
        Self {
            any_serial_number: true,
            ..Self::new(&[Permission::Nvm, Permission::Irreversible, Permission::Outputs], None)
        }
    }

    pub fn has(&self, permission: Permission) -> bool {
        self.granted.contains(&permission)
    }

    /// What `{serial-number}` means. Without the user's value it is a stand-in, which `refuses_value` stops.
    pub fn serial_number(&self) -> Vec<u8> {
        self.serial_number.clone().map_or(vec![0x12, 0x34], |number| number.0)
    }

    /// What `{other-serial-number}` means: a second value where any is allowed, and otherwise the same one.
    pub fn other_serial_number(&self) -> Vec<u8> {
        if self.any_serial_number { vec![0x56, 0x78] } else { self.serial_number() }
    }

    /// Why this value may not be written once and for all, in words that follow "needs --allow irreversible".
    pub fn refuses_value(&self, value: &[u8]) -> Option<String> {
        match &self.serial_number {
            _ if self.any_serial_number => None,
            Some(given) if given.0 == value => None,
            Some(given) => Some(format!(" and --serial-number \"{}\", not \"{given}\"", hex::format(value))),
            None => Some(" and the value to set, given with --serial-number".into()),
        }
    }
}
