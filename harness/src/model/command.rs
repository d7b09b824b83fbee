//! One command of a model, and its bytes.

use super::{Argument, Fill, Part, inheritance::Rewording};
use crate::{
    expr::{Datum, Names, Value},
    source::{At, Flaw},
    units::{Firmware, LinkKind},
};
use serde::Deserialize;
use std::{collections::BTreeMap, ops::Range, sync::Arc, time::Duration};

/// Starts every command.
pub const PREFIX: u8 = 0xFE;
/// The longest reply that a profile can describe or a step can ask for.
pub const MAX_REPLY: usize = 4096;

/// When a command writes to non-volatile memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Nvm {
    #[default]
    Never,
    /// While Remember is on.
    Remember,
    /// While Remember is on, and by one reading of the manual with it off too.
    Perhaps,
    Always,
    /// Always, and it can never be changed again.
    Once,
}

/// Marks the commands whose effect the runner has to follow, or which it sends itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    Address,
    BaudCode,
    BaudDivisor,
    FlowControl,
    Lock,
    ReadData,
    ReadSerialNumber,
    Remember,
    Route,
    WriteData,
}

/// What a command changes, where the runner has to know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ActsOn {
    /// The outputs or the fans, now or at the next power-up.
    Outputs,
    /// The custom glyphs that the display holds.
    Glyphs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Reply {
    /// This many bytes.
    Bytes(usize),
    /// `23 2A` packets of this type.
    Packet(u8),
}

#[derive(Clone, Debug)]
pub struct Command {
    pub name: String,
    pub section: String,
    /// What follows FE: the opcode, and for some a second fixed byte.
    pub code: Vec<u8>,
    pub args: Vec<Argument>,
    pub reply: Option<Reply>,
    pub firmware: Option<Firmware>,
    pub links: Vec<LinkKind>,
    pub nvm: Nvm,
    pub role: Option<Role>,
    pub acts_on: Option<ActsOn>,
    /// The parts of the running state that its manual lets it change; all of them if the profile does not say.
    pub changes: Vec<Part>,
    /// What it changes, in a user's words.
    pub setting: String,
    pub(super) undo: Option<Datum>,
    /// Its arguments have other places than in the profile that it is inherited from, or it has gained or lost a reply.
    pub is_reshaped: bool,
    /// What has changed since `undo` was written, in order.
    pub(super) rewordings: Vec<Arc<Rewording>>,
    /// How long to leave the module alone after the command has stored something.
    pub busy: Duration,
    /// The pause between argument bytes.
    pub pace: Duration,
    /// The least time between two uses.
    pub interval: Duration,
}

/// A profile's values, under the arguments of one use of a command.
struct WithArguments<'a>(&'a [(&'a str, Value)], &'a dyn Names);

impl Names for WithArguments<'_> {
    fn get(&self, name: &str) -> Result<Value, Flaw> {
        self.0.iter().find(|(known, _)| *known == name).map_or_else(|| self.1.get(name), |(_, value)| Ok(value.clone()))
    }
}

impl Command {
    /// Whether any reading of the manual has it write to memory with Remember off.
    pub fn stores(&self) -> bool {
        matches!(self.nvm, Nvm::Perhaps | Nvm::Always | Nvm::Once)
    }

    /// Whether it is sure to be saved only with Remember on.
    pub fn needs_remember(&self) -> bool {
        matches!(self.nvm, Nvm::Remember | Nvm::Perhaps)
    }

    /// Whether it changes a setting that can be put back with no write to memory.
    pub fn is_a_setting(&self) -> bool {
        self.undo.is_some() && !matches!(self.nvm, Nvm::Always | Nvm::Once)
    }

    /// The output or fan that these argument bytes name, if the command is for just one.
    pub fn output_number(&self, args: &[u8]) -> Option<u8> {
        self.args.first().filter(|first| ["output", "fan"].contains(&first.name.as_str())).and(args.first().copied())
    }

    pub fn exists_in(&self, firmware: Firmware) -> bool {
        self.firmware.is_none_or(|first| firmware >= first)
    }

    pub fn takes_the_same_arguments(&self, other: &Self) -> bool {
        self.orders_arguments_like(other) && self.args.iter().zip(&other.args).all(|(own, its)| own.takes_the_same(its))
    }

    /// Whether both have the same arguments in the same order, whatever values those take.
    pub fn orders_arguments_like(&self, other: &Self) -> bool {
        let is_in_place = |index: usize| self.counterpart(index, other) == Some(index);
        self.args.len() == other.args.len() && (0..self.args.len()).all(is_in_place)
    }

    pub fn is_sent_like(&self, other: &Self) -> bool {
        self.code == other.code && self.takes_the_same_arguments(other)
    }

