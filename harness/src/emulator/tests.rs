//! The emulator against the manuals' own words and examples, with raw bytes only.

use super::*;
use crate::{
    testing::seeded,
    units::{LinkKind, hex, ms, us},
};
use proptest::prelude::*;
use std::time::Duration;

struct Desk {
    module: Module,
    now: Duration,
    rate: f64,
}

impl Desk {
    fn of(build: Build) -> Self {
        Self { module: Module::new(build), now: Duration::ZERO, rate: 19_200.0 }
    }

    fn new(kind: Kind) -> Self {
        Self::of(Build::new(kind, LinkKind::Serial))
    }

    fn listen(&mut self, time: Duration) -> String {
        self.now += time;
        let heard = std::iter::from_fn(|| self.module.serial_out(self.now, self.rate));
        hex::format(&heard.map(|(_, byte)| byte).collect::<Vec<_>>())
    }

    fn send(&mut self, bytes: &str) -> String {
        self.text(&bytes.parse::<hex::Hex>().unwrap().0)
    }

    fn text(&mut self, bytes: &[u8]) -> String {
        self.module.serial_in(self.now, bytes, self.rate);
        self.listen(ms(1000))
    }

    fn cycle_power(&mut self) {
        self.module.set_power(self.now, false);
        self.module.set_power(self.now, true);
        self.listen(ms(1000));
    }

    fn hold(&mut self, row: u8, column: u8, time: Duration) -> String {
        assert!(self.module.set_key(self.now, row, column, true));
        self.now += time;
        self.module.set_key(self.now, row, column, false);
        self.listen(ms(100))
    }

    fn rows(&mut self) -> Vec<String> {
        let screen = self.module.appearance(self.now).screen;
        screen.cells.chunks(screen.columns).map(|row| String::from_utf8_lossy(row).trim_end().to_owned()).collect()
    }
}

#[test]
fn each_model_gives_its_type_byte() {
    assert_eq!(Kind::ALL.map(|kind| Desk::new(kind).send("FE 37")), ["09", "0F", "3D", "01", "38"]);
}

#[test]
fn text_with_wrap_off_goes_where_each_manual_says() {
    let filled = |kind: Kind, width: usize| {
        let mut desk = Desk::new(kind);
        desk.send("FE 58 FE 44");
        desk.text(&[vec![b'a'; width], vec![b'b'; width], vec![b'c'; 1]].concat());
        desk.rows()
    };
    assert_eq!(filled(Kind::Lk204, 20), ["a".repeat(20), "c".into(), "b".repeat(20), "".into()]);
    assert_eq!(filled(Kind::Lcd0821, 8), ["a".repeat(8), "c".into()]);
    assert_eq!(filled(Kind::Pk202, 20), ["a".repeat(20), "".into()]);
}

#[test]
fn a_setting_outlasts_the_power_only_under_remember() {
    let mut desk = Desk::new(Kind::Lk204);
    desk.send("FE 50 10 FE 93 01 FE 99 20");
    desk.cycle_power();
    desk.send("FE 4A");
    let appearance = desk.module.appearance(desk.now);
    assert_eq!((appearance.contrast, appearance.brightness, desk.module.memory.writes), (128, 0x20, 1));
}

#[test]
fn the_manuals_divisor_example_gives_13514_baud() {
    let mut desk = Desk::new(Kind::Lk204);
    desk.send("FE A4 93 00");
    assert_eq!(desk.module.rate().round(), 13_514.0);
    assert_ne!(desk.send("FE 37"), "09");
    desk.rate = 13_500.0;
    assert_eq!(desk.send("20 FE 37"), "09");
}

#[test]
fn the_jumper_gives_factory_settings_for_one_power_up() {
    let mut desk = Desk::new(Kind::Lk204);
    desk.send("FE CB F5 A0 40");
    assert_eq!(desk.send("FE 37"), "");
    desk.module.set_jumper(desk.now, true);
    desk.cycle_power();
    assert_eq!(desk.send("FE 39 67 FE 37"), "09");
    desk.module.set_jumper(desk.now, false);
    desk.cycle_power();
    assert_eq!(desk.send("FE 37"), "");
}

#[test]
fn a_pk202_takes_another_models_unlock_for_a_lock() {
    let mut desk = Desk::new(Kind::Pk202);
    assert_eq!(desk.send("FE CA F5 A0 00 FE 37"), "");
    assert_eq!(desk.send("FE CA 00 FE 37"), "3D");
}

#[test]
fn the_serial_number_can_be_set_once() {
    let mut desk = Desk::new(Kind::Usb);
    assert_eq!(desk.send("FE 34 12 34 FE 34 56 78 FE 35"), "12 34 12 34 12 34");
}

#[test]
fn keys_are_debounced_repeated_and_buffered() {
    let mut desk = Desk::new(Kind::Lk204);
    assert_eq!(desk.hold(1, 1, ms(50)), "");
    assert_eq!(desk.hold(4, 1, ms(55)), "50");
    desk.send("FE 7E 00");
    assert_eq!(desk.hold(1, 2, ms(1000)), "42 42 42 42");
    desk.send("FE 7E 01 FE 4F");
    assert_eq!(desk.hold(4, 1, ms(1000)), "");
    assert_eq!(desk.send("FE 26 FE 26 FE 26"), "D0 70 00");
    assert_eq!(Desk::new(Kind::Usb).hold(4, 6, ms(60)), "58");
}

