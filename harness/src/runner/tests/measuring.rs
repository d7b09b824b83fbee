//! Measurements against hidden values that these tests draw, on a rig with noise.

mod awkward;
mod rare_samples;
mod rigged;
mod sustained;
mod wrong_assumptions;

use crate::{
    emulator::{
        Build, Kind,
        front::{Noise, Simulation},
    },
    measure::Interval,
    record::Verdict,
    testing::{Ran, Trial, assuming, built_in, cases, lk204, seeded},
    units::LinkKind::{I2c, Serial},
};
use proptest::{
    prelude::*,
    test_runner::{Config, TestRunner},
};
use std::cell::Cell;

const DRAWS: u32 = 200;
const DELAYS: [(&str, u32); 3] = [("byte", 625), ("transaction", 375), ("read", 3000)];
const FACTORY_RATE: f64 = 16e6 / (8.0 * 104.0);

fn noisy(build: Build, bare: bool, noise: Noise) -> Trial {
    Trial::on((if bare { Simulation::bare(build) } else { Simulation::full(build) }).with_noise(noise).start())
}

fn interval(ran: &Ran, name: &str) -> Interval {
    let found = ran.cases[0].measurements.iter().find(|it| it.name.starts_with(name));
    found.unwrap_or_else(|| panic!("no {name}: {:?}", ran.problems())).interval
}

/// `measure` gives an interval, the truth, and the widest that the interval may be.
fn holds_99_in_100<S: Strategy>(hidden: S, measure: impl Fn(S::Value, u64) -> (Interval, f64, f64)) {
    let misses = Cell::new(0);
    let outcome = TestRunner::new(Config { max_shrink_iters: 0, ..seeded(DRAWS) }).run(
        &(hidden, any::<u64>()),
        |(hidden, seed)| {
            let (interval, truth, widest) = measure(hidden, seed);
            prop_assert!(interval.width() <= widest, "{interval:?} is wider than {widest}");
            misses.set(misses.get() + u32::from(!(interval.low..=interval.high).contains(&truth)));
            Ok(())
        },
    );
    outcome.unwrap();
    assert!(misses.get() * 100 <= DRAWS, "{} of {DRAWS} intervals miss the truth", misses.get());
}

fn needing(delay: &str, microseconds: u32) -> Build {
    assuming(lk204(I2c), &[&format!("i2c-{delay}-gap={microseconds}us")])
}

fn shortest_delay(delay: &str, hidden: std::ops::Range<u32>, widest: f64) {
    let search = cases(&[&format!("{{ measure = 'shortest-i2c-delay', delay = '{delay}', trials = 20 }}")]);
    holds_99_in_100(hidden, |needed, seed| {
        let ran = noisy(needing(delay, needed), false, Noise::realistic(seed)).run(&search);
        (interval(&ran, "shortest"), needed.into(), widest)
    });
}

#[test]
fn the_shortest_byte_delay_is_found_within_25_us() {
    shortest_delay("byte", 20..900, 25.0);
}

#[test]
fn the_shortest_transaction_delay_is_found_within_25_us() {
    shortest_delay("transaction", 20..600, 25.0);
}

#[test]
fn the_shortest_read_delay_is_found() {
    // Below 150 µs the pause between transactions is the limit.
    shortest_delay("read", 200..2900, 50.0);
}

fn verdict_at_documented(delay: &str, needed: u32, bare: bool, noise: Noise) -> Verdict {
    let check = cases(&[&format!("{{ measure = 'i2c-delay', delay = '{delay}', trials = 40 }}")]);
    noisy(needing(delay, needed), bare, noise).run(&check).cases[0].verdict
}

#[test]
fn a_module_that_needs_700_us_fails_both_of_its_cases_and_no_others() {
    let ran = noisy(needing("byte", 700), false, Noise::realistic(1)).run(&built_in(&["delays"]));
    let failed = ran.cases.iter().filter(|case| case.verdict > Verdict::Pass);
    assert_eq!(
        Vec::from_iter(failed.map(|case| (case.id.as_str(), case.verdict))),
        [("delays/the documented byte delay is enough", Verdict::Fail), ("delays/shortest byte delay", Verdict::Fail)]
    );
}

