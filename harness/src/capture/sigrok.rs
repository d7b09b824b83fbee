//! sigrok's session file: a zip of `metadata` and raw samples, in one member (version 1) or several (version 2).

use super::{Extent, Sink, analog, damaged};
use crate::source::Flaw;
use std::{
    collections::BTreeMap,
    fs::File,
    io::{BufReader, Read},
};
use zip::ZipArchive;

const MOST_METADATA: u64 = 64 << 10;
const MOST_SAMPLE_BYTES: u64 = 4 << 30;
const BLOCK_SAMPLES: usize = 64 << 10;
const WORD: usize = 8;

pub struct Session {
    archive: ZipArchive<BufReader<File>>,
    /// The members that hold samples, in order.
    members: Vec<usize>,
    hertz: f64,
    unit_size: usize,
    /// Each channel's bit in a sample.
    bits: Vec<usize>,
    /// The names of the analog channels, which cannot be decoded.
    pub analog: Vec<String>,
}

/// `625 kHz`, `1.5 MHz` or `1000`.
pub fn hertz(text: &str) -> Option<f64> {
    let text = text.to_lowercase().replace(' ', "");
    let text = text.trim_end_matches("hz");
    let scales = [('k', 1e3), ('m', 1e6), ('g', 1e9)];
    let scaled = scales.iter().find_map(|(prefix, scale)| Some((text.strip_suffix(*prefix)?, *scale)));
    let (number, scale) = scaled.unwrap_or((text, 1.0));
    number.parse::<f64>().ok().map(|number| number * scale).filter(|hertz| hertz.is_finite() && *hertz >= 1.0)
}

