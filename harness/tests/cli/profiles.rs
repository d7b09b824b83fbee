//! Profiles that describe a change: on the emulator, in `compare`, in `mutate` and in `models --diff`.

mod mistakes;

use crate::support::Desk;
use serde_json::Value;

const NEXT: &str = r#"format = 1
name = "LK204-25"
type = 0x09
extends = "LK204-25"

[[revision]]
firmware = "5.8"
without = ["cursor-back"]

[revision.commands]
beep = { section = "13.1", code = "8C", nvm = "never", args = [{ name = "length", max = 9 }] }
read-sensor = { section = "13.2", code = "8D 01", nvm = "never", args = [{ name = "which" }], reply = { bytes = 2 } }
set-brightness = { args = [{ name = "brightness", default = 255 }, { name = "fade", max = 3, default = 0 }] }
"#;

const RUN: &str = "run --sim LK204-25 --wiring serial --model-file next.toml";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("next.toml", NEXT);
    desk
}

fn result_file(desk: &Desk, folder: &str) -> String {
    desk.files(folder, "result.json")[0].display().to_string()
}

fn case<'a>(result: &'a Value, id: &str) -> &'a Value {
    result["cases"].as_array().unwrap().iter().find(|case| case["id"] == id).unwrap_or(&Value::Null)
}

#[test]
fn each_revision_is_held_to_its_own_form_and_compare_knows_what_was_meant() {
    let desk = desk();
    desk.run(&format!("{RUN} framing --firmware 5.7 --reports old")).exits(0);
    desk.run(&format!("{RUN} framing --reports new")).exits(0).says("firmware 5.8 removes `cursor-back`");
    let beep = "framing/beep takes no fewer, highest values";
    assert_eq!(case(&desk.result_in("old"), beep), &Value::Null);
    assert_eq!(case(&desk.result_in("new"), beep)["verdict"], "pass");
    assert_eq!(case(&desk.result_in("new"), "framing/cursor-back takes no argument")["verdict"], "skipped");

    let old = result_file(&desk, "old");
    let new = result_file(&desk, "new");
    insta::assert_snapshot!(desk.run(&format!("compare {old} {new}")).exits(0).text.splitn(3, '\n').last().unwrap());
    desk.run(&format!("compare {new} {old}")).exits(0).says("intended differences, and no other");
    desk.run(&format!("compare {old} {new} --strict")).exits(1);

    for (name, options, shown) in [
        ("unrelated", "--fault extra-byte:47", "set-cursor takes no more, lowest values: pass → fail"),
        ("added", "--fault extra-byte:8C", "beep takes no more, lowest values: fail"),
        ("unchanged", "--unchanged", "read-sensor takes no more, lowest values: fail"),
    ] {
        desk.run(&format!("{RUN} framing {options} --reports {name}")).exits(1);
        desk.run(&format!("compare {old} {}", result_file(&desk, name))).exits(1).says(shown);
    }
    desk.run(&format!("{RUN} framing --firmware 5.7 --fault extra-byte:47 --reports faulty")).exits(1);
    let alike = ["faulty", "unrelated"].map(|folder| result_file(&desk, folder)).join(" ");
    desk.run(&format!("compare {alike}")).exits(0).says("2 failed in both");
    desk.run(&format!("{RUN} framing --filter *beep* --reports fewer")).exits(0);
    desk.run(&format!("compare {old} {}", result_file(&desk, "fewer"))).exits(1).says("cases lost");
}

