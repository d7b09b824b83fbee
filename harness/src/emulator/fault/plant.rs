//! The hooks through which planted faults change what the firmware does.

use super::{
    Effect, Fault, Site, arguments,
    defects::{Act, DEFECTS},
};
use crate::{
    emulator::{
        Build,
        amendments::Meaning,
        execute::Execution,
        firmware::{Board, Firmware},
        memory::Memory,
        opcodes::Op,
    },
    units::ms,
};
use std::time::Duration;

pub const SET_BAUD: u8 = 0x39;
const STRAY_BYTE: u8 = 0x06;

/// What faults have done to a powered module, and the counts that set them off.
#[derive(Clone, Debug, Default)]
pub struct Symptoms {
    pub hung: bool,
    pub next_babble: Option<Duration>,
    /// The lock level before the last lock command.
    pub earlier_lock: u8,
    pub serial_number_was_set: bool,
    /// The display's address points into its glyph memory.
    pub text_is_lost: bool,
    /// Counted since power-up.
    pub bytes: u64,
    pub replies: u64,
    pub keys: u64,
    /// When the last reply will have left the serial port, and when the last write to memory ends.
    pub replying_until: Duration,
    pub storing_until: Duration,
    flaky_calls: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Faults(Vec<Fault>);

impl Faults {
    pub fn plant(faults: &[Fault], mut build: Build) -> Build {
        let faults = Self(faults.into());
        for act in faults.acts() {
            if let Act::Build(alter) = act {
                alter(&mut build);
            }
        }
        Build { faults, ..build }
    }

    fn acts(&self) -> impl Iterator<Item = &'static Act> {
        self.0.iter().filter_map(|fault| if let Site::Module(at) = fault.0 { Some(&DEFECTS[at].act) } else { None })
    }

    fn has(&self, effect: Effect, opcode: u8) -> bool {
        self.0.contains(&Fault(Site::Command(effect, opcode)))
    }

    pub fn arity(&self, opcode: u8, documented: usize) -> usize {
        let more = self.has(Effect::ExtraByte, opcode);
        let fewer = self.has(Effect::MissingByte, opcode);
        (documented + usize::from(more)).saturating_sub(fewer.into())
    }

    pub fn at_boot(&self, firmware: &mut Firmware, memory: &Memory) {
        for act in self.acts() {
            if let Act::Boot(alter) = act {
                alter(firmware, memory);
            }
        }
    }

    /// The lock level that the firmware acts on.
    pub fn locks(&self, level: u8, build: &Build) -> u8 {
        self.acts().fold(level, |level, act| if let Act::Locks(alter) = act { alter(level, build) } else { level })
    }

    pub fn text(&self, byte: u8, symptoms: &mut Symptoms) -> Option<u8> {
        self.count_bytes(1, symptoms);
        if symptoms.text_is_lost {
            return None;
        }
        self.acts().try_fold(byte, |byte, act| if let Act::Text(alter) = act { alter(byte) } else { Some(byte) })
    }

    pub fn key_code(&self, code: u8, now: Duration, firmware: &mut Firmware) -> Option<u8> {
        firmware.symptoms.keys += 1;
        self.acts().try_fold(code, |code, act| match act {
            Act::Key(alter) => alter(code),
            Act::LosesKey(is_lost) if is_lost(code, now, firmware) => None,
            _ => Some(code),
        })
    }

    fn count_bytes(&self, count: usize, symptoms: &mut Symptoms) {
        symptoms.bytes += count as u64;
        symptoms.hung |= self.acts().any(|act| matches!(act, Act::HangsAfterBytes(most) if symptoms.bytes >= *most));
    }

    /// Notes a reply that is ready at this time, and says how long to hold it back.
    fn count_reply(&self, ready: Duration, length: usize, firmware: &mut Firmware, build: &Build) -> Duration {
        if length == 0 {
            return Duration::ZERO;
        }
        let bit_time = f64::from(firmware.settings.cycles_per_bit) / build.nominal_crystal();
        let symptoms = &mut firmware.symptoms;
        symptoms.replies += 1;
        symptoms.replying_until =
            symptoms.replying_until.max(ready) + Duration::from_secs_f64(10.0 * bit_time * length as f64);
        let is_late = |act: &Act| matches!(act, Act::LateEvery(period) if symptoms.replies.is_multiple_of(*period));
        if self.acts().any(is_late) { ms(300) } else { Duration::ZERO }
    }

