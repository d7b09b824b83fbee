//! `orbitest capture screen`

use super::{Common, Exit, Failure, show_notes};
use crate::{
    capture::{
        Capture,
        hd44780::{self, Bus, Controller},
    },
    print::say,
    source::Flaw,
    units::{cells, on_off},
};
use serde_json::json;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// Columns and rows, such as 20x4.
    #[arg(long, value_name = "CxR", value_parser = parse_size)]
    size: (usize, usize),
    /// The channel of register select.
    #[arg(long, value_name = "NAME", default_value = "RS")]
    rs: String,
    /// The channel of enable.
    #[arg(long, value_name = "NAME", default_value = "E")]
    e: String,
    /// The channel of read/write [default: RW, if there is one].
    #[arg(long, value_name = "NAME")]
    rw: Option<String>,
    /// Four or eight data channels, the lowest first [default: D0 to D7 if all are there and in use, or else D4 to D7].
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    data: Vec<String>,
    /// Also print the cursor and the custom glyphs.
    #[arg(short, long)]
    verbose: bool,
}

fn parse_size(text: &str) -> Result<(usize, usize), String> {
    let size = text.split_once(['x', 'X', '×']).and_then(|(columns, rows)| columns.parse().ok().zip(rows.parse().ok()));
    size.filter(|(columns, rows): &(usize, usize)| *columns <= 40 && hd44780::fits(*columns, *rows))
        .ok_or("write columns and rows, such as 16x2; one controller has at most 40x2 or 20x4".into())
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let mut notes = Vec::new();
    let display = args.common.read(|capture| {
        let lines = |first: u8| Vec::from_iter((first..8).map(|line| format!("D{line}")));
        let is_wide = args.data.is_empty()
            && lines(0).iter().all(|name| capture.has(name))
            && Capture::open(&args.common.file)?.moves(&["D0", "D1", "D2", "D3"])?;
        let usual = lines(if is_wide { 0 } else { 4 });
        let rw = args.rw.clone().or_else(|| capture.has("RW").then(|| "RW".into()));
        let data = if args.data.is_empty() { usual } else { args.data.clone() };
        let bus = Bus { rs: args.rs.clone(), e: args.e.clone(), rw, data };
        if bus.rw.is_none() && capture.channel_count() > bus.channels().len() {
            notes
                .push("no channel is called RW, so every access is taken for a write; if one is R/W, give --rw".into());
        }
        let mut display = Controller::new(&bus).starting_at_home();
        bus.check().and_then(|()| display.follow(capture, &bus))?;
        let idle = || Flaw::new(format!("`{}` never strobes the display", args.e), "check --e");
        if display.accesses == 0 { Err(idle()) } else { Ok(display) }
    })?;
    notes.extend(display.notes.clone());
    if display.has_assumed_home {
        let note = "the capture has text before any address; it is shown from the first cell, and may belong elsewhere";
        notes.push(note.into());
    }
    let (columns, rows) = args.size;
    let seen = display.screen(columns, rows);
    let text = cells::rows(&Vec::from_iter(seen.iter().map(|cell| cell.unwrap_or(b' '))), columns);
    let place = display.cursor(columns, rows);
    let control = display.control;
    let is_unseen = seen.iter().chain(display.glyphs.as_flattened()).all(Option::is_none);
    if is_unseen {
        notes.push("the capture writes no cell of the screen; record while it is drawn".into());
    } else if seen.contains(&None) {
        notes.push("the capture does not write every cell; the others are shown blank".into());
    }
    if control.is_some_and(|control| !control.on) {
        notes.push("the display is switched off; this is what it holds".into());
    }
    show_notes(&notes);
    let exit = if is_unseen { Exit::Inconclusive } else { Exit::Passed };
    if args.common.json {
        let cursor = json!({ "column": place.map(|it| it.0), "row": place.map(|it| it.1),
            "underline": control.map(|it| it.underline), "block": control.map(|it| it.block) });
        let on = control.map(|it| it.on);
        say(json!({ "rows": text, "cells": seen, "cursor": cursor, "on": on, "glyphs": display.glyphs,
            "notes": notes })
        .to_string());
        return Ok(exit);
    }
    say(text.join("\n"));
    if args.verbose {
        let place = place.map_or("off the screen".into(), |(column, row)| format!("at column {column}, row {row}"));
        let shape = control.map(|it| format!("; underline {}, block {}", on_off(it.underline), on_off(it.block)));
        say(format!("\ncursor {place}{}", shape.unwrap_or_default()));
        let written = Vec::from_iter((0..8).filter(|code| display.glyphs[*code].iter().any(Option::is_some)));
        let across = |cell: &dyn Fn(usize) -> String| Vec::from_iter(written.iter().map(|code| cell(*code))).join("  ");
        let dots = |bits: u8| format!("{bits:05b}").replace('0', ".").replace('1', "#");
        if !written.is_empty() {
            say(across(&|code| format!("{code:<5}")));
            for row in 0..8 {
                say(across(&|code| display.glyphs[code][row].map_or("?????".into(), dots)));
            }
        }
    }
    Ok(exit)
}
