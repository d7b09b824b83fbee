//! The client of a run that writes its reports. It saves as the run goes, so that a killed run leaves what it had.

use super::{
    RunFolder,
    context::{self, Context},
    folder::WAVEFORM,
    previous::changes_since,
};
use crate::{
    explore,
    files::{self, Survives},
    model::Catalog,
    record::Record,
    rig::RigError,
    run::{Event, Observer, Target},
    units::ms,
};
use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

/// Saving takes no more than one part in this many of a run's time, and comes no oftener than a long case would.
const SHARE: u32 = 30;
/// Before a case that may take this long, everything is saved whatever the cost.
const LONG_CASE: Duration = ms(1000);

/// Where reports go, and what is among them.
pub struct Destination {
    pub reports: PathBuf,
    pub with_waveform: bool,
}

impl Destination {
    pub fn cannot_write(&self, error: &io::Error) -> String {
        format!("cannot write reports to {}: {error}", self.reports.display())
    }

    fn unwritable(&self, error: io::Error) -> RigError {
        RigError::new(self.cannot_write(&error), "check its permissions and free space")
    }
}

pub struct ReportWriter<'a> {
    destination: &'a Destination,
    catalog: &'a Catalog,
    context: Context,
    /// It is made at the first save.
    folder: Option<RunFolder>,
    /// On an emulated module no case takes any real time.
    is_virtual: bool,
    saved_cases: usize,
    next_save: Instant,
}

impl<'a> ReportWriter<'a> {
    /// With `options`, `orbitest run` would reach the target in the same way again.
    pub fn new(
        destination: &'a Destination,
        catalog: &'a Catalog,
        target: &Target,
        options: Option<Vec<String>>,
    ) -> Self {
        Self {
            destination,
            catalog,
            context: Context { options, ..Context::default() },
            folder: None,
            is_virtual: target.is_emulated(),
            saved_cases: 0,
            next_save: Instant::now(),
        }
    }

    /// The run's folder, once it has been made.
    pub fn folder(&self) -> &Path {
        self.folder.as_ref().map_or(&self.destination.reports, RunFolder::path)
    }

    fn save(&mut self, record: &Record) -> io::Result<()> {
        let start = Instant::now();
        let folder = match &self.folder {
            Some(folder) => folder,
            None => self.folder.insert(RunFolder::create(&self.destination.reports, record)?),
        };
        let outcome = folder.write_with(record, &self.context);
        self.saved_cases = record.cases.len();
        self.next_save = start + LONG_CASE.max(start.elapsed() * SHARE);
        outcome
    }

    /// `expected` is how long the coming case may take.
    fn is_save_due(&self, record: &Record, expected: Duration) -> bool {
        let is_long = !self.is_virtual && expected >= LONG_CASE;
        record.cases.len() > self.saved_cases && (is_long || Instant::now() >= self.next_save)
    }
}

impl Observer for ReportWriter<'_> {
    fn on(&mut self, event: Event<'_>) -> Result<(), RigError> {
        match event {
            Event::Unreached(record) | Event::Started { record, .. } => {
                if let Ok(model) = self.catalog.named(&record.module.model) {
                    let model = record.module.firmware.map_or(model.clone(), |firmware| model.at(firmware));
                    self.context.manual_sections = context::manual_sections(&model);
                }
                self.save(record).map_err(|error| self.destination.unwritable(error))
            }
            Event::Judged(record) => {
                let baselines = record.required.iter().filter_map(|option| option.strip_prefix("--baseline "));
                let baselines = Vec::from_iter(baselines.map(PathBuf::from));
                self.context.previous = changes_since(record, &baselines, &self.destination.reports);
                self.save(record).map_err(|error| self.destination.unwritable(error))
            }
            Event::CaseStarting { record, expected, .. } if self.is_save_due(record, expected) => {
                // The last save will fail in the same way, and report it.
                let _ = self.save(record);
                Ok(())
            }
            Event::Found(case) => {
                let suite = explore::suite([case]);
                files::replace(&self.folder().join(explore::FILE_NAME), suite.as_bytes(), Survives::Crash)
                    .map_err(|error| self.destination.unwritable(error))
            }
            _ => Ok(()),
        }
    }

    fn waveform_file(&mut self) -> Result<Option<File>, RigError> {
        if !self.destination.with_waveform {
            return Ok(None);
        }
        File::create(self.folder().join(WAVEFORM)).map(Some).map_err(|error| self.destination.unwritable(error))
    }
}
