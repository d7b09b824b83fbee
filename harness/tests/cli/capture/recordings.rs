//! `orbitest capture` on signals as people record them.

use super::{display_dump, dump};
use crate::support::Desk;
use serde_json::{Value, json};

/// Times in nanoseconds, and the levels from then on.
type States = Vec<(u64, u32)>;

const SCL: u32 = 1;
const SDA: u32 = 2;
const MESSAGE: &[u8] = b"\xFE\x58Some text\xFE\x47\x02\x03more\xFE\x36";
const AUDIT: &str = "i2c --model LK204-25";

struct Decoded {
    exit: i32,
    json: Value,
}

impl Decoded {
    fn of(contents: &str, command: &str) -> Self {
        let desk = Desk::new();
        desk.write("recording", contents);
        let output = desk.command(&format!("capture {command} recording --json")).output().unwrap();
        let json = serde_json::from_slice(&output.stdout);
        let json = json.unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
        Self { exit: output.status.code().unwrap(), json }
    }

    #[track_caller]
    fn exits(self, exit: i32) -> Self {
        assert_eq!(self.exit, exit, "{}", self.json);
        self
    }

    #[track_caller]
    fn notes(self, words: &str) -> Self {
        assert!(self.json["notes"].to_string().contains(words), "{}", self.json);
        self
    }

    #[track_caller]
    fn has(self, pointer: &str, value: Value) -> Self {
        assert_eq!(self.json.pointer(pointer), Some(&value), "{}", self.json);
        self
    }

    #[track_caller]
    fn runs_at(self, rate: f64) -> Self {
        assert!(self.json["baud"]["value"].as_f64().is_some_and(|it| (it / rate - 1.0).abs() < 0.005), "{}", self.json);
        self
    }
}

fn with_spike(mut states: States, lines: u32, at: u64, width: u64) -> States {
    let place = states.partition_point(|(time, _)| *time <= at);
    let levels = states[place - 1].1;
    states.splice(place..place, [(at, levels ^ lines), (at + width, levels)]);
    states
}

#[derive(Clone, Copy, PartialEq)]
enum Answer {
    Ack,
    Nak,
}

/// A master that writes to address 0x28.
struct Master {
    states: States,
    now: u64,
    /// Of the clock's period.
    quarter: u64,
}

impl Master {
    fn new() -> Self {
        Self { states: vec![(0, SCL | SDA)], now: 1_000_000, quarter: 2500 }
    }

    fn hold(&mut self, levels: u32, quarters: u64) {
        self.states.push((self.now, levels));
        self.now += quarters * self.quarter;
    }

    fn write(mut self, data: &[u8], gap_us: u64, answer: Answer) -> Self {
        self.hold(SCL, 2);
        self.hold(0, 1);
        for byte in [0x50].iter().chain(data) {
            let bits = u32::from(*byte) << 1 | u32::from(answer == Answer::Nak);
            for place in (0..9).rev() {
                let sda = (bits >> place & 1) * SDA;
                self.hold(sda, 1);
                self.hold(sda | SCL, 2);
                self.hold(sda, 1);
            }
            self.now += gap_us * 1000;
        }
        self.hold(0, 1);
        self.hold(SCL, 2);
        self.hold(SCL | SDA, 2000);
        self
    }

    fn patient() -> Self {
        Self::new().write(b"\xFE\x58", 700, Answer::Ack).write(b"ok", 700, Answer::Ack)
    }

    /// When SCL rises.
    fn rises(&self) -> Vec<u64> {
        self.states.windows(2).filter(|pair| !pair[0].1 & pair[1].1 & SCL != 0).map(|pair| pair[1].0).collect()
    }
}

fn bus(states: States) -> String {
    dump(&["SCL", "SDA"], states)
}

#[test]
fn a_spike_on_either_i2c_line_changes_neither_the_bytes_nor_the_verdict() {
    for (gap, exit) in [(700, 0), (0, 1)] {
        let master = Master::patient().write(b"abc", gap, Answer::Ack);
        // In the last message's address, and in its data.
        for rise in [58, 70].map(|pulse| master.rises()[pulse]) {
            for (line, name) in [(SCL, "spike on `SCL`"), (SDA, "spike on `SDA`")] {
                for width in [40, 250, 1000] {
                    let recording = bus(with_spike(master.states.clone(), line, rise + 2000, width));
                    Decoded::of(&recording, AUDIT).exits(exit).notes(name).has("/messages/2/bytes", json!(b"abc"));
                }
            }
        }
    }
}

