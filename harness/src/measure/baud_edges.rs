//! A serial line's rate, from the times of its falling edges and the bytes that they belong to.

use super::{
    Interval,
    stats::{margin_of_mean, mean, quantile, slope},
};

/// A host that can read the bytes is within this much of the true rate.
const SEARCH_RANGE: f64 = 0.065;
const SEARCH_STEP: f64 = 0.002;
/// Whole idle bits that a transmitter may leave between frames.
const MOST_IDLE_BITS: usize = 2;
/// How many of a burst's first edges may have been lost.
const ANCHORS: usize = 3;
/// Falling edges are at least two bits apart, so one this far from its place is nearer another's.
const ASTRAY: f64 = 1.0;
const BURSTS_TO_SEARCH: usize = 8;
/// The instrument's own crystal.
const TIME_BASE_ERROR: f64 = 100e-6;

/// Bytes that were sent back to back, and the falling edges seen for them, in seconds. Edges may be missing.
#[derive(Clone, Debug)]
pub struct Burst {
    pub bytes: Vec<u8>,
    pub falls: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Fit {
    pub rate: Interval,
    pub edges: usize,
}

/// Which frames a fit spans.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    AcrossFrames,
    WithinFrames,
}

/// A fit across frames is the more exact, but a pause of part of a bit between frames would bias it. A fit within
/// frames cannot be misled that way, so it decides wherever the two disagree.
pub fn choose(across: Option<Fit>, within: Option<Fit>) -> Option<(Fit, Span)> {
    let is_better = |across: &Fit| {
        within.is_none_or(|within| within.rate.overlaps(across.rate) && across.rate.width() < within.rate.width())
    };
    match across.filter(is_better) {
        Some(fit) => Some((fit, Span::AcrossFrames)),
        None => within.map(|fit| (fit, Span::WithinFrames)),
    }
}

/// How many falling edges the frame of this byte has.
pub fn falls_in(byte: u8) -> usize {
    places(&[byte], 0).len()
}

/// Where the falling edges of some bytes lie, in bits from the first.
fn places(bytes: &[u8], idle_bits: usize) -> Vec<f64> {
    let of_frame = |(frame, byte): (usize, &u8)| {
        // The idle line, the start bit, and the data from its lowest bit.
        let levels = 1 | u16::from(*byte) << 2;
        (0..9).filter(move |bit| levels >> bit & 3 == 1).map(move |bit| (frame * (10 + idle_bits) + bit) as f64)
    };
    bytes.iter().enumerate().flat_map(of_frame).collect()
}

/// Pairs each edge with its nearest place, under the best guess at which edge came first. Gives the misfit too.
fn align(falls: &[f64], places: &[f64], rate: f64, tolerance: f64) -> (f64, Vec<(f64, f64)>) {
    let nearest = |bit: f64| {
        let after = places.partition_point(|place| *place < bit);
        let around = &places[after.saturating_sub(1)..(after + 1).min(places.len())];
        around.iter().copied().min_by(|a, b| (a - bit).abs().total_cmp(&(b - bit).abs())).unwrap_or(bit)
    };
    let anchored = |anchor: &f64| {
        let bit_of = |time: f64| anchor + (time - falls[0]) * rate;
        // The first edge has its own jitter, which would shift all the others.
        let shift = quantile(falls.iter().map(|time| bit_of(*time) - nearest(bit_of(*time))), 0.5);
        let mut misfit = 0.0;
        let mut pairs = Vec::with_capacity(falls.len());
        for time in falls {
            let bit = bit_of(*time) - shift;
            let place = nearest(bit);
            let distance = (place - bit).abs();
            misfit += distance.min(tolerance).powi(2);
            if distance < tolerance {
                pairs.push((place, time - falls[0]));
            }
        }
        (misfit, pairs)
    };
    places.iter().take(ANCHORS).map(anchored).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
}

#[derive(Clone, Copy)]
struct Candidate {
    misfit: f64,
    rate: f64,
    idle_bits: usize,
}

/// The rate and the idle bits that explain the first few bursts best. A tie goes to no idle bits.
fn rough(bursts: &[&Burst], nominal: f64) -> (f64, usize) {
    let steps = (SEARCH_RANGE / SEARCH_STEP) as i32;
    let best_for = |idle_bits| {
        let known =
            Vec::from_iter(bursts.iter().take(BURSTS_TO_SEARCH).map(|burst| (burst, places(&burst.bytes, idle_bits))));
        let misfit =
            |rate| known.iter().map(|(burst, places)| align(&burst.falls, places, rate, ASTRAY).0).sum::<f64>();
        let rates = (-steps..=steps).map(|step| nominal * (1.0 + f64::from(step) * SEARCH_STEP));
        let (misfit, rate) =
            rates.map(|rate| (misfit(rate), rate)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, nominal));
        Candidate { misfit, rate, idle_bits }
    };
    let edges: usize = bursts.iter().take(BURSTS_TO_SEARCH).map(|burst| burst.falls.len()).sum();
    let clearly_better = |best: Candidate, other: Candidate| {
        if other.misfit + 0.05 * (edges as f64) < best.misfit / 2.0 { other } else { best }
    };
    let first = best_for(0);
    let Candidate { rate, idle_bits, .. } = if first.misfit < 0.1 * edges as f64 {
        first
    } else {
        (1..=MOST_IDLE_BITS).map(best_for).fold(first, clearly_better)
    };
    (rate, idle_bits)
}

