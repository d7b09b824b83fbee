//! SDA and SCL, moved on time: START, STOP and single clocks.
//!
//! A call to a pin takes up to a tenth of a bit, so each is begun early by what it is known to cost. Every deadline
//! counts from a reading of the clock taken after the edge before it. A stall therefore lengthens one part of a
//! clock, and never shortens the next.

use super::{
    BusLine, Drive, Pins,
    timing::{Costs, Timing},
};
use crate::{
    measure::Bracket,
    rig::{Clock, RigError},
    units::{Time, ms, us},
};
use std::{rc::Rc, time::Duration};

const STRETCH_TIMEOUT: Duration = ms(1000);
/// The longest that the I²C specification lets a line take to rise. That is no stretch.
const RISE_TIME: Duration = us(1);
/// Ten times the rise through 10 kΩ into a long cable.
const SETTLE: Duration = us(50);
/// Two of SCL and one of SDA in each of nine clocks.
const EDGES_PER_BYTE: usize = 27;

type Edge = (Duration, BusLine, bool);

/// One rise of SCL.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rise {
    /// When the master let the line go.
    pub released: Bracket,
    /// How long the slave held it low after that.
    pub stretch: Duration,
    /// The line was high by this time.
    pub seen: Duration,
}

/// One clock, from SCL low to SCL low.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pulse {
    pub rise: Rise,
    pub sda_is_high: bool,
    pub fall: Bracket,
}

pub struct Lines<P> {
    pins: P,
    clock: Rc<dyn Clock>,
    timing: Timing,
    costs: Costs,
    /// The shortest time yet from starting to release SCL to seeing it high.
    quickest_rise: Duration,
    sda: Drive,
    /// The earliest time at which the call that releases SCL may begin.
    release_due: Duration,
    /// None while nobody wants them.
    edges: Option<Vec<Edge>>,
    /// As last noted in `edges`, in the order of [`BusLine`].
    noted_levels: [bool; 2],
}

impl<P: Pins> Lines<P> {
    /// Both pins have to be released.
    pub fn new(mut pins: P, clock: Rc<dyn Clock>, hertz: u32) -> Self {
        let costs = Costs::measure(&mut pins, &*clock);
        Self {
            pins,
            clock,
            timing: Timing::at(hertz),
            costs,
            quickest_rise: costs.drive + RISE_TIME + 2 * costs.read,
            sda: Drive::Released,
            release_due: Duration::ZERO,
            edges: None,
            noted_levels: [true; 2],
        }
    }

    pub fn now(&self) -> Duration {
        self.clock.now()
    }

    pub fn set_rate(&mut self, hertz: u32) {
        self.timing = Timing::at(hertz);
    }

    pub fn is_high(&mut self, line: BusLine) -> bool {
        let is_high = self.pins.is_high(line);
        if self.edges.is_some() && is_high != self.noted_levels[line as usize] {
            self.note(self.clock.now(), line, is_high);
        }
        is_high
    }

    /// Puts a weak load on both lines, and lets them settle.
    pub fn load(&mut self) {
        self.pins.set_pull_downs(true);
        self.clock.wait(SETTLE);
    }

    pub fn unload(&mut self) {
        self.pins.set_pull_downs(false);
    }

    /// Waits for a slave that holds SCL low on an idle bus.
    pub fn await_idle_clock(&mut self) -> Result<(), RigError> {
        if !self.is_high(BusLine::Scl) {
            let rise = self.raise_clock(Duration::ZERO)?;
            self.note(rise.seen, BusLine::Scl, true);
            self.clock.wait(self.timing.least_low);
        }
        Ok(())
    }

    /// Leaves SCL low. Gives the time within which SDA fell.
    pub fn start(&mut self) -> Bracket {
        self.sda = Drive::Low;
        let start = self.drive_at(Duration::ZERO, BusLine::Sda, Drive::Low);
        self.note(start.latest, BusLine::Sda, false);
        let fall = self.lower_clock(start.latest + self.timing.usual_high.max(self.timing.least_high));
        self.delay_release(fall, self.timing.usual_low);
        start
    }

    /// SCL is released no sooner than `not_before`.
    pub fn pulse(&mut self, sda: Drive, not_before: Duration) -> Result<Pulse, RigError> {
        let sda_moved = self.set_data(sda);
        let rise = self.raise_clock(not_before)?;
        let sda_is_high = sda == Drive::Released && self.pins.is_high(BusLine::Sda);
        // SDA is read only while SCL is high, but it took that level while SCL was low.
        self.note(sda_moved, BusLine::Sda, sda_is_high);
        self.note(rise.seen, BusLine::Scl, true);
        let fall = self.lower_clock(self.end_of_high(rise));
        Ok(Pulse { rise, sda_is_high, fall })
    }

