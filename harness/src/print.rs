//! Printing lines that are safe for a terminal.

use console::style;
use std::io::Write;

/// Spells out control characters, so that text from a suite or a module cannot act on a terminal or break a file.
pub fn printable(text: &str) -> String {
    let is_unsafe = |c: char| {
        c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' | '\u{FFFE}' | '\u{FFFF}')
    };
    if !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars().map(|c| if is_unsafe(c) { c.escape_default().to_string() } else { c.into() }).collect()
}

/// As `printable`, keeping the line breaks.
pub fn printable_lines(text: &str) -> String {
    Vec::from_iter(text.lines().map(printable)).join("\n")
}

/// Prints a line. A closed pipe must not end a run that has a module to put back.
pub fn say(line: impl AsRef<str>) {
    let _ = writeln!(std::io::stdout(), "{}", line.as_ref());
}

/// Prints to standard error.
pub fn complain(label: &str, message: impl std::fmt::Display) {
    let label = if label == "error" { style(label).red() } else { style(label).yellow() }.for_stderr().bold();
    let _ = writeln!(std::io::stderr(), "{label}: {}", printable_lines(&message.to_string().replace('\t', " ")));
}
