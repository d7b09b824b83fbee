//! Through rppal, unmodified, to an emulator behind a stand-in for /dev/i2c-77.

use crate::support::{Desk, Emulator, Outcome, side_by_side};
use rustix::io::Errno;
use std::process::Command;

#[derive(Clone, Copy)]
struct Adapter {
    sysfs_name: &'static str,
    shown_as: &'static str,
    address_nak: Errno,
    data_nak: Errno,
    timeouts: &'static [Errno],
}

const BCM2835: Adapter = Adapter {
    sysfs_name: "bcm2835 (i2c@7e804000)",
    shown_as: "i2c-bcm2835",
    address_nak: Errno::REMOTEIO,
    data_nak: Errno::REMOTEIO,
    timeouts: &[Errno::TIMEDOUT, Errno::IO],
};

const ADAPTERS: [Adapter; 4] = [
    BCM2835,
    Adapter {
        sysfs_name: "Synopsys DesignWare I2C adapter",
        shown_as: "i2c-designware",
        timeouts: &[Errno::TIMEDOUT, Errno::AGAIN],
        ..BCM2835
    },
    Adapter {
        sysfs_name: "i2c-gpio-77",
        shown_as: "i2c-gpio",
        address_nak: Errno::NXIO,
        data_nak: Errno::IO,
        timeouts: &[Errno::TIMEDOUT],
    },
    Adapter {
        sysfs_name: "i2c-tiny-usb at bus 001 device 004",
        shown_as: "i2c-tiny-usb",
        address_nak: Errno::NXIO,
        data_nak: Errno::NXIO,
        timeouts: &[Errno::IO],
    },
];

fn on(adapter: Adapter, desk: &Desk, arguments: &str) -> Command {
    shimmed(adapter, desk, &format!("{arguments} --i2c 77"))
}

fn shimmed(adapter: Adapter, desk: &Desk, arguments: &str) -> Command {
    let mut command = desk.command(arguments);
    command.env("LD_PRELOAD", desk.shim("fake_i2c")).env("FAKE_I2C_LINK", "port").env("FAKE_I2C_LOG", "writes");
    command.env("FAKE_I2C_ADAPTER", adapter.sysfs_name);
    command.env("FAKE_I2C_ADDRESS_NAK", adapter.address_nak.raw_os_error().to_string());
    command.env("FAKE_I2C_DATA_NAK", adapter.data_nak.raw_os_error().to_string());
    command
}

pub fn on_a_pi(desk: &Desk, arguments: &str) -> Command {
    on(BCM2835, desk, arguments)
}

fn delivered(desk: &Desk) -> String {
    std::fs::read_to_string(desk.path("writes")).unwrap_or_default().replace("28 ", "").replace('\n', " ")
}

#[test]
fn each_model_passes_on_an_adapter_and_no_delay_is_cut_short() {
    side_by_side(ADAPTERS.into_iter().zip(["LK204-25", "VK204-25", "PK202-25", "LCD0821"]), |(adapter, model)| {
        let desk = Desk::new();
        let demands = "--assume i2c-transaction-gap=625us --assume i2c-read-gap=3ms";
        let emulator = Emulator::start(&desk, &format!("{model} --wiring i2c {demands}"));
        let outcome = Outcome::of(&mut on(adapter, &desk, "run identity framing storage --address 0x50"));
        outcome.exits(0).says(adapter.shown_as).says("0x28 (7-bit) = 0x50 (8-bit)");
        assert!(emulator.status()["i2c-refusals"] == 0 && emulator.status()["nvm-writes"] == 0);
        assert_eq!(delivered(&desk).contains("FE A0 00"), model != "PK202-25");
        assert_eq!(desk.result_in("reports")["module"]["link"], "i2c");
    });
}

const PRINT: &str = r#"{ command = "clear-screen" }, { text = "aZb" }, { silence = "1ms" }"#;

fn glitching(adapter: Adapter, errno: Errno, is_delivered: bool, check: impl Fn(Outcome, &Desk)) {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25 --wiring i2c");
    desk.cases(&[PRINT, r#"{ send = "FE 37" }, { expect = "09" }"#]);
    let glitch = format!("5A {} {}", errno.raw_os_error(), u8::from(is_delivered));
    check(Outcome::of(on(adapter, &desk, "run t.toml").env("FAKE_I2C_GLITCH", glitch)), &desk);
}

#[test]
fn each_adapters_nak_is_a_nak_and_only_the_refused_byte_is_sent_again() {
    side_by_side(ADAPTERS, |adapter| {
        for errno in [adapter.address_nak, adapter.data_nak] {
            glitching(adapter, errno, false, |outcome, desk| {
                outcome.exits(0);
                assert!(delivered(desk).contains("FE 58 61 5A 62 FE"), "{}", delivered(desk));
            });
        }
    });
}

#[test]
fn each_adapters_time_out_is_a_rig_error_and_nothing_is_sent_again() {
    side_by_side(ADAPTERS, |adapter| {
        for errno in adapter.timeouts {
            glitching(adapter, *errno, true, |outcome, desk| {
                outcome.exits(3).says("check the pull-ups");
                assert_eq!(
                    (delivered(desk).matches("5A").count(), desk.verdicts()),
                    (1, vec!["error".into(), "pass".into()])
                );
            });
        }
    });
}

#[test]
fn an_empty_address_is_reported_on_each_adapter_and_gets_no_write() {
    side_by_side(ADAPTERS, |adapter| {
        let desk = Desk::new();
        let _emulator = Emulator::start(&desk, "LK204-25 --wiring i2c");
        let outcome = Outcome::of(&mut on(adapter, &desk, "identify --address 8bit:0x52"));
        outcome.exits(3).says("nothing acknowledges address 0x29 (7-bit) = 0x52 (8-bit)").says("--scan");
        assert_eq!(delivered(&desk), "");
    });
}

#[test]
fn a_missing_bus_says_how_to_enable_it() {
    let desk = Desk::new();
    Outcome::of(&mut on_a_pi(&desk, "identify")).exits(3).says("/dev/i2c-77 does not exist").says("raspi-config");
}

#[test]
fn an_analyser_witnesses_what_a_kernel_adapter_cannot_report() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25 --wiring i2c");
    let step = |trials| format!(r#"{{ measure = "i2c-delay", delay = "read", at = "5ms", trials = {trials} }}"#);
    // A longer run on the emulated bus holds every byte that the short one can send. The other two delays end in long
    // trials, of which a busy machine makes more.
    desk.cases(&[&step(400)]).run("run t.toml --sim LK204-25 --wiring i2c --vcd --reports sim").exits(0);
    std::fs::rename(&desk.files("sim", "bus.vcd")[0], desk.path("dump")).unwrap();
    for (channels, words) in
        [("scl = 'SCL', sda = 'SDA'", "clock rate on the wire 100 kHz"), ("scl = 'SDA', sda = 'SCL'", "did not see")]
    {
        let analyser =
            format!("driver = 'x', sample-rate = 1, program = [{:?}, 'dump'], {channels}", crate::capture::STAND_IN);
        let rack = format!("format = 1\n[[module]]\nname = 'm'\ni2c = {{ bus = 77 }}\nanalyser = {{ {analyser} }}");
        desk.write("rack.toml", rack).cases(&[&step(2)]);
        Outcome::of(&mut shimmed(BCM2835, &desk, "run t.toml --rack rack.toml")).says(words);
    }
}
