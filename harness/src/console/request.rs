//! What a typed line asks for. No I/O.

use super::{
    arguments,
    words::{self, Word},
};
use crate::{
    model::{Command, Model},
    rig::Key,
    source::{Flaw, suggest},
    units::{Time, hex, ms},
};
use std::{path::PathBuf, sync::Arc, time::Duration};

/// About three debounce times, and too short to repeat.
const TAP: Duration = ms(150);

/// The console's own words, each with its arguments and what it does. A profile's command of the same name comes first.
pub const OWN_WORDS: [(&str, &str, &str); 9] = [
    ("screen", "", "show the screen"),
    ("press", "ROW COLUMN [TIME]", "press a key, and release it after 150 ms or that time"),
    ("hold", "ROW COLUMN", "press a key, and keep it down"),
    ("release", "ROW COLUMN", "release a key"),
    ("power", "on|off|cycle", "switch the module's supply"),
    ("wait", "TIME", "listen for a time, such as 2s"),
    ("save", "FILE", "save the session as a suite, from its first line on"),
    ("help", "[COMMAND]", "list the commands, or describe one"),
    ("quit", "", "put the module back and leave, as Ctrl-D does"),
];

#[derive(Debug)]
pub enum Request {
    /// A blank line, or a comment.
    Nothing,
    Act(Action),
    Save(PathBuf),
    Help(Option<String>),
    Quit,
}

/// Something that is done to the module or its rig, and has a place in a saved suite.
#[derive(Clone, Debug)]
pub enum Action {
    /// With its argument bytes.
    Command(Arc<Command>, Vec<u8>),
    Bytes(Vec<u8>),
    Text(Vec<u8>),
    Look,
    Tap(Key, Duration),
    Hold(Key),
    Release(Key),
    PowerOn,
    PowerOff,
    PowerCycle,
    Wait(Duration),
}

impl Action {
    /// What it sends, if it sends anything.
    pub fn bytes(&self) -> Option<Vec<u8>> {
        match self {
            Self::Command(command, args) => Some(command.with(args)),
            Self::Bytes(bytes) | Self::Text(bytes) => Some(bytes.clone()),
            _ => None,
        }
    }
}

pub fn parse(line: &str, model: &Model) -> Result<Request, Flaw> {
    let words = words::split(line)?;
    let (first, rest) = match &words[..] {
        [] => return Ok(Request::Nothing),
        [Word::Quoted(text)] if text.is_empty() => return Ok(Request::Nothing),
        [Word::Quoted(text)] => return Ok(Request::Act(Action::Text(words::displayable(text)?))),
        [Word::Bare(first), rest @ ..] => (first.to_lowercase(), rest),
        _ => return Ok(Request::Act(Action::Bytes(words::bytes(&words)?))),
    };
    if let Some(command) = model.commands.get(&first) {
        return Ok(Request::Act(Action::Command(command.clone(), arguments::encode(command, rest, model)?)));
    }
    let name = match first.as_str() {
        "exit" => "quit",
        "?" => "help",
        other => other,
    };
    if let Some((name, arguments, _)) = OWN_WORDS.iter().find(|(own, ..)| *own == name) {
        let misused =
            || Flaw::new(format!("`{name}` does not take these arguments"), format!("write: {name} {arguments}"));
        return parse_own(name, rest, model)?.ok_or_else(misused);
    }
    if first.starts_with(|it: char| it.is_ascii_digit()) || hex::parse_word(&first).is_ok() {
        return Ok(Request::Act(Action::Bytes(words::bytes(&words)?)));
    }
    Err(unknown(&first, model))
}

/// The names of the model's commands, and the console's own words.
pub fn names(model: &Model) -> impl Iterator<Item = &str> {
    model.commands.keys().map(String::as_str).chain(OWN_WORDS.iter().map(|(name, ..)| *name))
}

pub fn unknown(name: &str, model: &Model) -> Flaw {
    if let Some(why) = model.why_not_in_this_revision(|command| command.name == name) {
        return Flaw::new(why, "use a firmware that has it, or correct the profile");
    }
    let suggestion = Some(suggest(name, names(model))).filter(|fix| fix.starts_with("did you mean"));
    let usual = "`help` lists the commands. Text goes in \"quotes\", and a new command in a --model-file";
    Flaw::new(format!("{} has no command `{name}`", model.name), suggestion.unwrap_or(usual.into()))
}

/// None if the arguments do not have the form that the word takes.
fn parse_own(name: &str, arguments: &[Word], model: &Model) -> Result<Option<Request>, Flaw> {
    let Some(texts) = arguments.iter().map(Word::text).collect::<Option<Vec<_>>>() else { return Ok(None) };
    let action = match (name, &Vec::from_iter(texts.iter().map(String::as_str))[..]) {
        ("quit", []) => return Ok(Some(Request::Quit)),
        ("help", []) => return Ok(Some(Request::Help(None))),
        ("help", [topic]) => return Ok(Some(Request::Help(Some(topic.to_lowercase())))),
        ("save", [path]) => return Ok(Some(Request::Save(path.into()))),
        ("screen", []) => Action::Look,
        ("press", [row, column]) => Action::Tap(key(row, column, model)?, TAP),
        ("press", [row, column, hold @ ..]) => Action::Tap(key(row, column, model)?, time(hold)?),
        ("hold", [row, column]) => Action::Hold(key(row, column, model)?),
        ("release", [row, column]) => Action::Release(key(row, column, model)?),
        ("power", [state]) if state.eq_ignore_ascii_case("on") => Action::PowerOn,
        ("power", [state]) if state.eq_ignore_ascii_case("off") => Action::PowerOff,
        ("power", [state]) if state.eq_ignore_ascii_case("cycle") => Action::PowerCycle,
        ("wait", length @ [_, ..]) => Action::Wait(time(length)?),
        _ => return Ok(None),
    };
    Ok(Some(Request::Act(action)))
}

/// In whole milliseconds, as a saved suite gives it.
fn time(words: &[&str]) -> Result<Duration, Flaw> {
    let Time(time) = words.join(" ").parse()?;
    Ok(ms(time.as_micros().div_ceil(1000).max(1) as u64))
}

fn key(row: &str, column: &str, model: &Model) -> Result<Key, Flaw> {
    let rows = model.number("key-rows");
    let columns = model.number("key-columns");
    let up_to = |text: &str, last: i64| text.parse::<u8>().ok().filter(|it| (1..=last).contains(&i64::from(*it)));
    match (up_to(row, rows), up_to(column, columns)) {
        (Some(row), Some(column)) => Ok(Key(row, column)),
        _ if rows == 0 => Err(Flaw::new(format!("{} has no keypad", model.name), "leave this line out")),
        _ => Err(Flaw::new(
            format!("{} has no key {row},{column}", model.name),
            format!("give a row from 1 to {rows}, and a column from 1 to {columns}"),
        )),
    }
}
