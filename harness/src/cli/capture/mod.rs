//! `orbitest capture`

mod audit;
mod i2c;
mod screen;
mod uart;

use super::{
    exit::{Exit, Failure},
    target::ModelFiles,
};
use crate::{
    capture::Capture,
    model::Model,
    print::{complain, printable},
    source::Flaw,
};
use std::{path::PathBuf, sync::Arc};

#[derive(clap::Subcommand)]
pub enum Command {
    /// The bytes, framing errors and true rate of an 8N1 serial line.
    Uart(uart::Args),
    /// The messages and timing of an I²C bus.
    I2c(i2c::Args),
    /// The final screen of an HD44780-compatible display, from its bus.
    Screen(screen::Args),
}

#[derive(clap::Args)]
struct Common {
    /// A sigrok .sr file, a VCD file, or Saleae Logic's digital CSV export.
    file: PathBuf,
    /// Print JSON.
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
struct Reading {
    /// Show the traffic as this model's commands, and hold I²C traffic to its documented delays.
    #[arg(long, value_name = "M")]
    model: Option<String>,
    #[command(flatten)]
    files: ModelFiles,
}

impl Reading {
    fn model(&self) -> Result<Option<Arc<Model>>, Failure> {
        let catalog = self.files.catalog()?;
        Ok(self.model.as_ref().map(|name| catalog.named(name).cloned()).transpose()?)
    }
}

impl Common {
    fn read<T>(&self, decode: impl FnOnce(Capture) -> Result<T, Flaw>) -> Result<T, Failure> {
        let name = self.file.display().to_string();
        Capture::open(&self.file).and_then(decode).map_err(|flaw| Failure::from(flaw).of(Some(&name)))
    }
}

pub fn main(command: &Command) -> Result<Exit, Failure> {
    match command {
        Command::Uart(args) => uart::main(args),
        Command::I2c(args) => i2c::main(args),
        Command::Screen(args) => screen::main(args),
    }
}

fn show_notes(notes: &[String]) {
    for note in notes {
        complain("note", note);
    }
}

fn stamped(time: f64, text: impl AsRef<str>) -> String {
    format!("{:12.3} ms  {}", time * 1e3, printable(text.as_ref()))
}