fn small_member(archive: &mut ZipArchive<BufReader<File>>, name: &str) -> Result<String, Flaw> {
    let member = archive.by_name(name).map_err(|_| {
        Flaw::new(format!("this zip has no `{name}`, so it is no sigrok session"), "save it from PulseView as .sr")
    })?;
    let mut bytes = Vec::new();
    if member.take(MOST_METADATA + 1).read_to_end(&mut bytes).map_err(damaged)? as u64 > MOST_METADATA {
        return Err(damaged(format!("its `{name}` is too large")));
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn sample_members(archive: &mut ZipArchive<BufReader<File>>, base: &str) -> Result<Vec<usize>, Flaw> {
    let mut numbered = BTreeMap::new();
    let mut size = 0u64;
    for index in 0..archive.len() {
        let member = archive.by_index_raw(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(member.name_raw());
        let number = match name.strip_prefix(base) {
            Some("") => Some(1),
            rest => rest.and_then(|rest| rest.strip_prefix('-')?.parse::<usize>().ok()),
        };
        if let Some(number) = number {
            numbered.insert(number, index);
            size = size.saturating_add(member.size());
        }
    }
    if size > MOST_SAMPLE_BYTES {
        let cause = format!("the capture is too large: {} MiB of samples, and the limit is 4096", size >> 20);
        return Err(Flaw::new(cause, "save a shorter stretch of it, or record at a lower rate"));
    }
    if size == 0 {
        return Err(Flaw::new("the capture has no logic samples", "record it again"));
    }
    match (1..=numbered.len()).find(|number| !numbered.contains_key(number)) {
        Some(number) => Err(damaged(format!("{base}-{number} is missing"))),
        None => Ok(numbered.into_values().collect()),
    }
}

impl Session {
    pub fn open(file: File) -> Result<(Self, Vec<String>), Flaw> {
        let mut archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
        if archive.by_name("meta.json").is_ok() {
            return Err(Flaw::new("this is Saleae Logic's own .sal file", super::saleae::HOW_TO_EXPORT));
        }
        let metadata = small_member(&mut archive, "metadata")?;
        if !["1", "2"].contains(&small_member(&mut archive, "version")?.trim()) {
            return Err(Flaw::new("this session file is of neither version 1 nor 2", "export it as VCD"));
        }
        let device = metadata.split("\n[device ").nth(1).or(metadata.strip_prefix("[device ")).unwrap_or_default();
        let keys = BTreeMap::from_iter(
            device.lines().filter_map(|line| line.split_once('=')).map(|(key, value)| (key.trim(), value.trim())),
        );
        let analog_keys = keys.iter().filter(|(key, _)| key.starts_with("analog"));
        let analog_names = Vec::from_iter(analog_keys.map(|(_, name)| (*name).to_owned()));
        if !analog_names.is_empty() && !keys.keys().any(|key| key.starts_with("probe")) {
            return Err(analog("the session has only analog channels"));
        }
        let no_rate = || Flaw::new("the session states no sample rate", "record or import it again with a samplerate");
        let hertz = keys.get("samplerate").and_then(|text| hertz(text)).ok_or_else(no_rate)?;
        let no_size = || Flaw::new("the session states no `unitsize` from 1 to 8", "save at most 64 logic channels");
        let unit_size = keys.get("unitsize").and_then(|text| text.parse().ok());
        let unit_size = unit_size.filter(|size| (1..=WORD).contains(size)).ok_or_else(no_size)?;
        let probe = |bit: usize| Some((bit, (*keys.get(format!("probe{}", bit + 1).as_str())?).to_owned()));
        let (bits, names) = (0..8 * unit_size).filter_map(probe).unzip();
        let members = sample_members(&mut archive, keys.get("capturefile").unwrap_or(&"logic-1"))?;
        Ok((Self { archive, members, hertz, unit_size, bits, analog: analog_names }, names))
    }

    pub fn stream(mut self, wanted: &[usize], sink: Sink<'_>) -> Result<Extent, Flaw> {
        let bits = Vec::from_iter(wanted.iter().map(|channel| self.bits[*channel]));
        let mut scanner = Scanner { mask: bits.iter().map(|bit| 1 << bit).sum(), last: None, samples: 0 };
        let hertz = self.hertz;
        let size = self.unit_size;
        let mut changed = |sample: u64, value: u64| {
            sink(
                sample as f64 / hertz,
                bits.iter().rev().fold(0, |levels, bit| levels << 1 | (value >> bit & 1) as u32),
            )
        };
        let mut block = vec![0; BLOCK_SAMPLES * size];
        let mut filled = 0;
        for index in &self.members {
            let mut member = self.archive.by_index(*index).map_err(damaged)?;
            let mut left = member.size();
            while let read @ 1.. = member.read(&mut block[filled..]).map_err(damaged)? {
                left = left.checked_sub(read as u64).ok_or_else(|| damaged("a member is larger than it says"))?;
                filled += read;
                let whole = filled - filled % size;
                scanner.scan(&block[..whole], size, &mut changed)?;
                block.copy_within(whole..filled, 0);
                filled -= whole;
            }
        }
        if filled > 0 {
            return Err(damaged("it ends within a sample"));
        }
        Ok(Extent {
            length: scanner.samples as f64 / hertz,
            resolution: 1.0 / hertz,
            is_whole: true,
            notes: Vec::new(),
        })
    }
}

struct Scanner {
    mask: u64,
    last: Option<u64>,
    samples: u64,
}

impl Scanner {
    fn scan(
        &mut self,
        block: &[u8],
        size: usize,
        changed: &mut impl FnMut(u64, u64) -> Result<(), Flaw>,
    ) -> Result<(), Flaw> {
        // Nearly every sample repeats the one before, so a word's worth is passed over at once.
        let per_word = WORD / size;
        let spread: u64 = (0..per_word).map(|place| 1 << (8 * size * place)).sum();
        let mut at = 0;
        while at < block.len() {
            if let Some(last) = self.last {
                let mask = self.mask * spread;
                let same = last * spread;
                while block[at..].first_chunk().is_some_and(|word| u64::from_le_bytes(*word) & mask == same) {
                    at += per_word * size;
                }
            }
            let Some(sample) = block.get(at..at + size) else { break };
            let value = sample.iter().rev().fold(0, |value, byte| value << 8 | u64::from(*byte)) & self.mask;
            if self.last.replace(value) != Some(value) {
                changed(self.samples + (at / size) as u64, value)?;
            }
            at += size;
        }
        self.samples += (block.len() / size) as u64;
        Ok(())
    }
}
