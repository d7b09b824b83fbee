//! An expression's tree to its value.

use super::{
    Value, functions,
    parse::{Expr, parse},
    value::{MAX_LENGTH, two_readings},
};
use crate::{source::Flaw, units::hex::Hex};
use std::collections::BTreeMap;

/// What the names in an expression stand for.
pub trait Names {
    fn get(&self, name: &str) -> Result<Value, Flaw>;
}

impl Names for BTreeMap<String, Value> {
    fn get(&self, name: &str) -> Result<Value, Flaw> {
        BTreeMap::get(self, name).cloned().ok_or_else(|| Flaw::unknown("value", name, self.keys().map(String::as_str)))
    }
}

pub fn evaluate(text: &str, names: &dyn Names) -> Result<Value, Flaw> {
    value_of(&parse(text)?, names)
}

pub(super) fn too_long() -> Flaw {
    Flaw::new(
        format!("an expression builds more than {MAX_LENGTH} items"),
        "build less, or spread it over several steps",
    )
}

fn value_of(expr: &Expr<'_>, names: &dyn Names) -> Result<Value, Flaw> {
    let of = |expr: &Expr<'_>| value_of(expr, names);
    // A pending operand makes the result pending, once every operand has been checked for unknown names.
    let with = |operands: &[&Expr<'_>], apply: &dyn Fn(&[Value]) -> Result<Value, Flaw>| {
        let values = operands.iter().copied().map(of).collect::<Result<Vec<_>, _>>()?;
        if values.contains(&Value::Pending) { Ok(Value::Pending) } else { apply(&values) }
    };
    let value = match expr {
        Expr::Literal(value) => value.clone(),
        Expr::Name(name) => names.get(name)?,
        Expr::List(items) => with(&Vec::from_iter(items), &|values| Ok(Value::List(values.to_vec())))?,
        Expr::Not(inner) => with(&[inner], &|values| Ok(Value::Bool(!values[0].to_bool()?)))?,
        Expr::Call("if", arguments) if arguments.len() == 3 => match of(&arguments[0])? {
            Value::Pending => {
                of(&arguments[1])?;
                of(&arguments[2])?;
                Value::Pending
            }
            condition => of(&arguments[if condition.to_bool()? { 1 } else { 2 }])?,
        },
        Expr::Call(name, arguments) => {
            let function = functions::find(name, arguments.len())?;
            with(&Vec::from_iter(arguments), &function)?
        }
        Expr::Binary(operator @ ("and" | "or"), left, right) => match of(left)? {
            Value::Pending => {
                of(right)?;
                Value::Pending
            }
            decided if decided.to_bool()? == (*operator == "or") => decided,
            _ => with(&[right], &|values| values[0].to_bool().map(Value::Bool))?,
        },
        Expr::Binary(operator @ ("==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in"), left, right) => {
            with(&[left, right], &|pair| compare(operator, [left, right], pair))?
        }
        Expr::Binary(operator, left, right) => with(&[left, right], &|pair| binary(operator, &pair[0], &pair[1]))?,
    };
    if value.weight() > MAX_LENGTH { Err(too_long()) } else { Ok(value) }
}

/// A comparison that is quietly false would drop the checks that it guards, so the easy slips are caught here.
fn compare(operator: &str, written: [&Expr<'_>; 2], pair: &[Value]) -> Result<Value, Flaw> {
    let names = |is_it: fn(&str) -> bool| written.iter().any(|expr| matches!(expr, Expr::Name(name) if is_it(name)));
    let each = || {
        pair.iter().flat_map(|value| if let Value::List(items) = value { items } else { std::slice::from_ref(value) })
    };
    if names(|name| name == "firmware") && each().any(|value| matches!(value, Value::Float(_) | Value::Text(_))) {
        return Err(Flaw::new("`firmware` is the version byte, and not a decimal", "write 0x57 for version 5.7"));
    }
    if names(ignores_case) {
        return binary(operator, &lower_case(&pair[0]), &lower_case(&pair[1]));
    }
    for value in each() {
        if let Value::Text(text) = value
            && let Ok(Hex(bytes)) = text.parse()
            && !bytes.is_empty()
            && pair.contains(&Value::Bytes(bytes))
        {
            return Err(two_readings(text));
        }
    }
    binary(operator, &pair[0], &pair[1])
}

fn ignores_case(name: &str) -> bool {
    matches!(name, "model" | "link" | "links") || name.starts_with("commands") || name.ends_with("-commands")
}

fn lower_case(value: &Value) -> Value {
    match value {
        Value::Text(text) => Value::Text(text.to_lowercase()),
        Value::List(items) => Value::List(items.iter().map(lower_case).collect()),
        other => other.clone(),
    }
}

fn binary(operator: &str, left: &Value, right: &Value) -> Result<Value, Flaw> {
    use Value::{Bool, Bytes, Float, List, Text};
    Ok(match (operator, left, right) {
        ("==", ..) => Bool(left.same(right)),
        ("!=", ..) => Bool(!left.same(right)),
        ("<", ..) => Bool(left.to_float()? < right.to_float()?),
        ("<=", ..) => Bool(left.to_float()? <= right.to_float()?),
        (">", ..) => Bool(left.to_float()? > right.to_float()?),
        (">=", ..) => Bool(left.to_float()? >= right.to_float()?),
        ("in", ..) => Bool(contains(right, left)?),
        ("not in", ..) => Bool(!contains(right, left)?),
        ("[", ..) => item(left, right.to_int()?)?,
        ("+", Text(_), Text(_)) | ("+", List(_), List(_)) => {
            left.rebuild([left.to_items()?, right.to_items()?].concat())?
        }
        ("+", Bytes(_), Bytes(_) | Text(_) | List(_)) | ("+", Text(_) | List(_), Bytes(_)) => {
            Bytes([left.to_bytes()?, right.to_bytes()?].concat())
        }
        ("+" | "-" | "*" | "/", Float(_), _) | ("+" | "-" | "*" | "/", _, Float(_)) => {
            let left = left.to_float()?;
            let right = right.to_float()?;
            Float(match operator {
                "+" => left + right,
                "-" => left - right,
                "*" => left * right,
                _ => left / right,
            })
        }
        _ => Value::Int(whole(operator, left.to_int()?, right.to_int()?)?),
    })
}

fn whole(operator: &str, left: i64, right: i64) -> Result<i64, Flaw> {
    match operator {
        "+" => left.checked_add(right),
        "-" => left.checked_sub(right),
        "*" => left.checked_mul(right),
        "/" => left.checked_div(right),
        "%" => left.checked_rem(right),
        "&" => Some(left & right),
        _ => Some(left | right),
    }
    .ok_or_else(|| {
        Flaw::new(format!("{left} {operator} {right} has no result"), "avoid dividing by zero, and huge numbers")
    })
}

fn contains(whole: &Value, part: &Value) -> Result<bool, Flaw> {
    if let Value::List(items) = whole {
        return Ok(items.iter().any(|item| item.same(part)));
    }
    let whole = whole.to_bytes()?;
    let part = part.to_bytes()?;
    Ok(part.is_empty() || whole.windows(part.len()).any(|window| window == part))
}

/// A negative index counts from the end.
fn item(sequence: &Value, index: i64) -> Result<Value, Flaw> {
    let mut items = sequence.to_items()?;
    let from_start = if index < 0 { index + items.len() as i64 } else { index };
    match usize::try_from(from_start) {
        Ok(at) if at < items.len() => Ok(items.swap_remove(at)),
        _ => Err(Flaw::new(format!("`{sequence}` has no item {index}"), "items count from 0; check `len(…)` first")),
    }
}
