//! Reading a value change dump. The vcd crate's parser refuses what sigrok-cli and simulators write: names with
//! spaces, `logic` variables and VHDL's values.

use super::{
    Extent, Sink, analog, damaged,
    levels::{Levels, Value},
    sigrok::hertz,
};
use crate::{source::Flaw, units::count};
use std::{
    fs::File,
    io::{BufReader, Bytes, Read, Seek, SeekFrom},
};

const LONGEST_WORD: usize = 64 << 10;
/// The most bytes of words in one `$… $end`, or in all the channels' names.
const MOST_TEXT: usize = 1 << 20;
const WIDEST_BUS: i64 = 64;
const UNITS: [(&str, f64); 8] =
    [("ms", 1e-3), ("us", 1e-6), ("µs", 1e-6), ("ns", 1e-9), ("ps", 1e-12), ("fs", 1e-15), ("s", 1.0), ("sec", 1.0)];
/// Some tools write times with a fraction, so time is counted in these parts of a tick.
const STEPS_PER_TICK: u128 = 1_000_000;

struct Words {
    bytes: Bytes<BufReader<File>>,
    word: Vec<u8>,
}

impl Words {
    /// False at the end of the file.
    fn advance(&mut self) -> Result<bool, Flaw> {
        self.word.clear();
        for byte in &mut self.bytes {
            match byte.map_err(damaged)? {
                byte if byte.is_ascii_whitespace() && self.word.is_empty() => {}
                byte if byte.is_ascii_whitespace() => break,
                _ if self.word.len() == LONGEST_WORD => return Err(damaged("a word has no end")),
                byte => self.word.push(byte),
            }
        }
        Ok(!self.word.is_empty())
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.word).into_owned()
    }

    fn until_end(&mut self) -> Result<Vec<String>, Flaw> {
        let mut words = Vec::new();
        let mut size = 0;
        while self.advance()? && size < MOST_TEXT {
            if let Some(last) = self.word.strip_suffix(b"$end") {
                if !last.is_empty() {
                    words.push(String::from_utf8_lossy(last).into_owned());
                }
                return Ok(words);
            }
            size += self.word.len() + 1;
            words.push(self.text());
        }
        Err(damaged("a section has no $end"))
    }
}

/// A channel's variable, and its place in that from the right.
type Signal = (Vec<u8>, usize);

pub struct Dump {
    words: Words,
    tick: f64,
    /// From the comment that sigrok writes.
    sample_rate: Option<f64>,
    signals: Vec<Signal>,
    /// How many `$var` could not be read.
    skipped: usize,
}

/// Where the dump starts, past a byte-order mark or the `META` line that sigrok-cli may put first.
pub fn first_keyword(start: &[u8]) -> Option<u64> {
    let offset = start.iter().position(|byte| *byte == b'$')?;
    let before = start[..offset].strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&start[..offset]).trim_ascii();
    (before.is_empty() || before.starts_with(b"META")).then_some(offset as u64)
}

/// From the words of a `$var`: its type, width, code, name and perhaps `[7:4]`.
fn channels(words: &[String], path: &str) -> Option<Vec<(String, Signal)>> {
    let [_, width, code, name @ ..] = words else { return None };
    let width = width.parse::<i64>().ok()?;
    if name.is_empty() {
        return None;
    }
    let name = name.join(" ").replace(" [", "[");
    let range = name.strip_suffix(']').and_then(|name| {
        let (base, range) = name.rsplit_once('[')?;
        let (left, right) = range.split_once(':')?;
        Some((base, left.parse::<i32>().ok()?, right.parse::<i32>().ok()?))
    });
    let (base, left, right) = range.unwrap_or((&name, 1, 0));
    let named = |place: i64| match width {
        1 => format!("{path}{base}"),
        _ => format!("{path}{base}[{}]", i64::from(right) + if left < right { -place } else { place }),
    };
    let places = 0..if width <= WIDEST_BUS { width } else { 0 };
    Some(places.map(|place| (named(place), (code.clone().into_bytes(), place as usize))).collect())
}

/// A short value is filled out with 0, unless it starts with an unknown or undriven digit.
fn digit_at(value: &[u8], place: usize) -> Value {
    let filler = value.first().filter(|digit| !b"1hH".contains(digit)).unwrap_or(&b'0');
    match value.iter().rev().nth(place).unwrap_or(filler) {
        b'0' | b'l' | b'L' => Value::Low,
        b'1' | b'h' | b'H' => Value::High,
        b'z' | b'Z' => Value::Undriven,
        _ => Value::Unknown,
    }
}

/// In seconds, from the words of a `$timescale`.
fn tick_of(words: &[String]) -> Result<f64, Flaw> {
    let text = words.concat().to_lowercase();
    let tick = UNITS.iter().find_map(|(unit, size)| Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * size));
    tick.filter(|tick| (1e-18..1e6).contains(tick)).ok_or_else(|| {
        Flaw::new(format!("the dump's $timescale, `{text:.20}`, is no time"), "write a number and a unit, as in `1 ns`")
    })
}

