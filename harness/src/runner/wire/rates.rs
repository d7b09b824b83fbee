//! The rates that the serial adapter has been found to make.

use crate::{rig::RateSetting, units::Baud};
use std::collections::BTreeMap;

/// Every adapter makes these.
const STANDARD: [u32; 8] = [1200, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200];

#[derive(Default)]
pub(super) struct KnownRates {
    /// The best setting for each rate that has been wanted.
    settings: BTreeMap<Baud, RateSetting>,
    /// The only rates that are used, if the adapter's word cannot be taken. Otherwise empty.
    trusted: Vec<Baud>,
}

impl KnownRates {
    /// The rate to look for in place of `wanted`.
    pub(super) fn nearest_trusted(&self, wanted: Baud) -> Baud {
        let nearer = |a: &Baud, b: &Baud| a.distance_from(wanted).total_cmp(&b.distance_from(wanted));
        self.trusted.iter().copied().min_by(nearer).unwrap_or(wanted)
    }

    pub(super) fn trust_only_standard_rates_and(&mut self, working: Baud) {
        self.trusted = STANDARD.into_iter().map(|rate| Baud::nearest(rate.into())).chain([working]).collect();
    }

    pub(super) fn setting_for(&self, wanted: Baud) -> Option<RateSetting> {
        self.settings.get(&wanted).copied()
    }

    pub(super) fn learn(&mut self, wanted: Baud, setting: RateSetting) {
        self.settings.insert(wanted, setting);
        // Asking for the very rate that was made need not give it again.
        self.settings.insert(setting.made, setting);
    }
}
