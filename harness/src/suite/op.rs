//! A step with its expressions worked out: what the runner carries out.

use super::{Extent, Pattern, Procedure};
use crate::{
    guard::I2cStep,
    model::Command,
    rig::{Fixture, Key},
};
use std::{ops::RangeInclusive, sync::Arc, time::Duration};

#[derive(Debug)]
pub enum Op {
    /// With the command that the step named, if it named one.
    Send(Vec<u8>, Option<Arc<Command>>),
    Expect(Expectation),
    Assert(Assertion),
    Wait(Duration),
    Skip(String),
    CheckScreen(ScreenCheck, Keep),
    Press(Key, Hold),
    Release(Key),
    Switch(Contact, bool),
    PowerCycle(FirstContact),
    Transaction(Transaction),
    Measure(Procedure),
    Level {
        output: u8,
        level: Level,
        window: Duration,
        keep: Keep,
    },
    Pwm {
        output: u8,
        duty: Option<RangeInclusive<f64>>,
        frequency: Option<RangeInclusive<f64>>,
        window: Duration,
        source: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ack {
    All,
    Nak,
    AddressNak,
    DataNak,
    Any,
}

/// One I²C transaction.
#[derive(Debug)]
pub struct Transaction {
    /// None for a read.
    pub write: Option<Vec<u8>>,
    pub read: usize,
    pub data: Option<Pattern>,
    pub ack: Ack,
    /// In 7-bit form, where it is not the module's.
    pub address: Option<u8>,
    pub gap: Duration,
    pub pause: Option<Duration>,
    pub keep: Keep,
}

impl Transaction {
    /// As the guard sees it, once its 7-bit address is settled.
    pub fn sent_to(&self, address: u8) -> I2cStep<'_> {
        I2cStep { address, write: self.write.as_deref(), gap: self.gap, pause: self.pause }
    }

    fn is_beyond_the_kernel(&self) -> bool {
        let length = self.write.as_ref().map_or(self.read, Vec::len);
        // A read has only its address to be refused at.
        let places_the_nak = self.write.is_some() && matches!(self.ack, Ack::AddressNak | Ack::DataNak);
        length == 0 || length > 1 && !self.gap.is_zero() || places_the_nak
    }
}

#[derive(Debug)]
pub enum Assertion {
    Holds,
    /// With what to report.
    Fails(String),
    /// It depends on a reply.
    Pending,
}

/// When the runner asks a module that has been switched on whether it is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FirstContact {
    AtOnce,
    /// On serial, never. On I²C, before the next step that sends something or works a switch, to route its replies.
    WhenNeeded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contact {
    Power,
    Jumper,
    Sensors,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    High,
    Low,
    Any,
}

/// How long a key stays down.
#[derive(Clone, Copy, Debug)]
pub struct Hold {
    /// None leaves it down until a later step releases it.
    pub time: Option<Duration>,
    /// The case means nothing if the key was down for longer.
    pub at_most: Option<Duration>,
    /// The key closes while the module is still at work on what it was sent.
    pub at_once: bool,
}

/// A fixture, or one key or output of it, that a verdict rests on. Each is shown to work before the first case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FixtureUse {
    // The checks of the others may use the power switch, so it is first.
    Power,
    Screen,
    Key(Key),
    Output(u8),
    Override,
    Sensors,
    SensorSwitch,
    Fans,
}

impl FixtureUse {
    pub fn fixture(self) -> Fixture {
        match self {
            Self::Power => Fixture::Power,
            Self::Screen => Fixture::Screen,
            Self::Key(_) => Fixture::Keys,
            Self::Output(_) => Fixture::Outputs,
            Self::Override => Fixture::Override,
            Self::Sensors => Fixture::Sensors,
            Self::SensorSwitch => Fixture::SensorSwitch,
            Self::Fans => Fixture::Fans,
        }
    }
}

/// Where what a step saw goes.
#[derive(Clone, Debug, Default)]
pub struct Keep {
    pub capture: Option<String>,
    pub golden: Option<String>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Timing {
    pub after: Option<Duration>,
    pub within: Option<Duration>,
}

#[derive(Debug)]
pub struct Expectation {
    pub awaited: Awaited,
    pub timing: Timing,
    /// Of the time limits.
    pub source: String,
    pub ignoring: Vec<u8>,
    pub keep: Keep,
}

impl Expectation {
    pub fn of(awaited: Awaited) -> Self {
        Self { awaited, timing: Timing::default(), source: String::new(), ignoring: Vec::new(), keep: Keep::default() }
    }
}

#[derive(Debug)]
pub enum Awaited {
    Bytes(Pattern),
    /// The longest form of the pattern, with this byte anywhere in it.
    BytesAmid(Pattern, u8),
    Packets(Packets),
    /// Whatever the manual gives for the last command.
    Documented,
    Silence(Duration),
    Anything(Duration),
}

#[derive(Debug)]
pub struct Packets {
    pub kind: u8,
    pub data: Option<Pattern>,
    pub count: Option<usize>,
    pub optional: bool,
}

/// What a look at the display should show. `None` accepts anything.
#[derive(Debug)]
pub enum ScreenCheck {
    /// The cells of each screen that is right, and the code that stands for any cell in them.
    Cells(Vec<Vec<u8>>, Option<u8>),
    AnyCells,
    Pixels {
        extents: Vec<(Extent, Vec<i64>)>,
        solid: bool,
        picture: Option<String>,
    },
    Glyph {
        id: usize,
        rows: Option<Vec<u8>>,
    },
    Cursor {
        column: Option<i64>,
        row: Option<i64>,
        underline: Option<bool>,
        block: Option<bool>,
    },
    Light {
        on: Option<bool>,
        brightness: Option<i64>,
        contrast: Option<i64>,
    },
}

impl Op {
    /// Whether it reads the last command's reply, whatever the profile makes that.
    pub fn takes_any_reply(&self) -> bool {
        matches!(self, Self::Expect(Expectation { awaited: Awaited::Documented | Awaited::Anything(_), .. }))
    }

