//! A second reading of the manuals, as a state machine with no I/O and no clock.
//!
//! Nothing here uses `model` or the profiles: a wrong table there would otherwise agree with itself. What a user's
//! profile changes is handed in as `amendments`.
//! The fronts in `front` connect the state machine to a virtual clock or to a pseudo-terminal.

pub mod amendments;
mod assumptions;
mod execute;
mod fault;
mod figures;
mod firmware;
pub mod front;
mod graphics;
mod i2c_pins;
mod i2c_port;
mod keypad;
mod kind;
mod memory;
mod module;
mod one_wire;
mod opcodes;
mod outputs;
mod product;
mod screen;
mod uart;

pub use assumptions::Assumptions;
pub use fault::{Fault, catalogue};
pub use kind::Kind;
pub use module::{Build, Module};
pub use product::Product;
#[cfg(test)]
pub use uart::Line;

#[cfg(test)]
mod tests;