    /// Carries out a whole command, opcode first. Gives the reply and the time taken.
    pub fn run(
        now: Duration,
        op: Op,
        command: &mut [u8],
        firmware: &mut Firmware,
        board: Board<'_>,
    ) -> (Vec<u8>, Duration) {
        let Board { build, memory, sensors } = board;
        let opcode = command[0];
        let args = &mut command[1..];
        let faults = &build.faults;
        let has = |effect| build.faults.has(effect, opcode);
        firmware.symptoms.hung = has(Effect::Hang);
        faults.count_bytes(args.len() + 2, &mut firmware.symptoms);
        let writes_before = memory.writes;
        if !faults.alter_arguments(opcode, op, args, build, &mut firmware.symptoms) || has(Effect::Ignored) {
            return (Vec::new(), Duration::ZERO);
        }
        let Meaning { op, mut args, answer } = build.amendments.meaning(build, op, args);
        for act in faults.acts() {
            if let Act::Before(alter) = act {
                alter(op, &mut args);
            }
        }
        if has(Effect::Babble) {
            firmware.symptoms.next_babble = Some(now);
        }
        let before = has(Effect::Forgotten).then(|| memory.clone());
        let remembered = firmware.remember;
        if has(Effect::AlwaysSaved) {
            firmware.remember = true;
        }
        let locks = if has(Effect::LockLeak) { 0 } else { faults.locks(firmware.settings.lock, build) };

        let (mut reply, took) =
            Execution::new(now, firmware, Board { build, memory, sensors }, locks).run(op, &args, answer);

        if has(Effect::AlwaysSaved) {
            firmware.remember = remembered;
        }
        if op == Op::BaudCode && faults.has(Effect::WrongDivisor, args[0]) && !took.is_zero() {
            firmware.settings.cycles_per_bit = firmware.settings.cycles_per_bit * 100 / 93;
            memory.settings.cycles_per_bit = firmware.settings.cycles_per_bit;
        }
        if let Some(before) = before {
            *memory = before;
        }
        for act in faults.acts() {
            match act {
                Act::After(alter) => alter(op, &args, firmware, memory),
                Act::Reply(alter) => alter(op, &mut reply),
                _ => {}
            }
        }
        let delay = faults.alter_reply(opcode, &mut reply, &mut firmware.symptoms);
        if memory.writes > writes_before {
            firmware.symptoms.storing_until = now + took;
        }
        let lateness = faults.count_reply(now + took, reply.len(), firmware, build);
        (reply, took + delay + lateness)
    }

    /// False if the command goes no further.
    fn alter_arguments(&self, opcode: u8, op: Op, args: &mut [u8], build: &Build, symptoms: &mut Symptoms) -> bool {
        for fault in &self.0 {
            match (fault.0, &mut *args) {
                (Site::Command(Effect::Swapped, of), [first, second, ..]) if of == opcode => {
                    std::mem::swap(first, second)
                }
                (Site::Command(Effect::LastByteLost, of), [.., last]) if of == opcode => *last = 0,
                (Site::Argument(effect, of, index), args) if of == opcode => {
                    let range = arguments::ranges(build, op).get(index).cloned().flatten().unwrap_or(0..=255);
                    let Some(value) = args.get_mut(index) else { continue };
                    match effect {
                        Effect::TopRefused if value == range.end() => return false,
                        Effect::BottomRefused if value == range.start() => return false,
                        Effect::OneMore => *value = value.wrapping_add(1),
                        Effect::BitLost => *value &= !(1 << range.end().checked_ilog2().unwrap_or(0)),
                        Effect::HangAtTop => symptoms.hung |= value == range.end(),
                        Effect::HangInside => symptoms.hung |= *value == arguments::inside(&range),
                        _ => {}
                    }
                }
                _ => {}
            }
        }
        !symptoms.hung
    }

    /// Says how long to hold the reply back.
    fn alter_reply(&self, opcode: u8, reply: &mut Vec<u8>, symptoms: &mut Symptoms) -> Duration {
        let mut delay = Duration::ZERO;
        for fault in &self.0 {
            let Site::Command(effect, of) = fault.0 else { continue };
            match (effect, &mut reply[..]) {
                _ if of != opcode => {}
                (Effect::DroppedReply, _) => reply.clear(),
                (Effect::FlakyReply, _) => {
                    symptoms.flaky_calls += 1;
                    if symptoms.flaky_calls.is_multiple_of(10) {
                        reply.clear();
                    }
                }
                (Effect::DoubledReply, _) => reply.extend_from_within(..),
                (Effect::ShortReply, _) => reply.truncate(reply.len().saturating_sub(1)),
                (Effect::ReversedReply, [.., first, second]) => std::mem::swap(first, second),
                (Effect::StuckBit, bytes) => {
                    for byte in bytes {
                        *byte |= 1 << 2;
                    }
                }
                (Effect::StrayReply, _) => reply.push(STRAY_BYTE),
                (Effect::SlowReply, _) => delay = ms(150),
                (Effect::LateReply, _) => delay = ms(1200),
                _ => {}
            }
        }
        delay
    }
}
