//! The emulated display as terminal text.

use crate::emulator::module::Appearance;

/// A custom glyph as a braille cell, two dots by four, which keeps the shape of a bar.
fn shrink(glyph: &[u8; 8]) -> char {
    const DOTS: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];
    const HALVES: [u8; 2] = [0b11100, 0b00011];
    let lit = |row: usize, half: usize| (glyph[2 * row] | glyph[2 * row + 1]) & HALVES[half] != 0;
    let dots: u32 = (0..4)
        .flat_map(|row| [(row, 0), (row, 1)])
        .filter(|(row, half)| lit(*row, *half))
        .map(|(row, half)| DOTS[row][half])
        .sum();
    char::from_u32(0x2800 + dots).unwrap_or('?')
}

pub fn rows(appearance: &Appearance) -> Vec<String> {
    let character = |code: &u8| match *code {
        0..16 => shrink(&appearance.glyphs[usize::from(code % 8)]),
        b' '..=b'~' => char::from(*code),
        0xFF => '█',
        _ => '·',
    };
    appearance.screen.cells.chunks(appearance.screen.columns).map(|row| row.iter().map(character).collect()).collect()
}

/// The rows in a frame. `styled` adds the cursor and the backlight, with terminal escapes.
pub fn framed(appearance: &Appearance, styled: bool) -> Vec<String> {
    let rule = "─".repeat(appearance.screen.columns);
    let mut lines = vec![format!("┌{rule}┐")];
    for (row, text) in rows(appearance).iter().enumerate() {
        let cell = |(column, character): (usize, char)| {
            let here = (column, row) == (appearance.screen.column, appearance.screen.row);
            let mut style = console::Style::new().force_styling(styled);
            style = if appearance.lit { style.black().on_green() } else { style.dim() };
            style = if here && appearance.underline { style.underlined() } else { style };
            style = if here && appearance.block { style.reverse() } else { style };
            style.apply_to(character).to_string()
        };
        lines.push(format!("│{}│", text.chars().enumerate().map(cell).collect::<String>()));
    }
    lines.push(format!("└{rule}┘"));
    lines
}
