//! A user's profile never makes cases vanish in silence.

use crate::{
    model::Catalog,
    record::Verdict,
    source::Source,
    testing::{BUILT_IN, CATALOG, Ran, Trial, built_in, lk204},
    units::LinkKind::Serial,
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
        assert!((1..120).contains(&lost.len()) && lost.iter().all(is_named), "without {missing}: {lost:#?}");
        assert!(
            passed.contains(&"screen/wide vertical bars") && passed.contains(&"keypad/key 1,1 gives its code once"),
            "{passed:?}"
        );
    }
}
