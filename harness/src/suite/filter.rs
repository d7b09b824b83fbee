//! `--filter`, `--tag` and `--without-tag`: which cases they keep, and which of them match nothing.

use crate::{
    source::names::{self, quoted},
    suite::{Plan, PlannedCase, shards::Division},
};
use globset::{GlobBuilder, GlobMatcher};
use indexmap::IndexSet;

pub struct Filter {
    globs: Vec<GlobMatcher>,
    tags: Vec<String>,
    without_tags: Vec<String>,
}

/// The cases of the selected suites, as a filter divides them.
pub struct Filtered {
    pub plan: Plan,
    pub left_out: Vec<PlannedCase>,
    /// Present if the plan holds only one shard's cases.
    pub division: Option<Division>,
}

/// An option that matches nothing on one module as it is written. It may still match on another.
pub struct Unmatched {
    option: String,
    warning: String,
}

/// Takes each module's unmatched options, and warns of those that match on none.
pub fn unmatched_everywhere(modules: &[impl AsRef<[Unmatched]>]) -> Vec<String> {
    let Some(first) = modules.first() else { return Vec::new() };
    let is_everywhere = |option: &str| modules.iter().all(|its| its.as_ref().iter().any(|it| it.option == option));
    first.as_ref().iter().filter(|it| is_everywhere(&it.option)).map(|it| it.warning.clone()).collect()
}

impl Filtered {
    pub fn all(&self) -> impl Iterator<Item = &PlannedCase> + Clone {
        self.kept().chain(&self.left_out)
    }

    /// Those of this shard and of the others.
    pub fn kept(&self) -> impl Iterator<Item = &PlannedCase> + Clone {
        self.plan.cases.iter().chain(self.in_other_shards())
    }

    pub fn in_other_shards(&self) -> &[PlannedCase] {
        self.division.as_ref().map_or(&[], |division| &division.others)
    }

    pub fn keep_only(&mut self, is_wanted: impl Fn(&PlannedCase) -> bool) {
        self.left_out.extend(self.plan.cases.extract_if(.., |case| !is_wanted(case)));
    }
}

fn name_of(id: &str) -> &str {
    id.split_once('/').map_or("", |(_, name)| name)
}

fn matches(glob: &GlobMatcher, id: &str) -> bool {
    glob.glob().glob() == id || glob.is_match(id) || glob.is_match(name_of(id))
}

impl Filter {
    pub fn new(globs: &[GlobMatcher], tags: &[String], without_tags: &[String]) -> Self {
        Self { globs: globs.into(), tags: tags.into(), without_tags: without_tags.into() }
    }

    /// As they were given.
    pub fn options(&self) -> Vec<String> {
        let globs = self.globs.iter().map(|glob| format!("--filter {}", glob.glob()));
        let tags = self.tags.iter().map(|tag| format!("--tag {tag}"));
        globs.chain(tags).chain(self.without_tags.iter().map(|tag| format!("--without-tag {tag}"))).collect()
    }

    pub fn keeps(&self, case: &PlannedCase) -> bool {
        let has_tag = |wanted: &String| case.tags().any(|tag| tag.eq_ignore_ascii_case(wanted));
        (self.globs.is_empty() || self.globs.iter().any(|glob| matches(glob, &case.id)))
            && (self.tags.is_empty() || self.tags.iter().any(has_tag))
            && !self.without_tags.iter().any(has_tag)
    }

    pub fn apply(&self, plan: Plan) -> Filtered {
        let mut cases = Filtered { plan, left_out: Vec::new(), division: None };
        cases.keep_only(|case| self.keeps(case));
        cases
    }

    pub fn unmatched(&self, cases: &Filtered) -> Vec<Unmatched> {
        let ids = Vec::from_iter(cases.all().map(|case| case.id.as_str()));
        let tags = IndexSet::from_iter(cases.all().flat_map(|case| case.tags()).map(String::as_str));
        let mut unmatched = Vec::new();
        for glob in self.globs.iter().filter(|glob| !ids.iter().any(|id| matches(glob, id))) {
            let pattern = glob.glob().glob();
            let option = format!("--filter {}", quoted(pattern));
            let warning = format!("{option} matches no case; {}", better_pattern(pattern, &ids));
            unmatched.push(Unmatched { option, warning });
        }
        unmatched.extend(self.tags.iter().filter_map(|tag| unmatched_tag("--tag", tag, &tags)));
        unmatched.extend(self.without_tags.iter().filter_map(|tag| unmatched_tag("--without-tag", tag, &tags)));
        unmatched
    }
}

fn unmatched_tag(flag: &str, tag: &str, known: &IndexSet<&str>) -> Option<Unmatched> {
    if known.contains(tag) {
        return None;
    }
    let option = format!("{flag} {}", quoted(tag));
    let warning = if let Some(taken) = known.iter().find(|it| it.eq_ignore_ascii_case(tag)) {
        format!("{option} was taken for {}, which differs only by letter case; write it that way", quoted(taken))
    } else if known.is_empty() {
        format!("{option} matches no case; the selected suites have no tags, so remove it")
    } else {
        let others = || format!("the selected suites have only {}", names::listed(known.iter().copied()));
        format!("{option} matches no case; {}", names::did_you_mean(tag, known.iter().copied()).unwrap_or_else(others))
    };
    Some(Unmatched { option, warning })
}

/// Tries plain spaces, then each word of the pattern against the words of the ids, then the whole against each id.
fn better_pattern(pattern: &str, ids: &[&str]) -> String {
    let works = |pattern: &str| {
        let glob = GlobBuilder::new(pattern).case_insensitive(true).build();
        glob.map(|glob| glob.compile_matcher()).is_ok_and(|glob| ids.iter().any(|id| matches(&glob, id)))
    };
    let is_separator = |it: char| !it.is_alphanumeric();
    let words = IndexSet::<&str>::from_iter(ids.iter().flat_map(|id| id.split(is_separator)));
    let spaced = Vec::from_iter(pattern.split_whitespace()).join(" ");
    let mut respelled = String::new();
    for piece in spaced.split_inclusive(is_separator) {
        let word = piece.trim_end_matches(is_separator);
        let is_known = words.iter().any(|known| known.contains(word));
        let nearest = if is_known { None } else { names::nearest(word, words.iter().copied()) };
        respelled += nearest.unwrap_or(word);
        respelled += &piece[word.len()..];
    }
    let widened = [format!("{respelled}/*"), format!("*{}*", respelled.trim_matches('*'))];
    if let Some(better) = [spaced, respelled].into_iter().chain(widened).find(|it| works(it)) {
        return format!("did you mean {}?", quoted(&better));
    }
    let ids_and_names = ids.iter().flat_map(|id| [*id, name_of(id)]);
    names::did_you_mean(pattern, ids_and_names)
        .unwrap_or_else(|| "check that its suite is selected, and list the cases with --dry-run and no filter".into())
}
