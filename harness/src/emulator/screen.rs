//! The character cells and the cursor.

use super::{Build, Kind, memory::Settings};

const BLANK: u8 = b' ';

#[derive(Clone, Debug)]
pub struct Screen {
    pub columns: usize,
    pub rows: usize,
    /// Row after row.
    pub cells: Vec<u8>,
    /// From 0. It may lie past the last column or row, where text is not shown.
    pub column: usize,
    pub row: usize,
}

impl Screen {
    pub fn showing(kind: Kind, text: &[u8]) -> Self {
        let (columns, rows) = kind.size();
        let mut cells = text.to_vec();
        cells.resize(columns * rows, BLANK);
        Self { columns, rows, cells, column: 0, row: 0 }
    }

    /// Sets a cell, counted from 0, if it is on the screen.
    pub fn put(&mut self, column: usize, row: usize, code: u8) {
        if column < self.columns && row < self.rows {
            self.cells[row * self.columns + column] = code;
        }
    }

    pub fn home(&mut self) {
        self.column = 0;
        self.row = 0;
    }

    pub fn clear(&mut self, build: &Build) {
        self.cells.fill(BLANK);
        // Only the USB manual says that clearing homes the cursor (§7.1.2).
        if build.kind == Kind::Usb || !build.assume.clear_keeps_cursor {
            self.home();
        }
    }

    /// Takes FE 47's arguments, which count from 1. A column past the end means the start of the next row (§5.8).
    pub fn go_to(&mut self, column: u8, row: u8) {
        let column = usize::from(column.max(1)) - 1;
        let row = usize::from(row.max(1)) - 1;
        let past_the_end = column >= self.columns;
        self.column = if past_the_end { 0 } else { column };
        self.row = (row + usize::from(past_the_end)) % self.rows;
    }

    /// Moves one cell. The corners join only while line wrap is on (§5.10, §5.11).
    pub fn step(&mut self, by: isize, wrap: bool) {
        let cells = self.cells.len() as isize;
        let target = (self.row * self.columns + self.column) as isize + by;
        let target = if wrap { target.rem_euclid(cells) } else { target.clamp(0, cells - 1) } as usize;
        self.column = target % self.columns;
        self.row = target / self.columns;
    }

    pub fn write(&mut self, byte: u8, settings: &Settings, build: &Build) {
        match byte {
            _ if !build.kind.is_later_family() => self.print(byte, settings, build),
            0x08 => {
                self.step(-1, settings.wrap);
                if build.assume.backspace_erases {
                    self.put(self.column, self.row, BLANK);
                }
            }
            0x0A => {
                self.next_row(settings.scroll);
                if build.assume.line_feed_returns {
                    self.column = 0;
                }
            }
            0x0C => {
                self.clear(build);
                self.home();
            }
            0x0D => self.column = 0,
            _ => self.print(byte, settings, build),
        }
    }

    fn print(&mut self, code: u8, settings: &Settings, build: &Build) {
        self.leave_full_row(settings, build.kind);
        self.put(self.column, self.row, code);
        self.column = (self.column + 1).min(self.columns);
        let scroll_waits = build.assume.late_scroll && settings.scroll && self.row + 1 == self.rows;
        if !scroll_waits {
            self.leave_full_row(settings, build.kind);
        }
    }

    fn leave_full_row(&mut self, settings: &Settings, kind: Kind) {
        // The order of the controller's memory. The LCD0821 shows only two of these rows (§5.7).
        const ROW_AFTER: [usize; 4] = [2, 3, 1, 0];
        if self.column < self.columns {
            return;
        }
        if settings.wrap {
            self.column = 0;
            self.next_row(settings.scroll);
        } else if kind.is_later_family() {
            self.column = 0;
            self.row = ROW_AFTER[self.row];
        }
    }

    fn next_row(&mut self, scroll: bool) {
        if self.row + 1 < self.rows {
            self.row += 1;
        } else if scroll {
            self.cells.drain(..self.columns);
            self.cells.resize(self.columns * self.rows, BLANK);
            self.row = self.rows - 1;
        } else {
            self.row = 0;
        }
    }
}
