//! The baud rate is right, or in doubt, for a module that is not as the methods expect.

use super::{FACTORY_RATE, interval, noisy};
use crate::{
    emulator::{Build, Kind, front::Noise},
    record::Verdict,
    testing::{Ran, assuming, cases, faulty, lk204},
    units::LinkKind::Serial,
};

const MEASURE: &str = "{ measure = 'baud', tolerance = 3 }";

fn sweep(kind: Kind, sample_point: f64, crystal_error: f64, noise: Noise) -> Ran {
    let hidden =
        [&format!("sample-point={sample_point}") as &str, &format!("crystal-error={crystal_error:.3}"), "crystal=16e6"];
    noisy(assuming(Build::new(kind, Serial), &hidden), true, noise).run(&cases(&[MEASURE]))
}

#[test]
fn a_slow_module_that_samples_early_does_not_pass_a_sweep() {
    let ran = sweep(Kind::Lk204, 0.4, -3.4, Noise::default());
    let error = interval(&ran, "error");
    assert!((error.low..=error.high).contains(&-3.245), "{error:?}");
    assert_eq!(ran.verdicts(), [Verdict::Inconclusive]);
}

#[test]
fn a_sweep_holds_the_truth_wherever_the_module_samples() {
    let mut seed = 0;
    for kind in Kind::ALL {
        for point in (2..=18).map(|twentieths| f64::from(twentieths) / 20.0) {
            for error in (-12..=8).map(|halves| f64::from(halves) / 2.0) {
                // Further out, a host at 19200 baud cannot identify it.
                let truth = FACTORY_RATE * (1.0 + error / 100.0);
                let reachable = (7.0 / (7.0 + point)).max(8.5 / 9.0) + 0.01..(10.0 / (9.0 + point)).min(1.055) - 0.004;
                if !reachable.contains(&(19_200.0 / truth)) {
                    continue;
                }
                seed += 1;
                let ran = sweep(kind, point, error, Noise::realistic(seed));
                let rate = interval(&ran, "baud rate");
                let context = format!("{}, sampling at {point}, {error} %: {rate:?}", kind.name());
                assert!((rate.low..=rate.high).contains(&truth), "{context}");
                if point >= 0.45 && error.abs() <= 1.5 {
                    assert_eq!(ran.verdicts(), [Verdict::Pass], "{context}");
                }
            }
        }
    }
    assert!(seed > 800, "only {seed} modules were tried");
}

#[test]
fn edge_timing_does_not_need_the_long_reply_to_be_right() {
    for (kind, opcode) in [(Kind::Lk204, "35"), (Kind::Pk202, "C8")] {
        for effect in ["short-reply", "dropped-reply", "doubled-reply", "flaky-reply", "stray-reply", "late-reply"] {
            let build = assuming(Build::new(kind, Serial), &["crystal=16e6"]);
            let ran =
                noisy(faulty(build, &format!("{effect}:{opcode}")), false, Noise::realistic(1)).run(&cases(&[MEASURE]));
            assert_eq!(ran.problems(), [""; 0], "{effect}:{opcode}");
            let rate = interval(&ran, "baud rate");
            assert!((rate.low..=rate.high).contains(&FACTORY_RATE), "{effect}:{opcode}: {rate:?}");
        }
    }
}

#[test]
fn a_wrong_long_reply_does_not_hide_a_wrong_rate() {
    let build = faulty(assuming(lk204(Serial), &["crystal-error=3.5"]), "short-reply:35");
    let ran = noisy(build, false, Noise::realistic(1)).run(&cases(&[MEASURE]));
    assert!(ran.verdicts() == [Verdict::Fail] && ran.reason(0).starts_with("error 3.6"), "{}", ran.reason(0));
}
