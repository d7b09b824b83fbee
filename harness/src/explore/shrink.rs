//! Makes a failing sequence as short as it can be. No I/O: it is told whether each candidate still fails.
//!
//! proptest's own shrinking takes one element away at a time, and here each try costs seconds of rig time. So this takes
//! away half at a time, then quarters, and so on.

use super::action::Action;

/// How many of the last actions are each tried alone, beside those that the failing check rests on.
const SUSPECTS: usize = 8;

/// A sequence that fails.
pub struct Failing {
    /// Up to the one that failed.
    pub actions: Vec<Action>,
    /// For each, whether the failing check would expect something else without it.
    pub is_needed: Vec<bool>,
}

/// Tries a candidate. It gives something only if that still fails, and is smaller.
pub type Test<'a> = &'a mut dyn FnMut(&[Action]) -> Option<Failing>;

pub fn shrink(failing: Failing, test: Test<'_>) {
    let mut shrinker = Shrinker { failing, test };
    shrinker.try_likely_causes();
    shrinker.remove_chunks(Scope::Bystanders);
    loop {
        let has_removed = shrinker.remove_chunks(Scope::All);
        let mut has_simplified = false;
        while simplifications(&shrinker.failing.actions).iter().any(|candidate| shrinker.improve(candidate)) {
            has_simplified = true;
        }
        if !has_removed && !has_simplified {
            return;
        }
    }
}

/// Which actions may be taken away.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scope {
    /// Those that the failing check does not rest on.
    Bystanders,
    All,
}

struct Shrinker<'a> {
    failing: Failing,
    test: Test<'a>,
}

impl Shrinker<'_> {
    fn improve(&mut self, candidate: &[Action]) -> bool {
        let Some(smaller) = (self.test)(candidate) else { return false };
        self.failing = smaller;
        true
    }

    fn indices(&self, scope: Scope) -> Vec<usize> {
        (0..self.failing.actions.len()).filter(|at| scope == Scope::All || !self.failing.is_needed[*at]).collect()
    }

    fn try_without(&mut self, indices: &[usize]) -> bool {
        let kept = self.failing.actions.iter().enumerate().filter(|(at, _)| !indices.contains(at));
        self.improve(&Vec::from_iter(kept.map(|(_, action)| action.clone())))
    }

    /// Most faults are in the commands that the check is about, or in one that came just before it.
    fn try_likely_causes(&mut self) {
        let bystanders = self.indices(Scope::Bystanders);
        if self.try_without(&bystanders) {
            return;
        }
        let (observers, actors): (Vec<_>, Vec<_>) =
            bystanders.iter().partition(|at| self.failing.actions[**at].only_observes());
        // Each try would cost a power cycle, and the cause may lie anywhere before it.
        let is_slow = self.failing.actions.iter().any(|action| matches!(action, Action::PowerCycle));
        for suspect in actors.iter().rev().take(if is_slow { 0 } else { SUSPECTS }) {
            if self.try_without(&Vec::from_iter(bystanders.iter().copied().filter(|at| at != suspect))) {
                return;
            }
        }
        self.try_without(&observers);
    }

    /// True if it has taken any away.
    fn remove_chunks(&mut self, scope: Scope) -> bool {
        let mut has_removed = false;
        let mut length = self.indices(scope).len();
        while length > 0 {
            length = length.min(self.indices(scope).len()).div_ceil(2).max(1);
            let mut start = 0;
            while let Some(chunk) = self.indices(scope).get(start..).and_then(|rest| rest.chunks(length).next()) {
                if self.try_without(chunk) {
                    has_removed = true;
                } else {
                    start += length;
                }
            }
            length -= usize::from(length == 1);
        }
        has_removed
    }
}

/// Sequences with one action made simpler, or two made one.
fn simplifications(actions: &[Action]) -> Vec<Vec<Action>> {
    let replaced = |at: usize, count: usize, action| [&actions[..at], &[action], &actions[at + count..]].concat();
    let mut candidates = Vec::new();
    for (at, action) in actions.iter().enumerate() {
        match (action, actions.get(at + 1)) {
            (Action::Text(one), Some(Action::Text(other))) => {
                candidates.push(replaced(at, 2, Action::Text([&one[..], other].concat())));
            }
            (Action::Burst(query, count @ 2..), _) => {
                candidates.push(replaced(at, 1, Action::Burst(query.clone(), count * 3 / 4)));
            }
            (Action::Press(key) | Action::HoldUntilItRepeats(key), _) => {
                candidates.push(replaced(at, 1, Action::Tap(*key)))
            }
            _ => {}
        }
        if let Action::Text(text) = action
            && text.len() > 1
        {
            let (front, back) = text.split_at(text.len() / 2);
            candidates.extend([&text[..1], front, back].map(|part| replaced(at, 1, Action::Text(part.into()))));
        }
    }
    candidates
}
