//! Splits a typed line into words, quoted texts and the names of arguments.

use crate::{source::Flaw, units::hex};
use std::{iter::Peekable, str::Chars};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Word {
    Bare(String),
    Quoted(Vec<Character>),
    /// A word before `=`.
    Name(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Character {
    Typed(char),
    /// Written as `\xDF`.
    Code(u8),
}

impl Word {
    /// What it says, with or without quotes. None for a name.
    pub fn text(&self) -> Option<String> {
        let plain = |character: &Character| match *character {
            Character::Typed(typed) => typed,
            Character::Code(code) => code.into(),
        };
        match self {
            Self::Bare(word) => Some(word.clone()),
            Self::Quoted(text) => Some(text.iter().map(plain).collect()),
            Self::Name(_) => None,
        }
    }
}

/// Spaces and commas part the words. A `#` at the start of a word begins a comment.
pub fn split(line: &str) -> Result<Vec<Word>, Flaw> {
    let is_gap = |it: char| it.is_whitespace() || it == ',' || it == '\u{FEFF}';
    let mut words = Vec::new();
    let mut characters = line.chars().peekable();
    while let Some(first) = characters.next() {
        match first {
            '#' => break,
            '"' | '\'' => words.push(Word::Quoted(quoted(first, &mut characters)?)),
            '“' | '”' | '‘' | '’' => {
                return Err(Flaw::new("these quotation marks are curly", "replace them with straight ones"));
            }
            '=' => match words.pop() {
                Some(Word::Bare(name)) => words.push(Word::Name(name.to_lowercase())),
                _ => return Err(Flaw::new("`=` has no name before it", "write an argument like column=1")),
            },
            _ if is_gap(first) => {}
            _ => {
                let mut word = String::from(first);
                word.extend(std::iter::from_fn(|| characters.next_if(|it| !is_gap(*it) && !"=\"".contains(*it))));
                words.push(Word::Bare(word));
            }
        }
    }
    Ok(words)
}

fn quoted(quote: char, characters: &mut Peekable<Chars<'_>>) -> Result<Vec<Character>, Flaw> {
    let mut text = Vec::new();
    loop {
        text.push(match characters.next() {
            None => return Err(Flaw::new("the text has no closing quote", format!("end it with {quote}"))),
            Some(end) if end == quote => return Ok(text),
            Some('\\') => escaped(characters)?,
            Some(typed) => Character::Typed(typed),
        });
    }
}

fn escaped(characters: &mut Peekable<Chars<'_>>) -> Result<Character, Flaw> {
    let code = match characters.next() {
        Some(itself @ ('"' | '\'' | '\\')) => return Ok(Character::Typed(itself)),
        Some('b') => Some(0x08),
        Some('t') => Some(b'\t'),
        Some('n') => Some(b'\n'),
        Some('f') => Some(0x0C),
        Some('r') => Some(b'\r'),
        Some('x') => {
            let mut digit = || characters.next()?.to_digit(16);
            digit().zip(digit()).map(|(high, low)| (high * 16 + low) as u8)
        }
        _ => None,
    };
    let fix = r#"write \n, \r, \t, \b, \f, \", \\, or a code such as \xDF"#;
    code.map(Character::Code).ok_or_else(|| Flaw::new("the text has an unknown escape after a backslash", fix))
}

/// The codes of quoted text. The manuals' fonts differ above ASCII, so no character there has one right code.
pub fn displayable(text: &[Character]) -> Result<Vec<u8>, Flaw> {
    let code = |character: &Character| match *character {
        Character::Code(code) => Ok(code),
        Character::Typed(typed) if typed.is_ascii() => Ok(typed as u8),
        Character::Typed(typed) => Err(Flaw::new(
            format!("`{typed}` (U+{:04X}) is not in the display's ASCII character set", u32::from(typed)),
            r"look its code up in the manual's character table, and write that like \xDF",
        )),
    };
    text.iter().map(code).collect()
}

/// Hexadecimal bytes, with any quoted text among them.
pub fn bytes(words: &[Word]) -> Result<Vec<u8>, Flaw> {
    let not_bytes = |word: &str| {
        Flaw::new(format!("`{word}` is not a hexadecimal byte"), "write bytes like FE 37, and put text in \"quotes\"")
    };
    let mut bytes = Vec::new();
    for word in words {
        bytes.extend(match word {
            Word::Bare(digits) => hex::parse_word(digits).map_err(|_| not_bytes(digits))?,
            Word::Quoted(text) => displayable(text)?,
            Word::Name(name) => return Err(not_bytes(&format!("{name}="))),
        });
    }
    Ok(bytes)
}
