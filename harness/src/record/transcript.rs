//! The bytes on the link, with their times.

use crate::units::hex::Hex;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    /// Microseconds since the rig was opened.
    pub us: u64,
    #[serde(flatten)]
    pub what: Happening,
    /// The commands and text that these bytes complete. Only a case that needs reading has them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub means: Option<String>,
    /// In microseconds, rounded up: the pause before an I²C transaction if one was chosen, and those between its bytes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gaps: Vec<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Happening {
    Tx(Hex),
    Rx(Hex),
    /// A write that was refused, or with no bytes, a read.
    Nak(Hex),
    Note(String),
}
