//! Searches on the emulator, in virtual time.

use super::{Request, suite};
use crate::{
    emulator::{
        Build, Kind,
        front::{Noise, Simulation},
    },
    guard::Permits,
    record::Verdict,
    source::Source,
    suite::Suite,
    testing::{Explored, Trial, assuming, faulty, lk204, sound_unit},
    units::LinkKind,
};
use std::{ops::Range, sync::Arc, time::Duration};

fn request(seconds: u64, seed: u64) -> Request {
    Request { time: Duration::from_secs(seconds), seed }
}

fn serial() -> Build {
    lk204(LinkKind::Serial)
}

fn has_note(explored: &Explored, words: &str) -> bool {
    explored.findings.notes.iter().any(|note| note.contains(words))
}

fn saved_text(explored: &Explored) -> String {
    suite([explored.findings.case.as_ref().expect("nothing was found")])
}

/// The verdict of a saved suite on a module that has just been switched on.
fn verdict_of(text: &str, build: Build) -> Verdict {
    let suite = Suite::parse(Source::new("saved.toml", text)).unwrap();
    Trial::full(build).run(&[Arc::new(suite)]).verdicts().into_iter().max().unwrap()
}

/// With those of its set-up, and those inside a loop.
fn count_steps(text: &str) -> usize {
    let case = &text.parse::<toml::Table>().unwrap()["case"][0];
    let steps = ["setup", "steps"].into_iter().filter_map(|key| case.get(key)?.as_array()).flatten();
    steps.map(|step| 1 + step.get("steps").and_then(|inner| inner.as_array()).map_or(0, Vec::len)).sum()
}

fn no_alarm_for(seeds: Range<u64>) -> usize {
    let search = |seed: u64| {
        let (build, readings) = sound_unit(seed);
        let name = format!("seed {seed}, {} on {}, {}", build.kind.name(), build.wiring, readings.join(" "));
        let simulation = if seed % 7 == 6 { Simulation::bare(build) } else { Simulation::full(build) };
        let explored = Trial::on(simulation.with_noise(Noise::realistic(seed)).start()).explore(request(75, seed));
        let mut alarms = explored.problems();
        alarms.extend(explored.findings.warnings.iter().filter(|it| it.contains("could not be planned")).cloned());
        if !alarms.is_empty() {
            let case = explored.findings.case.as_ref().map_or("", |case| case.as_str());
            println!("{name}\n  {}\n{case}", alarms.join("\n  "));
        }
        (alarms.len(), explored.findings.cases.iter().filter(|case| case.verdict == Verdict::Pass).count())
    };
    let outcomes = std::thread::scope(|scope| {
        let half = |odd| {
            let seeds = seeds.clone().filter(move |seed| seed % 2 == odd);
            scope.spawn(move || Vec::from_iter(seeds.map(search)))
        };
        [0, 1].map(half).map(|half| half.join().unwrap()).concat()
    });
    assert_eq!(outcomes.iter().filter(|(alarms, _)| *alarms > 0).count(), 0, "searches with a false alarm");
    outcomes.iter().map(|(_, passed)| passed).sum()
}

#[test]
fn sound_modules_give_no_alarm_in_18_searches() {
    assert!(no_alarm_for(0..18) > 120);
}

/// The first ends under a command lock that save-lock cannot lift. The second looks at the screen after a slow store.
#[test]
fn sound_modules_give_no_alarm_in_two_hard_searches() {
    assert!(no_alarm_for(211..212) + no_alarm_for(224..225) > 10);
}

#[test]
#[ignore = "takes minutes; docs/faults.md has the command"]
fn sound_modules_give_no_alarm_in_1000_searches() {
    println!("{} cases passed", no_alarm_for(0..1000));
}

