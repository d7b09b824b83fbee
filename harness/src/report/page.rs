//! What the HTML pages share. Each is one file that needs nothing else.

use crate::print::printable;
use minijinja::{Environment, Value, value::Serde};
use serde::Serialize;

/// A template's name and its text.
pub type Template = (&'static str, &'static str);

const SHARED: [Template; 2] =
    [("base.html", include_str!("templates/base.html")), ("parts.html", include_str!("templates/parts.html"))];
const SINGLE_PAGES: [Template; 5] = [
    ("answers.html", include_str!("templates/answers.html")),
    ("problem.html", include_str!("templates/problem.html")),
    ("report.css", include_str!("templates/report.css")),
    ("report.html", include_str!("templates/report.html")),
    ("comparison.html", include_str!("templates/comparison.html")),
];

/// The templates escape markup. Control characters have to be spelled out before.
///
/// They have no filters or tests such as `|length`: minijinja is built without those, which are slow to compile.
pub struct Templates(Environment<'static>);

impl Templates {
    /// These, and the ones that every page shares.
    pub fn new(own: &[Template]) -> Result<Self, minijinja::Error> {
        let mut environment = Environment::new();
        for (name, source) in SHARED.iter().chain(own) {
            environment.add_template(name, source)?;
        }
        Ok(Self(environment))
    }

    pub fn render(&self, template: &str, context: impl Serialize) -> Result<String, minijinja::Error> {
        self.0.get_template(template)?.render(Value::from(Serde(context)))
    }
}

pub fn render(template: &str, context: impl Serialize) -> Result<String, minijinja::Error> {
    Templates::new(&SINGLE_PAGES)?.render(template, context)
}

pub fn lines(lines: &[String]) -> Vec<String> {
    lines.iter().map(|line| printable(line)).collect()
}

pub fn clean(text: Option<&String>) -> Option<String> {
    text.map(|text| printable(text))
}

/// For a place with room for only so many characters.
pub fn clipped(text: &str, longest: usize) -> String {
    let text = printable(text);
    match text.char_indices().nth(longest) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

/// Something observed, in the form that suits it.
#[derive(Serialize)]
pub struct Shown {
    /// `screen`, `pixels` or `text`.
    kind: &'static str,
    text: String,
    /// Each cell, and whether the other value differs there.
    rows: Vec<Vec<(String, bool)>>,
}

fn grid(value: &str) -> Option<(&'static str, Vec<Vec<String>>)> {
    let is_picture = value.contains('\n') && value.chars().all(|it| "#.\n".contains(it));
    let cells = |row: &str| {
        let row = if is_picture { row } else { row.strip_prefix('|')?.strip_suffix('|')? };
        let mut cells = Vec::<String>::new();
        for character in row.chars() {
            match cells.last_mut().filter(|cell| cell.starts_with('⟨') && !cell.ends_with('⟩')) {
                Some(code) => code.push(character),
                None => cells.push(character.into()),
            }
        }
        Some(cells.iter().map(|cell| printable(cell.trim_matches(['⟨', '⟩']))).collect())
    };
    let rows: Vec<_> = value.lines().map(cells).collect::<Option<_>>()?;
    (!rows.is_empty()).then_some((if is_picture { "pixels" } else { "screen" }, rows))
}

impl Shown {
    pub fn new(value: &str, other: &str) -> Self {
        let (kind, rows) = grid(value).unwrap_or(("text", Vec::new()));
        let others = grid(other).map(|(_, rows)| rows);
        let differs = |y: usize, x: usize| {
            others.as_ref().is_some_and(|it| it.get(y).and_then(|row| row.get(x)) != Some(&rows[y][x]))
        };
        let marked = (0..rows.len()).map(|y| (0..rows[y].len()).map(|x| (rows[y][x].clone(), differs(y, x))).collect());
        Self { kind, text: crate::print::printable_lines(value), rows: marked.collect() }
    }

    pub fn pair([a, b]: [&str; 2]) -> [Self; 2] {
        [Self::new(a, b), Self::new(b, a)]
    }
}
