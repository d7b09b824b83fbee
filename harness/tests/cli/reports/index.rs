//! The verdict on each revision, and the gate.

use super::staged::{ON_SERIAL, POLL, Stage, TYPE};
use crate::support::Desk;
use serde_json::json;
use std::{fs, os::unix::fs::symlink};

#[test]
fn only_a_whole_run_on_the_same_unit_clears_a_failure_on_hardware() {
    let stage = Stage::new();
    stage.add(&["pass", "fail"], json!({ "/suites": [suite("t"), suite("u")] }));
    let with_both = |pointer: &str, value| json!({ "/suites": [suite("t"), suite("u")], pointer: value });
    for (verdicts, changes) in [
        (["pass", "pass"], with_both("/filters", json!(["--filter t/*"]))),
        (["pass", "pass"], with_both("/module/origin", json!("emulator"))),
        (["pass", "pass"], with_both("/module/origin", json!("image"))),
        (["pass", "pass"], with_both("/module/origin", json!("pseudo-terminal"))),
        (["pass", "pass"], with_both("/module/slot", json!("other"))),
        (["pass", "pass"], with_both("/module/link", json!("i2c"))),
        (["pass", "pass"], with_both("/complete", json!(false))),
        (["pass", "skipped"], with_both("/complete", json!(true))),
        (["pass", "error"], with_both("/complete", json!(true))),
        (["pass", "pass"], json!({})),
    ] {
        stage.add(&verdicts, changes);
        stage.desk.run("report all").exits(0).says("Can LK204-25 5.7 ship? No. On serial: 1 case failed.");
    }
    assert!(stage.index().contains(r#"<a class="word fail" href="LK204-25&#x2f;5.7&#x2f;20200101T"#));
    stage.add(&["pass", "pass"], with_both("/complete", json!(true)));
    stage.desk.run("report all").exits(0).says("ship? Not proven.");
    assert!(stage.index().contains("1 case failed once, and passed in a later run"));
    stage.desk.run("report all --gate").exits(1);
}

fn suite(name: &str) -> serde_json::Value {
    json!({ "name": name, "file": "t.toml", "sha256": "" })
}

#[test]
fn a_filtered_run_settles_what_the_rig_left_open() {
    let stage = Stage::new();
    stage.add(&["inconclusive", "pass"], json!({}));
    stage.desk.run("report all").exits(0).says("1 case came out inconclusive");
    stage.add(&["pass"], json!({ "/filters": ["--filter t/0"] }));
    stage.desk.run("report all").exits(0);
    assert!(stage.index().contains(r#"hardware: <a class="word pass""#) && !stage.index().contains("left out by"));
}

#[test]
fn the_gate_insists_on_hardware_for_each_revision() {
    let stage = Stage::new();
    let gate = || stage.desk.run("report all --require hardware");
    for origin in ["emulator", "image", "pseudo-terminal"] {
        stage.add(&["pass"], json!({ "/module/origin": origin }));
        stage.desk.run("report all --gate").exits(0);
        gate().exits(3).says("no case of LK204-25 5.7 ran on hardware");
    }
    stage.add(&["pass"], json!({ "/module/label": "rc1" }));
    gate().exits(3).says("1 revision with no run on hardware");
    stage.add(&["pass"], json!({}));
    gate().exits(0);
    stage.add(&["skipped"], json!({ "/module/firmware": "5.8" }));
    gate().exits(3).says("no case of LK204-25 5.8 ran on hardware");
    stage.add(&["fail"], json!({}));
    gate().exits(1);
}

#[test]
fn a_full_set_of_shards_is_one_run_and_less_is_no_pass() {
    let desk = Desk::new();
    desk.cases(&[TYPE, POLL, TYPE]);
    let shard = |which: u8| desk.run(&format!("run t.toml {ON_SERIAL} --shard {which}/3 --reports all/pi-{which}"));
    shard(1).exits(0);
    shard(3).exits(0);
    desk.run("report all --gate").exits(3).says("2/3").says("0 of 1 run without a problem");
    assert!(!fs::read_to_string(desk.path("all/index.html")).unwrap().contains("word pass"));
    shard(2).exits(0);
    desk.run("report all --gate").exits(0).says("1 of 1 run without a problem");
    assert!(fs::read_to_string(desk.path("all/index.html")).unwrap().contains("3 passed"));
}

#[test]
fn links_are_followed_and_each_result_counts_once() {
    let stage = Stage::new();
    let desk = &stage.desk;
    let folder = stage.add(&["pass"], json!({}));
    for (target, link) in [("all", "all/loop"), (&folder, "all/latest"), ("sample", "all/outside"), ("", "sample/up")] {
        symlink(desk.path(target), desk.path(link)).unwrap();
    }
    desk.run("report all").exits(0).says("2 runs in");
}

#[test]
fn a_result_is_read_in_any_encoding_and_refused_in_a_later_format() {
    let stage = Stage::new();
    let path = format!("{}/result.json", stage.add(&["pass"], json!({})));
    let text = format!("\u{FEFF}{}", fs::read_to_string(stage.desk.path(&path)).unwrap());
    stage.desk.write(&path, &text).run("report all").exits(0);
    stage.desk.write(&path, Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes))).run("report all").exits(0);
    stage.desk.write("all/new/result.json", r#"{ "format": 2, "cases": 7 }"#);
    stage.desk.run("report all").exits(2).says("it has format 2");
}
