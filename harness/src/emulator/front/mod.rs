//! The emulator's connections to the world.

pub mod control;
mod log;
mod panel;
mod picture;
mod pty;
mod server;
mod sim;

pub use log::Log;
pub use server::serve;
#[cfg(test)]
pub use sim::{Bench, Rounding};
pub use sim::{Noise, Simulation};
