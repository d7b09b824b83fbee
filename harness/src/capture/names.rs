//! Finding a channel by its name, however the tool or its user spelled that.

/// Other spellings of the signals' names, without punctuation.
const SYNONYMS: [(&str, &[&str]); 4] =
    [("rw", &["rnw", "rwn", "rwb"]), ("e", &["en", "ena", "enable"]), ("tx", &["txd"]), ("rx", &["rxd"])];

pub struct Matches {
    pub channels: Vec<usize>,
    /// The names differ in more than letter case and scope.
    pub is_guess: bool,
}

fn words(name: &str) -> Vec<&str> {
    name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}

/// The same for `R_W` and `RnW`, or for `DB4` and `data[4]`.
fn plain(words: &[&str]) -> String {
    let name = words.concat().to_lowercase();
    let data_line = ["db", "data"].iter().find_map(|prefix| name.strip_prefix(prefix)?.parse::<u8>().ok());
    if let Some(line) = data_line {
        return format!("d{line}");
    }
    let synonym = SYNONYMS.iter().find(|(_, others)| others.contains(&name.as_str()));
    synonym.map_or(name, |(usual, _)| (*usual).into())
}

/// The channels that fit under the strictest rule under which any does.
pub fn matches(channels: &[String], name: &str) -> Matches {
    let lower = name.to_lowercase();
    let scoped = format!(".{lower}");
    let wanted = plain(&words(name));
    let ends_in_it = |channel: &str| {
        let words = words(channel);
        (1..words.len()).any(|first| plain(&words[first..]) == wanted)
    };
    let sure: [&dyn Fn(&str) -> bool; 3] =
        [&|it| it == name, &|it| it.to_lowercase() == lower, &|it| it.to_lowercase().ends_with(&scoped)];
    let guessed: [&dyn Fn(&str) -> bool; 2] = [&|it| !wanted.is_empty() && plain(&words(it)) == wanted, &ends_in_it];
    let first_found = |rules: &[&dyn Fn(&str) -> bool]| {
        let mut found = rules.iter().map(|rule| Vec::from_iter((0..channels.len()).filter(|at| rule(&channels[*at]))));
        found.find(|found| !found.is_empty())
    };
    match first_found(&sure) {
        Some(channels) => Matches { channels, is_guess: false },
        None => Matches { channels: first_found(&guessed).unwrap_or_default(), is_guess: true },
    }
}
