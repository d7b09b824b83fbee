//! The steps that the reference model makes of actions. Each becomes a step of a suite.

use crate::{model::Command, rig::Key};
use std::{sync::Arc, time::Duration};

#[derive(Clone, Debug)]
pub enum Step {
    Command(Arc<Command>, Vec<u8>),
    Burst(Arc<Command>, usize),
    Text(Vec<u8>),
    /// With no `hold`, the key stays down.
    Press {
        key: Key,
        hold: Option<Duration>,
        at_most: Duration,
    },
    Release(Key),
    Wait(Duration),
    /// Takes whatever comes in this time.
    Discard(Duration),
    PowerCycle,
    Check(Check),
}

/// From the last byte sent, or the last key moved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Limits {
    pub after: Option<Duration>,
    pub within: Option<Duration>,
}

/// What has to be observed. `None` accepts anything.
///
/// The `Steady` kinds are for what no manual gives, such as the shape of a digit. It is captured under its name when it
/// is first seen, and has to be the same each time after that.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Check {
    Reply(Vec<u8>, Limits),
    /// A key's code, with or without the more-keys bit.
    KeyCode(u8),
    /// Any reply of this length.
    AnyReply(usize),
    SteadyReply {
        name: String,
        length: usize,
        limits: Limits,
    },
    /// One reply many times over, with a key's code anywhere among them if there is one.
    Replies {
        each: Box<Check>,
        count: usize,
        key_code: Option<u8>,
    },
    /// Packets of this type.
    Packet(u8),
    Silence(Duration),
    Screen(Vec<Option<u8>>),
    SteadyScreen {
        name: String,
    },
    /// Measures of the box around the lit pixels, by their names in a suite.
    Pixels(Vec<(&'static str, usize)>),
    SteadyPixels {
        name: String,
    },
    Glyph {
        id: usize,
        rows: [u8; 8],
    },
    SteadyGlyph {
        id: usize,
        name: String,
    },
    /// The place is a column and a row, counted from 1.
    Cursor {
        place: Option<(usize, usize)>,
        underline: Option<bool>,
        block: Option<bool>,
    },
    Light {
        on: Option<bool>,
        brightness: Option<u8>,
        contrast: Option<u8>,
    },
    Output {
        number: u8,
        level: String,
    },
}

fn differ<T: PartialEq>(one: &Option<T>, other: &Option<T>) -> bool {
    one.is_some() && other.is_some() && one != other
}

impl Check {
    /// Whether it can fail even when nothing has been captured before it.
    pub fn stands_alone(&self) -> bool {
        !matches!(self, Self::SteadyScreen { .. } | Self::SteadyPixels { .. } | Self::SteadyGlyph { .. })
    }

    /// Whether it compares with what an earlier check has captured.
    pub fn is_steady(&self) -> bool {
        !self.stands_alone() || matches!(self, Self::SteadyReply { .. })
    }

    /// Whether no module could pass both in the same place.
    pub fn contradicts(&self, other: &Self) -> bool {
        use Check::*;
        match (self, other) {
            (Reply(one, _), Reply(other, _)) => one != other,
            (Screen(one), Screen(other)) => one.iter().zip(other).any(|(one, other)| differ(one, other)),
            (Cursor { place, underline, block }, Cursor { place: at, underline: line, block: shown }) => {
                differ(place, at) || differ(underline, line) || differ(block, shown)
            }
            (Light { on, brightness, contrast }, Light { on: lit, brightness: level, contrast: depth }) => {
                differ(on, lit) || differ(brightness, level) || differ(contrast, depth)
            }
            (KeyCode(_), KeyCode(_)) | (Glyph { .. }, Glyph { .. }) | (Output { .. }, Output { .. }) => self != other,
            // What a sequence draws at random is as good as sure to differ from what the unit had.
            (Glyph { .. }, SteadyGlyph { .. }) | (Reply(..), SteadyReply { .. }) => true,
            (Silence(_), Reply(..) | KeyCode(_) | SteadyReply { .. }) | (Reply(..) | KeyCode(_), Silence(_)) => true,
            // The first has pixels lit where the second has a screen of text alone.
            (Pixels(_), Screen(cells)) => cells.iter().all(Option::is_some),
            _ => false,
        }
    }
}
