//! The shell command that runs a case again.

use crate::{
    explore,
    print::printable,
    record::{CaseRecord, Record, SuiteRecord, Verdict},
    rig::Origin,
};
use std::path::Path;

const FILTER_OPTIONS: [&str; 3] = ["--filter", "--tag", "--without-tag"];

pub struct Rerun<'a> {
    record: &'a Record,
    /// The target and the options that go with it. None if they are not known.
    options: Option<Vec<String>>,
    folder: &'a Path,
}

impl<'a> Rerun<'a> {
    /// `folder` is the run's own.
    pub fn new(record: &'a Record, mut options: Option<Vec<String>>, folder: &'a Path) -> Self {
        let module = &record.module;
        if options.is_none() && module.origin == Origin::Emulator {
            let words = ["--sim", &module.model, "--wiring", module.link.key(), "--firmware", &module.version()];
            options = Some(words.map(String::from).into());
        }
        Self { record, options, folder }
    }

    /// None where no command would repeat it.
    pub fn command(&self, case: &CaseRecord) -> Option<String> {
        let mut words = vec!["orbitest".to_owned(), "run".to_owned()];
        words.extend(self.selection(case)?);
        words.extend(self.options.clone()?);
        Some(shell_line(&words))
    }

    fn selection(&self, case: &CaseRecord) -> Option<Vec<String>> {
        let Record { suites, filters, .. } = self.record;
        if let Some(suite) = suites.iter().find(|suite| suite.name == case.names().0) {
            return Some([vec![suite_argument(suite)], option("--filter", &glob_for(&case.id))].concat());
        }
        if suites.is_empty() {
            let found = self.folder.join(explore::FILE_NAME);
            let is_what_was_found = case.verdict == Verdict::Fail && found.is_file();
            return is_what_was_found.then(|| vec![found.display().to_string()]);
        }
        // It went wrong between the cases, so it takes them all.
        let mut words = Vec::from_iter(suites.iter().map(suite_argument));
        for (name, value) in filters.iter().filter_map(|filter| filter.split_once(' ')) {
            if FILTER_OPTIONS.contains(&name) {
                words.extend(option(name, value));
            }
        }
        Some(words)
    }
}

fn suite_argument(suite: &SuiteRecord) -> String {
    if suite.is_built_in() {
        suite.name.clone()
    } else if suite.file.starts_with('-') {
        format!("./{}", suite.file)
    } else {
        suite.file.clone()
    }
}

/// A value that starts with a hyphen would be taken for another option.
pub fn option(name: &str, value: &str) -> Vec<String> {
    if value.starts_with('-') { vec![format!("{name}={value}")] } else { vec![name.into(), value.into()] }
}

/// A page cannot show such a character as it is, or a browser does not copy it faithfully.
fn is_lost_on_a_page(character: char) -> bool {
    let text = character.to_string();
    character.is_whitespace() && character != ' ' || printable(&text) != text
}

fn glob_for(id: &str) -> String {
    let piece = |character: char| match character {
        '*' | '?' | '[' | ']' | '{' | '}' | '\\' => format!("\\{character}"),
        // A `?` stands for one byte.
        _ if is_lost_on_a_page(character) => "?".repeat(character.len_utf8()),
        _ => character.into(),
    };
    id.chars().map(piece).collect()
}

/// For any POSIX shell.
pub fn shell_line(words: &[String]) -> String {
    Vec::from_iter(words.iter().map(|word| quoted(word))).join(" ")
}

fn quoted(word: &str) -> String {
    let is_plain = |character: char| character.is_ascii_alphanumeric() || "-_./:,+@%=".contains(character);
    if !word.is_empty() && !word.starts_with('=') && word.chars().all(is_plain) {
        word.into()
    } else if word.contains(is_lost_on_a_page) {
        let piece =
            |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("\\{byte:03o}") };
        format!("\"$(printf '{}')\"", String::from_iter(word.bytes().map(piece)))
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shell_gives_back_each_word_as_it_was() {
        let words = ["plain", "", "a  b", "it's", "$(false) `false` $HOME", "*", "~", "\\n!#", "-a\tb\n%s\u{A0}é'"];
        let words = words.map(String::from);
        let script = format!("printf '%s|' {}", shell_line(&words));
        let output = std::process::Command::new("sh").args(["-c", &script]).output().unwrap();
        assert_eq!(String::from_utf8(output.stdout).unwrap(), words.join("|") + "|");
    }
}
