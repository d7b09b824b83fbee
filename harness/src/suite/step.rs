//! The steps of a case as they are written. The doc comments become the JSON Schema's descriptions.

use super::procedure::ProcedureFile;
use crate::{expr::Datum, source::At};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub type Steps = Vec<At<Step>>;
type Given = At<Datum>;

/// One action or one expectation.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[schemars(untagged)]
pub enum Step {
    /// Sends a command of the model. Its arguments are further keys of the step.
    #[schemars(extend("additionalProperties" = { "$ref": "#/definitions/Value" }))]
    Command {
        /// Its name in the model's profile.
        command: Given,
        /// What to send for arguments that are not given: "lowest", "highest", "default", or a number, of which each
        /// argument gets the nearest that it can take.
        fill: Option<Given>,
        /// Leaves this many bytes off the end.
        omit: Option<Given>,
        /// Passes over the step if the module does not have this command on this link.
        optional: Option<Given>,
        #[serde(default)]
        #[schemars(skip)]
        args: BTreeMap<String, Given>,
    },
    /// Takes the steps of a routine. Further keys of the step are values for the routine to use.
    #[schemars(extend("additionalProperties" = { "$ref": "#/definitions/Value" }))]
    Call {
        /// Its name under [routines], here or in an included file.
        call: At<String>,
        #[serde(default)]
        #[schemars(skip)]
        args: BTreeMap<String, Given>,
    },
    /// Sends raw bytes.
    Send {
        /// "FE 37", "0xFE, 0x37" or [254, 55].
        send: Given,
    },
    /// Sends text.
    Text {
        /// ASCII characters.
        text: Given,
    },
    /// Reads a reply.
    #[serde(alias = "golden", alias = "capture")]
    #[schemars(extend("minProperties" = 1))]
    Expect {
        /// Bytes, with ?? for any byte, 4? for any low digit, 80/C0 for a mask, ??*16 to repeat, and | between
        /// alternatives. "reply", or no `expect` at all, means what the manual gives for the last command.
        expect: Option<Given>,
        /// The longest time from the last byte sent, or the last key moved, to the end of the reply.
        within: Option<Given>,
        /// The shortest such time.
        after: Option<Given>,
        /// Where those times come from: a section of the manual, or "harness tolerance".
        source: Option<Given>,
        /// Bytes to pass over if they come first.
        ignoring: Option<Given>,
        /// One more byte that has to come, such as a key's code: before the others, among them or after them.
        amid: Option<Given>,
        /// Keeps the bytes under this name for later steps.
        capture: Option<Given>,
        /// Compares the bytes with the golden of this name.
        golden: Option<Given>,
    },
    /// Reads framed 23 2A packets, up to the one that is not continued.
    Packet {
        /// The packet type: 0x31 for 1-Wire, 0x52 for a fan.
        packet: Given,
        /// A pattern for the data of each packet.
        data: Option<Given>,
        /// How many packets there must be.
        count: Option<Given>,
        /// Accepts no reply as well.
        optional: Option<Given>,
        /// The longest time to the end of the last packet.
        within: Option<Given>,
        /// Keeps the data, as a list with an item for each packet.
        capture: Option<Given>,
        /// Compares the whole packets with the golden of this name.
        golden: Option<Given>,
    },
    /// Expects nothing from the module.
    Silence {
        /// For this long.
        silence: Given,
    },
    /// Takes whatever the module sends.
    Listen {
        /// For this long.
        listen: Given,
        /// Keeps the bytes under this name for later steps.
        capture: Option<Given>,
        /// Compares the bytes with the golden of this name.
        golden: Option<Given>,
    },
    /// Fails unless an expression is true.
    Assert {
        /// Such as "{first == second}".
        assert: Given,
        /// What it means when the expression is false.
        otherwise: Option<Given>,
    },
    /// Lets time pass.
    Wait {
        /// Such as "625us", "100ms" or "2min".
        wait: Given,
    },
    /// Checks every cell of the screen. Cells that are not mentioned must be blank.
    Screen {
        /// The rows from the top, or text with its place.
        screen: Vec<At<Writing>>,
        /// Other screens that are right too.
        #[serde(default)]
        or: Vec<Vec<At<Writing>>>,
        /// A character, such as "?", that stands for a cell which may hold anything.
        any: Option<Given>,
        /// Compares the screen with the golden of this name.
        golden: Option<Given>,
    },
    /// Reads the screen, whatever it shows.
    CaptureScreen {
        /// Keeps the code of each cell under this name, row after row.
        #[serde(rename = "capture-screen")]
        name: Given,
    },
    /// Checks the box around the lit pixels of custom glyphs and solid cells.
    Lit {
        /// The measures to check. Each is a number, or a list of the numbers that are right.
        lit: BTreeMap<Extent, Given>,
        /// Whether every pixel in the box must be lit.
        solid: Option<Given>,
        /// The exact pixels in the box, a row of # and . for each item.
        picture: Option<Given>,
        /// Keeps the pixels in the box under this name, as text.
        capture: Option<Given>,
        /// Compares the pixels in the box with the golden of this name.
        golden: Option<Given>,
    },
    /// Reads one of the custom glyphs that the display holds now.
    Glyph {
        /// Its number, from 0 to 7.
        glyph: Given,
        /// Its eight rows, as `define-glyph` takes them.
        rows: Option<Given>,
        /// Keeps the rows under this name for later steps.
        capture: Option<Given>,
    },
    /// Checks the cursor.
    Cursor {
        /// The properties to check.
        cursor: CursorFile,
        /// Keeps [column, row, underline, block] under this name.
        capture: Option<Given>,
    },
    /// Checks the backlight, brightness and contrast.
    Light {
        /// The properties to check.
        light: LightFile,
        /// Keeps [on, brightness, contrast] under this name.
        capture: Option<Given>,
        /// Compares all three with the golden of this name.
        golden: Option<Given>,
    },
    /// Closes a key.
    Press {
        /// [row, column], counted from 1.
        press: Given,
        /// Releases it after this long.
        hold: Option<Given>,
        /// The longest that it may really be held. If the rig holds it longer, the case is tried again.
        #[serde(rename = "at-most")]
        at_most: Option<Given>,
        /// Closes it without waiting for the module to finish with what it was sent.
        #[serde(rename = "at-once")]
        at_once: Option<Given>,
    },
    /// Opens a key.
    Release {
        /// [row, column], counted from 1.
        release: Given,
    },
    /// Switches the module's supply.
    Power {
        /// "on", "off" or "cycle".
        power: Given,
        /// With false, a cycle sends the module nothing until a step does, so that its first moments can be seen.
        probe: Option<Given>,
    },
    /// Moves the manual-override jumper.
    Override {
        /// "on" or "off".
        r#override: Given,
    },
    /// Connects or disconnects the 1-Wire sensors.
    Sensors {
        /// "on" or "off".
        sensors: Given,
    },
    /// Checks one of the module's outputs.
    Output {
        /// Its number, counted from 1.
        output: Given,
        /// "high", "low" or "any", and steady.
        level: Option<Given>,
        /// [least, most], in per cent.
        duty: Option<Given>,
        /// [least, most], in hertz.
        frequency: Option<Given>,
        /// Where those ranges come from: a section of the manual, or "harness tolerance".
        source: Option<Given>,
        /// How long to watch.
        window: Option<Given>,
        /// Keeps "high", "low" or "pulses" under this name.
        capture: Option<Given>,
        /// Compares a steady level with the golden of this name.
        golden: Option<Given>,
    },
    /// Writes bytes in one I²C transaction, and checks the acknowledge.
    I2cWrite {
        /// The bytes. With none, only the address is sent.
        #[serde(rename = "i2c-write")]
        bytes: Given,
        /// "all" (if left out), "nak", "address-nak", "data-nak" or "any".
        ack: Option<Given>,
        /// Another address, in 8-bit form, that is declared free; or 0 for the general call.
        address: Option<Given>,
        /// Between bytes; the manual's if left out.
        gap: Option<Given>,
        /// Since the last transaction; the manual's if left out.
        pause: Option<Given>,
        /// Keeps the number of bytes that were acknowledged.
        capture: Option<Given>,
        /// Compares "ACK" or "NAK" with the golden of this name.
        golden: Option<Given>,
    },
    /// Reads bytes in one I²C transaction, which the master's NAK ends.
    I2cRead {
        /// How many.
        #[serde(rename = "i2c-read")]
        count: Given,
        /// A pattern for them.
        data: Option<Given>,
        /// "all" (if left out), "nak" or "any".
        ack: Option<Given>,
        /// Another address, in 8-bit form, that is declared free.
        address: Option<Given>,
        /// Between bytes; the manual's if left out.
        gap: Option<Given>,
        /// Since the last transaction; the manual's if left out.
        pause: Option<Given>,
        /// Keeps the bytes under this name for later steps.
        capture: Option<Given>,
        /// Compares the bytes with the golden of this name.
        golden: Option<Given>,
    },
    /// Calls a measuring procedure.
    Measure(ProcedureFile),
    /// Ends the case as skipped. For use under `if`, when a reply shows that the case does not apply.
    Skip {
        /// The reason.
        skip: Given,
    },
    /// Chooses between steps.
    If {
        /// The condition.
        r#if: Given,
        /// The steps to take when it is true.
        then: Steps,
        /// The steps to take when it is false.
        #[serde(default)]
        r#else: Steps,
    },
    /// Repeats steps.
    For {
        /// The name that holds each item in turn.
        r#for: String,
        /// The items.
        r#in: Given,
        /// The steps to repeat.
        steps: Steps,
    },
}

