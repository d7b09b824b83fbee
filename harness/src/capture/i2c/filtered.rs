//! Decoding a bus behind spike filters of several widths, and choosing between them.
//!
//! No one width will do: a spike lasts a whole sample, which on a slow analyser is as long as a fast master's clock
//! pulse. But a clock pulse too many or too few leaves a message that is not whole bytes, so the right width shows.

use super::{Traffic, decoder::Decoder};
use crate::{
    capture::{
        Capture, check_traffic,
        spikes::{SpikeFilter, Tally},
    },
    source::Flaw,
};
use std::cmp::Reverse;

/// Just over what a fast-mode device itself ignores, a sample at 4 MHz, and a sample at 1 MHz.
const WIDTHS: [f64; 3] = [55e-9, 300e-9, 1.1e-6];
const SCL: u32 = 1;
const SDA: u32 = 2;
/// This many spikes in a row on SCL may be the clock of a byte.
const BYTE_OF_SPIKES: usize = 9;
/// In widths: spikes further apart are not in a row.
const ROW_SPACING: f64 = 20.0;

struct Attempt {
    filter: SpikeFilter,
    decoder: Decoder,
    scl_spikes: Tally,
    sda_spikes: Tally,
    last_scl_spike: f64,
    spikes_in_a_row: usize,
}

impl Attempt {
    fn new(width: f64) -> Self {
        Self {
            filter: SpikeFilter::new(width).with_clock(SCL),
            decoder: Decoder::default(),
            scl_spikes: Tally::default(),
            sda_spikes: Tally::default(),
            last_scl_spike: f64::NEG_INFINITY,
            spikes_in_a_row: 0,
        }
    }

    fn change(&mut self, time: f64, levels: u32) {
        let clock_edges = self.decoder.clock_edges;
        let spikes = self.filter.change(time, levels, &mut |time, levels| self.decoder.change(time, levels));
        if self.decoder.clock_edges != clock_edges {
            self.spikes_in_a_row = 0;
        }
        // While SCL is low, SDA may do as it likes.
        if spikes & SDA != 0 && levels & SCL != 0 {
            self.sda_spikes.add(time);
        }
        if spikes & SCL != 0 {
            self.scl_spike(time);
        }
    }

    fn scl_spike(&mut self, time: f64) {
        self.scl_spikes.add(time);
        if time - self.last_scl_spike > ROW_SPACING * self.filter.width {
            self.spikes_in_a_row = 0;
        }
        self.last_scl_spike = time;
        self.spikes_in_a_row += 1;
        if self.spikes_in_a_row == BYTE_OF_SPIKES && self.filter.width > WIDTHS[0] {
            self.decoder.unreadable.add(time);
        }
    }

    /// The least is best. Ringing on every clock pulse doubles the bits, which still makes whole bytes.
    fn rank(&self) -> (usize, usize, Reverse<usize>) {
        match self.decoder.unreadable.count {
            0 => (0, self.decoder.empty.count, Reverse(self.scl_spikes.count)),
            unreadable => (unreadable, 0, Reverse(0)),
        }
    }
}

/// What comes before the first START is left out, and so is a byte that is cut off.
pub fn decode(capture: Capture, scl: &str, sda: &str) -> Result<Traffic, Flaw> {
    let mut attempts = WIDTHS.map(Attempt::new);
    let extent = capture.stream(&[scl, sda], &mut |time, levels| {
        for attempt in &mut attempts {
            attempt.change(time, levels);
            check_traffic(attempt.decoder.total)?;
        }
        Ok(())
    })?;
    for attempt in &mut attempts {
        attempt.filter.finish(&mut |time, levels| attempt.decoder.change(time, levels));
        attempt.decoder.finish();
    }
    let [mut best, wider @ ..] = attempts;
    for attempt in wider {
        if attempt.filter.spares_the_clock() && attempt.rank() < best.rank() {
            best = attempt;
        }
    }
    let mut notes = extent.notes;
    notes.extend(best.scl_spikes.spike_note(scl));
    notes.extend(best.sda_spikes.spike_note(sda));
    notes.extend(best.decoder.notes());
    let has_spikes = best.scl_spikes.count + best.sda_spikes.count > 0;
    Ok(Traffic {
        is_whole: extent.is_whole && best.decoder.unreadable.count == 0,
        messages: best.decoder.messages,
        resolution: extent.resolution,
        blur: if has_spikes { best.filter.width } else { 0.0 },
        notes,
    })
}
