//! A sequence made ready to run: its actions, what they needed first, and the steps that the model gives for them.

use super::{
    abilities::Abilities,
    action::{Action, Part},
    readings::Readings,
    reference::{Need, Reference},
    step::{Check, Step},
};
use crate::units::{Baud, ms};
use std::time::Duration;

/// The only size that a manual gives for the input buffer is 80 bytes. This leaves room for one more command.
const MOST_BACKLOG: usize = 48;
/// Enough to empty a full key buffer, and more.
const MOST_PREPARATIONS: usize = 16;
/// Whatever follows this little finds the buffer as good as empty.
const SLIGHT_BACKLOG: usize = 16;
/// Longer than any debounce time under which a sequence works the keys.
const AFTER_A_RELEASE: Duration = ms(200);
const MOST_NESTING: usize = 3;

#[derive(Clone, Debug, Default)]
pub struct Script {
    /// What brings the module to a known state.
    setup: Vec<Action>,
    actions: Vec<Action>,
    /// Each with the index of its action.
    steps: Vec<(usize, Step)>,
    /// How many of the given actions were left out or cut short.
    changed: usize,
}

impl Script {
    pub fn new(actions: &[Action], abilities: &Abilities, readings: &Readings) -> Self {
        let looks = actions.iter().any(|action| matches!(action, Action::Look(Part::Screen)));
        let start_blank = ["clear-screen", "go-home"].into_iter().filter(|_| looks);
        let mut setup = Vec::from_iter(start_blank.filter_map(|name| abilities.command(name, &[])));
        loop {
            match Builder::new(&setup, abilities, readings).build(actions) {
                Ok(script) => return script,
                Err(MoreSetup(action)) => setup.push(action),
            }
        }
    }

    /// The same, but it ends unlocked and with Remember off, so that it can follow itself.
    pub fn repeatable(actions: &[Action], abilities: &Abilities, readings: &Readings) -> Self {
        let script = Self::new(actions, abilities, readings);
        let mut reference = script.start(Reference::new(abilities, readings));
        for action in &script.actions {
            reference.apply(action);
        }
        let mut actions = actions.to_vec();
        let found_lock = abilities.dut().found.lock.unwrap_or(0);
        if reference.lock_level() != found_lock {
            actions.extend(abilities.lock(found_lock));
        }
        if reference.remembers() {
            actions.extend(abilities.command("remember", &[0]));
        }
        if script.steps().any(|step| matches!(step, Step::Press { .. })) {
            actions.extend([Action::Release, Action::Wait(AFTER_A_RELEASE)]);
        }
        Self::new(&actions, abilities, readings)
    }

    /// Takes a model through the set-up.
    pub fn start<'a>(&self, mut reference: Reference<'a>) -> Reference<'a> {
        for action in &self.setup {
            reference.apply(action);
        }
        reference
    }

    pub fn setup(&self) -> &[Action] {
        &self.setup
    }

    pub fn actions(&self) -> &[Action] {
        &self.actions
    }

    pub fn steps(&self) -> impl ExactSizeIterator<Item = &Step> {
        self.steps.iter().map(|(_, step)| step)
    }

    pub fn check_at(&self, step: usize) -> Option<&Check> {
        if let Some((_, Step::Check(check))) = self.steps.get(step) { Some(check) } else { None }
    }

    /// How often it has this very check.
    pub fn count_of(&self, wanted: &Check) -> usize {
        self.steps().filter(|step| matches!(step, Step::Check(check) if check == wanted)).count()
    }

    /// The actions up to the one that has this step.
    pub fn actions_up_to(&self, step: usize) -> &[Action] {
        let last = self.steps.get(step).map_or(usize::MAX, |(action, _)| *action);
        self.actions.get(..=last.min(self.actions.len())).unwrap_or(&self.actions)
    }

    /// Whether every action that it was made from is in it, whole.
    pub fn is_whole(&self) -> bool {
        self.changed == 0
    }

    pub fn bytes_sent(&self) -> usize {
        self.setup.iter().chain(&self.actions).map(Action::bytes_sent).sum()
    }

    /// Smaller is easier to read.
    pub fn size(&self) -> [usize; 3] {
        [self.steps.len() + self.setup.len(), self.steps.len(), self.bytes_sent()]
    }
}

/// The script has to be made afresh, with this at its start.
struct MoreSetup(Action);

