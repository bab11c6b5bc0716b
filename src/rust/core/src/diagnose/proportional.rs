//! A score test of proportional hazards: is a column `q` times `g(s)` missing from the model?
//!
//! `g` is the share of the events before `s`. With `d` the design of the fit and `V` its
//! covariance, the score `U = Σ q g (y - μ)` has the variance `Σ μ g² q q' - C V C'`,
//! where `C = Σ μ g q d'`. Windows enter as in the likelihood. With clusters, the variance
//! is the sum of squares of their shares in `U - C V Σ d (y - μ)`.

use super::Fitted;
use crate::bins::{ranges, tabulate, Span};
use crate::error::require;
use crate::predict::Covariance;
use crate::vector::{axpy, dot};
use crate::{Monitor, Result};
use faer::{Mat, Side};
use rayon::prelude::*;

/// Per tested column: its score, its information with each tested column, then with `d`.
struct Sums(Vec<Vec<f64>>);

struct Walker<'a> {
    fitted: &'a Fitted<'a>,
    g: &'a [f64],
    columns: &'a [Vec<f64>],
}

/// Over a span: `Σ μ`, `Σ μ g` and `Σ μ g²`, then the first two times the `s`-splines.
struct Integrals {
    totals: [f64; 3],
    splines: [Vec<f64>; 2],
}

impl Walker<'_> {
    fn integrate(&self, i: usize, span: Span, out: &mut Integrals) {
        out.totals = [0.0; 3];
        out.splines.iter_mut().for_each(|sums| sums.fill(0.0));
        for (bin, mu) in self.fitted.pieces(i, span) {
            let (g, (first, values)) = (self.g[bin], self.fitted.along_s.row(bin));
            axpy(&mut out.totals, mu, &[1.0, g, g * g]);
            axpy(&mut out.splines[0][first..], mu, values);
            axpy(&mut out.splines[1][first..], mu * g, values);
        }
    }

    /// Returns the record's score for a column of ones.
    fn add_record(&self, i: usize, over: &mut Integrals, sums: &mut Sums) -> f64 {
        let Fitted { records, grid, bases, lateral, .. } = self.fitted;
        let span = records.span(i, &grid.s);
        self.integrate(i, span, over);
        let (share, g) = (self.fitted.share(i), self.g[span.last as usize]);
        let (mut score, mut own) = (-over.totals[1], over.totals[2]);
        let mut shared = over.splines[1].clone();
        // The first derivative, and minus the second, of what events without a time add.
        let slopes = if let Some(window) = records.window(i, &grid.s) {
            self.integrate(i, window, over);
            let odds = self.fitted.odds(i, over.totals[0]);
            Some([odds, odds * (1.0 + odds)])
        } else {
            let ratio = records.regions.map(|_| self.fitted.ratio(i, over.totals[0]));
            ratio.map(|ratio| [ratio, ratio * share / over.totals[0]])
        };
        if let Some([first, second]) = slopes {
            let bend = second * over.totals[1];
            score += first * over.totals[1];
            own += bend * over.totals[1] - first * over.totals[2];
            axpy(&mut shared, bend, &over.splines[0]);
            axpy(&mut shared, -first, &over.splines[1]);
        } else {
            let (first, splines) = self.fitted.along_s.row(span.last as usize);
            let bend = records.event[i] * share * (1.0 - share) * g;
            score += records.event[i] * share * g;
            own -= bend * g;
            axpy(&mut shared[first..], -bend, splines);
        }
        let mut scaled = shared.clone();
        for (column, sums) in self.columns.iter().zip(&mut sums.0) {
            let q = records.weight(i) * column[i];
            sums[0] += q * score;
            let (tested, rest) = sums[1..].split_at_mut(self.columns.len());
            tested.iter_mut().zip(self.columns).for_each(|(sum, other)| *sum += q * own * other[i]);
            let (surface, border) = rest.split_at_mut(bases.surface());
            scaled.iter_mut().zip(&shared).for_each(|(scaled, shared)| *scaled = q * shared);
            for (surface, scaled) in surface.chunks_exact_mut(bases.lateral()).zip(&scaled) {
                lateral.row(self.fitted.row(i)).iter().for_each(|&(a, b)| surface[a] += scaled * b);
            }
            self.fitted.add_to_border(i, &scaled, border);
        }
        records.weight(i) * score
    }

    /// The lower triangle of the variance by clusters. `scores` is from `add_record`.
    fn robust_variance(
        &self,
        fitted_parts: &[Vec<f64>],
        scores: &[f64],
        monitor: &Monitor,
    ) -> Result<Vec<Vec<f64>>> {
        let (count, vectors) = (self.columns.len(), fitted_parts.iter().map(Vec::as_slice));
        let mut shares = self.fitted.projected_scores(&vectors.collect::<Vec<_>>(), monitor)?;
        for (i, score) in scores.iter().enumerate() {
            let out = &mut shares[self.fitted.records.cluster(i) * count..];
            out.iter_mut().zip(self.columns).for_each(|(out, column)| *out -= score * column[i]);
        }
        let entry = |j: usize, k: usize| shares.chunks_exact(count).map(|x| x[j] * x[k]).sum();
        Ok((0..count).map(|j| (0..=j).map(|k| entry(j, k)).collect()).collect())
    }
}

