//! Follows a page's links to files and headings of the repository.

use super::page::Page;
use regex::Regex;
use std::{fs, sync::LazyLock};

static LINK: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\]\(([^) ]+)\)").unwrap());

pub fn broken(page: &Page) -> Vec<String> {
    let mut complaints = Vec::new();
    for (number, line) in page.prose() {
        for link in LINK.captures_iter(line) {
            if !link[1].contains("://") && !resolves(page, &link[1]) {
                complaints.push(format!("{}: the link to {} leads nowhere", page.place(number), &link[1]));
            }
        }
    }
    complaints
}

fn resolves(page: &Page, link: &str) -> bool {
    let folder = page.path().parent().unwrap().to_owned();
    match link.split_once('#') {
        None => folder.join(link).exists(),
        Some(("", anchor)) => has_anchor(page, anchor),
        Some((file, anchor)) => {
            fs::read_to_string(folder.join(file)).is_ok_and(|text| has_anchor(&Page::new(file, &text), anchor))
        }
    }
}

fn has_anchor(page: &Page, anchor: &str) -> bool {
    let mut headings = page.prose().into_iter().filter(|(_, line)| line.starts_with('#'));
    headings.any(|(_, heading)| anchor_of(heading) == anchor)
}

/// As GitHub makes it.
fn anchor_of(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|&it| it.is_alphanumeric() || "-_".contains(it)).collect()
}
