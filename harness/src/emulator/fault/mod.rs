//! Firmware faults to plant. The emulator's normal logic calls the few hooks in `plant`, and knows no fault by name.

mod arguments;
mod catalogue;
mod defects;
mod plant;

pub use catalogue::catalogue;
pub use plant::{Faults, Symptoms};

use crate::{source::Flaw, units::hex::Hex};
use defects::DEFECTS;
use std::{fmt, str::FromStr};

/// What goes wrong with one command, or with one of its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Effect {
    ExtraByte,
    MissingByte,
    Ignored,
    Forgotten,
    AlwaysSaved,
    Hang,
    LockLeak,
    Swapped,
    LastByteLost,
    DroppedReply,
    FlakyReply,
    DoubledReply,
    ShortReply,
    ReversedReply,
    SlowReply,
    LateReply,
    StuckBit,
    StrayReply,
    Babble,
    WrongDivisor,
    TopRefused,
    BottomRefused,
    OneMore,
    BitLost,
    HangAtTop,
    HangInside,
}

/// Written `NAME:XX`, for the command FE XX.
const OF_A_COMMAND: &[(Effect, &str, &str)] = &[
    (Effect::ExtraByte, "extra-byte", "takes one byte more"),
    (Effect::MissingByte, "missing-byte", "takes one byte fewer"),
    (Effect::Ignored, "ignored", "takes its bytes and does nothing"),
    (Effect::Forgotten, "forgotten", "is not kept across a power cycle"),
    (Effect::AlwaysSaved, "always-saved", "is saved even with Remember off"),
    (Effect::Hang, "hang", "stops the module until it is switched off"),
    (Effect::LockLeak, "lock-leak", "works through any lock"),
    (Effect::Swapped, "swapped", "takes its first two bytes in the wrong order"),
    (Effect::LastByteLost, "last-byte-lost", "reads the last byte of its data as 00"),
    (Effect::DroppedReply, "dropped-reply", "is not answered"),
    (Effect::FlakyReply, "flaky-reply", "is not answered every tenth time"),
    (Effect::DoubledReply, "doubled-reply", "is answered twice"),
    (Effect::ShortReply, "short-reply", "leaves the last byte off its reply"),
    (Effect::ReversedReply, "reversed-reply", "sends the last two bytes of its reply in the wrong order"),
    (Effect::SlowReply, "slow-reply", "is answered after 150 ms"),
    (Effect::LateReply, "late-reply", "is answered after 1.2 s"),
    (Effect::StuckBit, "stuck-bit", "has bit 2 high in every byte of its reply"),
    (Effect::StrayReply, "stray-reply", "sends a byte 06 of its own"),
    (Effect::Babble, "babble", "starts an endless stream of bytes"),
    (Effect::WrongDivisor, "wrong-divisor", "runs 7 % slow; here XX is a code of FE 39"),
];

/// Written `NAME:XX.N`, for the Nth byte after FE XX.
const OF_AN_ARGUMENT: &[(Effect, &str, &str)] = &[
    (Effect::TopRefused, "top-refused", "ignores its highest value"),
    (Effect::BottomRefused, "bottom-refused", "ignores its lowest value"),
    (Effect::OneMore, "one-more", "is taken as one more"),
    (Effect::BitLost, "bit-lost", "has its highest bit stuck low"),
    (Effect::HangAtTop, "hang-at-top", "hangs the module at its highest value"),
    (Effect::HangInside, "hang-inside", "hangs the module at one value, five eighths of the way up"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Site {
    Command(Effect, u8),
    /// The opcode, and the argument's index from 0.
    Argument(Effect, u8, usize),
    /// An index into `DEFECTS`.
    Module(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault(Site);

fn entry(effect: Effect) -> (&'static str, &'static str) {
    let found = OF_A_COMMAND.iter().chain(OF_AN_ARGUMENT).find(|(known, ..)| *known == effect);
    found.map_or(("", ""), |(_, name, what)| (name, what))
}

impl Fault {
    /// The opcode of the command that it is in.
    pub fn opcode(self) -> Option<u8> {
        match self.0 {
            Site::Command(Effect::WrongDivisor, _) => Some(plant::SET_BAUD),
            Site::Command(_, opcode) | Site::Argument(_, opcode, _) => Some(opcode),
            Site::Module(_) => None,
        }
    }

    /// `command` is a name for its opcode.
    pub fn describe(self, command: &str) -> String {
        match self.0 {
            Site::Command(Effect::WrongDivisor, code) => format!("{command} with the code {code:02X} runs 7 % slow"),
            Site::Command(effect, _) => format!("{command} {}", entry(effect).1),
            Site::Argument(effect, _, index) => format!("byte {} of {command} {}", index + 1, entry(effect).1),
            Site::Module(index) => DEFECTS[index].what.into(),
        }
    }

    /// Every kind, for `--help`.
    pub fn help() -> String {
        let line = |name: String, what: &str| format!("\n  {name:24} {what}");
        let lines = |kinds: &[(Effect, &str, &str)], place: &str| {
            String::from_iter(kinds.iter().map(|(_, name, what)| line(format!("{name}:{place}"), what)))
        };
        format!(
            "Faults of the command FE XX:{}\n\nFaults of its Nth byte:{}\n\nFaults of the whole module:{}",
            lines(OF_A_COMMAND, "XX"),
            lines(OF_AN_ARGUMENT, "XX.N"),
            String::from_iter(DEFECTS.iter().map(|defect| line(defect.name.into(), defect.what)))
        )
    }
}

impl FromStr for Fault {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(index) = DEFECTS.iter().position(|defect| defect.name.eq_ignore_ascii_case(text)) {
            return Ok(Self(Site::Module(index)));
        }
        let (name, place) = text.split_once(':').unwrap_or((text, ""));
        let among = |kinds: &[(Effect, &str, &str)]| {
            kinds.iter().find(|(_, known, _)| known.eq_ignore_ascii_case(name)).map(|(effect, ..)| *effect)
        };
        let byte = |text: &str| text.parse::<Hex>().ok().filter(|it| it.0.len() == 1).map(|it| it.0[0]);
        if let Some(effect) = among(OF_A_COMMAND) {
            let site = byte(place).map(|opcode| Self(Site::Command(effect, opcode)));
            return site.ok_or_else(|| format!("`{text}` names no opcode; write it like {name}:47"));
        }
        if let Some(effect) = among(OF_AN_ARGUMENT) {
            let site = place.split_once('.').and_then(|(opcode, number)| {
                Some(Self(Site::Argument(effect, byte(opcode)?, number.parse::<usize>().ok()?.checked_sub(1)?)))
            });
            return site.ok_or_else(|| format!("`{text}` names no opcode and byte; write it like {name}:47.1"));
        }
        let kinds = OF_A_COMMAND.iter().chain(OF_AN_ARGUMENT).map(|(_, known, _)| *known);
        let Flaw { cause, fix, .. } = Flaw::unknown("fault", text, kinds.chain(DEFECTS.iter().map(|it| it.name)));
        Err(format!("{cause}; {fix}"))
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Site::Command(effect, opcode) => write!(f, "{}:{opcode:02X}", entry(effect).0),
            Site::Argument(effect, opcode, index) => write!(f, "{}:{opcode:02X}.{}", entry(effect).0, index + 1),
            Site::Module(index) => f.write_str(DEFECTS[index].name),
        }
    }
}
