//! Works out a written step's expressions, giving an `Op`.

use super::{
    Ack, Assertion, Awaited, Contact, Expectation, FirstContact, Hold, Keep, Level, Op, Packets, Pattern, Scope,
    ScreenCheck, Skip, Timing, Transaction,
    step::{Step, Writing},
};
use crate::{
    expr::{Datum, Names, Piece, Value, pieces},
    model::{Command, Fill},
    rig::Key,
    source::{At, Flaw},
    units::ms,
};
use serde::{Deserialize, de::DeserializeOwned};
use std::{collections::BTreeMap, ops::RangeInclusive, sync::Arc, time::Duration};

const LEVEL_WINDOW: Duration = ms(120);
const PWM_WINDOW: Duration = ms(1000);

const THE_SUITE: &str = "the suite";

type Given = At<Datum>;

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum OnOff {
    On,
    Off,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Supply {
    On,
    Off,
    Cycle,
}

/// Reads the values of one step, placing each error at the value that caused it.
pub(super) struct Reader<'a>(pub &'a Scope<'a>);

impl Reader<'_> {
    fn with<T>(&self, given: &Given, read: impl FnOnce(&Datum, &dyn Names) -> Result<T, Flaw>) -> Result<T, Flaw> {
        read(given, self.0).map_err(|flaw| flaw.at(given.span()))
    }

    /// `placeholder` is used during planning, where the value depends on a reply.
    fn value<T>(
        &self,
        given: &Given,
        placeholder: T,
        convert: impl FnOnce(&Value) -> Result<T, Flaw>,
    ) -> Result<T, Flaw> {
        self.with(given, |datum, names| match datum.value(names)? {
            Value::Pending => Ok(placeholder),
            value => convert(&value),
        })
    }

    /// For values that decide which cases can run, and so have to be known before the run.
    pub fn fixed<T>(&self, given: &Given, convert: impl FnOnce(&Value) -> Result<T, Flaw>) -> Result<T, Flaw> {
        self.with(given, |datum, names| match datum.value(names)? {
            Value::Pending => {
                Err(Flaw::new("this cannot depend on a captured reply", "give a fixed value, or use `if`"))
            }
            value => convert(&value),
        })
    }

    pub fn name(&self, given: &Given) -> Result<String, Flaw> {
        self.fixed(given, |value| Ok(value.to_string()))
    }

    pub fn word<T: DeserializeOwned>(&self, given: &Given) -> Result<T, Flaw> {
        self.fixed(given, |value| {
            toml::Value::from(value.to_string().to_lowercase()).try_into().map_err(|e| Flaw::from_shape(&e))
        })
    }

    fn fill(&self, given: &Given) -> Result<Fill, Flaw> {
        match self.fixed(given, |value| Ok(value.clone()))? {
            Value::Int(_) => self.fixed(given, Value::to_byte).map(Fill::Nearest),
            _ => self.word(given),
        }
    }

    pub fn int(&self, given: &Given) -> Result<i64, Flaw> {
        self.value(given, 1, Value::to_int)
    }

    pub fn count(&self, given: &Given) -> Result<usize, Flaw> {
        usize::try_from(self.int(given)?)
            .map_err(|_| Flaw::new("a count cannot be negative", "give 0 or more").at(given.span()))
    }

    pub fn within(&self, given: &Given, range: RangeInclusive<i64>) -> Result<i64, Flaw> {
        self.fixed(given, |value| {
            let outside =
                || Flaw::new(format!("{value} is out of range"), format!("give {} to {}", range.start(), range.end()));
            Some(value.to_int()?).filter(|number| range.contains(number)).ok_or_else(outside)
        })
    }

    /// A pause on the bus. A signal cannot cut it short, so it is kept brief.
    pub fn gap(&self, given: &Given) -> Result<Duration, Flaw> {
        let too_long = || Flaw::new("a pause on the bus can be 100 ms at most", "use a `wait` step").at(given.span());
        Some(self.time(given)?).filter(|time| *time <= ms(100)).ok_or_else(too_long)
    }

    pub fn command_named(&self, name: &str) -> Result<Arc<Command>, Flaw> {
        let model = &self.0.dut.model;
        let name = name.trim().to_lowercase();
        model.commands.get(&name).cloned().ok_or_else(|| {
            if let Some(why) = model.why_not_in_this_revision(|command| command.name == name) {
                return Flaw::new(why, "say which firmware the case is for in `requires`");
            }
            Flaw::new(
                format!("{} has no command `{name}`", model.name),
                crate::source::suggest(&name, model.commands.keys().map(String::as_str)),
            )
        })
    }

    /// What `i2c-write` and `i2c-read` have in common.
    fn transaction(
        &self,
        [ack, address, gap, pause, capture, golden]: [&Option<Given>; 6],
    ) -> Result<Transaction, Flaw> {
        let to_7bit = |value: &Value| match value.to_byte()? {
            byte if byte % 2 == 0 => Ok(byte / 2),
            _ => Err(Flaw::new(
                format!("{value} is not an address in 8-bit form"),
                "give the even write address, as FE 33 takes it",
            )),
        };
        Ok(Transaction {
            write: None,
            read: 0,
            data: None,
            ack: self.maybe(ack, Self::word)?.unwrap_or(Ack::All),
            address: address.as_ref().map(|address| self.fixed(address, to_7bit)).transpose()?,
            gap: self.maybe(gap, Self::gap)?.unwrap_or(self.0.dut.model.delays().byte),
            pause: self.maybe(pause, Self::gap)?,
            keep: self.keep(capture, golden)?,
        })
    }

    fn boolean(&self, given: &Given) -> Result<bool, Flaw> {
        let placeholder = true;
        self.value(given, placeholder, Value::to_bool)
    }

    pub fn time(&self, given: &Given) -> Result<Duration, Flaw> {
        self.with(given, Datum::duration)
    }

    pub fn bytes(&self, given: &Given) -> Result<Vec<u8>, Flaw> {
        self.with(given, Datum::bytes)
    }

    fn character(&self, given: &Given) -> Result<u8, Flaw> {
        self.with(given, |datum, names| match datum.characters(names)?[..] {
            [character] => Ok(character),
            _ => Err(Flaw::new("this has to be one character", "write it like \"?\"")),
        })
    }

    pub fn range(&self, given: &Given) -> Result<RangeInclusive<f64>, Flaw> {
        self.fixed(given, |value| match &value.to_items().unwrap_or_default()[..] {
            [least, most] if least.to_float()? <= most.to_float()? => Ok(least.to_float()?..=most.to_float()?),
            _ => Err(Flaw::new(format!("`{value}` is not a range"), "write [least, most]")),
        })
    }

    pub fn key(&self, given: &Given) -> Result<Key, Flaw> {
        let model = &self.0.dut.model;
        let rows = model.number("key-rows");
        let columns = model.number("key-columns");
        self.fixed(given, |value| match value.to_items().unwrap_or_default()[..] {
            [Value::Int(row), Value::Int(column)] if (1..=rows).contains(&row) && (1..=columns).contains(&column) => {
                Ok(Key(row as u8, column as u8))
            }
            _ => Err(Flaw::new(
                format!("{} has no key `{value}`", model.name),
                format!("write [row, column], up to [{rows}, {columns}]"),
            )),
        })
    }

    pub fn maybe<T>(
        &self,
        given: &Option<Given>,
        read: fn(&Self, &Given) -> Result<T, Flaw>,
    ) -> Result<Option<T>, Flaw> {
        given.as_ref().map(|given| read(self, given)).transpose()
    }

    pub fn keep(&self, capture: &Option<Given>, golden: &Option<Given>) -> Result<Keep, Flaw> {
        Ok(Keep { capture: self.maybe(capture, Self::name)?, golden: self.maybe(golden, Self::name)? })
    }

    /// Where a step's limits come from.
    pub fn source(&self, given: &Option<Given>) -> Result<String, Flaw> {
        Ok(self.maybe(given, Self::name)?.unwrap_or_else(|| THE_SUITE.into()))
    }

    fn pattern(&self, given: &Given) -> Result<Pattern, Flaw> {
        self.with(given, Pattern::of)
    }

    fn awaited(&self, expect: &Option<Given>, amid: &Option<Given>) -> Result<Awaited, Flaw> {
        let is_a_pattern =
            |given: &&Given| !matches!(&given.value, Datum::Text(word) if word.eq_ignore_ascii_case("reply"));
        match (expect.as_ref().filter(is_a_pattern), amid) {
            (Some(pattern), None) => Ok(Awaited::Bytes(self.pattern(pattern)?)),
            (Some(pattern), Some(amid)) => {
                let byte = self.with(amid, |datum, names| Value::Bytes(datum.bytes(names)?).to_byte())?;
                Ok(Awaited::BytesAmid(self.pattern(pattern)?, byte))
            }
            (None, None) => Ok(Awaited::Documented),
            (None, Some(amid)) => {
                Err(Flaw::new("`amid` needs the other bytes", "give them in `expect`").at(amid.span()))
            }
        }
    }

    /// A step that watches for no time would observe nothing, and still pass.
    pub fn nonzero_time(&self, given: &Given) -> Result<Duration, Flaw> {
        let time = self.time(given)?;
        if time.is_zero() {
            Err(Flaw::new("nothing can be seen in no time", "give a time such as \"50ms\"").at(given.span()))
        } else {
            Ok(time)
        }
    }
}

