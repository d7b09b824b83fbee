use super::*;
use crate::{
    emulator::front::Simulation,
    rig::RigError,
    suite::Plan,
    testing::{CATALOG, cases, faulty, lk204},
    units::LinkKind,
};

const TYPE: &str = r#"{ send = "FE 37" }, { expect = "09" }"#;
const NEEDS_KEYS: &str = r#"{ press = [1, 1], hold = "100ms" }, { expect = "41" }"#;

/// Notes each event, and gives an error at the one that it is told to.
struct Recorder {
    events: Vec<String>,
    fails_at: &'static str,
}

impl Observer for Recorder {
    fn on(&mut self, event: Event<'_>) -> Result<(), RigError> {
        let entry = match event {
            Event::Waiting(_) => "waiting".into(),
            Event::Unreached(_) => "unreached".into(),
            Event::Started { cases, .. } => format!("started {cases}"),
            Event::CaseStarting { id, .. } => format!("starting {id}"),
            Event::Searching { .. } | Event::Found(_) => panic!("a run of suites told of a search"),
            Event::CaseFinished(case) => format!("{} {}", case.verdict.name(), case.id),
            Event::SuiteFinished(cases) => format!("suite of {}", cases.len()),
            Event::Judged(_) => "judged".into(),
            Event::Finished(record) => format!("finished, errors: {}", record.errors.len()),
            Event::Stopped(_) => "stopped".into(),
        };
        assert!(entry != "starting t/0" || self.fails_at != "panic", "a client's bug");
        let fails = entry == self.fails_at;
        self.events.push(entry);
        if fails { Err(RigError::new("the disk is full", "free some space")) } else { Ok(()) }
    }
}

fn run_on(simulation: Simulation, fails_at: &'static str) -> ModuleOutcome<Recorder> {
    let settings = Settings::default();
    let sound = Target::emulated(Simulation::bare(lk204(LinkKind::Serial)), None, None);
    let plan =
        Plan::new(&cases(&[TYPE, NEEDS_KEYS]), &sound.dut_on_paper(&CATALOG, &settings.allowed).unwrap()).unwrap();
    let job = Job { catalog: &CATALOG, cases: Cases::Planned(&plan), settings: &settings };
    let target = Target::emulated(simulation, None, None);
    run(&job, &[target], &Interrupt::default(), |_| Recorder { events: Vec::new(), fails_at }).modules.remove(0)
}

fn run_on_a_sound_module(fails_at: &'static str) -> ModuleOutcome<Recorder> {
    run_on(Simulation::bare(lk204(LinkKind::Serial)), fails_at)
}

#[test]
fn events_come_in_their_documented_order() {
    assert_eq!(
        run_on_a_sound_module("").observer.events,
        ["started 2", "starting t/0", "pass t/0", "skipped t/1", "suite of 2", "judged", "finished, errors: 0"]
    );
}

#[test]
fn a_module_that_cannot_be_identified_gives_only_a_stop() {
    let outcome = run_on(Simulation::bare(faulty(lk204(LinkKind::Serial), "dropped-reply:37")), "");
    assert_eq!(outcome.observer.events, ["stopped"]);
    assert!(matches!(outcome.result, Err(Error::Rig(_))));
}

#[test]
fn an_observers_error_stops_the_run_at_its_start_and_is_recorded_at_its_end() {
    assert_eq!(run_on_a_sound_module("started 2").observer.events, ["started 2", "stopped"]);
    assert_eq!(run_on_a_sound_module("judged").observer.events.last().unwrap(), "finished, errors: 1");
}

#[test]
fn a_run_that_panicked_does_not_count_as_restored() {
    let outcome = run_on_a_sound_module("panic");
    assert!(matches!(outcome.result, Err(Error::Bug)) && !outcome.is_restored);
}
