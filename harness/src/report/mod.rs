//! Reports, all made from records alone.

mod charts;
pub mod comparison;
mod folder;
mod html;
pub mod index;
mod junit;
mod page;
mod plot;
pub mod reach;
mod summary;
pub mod terminal;
pub mod text;
mod writer;

pub use folder::RunFolder;
pub use writer::{Destination, ReportWriter};
