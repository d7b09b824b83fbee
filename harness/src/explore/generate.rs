//! Draws sequences from the profile, with proptest.
//!
//! A sequence makes the module busy, works it, and then looks at everything. It leaves out a random share of the
//! commands, since a state that is set again and again never lasts long enough to show that something else spoiled it.

use super::{
    abilities::Abilities,
    action::{Action, Part},
    focus::Focus,
    reference::CONTROL_CHARACTERS,
    script::longest_text,
    values,
};
use crate::{
    model::{Command, Nvm, Reply, Role},
    rig::{Fixture, Key},
    units::ms,
};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{select, subsequence},
    strategy::{BoxedStrategy, Union, ValueTree},
    test_runner::{Config, RngAlgorithm, TestRng, TestRunner},
};
use sha2::{Digest, Sha256};
use std::{ops::RangeInclusive, sync::Arc};

/// A few actions that belong together.
type Phrase = BoxedStrategy<Vec<Action>>;
/// With how often it is drawn, against the others.
type Weighted = (u32, Phrase);

/// The same seed, number and rig always give the same sequence.
pub fn sequence(seed: u64, number: u64, focus: Focus, abilities: &Abilities) -> Vec<Action> {
    let key = Sha256::digest([seed.to_le_bytes(), number.to_le_bytes()].concat());
    let config = Config { failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::from_seed(RngAlgorithm::XorShift, &key[..16]));
    let strategy = Composer { abilities, focus }.sequence();
    strategy.new_tree(&mut runner).map(|tree| tree.current()).unwrap_or_default()
}

fn just(actions: impl IntoIterator<Item = Action>) -> Phrase {
    Just(Vec::from_iter(actions)).boxed()
}

fn in_order(phrases: Vec<Phrase>) -> Phrase {
    phrases.prop_map(|phrases| phrases.concat()).boxed()
}

fn in_any_order(phrases: Vec<Phrase>) -> Phrase {
    phrases.prop_shuffle().prop_map(|phrases| phrases.concat()).boxed()
}

fn perhaps(phrase: Phrase) -> Phrase {
    prop_oneof![just([]), phrase].boxed()
}

fn any_of(phrases: Vec<Phrase>) -> Phrase {
    if phrases.is_empty() { just([]) } else { Union::new(phrases).boxed() }
}

/// Draws from all of `always`, and from a random half or so of `sometimes`.
fn mixture(always: Vec<Weighted>, sometimes: Vec<Weighted>, length: RangeInclusive<usize>) -> Phrase {
    let count = sometimes.len();
    subsequence(sometimes, count / 4..=count * 3 / 4)
        .prop_flat_map(move |chosen| vec(Union::new_weighted([always.clone(), chosen].concat()), length.clone()))
        .prop_map(|phrases| phrases.concat())
        .boxed()
}

struct Composer<'a> {
    abilities: &'a Abilities,
    focus: Focus,
}

