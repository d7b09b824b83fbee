//! Time, and waits that are never early.

use std::time::{Duration, Instant};

pub trait Clock {
    /// The time since the clock was made.
    fn now(&self) -> Duration;

    /// Returns at `time` or after it.
    fn wait_until(&self, time: Duration);

    fn wait(&self, length: Duration) {
        self.wait_until(self.now() + length);
    }

    /// Waits until `time`, and gives the first reading of the clock that is no earlier.
    fn now_at(&self, time: Duration) -> Duration {
        self.wait_until(time);
        self.now()
    }

    fn is_real(&self) -> bool {
        false
    }

    /// Asks for real-time priority, or gives it up. True if that was granted.
    fn set_urgent(&self, _urgent: bool) -> bool {
        false
    }
}

/// A sleep overshoots by about 100 µs, so the last stretch of a wait is spun.
const SPIN: Duration = Duration::from_micros(200);

pub struct SystemClock(Instant);

impl SystemClock {
    pub fn new() -> Self {
        // The default slack lets the kernel end each sleep 50 µs late. Where this is refused, the spin covers for it.
        let _ = rustix::thread::set_current_timer_slack(std::num::NonZeroU64::new(1));
        Self(Instant::now())
    }
}

impl Clock for SystemClock {
    fn now(&self) -> Duration {
        self.0.elapsed()
    }

    fn wait_until(&self, time: Duration) {
        self.now_at(time);
    }

    fn now_at(&self, time: Duration) -> Duration {
        loop {
            let now = self.now();
            if now >= time {
                return now;
            }
            if let Some(sleep) = time.checked_sub(now + SPIN) {
                std::thread::sleep(sleep);
            }
        }
    }

    fn is_real(&self) -> bool {
        true
    }

    fn set_urgent(&self, urgent: bool) -> bool {
        // The lowest real-time priority is above every ordinary task, and below the kernel's interrupt threads.
        // Hooks do not inherit it.
        let (policy, priority) = if urgent { (libc::SCHED_FIFO, 1) } else { (libc::SCHED_OTHER, 0) };
        // SAFETY: all zeros is a valid `sched_param`, and the call only reads it. Thread 0 is the calling one.
        unsafe {
            let mut parameters: libc::sched_param = std::mem::zeroed();
            parameters.sched_priority = priority;
            libc::sched_setscheduler(0, policy | libc::SCHED_RESET_ON_FORK, &parameters) == 0
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_is_never_early() {
        let clock = SystemClock::new();
        for length in [0, 50, 199, 201, 625].map(Duration::from_micros) {
            let start = Instant::now();
            clock.wait(length);
            assert!(start.elapsed() >= length);
        }
    }
}
