//! A sound module is never failed, on a rig with jitter, whichever way its firmware reads the manuals.

use crate::{
    emulator::{
        Build, Kind,
        front::{Noise, Simulation},
    },
    record::Verdict,
    testing::{BUILT_IN, READINGS, Trial, assuming, built_in, every_build, lk204},
    units::LinkKind,
};
use std::ops::Range;

/// A unit drawn from all that the manuals allow, and the assumptions that make it.
fn sound_unit(seed: u64) -> (Build, Vec<String>) {
    let (mut dice, builds) = (fastrand::Rng::with_seed(seed), Vec::from_iter(every_build()));
    let mut build = builds[seed as usize % builds.len()].clone();
    let mut pairs = Vec::from_iter(READINGS.into_iter().filter(|_| dice.bool()).map(String::from));
    let readings_of_its_own: &[&str] = match build.kind {
        Kind::Pk202 => &["crystal=16e6"],
        Kind::Vk204 => &["i2c-fastest-clock=100e3"],
        Kind::Usb => &["debounce-step=655.4us"],
        _ => &[],
    };
    pairs.extend(readings_of_its_own.iter().filter(|_| dice.bool()).map(|pair| pair.to_string()));
    if build.kind == Kind::Usb && dice.bool() {
        build = build.with_firmware(Some(0x10));
    }
    // No manual gives these, or only a bound.
    pairs.extend([
        format!("crystal-error={:.4}", 0.02 * (dice.f64() - 0.5)),
        format!("boot-time={}ms", dice.u32(50..900)),
        format!("store-time={}us", dice.u32(1000..9000)),
        format!("byte-time={}us", dice.u32(20..100)),
        format!("i2c-byte-gap={}us", dice.u32(50..500)),
        format!("i2c-transaction-gap={}us", dice.u32(50..300)),
        format!("i2c-read-gap={}us", dice.u32(300..2500)),
        format!("i2c-stretch={}us", dice.u32(0..30)),
        format!("debounce-offset={}us", dice.u32(0..1000)),
    ]);
    (assuming(build, &Vec::from_iter(pairs.iter().map(String::as_str))), pairs)
}

/// Runs every suite once for each seed, and gives the counts of cases that passed and that were inconclusive.
fn none_fails(seeds: Range<u64>) -> [usize; 2] {
    let run = |seed: u64| {
        let ((build, pairs), is_bare) = (sound_unit(seed), seed % 4 == 3);
        let name =
            format!("seed {seed}, {} on {}, bare: {is_bare}, {}", build.kind.name(), build.wiring, pairs.join(" "));
        let ran = Trial::on(
            (if is_bare { Simulation::bare(build) } else { Simulation::full(build) })
                .with_noise(Noise::realistic(seed))
                .start(),
        )
        .run(&BUILT_IN);
        let count = |verdict| ran.verdicts().iter().filter(|it| **it == verdict).count();
        let is_alarm = count(Verdict::Fail) + count(Verdict::Error) + ran.ending.errors.len() > 0;
        if !ran.problems().is_empty() {
            println!("{name}\n  {}", ran.problems().join("\n  "));
        }
        (is_alarm, count(Verdict::Pass), count(Verdict::Inconclusive))
    };
    let outcomes = std::thread::scope(|scope| {
        let halves = [0, 1].map(|half| {
            let seeds = seeds.clone().filter(move |seed| seed / 4 % 2 == half);
            scope.spawn(move || Vec::from_iter(seeds.map(run)))
        });
        halves.map(|half| half.join().unwrap()).concat()
    });
    assert_eq!(outcomes.iter().filter(|it| it.0).count(), 0, "runs with a false alarm");
    [outcomes.iter().map(|it| it.1).sum(), outcomes.iter().map(|it| it.2).sum()]
}

#[test]
fn no_false_alarm_in_18_runs() {
    let [passed, inconclusive] = none_fails(0..18);
    assert!(passed > 3000 && 200 * inconclusive < passed, "{passed} passed, {inconclusive} inconclusive");
}

#[test]
#[ignore = "takes minutes; docs/testing.md has the command"]
fn no_false_alarm_in_1000_runs() {
    let [passed, inconclusive] = none_fails(0..1000);
    println!("{passed} cases passed, and {inconclusive} were inconclusive");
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
