//! The emulated rig's switches, camera and probes.

use super::{Bench, noise::NoiseSource};
use crate::{
    emulator::Module,
    measure::pwm::Trace,
    rig::{Camera, Clock, Cursor, Key, Keys, Light, OutputProbe, RigError, Switch, Tap, View},
    units::us,
};
use std::time::Duration;

/// A Pi may miss an edge that follows another this closely.
const CLOSE_EDGES: Duration = us(50);
/// It may miss a whole pulse that is shorter than this.
const SHORT_PULSE: Duration = us(500);

pub struct Contact(pub Bench, pub fn(&mut Module, Duration, bool));

impl Switch for Contact {
    fn set(&mut self, on: bool) -> Result<(), RigError> {
        self.0.in_a_hook(|| self.0.with(|module, now| self.1(module, now, on)));
        Ok(())
    }
}

/// The power switch.
pub struct Supply(pub Bench);

impl Switch for Supply {
    fn set(&mut self, on: bool) -> Result<(), RigError> {
        let bench = &self.0;
        bench.in_a_hook(|| {
            bench.with(|module, now| module.set_power(now, on));
            if on { bench.restore_adapter_power() } else { bench.cut_adapter_power() }
        });
        Ok(())
    }
}

impl Bench {
    /// A hook takes time to start, acts, and takes time to end.
    fn in_a_hook<T>(&self, act: impl FnOnce() -> T) -> T {
        let pass_time = || self.0.now.set(self.now() + self.noise(NoiseSource::half_a_hook));
        pass_time();
        let outcome = act();
        pass_time();
        outcome
    }
}

impl Keys for Bench {
    fn set(&mut self, key: Key, closed: bool) -> Result<(), RigError> {
        self.work(us(1));
        let exists = self.in_a_hook(|| {
            let contact_moves = self.now() + self.noise(|noise| noise.up_to(noise.level.switch_delay));
            self.with(|module, _| module.set_key(contact_moves, key.0, key.1, closed))
        });
        self.work(us(1));
        if !exists {
            return Err(RigError::new(format!("the emulated module has no {key}"), "press another"));
        }
        Ok(())
    }
}

impl Camera for Bench {
    fn look(&mut self, _: usize, _: usize) -> Result<View, RigError> {
        let appearance = self.with(Module::appearance);
        let column = appearance.screen.column + 1;
        let row = appearance.screen.row + 1;
        Ok(View {
            cells: appearance.screen.cells,
            is_text_only: false,
            glyphs: Some(appearance.glyphs.map(|glyph| glyph.map(Some))),
            cursor: Some(Cursor { column, row, underline: appearance.underline, block: appearance.block }),
            light: Some(Light { on: appearance.lit, brightness: appearance.brightness, contrast: appearance.contrast }),
        })
    }
}

/// An input misses both edges of a short pulse, and nothing shows that it has.
fn without_lost_pulses(edges: Vec<Duration>, noise: &mut NoiseSource) -> Vec<Duration> {
    let mut seen = Vec::new();
    for edge in edges {
        let ends_a_short_pulse = seen.last().is_some_and(|last| edge < *last + SHORT_PULSE);
        if ends_a_short_pulse && noise.happens(noise.level.lost_pulses) {
            seen.pop();
        } else {
            seen.push(edge);
        }
    }
    seen
}

impl OutputProbe for Bench {
    fn watch(&mut self, output: u8, window: Duration) -> Result<Trace, RigError> {
        let from = self.now();
        let waveform = self.with(|module, now| module.output(now, output));
        let waveform = waveform
            .ok_or_else(|| RigError::new(format!("the emulated module has no output {output}"), "watch another"))?;
        self.wait(window);
        Ok(Trace {
            starts_high: waveform.is_high(from),
            edges: self.noise(|noise| without_lost_pulses(waveform.edges(from, self.now()), noise)),
            is_garbled: false,
            resolution: Duration::from_nanos(50),
        })
    }
}

impl Tap for Bench {
    fn arm(&mut self) -> Result<(), RigError> {
        self.with(Module::tap);
        Ok(())
    }

    fn falls(&mut self) -> Result<Vec<Duration>, RigError> {
        let falls = self.with(Module::tap);
        let mut last = Duration::ZERO;
        let stamp = |fall: Duration| {
            self.noise(|noise| {
                let loss =
                    if fall < last + CLOSE_EDGES { 10.0 * noise.level.lost_edges } else { noise.level.lost_edges };
                last = fall;
                (!noise.happens(loss)).then(|| fall + noise.about(noise.level.edge_jitter))
            })
        };
        Ok(falls.into_iter().filter_map(stamp).collect())
    }

    fn resolution(&self) -> Duration {
        self.noise(|noise| 3 * noise.level.edge_jitter + us(1))
    }
}
