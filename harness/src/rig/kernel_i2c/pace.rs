//! Why a kernel adapter is slower or faster than it should be, and the cure.

use super::{Adapter, USE_BIT_BANG};
use crate::{
    rig::{Pace, RigError},
    units::us,
};
use std::time::Duration;

/// The rate for which the manuals give their delays.
const STANDARD_HERTZ: f64 = 100_000.0;
/// A controller's divider and the lines' rise times account for this much.
const TOLERANCE: f64 = 0.15;
/// A third of the shortest delay between transactions that a manual gives.
const TOLERABLE_OVERHEAD: Duration = us(125);

const FIX_THE_CORE_CLOCK: &str = "set `core_freq_min` to the value of `core_freq` in config.txt (500 on a Pi 4) and \
    reboot, or set the CPU governor to `performance`";

pub fn advice(adapter: Adapter, nominal_hertz: Option<u32>, pace: Pace) -> Vec<RigError> {
    let mut advice = Vec::from_iter(advice_on_rate(adapter, nominal_hertz, pace.hertz()));
    if pace.overhead > TOLERABLE_OVERHEAD {
        let cause = format!("each I²C transaction takes {} µs beside its bits", pace.overhead.as_micros());
        advice.push(RigError::new(cause, USE_BIT_BANG));
    }
    advice
}

fn advice_on_rate(adapter: Adapter, nominal_hertz: Option<u32>, hertz: f64) -> Option<RigError> {
    let nominal = nominal_hertz.map_or(STANDARD_HERTZ, f64::from);
    let runs_at = format!("the I²C clock runs at {:.0} kHz", hertz / 1e3);
    let is_scaled = (hertz / nominal - 1.0).abs() > TOLERANCE;
    if is_scaled && adapter == Adapter::Bcm2835 {
        let cause =
            format!("{runs_at} and not {:.0}, most likely because it is scaled with the core clock", nominal / 1e3);
        return Some(RigError::new(cause, FIX_THE_CORE_CLOCK));
    }
    if hertz >= (1.0 - TOLERANCE) * STANDARD_HERTZ {
        return None;
    }
    let fix = match adapter {
        Adapter::Bcm2835 | Adapter::DesignWare if !is_scaled => "set dtparam=i2c_arm_baudrate=100000 in config.txt",
        _ => USE_BIT_BANG,
    };
    Some(RigError::new(format!("{runs_at}, with any stretching, and the manuals' delays are for 100 kHz"), fix))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_cause_of_a_slow_bus_gets_its_own_cure() {
        for (adapter, nominal, bit, overhead, cure) in [
            (Adapter::Bcm2835, Some(100_000), 10, 40, None),
            (Adapter::Bcm2835, Some(100_000), 16, 40, Some("core_freq_min")),
            (Adapter::Bcm2835, Some(100_000), 6, 40, Some("core_freq_min")),
            (Adapter::Bcm2835, Some(50_000), 20, 40, Some("i2c_arm_baudrate")),
            (Adapter::DesignWare, Some(100_000), 25, 40, Some("two free pins")),
            (Adapter::TinyUsb, None, 10, 2000, Some("two free pins")),
        ] {
            let advice = advice(adapter, nominal, Pace { bit: us(bit), overhead: us(overhead) });
            assert_eq!(advice.len(), usize::from(cure.is_some()), "{advice:?}");
            assert!(advice.iter().zip(cure).all(|(advice, cure)| advice.fix.contains(cure)), "{advice:?}");
        }
    }
}
