//! Taking spikes and chatter out of a stream of changes.

use crate::units::count;

/// A spike is at most this share of the shortest true pulse of a clock.
const SPIKE_SHARE: f64 = 0.4;

/// Passes a change on only once the line has kept its new level for `width` seconds. The change keeps its own time.
pub struct SpikeFilter {
    pub width: f64,
    /// None before the first levels.
    raw: Option<u32>,
    settled: u32,
    /// When, and which lines. The oldest is first.
    pending: Vec<(f64, u32)>,
    /// The line whose pulses are measured.
    clock: u32,
    last_clock_edge: f64,
    shortest_clock_pulse: f64,
    longest_clock_spike: f64,
}

impl SpikeFilter {
    pub fn new(width: f64) -> Self {
        Self {
            width,
            raw: None,
            settled: 0,
            pending: Vec::new(),
            clock: 0,
            last_clock_edge: f64::NEG_INFINITY,
            shortest_clock_pulse: f64::INFINITY,
            longest_clock_spike: 0.0,
        }
    }

    pub fn with_clock(self, clock: u32) -> Self {
        Self { clock, ..self }
    }

    /// What it took out of the clock was much shorter than anything that it left, and so was not part of it.
    pub fn spares_the_clock(&self) -> bool {
        self.shortest_clock_pulse.is_finite() && self.longest_clock_spike <= SPIKE_SHARE * self.shortest_clock_pulse
    }

    /// Gives the lines on which this change ends a spike.
    pub fn change(&mut self, time: f64, levels: u32, pass: &mut impl FnMut(f64, u32)) -> u32 {
        let Some(before) = self.raw.replace(levels) else {
            self.settled = levels;
            pass(time, levels);
            return 0;
        };
        self.release(time - self.width, pass);
        let moved = before ^ levels;
        let mut spikes = 0;
        for (since, lines) in &mut self.pending {
            if *lines & moved & self.clock != 0 {
                self.longest_clock_spike = self.longest_clock_spike.max(time - *since);
            }
            spikes |= *lines & moved;
            *lines &= !moved;
        }
        self.pending.retain(|(_, lines)| *lines != 0);
        if moved != spikes {
            self.pending.push((time, moved & !spikes));
        }
        spikes
    }

    pub fn finish(&mut self, pass: &mut impl FnMut(f64, u32)) {
        self.release(f64::INFINITY, pass);
    }

    fn release(&mut self, until: f64, pass: &mut impl FnMut(f64, u32)) {
        while let Some(&(time, lines)) = self.pending.first().filter(|(time, _)| *time <= until) {
            self.pending.remove(0);
            self.settled ^= lines;
            if lines & self.clock != 0 {
                self.shortest_clock_pulse = self.shortest_clock_pulse.min(time - self.last_clock_edge);
                self.last_clock_edge = time;
            }
            pass(time, self.settled);
        }
    }
}

/// How often something happened, and when it first did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub count: usize,
    first: f64,
}

impl Tally {
    pub fn add(&mut self, time: f64) {
        self.merge(Self { count: 1, first: time });
    }

    pub fn merge(&mut self, other: Self) {
        if self.count == 0 || other.count > 0 && other.first < self.first {
            self.first = other.first;
        }
        self.count += other.count;
    }

    /// Such as "ignored 2 spikes on `SCL`, the first at 1.250 ms". None if it never happened.
    pub fn note(self, before: &str, noun: &str, after: &str) -> Option<String> {
        let place = if self.count == 1 { "at" } else { "the first at" };
        let how_many = count(self.count, noun);
        (self.count > 0).then(|| format!("{before} {how_many} {after}, {place} {:.3} ms", self.first * 1e3))
    }

    pub fn spike_note(self, channel: &str) -> Option<String> {
        self.note("ignored", "spike", &format!("on `{channel}`"))
    }
}
