//! Reading images and boards. What needs the simulator is tested by `ci/image/check.sh`.

use super::{
    board::Board,
    chip::Chip,
    program::{Program, Symbols},
};
use crate::{rig::Key, source::Source, units::LinkKind};
use ihex::Record;

const UNO: &str = "format = 1\nmcu = \"atmega328p\"\nclock = 16000000\n";

fn board(text: &str, wiring: LinkKind) -> Result<Board, String> {
    Board::parse(&Source::new("board.toml", text), wiring).map_err(|problem| problem.flaw.cause)
}

fn program(bytes: &[u8], chip: &str) -> Result<Program, String> {
    Program::parse(bytes, Chip::named(chip).unwrap()).map_err(|flaw| flaw.cause)
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, String>, cause: &str) {
    let given = outcome.unwrap_err();
    assert!(given.contains(cause), "`{cause}` is not in: {given}");
}

/// A table of vectors, and avr-libc's start-up code behind it.
fn start_up(vectors: u16, stack: u16) -> Vec<u8> {
    let load = |register: u16, value: u16| 0xE000 | (value & 0xF0) << 4 | register << 4 | value & 0x0F;
    let mut words = [0x940C, 2 * vectors].repeat(vectors.into());
    words.extend([0x2411, 0xBE1F, load(12, stack & 0xFF), load(13, stack >> 8)]);
    words.into_iter().flat_map(u16::to_le_bytes).collect()
}

fn hex_file(blocks: &[(u32, &[u8])]) -> String {
    let mut records = Vec::new();
    for (address, bytes) in blocks {
        records.push(Record::ExtendedLinearAddress((address >> 16) as u16));
        records.push(Record::Data { offset: *address as u16, value: bytes.to_vec() });
    }
    records.push(Record::EndOfFile);
    ihex::create_object_file_representation(&records).unwrap()
}

/// One segment at address 0, and no sections.
fn elf_file(machine: u16, code: &[u8]) -> Vec<u8> {
    const HEADER: u32 = 52;
    const SEGMENT: u32 = 32;
    let length = code.len() as u32;
    let mut file = b"\x7FELF\x01\x01\x01".to_vec();
    file.resize(16, 0);
    file.extend([elf::abi::ET_EXEC, machine].map(u16::to_le_bytes).as_flattened());
    file.extend([1, 0, HEADER, 0, 0].map(u32::to_le_bytes).as_flattened());
    file.extend([HEADER as u16, SEGMENT as u16, 1, 40, 0, 0].map(u16::to_le_bytes).as_flattened());
    file.extend([elf::abi::PT_LOAD, HEADER + SEGMENT, 0, 0, length, length, 5, 2].map(u32::to_le_bytes).as_flattened());
    file.extend(code);
    file
}

#[test]
fn both_formats_give_the_same_flash() {
    let code = start_up(26, 0x8FF);
    let from_hex = program(hex_file(&[(0, &code), (0x81_0001, &[7])]).as_bytes(), "atmega328p").unwrap();
    assert_eq!(from_hex.flash, code);
    assert_eq!(from_hex.eeprom, [0xFF, 7]);
    assert_eq!(program(&elf_file(elf::abi::EM_AVR, &code), "atmega328p").unwrap().flash, code);
}

#[test]
fn an_image_that_is_cut_short_anywhere_is_refused() {
    let code = start_up(26, 0x8FF);
    for file in [elf_file(elf::abi::EM_AVR, &code), hex_file(&[(0, &code)]).trim_end().into()] {
        for length in 0..file.len() {
            assert!(program(&file[..length], "atmega328p").is_err(), "{length} bytes");
        }
    }
}

#[test]
fn no_changed_byte_makes_reading_panic_or_gets_past_a_checksum() {
    let code = start_up(26, 0x8FF);
    for file in [elf_file(elf::abi::EM_AVR, &code), hex_file(&[(0, &code)]).into()] {
        for (at, value) in (0..file.len()).flat_map(|at| [0x00, b'7', 0xC3, 0xFF].map(|value| (at, value))) {
            let mut damaged = file.clone();
            damaged[at] = value;
            let outcome = program(&damaged, "atmega328p");
            assert!(file[0] != b':' || damaged == file || outcome.is_err(), "byte {at} as {value:02X}");
        }
    }
}

