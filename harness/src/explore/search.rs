//! One search: it learns the module's readings, runs sequences until the time is up, and follows up a failure.

use super::{
    Bench, Findings, Request,
    abilities::Abilities,
    action::Action,
    confirm::{Certainty, Confirmer, Failure, History},
    focus::Focus,
    generate,
    readings::{Doubt, Readings},
    script::Script,
    suite_text::CaseText,
    tally::Tally,
    trial::{Outcome, Trial},
    verdicts::Verdicts,
};
use crate::{print::printable, record::Verdict, units::Firmware};
use std::time::Duration;

/// The search keeps this share of the write budget for shrinking.
const WRITES_KEPT_BACK: f64 = 0.25;
/// A sequence that does not fit the time left is halved, down to this many actions.
const SHORTEST_SEQUENCE: usize = 20;
/// A search whose sequences cannot be planned would otherwise never end, since they take no time.
const MOST_UNUSABLE_IN_A_ROW: usize = 200;

/// A failure may rest on what this many sequences before it did.
const REMEMBERED_SEQUENCES: usize = 12;

/// The search is over.
struct End;

pub struct Search<'a> {
    bench: &'a mut dyn Bench,
    request: &'a Request,
    abilities: Abilities,
    readings: Readings,
    /// The doubts that the module has not been asked about.
    unasked: Vec<Doubt>,
    deadline: Duration,
    writes_kept_back: u64,
    /// The last sequences and probes, the oldest first.
    history: Vec<Vec<Action>>,
    bytes_since_power_up: usize,
    unusable_in_a_row: usize,
    tally: Tally,
    verdicts: Verdicts,
    /// The best failure so far, with its focus.
    found: Option<(Focus, Failure, Certainty)>,
}

impl<'a> Search<'a> {
    pub fn new(bench: &'a mut dyn Bench, request: &'a Request, abilities: Abilities) -> Self {
        let readings = Readings::documented(&abilities);
        Self {
            deadline: bench.now() + request.time,
            writes_kept_back: (bench.writes_left() as f64 * WRITES_KEPT_BACK) as u64,
            unasked: Doubt::ALL.into_iter().filter(|doubt| readings.answer(*doubt).is_none()).collect(),
            verdicts: Verdicts::new(&abilities),
            bench,
            request,
            abilities,
            readings,
            history: Vec::new(),
            bytes_since_power_up: 0,
            unusable_in_a_row: 0,
            tally: Tally::default(),
            found: None,
        }
    }

    pub fn run(mut self) -> Findings {
        for (number, focus) in (0..).zip(Focus::schedule()) {
            if focus.missing(&self.abilities).is_empty() && self.try_sequence(number, focus).is_err() {
                break;
            }
        }
        let mut notes = vec![format!("seed {}; repeat this search with --seed {0}", self.request.seed)];
        notes.extend(self.tally.notes(&self.abilities, &self.readings));
        let case = self.found.take().map(|(focus, failure, certainty)| self.write_up(focus, failure, certainty));
        let (cases, warnings) = self.verdicts.finish();
        Findings { cases, notes, warnings, checked: self.tally.checked_commands().map(String::from).collect(), case }
    }

    fn try_sequence(&mut self, number: u64, focus: Focus) -> Result<(), End> {
        let is_first = number == 0;
        if !is_first && self.bench.now() >= self.deadline || self.unusable_in_a_row >= MOST_UNUSABLE_IN_A_ROW {
            return Err(End);
        }
        self.learn_readings(focus)?;
        let mut actions = generate::sequence(self.request.seed, number, focus, &self.abilities);
        let (script, trial) = loop {
            let script = Script::new(&actions, &self.abilities, &self.readings);
            let trial = match Trial::of(&script, 1, &self.abilities) {
                Ok(trial) => trial,
                Err(why) => {
                    self.unusable_in_a_row += 1;
                    self.verdicts.note_unusable(why);
                    return Ok(());
                }
            };
            if self.bench.now() + trial.expected_time() <= self.deadline {
                break (script, trial);
            }
            if actions.len() < 2 * SHORTEST_SEQUENCE {
                if is_first {
                    break (script, trial);
                }
                return Err(End);
            }
            actions.truncate(actions.len() / 2);
        };
        self.unusable_in_a_row = 0;
        if trial.writes() > 0 && trial.writes() + self.writes_kept_back > self.bench.writes_left() {
            self.stop_writing("the search stopped writing to memory, to keep within --nvm-budget");
            return Ok(());
        }
        self.run_sequence(focus, script, &trial)
    }

    fn stop_writing(&mut self, why: &str) {
        self.abilities.stop_writing();
        self.verdicts.note_no_more_writes(why);
    }

    fn run_sequence(&mut self, focus: Focus, script: Script, trial: &Trial) -> Result<(), End> {
        self.bench.tell(&format!("{}; now {}", self.tally.progress(), focus.name()));
        let start = self.bench.now();
        let outcome = trial.run(self.bench);
        self.verdicts.add_time(focus, self.bench.now() - start);
        let cycles_the_power = script.actions().iter().any(|action| matches!(action, Action::PowerCycle));
        self.bytes_since_power_up = script.bytes_sent() + if cycles_the_power { 0 } else { self.bytes_since_power_up };
        let actions = script.actions().to_vec();
        match outcome {
            Outcome::Passed(untimed) => {
                self.tally.add(&script, &self.abilities, &self.readings);
                self.verdicts.note_passed(focus, untimed);
            }
            Outcome::Spoiled(record) => self.verdicts.note_spoiled(focus, record),
            Outcome::Refused => self.stop_writing("the search wrote nothing that could not be put back"),
            Outcome::Failed(record, step) => self.follow_up(focus, Failure::new(script, 1, record, step))?,
            Outcome::Stopped(record) => {
                self.verdicts.note_stopped(focus, record.clone());
                // With no power switch, a hang looks like a pulled cable, and cannot be tried again.
                if record.step.is_some() && record.verdict > Verdict::Pass {
                    self.found.get_or_insert((focus, Failure::new(script, 1, record, None), Certainty::Once));
                }
                return Err(End);
            }
        }
        self.remember(actions);
        Ok(())
    }

