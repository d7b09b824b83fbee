//! Patterns of bytes: `09`, `4?`, `80/C0`, `??*16`, `09 | 38`, `nothing | FF`.

use crate::{
    expr::{Datum, Names, Piece, Value, pieces},
    model::MAX_REPLY,
    source::Flaw,
    units::hex,
};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Masked {
    value: u8,
    mask: u8,
}

impl Masked {
    const ANY: Self = Self { value: 0, mask: 0 };

    fn exactly(value: u8) -> Self {
        Self { value, mask: 0xFF }
    }

    fn accepts(self, byte: u8) -> bool {
        (byte ^ self.value) & self.mask == 0
    }
}

/// How some bytes stand against a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    /// They are a whole alternative.
    pub matched: bool,
    /// They start a longer one.
    pub may_grow: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern(Vec<Vec<Masked>>);

impl Pattern {
    pub fn any(length: usize) -> Self {
        Self(vec![vec![Masked::ANY; length]])
    }

    pub fn of(datum: &Datum, names: &dyn Names) -> Result<Self, Flaw> {
        let mut builder = Builder::default();
        match datum {
            Datum::Text(text) => pieces(text, names)?.into_iter().try_for_each(|piece| builder.piece(piece))?,
            _ => builder.push_bytes(&datum.bytes(names)?),
        }
        builder.end_alternative()?;
        Ok(Self(builder.done))
    }

    pub fn progress(&self, bytes: &[u8]) -> Progress {
        let agreeing =
            || self.0.iter().filter(|wanted| wanted.iter().zip(bytes).all(|(wanted, byte)| wanted.accepts(*byte)));
        Progress {
            matched: agreeing().any(|wanted| wanted.len() == bytes.len()),
            may_grow: agreeing().any(|wanted| wanted.len() > bytes.len()),
        }
    }

    pub fn longest(&self) -> usize {
        self.0.iter().map(Vec::len).max().unwrap_or(0)
    }

    pub fn may_start_with(&self, byte: u8) -> bool {
        self.0.iter().any(|wanted| wanted.first().is_some_and(|first| first.accepts(byte)))
    }
}

#[derive(Default)]
struct Builder {
    done: Vec<Vec<Masked>>,
    current: Vec<Masked>,
    /// This alternative is `nothing`, or a value that may be empty.
    stated: bool,
    /// A `/` or `*` that waits for its number.
    operator: Option<char>,
}

fn misplaced(operator: char) -> Flaw {
    Flaw::new(format!("`{operator}` needs a byte before it and a number after it"), "write it like 80/C0 or ??*16")
}

impl Builder {
    fn piece(&mut self, piece: Piece<'_>) -> Result<(), Flaw> {
        match piece {
            Piece::Value(Value::Pending) if self.operator.is_some() => self.operand(1),
            Piece::Value(value) if self.operator.is_some() => self.operand(value.to_int()?),
            Piece::Value(value) => value.among_bytes().map(|bytes| self.push_bytes(&bytes)),
            Piece::Written(text) => {
                let spaced = text.replace('|', " | ").replace('/', " / ").replace('*', " * ");
                hex::words(&spaced).try_for_each(|word| self.word(word))
            }
        }
    }

    fn word(&mut self, word: &str) -> Result<(), Flaw> {
        match (self.operator, word) {
            (Some('*'), _) => self.operand(word.parse().map_err(|_| misplaced('*'))?)?,
            (Some(_), _) => self.operand(Value::Bytes(hex::parse_word(word)?).to_int()?)?,
            (None, "/" | "*") => self.operator = word.chars().next(),
            (None, "|") => self.end_alternative()?,
            (None, _) if word.eq_ignore_ascii_case("nothing") => self.stated = true,
            (None, _) if word.contains('?') => {
                let digits = |known: &str, unknown: &str| {
                    let chars = word.trim_start_matches("0x").trim_start_matches("0X").chars();
                    chars
                        .map(|c| if c == '?' { unknown.into() } else { known.replace('x', &c.to_string()) })
                        .collect::<String>()
                };
                let unreadable = |_| Flaw::new(format!("`{word}` is not a byte pattern"), "write it like ??, 4? or ?4");
                let values = hex::parse_word(&digits("x", "0")).map_err(unreadable)?;
                let masks = hex::parse_word(&digits("F", "0")).map_err(unreadable)?;
                if word == "?" {
                    return Err(unreadable(String::new()));
                }
                self.current.extend(values.into_iter().zip(masks).map(|(value, mask)| Masked { value, mask }));
            }
            (None, _) => self.push_bytes(&hex::parse_word(word)?),
        }
        Ok(())
    }

