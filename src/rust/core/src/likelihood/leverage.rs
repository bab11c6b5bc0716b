//! The diagonal of the hat matrix, summed within cells: `Σ μ d'V d`.

use super::risk_table::RiskTable;
use super::{Chunk, Curvature, Likelihood, Row, RowSums, Spells};
use crate::vector::{dot, unrolled};
use crate::{Monitor, Result};
use rayon::prelude::*;

impl Likelihood {
    /// `weights` gives the covariance, laid out so that its inner product with the
    /// information is the trace of their product. `None` but for the paper's model.
    pub(crate) fn leverage(
        &self,
        at: &[f64],
        weights: impl FnOnce() -> Vec<f64>,
        monitor: &Monitor,
    ) -> Result<Option<Vec<f64>>> {
        let dims = &self.dimensions;
        if dims.windows
            || dims.excess
            || dims.varying + dims.terms + dims.groups > 0
            || self.grid.rows() > self.grid.u.bins()
        {
            return Ok(None);
        }
        let weights = &weights();
        let tasks: Vec<(usize, Option<&Chunk>)> = match &self.spells {
            Some(spells) => spells.chunks.iter().map(|chunk| (chunk.row, Some(chunk))).collect(),
            None => (0..self.grid.rows()).map(|row| (row, None)).collect(),
        };
        let workspace = || (Row::new(self), RowSums::new(dims));
        let rows = tasks.par_iter().map_init(workspace, |(row, sums), &(index, chunk)| {
            monitor.check()?;
            row.load((index, &[]), at, Curvature::Observed);
            sums.gather(dims, self.lateral.row(index), weights);
            let mut variances: Vec<f64> =
                (0..row.end).map(|bin| self.surface_variance(bin, sums)).collect();
            if let Some((spells, chunk)) = self.spells.as_ref().zip(chunk) {
                self.weigh_by_risk(&mut variances, row, sums, spells, chunk);
            }
            Ok(variances
                .iter()
                .zip(&row.hazard)
                .map(|(variance, hazard)| variance * hazard)
                .collect())
        });
        let mut leverage = vec![0.0; self.grid.cells()];
        for (task, row) in tasks.iter().zip(rows.collect::<Result<Vec<Vec<f64>>>>()?) {
            for (bin, value) in row.into_iter().enumerate() {
                leverage[self.grid.cell(task.0, bin)] += value;
            }
        }
        Ok(Some(leverage))
    }

    fn surface_variance(&self, bin: usize, sums: &mut RowSums) -> f64 {
        let (first, values) = self.s.row(bin);
        values
            .iter()
            .enumerate()
            .map(|(l, b)| b * dot(&values[l..], sums.surface_from(first + l)))
            .sum()
    }

    /// Turns the variance of the surface into the sum of exposure times relative risk times `d'V d`.
    fn weigh_by_risk(
        &self,
        variances: &mut [f64],
        row: &Row,
        sums: &mut RowSums,
        spells: &Spells,
        chunk: &Chunk,
    ) {
        let p = spells.width;
        let mut table = RiskTable::default();
        table.clear(row.end, p + 1);
        let mut terms = vec![0.0; p + 1];
        let among_beta: Vec<f64> =
            (0..p * p).map(|k| sums.corner(k / p).get(k % p).map_or(0.0, |&v| v)).collect();
        unrolled!(p = p, [1 2 3 4 5 6 7 8], {
            for run in spells.runs(chunk) {
                for (i, spell) in run.spells.iter().enumerate() {
                    let (x, terms) = (&run.covariates[i * p..][..p], &mut terms[..=p]);
                    terms[..p].copy_from_slice(x);
                    terms[p] = 0.0;
                    for j in 0..p {
                        terms[p] += x[j] * dot(&among_beta[j * p..][..p], x);
                    }
                    table.add(spell.span, spell.risk * dot(x, &row.predictor.beta[..p]).exp(), terms);
                }
            }
        });
        table.for_each_bin(&self.grid.s, p + 1, |bin, totals| {
            let mixed: f64 = (0..p).map(|j| totals[1 + j] * self.s.curve(bin, sums.cross(j))).sum();
            variances[bin] = totals[0] * variances[bin] + mixed + totals[1 + p];
        });
    }
}
