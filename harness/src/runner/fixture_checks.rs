//! Shows each fixture to work before a verdict rests on it. The trials themselves are in `fixture_checks.toml`.

use super::{
    case::{Outcome, Stage, return_to_rest, run_case},
    power_trial::try_power_switch,
    session::Session,
    stop::Stop,
};
use crate::{
    record::{Event, Verdict},
    rig::{Fixture, Key},
    source::Source,
    suite::{Dut, FixtureUse, Plan, PlannedCase, Suite},
};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, LazyLock},
};

/// If this many keys or outputs do nothing and none works, the rest are taken to do nothing too.
const MOST_DEAD_PARTS: usize = 4;

static TRIALS: LazyLock<Arc<Suite>> = LazyLock::new(|| {
    let suite = Suite::parse(Source::new("fixture_checks.toml", include_str!("fixture_checks.toml")));
    let mut suite = suite.unwrap_or_else(|problem| panic!("the fixture checks are invalid: {problem}"));
    suite.is_written_from_the_manuals = true;
    Arc::new(suite)
});

#[derive(Clone, Debug)]
enum Shown {
    Works,
    /// Its trial was carried out, and it had no effect.
    DoesNothing(String),
    /// No trial could be carried out, for this reason.
    Undecided(String),
}

/// What the trials showed of each fixture, key and output.
#[derive(Default)]
pub struct FixtureChecks {
    shown: BTreeMap<FixtureUse, Shown>,
    transcript: Vec<Event>,
    /// The first crash, reset or hang of the firmware during the trials.
    incidents: Option<String>,
    /// A simulated board's fixtures cannot be broken, so one that does nothing is held against the firmware.
    are_simulated: bool,
}

/// The parts of the rig that the plan's verdicts will rest on.
fn needed(plan: &Plan) -> BTreeSet<FixtureUse> {
    plan.runnable().flat_map(|case| case.cost.relies_on.iter().copied()).collect()
}

fn trials_for(dut: &Dut) -> Plan {
    Plan::new(std::slice::from_ref(&TRIALS), dut).unwrap_or_else(|problem| panic!("{problem}"))
}

fn is_trial_of(case: &PlannedCase, part: FixtureUse) -> bool {
    let is_tagged = case.tags().any(|tag| *tag == part.fixture().name());
    is_tagged && (case.cost.relies_on.contains(&part) || !case.skips.is_empty())
}

/// The first trial of each fixture that the plan needs, for an estimate of its time and writes.
pub fn planned_checks(plan: &Plan, dut: &Dut) -> Vec<PlannedCase> {
    let needed = needed(plan);
    if needed.is_empty() {
        return Vec::new();
    }
    let trials = trials_for(dut);
    needed.into_iter().filter_map(|part| trials.runnable().find(|case| is_trial_of(case, part)).cloned()).collect()
}

impl FixtureChecks {
    /// Gives why the run cannot go on, if it cannot.
    pub fn run(&mut self, session: &mut Session<'_>, plan: &Plan, budget: Option<u64>) -> Result<(), String> {
        self.are_simulated = session.fixtures().monitor().is_some();
        let mut needed = needed(plan);
        // A person needs no trial. Nor does an analyser, which knows only what it has seen written during the case.
        let operator = session.fixtures().operator();
        needed.retain(|part| match part {
            FixtureUse::Screen => !operator.screen && session.fixtures().display_analyser().is_none(),
            FixtureUse::Output(_) => !operator.outputs,
            _ => true,
        });
        needed.retain(|part| !self.shown.contains_key(part));
        if needed.is_empty() {
            return Ok(());
        }
        let mut trials = trials_for(session.dut());
        trials.cases.retain(|case| budget.is_none_or(|budget| case.cost.writes <= budget));
        let mut fixtures = Vec::from_iter(needed.iter().map(|part| part.fixture()));
        fixtures.dedup();
        for fixture in fixtures {
            let wanted = Vec::from_iter(needed.iter().copied().filter(|part| part.fixture() == fixture));
            let mut others = parts_of(fixture, session.dut()).into_iter().filter(|part| !wanted.contains(part));
            let mut queue = in_trial_order(wanted.clone()).into_iter();
            // Another key that works shows that a dead one is not the whole fixture's doing.
            while let Some(part) = queue.next().or_else(|| others.next().filter(|_| !self.has_a_working_part(fixture)))
            {
                if self.parts(fixture).count() >= MOST_DEAD_PARTS && !self.has_a_working_part(fixture) {
                    break;
                }
                let shown = self.try_out(part, session, &trials)?;
                self.shown.insert(part, shown);
            }
            let first = self.parts(fixture).next().cloned();
            if let Some(first) = first {
                for untried in wanted {
                    self.shown.entry(untried).or_insert(first.clone());
                }
            }
        }
        Ok(())
    }

    fn try_out(&mut self, part: FixtureUse, session: &mut Session<'_>, trials: &Plan) -> Result<Shown, String> {
        if part == FixtureUse::Power {
            return self.try_the_power_switch(session);
        }
        let mut shown = Shown::Undecided("this model has no command to try it with".into());
        for case in trials.cases.iter().filter(|case| is_trial_of(case, part)) {
            let lacks_power = case.cost.relies_on.contains(&FixtureUse::Power) && self.is_dead(Fixture::Power);
            let lack = case.skip_reason().or_else(|| session.channel().ledger().refuses(case));
            let this_time = match lack.or(lacks_power.then(|| "needs a power switch that works".into())) {
                Some(lack) => Shown::Undecided(format!("its trial could not run: {lack}")),
                None => {
                    session.wire().note(format!("checking a fixture: {}", case.id));
                    self.judge(run_case(session, case))?
                }
            };
            match (&shown, this_time) {
                (_, Shown::Works) => return Ok(Shown::Works),
                (Shown::DoesNothing(_), _) => {}
                (_, this_time) => shown = this_time,
            }
        }
        Ok(shown)
    }

