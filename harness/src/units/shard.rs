//! One of the parts into which a run's cases are split.

use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// Reads and prints as `2/3`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Shard {
    /// From 1 to `count`.
    pub number: u16,
    pub count: u16,
}

impl Shard {
    const MOST: u16 = 1000;

    /// As it stands among a record's filters.
    pub fn option(self) -> String {
        format!("--shard {self}")
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let whole_number = |digits: &str| digits.trim().parse::<u16>().ok();
        let numbers = text.split_once('/').and_then(|(number, count)| whole_number(number).zip(whole_number(count)));
        let Some((number, count)) = numbers else {
            return Err(format!("`{text}` is not a shard; write it like 2/3, for the second of three"));
        };
        if !(1..=Self::MOST).contains(&count) {
            return Err(format!("a run cannot have {count} shards; use 1 to {}", Self::MOST));
        }
        if !(1..=count).contains(&number) {
            return Err(format!("there is no shard {number} of {count}; they count from 1/{count} to {count}/{count}"));
        }
        Ok(Self { number, count })
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::Shard;

    #[test]
    fn shards_count_from_one() {
        assert_eq!("2/3".parse(), Ok(Shard { number: 2, count: 3 }));
        for text in ["0/3", "4/3", "1/0", "1", "-1/2", "1/2/3", "1/1001", "a/b"] {
            assert!(text.parse::<Shard>().is_err(), "{text}");
        }
    }
}
