//! The mistakes of a first profile and a first suite. Each gets its place, its cause and a fix.

use crate::support::Desk;

const PROFILE: &str = "format = 1\nname = \"LK204-25\"\ntype = 0x09\nextends = \"LK204-25\"\n";
const SUITE: &str = "format = 1\nname = \"t\"\n";

/// What the command says of each file, without the frame around the quoted line.
fn complaints(command: &str, files: &[String]) -> String {
    let desk = Desk::new();
    let mut all = String::new();
    for file in files {
        let text = desk.write("m.toml", file).run(command).text;
        let lines = Vec::from_iter(text.lines());
        let marked = lines.iter().position(|line| line.trim_start().starts_with('·'));
        let marked = marked.unwrap_or_else(|| panic!("no place is shown for\n{file}\nin\n{text}"));
        let cause = lines.iter().find(|line| line.starts_with("error:") || line.starts_with("warning:")).unwrap();
        let help = lines.iter().find(|line| line.contains("help:")).unwrap();
        all += &[cause, lines[marked - 1], lines[marked], help, "\n"].join("\n");
    }
    for jargon in ["invalid type", "struct ", "sequence", "a map", "floating point", "correct this value"] {
        assert!(!all.contains(jargon), "{jargon}:\n{all}");
    }
    all
}

#[test]
fn in_a_profile() {
    let changed = [
        ("0x09", "\"09\""),
        ("0x09", "09"),
        ("type = 0x09\n", ""),
        ("extends = \"LK204-25\"\n", ""),
        ("extends = \"LK204-25\"", "extends = \"lk204.toml\""),
        ("extends = \"LK204-25\"", "extends = [\"LK204-25\"]"),
    ];
    let added = [
        "without = \"go-home\"",
        "without = [\"FE 48\"]",
        "without = [\"read-customer-data\"]",
        "rows = 2",
        "firmware = \"5.8\"",
        "[values]\nrows = \"2\"",
        "[values]\nwithout = [\"go-home\"]",
        "[commands]\nwithout = [\"go-home\"]",
        "[commands]\ngo-home = { code = \"4C\" }",
        "[commands]\nset_brightness = { code = \"9A\" }",
        "[commands]\nbeep = \"8C\"",
        "[commands]\nbeep = { code = \"8C\", nvm = \"never\" }",
        "[[commands]]\nname = \"beep\"",
        "[revision]\nfirmware = \"5.8\"",
        "[[revision]]\nfirmware = 5.8",
        "[[revision]]\nfirmware = \"5.8\"\nremove = [\"go-home\"]",
        "[[revision]]\nfirmware = \"5.8\"\n[commands]\ngo-home = \"5.9\"",
        "[[revision]]\nfirmware = \"5.8\"\nwithout = [\"read-version\"]",
        "[[revision]]\nfirmware = \"5.9\"\nwithout = [\"go-home\"]\n[[revision]]\nfirmware = \"5.8\"",
    ];
    let keys = [
        "code = 0x8C",
        "section = 13.1",
        "nvm = false",
        "reply = 2",
        "reply = { bytes = 0 }",
        "args = [\"length\"]",
        "args = [{ name = \"a\" }, { name = \"a\" }]",
        "args = [{ name = \"a\", length = 4 }]",
        "args = [{ name = \"a\", choices = [\"off\", \"on\"] }]",
        "args = [{ name = \"a\", max = \"columns\" }]",
        "since = \"5.8\"",
        "undo = \"48\"",
        "undo = \"FE 47 01\"",
    ];
    let mut files = Vec::from(changed.map(|(from, to)| PROFILE.replace(from, to)));
    files.extend(added.map(|lines| format!("{PROFILE}{lines}\n")));
    files.extend(keys.map(|key| format!("{PROFILE}[commands]\ngo-home = {{ {key} }}\n")));
    insta::assert_snapshot!(complaints("models --model-file m.toml", &files));
}

#[test]
fn in_a_suite() {
    let cases = [
        "[case]\nname = \"a\"",
        "[[test]]\nname = \"a\"",
        "[[case]]\nname = \"a\"\nsend = \"FE 37\"",
        "[[case]]\nname = \"a\"\nsteps = { send = \"FE 37\" }",
        "[[case]]\nname = \"a\"\nrequires = [\"keys\"]",
        "[[case]]\nname = \"a\"\nrequires = { fixtures = \"keys\" }",
        "[[case]]\nname = \"a\"\ntags = \"slow\"",
        "[[case]]\nname = \"a\"\nname = \"b\"",
    ];
    let steps = [
        "{ send = FE 37 }",
        "{ send: \"FE 37\" }",
        "{ send = \"Hello\" }",
        "{ send = \"read-version\" }",
        "{ command = \"FE 37\" }",
        "{ command = \"set-cursor 1 2\" }",
        "{ command = \"set-cursor\", column = \"columns\", row = 1 }",
        "{ expect = \"09\", timeout = \"1s\" }",
        "{ sleep = \"1s\" }",
        "{ screen = \"a\" }",
        "{ assert = \"rows == 4\" }",
    ];
    let mut files = Vec::from(cases.map(|case| format!("{SUITE}{case}\n")));
    files.extend(steps.map(|step| format!("{SUITE}[[case]]\nname = \"a\"\nsteps = [{step}]\n")));
    files.push(PROFILE.into());
    insta::assert_snapshot!(complaints("check m.toml", &files));
}