#[test]
fn a_case_for_another_revision_is_skipped_with_that_reason() {
    let desk = desk();
    let answers = r#"{ send = "FE 37" }, { expect = "09" }"#;
    let steps = [r#"{ command = "beep", length = 1 }"#, r#"{ send = "FE 8C 01" }"#, r#"{ command = "cursor-back" }"#];
    desk.cases(&steps.map(|step| format!("{step}, {answers}")).each_ref().map(String::as_str));
    assert!(!desk.run("check t.toml --model-file next.toml --model LK204-25").exits(0).text.contains("note"));
    desk.run(&format!("{RUN} t.toml --firmware 5.7 --reports old")).exits(0);
    desk.run(&format!("{RUN} t.toml --firmware 6.0 --reports new")).exits(0);
    for id in ["t/0", "t/1"] {
        assert!(case(&desk.result_in("old"), id)["reason"].as_str().unwrap().contains("needs firmware 5.8"));
        assert_eq!(case(&desk.result_in("new"), id)["verdict"], "pass");
    }
    assert!(case(&desk.result_in("new"), "t/2")["reason"].as_str().unwrap().contains("removed in firmware 5.8"));
}

#[test]
fn a_reply_may_change_only_as_the_profile_declares() {
    let desk = Desk::new();
    let longer = "[[revision]]\nfirmware = \"5.8\"\ncommands.read-customer-data.reply.bytes = 12";
    desk.write("next.toml", format!("{}{longer}", NEXT.split("[[revision]]").next().unwrap()));
    desk.cases(&[r#"{ command = "read-customer-data" }, { golden = "data" }"#]);
    desk.run(&format!("{RUN} t.toml --firmware 5.7 --reports old")).exits(0);
    desk.run(&format!("{RUN} t.toml --reports new")).exits(0);
    let compare = format!("compare {} {}", result_file(&desk, "old"), result_file(&desk, "new"));
    desk.run(&compare).exits(0).says("1 intended difference");

    let mut altered = desk.result_in("new");
    altered["cases"][0]["observed"]["data"]["value"] = format!("{}00", "?? ".repeat(11)).into();
    desk.write(&result_file(&desk, "new"), altered.to_string());
    desk.run(&compare).exits(1).says("1 observation changed");
}

#[test]
fn mutate_plants_faults_in_a_new_command() {
    let desk = desk();
    let mutate = "mutate framing --model-file next.toml --wiring serial --rig full --filter *beep* --fault *:8C*";
    desk.run(&format!("{mutate} -v")).exits(0).says("missing-byte:8C").says("hang-inside:8C.1").says("0 survived");
    desk.run(&format!("{mutate} --firmware 5.7")).exits(2).says("no fault to plant");
}

#[test]
fn two_models_revisions_or_files_are_set_side_by_side() {
    let desk = desk();
    let of_revisions = desk.run("models --diff next.toml@5.7 next.toml@5.8").exits(0).text.clone();
    assert_eq!(desk.run("models --diff LK204-25 next.toml").exits(0).text, of_revisions);
    insta::assert_snapshot!(of_revisions);
    desk.run("models --diff LK204-25 next.toml@5.7").exits(0).says("no difference");
    desk.run("models --diff LK204-24-USB@1.0 LK204-24-USB@1.1").exits(0).says("+ set-pwm-frequency");
    desk.run("models --diff LK204-25 VK204-25").exits(0).says("code FE 99 → FE 59").says("- set-contrast");
    desk.run("models --diff 5.7 5.8").exits(2).says("LK204-25@5.7");
}

#[test]
fn the_usb_and_rs_422_forms_are_recognised_and_have_no_i2c() {
    let desk = Desk::new();
    for model in ["LK204-25-USB", "VK204-25-USB", "LK204-25-422", "VK204-25-422"] {
        desk.run(&format!("run identity --sim {model} --reports {model}")).exits(0);
        assert_eq!(desk.result_in(model)["module"]["model"], model);
        desk.run(&format!("identify --sim {model} --wiring i2c")).exits(2).says("has no I²C port");
    }
    desk.run("identify --sim VK204-25 --wiring serial --assume type-byte=0x5A").exits(0).says("VK204-25-422");
}

#[test]
fn a_command_that_a_device_lacks_is_no_error_in_a_suite() {
    let desk = Desk::new();
    let only = r#"only = ["read-module-type", "set-cursor"]"#;
    desk.write("mini.toml", format!("{}{only}", NEXT.split("[[revision]]").next().unwrap()));
    let model = "--model LK204-25 --model-file mini.toml";
    assert!(!desk.run(&format!("check identity framing {model}")).exits(0).text.contains("note"));
    desk.run(&format!("coverage framing {model}")).exits(0).says("of 2 commands, framing is checked for 2");
    desk.run(&format!("explore --sim --wiring serial --for 2s --seed 1 {model}")).exits(0);

    desk.cases(&[r#"{ command = "read-version" }, { golden = "version" }"#]);
    desk.run(&format!("check t.toml {model}")).exits(0).says("has no command `read-version`");
    desk.cases(&[r#"{ send = "FE 8C" }, { silence = "1ms" }"#]);
    desk.run(&format!("check t.toml {model}")).exits(2).says("has no command FE 8C");
}

#[test]
fn a_command_with_swapped_arguments_or_a_new_reply_raises_no_false_alarm() {
    let desk = Desk::new();
    let swapped =
        r#"set-cursor = { args = [{ name = "row", min = 1, max = 4 }, { name = "column", min = 1, max = 20 }] }"#;
    desk.write("next.toml", format!("{NEXT}{swapped}"));
    desk.run(&format!("{RUN} screen --filter *set-cursor*")).exits(0);
    desk.write("next.toml", format!("{NEXT}{swapped}\ngo-home = {{ reply = {{ bytes = 1 }} }}"));
    desk.run("explore --sim LK204-25 --wiring serial --model-file next.toml --for 10s --seed 1").exits(0);
}

/// `next.toml` has this one change in 5.8.
fn desk_with(change: &str) -> Desk {
    let desk = Desk::new();
    let head = NEXT.split("[[revision]]").next().unwrap();
    desk.write("next.toml", format!("{head}[[revision]]\nfirmware = \"5.8\"\n{change}"));
    desk
}

/// Runs on both revisions, and gives the command that compares them.
fn run_both(desk: &Desk, selection: &str) -> String {
    desk.run(&format!("{RUN} {selection} --firmware 5.7 --reports old")).exits(0);
    desk.run(&format!("{RUN} {selection} --reports new")).exits(0);
    format!("compare {} {}", result_file(desk, "old"), result_file(desk, "new"))
}

#[test]
fn a_reply_added_to_a_command_of_the_tear_down_hides_no_other_fault() {
    let desk = desk_with("commands.clear-screen.reply.bytes = 1");
    let selection = "framing --filter *set-cursor*";
    desk.run(&run_both(&desk, selection)).exits(0).says("both ran 4 cases");
    for fault in ["--fault extra-byte:47", "--unchanged"] {
        desk.run(&format!("{RUN} {selection} {fault}")).exits(1);
    }
}

#[test]
fn a_lost_case_that_checks_something_else_is_not_intended() {
    let suite = |checks: &str| {
        let steps = r#"[{ command = "cursor-back" }, { send = "FE 37" }, { expect = "09" }]"#;
        let head =
            "format = 1\nname = \"t\"\n[[case]]\nname = \"a\"\nsteps = [{ send = \"FE 37\" }, { expect = \"09\" }]";
        format!(
            "{head}\n[[case]]\nname = \"b\"\nchecks = [{checks}]\nsetup = [{{ command = \"go-home\" }}]\nsteps = {steps}"
        )
    };
    for (checks, exit_code) in [("\"cursor-back\"", 1), ("", 1), ("\"go-home\"", 0)] {
        let desk = desk_with(r#"without = ["go-home"]"#);
        desk.write("t.toml", suite(checks));
        desk.run(&run_both(&desk, "t.toml")).exits(exit_code).says("t/b");
    }
}

#[test]
fn an_added_reply_is_awaited_once_and_not_under_a_lock() {
    let desk = desk_with(
        &["set-debounce", "go-home", "save-contrast"].map(|it| format!("commands.{it}.reply.bytes = 1\n")).concat(),
    );
    desk.run(&format!("{RUN} interference --filter *after?set-debounce*")).exits(0);
    desk.run(&format!("{RUN} endurance --filter *go-home?gives*")).exits(0);
    desk.run(&format!("{RUN} lock --allow nvm --filter *setting?lock*")).exits(0);
}

#[test]
fn the_reply_to_an_undo_is_no_stray() {
    let desk = desk_with("commands.set-contrast.reply.bytes = 1");
    desk.run(&format!("{RUN} screen framing --filter *contrast*")).exits(0);
}

#[test]
fn a_case_that_the_guard_refuses_from_a_revision_on_is_lost_as_intended() {
    let desk = desk_with("commands.read-customer-data.reply.bytes = 20");
    let compare = run_both(&desk, "framing --filter *customer-data*");
    desk.run(&compare).exits(0).says("write-customer-data takes no fewer: only in A, by 5.8");
}
