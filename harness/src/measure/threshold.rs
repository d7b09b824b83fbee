//! Whether something works at a given delay, and the shortest delay at which it does, on a host whose waits run late.

use super::{Bracket, stats::quantile};
use std::time::Duration;

const PILOT_TRIALS: usize = 12;
/// The slack is set to keep at least this share of trials.
const SHARE_KEPT: f64 = 0.4;
const ATTEMPTS_PER_TRIAL: usize = 6;
/// A rig that was steady during the pilot may still drift by this much.
const DRIFT: Duration = Duration::from_micros(10);

#[derive(Clone, Copy, Debug)]
pub struct Trial {
    /// From the least that any of its delays can have been to the most.
    pub achieved: Bracket,
    pub worked: bool,
}

/// The trials at one delay.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    /// The delay that was aimed at.
    pub target: Duration,
    /// Over the trials that were kept.
    pub achieved: Bracket,
    pub kept: usize,
    pub errors: usize,
    pub discarded: usize,
    /// The longest delay at which a trial is sure to have failed.
    failed_at: Duration,
    /// There are as many trials as were asked for.
    pub is_complete: bool,
}

impl Level {
    pub(super) fn of_one(target: Duration, Trial { achieved, worked }: Trial) -> Self {
        let failed_at = if worked { Duration::ZERO } else { achieved.earliest };
        Self { target, achieved, kept: 1, errors: usize::from(!worked), discarded: 0, failed_at, is_complete: true }
    }

    pub fn is_clean(&self) -> bool {
        self.is_complete && self.errors == 0
    }
}

/// What the trials around a documented delay show.
#[derive(Clone, Copy, Debug)]
pub enum Sufficiency {
    /// No errors, at delays that were all no longer than the documented one.
    Enough(Level),
    /// Errors, at delays that were all at least as long.
    NotEnough(Level),
    /// The trials that aimed short, or those at the delay itself if the rig adds too much to aim short.
    Unclear(Level),
}

#[derive(Clone, Debug)]
pub struct Threshold {
    /// It fails at this delay, or this is zero.
    pub low: Duration,
    /// It works at this delay. None if it was never seen to.
    pub high: Option<Duration>,
    /// The delay that was aimed at when it did.
    pub(super) works_at: Option<Duration>,
    /// The search ended because it was done, and not because too few trials ran on time.
    pub is_complete: bool,
    pub levels: Vec<Level>,
}

impl Threshold {
    /// A module whose edge is not sharp can fail a little above a delay at which it had a clean run.
    pub(super) fn in_order(self) -> Self {
        match self.high {
            Some(high) if high < self.low => Self { low: high, high: Some(self.low), ..self },
            _ => self,
        }
    }
}

pub struct Prober<F> {
    try_at: F,
    /// How long a delay may run before its trial is discarded.
    slack: Duration,
    /// The rig cannot make a shorter delay than this.
    floor: Duration,
}

impl<E, F: FnMut(Duration) -> Result<Trial, E>> Prober<F> {
    /// Learns from a few trials at `usual` how late this rig runs.
    pub fn calibrated(mut try_at: F, usual: Duration, floor: Duration) -> Result<Self, E> {
        let overshoot = |_| Ok(try_at(usual)?.achieved.latest.saturating_sub(usual).as_secs_f64());
        let overshoots = (0..PILOT_TRIALS).map(overshoot).collect::<Result<Vec<_>, E>>()?;
        let [least, common] =
            [0.0, SHARE_KEPT].map(|share| Duration::from_secs_f64(quantile(overshoots.iter().copied(), share)));
        let slack = common + (common / 4).min(common.saturating_sub(least) + DRIFT) + floor / 4;
        // What a slow bus adds to every delay is no lateness, and no retake would be free of it.
        Ok(Self { try_at, slack: slack.min(least + usual / 2), floor })
    }

    /// The most that the rig adds to a delay in a trial that is kept.
    pub fn slack(&self) -> Duration {
        self.slack
    }

