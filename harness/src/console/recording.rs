//! What was done in a session and what came of it, as the text of a suite. No I/O.

use super::request::Action;
use crate::{
    model::{Commentary, Model, Parsed, Part, Stream},
    print::printable,
    rig::View,
    step_text::{command_step, key, quoted, screen_step, time},
    suite::Dut,
    units::{cells::is_plain, hex, ms},
};
use std::time::Duration;

/// A rig may hold a key this much longer than was asked. Any longer, and the key could start to repeat.
const HOLD_TOLERANCE: Duration = ms(700);
/// An `expect` waits for 1 s, which leaves too little margin for bytes that took longer than this.
const LONG_DELAY: Duration = ms(500);

pub const CLEAR_SCREEN: &str = "clear-screen";

/// How much of the screen is the session's doing, in rising order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Screen {
    #[default]
    AsFound,
    /// Something has been drawn over what was there.
    Mixed,
    Known,
}

/// What this action alone makes of a screen that is as it was found.
pub fn screen_after(action: &Action, model: &Model) -> Screen {
    if matches!(action, Action::PowerOff | Action::PowerCycle) {
        return Screen::Known;
    }
    let mut stream = Stream::Idle;
    let effect = |byte: u8| match stream.push(model, byte) {
        Parsed::Complete(command, _) if command.name == CLEAR_SCREEN => Screen::Known,
        Parsed::Complete(command, _) if command.reply.is_some() || command.stores() => Screen::AsFound,
        Parsed::Complete(command, _) if command.changes.contains(&Part::Cursor) => Screen::Mixed,
        Parsed::Text => Screen::Mixed,
        Parsed::Complete(..) | Parsed::Partial | Parsed::Unknown(_) => Screen::AsFound,
    };
    action.bytes().unwrap_or_default().into_iter().map(effect).max().unwrap_or_default()
}

/// Bytes that came one right behind another.
pub struct Run {
    /// Since the end of the action, or of the run before.
    pub delay: Duration,
    pub bytes: Vec<u8>,
}

/// What the module did after an action.
pub struct Response {
    pub heard: Vec<Run>,
    /// How long it then said nothing. None if it was switched off.
    pub silence: Option<Duration>,
}

/// Each line of the suite's steps stands for one line of the session.
#[derive(Default)]
pub struct Recording {
    lines: Vec<String>,
    /// How many lines there were when the module was last between commands. A suite cannot end anywhere else.
    whole_lines: usize,
    /// The number of the first line with a step that could fail, counted from 0.
    first_check: Option<usize>,
    screen: Screen,
    has_gaps: bool,
}

impl Recording {
    pub fn add(&mut self, action: &Action, response: &Response, dut: &Dut) {
        let mut steps = Vec::from_iter(action_step(action));
        match (action, response.silence) {
            (Action::Wait(length), Some(_)) if response.heard.is_empty() => steps = vec![silence_step(*length)],
            (_, silence) => {
                for run in &response.heard {
                    if run.delay > LONG_DELAY {
                        steps.push(format!("wait = {}", time(run.delay)));
                    }
                    steps.push(format!("expect = \"{}\"", hex::format(&run.bytes)));
                }
                steps.extend(silence.map(silence_step));
            }
        }
        // Bytes that are not one line's own, as in a split command, would be misread here.
        let starts_between_commands = self.whole_lines == self.lines.len();
        let meaning = match action {
            Action::Bytes(bytes) if starts_between_commands => Commentary::new(&dut.model).on(bytes),
            _ => None,
        };
        if response.silence.is_some() {
            self.first_check.get_or_insert(self.lines.len());
        }
        self.add_steps(&steps, meaning);
        self.screen = self.screen.max(screen_after(action, &dut.model));
    }

    pub fn screen(&self) -> Screen {
        self.screen
    }

    /// Something that the suite will not repeat may have drawn on it.
    pub fn doubt_the_screen(&mut self) {
        self.screen = Screen::Mixed;
    }

    /// False if the screen may still show what was there before the session. No suite could expect that.
    pub fn add_look(&mut self, view: &View, dut: &Dut) -> bool {
        if self.screen != Screen::Known {
            self.add_comment("The screen is not checked here, since it had not been cleared.");
            return false;
        }
        let cells = view.cells.iter().map(|code| Some(*code).filter(|code| is_plain(*code) || !view.is_text_only));
        self.first_check.get_or_insert(self.lines.len());
        self.add_steps(&[screen_step(&Vec::from_iter(cells), dut.model.columns)], None);
        for step in [cursor_step(view), light_step(view)].into_iter().flatten() {
            self.add_steps(&[step], None);
        }
        true
    }

