//! Residuals of individual records, in their own order and on the bins of the fit.

use super::Fitted;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// The martingale and deviance residual of each record, for a weight of one.
///
/// For an event in a window they are the derivative of the record's likelihood
/// in its log-risk, and the signed root of twice its gap to the best value.
pub fn residuals(fitted: &Fitted, monitor: &Monitor) -> Result<(Vec<f64>, Vec<f64>)> {
    let Fitted { records, grid, .. } = fitted;
    let pairs = (0..records.count()).into_par_iter().with_min_len(1024).map(|i| {
        monitor.check()?;
        let expected = |span| fitted.expected(i, span);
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
