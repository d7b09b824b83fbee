use super::*;
use crate::{
    source::Source,
    testing::{model, seeded},
    units::hex::Hex,
};
use proptest::prelude::*;

/// Each manual's opcodes, from its command summary, with the few that the summary forgets.
#[test]
fn each_profile_has_its_manuals_opcodes_and_no_others() {
    for (name, listed) in [
        (
            "LK204-25",
            "23 26 33 34 35 36 37 39 3D 40 41 42 43 44 45 46 47 48 4A 4B 4C 4D 4E 4F 50 51 52 53 54 55 56 57 58 60 68 6D \
             6E 6F 73 76 7C 7E 91 93 98 99 A0 A4 C0 C1 C2 C3 C8 CA CB D5",
        ),
        (
            "VK204-25",
            "23 26 33 34 35 36 37 39 3D 40 41 42 43 44 45 46 47 48 4C 4D 4E 4F 51 52 53 54 55 56 57 58 59 60 68 6D 6E 6F \
             73 76 7C 7E 91 93 A0 A4 C0 C1 C2 C3 C8 CA CB D5",
        ),
        (
            "PK202-25",
            "26 33 36 37 39 3D 40 41 42 43 44 45 46 47 48 4A 4B 4C 4D 4E 4F 51 52 53 54 55 56 57 58 60 68 6D 6F 73 76 7C \
             7E 93 98 99 A4 C0 C1 C2 C3 C8 CA CB D5",
        ),
        (
            "LCD0821",
            "33 34 35 36 37 39 3D 40 42 43 44 46 47 48 4A 4B 4C 4D 4E 50 51 52 53 54 56 57 58 68 6D 6F 73 76 7C 91 93 98 \
             99 A0 A4 C0 C1 C2 C3 CA CB",
        ),
        (
            "LK204-24-USB",
            "26 34 35 36 37 3A 3B 3D 40 41 42 43 44 45 46 47 48 4A 4B 4C 4D 4E 4F 50 51 52 53 54 55 56 57 58 60 68 73 76 \
             7C 7E 91 93 98 99 C0 C1 C2 C3 C4 C5 C8",
        ),
    ] {
        let opcodes =
            std::collections::BTreeSet::from_iter(model(name).commands.values().map(|command| command.code[0]));
        assert_eq!(Hex(opcodes.into_iter().collect()), listed.parse().unwrap(), "{name}");
    }
}

fn parsed(name: &str, bytes: &str) -> Vec<String> {
    let model = model(name);
    let mut stream = Stream::default();
    let describe = |byte| match stream.push(&model, byte) {
        Parsed::Complete(command, args) => Some(command.describe(&args)),
        Parsed::Text => Some("text".into()),
        Parsed::Unknown(_) => Some("unknown".into()),
        _ => None,
    };
    bytes.parse::<Hex>().unwrap().0.into_iter().filter_map(describe).collect()
}

#[test]
fn one_opcode_is_a_different_command_on_each_model() {
    assert_eq!(parsed("LK204-25", "FE CA F5 A0 00"), ["set-lock key=F5 A0 level=0"]);
    assert_eq!(parsed("PK202-25", "FE CA F5 A0 00"), ["set-lock level=245", "text", "text"]);
    assert_eq!(parsed("PK202-25", "FE C1 01 FE 35"), ["save-bank bank=1", "unknown"]);
    assert_eq!(
        parsed("LK204-24-USB", "FE C1 01 FE 34 FE 37"),
        ["read-fan-speed fan=1", "set-serial-number number=FE 37"]
    );
    assert_eq!(parsed("VK204-25", "FE 91 03"), ["save-brightness brightness=3"]);
}

#[test]
fn a_one_wire_transaction_is_as_long_as_its_bit_count() {
    let described = parsed("LK204-25", "FE C8 01 01 09 00 CC 01 41");
    assert_eq!(described, ["one-wire-transaction flags=1 send-bits=9 receive-bits=0 data=CC 01", "text"]);
}

#[test]
fn every_undo_is_whole_commands_of_the_same_model() {
    for model in Catalog::built_in().models() {
        for (command, fill) in
            model.commands.values().flat_map(|command| [(command, Fill::Lowest), (command, Fill::Highest)])
        {
            let mut stream = Stream::default();
            for byte in command.undo(&command.complete(&[], fill), &model.values).unwrap() {
                let parsed = stream.push(model, byte);
                assert!(!matches!(parsed, Parsed::Text | Parsed::Unknown(_)), "{} {}", model.name, command.name);
            }
            assert!(stream.is_idle(), "{} {}", model.name, command.name);
        }
    }
}

