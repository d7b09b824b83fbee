//! Turns a sequence that failed once into a short case that fails every time, if there is one.

use super::{
    Bench,
    abilities::Abilities,
    action::Action,
    readings::Readings,
    script::Script,
    shrink::{Failing, shrink},
    step::Check,
    trial::{Outcome, Trial},
};
use crate::{measure::Judgement, record::CaseRecord, rig::Fixture, units::ms};
use std::{collections::HashSet, time::Duration};

/// How much rig time confirming and shrinking one failure may take.
pub const ALLOWANCE: Duration = ms(180_000);
/// Enough for a few hundred queries.
const SOME_BYTES: usize = 2048;
/// The suite language's limits leave room for this many.
const MOST_REPEATS: usize = 16_000;
const MOST_STEPS: usize = 90_000;
/// The work grows with the square of this.
const MOST_ACTIONS_TO_WEIGH: usize = 400;

/// A script that has failed, with the record of that.
#[derive(Clone)]
pub struct Failure {
    pub script: Script,
    pub repeats: usize,
    /// Those up to the step that failed.
    pub actions: Vec<Action>,
    /// That step, if it is a check.
    check: Option<Check>,
    pub record: CaseRecord,
}

impl Failure {
    pub fn new(script: Script, repeats: usize, record: CaseRecord, step: Option<usize>) -> Self {
        let check = step.and_then(|step| script.check_at(step)).cloned();
        // A later turn may fail early because of what the turn before did late.
        let step = step.filter(|_| repeats == 1).unwrap_or(usize::MAX);
        Self { actions: script.actions_up_to(step).into(), script, repeats, check, record }
    }

    /// The right bytes came at the wrong time. A stalled host or adapter can cause that too.
    pub fn is_of_timing(&self) -> bool {
        self.record.measurements.iter().any(|measurement| measurement.judgement() == Judgement::Outside)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Certainty {
    /// It failed each time that it was tried.
    Always,
    /// It failed again, but not each time.
    Sometimes,
    Once,
}

impl Certainty {
    pub fn caveat(self) -> Option<&'static str> {
        match self {
            Self::Always => None,
            Self::Sometimes => Some("it failed more than once, but was not seen to fail every time"),
            Self::Once => Some("it was seen once, and could not be made to happen again"),
        }
    }
}

/// What came before the sequence that failed.
pub struct History<'a> {
    /// The last few sequences, the oldest first.
    pub sequences: &'a [Vec<Action>],
    pub bytes_since_power_up: usize,
}

/// A way to replay a sequence.
#[derive(Clone, Copy)]
struct Replay {
    /// It is repeated until this many bytes have been sent.
    least_bytes: usize,
    /// The power is cycled first, since a failure may leave the firmware in a state that later ones need.
    is_afresh: bool,
}

pub struct Confirmer<'a> {
    bench: &'a mut dyn Bench,
    abilities: &'a Abilities,
    readings: &'a Readings,
    deadline: Duration,
    has_stopped: bool,
    /// A failure of the other kind is not the one that is being followed.
    is_of_timing: bool,
}

impl<'a> Confirmer<'a> {
    pub fn new(bench: &'a mut dyn Bench, abilities: &'a Abilities, readings: &'a Readings) -> Self {
        Self { deadline: bench.now() + ALLOWANCE, bench, abilities, readings, has_stopped: false, is_of_timing: false }
    }

    pub fn confirm(mut self, first: Failure, history: &History<'_>) -> (Failure, Certainty) {
        self.is_of_timing = first.is_of_timing();
        let has_power = self.abilities.has(Fixture::Power);
        let once = Replay { least_bytes: 0, is_afresh: false };
        let afresh = Replay { is_afresh: has_power, ..once };
        let after_earlier = [1, 4, history.sequences.len()].map(|count| {
            let earlier = &history.sequences[history.sequences.len().saturating_sub(count)..];
            [&earlier.concat()[..], &first.actions].concat()
        });
        let mut attempts = vec![(&first.actions, once)];
        if !self.is_of_timing {
            attempts.extend(has_power.then_some((&first.actions, afresh)));
            attempts.extend(after_earlier[..2].iter().map(|actions| (actions, afresh)));
        }
        // Some faults count bytes or replies, and need no special sequence, only enough of any.
        attempts.push((&first.actions, Replay { least_bytes: SOME_BYTES.max(2 * first.script.bytes_sent()), ..once }));
        let all_bytes = history.bytes_since_power_up + history.bytes_since_power_up / 4;
        attempts.extend(
            (all_bytes > 2 * SOME_BYTES).then_some((&first.actions, Replay { least_bytes: all_bytes, ..once })),
        );

        attempts.push((&after_earlier[2], afresh));
        // A stall of the host must not cost the search its time.
        attempts.truncate(if self.is_of_timing { 2 } else { attempts.len() });

        let mut best = (first.clone(), Certainty::Once);
        for (actions, replay) in attempts {
            let Some(again) = self.replay(&self.script(actions, replay), replay) else { continue };
            let smallest = self.shrink(again, replay);
            let is_out_of_time = self.bench.now() >= self.deadline;
            if is_out_of_time || self.fails_every_time(&smallest, replay) {
                return (smallest, if is_out_of_time { Certainty::Sometimes } else { Certainty::Always });
            }
            best = (smallest, Certainty::Sometimes);
        }
        best
    }