    /// From SCL low. Gives the last rise of SCL, and the time within which SDA was let go.
    pub fn stop(&mut self) -> Result<(Rise, Bracket), RigError> {
        let sda_moved = self.set_data(Drive::Low);
        self.note(sda_moved, BusLine::Sda, false);
        let rise = self.raise_clock(Duration::ZERO)?;
        self.note(rise.seen, BusLine::Scl, true);
        self.sda = Drive::Released;
        let stop = self.drive_at(self.end_of_high(rise), BusLine::Sda, Drive::Released);
        self.clock.wait_until(stop.latest + self.timing.usual_low.max(self.timing.least_low + RISE_TIME));
        if self.edges.is_some() && self.pins.is_high(BusLine::Sda) {
            self.note(stop.latest, BusLine::Sda, true);
        }
        Ok((rise, stop))
    }

    /// Begins the call at `time`, or at once if that is past.
    pub fn lower_clock(&mut self, time: Duration) -> Bracket {
        let fall = self.drive_at(time, BusLine::Scl, Drive::Low);
        self.note(fall.latest, BusLine::Scl, false);
        self.delay_release(fall, self.timing.least_low);
        fall
    }

    fn drive_at(&mut self, time: Duration, line: BusLine, drive: Drive) -> Bracket {
        let earliest = self.clock.now_at(time);
        self.pins.drive(line, drive);
        let latest = self.clock.now();
        // The processor may have sped up since the costs were measured.
        self.costs.drive = self.costs.drive.min(latest - earliest);
        Bracket { earliest, latest }
    }

    /// Keeps SCL's next rise at least `length` after `edge`. The two calls reach their edges equally fast, so the
    /// cost of one of them counts towards that.
    fn delay_release(&mut self, edge: Bracket, length: Duration) {
        self.release_due = self.release_due.max(edge.latest - self.costs.drive + length);
    }

    /// While SCL is low. Gives the time by which it was done.
    fn set_data(&mut self, drive: Drive) -> Duration {
        if drive == self.sda {
            return self.clock.now();
        }
        self.sda = drive;
        let moved = self.drive_at(Duration::ZERO, BusLine::Sda, drive);
        self.delay_release(moved, self.timing.least_set_up);
        moved.latest
    }

    /// Lets SCL go when that is due, and waits for it to rise.
    fn raise_clock(&mut self, not_before: Duration) -> Result<Rise, RigError> {
        let released = self.drive_at(self.release_due.max(not_before), BusLine::Scl, Drive::Released);
        let mut held = Duration::ZERO;
        let mut before_read = released.latest;
        while !self.pins.is_high(BusLine::Scl) {
            // The line was low at that reading of the clock or later, however long this thread was kept waiting.
            held = before_read - released.latest;
            if held > STRETCH_TIMEOUT {
                self.set_data(Drive::Released);
                let cause = format!("SCL was held low for over {}", Time(STRETCH_TIMEOUT));
                return Err(RigError::new(cause, "check SCL's pull-up and the module's power"));
            }
            // A long stretch needs no nanosecond watch.
            before_read = self.clock.now_at(before_read + held / 64);
        }
        let seen = self.clock.now();
        self.costs.read = self.costs.read.min(seen - before_read);
        self.quickest_rise = self.quickest_rise.min(seen - released.earliest);
        // A rise that came late starts its period late.
        self.release_due = seen - self.quickest_rise + self.timing.period;
        self.delay_release(released, self.timing.period);
        Ok(Rise { released, seen, stretch: if held > RISE_TIME { held } else { Duration::ZERO } })
    }

    /// When the call that ends SCL's high time may begin.
    fn end_of_high(&self, rise: Rise) -> Duration {
        let least = rise.seen - self.costs.lead() + self.timing.least_high;
        least.max(rise.seen - self.quickest_rise + self.timing.usual_high)
    }

    /// From now on it notes the edges that it makes and reads. That takes no further call to a pin within a byte.
    pub fn note_edges(&mut self) {
        self.edges = Some(Vec::new());
    }

    /// So that noting the edges of this many bytes allocates nothing.
    pub fn reserve_edges(&mut self, bytes: usize) {
        if let Some(edges) = &mut self.edges {
            edges.reserve(EDGES_PER_BYTE * (bytes + 1));
        }
    }

    pub fn take_edges(&mut self) -> Vec<Edge> {
        self.edges.as_mut().map(std::mem::take).unwrap_or_default()
    }

    fn note(&mut self, time: Duration, line: BusLine, is_high: bool) {
        let Some(edges) = &mut self.edges else { return };
        if self.noted_levels[line as usize] != is_high {
            self.noted_levels[line as usize] = is_high;
            edges.push((time, line, is_high));
        }
    }
}
