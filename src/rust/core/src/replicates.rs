//! Pointwise summaries of bootstrap replicates.

use crate::{Monitor, Result};
use rayon::prelude::*;

/// For each of `cells` values per replicate: the standard deviation, and the
/// quantiles that enclose `level` (R's type 7). Missing replicates are passed over.
pub fn summarise(
    replicates: &[f64],
    cells: usize,
    level: f64,
    monitor: &Monitor,
) -> Result<Vec<[f64; 3]>> {
    let summaries = (0..cells).into_par_iter().map(|cell| {
        monitor.check()?;
        let mut values: Vec<f64> =
            replicates[cell..].iter().step_by(cells).copied().filter(|v| !v.is_nan()).collect();
        let n = values.len();
        if n < 2 {
            return Ok([f64::NAN; 3]);
        }
        values.sort_unstable_by(f64::total_cmp);
        let quantile = |probability: f64| {
            let position = probability * (n - 1) as f64;
            let below = (position as usize).min(n - 2);
            values[below] + (position - below as f64) * (values[below + 1] - values[below])
        };
        let mean = values.iter().sum::<f64>() / n as f64;
        let squares: f64 = values.iter().map(|v| (v - mean).powi(2)).sum();
        Ok([
            (squares / (n - 1) as f64).sqrt(),
            quantile((1.0 - level) / 2.0),
            quantile((1.0 + level) / 2.0),
        ])
    });
    summaries.collect()
}
