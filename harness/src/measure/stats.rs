//! Intervals from many samples.

use super::Interval;

/// Two-sided, about 99.9 %.
const Z: f64 = 3.3;
/// One-sided, 95 %.
const Z_RATE: f64 = 1.645;

pub fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// The value below which this share of them lie. NaN if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut sorted = Vec::from_iter(values);
    sorted.sort_by(f64::total_cmp);
    let rank = (sorted.len() as f64 * share).ceil() as usize;
    sorted.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

/// Each sample's truth lies in its interval, so the true quantile lies between those of the two ends.
pub fn quantile_of(samples: &[Interval], share: f64) -> Interval {
    Interval::between(
        quantile(samples.iter().map(|it| it.low), share),
        quantile(samples.iter().map(|it| it.high), share),
    )
}

/// The quantile of what was sampled, and not just of these samples, so that another run's interval overlaps it.
pub fn true_quantile(samples: &[Interval], share: f64) -> Interval {
    let count = samples.len() as f64;
    let margin = Z * (share * (1.0 - share) / count).sqrt();
    let value = quantile_of(samples, share).value;
    let low = quantile_of(samples, (share - margin).max(0.0)).low;
    let high = quantile_of(samples, (share + margin).min(1.0)).high;
    if count >= Z * Z {
        return Interval { value, low, high };
    }
    // So few may all lie on one side of it. Their spread is then the only guide to how far.
    let least = quantile_of(samples, 0.0);
    let most = quantile_of(samples, 1.0);
    let spread = (most.low - least.low).min(most.high - least.high);
    Interval { value, low: (low - spread).max(0.0), high: high + spread }
}

/// How far the mean of these values may be from the true mean. `least_deviation` is a spread that they are known
/// to have, which a few samples may not show.
pub fn margin_of_mean(values: &[f64], least_deviation: f64) -> f64 {
    if values.len() < 3 {
        return f64::INFINITY;
    }
    let centre = mean(values.iter().copied());
    let freedom = values.len() as f64 - 1.0;
    let deviation = (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / freedom).sqrt();
    // Student's t, from its series in 1 ÷ freedom.
    let terms = [
        Z,
        (Z.powi(3) + Z) / 4.0,
        (5.0 * Z.powi(5) + 16.0 * Z.powi(3) + 3.0 * Z) / 96.0,
        0.0078 * Z.powi(7) + 0.05 * Z.powi(5),
    ];
    let t: f64 = terms.iter().zip(0..).map(|(term, power)| term / freedom.powi(power)).sum();
    // What is known needs no allowance for having been estimated.
    let unexplained = (deviation.powi(2) - 1.5 * least_deviation.powi(2)).max(0.0).sqrt();
    f64::hypot(t * unexplained, Z * least_deviation) / (values.len() as f64).sqrt()
}

/// The true mean of what was sampled: the doubt in each sample, and the scatter between them.
pub fn mean_of(samples: &[Interval], least_deviation: f64) -> Interval {
    let margin = margin_of_mean(&Vec::from_iter(samples.iter().map(|it| it.value)), least_deviation);
    Interval::between(mean(samples.iter().map(|it| it.low)) - margin, mean(samples.iter().map(|it| it.high)) + margin)
}

/// In per cent, with 95 % confidence in each end: exact for no errors, and Wilson's score otherwise.
pub fn error_rate(errors: usize, trials: usize) -> Interval {
    if trials == 0 {
        return Interval::between(0.0, 100.0);
    }
    let n = trials as f64;
    let share = errors as f64 / trials as f64;
    if errors == 0 {
        return Interval { value: 0.0, low: 0.0, high: 100.0 * (1.0 - 0.05f64.powf(1.0 / n)) };
    }
    let shift = Z_RATE.powi(2) / (2.0 * n);
    let spread = Z_RATE * (share * (1.0 - share) / n + (Z_RATE / (2.0 * n)).powi(2)).sqrt();
    let end = |sign: f64| 100.0 * (share + shift + sign * spread) / (1.0 + 2.0 * shift);
    Interval { value: 100.0 * share, low: end(-1.0), high: end(1.0).max(100.0 * share) }
}

