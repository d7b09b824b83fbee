//! Logic-analyser recordings: reading them as a stream of changes, decoding those, and writing them.

pub mod hd44780;
pub mod i2c;
mod sigrok;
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

/// Both are in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub length: f64,
    /// The time between samples.
    pub resolution: f64,
}

enum Format {
    Sigrok(sigrok::Session),
    Vcd(vcd_file::Dump),
}

pub struct Capture {
    format: Format,
    channels: Vec<String>,
}

fn damaged(why: impl std::fmt::Display) -> Flaw {
    Flaw::new(format!("the capture is cut short or damaged ({why})"), "save it or copy it again")
}

fn check_traffic(bytes: usize) -> Result<(), Flaw> {
    let too_long =
        || Flaw::new(format!("the capture holds over {MOST_BYTES} bytes of traffic"), "record a shorter one");
    if bytes > MOST_BYTES { Err(too_long()) } else { Ok(()) }
}

impl Capture {
    pub fn open(path: &Path) -> Result<Self, Flaw> {
        let unreadable = |why: String| Flaw::new(why, "name a sigrok .sr file or a VCD file that you can read");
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
        } else if matches!(start[..], [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]) {
            return Err(Flaw::new("this is UTF-16 text", "save it as ASCII or UTF-8"));
        } else {
            return Err(Flaw::new("this is neither a sigrok .sr file nor a VCD file", "save it as one of those"));
        };
        Ok(Self { format, channels })
    }

    pub fn has(&self, name: &str) -> bool {
        self.find(name).is_ok()
    }

    pub fn moves(self, names: &[&str]) -> Result<bool, Flaw> {
        let mut states = 0u64;
        self.stream(names, &mut |_, _| {
            states += 1;
            Ok(())
        })?;
        Ok(states > 1)
    }

    /// An exact match goes before one in another letter case. A VCD's scopes may be left off the name.
    fn find(&self, name: &str) -> Result<usize, Flaw> {
        let lower = name.to_lowercase();
        let scoped = format!(".{}", name.to_lowercase());
        let rules: [&dyn Fn(&str) -> bool; 3] =
            [&|it| it == name, &|it| it.to_lowercase() == lower, &|it| it.to_lowercase().ends_with(&scoped)];
        let matching = |rule: &&dyn Fn(&str) -> bool| {
            Vec::from_iter((0..self.channels.len()).filter(|index| rule(&self.channels[*index])))
        };
        let present = || format!("name one of these: {}", self.channels.join(", "));
        match rules.iter().map(matching).find(|found| !found.is_empty()).as_deref() {
            Some([index]) => Ok(*index),
            Some(_) => Err(Flaw::new(format!("more than one channel is called `{name}`"), present())),
            None => Err(Flaw::new(format!("there is no channel `{name}`"), present())),
        }
    }

    /// Gives the first levels of the named channels, and then each change.
    fn stream(self, names: &[&str], sink: Sink<'_>) -> Result<Extent, Flaw> {
        let wanted = names.iter().map(|name| self.find(name)).collect::<Result<Vec<_>, _>>()?;
        if let Some(twice) = (1..wanted.len()).find(|at| wanted[..*at].contains(&wanted[*at])) {
            return Err(Flaw::new(format!("`{}` is named for two signals", names[twice]), "give each its own channel"));
        }
        match self.format {
            Format::Sigrok(session) => session.stream(&wanted, sink),
            Format::Vcd(dump) => dump.stream(&wanted, sink),
        }
    }
}