    pub fn fixture(&self) -> Option<Fixture> {
        Some(match self {
            Self::Send(..) | Self::Expect(_) | Self::Assert(_) | Self::Wait(_) | Self::Skip(_) => return None,
            Self::CheckScreen(ScreenCheck::Cells(..) | ScreenCheck::AnyCells, _) => Fixture::Screen,
            Self::CheckScreen(ScreenCheck::Pixels { .. } | ScreenCheck::Glyph { .. }, _) => Fixture::ScreenPixels,
            Self::CheckScreen(ScreenCheck::Cursor { .. }, _) => Fixture::ScreenCursor,
            Self::CheckScreen(ScreenCheck::Light { .. }, _) => Fixture::ScreenLight,
            Self::Press(..) | Self::Release(_) => Fixture::Keys,
            Self::Switch(Contact::Power, _) | Self::PowerCycle(_) => Fixture::Power,
            Self::Switch(Contact::Jumper, _) => Fixture::Override,
            Self::Switch(Contact::Sensors, _) => Fixture::SensorSwitch,
            Self::Level { .. } => Fixture::Outputs,
            Self::Pwm { .. } => Fixture::Pwm,
            Self::Transaction(step) => step.is_beyond_the_kernel().then_some(Fixture::BitBang)?,
            Self::Measure(procedure) => procedure.fixture()?,
        })
    }

    /// The part of the rig that this step trusts. The override counts only at a power-up, which the planner follows.
    pub fn relies_on(&self) -> Option<FixtureUse> {
        match self {
            Self::CheckScreen(ScreenCheck::Light { .. }, _) => None,
            Self::CheckScreen(..) => Some(FixtureUse::Screen),
            Self::Press(key, _) => Some(FixtureUse::Key(*key)),
            Self::Switch(Contact::Power, _) | Self::PowerCycle(_) => Some(FixtureUse::Power),
            Self::Switch(Contact::Sensors, _) => Some(FixtureUse::SensorSwitch),
            Self::Level { output, .. } | Self::Pwm { output, .. } => Some(FixtureUse::Output(*output)),
            Self::Measure(procedure) if procedure.fixture() == Some(Fixture::Power) => Some(FixtureUse::Power),
            Self::Measure(procedure) => procedure.key().map(FixtureUse::Key),
            Self::Send(..)
            | Self::Expect(_)
            | Self::Assert(_)
            | Self::Wait(_)
            | Self::Skip(_)
            | Self::Release(_)
            | Self::Switch(Contact::Jumper, _)
            | Self::Transaction(_) => None,
        }
    }

    /// Whether the module could make the step fail, by itself or against a golden.
    pub fn observes(&self, a_reply_is_documented: bool) -> bool {
        let has_golden = self.keep().is_some_and(|keep| keep.golden.is_some());
        has_golden
            || match self {
                Self::Expect(Expectation { awaited: Awaited::Documented, .. }) => a_reply_is_documented,
                Self::Expect(Expectation { awaited: Awaited::Anything(_), .. }) => false,
                Self::CheckScreen(ScreenCheck::Pixels { extents, solid: false, picture: None }, _) => {
                    !extents.is_empty()
                }
                Self::CheckScreen(ScreenCheck::Cursor { column: None, row: None, underline: None, block: None }, _) => {
                    false
                }
                Self::CheckScreen(ScreenCheck::Light { on: None, brightness: None, contrast: None }, _) => false,
                Self::CheckScreen(ScreenCheck::AnyCells, _) => false,
                Self::CheckScreen(ScreenCheck::Cells(right, any), _) => {
                    right.iter().all(|cells| cells.iter().any(|code| Some(*code) != *any))
                }
                Self::CheckScreen(ScreenCheck::Glyph { rows, .. }, _) => rows.is_some(),
                Self::Level { level, .. } => *level != Level::Any,
                Self::Transaction(step) => step.ack != Ack::Any || step.data.is_some(),
                Self::Expect(_)
                | Self::CheckScreen(..)
                | Self::Pwm { .. }
                | Self::Measure(_)
                | Self::Assert(Assertion::Pending) => true,
                Self::Send(..)
                | Self::Assert(_)
                | Self::Wait(_)
                | Self::Skip(_)
                | Self::Press(..)
                | Self::Release(_)
                | Self::Switch(..)
                | Self::PowerCycle(_) => false,
            }
    }

    pub fn keep(&self) -> Option<&Keep> {
        match self {
            Self::Transaction(step) => Some(&step.keep),
            Self::Expect(Expectation { keep, .. }) | Self::CheckScreen(_, keep) | Self::Level { keep, .. } => {
                Some(keep)
            }
            Self::Send(..)
            | Self::Assert(_)
            | Self::Wait(_)
            | Self::Skip(_)
            | Self::Press(..)
            | Self::Release(_)
            | Self::Switch(..)
            | Self::PowerCycle(_)
            | Self::Measure(_)
            | Self::Pwm { .. } => None,
        }
    }
}
