//! What a prediction takes from a fit, and from the people that it is for.

use super::covariance::Covariance;
use crate::lateral::Bases;
use crate::likelihood::Covariates;
use crate::population::Population;

/// A fitted model, as far as prediction needs it.
pub struct Hazard<'a> {
    pub bases: Bases,
    /// `A`, then the border.
    pub coefficients: Vec<f64>,
    pub covariance: Option<Covariance<'a>>,
    /// For a table, the cells of `s` in order: each one's start, end, and where it was fitted.
    pub cells: Vec<[f64; 3]>,
}

impl Hazard<'_> {
    /// Where the cell that holds `s` was fitted. Integrals take that rate across the cell, as a
    /// life table does: the data say nothing of the curve inside, and next to a peak it soars.
    pub(super) fn fitted_at(&self, s: f64) -> Option<f64> {
        let [from, _, point] = *self.cells.get(self.cells.partition_point(|cell| cell[1] <= s))?;
        (from <= s).then_some(point)
    }
}

/// The people to predict for, under one cause's model.
pub struct Cause<'a> {
    pub hazard: Hazard<'a>,
    pub covariates: Covariates<'a>,
    pub offset: Option<&'a [f64]>,
    /// The mean and the variance of a normal frailty to average over.
    pub frailty: Option<[f64; 2]>,
    /// A path meets the lateral axis at `u + slope * s`. The slope is 1 for a cohort on a surface
    /// over `t`, and -1 for a period on a surface over `u`.
    pub slope: f64,
    /// Makes survival that from all causes: of this one, which is then the only one, and the background.
    pub population: Option<Population<'a>>,
    /// Whether the surface multiplies that population's rate. Log-hazards are then those of the ratio.
    pub is_relative: bool,
}

impl Cause<'_> {
    pub(super) fn is_diagonal(&self) -> bool {
        self.slope != 0.0
    }
}
