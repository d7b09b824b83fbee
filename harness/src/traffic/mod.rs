//! Both directions of a link in words: a line for each command, reply and key. It does no I/O.
//!
//! `orbitest console`, `run -vv` and `emulate --log` all print these lines.

mod answers;
mod line;
#[cfg(test)]
mod tests;

pub use answers::reply_length;
pub use line::Line;

use crate::{
    model::{Command, Model, Parsed, Stream},
    units::{Time, hex, ms},
};
use answers::Answers;
use line::Direction;
use std::{collections::VecDeque, sync::Arc, time::Duration};

/// A longer run of text, or of bytes that nothing asked for, goes on in a new line.
const LONGEST_RUN: usize = 80;
/// A host that has listened for less than this has only glanced at the line, and may still get its reply.
const GLANCE: Duration = ms(30);
/// The most queries that are remembered, should a module answer none.
const MOST_QUERIES: usize = 4096;

/// Bytes that no line has shown yet.
#[derive(Default)]
struct Unshown {
    bytes: Vec<u8>,
    /// When the first of them passed.
    since: Duration,
}

impl Unshown {
    fn push(&mut self, at: Duration, byte: u8) {
        if self.bytes.is_empty() {
            self.since = at;
        }
        self.bytes.push(byte);
    }

    fn take_line(&mut self, direction: Direction, meaning: String) -> Option<Line> {
        let bytes = std::mem::take(&mut self.bytes);
        (!bytes.is_empty()).then(|| Line::new(self.since, direction, bytes, meaning))
    }
}

struct Query {
    command: Arc<Command>,
    sent_at: Duration,
}

/// Takes bytes as they pass, and gives each line once it is whole.
pub struct Decoder {
    model: Arc<Model>,
    stream: Stream,
    answers: Answers,
    sent: Unshown,
    received: Unshown,
    /// An earlier line has shown the start of the present command.
    command_is_continued: bool,
    /// Those that are still to be answered, the oldest first.
    queries: VecDeque<Query>,
    /// All that has come of the reply to the first of them.
    reply: Vec<u8>,
    last_byte_at: Duration,
    lines: Vec<Line>,
}

impl Decoder {
    pub fn new(model: Arc<Model>) -> Self {
        Self {
            answers: Answers::new(&model),
            model,
            stream: Stream::Idle,
            sent: Unshown::default(),
            received: Unshown::default(),
            command_is_continued: false,
            queries: VecDeque::new(),
            reply: Vec::new(),
            last_byte_at: Duration::ZERO,
            lines: Vec::new(),
        }
    }

    /// The lines that have become whole since the last call.
    pub fn take_lines(&mut self) -> Vec<Line> {
        std::mem::take(&mut self.lines)
    }

    pub fn awaits_a_reply(&self) -> bool {
        !self.queries.is_empty()
    }

    pub fn is_a_key_code(&self, byte: u8) -> bool {
        self.answers.of_key_code(byte).is_some()
    }

    /// Bytes that went to the module.
    pub fn sent(&mut self, at: Duration, bytes: &[u8]) {
        self.show_received();
        self.last_byte_at = at;
        for byte in bytes {
            let was_idle = self.stream.is_idle();
            let parsed = self.stream.push(&self.model, *byte);
            if was_idle && (!matches!(parsed, Parsed::Text) || self.sent.bytes.len() >= LONGEST_RUN) {
                self.show_text();
            }
            self.sent.push(at, *byte);
            match parsed {
                Parsed::Text | Parsed::Partial => {}
                Parsed::Unknown(code) => self.end_command(format!("unknown command FE {}", hex::format(&code))),
                Parsed::Complete(command, args) => {
                    self.end_command(command.describe(&args));
                    self.follow(at, command, &args);
                }
            }
        }
    }

    /// Bytes that came from the module. The 00 that an idle module gives over I²C is not one.
    pub fn received(&mut self, at: Duration, bytes: &[u8]) {
        self.show_sent();
        self.last_byte_at = at;
        for byte in bytes {
            if self.queries.is_empty() {
                self.take_unasked(at, *byte);
            } else {
                self.take_reply(at, *byte);
            }
        }
    }

    /// An I²C write of these bytes was refused, or with none, a read.
    pub fn refused(&mut self, at: Duration, bytes: &[u8]) {
        self.flush();
        let direction = if bytes.is_empty() { Direction::FromModule } else { Direction::ToModule };
        self.lines.push(Line::new(at, direction, bytes.into(), "NAK".into()));
    }

