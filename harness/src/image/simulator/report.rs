//! The lines of a simulator's answer.

use crate::rig::{Cursor, Wear};
use std::time::Duration;

/// Addresses are of the program, and count bytes.
#[derive(Debug)]
pub enum Report {
    Now(Duration),
    Level {
        pin: u64,
        is_high: bool,
        time: Duration,
    },
    Incident {
        kind: String,
        address: u64,
        detail: u64,
    },
    Place {
        activity: String,
        address: u64,
    },

    Start(Duration),
    /// The master let SCL go, and it rose.
    Rise {
        released: Duration,
        risen: Duration,
    },
    Byte {
        value: u8,
        is_acknowledged: bool,
        end: Duration,
    },
    Stop(Duration),
    /// SCL did not rise.
    Stuck,

    Cells(Vec<u8>),
    Glyphs(Vec<u8>),
    Cursor(Cursor),

    Wear(Wear),
    LostWrites {
        count: u64,
        first_at: u64,
    },
}

impl Report {
    pub fn parse(line: &str) -> Option<Self> {
        let mut words = line.split_ascii_whitespace();
        let name = words.next()?;
        let word = if matches!(name, "incident" | "place") { words.next()? } else { "" };
        let numbers = words.map(|word| word.parse().ok()).collect::<Option<Vec<u64>>>()?;
        let time = Duration::from_nanos;
        let bytes = || numbers.iter().map(|number| *number as u8).collect();
        Some(match (name, &numbers[..]) {
            ("now", &[now]) => Self::Now(time(now)),
            ("level", &[pin, level, at]) => Self::Level { pin, is_high: level == 1, time: time(at) },
            ("incident", &[address, detail]) => Self::Incident { kind: word.into(), address, detail },
            ("place", &[address]) => Self::Place { activity: word.into(), address },
            ("start", &[at]) => Self::Start(time(at)),
            ("rise", &[released, risen]) => Self::Rise { released: time(released), risen: time(risen) },
            ("byte", &[value, ack, end]) => {
                Self::Byte { value: value as u8, is_acknowledged: ack == 1, end: time(end) }
            }
            ("stop", &[at]) => Self::Stop(time(at)),
            ("stuck", []) => Self::Stuck,
            ("cells", _) => Self::Cells(bytes()),
            ("glyphs", _) => Self::Glyphs(bytes()),
            ("cursor", &[column, row, underline, block]) => Self::Cursor(Cursor {
                column: column as usize,
                row: row as usize,
                underline: underline == 1,
                block: block == 1,
            }),
            ("wear", &[writes, most_worn_address, most_worn_writes]) => {
                Self::Wear(Wear { writes, most_worn_address, most_worn_writes })
            }
            ("lost-writes", &[count, first_at]) => Self::LostWrites { count, first_at },
            _ => return None,
        })
    }
}