/// Each burst gives one bit time. Their scatter sets the interval, so nothing is assumed about the jitter.
/// `resolution` is the time between samples, if the edges were sampled. None if too few bursts fit their bytes.
pub fn fit(bursts: &[Burst], nominal: f64, resolution: f64) -> Option<Fit> {
    let usable = Vec::from_iter(bursts.iter().filter(|burst| burst.falls.len() >= 2 && !burst.bytes.is_empty()));
    let (mut rate, idle_bits) = rough(&usable, nominal);
    let mut result = None;
    // The second pass pairs the edges again at the first one's rate.
    for _ in 0..2 {
        let one = |burst: &&Burst| {
            let places = places(&burst.bytes, idle_bits);
            let (_, pairs) = align(&burst.falls, &places, rate, ASTRAY);
            let span = pairs.last()?.0 - pairs.first()?.0;
            // A burst counts if most of its edges are where they should be, and they cover most of its length.
            let is_sound = 4 * pairs.len() >= 3 * burst.falls.len() && 2.0 * span >= *places.last()?;
            Some((slope(&pairs).filter(|_| is_sound)?, pairs.len(), span))
        };
        let mut fits = Vec::from_iter(usable.iter().filter_map(one));
        let middle = quantile(fits.iter().map(|(bit_time, ..)| *bit_time), 0.5);
        let typical = quantile(fits.iter().map(|(bit_time, ..)| (bit_time - middle).abs()), 0.75);
        // A burst that is off by one sample is no outlier. Such bursts are all that shows a rate between two steps.
        fits.retain(|(bit_time, _, span)| {
            (bit_time - middle).abs() <= 5.0 * typical + 2.0 * resolution / span + 1e-9 * middle
        });
        let bit_times = Vec::from_iter(fits.iter().map(|(bit_time, ..)| *bit_time));
        let bit_time = mean(bit_times.iter().copied());
        let margin = margin_of_mean(&bit_times, 0.0);
        if 2 * fits.len() < bursts.len() || !(0.0..bit_time / 4.0).contains(&margin) {
            return None;
        }
        rate = 1.0 / bit_time;
        let rate = Interval {
            value: rate,
            low: (1.0 - TIME_BASE_ERROR) / (bit_time + margin),
            high: (1.0 + TIME_BASE_ERROR) / (bit_time - margin),
        };
        result = Some(Fit { rate, edges: fits.iter().map(|(_, edges, _)| edges).sum() });
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bursts(bytes: &[u8], rate: f64, idle_bits: usize) -> Vec<Burst> {
        let falls = |start: f64| places(bytes, idle_bits).iter().map(|bit| start + bit / rate).collect();
        (0..10).map(|burst| Burst { bytes: bytes.into(), falls: falls(burst.into()) }).collect()
    }

    #[test]
    fn falling_edges_lie_where_the_bits_say() {
        assert_eq!(places(&[0x09, 0xFF, 0x55], 0), [0.0, 2.0, 5.0, 10.0, 20.0, 22.0, 24.0, 26.0, 28.0]);
    }

    #[test]
    fn idle_bits_between_frames_are_not_taken_for_a_slow_rate() {
        for (bytes, idle_bits) in [(&[0xFF; 16][..], 0), (&[0xFF; 16], 1), (b"Hello, world", 1), (b"Hello, world", 2)] {
            let rate = fit(&bursts(bytes, 19_100.0, idle_bits), 19_200.0, 0.0).unwrap().rate;
            assert!(rate.low < 19_100.0 && 19_100.0 < rate.high && rate.width() < 10.0, "{idle_bits}: {rate:?}");
        }
    }

    #[test]
    fn the_fit_within_frames_decides_where_the_two_disagree() {
        let fit = |rate, margin| Some(Fit { rate: Interval::around(rate, margin), edges: 100 });
        let span = |across, within| choose(across, within).map(|(_, span)| span);
        assert_eq!(span(fit(19_200.0, 2.0), fit(19_210.0, 20.0)), Some(Span::AcrossFrames));
        assert_eq!(span(fit(19_000.0, 2.0), fit(19_210.0, 20.0)), Some(Span::WithinFrames));
        assert_eq!(span(None, fit(19_210.0, 20.0)), Some(Span::WithinFrames));
    }

    #[test]
    fn edges_that_are_not_of_these_bytes_give_no_rate() {
        let mut noise = fastrand::Rng::with_seed(1);
        let mut scattered = bursts(&[0xFF; 16], 19_200.0, 0);
        for fall in scattered.iter_mut().flat_map(|burst| &mut burst.falls) {
            *fall += noise.f64() * 500e-6;
        }
        assert!(fit(&scattered, 19_200.0, 0.0).is_none() && fit(&[], 19_200.0, 0.0).is_none());
    }
}
