//! A small stand-in for a large sample, on which to search for the smoothing.
//!
//! At a given `β`, the people in a cell become one spell with their total risk
//! and their risk-weighted mean covariates. What that loses, the spread of the
//! covariates within cells, is kept as one quadratic term. Value, score and
//! information agree at that `β`, which hardly moves while the smoothing does.

use super::running::RiskTable;
use super::spells::Spell;
use super::{Curvature, Likelihood, Moments, Spells};
use crate::bins::Span;
use crate::vector::{axpy, dot, unrolled};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// `-(β - anchor)' information (β - anchor) / 2`
pub(super) struct WithinCells {
    anchor: Vec<f64>,
    /// The lower triangle, by rows.
    information: Vec<f64>,
}

impl WithinCells {
    pub fn add_to(&self, at: &[f64], out: &mut Moments) {
        let (p, first) = (self.anchor.len(), at.len() - self.anchor.len());
        let moved = |j: usize| at[first + j] - self.anchor[j];
        for j in 0..p {
            let pull: f64 =
                (0..p).map(|k| self.information[j.max(k) * p + j.min(k)] * moved(k)).sum();
            out.value -= moved(j) * pull / 2.0;
            out.score[first + j] -= pull;
        }
        let corner = out.information.len() - p * p;
        axpy(&mut out.information[corner..], 1.0, &self.information);
    }
}

impl Likelihood {
    /// Whether a stand-in would be both close and much cheaper.
    pub(crate) fn can_condense(&self) -> bool {
        let cells = self.scale.iter().filter(|&&scale| scale > 0.0).count();
        // A search takes dozens of evaluations, and the stand-in costs about five.
        let is_large =
            self.spells.as_ref().is_some_and(|spells| spells.count > 5 * cells.max(2000));
        is_large
            && self.within_cells.is_none()
            && self.dimensions.varying == 0
            && !self.dimensions.windows
    }

    /// The stand-in at the coefficients `at`, where this likelihood has the moments `exact`.
    pub(crate) fn condense(
        &self,
        at: &[f64],
        exact: &Moments,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let Some(spells) = &self.spells else { return Ok(None) };
        let (p, beta) = (self.dimensions.proportional, &at[self.dimensions.surface()..]);
        let sums = self.risk_by_cell(spells, beta, monitor)?;
        let cells = sums.iter().enumerate().flat_map(|(row, sums)| {
            let bins = sums.chunks_exact(1 + p).enumerate();
            let live = bins.filter(move |(bin, sums)| {
                sums[0] > 0.0 && self.scale[row * self.s.bins() + bin] > 0.0
            });
            live.map(move |(bin, sums)| {
                let mean: Vec<f64> = sums[1..].iter().map(|sum| sum / sums[0]).collect();
                let width = self.grid.s.width(bin);
                let risk = sums[0] / width * (-dot(&mean, beta)).exp();
                (row, Spell { span: Span::within(bin, width), risk }, mean)
            })
        });
        let mut condensed = Self {
            spells: Some(spells.replaced_by(cells, self.u.bins())),
            ..self.without_spells()
        };
        let mut moments = Moments::new(self.dimensions);
        condensed.evaluate(at, Curvature::Observed, &mut moments, monitor)?;
        let corner = exact.information.len() - p * p;
        let mut information = exact.information[corner..].to_vec();
        axpy(&mut information, -1.0, &moments.information[corner..]);
        condensed.within_cells = Some(WithinCells { anchor: beta.to_vec(), information });
        Ok(Some(condensed))
    }

    /// For each row and bin, the sum of exposure times relative risk times `(1, x)`.
    fn risk_by_cell(
        &self,
        spells: &Spells,
        beta: &[f64],
        monitor: &Monitor,
    ) -> Result<Vec<Vec<f64>>> {
        let by_chunk = spells.chunks.par_iter().map(|chunk| {
            monitor.check()?;
            let (mut table, end) = (RiskTable::default(), self.row_ends[chunk.row]);
            table.clear(end, beta.len());
            unrolled!(p = beta.len(), [1 2 3 4 5 6 7 8], {
                for run in spells.runs(chunk) {
                    for (i, spell) in run.spells.iter().enumerate() {
                        let x = &run.covariates[i * p..][..p];
                        table.add(spell.span, spell.risk * dot(x, &beta[..p]).exp(), x);
                    }
                }
            });
            let mut sums = vec![0.0; end * (1 + beta.len())];
            table.for_each_bin(&self.grid.s, beta.len(), |bin, totals| {
                axpy(&mut sums[bin * totals.len()..], 1.0, totals)
            });
            Ok(sums)
        });
        let mut rows = vec![Vec::new(); self.u.bins()];
        for (chunk, sums) in spells.chunks.iter().zip(by_chunk.collect::<Result<Vec<_>>>()?) {
            rows[chunk.row].resize(sums.len(), 0.0);
            axpy(&mut rows[chunk.row], 1.0, &sums);
        }
        Ok(rows)
    }

    fn without_spells(&self) -> Self {
        Self {
            grid: self.grid.clone(),
            u: self.u.clone(),
            s: self.s.clone(),
            table: self.table.clone(),
            scale: self.scale.clone(),
            row_ends: self.row_ends.clone(),
            statistic: self.statistic.clone(),
            spells: None,
            within_cells: None,
            ..*self
        }
    }
}