    fn push_bytes(&mut self, bytes: &[u8]) {
        self.stated = true;
        self.current.extend(bytes.iter().copied().map(Masked::exactly));
    }

    fn operand(&mut self, number: i64) -> Result<(), Flaw> {
        let operator = self.operator.take().unwrap_or('*');
        let last = self.current.pop().ok_or_else(|| misplaced(operator))?;
        if operator == '/' {
            self.current.push(Masked { mask: last.mask & Value::Int(number).to_byte()?, ..last });
        } else {
            let times = usize::try_from(number).map_err(|_| misplaced(operator))?;
            self.current.extend(std::iter::repeat_n(last, times.min(MAX_REPLY + 1)));
        }
        self.check_length()
    }

    fn check_length(&self) -> Result<(), Flaw> {
        if self.current.len() > MAX_REPLY {
            return Err(Flaw::new(format!("a reply can be {MAX_REPLY} bytes at most"), "expect it in several steps"));
        }
        Ok(())
    }

    fn end_alternative(&mut self) -> Result<(), Flaw> {
        if let Some(operator) = self.operator {
            return Err(misplaced(operator));
        }
        if self.current.is_empty() && !self.stated {
            return Err(Flaw::new(
                "a pattern, or one of its alternatives, is empty",
                "give bytes, or the word `nothing`",
            ));
        }
        self.check_length()?;
        self.stated = false;
        self.done.push(std::mem::take(&mut self.current));
        Ok(())
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let byte = |Masked { value, mask }: &Masked| match mask {
            0xFF => format!("{value:02X}"),
            0xF0 => format!("{:X}?", value >> 4),
            0x0F => format!("?{:X}", value & 0xF),
            0x00 => "??".into(),
            _ => format!("{value:02X}/{mask:02X}"),
        };
        let alternative = |bytes: &Vec<Masked>| match bytes.len() {
            0 => "nothing".into(),
            _ => Vec::from_iter(bytes.iter().map(byte)).join(" "),
        };
        f.write_str(&Vec::from_iter(self.0.iter().map(alternative)).join(" | "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;
    use std::collections::BTreeMap;

    fn pattern(text: &str) -> Result<Pattern, Flaw> {
        Pattern::of(&Datum::Text(text.into()), &BTreeMap::from([("three".to_owned(), Value::Int(3))]))
    }

    #[test]
    fn each_form_accepts_what_it_says_and_no_more() {
        for (text, right, wrong) in [
            ("09", &[9u8][..], &[8u8][..]),
            ("4? ?4", &[0x4F, 0xF4], &[0x5F, 0xF4]),
            ("80/C0", &[0xBF], &[0xC0]),
            ("{three}/7F", &[0x83], &[0x84]),
            ("??*{three}", &[1, 2, 3], &[1, 2]),
            ("01 02|0x03", &[3], &[1]),
            ("nothing | FF", &[], &[0]),
        ] {
            let pattern = pattern(text).unwrap();
            assert!(pattern.progress(right).matched && !pattern.progress(wrong).matched, "{text}");
        }
    }

    #[test]
    fn a_match_knows_when_a_longer_alternative_is_still_open() {
        assert_eq!(pattern("01 | 01 02").unwrap().progress(&[1]), Progress { matched: true, may_grow: true });
    }

    #[test]
    fn a_pattern_that_says_nothing_clear_is_refused() {
        for text in ["", "09 |", "?", "???", "G?", "*3", "09*", "09/100", "??*99999", "254"] {
            assert!(pattern(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn a_pattern_prints_as_it_reads(text in r"([0-9A-F?]{2}|[ |*/µ]|nothing|\{three\}){0,8}") {
            if let Ok(parsed) = pattern(&text) {
                prop_assert_eq!(pattern(&parsed.to_string()).unwrap().to_string(), parsed.to_string());
            }
        }
    }
}
