//! How many bytes a module takes before it refuses one.

use super::{Bracket, Interval};
use std::time::Duration;

/// In bytes. The smaller the buffer, the further a late byte moves the NAK.
const SMALLEST_BUFFER: u32 = 16;
/// Eight bits and an acknowledge at 100 kHz.
const BYTE_TIME: Duration = Duration::from_micros(90);
/// A buffer empties by whole commands, of this many bytes.
const COMMAND: f64 = 2.0;

/// The place of the refused byte, counted from 1, had every gap been exactly `gap`.
///
/// The NAK comes once the module is behind by a buffer's worth of time. It falls behind at a steady rate, and has
/// to fall further by as much as the host ran late.
pub fn place(acknowledged: usize, gap: Duration, achieved: &[Bracket]) -> Interval {
    let lateness: Duration = achieved.iter().map(|given| given.latest.saturating_sub(gap)).sum();
    let buffered = (gap + BYTE_TIME) * SMALLEST_BUFFER;
    let seen = acknowledged as f64 + 1.0;
    let on_time = seen * buffered.div_duration_f64(buffered + lateness);
    Interval { value: seen, low: (on_time - COMMAND).floor().max(1.0), high: seen }
}
