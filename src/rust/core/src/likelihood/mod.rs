//! The log-likelihood and its derivatives in the coefficients: the
//! matrix `A`, then `β`, then one curve along `s` per time-varying effect.
//!
//! ```text
//! η = b_u' A b_s + x'β + Σ z_c b_s'γ_c + offset      μ = exposure · exp(η)
//! ℓ = Σ (y η - μ) + Σ log(1 - exp(-Δ))
//! ```
//!
//! The second sum is over events known only to lie in a window, whose total `μ`
//! is `Δ`. Each `u`-row is a problem in `s` alone, with coefficients `A'b_u`.
//! Rows are summed apart and then spread over the `u`-splines: the array
//! arithmetic of a GLAM, restricted to the band.

mod build;
mod condense;
mod leverage;
mod moments;
mod row;
mod running;
mod spells;
mod walk;

pub(crate) use moments::{Dimensions, Moments};

use crate::basis::Design;
use crate::bins::{Grid, Records, Table};
use crate::vector::{dot, vectorised};
use crate::{Monitor, Result};
use moments::RowSums;
use rayon::prelude::*;
pub(crate) use row::row_coefficients;
use row::Row;
use running::Running;
pub(crate) use spells::Column;
use spells::{Chunk, Spells};

/// Covariate columns, one value per record.
#[derive(Clone, Default)]
pub struct Covariates<'a> {
    pub proportional: Vec<&'a [f64]>,
    /// Columns whose effect is a curve along `s`.
    pub varying: Vec<&'a [f64]>,
}

pub enum Data<'a> {
    Pooled { events: &'a [f64], exposure: &'a [f64] },
    Individual { records: Records<'a>, covariates: Covariates<'a> },
}

/// What `evaluate` puts in the place of the information matrix.
#[derive(Clone, Copy)]
pub(crate) enum Curvature<'a> {
    Observed,
    /// The observed information without the part of each window that is not positive.
    Positive,
    /// The derivative of the observed information in this direction.
    Slope(&'a [f64]),
}

pub struct Likelihood {
    pub(crate) grid: Grid,
    pub(crate) u: Design,
    pub(crate) s: Design,
    pub(crate) dimensions: Dimensions,
    pub(crate) table: Table,
    /// The factor of `exp(η)` in each cell, by rows; zero where nobody is at risk.
    scale: Vec<f64>,
    /// For each row, the end of its last bin that somebody visits.
    row_ends: Vec<usize>,
    spells: Option<Spells>,
    within_cells: Option<condense::WithinCells>,
    /// `Σ y η` is `constant` plus the inner product of the coefficients with this.
    statistic: Vec<f64>,
    constant: f64,
    pub(crate) saturated: f64,
    /// The number of cells, or person-bins, with exposure.
    pub(crate) observations: f64,
    pub(crate) events: f64,
    pub(crate) time_at_risk: f64,
}

/// Below this many records, handing work to threads costs more than it saves.
const PARALLEL_FROM: usize = 5_000;

impl Likelihood {
    /// The centre and spread of each covariate column: the varying ones, then the others.
    pub(crate) fn columns(&self) -> &[Column] {
        self.spells.as_ref().map_or(&[], |spells| &spells.columns)
    }

    /// The share of the events under each `u`-spline and each `s`-spline.
    pub(crate) fn event_shares(&self) -> [Vec<f64>; 2] {
        let mut shares = [vec![0.0; self.dimensions.u], vec![0.0; self.dimensions.s]];
        let total: f64 = self.table.events.iter().sum();
        for (cell, &y) in self.table.events.iter().enumerate().filter(|cell| *cell.1 > 0.0) {
            let rows = [self.u.row(cell % self.u.bins()), self.s.row(cell / self.u.bins())];
            for (shares, (first, values)) in shares.iter_mut().zip(rows) {
                crate::vector::axpy(&mut shares[first..], y / total, values);
            }
        }
        shares
    }