impl Composer<'_> {
    fn sequence(&self) -> Phrase {
        let cycle = || just(self.abilities.has(Fixture::Power).then_some(Action::PowerCycle));
        in_order(match self.focus {
            Focus::Replies => vec![self.stored_things(), self.work(40..=160), self.survey(), self.burst()],
            Focus::Text | Focus::Glyphs | Focus::Light | Focus::Outputs => {
                vec![perhaps(self.busy_state()), self.work(40..=160), self.survey()]
            }
            Focus::Keys | Focus::Mixed => {
                vec![self.stored_things(), perhaps(self.busy_state()), self.work(40..=80), self.survey()]
            }
            Focus::Streams => vec![self.busy_state(), self.work(70..=90), self.survey()],
            Focus::Memory => vec![self.stored_things(), self.busy_state(), self.work(25..=40), self.survey()],
            Focus::Locks => {
                let locked =
                    |last| in_order(vec![self.use_of_any(Focus::Locks), self.work(20..=40), last, self.unlock()]);
                let through_a_cycle = in_order(vec![cycle(), self.work(5..=10)]);
                let turns = [
                    locked(just([])),
                    self.survey(),
                    locked(just([])),
                    self.survey(),
                    locked(perhaps(through_a_cycle)),
                ];
                [vec![self.stored_things(), self.busy_state()], turns.into(), vec![self.survey()]].concat()
            }
            Focus::Power => {
                let turn = || {
                    let unsaved = prop_oneof![self.every_setting(), self.work(4..=12)].boxed();
                    let later = prop_oneof![2 => just([]), 1 => self.every_setting(), 1 => self.work(4..=12)].boxed();
                    in_order(vec![unsaved, self.a_few_saves(), later, cycle(), self.glance()])
                };
                // With no writes, only what the unit came up with can be held to stay the same.
                let start = if self.abilities.may_write() {
                    self.saved_state()
                } else {
                    in_order(vec![cycle(), self.glance()])
                };
                vec![
                    self.stored_things(),
                    start,
                    vec(turn(), 4..=7).prop_map(|turns| turns.concat()).boxed(),
                    self.survey(),
                ]
            }
        })
    }

    fn named(&self, name: &str, args: &[u8]) -> Phrase {
        just(self.abilities.command(name, args))
    }

    fn unlock(&self) -> Phrase {
        just(self.abilities.lock(0))
    }

    fn use_of(&self, command: &Arc<Command>) -> Phrase {
        let command = command.clone();
        let Some(arguments) = values::arguments(&command, self.abilities) else { return just([]) };
        arguments.prop_map(move |args| vec![Action::Command(command.clone(), args)]).boxed()
    }

    fn uses_where(&self, is_wanted: impl Fn(&Command) -> bool) -> Vec<Phrase> {
        self.abilities.commands().iter().filter(|command| is_wanted(command)).map(|it| self.use_of(it)).collect()
    }

    fn use_of_any(&self, focus: Focus) -> Phrase {
        any_of(self.uses_where(|command| Focus::of(command) == focus))
    }

    fn text(&self, length: RangeInclusive<usize>) -> Phrase {
        let longest = longest_text(self.abilities);
        let length = (*length.start()).min(longest)..=(*length.end()).min(longest);
        values::text(length, self.abilities).prop_map(|text| vec![Action::Text(text)]).boxed()
    }

    /// Replies that last about as long as a key takes to be noticed.
    fn burst(&self) -> Phrase {
        let burst = |query: &Arc<Command>| {
            let query = query.clone();
            let counts = if query.role == Some(Role::ReadData) { 4..=12usize } else { 30..=90 };
            counts.prop_map(move |count| vec![Action::Burst(query.clone(), count)]).boxed()
        };
        let is_steady = |query: &&Arc<Command>| query.name == "read-module-type" || query.role == Some(Role::ReadData);
        any_of(self.abilities.commands().iter().filter(is_steady).map(burst).collect())
    }

    fn look_at(&self, is_wanted: impl Fn(Part) -> bool) -> Phrase {
        let parts = self.abilities.visible_parts().into_iter().filter(|part| is_wanted(*part));
        any_of(parts.map(|part| just([Action::Look(part)])).collect())
    }

    fn key(&self, action: fn(Key) -> Action) -> Phrase {
        any_of(self.abilities.keys().into_iter().map(|key| just([action(key)])).collect())
    }

    /// Each setting at a value of its own. Of two commands for one setting, the later wins.
    fn every_setting(&self) -> Phrase {
        let is_a_setting = |command: &Command| command.role.is_none() && command.is_a_setting();
        let mut uses = self.uses_where(is_a_setting);
        for number in 1..=self.abilities.model().number("outputs") as u8 {
            uses.push(prop_oneof![self.named("output-on", &[number]), self.named("output-off", &[number])].boxed());
        }
        in_any_order(uses)
    }

    fn busy_state(&self) -> Phrase {
        let glyph = |id: u8| {
            let abilities = self.abilities.clone();
            let define =
                move |rows: Vec<u8>| Vec::from_iter(abilities.command("define-glyph", &[vec![id], rows].concat()));
            vec(0..0x20u8, 8).prop_map(define).boxed()
        };
        let glyphs = (0..8).filter(|_| self.abilities.sees_every_code()).map(glyph).collect();
        let cells = self.abilities.model().columns * self.abilities.model().rows;
        in_order(vec![self.text(cells / 2..=cells - 1), in_order(glyphs), self.every_setting()])
    }

    /// Gives the memory contents that are known, so that a stray write shows.
    fn saved_state(&self) -> Phrase {
        if !self.abilities.may_write() {
            return just([]);
        }
        let is_saved =
            |command: &Command| command.nvm == Nvm::Always && matches!(command.role, None | Some(Role::WriteData));
        let settings = vec![self.named("remember", &[1]), self.every_setting(), perhaps(self.named("remember", &[0]))];
        in_any_order(
            [in_order(settings)].into_iter().chain(self.uses_where(is_saved).into_iter().map(perhaps)).collect(),
        )
    }

    /// Reads what the memory shows with no power cycle.
    fn stored_things(&self) -> Phrase {
        let is_a_reading = |command: &Command| matches!(command.role, Some(Role::ReadData | Role::ReadSerialNumber));
        let mut phrases = self.uses_where(is_a_reading);
        if self.abilities.sees_every_code() && matches!(self.focus, Focus::Memory | Focus::Power) {
            for bank in 0..5 {
                phrases
                    .extend([self.named("load-bank", &[bank]), just((0..8).map(|id| Action::Look(Part::Glyph(id))))]);
            }
        }
        in_order(phrases)
    }

    /// Looks at all that can be seen, and then tries the modes of text, which show only in use.
    fn glance(&self) -> Phrase {
        let model = self.abilities.model();
        let look = || just([Action::Look(Part::Screen)]);
        let mut phrases = vec![just(self.abilities.visible_parts().into_iter().map(Action::Look))];
        if self.abilities.sees(Part::Screen) {
            phrases.extend([self.text(1..=1), look()]);
            for row in [1, model.rows as u8] {
                phrases.extend([self.named("set-cursor", &[model.columns as u8, row]), self.text(2..=2), look()]);
            }
        }
        in_order(phrases)
    }

    /// A glance, and then the memory and the modes of the keys, which take longer.
    fn survey(&self) -> Phrase {
        let mut phrases = vec![self.glance(), self.stored_things()];
        if matches!(self.focus, Focus::Keys | Focus::Mixed | Focus::Memory | Focus::Locks | Focus::Power) {
            phrases.extend([self.key(Action::Tap), just([Action::ReadKey, Action::ReadKey, Action::ReadKey])]);
        }
        in_order(phrases)
    }

    /// Each should save its own setting and no other. Firmware often passes over a write of what it already has, so a
    /// value is often set with no saving first.
    fn a_few_saves(&self) -> Phrase {
        let abilities = self.abilities.clone();
        let under_remember = move |(setting, is_set_first): (Vec<Action>, bool)| {
            let remember = |state| Vec::from_iter(abilities.command("remember", &[state]));
            [remember(0), if is_set_first { setting.clone() } else { Vec::new() }, remember(1), setting, remember(0)]
                .concat()
        };
        let remembered =
            (any_of(self.uses_where(|command| command.needs_remember())), any::<bool>()).prop_map(under_remember);

        let abilities = self.abilities.clone();
        let after_setting = move |(mut save, is_set_first): (Vec<Action>, bool)| {
            if let Some(Action::Command(command, args)) = save.first().filter(|_| is_set_first) {
                let set = abilities.command(&command.name.replace("save-", "set-"), args);
                save.splice(..0, set);
            }
            save
        };
        let is_quick = |command: &Command| command.stores() && command.role.is_none() && command.args_length(&[]) <= 10;
        let saved = (any_of(self.uses_where(is_quick)), any::<bool>()).prop_map(after_setting);
        vec(prop_oneof![remembered, saved], 2..=4).prop_map(|saves| saves.concat()).boxed()
    }

    fn work(&self, length: RangeInclusive<usize>) -> Phrase {
        let mut sometimes = Vec::new();
        for command in self.abilities.commands() {
            let weight = self.weight_of(command);
            if weight > 0 {
                sometimes.push((weight, self.use_of(command)));
            }
        }
        // Once a key has moved, the runner has to wait before each look, and cannot ask.
        let looks = if self.focus == Focus::Keys { 1 } else { 6 };
        let mut always = vec![(12, self.text(1..=6)), (2 * looks, self.look_at(|part| part == Part::Screen))];
        always.extend([(looks, self.look_at(|_| true)), (4, just([Action::Listen]))]);
        always.push((1, select(vec![1, 5, 30, 120]).prop_map(|time| vec![Action::Wait(ms(time))]).boxed()));
        always.extend(self.own_phrases().into_iter().filter(|(weight, _)| *weight > 0));
        mixture(always, sometimes, length)
    }

    fn weight_of(&self, command: &Command) -> u32 {
        let is_slow = !command.interval.is_zero() || matches!(command.reply, Some(Reply::Packet(_)));
        match (Focus::of(command), self.focus) {
            (Focus::Locks, Focus::Locks) => 0,
            (Focus::Memory, Focus::Memory) => 12,
            (Focus::Memory, Focus::Locks | Focus::Power) => 3,
            (Focus::Memory | Focus::Locks, _) => 0,
            _ if !command.interval.is_zero() => u32::from(self.focus == Focus::Mixed),
            _ if is_slow => 1,
            (own, focus) if own == focus => 12,
            (_, Focus::Locks) => 5,
            _ => 2,
        }
    }

    fn moves_at_an_edge(&self) -> Phrase {
        let model = self.abilities.model();
        let mut edges = Vec::new();
        for row in 1..=model.rows as u8 {
            edges.extend([1, model.columns as u8].map(|column| self.named("set-cursor", &[column, row])));
        }
        let step =
            any_of(self.uses_where(|command| ["cursor-back", "cursor-forward"].contains(&command.name.as_str())));
        let steps = vec(step, 1..=3).prop_map(|steps| steps.concat()).boxed();
        in_order(vec![any_of(edges), steps, self.text(1..=2), just([Action::Look(Part::Screen)])])
    }

    /// Long enough for a key to repeat: twice where it should, or once where it should not.
    fn long_hold(&self) -> Phrase {
        let repeating = || self.key(Action::HoldUntilItRepeats);
        let resending = in_order(vec![self.named("set-auto-repeat", &[0]), repeating(), repeating()]);
        let held = in_order(vec![self.key(Action::Press), just([Action::Wait(ms(700)), Action::Release])]);
        prop_oneof![resending, held].boxed()
    }

    /// What this focus does beside single commands.
    fn own_phrases(&self) -> Vec<Weighted> {
        let columns = self.abilities.model().columns;
        let look = || self.look_at(|part| part == Part::Screen);
        let control = || any_of(CONTROL_CHARACTERS.map(|byte| just([Action::Text(vec![byte])])).into());
        let query = || any_of(self.uses_where(|command| matches!(command.reply, Some(Reply::Bytes(_)))));
        let queries = |count: RangeInclusive<usize>| vec(query(), count).prop_map(|all| all.concat()).boxed();
        let one_by_one = || in_order(vec![query(), just([Action::Listen])]);
        let keys = |weight: u32| {
            let traffic = || prop_oneof![3 => self.burst(), 1 => self.text(1..=40), 1 => queries(1..=6)].boxed();
            let during_a_press = in_order(vec![self.key(Action::Press), traffic(), just([Action::Release]), traffic()]);
            vec![
                (3 * weight, self.key(Action::Tap)),
                (weight, self.key(Action::Press)),
                (2 * weight, during_a_press),
                (weight / 4, self.long_hold()),
                (2 * weight, just([Action::Release])),
                (3 * weight, just([Action::ReadKey])),
            ]
        };
        match self.focus {
            Focus::Replies => vec![(60, one_by_one()), (10, queries(2..=12))],
            Focus::Text => vec![
                (30, self.text(1..=columns + 2)),
                (10, self.text(columns..=5 * columns)),
                (25, control()),
                (20, self.moves_at_an_edge()),
                (30, look()),
                (10, self.look_at(|part| part == Part::Cursor)),
            ],
            Focus::Glyphs => {
                // The same place is drawn on again, with another length or digit.
                let redrawn = |uses: Vec<Vec<Action>>| {
                    let mut actions = Vec::new();
                    let Some(Action::Command(command, place)) = uses[0].first() else { return actions };
                    for action in uses.iter().flatten() {
                        if let Action::Command(_, args) = action {
                            let last = args.len() - 1;
                            let args = [&place[..last], &args[last..]].concat();
                            actions.extend([Action::Command(command.clone(), args), Action::Look(Part::Screen)]);
                        }
                    }
                    actions
                };
                let draws = self.uses_where(|command| command.name.starts_with("place-") && !command.args.is_empty());
                let draw = any_of(draws.into_iter().map(|draw| vec(draw, 1..=4).prop_map(redrawn).boxed()).collect());
                let alone = in_order(vec![self.named("clear-screen", &[]), perhaps(self.text(1..=columns)), draw]);
                vec![(40, alone), (25, self.look_at(|part| matches!(part, Part::Glyph(_))))]
            }
            Focus::Light => vec![(40, self.look_at(|part| part == Part::Light))],
            Focus::Outputs => vec![(20, self.look_at(|part| matches!(part, Part::Output(_))))],
            Focus::Keys => keys(8),
            Focus::Streams => vec![(200, in_order(vec![self.text(100..=300), one_by_one()])), (20, look())],
            Focus::Mixed => [keys(2), vec![(8, control()), (8, self.text(columns..=2 * columns))]].concat(),
            Focus::Memory | Focus::Power => [keys(1), vec![(8, one_by_one())]].concat(),
            Focus::Locks => [keys(1), vec![(4, self.use_of_any(Focus::Locks)), (15, one_by_one())]].concat(),
        }
    }
}
