//! Following a display bus behind spike filters of several widths, and choosing between them.

use super::{Access, Bus, Controller, LONGEST_SPIKE};
use crate::{
    capture::{
        Capture,
        spikes::{SpikeFilter, Tally},
    },
    source::Flaw,
};

/// The later two are just over a sample at 4 MHz and at 1 MHz. A true strobe may be as short, so they are used only
/// where they put the halves of the bytes back in step.
const WIDTHS: [f64; 3] = [LONGEST_SPIKE, 300e-9, 1.1e-6];

/// Where the control lines are among the levels: after the data lines, as in `Bus::channels`.
#[derive(Clone, Copy)]
struct Masks {
    data_lines: usize,
    e: u32,
    rs: u32,
    rw: u32,
}

struct Latch {
    masks: Masks,
    display: Controller,
    before: u32,
}

impl Latch {
    /// The lines may move in the sample in which E falls, so their earlier levels count.
    fn change(&mut self, levels: u32) {
        let Masks { data_lines, e, rs, rw } = self.masks;
        let before = std::mem::replace(&mut self.before, levels);
        if before & e != 0 && levels & e == 0 {
            let value = (before << (8 - data_lines)) as u8;
            self.display.strobe(Access { is_data: before & rs != 0, is_read: before & rw != 0, value });
        }
    }
}

struct Attempt {
    filter: SpikeFilter,
    latch: Latch,
    strobe_spikes: Tally,
    other_spikes: Tally,
}

impl Attempt {
    fn change(&mut self, time: f64, levels: u32) {
        let spikes = self.filter.change(time, levels, &mut |_, levels| self.latch.change(levels));
        let e = self.latch.masks.e;
        if spikes & e != 0 {
            self.strobe_spikes.add(time);
        } else if spikes != 0 && levels & e != 0 {
            self.other_spikes.add(time);
        }
    }

    fn is_in_step(&self) -> bool {
        let display = &self.latch.display;
        !display.has_lost_step && display.first_half.is_none() && display.accesses > 0
    }

    fn notes(&self, bus: &Bus) -> Vec<String> {
        let mut notes = Vec::from_iter(self.strobe_spikes.spike_note(&bus.e));
        notes.extend(self.other_spikes.note("ignored", "spike", "on the other lines during a strobe"));
        if self.latch.display.has_lost_step {
            notes.push("two halves of a byte do not belong together; all before them is left out".into());
        }
        if self.latch.display.first_half.is_some() {
            notes.push("the last byte has only one half; if a strobe was gained or lost, the text is wrong".into());
        }
        notes
    }
}

impl Controller {
    pub fn follow(&mut self, capture: Capture, bus: &Bus) -> Result<(), Flaw> {
        let data_lines = bus.data.len();
        let e = 1 << data_lines;
        let masks = Masks { data_lines, e, rs: e << 1, rw: e << 2 };
        self.has_lost_step = false;
        let mut attempts = WIDTHS.map(|width| Attempt {
            filter: SpikeFilter::new(width).with_clock(e),
            latch: Latch { masks, display: self.clone(), before: 0 },
            strobe_spikes: Tally::default(),
            other_spikes: Tally::default(),
        });
        // Only the data lines have pull-ups that can be counted on.
        let extent = capture.stream_resting_at(e - 1, &bus.channels(), &mut |time, levels| {
            for attempt in &mut attempts {
                attempt.change(time, levels);
            }
            Ok(())
        })?;
        for attempt in &mut attempts {
            attempt.filter.finish(&mut |_, levels| attempt.latch.change(levels));
        }
        let [narrowest, wider @ ..] = &attempts;
        let mended = wider.iter().find(|attempt| attempt.is_in_step() && attempt.filter.spares_the_clock());
        let best = mended.filter(|_| !narrowest.is_in_step()).unwrap_or(narrowest);
        *self = Self { notes: [extent.notes, best.notes(bus)].concat(), ..best.latch.display.clone() };
        Ok(())
    }
}
