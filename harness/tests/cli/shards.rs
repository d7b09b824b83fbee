//! `--shard` and `orbitest combine`.

use crate::support::Desk;
use serde_json::Value;

const PASSES: &str = r#"{ send = "FE 37" }, { expect = "09" }"#;
const FAILS: &str = r#"{ send = "FE 37" }, { expect = "0A" }"#;
const NEEDS_KEYS: &str = r#"{ press = [1, 1], hold = "100ms" }, { expect = "41" }"#;
const ONE_MODULE: &str = "run t.toml --sim LK204-25 --wiring serial";

fn ids(result: &Value) -> Vec<&str> {
    result["cases"].as_array().unwrap().iter().map(|case| case["id"].as_str().unwrap()).collect()
}

#[test]
fn shards_are_split_by_time_and_combine_into_the_whole_run() {
    let desk = Desk::new();
    desk.cases(&[PASSES, &format!("{{ wait = '10s' }}, {PASSES}"), PASSES, PASSES]);
    for number in [1, 2] {
        let options = format!("--shard {number}/2 --require all --reports shards/{number}");
        desk.run(&format!("{ONE_MODULE} {options}")).exits(0).says("PASS (one shard)");
    }
    assert_eq!(ids(&desk.result_in("shards/1")), ["t/1"]);
    desk.run("combine shards").exits(0).says("from 2 shards").says("4 passed");
    let whole = desk.result_in("reports");
    assert_eq!(ids(&whole), ["t/0", "t/1", "t/2", "t/3"]);
    assert!(whole["shard"].is_null() && whole["complete"] == true, "{whole}");
    assert_eq!(desk.files("reports", "junit.xml").len(), 1);

    desk.run("combine shards/1 --reports part").exits(3).says("lack `2/2`");
    desk.run("combine shards shards/2 --reports doubled").exits(3).says("more than once");
    desk.run("combine reports").exits(2).says("no result of a shard");
    desk.run(&format!("{ONE_MODULE} --shard 2/2 --firmware 5.8 --reports newer")).exits(0);
    desk.run("combine shards/1 newer --reports mixed").exits(3).says("the firmware is 5.8, and not 5.7");
}

#[test]
fn the_combined_reach_is_that_of_a_run_that_was_not_split() {
    let desk = Desk::new();
    let run = "run identity debounce --sim LK204-25 --wiring serial --bare";
    desk.run(&format!("{run} --reports whole")).exits(0);
    for number in [1, 2] {
        desk.run(&format!("{run} --shard {number}/2 --reports shards")).exits(0);
    }
    desk.run("combine shards").exits(0);
    assert_eq!(desk.result_in("reports")["coverage"], desk.result_in("whole")["coverage"]);
}

#[test]
fn a_failure_in_one_shard_fails_the_whole_and_an_empty_shard_spoils_nothing() {
    let desk = Desk::new();
    desk.cases(&[FAILS]).run(&format!("{ONE_MODULE} --shard 1/2 --reports failing")).exits(1);
    desk.run(&format!("{ONE_MODULE} --shard 2/2 --reports failing")).exits(3).says("no case ran");
    desk.run("combine failing").exits(1).says("FAIL t/0");
    desk.cases(&[PASSES]).run(&format!("{ONE_MODULE} --shard 1/2 --reports passing")).exits(0);
    desk.run(&format!("{ONE_MODULE} --shard 2/2 --reports passing")).exits(3);
    desk.run("combine passing").exits(0);
}

#[test]
fn each_shard_answers_for_its_own_part_of_a_baseline() {
    let desk = Desk::new();
    desk.cases(&[NEEDS_KEYS, PASSES]).run(&format!("{ONE_MODULE} --reports good")).exits(0);
    let baseline = format!("--baseline {}", desk.files("good", "result.json")[0].display());
    let without_keys =
        |number| desk.run(&format!("{ONE_MODULE} --bare --shard {number}/2 {baseline} --reports shards"));
    let mut codes = [1, 2].map(|number| without_keys(number).code);
    codes.sort();
    assert_eq!(codes, [Some(0), Some(3)]);
    desk.run("combine shards").exits(3).says("1 case ran there and not here");
    let shard = desk.files("shards", "result.json").remove(0);
    desk.run(&format!("{ONE_MODULE} --baseline {}", shard.display())).exits(2).says("orbitest combine");
}

#[test]
fn shards_that_were_held_to_different_goldens_do_not_combine() {
    let desk = Desk::new();
    desk.cases(&[PASSES, PASSES]).run(&format!("{ONE_MODULE} --shard 1/2 --golden kept --reports parts")).exits(0);
    desk.run(&format!("{ONE_MODULE} --shard 2/2 --reports parts")).exits(0);
    desk.run("combine parts").exits(3).says("the golden folder");
}
