//! `orbitest.toml`.

use crate::support::{Desk, Outcome};
use serde_json::json;

const PASSES: &str = r#"{ send = "FE 37" }, { expect = "09" }"#;
const FAILS: &str = r#"{ send = "FE 37" }, { expect = "0A" }"#;
const TARGET: &str = "--sim LK204-25 --wiring serial";

#[test]
fn a_flag_wins_over_a_profile_and_a_profile_over_the_defaults() {
    let desk = Desk::new();
    let file = "format = 1\nsuites = ['t.toml']\nfilter = ['t/0']\n[profile.other]\nfilter = ['t/1']\nfail-fast = true";
    desk.cases(&[PASSES, FAILS, PASSES]).write("orbitest.toml", file);
    desk.run(&format!("run {TARGET}")).exits(0).says("using orbitest.toml\n");
    desk.run(&format!("run {TARGET} --profile other --reports other")).exits(1).says("orbitest.toml, profile other");
    assert_eq!(desk.result_in("other")["config"]["profile"], "other");
    desk.run(&format!("run {TARGET} --profile other --filter t/*")).exits(1).says("1 not reached");
    desk.run(&format!("run {TARGET} --profile other --filter t/* --no-fail-fast")).exits(1).says("2 passed, 1 failed");
    desk.run(&format!("run t.toml {TARGET} --no-config")).exits(1);
    desk.run(&format!("run {TARGET} --profile othre")).exits(2).says("did you mean `other`?");
    desk.run("run --profile other").exits(2).says("no target was given");
}

#[test]
fn paths_start_at_the_file_wherever_the_command_is_given() {
    let desk = Desk::new();
    desk.cases(&[r#"{ command = "read-version" }, { golden = "v" }"#]).write("below/empty", "");
    desk.write("orbitest.toml", "format = 1\nsuites = ['t.toml']\nreports = 'out'\ngolden = 'kept'");
    let below = |arguments: &str| Outcome::of(desk.command(arguments).current_dir(desk.path("below")));
    below(&format!("run {TARGET}")).exits(0);
    assert_eq!(desk.result_in("out")["config"]["file"], json!("../orbitest.toml"));
    below(&format!("golden accept {}", desk.files("out", "result.json")[0].display())).exits(0);
    assert_eq!(desk.files("kept", ".snap").len(), 1);
}

#[test]
fn no_file_grants_what_is_irreversible_or_names_a_target() {
    let desk = Desk::new();
    let refused = [
        "allow = ['nvm', 'irreversible']",
        "allow = ['Irreversible']",
        "allow = ['nvm,irreversible']",
        "allow = [\"irrev\\u0065rsible\"]",
        "allow = [{ irreversible = {} }]",
        "serial-number = '12 34'",
        "model-file = ['mine.toml']",
        "sim = 'LK204-25'",
        "rack = 'rack.toml'",
    ];
    for line in refused {
        for place in ["", "[profile.unused]"] {
            desk.write("orbitest.toml", format!("format = 1\n{place}\n{line}"));
            desk.run(&format!("run identity {TARGET}")).exits(2).says("orbitest.toml:3:");
        }
    }
    assert!(!desk.path("reports").exists());
}

#[test]
fn a_mistake_is_shown_at_its_place() {
    let desk = Desk::new();
    let mistakes = [
        ("fail_fast = true", "did you mean `fail-fast`?"),
        ("timeout = '10'", "unit of time"),
        ("suites = ['gone.toml']", "there is no gone.toml"),
        ("require = ['hardwear']", "did you mean `hardware`?"),
    ];
    for (line, words) in mistakes {
        desk.write("orbitest.toml", format!("format = 1\n{line}"));
        desk.run(&format!("run {TARGET}")).exits(2).says("orbitest.toml:2:").says(words);
    }
    desk.write("orbitest.toml", "format = 2").run(&format!("run {TARGET}")).exits(2).says("format 1 only");
}

#[test]
fn the_release_profile_that_init_writes_does_not_pass_on_the_emulator() {
    let desk = Desk::new();
    desk.run("init").exits(0);
    desk.run(&format!("run suites {TARGET} --profile quick")).exits(0);
    desk.run(&format!("run suites {TARGET} --profile release")).exits(3).says("the run was on the emulator");
}
