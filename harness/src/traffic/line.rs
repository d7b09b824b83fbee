//! One line of decoded traffic.

use crate::{print::printable, units::hex};
use std::{fmt, time::Duration};

/// Room for six bytes. More push the meaning to the right.
const BYTES_WIDTH: usize = 17;

#[derive(Clone, Copy, Debug)]
pub(super) enum Direction {
    ToModule,
    FromModule,
    Neither,
}

/// `   0.0125 → FE 47 01 02        set-cursor column=1 row=2`
#[derive(Clone, Debug)]
pub struct Line {
    /// By the rig's clock.
    at: Duration,
    direction: Direction,
    bytes: Vec<u8>,
    meaning: String,
}

impl Line {
    pub(super) fn new(at: Duration, direction: Direction, bytes: Vec<u8>, meaning: String) -> Self {
        Self { at, direction, bytes, meaning }
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.at.as_secs_f64();
        let meaning = printable(&self.meaning);
        let arrow = match self.direction {
            Direction::ToModule => '→',
            Direction::FromModule => '←',
            Direction::Neither => return write!(f, "{seconds:9.4}   {meaning}"),
        };
        write!(f, "{seconds:9.4} {arrow} {:BYTES_WIDTH$}  {meaning}", hex::format(&self.bytes))
    }
}