/// Gives nothing for an optional command that the module lacks, or for the steps that are the walker's business.
pub fn lower(step: &Step, scope: &Scope<'_>) -> Result<Option<Op>, Flaw> {
    let read = Reader(scope);
    let expect = |awaited, timing, keep| {
        Op::Expect(Expectation { awaited, timing, source: THE_SUITE.into(), ignoring: Vec::new(), keep })
    };
    let switch = |contact, state| read.word(state).map(|state: OnOff| Op::Switch(contact, state == OnOff::On));
    Ok(Some(match step {
        Step::If { .. } | Step::For { .. } | Step::Call { .. } => return Ok(None),
        Step::Command { command, fill, omit, optional, args } => {
            let is_optional = read.maybe(optional, Reader::boolean)?.unwrap_or(false);
            if is_optional && Skip::of_command(&read.name(command)?.trim().to_lowercase(), scope.dut).is_some() {
                return Ok(None);
            }
            named_command(&read, command, fill, omit, args)?
        }
        Step::Send { send } => Op::Send(read.bytes(send)?, None),
        Step::Text { text } => Op::Send(read.with(text, Datum::characters)?, None),
        Step::Expect { expect, within, after, source, ignoring, amid, capture, golden } => Op::Expect(Expectation {
            awaited: read.awaited(expect, amid)?,
            timing: Timing { after: read.maybe(after, Reader::time)?, within: read.maybe(within, Reader::time)? },
            source: read.source(source)?,
            ignoring: read.maybe(ignoring, Reader::bytes)?.unwrap_or_default(),
            keep: read.keep(capture, golden)?,
        }),
        Step::Packet { packet, data, count, optional, within, capture, golden } => {
            let packets = Packets {
                kind: read.with(packet, |datum, names| Value::Bytes(datum.bytes(names)?).to_byte())?,
                data: read.maybe(data, Reader::pattern)?,
                count: read.maybe(count, Reader::count)?,
                optional: read.maybe(optional, Reader::boolean)?.unwrap_or(false),
            };
            let timing = Timing { after: None, within: read.maybe(within, Reader::time)? };
            expect(Awaited::Packets(packets), timing, read.keep(capture, golden)?)
        }
        Step::Silence { silence } => {
            expect(Awaited::Silence(read.nonzero_time(silence)?), Timing::default(), Keep::default())
        }
        Step::Listen { listen, capture, golden } => {
            expect(Awaited::Anything(read.nonzero_time(listen)?), Timing::default(), read.keep(capture, golden)?)
        }
        Step::Assert { assert, otherwise } => Op::Assert(evaluate_assertion(&read, assert, otherwise)?),
        Step::I2cWrite { bytes, ack, address, gap, pause, capture, golden } => Op::Transaction(Transaction {
            write: Some(read.bytes(bytes)?),
            ..read.transaction([ack, address, gap, pause, capture, golden])?
        }),
        Step::I2cRead { count, data, ack, address, gap, pause, capture, golden } => {
            let step = read.transaction([ack, address, gap, pause, capture, golden])?;
            let ack = if step.ack == Ack::AddressNak { Ack::Nak } else { step.ack };
            Op::Transaction(Transaction {
                read: read.within(count, 1..=255)? as usize,
                data: read.maybe(data, Reader::pattern)?,
                ack,
                ..step
            })
        }
        Step::Measure(procedure) => Op::Measure(procedure.lower(&read)?),
        Step::Skip { skip } => Op::Skip(read.with(skip, Datum::value)?.to_string()),
        Step::Wait { wait } => Op::Wait(read.time(wait)?),
        Step::Screen { screen, or, any, golden } => {
            let screens = std::iter::once(screen).chain(or).map(|screen| cells(screen, scope));
            let check = ScreenCheck::Cells(screens.collect::<Result<_, _>>()?, read.maybe(any, Reader::character)?);
            Op::CheckScreen(check, read.keep(&None, golden)?)
        }
        Step::CaptureScreen { name } => {
            Op::CheckScreen(ScreenCheck::AnyCells, Keep { capture: Some(read.name(name)?), golden: None })
        }
        Step::Lit { lit, solid, picture, capture, golden } => {
            let numbers = |value: &Value| {
                value.to_items().unwrap_or_else(|_| vec![value.clone()]).iter().map(Value::to_int).collect()
            };
            let extents = lit.iter().map(|(extent, given)| Ok((*extent, read.value(given, Vec::new(), numbers)?)));
            let rows = |value: &Value| Ok(Vec::from_iter(value.to_items()?.iter().map(Value::to_string)).join("\n"));
            let check = ScreenCheck::Pixels {
                extents: extents.collect::<Result<_, Flaw>>()?,
                solid: read.maybe(solid, Reader::boolean)?.unwrap_or(false),
                picture: picture.as_ref().map(|given| read.value(given, String::new(), rows)).transpose()?,
            };
            Op::CheckScreen(check, read.keep(capture, golden)?)
        }
        Step::Glyph { glyph, rows, capture } => {
            let check =
                ScreenCheck::Glyph { id: read.within(glyph, 0..=7)? as usize, rows: read.maybe(rows, Reader::bytes)? };
            Op::CheckScreen(check, read.keep(capture, &None)?)
        }
        Step::Cursor { cursor, capture } => {
            let check = ScreenCheck::Cursor {
                column: read.maybe(&cursor.column, Reader::int)?,
                row: read.maybe(&cursor.row, Reader::int)?,
                underline: read.maybe(&cursor.underline, Reader::boolean)?,
                block: read.maybe(&cursor.block, Reader::boolean)?,
            };
            Op::CheckScreen(check, read.keep(capture, &None)?)
        }
        Step::Light { light, capture, golden } => {
            let check = ScreenCheck::Light {
                brightness: read.maybe(&light.brightness, Reader::int)?,
                contrast: read.maybe(&light.contrast, Reader::int)?,
                on: read.maybe(&light.on, Reader::boolean)?,
            };
            Op::CheckScreen(check, read.keep(capture, golden)?)
        }
        Step::Press { press, hold, at_most, at_once } => {
            let hold = Hold {
                time: read.maybe(hold, Reader::time)?,
                at_most: read.maybe(at_most, Reader::nonzero_time)?,
                at_once: read.maybe(at_once, Reader::boolean)?.unwrap_or(false),
            };
            if hold.time.zip(hold.at_most).is_some_and(|(time, at_most)| time >= at_most) {
                return Err(Flaw::new("no rig could hold the key so exactly", "make `at-most` longer than `hold`"));
            }
            Op::Press(read.key(press)?, hold)
        }
        Step::Release { release } => Op::Release(read.key(release)?),
        Step::Power { power, probe } => match (read.word(power)?, read.maybe(probe, Reader::boolean)?) {
            (Supply::On, None) => Op::Switch(Contact::Power, true),
            (Supply::Off, None) => Op::Switch(Contact::Power, false),
            (Supply::Cycle, None | Some(true)) => Op::PowerCycle(FirstContact::AtOnce),
            (Supply::Cycle, Some(false)) => Op::PowerCycle(FirstContact::WhenNeeded),
            (Supply::On | Supply::Off, Some(_)) => {
                return Err(Flaw::new("`probe` is only for a cycle", "write power = \"cycle\"").at(power.span()));
            }
        },
        Step::Override { r#override } => switch(Contact::Jumper, r#override)?,
        Step::Sensors { sensors } => switch(Contact::Sensors, sensors)?,
        Step::Output { output, level, duty, frequency, source, window, capture, golden } => {
            let output = read.fixed(output, Value::to_byte)?;
            let window = read.maybe(window, Reader::nonzero_time)?;
            let level: Option<Level> = read.maybe(level, Reader::word)?;
            match (level, read.maybe(duty, Reader::range)?, read.maybe(frequency, Reader::range)?) {
                (Some(level), None, None) => Op::Level {
                    output,
                    level,
                    window: window.unwrap_or(LEVEL_WINDOW),
                    keep: read.keep(capture, golden)?,
                },
                (None, duty, frequency)
                    if (duty.is_some() || frequency.is_some()) && golden.is_none() && capture.is_none() =>
                {
                    Op::Pwm {
                        output,
                        duty,
                        frequency,
                        window: window.unwrap_or(PWM_WINDOW),
                        source: read.source(source)?,
                    }
                }
                _ => {
                    return Err(Flaw::new(
                        "an output is either steady or pulsed",
                        "give `level`, or else `duty` or `frequency`",
                    ));
                }
            }
        }
    }))
}

fn named_command(
    read: &Reader<'_>,
    name: &Given,
    fill: &Option<Given>,
    omit: &Option<Given>,
    args: &BTreeMap<String, Given>,
) -> Result<Op, Flaw> {
    let command = read.command_named(&read.name(name)?).map_err(|flaw| flaw.at(name.span()))?;
    let wanted = &command.name;
    let mut bytes = command.encode(args, read.maybe(fill, Reader::fill)?, read.0)?;
    let omitted = read.maybe(omit, Reader::count)?.unwrap_or(0);
    if omitted > 0 && command.stores() {
        let cause = format!("{wanted} would store whatever came next in place of the missing bytes");
        return Err(Flaw::new(cause, "use `omit` only with commands that write nothing to memory"));
    }
    if omitted > bytes.len() - command.with(&[]).len() {
        return Err(Flaw::new(format!("{wanted} has fewer than {omitted} argument bytes"), "omit fewer"));
    }
    bytes.truncate(bytes.len() - omitted);
    Ok(Op::Send(bytes, Some(command.clone())))
}

fn evaluate_assertion(read: &Reader<'_>, assertion: &Given, otherwise: &Option<Given>) -> Result<Assertion, Flaw> {
    let holds = read.value(assertion, None, |value| value.to_bool().map(Some))?;
    let explained = otherwise.as_ref().map(|given| read.with(given, Datum::value)).transpose()?;
    let text = if let Datum::Text(text) = &assertion.value { text } else { "the assertion" };
    Ok(match holds {
        None => Assertion::Pending,
        Some(true) => Assertion::Holds,
        Some(false) => {
            let complaint = explained.map_or_else(|| format!("{text} is false"), |explained| explained.to_string());
            Assertion::Fails(complaint + &operands(text, read.0))
        }
    })
}

/// ` (first = 09, second = 0A)`
fn operands(expression: &str, scope: &Scope<'_>) -> String {
    struct Recorder<'a>(&'a Scope<'a>, std::cell::RefCell<BTreeMap<String, Value>>);
    impl Names for Recorder<'_> {
        fn get(&self, name: &str) -> Result<Value, Flaw> {
            let value = self.0.get(name)?;
            self.1.borrow_mut().insert(name.into(), value.clone());
            Ok(value)
        }
    }
    let recorder = Recorder(scope, Default::default());
    let _: Result<Vec<Piece<'_>>, _> = pieces(expression, &recorder);
    let noted = Vec::from_iter(recorder.1.into_inner().iter().map(|(name, value)| format!("{name} = {value}")));
    if noted.is_empty() { String::new() } else { format!(" ({})", noted.join(", ")) }
}

