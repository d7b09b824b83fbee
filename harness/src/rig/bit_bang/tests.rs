//! The master against the emulator's bit-level slave.

use super::*;
use crate::{
    emulator::front::{Bench, Simulation},
    testing::{assuming, lk204},
    units::{LinkKind, ms, us},
};

const GAP: Duration = us(625);

fn bench(assumptions: &[&str]) -> Bench {
    Simulation::full(assuming(lk204(LinkKind::I2c), assumptions)).start()
}

fn master<P: Pins>(
    pins: P,
    bench: &Bench,
) -> impl FnMut(u8, Payload<'_>, Duration) -> Result<Transferred, RigError> + use<P> {
    let mut master = BitBang::new(pins, Rc::new(bench.clone()), 100_000);
    let clock = bench.clone();
    move |address, payload, gap| {
        clock.wait(ms(5));
        master.transfer(Transfer { gap, ..Transfer::new(address, payload) })
    }
}

#[test]
fn it_writes_reads_and_keeps_its_gaps_and_its_rate() {
    let bench = bench(&[]);
    let mut transfer = master(bench.clone(), &bench);
    let written = transfer(0x28, Payload::Write(&[0xFE, 0xA0, 0x00, 0xFE, 0x37, 0xFE, 0x36]), GAP).unwrap();
    assert_eq!((written.refusal, written.gaps.len()), (None, 6));
    assert!(written.gaps.iter().all(|gap| gap.earliest >= GAP && gap.latest < GAP + us(2)), "{:?}", written.gaps);
    assert!(written.bit_times.iter().all(|time| time.as_nanos().abs_diff(10_000) < 100), "{:?}", written.bit_times);
    let read = transfer(0x28, Payload::Read(3), GAP).unwrap();
    assert_eq!((read.read, read.held_the_bus), (vec![0x09, 0x57, 0x00], false));
}

#[test]
fn it_says_which_byte_was_refused() {
    for (assumptions, address, refusal) in [
        (&[][..], 0x29, Refusal::Address),
        (&[], 0x28, Refusal::Data(Some(1))),
        (&["late-nak"], 0x28, Refusal::Data(Some(2))),
    ] {
        let bench = bench(assumptions);
        assert_eq!(
            master(bench.clone(), &bench)(address, Payload::Write(b"abcd"), us(0)).unwrap().refusal,
            Some(refusal)
        );
    }
}

#[test]
fn it_measures_stretching_and_gives_up_on_a_clock_that_never_rises() {
    let slow = bench(&["i2c-stretch=400us"]);
    let done = master(slow.clone(), &slow)(0x28, Payload::Write(b"abcd"), us(0)).unwrap();
    // The stretch starts at the fall of the clock, which the master then keeps low itself for 5.7 µs.
    assert!(done.refusal.is_none() && done.stretch > us(385) && done.stretch < us(400), "{done:?}");
    let stuck = bench(&["i2c-stretch=5s"]);
    assert!(
        master(stuck.clone(), &stuck)(0x28, Payload::Write(b"a"), GAP).unwrap_err().cause.contains("SCL was held low")
    );
}

#[test]
fn it_frees_a_bus_that_another_master_left_at_any_bit_of_a_read() {
    for abandoned_after in 0..18 {
        let mut bench = bench(&[]);
        master(bench.clone(), &bench)(0x28, Payload::Write(&[0xFE, 0xA0, 0x00, 0xFE, 0x36]), GAP).unwrap();
        bench.wait(ms(5));
        let mut first = Lines::new(bench.clone(), Rc::new(bench.clone()), 100_000);
        first.start();
        for index in 0..abandoned_after {
            let is_high = index >= 8 || 0x51 << index & 0x80 != 0;
            first.pulse(if is_high { Drive::Released } else { Drive::Low }, Duration::ZERO).unwrap();
        }
        bench.wait(us(10));
        for line in [BusLine::Sda, BusLine::Scl] {
            bench.drive(line, Drive::Released);
        }
        let mut transfer = master(bench.clone(), &bench);
        // The STOP that frees the bus is a transaction's end, so the first try may come too soon for the module.
        transfer(0x28, Payload::Write(&[]), GAP).unwrap();
        assert_eq!(transfer(0x28, Payload::Write(&[0xFE, 0x37]), GAP).unwrap().refusal, None, "{abandoned_after}");
        assert!(transfer(0x28, Payload::Read(2), GAP).unwrap().read.contains(&0x09), "{abandoned_after}");
    }
}

/// One line has no pull-up: it floats high until anything loads it.
struct Floating(Bench, BusLine, bool);

impl Pins for Floating {
    fn drive(&mut self, line: BusLine, drive: Drive) {
        self.0.drive(line, drive);
    }

    fn is_high(&mut self, line: BusLine) -> bool {
        self.0.is_high(line) && !(self.2 && line == self.1)
    }

    fn set_pull_downs(&mut self, on: bool) {
        self.2 = on;
    }
}

#[test]
fn it_names_the_line_that_has_no_pull_up() {
    for (line, name) in [(BusLine::Sda, "SDA"), (BusLine::Scl, "SCL")] {
        let bench = bench(&[]);
        let error = master(Floating(bench.clone(), line, false), &bench)(0x28, Payload::Read(1), GAP).unwrap_err();
        assert!(error.cause.starts_with(name) && error.fix.contains("pull-up"), "{error}");
    }
}

#[test]
fn the_time_that_a_slow_clock_gives_the_module_is_counted() {
    let bench = bench(&[]);
    let mut master = BitBang::new(bench.clone(), Rc::new(bench), 10_000);
    let done = master.transfer(Transfer { gap: GAP, ..Transfer::new(0x28, Payload::Write(b"ab")) }).unwrap();
    // From its first rise to its last fall a byte lasts 8.4 clocks, and each is 90 µs longer than at 100 kHz.
    assert!(done.gaps[0].latest > GAP + us(756) && done.slowness() > us(1600), "{done:?}");
}
