//! Compares what a command printed with what its page shows, and renews the page's version.

use regex::Regex;
use std::{fmt, sync::LazyLock};

const GAP: &str = "...";

static NEVER_THE_SAME: LazyLock<Regex> = LazyLock::new(|| {
    // The second run in one second has a number at the end of its folder's name.
    let run_folder = "[0-9]{8}T[0-9]{6}Z(?<kept>(?:-[A-Za-z][A-Za-z0-9._]*)*)(?:-[0-9]+)*";
    let date = "[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9:.]+Z?)?";
    Regex::new(&format!("{run_folder}|{date}|/dev/pts/[0-9]+")).unwrap()
});

/// With the spaces that align it, and the start of an interval such as `1.2 to 1.4 ms`.
static TIME: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r" *(?:[0-9][0-9.]* to )?[0-9][0-9.]* ?(?:ns|us|µs|ms|s|min)(?-u:\b)").unwrap());

#[derive(Clone, Copy, PartialEq)]
pub enum Clock {
    Virtual,
    Real,
}

pub struct Printed {
    lines: Vec<String>,
    clock: Clock,
}

impl Printed {
    pub fn new(text: &str, clock: Clock) -> Self {
        Self { lines: text.trim_end().lines().map(|line| line.trim_end().to_owned()).collect(), clock }
    }

    /// For a command that is still running, of which the page shows only the start.
    pub fn cut_to(mut self, shown: &[String]) -> Self {
        if !shown.iter().any(|line| is_gap(line)) {
            self.lines.truncate(without_blank_end(shown).len());
        }
        self
    }

    pub fn matches(&self, shown: &[String]) -> bool {
        let masked = |lines: &[String]| Vec::from_iter(lines.iter().map(|line| self.masked(line)));
        lines_match(&masked(without_blank_end(shown)), &masked(&self.lines))
    }

    /// The real lines, with gaps where the page has them.
    pub fn in_the_shape_of(&self, shown: &[String]) -> Vec<String> {
        let shown = without_blank_end(shown);
        let excerpts = Vec::from_iter(shown.split(|line| is_gap(line)));
        let Some(places) = self.closest_lines(&excerpts.concat()) else { return self.lines.clone() };
        let mut places = places.as_slice();
        let mut renewed = Vec::new();
        for (number, excerpt) in excerpts.iter().enumerate() {
            if number > 0 {
                renewed.push(GAP.to_owned());
            }
            let own = places.split_off(..excerpt.len()).unwrap();
            let (Some(&first), Some(&last)) = (own.first(), own.last()) else { continue };
            let start = if number == 0 { 0 } else { first };
            let end = if number == excerpts.len() - 1 { self.lines.len() } else { last + 1 };
            for at in start..end {
                let old = own.iter().position(|&place| place == at).map(|index| &excerpt[index]);
                let still_true = old.filter(|old| self.likeness(old, &self.lines[at]) == 1.0);
                renewed.push(still_true.unwrap_or(&self.lines[at]).clone());
            }
        }
        renewed
    }

    /// A real line for each of `shown`, in order, such that the pairs are as alike as can be.
    fn closest_lines(&self, shown: &[String]) -> Option<Vec<usize>> {
        if shown.is_empty() || shown.len() > self.lines.len() {
            return None;
        }
        // best[i][j] is the score of placing shown[i..] among lines[j..].
        let mut best = vec![vec![f64::NEG_INFINITY; self.lines.len() + 1]; shown.len()];
        best.push(vec![0.0; self.lines.len() + 1]);
        for i in (0..shown.len()).rev() {
            for j in (0..self.lines.len()).rev() {
                best[i][j] = best[i][j + 1].max(self.likeness(&shown[i], &self.lines[j]) + best[i + 1][j + 1]);
            }
        }
        let mut places = Vec::new();
        for j in 0..self.lines.len() {
            let i = places.len();
            if i < shown.len() && self.likeness(&shown[i], &self.lines[j]) + best[i + 1][j + 1] >= best[i][j] {
                places.push(j);
            }
        }
        Some(places)
    }

    /// 1 for a match, and less for anything else.
    fn likeness(&self, shown: &str, real: &str) -> f64 {
        if line_matches(&self.masked(shown), &self.masked(real)) {
            return 1.0;
        }
        0.9 * strsim::sorensen_dice(shown, real)
    }

    fn masked(&self, line: &str) -> String {
        let line = NEVER_THE_SAME.replace_all(line.trim_end(), "<masked>$kept");
        match self.clock {
            Clock::Virtual => line.into(),
            Clock::Real => TIME.replace_all(&line, "<time>").into(),
        }
    }
}

impl fmt::Display for Printed {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.lines.join("\n"))
    }
}

pub fn difference(shown: &[String], renewed: &[String]) -> String {
    let [old, new] = [shown, renewed].map(|lines| lines.join("\n") + "\n");
    similar::TextDiff::from_lines(&old, &new).unified_diff().header("the page", "the command").to_string()
}

fn is_gap(line: &str) -> bool {
    line.trim() == GAP
}

fn without_blank_end(lines: &[String]) -> &[String] {
    &lines[..lines.iter().rposition(|line| !line.is_empty()).map_or(0, |last| last + 1)]
}

fn lines_match(shown: &[String], real: &[String]) -> bool {
    match shown.split_first() {
        None => real.is_empty(),
        Some((first, rest)) if is_gap(first) => (0..=real.len()).any(|skip| lines_match(rest, &real[skip..])),
        Some((first, rest)) => !real.is_empty() && line_matches(first, &real[0]) && lines_match(rest, &real[1..]),
    }
}

fn line_matches(shown: &str, real: &str) -> bool {
    let Some((start, rest)) = shown.split_once(GAP) else { return shown == real };
    let Some(real) = real.strip_prefix(start) else { return false };
    (0..=real.len()).filter_map(|skip| real.get(skip..)).any(|end| line_matches(rest, end))
}
