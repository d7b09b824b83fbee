use super::{coverage::*, *};
use crate::{
    guard::{Access, Permits},
    rig::Equipment,
    source::Source,
    testing::{BUILT_IN, CATALOG, cases, dut, seeded, suite},
    units::{Firmware, LinkKind::*},
};
use proptest::prelude::*;
use std::sync::Arc;

fn errors(text: &str) -> Vec<crate::source::Problem> {
    match Suite::parse(Source::new("t.toml", text)) {
        Ok(suite) => check_somewhere(&Arc::new(suite), &CATALOG),
        Err(problem) => vec![problem],
    }
}

#[test]
fn each_mistake_is_pointed_at_and_has_a_fix() {
    for (steps, pointed_at, fix) in [
        (r#"{ comand = "go-home" }"#, "comand", "did you mean `command`?"),
        (r#"{ command = "go-hom" }"#, r#""go-hom""#, "did you mean `go-home`?"),
        (r#"{ command = "set-cursor", colum = 1, row = 1 }"#, "1", "did you mean `column`?"),
        (r#"{ command = "set-cursor", column = 21, row = 1 }"#, "21", "keep within that range"),
        (r#"{ command = "set-cursor", row = 1 }"#, r#"{ command = "set-cursor", row = 1 }"#, "add `column = …`"),
        (r#"{ command = "set-baud", rate = 14400 }"#, "14400", "use one of"),
        (
            r#"{ command = "save-contrast", fill = "lowest", omit = 1 }"#,
            r#"{ command = "save-contrast", fill = "lowest", omit = 1 }"#,
            "write nothing",
        ),
        (r#"{ send = "FE 37", expect = "09" }"#, r#"{ send = "FE 37", expect = "09" }"#, "make two steps"),
        (r#"{ send = "254 55" }"#, r#""254 55""#, "[254, 55]"),
        (r#"{ send = "FE 01" }"#, r#"{ send = "FE 01" }"#, "only commands of its manual"),
        (r#"{ text = "20°" }"#, r#""20°""#, "character table"),
        (r#"{ expect = "09", within = 100 }"#, "100", "100ms"),
        (r#"{ expect = "09", witin = "1s" }"#, "witin", "did you mean `within`?"),
        (r#"{ expect = "{typ}" }"#, r#""{typ}""#, "did you mean `type`?"),
        (r#"{ column = 1, comand = "set-cursor", row = 1 }"#, "comand", "did you mean `command`?"),
        (r#"{ screen = [{ colum = 2, text = "a" }] }"#, "colum", "did you mean `column`?"),
        (r#"{ if = "{rows == 2}", then = [{ command = "go-hom" }] }, { expect = "09" }"#, r#""go-hom""#, "`go-home`"),
        (r#"{ if = "{rows == 2}", then = [{ text = "é" }] }, { expect = "09" }"#, r#""é""#, "character table"),
        (r#"{ for = "q", in = ["FE 37"], steps = [{ send = "{q}" }] }"#, r#""{q}""#, "[0xFE, 0x37]"),
        (r#"{ for = "r", in = ["09"], steps = [{ expect = "{r}" }] }"#, r#""{r}""#, "[0xFE, 0x37]"),
        (r#"{ if = "{firmware >= 5.8}", then = [] }"#, r#""{firmware >= 5.8}""#, "0x57"),
        (r#"{ silence = "0ms" }"#, r#""0ms""#, "give a time"),
        (r#"{ press = [9, 9] }, { expect = "41" }"#, "[9, 9]", "[row, column]"),
        (
            r#"{ send = "FE 37" }, { golden = "a" }, { send = "FE 36" }, { golden = "a" }"#,
            r#"{ golden = "a" }"#,
            "name each differently",
        ),
        (r#"{ silence = "1ms" }, { send = "FE 91" }"#, r#""c""#, "send the rest"),
        (r#"{ silence = "1ms" }, { send = "FE" }"#, r#""c""#, "send the rest"),
    ] {
        let text = format!("format = 1\nname = \"t\"\n[[case]]\nname = \"c\"\nsteps = [{steps}]\n");
        let flaw = errors(&text).pop().unwrap_or_else(|| panic!("{steps} was accepted")).flaw;
        assert_eq!(&text[flaw.span.clone().unwrap()], pointed_at, "{flaw:?}");
        assert!(flaw.fix.contains(fix), "{flaw:?}");
    }
}

#[test]
fn a_suite_beyond_a_limit_is_refused_with_that_limit() {
    let long_line = format!("steps = [{{ send = \"{}\" }}, {{ txet = \"a\" }}]", "41 ".repeat(30_000));
    for (case, complaint) in [
        (r#"each = { a = "{range(1, 1000)}", b = "{range(1, 101)}" }"#, "more than 100000 cases"),
        (r#"each = { big = ["{range(1, 16000)}"], a = "{range(1, 1000)}" }"#, "more than 2000000 items"),
        (
            r#"setup = [{ for = "a", in = "{range(1, 999)}", steps = [{ for = "b", in = "{range(1, 999)}", steps = [] }] }]"#,
            "100000 steps",
        ),
        (r#"setup = [{ expect = "??*4097" }]"#, "4096 bytes"),
        (&long_line, "t.toml:5:90027: unknown step `txet`"),
    ] {
        let steps = if case.starts_with("steps") { "" } else { "steps = [{ silence = \"1ms\" }]" };
        let shown =
            errors(&format!("format = 1\nname = \"t\"\n[[case]]\nname = \"c\"\n{case}\n{steps}"))[0].to_string();
        assert!(shown.contains(complaint) && shown.len() < 2000, "{complaint}: {shown}");
    }
}

#[test]
fn a_case_that_could_never_fail_is_refused() {
    for steps in [
        "",
        r#"{ command = "clear-screen" }, { wait = "1s" }"#,
        r#"{ command = "clear-screen" }, { expect = "reply" }"#,
        r#"{ assert = "{columns > 0}" }"#,
        r#"{ listen = "1s", capture = "unused" }"#,
        r#"{ light = {} }"#,
        r#"{ for = "n", in = [], steps = [{ silence = "1s" }] }"#,
    ] {
        let problems = check_somewhere(&cases(&[steps])[0], &CATALOG);
        assert!(problems[0].flaw.cause.contains("observes nothing"), "{steps}");
    }
}

#[test]
fn tables_expand_in_order_and_name_their_rows() {
    let body = r#"
        [[case]]
        name = "corner"
        each = { row = [1, "{rows}"], column = "{range(1, row)}" }
        where = "{column < 3}"
        steps = [{ silence = "1ms" }]
        [[case]]
        name = "{word}"
        each = [{ word = "a" }, { word = "b" }]
        steps = [{ silence = "1ms" }]"#;
    let plan = Plan::new(&[suite(body)], &dut("LK204-25", Serial, Permits::default())).unwrap();
    let ids = Vec::from_iter(plan.cases.iter().map(|case| case.id.as_str()));
    assert_eq!(
        ids,
        ["t/corner [row=1, column=1]", "t/corner [row=4, column=1]", "t/corner [row=4, column=2]", "t/a", "t/b"]
    );
}

#[test]
fn two_cases_cannot_share_an_id() {
    let twice = "[[case]]\nname = \"{n % 2}\"\neach = { n = [1, 3] }\nsteps = [{ silence = \"1ms\" }]";
    assert!(check_somewhere(&suite(twice), &CATALOG)[0].flaw.cause.contains("two cases are named `t/1`"));
}

#[test]
fn what_a_case_needs_is_read_from_its_steps_and_its_requirements() {
    let old_usb = Dut::new(
        crate::testing::model("LK204-24-USB"),
        Some(Firmware(0x10)),
        Equipment::bare(Serial),
        Permits::default(),
        Access::factory(Serial),
    );
    let over_i2c = dut("LCD0821", I2c, Permits::default());
    for (dut, requires, steps, reason) in [
        (&old_usb, "", r#"{ command = "set-pwm-frequency", index = 1 }"#, "set-pwm-frequency needs firmware 1.1"),
        (&old_usb, "", r#"{ send = "FE C4 01" }"#, "set-pwm-frequency needs firmware 1.1"),
        (&old_usb, r#"firmware = ">=2.0""#, "{ wait = \"1ms\" }", "needs firmware >=2.0"),
        (&old_usb, r#"models = ["lk204-25"]"#, "{ wait = \"1ms\" }", "is not for LK204-24-USB"),
        (
            &old_usb,
            "",
            r#"{ power = "cycle" }, { lit = { width = 1 } }"#,
            "needs the fixture `screen`; needs the fixture `power`",
        ),
        (&over_i2c, r#"link = "serial""#, "{ wait = \"1ms\" }", "needs serial"),
        (&over_i2c, "", r#"{ command = "set-baud", rate = 9600 }"#, "set-baud is not available over I²C"),
        (&over_i2c, "", r#"{ command = "set-cursor", column = 20, row = 1 }"#, "column 20 is outside 1 to 8"),
        (
            &over_i2c,
            "",
            r#"{ send = "FE" }, { send = "91 00" }"#,
            "needs --allow nvm: save-contrast writes to non-volatile memory",
        ),
    ] {
        let body =
            format!("[[case]]\nname = \"c\"\nrequires = {{ {requires} }}\nsteps = [{steps}, {{ silence = \"1ms\" }}]");
        assert_eq!(Plan::new(&[suite(&body)], dut).unwrap().cases[0].skip_reason().as_deref(), Some(reason));
    }
}

#[test]
fn the_built_in_suites_fit_every_model() {
    for suite in BUILT_IN.iter() {
        let findings = check_everywhere(suite, &CATALOG, None);
        let all = Vec::from_iter(findings.errors.iter().chain(&findings.notes).map(ToString::to_string));
        assert!(all.is_empty(), "{}", all.join("\n"));
    }
}

#[test]
fn every_command_and_every_testable_claim_has_a_case() {
    for model in CATALOG.models() {
        let on = |link| {
            let dut =
                Dut::new(model.clone(), None, Equipment::complete(link), Permits::everything(), Access::factory(link));
            Coverage::of(&Plan::new(&BUILT_IN, &dut).unwrap(), &dut)
        };
        let by_link = Vec::from_iter(model.links().iter().copied().map(on));
        let mut unchecked = Vec::new();
        for (at, command) in model.commands.values().enumerate() {
            let has =
                |pick: fn(&CommandCover) -> &Cover| by_link.iter().any(|it| !pick(&it.commands[at]).cases.is_empty());
            if !has(|it| &it.framing.takes_no_more) {
                unchecked.push(format!("framing of {}", command.name));
            }
            if !has(|it| &it.effect) {
                unchecked.push(format!("effect of {}", command.name));
            }
        }
        for (at, claim) in model.claims.iter().enumerate().filter(|(_, claim)| claim.untestable.is_none()) {
            if by_link.iter().all(|it| it.claims[at].cover.cases.is_empty()) {
                unchecked.push(claim.name.clone());
            }
        }
        assert_eq!(unchecked, [""; 0], "{}", model.name);
    }
}

#[test]
fn coverage_says_what_a_bare_cable_cannot_check() {
    let dut = dut("LK204-25", Serial, Permits::default());
    let coverage = Coverage::of(&Plan::new(&BUILT_IN, &dut).unwrap(), &dut);
    let command = coverage.commands.iter().find(|command| command.name == "set-cursor").unwrap();
    assert_eq!(
        (command.framing.both.cases.len(), command.effect.why_not.as_deref()),
        (4, Some("needs the fixture `screen`"))
    );
    let search = coverage.commands.iter().find(|command| command.name == "one-wire-search").unwrap();
    assert_eq!(search.effect.why_not.as_deref(), Some("needs the fixture `sensors`"));
    let alone = Coverage::of(&Plan::new(&BUILT_IN[..1], &dut).unwrap(), &dut);
    assert_eq!(alone.claims[0].cover.why_not.as_deref(), Some(NO_CASE));
}

#[test]
fn the_shipped_schema_is_the_generated_one_and_knows_good_from_bad() {
    assert!(
        schema() == include_str!("../../../docs/suite.schema.json"),
        "run `orbitest schema > docs/suite.schema.json`"
    );
    let validator = jsonschema::validator_for(&serde_json::from_str(&schema()).unwrap()).unwrap();
    let complaint =
        |text: &str| validator.validate(&toml::from_str(text).unwrap()).err().map(|error| error.to_string());
    for suite in BUILT_IN.iter() {
        assert_eq!(complaint(&suite.source.text), None, "{}", suite.name());
    }
    for step in [r#"{ sned = "FE" }"#, r#"{ expect = "09", witin = "1s" }"#, "{}"] {
        assert!(
            complaint(&cases(&[r#"{ send = "FE" }"#])[0].source.text.replace(r#"{ send = "FE" }"#, step)).is_some(),
            "{step}"
        );
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_damaged_suite_is_refused_with_a_fix_or_accepted(which: prop::sample::Index, at: prop::sample::Index, cut in 0..12usize, insert in r#"[-0-9a-z{}\[\]"=, ?*|µ]{0,4}"#) {
        let mut text = Vec::from_iter(BUILT_IN[which.index(BUILT_IN.len())].source.text.chars());
        let start = at.index(text.len());
        text.splice(start..(start + cut).min(text.len()), insert.chars());
        for problem in errors(&String::from_iter(text)) {
            prop_assert!(problem.to_string().contains("help: "));
        }
    }
}
