//! The imperfections of a real host and rig, drawn from a seed.

use super::adapter::Rounding;
use crate::units::{ms, us};
use std::time::Duration;

/// A wait shorter than this is spun, and so does not oversleep.
const SHORTEST_SLEEP: Duration = us(20);
const HANGING_HOOK: Duration = ms(1700);

/// The default is a perfect rig. Each time is a mean unless it says otherwise.
#[derive(Clone, Copy, Debug, Default)]
pub struct Noise {
    pub seed: u64,
    pub oversleep: Duration,
    /// The host stops running now and then, for `stall`.
    pub time_between_stalls: Duration,
    pub stall: Duration,
    /// The most that the serial adapter holds a byte back.
    pub adapter_latency: Duration,
    /// The most that the adapter's rate is off, as a fraction.
    pub adapter_error: f64,
    /// How late the tap stamps an edge.
    pub edge_jitter: Duration,
    /// The share of edges that the tap loses. It loses ten times as many of those that come close together.
    pub lost_edges: f64,
    /// The most time that a key's contact takes to move.
    pub switch_delay: Duration,
    pub rounding: Rounding,
    /// The adapter's driver reports the rate that it was asked for, and not the one that it makes.
    pub hides_rounding: bool,
    /// The most time that the port takes to come back with the power. Zero if it does not go with it.
    pub port_return: Duration,
    /// How long it takes to work a key or a switch.
    pub hook_time: Duration,
    /// The share of those hooks that hang for a while.
    pub hanging_hooks: f64,
    /// The share of short pulses that an input on an output loses.
    pub lost_pulses: f64,
}

impl Noise {
    /// A Pi with little else to do, an FTDI adapter set to 1 ms, and optocouplers.
    pub fn realistic(seed: u64) -> Self {
        Self {
            seed,
            oversleep: us(1),
            time_between_stalls: ms(40),
            stall: us(300),
            adapter_latency: ms(1),
            adapter_error: 0.0015,
            edge_jitter: us(2),
            lost_edges: 0.03,
            switch_delay: us(100),
            ..Self::default()
        }
    }

    /// The same host with the equipment that people have to hand. The seed picks its habits.
    pub fn awkward(seed: u64) -> Self {
        const ROUNDINGS: [Rounding; 4] =
            [Rounding::None, Rounding::Cp2102, Rounding::Divider(115_200.0), Rounding::Divider(3e6)];
        let mut dice = fastrand::Rng::with_seed(!seed);
        let mut noise = Self { rounding: ROUNDINGS[dice.usize(..ROUNDINGS.len())], ..Self::realistic(seed) };
        if dice.bool() {
            noise.port_return = ms(dice.u64(200..8000));
        }
        if dice.bool() {
            noise.hook_time = ms(dice.u64(2..60));
            noise.hanging_hooks = 0.002;
        }
        if dice.bool() {
            noise.lost_edges = 0.08;
            noise.lost_pulses = 0.02;
        }
        noise
    }

    /// A host that is far too busy to measure with.
    pub fn heavy(seed: u64) -> Self {
        Self {
            oversleep: us(600),
            time_between_stalls: ms(2),
            stall: ms(1),
            adapter_latency: ms(16),
            ..Self::realistic(seed)
        }
    }
}

pub struct NoiseSource {
    pub level: Noise,
    random: fastrand::Rng,
    next_stall: Duration,
}

impl NoiseSource {
    pub fn new(level: Noise) -> Self {
        let next_stall = if level.stall.is_zero() { Duration::MAX } else { Duration::ZERO };
        Self { level, random: fastrand::Rng::with_seed(level.seed), next_stall }
    }

    pub fn happens(&mut self, chance: f64) -> bool {
        chance > 0.0 && self.random.f64() < chance
    }

    /// Evenly from −1 to 1.
    pub fn either_way(&mut self) -> f64 {
        2.0 * self.random.f64() - 1.0
    }

    pub fn up_to(&mut self, most: Duration) -> Duration {
        if most.is_zero() { most } else { most.mul_f64(self.random.f64()) }
    }

    /// Mostly short, with a long tail.
    pub fn about(&mut self, mean: Duration) -> Duration {
        if mean.is_zero() { mean } else { mean.mul_f64(-(1.0 - self.random.f64()).ln()) }
    }

    /// The time from a hook's start to its acting, or from that to its end.
    pub fn half_a_hook(&mut self) -> Duration {
        let hang = if self.happens(self.level.hanging_hooks / 2.0) { HANGING_HOOK } else { Duration::ZERO };
        self.level.hook_time / 4 + self.about(self.level.hook_time / 4) + hang
    }

    pub fn oversleep(&mut self, wait: Duration) -> Duration {
        if wait < SHORTEST_SLEEP { Duration::ZERO } else { self.about(self.level.oversleep) }
    }

    /// The first moment from `time` on at which the host is not stalled.
    pub fn running_again(&mut self, mut time: Duration) -> Duration {
        if time < self.next_stall {
            return time;
        }
        // Stalls that ended long before cannot matter.
        self.next_stall =
            self.next_stall.max(time.saturating_sub(20 * (self.level.stall + self.level.time_between_stalls)));
        while self.next_stall <= time {
            let end = self.next_stall + self.about(self.level.stall);
            time = time.max(end);
            self.next_stall = end + self.about(self.level.time_between_stalls);
        }
        time
    }
}
