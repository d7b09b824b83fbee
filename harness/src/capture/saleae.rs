//! Saleae Logic's digital CSV export: a column of times, and one of levels for each channel.

use super::{
    Extent, Sink, damaged,
    levels::{Levels, Value},
};
use crate::source::Flaw;
use std::{
    fs::File,
    io::{BufRead, BufReader, Read},
};

const LONGEST_LINE: u64 = 64 << 10;
const NANOSECOND: f64 = 1e-9;
pub const HOW_TO_EXPORT: &str = "export the raw data of the digital channels as CSV, with a column for each";

pub struct Table {
    reader: BufReader<File>,
    line: Vec<u8>,
    line_number: usize,
    channels: usize,
}

/// Logic 2 heads the first column `Time [s]`, and Logic 1 `Time[s]`.
pub fn has_heading(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start).to_lowercase().replace([' ', '"', '\u{FEFF}'], "");
    text.starts_with("time[s],")
}

enum Stamp {
    Elapsed(i128),
    /// ISO 8601, which Logic 2 offers.
    Date(i128),
}

/// In nanoseconds.
fn stamp(text: &str) -> Option<Stamp> {
    match text.parse::<f64>() {
        Ok(seconds) => (seconds.abs() < 1e12).then(|| Stamp::Elapsed((seconds * 1e9).round() as i128)),
        Err(_) => text.parse::<jiff::Timestamp>().ok().map(|date| Stamp::Date(date.as_nanosecond())),
    }
}

impl Table {
    pub fn open(file: File) -> Result<(Self, Vec<String>), Flaw> {
        let mut table = Self { reader: BufReader::new(file), line: Vec::new(), line_number: 0, channels: 0 };
        table.advance()?;
        let heading = String::from_utf8_lossy(&table.line).into_owned();
        let mut reader = csv::Reader::from_reader(heading.trim_start_matches('\u{FEFF}').as_bytes());
        let names = Vec::from_iter(reader.headers().map_err(damaged)?.iter().skip(1).map(|it| it.trim().to_owned()));
        table.channels = names.len();
        Ok((table, names))
    }

    /// False at the end of the file.
    fn advance(&mut self) -> Result<bool, Flaw> {
        self.line.clear();
        self.line_number += 1;
        let length = (&mut self.reader).take(LONGEST_LINE).read_until(b'\n', &mut self.line).map_err(damaged)?;
        if length as u64 == LONGEST_LINE {
            return Err(damaged(format!("line {} has no end", self.line_number)));
        }
        Ok(length > 0)
    }

    fn value(&self, text: &str) -> Result<Value, Flaw> {
        match text {
            "0" => Ok(Value::Low),
            "1" => Ok(Value::High),
            "x" | "X" => Ok(Value::Unknown),
            "" => Err(damaged(format!("line {} lacks a level", self.line_number))),
            _ => {
                let line = self.line_number;
                let cause = format!("line {line} has `{text:.20}` for a level, as an analog or a decoded export would");
                Err(Flaw::new(cause, HOW_TO_EXPORT))
            }
        }
    }

    pub fn stream(mut self, wanted: &[usize], resting: u32, sink: Sink<'_>) -> Result<Extent, Flaw> {
        let mut levels = Levels::new(resting);
        let mut first = None;
        let mut steps = 0;
        let mut time = 0.0;
        while self.advance()? {
            let number = self.line_number;
            let line = String::from_utf8_lossy(self.line.trim_ascii());
            if line.is_empty() {
                continue;
            }
            let cells = Vec::from_iter(line.split(',').map(|cell| cell.trim_ascii().trim_matches('"')));
            if cells.len() <= self.channels {
                return Err(damaged(format!("line {number} has too few columns")));
            }
            if cells.len() > self.channels + 1 {
                return Err(Flaw::new(format!("line {number} has more columns than the heading"), HOW_TO_EXPORT));
            }
            let stamp = stamp(cells[0]).ok_or_else(|| damaged(format!("line {number} does not start with a time")))?;
            let (Stamp::Elapsed(now) | Stamp::Date(now)) = stamp;
            let since_first = now - *first.get_or_insert(now);
            if since_first < steps {
                return Err(damaged(format!("time runs back in line {number}")));
            }
            if since_first > steps {
                levels.end_instant(steps as u128, time, sink)?;
            }
            steps = since_first;
            time = NANOSECOND * if matches!(stamp, Stamp::Date(_)) { since_first } else { now } as f64;
            for (bit, channel) in wanted.iter().enumerate() {
                levels.set(bit, self.value(cells[channel + 1])?);
            }
        }
        levels.end_instant(steps as u128, time, sink)?;
        let resolution = levels.grid.max(1) as f64 * NANOSECOND;
        Ok(Extent { length: time, resolution, is_whole: levels.blind.count == 0, notes: levels.finish()? })
    }
}
