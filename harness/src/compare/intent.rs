//! Which differences between two runs the profile declares for the revisions between them.
//!
//! Only a case that passed wherever it ran can be one. A verdict that changes never is, and nor is a timing shift.

use crate::{
    model::{Edit, Subject},
    record::{CaseRecord, DeclaredChange, Observation, Record, Verdict, does_not_apply},
    units::Firmware,
};

/// One of the two runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    First,
    Second,
}

pub struct Intent<'a> {
    /// Oldest first.
    changes: Vec<&'a DeclaredChange>,
    /// The run on the later firmware. Its profile is the one that knows of the changes.
    later: Side,
    has_same_selection: bool,
}

impl<'a> Intent<'a> {
    pub fn between([a, b]: [&'a Record; 2]) -> Self {
        let is_in_order = a.module.firmware <= b.module.firmware;
        let [earlier, later] = if is_in_order { [a, b] } else { [b, a] };
        let is_one_model = a.module.model == b.module.model && earlier.module.firmware.is_some();
        let is_between = |change: &&DeclaredChange| {
            earlier.module.firmware < Some(change.firmware) && Some(change.firmware) <= later.module.firmware
        };
        Self {
            changes: later.module.declared_changes.iter().filter(|change| is_one_model && is_between(change)).collect(),
            later: if is_in_order { Side::Second } else { Side::First },
            has_same_selection: a.filters == b.filters && earlier.complete,
        }
    }

    pub fn changes(&self) -> &[&'a DeclaredChange] {
        &self.changes
    }

    /// The revision that explains why `case` ran on this side alone. `other` is its entry on the other side, if any.
    pub fn of_a_lone_case(&self, side: Side, case: &CaseRecord, other: Option<&CaseRecord>) -> Option<Firmware> {
        let is_ruled_out = |it: &CaseRecord| !it.missing.is_empty() && it.missing.iter().all(|it| does_not_apply(it));
        let revision = match other {
            _ if case.verdict != Verdict::Pass => None,
            Some(other) if !is_ruled_out(other) || other.leaves_a_gap => None,
            Some(other) if side != self.later => other.revision,
            None if side != self.later || !self.has_same_selection => None,
            _ => case.revision,
        };
        revision.filter(|revision| self.changes.iter().any(|change| change.firmware == *revision))
    }

    /// Whether an observation is a reply that has gone from its old declared length to its new one.
    pub fn explains(&self, cases: [&CaseRecord; 2], seen: [Option<&Observation>; 2]) -> bool {
        if cases.iter().any(|case| case.verdict != Verdict::Pass) {
            return false;
        }
        let [first, second] = seen;
        let [earlier, later] = if self.later == Side::Second { [first, second] } else { [second, first] };
        let Some(command) = earlier.or(later).and_then(|it| it.after.as_deref()) else { return false };
        let changes = self.changes.iter().map(|change| &change.difference);
        let changes = Vec::from_iter(changes.filter(|it| it.subject == Subject::Command && it.name == command));
        match (earlier, later) {
            (Some(earlier), Some(later)) => {
                let lengths = Vec::from_iter(changes.iter().filter_map(|change| change.reply_bytes));
                let declared = lengths.first().zip(lengths.last()).map(|([old, _], [_, new])| [*old, *new]);
                // A byte is two digits, or ?? where it is the unit's own.
                let [old, new] = [earlier, later].map(|seen| Vec::from_iter(seen.value.split(' ')));
                let are_bytes = old.iter().chain(&new).all(|byte| byte.len() == 2);
                // The profile declares a length. The bytes that both forms have are still held to each other.
                let agree = old.iter().zip(&new).all(|(old, new)| old == new);
                earlier.after == later.after && declared == Some([old.len(), new.len()]) && are_bytes && agree
            }
            (None, _) => changes.iter().any(|change| change.edit == Edit::Added),
            (_, None) => changes.iter().any(|change| change.edit == Edit::Removed),
        }
    }
}
