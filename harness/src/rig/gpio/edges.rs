//! Inputs that time edges: the probes on a module's outputs, and the tap on its TX line.

use super::{
    Held,
    chip::{Chip, Edge, EdgeQueue, Wanted},
    take,
};
use crate::{
    measure::pwm::Trace,
    rig::{Clock, OutputProbe, RigError, Tap},
    units::us,
};
use rppal::gpio::InputPin;
use rustix::time::{ClockId, clock_gettime};
use std::{collections::BTreeMap, rc::Rc, time::Duration};

/// The kernel stamps an edge in its interrupt handler, which starts a few microseconds late and seldom more.
const EDGE_RESOLUTION: Duration = us(10);
const MAX_EDGES: usize = 100_000;
const WATCH_ATTEMPTS: usize = 3;

/// Whether the kernel dropped an edge among these, or between the one numbered `previous` and them.
fn has_dropped(previous: u32, edges: &[Edge]) -> bool {
    edges.iter().zip(1..).any(|(edge, place)| edge.number != previous.wrapping_add(place))
}

/// `edges` are all that a fresh queue gave, and the last may be beyond `end`. Levels are the pin's own.
fn trace_of(edges: &[Edge], was_high: bool, end: Duration) -> Trace {
    // An edge beyond the end still shows that those before it were dropped.
    let has_dropped = has_dropped(0, edges);
    // Fast edges are also lost or mislabelled with no gap in their numbers, and then two in a row look alike.
    let has_twins = edges.windows(2).any(|pair| pair[0].is_rise == pair[1].is_rise);
    // With edges missing, a late one is kept, so that the line cannot be taken for a steady one.
    let within = edges.iter().filter(|edge| edge.time <= end || has_dropped);
    Trace {
        starts_high: edges.first().map_or(was_high, |edge| !edge.is_rise),
        edges: within.map(|edge| edge.time).collect(),
        is_garbled: has_dropped || has_twins || edges.len() >= MAX_EDGES,
        // A stamp is never early, and only differences between stamps are used.
        resolution: EDGE_RESOLUTION / 2,
    }
}

/// The tap's queue.
struct Armed {
    queue: EdgeQueue,
    last_number: u32,
}

/// An input whose edges the kernel stamps and queues.
pub struct EdgeInput {
    /// It comes first, so that the kernel has let the line go before the pin gets its old mode back.
    armed: Option<Armed>,
    _pin: Held<InputPin>,
    chip: Chip,
    number: u8,
    /// A level shifter or an optocoupler turns the signal over.
    inverted: bool,
    clock: Rc<dyn Clock>,
    /// The kernel's monotonic time at the rig clock's zero.
    epoch: Duration,
}

impl EdgeInput {
    pub fn open(number: u8, inverted: bool, clock: Rc<dyn Clock>) -> Result<Self, RigError> {
        let reading = || {
            let before = clock.now();
            let kernel = clock_gettime(ClockId::Monotonic);
            let after = clock.now();
            (after - before, Duration::try_from(kernel).unwrap_or_default().saturating_sub((before + after) / 2))
        };
        // The tightest of a few readings is one that nothing interrupted.
        let (_, epoch) = std::iter::repeat_with(reading).take(8).min().unwrap_or_default();
        let pin = Held::new(take(number)?.into_input(), |_| {});
        Ok(Self { armed: None, _pin: pin, chip: Chip::open()?, number, inverted, clock, epoch })
    }

    /// Up to `end`, and the first one after it if that is there already. Their times are the rig clock's.
    fn edges_until(&self, queue: &EdgeQueue, end: Duration) -> Result<Vec<Edge>, RigError> {
        let mut edges = Vec::new();
        while edges.len() < MAX_EDGES {
            let left = end.saturating_sub(self.clock.now());
            match queue.next(left)? {
                Some(edge) => {
                    let time = edge.time.saturating_sub(self.epoch);
                    edges.push(Edge { time, ..edge });
                    if time > end {
                        break;
                    }
                }
                None if left.is_zero() => break,
                None => {}
            }
        }
        Ok(edges)
    }

    /// The line is armed only meanwhile, since a fast output would keep the kernel busy.
    fn watch_once(&self, window: Duration) -> Result<Trace, RigError> {
        let queue = self.chip.listen(self.number, Wanted::Both)?;
        let was_high = queue.is_high()?;
        let end = self.clock.now() + window;
        let trace = trace_of(&self.edges_until(&queue, end)?, was_high, end);
        Ok(Trace { starts_high: trace.starts_high != self.inverted, ..trace })
    }

    fn watch(&self, window: Duration) -> Result<Trace, RigError> {
        for _ in 1..WATCH_ATTEMPTS {
            let trace = self.watch_once(window)?;
            if !trace.is_garbled {
                return Ok(trace);
            }
        }
        self.watch_once(window)
    }
}

impl OutputProbe for BTreeMap<u8, EdgeInput> {
    fn watch(&mut self, output: u8, window: Duration) -> Result<Trace, RigError> {
        self.get(&output)
            .ok_or_else(|| RigError::new(format!("output {output} is not wired"), "add it to the rack file"))?
            .watch(window)
    }
}

impl Tap for EdgeInput {
    fn arm(&mut self) -> Result<(), RigError> {
        // The kernel gives a line to one request at a time.
        self.armed = None;
        let queue = self.chip.listen(self.number, if self.inverted { Wanted::Rises } else { Wanted::Falls })?;
        self.armed = Some(Armed { queue, last_number: 0 });
        Ok(())
    }

    fn falls(&mut self) -> Result<Vec<Duration>, RigError> {
        let Some(Armed { queue, last_number }) = self.armed.take() else { return Ok(Vec::new()) };
        let edges = self.edges_until(&queue, self.clock.now())?;
        self.armed = Some(Armed { queue, last_number: edges.last().map_or(last_number, |edge| edge.number) });
        // A full queue drops its oldest edges, and the rest would be taken for the start of the reply.
        if has_dropped(last_number, &edges) {
            return Ok(Vec::new());
        }
        Ok(edges.iter().map(|edge| edge.time).collect())
    }

    fn resolution(&self) -> Duration {
        EDGE_RESOLUTION
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::ms;

    /// These edges of a square wave that rises at each odd millisecond.
    fn numbered(numbers: &[u32]) -> Vec<Edge> {
        numbers.iter().map(|&number| Edge { time: ms(number.into()), is_rise: number % 2 == 1, number }).collect()
    }

    #[test]
    fn a_whole_trace_ends_with_its_window() {
        let trace = trace_of(&numbered(&[1, 2, 3, 4]), true, ms(3));
        assert_eq!((trace.is_garbled, trace.starts_high, trace.edges), (false, false, vec![ms(1), ms(2), ms(3)]));
    }

    #[test]
    fn dropped_edges_garble_a_trace_even_where_the_rest_alternate() {
        for numbers in [&[1, 2, 5, 6][..], &[3, 4, 5], &[1, 2, 2001], &[2001]] {
            let trace = trace_of(&numbered(numbers), false, ms(10));
            assert!(trace.is_garbled && !trace.edges.is_empty(), "{numbers:?}");
        }
    }

    #[test]
    fn edges_follow_on_from_the_last_batch() {
        assert!(!has_dropped(7, &numbered(&[8, 9])));
        assert!(has_dropped(7, &numbered(&[9, 10])));
        assert!(!has_dropped(u32::MAX, &numbered(&[0, 1])));
    }
}