const SIXTH: &str = r#"format = 1
name = "LK202-25"
type = 0x08
extends = "lk204-25"
without = ["init-large-digits", "place-large-digit"]
[values]
rows = 2
[commands]
beep = { section = "13.1", code = "8C", nvm = "never", args = [{ name = "length", max = 9 }] }
"#;

#[test]
fn a_sixth_model_extends_another_and_its_ranges_follow_its_size() {
    let mut catalog = Catalog::built_in();
    catalog.add(&Source::new("sixth.toml", SIXTH)).unwrap();
    let sixth = catalog.of_type(0x08).unwrap();
    assert_eq!(sixth.commands["set-cursor"].complete(&[], Fill::Highest), [20, 2]);
    assert_eq!(sixth.commands["beep"].ending_with(&[3]), [0xFE, 0x8C, 3]);
    assert!(!sixth.commands.contains_key("place-large-digit"));
}

#[test]
fn a_profile_that_could_mislead_the_guard_is_refused() {
    for (from, to, complaint) in [
        ("8C", "37", "beep and read-module-type are both FE 37"),
        (" nvm = \"never\",", "", "does not say whether it writes to memory"),
        ("\"init-large-digits\"", "\"read-customer-data\"", "lacks read-customer-data"),
        ("max = 9", "mux = 9", "did you mean `max`?"),
    ] {
        let problem = Catalog::built_in().add(&Source::new("sixth.toml", SIXTH.replace(from, to))).unwrap_err();
        assert!(problem.to_string().contains(complaint), "{problem}");
    }
}

fn added(text: &str) -> Result<Arc<Model>, crate::source::Problem> {
    Catalog::built_in().add(&Source::new("mine.toml", text))
}

const FROM_PK202: &str = "format = 1\nname = \"MINE\"\ntype = 0x3D\nextends = \"PK202-25\"\n";

#[test]
fn a_profile_with_a_capabilities_table_starts_from_those_that_it_extends() {
    let mine = added(&format!("{FROM_PK202}[capabilities]\nbrightness-max = 7")).unwrap();
    assert_eq!(mine.values["lock-has-key"], Value::Bool(false));
    assert_eq!(mine.values["brightness-max"], Value::Int(7));
    assert_eq!(mine.section_of("lock-key"), None);
}

#[test]
fn a_value_may_be_named_like_a_capability() {
    let mine = added(&format!("{FROM_PK202}[values]\nmemory-section = 4\ncharacter-weight = 2")).unwrap();
    assert_eq!(mine.values["memory-section"], Value::Int(4));
}

#[test]
fn a_miswritten_capability_is_refused() {
    for (line, fix) in [
        ("lock-has-keys = true", "did you mean `lock-has-key`?"),
        ("lock-has-key = \"no\"", "give true or false"),
        ("debounce-steps = \"1ms\"", "give a list"),
    ] {
        let problem = added(&format!("{FROM_PK202}[capabilities]\n{line}")).unwrap_err();
        assert!(problem.flaw.fix.contains(fix), "{problem}");
    }
}

#[test]
fn every_capability_is_documented() {
    let shared: toml::Table = include_str!("../../models/shared/capabilities.toml").parse().unwrap();
    for name in shared["capabilities"].as_table().unwrap().keys() {
        assert!(include_str!("../../../docs/models.md").contains(&format!("| `{name}` |")), "{name}");
    }
}

#[test]
fn a_type_without_a_profile_still_has_a_name() {
    assert_eq!(product_name(0x0A), Some("LK404-55"));
    assert_eq!(product_name(0x14), None);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_command_parses_back_whatever_its_first_bytes(which: prop::sample::Index, start: Vec<u8>) {
        static MODEL: std::sync::LazyLock<Arc<Model>> = std::sync::LazyLock::new(|| model("LK204-25"));
        let command = &MODEL.commands[which.index(MODEL.commands.len())];
        let args = command.complete(&start, Fill::Default);
        let mut stream = Stream::default();
        let last = command.with(&args).into_iter().map(|byte| stream.push(&MODEL, byte)).collect::<Vec<_>>().pop();
        prop_assert!(matches!(last, Some(Parsed::Complete(found, its)) if found.name == command.name && its == args));
    }
}
