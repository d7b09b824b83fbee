//! What a user's profile adds to the manual or changes in it: codes, arguments and the lengths of replies.
//!
//! A new command takes its bytes, gives its reply and does nothing else. A changed one still does what the manual says.

use super::{
    Build, one_wire,
    opcodes::{Op, in_the_manual},
};
use std::ops::{Range, RangeInclusive};

#[derive(Clone, Debug, Default)]
pub struct Amendments {
    pub name: Option<String>,
    pub type_byte: Option<u8>,
    /// The manual's codes that are commands no longer.
    pub withdrawn: Vec<Vec<u8>>,
    pub commands: Vec<Amendment>,
}

/// A new command, or a new form of one in the manual.
#[derive(Clone, Debug)]
pub struct Amendment {
    /// What follows FE.
    pub code: Vec<u8>,
    /// The manual's code for the same command.
    pub replaces: Option<Vec<u8>>,
    /// None leaves them as in the manual.
    pub arguments: Option<Arguments>,
    pub answer: Answer,
}

#[derive(Clone, Debug)]
pub struct Arguments {
    pub fields: Vec<Field>,
    /// The manual's argument bytes, for those that no field gives.
    pub otherwise: Vec<u8>,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub width: Width,
    /// For a number of one byte.
    pub values: Option<RangeInclusive<u8>>,
    /// Its place among the manual's argument bytes.
    pub was_at: Option<Range<usize>>,
}

#[derive(Clone, Copy, Debug)]
pub enum Width {
    Bytes(usize),
    /// Enough bytes for the count of bits at this offset in the arguments.
    BitsAt(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    AsInTheManual,
    Nothing,
    Bytes(usize),
    Packet(u8),
}

/// A command as the manual knows it.
pub struct Meaning {
    pub op: Op,
    pub args: Vec<u8>,
    pub answer: Answer,
}

impl Field {
    fn length(&self, args: &[u8]) -> usize {
        match self.width {
            Width::Bytes(length) => length,
            Width::BitsAt(offset) => args.get(offset).map_or(0, |bits| usize::from(*bits).div_ceil(8)),
        }
    }
}

impl Answer {
    /// `reply` is the manual's. Bytes that it lacks count up from 01.
    pub(super) fn shape(self, mut reply: Vec<u8>) -> Vec<u8> {
        match self {
            Self::AsInTheManual => reply,
            Self::Nothing => Vec::new(),
            Self::Bytes(length) => {
                reply.extend((1..=0x7F).cycle().take(length));
                reply.truncate(length);
                reply
            }
            Self::Packet(kind) => one_wire::packet(kind, &[1]),
        }
    }
}

impl Amendment {
    /// The manual's command, and its count of bytes after the opcode, given these argument bytes.
    fn original(&self, build: &Build, args: &[u8]) -> Option<(Op, usize)> {
        let (opcode, rest) = self.replaces.as_ref()?.split_first()?;
        in_the_manual(build, *opcode, &[rest, args].concat())
    }

    /// How many argument bytes it takes, as far as these tell. None if this unit lacks the command that it replaces.
    fn length(&self, build: &Build, args: &[u8]) -> Option<usize> {
        let in_the_manual = match &self.replaces {
            Some(code) => self.original(build, args)?.1.saturating_sub(code.len() - 1),
            None => 0,
        };
        let own = |arguments: &Arguments| arguments.fields.iter().map(|field| field.length(args)).sum();
        Some(self.arguments.as_ref().map_or(in_the_manual, own))
    }

    fn meaning(&self, build: &Build, args: &[u8]) -> Meaning {
        let carried = self.arguments.as_ref().map_or_else(|| args.into(), |arguments| arguments.carry(args));
        let (Some(code), Some((op, length))) = (&self.replaces, self.original(build, &carried)) else {
            return Meaning { op: Op::Inert, args: Vec::new(), answer: self.answer };
        };
        let mut args = [&code[1..], &carried].concat();
        args.resize(length, 0);
        Meaning { op, args, answer: self.answer }
    }
}

impl Arguments {
    /// Puts each field where the manual has it.
    fn carry(&self, args: &[u8]) -> Vec<u8> {
        let mut carried = self.otherwise.clone();
        let mut rest = args.iter().copied();
        for field in &self.fields {
            let value = Vec::from_iter(rest.by_ref().take(field.length(args)));
            let Some(place) = field.was_at.clone() else { continue };
            let length = if let Width::BitsAt(_) = field.width { value.len() } else { value.len().min(place.len()) };
            carried.resize(carried.len().max(place.start + length), 0);
            carried[place.start..][..length].copy_from_slice(&value[..length]);
        }
        carried
    }
}

impl Amendments {
    /// As `opcodes::decode`.
    pub(super) fn decode(&self, build: &Build, opcode: u8, rest: &[u8]) -> Option<(Op, usize)> {
        let after = |code: &[u8]| rest.strip_prefix(&code[1..]).filter(|_| code[0] == opcode);
        for (index, amendment) in self.commands.iter().enumerate() {
            let code = &amendment.code;
            if let Some(args) = after(code) {
                return Some((Op::Amended(index), code.len() - 1 + amendment.length(build, args)?));
            }
            if code[0] == opcode && code[1..].starts_with(rest) {
                return Some((Op::Inert, rest.len() + 1));
            }
        }
        if self.withdrawn.iter().any(|code| after(code).is_some()) {
            return None;
        }
        in_the_manual(build, opcode, rest)
    }

    /// `rest` is all that followed the opcode.
    pub(super) fn meaning(&self, build: &Build, op: Op, rest: &[u8]) -> Meaning {
        let Op::Amended(index) = op else { return Meaning { op, args: rest.into(), answer: Answer::AsInTheManual } };
        let amendment = &self.commands[index];
        amendment.meaning(build, rest.get(amendment.code.len() - 1..).unwrap_or_default())
    }

    /// Whether the manual's command with this opcode is gone, under any code.
    pub(super) fn removes(&self, opcode: u8) -> bool {
        let is_it = |code: &Vec<u8>| code[..] == [opcode];
        self.withdrawn.iter().any(is_it) && !self.commands.iter().any(|it| it.replaces.as_ref().is_some_and(is_it))
    }
}