#[test]
fn a_search_lists_each_sensor_and_an_empty_bus_says_so() {
    let mut desk = Desk::new(Kind::Usb);
    let reply = desk.send("FE C8 02").parse::<hex::Hex>().unwrap().0;
    assert_eq!((&reply[..6], reply[13]), (&[0x23, 0x2A, 0x8A, 0x31, 0x00, 0x10][..], 0));
    assert_eq!((&reply[14..19], reply.len()), (&[0x23, 0x2A, 0x0A, 0x31, 0x00][..], 28));
    desk.module.connect_sensors(desk.now, false);
    assert_eq!(desk.send("FE C8 02"), "23 2A 01 31 02");
    assert_eq!(Desk::of(Build::new(Kind::Lk204, LinkKind::Serial).bare()).send("FE C8 02"), "");
}

#[test]
fn pwm_steps_follow_table_15_and_need_firmware_1_1() {
    let duty = |firmware, value: &str| {
        let mut desk = Desk::of(Build::new(Kind::Usb, LinkKind::Serial).with_firmware(Some(firmware)));
        desk.send(&format!("FE C4 0E FE C0 01 {value}"));
        let waveform = desk.module.output(desk.now, 1).unwrap();
        ((waveform.duty * 100.0).round(), waveform.hertz.round())
    };
    assert_eq!(
        ["00", "01", "3F", "40", "80", "C0"].map(|value| duty(0x11, value).0),
        [0.0, 25.0, 25.0, 50.0, 75.0, 100.0]
    );
    assert_eq!((duty(0x11, "80").1, duty(0x10, "80")), (4883.0, (50.0, 19.0)));
}

#[test]
fn flow_control_marks_a_filling_buffer() {
    let mut desk = Desk::new(Kind::Usb);
    desk.send("FE 3A 08 00");
    assert_eq!(desk.text(b"slow enough to keep up with"), "");
    assert_eq!(desk.send(&"FE 58 ".repeat(30)), "FE FF");
}

#[test]
fn i2c_replies_need_routing_and_fit_sixteen_bytes() {
    let mut module = Module::new(Build::new(Kind::Lk204, LinkKind::I2c));
    let mut now = Duration::ZERO;
    let mut exchange = |bytes: &[u8], wanted: usize| {
        now += ms(5);
        assert!(module.i2c_address(now, now, 0x50));
        for byte in bytes {
            now += us(625);
            assert!(module.i2c_write(now, now, *byte));
        }
        module.i2c_stop(now);
        now += ms(5);
        assert!(!module.i2c_address(now, now, 0x00) && module.i2c_address(now, now, 0x51));
        let reply = Vec::from_iter((0..wanted).map(|_| module.i2c_read(now)));
        module.i2c_stop(now);
        reply
    };
    assert_eq!(exchange(&[0xFE, 0x37], 1), [0]);
    assert_eq!(exchange(&[0xFE, 0xA0, 0x00, 0xFE, 0x37], 2), [9, 0]);
    assert_eq!(exchange(&[0xFE, 0x37, 0xFE, 0x35], 17), [&[9][..], &[0xFF; 15], &[0]].concat());
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn no_bytes_make_a_faulty_module_panic_on_either_link(
        kind in prop::sample::select(&Kind::ALL[..]),
        over_i2c: bool,
        planted: [prop::sample::Index; 4],
        noise in prop::collection::vec(prop_oneof![Just(0xFE), any::<u8>(), 0..9u8], 0..1500),
    ) {
        let build = Build::new(kind, if over_i2c && kind.has_i2c() { LinkKind::I2c } else { LinkKind::Serial });
        let all = super::catalogue(&build);
        let mut module = Module::new(build.with_faults(&planted.map(|at| all[at.index(all.len())])));
        for (now, byte) in (1..).map(|step| ms(2 * step)).zip(noise) {
            module.serial_in(now, &[byte], module.rate());
            module.i2c_address(now, now, 0x50);
            module.i2c_write(now, now, byte);
            module.i2c_read(now);
            module.i2c_stop(now);
            module.set_key(now, byte >> 4, byte & 7, byte & 8 == 0);
            module.output(now, byte % 9);
            prop_assert_eq!(module.appearance(now).screen.cells.len(), kind.size().0 * kind.size().1);
        }
    }

    #[test]
    fn after_any_bytes_the_manual_override_brings_a_module_back(
        kind in prop::sample::select(&Kind::ALL[..]),
        noise in prop::collection::vec(prop_oneof![Just(0xFE), any::<u8>(), 0..9u8], 0..400),
    ) {
        let mut desk = Desk::new(kind);
        let answer = desk.send("FE 37");
        desk.text(&noise);
        desk.listen(ms(60_000));
        prop_assert_eq!(desk.rows().len(), kind.size().1);
        desk.module.set_jumper(desk.now, true);
        desk.cycle_power();
        prop_assert_eq!(desk.send("FE 37"), answer);
    }
}
