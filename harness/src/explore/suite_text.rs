//! Writes scripts as an ordinary suite. A search runs this very text, so what it saves is what failed.

use super::{
    abilities::Abilities,
    action::Action,
    script::Script,
    step::{Check, Limits, Step},
};
use crate::{
    step_text::{command_step, key, quoted, screen_step, time},
    units::{cells::is_plain, hex},
};
use std::collections::BTreeSet;

/// The first line of every file that a search saves.
pub const FIRST_LINE: &str = "# Written by orbitest explore.";
pub const SUITE_NAME: &str = "explore";
/// A sequence looks at its outputs hundreds of times, so each look is brief.
const OUTPUT_WINDOW: &str = "10ms";

/// A suite of these cases.
pub fn suite<'a>(cases: impl IntoIterator<Item = &'a CaseText>) -> String {
    let head = format!("{FIRST_LINE}\nformat = 1\nname = \"{SUITE_NAME}\"\noutputs-need-consent = true\n");
    cases.into_iter().fold(head, |text, case| text + "\n" + &case.text)
}

/// One `[[case]]`, with a step on each line.
#[derive(Clone, Debug)]
pub struct CaseText {
    text: String,
    /// For each line of the case, the script's step that it is for.
    steps_by_line: Vec<Option<usize>>,
}

impl CaseText {
    /// `repeats` is how often the script is gone through. The lines of `comment` stand above the case.
    pub fn new(name: &str, comment: &[String], script: &Script, repeats: usize, abilities: &Abilities) -> Self {
        let mut case = Self { text: String::new(), steps_by_line: Vec::new() };
        for line in comment {
            case.add_line(None, format!("# {line}"));
        }
        case.add_line(None, "[[case]]".into());
        case.add_line(None, format!("name = {}", quoted(name.as_bytes())));
        let model = toml::Value::from(abilities.model().name.as_str());
        let link = abilities.dut().equipment.link.key();
        case.add_line(None, format!("requires = {{ models = [{model}], link = \"{link}\" }}"));

        let mut writer = StepWriter { abilities, captured: BTreeSet::new() };
        let setup = script.setup().iter().filter_map(|action| match action {
            Action::Command(command, args) => Some(command_step(command, args)),
            _ => None,
        });
        let setup = Vec::from_iter(setup);
        let indent = if repeats > 1 { "    " } else { "  " };
        if repeats > 1 {
            case.add_line(None, "steps = [".into());
            case.add_line(None, format!("  {{ for = \"turn\", in = \"{{range(1, {repeats})}}\", steps = ["));
            for step in &setup {
                case.add_line(None, format!("{indent}{{ {step} }},"));
            }
        } else {
            if !setup.is_empty() {
                case.add_line(None, format!("setup = [{{ {} }}]", setup.join(" }, { ")));
            }
            case.add_line(None, "steps = [".into());
        }
        for (index, step) in script.steps().enumerate() {
            for line in writer.lines_of(step) {
                case.add_line(Some(index), format!("{indent}{{ {line} }},"));
            }
        }
        if repeats > 1 {
            case.add_line(None, "  ] },".into());
        }
        case.add_line(None, "]".into());
        if script.steps().any(|step| matches!(step, Step::Press { .. })) && abilities.can_send("clear-key-buffer") {
            case.add_line(None, "teardown = [{ command = \"clear-key-buffer\" }]".into());
        }
        case
    }

    fn add_line(&mut self, step: Option<usize>, line: String) {
        self.text += &line;
        self.text.push('\n');
        self.steps_by_line.push(step);
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The script's step on this line of a suite that has this case alone. Lines count from 1.
    pub fn step_on_line(&self, line: usize) -> Option<usize> {
        let lines_before = suite([]).lines().count() + 1;
        *self.steps_by_line.get(line.checked_sub(lines_before + 1)?)?
    }
}

fn limits(Limits { after, within }: Limits) -> String {
    let given = [("after", after), ("within", within)].into_iter().filter_map(|(name, limit)| Some((name, limit?)));
    given.map(|(name, limit)| format!(", {name} = {}", time(limit))).collect()
}

/// `a = 1, b = true`, of those that have a value.
fn fields<const N: usize>(fields: [(&str, Option<String>); N]) -> String {
    Vec::from_iter(fields.into_iter().filter_map(|(name, value)| Some(format!("{name} = {}", value?)))).join(", ")
}

fn shown(value: Option<impl ToString>) -> Option<String> {
    value.map(|value| value.to_string())
}

struct StepWriter<'a> {
    abilities: &'a Abilities,
    captured: BTreeSet<String>,
}

