//! The built-in suites are what users copy, so they ask for capabilities and keep their cases short.

use super::{Dut, Plan};
use crate::{
    guard::{Access, Permits},
    model::{Catalog, Model},
    rig::Equipment,
    source::Source,
    testing::{BUILT_IN, CATALOG, built_in, model},
};
use std::{collections::BTreeSet, sync::Arc};

/// In characters. A longer one gets a name under `[values]`.
const LONGEST_EXPRESSION_IN_A_CASE: usize = 40;

/// What stands between braces in any text of this value.
fn expressions(value: &toml::Value) -> Vec<&str> {
    match value {
        toml::Value::String(text) => {
            text.split('{').skip(1).filter_map(|rest| rest.split_once('}')).map(|(inside, _)| inside).collect()
        }
        toml::Value::Array(items) => items.iter().flat_map(expressions).collect(),
        toml::Value::Table(table) => table.values().flat_map(expressions).collect(),
        _ => Vec::new(),
    }
}

#[test]
fn no_built_in_suite_or_claim_asks_for_a_model_by_name() {
    let shared = [include_str!("../../../suites/common.toml"), include_str!("../../models/shared/claims.toml")];
    for text in BUILT_IN.iter().map(|suite| suite.source.text.as_str()).chain(shared) {
        let file: toml::Value = toml::from_str(text).unwrap();
        for expression in expressions(&file) {
            let mut words = expression.split(|it: char| !it.is_alphanumeric() && it != '-');
            let names_a_model = |word: &str| word == "model" || CATALOG.named(word).is_ok();
            assert!(!words.any(names_a_model), "ask for a capability in {{{expression}}}");
        }
        let cases = file.get("case").and_then(toml::Value::as_array).into_iter().flatten();
        for requires in cases.chain([&file]).filter_map(|table| table.get("requires")) {
            assert!(requires.get("models").or(requires.get("model")).is_none(), "ask for a capability in {requires:?}");
        }
    }
}

#[test]
fn no_built_in_case_has_a_long_expression() {
    for suite in BUILT_IN.iter() {
        let file: toml::Value = toml::from_str(&suite.source.text).unwrap();
        for expression in expressions(&file["case"]) {
            assert!(expression.len() <= LONGEST_EXPRESSION_IN_A_CASE, "name {{{expression}}} in {}", suite.name());
        }
    }
}

const PROFILES: [(&str, &str); 5] = [
    ("LK204-25", include_str!("../../models/LK204-25.toml")),
    ("VK204-25", include_str!("../../models/VK204-25.toml")),
    ("PK202-25", include_str!("../../models/PK202-25.toml")),
    ("LCD0821", include_str!("../../models/LCD0821.toml")),
    ("LK204-24-USB", include_str!("../../models/LK204-24-USB.toml")),
];

/// A built-in profile as a user's file with this name and no `[capabilities]`.
fn copy_without_capabilities(profile: &str, name: &str) -> Arc<Model> {
    let mut text = profile.to_owned();
    if let Some(start) = text.find("[capabilities]") {
        let length = text[start..].find("\n\n").unwrap();
        text.replace_range(start..start + length, "");
    }
    let name_line = profile.lines().find(|line| line.starts_with("name = ")).unwrap();
    load_profile(&text.replacen(name_line, &format!("name = \"{name}\""), 1))
}

fn load_profile(text: &str) -> Arc<Model> {
    Catalog::built_in().add(&Source::new("mine.toml", text)).unwrap()
}

/// The cases that would run on serial in a complete rig, from the suites that are quick to plan.
fn runnable_ids(model: Arc<Model>) -> BTreeSet<String> {
    let link = crate::units::LinkKind::Serial;
    let dut = Dut::new(model, None, Equipment::complete(link), Permits::everything(), Access::factory(link));
    let plan = Plan::new(&built_in(&["screen", "keypad", "debounce", "lock", "persistence"]), &dut).unwrap();
    plan.runnable().map(|case| case.id.clone()).collect()
}

#[test]
fn a_replacement_with_no_capabilities_gets_those_of_the_built_in_profile() {
    for (name, profile) in PROFILES {
        let replacement = copy_without_capabilities(profile, &name.to_lowercase());
        assert_eq!(replacement.values, model(name).values, "{name}");
        assert_eq!(runnable_ids(replacement), runnable_ids(model(name)), "{name}");
    }
}

#[test]
fn a_new_model_with_no_capabilities_gets_the_defaults_whatever_it_extends() {
    let (_, usb_profile) = PROFILES[4];
    let standing_alone = runnable_ids(copy_without_capabilities(usb_profile, "MINE"));
    let extending = runnable_ids(load_profile("format = 1\nname = \"MINE\"\ntype = 0x38\nextends = \"LK204-24-USB\""));
    assert_eq!(standing_alone, extending);
    assert!(extending.contains("screen/set-cursor past the end of row 1 goes to the next"));
    assert!(extending.contains("persistence/set-debounce, Remember on"));
    assert!(!extending.contains("screen/the two cursors are independent"));
}
