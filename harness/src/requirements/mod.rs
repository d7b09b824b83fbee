//! What a run has to achieve besides passing: `--require`, `--baseline` and `--expect-firmware`.

mod attendance;
mod baseline;
mod required;

pub use attendance::Attendance;

use crate::{source::Problem, suite::Suite, units::Firmware};
use baseline::Baseline;
use required::Required;
use std::{path::PathBuf, sync::Arc};

pub struct Requirements {
    required: Vec<Required>,
    baselines: Vec<Baseline>,
    firmware: Option<Firmware>,
}

impl Requirements {
    /// `words` are those of `--require`, and `suites` are the selected ones.
    pub fn read(
        words: &[String],
        baselines: &[PathBuf],
        firmware: Option<Firmware>,
        suites: &[Arc<Suite>],
    ) -> Result<Self, Problem> {
        let words = indexmap::IndexSet::<&str>::from_iter(words.iter().map(|word| word.trim()));
        let required = words.iter().map(|word| Required::parse(word, suites)).collect::<Result<_, _>>()?;
        let baselines = baselines.iter().map(|path| Baseline::read(path)).collect::<Result<_, _>>()?;
        Ok(Self { required, baselines, firmware })
    }

    /// As they were given.
    pub fn options(&self) -> Vec<String> {
        let required = self.required.iter().map(Required::option);
        let firmware = self.firmware.map(|firmware| format!("--expect-firmware {firmware}"));
        required.chain(self.baselines.iter().map(Baseline::option)).chain(firmware).collect()
    }

    pub fn expects_a_firmware(&self) -> bool {
        self.firmware.is_some()
    }

    pub fn wrong_firmware(&self, found: Option<Firmware>) -> Option<String> {
        let expected = self.firmware.filter(|expected| Some(*expected) != found)?;
        let found = Firmware::or_unknown(found);
        Some(format!(
            "--expect-firmware {expected}: the module has firmware {found}, so no case runs; \
             flash it, or correct the option"
        ))
    }

    /// What one module falls short of.
    pub fn unmet_by(&self, module: &Attendance) -> Vec<String> {
        let required = self.required.iter().filter_map(|required| required.unmet_by(module));
        required.chain(self.baselines_for(module).iter().filter_map(|baseline| baseline.unmet_by(module))).collect()
    }

    /// What any one module could have met, and none did.
    pub fn unmet_by_all(&self, modules: &[&Attendance]) -> Vec<String> {
        let mut unmet = Vec::from_iter(self.required.iter().filter_map(|required| required.unmet_by_all(modules)));
        let used = Vec::from_iter(modules.iter().flat_map(|module| self.baselines_for(module)));
        unmet.extend(self.baselines.iter().filter(|it| !used.contains(it)).map(Baseline::fits_no_module));
        unmet
    }

    /// A warning for a module that escapes the baselines.
    pub fn lacks_a_baseline(&self, module: &Attendance) -> Option<String> {
        (!self.baselines.is_empty() && self.baselines_for(module).is_empty()).then(|| {
            format!("no --baseline is of the {}, so this module was held to none; add one for it", module.place)
        })
    }

    /// Those of its model and link. Slots differ in their fixtures, so those of its own slot go before the others.
    fn baselines_for(&self, module: &Attendance) -> Vec<&Baseline> {
        let mut fitting = Vec::from_iter(self.baselines.iter().filter(|it| it.place().is_like(&module.place)));
        if fitting.iter().any(|it| *it.place() == module.place) {
            fitting.retain(|it| *it.place() == module.place);
        }
        fitting
    }
}
