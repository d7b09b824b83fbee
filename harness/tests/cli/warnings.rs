//! Filters, waivers, goldens and names that match nothing.

use crate::support::{Desk, Outcome};
use std::fs;

const ON_SERIAL: &str = "--sim LK204-25 --wiring serial";
const GOLDEN: &str = "golden/emulator/LK204-25/5.7/serial/house.snap";
const HOUSE: &str = r#"format = 1
name = "house"
[[case]]
name = "first reply"
tags = ["slow"]
steps = [{ send = "FE 37" }, { golden = "type" }]
[[case]]
name = "key {key}"
each = { key = "{wired-keys}" }
where = "{key == [1, 1]}"
steps = [{ press = "{key}" }, { expect = "41", golden = "code" }]
[[case]]
name = "second reply"
steps = [{ send = "FE 26" }, { expect = "00", golden = "key" }, { send = "FE 37" }, { golden = "type" }]
"#;

fn run(desk: &Desk, options: &str) -> Outcome {
    desk.run(&format!("run house.toml {ON_SERIAL} {options}"))
}

#[track_caller]
fn is_quiet(outcome: Outcome) {
    assert!(!outcome.text.contains("WARNING"), "{}", outcome.text);
}

fn with_goldens() -> Desk {
    let desk = Desk::new();
    desk.write("house.toml", HOUSE);
    is_quiet(run(&desk, "--reports first").exits(0));
    desk.run(&format!("golden accept {}", desk.files("first", "result.json")[0].display())).exits(0);
    desk
}

#[test]
fn a_warning_is_in_every_report_of_every_module() {
    let desk = Desk::new();
    let outcome = desk.run("run identity screen --sim LCD0821 --filter identity/* --filter scren/*").exits(0);
    outcome.says("WARNING  --filter `scren/*` matches no case; did you mean `screen/*`?");
    desk.run("report reports --gate").exits(0).says("matches no case");
    for name in ["result.json", "summary.md", "report.html", "junit.xml", "index.html"] {
        let files = desk.files("reports", name);
        let has_it = |file| fs::read_to_string(file).unwrap().contains("matches no case; did you mean");
        assert!(!files.is_empty() && files.iter().all(has_it), "{name}");
    }
}

#[test]
fn a_filter_or_tag_that_matches_nothing_gets_a_suggestion() {
    let desk = Desk::new();
    desk.write("house.toml", HOUSE);
    run(&desk, "--without-tag slwo").exits(0).says("--without-tag `slwo` matches no case; did you mean `slow`?");
    run(&desk, "--tag slow --tag quick").exits(0).says("have only `slow`");
    run(&desk, "--tag SLOW").exits(0).says("differs only by letter case");
    run(&desk, "--filter second --dry-run").exits(0).says("did you mean `*second*`?");
    desk.run("mutate identity --model LCD0821 --without-tag slwo").says("--without-tag `slwo` matches no case");
    let mut pasted = desk.command(&format!("run house.toml {ON_SERIAL} --filter"));
    Outcome::of(pasted.arg("first\u{A0}reply"))
        .exits(3)
        .says(r"`first\u{a0}reply` matches no case; did you mean `first reply`?");
}

#[test]
fn a_filter_that_matches_on_one_module_is_fine() {
    let desk = Desk::new();
    desk.write("house.toml", HOUSE.replace("first reply", "on {link}"));
    is_quiet(desk.run("run house.toml --sim LK204-25 --filter on?serial").exits(0));
}

#[test]
fn a_golden_folder_that_is_missing_or_for_other_modules_is_named() {
    let desk = with_goldens();
    run(&desk, "--golden goldn").exits(0).says("`goldn` does not exist").says("did you mean `golden`?");
    run(&desk, "--golden goldn --dry-run").exits(0).says("`goldn` does not exist");
    desk.run("run identity --sim LCD0821 --golden golden").exits(0).says("holds nothing for this module");
}

#[test]
fn a_golden_whose_case_did_not_run_is_no_orphan() {
    let desk = with_goldens();
    for options in ["", "--bare", "--filter first*", "--firmware 5.8"] {
        is_quiet(run(&desk, &format!("--golden golden {options}")).exits(0));
    }
    desk.write("house.toml", HOUSE.replace("each = ", "requires = { firmware = '>6.0' }\neach = "));
    is_quiet(run(&desk, "").exits(0));
    is_quiet(desk.run(&format!("run identity {ON_SERIAL} --golden golden")).exits(0));
}

#[test]
fn a_renamed_case_suite_or_key_leaves_an_orphan() {
    let desk = with_goldens();
    for (old, new, code, words) in [
        ("first reply", "first replies", 0, "did you mean `first replies`?"),
        ("first reply", "First reply", 0, "differs only by letter case"),
        ("first reply", "first\u{A0}reply", 0, r"`first\u{a0}reply`, which differs only by white space"),
        ("\"house\"", "\"home\"", 0, "rename the file to home.snap"),
        ("\"house\"", "\"House\"", 0, "rename it to House.snap"),
        ("\"type\"", "\"Type\"", 1, "differs from the case's `Type` only by letter case"),
    ] {
        desk.write("house.toml", HOUSE.replace(old, new));
        run(&desk, "").exits(code).says(words);
        run(&desk, "--firmware 5.8").exits(0).says(words);
    }
}

#[test]
fn a_golden_cut_short_at_any_line_is_noticed() {
    let desk = with_goldens();
    let whole = fs::read_to_string(desk.path(GOLDEN)).unwrap();
    for (end, _) in whole.trim_end().match_indices('\n') {
        let outcome = run(desk.write(GOLDEN, &whole[..=end]), "");
        assert!(outcome.code == Some(2) || outcome.text.contains("if it was cut short"), "{}", outcome.text);
    }
}

#[test]
fn names_that_look_alike_are_pointed_out() {
    let desk = Desk::new();
    desk.write(
        "house.toml",
        HOUSE.replace("second reply\"", "first\u{A0}reply\"\ntags = ['Slow']").replace("= \"key\" }", "= \"TYPE\" }"),
    );
    desk.write("other.toml", HOUSE.replace("\"house\"", "\"House\""));
    let outcome =
        run(&desk, "other.toml").exits(0).says("the suites `house` and `House`").says("the tags `slow` and `Slow`");
    outcome.says(r"`house/first reply` and `house/first\u{a0}reply`").says("`TYPE` and `type`");
}

#[test]
fn a_waiver_that_matches_nothing_or_anything_gets_a_warning() {
    let desk = Desk::new();
    let waiver = "format = 1\n[[waiver]]\ncase = 'house/second reply'\nmodel = 'LK204-25'\nfirmware = '5.7'\nfailure = 'got 04'\nreason = 'known'";
    let with = |old: &str, new: &str| {
        desk.write("house.toml", HOUSE).write("w.toml", waiver.replace(old, new));
        run(&desk, "--waivers w.toml --fault stuck-bit:26 --filter *reply")
    };
    is_quiet(with("known", "known").exits(0));
    is_quiet(with("house/second reply", "screen/*").exits(1));
    with("got 04", "").exits(0).says("w.toml:3 has a blank `failure`");
    with("got 04", " ").exits(0).says("has a blank `failure`");
    with("got 04", "got 05").exits(1).says("matches no failure");
    with("got 04", "got\u{A0}04").exits(1).says("differ only by white space");
    with("second", "Second").exits(0).says("the letter case differs");
    with("second", "secnod").exits(1).says("did you mean `house/second reply`?");
    with("house/", "huose/").exits(1).says("did you mean `house/second reply`?");
    with("second ", "second\u{A0}").exits(1).says("differs only by white space");
}