#[test]
fn a_failure_is_shrunk_to_a_suite_that_fails_only_on_the_faulty_module() {
    let faults = ["missing-byte:4E", "one-more:7C.4", "ignored:52", "ignored:4B", "hang:50", "stray-reply:46"];
    for fault in faults.into_iter().chain(["forgotten:40", "ignored:D5", "crossed-outputs", "dropped-reply:26"]) {
        let explored = Trial::full(faulty(serial(), fault)).explore(request(180, 1));
        assert!(explored.findings.cases.iter().any(|case| case.verdict == Verdict::Fail), "{fault}");
        let text = saved_text(&explored);
        assert!(count_steps(&text) <= 8, "{fault}: {text}");
        assert_eq!(verdict_of(&text, faulty(serial(), fault)), Verdict::Fail, "{fault}: {text}");
        assert_eq!(verdict_of(&text, serial()), Verdict::Pass, "{fault}: {text}");
    }
}

#[test]
fn a_fault_that_comes_now_and_then_is_saved_as_a_loop() {
    let build = || faulty(serial(), "flaky-reply:35");
    let text = saved_text(&Trial::full(build()).explore(request(60, 1)));
    assert!(text.contains("for = \"turn\"") && count_steps(&text) <= 8, "{text}");
    assert_eq!(verdict_of(&text, build()), Verdict::Fail);
    assert_eq!(verdict_of(&text, serial()), Verdict::Pass);
}

#[test]
fn a_module_is_held_to_the_reading_that_it_shows() {
    let explored = Trial::full(assuming(serial(), &["clear-keeps-cursor"])).explore(request(10, 1));
    assert_eq!(explored.problems(), [""; 0]);
    assert!(has_note(&explored, "clear-screen leaves the cursor"));
    assert!(has_note(&Trial::full(serial()).explore(request(10, 1)), "clear-screen sends the cursor home"));
}

#[test]
fn a_seed_repeats_a_search_and_the_time_bounds_it() {
    let search = |seed| {
        let mut trial = Trial::bare(serial());
        let notes = trial.explore(request(20, seed)).findings.notes;
        (notes[1..].to_vec(), trial.connection.wire().now().as_secs())
    };
    assert_eq!(search(5), search(5));
    assert_ne!(search(5).0, search(6).0);
    assert!((18..=21).contains(&search(5).1), "{:?}", search(5));
}

#[test]
fn with_no_permission_it_writes_nothing_and_switches_no_output() {
    for kind in Kind::ALL {
        let mut trial = Trial::bare(Build::new(kind, LinkKind::Serial));
        trial.permits = Permits::default();
        let explored = trial.explore(request(30, 1));
        assert_eq!(explored.problems(), [""; 0]);
        assert_eq!(explored.ending.memory.writes, 0);
        let never_sent = explored.findings.notes.iter().find(|note| note.starts_with("never sent")).unwrap();
        let forbidden = ["output-on", "remember", "set-startup-screen"];
        assert!(forbidden.iter().all(|name| never_sent.contains(name)), "{never_sent}");
        assert!(has_note(&explored, "could not see: the screen"));
        assert!(!explored.findings.checked.contains(&"clear-screen".into()));
    }
}

#[test]
fn it_keeps_to_the_write_budget_and_puts_back_all_that_it_wrote() {
    let mut trial = Trial::full(serial());
    trial.options.budget = Some(150);
    let explored = trial.explore(request(240, 3));
    assert_eq!(explored.problems(), [""; 0]);
    assert!((30..=150).contains(&explored.ending.memory.writes), "{:?}", explored.ending.memory);
    assert!(explored.ending.memory.not_restored.is_empty());
    assert!(explored.findings.warnings.iter().any(|warning| warning.contains("--nvm-budget")));
}

/// A command counts towards the reach only if the search would have failed, had it done nothing.
#[test]
fn each_command_that_is_counted_is_caught_when_it_is_ignored() {
    let checked = Trial::full(serial()).explore(request(45, 2)).findings.checked;
    assert!(checked.len() >= 25, "{checked:?}");
    let model = crate::testing::model("LK204-25");
    // Without these two, the module is not even identified.
    for name in checked.iter().filter(|name| !["read-version", "read-module-type"].contains(&name.as_str())) {
        let fault = format!("ignored:{:02X}", model.commands[name].code[0]);
        let explored = Trial::full(faulty(serial(), &fault)).explore(request(60, 2));
        assert_ne!(explored.problems(), [""; 0], "{name}");
    }
}
