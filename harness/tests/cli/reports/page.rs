//! What `report.html` says. ci/browser.sh tests how it looks.

use super::staged::{ON_SERIAL, POLL, TYPE};
use crate::support::{BINARY, Desk, Emulator, Outcome};
use std::{fs, path::Path};

/// The last in the order of their paths.
fn page(desk: &Desk, folder: &str) -> String {
    let page = fs::read_to_string(desk.files(folder, "report.html").last().unwrap()).unwrap();
    let entities = [("&#x2f;", "/"), ("&#x27;", "'"), ("&quot;", "\""), ("&lt;", "<"), ("&gt;", ">"), ("&amp;", "&")];
    entities.iter().fold(page, |page, (entity, character)| page.replace(entity, character))
}

fn first_command(page: &str) -> &str {
    page.split("<pre class=\"command\">").nth(1).unwrap().split("</pre>").next().unwrap()
}

fn in_a_shell(desk: &Desk, command: &str) -> Outcome {
    let path = format!("{}:/usr/bin:/bin", Path::new(BINARY).parent().unwrap().display());
    Outcome::of(desk.command_for("sh", "-c").arg(command).env("PATH", path))
}

#[test]
fn the_failures_of_each_planted_fault_are_one_group_whose_command_fails_again() {
    let desk = Desk::new();
    let faults = "--fault ignored:4C --fault ignored:3D";
    desk.run(&format!("run screen --sim --model PK202-25 --wiring serial {faults} --reports first")).exits(1);
    let page = page(&desk, "first");
    assert!(page.contains("with 2 likely causes") && page.contains("send cursor-back (FE 4C)"), "{page}");
    in_a_shell(&desk, first_command(&page)).exits(1).says("FAIL 1 failed");
}

#[test]
fn the_command_names_one_slot_and_one_case_whatever_they_are_called() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    let slot = |name: &str, port: &str| format!("[[module]]\nname = \"{name}\"\nserial = {{ port = '{port}' }}\n");
    desk.write("rack.toml", format!("format = 1\n{}{}", slot("-it's", "port"), slot("dead", "nothing")));
    let case = |name: &str| format!("[[case]]\nname = '{name}'\nsteps = [{}]\n", TYPE.replace("09", "01"));
    desk.write("t.toml", format!("format = 1\nname = '-t'\n{}{}", case(r"a* [b] \ `c` $d"), case(r"ax b \ `c` $d")));
    desk.run("run t.toml --rack rack.toml --allow irreversible --require all --reports first").exits(1);
    let page = page(&desk, "first/LK204-25");
    assert!(!first_command(&page).contains("irreversible") && page.contains("No, the emulator"));
    in_a_shell(&desk, first_command(&page)).exits(1);
    assert_eq!(desk.verdicts(), ["fail"]);
}

#[test]
fn the_command_of_a_search_runs_what_it_found() {
    let desk = Desk::new();
    desk.run(&format!("explore {ON_SERIAL} --fault ignored:4C --seed 1 --reports first")).exits(1);
    in_a_shell(&desk, first_command(&page(&desk, "first"))).exits(1).says("1 failed");
}

#[test]
fn a_run_is_compared_with_a_like_run_of_the_revision_before_or_with_its_baseline() {
    let desk = Desk::new();
    desk.cases(&[TYPE, POLL, TYPE, TYPE, TYPE, TYPE]);
    let run = |options: &str| desk.run(&format!("run t.toml --sim LK204-25 {options}"));
    run("--wiring serial --firmware 5.5").exits(0);
    assert!(page(&desk, "reports").contains("No run or golden of an earlier revision"));
    run("--wiring i2c --firmware 5.6").exits(0);
    run("--wiring serial --firmware 5.9").exits(0);
    run("--wiring serial --fault stuck-bit:26").exits(1);
    assert!(page(&desk, "reports/LK204-25/5.7").contains("Since 5.5: 1 case newly failing"));
    run("--wiring serial --label rc2").exits(0);
    let labelled = desk.files("reports/LK204-25/5.7", "report.html").into_iter().map(fs::read_to_string);
    assert!(labelled.flatten().any(|page| page.contains("Since 5.7: 1 case newly passing")));

    let baseline = desk.files("reports/LK204-25/5.5", "result.json").remove(0);
    run(&format!("--wiring serial --reports fresh --baseline {}", baseline.display())).exits(0);
    let fresh = page(&desk, "fresh");
    assert!(fresh.contains("No change seen since 5.5"));
    in_a_shell(&desk, first_command(&fresh)).exits(0).says("no difference");
}
