//! The true clock rate of a kernel I²C adapter. The kernel gives only the rate that it asked for.

use super::{stop::Stop, wire::Wire};
use crate::{
    measure::stats::quantile,
    rig::{Pace, Payload},
    units::LinkKind,
};
use std::time::Duration;

const ROUNDS: usize = 12;
const EXTRA_BYTES: usize = 8;
const BITS_PER_BYTE: f64 = 9.0;
/// A transaction of one byte: the address, the byte, and about one and a half bits for START and STOP.
const BITS_IN_SHORT_READ: f64 = 19.5;
/// A stall only ever lengthens a call, so the quicker ones are the true ones.
const QUANTILE: f64 = 0.25;

/// Times reads of two lengths, which differ only by their bits, and tells the adapter what it found. The reads take any
/// replies and keys that were waiting.
///
/// None on any other link, if the module refuses a read, or if the longer reads take no longer.
pub fn measure_pace(wire: &mut Wire) -> Result<Option<Pace>, Stop> {
    if wire.kind() != LinkKind::I2c {
        return Ok(None);
    }
    let mut seconds = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (length, times) in [1, 1 + EXTRA_BYTES].into_iter().zip(&mut seconds) {
            let done = wire.transfer(wire.to_module(Payload::Read(length)), None)?;
            let is_bit_banged = !done.bit_times.is_empty();
            if is_bit_banged || done.refusal.is_some() {
                return Ok(None);
            }
            times.push(done.stop.after(done.start).latest.as_secs_f64());
        }
    }
    let [short, long] = seconds.map(|times| quantile(times, QUANTILE));
    let bit = (long - short) / (EXTRA_BYTES as f64 * BITS_PER_BYTE);
    if bit <= 0.0 {
        return Ok(None);
    }
    let overhead = (short - BITS_IN_SHORT_READ * bit).max(0.0);
    let pace = Pace { bit: Duration::from_secs_f64(bit), overhead: Duration::from_secs_f64(overhead) };
    wire.note_pace(pace);
    Ok(Some(pace))
}
