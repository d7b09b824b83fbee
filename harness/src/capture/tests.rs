//! The decoders, on signals that these tests draw and sample.

use super::{
    Capture,
    hd44780::{Bus, Controller},
    i2c, uart,
};
use crate::{
    testing::{Trial, assuming, cases, lk204, seeded},
    units::LinkKind,
};
use proptest::prelude::*;
use std::{fs::File, io::Write};
use zip::{ZipWriter, write::SimpleFileOptions};

fn file(contents: impl AsRef<[u8]>) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(contents.as_ref()).unwrap();
    file
}

fn zipped(members: &[(String, &[u8])]) -> Vec<u8> {
    let mut zip = ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, contents) in members {
        zip.start_file(name, SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored)).unwrap();
        zip.write_all(contents).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A version 2 session at 1 MHz, whose eleven members are out of order and end within samples.
fn session(names: &[&str], size: usize, samples: &[u64]) -> Vec<u8> {
    let probes = String::from_iter((1..).zip(names).map(|(number, name)| format!("probe{number}={name}\n")));
    let metadata = format!("[global]\n\n[device 1]\ncapturefile=logic-1\nsamplerate=1 MHz\n{probes}unitsize={size}\n");
    let bytes = Vec::from_iter(samples.iter().flat_map(|sample| sample.to_le_bytes().into_iter().take(size)));
    let chunks =
        Vec::from_iter((1..).zip(bytes.chunks(bytes.len() / 11 + 1)).map(|(n, it)| (format!("logic-1-{n}"), it)));
    let header = [("version".to_owned(), &b"2"[..]), ("metadata".into(), metadata.as_bytes())];
    zipped(&Vec::from_iter(header.into_iter().chain(chunks.into_iter().rev())))
}

fn capture(names: &[&str], samples: &[u64]) -> Capture {
    Capture::read(file(session(names, 2, samples))).unwrap()
}

fn changes(capture: Capture, names: &[&str]) -> Result<Vec<(u64, u32)>, String> {
    let mut all = Vec::new();
    let mut note = |time: f64, levels| {
        all.push(((time * 1e6).round() as u64, levels));
        Ok(())
    };
    capture.stream(names, &mut note).map_err(|flaw| format!("{}; {}", flaw.cause, flaw.fix))?;
    Ok(all)
}