struct Builder<'a> {
    abilities: &'a Abilities,
    reference: Reference<'a>,
    script: Script,
}

impl<'a> Builder<'a> {
    fn new(setup: &[Action], abilities: &'a Abilities, readings: &'a Readings) -> Self {
        let script = Script { setup: setup.into(), ..Script::default() };
        Self { abilities, reference: script.start(Reference::new(abilities, readings)), script }
    }

    fn build(mut self, actions: &[Action]) -> Result<Script, MoreSetup> {
        for action in actions {
            if !self.add(action.clone(), 0)? {
                self.script.changed += 1;
            }
        }
        // No key may be down or waiting when the runner closes the case.
        self.add(Action::Release, 0)?;
        if self.reference.has_keys_waiting()
            && let Some(clear) = self.abilities.command("clear-key-buffer", &[])
        {
            self.unlock_commands()?;
            self.add(clear, 0)?;
        }
        // The runner would undo a save-lock with a save-lock, which this model's command lock may stop.
        if !self.abilities.profile_says("save-lock-unlocks") {
            self.unlock_commands()?;
        }
        let last = self.script.actions.len();
        self.script.steps.extend(self.reference.apply(&Action::Listen).into_iter().map(|step| (last, step)));
        // The runner's own checks may be what fails, but it refuses a case that has none.
        if !self.script.steps().any(|step| matches!(step, Step::Check(check) if check.stands_alone())) {
            self.ask_for_the_type()?;
        }
        Ok(self.script)
    }

    fn unlock_commands(&mut self) -> Result<(), MoreSetup> {
        if let Some(unlock) = self.abilities.lock(0).filter(|_| !self.reference.answers_queries()) {
            self.add(unlock, 0)?;
        }
        Ok(())
    }

    /// False if it was left out.
    fn add(&mut self, mut action: Action, nesting: usize) -> Result<bool, MoreSetup> {
        for _ in 0..MOST_PREPARATIONS {
            let preparation = match self.reference.need_of(&action) {
                Need::Nothing if self.would_overfill(&action) => {
                    self.let_the_module_catch_up()?;
                    continue;
                }
                Need::Nothing => {
                    self.push(action);
                    return Ok(true);
                }
                Need::Instead(other) => {
                    self.script.changed += 1;
                    action = other;
                    continue;
                }
                // A module that was found locked may ignore its set-up, and would ask for the same again.
                Need::Setup(setup) if self.script.setup.len() < MOST_PREPARATIONS => return Err(MoreSetup(setup)),
                Need::First(preparation) if nesting < MOST_NESTING => preparation,
                Need::Setup(_) | Need::First(_) | Need::Impossible => break,
            };
            if !self.add(preparation, nesting + 1)? {
                break;
            }
        }
        Ok(false)
    }

    fn push(&mut self, action: Action) {
        let index = self.script.actions.len();
        self.script.steps.extend(self.reference.apply(&action).into_iter().map(|step| (index, step)));
        self.script.actions.push(action);
    }

    /// Over I²C a busy module refuses bytes, and on serial it would lose them.
    fn would_overfill(&self, action: &Action) -> bool {
        let backlog = self.reference.backlog();
        let is_the_probe = matches!(action, Action::Command(command, _) if command.name == "read-module-type");
        let bytes = if is_the_probe { 0 } else { action.bytes_sent() };
        self.abilities.is_serial() && backlog > SLIGHT_BACKLOG && bytes > 0 && backlog + bytes > MOST_BACKLOG
    }

    fn let_the_module_catch_up(&mut self) -> Result<(), MoreSetup> {
        if !self.reference.answers_queries() || !self.ask_for_the_type()? {
            self.push(Action::Wait(ms(100)));
        }
        Ok(())
    }

    fn ask_for_the_type(&mut self) -> Result<bool, MoreSetup> {
        let Some(query) = self.abilities.command("read-module-type", &[]) else { return Ok(false) };
        let was_added = self.add(query, 0)?;
        self.push(Action::Listen);
        Ok(was_added)
    }
}

/// The most text that may be sent in one piece. A manual that promises to buffer it all is held to that at its own rate.
pub fn longest_text(abilities: &Abilities) -> usize {
    let keeps_up =
        abilities.profile_says("serial-is-buffered") && abilities.dut().found.baud_or_factory() <= Baud::FACTORY;
    if keeps_up || !abilities.is_serial() { 300 } else { MOST_BACKLOG }
}
