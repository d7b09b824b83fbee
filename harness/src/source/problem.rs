//! Errors that give their cause, their place and the next step.

use super::Source;
use miette::{GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, NamedSource, Report};
use std::{fmt, ops::Range, sync::Arc};

/// A longer one is not quoted.
const LONGEST_LINE: usize = 1000;

/// Something wrong with a piece of input, found by code that does not know which file it came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Flaw {
    pub cause: String,
    pub fix: String,
    pub span: Option<Range<usize>>,
}

impl Flaw {
    pub fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { cause: cause.into(), fix: fix.into(), span: None }
    }

    /// A name that is none of the `known` ones.
    pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        Self::new(format!("unknown {what} `{name}`"), suggest(name, known))
    }

    /// Places the flaw, unless it already has a narrower place.
    pub fn at(mut self, span: Range<usize>) -> Self {
        self.span.get_or_insert(span);
        self
    }

    pub fn within(self, source: &Arc<Source>) -> Problem {
        Problem { flaw: self, source: Some(source.clone()) }
    }

    pub(super) fn from_syntax(error: &toml::de::Error, text: &str) -> Self {
        let rest = error.span().and_then(|span| text.get(span.start..)).unwrap_or_default();
        let start = text[..text.len() - rest.len()].rfind('\n').map_or(0, |at| at + 1);
        let line = text[start..].lines().next().unwrap_or_default();
        let fix = if rest.starts_with(['“', '”', '‘', '’']) {
            "replace the curly quotation marks with straight ones"
        } else if line.contains(['\u{A0}', '\u{202F}', '\u{200B}', '\u{FEFF}']) {
            "this line has a no-break or invisible space; type it again with plain spaces"
        } else if error.message().contains("leading zero") {
            "write a hexadecimal number like 0x09, or bytes in quotes like \"09\""
        } else if error.message().starts_with("duplicate key") {
            "this is given twice; remove one, or join the two"
        } else if error.message().starts_with("string values must be quoted") {
            "put the text in \"quotes\""
        } else if error.message().contains("expected `=`") {
            "write key = value, with an equals sign"
        } else {
            "correct the TOML here: text goes in \"quotes\", and the items of a list or table need commas"
        };
        Self { span: error.span(), ..Self::new(error.message(), fix) }
    }

    pub fn from_shape(error: &toml::de::Error) -> Self {
        Self::from_serde(error.message(), error.span())
    }

    /// serde names the keys that it knows only inside its message.
    pub(super) fn from_serde(message: &str, span: Option<Range<usize>>) -> Self {
        if let Some((keys, known)) =
            message.strip_prefix("unexpected keys in table: ").and_then(|it| it.split_once(", available keys: "))
        {
            return Self { span, ..Self::unknown("key", keys.split(", ").next().unwrap_or(keys), known.split(", ")) };
        }
        let mut quoted = message.split('`').skip(1).step_by(2);
        let flaw = match (message.split(" `").next(), quoted.next()) {
            (Some("unknown field"), Some(name)) => Self::unknown("key", name, quoted),
            (Some("unknown variant"), Some(name)) => Self::unknown("value", name, quoted),
            (Some("missing field"), Some(name)) => {
                Self::new(format!("`{name}` is missing"), format!("add `{name} = …`"))
            }
            _ => match message.split_once(", expected ") {
                Some((cause, wanted)) => Self::new(cause, format!("write {}", in_plain_words(wanted))),
                None => message.to_owned().into(),
            },
        };
        Self { span, ..flaw }
    }
}

/// serde names Rust's types.
fn in_plain_words(wanted: &str) -> String {
    match wanted {
        "u8" => "a whole number from 0 to 255, with no quotes".into(),
        "u16" | "u32" | "u64" | "usize" | "a nonzero u64" => "a whole number, with no quotes".into(),
        "f64" => "a number, with no quotes".into(),
        _ => wanted.replace("a sequence", "a [list]"),
    }
}

/// The parsers in `units` word their errors as "cause; fix".
impl From<String> for Flaw {
    fn from(message: String) -> Self {
        let (cause, fix) = message.split_once("; ").unwrap_or((&message, "correct this value"));
        Self::new(cause, fix)
    }
}

/// "did you mean …?" where a known name is close, otherwise the known names.
pub fn suggest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const CLOSE: f64 = 0.8;
    const MOST_LISTED: usize = 80;
    let known = Vec::from_iter(indexmap::IndexSet::<&str>::from_iter(known));
    let likeness = |other: &str| strsim::jaro_winkler(&name.to_lowercase(), &other.to_lowercase());
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(best) if likeness(best) >= CLOSE || name.len() > 2 && strsim::osa_distance(name, best) == 1 => {
            format!("did you mean `{best}`?")
        }
        Some(_) if known.len() > MOST_LISTED => format!("use a known one, such as: {}", known[..5].join(", ")),
        Some(_) => format!("use one of: {}", known.join(", ")),
        None => "remove it: none is taken here".into(),
    }
}

/// A flaw with its file, ready to show.
#[derive(Clone, Debug)]
pub struct Problem {
    pub flaw: Flaw,
    source: Option<Arc<Source>>,
}

impl Problem {
    pub fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Flaw::new(cause, fix).into()
    }
}

impl From<Flaw> for Problem {
    fn from(flaw: Flaw) -> Self {
        Self { flaw, source: None }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Flaw { cause, fix, span } = &self.flaw;
        let (source, span) = match (&self.source, span) {
            (Some(source), Some(span)) => (source, span),
            (Some(source), None) => return write!(f, "{}: {cause}\n  help: {fix}", source.name),
            (None, _) => return write!(f, "{cause}\n  help: {fix}"),
        };
        // The line before and the line after are shown too.
        let first = source.line_of(span.start);
        let last = source.line_of(span.end);
        if source.text.lines().take(last + 1).skip(first.saturating_sub(2)).any(|line| line.len() > LONGEST_LINE) {
            let column =
                source.text.as_bytes().iter().take(span.start).rev().take_while(|it| **it != b'\n').count() + 1;
            return write!(f, "{}:{first}:{column}: {cause}\n  help: {fix}", source.name);
        }
        let diagnostic = MietteDiagnostic::new(cause).with_help(fix).with_label(LabeledSpan::underline(span.clone()));
        let report = Report::new(diagnostic).with_source_code(NamedSource::new(&source.name, source.text.clone()));
        let mut text = String::new();
        GraphicalReportHandler::new_themed(GraphicalTheme::unicode_nocolor())
            .with_wrap_lines(false)
            .render_report(&mut text, report.as_ref())?;
        f.write_str(text.trim().trim_start_matches("× "))
    }
}
