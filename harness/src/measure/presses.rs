//! The time from a key's press to its code, over many presses. Times are in milliseconds.

use super::{
    Interval, Judgement, Limit,
    stats::{mean, mean_of, quantile},
};

/// Pressing stops once the mean is known this well, each way.
const TARGET: f64 = 0.45;
/// Fewer could not show a firmware whose timer runs free, and so varies from press to press.
const LEAST_PRESSES: usize = 5;
/// Presses this long are costly, and are only there to show the size of a step. Short ones show how much they vary.
const LONG_PRESS: f64 = 150.0;
/// Fewer give no interval for a mean.
const LEAST_FOR_A_MEAN: usize = 3;

pub struct Press {
    /// What this press adds to the mean. It may rest on what the rig does on average.
    pub estimate: Interval,
    /// Holds the time of this very press.
    pub bounds: Interval,
    /// How far apart the two polls were between which the code came.
    pub poll_period: f64,
}

impl Press {
    fn uncertainty(&self) -> f64 {
        self.estimate.width() + self.poll_period
    }
}

pub struct Presses {
    most: usize,
    all: Vec<Press>,
}

impl Presses {
    pub fn up_to(most: usize) -> Self {
        Self { most, all: Vec::new() }
    }

    pub fn push(&mut self, press: Press) {
        self.all.push(press);
    }

    pub fn made(&self) -> usize {
        self.all.len()
    }

    /// How many are in the mean.
    pub fn counted(&self) -> usize {
        self.on_time().len()
    }

    /// Leaves out the presses at which the host ran late.
    fn on_time(&self) -> Vec<&Press> {
        let usual = quantile(self.all.iter().map(Press::uncertainty), 0.5);
        self.all.iter().filter(|press| press.uncertainty() <= 1.5 * usual + 0.2).collect()
    }

    fn unclamped_mean(&self) -> Interval {
        let on_time = self.on_time();
        let poll_variance = mean(on_time.iter().map(|press| press.poll_period.powi(2) / 12.0));
        mean_of(&Vec::from_iter(on_time.iter().map(|press| press.estimate)), poll_variance.sqrt())
    }

    pub fn mean(&self) -> Interval {
        let mean = self.unclamped_mean();
        Interval { low: mean.low.max(0.0), ..mean }
    }

    pub fn are_enough(&self) -> bool {
        let on_time = self.on_time();
        if self.all.len() >= self.most {
            return on_time.len() >= LEAST_FOR_A_MEAN;
        }
        // A good rig knows the mean after a few presses, which is too soon to meet a rare bad one.
        let is_long = on_time.iter().all(|press| press.estimate.low > LONG_PRESS);
        let least = if is_long { LEAST_FOR_A_MEAN } else { LEAST_PRESSES.max(self.most / 3) };
        if on_time.len() < least {
            return false;
        }
        // More presses cannot mend what each one lacks, as with a slow hook.
        let lacking = quantile(on_time.iter().map(|press| press.estimate.width()), 0.5);
        self.unclamped_mean().width() <= (2.0 * TARGET).max(1.25 * lacking)
    }

    /// The worst press that the mean would hide: one that differs from the mean, and is not inside the limit.
    pub fn outlier(&self, limit: &Limit) -> Option<Interval> {
        let mean = self.mean();
        let distance = |bounds: &Interval| (bounds.low - mean.value).max(mean.value - bounds.high);
        let judged = |judgement: Judgement| {
            let bounds = self.all.iter().map(|press| press.bounds);
            let alike = bounds.filter(|bounds| limit.judge(*bounds) == judgement);
            alike.max_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        if limit.judge(mean) == Judgement::Outside {
            return None;
        }
        judged(Judgement::Outside).or(judged(Judgement::Undecided).filter(|bounds| !bounds.overlaps(mean)))
    }
}
