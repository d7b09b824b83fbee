//! What a debugger on the module's processor could tell. Only a simulated one has such a thing.

use serde::{Deserialize, Serialize};

/// It says where the program is and what the processor did. It never reads the firmware's memory.
pub trait Monitor {
    /// The crashes, resets that nobody asked for, and hangs since the last call, in words.
    fn take_incidents(&mut self) -> Vec<String>;

    /// Such as `running at PC 0x01A4 (main+0x12)`. None if the processor has stopped, or is off.
    fn whereabouts(&mut self) -> Option<String>;

    /// Adds a hang that was seen from outside, by this `sign`, unless an incident already explains it.
    fn note_hang(&mut self, sign: &str);

    fn totals(&mut self) -> Totals;
}

/// What has added up since the rig was opened.
#[derive(Debug, Default)]
pub struct Totals {
    pub wear: Option<Wear>,
    pub warnings: Vec<String>,
}

/// The bytes that were written to the processor's EEPROM.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Wear {
    pub writes: u64,
    pub most_worn_address: u64,
    pub most_worn_writes: u64,
}
