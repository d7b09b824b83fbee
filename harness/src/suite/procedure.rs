//! Steps that call a measuring procedure. The suite holds the parameters and the limits, and the runner the method.

use super::{Dut, Skip, lower::Reader};
use crate::{
    expr::{Datum, Value},
    model::Command,
    rig::{Fixture, Key},
    source::{At, Flaw},
    units::{Baud, LinkKind, ms},
};
use schemars::JsonSchema;
use serde::Deserialize;
use std::{sync::Arc, time::Duration};

type Given = At<Datum>;

const MAX_TRIALS: usize = 100_000;
/// About how long a trial that can fill a buffer takes.
const LONG_TRIAL: Duration = ms(3000);

/// A measurement.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", rename_all_fields = "kebab-case", deny_unknown_fields)]
#[schemars(tag = "measure", rename = "Measurement")]
pub enum ProcedureFile {
    /// Whether an I²C delay is enough.
    I2cDelay {
        /// "byte", "transaction" or "read".
        delay: Given,
        /// The delay to try; the manual's if left out.
        at: Option<Given>,
        /// 300 clean trials bound the error rate at 1 %.
        trials: Given,
    },
    /// The shortest I²C delay that works.
    ShortestI2cDelay {
        /// "byte", "transaction" or "read".
        delay: Given,
        /// At each delay that is tried.
        trials: Given,
    },
    /// Sends more than the module can take, and checks that every byte that it acknowledged arrived.
    I2cOverrun {
        /// "queries", or "clears" to keep it busy.
        load: Given,
        /// Between bytes; the manual's if left out.
        gap: Option<Given>,
    },
    /// Whether the module works at a clock rate.
    I2cClock {
        /// The rate.
        hertz: Given,
        /// How many exchanges.
        trials: Given,
        /// For a rate that is not promised: accepts failure too, and compares the outcome with the golden of this name.
        golden: Option<Given>,
    },
    /// The distribution of the time from a query to the first byte of its reply.
    ReplyLatency {
        /// The command's name.
        query: Given,
        /// How often to ask.
        trials: Given,
        /// The limit on the slowest reply.
        within: Option<Given>,
        /// Where that limit comes from.
        source: Option<Given>,
    },
    /// How long the module is busy after a write to its memory.
    BusyTime {
        /// A command that stores. It is sent with its default arguments, and `write` follows it with no pause.
        store: Option<Given>,
        /// The bytes of a command that stores, or those to send behind `store`.
        write: Given,
        /// How often to send it.
        trials: Given,
    },
    /// The time from power-on to the first reply.
    BootTime {
        /// How many power cycles.
        trials: Given,
    },
    /// The module's present baud rate.
    Baud {
        /// The rate that it should be; the host's if left out.
        rate: Option<Given>,
        /// The divisor that was set with FE A4, if one was.
        divisor: Option<Given>,
        /// The limit on the error, in per cent.
        tolerance: Given,
        /// Where that limit comes from.
        source: Option<Given>,
        /// "edges" or "sweep"; the best that the rig allows if left out.
        method: Option<Given>,
    },
    /// The time from a key press to its code.
    Debounce {
        /// [row, column].
        key: Given,
        /// The settings to try. From three on, the step and the offset are fitted.
        settings: Option<Given>,
        /// The time that the present setting should give, where `settings` is left out.
        nominal: Option<Given>,
        /// The documented step, or a list of those that are defensible.
        step: Given,
        /// The most presses at each setting. At least a third of them are made.
        trials: Given,
    },
    /// The shortest press that gives a code.
    ShortestPress {
        /// [row, column].
        key: Given,
        /// The debounce setting.
        setting: Given,
        /// The documented step, or a list of those that are defensible.
        step: Given,
    },
    /// Whether a contact that bounces, both closing and opening, gives exactly one code.
    Bounce {
        /// [row, column].
        key: Given,
        /// The debounce setting.
        setting: Given,
        /// The documented step, or a list of those that are defensible.
        step: Given,
        /// How many presses.
        trials: Given,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Delay {
    Byte,
    Transaction,
    Read,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Load {
    Queries,
    Clears,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BaudMethod {
    Edges,
    Sweep,
}

#[derive(Clone, Debug)]
pub struct BaudCheck {
    pub rate: Option<Baud>,
    pub divisor: Option<u16>,
    pub tolerance: f64,
    pub source: String,
    pub method: Option<BaudMethod>,
}

/// A key, and the debounce steps that the manual allows.
#[derive(Clone, Debug)]
pub struct KeyTiming {
    pub key: Key,
    pub steps: Vec<Duration>,
    pub set_debounce: Arc<Command>,
}

#[derive(Debug)]
pub enum Procedure {
    I2cDelay { delay: Delay, at: Duration, trials: usize },
    ShortestI2cDelay { delay: Delay, trials: usize },
    I2cOverrun { load: Load, gap: Duration },
    I2cClock { hertz: u32, trials: usize, golden: Option<String> },
    ReplyLatency { query: Arc<Command>, trials: usize, within: Option<Duration>, source: String },
    BusyTime { write: Vec<u8>, trials: usize },
    BootTime { trials: usize },
    Baud(BaudCheck),
    DebounceNow { timing: KeyTiming, nominal: Duration, trials: usize },
    Debounce { timing: KeyTiming, settings: Vec<u8>, trials: usize },
    ShortestPress { timing: KeyTiming, setting: u8 },
    Bounce { timing: KeyTiming, setting: u8, trials: usize },
}

impl Delay {
    pub fn of(self, delays: crate::model::Delays) -> Duration {
        match self {
            Self::Byte => delays.byte,
            Self::Transaction => delays.transaction,
            Self::Read => delays.read,
        }
    }
}

impl ProcedureFile {
    pub(super) fn lower(&self, read: &Reader<'_>) -> Result<Procedure, Flaw> {
        let delays = read.0.dut.model.delays();
        let trials = |given: &Given| read.within(given, 1..=MAX_TRIALS as i64).map(|count| count as usize);
        let timing = |key: &Given, step: &Given| {
            let times = |value: &Value| {
                let items = if let Value::List(items) = value { &items[..] } else { std::slice::from_ref(value) };
                let steps = items
                    .iter()
                    .map(|item| Ok(item.to_string().parse::<crate::units::Time>()?.0))
                    .collect::<Result<Vec<_>, Flaw>>()?;
                let usable = !steps.is_empty() && steps.iter().all(|step| !step.is_zero() && *step <= ms(100));
                if usable {
                    Ok(steps)
                } else {
                    Err(Flaw::new("this is no debounce step", "give a time such as \"6.554ms\""))
                }
            };
            Ok::<_, Flaw>(KeyTiming {
                set_debounce: read.command_named("set-debounce")?,
                key: read.key(key)?,
                steps: read.fixed(step, times)?,
            })
        };
        Ok(match self {
            Self::I2cDelay { delay, at, trials: count } => {
                let delay: Delay = read.word(delay)?;
                Procedure::I2cDelay {
                    delay,
                    at: read.maybe(at, Reader::nonzero_time)?.unwrap_or(delay.of(delays)),
                    trials: trials(count)?,
                }
            }
            Self::ShortestI2cDelay { delay, trials: count } => {
                Procedure::ShortestI2cDelay { delay: read.word(delay)?, trials: trials(count)? }
            }
            Self::I2cOverrun { load, gap } => Procedure::I2cOverrun {
                load: read.word(load)?,
                gap: read.maybe(gap, Reader::gap)?.unwrap_or(delays.byte),
            },
            Self::I2cClock { hertz, trials: count, golden } => Procedure::I2cClock {
                hertz: read.within(hertz, 1000..=400_000)? as u32,
                trials: trials(count)?,
                golden: read.maybe(golden, Reader::name)?,
            },
            Self::ReplyLatency { query, trials: count, within, source } => {
                let command = read.command_named(&read.name(query)?).map_err(|flaw| flaw.at(query.span()))?;
                if command.reply.is_none() || command.stores() {
                    return Err(Flaw::new(
                        format!("{} is not a query", command.name),
                        "name a command that only reads",
                    )
                    .at(query.span()));
                }
                Procedure::ReplyLatency {
                    query: command,
                    trials: trials(count)?,
                    within: read.maybe(within, Reader::time)?,
                    source: read.source(source)?,
                }
            }
            Self::BusyTime { store, write, trials: count } => {
                let mut bytes = Vec::new();
                if let Some(name) = store {
                    let named = read.command_named(&read.name(name)?).map_err(|flaw| flaw.at(name.span()))?;
                    bytes = named.with_defaults();
                }
                bytes.extend(read.bytes(write)?);
                Procedure::BusyTime { write: bytes, trials: trials(count)? }
            }
            Self::BootTime { trials: count } => Procedure::BootTime { trials: trials(count)? },
            Self::Baud { rate, divisor, tolerance, source, method } => Procedure::Baud(BaudCheck {
                rate: rate
                    .as_ref()
                    .map(|rate| read.within(rate, 50..=4_000_000))
                    .transpose()?
                    .map(|rate| Baud::nearest(rate as f64)),
                divisor: divisor
                    .as_ref()
                    .map(|divisor| read.within(divisor, 0..=0xFFFF))
                    .transpose()?
                    .map(|divisor| divisor as u16),
                tolerance: read.fixed(tolerance, Value::to_float)?,
                source: read.source(source)?,
                method: read.maybe(method, Reader::word)?,
            }),
            Self::Debounce { key, settings, nominal, step, trials: count } => match (settings, nominal) {
                (Some(settings), None) => {
                    let some = |value: &Value| {
                        value
                            .to_bytes()
                            .ok()
                            .filter(|all| !all.is_empty())
                            .ok_or_else(|| Flaw::new("these are no settings", "list numbers from 0 to 255"))
                    };
                    Procedure::Debounce {
                        timing: timing(key, step)?,
                        settings: read.fixed(settings, some)?,
                        trials: trials(count)?.max(3),
                    }
                }
                (None, Some(nominal)) => Procedure::DebounceNow {
                    timing: timing(key, step)?,
                    nominal: read.time(nominal)?,
                    trials: trials(count)?.max(3),
                },
                _ => return Err(Flaw::new("it is not clear what to expect", "give either `settings` or `nominal`")),
            },
            Self::ShortestPress { key, setting, step } => {
                Procedure::ShortestPress { timing: timing(key, step)?, setting: read.within(setting, 1..=255)? as u8 }
            }
            Self::Bounce { key, setting, step, trials: count } => Procedure::Bounce {
                timing: timing(key, step)?,
                setting: read.within(setting, 2..=255)? as u8,
                trials: trials(count)?,
            },
        })
    }
}

impl Procedure {
    pub fn fixture(&self) -> Option<Fixture> {
        match self {
            Self::I2cDelay { delay: Delay::Byte, .. } | Self::ShortestI2cDelay { delay: Delay::Byte, .. } => {
                Some(Fixture::BitBang)
            }
            Self::I2cOverrun { .. } | Self::I2cClock { .. } => Some(Fixture::BitBang),
            Self::BootTime { .. } => Some(Fixture::Power),
            Self::Baud(BaudCheck { method: Some(BaudMethod::Edges), .. }) => Some(Fixture::Tap),
            Self::DebounceNow { .. } | Self::Debounce { .. } | Self::ShortestPress { .. } | Self::Bounce { .. } => {
                Some(Fixture::Keys)
            }
            Self::I2cDelay { .. }
            | Self::ShortestI2cDelay { .. }
            | Self::ReplyLatency { .. }
            | Self::BusyTime { .. }
            | Self::Baud(_) => None,
        }
    }

    pub fn key(&self) -> Option<Key> {
        match self {
            Self::DebounceNow { timing, .. }
            | Self::Debounce { timing, .. }
            | Self::ShortestPress { timing, .. }
            | Self::Bounce { timing, .. } => Some(timing.key),
            Self::I2cDelay { .. }
            | Self::ShortestI2cDelay { .. }
            | Self::I2cOverrun { .. }
            | Self::I2cClock { .. }
            | Self::ReplyLatency { .. }
            | Self::BusyTime { .. }
            | Self::BootTime { .. }
            | Self::Baud(_) => None,
        }
    }

    pub(super) fn unmet(&self, dut: &Dut) -> Option<Skip> {
        match self {
            Self::I2cDelay { .. } | Self::ShortestI2cDelay { .. } | Self::I2cClock { .. } => {
                Skip::of_link(LinkKind::I2c, dut)
            }
            Self::I2cOverrun { .. } => Skip::of_link(LinkKind::I2c, dut).or_else(|| Self::lacks_a_plain_clear(dut)),
            Self::BootTime { .. } | Self::Baud(_) => Skip::of_link(LinkKind::Serial, dut),
            Self::ReplyLatency { query, .. } => Skip::of_command(&query.name, dut),
            Self::BusyTime { .. }
            | Self::DebounceNow { .. }
            | Self::Debounce { .. }
            | Self::ShortestPress { .. }
            | Self::Bounce { .. } => None,
        }
    }

    /// An overrun is made with FE 58, which passes no guard.
    fn lacks_a_plain_clear(dut: &Dut) -> Option<Skip> {
        let is_plain =
            |clear: &Arc<Command>| clear.with_defaults() == [0xFE, 0x58] && clear.reply.is_none() && !clear.stores();
        let is_changed = dut.model.commands.get("clear-screen").is_some_and(|clear| !is_plain(clear));
        let changed = is_changed.then(|| Skip::Model("it is written for clear-screen as the manual has it".into()));
        Skip::of_command("clear-screen", dut).or(changed)
    }

    /// The bytes that it will put through the guard, and how often.
    pub(super) fn sends(&self) -> (Vec<u8>, usize) {
        let set = |timing: &KeyTiming, setting: &u8| timing.set_debounce.with(&[*setting]);
        match self {
            Self::BusyTime { write, trials } => (write.clone(), *trials),
            Self::Debounce { timing, settings, .. } => {
                (settings.iter().flat_map(|setting| set(timing, setting)).collect(), 1)
            }
            Self::ShortestPress { timing, setting } | Self::Bounce { timing, setting, .. } => (set(timing, setting), 1),
            Self::I2cDelay { .. }
            | Self::ShortestI2cDelay { .. }
            | Self::I2cOverrun { .. }
            | Self::I2cClock { .. }
            | Self::ReplyLatency { .. }
            | Self::BootTime { .. }
            | Self::Baud(_)
            | Self::DebounceNow { .. } => (Vec::new(), 0),
        }
    }

    /// A rough time, beyond that of `sends`.
    pub(super) fn estimate(&self) -> Duration {
        let presses = |timing: &KeyTiming, setting: u8, count: usize| {
            (2 * timing.steps[0] * setting.into() + ms(60)) * count as u32
        };
        match self {
            Self::I2cDelay { trials, .. } => ms(25) * *trials as u32 + LONG_TRIAL,
            Self::I2cClock { trials, .. } => ms(25) * *trials as u32,
            Self::ShortestI2cDelay { trials, .. } => ms(300) * *trials as u32 + LONG_TRIAL,
            Self::I2cOverrun { .. } | Self::Baud(_) => ms(3000),
            Self::ReplyLatency { query, trials, .. } => (query.interval + ms(10)) * *trials as u32,
            Self::BusyTime { .. } => Duration::ZERO,
            Self::BootTime { trials } => ms(1500) * *trials as u32,
            Self::DebounceNow { timing, trials, .. } => presses(timing, 8, *trials),
            Self::Debounce { timing, settings, trials } => {
                settings.iter().map(|setting| presses(timing, *setting, *trials)).sum()
            }
            Self::ShortestPress { timing, setting } => presses(timing, *setting, 40),
            Self::Bounce { timing, setting, trials } => presses(timing, *setting, 2 * trials),
        }
    }
}
