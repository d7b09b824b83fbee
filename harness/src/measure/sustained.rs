//! Long trials of a delay. A module that is too slow hides it for as long as its buffer has room.
//!
//! A long trial nearly always has some late gaps, so none is discarded. It is judged by what it achieved: see `trial`.

use super::{
    Bracket,
    threshold::{Level, Threshold, Trial},
};
use std::time::Duration;

/// Fills a buffer of 256 bytes in a module that is 7 % too slow.
const LONG: usize = 4096;
/// At a long delay a trial has fewer bytes, so as to last about this long, but never fewer than `SHORTEST`.
const LONGEST_TIME: Duration = Duration::from_secs(6);
const SHORTEST: usize = 1024;
/// A module that has not been seen to keep up gets a trial of this many times the length.
const LONGER: usize = 4;
/// The most long trials that are spent on getting one that ran on time.
const ATTEMPTS: usize = 4;
/// A retake aims shorter by no more than the delay divided by this, since one stall says little of the next trial.
const MOST_CORRECTION: u32 = 30;
const RESOLUTION: Duration = Duration::from_micros(5);
/// A backlog no longer than the closing queries is gone before their replies have been read.
pub const CLOSING_BYTES: usize = 24;
/// A transaction of one byte at 100 kHz, which is the most that a byte takes beside its gap.
const MOST_WIRE_TIME: Duration = Duration::from_micros(200);

/// Each byte's share of a backlog that cannot be seen.
fn unseen_backlog(gap: Duration) -> Duration {
    (gap + MOST_WIRE_TIME) * CLOSING_BYTES as u32 / length_at(gap) as u32
}

fn length_at(gap: Duration) -> usize {
    (LONGEST_TIME.div_duration_f64(gap) as usize).clamp(SHORTEST, LONG)
}

/// `backlog` is how long the module went on working after the last byte, or None if a byte was refused or lost.
///
/// A failure holds for the shortest gap. A success holds for the mean gap with the backlog shared out among the
/// bytes, since that is the time that the module had for each.
pub fn trial(aim: Duration, gaps: &[Bracket], backlog: Option<Duration>) -> Trial {
    let earliest = gaps.iter().map(|gap| gap.earliest).min().unwrap_or(aim);
    let given: Duration = gaps.iter().map(|gap| gap.latest).sum();
    let each = (given + backlog.unwrap_or_default()).checked_div(gaps.len() as u32).unwrap_or(aim);
    Trial { achieved: Bracket { earliest, latest: each }, worked: backlog.is_some() }
}

/// What long trials show of a documented delay.
#[derive(Clone, Copy, Debug)]
pub enum Endurance {
    /// It worked through this many bytes, and had no more than the delay for each.
    KeepsUp {
        achieved: Bracket,
        bytes: usize,
    },
    /// It refused or lost one of this many bytes, with no gap shorter than the delay.
    Overrun {
        bytes: usize,
    },
    Unclear,
}

/// `try_at` makes one trial, of a delay and a number of bytes. `aim` is a little short of `documented`.
pub fn check<E>(
    mut try_at: impl FnMut(Duration, usize) -> Result<Trial, E>,
    documented: Duration,
    mut aim: Duration,
) -> Result<Endurance, E> {
    let bytes = length_at(documented);
    for _ in 0..ATTEMPTS {
        let Trial { achieved, worked } = try_at(aim, bytes)?;
        if !worked {
            break;
        }
        if achieved.latest <= documented {
            return Ok(Endurance::KeepsUp { achieved, bytes });
        }
        let correction = 2 * (achieved.latest - documented) + RESOLUTION;
        aim = aim.saturating_sub(correction.min(documented / MOST_CORRECTION));
    }
    let bytes = LONGER * bytes;
    let Trial { achieved, worked } = try_at(documented, bytes)?;
    Ok(if !worked && achieved.earliest >= documented { Endurance::Overrun { bytes } } else { Endurance::Unclear })
}

/// Tries again if a trial worked, but shows that only for a delay well beyond `expected`.
fn best_trial<E>(
    try_at: &mut impl FnMut(Duration, usize) -> Result<Trial, E>,
    target: Duration,
    expected: Duration,
) -> Result<Trial, E> {
    let mut best = try_at(target, length_at(target))?;
    for _ in 1..ATTEMPTS {
        if !best.worked || best.achieved.latest <= expected + expected / MOST_CORRECTION + RESOLUTION {
            break;
        }
        let again = try_at(target, length_at(target))?;
        if !again.worked || again.achieved.latest < best.achieved.latest {
            best = again;
        }
    }
    Ok(best)
}

/// Tries the delay that short trials found. If a long trial fails there, the search goes on with long ones.
pub fn confirm<E>(
    mut try_at: impl FnMut(Duration, usize) -> Result<Trial, E>,
    short: Threshold,
    ceiling: Duration,
) -> Result<Threshold, E> {
    let Some(start) = short.works_at else { return Ok(short) };
    let Some(short_high) = short.high else { return Ok(short) };
    let mut found = Threshold { high: None, works_at: None, ..short };
    let mut fails_at = None;
    let mut target = start;
    let mut stride = 2 * RESOLUTION;
    while target <= ceiling {
        let trial = match fails_at {
            None => best_trial(&mut try_at, target, short_high)?,
            Some(_) => try_at(target, length_at(target))?,
        };
        found.levels.push(Level::of_one(target, trial));
        if trial.worked {
            let unseen = if fails_at.is_some() { unseen_backlog(target) } else { Duration::ZERO };
            let high = short_high.max(trial.achieved.latest + unseen);
            found.high = Some(found.high.map_or(high, |earlier| earlier.min(high)));
            found.works_at = Some(target);
        } else {
            found.low = found.low.max(trial.achieved.earliest);
            fails_at = Some(target);
        }
        target = match (fails_at, found.works_at) {
            (Some(fails), None) if fails < ceiling => (fails + stride).min(ceiling),
            (Some(fails), Some(works)) if works - fails > RESOLUTION.max(works / 100) => (fails + works) / 2,
            _ => break,
        };
        stride *= 4;
    }
    Ok(found.in_order())
}
