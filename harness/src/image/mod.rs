//! A firmware image on a simulated processor, with the rig that its board file describes.
//!
//! The simulator is a program of its own, in `harness/simulator/`. It moves only as far as the rig's clock has.

mod bench;
mod board;
mod chip;
mod program;
mod simulator;

use crate::{
    rig::{Equipment, Fixture, ImageFiles, Rig, RigError},
    source::Problem,
    units::LinkKind,
};
use board::Board;
use program::Program;
use std::sync::Arc;

/// An image and its board, read and checked, and not yet running.
pub struct Image {
    name: String,
    program: Arc<Program>,
    board: Arc<Board>,
    wiring: LinkKind,
}

impl Image {
    pub fn read(files: &ImageFiles) -> Result<Self, Problem> {
        let board = Board::read(&files.board, files.wiring)?;
        let program = Program::read(&files.image, board.chip)?;
        Ok(Self {
            name: files.image.display().to_string(),
            program: program.into(),
            board: board.into(),
            wiring: files.wiring,
        })
    }

    /// The image's path, as the user gave it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Of the whole file.
    pub fn sha256(&self) -> &str {
        &self.program.sha256
    }

    pub fn processor(&self) -> &'static str {
        self.board.chip.name
    }

    /// In hertz.
    pub fn clock(&self) -> u32 {
        self.board.clock
    }

    /// For people: `firmware.elf (simulated atmega328p)`.
    pub fn port(&self) -> String {
        format!("{} (simulated {})", self.name, self.processor())
    }

    pub fn equipment(&self) -> Equipment {
        let board = &self.board;
        let mut equipment = Equipment::bare(self.wiring);
        equipment.fixtures.insert(Fixture::Power);
        match self.wiring {
            LinkKind::Serial => {
                equipment.fixtures.insert(Fixture::Tap);
                equipment.rate_error = Some(0.0);
            }
            LinkKind::I2c => equipment.take_a_bus_of_its_own(),
        }
        if board.display.is_some() {
            equipment.fixtures.extend([Fixture::Screen, Fixture::ScreenPixels, Fixture::ScreenCursor]);
        }
        if let Some(keypad) = &board.keypad {
            equipment.fixtures.insert(Fixture::Keys);
            equipment.keys = Some(keypad.keys());
        }
        if !board.outputs.is_empty() {
            equipment.fixtures.extend([Fixture::Outputs, Fixture::Pwm]);
            equipment.outputs = Some((1..=board.outputs.len() as u8).collect());
        }
        if board.jumper.is_some() {
            equipment.fixtures.insert(Fixture::Override);
        }
        equipment
    }

    /// Starts a simulator, and lets the firmware boot from a fresh copy of the image.
    pub fn open(&self) -> Result<Rig, RigError> {
        bench::open(self)
    }
}

#[cfg(test)]
mod tests;
