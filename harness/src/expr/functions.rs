//! The functions that an expression can call.

use super::{Value, eval::too_long, value::MAX_LENGTH};
use crate::source::Flaw;

type Function = fn(&[Value]) -> Result<Value, Flaw>;

/// Each function's name, parameters and body. `…` takes any number of arguments.
const FUNCTIONS: &[(&str, &[&str], Function)] = &[
    ("bytes", &["…"], |args| Value::List(args.to_vec()).to_bytes().map(Value::Bytes)),
    ("crc8", &["bytes"], |args| Ok(crc::Crc::<u8>::new(&crc::CRC_8_MAXIM_DOW).checksum(&args[0].to_bytes()?).into())),
    ("distinct", &["list"], distinct),
    ("if", &["condition", "then", "otherwise"], |args| Ok(args[if args[0].to_bool()? { 1 } else { 2 }].clone())),
    ("len", &["list"], |args| Ok(Value::Int(args[0].to_items()?.len() as i64))),
    ("max", &["a", "b"], |args| Ok(Value::Int(args[0].to_int()?.max(args[1].to_int()?)))),
    ("min", &["a", "b"], |args| Ok(Value::Int(args[0].to_int()?.min(args[1].to_int()?)))),
    ("range", &["first", "last"], range),
    ("repeat", &["list", "times"], repeat),
    ("reverse", &["list"], |args| args[0].rebuild(args[0].to_items()?.into_iter().rev().collect())),
    ("sample-text", &["start", "length"], sample_text),
    ("slice", &["list", "start", "length"], slice),
    ("without", &["list", "items"], without),
];

pub fn find(name: &str, arguments: usize) -> Result<Function, Flaw> {
    match FUNCTIONS.iter().find(|(known, ..)| *known == name) {
        Some((_, parameters, function)) if parameters.len() == arguments || *parameters == ["…"] => Ok(*function),
        Some((_, parameters, _)) => Err(Flaw::new(
            format!("`{name}` does not take {}", crate::units::count(arguments, "argument")),
            format!("write {name}({})", parameters.join(", ")),
        )),
        None => Err(Flaw::unknown("function", name, FUNCTIONS.iter().map(|(known, ..)| *known))),
    }
}

fn length(value: &Value) -> Result<usize, Flaw> {
    match usize::try_from(value.to_int()?) {
        Ok(length) if length <= MAX_LENGTH => Ok(length),
        Ok(_) => Err(too_long()),
        Err(_) => Err(Flaw::new(format!("{value} is not a length or a position"), "give 0 or more")),
    }
}

fn distinct(args: &[Value]) -> Result<Value, Flaw> {
    let items = args[0].to_items()?;
    Ok(Value::Bool(items.iter().enumerate().all(|(at, item)| !items[..at].iter().any(|earlier| earlier.same(item)))))
}

fn range(args: &[Value]) -> Result<Value, Flaw> {
    Ok(Value::List((args[0].to_int()?..=args[1].to_int()?).take(MAX_LENGTH + 1).map(Value::Int).collect()))
}

fn repeat(args: &[Value]) -> Result<Value, Flaw> {
    let items = args[0].to_items()?;
    let times = length(&args[1])?;
    if args[0].weight() * times > MAX_LENGTH {
        return Err(too_long());
    }
    args[0].rebuild(items.iter().cycle().take(items.len() * times).cloned().collect())
}

fn slice(args: &[Value]) -> Result<Value, Flaw> {
    args[0].rebuild(args[0].to_items()?.into_iter().skip(length(&args[1])?).take(length(&args[2])?).collect())
}

fn without(args: &[Value]) -> Result<Value, Flaw> {
    let unwanted = args[1].to_items()?;
    let mut items = args[0].to_items()?;
    items.retain(|item| !unwanted.iter().any(|other| other.same(item)));
    args[0].rebuild(items)
}

/// Text whose period, 61, is prime, so that no two rows of a screen filled with it are alike.
fn sample_text(args: &[Value]) -> Result<Value, Flaw> {
    let characters = ('A'..='Z').chain('a'..='z').chain('1'..='9').cycle();
    Ok(Value::Text(characters.skip(length(&args[0])?).take(length(&args[1])?).collect()))
}
