//! Intel HEX files.

use super::{Contents, REBUILD};
use crate::source::Flaw;
use ihex::Record;

/// DOS tools end a text file with it.
const END_OF_TEXT: char = '\x1A';

pub fn parse(text: &str) -> Result<Contents, Flaw> {
    let mut contents = Contents::default();
    let mut base = 0;
    let mut has_ended = false;
    let lines = text.trim_end_matches(END_OF_TEXT).lines().map(str::trim).zip(1..);
    for (line, number) in lines.filter(|(line, _)| !line.is_empty()) {
        let damaged = |why: &str| Flaw::new(format!("is damaged at line {number}: {why}"), REBUILD);
        if has_ended {
            return Err(damaged("there is more after the end-of-file record"));
        }
        match Record::from_record_string(line).map_err(|error| damaged(&error.to_string()))? {
            Record::Data { value, .. } if value.is_empty() => {}
            Record::Data { offset, value } => contents.blocks.push((base + u64::from(offset), value)),
            Record::ExtendedSegmentAddress(segment) => base = u64::from(segment) << 4,
            Record::ExtendedLinearAddress(upper_half) => base = u64::from(upper_half) << 16,
            Record::StartSegmentAddress { .. } | Record::StartLinearAddress(_) => {}
            Record::EndOfFile => has_ended = true,
        }
    }
    if !has_ended {
        return Err(Flaw::new("is damaged: it is cut short, and has no end-of-file record", REBUILD));
    }
    Ok(contents)
}
