//! Puts what the simulator saw go wrong into words. It knows where the program is, and nothing of its memory.

use super::Bench;
use crate::{
    image::simulator::Report,
    rig::{Clock, Monitor, Totals},
    units::{count, us},
};
use std::time::Duration;

/// What follows the first few is their consequence.
const MOST_INCIDENTS: usize = 3;

/// A hung program is looked at this often, so that an interrupt that happens to be running is outvoted.
const LOOKS: usize = 9;
/// It is no multiple of a likely timer's period.
const TIME_BETWEEN_LOOKS: Duration = us(1117);

/// Those that have not been taken yet, each once.
#[derive(Default)]
pub struct Incidents(Vec<String>);

impl Incidents {
    fn add(&mut self, incident: String) {
        if self.0.len() < MOST_INCIDENTS && !self.0.contains(&incident) {
            self.0.push(incident);
        }
    }
}

impl Bench {
    pub(super) fn note_incident(&self, kind: &str, address: u64, detail: u64) {
        let (what, how) = match kind {
            "opcode" => ("crash", "it met an invalid instruction".into()),
            "read" => ("crash", "it read beyond the end of the RAM".into()),
            "write" => ("crash", "it wrote beyond the end of the RAM".into()),
            "stack" => ("crash", "its stack overflowed".into()),
            "no-code" => ("crash", format!("it went on to 0x{detail:04X}, where there is no code")),
            "watchdog" => ("reset", "its watchdog ran out".into()),
            "restart" => ("reset", "it jumped to the reset vector".into()),
            "unhandled-interrupt" => ("reset", format!("interrupt vector {detail} has no handler")),
            "endless-loop" => ("hang", "it is in an endless loop with interrupts off".into()),
            "endless-sleep" => ("hang", "it went to sleep with interrupts off".into()),
            other => ("fault", other.to_owned()),
        };
        let place = self.0.program.symbols.describe(address);
        self.0.incidents.borrow_mut().add(format!("firmware {what} at PC {place}: {how}"));
    }
}

impl Monitor for Bench {
    fn take_incidents(&mut self) -> Vec<String> {
        // A simulator that has failed gives its error again to whatever asks next.
        let _ = self.catch_up();
        self.0.incidents.take().0
    }

    fn whereabouts(&mut self) -> Option<String> {
        for _ in 0..LOOKS {
            self.0.now.set(self.now() + TIME_BETWEEN_LOOKS);
            self.request("place", []);
        }
        let mut places = Vec::from_iter(self.ask().ok()?.into_iter().filter_map(|report| match report {
            Report::Place { address, activity } => Some((address, activity)),
            _ => None,
        }));
        places.sort();
        let (address, activity) = places.get(places.len() / 2)?;
        Some(format!("{activity} at PC {}", self.0.program.symbols.describe(*address)))
    }

    fn note_hang(&mut self, sign: &str) {
        let Some(whereabouts) = self.whereabouts() else { return };
        let mut incidents = self.0.incidents.borrow_mut();
        if incidents.0.is_empty() {
            incidents.add(format!("firmware hang, {whereabouts}: {sign}"));
        }
    }

    fn totals(&mut self) -> Totals {
        self.request("totals", []);
        let mut totals = Totals::default();
        for report in self.ask().unwrap_or_default() {
            match report {
                Report::Wear(wear) => totals.wear = Some(wear),
                Report::LostWrites { count: lost @ 1.., first_at } => totals.warnings.push(format!(
                    "the display lost {} that came while it was busy, the first at PC {}",
                    count(lost as usize, "write"),
                    self.0.program.symbols.describe(first_at)
                )),
                _ => {}
            }
        }
        totals
    }
}