    /// The argument of another form that this one stands for: that of its name, or else one that it has renamed.
    pub fn counterpart(&self, index: usize, other: &Self) -> Option<usize> {
        let named = |command: &Self, name: &str| command.args.iter().position(|argument| argument.name == name);
        let is_renamed = other.args.get(index).is_some_and(|argument| named(self, &argument.name).is_none());
        named(other, &self.args[index].name).or(is_renamed.then_some(index))
    }

    /// Where one argument lies among these argument bytes.
    pub fn place_of(&self, index: usize, bytes: &[u8]) -> Range<usize> {
        let start = self.args[..index].iter().map(|argument| argument.length(bytes)).sum();
        start..start + self.args[index].length(bytes)
    }

    /// Whether the profile allows the value of each argument.
    pub fn allows(&self, bytes: &[u8]) -> bool {
        self.decode(bytes).all(|(.., allowed)| allowed)
    }

    /// FE, the code, and these argument bytes.
    pub fn with(&self, args: &[u8]) -> Vec<u8> {
        [&[PREFIX], &self.code[..], args].concat()
    }

    /// The whole command, with each argument at its default.
    pub fn with_defaults(&self) -> Vec<u8> {
        self.with(&self.complete(&[], Fill::Default))
    }

    /// The command with these bytes for its last argument, and defaults before it.
    pub fn ending_with(&self, last: &[u8]) -> Vec<u8> {
        let defaults = self.complete(&[], Fill::Default);
        self.with(&[&defaults[..defaults.len().saturating_sub(last.len())], last].concat())
    }

    /// How many argument bytes there are in all, as far as the first few tell.
    pub fn args_length(&self, so_far: &[u8]) -> usize {
        self.args.iter().map(|argument| argument.length(so_far)).sum()
    }

    /// Extends the first few argument bytes to all of them.
    pub fn complete(&self, so_far: &[u8], fill: Fill) -> Vec<u8> {
        let mut bytes = Vec::new();
        for argument in &self.args {
            let filled = argument.fill(fill, &bytes);
            bytes.extend(filled);
            let given = bytes.len().min(so_far.len());
            bytes[..given].copy_from_slice(&so_far[..given]);
        }
        bytes
    }

    /// The whole command from a step's named arguments.
    pub fn encode(
        &self,
        given: &BTreeMap<String, At<Datum>>,
        fill: Option<Fill>,
        names: &dyn Names,
    ) -> Result<Vec<u8>, Flaw> {
        let known = || self.args.iter().map(|argument| argument.name.as_str());
        if let Some((name, value)) = given.iter().find(|(name, _)| !known().any(|known| known == *name)) {
            return Err(Flaw::unknown(&format!("argument of {}:", self.name), name, known()).at(value.span()));
        }
        let mut bytes = Vec::new();
        for argument in &self.args {
            let name = &argument.name;
            let encoded = match (given.get(name), fill, argument.if_left_out(&bytes)) {
                (Some(datum), ..) => argument.encode(datum, &bytes, names).map_err(|flaw| flaw.at(datum.span()))?,
                (None, Some(fill), _) => argument.fill(fill, &bytes),
                (None, None, Some(implied)) => implied,
                _ => {
                    return Err(Flaw::new(
                        format!("{} needs `{name}`", self.name),
                        format!("add `{name} = …` to the step"),
                    ));
                }
            };
            bytes.extend(encoded);
        }
        Ok(self.with(&bytes))
    }

    /// Each argument with its value, and whether the manual allows that value.
    fn decode<'a>(&'a self, bytes: &'a [u8]) -> impl Iterator<Item = (&'a Argument, Value, bool)> {
        let mut rest = bytes;
        self.args.iter().map(move |argument| {
            let own = rest.split_off(..argument.length(bytes).min(rest.len())).unwrap_or_default();
            let (value, allowed) = argument.decode(own);
            (argument, value, allowed)
        })
    }

    /// The bytes that put what this use changed back to the factory's setting; empty where none can.
    pub fn undo(&self, bytes: &[u8], values: &dyn Names) -> Result<Vec<u8>, Flaw> {
        let Some(undo) = &self.undo else { return Ok(Vec::new()) };
        // An undo that would need an undocumented value, such as output 254, fails because that argument is left out.
        let allowed = self.decode(bytes).filter(|(.., allowed)| *allowed);
        let arguments: Vec<_> = allowed.map(|(argument, value, _)| (argument.name.as_str(), value)).collect();
        let as_written = undo.bytes(&WithArguments(&arguments, values))?;
        self.rewordings.iter().try_fold(as_written, |bytes, rewording| rewording.apply(&bytes))
    }

    /// `set-cursor column=1 row=2`
    pub fn describe(&self, bytes: &[u8]) -> String {
        self.decode(bytes).fold(self.name.clone(), |text, (argument, value, _)| {
            let choice = argument.choices.iter().find(|(_, code)| value.to_byte() == Ok(**code));
            format!("{text} {}={}", argument.name, choice.map_or_else(|| value.to_string(), |(name, _)| name.clone()))
        })
    }
}
