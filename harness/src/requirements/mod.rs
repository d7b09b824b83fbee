//! What a run has to achieve besides passing: `--require`, `--baseline`, `--expect-firmware` and `--rerun`.

mod attendance;
mod baseline;
mod required;
mod rerun;

pub use attendance::Attendance;
pub use rerun::Rerun;

use crate::{
    source::{Flaw, Problem},
    suite::{Dut, Suite},
    units::Firmware,
};
use attendance::Place;
use baseline::Baseline;
use required::Required;
use std::{collections::HashSet, path::PathBuf, sync::Arc};

pub struct Requirements {
    required: Vec<Required>,
    baselines: Vec<Baseline>,
    firmware: Option<Firmware>,
    reruns: Vec<Rerun>,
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
        Ok(Self { required, baselines, firmware, reruns: Vec::new() })
    }

    /// Whether `--require` would take this word.
    pub fn check_word(word: &str, suites: &[Arc<Suite>]) -> Result<(), Flaw> {
        Required::parse(word.trim(), suites).map(drop)
    }

    pub fn with_reruns(self, reruns: Vec<Rerun>) -> Self {
        Self { reruns, ..self }
    }

    pub fn reruns(&self) -> &[Rerun] {
        &self.reruns
    }

    /// The only cases that this module is to run. None without `--rerun`.
    pub fn ids_to_rerun(&self, dut: &Dut, slot: Option<&str>) -> Option<HashSet<&str>> {
        let own = self.reruns_for(&Place::of_dut(dut, slot));
        (!self.reruns.is_empty()).then(|| own.into_iter().flat_map(Rerun::ids).collect())
    }

    pub fn needs_hardware(&self) -> bool {
        self.required.iter().any(Required::is_hardware)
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
        let baselines = self.baselines_for(module).into_iter().filter_map(|baseline| baseline.unmet_by(module));
        let reruns = self.reruns_for(&module.place).into_iter().filter_map(|rerun| rerun.unmet_by(module));
        required.chain(baselines).chain(reruns).collect()
    }

    /// What any one module could have met, and none did.
    pub fn unmet_by_all(&self, modules: &[&Attendance]) -> Vec<String> {
        let mut unmet = Vec::from_iter(self.required.iter().filter_map(|required| required.unmet_by_all(modules)));
        let used = Vec::from_iter(modules.iter().flat_map(|module| self.baselines_for(module)));
        unmet.extend(self.baselines.iter().filter(|it| !used.contains(it)).map(Baseline::fits_no_module));
        let rerun = Vec::from_iter(modules.iter().flat_map(|module| self.reruns_for(&module.place)));
        let is_unused = |it: &&Rerun| rerun.iter().all(|used| used.place() != it.place());
        unmet.extend(self.reruns.iter().filter(is_unused).map(Rerun::fits_no_module));
        unmet
    }

    /// A warning for a module that escapes the baselines.
    pub fn lacks_a_baseline(&self, module: &Attendance) -> Option<String> {
        (!self.baselines.is_empty() && self.baselines_for(module).is_empty()).then(|| {
            format!("no --baseline is of the {}, so this module was held to none; add one for it", module.place)
        })
    }

    fn baselines_for(&self, module: &Attendance) -> Vec<&Baseline> {
        module.place.own_among(&self.baselines, Baseline::place)
    }

    fn reruns_for(&self, place: &Place) -> Vec<&Rerun> {
        place.own_among(&self.reruns, Rerun::place)
    }
}
