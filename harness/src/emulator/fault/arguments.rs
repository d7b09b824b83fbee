//! The values that the manuals allow for each numeric argument, from which the off-by-one faults are made.

use crate::emulator::{Build, Kind, amendments::Width, opcodes::Op};
use std::ops::RangeInclusive;

/// For the leading bytes after an opcode. Data, keys, addresses and codes have no range.
pub fn ranges(build: &Build, op: Op) -> Vec<Option<RangeInclusive<u8>>> {
    let Op::Amended(index) = op else { return in_the_manual(build.kind, op).into_iter().map(Some).collect() };
    let amendment = &build.amendments.commands[index];
    let mut ranges = vec![None; amendment.code.len() - 1];
    let Some(arguments) = &amendment.arguments else {
        ranges.extend(in_the_manual(build.kind, build.amendments.meaning(build, op, &[]).op).into_iter().map(Some));
        return ranges;
    };
    for field in &arguments.fields {
        let Width::Bytes(length) = field.width else { break };
        ranges.extend(std::iter::repeat_n(field.values.clone(), length));
    }
    ranges
}

fn in_the_manual(kind: Kind, op: Op) -> Vec<RangeInclusive<u8>> {
    let columns = kind.size().0 as u8;
    let rows = kind.size().1 as u8;
    // Where a manual gives two limits, only the lower is promised.
    let outputs = kind.outputs().min(6);
    let fans = 3;
    let (tallest_bar, longest_timer) = match kind {
        Kind::Lk204 | Kind::Vk204 => (32, 90),
        Kind::Pk202 => (14, 90),
        Kind::Lcd0821 => (16, 90),
        Kind::Usb => (20, 180),
    };
    match op {
        Op::Goto => vec![1..=columns, 1..=rows],
        Op::DefineGlyph | Op::SaveStartupGlyph => vec![0..=7],
        Op::SaveGlyph => vec![0..=4, 0..=7],
        Op::SaveBank | Op::LoadBank => vec![0..=4],
        // No manual says what becomes of a digit that hangs over the edge.
        Op::MediumDigit => vec![1..=rows - 1, 1..=columns - 2, 0..=9],
        Op::LargeDigit => vec![1..=columns - 2, 0..=9],
        // Only the USB manual gives a bar of no length anything to do, and only a vertical one.
        Op::HorizontalBar => vec![1..=columns, 1..=rows, 0..=1, 1..=5 * columns],
        Op::VerticalBar => vec![1..=columns, u8::from(kind != Kind::Usb)..=tallest_bar],
        Op::Output(_) => vec![1..=outputs],
        Op::StartupOutput => vec![1..=outputs, 0..=if kind == Kind::Usb { 255 } else { 1 }],
        Op::FanPwm => vec![1..=fans, 0..=255],
        Op::FanSpeed => vec![1..=fans],
        Op::PwmBase | Op::SavePwmBase => vec![0..=15],
        Op::LightOn => vec![0..=longest_timer],
        Op::Brightness { .. } if kind == Kind::Vk204 => vec![0..=3],
        Op::Brightness { .. } | Op::Contrast { .. } | Op::Debounce => vec![0..=255],
        Op::BaudDivisor => vec![0..=255, 0..=7],
        Op::Remember | Op::RepeatMode | Op::Route => vec![0..=1],
        _ => Vec::new(),
    }
}

/// A value that no test of the ends, the middle or a bit pattern would happen to try.
pub fn inside(range: &RangeInclusive<u8>) -> u8 {
    range.start() + (u16::from(range.end() - range.start()) * 5 / 8) as u8
}
