//! Expression text to a tree.

use super::Value;
use crate::source::Flaw;

// These bound every recursion over an expression.
const MAX_TERMS: usize = 200;
const MAX_NESTING: usize = 16;

/// From the loosest binding to the tightest. A longer symbol comes before its prefix.
const OPERATORS: [&[&str]; 7] = [
    &["or"],
    &["and"],
    &["==", "!=", "<=", ">=", "<", ">", "in", "not in"],
    &["|"],
    &["&"],
    &["+", "-"],
    &["*", "/", "%"],
];
const COMPARISON: usize = 2;

#[derive(Debug)]
pub enum Expr<'a> {
    Literal(Value),
    Name(&'a str),
    List(Vec<Expr<'a>>),
    Call(&'a str, Vec<Expr<'a>>),
    Not(Box<Expr<'a>>),
    /// An operator of `OPERATORS`, or `[` for indexing.
    Binary(&'static str, Box<Expr<'a>>, Box<Expr<'a>>),
}

pub fn parse(text: &str) -> Result<Expr<'_>, Flaw> {
    let mut parser = Parser { whole: text, rest: text, terms: 0, nesting: 0 };
    let expr = parser.binary(0)?;
    if parser.rest.trim().is_empty() { Ok(expr) } else { Err(parser.expected("an operator")) }
}

struct Parser<'a> {
    whole: &'a str,
    rest: &'a str,
    terms: usize,
    nesting: usize,
}

fn in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// A hyphen belongs to a name when a letter follows it: `key-rows` is a name, and `rows-1` a difference.
fn name_length(text: &str) -> usize {
    let letter_follows = |at: usize| text[at + 1..].starts_with(|next: char| next.is_ascii_alphabetic());
    text.char_indices()
        .find(|&(at, c)| !(in_word(c) || c == '-' && letter_follows(at)))
        .map_or(text.len(), |(at, _)| at)
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> Flaw {
        let place = match self.rest.trim() {
            "" => "at its end".to_owned(),
            rest => format!("before `{rest}`"),
        };
        Flaw::new(format!("cannot read the expression `{}`", self.whole), format!("put {what} {place}"))
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let text = self.rest.trim_start();
        let Some(after) = text.strip_prefix(symbol) else { return false };
        let starts_a_name = symbol.ends_with(in_word) && name_length(&text[symbol.len() - 1..]) > 1;
        if !starts_a_name {
            self.rest = after;
        }
        !starts_a_name
    }

    fn close(&mut self, bracket: &str) -> Result<(), Flaw> {
        if self.eat(bracket) { Ok(()) } else { Err(self.expected(&format!("`{bracket}`"))) }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    fn binary(&mut self, level: usize) -> Result<Expr<'a>, Flaw> {
        let Some(operators) = OPERATORS.get(level) else { return self.indexed() };
        let mut left = self.binary(level + 1)?;
        while let Some(operator) = operators.iter().find(|operator| self.eat(operator)) {
            left = Expr::Binary(operator, Box::new(left), Box::new(self.binary(level + 1)?));
        }
        Ok(left)
    }

    fn indexed(&mut self) -> Result<Expr<'a>, Flaw> {
        self.terms += 1;
        self.nesting += 1;
        if self.terms > MAX_TERMS || self.nesting > MAX_NESTING {
            let cause = format!("an expression has over {MAX_TERMS} terms or {MAX_NESTING} levels of brackets");
            return Err(Flaw::new(cause, "name its parts in [values]"));
        }
        let mut expr = self.term()?;
        while self.eat("[") {
            expr = Expr::Binary("[", Box::new(expr), Box::new(self.binary(0)?));
            self.close("]")?;
        }
        self.nesting -= 1;
        Ok(expr)
    }

    fn items(&mut self, bracket: &str) -> Result<Vec<Expr<'a>>, Flaw> {
        let mut items = Vec::new();
        while !self.eat(bracket) {
            items.push(self.binary(0)?);
            if !self.eat(",") {
                self.close(bracket)?;
                break;
            }
        }
        Ok(items)
    }

    fn term(&mut self) -> Result<Expr<'a>, Flaw> {
        if self.eat("not") {
            return Ok(Expr::Not(Box::new(self.binary(COMPARISON)?)));
        }
        if self.eat("-") {
            return Ok(Expr::Binary("-", Box::new(Expr::Literal(Value::Int(0))), Box::new(self.indexed()?)));
        }
        if self.eat("(") {
            let inner = self.binary(0)?;
            self.close(")")?;
            return Ok(inner);
        }
        if self.eat("[") {
            return self.items("]").map(Expr::List);
        }
        if self.eat("'") {
            let length = self.rest.find('\'').ok_or_else(|| self.expected("a closing ' after the text that is"))?;
            return Ok(Expr::Literal(self.take(length + 1)[..length].into()));
        }
        self.rest = self.rest.trim_start();
        match self.rest.chars().next() {
            Some('0'..='9') => self.number(),
            Some(first) if in_word(first) => Ok(match self.take(name_length(self.rest)) {
                "true" => Expr::Literal(Value::Bool(true)),
                "false" => Expr::Literal(Value::Bool(false)),
                name if self.eat("(") => Expr::Call(name, self.items(")")?),
                name => Expr::Name(name),
            }),
            _ => Err(self.expected("a number or a name")),
        }
    }

    fn number(&mut self) -> Result<Expr<'a>, Flaw> {
        let word = self.take(self.rest.find(|c| !in_word(c) && c != '.').unwrap_or(self.rest.len()));
        let value = match word.strip_prefix("0x") {
            Some(digits) => i64::from_str_radix(digits, 16).ok().map(Value::Int),
            None if word.contains('.') => word.parse().ok().map(Value::Float),
            None => word.parse().ok().map(Value::Int),
        };
        value.map(Expr::Literal).ok_or_else(|| Flaw::new(format!("`{word}` is not a number"), "write 80, 0x50 or 1.5"))
    }
}