#[test]
fn ringing_on_every_clock_pulse_does_not_double_the_bits() {
    let master = Master::patient();
    let ring = |states, rise: &u64| with_spike(states, SCL, rise + 100, 100);
    let states = master.rises().iter().fold(master.states.clone(), ring);
    Decoded::of(&bus(states), AUDIT).exits(0).has("/messages/0/bytes", json!([0xFE, 0x58]));
}

#[test]
fn a_fast_message_among_slow_ones_is_not_taken_for_spikes() {
    for quarter in [125, 500] {
        let master = Master { quarter, ..Master::patient() }.write(b"abc", 0, Answer::Ack);
        Decoded::of(&bus(master.states), AUDIT).exits(1).has("/notes", json!([]));
    }
}

#[test]
fn a_bus_that_cannot_all_be_read_is_no_pass() {
    let master = Master::patient().write(b"abc", 0, Answer::Ack);
    let mut states = master.states.clone();
    states.retain(|(time, _)| *time != master.rises()[58]);
    Decoded::of(&bus(states), AUDIT).exits(4).notes("cannot read 1 message").has("/messages/2/garbled", json!(true));

    let blind = bus(Master::patient().states).replace("#0 1SCL 1SDA", "#0 1SCL 1SDA #10 xSCL xSDA #20 1SCL 1SDA");
    Decoded::of(&blind, AUDIT).exits(4).notes("unknown");
}

#[test]
fn a_bus_on_which_nothing_was_acknowledged_or_checked_is_no_pass() {
    let refused = |data| bus(Master::new().write(data, 700, Answer::Nak).write(data, 700, Answer::Nak).states);
    for recording in [refused(b""), refused(b"ab")] {
        Decoded::of(&recording, AUDIT).exits(4).notes("acknowledged no data");
        Decoded::of(&recording, "i2c").exits(4).notes("no address was acknowledged");
    }
    let single = bus(Master::new().write(b"a", 700, Answer::Ack).states);
    Decoded::of(&single, AUDIT).exits(4).notes("no gap to check");
    Decoded::of(&single, "i2c").exits(0);
}

/// It starts after 5 ms, and has no closing time.
fn line(bytes: &[u8], rate: f64, idle_bits: usize) -> States {
    let frame = |byte: &u8| {
        let bits = 0xFFFF_FE00 | u32::from(*byte) << 1;
        (0..10 + idle_bits).map(move |place| bits >> place & 1)
    };
    let time = |bit: u32| 5_000_000 + (f64::from(bit) * 1e9 / rate) as u64;
    let mut states = vec![(0, 1)];
    states.extend((0..).map(time).zip(bytes.iter().flat_map(frame)));
    states.dedup_by_key(|(_, level)| *level);
    states
}

fn serial(mut states: States) -> String {
    let (time, level) = states[states.len() - 1];
    states.push((time + 5_000_000, level));
    dump(&["TX"], states)
}

#[test]
fn a_line_at_another_rate_than_the_nominal_one_is_read_at_its_own_and_is_no_pass() {
    for rate in [4800.0, 9600.0, 14_400.0, 38_400.0, 115_200.0] {
        for idle_bits in [0, 15] {
            let decoded = Decoded::of(&serial(line(MESSAGE, rate, idle_bits)), "uart --channel TX --baud 19200");
            decoded.exits(4).runs_at(rate).notes("nominal rate").has("/bytes", json!(MESSAGE));
        }
    }
}

#[test]
fn a_line_with_most_frames_broken_has_no_rate() {
    // A ninth bit that is low in two frames of three.
    let frames = (0..60).map(|index| 0xFFFC00 | u32::from(index % 3 == 0) << 9 | (0x41 + index) << 1);
    let bits = frames.flat_map(|frame| (0..14).map(move |place| frame >> place & 1));
    let states = (0..).step_by(52_083).zip([1].into_iter().chain(bits)).collect();
    Decoded::of(&serial(states), "uart --channel TX --baud 19200").exits(4).has("/baud", Value::Null);
}

#[test]
fn a_line_that_idles_low_is_read_inverted() {
    for idle_bits in [0, 1, 15] {
        let states = line(MESSAGE, 19_200.0, idle_bits).into_iter().map(|(time, level)| (time, level ^ 1)).collect();
        let recording = serial(states);
        for command in ["uart --channel TX", "uart --channel TX --baud 19200"] {
            Decoded::of(&recording, command).exits(0).notes("inverted").has("/bytes", json!(MESSAGE));
        }
    }
}

#[test]
fn chatter_with_more_edges_than_the_traffic_does_not_set_the_rate() {
    let clean = line(MESSAGE, 115_200.0, 0);
    let before = |period: u64, width| (1..1500).fold(clean.clone(), |it, at| with_spike(it, 1, at * period, width));
    let bouncing = clean[1..]
        .iter()
        .fold(clean.clone(), |states, (time, _)| with_spike(with_spike(states, 1, time + 50, 50), 1, time + 150, 50));
    for states in [before(3000, 1000), before(500, 250), bouncing] {
        let decoded = Decoded::of(&serial(states), "uart --channel TX");
        decoded.exits(0).runs_at(115_200.0).notes("spikes").has("/bytes", json!(MESSAGE));
    }
}

