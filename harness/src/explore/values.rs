//! Strategies for text and for the arguments of commands. They favour the values that firmware gets wrong.

use super::{abilities::Abilities, reference::WORKABLE_DEBOUNCE};
use crate::model::{Argument, Command, Fill, PREFIX, Role};
use proptest::{
    collection::vec,
    prelude::*,
    sample::select,
    strategy::{BoxedStrategy, Union},
};
use std::{ops::RangeInclusive, sync::Arc};

/// Bytes that mean something to a parser, and those at the edges of a bit field.
const TELLING_BYTES: [u8; 16] =
    [0x00, 0x01, 0x08, 0x0A, 0x0C, 0x0D, 0x0F, 0x10, 0x1F, 0x20, 0x37, 0x58, 0x7F, 0x80, PREFIX, 0xFF];
/// Every reading of the manuals, and every common adapter, agrees on these.
const PLAIN_RATES: [u32; 2] = [9600, 19_200];
const SIXTEEN_MEGAHERTZ_DIVISORS: [u16; 2] = [207, 103];

fn number(range: RangeInclusive<u16>) -> BoxedStrategy<u16> {
    let low = *range.start();
    let high = *range.end();
    let edges = [low, low.saturating_add(1), high.saturating_sub(1), high];
    let telling = edges.into_iter().chain(TELLING_BYTES.map(u16::from)).filter(|value| range.contains(value));
    prop_oneof![1 => select(Vec::from_iter(telling)), 2 => range].boxed()
}

fn byte(range: RangeInclusive<u16>) -> BoxedStrategy<u8> {
    number(range).prop_map(|number| number as u8).boxed()
}

/// Characters that print. A view that knows only ASCII gets no others.
pub fn text(length: RangeInclusive<usize>, abilities: &Abilities) -> BoxedStrategy<Vec<u8>> {
    let plain = vec(select(Vec::from_iter((b'a'..=b'z').chain(b'A'..=b'Z').chain(b'0'..=b'9'))), length.clone());
    let ascii = vec(b' '..=b'~', length.clone());
    let mut kinds = vec![(3, plain.boxed()), (2, ascii.boxed())];
    if abilities.sees_every_code() {
        let code = prop_oneof![4 => b' '..=b'~', 2 => 0..8u8, 2 => 0x7F..PREFIX, 1 => Just(0xFF)];
        kinds.push((2, vec(code, length).boxed()));
    }
    Union::new_weighted(kinds).boxed()
}

/// Within the range that the profile gives.
fn argument(argument: &Argument, abilities: &Abilities) -> BoxedStrategy<Vec<u8>> {
    let length = argument.length(&[]);
    if let Some(implied) = &argument.implied {
        Just(implied.clone()).boxed()
    } else if !argument.choices.is_empty() {
        select(Vec::from_iter(argument.choices.values().map(|code| vec![*code]))).boxed()
    } else if argument.is_text() {
        text(length..=length, abilities)
    } else if argument.is_number() {
        number(argument.range()).prop_map(move |number| number.to_le_bytes()[..length].into()).boxed()
    } else {
        vec(byte(argument.range()), length).boxed()
    }
}

fn one_of(bytes: impl IntoIterator<Item = u8>) -> Option<BoxedStrategy<Vec<u8>>> {
    let choices = Vec::from_iter(bytes.into_iter().map(|byte| vec![byte]));
    (!choices.is_empty()).then(|| select(choices).boxed())
}

/// The argument bytes of one use of a command. None if it has no use that is safe and documented.
pub fn arguments(command: &Arc<Command>, abilities: &Abilities) -> Option<BoxedStrategy<Vec<u8>>> {
    let whole = command.clone();
    let any = Vec::from_iter(command.args.iter().map(|it| argument(it, abilities)))
        .prop_map(move |parts| whole.complete(&parts.concat(), Fill::Default))
        .boxed();
    if let Some(role) = command.role {
        return by_role(role, command, any, abilities);
    }
    let cells = abilities.model().columns * abilities.model().rows;
    Some(match command.name.as_str() {
        // No command brings back the glyphs of the other banks.
        "save-glyph" | "save-bank" => any.prop_map(|args| [&[0], &args[1..]].concat()).boxed(),
        // A module that takes two screens' worth may show either.
        "set-startup-screen" => any
            .prop_map(move |text| text[..cells.min(text.len())].iter().copied().cycle().take(text.len()).collect())
            .boxed(),
        // A poll gives 00 for no key, and uses the high bit itself.
        "assign-key-codes" => vec(1..0x80u8, command.args_length(&[])).boxed(),
        "set-debounce" => {
            // Short times leave room for more presses.
            let workable = (WORKABLE_DEBOUNCE, WORKABLE_DEBOUNCE).prop_map(|(one, other)| vec![one.min(other)]);
            prop_oneof![6 => workable, 1 => any].boxed()
        }
        "display-on" => prop_oneof![3 => Just(vec![0]), 1 => any].boxed(),
        "set-fan-pwm" | "save-output-pwm" => (any, select(vec![Some(0), Some(255), None]))
            .prop_map(|(args, steady)| vec![args[0], steady.unwrap_or(args[args.len() - 1])])
            .boxed(),
        // A bus reset and Skip ROM, on which no device acts.
        "one-wire-transaction" => Just(vec![1, 8, 0, 0xCC]).boxed(),
        _ => any,
    })
}

fn by_role(
    role: Role,
    command: &Command,
    any: BoxedStrategy<Vec<u8>>,
    abilities: &Abilities,
) -> Option<BoxedStrategy<Vec<u8>>> {
    let dut = abilities.dut();
    match role {
        Role::Address if abilities.is_serial() => one_of((0x10..0xF0).step_by(2)),
        Role::Address => one_of(dut.equipment.free_addresses.iter().chain(&dut.found.address).map(|it| it.as_8bit())),
        Role::BaudCode => {
            let table = dut.model.baud_table().into_iter();
            one_of(table.filter(|(rate, _)| PLAIN_RATES.contains(&rate.get())).map(|(_, code)| code))
        }
        // The host would have to try the rate of each crystal, and a wrong try prints on the screen.
        Role::BaudDivisor if dut.model.crystals() != [16e6] => None,
        Role::BaudDivisor => {
            Some(select(SIXTEEN_MEGAHERTZ_DIVISORS.map(|divisor| divisor.to_le_bytes().to_vec()).to_vec()).boxed())
        }
        Role::Route => one_of([0]),
        Role::Lock => {
            let bits =
                ["speed-lock", "setting-lock", "command-lock", "display-lock"].map(|name| dut.model.number(name));
            let documented = bits.into_iter().fold(0, |all, bit| all | bit as u8);
            let key = command.args.iter().filter_map(|argument| argument.implied.clone()).flatten();
            let key = Vec::from_iter(key);
            let level = prop_oneof![select(bits.map(|bit| bit as u8).to_vec()), 0..=255u8];
            Some(level.prop_map(move |level| [&key[..], &[level & documented]].concat()).boxed())
        }
        // Recovery tells units apart by their data, and over I²C all 00 looks like no reply.
        Role::WriteData => Some(any.prop_map(|data| [&[data[0] & 0x7F | 0x40], &data[1..]].concat()).boxed()),
        Role::FlowControl => None,
        Role::Remember | Role::ReadData | Role::ReadSerialNumber => Some(any),
    }
}
