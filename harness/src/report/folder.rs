//! The folder of one run: `<reports>/<model>/<firmware>/<run>`.

use super::{context::Context, html, junit, summary};
use crate::{
    explore,
    files::{self, Survives, safe_name},
    record::{self, ModuleRecord, Record},
    rig::Origin,
};
use serde::Serialize;
use std::{
    fs, io,
    path::{Path, PathBuf},
};

pub const PAGE: &str = "report.html";
pub const WAVEFORM: &str = "bus.vcd";
const JUNIT: &str = "junit.xml";
const SUMMARY: &str = "summary.md";
const MEASUREMENTS: &str = "measurements.csv";
/// All that orbitest may put in a run's folder. The result is last, so that a folder that is half removed is still found.
pub const FILES: [&str; 7] = [PAGE, JUNIT, SUMMARY, MEASUREMENTS, WAVEFORM, explore::FILE_NAME, record::FILE_NAME];

/// The parts of a folder's name that the user chose. The whole is `<time>[-<label>]-<link>[-<origin>][-<slot>][-<number>]`.
pub struct RunName {
    pub label: String,
    /// In a name that was parsed, it ends with the folder's number.
    pub slot: String,
}

impl RunName {
    pub fn of(module: &ModuleRecord) -> Self {
        Self {
            label: safe_name(module.label.as_deref().unwrap_or_default()),
            slot: safe_name(module.slot.as_deref().unwrap_or_default()).chars().take(80).collect(),
        }
    }

    /// With no number.
    fn text(record: &Record) -> String {
        let Self { label, slot } = Self::of(&record.module);
        let mut parts = vec![record.started.replace(['-', ':'], ""), label, link_and_origin(&record.module), slot];
        parts.retain(|part| !part.is_empty());
        parts.join("-")
    }

    /// Whether orbitest could have given this name to the record's folder.
    pub fn fits(name: &str, record: &Record) -> bool {
        let is_number = |end: &str| end.strip_prefix('-').is_some_and(|digits| digits.parse::<u32>().is_ok());
        name.strip_prefix(&Self::text(record)).is_some_and(|end| end.is_empty() || is_number(end))
    }

    /// None if it is not the name of a run with this module's link and origin.
    pub fn parse(text: &str, like: &ModuleRecord) -> Option<Self> {
        let after_the_time = format!("{}-", &text[text.find('-')?..]);
        let (label, slot) = after_the_time.split_once(&format!("-{}-", link_and_origin(like)))?;
        let others = [Origin::Emulator, Origin::Image, Origin::PseudoTerminal];
        let has_another_origin = others.iter().any(|origin| slot.starts_with(&format!("{}-", origin.key())));
        (!has_another_origin).then(|| Self { label: label.trim_start_matches('-').into(), slot: slot.into() })
    }
}

fn link_and_origin(module: &ModuleRecord) -> String {
    match module.origin {
        Origin::Hardware => module.link.key().into(),
        origin => format!("{}-{}", module.link.key(), origin.key()),
    }
}

pub struct RunFolder(PathBuf);

impl RunFolder {
    /// Always a new folder, so that runs never overwrite each other.
    pub fn create(reports: &Path, record: &Record) -> io::Result<Self> {
        let parent = reports.join(safe_name(&record.module.model)).join(record.module.version());
        fs::create_dir_all(&parent)?;
        let name = RunName::text(record);
        let mut path = parent.join(&name);
        for number in 2.. {
            match fs::create_dir(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    path = parent.join(format!("{name}-{number}"))
                }
                made => return made.map(|()| Self(path)),
            }
        }
        Err(io::ErrorKind::AlreadyExists.into())
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// For a record that does not come from a run of this process.
    pub fn write(&self, record: &Record) -> io::Result<()> {
        let reports = self.0.ancestors().nth(3).unwrap_or(&self.0);
        self.write_with(record, &Context::of_combination(record, reports))
    }

    pub(super) fn write_with(&self, record: &Record, context: &Context) -> io::Result<()> {
        let save = |name: &str, contents: &[u8]| files::replace(&self.0.join(name), contents, Survives::Crash);
        let result = json(record, context)?;
        save(record::FILE_NAME, &result)?;
        let saved = html::Saved { folder: &self.0, sha256: crate::sha256(&result) };
        drop(result);
        save(JUNIT, junit::render(record).map_err(io::Error::other)?.as_bytes())?;
        save(SUMMARY, summary::markdown(record, context).as_bytes())?;
        save(MEASUREMENTS, &summary::csv(record)?)?;
        save(PAGE, html::render(record, context, &saved).map_err(io::Error::other)?.as_bytes())
    }
}

/// Indented down to the cases, and then a line for each, which keeps a long transcript small and easy to grep.
fn json(record: &Record, context: &Context) -> io::Result<Vec<u8>> {
    #[derive(Serialize)]
    struct Stored<'a> {
        #[serde(flatten)]
        record: &'a Record,
        #[serde(flatten)]
        context: &'a Context,
    }
    let mut bytes = Vec::new();
    let mut serializer = serde_json::Serializer::with_formatter(&mut bytes, Shallow { depth: 0 });
    Stored { record, context }.serialize(&mut serializer)?;
    bytes.push(b'\n');
    Ok(bytes)
}

struct Shallow {
    depth: usize,
}

impl Shallow {
    const INDENTED_LEVELS: usize = 2;

    fn item<W: io::Write + ?Sized>(&self, writer: &mut W, first: bool) -> io::Result<()> {
        writer.write_all(if first { b"" } else { b"," })?;
        if self.depth <= Self::INDENTED_LEVELS { write!(writer, "\n{:1$}", "", 2 * self.depth) } else { Ok(()) }
    }

    fn enter<W: io::Write + ?Sized>(&mut self, writer: &mut W, bracket: &[u8]) -> io::Result<()> {
        self.depth += 1;
        writer.write_all(bracket)
    }

    fn leave<W: io::Write + ?Sized>(&mut self, writer: &mut W, bracket: &[u8]) -> io::Result<()> {
        self.depth -= 1;
        writer.write_all(if self.depth == 0 { b"\n" } else { b"" })?;
        writer.write_all(bracket)
    }
}

impl serde_json::ser::Formatter for Shallow {
    fn begin_array<W: io::Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
        self.enter(writer, b"[")
    }

    fn end_array<W: io::Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
        self.leave(writer, b"]")
    }

    fn begin_array_value<W: io::Write + ?Sized>(&mut self, writer: &mut W, first: bool) -> io::Result<()> {
        self.item(writer, first)
    }

    fn begin_object<W: io::Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
        self.enter(writer, b"{")
    }

    fn end_object<W: io::Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
        self.leave(writer, b"}")
    }

    fn begin_object_key<W: io::Write + ?Sized>(&mut self, writer: &mut W, first: bool) -> io::Result<()> {
        self.item(writer, first)
    }

    fn begin_object_value<W: io::Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
        writer.write_all(if self.depth <= Self::INDENTED_LEVELS { b": " } else { b":" })
    }
}
