//! Turns edges into frames, at a known bit time.

use crate::{capture::spikes::Tally, measure::baud_edges::Burst};

/// Only this many frames are timed, from the start of the capture.
const TIMED_FRAMES: usize = 16_384;
/// In bits: a pulse shorter than this is a spike, and an edge further than this from its place is astray.
pub const SLACK: f64 = 0.3;

#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub start: f64,
    pub byte: u8,
    /// Its stop bit was low.
    pub is_broken: bool,
}

pub struct Receiver {
    pub bit: f64,
    /// An edge that is held until the next shows it to be no spike.
    held: Option<(f64, bool)>,
    is_high: bool,
    /// The edges of the frame that is under way, from its start bit on.
    edges: Vec<(f64, bool)>,
    pub frames: Vec<Frame>,
    /// A burst of one for each of the first good frames.
    pub timed: Vec<Burst>,
    /// How far each early pulse is from a whole number of bits. Those of a spike or a broken frame count as 1.
    pub misfits: Vec<f64>,
    pub spikes: Tally,
}

impl Receiver {
    pub fn new(bit: f64, edges: &[(f64, bool)]) -> Self {
        let is_high = edges.first().is_none_or(|(_, high)| *high);
        let mut receiver = Self {
            bit,
            held: None,
            is_high,
            edges: Vec::new(),
            frames: Vec::new(),
            timed: Vec::new(),
            misfits: Vec::new(),
            spikes: Tally::default(),
        };
        for (time, high) in edges.iter().skip(1) {
            receiver.edge(*time, *high);
        }
        receiver
    }

    fn note(&mut self, misfit: f64) {
        if self.misfits.len() < TIMED_FRAMES {
            self.misfits.push(misfit);
        }
    }

    /// A spike or a broken frame counts as two pulses that do not fit at all.
    fn note_glitch(&mut self) {
        self.note(1.0);
        self.note(1.0);
    }

    fn note_spike(&mut self, time: f64) {
        self.spikes.add(time);
        self.note_glitch();
    }

    pub fn is_in_frame(&self) -> bool {
        !self.edges.is_empty()
    }

    /// Ends the frame that is under way, if the line is high, by taking it to stay so.
    pub fn idle_for_ever(&mut self) {
        if self.is_high {
            self.advance(f64::INFINITY);
        }
    }

    /// A line that is high at its `end` is taken to stay so.
    pub fn finish(&mut self, end: f64) {
        if let Some((time, high)) = self.held.take() {
            self.settled(time, high);
        }
        self.advance(if self.is_high { end + self.bit } else { end });
    }

    pub fn edge(&mut self, time: f64, high: bool) {
        match self.held.take() {
            Some((earlier, _)) if time - earlier < SLACK * self.bit => self.note_spike(earlier),
            held => {
                if let Some((time, high)) = held {
                    self.settled(time, high);
                }
                self.held = Some((time, high));
            }
        }
    }

    fn settled(&mut self, time: f64, high: bool) {
        self.advance(time);
        let is_fall = self.is_high && !high;
        if self.is_in_frame() || is_fall {
            self.edges.push((time, high));
        }
        self.is_high = high;
    }

    /// Ends the frame if `time` is past the middle of its stop bit.
    fn advance(&mut self, time: f64) {
        let Some(&(start, _)) = self.edges.first() else { return };
        let level = |bit: u8| {
            let middle = start + (f64::from(bit) + 0.5) * self.bit;
            self.edges.iter().rfind(|(time, _)| *time <= middle).is_some_and(|(_, high)| *high)
        };
        if time > start + 0.5 * self.bit && level(0) {
            self.note_spike(start);
            self.edges.clear();
        } else if time > start + 9.5 * self.bit {
            let byte = (1..=8).rev().fold(0, |byte, bit| byte << 1 | u8::from(level(bit)));
            let is_broken = !level(9);
            self.frames.push(Frame { start, byte, is_broken });
            if !is_broken && self.timed.len() < TIMED_FRAMES {
                let falls = self.edges.iter().filter(|(_, high)| !high).map(|(time, _)| *time);
                self.timed.push(Burst { bytes: vec![byte], falls: falls.collect() });
            }
            for pair in std::mem::take(&mut self.edges).windows(2) {
                let bits = (pair[1].0 - pair[0].0) / self.bit;
                self.note(if is_broken { 1.0 } else { (bits - bits.round().max(1.0)).abs() });
            }
            if is_broken {
                self.note_glitch();
            }
        }
    }
}
