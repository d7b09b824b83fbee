//! An 8N1 serial line: its bytes and its true rate.

mod guess;
mod reading;
mod receiver;

use super::{
    Capture, Extent, check_traffic,
    spikes::{SpikeFilter, Tally},
};
use crate::{
    measure::{
        Interval,
        baud_edges::{self, Burst, Fit},
        stats::mean,
    },
    source::Flaw,
};
use guess::Nominal;
use reading::{Polarity, Reading};
use receiver::{Frame, Receiver, SLACK};

/// How to read the line is decided from this many edges.
const FIRST_EDGES: usize = 100_000;
/// So few broken frames may be a disturbance, even in a short recording.
const FEW_BROKEN: usize = 4;
const LONGEST_BURST: usize = 32;

#[derive(Debug, Default)]
pub struct Traffic {
    pub frames: Vec<Frame>,
    /// None if there are too few good frames.
    pub fit: Option<Fit>,
    /// Another rate that fits as well.
    pub other_rate: Option<f64>,
    /// The line does not run at the nominal rate, and was read at its own.
    pub defies_nominal: bool,
    /// What was filtered, left out or guessed.
    pub notes: Vec<String>,
}

/// Joins frames that follow one another with no pause.
fn joined(frames: &[Burst], bit: f64) -> Vec<Burst> {
    let longest = (frames.len() / 6).clamp(1, LONGEST_BURST);
    let runs = frames.chunk_by(|a, b| ((b.falls[0] - a.falls[0]) / bit - 10.0).abs() < SLACK);
    let join = |run: &[Burst]| Burst {
        bytes: run.iter().flat_map(|frame| frame.bytes.clone()).collect(),
        falls: run.iter().flat_map(|frame| frame.falls.clone()).collect(),
    };
    runs.flat_map(|run| run.chunks(longest))
        .filter(|run| run.len() > 1 && 2 * run.len() >= longest.min(8))
        .map(join)
        .collect()
}

/// Bursts that were all sampled alike show no scatter, so the interval is never narrower than the sampling allows.
fn fit(mut bursts: Vec<Burst>, bit: f64, resolution: f64) -> Option<Fit> {
    bursts.retain(|burst| burst.falls.len() >= 2);
    let Fit { rate, edges } = baud_edges::fit(&bursts, 1.0 / bit, resolution)?;
    let span = mean(bursts.iter().map(|burst| burst.falls[burst.falls.len() - 1] - burst.falls[0]));
    let least = 1.5 * rate.value * resolution / span / (bursts.len() as f64).sqrt();
    let rate = Interval { low: rate.low.min(rate.value - least), high: rate.high.max(rate.value + least), ..rate };
    Some(Fit { rate, edges })
}

/// A line that is being read.
struct Line {
    reading: Reading,
    filter: SpikeFilter,
    chatter: Tally,
    receiver: Receiver,
}

impl Line {
    /// The first of `changes` is the level at the start.
    fn begin(changes: &[(f64, u32)], end: f64, nominal: Option<f64>) -> Option<Self> {
        let reading = reading::choose(changes, end, nominal.map(f64::recip))?;
        let (start, level) = changes[0];
        let receiver = Receiver::new(reading.guess.bit, &[(start, reading.polarity.is_mark(level))]);
        let mut filter = SpikeFilter::new(reading.chatter);
        filter.change(start, level, &mut |_, _| {});
        let mut line = Self { reading, filter, chatter: Tally::default(), receiver };
        for (time, level) in &changes[1..] {
            line.change(*time, *level);
        }
        Some(line)
    }

    fn change(&mut self, time: f64, level: u32) {
        let mut pass = |time, level| self.receiver.edge(time, self.reading.polarity.is_mark(level));
        if self.filter.change(time, level, &mut pass) != 0 {
            self.chatter.add(time);
        }
    }

    /// Gives a note if the recording ends within a frame.
    fn finish(&mut self, last_change: f64, end: f64) -> Option<&'static str> {
        self.filter.finish(&mut |time, level| self.receiver.edge(time, self.reading.polarity.is_mark(level)));
        self.receiver.finish(end);
        if !self.receiver.is_in_frame() {
            return None;
        }
        if end <= last_change {
            self.receiver.idle_for_ever();
        }
        Some(if self.receiver.is_in_frame() {
            "the recording ends within a frame, which is left out"
        } else {
            "the recording has no closing time; the last byte assumes that the line stayed idle"
        })
    }

    fn into_traffic(self, channel: &str, extent: Extent) -> Traffic {
        let Receiver { bit, frames, timed, misfits, mut spikes, .. } = self.receiver;
        let mut notes = extent.notes;
        spikes.merge(self.chatter);
        notes.extend(spikes.spike_note(channel));
        if self.reading.polarity == Polarity::IdlesLow {
            notes.push(format!("`{channel}` idles low, as RS-232 does, so it is read inverted"));
        }
        let broken = frames.iter().filter(|frame| frame.is_broken).count();
        // A misfit of 1 stands for a spike or a broken frame, and not for a pulse.
        let astray = misfits.iter().filter(|misfit| (SLACK..1.0).contains(*misfit)).count();
        let pulses = misfits.iter().filter(|misfit| **misfit < 1.0).count();
        let guess = self.reading.guess;
        let is_framed = 4 * broken < frames.len() || broken <= FEW_BROKEN && 2 * broken < frames.len();
        let is_serial = is_framed && 4 * astray <= pulses && guess.nominal != Nominal::Doubtful;
        let across = fit(joined(&timed, bit), bit, extent.resolution);
        let within = fit(timed, bit, extent.resolution);
        let fit = baud_edges::choose(across, within).map(|(fit, _)| fit).filter(|_| is_serial);
        if !is_serial {
            notes.push(
                "too many frames are broken or ragged to give a rate; check --baud, and that the line is 8N1".into(),
            );
        } else if fit.is_none() {
            notes.push("too few good frames have two falling edges, so the rate cannot be measured".into());
        }
        let defies_nominal = guess.nominal == Nominal::Wrong;
        if defies_nominal {
            notes.push(format!("the pulses do not fit the nominal rate, so they are read at {:.0} baud", 1.0 / bit));
        }
        Traffic { frames, fit, other_rate: guess.rival.map(f64::recip), defies_nominal, notes }
    }
}

pub fn decode(capture: Capture, channel: &str, nominal: Option<f64>) -> Result<Traffic, Flaw> {
    let mut first = Vec::new();
    let mut line: Option<Line> = None;
    let mut last_change = 0.0;
    let mut extent = capture.stream(&[channel], &mut |time, level| {
        last_change = time;
        match &mut line {
            Some(line) => line.change(time, level),
            None => first.push((time, level)),
        }
        if first.len() == FIRST_EDGES {
            line = Line::begin(&std::mem::take(&mut first), time, nominal);
        }
        check_traffic(line.as_ref().map_or(0, |line| line.receiver.frames.len()))
    })?;
    let Some(mut line) = line.or_else(|| Line::begin(&first, extent.length, nominal)) else {
        return Ok(Traffic::default());
    };
    let ending = line.finish(last_change, extent.length);
    extent.notes.extend(ending.map(String::from));
    Ok(line.into_traffic(channel, extent))
}