    fn add_steps(&mut self, steps: &[String], comment: Option<String>) {
        let steps = Vec::from_iter(steps.iter().map(|step| format!("{{ {step} }},"))).join(" ");
        let comment = comment.map(|comment| format!("  # {}", printable(&comment))).unwrap_or_default();
        self.lines.push(steps + &comment);
    }

    pub fn add_comment(&mut self, comment: &str) {
        self.lines.push(format!("# {}", printable(comment)));
    }

    /// Something was done that the suite cannot repeat, so its later steps may not hold.
    pub fn add_gap(&mut self, why: &str) {
        self.has_gaps = true;
        self.doubt_the_screen();
        self.add_comment(&format!("Something is left out here: {why}"));
    }

    /// The module is between commands, so the suite could end here.
    pub fn note_whole(&mut self) {
        self.whole_lines = self.lines.len();
    }

    pub fn line_count(&self) -> usize {
        self.lines.len()
    }

    pub fn checks_anything(&self) -> bool {
        self.first_check.is_some()
    }

    pub fn has_gaps(&self) -> bool {
        self.has_gaps
    }

    /// None while it has no step that could fail.
    pub fn suite(&self, name: &str, dut: &Dut) -> Option<String> {
        let model = printable(&dut.model.name);
        let firmware = dut.known_firmware().map(|it| format!(" with firmware {it}")).unwrap_or_default();
        let name = toml::Value::from(name);
        let link = dut.equipment.link.key();
        let steps = String::from_iter(self.lines[..self.whole_lines].iter().map(|line| format!("  {line}\n")));
        self.first_check.is_some_and(|line| line < self.whole_lines).then(|| {
            format!(
                "# Saved by orbitest console, from the model {model}{firmware}.\n\
                 format = 1\n\
                 name = {name}\n\
                 outputs-need-consent = true\n\
                 \n\
                 [[case]]\n\
                 name = \"console session\"\n\
                 requires = {{ link = \"{link}\" }}\n\
                 steps = [\n{steps}]\n"
            )
        })
    }
}

/// The suite still runs on a rig that sees only the text.
fn if_the_rig_has(fixture: &str, step: &str) -> String {
    format!("if = \"{{'{fixture}' in fixtures}}\", then = [{{ {step} }}]")
}

fn cursor_step(view: &View) -> Option<String> {
    let cursor = view.cursor?;
    let mut facts = format!("underline = {}, block = {}", cursor.underline, cursor.block);
    // A firmware may leave the display's own cursor anywhere while it is hidden.
    if cursor.underline || cursor.block {
        facts += &format!(", column = {}, row = {}", cursor.column, cursor.row);
    }
    Some(if_the_rig_has("screen-cursor", &format!("cursor = {{ {facts} }}")))
}

fn light_step(view: &View) -> Option<String> {
    let light = view.light?;
    let facts = format!("on = {}, brightness = {}, contrast = {}", light.on, light.brightness, light.contrast);
    Some(if_the_rig_has("screen-light", &format!("light = {{ {facts} }}")))
}

fn silence_step(length: Duration) -> String {
    format!("silence = {}", time(length))
}

fn action_step(action: &Action) -> Option<String> {
    Some(match action {
        Action::Command(command, args) => command_step(command, args),
        Action::Bytes(bytes) => format!("send = \"{}\"", hex::format(bytes)),
        Action::Text(text) => format!("text = {}", quoted(text)),
        Action::Tap(tapped, hold) => {
            format!("press = {}, hold = {}, at-most = {}", key(*tapped), time(*hold), time(*hold + HOLD_TOLERANCE))
        }
        Action::Hold(held) => format!("press = {}", key(*held)),
        Action::Release(released) => format!("release = {}", key(*released)),
        Action::PowerOn => "power = \"on\"".into(),
        Action::PowerOff => "power = \"off\"".into(),
        Action::PowerCycle => "power = \"cycle\"".into(),
        Action::Wait(length) => format!("wait = {}", time(*length)),
        Action::Look => return None,
    })
}
