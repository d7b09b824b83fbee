//! Frequency and duty of a square wave, from its edges.

use super::Interval;
use std::time::Duration;

/// A logic level over a stretch of time.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    pub starts_high: bool,
    pub edges: Vec<Duration>,
    /// Edges came too fast to follow, and some are missing or mislabelled.
    pub is_garbled: bool,
    /// How far the time of an edge may be off, either way.
    pub resolution: Duration,
}

#[derive(Clone, Copy, Debug)]
pub struct Pwm {
    /// In hertz.
    pub frequency: Interval,
    /// The time spent high, in per cent.
    pub duty: Interval,
    pub cycles: usize,
    pub gaps: Gaps,
}

/// Whether the pulses kept coming for the whole window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gaps {
    /// Or too few to tell from edges that the input lost.
    None,
    /// Many are missing, and they are so short that the input may have lost them.
    Doubtful,
    Certain,
}

/// In seconds. No input loses a pulse as long as this.
const SAFE_PULSE: f64 = 1e-3;
/// An input may lose this share of shorter ones.
const LOST_SHARE: f64 = 0.1;

/// The length of each cycle, and the length beyond which one is not a single cycle.
fn periods(edges: &[f64]) -> (Vec<f64>, f64) {
    let periods = Vec::from_iter(edges.windows(3).step_by(2).map(|cycle| cycle[2] - cycle[0]));
    let longest = 1.5 * super::stats::quantile(periods.iter().copied(), 0.25);
    (periods, longest)
}

fn gaps(edges: &[f64], window: f64, period: f64, shortest_pulse: f64) -> Gaps {
    let (periods, longest) = periods(edges);
    // Up to one cycle is cut off at each end of the window.
    let missing = window - 2.5 * period - periods.iter().filter(|it| **it <= longest).sum::<f64>();
    match shortest_pulse >= SAFE_PULSE {
        true if missing > 0.0 || periods.iter().any(|it| *it > longest) => Gaps::Certain,
        false if missing > LOST_SHARE * window => Gaps::Doubtful,
        _ => Gaps::None,
    }
}

/// The longest run of cycles of about the usual length. A pair of lost edges makes one cycle twice as long.
fn regular_stretch(edges: &[f64]) -> &[f64] {
    let (periods, longest) = periods(edges);
    let mut best = 0..0;
    let mut start = 0;
    for (at, period) in periods.iter().enumerate() {
        if *period > longest {
            start = at + 1;
        } else if at + 1 - start > best.len() {
            best = start..at + 1;
        }
    }
    edges.get(2 * best.start..=2 * best.end).unwrap_or_default()
}

/// None if the trace holds no whole cycle.
pub fn analyse(trace: &Trace, window: Duration) -> Option<Pwm> {
    let from_a_rise = trace.edges.get(usize::from(trace.starts_high)..)?;
    let all = Vec::from_iter(from_a_rise.iter().map(|edge| edge.as_secs_f64()));
    let seconds = regular_stretch(&all);
    let cycles = seconds.len().checked_sub(1).map(|edges| edges / 2).filter(|cycles| *cycles > 0)?;
    let whole = seconds[2 * cycles] - seconds[0];
    let high: f64 = seconds.chunks_exact(2).take(cycles).map(|pulse| pulse[1] - pulse[0]).sum();
    let uncertainty = 2.0 * trace.resolution.as_secs_f64();
    let count = cycles as f64;
    (whole > uncertainty).then(|| Pwm {
        frequency: Interval::between(count / (whole + uncertainty), count / (whole - uncertainty)),
        duty: Interval::between(
            100.0 * (high - count * uncertainty) / (whole + uncertainty),
            100.0 * (high + count * uncertainty) / (whole - uncertainty),
        ),
        cycles,
        gaps: gaps(&all, window.as_secs_f64(), whole / count, high.min(whole - high) / count),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::us;

    #[test]
    fn the_intervals_hold_the_truth_whichever_level_comes_first() {
        // 100 Hz, high for a quarter, with edges up to 40 µs off.
        let edges = [10_040, 12_460, 20_000, 22_530, 29_970, 32_500].map(us);
        for (starts_high, edges) in [(false, &edges[..]), (true, &edges[1..])] {
            let pwm =
                analyse(&Trace { starts_high, edges: edges.into(), is_garbled: false, resolution: us(40) }, us(30_000))
                    .unwrap();
            assert!(pwm.frequency.low <= 100.0 && 100.0 <= pwm.frequency.high && pwm.frequency.high < 102.0);
            assert!(pwm.duty.low <= 25.0 && 25.0 <= pwm.duty.high && pwm.duty.high < 27.0);
        }
        assert!(
            analyse(
                &Trace { starts_high: false, edges: edges[..2].into(), is_garbled: false, resolution: us(40) },
                us(30_000)
            )
            .is_none()
        );
    }

    /// Pulses in these of 100 cycles, each high for a quarter of `period` microseconds.
    fn pulsed(period: u64, is_there: impl Fn(&u64) -> bool) -> Pwm {
        let edges = (0..100).filter(is_there).flat_map(|cycle| [cycle * period, cycle * period + period / 4].map(us));
        analyse(&Trace { edges: edges.collect(), resolution: us(1), ..Trace::default() }, us(100 * period)).unwrap()
    }

    #[test]
    fn a_short_pulse_that_is_lost_does_not_lower_the_frequency() {
        let pwm = pulsed(1000, |cycle| *cycle != 20);
        assert_eq!((pwm.frequency.value.round(), pwm.duty.value.round(), pwm.gaps), (1000.0, 25.0, Gaps::None));
    }

    #[test]
    fn an_output_that_skips_or_stops_is_not_taken_for_a_steady_one() {
        assert_eq!(pulsed(50_000, |_| true).gaps, Gaps::None);
        assert_eq!(pulsed(50_000, |cycle| *cycle != 20).gaps, Gaps::Certain);
        assert_eq!(pulsed(50_000, |cycle| *cycle < 3).gaps, Gaps::Certain);
        assert_eq!(pulsed(1000, |cycle| cycle % 3 != 2).gaps, Gaps::Doubtful);
    }
}
