//! Serial adapters that cannot make every rate.

use super::{harm::assert_as_new, recovery::hex};
use crate::{
    emulator::{
        Build, Kind,
        front::{Noise, Rounding, Simulation},
    },
    guard::Access,
    record::Verdict,
    runner::{Search, find},
    testing::{CATALOG, Ran, Trial, assuming, built_in, cases, lk204},
    units::{Baud, LinkKind::Serial, ms},
};

const PC_UART: Rounding = Rounding::Divider(115_200.0);

fn rounding(rounding: Rounding) -> Noise {
    Noise { rounding, ..Noise::default() }
}

fn on_a_cable(build: Build, noise: Noise) -> Trial {
    Trial::on(Simulation::bare(build).with_noise(noise).start())
}

fn assert_no_alarm(ran: &Ran, trial: &Trial) {
    let is_an_alarm = |verdict: &Verdict| matches!(verdict, Verdict::Fail | Verdict::Error);
    assert!(ran.ending.complete && !ran.verdicts().iter().any(is_an_alarm), "{:?}", ran.problems());
    assert_as_new(trial);
}

fn left_out(ran: &Ran) -> Vec<&str> {
    ran.cases.iter().filter(|case| case.missing == ["adapter"]).map(|case| case.names().1).collect()
}

#[test]
fn with_a_tap_the_rates_that_a_cp2102_makes_pass_and_the_others_are_skipped() {
    let mut trial = Trial::on(Simulation::full(lk204(Serial)).with_noise(rounding(Rounding::Cp2102)).start());
    let ran = trial.run(&built_in(&["baud"]));
    assert_eq!(ran.problems(), [""; 0]);
    assert_eq!(
        left_out(&ran).join(", "),
        "table rate 1200, table rate 2400, divisor 13, divisor 255, divisor 256, divisor 682, divisor 1365, \
         divisor 2047, the manual's example, 13500"
    );
    assert_as_new(&trial);
}

#[test]
fn no_adapter_strands_a_sound_module_or_fails_it() {
    let silent = |it| Noise { hides_rounding: true, ..rounding(it) };
    let adapters =
        [rounding(Rounding::Cp2102), rounding(PC_UART), rounding(Rounding::Divider(750e3)), silent(Rounding::Cp2102)];
    for noise in adapters {
        for build in [lk204(Serial), assuming(Build::new(Kind::Pk202, Serial), &["crystal=16e6"])] {
            let mut trial = on_a_cable(build, noise);
            let ran = trial.run(&built_in(&["baud"]));
            assert_no_alarm(&ran, &trial);
            assert!(ran.cases.iter().filter(|case| !case.measurements.is_empty()).count() > 3, "{noise:?}");
        }
    }
}

#[test]
fn a_coarse_sweep_is_inconclusive_and_names_the_adapter() {
    let mut trial = on_a_cable(lk204(Serial), rounding(Rounding::Cp2102));
    let ran = trial.run(&cases(&["{ command = 'set-baud', rate = 57600 }, { measure = 'baud', tolerance = 3 }"]));
    let rate = ran.cases[0].measurements[0].interval;
    assert!((rate.low..=rate.high).contains(&(16e6 / 8.0 / 34.0)), "{rate:?}");
    assert_eq!(ran.verdicts(), [Verdict::Inconclusive]);
    assert!(ran.reason(0).starts_with("the serial adapter makes too few rates near 57600 baud"), "{}", ran.reason(0));
}

#[test]
fn a_firmware_that_takes_codes_as_divisors_is_not_stranded() {
    let mut trial = on_a_cable(assuming(lk204(Serial), &["baud-codes-are-divisors"]), rounding(Rounding::Cp2102));
    assert!(trial.run(&built_in(&["baud"])).ending.complete);
    assert_as_new(&trial);
}

#[test]
fn such_a_rate_is_stored_by_no_other_way_either() {
    let answers = "{ send = 'FE 37' }, { expect = '09' }";
    let mut trial = on_a_cable(lk204(Serial), rounding(Rounding::Cp2102));
    let ran = trial.run(&cases(&[
        &format!("{{ send = '41 FE A4 0D 00 42' }}, {answers}"),
        &format!("{{ send = 'FE A4' }}, {{ send = '0D' }}, {{ send = '00' }}, {answers}"),
        // The runner has to finish this one, and 01 would not do.
        &format!("{{ send = 'FE A4 33' }}, {{ send = '07' }}, {answers}"),
        &format!(
            "{{ command = 'set-lock', level = 0x08 }}, {{ command = 'set-baud-divisor', divisor = 13 }}, {answers}"
        ),
        &format!("{answers}]\nteardown = [{{ command = 'set-baud-divisor', divisor = 13 }}"),
        &format!("{{ send = 'FE A4 33' }}, {{ send = '00' }}, {answers}"),
    ]));
    assert_eq!(left_out(&ran), ["0", "1", "2", "3", "4"]);
    assert!(ran.reason(0).starts_with("the serial adapter cannot make 142857 baud, and gives 153600 baud"));
    assert_eq!(ran.cases[5].verdict, Verdict::Pass);
    assert_no_alarm(&ran, &trial);
}

#[test]
fn recover_uses_the_rates_that_the_adapter_makes_and_says_when_they_are_not_enough() {
    let left_at = |command| {
        let mut trial = on_a_cable(lk204(Serial), rounding(Rounding::Cp2102));
        trial.connection.wire().send(&hex(command)).unwrap();
        trial.connection.wire().rest(ms(100));
        trial
    };
    // 76923 baud, for which the driver would give 115200 if it were asked for 1 % more.
    let mut trial = left_at("FE A4 19 00");
    let found = find(&mut trial.connection, &CATALOG, &Search { reset: true, ..Search::default() }).unwrap();
    assert_eq!(found.place, Access::at_baud(Baud::nearest(76_800.0)));
    assert_as_new(&trial);

    let error = find(&mut left_at("FE A4 0D 00").connection, &CATALOG, &Search::default()).unwrap_err();
    assert!(error.cause.contains("any rate that this adapter can make") && error.fix.contains("FTDI"), "{error}");
}
