//! Reply times under a limit that holds for the slowest of them, on a host that may stall.

use super::{Interval, Judgement, Limit, stats::quantile};

/// Beyond a quarter of the samples wanted.
const SPARE_RETAKES: usize = 3;
/// In milliseconds. A bracket is wide if it exceeds twice the usual one by this.
const WIDER_BY: f64 = 1.0;

/// Each sample is in milliseconds, and is as wide as the host left it.
pub struct Samples {
    limit: Option<Limit>,
    wanted: usize,
    taken: Vec<Interval>,
}

impl Samples {
    pub fn new(wanted: usize, limit: Option<Limit>) -> Self {
        Self { limit, wanted, taken: Vec::new() }
    }

    pub fn push(&mut self, sample: Interval) {
        self.taken.push(sample);
    }

    pub fn taken(&self) -> usize {
        self.taken.len()
    }

    /// How many more to take before asking again.
    pub fn missing(&self) -> usize {
        let most = self.wanted + self.wanted / 4 + SPARE_RETAKES;
        self.wanted.saturating_sub(self.unspoiled().len()).min(most.saturating_sub(self.taken.len()))
    }

    /// The samples to judge. If the retakes ran out, the spoiled ones stay, and leave the verdict open.
    pub fn kept(&self) -> Vec<Interval> {
        let unspoiled = self.unspoiled();
        if unspoiled.len() >= self.wanted { unspoiled } else { self.taken.clone() }
    }

    /// A sample is spoiled if it lies across the limit only because the host looked away. One in which the module
    /// was seen to be slow never is, or retaking would hide the very reply that the limit is for.
    fn unspoiled(&self) -> Vec<Interval> {
        let Some(limit) = &self.limit else { return self.taken.clone() };
        let usual_width = quantile(self.taken.iter().map(|sample| sample.width()), 0.5);
        let is_wide = |sample: &Interval| sample.width() > 2.0 * usual_width + WIDER_BY;
        let good = self.taken.iter().filter(|sample| limit.judge(**sample) == Judgement::Inside && !is_wide(sample));
        let slowest_good = good.map(|sample| sample.high).fold(f64::NEG_INFINITY, f64::max);
        let is_spoiled = |sample: &Interval| {
            limit.judge(*sample) == Judgement::Undecided && is_wide(sample) && sample.low <= slowest_good
        };
        self.taken.iter().copied().filter(|sample| !is_spoiled(sample)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_sample_that_shows_nothing_of_the_module_is_retaken() {
        for (low, high, retakes) in [(0.5, 700.0, 1), (99.5, 100.5, 0), (60.0, 700.0, 0), (699.0, 700.0, 0)] {
            let mut samples = Samples::new(10, Some(Limit::at_most(100.0, "")));
            for _ in 0..9 {
                samples.push(Interval::between(0.5, 1.5));
            }
            samples.push(Interval::between(low, high));
            assert_eq!(samples.missing(), retakes, "{low} to {high}");
        }
    }
}
