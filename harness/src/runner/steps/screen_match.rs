//! Holds a view of the display against what a step expects. No I/O.

use crate::{
    expr::Value,
    record::Difference,
    rig::View,
    runner::stop::Stop,
    suite::{Extent, ScreenCheck},
    units::{
        cells::{self, SOLID},
        hex, on_off,
    },
};
use std::fmt::Display;

const CELL_WIDTH: usize = 5;
const CELL_HEIGHT: usize = 8;

fn visible<T>(part: Option<T>, what: &str) -> Result<T, Stop> {
    part.ok_or_else(|| Stop::Skipped("view", format!("this view of the screen does not show {what}")))
}

fn same<T: PartialEq + Display>(what: &str, wanted: Option<T>, seen: T) -> Result<(), Stop> {
    wanted.filter(|wanted| *wanted != seen).map_or(Ok(()), |wanted| Err(Stop::wrong(what, wanted, seen)))
}

/// The rows of one glyph. `is_due` says that the case has given the module cause to load it.
fn glyph(view: &View, id: usize, is_due: &[bool; 8]) -> Result<[u8; 8], Stop> {
    let rows = visible(view.glyphs, "glyphs")?[id];
    if is_due[id] && rows == [None; 8] {
        return Err(Stop::failed(format!("the module never loaded glyph {id} into the display")));
    }
    let known = visible(Some(rows).filter(|rows| !rows.contains(&None)), &format!("glyph {id}"))?;
    Ok(known.map(|row| row.unwrap_or_default() & ((1 << CELL_WIDTH) - 1)))
}

/// Gives what `capture` keeps, and what a golden keeps. `glyphs_due` says which glyphs the case has had loaded.
pub fn compare(
    check: &ScreenCheck,
    view: &View,
    columns: usize,
    glyphs_due: &[bool; 8],
) -> Result<(Value, String), Stop> {
    match check {
        ScreenCheck::AnyCells => Ok((Value::Bytes(view.cells.clone()), String::new())),
        ScreenCheck::Cells(right, any) => {
            if view.is_text_only && !right.iter().flatten().all(|code| cells::is_plain(*code)) {
                return visible(None, "characters beyond ASCII");
            }
            let filled_in = |wanted: &Vec<u8>| {
                let cell = |(wanted, seen): (&u8, &u8)| if Some(*wanted) == *any { *seen } else { *wanted };
                Vec::from_iter(wanted.iter().zip(&view.cells).map(cell))
            };
            let right = Vec::from_iter(right.iter().map(filled_in));
            let actual = cells::barred(&view.cells, columns);
            if right.contains(&view.cells) {
                return Ok((Value::Bytes(view.cells.clone()), actual));
            }
            let differences = |wanted: &&Vec<u8>| wanted.iter().zip(&view.cells).filter(|(a, b)| a != b).count();
            let nearest = right.iter().min_by_key(differences).map_or(&[][..], Vec::as_slice);
            let first = nearest.iter().zip(&view.cells).position(|(a, b)| a != b).unwrap_or(0);
            let reason =
                format!("the screen differs, first at row {}, column {}", first / columns + 1, first % columns + 1);
            Err(Stop::Wrong(
                reason,
                Some(Difference { expected: cells::barred(nearest, columns), actual, is_screen: true }),
            ))
        }
        ScreenCheck::Pixels { extents, solid, picture } => {
            visible(view.glyphs, "glyphs")?;
            let mut glyphs = [[0; 8]; 8];
            for id in view.cells.iter().filter(|code| **code < 16).map(|code| usize::from(code % 8)) {
                glyphs[id] = glyph(view, id, glyphs_due)?;
            }
            let lit = Lit::of(&view.cells, &glyphs, columns);
            let drawn = lit.picture();
            for (extent, right) in extents.iter().filter(|(extent, right)| !right.contains(&lit.measure(*extent))) {
                let name = serde_json::to_value(extent).unwrap_or_default();
                let wanted = Vec::from_iter(right.iter().map(i64::to_string)).join(" or ");
                let what = format!("{} of the lit pixels", name.as_str().unwrap_or_default());
                same(&what, Some(wanted), format!("{}; {}", lit.measure(*extent), lit.whereabouts()))?;
            }
            let wanted = picture.clone().or_else(|| solid.then(|| drawn.replace('.', "#")));
            match wanted.filter(|wanted| *wanted != drawn) {
                Some(expected) => Err(Stop::Wrong(
                    "the lit pixels differ".into(),
                    Some(Difference { expected, actual: drawn, is_screen: false }),
                )),
                None => Ok((Value::Text(drawn.clone()), drawn)),
            }
        }
        ScreenCheck::Glyph { id, rows } => {
            let seen = glyph(view, *id, glyphs_due)?;
            same(&format!("glyph {id}"), rows.as_deref().map(hex::format), hex::format(&seen))?;
            Ok((Value::Bytes(seen.into()), String::new()))
        }
        ScreenCheck::Cursor { column, row, underline, block } => {
            let cursor = visible(view.cursor, "the cursor")?;
            same("underline cursor", *underline, cursor.underline)?;
            same("block cursor", *block, cursor.block)?;
            same("cursor column", *column, cursor.column as i64)?;
            same("cursor row", *row, cursor.row as i64)?;
            let place = [cursor.column, cursor.row].map(|count| Value::Int(count as i64));
            let shapes = [cursor.underline, cursor.block].map(Value::Bool);
            Ok((Value::List([place, shapes].concat()), String::new()))
        }
        ScreenCheck::Light { on, brightness, contrast } => {
            let light = visible(view.light, "the light")?;
            same("light", on.map(on_off), on_off(light.on))?;
            same("brightness", *brightness, light.brightness.into())?;
            same("contrast", *contrast, light.contrast.into())?;
            let text = format!("{}, brightness {}, contrast {}", on_off(light.on), light.brightness, light.contrast);
            Ok((Value::List(vec![Value::Bool(light.on), light.brightness.into(), light.contrast.into()]), text))
        }
    }
}

