//! Reports, all made from what `result.json` holds.

mod answers;
mod causes;
mod charts;
pub mod comparison;
mod context;
pub mod events;
mod folder;
mod html;
pub mod index;
mod junit;
mod manual_map;
mod outline;
mod page;
mod plot;
mod previous;
mod problems;
pub mod reach;
pub mod rerun;
mod ship;
mod summary;
pub mod terminal;
pub mod text;
pub mod traffic;
mod writer;

pub use folder::RunFolder;
pub use writer::{Destination, ReportWriter};