fn cells(screen: &[At<Writing>], scope: &Scope<'_>) -> Result<Vec<u8>, Flaw> {
    let model = &scope.dut.model;
    let mut cells = vec![b' '; model.columns * model.rows];
    let place = |datum: &Option<Datum>| match datum.as_ref().map(|datum| datum.value(scope)).transpose()? {
        None | Some(Value::Pending) => Ok(1),
        Some(value) => value.to_byte().map(usize::from),
    };
    for (index, writing) in screen.iter().enumerate() {
        let mut write = || {
            let (row, column, text, room) = match &writing.value {
                Writing::Row(text) => (index + 1, 1, Datum::Text(text.clone()).characters(scope)?, model.columns),
                Writing::Placed { row, column, text } => {
                    (place(row)?, place(column)?, text.characters(scope)?, cells.len())
                }
            };
            let fits = row >= 1 && (1..=model.columns).contains(&column) && text.len() <= room;
            let start = fits.then(|| (row - 1) * model.columns + column - 1);
            let target = start.and_then(|start| cells.get_mut(start..start + text.len())).ok_or_else(|| {
                let cause = format!("this does not fit the {}×{} screen of {}", model.columns, model.rows, model.name);
                Flaw::new(cause, "shorten it, or place it with {columns} and {rows}")
            })?;
            target.copy_from_slice(&text);
            Ok(())
        };
        write().map_err(|flaw: Flaw| flaw.at(writing.span()))?;
    }
    Ok(cells)
}
