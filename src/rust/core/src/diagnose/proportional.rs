//! A score test of proportional hazards: is a column `q` times `g(s)` missing from the model?
//!
//! `g` is the share of the events before `s`. With `d` the design of the fit and `V` its
//! covariance, the score `U = Σ q g (y - μ)` has the variance `Σ μ g² q q' - C V C'`,
//! where `C = Σ μ g q d'`. Windows enter as in the likelihood. With clusters, the variance
//! is the sum of squares of their shares in `U - C V Σ d (y - μ)`.

use super::Fitted;
use crate::bins::{ranges, sorted_by, tabulate, Integral, Part, Span, Table};
use crate::error::require;
use crate::likelihood::RiskTable;
use crate::predict::Covariance;
use crate::vector::{axpy, axpy_few, dot, unrolled};
use crate::{Monitor, Result};
use faer::{Mat, Side};
use rayon::prelude::*;
use std::ops::Range;

struct Test<'a> {
    fitted: &'a Fitted<'a>,
    g: &'a [f64],
    visited: &'a [bool],
    /// The tested columns, with their centres.
    columns: &'a [(&'a [f64], f64)],
}

/// The sums of some records, which come row by row.
#[derive(Default)]
struct Sums {
    /// For the score, for each tested column and for each coefficient: an entry per tested column.
    totals: Vec<f64>,
    /// In the present row, the integrals of the hazard times 1, `g` and `g²`.
    integrals: [Integral; 3],
    /// What `C` has by bin: per unit of hazard, the same times `g`, and as it is.
    tables: [RiskTable; 2],
    by_bin: Vec<f64>,
    /// The record's tested columns, and the same times its weight.
    values: Vec<f64>,
    weighted: Vec<f64>,
}

