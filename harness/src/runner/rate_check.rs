//! Keeps a module from being stored at a rate at which the serial adapter could not reach it again.

use super::{stop::Stop, wire::Wire};
use crate::{
    guard::{Access, Guard, StoredRate},
    units::Baud,
};

/// The word under which cases that this skips are counted.
const ADAPTER: &str = "adapter";

/// Why the adapter could not follow the module to one of these rates. None if it can follow to all.
fn obstacle(wire: &mut Wire, rates: &[StoredRate]) -> Result<Option<String>, Stop> {
    for stored in rates {
        match *stored {
            StoredRate::Promised(rate) => {
                // Room is left for the error of the module's own crystal.
                let made = wire.nearest_rate(rate)?;
                if !Access::at_baud(made).is_near(Access::at_baud(rate)) {
                    return Ok(Some(format!("the serial adapter cannot make {rate}, and gives {made} instead")));
                }
            }
            StoredRate::CodeAsDivisor(rate) => {
                if !wire.can_reach(Access::at_baud(rate))? {
                    return Ok(Some(format!(
                        "a firmware that takes this baud code as a divisor lands on {rate}, which the serial adapter \
                         cannot make"
                    )));
                }
            }
        }
    }
    Ok(None)
}

/// Each command that should set this rate and that the adapter can follow, the surest first.
pub fn safe_ways_to(wire: &mut Wire, guard: &Guard, rate: Baud) -> Result<Vec<Vec<u8>>, Stop> {
    // The commands are judged by themselves, whatever has been half sent.
    let mut guard = guard.clone();
    guard.forget_partial();
    let mut ways = Vec::new();
    for way in guard.ways_to(rate) {
        if obstacle(wire, &guard.rates_stored_by(&way))?.is_none() {
            ways.push(way);
        }
    }
    Ok(ways)
}

/// If these bytes stop halfway through a divisor: a byte that finishes it at a rate which the adapter makes.
pub fn safe_divisor_ending(wire: &mut Wire, guard: &Guard, bytes: &[u8]) -> Result<Option<u8>, Stop> {
    for ending in guard.divisor_endings_after(bytes) {
        if obstacle(wire, &guard.rates_stored_by(&[bytes, &[ending]].concat()))?.is_none() {
            return Ok(Some(ending));
        }
    }
    Ok(None)
}

/// Skips the case unless the adapter can follow the module to wherever this piece puts it, and bring it back.
pub fn check_rates(wire: &mut Wire, guard: &Guard, piece: &[u8]) -> Result<(), Stop> {
    let refusal = |why: String| Err(Stop::Skipped(ADAPTER, format!("{why}, so that rate is not stored")));
    let rates = guard.rates_stored_by(piece);
    let stops_in_a_divisor = !guard.divisor_endings_after(piece).is_empty();
    if rates.is_empty() && !stops_in_a_divisor {
        return Ok(());
    }
    if let Some(why) = obstacle(wire, &rates)? {
        return refusal(why);
    }
    // If the case ends here, the runner has to finish the command.
    if stops_in_a_divisor && safe_divisor_ending(wire, guard, piece)?.is_none() {
        return refusal("the serial adapter makes no rate whose divisor begins with this byte".into());
    }
    let home = guard.original.baud_or_factory();
    if !guard.ways_to(home).is_empty() && safe_ways_to(wire, guard, home)?.is_empty() {
        return refusal(format!("the serial adapter is too far from {home} to be sure of bringing the module back"));
    }
    Ok(())
}
