//! What each sequence dwells on. Every focus is one case of the result.

use super::{abilities::Abilities, action::Part};
use crate::{
    model::{ActsOn, Command, Role},
    rig::Fixture,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Focus {
    Replies,
    Text,
    Glyphs,
    Light,
    Outputs,
    Keys,
    Streams,
    Mixed,
    Memory,
    Locks,
    Power,
}

impl Focus {
    pub const ALL: [Self; 11] = [
        Self::Replies,
        Self::Text,
        Self::Glyphs,
        Self::Light,
        Self::Outputs,
        Self::Keys,
        Self::Streams,
        Self::Mixed,
        Self::Memory,
        Self::Locks,
        Self::Power,
    ];

    /// The order of a search's sequences, without end. It has each focus once, so that a short search has them all.
    /// Then a stretch with many power cycles takes turns with one that has none, and sends some 65,000 bytes.
    pub fn schedule() -> impl Iterator<Item = Self> {
        use Focus::*;
        const QUICK: [Focus; 12] =
            [Text, Glyphs, Replies, Text, Streams, Light, Glyphs, Text, Outputs, Replies, Glyphs, Text];
        const SAVING: [Focus; 7] = [Power, Memory, Power, Locks, Power, Keys, Power];
        let lap = [&SAVING[..], &QUICK, &QUICK, &[Mixed], &QUICK, &QUICK, &[Keys]].concat().into_iter();
        Self::ALL.into_iter().chain(lap.cycle())
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Replies => "replies",
            Self::Text => "text and the cursor",
            Self::Glyphs => "glyphs, bars and digits",
            Self::Light => "the light",
            Self::Outputs => "outputs",
            Self::Keys => "keys",
            Self::Streams => "long streams",
            Self::Mixed => "everything at once",
            Self::Memory => "writes to memory",
            Self::Locks => "locks",
            Self::Power => "power cycles",
        }
    }

    /// What it would take, in the words of a case's `missing`. Empty if its sequences can run.
    pub fn missing(self, abilities: &Abilities) -> Vec<String> {
        let model = abilities.model();
        let fixture = |fixture: Fixture, is_there: bool| Vec::from_iter((!is_there).then(|| fixture.name()));
        let sees_an_output = abilities.visible_parts().iter().any(|part| matches!(part, Part::Output(_)));
        match self {
            Self::Replies | Self::Streams | Self::Mixed => Vec::new(),
            Self::Power => fixture(Fixture::Power, abilities.has(Fixture::Power)),
            _ if !model.commands.values().any(|command| Self::of(command) == self) => vec!["model".into()],
            Self::Text | Self::Glyphs => fixture(Fixture::Screen, abilities.sees(Part::Screen)),
            Self::Light => fixture(Fixture::ScreenLight, abilities.sees(Part::Light)),
            Self::Outputs => fixture(Fixture::Outputs, sees_an_output),
            Self::Keys => fixture(Fixture::Keys, !abilities.keys().is_empty()),
            Self::Memory | Self::Locks => Vec::from_iter((!abilities.may_write()).then(|| "--allow nvm".into())),
        }
    }

    /// The focus that has most use for a command.
    pub fn of(command: &Command) -> Self {
        let mentions = |words: &[&str]| words.iter().any(|word| command.name.contains(word));
        match command.role {
            Some(Role::Lock) => Self::Locks,
            Some(Role::Remember) => Self::Memory,
            _ if command.stores() && !command.needs_remember() => Self::Memory,
            _ if mentions(&["key", "debounce", "repeat", "transmit"]) => Self::Keys,
            _ if command.reply.is_some() => Self::Replies,
            _ if command.acts_on == Some(ActsOn::Outputs) => Self::Outputs,
            _ if command.acts_on == Some(ActsOn::Glyphs) || mentions(&["place-"]) => Self::Glyphs,
            _ if mentions(&["display-", "brightness", "contrast"]) => Self::Light,
            _ if mentions(&["cursor", "scroll", "wrap", "clear-screen", "go-home"]) => Self::Text,
            _ => Self::Mixed,
        }
    }
}
