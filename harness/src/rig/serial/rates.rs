//! What to ask of an adapter that cannot make every rate.

use super::SerialLine;
use crate::{rig::RigError, units::Baud};

/// A rate that comes out closer than this is taken without looking for a better one.
const CLOSE_ENOUGH: f64 = 0.01;
/// Some drivers always round up, so asking for a little less can give a nearer rate.
const NUDGES: [f64; 4] = [0.98, 1.02, 0.96, 1.04];
/// A UART reads a rate up to about this far from its own.
const READABLE: f64 = 0.04;

/// A rate to ask for, and the one that it gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RateSetting {
    pub asked: Baud,
    pub made: Baud,
}

impl RateSetting {
    /// Whether a module at that rate can be talked to.
    pub fn reaches(self, rate: Baud) -> bool {
        self.made.distance_from(rate) <= READABLE
    }

    pub fn check_reaches(self, rate: Baud) -> Result<(), RigError> {
        if self.reaches(rate) {
            return Ok(());
        }
        Err(RigError::new(
            format!("the serial adapter cannot make {rate}, and gives {} instead", self.made),
            "use an adapter that makes any rate, such as an FTDI",
        ))
    }
}

/// The setting that comes nearest to `wanted`. The line has to be idle.
pub fn nearest_setting(line: &mut dyn SerialLine, wanted: Baud) -> Result<RateSetting, RigError> {
    let mut best = RateSetting { asked: wanted, made: line.rate_for(wanted)? };
    for nudge in NUDGES {
        if best.made.distance_from(wanted) <= CLOSE_ENOUGH {
            break;
        }
        let asked = wanted.times(nudge);
        let made = line.rate_for(asked)?;
        if made.distance_from(wanted) < best.made.distance_from(wanted) {
            best = RateSetting { asked, made };
        }
    }
    Ok(best)
}
