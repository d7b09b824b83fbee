//! The host's serial port, and the tap on the module's TX line.

use super::{Bench, nanoseconds, numbers};
use crate::{
    rig::{Clock, RigError, SerialLine, Tap},
    units::{Baud, us},
};
use std::{collections::VecDeque, time::Duration};

/// Counted from the start bit.
const STOP_BIT: u32 = 9;
/// A tap that nobody reads drops the oldest edges beyond this many.
const TAP_QUEUE: usize = 1 << 16;

/// Samples the module's TX line in the middle of each bit, at the host's rate. A wrong rate garbles, as on a cable.
pub struct HostReceiver {
    baud: Baud,
    /// Those that are not yet part of a byte, each with the level after it.
    edges: VecDeque<(Duration, bool)>,
    received: Vec<u8>,
    /// The falling edges for the tap, once it has been armed.
    falls: Option<VecDeque<Duration>>,
}

impl HostReceiver {
    pub fn new(baud: Baud) -> Self {
        Self { baud, edges: VecDeque::new(), received: Vec::new(), falls: None }
    }

    pub fn see_edge(&mut self, time: Duration, is_high: bool) {
        self.edges.push_back((time, is_high));
        if let Some(falls) = self.falls.as_mut().filter(|_| !is_high) {
            falls.push_back(time);
            falls.drain(..falls.len().saturating_sub(TAP_QUEUE));
        }
    }

    /// From a frame's start to the middle of one of its bits.
    fn time_to_sample(&self, bit: u32) -> Duration {
        Duration::from_secs_f64((f64::from(bit) + 0.5) / self.baud.as_f64())
    }

    fn is_high_at(&self, time: Duration) -> bool {
        self.edges.iter().take_while(|(at, _)| *at <= time).last().is_none_or(|(_, is_high)| *is_high)
    }

    /// Takes in every frame that is complete by `now`. Gives the time at which one that is under way will be.
    fn receive_until(&mut self, now: Duration) -> Option<Duration> {
        loop {
            let (start, _) = *self.edges.iter().find(|(_, is_high)| !is_high)?;
            let sample_time = |bit: u32| start + self.time_to_sample(bit);
            let is_spike = sample_time(0) <= now && self.is_high_at(sample_time(0));
            let end = sample_time(if is_spike { 0 } else { STOP_BIT });
            if end > now {
                return Some(end);
            }
            if !is_spike {
                // Linux reports no framing errors, so a low stop bit discards nothing.
                let byte = (0..8).fold(0, |byte, bit| byte | u8::from(self.is_high_at(sample_time(bit + 1))) << bit);
                self.received.push(byte);
            }
            self.edges.drain(..self.edges.partition_point(|(at, _)| *at <= end));
        }
    }
}

impl SerialLine for Bench {
    fn write(&mut self, bytes: &[u8]) -> Result<(), RigError> {
        let baud = self.0.receiver.borrow().baud;
        self.request("send", [baud.get().into()].into_iter().chain(numbers(bytes)));
        Ok(())
    }

    fn read(&mut self, deadline: Duration) -> Result<Vec<u8>, RigError> {
        loop {
            self.catch_up()?;
            let mut receiver = self.0.receiver.borrow_mut();
            let next_byte = receiver.receive_until(self.now());
            if !receiver.received.is_empty() || self.now() >= deadline {
                return Ok(std::mem::take(&mut receiver.received));
            }
            let frame_time = receiver.time_to_sample(STOP_BIT);
            drop(receiver);
            if let Some(complete) = next_byte {
                self.wait_until(complete.min(deadline));
            } else {
                self.request("listen", [deadline, frame_time].map(nanoseconds));
                self.ask()?;
                self.follow_the_simulator(deadline);
            }
        }
    }

    fn set_baud(&mut self, baud: Baud) -> Result<(), RigError> {
        self.catch_up()?;
        let mut receiver = self.0.receiver.borrow_mut();
        receiver.receive_until(self.now());
        receiver.baud = baud;
        Ok(())
    }

    fn latency(&self) -> Duration {
        Duration::ZERO
    }

    fn is_paced(&self) -> bool {
        true
    }
}

impl Tap for Bench {
    fn arm(&mut self) -> Result<(), RigError> {
        self.catch_up()?;
        self.0.receiver.borrow_mut().falls = Some(VecDeque::new());
        Ok(())
    }

    fn falls(&mut self) -> Result<Vec<Duration>, RigError> {
        self.catch_up()?;
        Ok(self.0.receiver.borrow_mut().falls.get_or_insert_default().drain(..).collect())
    }

    /// A cycle of the slowest clock.
    fn resolution(&self) -> Duration {
        us(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn heard(bytes: &[u8], sent_at: f64) -> Vec<u8> {
        let mut receiver = HostReceiver::new(Baud::FACTORY);
        let levels =
            bytes.iter().flat_map(|byte| (0..10).map(move |bit| (0x200 | u16::from(*byte) << 1) >> bit & 1 == 1));
        let mut was_high = true;
        for (is_high, bit) in levels.zip(0..) {
            if std::mem::replace(&mut was_high, is_high) != is_high {
                receiver.see_edge(Duration::from_secs_f64(f64::from(bit) / sent_at), is_high);
            }
        }
        assert_eq!(receiver.receive_until(Duration::from_secs(1)), None);
        receiver.received
    }

    #[test]
    fn a_rate_within_a_few_per_cent_is_read_and_a_wrong_one_garbles() {
        let all = Vec::from_iter(0..=255);
        assert_eq!(heard(&all, 18_600.0), all);
        assert_eq!(heard(&all, 19_800.0), all);
        assert_eq!(heard(&[0xFE], 9600.0), [0xF8]);
        assert_eq!(heard(&[0xFF], 115_200.0), [0u8; 0]);
    }

    #[test]
    fn a_byte_is_not_there_before_the_middle_of_its_stop_bit() {
        let mut receiver = HostReceiver::new(Baud::nearest(10_000.0));
        receiver.see_edge(us(0), false);
        receiver.see_edge(us(100), true);
        assert_eq!(receiver.receive_until(us(949)), Some(us(950)));
        assert!(receiver.received.is_empty());
        assert_eq!(receiver.receive_until(us(950)), None);
        assert_eq!(receiver.received, [0xFF]);
    }
}