/// From what follows a `#`.
fn steps_of(digits: &[u8]) -> Option<u128> {
    let text = std::str::from_utf8(digits).ok()?;
    if let Ok(ticks) = text.parse::<u64>() {
        return Some(u128::from(ticks) * STEPS_PER_TICK);
    }
    let ticks = text.parse::<f64>().ok().filter(|ticks| (0.0..1e19).contains(ticks))?;
    Some(ticks as u128 * STEPS_PER_TICK + (ticks.fract() * STEPS_PER_TICK as f64).round() as u128)
}

impl Dump {
    pub fn open(mut file: File, offset: u64) -> Result<(Self, Vec<String>), Flaw> {
        file.seek(SeekFrom::Start(offset)).map_err(damaged)?;
        let mut words = Words { bytes: BufReader::new(file).bytes(), word: Vec::new() };
        let mut tick = None;
        let mut sample_rate = None;
        let mut scopes = Vec::new();
        let mut all = Vec::new();
        let mut size = 0;
        let mut skipped = 0;
        loop {
            let keyword = words.advance()?.then(|| words.text()).filter(|word| word.starts_with('$'));
            let keyword = keyword.ok_or_else(|| damaged("its header has no end"))?;
            let inside = words.until_end()?;
            match keyword.as_str() {
                "$enddefinitions" => break,
                "$timescale" => tick = Some(tick_of(&inside)?),
                "$comment" => {
                    sample_rate = sample_rate.or(inside.join(" ").split_once("channels at").and_then(|it| hertz(it.1)))
                }
                "$scope" => scopes.push(format!("{}.", inside.get(1..).unwrap_or_default().join(" "))),
                "$upscope" => drop(scopes.pop()),
                "$var" => {
                    // GHDL leaves out the type and the width of a variable that is not made of bits.
                    let Some(found) = channels(&inside, &scopes.concat()) else {
                        skipped += 1;
                        continue;
                    };
                    size += found.iter().map(|(name, _)| name.len()).sum::<usize>();
                    all.extend(found);
                }
                _ => {}
            }
            if size > MOST_TEXT || scopes.len() > 1000 {
                return Err(Flaw::new("the dump has too many signals or scopes", "export only those of the bus"));
            }
        }
        let tick = tick.ok_or_else(|| {
            Flaw::new("the dump has no $timescale, so its times have no unit", "add one, as in `$timescale 1 ns $end`")
        })?;
        let (mut names, signals): (Vec<String>, _) = all.into_iter().unzip();
        // A top scope that all share tells none apart.
        let top = names.first().and_then(|name| name.split_inclusive('.').next()).unwrap_or_default().to_owned();
        if top.ends_with('.') && names.iter().all(|name| name.starts_with(&top)) {
            for name in &mut names {
                name.replace_range(..top.len(), "");
            }
        }
        Ok((Self { words, tick, sample_rate, signals, skipped }, names))
    }

    pub fn is_same_wire(&self, one: usize, other: usize) -> bool {
        self.signals[one] == self.signals[other]
    }

    pub fn stream(self, wanted: &[usize], resting: u32, sink: Sink<'_>) -> Result<Extent, Flaw> {
        let Self { mut words, tick, sample_rate, signals, skipped } = self;
        let seconds = |steps: u128| steps as f64 / STEPS_PER_TICK as f64 * tick;
        let mut levels = Levels::new(resting);
        let mut now = 0;
        let mut held = Vec::new();
        while words.advance()? {
            let kind = words.word[0].to_ascii_lowercase();
            let (value, code) = match kind {
                b'#' => {
                    let next = steps_of(&words.word[1..]).ok_or_else(|| damaged("a time is no number"))?;
                    if next < now {
                        return Err(damaged(format!("time runs back at {}", words.text())));
                    }
                    if next > now {
                        levels.end_instant(now, seconds(now), sink)?;
                    }
                    now = next;
                    continue;
                }
                b'$' => {
                    if words.word == b"$comment" {
                        words.until_end()?;
                    }
                    continue;
                }
                b'b' | b'r' | b's' => {
                    held.clone_from(&words.word);
                    words.advance()?;
                    (&held[1..], &words.word[..])
                }
                _ if !b"01xzuwlh-".contains(&kind) => {
                    return Err(damaged("it holds something that is neither a time nor a value"));
                }
                _ if words.word.len() == 1 => {
                    held.clone_from(&words.word);
                    words.advance()?;
                    (&held[..], &words.word[..])
                }
                _ => words.word.split_at(1),
            };
            if code.is_empty() {
                return Err(damaged("a value has no variable"));
            }
            for (bit, channel) in wanted.iter().enumerate() {
                let (variable, place) = &signals[*channel];
                if variable != code {
                    continue;
                }
                if matches!(kind, b'r' | b's') {
                    return Err(analog("the channel holds analog values or text, and not levels"));
                }
                levels.set(bit, digit_at(value, *place));
            }
        }
        levels.end_instant(now, seconds(now), sink)?;
        let mut notes = levels.finish()?;
        if skipped > 0 {
            notes.push(format!("skipped {} with no width or no name", count(skipped, "variable")));
        }
        // Without a stated rate, the grid on which every change lies stands in for it.
        let grid = if levels.grid == 0 { tick } else { seconds(levels.grid) };
        let resolution = sample_rate.map_or(grid, f64::recip);
        Ok(Extent { length: seconds(now), resolution, is_whole: levels.blind.count == 0, notes })
    }
}
