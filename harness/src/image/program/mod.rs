//! What an image file puts into a chip, and whether it was built for that chip.

mod elf_file;
mod hex_file;
mod start_up;
mod symbols;

use super::chip::Chip;
use crate::source::{Flaw, Problem};
use std::{fs::File, io::Read, ops::Range, path::Path};
pub use symbols::Symbols;

/// An ELF file with all its debugging data is far smaller.
const MAX_FILE_BYTES: u64 = 64 << 20;
const ERASED: u8 = 0xFF;
const REBUILD: &str = "build it again, or fetch another copy";

// The AVR tools give each of a chip's memories its own range of addresses.
const RAM_START: u64 = 0x80_0000;
const EEPROM_START: u64 = 0x81_0000;
/// Fuses, lock bits, the signature, and notes for other simulators.
const UNUSED_MEMORIES: Range<u64> = 0x82_0000..0xA0_0000;

/// What a file holds, in either format.
#[derive(Default)]
struct Contents {
    /// Each with its address.
    blocks: Vec<(u64, Vec<u8>)>,
    /// The processor that the compiler noted.
    built_for: Option<String>,
    /// The address after the last variable.
    end_of_variables: u64,
    symbols: Symbols,
}

#[derive(Debug)]
pub struct Program {
    pub flash: Vec<u8>,
    pub eeprom: Vec<u8>,
    pub symbols: Symbols,
    pub sha256: String,
}

impl Program {
    pub fn read(path: &Path, chip: &Chip) -> Result<Self, Problem> {
        let name = path.display();
        let mut bytes = Vec::new();
        File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)).map_err(|error| {
            Problem::new(format!("cannot read {name}: {error}"), "check the path and the file's permissions")
        })?;
        Self::parse(&bytes, chip).map_err(|flaw| Problem::new(format!("{name} {}", flaw.cause), flaw.fix))
    }

    /// A flaw's cause follows the file's name.
    pub fn parse(bytes: &[u8], chip: &Chip) -> Result<Self, Flaw> {
        let contents = contents_of(bytes)?;
        if let Some(other) = contents.built_for.as_deref().filter(|name| !chip.runs_programs_for.contains(name)) {
            return Err(wrong_processor(&format!("was built for the {other}"), chip));
        }
        let flash = memory_at(0..RAM_START, &contents, "flash", chip.flash_bytes, chip)?;
        let eeprom = memory_at(EEPROM_START..UNUSED_MEMORIES.start, &contents, "EEPROM", chip.eeprom_bytes, chip)?;
        let is_placed = |address: &u64| *address < RAM_START || (EEPROM_START..UNUSED_MEMORIES.end).contains(address);
        if let Some(address) = contents.blocks.iter().map(|(address, _)| *address).find(|it| !is_placed(it)) {
            return Err(wrong_processor(&format!("has data at 0x{address:X}, where an AVR stores none"), chip));
        }
        if contents.end_of_variables > RAM_START + u64::from(chip.ram_end) + 1 {
            let cause = format!("is too large: its variables do not fit the RAM of the {}", chip.name);
            return Err(Flaw::new(cause, "make it smaller, or correct `mcu` in the board file"));
        }
        if flash.iter().take(2).all(|byte| *byte == ERASED) {
            let fix = "name the linked firmware, and not a bootloader or the EEPROM's data alone";
            return Err(Flaw::new("has no code at address 0, where the processor starts", fix));
        }
        if contents.built_for.is_none()
            && let Some(sign) = start_up::sign_of_another_chip(&flash, chip)
        {
            return Err(wrong_processor(&format!("was built for another processor: {sign}"), chip));
        }
        Ok(Self { flash, eeprom, symbols: contents.symbols, sha256: crate::sha256(bytes) })
    }
}

fn contents_of(bytes: &[u8]) -> Result<Contents, Flaw> {
    let text = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(bytes);
    if bytes.is_empty() {
        Err(Flaw::new("is empty", REBUILD))
    } else if bytes.len() as u64 > MAX_FILE_BYTES {
        Err(Flaw::new(format!("is too large: it has over {} MiB", MAX_FILE_BYTES >> 20), "name the firmware's file"))
    } else if bytes.starts_with(&elf::abi::ELFMAGIC) {
        elf_file::parse(bytes)
    } else if text.trim_ascii_start().starts_with(b":") {
        hex_file::parse(&String::from_utf8_lossy(text))
    } else {
        let fix = "name the .elf or .hex file; `avr-objcopy -I binary -O ihex` converts a raw binary";
        Err(Flaw::new("is neither an ELF file nor Intel HEX", fix))
    }
}

fn wrong_processor(cause: &str, chip: &Chip) -> Flaw {
    Flaw::new(
        format!("{cause}, and the board has an {}", chip.name),
        format!("build it with -mmcu={}, or correct `mcu` in the board file", chip.name),
    )
}

/// One of the chip's memories, up to the last byte that the file sets.
fn memory_at(range: Range<u64>, contents: &Contents, name: &str, size: usize, chip: &Chip) -> Result<Vec<u8>, Flaw> {
    let blocks = contents.blocks.iter().filter(|(address, _)| range.contains(address));
    let blocks = Vec::from_iter(blocks.map(|(address, bytes)| ((address - range.start) as usize, bytes)));
    let length = blocks.iter().map(|(start, bytes)| start + bytes.len()).max().unwrap_or(0);
    if length > size {
        let cause = format!("is too large: it needs {length} bytes of {name}, and the {} has {size}", chip.name);
        return Err(Flaw::new(cause, "make it smaller, or correct `mcu` in the board file"));
    }
    let mut memory = vec![None; length];
    for (start, bytes) in blocks {
        for (address, byte) in (start..).zip(bytes) {
            if memory[address].replace(*byte).is_some_and(|earlier| earlier != *byte) {
                let cause = format!("is damaged: it gives two values for address 0x{address:04X} of the {name}");
                return Err(Flaw::new(cause, REBUILD));
            }
        }
    }
    Ok(memory.into_iter().map(|byte| byte.unwrap_or(ERASED)).collect())
}