#[test]
fn an_image_for_another_processor_is_refused() {
    let as_hex = |code: Vec<u8>, chip| program(hex_file(&[(0, &code)]).as_bytes(), chip);
    assert_refused(as_hex(start_up(31, 0x8FF), "atmega328p"), "it has 31 interrupt vectors");
    assert_refused(as_hex(start_up(26, 0x8FF), "atmega324p"), "it has 26 interrupt vectors");
    assert_refused(as_hex(start_up(31, 0x8FF), "atmega164p"), "its stack starts at 0x08FF");
    assert_refused(as_hex(start_up(31, 0x4FF), "atmega324p"), "as on an atmega164p");
    assert_refused(program(&elf_file(elf::abi::EM_ARM, &[0; 4]), "atmega328p"), "not for an AVR");
    assert_refused(program(hex_file(&[(0x0800_0000, &[0; 4])]).as_bytes(), "atmega328p"), "an AVR stores none");
}

#[test]
fn an_image_has_to_fit_and_to_start_at_address_0() {
    let with = |address: u32| program(hex_file(&[(0, &[0; 2]), (address, &[1])]).as_bytes(), "atmega164p");
    assert!(with(0x3FFF).is_ok() && with(0x81_01FF).is_ok());
    assert_refused(with(0x4000), "needs 16385 bytes of flash, and the atmega164p has 16384");
    assert_refused(with(0x81_0200), "needs 513 bytes of EEPROM");
    assert_refused(with(1), "two values for address 0x0001");
    assert_refused(program(hex_file(&[(0x3800, &[0; 2])]).as_bytes(), "atmega164p"), "no code at address 0");
}

#[test]
fn an_address_is_named_after_the_function_around_it() {
    let mut symbols = Symbols::default();
    symbols.add("__vectors", 0, 0);
    symbols.add("_ZN14HardwareSerial5writeEh", 0x100, 0x20);
    symbols.add("_Z4loopv", 0x120, 0x10);
    assert_eq!(symbols.describe(0x04), "0x0004 (__vectors+0x4)");
    assert_eq!(symbols.describe(0x11E), "0x011E (HardwareSerial::write+0x1E)");
    assert_eq!(symbols.describe(0x120), "0x0120 (loop)");
    assert_eq!(symbols.describe(0x130), "0x0130");
}

#[test]
fn a_board_gives_the_keys_of_its_matrix() {
    let text = format!("{UNO}keypad = {{ rows = [\"PC0\"], columns = [\"pb2\", \"PB3\"] }}");
    let keypad = board(&text, LinkKind::Serial).unwrap().keypad.unwrap();
    assert_eq!(keypad.keys(), [Key(1, 1), Key(1, 2)]);
    assert_eq!(keypad.pins_of(Key(1, 2)).unwrap().map(|pin| pin.to_string()), ["PC0", "PB3"]);
    assert_eq!(keypad.pins_of(Key(2, 1)), None);
}

#[test]
fn a_pin_has_one_use_and_the_link_takes_its_own() {
    let with = |line: &str, wiring| board(&format!("{UNO}{line}"), wiring);
    let display = r#"display = { rs = "PB0", e = "PB1", data = ["PD4", "PD5", "PD6", "PD7"] }"#;
    let clash = format!("override = \"PD5\"\n{display}");
    assert_refused(with(&clash, LinkKind::Serial), "PD5 is used twice: for the display's D5, and for the override");
    assert_refused(with("outputs = [\"PD1\"]", LinkKind::Serial), "the serial link's TXD");
    assert_refused(with("outputs = [\"PC4\"]", LinkKind::I2c), "the I²C link's SDA");
    assert!(with("outputs = [\"PC4\"]", LinkKind::Serial).is_ok());
}

#[test]
fn a_board_that_cannot_be_built_is_refused() {
    let refuses = |text: &str, cause| assert_refused(board(text, LinkKind::Serial), cause);
    refuses(&UNO.replace("328p", "2560"), "cannot simulate the processor `atmega2560`");
    refuses(&UNO.replace("16000000", "16"), "at 16 Hz");
    refuses(&format!("{UNO}outputs = [\"PA0\"]"), "the atmega328p has no pin `PA0`");
    refuses(&format!("{UNO}display = {{ rs = \"PB0\", e = \"PB1\", data = [\"PD4\"] }}"), "four data lines or eight");
    refuses(&format!("{UNO}keypad = {{ rows = [], columns = [\"PB1\"] }}"), "a row and a column");
}
