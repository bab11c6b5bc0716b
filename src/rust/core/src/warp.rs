//! A smooth, increasing map `w` of an axis onto `[0, 1]`. Knots and bins are laid out
//! equally in `w`, so they are fine where it is steep.
//!
//! `w` is a weighted mean of a straight line and up to four bends, each scaled to run
//! from 0 to 1. At the distance `d` from its centre, a bend is
//! `asinh(d / near) - asinh(d / far)`: straight up to `near`, then a logarithm, and level
//! beyond `far`, which may be infinite.

use crate::error::{require, Result};

/// The search seldom takes more than two.
pub const MAX_BENDS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Default)]
pub struct Bend {
    pub centre: f64,
    pub near: f64,
    pub far: f64,
    pub weight: f64,
}

impl Bend {
    /// Written as one logarithm, which is quicker and loses no digits beyond `far`.
    #[inline(always)]
    fn value(&self, x: f64) -> f64 {
        let d = x - self.centre;
        let grown = |z: f64| z + (z * z + 1.0).sqrt();
        (grown(d.abs() / self.near) / grown(d.abs() / self.far)).ln().copysign(d)
    }

    fn slope(&self, x: f64) -> f64 {
        1.0 / self.distance(x) - 1.0 / (x - self.centre).hypot(self.far)
    }

    /// From `x` to the nearest singularities, at `centre ± i near`.
    fn distance(&self, x: f64) -> f64 {
        (x - self.centre).hypot(self.near)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Warp {
    pub min: f64,
    pub max: f64,
    bends: [Bend; MAX_BENDS],
    count: usize,
    /// For each bend, its value at `min` and the factor that makes it rise by its weight.
    scaling: [(f64, f64); MAX_BENDS],
    line_slope: f64,
}

impl Warp {
    /// The straight line takes the weight that the bends leave.
    pub fn new(min: f64, max: f64, bends: &[Bend]) -> Result<Self> {
        require(min < max && (max - min).is_finite(), "empty basis domain")?;
        let bent: f64 = bends.iter().map(|bend| bend.weight).sum();
        let is_sound = |bend: &Bend| {
            bend.weight > 0.0 && bend.near < bend.far && bend.value(max) > bend.value(min)
        };
        require(
            bends.len() <= MAX_BENDS && bent < 1.0 + 1e-12 && bends.iter().all(is_sound),
            "bad warp",
        )?;
        let mut warp = Self {
            min,
            max,
            bends: Default::default(),
            count: bends.len(),
            scaling: Default::default(),
            line_slope: (1.0 - bent).max(0.0) / (max - min),
        };
        for (k, bend) in bends.iter().enumerate() {
            warp.bends[k] = *bend;
            warp.scaling[k] = (bend.value(min), bend.weight / (bend.value(max) - bend.value(min)));
        }
        Ok(warp)
    }

    pub fn bends(&self) -> &[Bend] {
        &self.bends[..self.count]
    }

    pub fn is_straight(&self) -> bool {
        self.count == 0
    }

    #[inline(always)]
    pub(crate) fn at(&self, x: f64) -> f64 {
        let bends = self.bends().iter().zip(&self.scaling);
        let bent: f64 = bends.map(|(bend, (start, factor))| factor * (bend.value(x) - start)).sum();
        self.line_slope * (x - self.min) + bent
    }

    pub(crate) fn slope(&self, x: f64) -> f64 {
        let bends = self.bends().iter().zip(&self.scaling);
        self.line_slope + bends.map(|(bend, (_, factor))| factor * bend.slope(x)).sum::<f64>()
    }

    /// The distance from `x` within which `w` is analytic. It bounds a panel of quadrature.
    pub(crate) fn radius(&self, x: f64) -> f64 {
        self.bends().iter().map(|bend| bend.distance(x)).fold(f64::INFINITY, f64::min)
    }

    /// The `count + 1` points that cut `min..end` into equal steps of `w`.
    pub fn cuts(&self, end: f64, count: usize) -> Vec<f64> {
        let mut cuts = vec![self.min];
        for k in 1..count {
            cuts.push(if self.is_straight() {
                self.min + k as f64 * ((end - self.min) / count as f64)
            } else {
                self.solve(self.at(end) * k as f64 / count as f64, [cuts[k - 1], end])
            });
        }
        cuts.push(end);
        cuts
    }

    /// Newton's method, with bisection where it would leave the bracket.
    fn solve(&self, target: f64, [mut low, mut high]: [f64; 2]) -> f64 {
        let mut x = low;
        for _ in 0..200 {
            let gap = target - self.at(x);
            *(if gap > 0.0 { &mut low } else { &mut high }) = x;
            let next = x + gap / self.slope(x);
            if gap.abs() < 4.0 * f64::EPSILON || next == x {
                break;
            }
            x = if low < next && next < high { next } else { (low + high) / 2.0 };
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn warp() -> Warp {
        let early = Bend { centre: 0.0, near: 1e-9, far: f64::INFINITY, weight: 0.5 };
        let peak = Bend { centre: 70.0, near: 2.0, far: 6.0, weight: 0.4 };
        Warp::new(0.0, 100.0, &[early, peak]).unwrap()
    }

    #[test]
    fn cuts_are_equal_steps_from_zero_to_one() {
        for (k, cut) in warp().cuts(100.0, 50).into_iter().enumerate() {
            assert_close(warp().at(cut), k as f64 / 50.0, 1e-14);
        }
    }

    #[test]
    fn the_slope_is_the_derivative() {
        for x in [1e-9, 0.3, 69.0, 99.0] {
            let rise = warp().at(x * (1.0 + 1e-6)) - warp().at(x * (1.0 - 1e-6));
            assert_close(x * warp().slope(x), rise / 2e-6, 1e-8);
        }
    }
}
