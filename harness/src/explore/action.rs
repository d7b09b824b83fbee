//! What a sequence is made of. An action says what to do, and nothing of what should come of it.

use crate::{model::Command, rig::Key};
use std::{sync::Arc, time::Duration};

/// Something that a fixture can show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Screen,
    Cursor,
    Light,
    Glyph(usize),
    Output(u8),
}

#[derive(Clone, Debug)]
pub enum Action {
    /// With its argument bytes. Its reply is read at the next action that needs a quiet link.
    Command(Arc<Command>, Vec<u8>),
    /// A query with no arguments, this many times with no pause. A key's code may come among the replies.
    Burst(Arc<Command>, usize),
    Text(Vec<u8>),
    /// Reads the replies that are on their way.
    Listen,
    /// Presses a key and releases it.
    Tap(Key),
    /// Leaves the key down while other actions go on.
    Press(Key),
    /// Holds a key in resend mode until it has repeated once.
    HoldUntilItRepeats(Key),
    /// Of whichever key is down.
    Release,
    /// Takes a key from the module's buffer, in the link's own way.
    ReadKey,
    Wait(Duration),
    PowerCycle,
    Look(Part),
}

impl Action {
    pub fn text(text: &str) -> Self {
        Self::Text(text.into())
    }

    pub fn bytes_sent(&self) -> usize {
        match self {
            Self::Command(command, args) => 1 + command.code.len() + args.len(),
            Self::Burst(query, count) => (1 + query.code.len()) * count,
            Self::Text(text) => text.len(),
            _ => 0,
        }
    }

    /// Whether it is there only to see what other actions did.
    pub fn only_observes(&self) -> bool {
        match self {
            Self::Command(command, _) => command.reply.is_some(),
            Self::Look(_) | Self::Listen => true,
            _ => false,
        }
    }
}