/// The lit pixels of custom glyphs and solid cells, as (x, y) from 0.
struct Lit(std::collections::BTreeSet<(usize, usize)>);

impl Lit {
    fn of(cells: &[u8], glyphs: &[[u8; 8]; 8], columns: usize) -> Self {
        let pixels = cells.iter().enumerate().flat_map(|(at, code)| {
            let rows = match *code {
                0..16 => glyphs[usize::from(code % 8)],
                SOLID => [0xFF; 8],
                _ => [0; 8],
            };
            let all = (0..CELL_HEIGHT).flat_map(|y| (0..CELL_WIDTH).map(move |x| (x, y)));
            let lit = all.filter(move |(x, y)| rows[*y] >> (CELL_WIDTH - 1 - x) & 1 == 1);
            lit.map(move |(x, y)| (at % columns * CELL_WIDTH + x, at / columns * CELL_HEIGHT + y))
        });
        Self(pixels.collect())
    }

    /// Left, right, top and bottom.
    fn bounds(&self) -> Option<[usize; 4]> {
        let ys = || self.0.iter().map(|(_, y)| *y);
        Some([self.0.first()?.0, self.0.last()?.0, ys().min()?, ys().max()?])
    }

    fn whereabouts(&self) -> String {
        if self.0.is_empty() {
            return "no pixel is lit".into();
        }
        let [left, right, top, bottom] =
            [Extent::FirstColumn, Extent::LastColumn, Extent::FirstRow, Extent::LastRow].map(|it| self.measure(it));
        format!("they are in columns {left} to {right} of rows {top} to {bottom}")
    }

    /// Every measure of no pixels is 0.
    fn measure(&self, extent: Extent) -> i64 {
        self.bounds().map_or(0, |[left, right, top, bottom]| {
            1 + match extent {
                Extent::Left => left,
                Extent::Right => right,
                Extent::Top => top,
                Extent::Bottom => bottom,
                Extent::Width => right - left,
                Extent::Height => bottom - top,
                Extent::FirstColumn => left / CELL_WIDTH,
                Extent::LastColumn => right / CELL_WIDTH,
                Extent::FirstRow => top / CELL_HEIGHT,
                Extent::LastRow => bottom / CELL_HEIGHT,
            } as i64
        })
    }

    fn picture(&self) -> String {
        let Some([left, right, top, bottom]) = self.bounds() else { return String::new() };
        let row = |y| (left..=right).map(|x| if self.0.contains(&(x, y)) { '#' } else { '.' }).collect::<String>();
        Vec::from_iter((top..=bottom).map(row)).join("\n")
    }
}
