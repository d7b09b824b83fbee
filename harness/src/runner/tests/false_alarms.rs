//! A sound module is never failed, on a rig with jitter, whichever way its firmware reads the manuals.

use crate::{
    emulator::front::{Noise, Simulation},
    record::Verdict,
    testing::{BUILT_IN, Trial, assuming, built_in, lk204, sound_unit},
    units::LinkKind,
};
use std::{ops::Range, sync::Mutex};

/// How the cases of some runs came out.
#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    runs: usize,
    runs_with_an_alarm: usize,
    passed: usize,
    inconclusive: usize,
}

fn run_every_suite(seed: u64, noise: Noise, counts: &mut Counts) {
    let (build, pairs) = sound_unit(seed);
    let is_bare = seed % 4 == 3;
    let name = format!("seed {seed}, {} on {}, bare: {is_bare}, {}", build.kind.name(), build.wiring, pairs.join(" "));
    let simulation = if is_bare { Simulation::bare(build) } else { Simulation::full(build) };
    let ran = Trial::on(simulation.with_noise(noise).start()).run(&BUILT_IN);
    let count = |verdict| ran.verdicts().iter().filter(|it| **it == verdict).count();
    if count(Verdict::Fail) + count(Verdict::Error) + ran.ending.errors.len() > 0 {
        println!("{name}\n  {noise:?}\n  {}", ran.problems().join("\n  "));
        counts.runs_with_an_alarm += 1;
    }
    counts.runs += 1;
    counts.passed += count(Verdict::Pass);
    counts.inconclusive += count(Verdict::Inconclusive);
}

/// Runs every suite once for each seed.
fn none_fails(seeds: Range<u64>, noise: fn(u64) -> Noise) -> Counts {
    let next_seed = Mutex::new(seeds);
    let take_seed = || next_seed.lock().unwrap().next();
    let work = || {
        let mut counts = Counts::default();
        while let Some(seed) = take_seed() {
            run_every_suite(seed, noise(seed), &mut counts);
        }
        counts
    };
    let [first, second] =
        std::thread::scope(|scope| [scope.spawn(work), scope.spawn(work)].map(|thread| thread.join().unwrap()));
    let counts = Counts {
        runs: first.runs + second.runs,
        runs_with_an_alarm: first.runs_with_an_alarm + second.runs_with_an_alarm,
        passed: first.passed + second.passed,
        inconclusive: first.inconclusive + second.inconclusive,
    };
    assert_eq!(counts.runs_with_an_alarm, 0, "{counts:?}");
    counts
}

#[test]
fn no_false_alarm_in_18_runs() {
    let counts = none_fails(0..18, Noise::realistic);
    assert!(counts.passed > 3000 && 200 * counts.inconclusive < counts.passed, "{counts:?}");
}

#[test]
fn no_false_alarm_in_9_runs_with_awkward_equipment() {
    let counts = none_fails(500..509, Noise::awkward);
    assert!(counts.passed > 1500 && 20 * counts.inconclusive < counts.passed, "{counts:?}");
}

/// Slow hooks make the shortest press so uncertain that its middle lies nearer to the other step of the USB manual.
#[test]
fn a_wide_interval_is_held_to_the_debounce_step_that_it_includes() {
    for seed in [737, 944] {
        assert!(none_fails(seed..seed + 1, Noise::awkward).inconclusive > 0);
    }
}

#[test]
#[ignore = "takes minutes; docs/faults.md has the command"]
fn no_false_alarm_in_1000_runs() {
    println!("with realistic noise: {:?}", none_fails(0..500, Noise::realistic));
    println!("with awkward equipment: {:?}", none_fails(500..1000, Noise::awkward));
}

/// Under this reading three rates truly break the manuals' 3 % rule.
#[test]
fn with_baud_codes_as_divisors_only_the_rates_that_are_wrong_fail() {
    let build = assuming(lk204(LinkKind::Serial), &["baud-codes-are-divisors"]);
    let simulation = Simulation::full(build).with_noise(Noise::realistic(1));
    let ran = Trial::on(simulation.start()).run(&built_in(&["framing", "lock", "persistence", "baud"]));
    let failed = Vec::from_iter(ran.cases.iter().filter(|case| case.verdict > Verdict::Pass).map(|case| &case.id));
    assert_eq!(failed, ["baud/table rate 1200", "baud/table rate 2400", "baud/table rate 115200"]);
}
