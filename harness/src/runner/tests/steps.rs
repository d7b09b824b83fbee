//! Each kind of expectation passes what it should and fails what it should.

use crate::{
    emulator::{Build, Kind},
    record::{Happening, Verdict::*},
    rig::{Link, RigError, SerialLine},
    testing::{Trial, cases, faulty, lk204},
    units::{
        Baud,
        LinkKind::{I2c, Serial},
        ms,
    },
};
use std::time::Duration;

#[test]
fn each_expectation_can_pass_and_can_fail() {
    for (before, right, wrong) in [
        (r#"{ send = [254, 55] }"#, r#"{ expect = "0? | 38" }"#, r#"{ expect = "1? | 38" }"#),
        (r#"{ send = "FE 37" }"#, r#"{ expect = "08/FE" }"#, r#"{ expect = "08/FF" }"#),
        (r#"{ send = "FE 37" }"#, r#"{ expect = "nothing | 09" }"#, r#"{ silence = "20ms" }"#),
        (r#"{ send = "FE 48" }"#, r#"{ silence = "20ms" }"#, r#"{ expect = "09" }"#),
        (r#"{ send = "FE 35" }"#, r#"{ expect = "FF*16" }"#, r#"{ expect = "FF*15" }"#),
        (r#"{ send = "FE 37" }, { capture = "a" }"#, r#"{ assert = "{a == 9}" }"#, r#"{ assert = "{a[1] == 9}" }"#),
        (
            r#"{ send = "FE 37" }, { capture = "a" }, { send = "FE 36" }"#,
            r#"{ expect = "{a + 0x4E}" }"#,
            r#"{ expect = "{a}" }"#,
        ),
        (r#"{ send = "FE C8 03" }"#, r#"{ packet = 0x31, data = "01" }"#, r#"{ packet = 0x31, data = "00" }"#),
        (r#"{ send = "FE C8 03" }"#, r#"{ packet = 0x31, count = 1 }"#, r#"{ packet = 0x31, count = 2 }"#),
        (r#"{ send = "FE C8 03" }"#, r#"{ packet = "31" }"#, r#"{ packet = 0x52 }"#),
        (r#"{ send = "FE 48" }"#, r#"{ packet = 0x31, optional = true }"#, r#"{ packet = 0x31 }"#),
        (r#"{ send = "FE 58 41" }"#, r#"{ screen = ["A"] }"#, r#"{ screen = [] }"#),
        (r#"{ send = "FE 58 FF" }"#, r#"{ lit = { width = 5 }, solid = true }"#, r#"{ lit = { width = [4, 6] } }"#),
        (r#"{ send = "FE 58 FF 20 FF" }"#, r#"{ lit = { last-column = 3 } }"#, r#"{ lit = {}, solid = true }"#),
        (r#"{ send = "FE 58 FE 53" }"#, r#"{ cursor = { block = true, row = 1 } }"#, r#"{ cursor = { row = 2 } }"#),
        (r#"{ send = "FE 46" }"#, r#"{ light = { on = false } }"#, r#"{ light = { on = true } }"#),
        (r#"{ send = "FE 57 02" }"#, r#"{ output = 2, level = "high" }"#, r#"{ output = 2, duty = [0, 100] }"#),
        (
            r#"{ press = [1, 2] }"#,
            r#"{ expect = "42", after = "45ms", within = "60ms" }"#,
            r#"{ expect = "42", within = "45ms" }"#,
        ),
        (r#"{ press = [1, 2] }"#, r#"{ expect = "42" }"#, r#"{ expect = "42", after = "60ms" }"#),
    ] {
        for link in [Serial, I2c] {
            let ran =
                Trial::full(lk204(link)).run(&cases(&[&format!("{before}, {right}"), &format!("{before}, {wrong}")]));
            assert_eq!(ran.verdicts(), [Pass, Fail], "{right} on {link}: {:?}", ran.problems());
        }
    }
}

#[test]
fn a_golden_step_takes_the_documented_reply_or_the_one_just_read() {
    let steps = [
        r#"{ command = "read-module-type" }, { golden = "it" }"#,
        r#"{ send = "FE 37" }, { expect = "09" }, { golden = "it" }"#,
        r#"{ command = "go-home" }, { golden = "it" }"#,
        r#"{ command = "read-customer-data" }, { golden = "it" }"#,
    ];
    let ran = Trial::bare(faulty(lk204(Serial), "dropped-reply:35")).run(&cases(&steps));
    assert_eq!(
        Vec::from_iter(ran.cases[..3].iter().map(|case| case.observed["it"].value.as_str())),
        ["09", "09", "nothing"]
    );
    assert_eq!(ran.verdicts(), [Pass, Pass, Pass, Fail]);
}

/// An adapter that may hold bytes back, on a host that may wake late.
struct Sluggish {
    line: Box<dyn SerialLine>,
    clock: std::rc::Rc<dyn crate::rig::Clock>,
    latency: Duration,
    oversleep: Duration,
}

impl SerialLine for Sluggish {
    fn write(&mut self, bytes: &[u8]) -> Result<(), RigError> {
        self.line.write(bytes)
    }

    fn read(&mut self, deadline: Duration) -> Result<Vec<u8>, RigError> {
        self.clock.wait(self.oversleep);
        self.line.read(deadline).inspect(|bytes| self.clock.wait(if bytes.is_empty() { ms(0) } else { self.latency }))
    }

    fn set_baud(&mut self, baud: Baud) -> Result<(), RigError> {
        self.line.set_baud(baud)
    }

    fn latency(&self) -> Duration {
        self.latency
    }

    fn is_paced(&self) -> bool {
        true
    }
}

#[test]
fn a_slow_rig_makes_a_time_limit_inconclusive_and_never_a_failure() {
    for (latency, oversleep, verdict) in
        [(0, 0, Pass), (16, 0, Inconclusive), (0, 30, Inconclusive), (0, 3000, Inconclusive)]
    {
        let mut trial = Trial::bare(lk204(Serial));
        let Link::Serial(line, baud) = trial.bench.rig().link else { unreachable!() };
        let sluggish = Sluggish {
            line,
            clock: trial.connection.wire().clock().clone(),
            latency: ms(latency),
            oversleep: ms(oversleep),
        };
        trial.connection = trial.connection.map_link(|_| Link::Serial(Box::new(sluggish), baud));
        let ran = trial.run(&cases(&[r#"{ send = "FE 37" }, { expect = "09", within = "10ms" }"#]));
        assert_eq!(ran.verdicts(), [verdict], "{latency} {oversleep}: {}", ran.reason(0));
    }
}

#[test]
fn a_late_reply_fails_with_its_time() {
    let ran = Trial::bare(faulty(lk204(Serial), "late-reply:35"))
        .run(&cases(&[r#"{ send = "FE 35" }, { expect = "reply", within = "1190ms" }"#]));
    let interval = ran.cases[0].measurements[0].interval;
    assert_eq!(ran.verdicts(), [Fail]);
    // 1.2 s, and then sixteen bytes at 19200 baud.
    assert!(interval.low < 1208.0 && 1208.0 < interval.high, "{interval:?}");
}

#[test]
fn a_fan_is_never_read_twice_within_two_seconds() {
    let ran = Trial::full(Build::new(Kind::Usb, Serial))
        .run(&cases(&[r#"{ send = "FE C1 01 FE C1 02" }, { packet = 0x52 }, { packet = 0x52 }"#; 2]));
    let events = ran.cases.iter().flat_map(|case| &case.transcript);
    let times = Vec::from_iter(
        events.filter(|it| matches!(&it.what, Happening::Tx(bytes) if bytes.0[1] == 0xC1)).map(|it| it.us),
    );
    assert_eq!((ran.verdicts(), times.len()), (vec![Pass, Pass], 4));
    assert!(times.windows(2).all(|pair| pair[1] - pair[0] >= 2_000_000), "{times:?}");
}

#[test]
fn a_case_that_passes_only_sometimes_fails_as_flaky() {
    let mut trial = Trial::full(lk204(Serial));
    trial.options.repeat = 3;
    let ran = trial.run(&cases(&[r#"{ screen = ["Matrix Orbital", "LK204-25"] }, { command = "clear-screen" }"#]));
    assert_eq!(ran.verdicts(), [Fail]);
    assert!(ran.reason(0).starts_with("flaky, failed 2 of 3 runs"), "{}", ran.reason(0));
}

#[test]
fn a_run_that_reaches_no_check_is_no_pass() {
    let steps = r#"{ listen = "100ms", capture = "keys" }, { for = "key", in = "{keys}", steps = [{ assert = "{key == 0x41}" }] }"#;
    assert_eq!(Trial::bare(lk204(Serial)).run(&cases(&[steps])).verdicts(), [Skipped]);
}