#[test]
fn a_kernel_adapter_judges_the_delays_between_transactions() {
    for (delay, needed, verdict) in
        [("transaction", 200, Verdict::Pass), ("transaction", 550, Verdict::Fail), ("byte", 700, Verdict::Skipped)]
    {
        assert_eq!(verdict_at_documented(delay, needed, true, Noise::realistic(2)), verdict, "{delay} {needed}");
    }
}

#[test]
fn heavy_jitter_is_inconclusive() {
    for seed in 0..5 {
        assert_eq!(verdict_at_documented("byte", 550, false, Noise::heavy(seed)), Verdict::Inconclusive);
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn no_jitter_gives_a_wrong_verdict(
        (delay, documented) in prop::sample::select(&DELAYS[..]),
        excess in prop_oneof![-10..10, -200..200],
        (heavy, bare, seed) in any::<(bool, bool, u64)>(),
    ) {
        let noise = if heavy { Noise::heavy(seed) } else { Noise::realistic(seed) };
        let verdict = verdict_at_documented(delay, documented.saturating_add_signed(excess), bare, noise);
        prop_assert_ne!(verdict, if excess > 0 { Verdict::Pass } else { Verdict::Fail });
    }
}

#[test]
fn a_module_that_drops_acknowledged_bytes_fails() {
    let ran = Trial::full(assuming(lk204(I2c), &["late-nak"])).run(&built_in(&["i2c"]));
    assert!(ran.problems().iter().any(|it| it.contains("and lost at least one")), "{:?}", ran.problems());
    assert!(ran.ending.complete && ran.ending.errors.is_empty());
}

#[test]
fn stretching_is_measured_and_a_clock_that_is_too_fast_for_the_module_fails() {
    let at_100_khz = cases(&["{ measure = 'i2c-clock', hertz = 100000, trials = 5 }"]);
    let ran = Trial::full(assuming(lk204(I2c), &["i2c-stretch=300us"])).run(&at_100_khz);
    let stretch = interval(&ran, "longest clock stretch");
    assert_eq!(ran.verdicts(), [Verdict::Pass]);
    // The master's own half bit of low clock hides the start of the stretch.
    assert!(stretch.low > 285.0 && stretch.low <= 300.0 && stretch.high >= 300.0, "{stretch:?}");

    let at_400_khz = cases(&["{ measure = 'i2c-clock', hertz = 400000, trials = 5 }"]);
    assert_eq!(
        Trial::full(assuming(lk204(I2c), &["i2c-fastest-clock=2e5"])).run(&at_400_khz).verdicts(),
        [Verdict::Fail]
    );
    let beyond_the_rig = cases(&["{ measure = 'i2c-clock', hertz = 400000, trials = 5 }"]);
    assert_eq!(Trial::bare(lk204(I2c)).run(&beyond_the_rig).verdicts(), [Verdict::Skipped]);
}

fn baud(kind: Kind, bare: bool, errors: std::ops::Range<f64>, half_width: f64) {
    let measure = cases(&["{ measure = 'baud', tolerance = 3 }"]);
    holds_99_in_100((errors, 0.45..0.6), |(error, sample_point), seed| {
        let hidden =
            [&format!("crystal-error={error:.6}") as &str, &format!("sample-point={sample_point}"), "crystal=16e6"];
        let ran = noisy(assuming(Build::new(kind, Serial), &hidden), bare, Noise::realistic(seed)).run(&measure);
        let truth = FACTORY_RATE * (1.0 + error / 100.0);
        (interval(&ran, "baud rate"), truth, 2.0 * half_width / 100.0 * truth)
    });
}

#[test]
fn edge_timing_finds_the_rate_within_a_twentieth_of_a_per_cent() {
    baud(Kind::Lk204, false, -3.0..3.0, 0.05);
}

#[test]
fn edge_timing_does_so_on_a_model_that_has_only_short_replies() {
    baud(Kind::Pk202, false, -3.0..3.0, 0.05);
}

#[test]
fn a_sweep_finds_the_rate_within_one_per_cent() {
    baud(Kind::Lk204, true, -3.0..3.0, 1.0);
}

#[test]
fn a_crystal_four_per_cent_off_fails_by_either_method() {
    for (bare, error) in [(false, "4"), (false, "-4"), (true, "4"), (true, "-4.3")] {
        let build = assuming(lk204(Serial), &[&format!("crystal-error={error}")]);
        let mut trial = noisy(build, bare, Noise::realistic(4));
        let plan = trial.plan(&built_in(&["baud"]));
        let ran = trial.run_some(&plan, |case| case.id == "baud/current rate");
        assert_eq!(ran.verdicts(), [Verdict::Fail], "{error} %: {:?}", ran.cases[0].measurements);
    }
}

#[test]
fn a_module_that_lands_on_a_wrong_rate_fails_and_is_put_back() {
    let mut trial = Trial::full(assuming(lk204(Serial), &["baud-codes-are-divisors"]));
    let ran = trial.run(&built_in(&["baud"]));
    assert!(ran.problems().iter().any(|it| it.starts_with("baud/table rate 1200:")), "{:?}", ran.problems());
    assert!(ran.ending.complete && ran.ending.errors.is_empty(), "{:?}", ran.ending);
    assert_eq!(Trial::on(trial.bench).run(&built_in(&["identity"])).problems(), [""; 0]);
}

fn debounce(link: crate::units::LinkKind) {
    let measure = cases(&["{ measure = 'debounce', key = [1, 1], settings = [8], step = '6.554ms', trials = 150 }"]);
    holds_99_in_100((4000..9000, 0..3000), |(step, offset), seed| {
        let hidden = [format!("debounce-step={step}us"), format!("debounce-offset={offset}us")];
        let ran = noisy(assuming(lk204(link), &[&hidden[0], &hidden[1]]), false, Noise::realistic(seed)).run(&measure);
        (interval(&ran, "debounce"), f64::from(8 * step + offset) / 1e3, 1.0)
    });
}

#[test]
fn debounce_is_found_within_half_a_millisecond_on_serial() {
    debounce(Serial);
}

#[test]
fn debounce_is_found_within_half_a_millisecond_by_polling() {
    debounce(I2c);
}

#[test]
fn a_debounce_step_a_quarter_too_long_fails() {
    for link in [Serial, I2c] {
        let build = assuming(lk204(link), &["debounce-step=8193us"]);
        let ran = noisy(build, false, Noise::realistic(5)).run(&built_in(&["debounce"]));
        assert_eq!(ran.verdicts()[..4], [Verdict::Fail; 4], "{link}");
    }
}

#[test]
fn the_fitted_step_settles_the_usb_manuals_two_figures() {
    for step in [6.554, 0.6554] {
        let build = assuming(Build::new(Kind::Usb, Serial), &[&format!("debounce-step={step}ms")]);
        let mut ran = noisy(build, false, Noise::realistic(6)).run(&built_in(&["debounce"]));
        assert_eq!(ran.problems(), [""; 0]);
        ran.cases.retain(|case| case.id == "debounce/across the settings");
        let fitted = interval(&ran, "step");
        assert!((fitted.low..=fitted.high).contains(&step) && fitted.width() < 0.01, "{fitted:?}");
    }
}

#[test]
fn a_sound_module_passes_the_timing_suites_through_noise_and_never_fails_them() {
    let timing = built_in(&["i2c", "delays", "baud", "keypad", "debounce"]);
    for (seed, build) in (0..).zip(crate::testing::every_build()) {
        assert_eq!(noisy(build.clone(), false, Noise::realistic(seed)).run(&timing).problems(), [""; 0]);
        let ran = noisy(build, false, Noise::heavy(seed)).run(&timing);
        assert!(!ran.verdicts().contains(&Verdict::Fail) && ran.ending.complete, "{:?}", ran.problems());
    }
}
