//! A line's bit time, from its edges alone.

use super::receiver::{Receiver, SLACK};
use crate::measure::stats::quantile;

/// In bits. A looser one counts only if no candidate meets a tighter one.
const TOLERANCES: [f64; 3] = [0.06, 0.15, SLACK];
/// Two bit times within this share of each other are one reading.
const NEAR: f64 = 0.08;
pub const NEARLY_ALL: f64 = 0.9;

/// What the edges say of the nominal rate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Nominal {
    /// They fit it, or there is none.
    Unchallenged,
    /// Another rate fits better, but not well.
    Doubtful,
    /// They fit another rate.
    Wrong,
}

pub struct Guess {
    pub bit: f64,
    /// The share of pulses that fit it.
    pub explains: f64,
    /// A different bit time that explains the edges as well.
    pub rival: Option<f64>,
    pub nominal: Nominal,
}

#[derive(Clone, Copy)]
struct Candidate {
    bit: f64,
    /// The share of pulses that it explains, at each tolerance.
    explains: [f64; 3],
}

/// Slow edges lengthen a low pulse by what they take from the next, so the times between falls are used.
fn refined(bit: f64, edges: &[(f64, bool)]) -> f64 {
    let periods = edges.windows(3).filter(|three| !three[0].1).map(|three| (three[2].0 - three[0].0) / bit);
    let whole = periods.filter(|bits| (1.5..10.5).contains(bits) && (bits - bits.round()).abs() < 0.4);
    let (measured, rounded) = whole.fold((0.0, 0.0), |(sum, whole), bits| (sum + bits, whole + bits.round()));
    if rounded > 0.0 { bit * measured / rounded } else { bit }
}

fn tried(bit: f64, edges: &[(f64, bool)]) -> Candidate {
    let mut receiver = Receiver::new(bit, edges);
    receiver.finish(f64::INFINITY);
    let astray = |tolerance: f64| receiver.misfits.iter().filter(|misfit| **misfit > tolerance).count();
    Candidate { bit, explains: TOLERANCES.map(|tolerance| 1.0 - astray(tolerance) as f64 / edges.len() as f64) }
}

fn is_near(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() < NEAR
}

/// The longest that explains nearly as much as any can, at the tightest tolerance at which one does. Gives that too.
fn best(candidates: &[Candidate]) -> Option<(Candidate, usize)> {
    let most = candidates.iter().map(|it| it.explains[2]).reduce(f64::max)?;
    (0..TOLERANCES.len()).find_map(|level| {
        let good = candidates.iter().filter(|it| it.explains[level] >= most - (1.0 - NEARLY_ALL));
        let longest = good.clone().map(|it| it.bit).reduce(f64::max)?;
        let score = |it: &Candidate| it.explains.iter().sum::<f64>();
        good.filter(|it| is_near(it.bit, longest)).max_by(|a, b| score(a).total_cmp(&score(b))).map(|it| (*it, level))
    })
}

/// The first of `edges` is the level at the start, and no edge.
pub fn guess(edges: &[(f64, bool)], nominal: Option<f64>) -> Option<Guess> {
    let real = edges.get(1..)?;
    let widths = [0.0, 0.02, 0.1, 0.25, 0.5].map(|share| quantile(real.windows(2).map(|it| it[1].0 - it[0].0), share));
    let rough = widths.iter().flat_map(|width| (1..=5).map(move |bits| width / f64::from(bits))).chain(nominal);
    let bits = rough.filter(|bit| *bit > 0.0).map(|bit| refined(refined(bit, real), real));
    let all = Vec::from_iter(bits.map(|bit| tried(bit, edges)));
    let (overall, level) = best(&all)?;
    let rival = all.iter().find(|it| !is_near(it.bit, overall.bit) && it.explains[level] >= overall.explains[level]);
    let rival = rival.map(|it| it.bit);
    let free = Guess { bit: overall.bit, explains: overall.explains[2], rival, nominal: Nominal::Unchallenged };
    let Some(nominal) = nominal else { return Some(free) };
    let near = best(&Vec::from_iter(all.into_iter().filter(|it| is_near(it.bit, nominal))));
    // A multiple of the true rate fits every pulse, and shows only by the odd broken frame.
    let is_slower = overall.bit > 1.5 * nominal && overall.explains[0] == 1.0;
    let needed = if is_slower { 1.0 } else { NEARLY_ALL * overall.explains[2] };
    let keep = |near: Candidate, nominal| Guess { bit: near.bit, explains: near.explains[2], rival: None, nominal };
    Some(match near {
        Some((near, _)) if near.explains[2] >= needed => keep(near, Nominal::Unchallenged),
        _ if is_near(overall.bit, nominal) => free,
        Some((near, _)) if free.explains < NEARLY_ALL => keep(near, Nominal::Doubtful),
        _ => Guess { nominal: Nominal::Wrong, ..free },
    })
}
