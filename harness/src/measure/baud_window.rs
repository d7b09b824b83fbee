//! A module's rate, from the range of host rates at which it answers FE 37.
//!
//! At each end of that window one of the two receivers gives out, at a rate that depends on where in a bit it
//! samples. That is known well for the host, and hardly at all for the module. The window's width does not reveal
//! it: a module that samples at 0.1 of a bit has the window of one that samples at 0.5 and runs 4 % faster.
//! What comes back from just beyond the slow end tells the two apart.

use super::Interval;

/// Where in a bit each receiver may sample. The host's has 16 ticks to a bit.
const HOST_SAMPLES_AT: [f64; 2] = [0.47, 0.58];
const MODULE_SAMPLES_AT: [f64; 2] = [0.1, 0.9];
/// No UART reads a rate that is this far off.
pub const BEYOND_ANY_WINDOW: f64 = 0.12;
/// An edge that is known less well than this share of its rate has met an adapter that makes few rates.
const COARSE: f64 = 0.01;
const LAST_DATA_BIT: u8 = 0x80;

/// One end of the window.
#[derive(Clone, Debug)]
pub struct Edge {
    /// Holds the host rate at which right answers stop.
    pub rate: Interval,
    /// What the host read at the nearest rate beyond it.
    pub beyond: Vec<u8>,
}

impl Edge {
    pub fn is_coarse(&self) -> bool {
        self.rate.width() > COARSE * self.rate.value
    }
}

/// An FTDI adapter's rate is within 0.16 % at the table's rates, and within half a step of its divider at any.
pub fn usual_adapter_error(rate: f64) -> f64 {
    (rate / 48e6).max(0.0016)
}

/// The least and the most that the host's rate can be at the slow end, as a share of the module's.
fn slow_end(beyond: &[u8], type_byte: u8) -> [f64; 2] {
    // A slow host samples the reply's last data bit in the stop bit.
    let [host_least, host_most] = HOST_SAMPLES_AT.map(|point| (8.0 + point) / 9.0);
    // The module samples the seventh data bit of a slow host's 37 in the sixth.
    let [module_most, module_least] = MODULE_SAMPLES_AT.map(|point| 7.0 / (7.0 + point));
    if type_byte & LAST_DATA_BIT != 0 {
        // That bit looks like the stop bit, so the host reads it right either way.
        return [module_least, module_most];
    }
    let module_still_answers = beyond.first().is_some_and(|byte| byte & !LAST_DATA_BIT == type_byte);
    if module_still_answers { [host_least, host_most] } else { [host_least, module_most] }
}

/// The same at the fast end, where the host's second start bit comes before the module has sampled the first stop bit.
fn fast_end() -> [f64; 2] {
    let [most, least] = MODULE_SAMPLES_AT.map(|point| 10.0 / (9.0 + point));
    [least, most]
}

/// `type_byte` is the right answer to FE 37.
pub fn rate(slow: &Edge, fast: &Edge, type_byte: u8, adapter_error: f64) -> Interval {
    let explain = |edge: &Edge, [least, most]: [f64; 2]| {
        Interval::between(edge.rate.low * (1.0 - adapter_error) / most, edge.rate.high * (1.0 + adapter_error) / least)
    };
    let by_slow = explain(slow, slow_end(&slow.beyond, type_byte));
    let by_fast = explain(fast, fast_end());
    if slow.is_coarse() && by_slow.low < by_fast.low && by_fast.low < by_slow.high {
        // The slow end may be anywhere down to the adapter's next rate, but the module answers too fast a host for that.
        return Interval::between(by_fast.low, by_slow.high);
    }
    // Otherwise the fast end is only a check. Narrowing by it would shrink the interval just as the two ends began to disagree.
    if by_slow.overlaps(by_fast) {
        by_slow
    } else {
        Interval::between(by_slow.low.min(by_fast.low), by_slow.high.max(by_fast.high))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_that_no_receiver_explains_widens_the_interval() {
        let edge = |rate, beyond: &[u8]| Edge { rate: Interval::around(rate, 0.1), beyond: beyond.into() };
        let slow = edge(944.4, &[0x89]);
        assert!(rate(&slow, &edge(1046.0, &[]), 0x09, 0.0).width() < 15.0);
        assert!(rate(&slow, &edge(980.0, &[]), 0x09, 0.0).width() > 100.0);
    }
}