    fn fails_every_time(&mut self, failure: &Failure, replay: Replay) -> bool {
        self.deadline += ALLOWANCE;
        let afresh = Replay { is_afresh: self.abilities.has(Fixture::Power), ..replay };
        let always_fails = [afresh, replay].into_iter().all(|replay| self.replay(&failure.script, replay).is_some());
        self.deadline -= ALLOWANCE;
        always_fails
    }

    fn shrink(&mut self, mut smallest: Failure, replay: Replay) -> Failure {
        let mut tried = HashSet::new();
        shrink(self.failing(&smallest), &mut |candidate| {
            let script = self.script(candidate, replay);
            let is_smaller = !candidate.is_empty() && script.size() < smallest.script.size();
            if !is_smaller || !tried.insert(format!("{:?}", Vec::from_iter(script.steps()))) {
                return None;
            }
            smallest = self.replay(&script, replay)?;
            Some(self.failing(&smallest))
        });
        // Steps after the one that fails may be left.
        let cut = self.script(&smallest.actions, replay);
        if cut.size() < smallest.script.size() { self.replay(&cut, replay).unwrap_or(smallest) } else { smallest }
    }

    /// Asks the model which actions the failing check rests on, which takes no rig time.
    fn failing(&self, failure: &Failure) -> Failing {
        let actions = failure.actions.clone();
        let Some(check) = failure.check.as_ref().filter(|_| actions.len() <= MOST_ACTIONS_TO_WEIGH) else {
            return Failing { is_needed: vec![false; actions.len()], actions };
        };
        let count_in = |is_kept: &[bool]| {
            let kept = actions.iter().zip(is_kept).filter(|(_, is_kept)| **is_kept).map(|(action, _)| action.clone());
            Script::new(&Vec::from_iter(kept), self.abilities, self.readings).count_of(check)
        };
        let mut is_needed = vec![true; actions.len()];
        let least = count_in(&is_needed).min(if check.is_steady() { 2 } else { 1 });
        for at in 0..actions.len().saturating_sub(1) {
            is_needed[at] = false;
            is_needed[at] = count_in(&is_needed) < least;
        }
        Failing { actions, is_needed }
    }

    fn script(&self, actions: &[Action], replay: Replay) -> Script {
        let make = if replay.least_bytes > 0 { Script::repeatable } else { Script::new };
        make(actions, self.abilities, self.readings)
    }

    /// None if it did not fail, or could not be tried.
    fn replay(&mut self, script: &Script, replay: Replay) -> Option<Failure> {
        let repeats = replay.least_bytes.div_ceil(script.bytes_sent().max(1)).max(1);
        if repeats > MOST_REPEATS || repeats * (2 * script.size()[0] + 1) > MOST_STEPS {
            return None;
        }
        let trial = Trial::of(script, repeats, self.abilities).ok()?;
        if replay.is_afresh {
            let cycle = Script::new(&[Action::PowerCycle], self.abilities, self.readings);
            self.run(&Trial::of(&cycle, 1, self.abilities).ok()?);
        }
        match self.run(&trial)? {
            Outcome::Failed(record, step) => {
                let failure = Failure::new(script.clone(), repeats, record, step);
                (failure.is_of_timing() == self.is_of_timing).then_some(failure)
            }
            Outcome::Passed(_) | Outcome::Spoiled(_) | Outcome::Refused | Outcome::Stopped(_) => None,
        }
    }

    fn run(&mut self, trial: &Trial) -> Option<Outcome> {
        let fits =
            self.bench.now() + trial.expected_time() <= self.deadline && trial.writes() <= self.bench.writes_left();
        if self.has_stopped || !fits {
            return None;
        }
        self.bench.tell("shrinking a failure");
        let outcome = trial.run(self.bench);
        self.has_stopped = matches!(outcome, Outcome::Stopped(_));
        Some(outcome)
    }
}