impl StepWriter<'_> {
    /// Each without its braces.
    fn lines_of(&mut self, step: &Step) -> Vec<String> {
        vec![match step {
            Step::Check(check) => return self.check(check),
            Step::Command(command, args) => command_step(command, args),
            Step::Burst(query, count) => {
                let bytes = Vec::from_iter(query.with(&[]).iter().map(|byte| format!("0x{byte:02X}")));
                format!("send = \"{{repeat([{}], {count})}}\"", bytes.join(", "))
            }
            Step::Text(text) => format!("text = {}", quoted(text)),
            Step::Press { key: pressed, hold, at_most } => {
                fields([("press", Some(key(*pressed))), ("hold", hold.map(time)), ("at-most", Some(time(*at_most)))])
            }
            Step::Release(released) => format!("release = {}", key(*released)),
            Step::Wait(length) => format!("wait = {}", time(*length)),
            Step::Discard(length) => format!("listen = {}", time(*length)),
            Step::PowerCycle => "power = \"cycle\"".into(),
        }]
    }

    fn is_first_sight(&mut self, name: &str) -> bool {
        self.captured.insert(name.into())
    }

    /// For a step that can capture what it sees, and cannot compare it. `capture` is the step, up to the name.
    fn capture_and_compare(&mut self, capture: &str, name: &str) -> Vec<String> {
        if self.is_first_sight(name) {
            return vec![format!("{capture} = \"{name}\"")];
        }
        let what = name.replace('-', " ");
        vec![
            format!("{capture} = \"again\""),
            format!("assert = \"{{again == {name}}}\", otherwise = \"the {what} is not as it was\""),
        ]
    }

    fn check(&mut self, check: &Check) -> Vec<String> {
        vec![match check {
            Check::Reply(bytes, times) => format!("expect = \"{}\"{}", hex::format(bytes), limits(*times)),
            Check::KeyCode(code) => format!("expect = \"{code:02X}/7F\""),
            Check::AnyReply(length) => format!("expect = \"??*{length}\""),
            Check::SteadyReply { name, length, limits: times } if self.is_first_sight(name) => {
                format!("expect = \"??*{length}\", capture = \"{name}\"{}", limits(*times))
            }
            Check::SteadyReply { name, limits: times, .. } => format!("expect = \"{{{name}}}\"{}", limits(*times)),
            Check::Replies { each, count, key_code } => {
                let pattern = match &**each {
                    Check::SteadyReply { name, .. } => format!("{{repeat({name}, {count})}}"),
                    Check::Reply(bytes, _) if bytes.len() == 1 => format!("{}*{count}", hex::format(bytes)),
                    Check::Reply(bytes, _) => hex::format(&bytes.repeat(*count)),
                    _ => format!("??*{count}"),
                };
                fields([
                    ("expect", Some(format!("\"{pattern}\""))),
                    ("amid", key_code.map(|code| format!("\"{code:02X}\""))),
                ])
            }
            Check::Packet(kind) => format!("packet = 0x{kind:02X}"),
            Check::Silence(length) => format!("silence = {}", time(*length)),
            Check::Screen(cells) => self.screen(cells),
            Check::SteadyScreen { name } => return self.capture_and_compare("capture-screen", name),
            Check::Pixels(extents) => {
                let extents = Vec::from_iter(extents.iter().map(|(name, value)| format!("{name} = {value}")));
                format!("lit = {{ {} }}", extents.join(", "))
            }
            Check::SteadyPixels { name } => return self.capture_and_compare("lit = {}, capture", name),
            Check::Glyph { id, rows } => format!("glyph = {id}, rows = \"{}\"", hex::format(rows)),
            Check::SteadyGlyph { id, name } if self.is_first_sight(name) => {
                format!("glyph = {id}, capture = \"{name}\"")
            }
            Check::SteadyGlyph { id, name } => format!("glyph = {id}, rows = \"{{{name}}}\""),
            Check::Cursor { place, underline, block } => {
                let (column, row) = place.unzip();
                let known = [
                    ("column", shown(column)),
                    ("row", shown(row)),
                    ("underline", shown(*underline)),
                    ("block", shown(*block)),
                ];
                format!("cursor = {{ {} }}", fields(known))
            }
            Check::Light { on, brightness, contrast } => {
                let known = [("on", shown(*on)), ("brightness", shown(*brightness)), ("contrast", shown(*contrast))];
                format!("light = {{ {} }}", fields(known))
            }
            Check::Output { number, level } => {
                format!("output = {number}, level = \"{level}\", window = \"{OUTPUT_WINDOW}\"")
            }
        }]
    }

    fn screen(&self, cells: &[Option<u8>]) -> String {
        let is_visible = |code: &u8| is_plain(*code) || self.abilities.sees_every_code();
        let cells = Vec::from_iter(cells.iter().map(|cell| cell.filter(is_visible)));
        screen_step(&cells, self.abilities.model().columns)
    }
}
