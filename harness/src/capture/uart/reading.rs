//! How to read a line: its polarity, its bit time, and what on it is chatter.

use super::{
    guess::{Guess, NEARLY_ALL, guess},
    receiver::Receiver,
};
use crate::{capture::spikes::SpikeFilter, measure::stats::quantile};

/// The bit time is guessed from this many edges.
const GUESSED_EDGES: usize = 2000;
/// The share of pulses by which one reading has to beat another.
const CLEARLY: f64 = 0.05;
/// Each filter that is tried is this much wider than the last.
const WIDENING: f64 = 1.4;
const MOST_FILTERS: usize = 48;
/// With fewer edges, and no idle time, either polarity may fit by chance.
const TELLING_EDGES: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Polarity {
    IdlesHigh,
    /// As on an RS-232 cable.
    IdlesLow,
}

impl Polarity {
    pub fn is_mark(self, level: u32) -> bool {
        (level == 1) == (self == Self::IdlesHigh)
    }
}

pub struct Reading {
    pub polarity: Polarity,
    pub guess: Guess,
    /// In seconds: a shorter pulse is chatter.
    pub chatter: f64,
    broken: usize,
    /// Good frames with an edge inside them.
    telling: usize,
}

fn read_as(polarity: Polarity, changes: &[(f64, u32)], nominal: Option<f64>) -> Option<Reading> {
    let edges = Vec::from_iter(changes.iter().map(|(time, level)| (*time, polarity.is_mark(*level))));
    let guess = guess(&edges[..edges.len().min(GUESSED_EDGES)], nominal)?;
    let mut receiver = Receiver::new(guess.bit, &edges);
    receiver.finish(f64::INFINITY);
    let broken = receiver.frames.iter().filter(|frame| frame.is_broken).count();
    let telling = receiver.timed.iter().filter(|frame| frame.falls.len() > 1).count();
    Some(Reading { polarity, guess, chatter: 0.0, broken, telling })
}

/// How many times the line stays at `level` for longer than a frame.
fn rests_at(level: u32, changes: &[(f64, u32)], end: f64, bit: f64) -> usize {
    let ends = changes.iter().skip(1).map(|(time, _)| *time).chain([end]);
    changes.iter().zip(ends).filter(|((start, it), end)| *it == level && end - start > 10.0 * bit).count()
}

fn either_way_up(changes: &[(f64, u32)], end: f64, nominal: Option<f64>) -> Option<Reading> {
    let upright = read_as(Polarity::IdlesHigh, changes, nominal)?;
    let Some(inverted) = read_as(Polarity::IdlesLow, changes, nominal) else { return Some(upright) };
    let lows = rests_at(0, changes, end, inverted.guess.bit);
    let highs = rests_at(1, changes, end, inverted.guess.bit);
    let gain = inverted.guess.explains - upright.guess.explains;
    let rests_low = lows > highs && gain > -CLEARLY && inverted.broken <= upright.broken;
    let fits_better = gain > CLEARLY && inverted.guess.explains >= NEARLY_ALL && changes.len() >= TELLING_EDGES;
    Some(if rests_low || fits_better && lows >= highs { inverted } else { upright })
}

fn filtered(changes: &[(f64, u32)], width: f64) -> Vec<(f64, u32)> {
    let mut filter = SpikeFilter::new(width);
    let mut kept = Vec::new();
    let mut keep = |time, level| kept.push((time, level));
    for (time, level) in changes {
        filter.change(*time, *level, &mut keep);
    }
    filter.finish(&mut keep);
    kept
}

/// Chatter can outnumber the traffic's edges, and then looks like a fast line with the traffic as its broken frames.
/// So where frames are broken, ever wider filters are tried, until one leaves clean traffic.
pub fn choose(changes: &[(f64, u32)], end: f64, nominal: Option<f64>) -> Option<Reading> {
    let plain = either_way_up(changes, end, nominal)?;
    if plain.broken == 0 && plain.guess.explains >= NEARLY_ALL {
        return Some(plain);
    }
    let mut width = quantile(changes[1..].windows(2).map(|pair| pair[1].0 - pair[0].0), 0.0);
    let mut left = changes.len();
    for _ in 0..MOST_FILTERS {
        width *= WIDENING;
        let kept = filtered(changes, width);
        if kept.len() == left {
            continue;
        }
        left = kept.len();
        let Some(reading) = either_way_up(&kept, end, nominal) else { break };
        let explains = reading.guess.explains;
        let is_clean = explains >= NEARLY_ALL && reading.telling >= 2 && width < 0.6 * reading.guess.bit;
        let is_better = 2 * reading.broken < plain.broken || explains > plain.guess.explains + CLEARLY;
        if is_clean && is_better {
            return Some(Reading { chatter: width, ..reading });
        }
    }
    Some(plain)
}
