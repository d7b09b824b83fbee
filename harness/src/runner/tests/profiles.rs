//! A user's profile never makes cases vanish in silence.

use crate::{
    emulation::{Commands, Emulation},
    model::{Catalog, Fill},
    record::{Happening, Verdict},
    source::Source,
    testing::{BUILT_IN, CATALOG, Ran, Trial, built_in, faulty, lk204},
    units::{
        Firmware,
        LinkKind::{self, I2c, Serial},
    },
};

fn catalog_with(profile: &str) -> Catalog {
    let mut catalog = CATALOG.clone();
    let text = format!("format = 1\nname = \"LK204-25\"\ntype = 0x09\nextends = \"LK204-25\"\n{profile}");
    catalog.add(&Source::new("profile.toml", text)).unwrap();
    catalog
}

fn with_verdict(ran: &Ran, verdict: Verdict) -> Vec<&str> {
    ran.cases.iter().filter(|case| case.verdict == verdict).map(|case| case.id.as_str()).collect()
}

#[test]
fn a_case_that_no_longer_fits_a_changed_command_is_an_error() {
    let mut trial = Trial::full(lk204(Serial));
    trial.catalog = catalog_with(
        "[commands]\nset-brightness = { section = \"10.4\", args = [{ name = \"brightness\" }, { name = \"fade\" }] }",
    );
    let ran = trial.run(&built_in(&["screen"]));
    assert_eq!(with_verdict(&ran, Verdict::Error), ["screen/brightness takes each level"]);
    assert!(ran.problems().iter().any(|problem| problem.contains("needs `fade`")));
}

#[test]
fn the_cases_that_do_not_depend_on_a_missing_command_still_run_and_the_others_are_named() {
    let whole = Trial::full(lk204(Serial)).run(&BUILT_IN);
    let used_by_set_ups =
        ["line-wrap-on", "auto-scroll-on", "auto-scroll-off", "go-home", "clear-key-buffer", "auto-repeat-off"];
    for missing in used_by_set_ups {
        let mut trial = Trial::full(lk204(Serial));
        trial.catalog = catalog_with(&format!("without = [\"{missing}\"]"));
        let ran = trial.run(&BUILT_IN);
        assert_eq!(ran.problems(), [""; 0], "without {missing}");
        let passed = with_verdict(&ran, Verdict::Pass);
        let lost = Vec::from_iter(with_verdict(&whole, Verdict::Pass).into_iter().filter(|id| !passed.contains(id)));
        let is_named = |id: &&str| ran.cases.iter().any(|case| case.id == *id && case.missing == ["profile"]);
        assert!(lost.iter().all(is_named), "without {missing}: {lost:#?}");
        assert!((1..passed.len() / 2).contains(&lost.len()), "without {missing}: {lost:#?}");
        assert!(
            passed.contains(&"screen/wide vertical bars") && passed.contains(&"keypad/key 1,1 gives its code once"),
            "{passed:?}"
        );
    }
}

/// The emulator as this catalog's LK204-25 has it, in a full rig.
fn emulated(catalog: Catalog, link: LinkKind) -> Trial {
    let build = Emulation::named("LK204-25", &catalog).unwrap().build(link, None, Commands::AsInTheProfile);
    Trial { catalog, ..Trial::full(build) }
}

/// Every byte that was sent, from the first probe on.
fn sent(ran: &Ran) -> Vec<u8> {
    let events = ran.ending.opening.iter().chain(ran.cases.iter().flat_map(|case| &case.transcript));
    events
        .filter_map(|event| if let Happening::Tx(bytes) = &event.what { Some(bytes.0.clone()) } else { None })
        .flatten()
        .collect()
}

#[test]
fn a_small_device_runs_what_it_can_and_is_sent_nothing_that_it_lacks() {
    let catalog = catalog_with(r#"only = ["read-module-type", "set-cursor", "go-home", "set-brightness"]"#);
    for link in [Serial, I2c] {
        let ran = emulated(catalog.clone(), link).run(&BUILT_IN);
        assert_eq!(ran.problems(), [""; 0], "{link}");
        let passed = with_verdict(&ran, Verdict::Pass);
        assert!(passed.contains(&"framing/set-cursor takes no fewer, lowest values"), "{passed:#?}");
        let lacking = sent(&ran)
            .windows(2)
            .find(|pair| pair[0] == 0xFE && [0x35, 0x36, 0x58, 0x93, 0xA0].contains(&pair[1]))
            .map(Vec::from);
        assert_eq!(lacking, None, "{link}");
    }
}

#[test]
fn without_fe_36_a_command_of_the_wrong_length_is_still_caught() {
    let catalog = catalog_with(r#"only = ["read-module-type", "set-cursor"]"#);
    for fault in ["extra-byte:47", "missing-byte:47"] {
        let build = Emulation::named("LK204-25", &catalog).unwrap().build(Serial, None, Commands::AsInTheProfile);
        let ran = Trial { catalog: catalog.clone(), ..Trial::bare(faulty(build, fault)) }.run(&built_in(&["framing"]));
        assert!(!with_verdict(&ran, Verdict::Fail).is_empty(), "{fault}");
    }
}

#[test]
fn an_inherited_undo_follows_a_command_to_its_new_form() {
    let catalog = catalog_with(
        r#"[[revision]]
        firmware = "5.8"
        commands.set-brightness = { code = "9A", args = [{ name = "fade", default = 2 }, { name = "brightness" }] }"#,
    );
    let undo_in = |firmware| {
        let model = catalog.named("LK204-25").unwrap().at(Firmware(firmware));
        let command = &model.commands["set-brightness"];
        command.undo(&command.complete(&[], Fill::Lowest), &model.values).unwrap()
    };
    assert_eq!(undo_in(0x57), [0xFE, 0x99, 0xFF]);
    assert_eq!(undo_in(0x58), [0xFE, 0x9A, 2, 0xFF]);

    let ran = emulated(catalog, Serial).run(&built_in(&["framing", "screen"]));
    assert_eq!(ran.problems(), [""; 0]);
    assert!(with_verdict(&ran, Verdict::Pass).contains(&"screen/brightness takes each level"));
}