    /// A first `A`: the overall rate. Along a warp, the hazard can span so many powers of ten
    /// that Newton's method would not find its way from there, so each spline gets its own.
    pub(crate) fn crude_start(&self) -> Vec<f64> {
        let overall = self.events / self.time_at_risk;
        let mut rates = vec![overall; self.dimensions.s];
        if !self.s.basis.warp.is_straight() {
            let [events, exposure] = [&self.table.events, &self.table.exposure].map(|table| {
                let (mut sums, total) = (vec![0.0; rates.len()], table.iter().sum::<f64>());
                for (bin, cells) in table.chunks_exact(self.u.bins()).enumerate() {
                    let (first, values) = self.s.row(bin);
                    crate::vector::axpy(
                        &mut sums[first..],
                        cells.iter().sum::<f64>() / total,
                        values,
                    );
                }
                sums
            });
            // A spline with under a tenth of an event under it follows its neighbour.
            let known = |l: &usize| events[*l] * self.events > 0.1 && exposure[*l] > 0.0;
            let mut source = (0..rates.len()).find(known);
            for (l, rate) in rates.iter_mut().enumerate() {
                source = Some(l).filter(known).or(source);
                *rate *= source.map_or(1.0, |l| events[l] / exposure[l]);
            }
        }
        rates
            .into_iter()
            .flat_map(|rate| std::iter::repeat_n(rate.ln(), self.dimensions.u))
            .collect()
    }

    /// With anything but `Curvature::Observed`, only the information in `out` has a meaning.
    pub(crate) fn evaluate(
        &self,
        at: &[f64],
        curvature: Curvature,
        out: &mut Moments,
        monitor: &Monitor,
    ) -> Result<()> {
        out.value = self.constant + dot(&self.statistic, at);
        out.score.copy_from_slice(&self.statistic);
        out.information.fill(0.0);
        if let (Some(within_cells), Curvature::Observed) = (&self.within_cells, curvature) {
            within_cells.add_to(at, out);
        }
        let workspace = || (Row::new(self), RowSums::new(self.dimensions));
        let Some(spells) = &self.spells else {
            let (mut row, mut sums) = workspace();
            return vectorised(
                #[inline(always)]
                || {
                    for index in (0..self.u.bins()).filter(|&index| self.row_ends[index] > 0) {
                        monitor.check()?;
                        row.load(index, at, curvature);
                        row.add_cells();
                        row.project(&mut sums);
                        out.absorb(self.u.row(index), &mut sums);
                    }
                    Ok(())
                },
            );
        };
        let sum_chunk =
            |chunk: &Chunk, row: &mut Row, running: &mut Running, sums: &mut RowSums| {
                monitor.check()?;
                row.load(chunk.row, at, curvature);
                if self.dimensions.varying == 0 {
                    running.add_spells(row, spells, chunk, sums);
                }
                walk::add_spells(row, spells, chunk, sums, monitor)?;
                row.project(sums);
                Ok(())
            };
        if spells.count < PARALLEL_FROM {
            let (mut row, mut sums) = workspace();
            let mut running = Running::default();
            for chunk in &spells.chunks {
                sum_chunk(chunk, &mut row, &mut running, &mut sums)?;
                out.absorb(self.u.row(chunk.row), &mut sums);
            }
            return Ok(());
        }
        // Batches bound the memory that waits to be summed in order, to 32 MB.
        let batch = ((1 << 22) / self.dimensions.row_size()).max(16);
        for chunks in spells.chunks.chunks(batch) {
            let done = chunks.par_iter().with_max_len(4).map_init(
                || (Row::new(self), Running::default()),
                |(row, running), chunk| {
                    let mut sums = RowSums::new(self.dimensions);
                    sum_chunk(chunk, row, running, &mut sums).map(|()| sums)
                },
            );
            for (chunk, mut sums) in chunks.iter().zip(done.collect::<Result<Vec<_>>>()?) {
                out.absorb(self.u.row(chunk.row), &mut sums);
            }
        }
        Ok(())
    }

    /// The log-hazard in every cell, for the coefficient matrix that starts `coefficients`.
    pub(crate) fn surface(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut eta = vec![0.0; self.grid.cells()];
        let mut along_s = vec![0.0; self.dimensions.s];
        for row in 0..self.u.bins() {
            row_coefficients(&self.u, row, coefficients, &mut along_s);
            for bin in 0..self.s.bins() {
                eta[self.grid.cell(row, bin)] = self.s.curve(bin, &along_s);
            }
        }
        eta
    }
}

/// `y η - μ` where the fit is perfect.
#[inline(always)]
fn saturated_term(events: f64, exposure: f64) -> f64 {
    events * ((events / exposure).ln() - 1.0)
}