impl Test<'_> {
    /// The `totals` of some records, and each one's score for a column of ones.
    fn sum(&self, range: Range<usize>, monitor: &Monitor) -> Result<(Vec<f64>, Vec<f64>)> {
        let (fitted, count) = (self.fitted, self.columns.len());
        let (axis, mut scores) = (&fitted.grid.s, vec![0.0; range.len()]);
        let mut sums = Sums {
            totals: vec![0.0; count * (1 + count + fitted.size())],
            values: vec![0.0; count],
            weighted: vec![0.0; count],
            ..Sums::default()
        };
        let (starts, sorted) = sorted_by(range.clone(), fitted.grid.rows(), |i| fitted.row(i));
        for (row, ends) in starts.windows(2).enumerate().filter(|x| x.1[0] < x.1[1]) {
            monitor.check()?;
            let hazard = |bin: usize| {
                let cell = fitted.grid.cell(row, bin);
                if self.visited[cell] {
                    fitted.hazard[cell]
                } else {
                    0.0
                }
            };
            for (integral, power) in sums.integrals.iter_mut().zip(0..) {
                integral.load(axis, axis.bins(), |bin| hazard(bin) * self.g[bin].powi(power));
            }
            sums.tables.iter_mut().for_each(|table| table.clear(axis.bins(), count));
            sums.by_bin.clear();
            sums.by_bin.resize(axis.bins() * count, 0.0);
            unrolled!(count = count, [1 2 4 6], {
                for (k, &i) in (ends[0]..).zip(&sorted[ends[0]..ends[1]]) {
                    if let Some(&next) = sorted.get(k + 8) {
                        fitted.prefetch(next);
                    }
                    fitted.records.for_each_part(
                        i,
                        #[inline(always)]
                        |part| scores[i - range.start] += self.add_part(count, (i, part), &mut sums),
                    );
                }
            });
            for (table, power) in
                sums.tables.iter_mut().zip(0..).filter(|_| fitted.has_running_sums())
            {
                table.for_each_bin(axis, count, |bin, totals| {
                    axpy(
                        &mut sums.by_bin[bin * count..],
                        hazard(bin) * self.g[bin].powi(power),
                        &totals[1..],
                    );
                });
            }
            let mut curve = vec![0.0; fitted.bases.s.size() * count];
            for (bin, totals) in sums.by_bin.chunks_exact(count).enumerate() {
                let out = &mut sums.totals[self.first_term()..];
                for term in fitted.terms.iter().filter(|term| term.column.is_none()) {
                    term.for_each((row, bin), |k, b| axpy(&mut out[k * count..], b, totals));
                }
                let (first, splines) = fitted.along_s.row(bin);
                (first..).zip(splines).for_each(|(l, b)| axpy(&mut curve[l * count..], *b, totals));
            }
            for (l, totals) in curve.chunks_exact(count).enumerate() {
                for &(a, b) in fitted.lateral.row(row) {
                    axpy(
                        &mut sums.totals[count * (1 + count + l * fitted.bases.lateral() + a)..],
                        b,
                        totals,
                    );
                }
            }
        }
        Ok((sums.totals, scores))
    }

    /// Where the terms start in the `totals`.
    fn first_term(&self) -> usize {
        let (Fitted { bases, covariates, .. }, count) = (self.fitted, self.columns.len());
        count * (1 + count + bases.surface() + covariates.first_term(bases))
    }

    /// Over a span: `Σ μ`, `Σ μ g` and `Σ μ g²`.
    #[inline(always)]
    fn integrate(&self, i: usize, span: Span, sums: &Sums) -> [f64; 3] {
        if self.fitted.has_running_sums() {
            let (risk, [a, b, c]) = (self.fitted.risk(i), &sums.integrals);
            return [risk * a.over(span), risk * b.over(span), risk * c.over(span)];
        }
        let mut totals = [0.0; 3];
        for (bin, mu) in self.fitted.pieces(i, span) {
            axpy(&mut totals, mu, &[1.0, self.g[bin], self.g[bin].powi(2)]);
        }
        totals
    }

    /// Adds `Σ μ (a + b g)` over a span to the curves of `C`.
    #[inline(always)]
    fn spread(&self, count: usize, (i, span): (usize, Span), [a, b]: [f64; 2], sums: &mut Sums) {
        if !self.fitted.has_running_sums() {
            for (bin, mu) in self.fitted.pieces(i, span) {
                self.add_in_bin((i, bin), mu * (a + b * self.g[bin]), sums);
            }
            return;
        }
        for (table, weight) in sums.tables.iter_mut().zip([a, b]).filter(|x| x.1 != 0.0) {
            table.add(span, weight * self.fitted.risk(i), &sums.weighted[..count]);
        }
    }

    #[inline(always)]
    fn add_in_bin(&self, (i, bin): (usize, usize), weight: f64, sums: &mut Sums) {
        let (Fitted { covariates, bases, along_s, .. }, count) = (self.fitted, self.columns.len());
        axpy(&mut sums.by_bin[bin * count..], weight, &sums.weighted);
        let (first, splines) = along_s.row(bin);
        let start = 1 + count + bases.surface() + covariates.proportional.len() + first;
        for (effect, z) in covariates.varying.iter().enumerate() {
            for (l, b) in (start + effect * bases.s.size()..).zip(splines) {
                axpy(&mut sums.totals[count * l..], weight * z[i] * b, &sums.weighted);
            }
        }
        for (term, tabled) in covariates.terms.iter().zip(&self.fitted.terms) {
            let (Some(z), out) = (term.column, &mut sums.totals[self.first_term()..]) else {
                continue;
            };
            tabled.for_each((self.fitted.row(i), bin), |k, b| {
                axpy(&mut out[k * count..], weight * z[i] * b, &sums.weighted)
            });
        }
    }

    /// Returns the part's score for a column of ones.
    #[inline(always)]
    fn add_part(&self, count: usize, (i, part): (usize, Part), sums: &mut Sums) -> f64 {
        let (fitted, Fitted { records, grid, covariates, .. }) = (self.fitted, self.fitted);
        let (span, weight) = (records.span_of(i, &part, &grid.s), records.weight(i) * part.share);
        for (j, (column, centre)) in self.columns[..count].iter().enumerate() {
            sums.values[j] = column[i] - centre;
            sums.weighted[j] = weight * (column[i] - centre);
        }
        let over = self.integrate(i, span, sums);
        let (mut score, mut own, mut shared) = (-over[1], over[2], over[1]);
        self.spread(count, (i, span), [0.0, 1.0], sums);
        if part.has_window() || records.regions.is_some() {
            let span = if part.has_window() { grid.s.span(part.exit, part.until) } else { span };
            let over = self.integrate(i, span, sums).map(|total| total * part.window_share);
            // The first derivative, and minus the second, of what events without a time add.
            let [first, second] = if part.has_window() {
                let odds = fitted.odds(i, over[0]);
                [odds, odds * (1.0 + odds)].map(|x| x / part.share)
            } else {
                let ratio = fitted.ratio(i, over[0]);
                [ratio, ratio * fitted.share(i) / over[0]]
            };
            let bend = second * over[1];
            score += first * over[1];
            own += bend * over[1] - first * over[2];
            shared += bend * over[0] - first * over[1];
            self.spread(count, (i, span), [bend, -first].map(|x| x * part.window_share), sums);
        } else {
            let (share, g) = (fitted.share(i), self.g[span.last as usize]);
            // The weight holds the part's share, which is that of its time alone.
            let events = part.events / part.share;
            let bend = events * share * (1.0 - share) * g;
            score += events * share * g;
            (own, shared) = (own - bend * g, shared - bend);
            if bend != 0.0 {
                self.add_in_bin((i, span.last as usize), -bend, sums);
            }
        }
        let (weighted, border) = (&sums.weighted[..count], 1 + count + fitted.bases.surface());
        let totals = &mut sums.totals[..];
        axpy_few(totals, score, weighted);
        for (j, q) in sums.values[..count].iter().enumerate() {
            axpy_few(&mut totals[count * (1 + j)..], own * q, weighted);
        }
        for (j, x) in covariates.proportional.iter().enumerate() {
            axpy_few(&mut totals[count * (border + j)..], shared * x[i], weighted);
        }
        if let Some(group) = covariates.group(i) {
            axpy_few(
                &mut totals[count * (border + fitted.first_group() + group)..],
                shared,
                weighted,
            );
        }
        weight * score
    }

    /// The lower triangle of the variance by clusters. `scores` is from `sum`.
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
            out.iter_mut()
                .zip(self.columns)
                .for_each(|(out, (column, centre))| *out -= score * (column[i] - centre));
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
    let Table { events, visited, .. } = tabulate(records, grid, monitor)?;
    let total: f64 = events.iter().sum();
    let by_bin = events.chunks_exact(grid.rows()).map(|bin| bin.iter().sum::<f64>() / total);
    let shares = by_bin.scan(-0.5, |before, share| {
        *before += share;
        Some(*before - share / 2.0)
    });
    // Uncentred, a column would also test the smoothing of the baseline.
    let all = (0..records.count()).into_par_iter().with_min_len(1 << 16);
    let weights: Vec<f64> = all.map(|i| records.events(i)).collect();
    let test = Test {
        fitted,
        g: &shares.collect::<Vec<f64>>(),
        visited: &visited,
        columns: &columns.par_iter().map(|&x| (x, dot(x, &weights) / total)).collect::<Vec<_>>(),
    };
    let (mut totals, mut scores) = (vec![0.0; count * (1 + count + size)], Vec::new());
    // Batches bound the memory that waits to be summed in order.
    for batch in ranges(records.count(), 1 << 15).chunks(32) {
        let parts = batch.par_iter().with_max_len(1).map(|range| test.sum(range.clone(), monitor));
        for (part, more) in parts.collect::<Result<Vec<_>>>()? {
            axpy(&mut totals, 1.0, &part);
            scores.extend(more.into_iter().filter(|_| records.cluster.is_some()));
        }
    }
    let of_column = |j: usize| totals.iter().skip(j).step_by(count).copied().collect();
    let sums: Vec<Vec<f64>> = (0..count).map(of_column).collect();
    let solved =
        sums.par_iter().map(|sums| monitor.check().map(|()| covariance.times(&sums[1 + count..])));
    let solved = solved.collect::<Result<Vec<_>>>()?;
    let variance = if records.cluster.is_some() {
        test.robust_variance(&solved, &scores, monitor)?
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