/// Text on the screen.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(untagged, deny_unknown_fields)]
#[serde(expecting = "this is not part of a screen; write \"a row\", or { row = 2, column = 5, text = \"…\" }")]
pub enum Writing {
    /// The row whose number is this item's place in the list.
    Row(String),
    /// Text at a place. It runs on into the following rows.
    Placed {
        /// Counted from 1; 1 if left out.
        row: Option<Datum>,
        /// Counted from 1; 1 if left out.
        column: Option<Datum>,
        /// The characters.
        text: Datum,
    },
}

/// A measure of the box around the lit pixels, counted from 1 at the top left. A cell is 5 by 8 pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Extent {
    Left,
    Right,
    Top,
    Bottom,
    Width,
    Height,
    FirstColumn,
    LastColumn,
    FirstRow,
    LastRow,
}

/// Properties of the cursor.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Cursor")]
pub struct CursorFile {
    /// Counted from 1.
    pub column: Option<Given>,
    /// Counted from 1.
    pub row: Option<Given>,
    /// Whether the underline shows.
    pub underline: Option<Given>,
    /// Whether the block blinks.
    pub block: Option<Given>,
}

/// Properties of the light.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Light")]
pub struct LightFile {
    /// Whether the backlight, or the display, is on.
    pub on: Option<Given>,
    /// On the scale of the command that sets it.
    pub brightness: Option<Given>,
    /// From 0 to 255.
    pub contrast: Option<Given>,
}