/// Sampled at 1 MHz, with `pause` bits after each frame.
fn serial_line(bytes: &[u8], rate: f64, pause: f64) -> Vec<u64> {
    let level = |sample: usize| {
        let bits = sample as f64 * rate / 1e6 - 3.3;
        let frame = (bits / (10.0 + pause)) as usize;
        let place = (bits % (10.0 + pause)) as usize;
        bytes.get(frame).filter(|_| bits >= 0.0 && place < 9).map_or(1, |byte| u64::from(*byte) << 1 >> place & 1)
    };
    (0..((bytes.len() as f64 * (10.0 + pause) + 6.0) * 1e6 / rate) as usize).map(level).collect()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_session_gives_each_change_whatever_its_sample_size(
        size in 1..=8usize,
        runs in prop::collection::vec((any::<u64>(), 1..40usize), 1..60),
    ) {
        let samples = Vec::from_iter(runs.iter().flat_map(|(value, length)| vec![*value; *length]));
        let mut wanted = Vec::from_iter((0..).zip(samples.iter().map(|it| (it >> 2 & 1 | (it & 1) << 1) as u32)));
        wanted.dedup_by_key(|(_, levels)| *levels);
        let capture = Capture::read(file(session(&["a", "b", "C"], size, &samples))).unwrap();
        prop_assert_eq!(changes(capture, &["c", "A"]), Ok(wanted));
    }

    #[test]
    fn no_signal_makes_a_decoder_panic(
        runs in prop::collection::vec((0..128u64, prop_oneof![1..4usize, 1..200usize]), 1..400),
        nominal in prop::option::of(50.0..4e6),
    ) {
        let samples = Vec::from_iter(runs.iter().flat_map(|(levels, length)| vec![*levels; *length]));
        let bus = Bus { rs: "a".into(), e: "b".into(), rw: Some("c".into()), data: ["d", "e", "f", "g"].map(String::from).into() };
        let noise = || capture(&bus.channels(), &samples);
        let rate = uart::decode(noise(), "a", nominal).ok().and_then(|traffic| traffic.fit).map(|fit| fit.rate);
        prop_assert!(rate.is_none_or(|rate| 0.0 < rate.low && rate.low <= rate.high), "{rate:?}");
        let traffic = i2c::decode(noise(), "a", "b").unwrap();
        prop_assert!([traffic.byte_gaps(), traffic.transaction_gaps(), traffic.read_gaps()].concat().iter().all(|gap| gap.1 >= 0.0));
        let mut display = Controller::new(&bus);
        display.follow(noise(), &bus).unwrap();
        prop_assert_eq!(display.screen(20, 4).len(), 80);
    }

    #[test]
    fn a_serial_line_gives_its_bytes_and_its_rate(
        bytes in prop::collection::vec(any::<u8>(), 150),
        rate in 9000.0..120_000.0,
        pause in prop_oneof![Just(0.0), Just(1.0), 0.5..7.0],
        knows_the_rate: bool,
    ) {
        let line = capture(&["TX"], &serial_line(&bytes, rate, pause));
        let traffic = uart::decode(line, "tx", knows_the_rate.then_some(rate * 1.03)).unwrap();
        prop_assert!(traffic.frames.iter().map(|frame| frame.byte).eq(bytes));
        let found = traffic.fit.unwrap().rate;
        prop_assert!(found.low <= rate && rate <= found.high && found.width() < 0.02 * rate, "{:?}", found);
    }

    #[test]
    fn a_damaged_file_is_refused_or_read_and_gives_no_rate(at in 0..600usize, byte: u8, is_vcd: bool) {
        let mut bytes = if is_vcd { DUMP.into() } else { session(&["clk"], 1, &[0, 1, 1, 0]) };
        let at = at % bytes.len();
        bytes[at] = byte;
        let outcome = Capture::read(file(bytes)).and_then(|capture| uart::decode(capture, "clk", None));
        prop_assert!(!outcome.is_ok_and(|traffic| traffic.fit.is_some()));
    }
}

const DUMP: &str = "$timescale 10 us $end $scope module top $end $var wire 1 ! clk $end
    $scope module inner $end $var logic 4 # my bus [7:4] $end $var wire 1 $ clk $end $upscope $end $upscope $end
    $enddefinitions $end $dumpvars U! b0 # 0$ $end #2 0! b10 # #3 1$ #5 1! bz #";

#[test]
fn a_dump_gives_scalars_and_the_bits_of_vectors() {
    for text in
        [DUMP.to_owned(), format!("\u{FEFF}{}", DUMP.replace('\n', "\r\n")), format!("META samplerate: 1\n{DUMP}")]
    {
        let dump = Capture::read(file(text)).unwrap();
        assert_eq!(changes(dump, &["clk", "MY BUS[5]", "my bus[7]"]), Ok(vec![(0, 1), (20, 2), (50, 7)]));
    }
}

