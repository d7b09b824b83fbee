//! An 8N1 serial line: its bytes and its true rate.

mod guess;
mod receiver;

use super::{Capture, check_traffic};
use crate::{
    measure::{
        Interval,
        baud_edges::{self, Burst, Fit},
        stats::mean,
    },
    source::Flaw,
};
use receiver::{Frame, Receiver, SLACK};

/// The bit time is first guessed from this many edges.
const FIRST_EDGES: usize = 2000;
const LONGEST_BURST: usize = 32;

#[derive(Debug)]
pub struct Traffic {
    pub frames: Vec<Frame>,
    /// None if there are too few good frames.
    pub fit: Option<Fit>,
    /// Another rate that fits as well, or that fits better than the nominal one.
    pub other_rate: Option<f64>,
}

/// Joins frames that follow one another with no pause.
fn joined(frames: &[Burst], bit: f64) -> Vec<Burst> {
    let longest = (frames.len() / 6).clamp(1, LONGEST_BURST);
    let runs = frames.chunk_by(|a, b| ((b.falls[0] - a.falls[0]) / bit - 10.0).abs() < SLACK);
    let join = |run: &[Burst]| Burst {
        bytes: run.iter().flat_map(|frame| frame.bytes.clone()).collect(),
        falls: run.iter().flat_map(|frame| frame.falls.clone()).collect(),
    };
    runs.flat_map(|run| run.chunks(longest))
        .filter(|run| run.len() > 1 && 2 * run.len() >= longest.min(8))
        .map(join)
        .collect()
}

/// Bursts that were all sampled alike show no scatter, so the interval is never narrower than the sampling allows.
fn fit(mut bursts: Vec<Burst>, bit: f64, resolution: f64) -> Option<Fit> {
    bursts.retain(|burst| burst.falls.len() >= 2);
    let Fit { rate, edges } = baud_edges::fit(&bursts, 1.0 / bit, resolution)?;
    let span = mean(bursts.iter().map(|burst| burst.falls[burst.falls.len() - 1] - burst.falls[0]));
    let least = 1.5 * rate.value * resolution / span / (bursts.len() as f64).sqrt();
    let rate = Interval { low: rate.low.min(rate.value - least), high: rate.high.max(rate.value + least), ..rate };
    Some(Fit { rate, edges })
}

pub fn decode(capture: Capture, channel: &str, nominal: Option<f64>) -> Result<Traffic, Flaw> {
    let mut first = Vec::new();
    let mut receiver: Option<Receiver> = None;
    let mut other_rate = None;
    let mut begin = |edges: &[(f64, bool)]| {
        let guess = guess::guess(edges, nominal.map(f64::recip))?;
        other_rate = guess.rival.map(f64::recip);
        Some(Receiver::new(guess.bit, edges))
    };
    let extent = capture.stream(&[channel], &mut |time, level| {
        match &mut receiver {
            Some(receiver) => receiver.edge(time, level == 1),
            None => first.push((time, level == 1)),
        }
        if first.len() == FIRST_EDGES {
            receiver = begin(&std::mem::take(&mut first));
        }
        check_traffic(receiver.as_ref().map_or(0, |receiver| receiver.frames.len()))
    })?;
    let Some(mut receiver) = receiver.or_else(|| begin(&first)) else {
        return Ok(Traffic { frames: Vec::new(), fit: None, other_rate });
    };
    receiver.finish(extent.length);

    let Receiver { bit, frames, timed, .. } = receiver;
    let across = fit(joined(&timed, bit), bit, extent.resolution);
    let within = fit(timed, bit, extent.resolution);
    Ok(Traffic { frames, fit: baud_edges::choose(across, within).map(|(fit, _)| fit), other_rate })
}
