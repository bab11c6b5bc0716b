//! A finished fit against its data: counts by stretch, residuals, and proportional hazards.

mod counts;
mod proportional;
mod residuals;
mod stretches;

pub use counts::{count, Counts};
pub use proportional::test_proportional;
pub use residuals::residuals;
pub(crate) use stretches::worst_run;
pub use stretches::Stretch;

use crate::basis::{Basis, Design};
use crate::bins::{Grid, Records, Span};
use crate::error::{require, Result};
use crate::likelihood::Covariates;

/// The fitted hazard of each record, as a step function on some grid.
pub struct Fitted<'a> {
    records: &'a Records<'a>,
    covariates: &'a Covariates<'a>,
    grid: &'a Grid,
    along_s: Design,
    /// The surface by cell.
    eta: Vec<f64>,
    /// The linear predictor of the first record, and the hazard by cell that goes with it.
    /// With a covariate like calendar year, `exp(eta)` alone would overflow.
    level: f64,
    hazard: Vec<f64>,
    border: &'a [f64],
}

impl<'a> Fitted<'a> {
    /// `eta` is the surface by cell, and `border` the other coefficients.
    pub fn new(
        (records, covariates): (&'a Records<'a>, &'a Covariates<'a>),
        (grid, basis): (&'a Grid, Basis),
        (eta, border): (Vec<f64>, &'a [f64]),
    ) -> Result<Self> {
        records.check()?;
        require(records.count() > 0, "no records")?;
        let (x, z) = (&covariates.proportional, &covariates.varying);
        require(x.iter().chain(z).all(|x| x.len() == records.count()), "unequal covariates")?;
        require(
            eta.len() == grid.cells() && border.len() == x.len() + z.len() * basis.size(),
            "wrong coefficients",
        )?;
        let (along_s, hazard) = (Design::new(basis, grid.s.points()), Vec::new());
        let mut fitted =
            Self { records, covariates, grid, along_s, eta, level: 0.0, hazard, border };
        fitted.level = fitted.linear(0);
        fitted.hazard = fitted.eta.iter().map(|eta| (eta + fitted.level).exp()).collect();
        Ok(fitted)
    }

    #[inline(always)]
    fn linear(&self, i: usize) -> f64 {
        let terms = self.covariates.proportional.iter().zip(self.border);
        terms.map(|(x, beta)| x[i] * beta).sum::<f64>() + self.records.offset(i)
    }

    /// The factor of `hazard` for record `i`, without its time-varying effects.
    #[inline(always)]
    fn risk(&self, i: usize) -> f64 {
        (self.linear(i) - self.level).exp()
    }

    /// Each bin of a span of record `i`, with the events expected there at a weight of one.
    #[inline(always)]
    fn pieces(&self, i: usize, span: Span) -> impl Iterator<Item = (usize, f64)> + '_ {
        let (row, linear, risk) = (self.records.row(i, self.grid), self.linear(i), self.risk(i));
        let curves = &self.border[self.covariates.proportional.len()..];
        span.pieces(&self.grid.s).map(move |(bin, time)| {
            let cell = self.grid.cell(row, bin);
            // A runaway fit can overflow in one factor and underflow in the other.
            if curves.is_empty() && risk.is_normal() && self.hazard[cell].is_normal() {
                return (bin, time * risk * self.hazard[cell]);
            }
            let curves =
                self.covariates.varying.iter().zip(curves.chunks_exact(self.along_s.basis.size()));
            let varying: f64 = curves.map(|(z, curve)| z[i] * self.along_s.curve(bin, curve)).sum();
            (bin, time * (self.eta[cell] + linear + varying).exp())
        })
    }

    fn expected(&self, i: usize, span: Span) -> f64 {
        self.pieces(i, span).map(|piece| piece.1).sum()
    }
}
