use super::{
    help::completions,
    request::{Request, parse},
};
use crate::{model::Model, testing::CATALOG, units::hex};
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};

fn model() -> &'static Model {
    CATALOG.named("LK204-25").unwrap()
}

/// The bytes that a line sends, or its error.
fn outcome(line: &str) -> String {
    match parse(line, model()) {
        Ok(Request::Act(action)) => hex::format(&action.bytes().unwrap()),
        Ok(other) => format!("{other:?}"),
        Err(flaw) => format!("{}; {}", flaw.cause, flaw.fix),
    }
}

#[test]
fn every_spelling_of_a_line_gives_its_bytes() {
    let spellings: [(&str, &[&str]); 8] = [
        (
            "FE 47 01 02",
            &["set-cursor 1 2", "Set-Cursor row=2 column = 0x01", "set-cursor row=2 1 # why", "fe47, 1 0x02"],
        ),
        ("FE 39 67", &["set-baud 9600", "set-baud rate=\"9600\"", "set-baud 0x67"]),
        ("FE 93 01", &["remember ON", "\u{FEFF}remember 1"]),
        ("FE CA F5 A0 10", &["set-lock 16", "set-lock key=F5 A0 16"]),
        (
            "FE C8 01 01 10 00 CC 44",
            &["one-wire-transaction 1 16 0 CC 44", "one-wire-transaction data=CC 44 flags=1 16 0"],
        ),
        ("FE C8 01 01 00 00", &["one-wire-transaction 1 0 0"]),
        (
            "FE 4E 07 10 10 10 10 16 19 11 11",
            &["define-glyph 7 1010101016191111", "define-glyph 7 \"10 10 10 10 16 19 11 11\""],
        ),
        ("23 22 DF 0A", &[r##""#\"\xdf\n""##, r##"'#"' DF 0A"##]),
    ];
    for (bytes, lines) in spellings {
        for line in lines {
            assert_eq!(outcome(line), bytes, "{line}");
        }
    }
}

#[test]
fn a_wrong_line_is_told_its_cause_and_a_fix() {
    for (line, complaint) in [
        ("set-cursor 1", "needs `row`; write: set-cursor COLUMN ROW"),
        ("set-cursor 1 2 3", "`3` is one argument more"),
        ("set-cursor 21 1", "column 21 is outside 1 to 20; keep within that range, or type the bytes"),
        ("set-cursor colum=1 row=1", "did you mean `column`?"),
        ("set-cursor row=1 row=2", "given twice"),
        ("set-cursor column= row=1", "has no value"),
        ("set-cursor {rows} 1", "is not a value for `column`"),
        ("set-cusor 1 2", "did you mean `set-cursor`?"),
        ("254 55", "`254` is not a hexadecimal byte"),
        ("define-glyph 0 01 02", "takes 8 bytes, not 2"),
        ("\"open", "no closing quote"),
        ("“Hi”", "curly"),
        ("\"25°\"", "like \\xDF"),
        ("press 6 1", "a row from 1 to 5"),
        ("wait 5", "needs a unit of time"),
        ("power", "write: power on|off|cycle"),
    ] {
        assert!(outcome(line).contains(complaint), "{line}: {}", outcome(line));
    }
}

#[test]
fn commands_arguments_and_choices_are_completed() {
    let offered = |typed: &str| completions(typed, model()).1.concat();
    assert_eq!(offered("set-cu"), "set-cursor ");
    assert_eq!(offered("help rel"), "release ");
    assert_eq!(offered("set-cursor "), "column=row=");
    assert_eq!(offered("set-cursor row=1 "), "column=");
    assert_eq!(offered("set-baud rate=1"), "115200 1200 19200 ");
    assert_eq!(offered("remember o"), "off on ");
    assert_eq!(offered("FE 3"), "");
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// Otherwise the module would take the next line for the rest of the command.
    #[test]
    fn a_named_command_is_whole_or_refused(
        name in "set-cursor|define-glyph|one-wire-transaction|set-lock|set-startup-screen",
        arguments in r#"( (0|1|8|16|0x10|FE|0102|data=|rows=|key=|"a é"|'\\x00'|=)){0,6}"#,
    ) {
        let line = name + &arguments;
        completions(&line, model());
        if let Ok(Request::Act(action)) = parse(&line, model()) {
            let meanings = crate::model::Commentary::of(model(), &action.bytes().unwrap());
            prop_assert!(matches!(&meanings[..], [(0, only)] if line.starts_with(only.split(' ').next().unwrap())));
        }
    }
}
