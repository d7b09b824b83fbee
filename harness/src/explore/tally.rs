//! What a search has covered.

use super::{
    abilities::Abilities,
    action::{Action, Part},
    readings::{Doubt, Readings},
    reference::Reference,
    script::Script,
    step::{Check, Step},
};
use crate::{rig::Fixture, units::count};
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Tally {
    sequences: usize,
    steps: usize,
    checks: usize,
    bytes: usize,
    key_presses: usize,
    power_cycles: usize,
    sent: BTreeSet<String>,
    /// Commands that came directly after one another.
    pairs: BTreeSet<[String; 2]>,
    /// The commands that a check would have failed on, had they done nothing.
    checked: BTreeSet<String>,
}

/// The checks of each action, up to the first press that the model cannot follow.
///
/// A model that ignores a key setting does not know what a press does. That is no sign that the module would differ.
fn checks_of(script: &Script, reference: Reference<'_>) -> Vec<Vec<Check>> {
    let mut reference = script.start(reference);
    let as_a_check = |step| if let Step::Check(check) = step { Some(check) } else { None };
    let mut checks = Vec::new();
    for action in script.actions() {
        let is_a_press = matches!(action, Action::Tap(_) | Action::Press(_) | Action::HoldUntilItRepeats(_));
        if is_a_press && !reference.knows_what_keys_do() {
            break;
        }
        checks.push(reference.apply(action).into_iter().filter_map(as_a_check).collect());
    }
    checks
}

impl Tally {
    /// For a script whose steps all held.
    pub fn add(&mut self, script: &Script, abilities: &Abilities, readings: &Readings) {
        self.sequences += 1;
        self.bytes += script.bytes_sent();
        let mut previous: Option<&str> = None;
        let mut unchecked = BTreeSet::new();
        for step in script.steps() {
            self.steps += 1;
            self.checks += usize::from(matches!(step, Step::Check(_)));
            self.key_presses += usize::from(matches!(step, Step::Press { .. }));
            self.power_cycles += usize::from(matches!(step, Step::PowerCycle));
            let name = if let Step::Command(command, _) = step { Some(command.name.as_str()) } else { None };
            if let Some(name) = name {
                self.sent.insert(name.into());
                self.pairs.extend(previous.map(|previous| [previous.into(), name.into()]));
                unchecked.extend(Some(name).filter(|name| !self.checked.contains(*name)));
            }
            previous = name;
        }

        let model = || Reference::new(abilities, readings);
        let expected = checks_of(script, model());
        for name in unchecked {
            let if_ignored = checks_of(script, model().ignoring(name));
            let mut pairs = expected.iter().zip(&if_ignored).flat_map(|(one, other)| one.iter().zip(other));
            if pairs.any(|(one, other)| one.contradicts(other)) {
                self.checked.insert(name.into());
            }
        }
    }

    pub fn checked_commands(&self) -> impl Iterator<Item = &str> {
        self.checked.iter().map(String::as_str)
    }

    /// `12 sequences, 3400 steps`
    pub fn progress(&self) -> String {
        format!("{}, {}", count(self.sequences, "sequence"), count(self.steps, "step"))
    }

    /// What was covered and what was not, a sentence each.
    pub fn notes(&self, abilities: &Abilities, readings: &Readings) -> Vec<String> {
        let model = abilities.model();
        let mut notes = vec![
            format!(
                "passed: {}, {}, {}, {} key presses and {}",
                self.progress(),
                count(self.checks, "check"),
                count(self.bytes, "byte"),
                self.key_presses,
                count(self.power_cycles, "power cycle")
            ),
            format!(
                "sent {} of {}, in {} different pairs",
                self.sent.len(),
                count(model.commands.len(), "command"),
                self.pairs.len()
            ),
        ];
        let mut add = |start: &str, items: Vec<&str>| {
            if !items.is_empty() {
                notes.push(format!("{start}: {}", items.join(if start.contains("readings") { "; " } else { ", " })));
            }
        };
        add(
            "never sent",
            model.commands.keys().filter(|name| !self.sent.contains(*name)).map(String::as_str).collect(),
        );
        add("this rig could not see", unseen(abilities));
        add(
            "the module was held to the readings that it showed",
            Doubt::ALL.into_iter().filter_map(|it| readings.in_words(it)).collect(),
        );
        notes
    }
}

fn unseen(abilities: &Abilities) -> Vec<&'static str> {
    let model = abilities.model();
    let sees_every_output = (1..=model.number("outputs") as u8).all(|number| abilities.sees(Part::Output(number)));
    let everything = [
        ("the screen", abilities.sees(Part::Screen)),
        ("glyphs", abilities.sees_every_code()),
        ("the cursor", abilities.sees(Part::Cursor)),
        ("the light", abilities.sees(Part::Light)),
        ("every output", sees_every_output),
        ("what keys do", !abilities.keys().is_empty() || model.number("key-rows") == 0),
        ("what outlasts a power cycle", abilities.has(Fixture::Power)),
    ];
    everything.into_iter().filter(|(_, is_seen)| !is_seen).map(|(what, _)| what).collect()
}
