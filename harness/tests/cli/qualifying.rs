//! Two firmwares side by side, waivers, comparisons and the index.

use crate::support::Desk;
use std::fs;

const ON_SERIAL: &str = "--sim LK204-25 --wiring serial";
const TYPE: &str = r#"{ send = "FE 37" }, { expect = "09" }"#;
const POLL: &str = r#"{ send = "FE 26" }, { expect = "00" }"#;

#[test]
fn the_pages_show_what_changed_in_the_next_firmware() {
    let desk = Desk::new();
    desk.cases(&[r#"{ command = "auto-transmit-off" }, { command = "poll-key" }, { golden = "reply" }"#]);
    let run = format!("run t.toml debounce {ON_SERIAL} --golden golden --reports runs");
    let result_of = |firmware: &str| desk.files(&format!("runs/LK204-25/{firmware}"), "result.json").remove(0);
    desk.run(&run).exits(0);
    let old = result_of("5.7");
    desk.run(&format!("golden accept {}", old.display())).exits(0);
    desk.run(&format!("{run} --firmware 5.8 --fault stuck-bit:26 --assume debounce-offset=3.2ms")).exits(0);
    desk.run(&format!("compare {} {} --html changes.html", old.display(), result_of("5.8").display())).exits(1);
    desk.run("report runs").exits(0);
    assert!(fs::read_to_string(desk.path("runs/index.html")).unwrap().contains("1 to review"));
    assert!(fs::read_to_string(desk.path("changes.html")).unwrap().contains("+3 ms"));
    assert!(fs::read_to_string(desk.path("runs/index.html")).unwrap().contains("debounce, on serial"));
}

#[test]
fn a_waiver_covers_only_its_own_failure_and_is_flagged_once_it_is_not_needed() {
    let desk = Desk::new();
    let waiver = "format = 1\n[[waiver]]\ncase = 't/1'\nmodel = 'lk204-25'\nfirmware = '<5.8'\nfailure = 'got 04'\nreason = 'known'";
    desk.cases(&[TYPE, POLL]).write("w.toml", waiver);
    let run = |options: &str| desk.run(&format!("run t.toml --waivers w.toml {options}"));
    run(&format!("{ON_SERIAL} --fault stuck-bit:26")).exits(0).says("WAIVED t/1").says("waived: known (w.toml:3)");
    assert_eq!(desk.verdicts(), ["pass", "waived"]);
    run(&format!("{ON_SERIAL} --fault stuck-bit:26 --firmware 5.8")).exits(1);
    run(&format!("{ON_SERIAL} --fault dropped-reply:26")).exits(1);
    run("--sim VK204-25 --wiring serial --fault stuck-bit:26 --filter t/1").exits(1);
    run(ON_SERIAL).exits(0).says("no longer needed: `t/1` passes");
    desk.write("w.toml", waiver.replace("failure = 'got 04'", ""))
        .cases(&[TYPE, r#"{ send = "FE 37" }, { golden = "x" }"#]);
    run(&format!("{ON_SERIAL} --strict")).exits(1);
    desk.cases(&[TYPE, POLL]).write("w.toml", waiver.replace("t/1", "t/[1]*"));
    run(&format!("{ON_SERIAL} --fault stuck-bit:26")).exits(1).says("no case is called `t/[1]*`");
    for (old, new, complaint) in
        [("known", " ", "needs a reason"), ("t/1", "*", "not a case's id"), ("lk204-25", "lk204", "did you mean")]
    {
        desk.write("w.toml", waiver.replace(old, new));
        run(ON_SERIAL).exits(2).says(complaint).says("w.toml:");
    }
}

#[test]
fn in_the_index_a_later_pass_on_one_unit_does_not_hide_a_failure_on_another() {
    let desk = Desk::new();
    desk.cases(&[POLL]);
    let cell_after = |options: &str| {
        desk.run(&format!("run t.toml {ON_SERIAL} {options}"));
        desk.run("report all").exits(0);
        let page = fs::read_to_string(desk.path("all/index.html")).unwrap();
        page.split("<a class=\"word ").nth(1).unwrap()[..4].to_owned()
    };
    assert_eq!(cell_after("--reports all/pi-1 --fault stuck-bit:26"), "fail");
    assert_eq!(cell_after("--reports all/pi-2"), "fail");
    assert_eq!(cell_after("--reports all/pi-1"), "pass");
}

/// Gives the run's result.json.
fn run_into(desk: &Desk, folder: &str, options: &str) -> String {
    desk.run(&format!("run {options} --reports {folder}"));
    desk.files(folder, "result.json")[0].display().to_string()
}

#[test]
fn a_comparison_finds_verdicts_and_cases_and_takes_neither_noise_nor_a_version_for_a_change() {
    let desk = Desk::new();
    let timing = "identity baud debounce delays --sim LK204-25 --wiring serial --noise realistic";
    let (a, b) = (run_into(&desk, "a", timing), run_into(&desk, "b", &format!("{timing} --seed 1 --firmware 5.8")));
    desk.run(&format!("compare {a} {b}")).exits(0).says("no difference");

    let c = run_into(desk.cases(&[TYPE, POLL]), "c", &format!("t.toml {ON_SERIAL}"));
    let d = run_into(
        desk.cases(&["{ skip = 'not today' }, { silence = '1ms' }", POLL, TYPE]),
        "d",
        &format!("t.toml {ON_SERIAL} --fault stuck-bit:26"),
    );
    let outcome = desk.run(&format!("compare {c} {d}")).exits(1).says("t/1: pass → fail").says("not today");
    outcome.says("1 verdict changed, 1 case added, 1 case lost").says("`t` is not the same in both");
    let e = run_into(desk.cases(&[TYPE, &format!("{POLL}, {{ golden = 'x' }}")]), "e", &format!("t.toml {ON_SERIAL}"));
    desk.run(&format!("compare {c} {e}")).exits(1).says("A not recorded");
    desk.run(&format!("compare {c} nowhere")).exits(2).says("nowhere");
}

#[test]
fn the_index_gathers_runs_and_a_later_filtered_pass_hides_no_failure() {
    let desk = Desk::new();
    desk.run("report .").exits(2).says("no readable result.json");
    desk.cases(&[TYPE, POLL]);
    let failed = run_into(&desk, "all/pi#1", &format!("t.toml {ON_SERIAL} --fault stuck-bit:26"));
    run_into(&desk, "all/pi#2", &format!("t.toml {ON_SERIAL} --filter t/0"));
    desk.write("all/twice/result.json", fs::read(failed).unwrap()).run("report all").exits(0).says("2 runs");
    let page = fs::read_to_string(desk.path("all/index.html")).unwrap();
    assert!(
        page.contains(r#"<a class="word fail" href="pi%231"#) && page.contains("2 runs, 1 with problems"),
        "{page}"
    );
    desk.write("all/cut/result.json", "{").run("report all").exits(2).says("left out all/cut/result.json");
    assert!(fs::read_to_string(desk.path("all/index.html")).unwrap().contains("not a result"));
}
