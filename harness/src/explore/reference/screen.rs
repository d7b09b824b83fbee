//! The cells and the cursor, as far as the manual and the module's readings fix them.

use super::settings::{Setting, Settings};
use crate::{
    explore::{
        abilities::Abilities,
        readings::{Doubt, Readings},
    },
    units::cells::{SOLID, is_plain},
};
use std::ops::Range;

pub const CELL_WIDTH: usize = 5;
const BLANK: Option<u8> = Some(b' ');
/// No manual gives a digit's width. It fits three columns, and may blank a fourth.
const DIGIT_WIDTH: usize = 3;

const BACKSPACE: u8 = 0x08;
const LINE_FEED: u8 = 0x0A;
const FORM_FEED: u8 = 0x0C;
const CARRIAGE_RETURN: u8 = 0x0D;
pub const CONTROL_CHARACTERS: [u8; 4] = [BACKSPACE, LINE_FEED, FORM_FEED, CARRIAGE_RETURN];

/// Columns and rows count from 0 throughout.
#[derive(Clone, Copy, Debug)]
pub enum Move {
    To { column: usize, row: usize },
    Back,
    Forward,
}

#[derive(Clone, Copy, Debug)]
pub enum Drawing {
    HorizontalBar { column: usize, row: usize, is_leftward: bool, length: usize },
    VerticalBar { column: usize, length: usize },
    Digit { column: usize, row: usize, height: usize, digit: u8 },
}

impl Drawing {
    /// Whether nothing is left of an earlier drawing once this one is drawn.
    fn replaces(self, earlier: Self, readings: &Readings) -> bool {
        use Drawing::*;
        match (self, earlier) {
            (Digit { column, row, height, .. }, Digit { column: left, row: top, height: size, .. }) => {
                (column, row, height) == (left, top, size)
            }
            (
                HorizontalBar { column, row, is_leftward, length },
                HorizontalBar { column: start, row: line, is_leftward: was_leftward, length: before },
            ) => {
                (column, row, is_leftward) == (start, line, was_leftward)
                    && (length >= before || length > 0 && readings.is_true(Doubt::ShortBarErases))
            }
            (VerticalBar { column, length }, VerticalBar { column: place, length: before }) => {
                column == place && (length >= before || length > 0 && readings.is_true(Doubt::LowBarErases))
            }
            _ => false,
        }
    }
}

/// Why the outcome of a character is not known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lack {
    Cursor,
    Setting(Setting),
    /// No manual says what happens here.
    Rule,
}

/// All that decides what a character or a move does.
#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub abilities: &'a Abilities,
    pub readings: &'a Readings,
    pub settings: &'a Settings,
}