    /// A trial that ran long and worked says nothing about the delay that was meant. One that failed always counts.
    fn level(&mut self, target: Duration, wanted: usize) -> Result<Level, E> {
        let achieved = Bracket::at(target);
        let mut level =
            Level { target, achieved, kept: 0, errors: 0, discarded: 0, failed_at: Duration::ZERO, is_complete: false };
        let most_discarded = |kept: usize| ATTEMPTS_PER_TRIAL * (kept + PILOT_TRIALS).min(wanted.max(PILOT_TRIALS));
        while level.kept < wanted && level.discarded < most_discarded(level.kept) {
            let Trial { achieved, worked } = (self.try_at)(target)?;
            if worked && achieved.latest > target.max(self.floor) + self.slack {
                level.discarded += 1;
                continue;
            }
            level.achieved = if level.kept == 0 { achieved } else { level.achieved.spanning(achieved) };
            level.kept += 1;
            if !worked {
                level.errors += 1;
                level.failed_at = level.failed_at.max(achieved.earliest);
            }
        }
        level.is_complete = level.kept == wanted;
        Ok(level)
    }

    /// Every delay runs a little long, so the first trials aim short. Only those can show that it is enough.
    pub fn check(&mut self, documented: Duration, trials: usize) -> Result<Sufficiency, E> {
        let short_aim = documented.checked_sub(self.slack).filter(|aim| *aim >= self.floor);
        let below = short_aim.map(|aim| self.level(aim, trials)).transpose()?;
        if let Some(below) = below.filter(Level::is_clean) {
            return Ok(Sufficiency::Enough(below));
        }
        let above = self.level(documented, trials)?;
        Ok(if above.errors > 0 && above.failed_at >= documented {
            Sufficiency::NotEnough(above)
        } else {
            Sufficiency::Unclear(below.unwrap_or(above))
        })
    }

    /// Doubles from `start` until it works, up to `ceiling`, and then halves the doubt down to `resolution`.
    pub fn search(
        &mut self,
        start: Duration,
        ceiling: Duration,
        resolution: Duration,
        trials: usize,
    ) -> Result<Threshold, E> {
        let mut found =
            Threshold { low: Duration::ZERO, high: None, works_at: None, is_complete: true, levels: Vec::new() };
        let mut fails = Duration::ZERO;
        let mut target = start;
        while target <= ceiling && found.works_at.is_none_or(|works| works - fails > resolution && works > self.floor) {
            let level = self.level(target, trials)?;
            found.levels.push(level);
            if level.errors > 0 {
                fails = target;
                found.low = found.low.max(level.failed_at);
            } else if level.is_complete {
                found.works_at = Some(target);
                found.high = Some(found.high.unwrap_or(Duration::MAX).min(level.achieved.latest));
            } else {
                found.is_complete = false;
                break;
            }
            target = found.works_at.map_or(2 * target, |works| (fails + works) / 2);
        }
        Ok(found.in_order())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::us;
    use std::convert::Infallible;

    /// Checks 375 µs on a rig that adds `added` to every delay, with a module that needs `needed` in all.
    fn check(added: u64, needed: u64) -> Sufficiency {
        let try_at = |gap: Duration| {
            let given = gap + us(added);
            Ok::<_, Infallible>(Trial {
                achieved: Bracket { earliest: gap, latest: given },
                worked: given >= us(needed),
            })
        };
        Prober::calibrated(try_at, us(375), us(12)).unwrap().check(us(375), 20).unwrap()
    }

    #[test]
    fn what_a_slow_bus_adds_to_every_delay_discards_no_trial() {
        assert!(matches!(check(300, 350), Sufficiency::Enough(Level { discarded: 0, .. })));
        assert!(matches!(check(300, 380), Sufficiency::Unclear(Level { discarded: 0, .. })));
        assert!(matches!(check(300, 700), Sufficiency::NotEnough(_)));
    }

    #[test]
    fn a_bus_that_adds_more_than_the_delay_can_fail_a_module_and_cannot_pass_one() {
        assert!(matches!(check(500, 100), Sufficiency::Unclear(Level { discarded: 0, errors: 0, .. })));
        assert!(matches!(check(500, 900), Sufficiency::NotEnough(_)));
    }
}