    fn remember(&mut self, actions: Vec<Action>) {
        self.history.push(actions);
        self.history.drain(..self.history.len().saturating_sub(REMEMBERED_SEQUENCES));
    }

    /// A failure that comes only once does not end the search. A second such one does.
    fn follow_up(&mut self, focus: Focus, failure: Failure) -> Result<(), End> {
        let history = History { sequences: &self.history, bytes_since_power_up: self.bytes_since_power_up };
        let confirmer = Confirmer::new(self.bench, &self.abilities, &self.readings);
        let (failure, mut certainty) = confirmer.confirm(failure, &history);
        if failure.is_of_timing() && certainty != Certainty::Always {
            self.verdicts.note_chance_lateness(failure.record);
            return Ok(());
        }
        if certainty == Certainty::Once && self.found.is_some() {
            certainty = Certainty::Sometimes;
        }
        self.found = Some((focus, failure, certainty));
        if certainty == Certainty::Once && self.bench.can_go_on() { Ok(()) } else { Err(End) }
    }

    /// Asks about the doubts that a sequence of this focus is the first to meet.
    fn learn_readings(&mut self, focus: Focus) -> Result<(), End> {
        while let Some(at) = self.unasked.iter().position(|doubt| doubt.focus() == focus) {
            let doubt = self.unasked.remove(at);
            let answer = self.ask(doubt)?;
            self.readings = self.readings.with(doubt, answer);
        }
        Ok(())
    }

    /// Tries the probe under each answer, and twice, so that one lost byte does not decide it.
    fn ask(&mut self, doubt: Doubt) -> Result<Option<bool>, End> {
        let Some(probe) = doubt.probe(&self.abilities) else { return Ok(None) };
        let mut failure = None;
        for answer in doubt.answers().repeat(2) {
            let script = Script::new(&probe, &self.abilities, &self.readings.with(doubt, Some(answer)));
            let trial = Trial::of(&script, 1, &self.abilities).ok().filter(|_| script.is_whole());
            let Some(trial) = trial.filter(|it| self.bench.now() + it.expected_time() <= self.deadline) else {
                return Ok(None);
            };
            self.remember(script.actions().into());
            match trial.run(self.bench) {
                Outcome::Passed(_) => return Ok(Some(answer)),
                Outcome::Failed(record, step) => {
                    failure = Some(Failure::new(script, 1, record, step)).filter(|failure| !failure.is_of_timing());
                }
                Outcome::Spoiled(_) | Outcome::Refused => return Ok(None),
                Outcome::Stopped(record) => {
                    self.verdicts.note_stopped(doubt.focus(), record);
                    return Err(End);
                }
            }
        }
        // The search goes on, since a sequence that rests on no reading would show the cause better.
        if let Some(mut failure) = failure.filter(|_| doubt.answers().len() > 1 && self.found.is_none()) {
            let reason = failure.record.reason.unwrap_or_default();
            failure.record.reason = Some(format!("{reason}; the manual's other reading does not fit either"));
            self.found = Some((doubt.focus(), failure, Certainty::Always));
        }
        Ok(None)
    }

    /// Gives the case to save, and notes its verdict.
    fn write_up(&mut self, focus: Focus, failure: Failure, certainty: Certainty) -> CaseText {
        let Failure { script, repeats, mut record, .. } = failure;
        let reason = record.reason.clone().unwrap_or_default();
        let dut = self.abilities.dut();
        let module = format!("{} over {}", dut.model.name, dut.equipment.link.key());
        let mut comment = vec![
            format!(
                "Found with --seed {} on firmware {}.",
                self.request.seed,
                Firmware::or_unknown(dut.known_firmware())
            ),
            format!("It failed with: {}", printable(reason.lines().next().unwrap_or_default())),
        ];
        comment.extend(certainty.caveat().map(|caveat| format!("Note that {caveat}.")));
        for reading in self.readings_behind(&script) {
            comment.push(format!("It expects what this firmware showed where the manual is open: {reading}."));
        }
        let name = format!("{}, on the {module}", focus.name());
        let case = CaseText::new(&name, &comment, &script, repeats, &self.abilities);
        // It ran with no comment above it.
        record.step = record.step.and_then(|place| {
            let (file, line) = place.rsplit_once(':')?;
            Some(format!("{file}:{}", line.parse::<usize>().ok()? + comment.len()))
        });
        self.verdicts.note_failure(focus, record, certainty);
        case
    }

    fn readings_behind(&self, script: &Script) -> Vec<&'static str> {
        let text = |readings: &Readings| {
            let script = Script::new(script.actions(), &self.abilities, readings);
            CaseText::new("", &[], &script, 1, &self.abilities).as_str().to_owned()
        };
        let matters = |doubt: &Doubt| text(&self.readings.with(*doubt, None)) != text(&self.readings);
        Doubt::ALL.into_iter().filter(matters).filter_map(|doubt| self.readings.in_words(doubt)).collect()
    }
}
