//! An HD44780-compatible display controller, followed from its bus.

mod follow;

use crate::source::Flaw;

const LINE: usize = 40;
const SECOND_LINE: u8 = 0x40;
/// In seconds: under half of the shortest pulse on E that a controller has to take.
pub(super) const LONGEST_SPIKE: f64 = 110e-9;

/// The names of the channels.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bus {
    pub rs: String,
    pub e: String,
    /// None where the controller is only ever written to.
    pub rw: Option<String>,
    /// D4 to D7, or D0 to D7.
    pub data: Vec<String>,
}

impl Bus {
    pub fn check(&self) -> Result<(), Flaw> {
        let wrong =
            || Flaw::new("a display bus has four data lines or eight", "name D4 to D7, or D0 to D7, in that order");
        if [4, 8].contains(&self.data.len()) { Ok(()) } else { Err(wrong()) }
    }

    pub fn channels(&self) -> Vec<&str> {
        self.data.iter().chain([&self.e, &self.rs]).chain(&self.rw).map(String::as_str).collect()
    }
}

/// One strobe of E, or two in 4-bit mode.
#[derive(Clone, Copy, Debug)]
struct Access {
    is_data: bool,
    is_read: bool,
    value: u8,
}

#[derive(Clone, Copy, Debug)]
enum Direction {
    Left,
    Right,
}

