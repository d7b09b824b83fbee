//! Logic-analyser recordings: reading them as a stream of changes, decoding those, and writing them.

pub mod hd44780;
pub mod i2c;
mod levels;
mod names;
mod saleae;
mod sigrok;
mod spikes;
pub mod uart;
mod vcd_file;

#[cfg(test)]
mod tests;

use crate::source::Flaw;
use std::{
    fs::File,
    io::{Read, Seek},
    path::Path,
};

/// What a decoder keeps grows with the traffic, so the traffic has a limit.
const MOST_BYTES: usize = 2_000_000;

/// Takes a time in seconds, and the levels from then on: bit N is the Nth channel that was asked for.
type Sink<'a> = &'a mut dyn FnMut(f64, u32) -> Result<(), Flaw>;

/// What is known of a recording once it has been read. Times are in seconds.
#[derive(Clone, Debug)]
struct Extent {
    /// When it ends.
    length: f64,
    /// The time between samples.
    resolution: f64,
    /// It has no period in its middle in which a level is unknown.
    is_whole: bool,
    /// What was left out or guessed.
    notes: Vec<String>,
}

enum Format {
    Sigrok(sigrok::Session),
    Vcd(vcd_file::Dump),
    Saleae(saleae::Table),
}

pub struct Capture {
    format: Format,
    channels: Vec<String>,
}

fn damaged(why: impl std::fmt::Display) -> Flaw {
    Flaw::new(format!("the capture is cut short or damaged ({why})"), "save it or copy it again")
}

fn analog(cause: &str) -> Flaw {
    Flaw::new(cause, "record the line on a logic channel")
}

fn check_traffic(bytes: usize) -> Result<(), Flaw> {
    let too_long =
        || Flaw::new(format!("the capture holds over {MOST_BYTES} bytes of traffic"), "record a shorter one");
    if bytes > MOST_BYTES { Err(too_long()) } else { Ok(()) }
}

/// What a file of no known format is instead.
fn foreign(start: &[u8]) -> Flaw {
    if matches!(start, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]) {
        Flaw::new("this is UTF-16 text", "save it as ASCII or UTF-8")
    } else if start.starts_with(b"\x1F\x8B") {
        Flaw::new("this file is compressed with gzip", "unpack it with gunzip")
    } else if start.starts_with(b"<SALEAE>") {
        Flaw::new("this is Saleae Logic's binary export", saleae::HOW_TO_EXPORT)
    } else if start.starts_with(b"name,type,") || start.starts_with(b"\"name\",\"type\",") {
        Flaw::new("this is a table that Saleae Logic has already decoded", saleae::HOW_TO_EXPORT)
    } else {
        Flaw::new(
            "this is neither a sigrok .sr file, a VCD file, nor a CSV file that starts with `Time [s]`",
            "save it as one of those",
        )
    }
}

impl Capture {
    pub fn open(path: &Path) -> Result<Self, Flaw> {
        let unreadable = |why: String| Flaw::new(why, "name a .sr, VCD or CSV file that you can read");
        // Opening a pipe could wait for ever, and a zip cannot be read from one.
        if !std::fs::metadata(path).map_err(|error| unreadable(error.to_string()))?.is_file() {
            return Err(unreadable("this is not a file".into()));
        }
        Self::read(File::open(path).map_err(|error| unreadable(error.to_string()))?)
    }

    /// The contents say which format it is, whatever its name.
    pub fn read(mut file: File) -> Result<Self, Flaw> {
        let mut start = Vec::new();
        file.rewind().and_then(|()| (&file).take(4096).read_to_end(&mut start)).map_err(damaged)?;
        file.rewind().map_err(damaged)?;
        let (format, channels) = if start.is_empty() {
            return Err(Flaw::new("the file is empty", "record it again"));
        } else if start.starts_with(b"PK") {
            sigrok::Session::open(file).map(|(session, names)| (Format::Sigrok(session), names))?
        } else if let Some(offset) = vcd_file::first_keyword(&start) {
            vcd_file::Dump::open(file, offset).map(|(dump, names)| (Format::Vcd(dump), names))?
        } else if saleae::has_heading(&start) {
            saleae::Table::open(file).map(|(table, names)| (Format::Saleae(table), names))?
        } else {
            return Err(foreign(&start));
        };
        Ok(Self { format, channels })
    }

    pub fn has(&self, name: &str) -> bool {
        !names::matches(&self.channels, name).channels.is_empty()
    }

    pub fn channel_count(&self) -> usize {
        self.channels.len()
    }

    /// Whether any of these lines changes, by more than a spike.
    pub fn moves(self, names: &[&str]) -> Result<bool, Flaw> {
        let mut filter = spikes::SpikeFilter::new(hd44780::LONGEST_SPIKE);
        let mut states = 0u64;
        self.stream(names, &mut |time, levels| {
            filter.change(time, levels, &mut |_, _| states += 1);
            Ok(())
        })?;
        filter.finish(&mut |_, _| states += 1);
        Ok(states > 1)
    }

    /// A simulator lists one wire in each scope that it passes through.
    fn is_same_wire(&self, one: usize, other: usize) -> bool {
        one == other || matches!(&self.format, Format::Vcd(dump) if dump.is_same_wire(one, other))
    }

    fn find(&self, name: &str, notes: &mut Vec<String>) -> Result<usize, Flaw> {
        let present = || format!("name one of these: {}", self.channels.join(", "));
        let found = names::matches(&self.channels, name);
        let Some(&first) = found.channels.first() else {
            return Err(self
                .why_missing(name)
                .unwrap_or(Flaw::new(format!("there is no channel `{name}`"), present())));
        };
        if !found.channels.iter().all(|other| self.is_same_wire(first, *other)) {
            return Err(Flaw::new(format!("more than one channel is called `{name}`"), present()));
        }
        if found.is_guess {
            notes.push(format!("took the channel `{}` for `{name}`", self.channels[first]));
        }
        Ok(first)
    }

    fn why_missing(&self, name: &str) -> Option<Flaw> {
        let Format::Sigrok(session) = &self.format else { return None };
        let is_analog = !names::matches(&session.analog, name).channels.is_empty();
        is_analog.then(|| analog(&format!("`{name}` is an analog channel")))
    }

    /// Gives the first levels of the named channels, and then each change. A line that nothing drives is high.
    fn stream(self, names: &[&str], sink: Sink<'_>) -> Result<Extent, Flaw> {
        self.stream_resting_at((1 << names.len()) - 1, names, sink)
    }

    /// `resting` has the level of each line while nothing drives it.
    fn stream_resting_at(self, resting: u32, names: &[&str], sink: Sink<'_>) -> Result<Extent, Flaw> {
        let mut notes = Vec::new();
        let wanted = names.iter().map(|name| self.find(name, &mut notes)).collect::<Result<Vec<_>, _>>()?;
        if let Some(twice) = (1..wanted.len()).find(|at| wanted[..*at].contains(&wanted[*at])) {
            return Err(Flaw::new(format!("`{}` is named for two signals", names[twice]), "give each its own channel"));
        }
        let extent = match self.format {
            Format::Sigrok(session) => session.stream(&wanted, sink),
            Format::Vcd(dump) => dump.stream(&wanted, resting, sink),
            Format::Saleae(table) => table.stream(&wanted, resting, sink),
        }?;
        notes.extend(extent.notes);
        Ok(Extent { notes, ..extent })
    }
}
