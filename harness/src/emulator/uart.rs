//! One direction of a serial line, bit by bit, so that a receiver at the wrong rate reads what a real one would.

use std::{collections::VecDeque, time::Duration};

/// Start bit, eight data bits and a stop bit.
const FRAME_BITS: u8 = 10;
/// As in Linux, the oldest edges beyond this many are dropped.
const TAP_QUEUE: usize = 1024;

#[derive(Clone, Copy, Debug)]
struct Frame {
    start: f64,
    bit: f64,
    byte: u8,
}

impl Frame {
    fn end(&self) -> f64 {
        self.start + self.bit * f64::from(FRAME_BITS)
    }

    fn is_high(&self, index: u8) -> bool {
        (0xFE00 | u16::from(self.byte) << 1) >> index & 1 == 1
    }

    fn falling_edges(self) -> impl Iterator<Item = f64> {
        let falls = move |index: &u8| !self.is_high(*index) && (*index == 0 || self.is_high(index - 1));
        (0..FRAME_BITS).filter(falls).map(move |index| self.start + self.bit * f64::from(index))
    }
}

/// Times inside are in seconds.
#[derive(Clone, Debug)]
pub struct Line {
    frames: VecDeque<Frame>,
    /// The receiver looks for a start bit from here on.
    listening_from: f64,
    /// Where in each bit the receiver samples, from 0 to 1.
    sample_point: f64,
    /// The falling edges that a tap has not fetched yet, once one has asked for any.
    falls: Option<VecDeque<f64>>,
}

impl Line {
    pub fn sampled_at(sample_point: f64) -> Self {
        Self { frames: VecDeque::new(), listening_from: 0.0, sample_point, falls: None }
    }

    /// Queues a byte behind any that are still being sent.
    pub fn send(&mut self, now: Duration, byte: u8, rate: f64) {
        let start = self.frames.back().map_or(0.0, Frame::end).max(now.as_secs_f64());
        let frame = Frame { start, bit: 1.0 / rate, byte };
        self.frames.push_back(frame);
        if let Some(falls) = &mut self.falls {
            falls.extend(frame.falling_edges());
            falls.drain(..falls.len().saturating_sub(TAP_QUEUE));
        }
    }

    /// The falling edges from the last call to `now`.
    pub fn take_falls(&mut self, now: Duration) -> Vec<Duration> {
        let falls = self.falls.get_or_insert_default();
        falls.drain(..falls.partition_point(|fall| *fall <= now.as_secs_f64())).map(Duration::from_secs_f64).collect()
    }

    /// Bytes sent and not yet read.
    pub fn backlog(&self) -> usize {
        self.frames.len()
    }

    fn is_high(&self, at: f64) -> bool {
        let frame = self.frames.iter().take_while(|frame| frame.start <= at).last();
        frame.is_none_or(|frame| at >= frame.end() || frame.is_high(((at - frame.start) / frame.bit) as u8))
    }

    /// The time of the next start bit that is still low when the receiver checks it.
    fn next_start(&self, rate: f64) -> Option<f64> {
        let mut from = self.listening_from;
        self.frames.iter().flat_map(|frame| frame.falling_edges()).find(|edge| {
            if *edge < from {
                return false;
            }
            from = edge + self.sample_point / rate;
            !self.is_high(from)
        })
    }

    /// When a receiver at `rate` will have its next byte, unless more is sent first.
    pub fn next_due(&self, rate: f64) -> Option<Duration> {
        self.next_start(rate).map(|start| Duration::from_secs_f64(start + (9.0 + self.sample_point) / rate))
    }

    /// The next byte complete by `now`, and when. A missing stop bit does not discard it, as in most firmware.
    pub fn receive(&mut self, now: Duration, rate: f64) -> Option<(Duration, u8)> {
        let start = self.next_start(rate)?;
        let sample_time = |index: u8| start + (f64::from(index) + self.sample_point) / rate;
        let complete = Duration::from_secs_f64(sample_time(9));
        if complete > now {
            return None;
        }
        let byte = (0..8).fold(0, |byte, bit| byte | u8::from(self.is_high(sample_time(bit + 1))) << bit);
        self.listen_from(complete);
        Some((complete, byte))
    }

    /// The receiver misses every edge before `time`.
    pub fn listen_from(&mut self, time: Duration) {
        self.listening_from = self.listening_from.max(time.as_secs_f64());
        // A frame whose stop bit has begun has no more to give, but the last one still says when the line is free.
        while self.frames.len() > 1 && self.frames[0].end() - self.frames[0].bit <= self.listening_from {
            self.frames.pop_front();
        }
    }

    /// The sender loses power: what it has not started is never sent.
    pub fn cut(&mut self, now: Duration) {
        self.frames.retain(|frame| frame.start <= now.as_secs_f64());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn heard(bytes: &[u8], sent_at: f64, read_at: f64) -> Vec<u8> {
        let mut line = Line::sampled_at(0.5);
        for byte in bytes {
            line.send(Duration::ZERO, *byte, sent_at);
        }
        std::iter::from_fn(|| line.receive(Duration::MAX, read_at)).map(|(_, byte)| byte).collect()
    }

    #[test]
    fn a_receiver_within_a_few_per_cent_reads_every_byte() {
        let all = Vec::from_iter(0..=255);
        for read_at in [18_400.0, 19_200.0, 20_000.0] {
            assert_eq!(heard(&all, 19_200.0, read_at), all, "{read_at}");
        }
    }

    #[test]
    fn a_receiver_at_twice_the_rate_sees_each_bit_twice() {
        // FE is low for two bits, which this receiver takes for a start bit and three zeros.
        assert_eq!(heard(&[0xFE], 9600.0, 19_200.0), [0xF8]);
        assert_eq!(heard(&[0x00], 115_200.0, 1200.0), [0u8; 0]);
    }
}
