//! A Markdown page, its fenced blocks, and the commands in them.

use regex::Regex;
use std::{
    fs,
    ops::Range,
    path::{Path, PathBuf},
    sync::LazyLock,
};

pub const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");
const FENCE: &str = "```";
const PROMPT: &str = "$ ";

static HERE_DOCUMENT: LazyLock<Regex> = LazyLock::new(|| Regex::new(r#"<< ?['"]?([A-Z]+)"#).unwrap());

pub struct Page {
    /// Its path from the root of the repository.
    name: String,
    lines: Vec<String>,
}

impl Page {
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: name.into(), lines: text.lines().map(String::from).collect() }
    }

    pub fn read(name: &str) -> Self {
        Self::new(name, &fs::read_to_string(Path::new(REPOSITORY).join(name)).unwrap())
    }

    pub fn all() -> Vec<Self> {
        let files = fs::read_dir(Path::new(REPOSITORY).join("docs")).unwrap();
        let mut names = Vec::from_iter(files.map(|file| format!("docs/{}", file.unwrap().file_name().display())));
        names.retain(|name| name.ends_with(".md"));
        names.push("README.md".into());
        names.sort();
        names.iter().map(|name| Self::read(name)).collect()
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn path(&self) -> PathBuf {
        Path::new(REPOSITORY).join(&self.name)
    }

    /// As an editor takes it. `line` counts from 0.
    pub fn place(&self, line: usize) -> String {
        format!("{}:{}", self.name, line + 1)
    }

    pub fn blocks(&self) -> Vec<Block<'_>> {
        let fences = Vec::from_iter((0..self.lines.len()).filter(|&at| self.lines[at].starts_with(FENCE)));
        assert!(fences.len() % 2 == 0, "{} has a block that is not closed", self.name);
        let block = |pair: &[usize]| Block {
            info: &self.lines[pair[0]][FENCE.len()..],
            first_line: pair[0] + 1,
            lines: &self.lines[pair[0] + 1..pair[1]],
        };
        fences.chunks(2).map(block).collect()
    }

    /// The lines outside the blocks, with their numbers.
    pub fn prose(&self) -> Vec<(usize, &str)> {
        let blocks = self.blocks();
        let is_fenced =
            |at: usize| blocks.iter().any(|it| (it.first_line..it.first_line + it.lines.len()).contains(&at));
        self.lines.iter().map(String::as_str).enumerate().filter(|(at, _)| !is_fenced(*at)).collect()
    }

    /// Writes the page with new output for these steps, which are in the page's order.
    pub fn save_with(mut self, outputs: Vec<(Step, Vec<String>)>) {
        if outputs.is_empty() {
            return;
        }
        for (step, output) in outputs.into_iter().rev() {
            self.lines.splice(step.output_lines(), output);
        }
        fs::write(self.path(), self.lines.join("\n") + "\n").unwrap();
    }
}

pub struct Block<'a> {
    /// What follows the opening fence.
    info: &'a str,
    first_line: usize,
    lines: &'a [String],
}

impl Block<'_> {
    pub fn language(&self) -> &str {
        self.info.split(' ').next().unwrap_or_default()
    }

    /// The value of `name="value"` after the opening fence.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.info.split_once(&format!(" {name}=\""))?.1.split('"').next()
    }

    pub fn first_line(&self) -> usize {
        self.first_line
    }

    pub fn text(&self) -> String {
        self.lines.join("\n") + "\n"
    }

    /// None unless it is a `console` block.
    pub fn steps(&self) -> Vec<Step> {
        if self.language() != "console" {
            return Vec::new();
        }
        let mut steps = Vec::new();
        let mut start = 0;
        while start < self.lines.len() {
            assert!(self.lines[start].starts_with(PROMPT), "`{}` follows no command", self.lines[start]);
            let output_start = self.end_of_command(start);
            let output = self.lines[output_start..].iter().take_while(|line| !line.starts_with(PROMPT));
            let output = Vec::from_iter(output.cloned());
            let command = self.lines[start..output_start].join("\n")[PROMPT.len()..].to_owned();
            let line = self.first_line + start;
            start = output_start + output.len();
            steps.push(Step { line, command, output });
        }
        steps
    }

    /// The first line that is no part of the command at `start`.
    fn end_of_command(&self, start: usize) -> usize {
        let mut last = start;
        while self.lines[last].ends_with('\\') {
            last += 1;
        }
        if let Some(found) = HERE_DOCUMENT.captures(&self.lines[start..=last].concat()) {
            last += self.lines[last..].iter().position(|line| *line == found[1]).expect("the input has no end");
        }
        last + 1
    }
}

/// A command, and what the page shows below it.
pub struct Step {
    line: usize,
    command: String,
    output: Vec<String>,
}

impl Step {
    pub fn line(&self) -> usize {
        self.line
    }

    pub fn command(&self) -> &str {
        &self.command
    }

    pub fn output(&self) -> &[String] {
        &self.output
    }

    pub fn exit_code(&self) -> i32 {
        let comment = self.command.split_once("# exits ").map(|(_, rest)| rest);
        let digits = comment.and_then(|rest| rest.split(|it: char| !it.is_ascii_digit()).next());
        digits.map_or(0, |digits| digits.parse().expect("a number has to follow `# exits`"))
    }

    fn output_lines(&self) -> Range<usize> {
        let start = self.line + self.command.lines().count();
        start..start + self.output.len()
    }
}