    /// Something that happened beside the link, such as a key press.
    pub fn note(&mut self, at: Duration, text: &str) {
        self.flush();
        self.lines.push(Line::new(at, Direction::Neither, Vec::new(), text.into()));
    }

    /// Shows text at once, where it would wait for more. A half-sent command still waits.
    pub fn end_text(&mut self) {
        if self.stream.is_idle() {
            self.show_text();
        }
    }

    /// Shows every byte so far, even half of a command or of a reply.
    pub fn flush(&mut self) {
        self.show_sent();
        self.show_received();
    }

    /// The host has listened until now, and nothing more has come.
    pub fn silence(&mut self, at: Duration) {
        if at < self.last_byte_at + GLANCE {
            return;
        }
        self.flush();
        for query in std::mem::take(&mut self.queries) {
            let what = if std::mem::take(&mut self.reply).is_empty() { "no reply" } else { "no more of the reply" };
            let meaning = format!("{what} to {} in {}", query.command.name, Time(at.saturating_sub(query.sent_at)));
            self.lines.push(Line::new(at, Direction::FromModule, Vec::new(), meaning));
        }
    }

    /// The module has forgotten any half-sent command and any reply, as it does when its power goes.
    pub fn restart(&mut self) {
        self.flush();
        self.stream = Stream::Idle;
        self.command_is_continued = false;
        self.queries.clear();
        self.reply.clear();
    }

    fn follow(&mut self, at: Duration, command: Arc<Command>, args: &[u8]) {
        self.answers.follow(&command, args);
        if command.reply.is_some() && self.queries.len() < MOST_QUERIES {
            self.queries.push_back(Query { command, sent_at: at });
        }
    }

    fn end_command(&mut self, description: String) {
        let is_continued = std::mem::take(&mut self.command_is_continued);
        let meaning = if is_continued { format!("the end of {description}") } else { description };
        self.lines.extend(self.sent.take_line(Direction::ToModule, meaning));
    }

    fn show_text(&mut self) {
        let meaning = format!("text \"{}\"", self.sent.bytes.escape_ascii());
        self.lines.extend(self.sent.take_line(Direction::ToModule, meaning));
    }

    fn show_sent(&mut self) {
        let name = match &self.stream {
            _ if self.sent.bytes.is_empty() => return,
            Stream::Idle => return self.show_text(),
            Stream::Code(_) => "a command",
            Stream::Arguments(command, _) => &command.name,
        };
        let part = if self.command_is_continued { "more" } else { "the start" };
        self.lines.extend(self.sent.take_line(Direction::ToModule, format!("{part} of {name}")));
        self.command_is_continued = true;
    }

    fn take_unasked(&mut self, at: Duration, byte: u8) {
        let meaning = self.answers.of_unasked(byte);
        if meaning.is_some() || self.received.bytes.len() >= LONGEST_RUN {
            self.show_received();
        }
        self.received.push(at, byte);
        if let Some(meaning) = meaning {
            self.lines.extend(self.received.take_line(Direction::FromModule, meaning));
        }
    }

    fn take_reply(&mut self, at: Duration, byte: u8) {
        self.received.push(at, byte);
        self.reply.push(byte);
        let documented = self.queries.front().and_then(|query| query.command.reply);
        if documented.and_then(|documented| reply_length(documented, &self.reply)).is_none() {
            return;
        }
        let Some(query) = self.queries.pop_front() else { return };
        let reply = std::mem::take(&mut self.reply);
        let part = if reply.len() > self.received.bytes.len() { "the end of the reply" } else { "reply" };
        let value = self.answers.of_reply(&query.command, &reply).map(|it| format!(": {it}")).unwrap_or_default();
        let delay = Time(at.saturating_sub(query.sent_at));
        let meaning = format!("{part} to {} after {delay}{value}", query.command.name);
        self.lines.extend(self.received.take_line(Direction::FromModule, meaning));
    }

    fn show_received(&mut self) {
        if self.received.bytes.is_empty() {
            return;
        }
        let meaning = match self.queries.front() {
            Some(query) => format!("part of the reply to {}", query.command.name),
            None => "not asked for".into(),
        };
        self.lines.extend(self.received.take_line(Direction::FromModule, meaning));
    }
}
