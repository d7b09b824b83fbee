//! A module that is too slow cannot hide behind its buffer.

use super::{interval, noisy};
use crate::{
    emulator::{Build, Kind, front::Noise},
    record::Verdict,
    testing::{Ran, Trial, assuming, built_in, lk204},
    units::LinkKind::{I2c, Serial},
};

fn slow(build: Build, byte_time: u32, buffer: u32) -> Build {
    assuming(build, &[&format!("byte-time={byte_time}us"), &format!("input-buffer={buffer}")])
}

/// The cases of the delays suite whose ids hold these words. Whatever was lost, nothing may have been written.
fn run_delays(mut trial: Trial, words: &str) -> Ran {
    let plan = trial.plan(&built_in(&["delays"]));
    let ran = trial.run_some(&plan, |case| case.id.contains(words));
    assert_eq!(trial.bench.status()["nvm-writes"], 0);
    assert!(ran.ending.complete && ran.ending.errors.is_empty(), "{:?}", ran.ending);
    ran
}

#[test]
fn a_module_that_takes_1200_us_for_a_byte_fails_both_delays_between_writes() {
    for buffer in [80, 256] {
        for words in ["byte delay", "transaction delay"] {
            let ran = run_delays(noisy(slow(lk204(I2c), 1200, buffer), false, Noise::realistic(1)), words);
            assert_eq!(ran.verdicts(), [Verdict::Fail; 2], "{words}, {buffer} bytes");
        }
    }
    let by_kernel = run_delays(noisy(slow(lk204(I2c), 1200, 256), true, Noise::realistic(1)), "transaction delay");
    assert_eq!(by_kernel.verdicts(), [Verdict::Fail; 2]);
}

/// At the documented delay a byte comes every 625 µs, and its own bits take 85.7 µs from first rise to last fall.
#[test]
fn a_module_that_is_3_per_cent_too_slow_fails_and_one_that_is_3_per_cent_faster_passes() {
    for seed in 0..3 {
        for (byte_time, verdict) in [(733, Verdict::Fail), (690, Verdict::Pass)] {
            let trial = noisy(slow(lk204(I2c), byte_time, 256), false, Noise::realistic(seed));
            let ran = run_delays(trial, "byte delay is enough");
            assert_eq!(ran.verdicts(), [verdict], "{byte_time} µs, seed {seed}: {}", ran.reason(0));
        }
    }
}

#[test]
fn a_buffer_too_large_to_fill_does_not_earn_a_pass() {
    let ran = run_delays(noisy(slow(lk204(I2c), 750, 4096), false, Noise::realistic(1)), "byte delay");
    assert_eq!(ran.verdicts(), [Verdict::Inconclusive; 2]);
}

#[test]
fn bytes_that_are_acknowledged_and_lost_fail_a_long_trial() {
    let build = assuming(lk204(I2c), &["byte-time=900us", "late-nak"]);
    assert_eq!(run_delays(Trial::full(build), "byte delay").verdicts(), [Verdict::Fail; 2]);
}

#[test]
fn the_shortest_delay_is_that_which_the_module_can_sustain() {
    for (seed, byte_time) in (0..).zip([400, 550, 800, 1200]) {
        for buffer in [16, 80, 256] {
            let trial = noisy(slow(lk204(I2c), byte_time, buffer), false, Noise::realistic(seed));
            let found = interval(&run_delays(trial, "shortest byte delay"), "shortest");
            let truth = f64::from(byte_time) - 85.7;
            let holds = (found.low..=found.high).contains(&truth);
            assert!(holds && found.width() < 0.12 * f64::from(byte_time), "{byte_time} µs, {buffer} bytes: {found:?}");
        }
    }
}

#[test]
fn long_trials_pass_a_sound_module_through_noise() {
    for seed in 0..10 {
        let ran = run_delays(noisy(lk204(I2c), seed % 2 == 1, Noise::realistic(seed)), " delay");
        assert_eq!(ran.problems(), [""; 0], "seed {seed}");
    }
}

/// At 19200 baud a byte comes every 521 µs.
#[test]
fn sustained_text_fills_a_buffer_of_256_bytes_in_a_module_that_is_4_per_cent_too_slow() {
    for kind in [Kind::Lk204, Kind::Pk202, Kind::Usb] {
        for (byte_time, verdict) in [(542, Verdict::Fail), (515, Verdict::Pass)] {
            let ran = run_delays(Trial::full(slow(Build::new(kind, Serial), byte_time, 256)), "sustained text");
            assert_eq!(ran.verdicts(), [verdict; 2], "{} at {byte_time} µs", kind.name());
        }
    }
}

#[test]
fn a_case_without_a_limit_is_credited_with_no_claim() {
    let plan = Trial::full(Build::new(Kind::Pk202, I2c)).plan(&built_in(&["delays"]));
    let is_unlimited = |id: &str| id.contains("shortest") || id.contains("busy time");
    let unlimited = Vec::from_iter(plan.runnable().filter(|case| is_unlimited(&case.id)));
    assert_eq!(unlimited.len(), 4);
    assert!(unlimited.iter().all(|case| case.checks.is_empty() && !case.sections.is_empty()));
}
