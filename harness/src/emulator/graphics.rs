//! Bar graphs and big digits. No manual shows their glyphs, so these shapes are the emulator's own.

use super::{Kind, opcodes::GlyphSet, screen::Screen};

/// Eight glyphs of eight rows, five pixels in each.
pub type Glyphs = [[u8; 8]; 8];

const SOLID: u8 = 0xFF;
const CELL_WIDTH: usize = 5;
const FULL_ROW: u8 = 0x1F;

// The glyphs of both digit sets.
const TOP_STROKE: u8 = 0;
const BOTTOM_STROKE: u8 = 1;
const BOTH_STROKES: u8 = 2;

pub fn glyphs(set: GlyphSet) -> Glyphs {
    std::array::from_fn(|id| {
        std::array::from_fn(|row| match set {
            // 0 to 3 are one to four pixels from the left, and 4 to 7 the same from the right.
            GlyphSet::HorizontalBars if id < 4 => FULL_ROW << (4 - id) & FULL_ROW,
            GlyphSet::HorizontalBars => FULL_ROW >> (8 - id),
            GlyphSet::WideBars if row + id >= 7 => FULL_ROW,
            GlyphSet::NarrowBars if row + id >= 7 => 0b01100,
            GlyphSet::MediumDigits if in_stroke(id, row, 2) => FULL_ROW,
            GlyphSet::LargeDigits if in_stroke(id, row, 3) => FULL_ROW,
            _ => 0,
        })
    })
}

fn in_stroke(id: usize, row: usize, thickness: usize) -> bool {
    let top = row < thickness;
    let bottom = row >= 8 - thickness;
    match id as u8 {
        TOP_STROKE => top,
        BOTTOM_STROKE => bottom,
        BOTH_STROKES => top || bottom,
        _ => false,
    }
}

fn from_zero(position: u8) -> usize {
    usize::from(position.max(1)) - 1
}

/// The way that a horizontal bar grows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Left,
    Right,
}

/// Draws to the edge of the screen, so that a shorter bar erases a longer one.
pub fn horizontal_bar(screen: &mut Screen, column: u8, row: u8, direction: Direction, length: u8) {
    let leftward = direction == Direction::Left;
    let start = from_zero(column);
    let cells = if leftward { start + 1 } else { screen.columns.saturating_sub(start) };
    for offset in 0..cells {
        let code = match usize::from(length).saturating_sub(offset * CELL_WIDTH) {
            0 => b' ',
            pixels @ 1..CELL_WIDTH => pixels as u8 - 1 + if leftward { 4 } else { 0 },
            _ => SOLID,
        };
        screen.put(if leftward { start - offset } else { start + offset }, from_zero(row), code);
    }
}

pub fn vertical_bar(screen: &mut Screen, kind: Kind, column: u8, length: u8) {
    // PK202-25 §6.12 counts seven pixels to a row.
    let cell_height = if kind == Kind::Pk202 { 7 } else { 8 };
    for offset in 0..screen.rows {
        let code = match usize::from(length).saturating_sub(offset * cell_height) {
            0 => b' ',
            pixels if pixels > cell_height => 7,
            pixels => pixels as u8 - 1,
        };
        screen.put(from_zero(column), screen.rows - 1 - offset, code);
    }
}

/// A seven-segment digit, three cells wide and `height` cells high.
pub fn digit(screen: &mut Screen, column: u8, row: u8, height: usize, value: u8) {
    const SEGMENTS: [u8; 10] = [0x3F, 0x06, 0x5B, 0x4F, 0x66, 0x6D, 0x7D, 0x07, 0x7F, 0x6F];
    let Some(segments) = SEGMENTS.get(usize::from(value)) else { return };
    let [top, upper_right, lower_right, bottom, lower_left, upper_left, middle] =
        std::array::from_fn(|bit| segments >> bit & 1 == 1);
    for y in 0..height {
        let (left, right) = if y < height / 2 { (upper_left, upper_right) } else { (lower_left, lower_right) };
        let has_top_stroke = y == 0 && top;
        let has_bottom_stroke = (y + 1 == height / 2 && middle) || (y + 1 == height && bottom);
        let stroke = match (has_top_stroke, has_bottom_stroke) {
            (true, true) => BOTH_STROKES,
            (true, false) => TOP_STROKE,
            (false, true) => BOTTOM_STROKE,
            (false, false) => b' ',
        };
        for (x, upright) in [left, false, right].into_iter().enumerate() {
            screen.put(from_zero(column) + x, from_zero(row) + y, if upright { SOLID } else { stroke });
        }
    }
}
