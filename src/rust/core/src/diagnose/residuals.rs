//! Residuals of individual records, in their own order and on the bins of the fit.

use super::Fitted;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// The martingale, deviance and Pearson residual of each record, and its expected events, for
/// a weight of one.
///
/// For an event in a window the first two are the derivative of the record's likelihood
/// in its log-risk, and the signed root of twice its gap to the best value. Against a
/// background, an event counts by the excess's share in it.
pub fn residuals(fitted: &Fitted, monitor: &Monitor) -> Result<Vec<[f64; 4]>> {
    let Fitted { records, grid, .. } = fitted;
    let found = (0..records.count()).into_par_iter().with_min_len(1024).map(|i| {
        monitor.check()?;
        let expected = |span| fitted.expected(i, span);
        let (mut y, mut mu, mut scale) = (records.event[i] * fitted.share(i), 0.0, 1.0);
        records.for_each_part(i, |part| {
            mu += part.share * expected(records.span_of(i, &part, &grid.s));
            scale = part.window_share;
        });
        let mut gap = None;
        if let Some(delta) = records.window(i, &grid.s).map(|window| scale * expected(window)) {
            // The best log-risk multiplies both totals by log(1 + Δ/μ) / Δ.
            let share = mu / (mu + delta);
            let best = if mu > 0.0 { mu / delta * share.ln() + (-share).ln_1p() } else { 0.0 };
            gap = records.background.is_none().then(|| best + mu - (-(-delta).exp_m1()).ln());
            y = delta / (delta + records.background_in_window(i));
            mu += y - delta * fitted.odds(i, delta);
        }
        let gap = gap.unwrap_or(if y > 0.0 { y * (y / mu).ln() - (y - mu) } else { mu });
        Ok([y - mu, (2.0 * gap.max(0.0)).sqrt().copysign(y - mu), (y - mu) / mu.sqrt(), mu])
    });
    found.collect()
}
