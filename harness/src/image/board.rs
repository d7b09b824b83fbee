//! The board file: which processor an image runs on, and what is wired to its pins.

use super::chip::{Chip, Pin};
use crate::{
    rig::{Key, Power},
    source::{At, Flaw, Problem, Source},
    units::{LinkKind, Time, ms, us},
};
use serde::{Deserialize, de::IgnoredAny};
use std::{collections::BTreeMap, path::Path, sync::Arc, time::Duration};

/// As long as a logic analyser takes to hand over a recording.
const USUAL_SETTLE_TIME: Duration = ms(100);
const USUAL_BOUNCE: Duration = us(500);
/// A key that bounces for longer cannot be timed to within a step of the debounce setting.
const LONGEST_BOUNCE: Duration = ms(5);
const LONGEST_WAIT: Duration = ms(60_000);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct BoardFile {
    #[serde(rename = "format")]
    _format: IgnoredAny,
    mcu: At<String>,
    clock: At<u32>,
    display: Option<DisplayFile>,
    keypad: Option<KeypadFile>,
    #[serde(default)]
    outputs: Vec<At<String>>,
    #[serde(rename = "override")]
    jumper: Option<At<String>>,
    #[serde(default)]
    pull_ups: Vec<At<String>>,
    boot_time: Option<At<Time>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct DisplayFile {
    rs: At<String>,
    e: At<String>,
    rw: Option<At<String>>,
    data: At<Vec<At<String>>>,
    settle_time: Option<At<Time>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct KeypadFile {
    rows: At<Vec<At<String>>>,
    columns: At<Vec<At<String>>>,
    bounce: Option<At<Time>>,
}

#[derive(Debug)]
pub struct Board {
    pub chip: &'static Chip,
    /// In hertz.
    pub clock: u32,
    pub display: Option<Display>,
    pub keypad: Option<Keypad>,
    pub outputs: Vec<Pin>,
    /// The manual override joins it to ground.
    pub jumper: Option<Pin>,
    /// The pins with a resistor to the supply.
    pub pull_ups: Vec<Pin>,
    pub boot_time: Duration,
    /// Every pin that something is wired to.
    pub wired: Vec<Pin>,
}

#[derive(Debug)]
pub struct Display {
    pub rs: Pin,
    pub e: Pin,
    pub rw: Option<Pin>,
    /// D4 to D7, or D0 to D7.
    pub data: Vec<Pin>,
    /// How long the firmware is given to draw before the screen is looked at.
    pub settle_time: Duration,
}

#[derive(Debug)]
pub struct Keypad {
    rows: Vec<Pin>,
    columns: Vec<Pin>,
    pub bounce: Duration,
}

impl Keypad {
    pub fn keys(&self) -> Vec<Key> {
        let columns = 1..=self.columns.len() as u8;
        (1..=self.rows.len() as u8).flat_map(|row| columns.clone().map(move |column| Key(row, column))).collect()
    }

    /// The row and the column that a key joins.
    pub fn pins_of(&self, Key(row, column): Key) -> Option<[Pin; 2]> {
        let numbered = |pins: &[Pin], number: u8| pins.get(usize::from(number).checked_sub(1)?).copied();
        Some([numbered(&self.rows, row)?, numbered(&self.columns, column)?])
    }
}

/// Hands out each of a chip's pins once.
struct PinUses {
    chip: &'static Chip,
    uses: BTreeMap<Pin, String>,
}

impl PinUses {
    fn take(&mut self, name: &At<String>, purpose: &str) -> Result<Pin, Flaw> {
        let pin = self.chip.pin(name).map_err(|flaw| flaw.at(name.span()))?;
        match self.uses.insert(pin, purpose.into()) {
            None => Ok(pin),
            Some(earlier) => {
                let cause = format!("{pin} is used twice: for {earlier}, and for {purpose}");
                Err(Flaw::new(cause, "give each signal its own pin").at(name.span()))
            }
        }
    }

    /// `purpose` is given each pin's place in the list, counted from 1.
    fn take_each(&mut self, names: &[At<String>], purpose: impl Fn(usize) -> String) -> Result<Vec<Pin>, Flaw> {
        names.iter().zip(1..).map(|(name, place)| self.take(name, &purpose(place))).collect()
    }
}

fn time_up_to(most: Duration, given: Option<&At<Time>>, usual: Duration) -> Result<Duration, Flaw> {
    match given {
        None => Ok(usual),
        Some(time) if time.0 <= most => Ok(time.0),
        Some(time) => Err(Flaw::new("this is too long", format!("give at most {}", Time(most))).at(time.span())),
    }
}

impl DisplayFile {
    fn resolve(&self, pins: &mut PinUses) -> Result<Display, Flaw> {
        let width = self.data.len();
        if ![4, 8].contains(&width) {
            let fix = "name the pins of D4 to D7, or of D0 to D7, in that order";
            return Err(Flaw::new("a display has four data lines or eight", fix).at(self.data.span()));
        }
        Ok(Display {
            rs: pins.take(&self.rs, "the display's RS")?,
            e: pins.take(&self.e, "the display's E")?,
            rw: self.rw.as_ref().map(|rw| pins.take(rw, "the display's R/W")).transpose()?,
            data: pins.take_each(&self.data, |place| format!("the display's D{}", 7 + place - width))?,
            settle_time: time_up_to(LONGEST_WAIT, self.settle_time.as_ref(), USUAL_SETTLE_TIME)?,
        })
    }
}

impl KeypadFile {
    fn resolve(&self, pins: &mut PinUses) -> Result<Keypad, Flaw> {
        if let Some(empty) = [&self.rows, &self.columns].into_iter().find(|lines| lines.is_empty()) {
            let fix = "name their pins, or leave out `keypad`";
            return Err(Flaw::new("a keypad needs a row and a column at least", fix).at(empty.span()));
        }
        Ok(Keypad {
            rows: pins.take_each(&self.rows, |row| format!("keypad row {row}"))?,
            columns: pins.take_each(&self.columns, |column| format!("keypad column {column}"))?,
            bounce: time_up_to(LONGEST_BOUNCE, self.bounce.as_ref(), USUAL_BOUNCE)?,
        })
    }
}

impl BoardFile {
    fn resolve(&self, wiring: LinkKind) -> Result<Board, Flaw> {
        let chip = Chip::named(&self.mcu).map_err(|flaw| flaw.at(self.mcu.span()))?;
        if !chip.clocks.contains(&self.clock) {
            let cause = format!("the {} cannot be simulated at {} Hz", chip.name, self.clock.value);
            let fix = format!("give the CPU's clock in hertz, from {} to {}", chip.clocks.start(), chip.clocks.end());
            return Err(Flaw::new(cause, fix).at(self.clock.span()));
        }
        let of_the_link = chip.pins_of(wiring);
        let uses = of_the_link.map(|(pin, signal)| (pin, format!("the {wiring} link's {signal}")));
        let mut pins = PinUses { chip, uses: uses.into() };

        // The host's end of either link idles high.
        let mut pull_ups = Vec::from(of_the_link.map(|(pin, _)| pin));
        for name in &self.pull_ups {
            pull_ups.push(chip.pin(name).map_err(|flaw| flaw.at(name.span()))?);
        }
        Ok(Board {
            chip,
            clock: self.clock.value,
            display: self.display.as_ref().map(|display| display.resolve(&mut pins)).transpose()?,
            keypad: self.keypad.as_ref().map(|keypad| keypad.resolve(&mut pins)).transpose()?,
            outputs: pins.take_each(&self.outputs, |output| format!("output {output}"))?,
            jumper: self.jumper.as_ref().map(|name| pins.take(name, "the override")).transpose()?,
            pull_ups,
            boot_time: time_up_to(LONGEST_WAIT, self.boot_time.as_ref(), Power::BOOT_TIME)?,
            wired: pins.uses.into_keys().collect(),
        })
    }
}

impl Board {
    pub fn read(path: &Path, wiring: LinkKind) -> Result<Self, Problem> {
        Self::parse(&Source::read(path)?, wiring)
    }

    pub fn parse(source: &Arc<Source>, wiring: LinkKind) -> Result<Self, Problem> {
        source.parse::<BoardFile>()?.resolve(wiring).map_err(|flaw| flaw.within(source))
    }
}
