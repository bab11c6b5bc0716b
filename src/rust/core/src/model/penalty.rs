//! Quadratic penalties `|Rθ|²`, and the range in which their weights make sense.

use super::Assembly;
use crate::band::Shape;
use crate::sparse::Sparse;
use crate::vector::dot;
use std::f64::consts::{LN_10, PI};

/// The prior's median for the size of the slowest wave in the log-hazard. It is far beyond real
/// bends, and only keeps `ρ` from vanishing where the data cannot show any.
const WAVE: f64 = 5.0;

pub(crate) struct Quadratic {
    root: Sparse,
    pub assembly: Assembly,
}

impl Quadratic {
    pub fn new(root: Sparse, shape: Shape) -> Self {
        Self { assembly: Assembly::from_root(&root, shape), root }
    }

    pub fn value(&self, theta: &[f64]) -> f64 {
        let differences = self.root.apply(theta);
        dot(&differences, &differences)
    }

    pub fn add_to(&self, matrix: &mut faer::Mat<f64>, scale: f64) {
        for row in self.root.iter() {
            for &(j, b) in row {
                row.iter().for_each(|&(i, a)| matrix[(i, j)] += scale * a * b);
            }
        }
    }

    /// `R'R θ`. Taking differences first keeps rounding error out of the null space.
    pub fn times(&self, theta: &[f64]) -> Vec<f64> {
        self.root.apply_transposed(&self.root.apply(theta))
    }
}

pub(crate) struct Penalty {
    pub form: Quadratic,
    /// What the units of the penalised coefficients add to `log10 ρ`.
    pub log_scale: f64,
    lost_digits: f64,
    /// The median of the prior of `log10 ρ`. The variance of a frailty has none: it may be zero.
    prior_median: Option<f64>,
}

impl Penalty {
    pub fn new(root: Sparse, shape: Shape, log_scale: f64, lost_digits: f64) -> Self {
        Self { form: Quadratic::new(root, shape), log_scale, lost_digits, prior_median: None }
    }

    /// For differences of this `order` between `splines` neighbours, among `count` coefficients.
    pub fn with_prior(self, order: usize, splines: usize, count: usize) -> Self {
        // The eigenvalue of the slowest wave that the differences touch.
        let slowest = (PI * (order + 1) as f64 / 2.0 / splines as f64).powi(2 * order as i32);
        let median = self.log_scale - (WAVE.powi(2) * slowest * count as f64).log10();
        Self { prior_median: Some(median), ..self }
    }

    /// Minus twice the log of the prior density of `ln ρ`, and its slope in `ln ρ`. The prior is
    /// half-Cauchy in `ρ^(-1/2)`, so wherever the data have a say this is `ln ρ` and a constant.
    pub fn prior(&self, rho: f64) -> [f64; 2] {
        self.prior_median.map_or([0.0; 2], |median| {
            let half = (rho.ln() - median * LN_10) / 2.0;
            [2.0 * half.cosh().ln(), half.tanh()]
        })
    }

    pub fn has_prior(&self) -> bool {
        self.prior_median.is_some()
    }

    /// The `log10 ρ` at which the penalty weighs as much as the data on a coefficient.
    pub fn balance(&self, events_per_coefficient: f64) -> f64 {
        self.log_scale + events_per_coefficient.log10().max(0.0)
    }

    /// The bounds of the search. At the lower, neighbouring log-hazards may differ
    /// by tens. At the upper, the fit has reached its limit, and the data still
    /// keep half of their digits when they are added to the penalty.
    pub fn bounds(&self, events_per_coefficient: f64) -> [f64; 2] {
        [self.log_scale - 3.0, self.balance(events_per_coefficient) + 7.0 - self.lost_digits]
    }
}
