//! What a skipped case lacked, in words.

use super::Cutter;
use crate::rig::Fixture;
use clap::ValueEnum;

/// No rig could run a case with this among its `missing` on this module.
pub fn does_not_apply(missing: &str) -> bool {
    matches!(missing, "model" | "profile" | "link" | "firmware" | "unit")
}

/// A case's `missing`, joined by ` + `, in words that follow a number of cases.
pub fn skip_cause(missing: &str) -> String {
    match missing {
        _ if does_not_apply(missing) => format!("not for this {missing}"),
        "view" => "beyond what this rig can see".into(),
        "safe writes" => "not run, since what they write could not be undone".into(),
        "guard" => "refused by the guard".into(),
        _ if Cutter::from_missing(missing).is_some() => "not reached".into(),
        _ => format!("needing {}", needs_in_words(missing)),
    }
}

/// `the fixtures keys and power, and --allow nvm,outputs`
fn needs_in_words(missing: &str) -> String {
    let mut fixtures = Vec::new();
    let mut permissions = Vec::new();
    let mut others = Vec::new();
    for need in missing.split(" + ").map(need_in_words) {
        if let Some(fixture) = need.strip_prefix("the fixture ") {
            fixtures.push(fixture.to_owned());
        } else if let Some(permission) = need.strip_prefix("--allow ") {
            permissions.push(permission.to_owned());
        } else {
            others.push(need);
        }
    }
    let mut phrases = match &fixtures[..] {
        [] => Vec::new(),
        [only] => vec![format!("the fixture {only}")],
        [earlier @ .., last] => vec![format!("the fixtures {} and {last}", earlier.join(", "))],
    };
    phrases.append(&mut others);
    if !permissions.is_empty() {
        phrases.push(format!("--allow {}", permissions.join(",")));
    }
    phrases.join(if fixtures.len() > 1 { ", and " } else { " and " })
}

/// One entry of a case's `missing`, or of a gain's `needs`, as a noun phrase.
pub fn need_in_words(need: &str) -> String {
    let is_fixture = Fixture::value_variants().iter().any(|fixture| fixture.name() == need);
    match need {
        "speed" => "a faster rig".into(),
        "adapter" => "a serial adapter that makes any rate".into(),
        "uart" => "a real UART".into(),
        "guard" => "steps that the guard allows".into(),
        "no-one-wire" => "a module without the 1-Wire bridge".into(),
        _ if is_fixture => format!("the fixture {need}"),
        _ => need.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::skip_cause;

    #[test]
    fn each_part_of_a_skips_cause_is_put_in_words() {
        assert_eq!(skip_cause("keys + --allow nvm"), "needing the fixture keys and --allow nvm");
        assert_eq!(
            skip_cause("power + no-one-wire"),
            "needing the fixture power and a module without the 1-Wire bridge"
        );
        assert_eq!(
            skip_cause("keys + power + --allow nvm + --allow outputs"),
            "needing the fixtures keys and power, and --allow nvm,outputs"
        );
        assert_eq!(skip_cause("link"), "not for this link");
    }
}
