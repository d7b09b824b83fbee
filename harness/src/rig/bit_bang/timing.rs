//! How long each part of a clock has to last, and what the pins cost.

use super::{BusLine, Drive, Pins};
use crate::rig::Clock;
use std::time::Duration;

const CALIBRATION_ROUNDS: usize = 32;

/// The times of one clock rate. The least ones are those of the I²C specification's mode for that rate.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub period: Duration,
    /// How the period is shared out where the pins are quick enough to leave a choice.
    pub usual_low: Duration,
    pub usual_high: Duration,
    /// SCL low. It is also the least time from a STOP to a START.
    pub least_low: Duration,
    /// SCL high. It is also the least time from a START to SCL's fall, and from SCL's rise to a STOP.
    pub least_high: Duration,
    /// From moving SDA to SCL's rise: the longest that SDA may take to rise, and then its set-up time.
    pub least_set_up: Duration,
}

impl Timing {
    pub fn at(hertz: u32) -> Self {
        let [least_low, least_high, least_set_up] = match hertz {
            ..=100_000 => [4700, 4000, 1000 + 250],
            100_001..=400_000 => [1300, 600, 300 + 100],
            _ => [500, 260, 120 + 50],
        }
        .map(Duration::from_nanos);
        let period = Duration::from_nanos(1_000_000_000u64.div_ceil(hertz.into()));
        let usual_high = period * 43 / 100;
        Self { period, usual_low: period - usual_high, usual_high, least_low, least_high, least_set_up }
    }
}

/// The shortest time that each kind of call has been seen to take, between the readings of the clock around it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Costs {
    pub drive: Duration,
    pub read: Duration,
}

impl Costs {
    /// Moves no line, as long as SCL is released.
    pub fn measure(pins: &mut impl Pins, clock: &dyn Clock) -> Self {
        let mut least = Self { drive: Duration::MAX, read: Duration::MAX };
        for _ in 0..CALIBRATION_ROUNDS {
            let before = clock.now();
            pins.drive(BusLine::Scl, Drive::Released);
            let between = clock.now();
            pins.is_high(BusLine::Scl);
            least.read = least.read.min(clock.now() - between);
            least.drive = least.drive.min(between - before);
        }
        least
    }

    /// The least time from the start of a `drive` to its edge. See [`Pins::drive`].
    pub fn lead(&self) -> Duration {
        self.read.min(self.drive)
    }
}