/// The chi-square of each group of `columns`, on as many degrees of freedom as it has
/// members. NaN where the data cannot tell.
pub fn test_proportional(
    fitted: &Fitted,
    covariance: &Covariance,
    columns: &[&[f64]],
    groups: &[Vec<usize>],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let Fitted { records, grid, .. } = fitted;
    let (count, size) = (columns.len(), fitted.size());
    require(columns.iter().all(|column| column.len() == records.count()), "unequal columns")?;
    let events = tabulate(records, grid, monitor)?.events;
    let total: f64 = events.iter().sum();
    let by_bin = events.chunks_exact(grid.rows()).map(|bin| bin.iter().sum::<f64>() / total);
    let shares = by_bin.scan(-0.5, |before, share| {
        *before += share;
        Some(*before - share / 2.0)
    });
    // Uncentred, a column would also test the smoothing of the baseline.
    let centred = |column: &&[f64]| {
        let sum: f64 = column.iter().enumerate().map(|(i, x)| x * records.events(i)).sum();
        column.iter().map(|x| x - sum / total).collect()
    };
    let walker = Walker {
        fitted,
        g: &shares.collect::<Vec<f64>>(),
        columns: &columns.iter().map(centred).collect::<Vec<_>>(),
    };
    let zeros = || Sums(vec![vec![0.0; 1 + count + size]; count]);
    let parts =
        ranges(records.count(), (records.count() / 16).max(1 << 12)).into_par_iter().map(|range| {
            let splines = vec![0.0; fitted.bases.s.size()];
            let (mut sums, mut over) =
                (zeros(), Integrals { totals: [0.0; 3], splines: [splines.clone(), splines] });
            let scores =
                range.map(|i| monitor.check().map(|()| walker.add_record(i, &mut over, &mut sums)));
            scores.collect::<Result<Vec<f64>>>().map(|scores| (sums, scores))
        });
    let (Sums(mut sums), mut scores) = (zeros(), Vec::new());
    for (part, more) in parts.collect::<Result<Vec<_>>>()? {
        sums.iter_mut().zip(&part.0).for_each(|(sums, part)| axpy(sums, 1.0, part));
        scores.extend(more);
    }
    let solved =
        sums.par_iter().map(|sums| monitor.check().map(|()| covariance.times(&sums[1 + count..])));
    let solved = solved.collect::<Result<Vec<_>>>()?;
    let variance = if records.cluster.is_some() {
        walker.robust_variance(&solved, &scores, monitor)?
    } else {
        let entry = |j: usize, k: usize| sums[j][1 + k] - dot(&sums[j][1 + count..], &solved[k]);
        (0..count).map(|j| (0..=j).map(|k| entry(j, k)).collect()).collect()
    };
    let chi_square = |group: &Vec<usize>| {
        let entry = |a: usize, b: usize| variance[group[a].max(group[b])][group[a].min(group[b])];
        let mut score = Mat::from_fn(group.len(), 1, |a, _| sums[group[a]][0]);
        Mat::from_fn(group.len(), group.len(), entry).llt(Side::Lower).map_or(f64::NAN, |factor| {
            factor.L().solve_lower_triangular_in_place(&mut score);
            score.squared_norm_l2()
        })
    };
    Ok(groups.iter().map(chi_square).collect())
}
