//! `orbitest check`, and files as people save them.

use crate::support::{Desk, SMOKE};

#[test]
fn an_error_shows_its_file_line_span_and_fix() {
    let desk = Desk::new();
    desk.write(
        "bad.toml",
        SMOKE.replace("read-module-type", "read-modul-type").replace("\"09\"", "\"09\", within = \"100\""),
    );
    insta::assert_snapshot!(desk.run("check bad.toml").exits(2).text);
}

#[test]
fn a_case_that_fits_only_some_models_gets_a_note() {
    let desk = Desk::new();
    desk.cases(&[r#"{ command = "set-cursor", column = 20, row = 1 }, { silence = "1ms" }"#]);
    desk.run("check t.toml").exits(0).says("the case is skipped on LCD0821");
    desk.run("check t.toml --model LCD0821").exits(2).says("column 20 is outside 1 to 8");
}

#[test]
fn a_folder_is_read_whole_however_its_files_were_saved() {
    let desk = Desk::new();
    let named = |name: &str| SMOKE.replace("smoke", name).replace("read-module-type", "Read-Module-Type");
    desk.write("mine/a.toml", format!("\u{feff}{}", named("a").replace('\n', "\r\n")));
    desk.write(
        "mine/deeper/b.TOML",
        Vec::from_iter(format!("\u{feff}{}", named("b")).encode_utf16().flat_map(u16::to_le_bytes)),
    );
    desk.write("mine/notes.txt", "not a suite");
    desk.run("run mine --sim lk204-25 --wiring serial").exits(0);
    assert_eq!(desk.verdicts(), ["pass"; 4]);
}

#[test]
fn files_that_cannot_be_suites_are_refused() {
    let desk = Desk::new();
    for (contents, complaint) in [
        (String::new(), "make `format = 1` its first line"),
        (SMOKE.replace("format = 1", "format = 2\nlater = true"), "upgrade orbitest"),
        (SMOKE.replace("\"smoke\"", "“smoke”"), "curly quotation marks"),
        (SMOKE.replace("steps", "stpes"), "did you mean `steps`?"),
        ("#".repeat(5 << 20), "larger than 4 MiB"),
    ] {
        desk.write("t.toml", contents).run("check t.toml").exits(2).says(complaint);
    }
}
