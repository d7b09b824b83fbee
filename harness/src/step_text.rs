//! Values and steps as a suite file writes them, for the commands that save suites. A step is given without its braces.

use crate::{expr::Value, model::Command, rig::Key, units::hex};
use std::{fmt::Write, time::Duration};

/// Text as a suite writes it, in quotes.
pub fn quoted(text: &[u8]) -> String {
    let mut written = String::from('"');
    for byte in text {
        match byte {
            b'{' => written += "{{",
            b'}' => written += "}}",
            b'"' | b'\\' => written.extend(['\\', char::from(*byte)]),
            b' '..=b'~' => written.push(char::from(*byte)),
            0x08 => written += "\\b",
            b'\n' => written += "\\n",
            0x0C => written += "\\f",
            b'\r' => written += "\\r",
            _ => _ = write!(written, "{{bytes(0x{byte:02X})}}"),
        }
    }
    written + "\""
}

pub fn time(time: Duration) -> String {
    match time.as_millis() {
        millis if millis % 60_000 == 0 => format!("\"{}min\"", millis / 60_000),
        millis => format!("\"{millis}ms\""),
    }
}

pub fn key(Key(row, column): Key) -> String {
    format!("[{row}, {column}]")
}

pub fn command_step(command: &Command, args: &[u8]) -> String {
    let mut step = format!("command = \"{}\"", command.name);
    let mut rest = args;
    for argument in &command.args {
        let own = rest.split_off(..argument.length(args).min(rest.len())).unwrap_or_default();
        let choice = argument.choices.iter().find(|(_, code)| own == [**code]);
        let value = match (choice, argument.decode(own).0) {
            _ if argument.implied.as_deref() == Some(own) => continue,
            (Some((name, _)), _) => format!("\"{name}\""),
            (None, Value::Int(number)) => number.to_string(),
            (None, _) if argument.is_text() => quoted(own),
            (None, _) => format!("\"{}\"", hex::format(own)),
        };
        step += &format!(", {} = {value}", argument.name);
    }
    step
}

/// None stands for a cell that may hold anything.
pub fn screen_step(cells: &[Option<u8>], columns: usize) -> String {
    let mut candidates = b"?*#_".iter().copied().chain(b'!'..=b'~');
    let any = candidates.find(|code| !cells.contains(&Some(*code))).unwrap_or(b'?');
    let rows = cells.chunks(columns).map(|row| {
        let length = row.iter().rposition(|cell| *cell != Some(b' ')).map_or(0, |last| last + 1);
        quoted(&Vec::from_iter(row[..length].iter().map(|cell| cell.unwrap_or(any))))
    });
    let mut rows = Vec::from_iter(rows);
    while rows.last().is_some_and(|row| row == "\"\"") {
        rows.pop();
    }
    let wildcard = if cells.contains(&None) { format!(", any = {}", quoted(&[any])) } else { String::new() };
    format!("screen = [{}]{wildcard}", rows.join(", "))
}
