//! What each fixture should show, given what is known of the module.

use super::{
    glyphs::Glyph,
    screen::{CELL_WIDTH, Drawing},
    settings::Setting,
    state::{State, Stored},
};
use crate::explore::{action::Part, step::Check};

/// Every model's manual counts at least this many pixels to the lowest row of a bar.
const SURE_BAR_HEIGHT: usize = 7;
const CELL_HEIGHT: usize = 8;

/// Empty if nothing is known of that part, or the rig cannot see it.
pub fn checks_of(state: &State<'_>, part: Part) -> Vec<Check> {
    if !state.abilities.sees(part) {
        return Vec::new();
    }
    match part {
        Part::Screen => pixels(state).into_iter().chain(cells(state)).collect(),
        Part::Cursor => Vec::from_iter(cursor(state)),
        Part::Light => Vec::from_iter(light(state)),
        Part::Glyph(id) => match state.glyphs.get(id) {
            Glyph::Unknown => Vec::new(),
            Glyph::Rows(rows) => vec![Check::Glyph { id, rows: *rows }],
            Glyph::Steady(name) => vec![Check::SteadyGlyph { id, name: name.clone() }],
        },
        Part::Output(number) => Vec::from_iter(state.settings.is_on(Setting::Output(number)).map(|is_on| {
            let level = state.abilities.profile_text(if is_on { "output-on-level" } else { "output-off-level" });
            Check::Output { number, level }
        })),
    }
}

fn cells(state: &State<'_>) -> Option<Check> {
    let mut cells = state.screen.cells().to_vec();
    match &state.startup_screen {
        Stored::AsFound if state.shows_startup_screen => {
            return Some(Check::SteadyScreen { name: "startup-screen".into() });
        }
        Stored::Written(text) if state.shows_startup_screen => {
            for (cell, code) in cells.iter_mut().zip(text) {
                *cell = Some(*code);
            }
        }
        Stored::AsFound | Stored::Written(_) | Stored::Unknown => {}
    }
    cells.iter().any(Option::is_some).then_some(Check::Screen(cells))
}

fn pixels(state: &State<'_>) -> Vec<Check> {
    let Some(drawing) = state.screen.only_drawing().filter(|_| state.abilities.sees_every_code()) else {
        return Vec::new();
    };
    let model = state.abilities.model();
    match drawing {
        Drawing::HorizontalBar { length: 0, .. } | Drawing::VerticalBar { length: 0, .. } => Vec::new(),
        Drawing::HorizontalBar { column, row, is_leftward, length } => {
            let start =
                if is_leftward { ("right", (column + 1) * CELL_WIDTH) } else { ("left", column * CELL_WIDTH + 1) };
            vec![Check::Pixels(vec![start, ("width", length), ("first-row", row + 1), ("last-row", row + 1)])]
        }
        Drawing::VerticalBar { column, length } => {
            let width = if state.glyphs.set() == Some("init-narrow-vertical-bar") { 2 } else { CELL_WIDTH };
            let mut extents = vec![("first-column", column + 1), ("width", width), ("last-row", model.rows)];
            let rows_are_eight_high = model.number("character-height") == CELL_HEIGHT as i64
                && model.number("tallest-bar") != (SURE_BAR_HEIGHT * model.rows) as i64;
            if length <= SURE_BAR_HEIGHT || rows_are_eight_high {
                extents.push(("height", length));
            }
            vec![Check::Pixels(extents)]
        }
        Drawing::Digit { row, height, digit, .. } => {
            let size = if height == 2 { "medium" } else { "large" };
            vec![
                Check::Pixels(vec![("first-row", row + 1), ("last-row", row + height)]),
                Check::SteadyPixels { name: format!("{size}-digit{digit}") },
            ]
        }
    }
}

fn cursor(state: &State<'_>) -> Option<Check> {
    let underline = state.settings.is_on(Setting::Underline);
    let block = state.settings.is_on(Setting::Block);
    // A firmware may leave the display's own cursor anywhere while it is hidden.
    let is_shown = underline == Some(true) || block == Some(true);
    let place = state.screen.cursor().filter(|_| is_shown).map(|(column, row)| (column + 1, row + 1));
    underline.or(block).map(|_| Check::Cursor { place, underline, block })
}

fn light(state: &State<'_>) -> Option<Check> {
    let on = state.settings.is_on(Setting::Light);
    let brightness = state.settings.get(Setting::Brightness);
    let contrast = state.settings.get(Setting::Contrast);
    (on.is_some() || brightness.or(contrast).is_some()).then_some(Check::Light { on, brightness, contrast })
}
