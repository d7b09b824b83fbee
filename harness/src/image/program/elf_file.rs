//! ELF files, as avr-gcc links them.

use super::{Contents, EEPROM_START, RAM_START, REBUILD, Symbols};
use crate::source::Flaw;
use elf::{ElfBytes, ParseError, abi, endian::AnyEndian};

type Elf<'a> = ElfBytes<'a, AnyEndian>;

pub fn parse(bytes: &[u8]) -> Result<Contents, Flaw> {
    let damaged = |error: ParseError| match error {
        ParseError::SliceReadError(_) => Flaw::new("is damaged: it ends before its headers say that it does", REBUILD),
        other => Flaw::new(format!("is damaged: {other}"), REBUILD),
    };
    let file = Elf::minimal_parse(bytes).map_err(damaged)?;
    if file.ehdr.e_machine != abi::EM_AVR {
        let machine = elf::to_str::e_machine_to_human_str(file.ehdr.e_machine).unwrap_or("unknown");
        let cause = format!("was built for another processor ({machine}), and not for an AVR");
        return Err(Flaw::new(cause, "name the file that avr-gcc linked"));
    }
    if file.ehdr.e_type != abi::ET_EXEC {
        return Err(Flaw::new("is not a linked program", "name the file that avr-gcc linked, and not an object file"));
    }
    contents(&file).map_err(damaged)
}

fn contents(file: &Elf<'_>) -> Result<Contents, ParseError> {
    let mut contents = Contents { built_for: device(file)?, symbols: symbols(file)?, ..Contents::default() };
    for segment in file.segments().iter().flat_map(|table| table.iter()).filter(|it| it.p_type == abi::PT_LOAD) {
        if (RAM_START..EEPROM_START).contains(&segment.p_vaddr) {
            contents.end_of_variables = contents.end_of_variables.max(segment.p_vaddr.saturating_add(segment.p_memsz));
        }
        if segment.p_filesz > 0 {
            contents.blocks.push((segment.p_paddr, file.segment_data(&segment)?.into()));
        }
    }
    Ok(contents)
}

/// avr-libc's start-up code leaves a note, which ends with the device's name.
fn device(file: &Elf<'_>) -> Result<Option<String>, ParseError> {
    let Some(section) = file.section_header_by_name(".note.gnu.avr.deviceinfo")? else { return Ok(None) };
    let (note, _) = file.section_data(&section)?;
    let last_text = note.split(|byte| *byte == 0).rfind(|text| !text.is_empty());
    let name = last_text.filter(|text| text.starts_with(b"at") && text.iter().all(u8::is_ascii_alphanumeric));
    Ok(name.map(|name| String::from_utf8_lossy(name).into_owned()))
}

fn symbols(file: &Elf<'_>) -> Result<Symbols, ParseError> {
    let mut symbols = Symbols::default();
    let (Some((table, names)), Some(sections)) = (file.symbol_table()?, file.section_headers()) else {
        return Ok(symbols);
    };
    for symbol in table.iter().filter(|it| [abi::STT_FUNC, abi::STT_NOTYPE].contains(&it.st_symtype())) {
        let section = sections.get(symbol.st_shndx.into());
        if section.is_ok_and(|section| section.sh_flags & u64::from(abi::SHF_EXECINSTR) != 0) {
            symbols.add(names.get(symbol.st_name as usize)?, symbol.st_value, symbol.st_size);
        }
    }
    Ok(symbols)
}
