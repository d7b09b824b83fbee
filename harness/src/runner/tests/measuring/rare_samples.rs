//! A limit holds for the worst sample, and a stalled host is not held against the module.

use super::{
    interval, noisy,
    rigged::{Cause, Lag, StrayTap, erratic_debounce, lagging},
};
use crate::{
    compare::{Comparison, tests::record_of},
    emulator::front::Noise,
    record::Verdict,
    testing::{Ran, Trial, built_in, cases, faulty, lk204},
    units::{
        LinkKind::{self, I2c, Serial},
        ms,
    },
};

const DEBOUNCE: &str = "{ measure = 'debounce', key = [1, 1], settings = [8], step = '6.554ms', trials = 150 }";

fn latency_with(link: LinkKind, seed: u64, lag: Lag) -> Ran {
    let mut trial = lagging(noisy(lk204(link), false, Noise::realistic(seed)), lag);
    trial.run(&cases(&["{ measure = 'reply-latency', query = 'read-version', trials = 100, within = '100ms' }"]))
}

#[test]
fn a_module_whose_every_50th_reply_takes_700_ms_fails_the_delays_suite() {
    for link in [Serial, I2c] {
        let lag = Lag { every: 50, by: ms(700), cause: Cause::SlowModule };
        let mut trial = lagging(noisy(lk204(link), true, Noise::realistic(1)), lag);
        let plan = trial.plan(&built_in(&["delays"]));
        let ran = trial.run_some(&plan, |case| case.id == "delays/latency of read-module-type");
        assert_eq!(ran.verdicts(), [Verdict::Fail], "{link}");
        assert!(ran.reason(0).starts_with("latency, worst"), "{}", ran.reason(0));
    }
}

#[test]
fn a_rare_long_clock_stretch_is_the_modules_time() {
    let ran = latency_with(I2c, 1, Lag { every: 50, by: ms(700), cause: Cause::Stretch });
    assert_eq!(ran.verdicts(), [Verdict::Fail]);
}

#[test]
fn a_rare_reply_just_over_the_limit_is_not_retaken_into_a_pass() {
    for link in [Serial, I2c] {
        for seed in 0..5 {
            let ran = latency_with(link, seed, Lag { every: 50, by: ms(100), cause: Cause::SlowModule });
            assert_ne!(ran.verdicts(), [Verdict::Pass], "{link}, seed {seed}");
        }
    }
}

#[test]
fn samples_that_a_stalled_host_spoiled_are_retaken_but_not_for_ever() {
    for link in [Serial, I2c] {
        for (every, verdict) in [(50, Verdict::Pass), (10, Verdict::Pass), (3, Verdict::Inconclusive)] {
            let ran = latency_with(link, 2, Lag { every, by: ms(700), cause: Cause::StalledHost });
            assert_eq!(ran.verdicts(), [verdict], "{link}, one in {every}: {}", ran.reason(0));
            assert!(ran.cases[0].measurements[0].samples <= 128);
        }
    }
}

#[test]
fn a_doubled_latency_is_a_shift() {
    for link in [Serial, I2c] {
        let run =
            |seed, by| record_of(latency_with(link, seed, Lag { every: 1, by: ms(by), cause: Cause::SlowModule }));
        assert!(!Comparison::of([&run(1, 8), &run(2, 8)]).differs(), "{link}");
        assert!(Comparison::of([&run(1, 8), &run(2, 16)]).differs(), "{link}");
    }
}

#[test]
fn over_i2c_a_reply_may_start_with_00_and_one_that_is_all_00_is_not_timed() {
    let measure = "{ measure = 'reply-latency', query = 'read-customer-data', trials = 5, within = '10ms' }";
    let with_data =
        |data: &str| Trial::full(lk204(I2c)).run(&cases(&[&format!("{{ send = 'FE 34 {data}' }}, {measure}")]));
    let ran = with_data("{repeat([0], 15)} 41");
    assert_eq!(ran.verdicts(), [Verdict::Inconclusive]);
    assert_eq!(interval(&ran, "latency, worst").low, 0.0);
    assert_eq!(with_data("{repeat([0], 16)}").verdicts(), [Verdict::Skipped]);
    assert_eq!(Trial::full(faulty(lk204(I2c), "dropped-reply:35")).run(&cases(&[measure])).verdicts(), [Verdict::Fail]);
}

#[test]
fn one_press_in_twenty_that_is_late_or_early_fails() {
    for link in [Serial, I2c] {
        for (setting, verdict) in [(8, Verdict::Pass), (11, Verdict::Fail), (5, Verdict::Fail)] {
            let mut trial = erratic_debounce(noisy(lk204(link), false, Noise::realistic(3)), 20, setting);
            let ran = trial.run(&cases(&[DEBOUNCE]));
            assert_eq!(ran.verdicts(), [verdict], "{link}, setting {setting}: {}", ran.reason(0));
            assert_eq!(ran.reason(0).starts_with("debounce, worst"), verdict == Verdict::Fail);
        }
    }
}

#[test]
fn a_host_that_stalls_during_a_press_does_not_fail_the_debounce() {
    for link in [Serial, I2c] {
        let lag = Lag { every: 7, by: ms(300), cause: Cause::StalledHost };
        let mut trial = lagging(noisy(lk204(link), false, Noise::realistic(4)), lag);
        trial.connection.fixtures_mut().tap = None;
        assert_eq!(trial.run(&cases(&[DEBOUNCE])).problems(), [""; 0], "{link}");
    }
}

#[test]
fn a_tap_that_does_not_see_the_key_codes_is_a_rig_error() {
    for edges in [vec![], vec![ms(1), ms(2)]] {
        let mut trial = Trial::full(lk204(Serial));
        trial.connection.fixtures_mut().tap = Some(Box::new(StrayTap(edges)));
        let ran = trial.run(&cases(&[DEBOUNCE]));
        assert_eq!(ran.verdicts(), [Verdict::Error]);
        assert!(ran.reason(0).contains("tap saw no edges"), "{}", ran.reason(0));
    }
}
