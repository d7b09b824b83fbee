//! `--fail-fast` and `--timeout`.

use crate::support::{Desk, Emulator};
use serde_json::json;
use std::fs;

const PASSES: &str = r#"{ send = "FE 37" }, { expect = "09" }"#;
const FAILS: &str = r#"{ send = "FE 37" }, { expect = "0A" }"#;
const GOLDEN: &str = r#"{ command = "read-version" }, { golden = "version" }"#;
const TAKES_AN_HOUR: &str = r#"{ wait = "60min" }, { send = "FE 37" }, { expect = "09" }"#;
const ONE_MODULE: &str = "run t.toml --sim LK204-25 --wiring serial";

#[test]
fn fail_fast_shows_the_cases_that_it_did_not_reach() {
    let desk = Desk::new();
    desk.cases(&[PASSES, FAILS, PASSES, FAILS]);
    desk.run(&format!("{ONE_MODULE} --fail-fast"))
        .exits(1)
        .says("STOPPED  --fail-fast stopped the run when `t/1` failed; 2 cases not reached")
        .says("FAIL 1 passed, 1 failed, 2 not reached");
    assert_eq!(desk.verdicts(), ["pass", "fail", "skipped", "skipped"]);
    let result = desk.result_in("reports");
    assert_eq!(result["complete"], false);
    assert_eq!(result["cut_short"]["by"], "fail-fast");
    assert_eq!(result["cases"][2]["missing"], json!(["fail-fast"]));
    let junit = fs::read_to_string(&desk.files("reports", "junit.xml")[0]).unwrap();
    assert!(junit.contains("the run was cut short") && junit.contains("not reached: --fail-fast"), "{junit}");
}

#[test]
fn a_waived_failure_stops_nothing_and_a_failure_in_the_last_case_cuts_nothing_short() {
    let desk = Desk::new();
    desk.cases(&[FAILS, PASSES, FAILS]);
    let waiver = "format = 1\n[[waiver]]\ncase = 't/0'\nmodel = 'LK204-25'\nfirmware = '5.7'\nreason = 'known'";
    desk.write("waivers.toml", waiver).run(&format!("{ONE_MODULE} --fail-fast --waivers waivers.toml")).exits(1);
    assert_eq!(desk.verdicts(), ["waived", "pass", "fail"]);
    assert_eq!(desk.result_in("reports")["complete"], true);
}

#[test]
fn a_golden_that_differs_stops_the_repeats_at_once() {
    let desk = Desk::new();
    desk.cases(&[GOLDEN, PASSES]).run(&format!("{ONE_MODULE} --reports first")).exits(0);
    desk.run(&format!("golden accept {}", desk.files("first", "result.json")[0].display())).exits(0);
    let golden = &desk.files("golden", ".snap")[0];
    fs::write(golden, fs::read_to_string(golden).unwrap().replace("57", "58")).unwrap();
    desk.run(&format!("{ONE_MODULE} --fail-fast --repeat 1000000000")).exits(1);
    assert_eq!(desk.verdicts(), ["fail", "skipped"]);
}

#[test]
fn a_failure_stops_the_other_modules_of_a_rack() {
    let desk = Desk::new();
    let _emulators = [Emulator::start_at(&desk, "a", "LK204-25"), Emulator::start_at(&desk, "b", "VK204-25")];
    let slot = |name: &str| format!("[[module]]\nname = '{name}'\nserial = {{ port = '{name}' }}\n");
    desk.write("rack.toml", format!("format = 1\n{}{}", slot("a"), slot("b"))).cases(&[PASSES, TAKES_AN_HOUR]);
    desk.run("run t.toml --rack rack.toml --fail-fast").exits(1).says("0 of 2 runs without a problem");
    let sound = desk.result_in("reports/LK204-25");
    assert!(sound["cut_short"]["reason"].as_str().unwrap().contains("failed on b: VK204-25"), "{sound}");
    assert_eq!(sound["cases"][1]["verdict"], "skipped");
}

#[test]
fn a_time_out_within_a_long_case_puts_the_module_back_and_is_no_pass() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    let before = emulator.settings();
    desk.cases(&[&format!(r#"{{ send = "FE 93 01" }}, {TAKES_AN_HOUR}"#), PASSES]);
    desk.run("run t.toml --port port --allow nvm --timeout 1s").exits(3).says("INCOMPLETE 2 not reached");
    assert_eq!(desk.result_in("reports")["cut_short"]["by"], "timeout");
    assert_eq!(emulator.settings(), before);
    assert!(desk.journals().is_empty());
}

#[test]
fn virtual_time_does_not_count_and_some_of_a_cases_runs_are_no_pass() {
    let desk = Desk::new();
    desk.cases(&[TAKES_AN_HOUR]).run(&format!("{ONE_MODULE} --timeout 30min --reports whole")).exits(0);
    desk.cases(&[PASSES]).run(&format!("{ONE_MODULE} --timeout 300ms --repeat 1000000000")).exits(3);
    assert_eq!(desk.verdicts(), ["skipped"]);
    desk.run(&format!("{ONE_MODULE} --timeout 0s")).exits(2);
}

#[test]
fn a_run_that_was_cut_short_is_no_baseline_and_no_whole_set_of_goldens() {
    let desk = Desk::new();
    desk.cases(&[GOLDEN, FAILS, GOLDEN]).run(&format!("{ONE_MODULE} --fail-fast")).exits(1);
    let result = desk.files("reports", "result.json").remove(0).display().to_string();
    desk.run(&format!("{ONE_MODULE} --baseline {result}")).exits(2).says("did not finish");
    desk.run(&format!("golden accept {result}")).exits(4).says("1 new").says("cut short");
    desk.run(&format!("golden diff {result}")).exits(4);
    desk.run(&format!("compare {result} {result}")).exits(4);
}
