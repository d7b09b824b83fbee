//! The files that a run leaves.

mod index;
mod page;
mod prune;
mod staged;

use crate::support::{Desk, SMOKE};
use serde_json::json;
use std::fs;

#[test]
fn a_run_leaves_the_contracts_files_in_a_folder_of_its_own() {
    let desk = Desk::new();
    desk.write("smoke.toml", SMOKE.replace(r#""09""#, r#""09", within = "100ms""#));
    desk.run("run smoke.toml --sim LK204-25 --wiring serial").exits(0);
    let result = desk.result_in("reports/LK204-25/5.7");
    let (module, case) = (&result["module"], &result["cases"][0]);
    assert_eq!(
        json!([result["format"], module["model"], module["firmware"], module["link"], module["simulated"]]),
        json!([1, "LK204-25", "5.7", "serial", true])
    );
    assert_eq!(
        json!([case["id"], case["verdict"], case.get("reason").unwrap()]),
        json!(["smoke/module type", "pass", null])
    );
    let [low, value, high] = ["low", "value", "high"].map(|key| case["measurements"][0][key].as_f64().unwrap());
    assert!(low <= value && value <= high && case["measurements"][0]["unit"] == "ms");
    assert!(case["transcript"][0]["tx"] == "FE 37" && case["transcript"][1]["rx"] == "09");
    assert!(case["transcript"][1]["us"].as_u64() > case["transcript"][0]["us"].as_u64());

    desk.run("run smoke.toml --sim LK204-25 --wiring serial").exits(0);
    for name in ["result.json", "junit.xml", "report.html"] {
        let files = desk.files("reports", name);
        assert!(files.len() == 2 && fs::read_to_string(&files[0]).unwrap().contains("emulator"), "{name}");
    }
}

#[test]
fn a_failure_goes_before_an_inconclusive_result() {
    let desk = Desk::new();
    // Over I²C a reply cannot be looked for until 3 ms have passed.
    let unclear = r#"{ send = "FE 37" }, { expect = "09", within = "1ms" }"#;
    desk.cases(&[unclear]).run("run t.toml --sim LK204-25 --wiring i2c").exits(4).says("INCONCLUSIVE");
    assert!(
        fs::read_to_string(&desk.files("reports", "junit.xml")[0])
            .unwrap()
            .contains("<error message=\"the rig cannot tell")
    );
    desk.cases(&[unclear, r#"{ expect = "09" }"#]).run("run t.toml --sim LK204-25 --wiring i2c").exits(1);
}

#[test]
fn text_from_a_suite_stays_text_everywhere() {
    let desk = Desk::new();
    let suite = "format = 1\nname = \"..\"\n[[case]]\nname = \"<b>&\\u001b[2J\\u0000\"\nsteps = [{ send = \"FE 37\" }, { golden = \"x\" }]\n";
    let outcome = desk.write("t.toml", suite).run("run t.toml --sim LCD0821 --wiring serial --strict").exits(1);
    let read = |name| fs::read_to_string(&desk.files("reports", name)[0]).unwrap();
    assert!(!outcome.text.contains(['\x1b', '\0']));
    for text in [read("junit.xml"), read("report.html")] {
        assert!(text.contains("&lt;b&gt;&amp;\\u{1b}[2J\\u{0}") && !text.contains("<b>"), "{text}");
    }
    assert!(read("summary.md").contains(r"../\<b\>\&\\u{1b}\[2J"), "{}", read("summary.md"));
    let result = desk.files("reports", "result.json").remove(0);
    desk.run("run identity --sim LCD0821 --wiring serial --reports other").exits(0);
    let other = desk.files("other", "result.json").remove(0);
    let compared = desk.run(&format!("compare {} {} --html c.html", result.display(), other.display())).exits(1);
    let diffed = desk.run(&format!("golden diff {}", result.display())).exits(1);
    let page = fs::read_to_string(desk.path("c.html")).unwrap();
    assert!(page.contains("&lt;b&gt;") && ![page, compared.text, diffed.text].concat().contains(['\x1b', '\0']));
    desk.run(&format!("golden accept {}", result.display())).exits(0).says("serial/%2E..snap");
    desk.run("run t.toml --sim LCD0821 --wiring serial --strict").exits(0);
}

#[test]
fn a_wrong_screen_is_shown_beside_the_right_one() {
    let desk = Desk::new();
    let outcome =
        desk.run("run screen --sim LCD0821 --wiring serial --fault ignored:4C --filter *erase?nothing").exits(1);
    insta::assert_snapshot!(outcome.text.split("  reports ").next().unwrap());
}

#[test]
fn coverage_names_the_cases_or_says_why_there_are_none() {
    let desk = Desk::new();
    let bare = desk.run("coverage --model lk204-24-usb").exits(0);
    bare.says("§2.6.5 set-cursor (FE 47)")
        .says("framing/set-cursor takes no more")
        .says("NOT CHECKED: needs the fixture `screen`")
        .says("would wear the memory out");
    let full: serde_json::Value =
        serde_json::from_str(&desk.run("coverage --sim LK204-24-USB --json").exits(0).text).unwrap();
    assert!(full["commands"].as_array().unwrap().iter().all(|command| command["effect"]["why_not"].is_null()));
}

#[test]
fn measurements_are_a_table_whose_text_is_never_a_formula() {
    let desk = Desk::new();
    let suite = SMOKE.replace(r#""09""#, r#""09", within = "100ms""#).replace("smoke", "=1+1, \\\"x\\\"");
    desk.write("t.toml", suite).run("run t.toml --sim LK204-25 --wiring serial --label rc1").exits(0);
    let mut table = csv::Reader::from_path(&desk.files("reports", "measurements.csv")[0]).unwrap();
    let row: std::collections::HashMap<String, String> = table.deserialize().next().unwrap().unwrap();
    assert_eq!(
        [&row["case"], &row["label"], &row["unit"], &row["max"]],
        ["'=1+1, \"x\"/module type", "rc1", "ms", "100"]
    );
    assert_eq!(
        row["high"].parse::<f64>().ok(),
        desk.result_in("reports")["cases"][0]["measurements"][0]["high"].as_f64()
    );
}

#[test]
fn a_killed_run_leaves_what_it_had_marked_incomplete() {
    let desk = Desk::new();
    let emulator = crate::support::Emulator::start(&desk, "LK204-25");
    desk.cases(&[r#"{ send = "FE 37" }, { expect = "09" }"#, r#"{ text = "waiting" }, { silence = "5min" }"#]);
    let mut run = desk.command("run t.toml --port port").spawn().unwrap();
    crate::support::eventually(|| emulator.control("screen").contains("waiting"));
    run.kill().and_then(|()| run.wait()).unwrap();
    assert!(desk.verdicts() == ["pass"] && desk.result_in("reports")["complete"] == false);
    for (name, words) in [("junit.xml", "cut short"), ("report.html", "INCOMPLETE"), ("summary.md", "INCOMPLETE")] {
        assert!(fs::read_to_string(&desk.files("reports", name)[0]).unwrap().contains(words), "{name}");
    }
    desk.run(&format!("compare {0} {0}", desk.files("reports", "result.json")[0].display())).exits(4);
}

#[test]
fn the_page_has_the_screens_the_decoded_transcript_and_the_plots() {
    let desk = Desk::new();
    desk.run("run screen baud debounce delays --sim LK204-25 --fault ignored:4C").exits(1);
    let pages =
        String::from_iter(desk.files("reports", "report.html").iter().map(|it| fs::read_to_string(it).unwrap()));
    for part in [
        r#"class="screen""#,
        "differs ",
        "   clear-screen",
        "manual §",
        "Baud error",
        "6.554 × setting",
        "error rate against",
        "latency",
        "SHA-256",
    ] {
        assert!(pages.contains(part), "{part}");
    }
    assert!(!pages.contains("NaN") && !pages.contains("http") && !pages.contains("<script"));
}
