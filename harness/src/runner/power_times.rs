//! How long a power cycle has to take. The default times suit any module and supply, so most rigs need far less. A
//! run has about a hundred cycles, and uses shorter times once the trial of the switch has shown them to be enough.

use crate::{rig::Power, units::ms};
use std::time::Duration;

/// A module that is silent this soon after the switch opens has no reserve of charge to speak of.
pub const PROMPT_SILENCE: Duration = ms(40);
/// Such a module is left off for five times as long.
const SHORT_OFF_TIME: Duration = ms(200);
/// Added to the measured boot time, with an eighth of that time.
const BOOT_MARGIN: Duration = ms(30);
/// Where no answer will show that the module has booted, it gets this many times as long.
const BLIND_BOOT_FACTOR: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PowerTimes {
    pub off: Duration,
    pub boot: Duration,
}

impl PowerTimes {
    pub fn of(power: &Power) -> Self {
        Self { off: power.off_time, boot: power.boot_time }
    }

    /// A time that the rig's owner has chosen is kept as it is.
    pub fn can_be_shortened(self) -> bool {
        self.off == Power::OFF_TIME || self.boot == Power::BOOT_TIME
    }

    /// For a module that was silent within `PROMPT_SILENCE`.
    pub fn with_short_off_time(self) -> Self {
        if self.off == Power::OFF_TIME { Self { off: SHORT_OFF_TIME, ..self } } else { self }
    }

    /// For a module that answered this long after it was switched on.
    pub fn with_measured_boot(self, measured: Duration) -> Self {
        let ample = measured + measured / 8 + BOOT_MARGIN;
        if self.boot == Power::BOOT_TIME { Self { boot: ample.min(self.boot), ..self } } else { self }
    }

    /// The boot time of a module that will come up locked or overridden. `full` are the rack's times.
    pub fn blind_boot(self, full: Self) -> Duration {
        (self.boot * BLIND_BOOT_FACTOR).min(full.boot)
    }
}
