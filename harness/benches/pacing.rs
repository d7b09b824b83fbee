//! How late a 625 µs wait ends, with the harness's clock and with a plain sleep.
//!
//! Run it with `cargo bench --features bench --bench pacing`.
//!
//! Criterion's figure for each is the 99th percentile of the overshoot. The target is under 5 µs on an idle core.

// The clock is no part of the public API.
#[allow(dead_code, unused_imports)]
#[path = "../src/rig/clock.rs"]
mod clock;

use clock::{Clock, SystemClock};
use criterion::{Criterion, SamplingMode};
use std::time::{Duration, Instant};

const WAIT: Duration = Duration::from_micros(625);
const WAITS: usize = 1000;

fn p99_overshoot(wait: &dyn Fn()) -> Duration {
    let mut overshoots = Vec::from_iter((0..WAITS).map(|_| {
        let start = Instant::now();
        wait();
        start.elapsed().checked_sub(WAIT).expect("a wait ended early")
    }));
    overshoots.sort();
    overshoots[WAITS * 99 / 100]
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("p99 overshoot of 625 µs");
    // Criterion sizes its samples by the wall clock, which the waits fill.
    group.sampling_mode(SamplingMode::Flat).sample_size(20).measurement_time(Duration::from_secs(15));
    let mut bench = |name: &str, wait: &dyn Fn()| {
        group.bench_function(name, |bencher| bencher.iter_custom(|runs| (0..runs).map(|_| p99_overshoot(wait)).sum()));
    };
    // First, because making a clock takes the timer slack from this thread.
    bench("plain sleep", &|| std::thread::sleep(WAIT));
    let clock = SystemClock::new();
    bench("sleep, then spin", &|| clock.wait(WAIT));
    if clock.set_urgent(true) {
        bench("sleep, then spin, at real-time priority", &|| clock.wait(WAIT));
    }
    group.finish();
    criterion.final_summary();
}
