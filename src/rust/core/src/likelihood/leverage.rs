//! The diagonal of the hat matrix, summed within cells: `Σ μ d'V d`.

use super::running::RiskTable;
use super::{Chunk, Likelihood, Spells};
use crate::fit::Estimate;
use crate::vector::dot;
use crate::{Monitor, Result};
use rayon::prelude::*;

impl Likelihood {
    /// `None` with windows or time-varying effects. `eta` is the log-hazard at `x = 0`.
    pub(crate) fn leverage(
        &self,
        estimate: &Estimate,
        eta: &[f64],
        monitor: &Monitor,
    ) -> Result<Option<Vec<f64>>> {
        if self.dimensions.windows || self.dimensions.varying > 0 {
            return Ok(None);
        }
        let mut leverage = vec![0.0; self.grid.cells()];
        let scale = |row: usize, bin: usize| self.scale[row * self.s.bins() + bin];
        let Some(spells) = &self.spells else {
            for row in 0..self.u.bins() {
                monitor.check()?;
                for (bin, variance) in self.surface_variances(row, estimate).into_iter().enumerate()
                {
                    let cell = self.grid.cell(row, bin);
                    if scale(row, bin) > 0.0 {
                        leverage[cell] = scale(row, bin) * eta[cell].exp() * variance;
                    }
                }
            }
            return Ok(Some(leverage));
        };
        let centres: Vec<f64> = spells.columns.iter().map(|column| column.centre).collect();
        let shift = dot(&centres, &estimate.values[self.dimensions.surface()..]);
        let sums = spells.chunks.par_iter().map(|chunk| {
            monitor
                .check()
                .map(|()| self.risk_weighted_variances(spells, chunk, &centres, estimate))
        });
        for (chunk, sums) in spells.chunks.iter().zip(sums.collect::<Result<Vec<_>>>()?) {
            for (bin, sum) in
                sums.into_iter().enumerate().filter(|sum| scale(chunk.row, sum.0) > 0.0)
            {
                let cell = self.grid.cell(chunk.row, bin);
                leverage[cell] += scale(chunk.row, bin) * (eta[cell] + shift).exp() * sum;
            }
        }
        Ok(Some(leverage))
    }

    /// The variance of the surface in the bins of one row, up to its end.
    fn surface_variances(&self, row: usize, estimate: &Estimate) -> Vec<f64> {
        let (dims, order, end) = (self.dimensions, self.s.basis.order(), self.row_ends[row]);
        let (first, along_u) = self.u.row(row);
        let splines = if end == 0 { 0 } else { self.s.row(end - 1).0 + order };
        // The band of the covariance of the row's coefficients, doubled off the diagonal.
        let mut band = vec![0.0; splines * order];
        for l in 0..splines {
            for d in 0..order.min(splines - l) {
                let columns = along_u.iter().enumerate().map(|(k, b)| {
                    b * self.u.curve(
                        row,
                        &estimate.covariance_with(l * dims.u + first + k)[(l + d) * dims.u..],
                    )
                });
                band[l * order + d] = columns.sum::<f64>() * if d == 0 { 1.0 } else { 2.0 };
            }
        }
        let variance = |bin: usize| {
            let (first, values) = self.s.row(bin);
            values
                .iter()
                .enumerate()
                .map(|(l, b)| b * dot(&values[l..], &band[(first + l) * order..]))
                .sum()
        };
        (0..end).map(variance).collect()
    }

    /// By bin, the sum over a chunk of exposure times relative risk times `d'V d`.
    fn risk_weighted_variances(
        &self,
        spells: &Spells,
        chunk: &Chunk,
        centres: &[f64],
        estimate: &Estimate,
    ) -> Vec<f64> {
        let (dims, p) = (self.dimensions, centres.len());
        let with_beta = |j: usize| estimate.covariance_with(dims.surface() + j);
        let among_beta: Vec<f64> =
            (0..p).flat_map(|j| &with_beta(j)[dims.surface()..]).copied().collect();
        let mut table = RiskTable::new(self.s.bins(), p + 1);
        let mut terms = vec![0.0; p + 1];
        for run in spells.runs(chunk) {
            for (i, spell) in run.spells.iter().enumerate() {
                let x = &run.covariates[i * p..][..p];
                for ((term, x), centre) in terms.iter_mut().zip(x).zip(centres) {
                    *term = x + centre;
                }
                terms[p] = (0..p).map(|j| terms[j] * dot(&among_beta[j * p..][..p], &terms)).sum();
                table.add(
                    spell.span,
                    spell.risk * dot(x, &estimate.values[dims.surface()..]).exp(),
                    &terms,
                );
            }
        }
        let mut cross = vec![0.0; p * dims.s];
        for (j, out) in cross.chunks_exact_mut(dims.s).enumerate() {
            super::row::row_coefficients(&self.u, chunk.row, with_beta(j), out);
        }
        let mut sums = self.surface_variances(chunk.row, estimate);
        table.for_each_bin(&self.grid.s, sums.len(), |bin, totals| {
            let mixed: f64 =
                (0..p).map(|j| totals[1 + j] * self.s.curve(bin, &cross[j * dims.s..])).sum();
            sums[bin] = totals[0] * sums[bin] + 2.0 * mixed + totals[1 + p];
        });
        sums
    }
}