#[test]
fn the_last_byte_is_kept_without_a_closing_time_and_left_out_if_it_is_cut_off() {
    let mut states = line(b"the end\xFF", 19_200.0, 3);
    let decoded = Decoded::of(&dump(&["TX"], states.clone()), "uart --channel TX");
    decoded.exits(0).notes("no closing time").has("/bytes", json!(b"the end\xFF"));
    states.push((states[states.len() - 1].0 + 60_000, 1));
    Decoded::of(&dump(&["TX"], states), "uart --channel TX").notes("within a frame").has("/bytes", json!(b"the end"));
}

#[test]
fn other_tools_dialects_and_saleaes_tables_are_read() {
    let states = line(MESSAGE, 19_200.0, 1);
    let rows = |row: &dyn Fn(f64, u32) -> String| {
        String::from_iter(states.iter().map(|(time, level)| row(*time as f64 * 1e-9, *level) + "\r\n"))
    };
    let changes = rows(&|time, level| format!("#{:.3} {level}!", time * 1e6));
    let vcd = |header: &str| format!("{header} $enddefinitions $end {changes}");
    for recording in [
        vcd("$timescale 1us$end $var wire 1 ! TX $end"),
        vcd("$timescale 1.0 us $end $var ? state $end $var reg 1 ! uart_txd $end"),
        vcd("$timescale 1 us $end $scope module a $end $var wire 1 ! tx $end $upscope $end \
            $scope module b $end $var wire 1 ! tx $end $upscope $end"),
        format!("Time [s],\"a,b\",TX\n{}", rows(&|time, level| format!("{:.9},0,{level}", time - 0.01))),
        format!("\u{FEFF}Time[s], TX\n{}", rows(&|time, level| format!("{time:.15}, {level}"))),
        format!("Time [s],TX\n{}", rows(&|time, level| format!("2024-05-06T07:08:0{time:.9}+00:00,{level}"))),
    ] {
        Decoded::of(&recording, "uart --channel TX").exits(0).runs_at(19_200.0).has("/bytes", json!(MESSAGE));
    }
}

/// Each access has its byte, then RS, then R/W. E is high for 4 µs in every 10.
fn display_bus(accesses: &[u32]) -> States {
    let halves = accesses.iter().flat_map(|access| [access >> 4 & 15, access & 15].map(|half| half | access >> 8 << 4));
    let strobe = |(time, lines)| [(time, lines), (time + 1000, lines | 0x40), (time + 5000, lines)];
    (0..).step_by(10_000).zip(halves).flat_map(strobe).collect()
}

/// With a check of the busy flag, which as a write would move the cursor.
const GREETING: [u32; 5] = [0x01, 0x148, 0x2C5, 0x169, 0x121];

#[test]
fn a_display_bus_is_found_under_other_names() {
    for names in [
        ["D4", "D5", "D6", "D7", "RS", "R_W", "E"],
        ["DB4", "DB5", "DB6", "DB7", "rs", "R/W", "EN"],
        ["lcd_d4", "lcd_d5", "lcd_d6", "lcd_d7", "lcd_rs", "lcd_RnW", "lcd_e"],
    ] {
        let decoded = Decoded::of(&dump(&names, display_bus(&GREETING)), "screen --size 4x1");
        decoded.exits(0).notes(names[5]).has("/rows/0", json!("Hi! "));
    }
}

#[test]
fn neither_a_spike_nor_an_unknown_level_on_e_is_a_strobe() {
    let names = ["D4", "D5", "D6", "D7", "RS", "RW", "E"];
    for width in [40, 250, 1000] {
        let recording = dump(&names, with_spike(display_bus(&GREETING), 0x40, 27_000, width));
        Decoded::of(&recording, "screen --size 4x1").notes("spike on `E`").has("/rows/0", json!("Hi! "));
    }
    for pause in ["$dumpoff xE xRS xD4 $end", "zE"] {
        let recording = dump(&names, display_bus(&GREETING)).replace("#40000", &format!("#37000 {pause} #40000"));
        Decoded::of(&recording, "screen --size 4x1").exits(0).has("/rows/0", json!("Hi! "));
    }
}

#[test]
fn a_display_bus_that_draws_nothing_is_no_pass() {
    Decoded::of(&display_dump(&[0x0C, 0x80]), "screen --size 16x2").exits(4).notes("writes no cell");
}
