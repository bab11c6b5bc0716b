//! Residuals of individual records, in their own order and on the bins of the fit.

use super::Covariates;
use crate::basis::{Basis, Design};
use crate::bins::{Grid, Records, Span};
use crate::error::require;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// The martingale and deviance residual of each record, for a weight of one.
///
/// For an event in a window they are the derivative of the record's likelihood
/// in its log-risk, and the signed root of twice its gap to the best value.
/// `eta` is the log-hazard by cell, and `border` the other coefficients.
pub fn residuals(
    records: &Records,
    covariates: &Covariates,
    (grid, basis): (&Grid, Basis),
    (eta, border): (&[f64], &[f64]),
    monitor: &Monitor,
) -> Result<(Vec<f64>, Vec<f64>)> {
    records.check()?;
    let (p, design) = (covariates.proportional.len(), Design::new(basis, grid.s.midpoints()));
    require(
        eta.len() == grid.cells() && border.len() == p + covariates.varying.len() * basis.size(),
        "wrong coefficients",
    )?;
    let pairs = (0..records.count()).into_par_iter().with_min_len(1024).map(|i| {
        monitor.check()?;
        let row = records.row(i, grid);
        let linear: f64 =
            covariates.proportional.iter().zip(border).map(|(x, beta)| x[i] * beta).sum();
        let expected = |span: Span| -> f64 {
            let pieces = span.pieces(&grid.s).map(|(bin, time)| {
                let curves = covariates.varying.iter().zip(border[p..].chunks_exact(basis.size()));
                let varying: f64 = curves.map(|(z, curve)| z[i] * design.curve(bin, curve)).sum();
                time * (eta[grid.cell(row, bin)] + linear + varying + records.offset(i)).exp()
            });
            pieces.sum()
        };
        let (y, mu) = (records.event[i], expected(records.span(i, &grid.s)));
        let (martingale, gap) = match records.window(i, &grid.s).map(expected) {
            Some(delta) => {
                // The best log-risk multiplies both totals by log(1 + Δ/μ) / Δ.
                let share = mu / (mu + delta);
                let best = if mu > 0.0 { mu / delta * share.ln() + (-share).ln_1p() } else { 0.0 };
                (delta / delta.exp_m1() - mu, best + mu - (-(-delta).exp_m1()).ln())
            }
            None if y > 0.0 => (y - mu, y * (y / mu).ln() - (y - mu)),
            None => (-mu, mu),
        };
        Ok((martingale, (2.0 * gap.max(0.0)).sqrt().copysign(martingale)))
    });
    pairs.collect()
}