impl Rules<'_> {
    fn is_on(&self, setting: Setting) -> Result<bool, Lack> {
        self.settings.is_on(setting).ok_or(Lack::Setting(setting))
    }

    fn answer(&self, doubt: Doubt) -> Result<bool, Lack> {
        self.readings.answer(doubt).ok_or(Lack::Rule)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Cursor {
    Unknown,
    At {
        column: usize,
        row: usize,
    },
    /// This many characters have gone past the end of the row. Only the place of the next one is sure, since a
    /// firmware may move on at once or wait for it.
    PastTheEnd {
        row: usize,
        by: usize,
    },
}

#[derive(Clone, Debug)]
pub struct Screen {
    columns: usize,
    rows: usize,
    /// Row after row. None is a cell that may hold anything.
    cells: Vec<Option<u8>>,
    cursor: Cursor,
    /// The last bar or digit, as long as nothing else on the screen has pixels of a glyph.
    only_drawing: Option<Drawing>,
}

impl Screen {
    pub fn unknown(columns: usize, rows: usize) -> Self {
        Self { columns, rows, cells: vec![None; columns * rows], cursor: Cursor::Unknown, only_drawing: None }
    }

    pub fn forget(&mut self) {
        *self = Self::unknown(self.columns, self.rows);
    }

    pub fn cells(&self) -> &[Option<u8>] {
        &self.cells
    }

    pub fn is_unknown(&self) -> bool {
        self.cells.iter().all(Option::is_none)
    }

    /// The column and the row.
    pub fn cursor(&self) -> Option<(usize, usize)> {
        if let Cursor::At { column, row } = self.cursor { Some((column, row)) } else { None }
    }

    pub fn forget_cursor(&mut self) {
        self.cursor = Cursor::Unknown;
    }

    /// What becomes of a cursor at the end of a row is in doubt once anything but a character follows.
    pub fn forget_cursor_past_the_end(&mut self) {
        if self.cursor().is_none() {
            self.forget_cursor();
        }
    }

    pub fn only_drawing(&self) -> Option<Drawing> {
        self.only_drawing
    }

    pub fn note_new_glyphs(&mut self) {
        self.only_drawing = None;
    }

    /// `homes` is the module's reading of whether this sends the cursor home.
    pub fn clear(&mut self, homes: Option<bool>) {
        self.cells.fill(BLANK);
        self.only_drawing = None;
        match homes {
            Some(true) => self.cursor = Cursor::At { column: 0, row: 0 },
            Some(false) => self.forget_cursor_past_the_end(),
            None => self.forget_cursor(),
        }
    }

    pub fn move_cursor(&mut self, movement: Move, rules: Rules<'_>) {
        let count = self.cells.len();
        let cells_forward = match movement {
            Move::To { column, row } => {
                self.cursor = Cursor::At { column, row };
                return;
            }
            Move::Back => count - 1,
            Move::Forward => 1,
        };
        let Some((column, row)) = self.cursor() else { return self.forget_cursor() };
        let target = (row * self.columns + column + cells_forward) % count;
        let rows_are_joined =
            rules.is_on(Setting::Wrap) == Ok(true) && !rules.abilities.profile_says("cursor-may-pair-rows");
        self.cursor = if target / self.columns == row || rows_are_joined {
            Cursor::At { column: target % self.columns, row: target / self.columns }
        } else {
            Cursor::Unknown
        };
    }

    /// The columns and rows that a drawing may change. None if it does not fit the screen.
    pub fn area_of(&self, drawing: Drawing) -> Option<(Range<usize>, Range<usize>)> {
        match drawing {
            // A bar may blank all that is left of its row, to erase a longer one.
            Drawing::HorizontalBar { column, row, is_leftward, length } => {
                let columns = if is_leftward { 0..column + 1 } else { column..self.columns };
                (length <= columns.len() * CELL_WIDTH).then_some((columns, row..row + 1))
            }
            Drawing::VerticalBar { column, .. } => Some((column..column + 1, 0..self.rows)),
            Drawing::Digit { column, row, height, .. } => {
                let fits = column + DIGIT_WIDTH <= self.columns && row + height <= self.rows;
                fits.then_some((column..self.columns.min(column + DIGIT_WIDTH + 1), row..row + height))
            }
        }
    }

    pub fn draw(&mut self, drawing: Drawing, readings: &Readings) {
        let Some((columns, rows)) = self.area_of(drawing) else { return self.forget() };
        let has_text_alone = self.cells.iter().all(|cell| cell.is_some_and(|code| is_plain(code) && code != SOLID));
        let hides_the_last = self.only_drawing.is_some_and(|last| drawing.replaces(last, readings));
        self.only_drawing = (has_text_alone || hides_the_last).then_some(drawing);
        for row in rows {
            self.cells[row * self.columns..][columns.clone()].fill(None);
        }
        self.forget_cursor();
    }

    /// Takes a byte of text. After an error the screen is not to be trusted.
    pub fn write(&mut self, byte: u8, rules: Rules<'_>) -> Result<(), Lack> {
        self.only_drawing = None;
        if !CONTROL_CHARACTERS.contains(&byte) {
            return self.print(byte, rules);
        }
        if !rules.abilities.profile_says("control-characters") {
            return Err(Lack::Rule);
        }
        if byte == FORM_FEED {
            self.clear(rules.readings.answer(Doubt::FormFeedHomes));
            return Ok(());
        }
        let (column, row) = self.cursor().ok_or(Lack::Cursor)?;
        self.cursor = match byte {
            BACKSPACE => {
                let column = column.checked_sub(1).ok_or(Lack::Rule)?;
                if rules.answer(Doubt::BackspaceErases)? {
                    self.cells[row * self.columns + column] = BLANK;
                }
                Cursor::At { column, row }
            }
            LINE_FEED => self.feed_line(column, row, rules)?,
            _ => Cursor::At { column: 0, row },
        };
        Ok(())
    }

    fn feed_line(&mut self, column: usize, row: usize, rules: Rules<'_>) -> Result<Cursor, Lack> {
        let is_in_the_last_row = row + 1 == self.rows;
        if !rules.is_on(Setting::Wrap)? || is_in_the_last_row && !rules.answer(Doubt::LineFeedFollowsScroll)? {
            return Err(Lack::Rule);
        }
        let returns = column == 0 || rules.answer(Doubt::LineFeedReturns)?;
        Ok(Cursor::At { column: if returns { 0 } else { column }, row: self.go_down_from(row, rules)? })
    }

    fn print(&mut self, code: u8, rules: Rules<'_>) -> Result<(), Lack> {
        if let Cursor::PastTheEnd { row, by } = self.cursor {
            let Some(next) = self.row_after(row, by, rules)? else {
                self.cursor = Cursor::PastTheEnd { row, by: by + 1 };
                return Ok(());
            };
            self.cursor = Cursor::At { column: 0, row: next };
        }
        let (column, row) = self.cursor().ok_or(Lack::Cursor)?;
        self.cells[row * self.columns + column] = Some(code);
        if column + 1 < self.columns {
            self.cursor = Cursor::At { column: column + 1, row };
            return Ok(());
        }
        self.cursor = Cursor::PastTheEnd { row, by: 0 };
        if row + 1 == self.rows && rules.is_on(Setting::Scroll)? {
            // Whether it scrolls with line wrap off is not said.
            if !rules.is_on(Setting::Wrap)? {
                return Err(Lack::Rule);
            }
            if rules.answer(Doubt::ScrollsAtOnce)? {
                self.cursor = Cursor::At { column: 0, row: self.go_down_from(row, rules)? };
            }
        }
        Ok(())
    }

    /// Where text goes on, once `excess` characters have gone past the end of `row`. None if the next is not shown.
    fn row_after(&mut self, row: usize, excess: usize, rules: Rules<'_>) -> Result<Option<usize>, Lack> {
        if rules.is_on(Setting::Wrap)? {
            return self.go_down_from(row, rules).map(Some);
        }
        match (rules.abilities.profile_text("wrap-off").as_str(), row) {
            ("interleaved", 0) if self.rows == 4 => Ok(Some(2)),
            ("interleaved", 2) if self.rows == 4 => Ok(Some(1)),
            ("interleaved", 1) if self.rows == 4 => Ok(Some(3)),
            ("interleaved", 3) if self.rows == 4 && !rules.is_on(Setting::Scroll)? => Ok(Some(0)),
            ("hidden", _) if excess < self.columns => Ok(None),
            ("hidden", _) if row + 1 < self.rows => Ok(Some(row + 1)),
            ("lost", _) if excess < 2 * self.columns => Ok(None),
            _ => Err(Lack::Rule),
        }
    }

    /// Gives the next row, and scrolls if it has to.
    fn go_down_from(&mut self, row: usize, rules: Rules<'_>) -> Result<usize, Lack> {
        if row + 1 < self.rows {
            return Ok(row + 1);
        }
        if !rules.is_on(Setting::Scroll)? {
            return Ok(0);
        }
        self.cells.rotate_left(self.columns);
        self.cells[row * self.columns..].fill(BLANK);
        Ok(row)
    }
}
