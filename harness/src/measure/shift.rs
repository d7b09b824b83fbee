//! Whether a measurement has moved between two runs, by more than two runs of one firmware would differ.

use super::{Interval, Measurement};

/// Ends the name of the most extreme of many samples.
pub const WORST: &str = ", worst";
/// It counts the host's tries. Stored results may not mark it as the rig's.
pub const NAKS_WHILE_BUSY: &str = "NAKs while busy";

/// One observation shows nothing of how the next would differ, so it is allowed this share either way.
const SINGLE_SHARE: f64 = 0.1;
/// And, if it is a time, this much for where in its work the module happened to be.
const SINGLE_MILLISECONDS: f64 = 1.0;

/// What another run of the same firmware should overlap.
fn repeatable(measurement: &Measurement) -> Interval {
    let interval = measurement.interval;
    if measurement.samples > 1 {
        return interval;
    }
    let phase = if measurement.unit == "ms" { SINGLE_MILLISECONDS } else { 0.0 };
    Interval {
        low: interval.low - SINGLE_SHARE * interval.low.abs() - phase,
        high: interval.high + SINGLE_SHARE * interval.high.abs() + phase,
        ..interval
    }
}

/// The extreme of one run is a matter of luck, so only its limit judges it.
pub fn is_shift(was: &Measurement, now: &Measurement) -> bool {
    let is_of_rig = was.of_rig || now.of_rig || now.name == NAKS_WHILE_BUSY;
    !is_of_rig && !now.name.ends_with(WORST) && !repeatable(was).overlaps(repeatable(now))
}
