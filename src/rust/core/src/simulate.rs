//! Inverts the integral of a hazard that only the caller can evaluate.
//!
//! Each person moves along `s` in panels. The caller evaluates the hazard at a
//! panel's nodes; a Chebyshev series through them gives the integral, its error,
//! and the time at which the integral reaches the person's target. A panel that
//! is not accurate is shortened, which also closes in on jumps.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// A series of degree 16 meets the tolerance on most panels at the first try.
pub const NODES: usize = 17;

/// The error allowed in one panel's cumulative hazard.
const TOLERANCE: f64 = 1e-10;

/// Where to evaluate, as fractions of a panel. The ends are drawn in by a hair,
/// because a hazard may be infinite at the origin.
pub fn nodes() -> [f64; NODES] {
    std::array::from_fn(|j| {
        ((1.0 - (PI * j as f64 / (NODES - 1) as f64).cos()) / 2.0).clamp(1e-14, 1.0 - 1e-14)
    })
}

/// From values at the nodes to Chebyshev coefficients.
static TRANSFORM: LazyLock<[[f64; NODES]; NODES]> = LazyLock::new(|| {
    let n = NODES - 1;
    let halved = |i: usize| if i == 0 || i == n { 0.5 } else { 1.0 };
    std::array::from_fn(|k| {
        std::array::from_fn(|j| {
            2.0 / n as f64 * halved(j) * halved(k) * (PI * (k * (n - j)) as f64 / n as f64).cos()
        })
    })
});

#[derive(Clone, Copy)]
pub struct Walker {
    pub time: f64,
    /// The length of the next panel; zero once the walk has ended.
    pub width: f64,
    /// The cumulative hazard still to gather; zero once the event has happened.
    pub need: f64,
}

/// Clenshaw's recurrence.
fn series(coefficients: &[f64], x: f64) -> f64 {
    let (next, after) = coefficients[1..]
        .iter()
        .rev()
        .fold((0.0, 0.0), |(next, after), c| (c + 2.0 * x * next - after, next));
    coefficients[0] + x * next - after
}

impl Walker {
    /// Uses the hazard at the nodes of the present panel. The walk ends at `limit`.
    pub fn advance(self, hazard: &[f64], limit: f64) -> Self {
        let Self { time, width, need } = self;
        let density = TRANSFORM.map(|row| crate::vector::dot(&row, hazard) * width / 2.0);
        let error = 2.0 * density[NODES - 3..].iter().map(|c| c.abs()).sum::<f64>();
        let at = |k: usize| density.get(k).copied().unwrap_or(0.0) * if k == 0 { 2.0 } else { 1.0 };
        let mut integral: [f64; NODES + 1] = std::array::from_fn(|k| {
            if k == 0 {
                0.0
            } else {
                (at(k - 1) - at(k + 1)) / (2 * k) as f64
            }
        });
        integral[0] = -series(&integral, -1.0);
        let total = series(&integral, 1.0);

        let accurate = error <= TOLERANCE && total.is_finite();
        if !accurate && time + width / 64.0 > time {
            return Self {
                width: width * if error < 1e3 * TOLERANCE { 0.5 } else { 0.25 },
                ..self
            };
        }
        if !total.is_finite() {
            return Self { time, width: 0.0, need: 0.0 };
        }
        if total < need {
            let (end, growth) = (time + width, if error < 1e-2 * TOLERANCE { 2.5 } else { 1.3 });
            if width >= limit - time {
                return Self { time: limit, width: 0.0, need: need - total };
            }
            return Self {
                time: end,
                width: (growth * width).min(limit - end),
                need: need - total,
            };
        }
        // Newton's method, kept inside a bracket.
        let (mut low, mut high, mut x) = (-1.0, 1.0, 2.0 * need / total - 1.0);
        for _ in 0..60 {
            let excess = series(&integral, x) - need;
            if excess.abs() < 1e-14 * (1.0 + total) {
                break;
            }
            *(if excess < 0.0 { &mut low } else { &mut high }) = x;
            let newton = x - excess / series(&density, x);
            x = if low < newton && newton < high { newton } else { (low + high) / 2.0 };
        }
        Self { time: time + width * (x + 1.0) / 2.0, width: 0.0, need: 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn invert(hazard: impl Fn(f64) -> f64, need: f64) -> f64 {
        let mut walker = Walker { time: 0.0, width: 1.0, need };
        while walker.width > 0.0 {
            walker = walker
                .advance(&nodes().map(|x| hazard(walker.time + x * walker.width)), f64::INFINITY);
        }
        walker.time
    }

    #[test]
    fn smooth_jumping_and_unbounded_hazards_are_inverted() {
        assert_close(invert(|s| 0.01 * (0.2 * s).exp(), 1.5), 31f64.ln() / 0.2, 1e-9);
        assert_close(invert(|s| if s < 2.7 { 0.1 } else { 2.0 }, 1.27), 3.2, 1e-8);
        assert_close(invert(|s| 0.5 / s.sqrt(), 1.5), 2.25, 1e-7);
    }
}
