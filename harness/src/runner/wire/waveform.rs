//! Writing a link's activity as a value change dump.

use crate::{
    rig::{BusLine, Payload, Refusal, Transfer, Transferred},
    units::{Baud, LinkKind, ms},
};
use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, BufWriter},
    time::Duration,
};
use vcd::{IdCode, TimescaleUnit, Writer};

/// Received bytes are drawn before the moment at which they were read, so changes are held this long to be sorted.
const HELD: Duration = ms(5000);
/// A quarter of a bit at 100 kHz.
const QUARTER: Duration = Duration::from_nanos(2500);
const SCL: usize = 0;
const SDA: usize = 1;
const HIGH: bool = true;
const LOW: bool = false;
const HOST: usize = 0;
const MODULE: usize = 1;

pub struct Waveform {
    writer: Writer<BufWriter<File>>,
    wires: [IdCode; 2],
    tick_nanos: u128,
    /// The level that each line takes at a tick.
    pending: BTreeMap<(u64, usize), bool>,
    written_to: u64,
    levels: [bool; 2],
    /// Each line has been drawn up to this time.
    free_at: [Duration; 2],
    /// A full disk must not stop a module from being put back, so this waits for the end.
    error: Option<io::Error>,
}

impl Waveform {
    /// `is_sampled` says that the levels are read from the pins, and not drawn from the bytes.
    pub fn create(file: File, link: LinkKind, is_sampled: bool) -> io::Result<Self> {
        let (names, tick) = if link == LinkKind::I2c { (["SCL", "SDA"], 100) } else { (["HOST", "MODULE"], 1000) };
        let mut writer = Writer::new(BufWriter::new(file));
        writer.comment(if is_sampled {
            "orbitest: levels as the master drove and read them; SDA is read once in each clock"
        } else {
            "orbitest: drawn from the bytes and their times; the bit timing is not a measurement"
        })?;
        if tick == 100 { writer.timescale(100, TimescaleUnit::NS) } else { writer.timescale(1, TimescaleUnit::US) }?;
        writer.add_module("orbitest")?;
        let wires = [writer.add_wire(1, names[0])?, writer.add_wire(1, names[1])?];
        writer.upscope()?;
        writer.enddefinitions()?;
        writer.timestamp(0)?;
        wires.iter().try_for_each(|wire| writer.change_scalar(*wire, true))?;
        Ok(Self {
            writer,
            wires,
            tick_nanos: tick,
            pending: BTreeMap::new(),
            written_to: 0,
            levels: [true; 2],
            free_at: [Duration::ZERO; 2],
            error: None,
        })
    }

    fn tick_of(&self, time: Duration) -> u64 {
        (time.as_nanos() / self.tick_nanos) as u64
    }

    fn set(&mut self, time: Duration, line: usize, high: bool) {
        self.pending.insert((self.tick_of(time), line), high);
    }

    fn write_before(&mut self, end: u64) {
        let later = self.pending.split_off(&(end, 0));
        for ((tick, line), high) in std::mem::replace(&mut self.pending, later) {
            if std::mem::replace(&mut self.levels[line], high) != high && self.error.is_none() {
                let stamped = if tick > self.written_to { self.writer.timestamp(tick) } else { Ok(()) };
                self.written_to = self.written_to.max(tick);
                self.error = stamped.and_then(|()| self.writer.change_scalar(self.wires[line], high)).err();
            }
        }
    }

    /// Frames from `start` on, or as soon after as the line is free.
    pub fn serial_from_host(&mut self, start: Duration, bytes: &[u8], baud: Baud) {
        self.serial(HOST, start, bytes, baud);
    }

    pub fn serial_from_module(&mut self, start: Duration, bytes: &[u8], baud: Baud) {
        self.serial(MODULE, start, bytes, baud);
    }

    fn serial(&mut self, line: usize, start: Duration, bytes: &[u8], baud: Baud) {
        let bit = Duration::from_secs_f64(1.0 / baud.as_f64());
        let mut time = start.max(self.free_at[line]).max(bit);
        for level in
            bytes.iter().flat_map(|byte| (0..10).map(move |place| (0x200 | u16::from(*byte) << 1) >> place & 1))
        {
            self.set(time, line, level == 1);
            time += bit;
        }
        self.free_at[line] = time;
        self.write_before(self.tick_of(start.saturating_sub(HELD)));
    }

    pub fn i2c(&mut self, transfer: Transfer<'_>, done: &Transferred) {
        let changes = if done.edges.is_empty() { drawn(transfer, done) } else { done.edges.clone() };
        let tick = Duration::from_nanos(self.tick_nanos as u64);
        // Their order is the protocol, so no two may share a tick.
        for (time, line, high) in changes {
            self.free_at[SCL] = time.max(self.free_at[SCL] + tick);
            self.set(self.free_at[SCL], if line == BusLine::Scl { SCL } else { SDA }, high);
        }
        self.write_before(u64::MAX);
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.write_before(u64::MAX);
        // A decoder needs to see the last bit end.
        let end = self.tick_of(self.free_at[0].max(self.free_at[1]) + ms(1));
        self.error.map_or_else(|| self.writer.timestamp(end).and_then(|()| self.writer.flush()), Err)
    }
}

/// A transaction at 100 kHz. A NAK whose place is unknown is drawn at the address.
fn drawn(transfer: Transfer<'_>, done: &Transferred) -> Vec<(Duration, BusLine, bool)> {
    let (is_read, data) = match transfer.payload {
        Payload::Write(bytes) => (false, bytes),
        Payload::Read(_) => (true, &done.read[..]),
    };
    let count = match done.refusal {
        None => data.len(),
        Some(Refusal::Data(index)) => (index.unwrap_or(0) + 1).min(data.len()),
        Some(_) => 0,
    };
    let header = transfer.address << 1 | u8::from(is_read);
    let mut time = done.start.earliest;
    let mut changes = Vec::new();
    let mut after = |quarters: u32, line, high| {
        time += QUARTER * quarters;
        changes.push((time, line, high));
    };
    after(0, BusLine::Sda, LOW);
    after(2, BusLine::Scl, LOW);
    for (index, byte) in [header].iter().chain(&data[..count]).enumerate() {
        let is_nak = index == count && (done.refusal.is_some() || is_read);
        for high in (0..8).map(|place| byte << place & 0x80 != 0).chain([is_nak]) {
            after(1, BusLine::Sda, high);
            after(1, BusLine::Scl, HIGH);
            after(2, BusLine::Scl, LOW);
        }
    }
    after(1, BusLine::Sda, LOW);
    after(1, BusLine::Scl, HIGH);
    after(2, BusLine::Sda, HIGH);
    changes
}