#[test]
fn a_bad_file_or_channel_is_refused_with_its_cause() {
    let good = session(&["clk", "data"], 1, &[1; 100]);
    let member = |name: &str, contents: &'static str| (name.to_owned(), contents.as_bytes());
    let metadata = member("metadata", "[device 1]\nsamplerate=1 kHz\nunitsize=1\nprobe1=clk");
    let described = |keys: &str| {
        let metadata = format!("[device 1]\n{keys}");
        zipped(&[member("version", "2"), ("metadata".into(), metadata.as_bytes()), member("logic-1-1", "1")])
    };
    let mut oversized =
        zipped(&[member("version", "2"), metadata.clone(), member("logic-1-1", "1"), member("logic-1-2", "2")]);
    for entry in
        Vec::from_iter((0..oversized.len() - 4).filter(|at| oversized[*at..].starts_with(b"PK\x01\x02")).skip(2))
    {
        oversized[entry + 27] = 0xF0;
    }
    for (contents, complaint) in [
        (Vec::new(), "empty"),
        (b"time,clk\n".into(), "neither"),
        (good[..good.len() / 2].into(), "cut short"),
        (oversized, "too large"),
        (zipped(&[member("version", "2"), metadata, member("logic-1-2", "1")]), "logic-1-1 is missing"),
        (zipped(&[member("photo.jpg", "")]), "no sigrok session"),
        (zipped(&[member("meta.json", "{}")]), ".sal file"),
        (described("samplerate=1 MHz\ntotal analog=1\nanalog1=clk"), "only analog channels"),
        (described("samplerate=1 MHz\nunitsize=1\nprobe1=a\nanalog2=clk"), "`clk` is an analog channel"),
        (described("unitsize=1\nprobe1=clk"), "no sample rate"),
        (DUMP.replace("$timescale 10 us $end", "").into(), "no $timescale"),
        (DUMP.replace("10 us", "10 furlongs").into(), "is no time"),
        (DUMP.replace("0!", "r3.3 !").into(), "analog values"),
        (b"<SALEAE>".into(), "binary export"),
        (b"Time [s],clk\n0.0,3.29\n".into(), "line 2 has `3.29`"),
        (b"Time [s],clk,data\n0.0,1,1\n0.1,0".into(), "cut short"),
        (b"Time [s],clk\n0.2,1\n0.1,0\n".into(), "time runs back"),
        (b"Time [s],clk\n".into(), "no samples"),
        (DUMP[..90].into(), "cut short"),
        (DUMP.replace("#5", "#1").into(), "time runs back"),
        (format!("{DUMP} $comment {}", "x".repeat(5 << 20)).into(), "cut short"),
        ("$scope module a $end ".repeat(100_000).into(), "scopes"),
        (session(&["SCL", "SDA"], 1, &[1]), "no channel `clk`; name one of these: SCL, SDA"),
    ] {
        let outcome = Capture::read(file(contents)).map_err(|flaw| flaw.cause).and_then(|it| changes(it, &["clk"]));
        assert!(outcome.as_ref().is_err_and(|cause| cause.contains(complaint)), "{complaint}: {outcome:?}");
    }
}

#[test]
fn a_spike_is_passed_over_and_a_low_stop_bit_is_a_framing_error() {
    let mut line = serial_line(b"spike, stop", 10_000.0, 2.0);
    line[380] = 1;
    line[330 + 1200 + 900..][..100].fill(0);
    let frames = uart::decode(capture(&["TX"], &line), "TX", None).unwrap().frames;
    assert!(frames.iter().map(|frame| frame.byte).eq(*b"spike, stop"));
    assert_eq!(Vec::from_iter((0..frames.len()).filter(|index| frames[*index].is_broken)), [1]);
}

#[test]
fn one_byte_sent_again_and_again_is_read_rightly_or_with_a_doubt() {
    for byte in 0..=255 {
        let line =
            |nominal| uart::decode(capture(&["TX"], &serial_line(&[byte; 10], 19_200.0, 23.4)), "TX", nominal).unwrap();
        let is_right = |traffic: &uart::Traffic| traffic.frames.iter().map(|frame| frame.byte).eq([byte; 10]);
        let told = line(Some(19_200.0));
        let untold = line(None);
        assert!(is_right(&told) && told.other_rate.is_none(), "{byte:02X}");
        assert!(
            is_right(&untold) || untold.other_rate.is_some() && ![0x08, 0x09, 0x0F, 0x38].contains(&byte),
            "{byte:02X}"
        );
    }
}

#[test]
fn frames_of_ff_give_a_rate_that_is_well_off_the_nominal_one() {
    for rate in [18_500.0, 19_900.0] {
        let line = capture(&["TX"], &serial_line(&[0xFF; 100], rate, 0.0));
        let found = uart::decode(line, "TX", Some(19_200.0)).unwrap().fit.unwrap().rate;
        assert!(found.low < rate && rate < found.high && found.width() < 20.0, "{found:?}");
    }
}

fn recorded(mut trial: Trial, steps: &str) -> Capture {
    let dump = tempfile::tempfile().unwrap();
    trial.connection.wire().draw_into(dump.try_clone().unwrap()).unwrap();
    assert_eq!(trial.run(&cases(&[steps])).problems(), [""; 0]);
    trial.connection.wire().finish_drawing().unwrap();
    Capture::read(dump).unwrap()
}

