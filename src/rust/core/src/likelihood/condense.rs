//! A small stand-in for a large sample, on which to search for the smoothing.
//!
//! At a given `β`, the people in a cell become one spell with their total risk
//! and their risk-weighted mean covariates. What that loses, the spread of the
//! covariates within cells, is kept as one quadratic term. Value, score and
//! information agree at that `β`, which hardly moves while the smoothing does.
//! The effects of groups are held as they are, and are no coefficients of the stand-in.

use super::risk_table::RiskTable;
use super::spells::Spell;
use super::{Curvature, Dimensions, Likelihood, Moments, Spells};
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
    pub fn add_to(&self, dims: &Dimensions, at: &[f64], out: &mut Moments) {
        let (p, first) = (self.anchor.len(), dims.surface());
        let moved = |j: usize| at[first + j] - self.anchor[j];
        for j in 0..p {
            let pull: f64 =
                (0..p).map(|k| self.information[j.max(k) * p + j.min(k)] * moved(k)).sum();
            out.value -= moved(j) * pull / 2.0;
            out.score[first + j] -= pull;
        }
        for j in 0..p {
            let row = &mut out.information[dims.corner_start() + j * dims.row.border()..];
            axpy(row, 1.0, &self.information[j * p..][..p]);
        }
    }
}

impl Likelihood {
    /// Whether a pass over the data costs much more than the algebra of a step.
    pub(crate) fn is_large(&self) -> bool {
        self.within_cells.is_none() && self.spells.as_ref().is_some_and(|x| x.count > 20_000)
    }

    /// Whether a stand-in would be both close and much cheaper.
    pub(crate) fn can_condense(&self) -> bool {
        let Some(spells) = &self.spells else { return false };
        let cells = self.scale.iter().filter(|&&scale| scale > 0.0).count();
        // A search takes dozens of evaluations, and the stand-in costs about five. Without
        // groups, it also gets the band back.
        let cells = if spells.groups > 0 { 0 } else { cells * spells.patterns.values.len() };
        spells.count > 5 * cells.max(2000)
            && self.within_cells.is_none()
            && spells.patterns.free.is_empty()
            && !(self.dimensions.windows || self.dimensions.excess)
    }

    /// The stand-in at the coefficients `at`, where this likelihood has the moments `exact`.
    pub(crate) fn condense(
        &self,
        at: &[f64],
        exact: &Moments,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let Some(spells) = &self.spells else { return Ok(None) };
        let (dims, (shared, effects)) = (&self.dimensions, at.split_at(self.dimensions.shared()));
        let (p, beta) = (dims.proportional, &at[dims.surface()..][..dims.proportional]);
        let sums = self.risk_by_cell(spells, (beta, effects), monitor)?;
        let cells = sums.iter().enumerate().flat_map(|(line, sums)| {
            let (row, bins) =
                (line / spells.patterns.values.len(), sums.chunks_exact(1 + p).enumerate());
            let live = bins.filter(move |(bin, sums)| {
                sums[0] > 0.0 && self.scale[row * self.s.bins() + bin] > 0.0
            });
            live.map(move |(bin, sums)| {
                let mean: Vec<f64> = sums[1..].iter().map(|sum| sum / sums[0]).collect();
                let width = self.grid.s.width(bin);
                let risk = sums[0] / width * (-dot(&mean, beta)).exp();
                (line, Spell { span: Span::within(bin, width), risk }, mean)
            })
        });
        let mut condensed =
            Self { spells: Some(spells.replaced_by(cells)), ..self.without_spells() };
        condensed.dimensions.groups = 0;
        condensed.constant += dot(&condensed.statistic.split_off(shared.len()), effects);
        let mut moments = Moments::new(&condensed.dimensions);
        condensed.evaluate(shared, Curvature::Observed, &mut moments, monitor)?;
        let corner = (0..p * p).map(|k| dims.corner_start() + k / p * dims.row.border() + k % p);
        let information = corner.map(|k| exact.information[k] - moments.information[k]).collect();
        condensed.within_cells = Some(WithinCells { anchor: beta.to_vec(), information });
        Ok(Some(condensed))
    }

    /// For each row, pattern and bin, the sum of exposure times relative risk times `(1, x)`.
    fn risk_by_cell(
        &self,
        spells: &Spells,
        (beta, effects): (&[f64], &[f64]),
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
                        let linear = dot(x, &beta[..p]) + run.group(i).map_or(0.0, |g| effects[g]);
                        table.add(spell.span, spell.risk * linear.exp(), x);
                    }
                }
            });
            let mut sums = vec![0.0; end * (1 + beta.len())];
            table.for_each_bin(&self.grid.s, beta.len(), |bin, totals| {
                axpy(&mut sums[bin * totals.len()..], 1.0, totals)
            });
            Ok(sums)
        });
        let mut rows = vec![Vec::new(); self.grid.rows() * spells.patterns.values.len()];
        for (chunk, sums) in spells.chunks.iter().zip(by_chunk.collect::<Result<Vec<_>>>()?) {
            rows[spells.line_of(chunk)].resize(sums.len(), 0.0);
            axpy(&mut rows[spells.line_of(chunk)], 1.0, &sums);
        }
        Ok(rows)
    }

    pub(super) fn without_spells(&self) -> Self {
        Self {
            grid: self.grid.clone(),
            lateral: self.lateral.clone(),
            dimensions: self.dimensions.clone(),
            s: self.s.clone(),
            terms: self.terms.clone(),
            lines: self.lines.clone(),
            table: self.table.clone(),
            scale: self.scale.clone(),
            row_ends: self.row_ends.clone(),
            statistic: self.statistic.clone(),
            spells: None,
            within_cells: None,
            sketch: None,
            exact_events: Vec::new(),
            ..*self
        }
    }
}
