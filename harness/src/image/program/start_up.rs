//! A HEX file does not name its processor, but avr-libc's start-up code shows two facts about it: the number of
//! interrupt vectors, and the end of its RAM.

use crate::image::chip::Chip;

/// `eor r1, r1` and `out SREG, r1`. The stack pointer's two bytes are loaded next.
const OPENING: [u16; 2] = [0x2411, 0xBE1F];
const JMP: u16 = 0x940C;
const NOP: u16 = 0;

fn is_rjmp(word: u16) -> bool {
    word & 0xF000 == 0xC000
}

/// Where a vector of two words leads from address 0, in words. The linker may have shortened its jump.
fn target_of(vector: &[u16]) -> Option<usize> {
    match *vector {
        [JMP, target] => Some(target.into()),
        [jump, NOP] if is_rjmp(jump) => Some(1 + usize::from(jump & 0x0FFF)),
        _ => None,
    }
}

fn loaded_by_ldi(word: u16) -> Option<u32> {
    (word & 0xF000 == 0xE000).then_some(u32::from(word >> 4 & 0xF0 | word & 0x0F))
}

/// None if the code is for this chip, or has start-up code of its own.
pub fn sign_of_another_chip(flash: &[u8], chip: &Chip) -> Option<String> {
    let words = Vec::from_iter(flash.chunks_exact(2).map(|pair| u16::from_le_bytes([pair[0], pair[1]])));
    let start_up_at = |address: usize| words.get(address..address + 4).filter(|code| code.starts_with(&OPENING));
    let reset = words.get(..2)?;
    if reset.iter().all(|word| is_rjmp(*word)) {
        start_up_at(1 + usize::from(reset[0] & 0x0FFF))?;
        return Some("its interrupt vectors have one word each".into());
    }
    let start_up = start_up_at(target_of(reset)?)?;

    let stack = loaded_by_ldi(start_up[3])? << 8 | loaded_by_ldi(start_up[2])?;
    if stack > chip.ram_end {
        return Some(format!("its stack starts at 0x{stack:04X}, beyond the end of the RAM"));
    }
    if let Some(other) = Chip::all().iter().find(|other| other.ram_end == stack && stack != chip.ram_end) {
        return Some(format!("its stack starts at 0x{stack:04X}, as on an {}", other.name));
    }
    // Data that follows the table may look like further vectors, so only the count of a known chip proves too many.
    let vectors = words.chunks(2).take_while(|vector| target_of(vector).is_some()).count();
    let is_of_another = vectors != chip.vectors && Chip::all().iter().any(|other| other.vectors == vectors);
    (vectors < chip.vectors || is_of_another).then(|| format!("it has {vectors} interrupt vectors"))
}
