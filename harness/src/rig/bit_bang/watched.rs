//! Pins that can note every level that they read.

use super::{BusLine, Drive, Pins};
use crate::rig::Clock;
use std::{rc::Rc, time::Duration};

pub type Edge = (Duration, BusLine, bool);

pub struct Watched<P> {
    pins: P,
    clock: Rc<dyn Clock>,
    /// None while nobody wants them.
    pub edges: Option<Vec<Edge>>,
    levels: [bool; 2],
}

impl<P: Pins> Watched<P> {
    pub fn new(pins: P, clock: Rc<dyn Clock>) -> Self {
        Self { pins, clock, edges: None, levels: [true; 2] }
    }

    fn note(&mut self, line: BusLine, high: bool) {
        if let Some(edges) = self.edges.as_mut().filter(|_| self.levels[line as usize] != high) {
            edges.push((self.clock.now(), line, high));
            self.levels[line as usize] = high;
        }
    }

    /// A line that was slow to rise, or that the slave moved, shows at the next sample.
    fn sample(&mut self) {
        if self.edges.is_some() {
            let scl = self.pins.is_high(BusLine::Scl);
            let sda = self.pins.is_high(BusLine::Sda);
            // If both have moved, SDA did so while SCL was low.
            if scl {
                self.note(BusLine::Sda, sda);
                self.note(BusLine::Scl, scl);
            } else {
                self.note(BusLine::Scl, scl);
                self.note(BusLine::Sda, sda);
            }
        }
    }
}

impl<P: Pins> Pins for Watched<P> {
    fn drive(&mut self, line: BusLine, drive: Drive) {
        self.sample();
        self.pins.drive(line, drive);
        self.sample();
    }

    fn is_high(&mut self, line: BusLine) -> bool {
        let high = self.pins.is_high(line);
        if high != self.levels[line as usize] {
            self.sample();
        }
        high
    }

    fn set_pull_downs(&mut self, on: bool) {
        self.pins.set_pull_downs(on);
    }
}