/// The least-squares slope of points whose two coordinates are exact. None if all have the same x.
pub fn slope(points: &[(f64, f64)]) -> Option<f64> {
    let centre = mean(points.iter().map(|(x, _)| *x));
    let spread: f64 = points.iter().map(|(x, _)| (x - centre).powi(2)).sum();
    (spread > 0.0).then(|| points.iter().map(|(x, y)| (x - centre) * y).sum::<f64>() / spread)
}

/// The slope and the offset of the least-squares line. Points that it misses show that they lie on no line, and
/// every point is then in doubt by as much as the worst miss.
pub fn line(points: &[(f64, Interval)]) -> Option<(Interval, Interval)> {
    let (slope, offset) = line_within(points)?;
    let miss = |(x, y): &(f64, Interval)| {
        let fitted = offset.value + slope.value * x;
        (y.low - fitted).max(fitted - y.high)
    };
    let worst = points.iter().map(miss).fold(0.0, f64::max);
    let widened = |(x, y): &(f64, Interval)| (*x, Interval { low: y.low - worst, high: y.high + worst, ..*y });
    line_within(&Vec::from_iter(points.iter().map(widened)))
}

/// The least-squares line, for every choice of values within the intervals.
fn line_within(points: &[(f64, Interval)]) -> Option<(Interval, Interval)> {
    let centre = mean(points.iter().map(|(x, _)| *x));
    let spread: f64 = points.iter().map(|(x, _)| (x - centre).powi(2)).sum();
    // Both are weighted sums of the values, so each value's doubt adds in by its weight.
    let weighted = |weight: &dyn Fn(f64) -> f64| {
        let value = points.iter().map(|(x, y)| weight(*x) * y.low.midpoint(y.high)).sum();
        Interval::around(value, points.iter().map(|(x, y)| weight(*x).abs() * y.width() / 2.0).sum())
    };
    let of_slope = |x: f64| (x - centre) / spread;
    let of_offset = |x: f64| 1.0 / points.len() as f64 - centre * of_slope(x);
    (spread > 0.0).then(|| (weighted(&of_slope), weighted(&of_offset)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_hundred_clean_trials_bound_the_rate_at_one_per_cent() {
        assert!((error_rate(0, 300).high - 0.9936).abs() < 1e-3);
        let half = error_rate(10, 20);
        assert!((half.low - 32.7).abs() < 0.1 && (half.high - 67.3).abs() < 0.1, "{half:?}");
    }

    #[test]
    fn the_margin_follows_students_table() {
        // Ten values with a deviation of 1.054. For 9 degrees of freedom and 99.9 %, t is 4.78.
        let margin = margin_of_mean(&[1.0, -1.0].repeat(5), 0.0);
        assert!((margin / (1.054 / 10f64.sqrt()) - 4.78).abs() < 0.05, "{margin}");
    }

    #[test]
    fn points_that_lie_on_no_line_widen_its_slope() {
        let bent = [(0.0, 0.0), (1.0, 1.0), (2.0, 6.0)].map(|(x, y)| (x, Interval::around(y, 0.01)));
        assert!(line(&bent).unwrap().0.width() > 2.0);
    }

    #[test]
    fn the_medians_of_two_runs_of_a_jittery_module_overlap() {
        let mut dice = fastrand::Rng::with_seed(1);
        for count in [5, 20, 100] {
            let mut median =
                || true_quantile(&Vec::from_iter((0..count).map(|_| Interval::around(dice.f64(), 0.0))), 0.5);
            let apart = (0..1000).filter(|_| !median().overlaps(median())).count();
            assert!(apart <= 1, "{apart} of 1000 with {count} samples");
        }
    }

    #[test]
    fn a_line_holds_every_fit_that_its_points_allow() {
        let points = [0.0, 1.0, 2.0].map(|x| (x, Interval::around(3.0 * x + 1.0, 0.5)));
        let (slope, offset) = line(&points).unwrap();
        assert_eq!((slope.low, slope.high), (2.5, 3.5));
        assert!(offset.low < 0.5 && offset.high > 1.5 && (offset.value - 1.0).abs() < 1e-9);
    }
}
