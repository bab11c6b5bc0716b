//! Quadratic penalties `|Rθ|²`, and the range in which their weights make sense.

use super::Assembly;
use crate::band::Shape;
use crate::sparse::Sparse;
use crate::vector::dot;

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
    /// A `log10 ρ` that the search may not pass, below the usual bound.
    pub ceiling: f64,
}

impl Penalty {
    pub fn new(root: Sparse, shape: Shape, log_scale: f64, lost_digits: f64) -> Self {
        Self { form: Quadratic::new(root, shape), log_scale, lost_digits, ceiling: f64::INFINITY }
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
