//! Names that look alike, and what to suggest for a name that matches nothing.

use std::collections::HashMap;

/// The least likeness, from 0 to 1, at which one name is offered for another.
const CLOSE: f64 = 0.6;
/// Comparing longer names would take long, and nobody types them.
const LONGEST_COMPARED: usize = 200;
const MOST_LISTED: usize = 3;

fn is_invisible(character: char) -> bool {
    matches!(character, '\u{AD}' | '\u{180E}' | '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}')
}

fn with_plain_spaces(name: &str) -> String {
    let visible = name.replace(is_invisible, "");
    Vec::from_iter(visible.split_whitespace()).join(" ")
}

/// The form in which names that differ only by letter case or white space are equal.
pub fn folded(name: &str) -> String {
    name.replace(|it: char| it.is_whitespace() || is_invisible(it), "").to_lowercase()
}

/// In back quotes, with any white space but the plain space spelled out.
pub fn quoted(name: &str) -> String {
    let spell = |it: char| {
        let is_odd = is_invisible(it) || it.is_whitespace() && it != ' ';
        if is_odd { it.escape_unicode().to_string() } else { it.to_string() }
    };
    format!("`{}`", String::from_iter(name.chars().map(spell)))
}

/// `a, b, c and 4 more`
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let names = Vec::from_iter(names);
    let first = Vec::from_iter(names.iter().take(MOST_LISTED).map(|name| quoted(name))).join(", ");
    match names.len().saturating_sub(MOST_LISTED) {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

/// How two names differ that are equal when folded.
pub fn difference(one: &str, other: &str) -> &'static str {
    if one.to_lowercase() == other.to_lowercase() {
        "letter case"
    } else if with_plain_spaces(one) == with_plain_spaces(other) || one.replace(' ', "") == other.replace(' ', "") {
        "white space"
    } else {
        "letter case or white space"
    }
}

/// The known name that is most like this one, if any is close.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let compared = |name: &str| String::from_iter(folded(name).chars().take(LONGEST_COMPARED));
    let name = compared(name);
    let scored = known.into_iter().map(|it| (strsim::normalized_damerau_levenshtein(&name, &compared(it)), it));
    let (likeness, best) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (likeness >= CLOSE).then_some(best)
}

/// A question that offers the nearest known name.
pub fn did_you_mean<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let best = nearest(name, known)?;
    if folded(best) == folded(name) {
        return Some(format!("did you mean {}, which differs only by {}?", quoted(best), difference(name, best)));
    }
    Some(format!("did you mean {}?", quoted(best)))
}

/// A warning for each name that could be taken for an earlier one. `kind` is a plural, such as "cases".
pub fn look_alikes<'a>(kind: &str, names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut first_spellings = HashMap::new();
    let mut warnings = Vec::new();
    for name in indexmap::IndexSet::<&str>::from_iter(names) {
        // A plain space tells `1 12` from `11 2`, so it is not folded away here.
        let first = *first_spellings.entry(with_plain_spaces(name).to_lowercase()).or_insert(name);
        if first != name {
            warnings.push(format!(
                "the {kind} {} and {} differ only by {}; rename one of them",
                quoted(first),
                quoted(name),
                difference(first, name)
            ));
        }
    }
    warnings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suggestion_says_what_the_eye_cannot_see() {
        let suggested = |name| did_you_mean(name, ["slow", "a b"]);
        assert_eq!(suggested("slwo").unwrap(), "did you mean `slow`?");
        assert_eq!(suggested("Slow").unwrap(), "did you mean `slow`, which differs only by letter case?");
        assert_eq!(suggested("a\u{A0}b").unwrap(), "did you mean `a b`, which differs only by white space?");
        assert_eq!(suggested("quick"), None);
    }

    #[test]
    fn only_names_that_look_the_same_are_look_alikes() {
        assert_eq!(look_alikes("cases", ["1 12", "11 2", "1 12"]), [""; 0]);
        for twin in ["A b", "a  b", "a b ", "a\tb", "a\u{202F}b", "a \u{200B}b"] {
            assert_eq!(look_alikes("cases", ["a b", twin]).len(), 1, "{twin:?}");
        }
    }
}