#[test]
fn the_bit_banged_masters_waveform_shows_its_bytes_gaps_and_naks() {
    let steps = "{ i2c-write = 'FE 37 FE 36', gap = '700us' }, { wait = '9ms' }, { i2c-read = 2 }, \
        { i2c-write = 'FE 37', gap = '0us', ack = 'data-nak' }";
    let dump = recorded(Trial::full(assuming(lk204(LinkKind::I2c), &["i2c-stretch=40us"])), steps);
    let mut traffic = i2c::decode(dump, "scl", "sda").unwrap();
    traffic.messages.retain(|message| message.data.len() > 1);
    let seen = |index: usize| Vec::from_iter(traffic.messages[index].data.iter().map(|byte| (byte.value, byte.acked)));
    assert_eq!(seen(0), [(0xFE, true), (0x37, true), (0xFE, true), (0x36, true)]);
    assert_eq!((seen(1), seen(2)), (vec![(0x09, true), (0x57, false)], vec![(0xFE, true), (0x37, false)]));
    assert!(
        traffic.byte_gaps()[..3].iter().all(|(_, gap)| (700e-6..702e-6).contains(gap)),
        "{:?}",
        traffic.byte_gaps()
    );
    assert!((traffic.clock().unwrap().value - 100e3).abs() < 1e3);
    assert!((39e-6..43e-6).contains(&traffic.messages[2].longest_low), "{:?}", traffic.messages[2]);
}

#[test]
fn the_other_links_are_drawn_from_their_bytes() {
    let steps = "{ text = 'Hi' }, { send = 'FE 37' }, { expect = '09' }";
    let sent = uart::decode(recorded(Trial::bare(lk204(LinkKind::Serial)), steps), "host", None).unwrap().frames;
    assert!(sent.windows(4).any(|four| four.iter().map(|frame| frame.byte).eq(*b"Hi\xFE\x37")));
    let messages = i2c::decode(recorded(Trial::bare(lk204(LinkKind::I2c)), steps), "SCL", "SDA").unwrap().messages;
    let bytes = Vec::from_iter(messages.iter().flat_map(|message| &message.data).map(|byte| byte.value));
    assert!(bytes.windows(5).any(|five| five == b"Hi\xFE\x37\x09"), "{bytes:02X?}");
}

/// Follows accesses of the form RW, RS and eight bits, in either width.
fn displayed(width: usize, accesses: &[u16]) -> Controller {
    let data = Vec::from_iter((8 - width..8).map(|line| format!("D{line}")));
    let bus = Bus { rs: "RS".into(), e: "E".into(), rw: Some("RW".into()), data };
    let strobes = accesses.iter().flat_map(|access| {
        let parts = if width == 8 { vec![access & 0xFF] } else { vec![access >> 4 & 15, access & 15] };
        parts.into_iter().map(move |part| u64::from(part | access >> 8 << (width + 1)))
    });
    // The lines change in the very sample in which E falls.
    let samples = Vec::from_iter(strobes.flat_map(|lines| [lines, lines | 1 << width, 0]));
    let mut display = Controller::new(&bus);
    display.follow(capture(&bus.channels(), &samples), &bus).unwrap();
    display
}

#[test]
fn a_display_bus_gives_the_screen_the_cursor_and_the_glyphs_in_either_width() {
    let text = |text: &str| Vec::from_iter(text.bytes().map(|code| 0x100 | u16::from(code)));
    for (width, start) in [(4, vec![0x33, 0x32, 0x28]), (8, vec![0x38])] {
        let glyph = [vec![0x48], vec![0x115; 8]].concat();
        // Row 1 runs on into row 3. A busy check moves nothing, and a read of data moves the cursor.
        let rows = [vec![0x0E, 0x01, 0x82], text("abcd"), vec![0x280, 0xC0, 0x101, 0x300], text("x")].concat();
        let display = displayed(width, &[start.clone(), glyph, rows].concat());
        let screen = Vec::from_iter(display.screen(4, 4).into_iter().flatten());
        assert_eq!((&screen[..], display.cursor(4, 4)), (&b"  ab\x01 x cd      "[..], Some((4, 2))));
        assert!(display.glyphs[1] == [Some(0x15); 8] && display.glyphs[0] == [None; 8]);
        assert!(display.control.is_some_and(|it| it.on && it.underline && !it.block));

        let shifted = displayed(width, &[start, vec![0x80], text("abc"), vec![0x18]].concat());
        assert_eq!(shifted.screen(3, 1), [Some(b'b'), Some(b'c'), None]);
    }
}
