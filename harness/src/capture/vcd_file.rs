//! Reading a value change dump. The vcd crate's parser refuses what sigrok-cli and simulators write: names with
//! spaces, `logic` variables and VHDL's values.

use super::{Extent, Sink, damaged, sigrok::hertz};
use crate::source::Flaw;
use std::{
    fs::File,
    io::{BufReader, Bytes, Read, Seek, SeekFrom},
};

const LONGEST_WORD: usize = 64 << 10;
/// The most bytes of words in one `$… $end`, or in all the channels' names.
const MOST_TEXT: usize = 1 << 20;
const WIDEST_BUS: i64 = 64;
const UNITS: [(&str, f64); 6] = [("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9), ("ps", 1e-12), ("fs", 1e-15), ("s", 1.0)];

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
            if self.word == b"$end" {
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

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

/// A line that is undriven or unknown is taken to be pulled up. A short value is filled out with 0, unless it starts
/// with such a digit.
fn is_high(value: &[u8], place: usize) -> bool {
    let filler = value.first().filter(|digit| !b"1hH".contains(digit)).unwrap_or(&b'0');
    !b"0lL".contains(value.iter().rev().nth(place).unwrap_or(filler))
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
        loop {
            let keyword = words.advance()?.then(|| words.text()).filter(|word| word.starts_with('$'));
            let keyword = keyword.ok_or_else(|| damaged("its header has no end"))?;
            let inside = words.until_end()?;
            match keyword.as_str() {
                "$enddefinitions" => break,
                "$timescale" => {
                    let text = inside.concat();
                    tick = UNITS
                        .iter()
                        .find_map(|(unit, size)| Some(text.strip_suffix(unit)?.parse::<u32>().ok()? as f64 * size));
                }
                "$comment" => {
                    sample_rate = sample_rate.or(inside.join(" ").split_once("channels at").and_then(|it| hertz(it.1)))
                }
                "$scope" => scopes.push(format!("{}.", inside.get(1..).unwrap_or_default().join(" "))),
                "$upscope" => drop(scopes.pop()),
                "$var" => {
                    let found = channels(&inside, &scopes.concat()).ok_or_else(|| damaged("a $var is incomplete"))?;
                    size += found.iter().map(|(name, _)| name.len()).sum::<usize>();
                    all.extend(found);
                }
                _ => {}
            }
            if size > MOST_TEXT || scopes.len() > 1000 {
                return Err(Flaw::new("the dump has too many signals or scopes", "export only those of the bus"));
            }
        }
        let tick = tick.filter(|tick| *tick > 0.0).ok_or_else(|| damaged("it has no usable $timescale"))?;
        let (mut names, signals): (Vec<String>, _) = all.into_iter().unzip();
        // A top scope that all share tells none apart.
        let top = names.first().and_then(|name| name.split_inclusive('.').next()).unwrap_or_default().to_owned();
        if top.ends_with('.') && names.iter().all(|name| name.starts_with(&top)) {
            for name in &mut names {
                name.replace_range(..top.len(), "");
            }
        }
        Ok((Self { words, tick, sample_rate, signals }, names))
    }

    pub fn stream(self, wanted: &[usize], sink: Sink<'_>) -> Result<Extent, Flaw> {
        let Self { mut words, tick, sample_rate, signals } = self;
        let mut levels = (1u32 << wanted.len()) - 1;
        let mut reported = None;
        let mut has_values = false;
        let mut now = 0u64;
        let mut grid = 0;
        let mut vector = Vec::new();
        loop {
            let has_word = words.advance()?;
            let (value, code) = match words.word.first() {
                Some(b'#') | None => {
                    let next = if has_word {
                        words.text()[1..].parse().map_err(|_| damaged("a time is no number"))?
                    } else {
                        now
                    };
                    if next < now {
                        return Err(damaged(format!("time runs back at #{next}")));
                    }
                    let instant_is_over = next > now || !has_word;
                    if instant_is_over && has_values && reported != Some(levels) {
                        reported = Some(levels);
                        grid = greatest_common_divisor(now, grid);
                        sink(now as f64 * tick, levels)?;
                    }
                    now = next;
                    if has_word { continue } else { break }
                }
                Some(b'$') if words.word == b"$comment" => {
                    words.until_end()?;
                    continue;
                }
                Some(b'$') => continue,
                Some(b'b' | b'B' | b'r' | b'R' | b's' | b'S') => {
                    vector.clone_from(&words.word);
                    words.advance()?;
                    (&vector[1..], &words.word[..])
                }
                Some(digit) if b"01xXzZuUwWlLhH-".contains(digit) => words.word.split_at(1),
                Some(_) => return Err(damaged("it holds something that is neither a time nor a value")),
            };
            if code.is_empty() {
                return Err(damaged("a value has no variable"));
            }
            for (bit, channel) in wanted.iter().enumerate() {
                let (variable, place) = &signals[*channel];
                if variable == code {
                    levels &= !(1 << bit);
                    levels |= u32::from(is_high(value, *place)) << bit;
                    has_values = true;
                }
            }
        }
        if !has_values {
            return Err(Flaw::new("the capture has no samples of those channels", "record it again"));
        }
        // Without a stated rate, the grid on which every change lies stands in for it.
        Ok(Extent { length: now as f64 * tick, resolution: sample_rate.map_or(grid.max(1) as f64 * tick, f64::recip) })
    }
}
