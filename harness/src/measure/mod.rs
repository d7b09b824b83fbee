//! Intervals, the rule that turns them into verdicts, and the arithmetic of each measurement. No I/O.

pub mod baud_edges;
pub mod baud_window;
pub mod first_nak;
mod interval;
pub mod latency;
pub mod presses;
pub mod pwm;
pub mod shift;
pub mod stats;
pub mod sustained;
pub mod threshold;

pub use interval::{Bracket, Curve, Interval, Judgement, Limit, Measurement, Point, tidy};