#[derive(Clone, Copy, Debug)]
enum Address {
    /// From 0 to 79.
    Cell(usize),
    GlyphRow(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Control {
    pub on: bool,
    pub underline: bool,
    pub block: bool,
}

/// `None` is whatever the bus has not shown.
#[derive(Clone, Debug)]
pub struct Controller {
    cells: [Option<u8>; 2 * LINE],
    pub glyphs: [[Option<u8>; 8]; 8],
    pub control: Option<Control>,
    address: Option<Address>,
    /// How many cells the display is shifted to the left.
    shift: usize,
    counts_down: bool,
    shifts_on_write: bool,
    has_one_line: bool,
    is_four_bit: bool,
    first_half: Option<Access>,
    /// Text that comes before any address goes to the first cell, and is not dropped.
    may_assume_home: bool,
    pub has_assumed_home: bool,
    pub accesses: usize,
    /// Two halves of a byte did not belong together, so all before them was forgotten.
    has_lost_step: bool,
    /// What was filtered or guessed in the last recording.
    pub notes: Vec<String>,
}

/// Whether a screen of this size fits one controller.
pub fn fits(columns: usize, rows: usize) -> bool {
    matches!(rows, 1 | 2 | 4) && (1..=LINE).contains(&(columns * rows.div_ceil(2)))
}

impl Controller {
    /// A recording seldom starts at power-up, so a bus of four lines is taken to be in 4-bit mode already. The usual
    /// initialisation ends in step from either mode.
    pub fn new(bus: &Bus) -> Self {
        Self { is_four_bit: bus.data.len() == 4, ..Self::unknown() }
    }

    fn unknown() -> Self {
        Self {
            cells: [None; 2 * LINE],
            glyphs: [[None; 8]; 8],
            control: None,
            address: None,
            shift: 0,
            counts_down: false,
            shifts_on_write: false,
            has_one_line: false,
            is_four_bit: false,
            may_assume_home: false,
            has_assumed_home: false,
            first_half: None,
            accesses: 0,
            has_lost_step: false,
            notes: Vec::new(),
        }
    }

    pub fn starting_at_home(self) -> Self {
        Self { may_assume_home: true, ..self }
    }

    fn strobe(&mut self, access: Access) {
        if !self.is_four_bit {
            return self.carry_out(access);
        }
        match self.first_half.take() {
            Some(first) if (first.is_data, first.is_read) == (access.is_data, access.is_read) => {
                self.carry_out(Access { value: first.value & 0xF0 | access.value >> 4, ..access })
            }
            // The recording began between two halves, so everything until now was misread.
            Some(_) => {
                *self = Self {
                    first_half: Some(access),
                    may_assume_home: self.may_assume_home,
                    is_four_bit: true,
                    has_lost_step: true,
                    ..Self::unknown()
                }
            }
            None => self.first_half = Some(access),
        }
    }

    fn carry_out(&mut self, Access { is_data, is_read, value }: Access) {
        self.accesses += 1;
        if is_data && self.address.is_none() && self.may_assume_home {
            self.address = Some(Address::Cell(0));
            self.has_assumed_home = true;
        }
        match (is_data, is_read, self.address) {
            (false, false, _) => self.instruction(value),
            (true, false, Some(Address::Cell(cell))) => {
                self.cells[cell] = Some(value);
                if self.shifts_on_write {
                    self.shift_display(if self.counts_down { Direction::Right } else { Direction::Left });
                }
            }
            (true, false, Some(Address::GlyphRow(row))) => self.glyphs[row / 8][row % 8] = Some(value & 0x1F),
            // It went somewhere, so no cell is sure any more.
            (true, false, None) => self.cells.fill(None),
            (_, true, _) => {}
        }
        if is_data {
            self.move_cursor(if self.counts_down { Direction::Left } else { Direction::Right });
        }
    }

    fn move_cursor(&mut self, direction: Direction) {
        let moved = |place: usize, length: usize| match direction {
            Direction::Left => (place + length - 1) % length,
            Direction::Right => (place + 1) % length,
        };
        self.address = self.address.map(|address| match address {
            Address::Cell(cell) => Address::Cell(moved(cell, 2 * LINE)),
            Address::GlyphRow(row) => Address::GlyphRow(moved(row, 64)),
        });
    }

    fn shift_display(&mut self, direction: Direction) {
        let cells_to_the_left = match direction {
            Direction::Left => 1,
            Direction::Right => 2 * LINE - 1,
        };
        self.shift = (self.shift + cells_to_the_left) % (2 * LINE);
    }

    fn instruction(&mut self, code: u8) {
        let bit = |place: u8| code >> place & 1 == 1;
        let direction = if bit(2) { Direction::Right } else { Direction::Left };
        match code {
            0 => {}
            0x01..0x04 => {
                if code == 1 {
                    self.cells = [Some(b' '); 2 * LINE];
                    self.counts_down = false;
                    self.has_assumed_home = false;
                }
                self.address = Some(Address::Cell(0));
                self.shift = 0;
            }
            0x04..0x08 => {
                self.counts_down = !bit(1);
                self.shifts_on_write = bit(0);
            }
            0x08..0x10 => self.control = Some(Control { on: bit(2), underline: bit(1), block: bit(0) }),
            0x10..0x18 => self.move_cursor(direction),
            0x18..0x20 => self.shift_display(direction),
            0x20..0x40 => {
                self.is_four_bit = !bit(4);
                self.has_one_line = !bit(3);
            }
            0x40..0x80 => self.address = Some(Address::GlyphRow(usize::from(code & 0x3F))),
            0x80.. => {
                let address = code & 0x7F;
                let cell = match address.checked_sub(SECOND_LINE).filter(|_| !self.has_one_line) {
                    Some(offset) => LINE + usize::from(offset),
                    None => address.into(),
                };
                self.address = Some(Address::Cell(cell % (2 * LINE)));
            }
        }
    }

    /// The cell at each place of the screen, row after row. Rows 3 and 4 continue rows 1 and 2.
    fn layout(&self, columns: usize, rows: usize) -> impl Iterator<Item = Option<usize>> {
        (0..rows * columns).map(move |place| {
            let row = place / columns;
            let column = place % columns;
            let along = row / 2 * columns + column + self.shift;
            if self.has_one_line {
                row.is_multiple_of(2).then_some(along % (2 * LINE))
            } else {
                Some(row % 2 * LINE + along % LINE)
            }
        })
    }

    pub fn screen(&self, columns: usize, rows: usize) -> Vec<Option<u8>> {
        self.layout(columns, rows).map(|cell| cell.map_or(Some(b' '), |cell| self.cells[cell])).collect()
    }

    /// Its column and row, counted from 1, if it is on the screen.
    pub fn cursor(&self, columns: usize, rows: usize) -> Option<(usize, usize)> {
        let Some(Address::Cell(cursor)) = self.address else { return None };
        let place = self.layout(columns, rows).position(|cell| cell == Some(cursor))?;
        Some((place % columns + 1, place / columns + 1))
    }
}
