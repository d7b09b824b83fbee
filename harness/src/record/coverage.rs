//! The reach of a run, as its record holds it.

use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// How much of the manual a run checked. The amounts count only what it left unchecked.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CoverageRecord {
    pub commands: Checked,
    pub claims: Checked,
    /// With the same suites and filters, the best first.
    pub would_add: Vec<Gain>,
    /// What this rig would check with no filters.
    pub filtered_out: Amount,
    /// What this rig would check with the built-in suites that were not selected.
    pub unselected: Amount,
    /// What cases were planned for, which then came to no verdict.
    pub undecided: Amount,
    /// In the result of one shard: what the other shards would check on this rig.
    pub other_shards: Amount,
    /// What only more fixtures or permissions would let a case check.
    pub needs_more_rig: Amount,
    /// What no rig could check on this module and link.
    pub out_of_reach: Amount,
}

impl CoverageRecord {
    pub fn is_whole(&self) -> bool {
        let Self { commands, claims, .. } = self;
        commands.total > 0 && commands.checked == commands.total && claims.checked == claims.total
    }

    pub fn unchecked_where(&self, is_counted: impl Fn(&str) -> bool) -> Amount {
        let among = |all: &Checked| all.unchecked_names.iter().filter(|name| is_counted(name)).count();
        Amount { commands: among(&self.commands), claims: among(&self.claims) }
    }
}

/// The commands of a manual, or its claims.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Checked {
    pub checked: usize,
    pub total: usize,
    #[serde(default)]
    checked_names: BTreeSet<String>,
    #[serde(default)]
    unchecked_names: BTreeSet<String>,
}

impl Checked {
    pub fn none_of(names: impl Iterator<Item = String>) -> Self {
        let unchecked_names = BTreeSet::from_iter(names);
        Self { total: unchecked_names.len(), unchecked_names, ..Self::default() }
    }

    /// A name that is not one of these, or is checked already, changes nothing.
    pub fn check(&mut self, name: &str) {
        if let Some(name) = self.unchecked_names.take(name) {
            self.checked_names.insert(name);
            self.checked += 1;
        }
    }

    pub fn checked_names(&self) -> impl Iterator<Item = &str> {
        self.checked_names.iter().map(String::as_str)
    }

    pub fn unchecked_names(&self) -> impl Iterator<Item = &str> {
        self.unchecked_names.iter().map(String::as_str)
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Amount {
    pub commands: usize,
    pub claims: usize,
}

impl Amount {
    pub fn is_nothing(self) -> bool {
        self.commands == 0 && self.claims == 0
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gain {
    /// Fixtures and `--allow` options, all of which it takes.
    pub needs: Vec<String>,
    #[serde(flatten)]
    pub amount: Amount,
}
