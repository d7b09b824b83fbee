//! Saves a run's reports as it goes, so that a killed run leaves what it had.

use crate::{record::Record, report::RunFolder, units::ms};
use std::{
    io,
    time::{Duration, Instant},
};

/// Saving takes no more than one part in this many of a run's time, and comes no oftener than a long case would.
const SHARE: u32 = 30;
/// Before a case that may take this long, everything is saved whatever the cost.
const LONG_CASE: Duration = ms(1000);

pub struct Saver<'a> {
    folder: &'a RunFolder,
    /// Under `--sim` no case takes any real time.
    is_virtual: bool,
    saved_cases: usize,
    next: Instant,
}

impl<'a> Saver<'a> {
    pub fn start(folder: &'a RunFolder, record: &Record, is_virtual: bool) -> io::Result<Self> {
        let mut saver = Self { folder, is_virtual, saved_cases: 0, next: Instant::now() };
        saver.save(record).map(|()| saver)
    }

    fn save(&mut self, record: &Record) -> io::Result<()> {
        let start = Instant::now();
        let outcome = self.folder.write(record);
        self.saved_cases = record.cases.len();
        self.next = start + LONG_CASE.max(start.elapsed() * SHARE);
        outcome
    }

    /// `expected` is how long the coming case may take.
    pub fn before_case(&mut self, record: &Record, expected: Duration) {
        let is_due = Instant::now() >= self.next || !self.is_virtual && expected >= LONG_CASE;
        if is_due && record.cases.len() > self.saved_cases {
            // The last save will meet the same trouble, and report it.
            let _ = self.save(record);
        }
    }
}
