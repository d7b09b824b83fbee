//! The switches, the view of the screen and the probes of a simulated board. They act on pins and watch pins.

use super::Bench;
use crate::{
    image::{chip::Pin, simulator::Report},
    measure::pwm::Trace,
    rig::{Camera, Clock, Key, Keys, OutputProbe, RigError, Switch, View},
};
use std::time::Duration;

/// A key's contact moves, and then goes back and forth at these shares of its bounce time, in per cent.
const BOUNCES: [u32; 6] = [8, 22, 40, 58, 85, 100];

fn not_on_the_board(what: impl std::fmt::Display) -> RigError {
    RigError::new(format!("the board has no {what}"), "add it to the board file")
}

impl Bench {
    fn set_contact(&self, pins: [Pin; 2], closed: bool) {
        self.request(if closed { "close" } else { "open" }, pins.map(Pin::number));
    }
}

pub struct Supply(pub Bench);

impl Switch for Supply {
    fn set(&mut self, on: bool) -> Result<(), RigError> {
        self.0.request(if on { "power-on" } else { "power-off" }, []);
        Ok(())
    }
}

pub struct Jumper(pub Bench, pub Pin);

impl Switch for Jumper {
    fn set(&mut self, on: bool) -> Result<(), RigError> {
        self.0.set_contact([self.1, Pin::GROUND], on);
        Ok(())
    }
}

impl Keys for Bench {
    /// Returns when the contact has stopped bouncing, so the runner's bracket round the call covers all of it.
    fn set(&mut self, key: Key, closed: bool) -> Result<(), RigError> {
        let keypad = self.0.board.keypad.as_ref().ok_or_else(|| not_on_the_board(key))?;
        let pins = keypad.pins_of(key).ok_or_else(|| not_on_the_board(key))?;
        let has_moved = match closed {
            true => self.0.closed_keys.borrow_mut().insert(key),
            false => self.0.closed_keys.borrow_mut().remove(&key),
        };
        if !has_moved {
            return Ok(());
        }
        let start = self.now();
        self.set_contact(pins, closed);
        for (share, position) in BOUNCES.into_iter().zip([!closed, closed].into_iter().cycle()) {
            self.wait_until(start + keypad.bounce * share / 100);
            if !keypad.bounce.is_zero() {
                self.set_contact(pins, position);
            }
        }
        Ok(())
    }
}

impl Camera for Bench {
    fn look(&mut self, columns: usize, rows: usize) -> Result<View, RigError> {
        let display = self.0.board.display.as_ref().ok_or_else(|| not_on_the_board("display"))?;
        self.wait(display.settle_time);
        self.request("screen", [columns as u64, rows as u64]);
        let mut view = View::default();
        for report in self.ask()? {
            match report {
                Report::Cells(cells) => view.cells = cells,
                Report::Cursor(cursor) => view.cursor = Some(cursor),
                Report::Glyphs(rows) => {
                    let glyph = |id: usize| std::array::from_fn(|row| rows.get(8 * id + row).copied());
                    view.glyphs = Some(std::array::from_fn(glyph));
                }
                _ => {}
            }
        }
        Ok(view)
    }
}

impl OutputProbe for Bench {
    fn watch(&mut self, output: u8, window: Duration) -> Result<Trace, RigError> {
        let pin = usize::from(output).checked_sub(1).and_then(|index| self.0.board.outputs.get(index));
        let pin = pin.ok_or_else(|| not_on_the_board(format!("output {output}")))?;
        self.request("watch", [pin.number()]);
        // Not by waiting, which may ask the simulator in between, and would drop these edges.
        self.0.now.set(self.now() + window);
        self.request("ignore", [pin.number()]);
        let mut levels = self.ask()?.into_iter().filter_map(|report| match report {
            Report::Level { is_high, time, .. } => Some((time, is_high)),
            _ => None,
        });
        Ok(Trace {
            starts_high: levels.next().is_some_and(|(_, is_high)| is_high),
            edges: levels.map(|(time, _)| time).collect(),
            is_garbled: false,
            resolution: Duration::from_secs(1) / self.0.board.clock,
        })
    }
}
