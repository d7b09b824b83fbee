//! Serial ports: what the runner needs of one, and the real thing.

mod adapter;
mod console;
mod device;
mod holders;
mod rates;
mod tty;

pub use rates::{RateSetting, nearest_setting};
pub use tty::{TtyLine, descriptor};

use super::RigError;
use crate::units::{Baud, ms};
use std::time::Duration;

/// How long after its `boot-time` the port of a module that has been switched on may take to come back.
pub const PORT_RETURN_TIMEOUT: Duration = ms(15_000);
/// How often a port that is awaited is tried.
pub const PORT_RETRY_PERIOD: Duration = ms(20);

pub trait SerialLine {
    /// Queues the bytes. They may still be on their way when this returns.
    fn write(&mut self, bytes: &[u8]) -> Result<(), RigError>;

    /// Gives what has arrived as soon as there is something, or nothing once `deadline` has passed.
    fn read(&mut self, deadline: Duration) -> Result<Vec<u8>, RigError>;

    /// Takes effect at once, even on bytes that are still queued.
    fn set_baud(&mut self, baud: Baud) -> Result<(), RigError>;

    /// The longest that the adapter and its driver hold bytes back in one round trip.
    fn latency(&self) -> Duration;

    /// Whether bytes are known to take their wire time. On a pseudo-terminal they need not.
    fn is_paced(&self) -> bool;

    /// The rate that the adapter says it makes when it is asked for this one. Finding out may change its rate for a
    /// moment, so the line has to be idle.
    fn rate_for(&mut self, asked: Baud) -> Result<Baud, RigError> {
        Ok(asked)
    }

    /// Whether a call has found the port to have vanished. Every call then fails until `reopen` succeeds.
    fn is_gone(&self) -> bool {
        false
    }

    /// One try at opening the same device again, at the rate that was last set.
    fn reopen(&mut self) -> Result<(), RigError> {
        Ok(())
    }

    /// Whatever else is using the port at this moment, and how to stop it.
    fn other_users(&self) -> Vec<RigError> {
        Vec::new()
    }
}
