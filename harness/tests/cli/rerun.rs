//! `--rerun`.

use crate::support::Desk;
use std::fs;

const PASSES: &str = r#"{ send = "FE 37" }, { expect = "09" }"#;
const FAILS: &str = r#"{ send = "FE 37" }, { expect = "0A" }"#;
const ONE_MODULE: &str = "run t.toml --sim LK204-25 --wiring serial";

/// Runs `t.toml`, and gives the option that reruns it.
fn first_run(desk: &Desk, options: &str, code: i32) -> String {
    desk.run(&format!("{ONE_MODULE} --reports first {options}")).exits(code);
    format!("--rerun {}", desk.files("first", "result.json")[0].display())
}

#[test]
fn only_what_went_wrong_runs_again_and_only_on_its_own_module() {
    let desk = Desk::new();
    let rerun = first_run(desk.cases(&[PASSES, FAILS, PASSES]), "--fail-fast", 1);
    desk.cases(&[FAILS, PASSES, FAILS]).run(&format!("run --sim {rerun}")).exits(0).says("did not reach 1 case");
    assert_eq!(desk.verdicts(), ["pass"]);
    desk.run(&format!("run --sim PK202-25 {rerun}")).exits(2).says("it is of the LK204-25");
}

#[test]
fn a_case_that_has_gone_is_not_taken_for_mended() {
    let desk = Desk::new();
    let rerun = first_run(desk.cases(&[FAILS, FAILS]), "", 1);
    desk.cases(&[PASSES]).run(&format!("run --sim {rerun}")).exits(3).says("did not run here").says("`t/1`");
    desk.cases(&[PASSES, FAILS]);
    fs::rename(desk.path("t.toml"), desk.path("moved.toml")).unwrap();
    desk.run(&format!("run --sim {rerun}")).exits(2).says("was in t.toml");
    desk.run(&format!("run moved.toml --sim {rerun} --filter t/0")).exits(0);
}

#[test]
fn with_nothing_to_rerun_no_case_runs() {
    let desk = Desk::new();
    let rerun = first_run(desk.cases(&[PASSES]), "", 0);
    desk.run(&format!("run --sim {rerun}")).exits(3).says("nothing to rerun");
    assert!(!desk.path("reports").exists());
}

#[test]
fn a_rerun_is_judged_as_strictly_as_the_first_run() {
    let desk = Desk::new();
    let rerun = first_run(desk.cases(&[r#"{ command = "read-version" }, { golden = "v" }"#]), "--strict", 1);
    desk.run(&format!("run --sim {rerun}")).exits(1).says("no golden yet");
}
