//! The intervals on a rig with rounded rates, a vanishing port, slow hooks and lost edges. They are wider there, and
//! still have to hold the truth.

use super::{FACTORY_RATE, holds_99_in_100, interval, noisy};
use crate::{
    emulator::{Build, Kind, front::Noise},
    testing::{assuming, cases, lk204},
    units::LinkKind::{I2c, Serial},
};
use proptest::prelude::*;

#[test]
fn the_baud_rate_by_either_method() {
    let measure = cases(&["{ measure = 'baud', tolerance = 3 }"]);
    holds_99_in_100((-3.0..3.0, 0.45..0.6, any::<bool>()), |(error, sample_point, is_bare), seed| {
        let hidden = [format!("crystal-error={error:.6}"), format!("sample-point={sample_point}")];
        let ran =
            noisy(assuming(lk204(Serial), &[&hidden[0], &hidden[1]]), is_bare, Noise::awkward(seed)).run(&measure);
        let truth = FACTORY_RATE * (1.0 + error / 100.0);
        (interval(&ran, "baud rate"), truth, truth * if is_bare { 0.17 } else { 0.002 })
    });
}

#[test]
fn the_debounce_time() {
    let measure = cases(&["{ measure = 'debounce', key = [1, 1], settings = [8], step = '6.554ms', trials = 40 }"]);
    holds_99_in_100((4000..9000, prop::sample::select(&[Serial, I2c][..])), |(step, link), seed| {
        let noise = Noise::awkward(seed);
        let hidden = [&format!("debounce-step={step}us"), "debounce-offset=0us"];
        let ran = noisy(assuming(lk204(link), &hidden), false, noise).run(&measure);
        (interval(&ran, "debounce"), f64::from(8 * step) / 1e3, 3.0 + 3e3 * noise.hook_time.as_secs_f64())
    });
}

#[test]
fn the_boot_time() {
    let measure = cases(&["{ measure = 'boot-time', trials = 3 }"]);
    holds_99_in_100(50..900u32, |boot_time, seed| {
        let noise = Noise::awkward(seed);
        let build = assuming(lk204(Serial), &[&format!("boot-time={boot_time}ms")]);
        let ran = noisy(build, false, noise).run(&measure);
        // The interval may reach from before a hook that hung to after both the boot and the port's return.
        let widest = 2000.0 + f64::from(boot_time) + 1e3 * noise.port_return.as_secs_f64();
        (interval(&ran, "power-on to first reply"), boot_time.into(), widest)
    });
}

#[test]
fn the_duty_of_a_fast_output() {
    holds_99_in_100(40..216u8, |duty, seed| {
        let measure = cases(&[&format!(
            "{{ command = 'set-pwm-frequency', index = 12 }}, {{ command = 'set-fan-pwm', fan = 1, duty = {duty} }}, \
             {{ output = 1, duty = [0, 100], window = '200ms' }}"
        )]);
        let ran = noisy(Build::new(Kind::Usb, Serial), false, Noise::awkward(seed)).run(&measure);
        // At that frequency there are 16 steps (LK204-24-USB tables 14 and 15).
        (interval(&ran, "duty"), 100.0 * f64::from(duty / 16 + 1) / 16.0, 1.0)
    });
}
