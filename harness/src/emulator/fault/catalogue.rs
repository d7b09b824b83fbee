//! Every fault that can be planted in a module. It is worked out from what each command does on a sound one, so it
//! knows nothing of any suite.

use super::{Effect, Fault, Site, arguments, defects::DEFECTS};
use crate::{
    emulator::{
        Build, Kind,
        amendments::Meaning,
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
    /// The manual's command, which is inert for a new one.
    op: Op,
    reply: Vec<u8>,
    always_saves: bool,
    saves_if_remembering: bool,
}

impl Behaviour {
    /// Whether anything would show that the command was not carried out.
    fn is_observable(&self) -> bool {
        self.op != Op::Inert || !self.reply.is_empty()
    }
}

fn try_out(build: &Build, op: Op, length: usize) -> Behaviour {
    let highest = arguments::ranges(build, op).into_iter().map(|range| range.map_or(0, |range| *range.end()));
    let mut sent = Vec::from_iter(highest);
    sent.extend(match op {
        Op::Lock { .. } if length == 3 => &[0xF5, 0xA0][..],
        Op::OneWire => &[2],
        _ => &[],
    });
    sent.resize(length, 0);
    let Meaning { op, args, answer } = build.amendments.meaning(build, op, &sent);
    let run_after = |prepare: fn(&mut Firmware)| {
        let memory = &mut Memory::factory(build);
        let sensors = &mut one_wire::Bus::with_sensors(build.sensors);
        let mut firmware = Firmware::boot(Duration::ZERO, build, memory, BootMode::Normal);
        prepare(&mut firmware);
        let (reply, _) =
            Execution::new(Duration::ZERO, &mut firmware, Board { build, memory, sensors }, 0).run(op, &args, answer);
        (reply, memory.writes > 0)
    };
    let (reply, always_saves) = run_after(|firmware| firmware.remember = false);
    let (_, saves_if_remembering) = run_after(|firmware| firmware.remember = true);
    Behaviour { op, reply, always_saves, saves_if_remembering }
}

/// A command that acts on the other port has its faults listed under that one.
fn shows_on(link: LinkKind, op: Op) -> bool {
    match op {
        Op::Address | Op::Route => link == LinkKind::I2c,
        Op::BaudCode | Op::BaudDivisor | Op::AutoTransmit(_) | Op::PollKey => link == LinkKind::Serial,
        _ => true,
    }
}

fn of_a_command(build: &Build, sent: Op, length: usize, behaviour: &Behaviour) -> Vec<Effect> {
    use Effect::*;
    let answers = !behaviour.reply.is_empty();
    let op = behaviour.op;
    let numbers = arguments::ranges(build, sent).iter().flatten().count();
    // No manual says whether the routing is remembered.
    let is_remembered = behaviour.saves_if_remembering && op != Op::Route;
    // The PK202-25 has no cell for the second half of its startup screen, and the marks of flow control are not data.
    let has_data = length > numbers + 1 && op != Op::FlowOn && (op, build.kind) != (Op::Startup, Kind::Pk202);
    // Bytes behind a reply that fills the I²C buffer never leave the module.
    let has_room = build.wiring == LinkKind::Serial || behaviour.reply.len() < build.figures.i2c_replies;
    let effects = [
        (ExtraByte, true),
        (MissingByte, length > 0),
        (Ignored, behaviour.is_observable()),
        (Forgotten, is_remembered),
        // One reading of the VK204-25's manual has FE 59 always save.
        (
            AlwaysSaved,
            is_remembered
                && !behaviour.always_saves
                && (op, build.kind) != (Op::Brightness { save: false }, Kind::Vk204),
        ),
        (Hang, true),
        (LockLeak, build.kind.lock_bits().commands != 0 && !matches!(op, Op::Lock { .. }) && behaviour.is_observable()),
        (Swapped, length > 1 && is_heeded(build, sent, 0) && is_heeded(build, sent, 1)),
        (LastByteLost, has_data && is_heeded(build, sent, length - 1)),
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

/// Whether the value of this byte after the opcode has any effect. That of a new argument has none.
fn is_heeded(build: &Build, op: Op, index: usize) -> bool {
    let Op::Amended(_) = op else { return true };
    let meaning_with = |byte| build.amendments.meaning(build, op, &[vec![0; index], vec![byte]].concat()).args;
    meaning_with(0) != meaning_with(1)
}

fn of_an_argument(build: &Build, op: Op, index: usize, values: usize, behaviour: &Behaviour) -> Vec<Effect> {
    use Effect::*;
    // With two values or fewer, some of these would be the same fault, or none.
    let effects = [
        (TopRefused, values > 1 && behaviour.is_observable()),
        (BottomRefused, values > 1 && behaviour.is_observable()),
        (OneMore, is_heeded(build, op, index)),
        (BitLost, values > 2 && is_heeded(build, op, index)),
        (HangAtTop, values > 1),
        // To try every value of a command that saves would wear the memory out.
        (HangInside, values > 2 && !behaviour.always_saves),
    ];
    effects.into_iter().filter_map(|(effect, applies)| applies.then_some(effect)).collect()
}

pub fn catalogue(build: &Build) -> Vec<Fault> {
    let mut sites = Vec::new();
    let longer_codes = build.amendments.commands.iter().map(|it| it.code.clone()).filter(|code| code.len() > 1);
    for code in (0..=u8::MAX).map(|opcode| vec![opcode]).chain(longer_codes) {
        let opcode = code[0];
        let Some((op, length)) = decode(build, opcode, &code[1..]).filter(|(op, _)| *op != Op::Inert) else { continue };
        let behaviour = try_out(build, op, length);
        if !shows_on(build.wiring, behaviour.op) {
            continue;
        }
        sites.extend(of_a_command(build, op, length, &behaviour).into_iter().map(|it| Site::Command(it, opcode)));
        for (index, range) in arguments::ranges(build, op).into_iter().enumerate() {
            let effects = range.map(|range| of_an_argument(build, op, index, range.len(), &behaviour));
            sites.extend(effects.into_iter().flatten().map(|it| Site::Argument(it, opcode, index)));
        }
        if behaviour.op == Op::BaudCode {
            sites.extend(baud_codes(build.kind).iter().map(|(code, _)| Site::Command(Effect::WrongDivisor, *code)));
        }
    }
    sites.extend((0..DEFECTS.len()).filter(|index| (DEFECTS[*index].applies)(build)).map(Site::Module));
    // Commands that share an opcode share their faults.
    indexmap::IndexSet::<Site>::from_iter(sites).into_iter().map(Fault).collect()
}