    /// A trial's set-up is the module's part, and its steps are the fixture's.
    fn judge(&mut self, Outcome { mut record, fatal, stage, incidents, .. }: Outcome) -> Result<Shown, String> {
        self.incidents = self.incidents.take().or(incidents);
        self.transcript.append(&mut record.transcript);
        if let Some(fatal) = fatal {
            return Err(fatal);
        }
        let reason = record.reason.clone().unwrap_or_default();
        Ok(match (stage, record.verdict) {
            (Stage::Done, _) => Shown::Works,
            (Stage::Steps, Verdict::Fail) => Shown::DoesNothing(format!("could not see that {}", record.names().1)),
            _ => Shown::Undecided(reason),
        })
    }

    fn try_the_power_switch(&mut self, session: &mut Session<'_>) -> Result<Shown, String> {
        session.wire().note("checking a fixture: the power switch");
        let outcome = try_power_switch(session);
        let back = return_to_rest(session);
        self.transcript.append(&mut session.wire().take_transcript());
        back.map_err(|stop| stop.reason().to_owned())?;
        Ok(match outcome {
            Ok(()) => Shown::Works,
            Err(Stop::Error(reason)) => Shown::DoesNothing(reason),
            Err(other) => Shown::Undecided(other.reason().into()),
        })
    }

    fn parts(&self, fixture: Fixture) -> impl Iterator<Item = &Shown> {
        self.shown.iter().filter(move |(part, _)| part.fixture() == fixture).map(|(_, shown)| shown)
    }

    pub fn has_a_working_part(&self, fixture: Fixture) -> bool {
        self.parts(fixture).any(|shown| matches!(shown, Shown::Works))
    }

    pub fn is_dead(&self, fixture: Fixture) -> bool {
        self.why_dead(fixture).is_some()
    }

    fn why_dead(&self, fixture: Fixture) -> Option<String> {
        let why = self.parts(fixture).find_map(|it| if let Shown::DoesNothing(why) = it { Some(why) } else { None })?;
        let error = || match fixture {
            Fixture::Power => why.clone(),
            _ if self.are_simulated => {
                format!("orbitest {why}; mend the firmware, or the pins that the board file gives for that")
            }
            _ => format!("the fixture `{}` seems to do nothing: orbitest {why}; {}", fixture.name(), cure(fixture)),
        };
        (!self.has_a_working_part(fixture)).then(error)
    }

    /// The rig error that keeps this case from running.
    pub fn error_for(&self, case: &PlannedCase) -> Option<String> {
        case.cost.relies_on.iter().find_map(|part| self.why_dead(part.fixture()))
    }

    /// The verdict on a case that has such an error.
    pub fn verdict_for_errors(&self) -> Verdict {
        if self.are_simulated { Verdict::Fail } else { Verdict::Error }
    }

    pub fn take_incidents(&mut self) -> Option<String> {
        self.incidents.take()
    }

    /// Why a pass of this case would show nothing.
    pub fn doubt_about(&self, case: &PlannedCase) -> Option<String> {
        case.cost.relies_on.iter().find_map(|part| {
            let why = match self.shown.get(part)? {
                Shown::Works => return None,
                Shown::DoesNothing(why) => format!("orbitest {why}"),
                Shown::Undecided(why) => why.clone(),
            };
            Some(format!("it rests on the fixture `{}`, which was not shown to work: {why}", part.fixture().name()))
        })
    }

    pub fn take_transcript(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.transcript)
    }
}

fn parts_of(fixture: Fixture, Dut { model, equipment, .. }: &Dut) -> Vec<FixtureUse> {
    match fixture {
        Fixture::Keys => in_trial_order(equipment.wired_keys(model).into_iter().map(FixtureUse::Key).collect()),
        Fixture::Outputs => equipment.wired_outputs(model).into_iter().map(FixtureUse::Output).collect(),
        _ => Vec::new(),
    }
}

/// Keys go along the diagonals, so that one dead row or column is not taken for a dead fixture.
fn in_trial_order(mut parts: Vec<FixtureUse>) -> Vec<FixtureUse> {
    parts.sort_by_key(|part| if let FixtureUse::Key(Key(row, column)) = part { row.abs_diff(*column) } else { 0 });
    parts
}

/// A module that is dead in that part looks the same, so the advice names both.
fn cure(fixture: Fixture) -> &'static str {
    match fixture {
        Fixture::Keys => {
            "check its commands or pins. If a key that is pressed by hand gives no code either, it is the module"
        }
        Fixture::Screen => "check that it shows this module, and afresh each time, and that the display is not locked",
        Fixture::Outputs => "check its pins and level shifter. If a meter shows no change either, it is the module",
        Fixture::Override => "check that it joins the override pins. If a jumper does nothing either, it is the module",
        Fixture::Sensors => "check the 1-Wire wiring, or take the sensors out of the rack file",
        Fixture::Fans => "check the fans' supply and their tachometer wires",
        _ => "try its command or pin by itself",
    }
}
