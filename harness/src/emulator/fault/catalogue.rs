//! Every fault that can be planted in a module. It is worked out from what each command does on a sound one, so it
//! knows nothing of any suite.

use super::{Effect, Fault, Site, arguments, defects::DEFECTS};
use crate::{
    emulator::{
        Build, Kind,
        execute::Execution,
        firmware::{Board, BootMode, Firmware},
        memory::{Memory, baud_codes},
        one_wire,
        opcodes::{Op, decode},
    },
    units::LinkKind,
};
use std::time::Duration;

/// What a command does on a sound module.
struct Behaviour {
    reply: Vec<u8>,
    always_saves: bool,
    saves_if_remembering: bool,
}

fn try_out(build: &Build, op: Op, length: usize) -> Behaviour {
    let mut args = Vec::from_iter(arguments::ranges(build.kind, op).iter().map(|range| *range.end()));
    args.extend(match op {
        Op::Lock { .. } if length == 3 => &[0xF5, 0xA0][..],
        Op::OneWire => &[2],
        _ => &[],
    });
    args.resize(length, 0);
    let run_after = |prepare: fn(&mut Firmware)| {
        let memory = &mut Memory::factory(build);
        let sensors = &mut one_wire::Bus::with_sensors(build.sensors);
        let mut firmware = Firmware::boot(Duration::ZERO, build, memory, BootMode::Normal);
        prepare(&mut firmware);
        let (reply, _) =
            Execution::new(Duration::ZERO, &mut firmware, Board { build, memory, sensors }, 0).run(op, &args);
        (reply, memory.writes > 0)
    };
    let (reply, always_saves) = run_after(|firmware| firmware.remember = false);
    let (_, saves_if_remembering) = run_after(|firmware| firmware.remember = true);
    Behaviour { reply, always_saves, saves_if_remembering }
}

/// A command that acts on the other port has its faults listed under that one.
fn shows_on(link: LinkKind, op: Op) -> bool {
    match op {
        Op::Address | Op::Route => link == LinkKind::I2c,
        Op::BaudCode | Op::BaudDivisor | Op::AutoTransmit(_) | Op::PollKey => link == LinkKind::Serial,
        _ => true,
    }
}

fn of_a_command(build: &Build, op: Op, length: usize, behaviour: &Behaviour) -> Vec<Effect> {
    use Effect::*;
    let answers = !behaviour.reply.is_empty();
    let numbers = arguments::ranges(build.kind, op).len();
    // No manual says whether the routing is remembered.
    let is_remembered = behaviour.saves_if_remembering && op != Op::Route;
    // The PK202-25 has no cell for the second half of its startup screen, and the marks of flow control are not data.
    let has_data = length > numbers + 1 && op != Op::FlowOn && (op, build.kind) != (Op::Startup, Kind::Pk202);
    // Bytes behind a reply that fills the I²C buffer never leave the module.
    let has_room = build.wiring == LinkKind::Serial || behaviour.reply.len() < build.figures.i2c_replies;
    let effects = [
        (ExtraByte, true),
        (MissingByte, length > 0),
        (Ignored, true),
        (Forgotten, is_remembered),
        // One reading of the VK204-25's manual has FE 59 always save.
        (
            AlwaysSaved,
            is_remembered
                && !behaviour.always_saves
                && (op, build.kind) != (Op::Brightness { save: false }, Kind::Vk204),
        ),
        (Hang, true),
        (LockLeak, build.kind.lock_bits().commands != 0 && !matches!(op, Op::Lock { .. })),
        (Swapped, length > 1),
        (LastByteLost, has_data),
        (DroppedReply, answers),
        // It works once in a module's life.
        (FlakyReply, answers && op != Op::WriteSerialNumber),
        (DoubledReply, answers && has_room),
        (ShortReply, behaviour.reply.len() > 1),
        (ReversedReply, behaviour.reply.len() > 1),
        // No limit is set for a reply that takes work.
        (SlowReply, answers && !matches!(op, Op::OneWire | Op::FanSpeed | Op::WriteSerialNumber)),
        (LateReply, answers),
        // A changed version byte is just another version.
        (StuckBit, answers && op != Op::Version && (op != Op::Type || behaviour.reply[0] & 1 << 2 == 0)),
        (StrayReply, has_room),
        (Babble, true),
    ];
    effects.into_iter().filter_map(|(effect, applies)| applies.then_some(effect)).collect()
}

fn of_an_argument(values: usize, behaviour: &Behaviour) -> Vec<Effect> {
    use Effect::*;
    // With two values or fewer, some of these would be the same fault, or none.
    let effects = [
        (TopRefused, values > 1),
        (BottomRefused, values > 1),
        (OneMore, true),
        (BitLost, values > 2),
        (HangAtTop, values > 1),
        // To try every value of a command that saves would wear the memory out.
        (HangInside, values > 2 && !behaviour.always_saves),
    ];
    effects.into_iter().filter_map(|(effect, applies)| applies.then_some(effect)).collect()
}

pub fn catalogue(build: &Build) -> Vec<Fault> {
    let mut sites = Vec::new();
    for opcode in 0..=u8::MAX {
        let Some((op, length)) = decode(build, opcode, &[]).filter(|(op, _)| shows_on(build.wiring, *op)) else {
            continue;
        };
        let behaviour = try_out(build, op, length);
        sites.extend(of_a_command(build, op, length, &behaviour).into_iter().map(|it| Site::Command(it, opcode)));
        for (index, range) in arguments::ranges(build.kind, op).into_iter().enumerate() {
            sites.extend(
                of_an_argument(range.len(), &behaviour).into_iter().map(|it| Site::Argument(it, opcode, index)),
            );
        }
        if op == Op::BaudCode {
            sites.extend(baud_codes(build.kind).iter().map(|(code, _)| Site::Command(Effect::WrongDivisor, *code)));
        }
    }
    sites.extend((0..DEFECTS.len()).filter(|index| (DEFECTS[*index].applies)(build)).map(Site::Module));
    sites.into_iter().map(Fault).collect()
}
