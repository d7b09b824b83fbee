//! What the shards of one run have in common. Their ports, fixtures and permissions may differ.

use crate::record::{Record, ShardRecord};
use std::path::Path;

/// Enough of a hash for a person to tell it from another.
const SHORT_HASH: usize = 12;

/// Each fact's name and value. The plainest come first, since a later one often follows from them.
pub(super) struct Likeness(Vec<(&'static str, String)>);

fn short(hash: &str) -> String {
    hash.chars().take(SHORT_HASH).collect()
}

fn in_any_order(words: impl IntoIterator<Item = String>) -> String {
    let mut words = Vec::from_iter(words);
    words.sort();
    if words.is_empty() { "none".into() } else { words.join(", ") }
}

/// Each rig may have the project in another place.
fn last_part_of(path: &str) -> String {
    Path::new(path).file_name().map_or(path.into(), |name| name.to_string_lossy().into_owned())
}

impl Likeness {
    /// The shard's own option has been taken from the record's filters.
    pub(super) fn of(record: &Record, shard: &ShardRecord) -> Self {
        let module = &record.module;
        let suites = record.suites.iter();
        let texts = in_any_order(suites.clone().map(|suite| suite.sha256.clone()));
        Self(vec![
            ("the model", module.model.clone()),
            ("the firmware", module.build()),
            ("the link", module.link.key().into()),
            ("the origin", module.origin.key().into()),
            ("the image", in_any_order(module.image.iter().map(|image| short(&image.sha256)))),
            ("the version of orbitest", record.orbitest.clone()),
            ("the number of shards", shard.which.count.to_string()),
            ("the choice of suites", in_any_order(suites.map(|suite| suite.name.clone()))),
            ("the hash of the suites' text", short(&crate::sha256(texts.as_bytes()))),
            ("the filter", in_any_order(record.filters.iter().cloned())),
            ("--strict", if record.strict { "on" } else { "off" }.into()),
            ("the golden folder", in_any_order(record.golden_folder.as_deref().map(last_part_of))),
            ("--repeat", shard.repeat.to_string()),
            ("the hash of the split, which the suites' order and the model's profile decide,", short(&shard.split)),
        ])
    }

    /// The first, in words.
    pub(super) fn difference_from(&self, other: &Self) -> Option<String> {
        let ((name, own), (_, others)) = self.0.iter().zip(&other.0).find(|(own, others)| own != others)?;
        Some(format!("{name} is {others}, and not {own}"))
    }
}
