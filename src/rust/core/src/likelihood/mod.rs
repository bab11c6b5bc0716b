//! The log-likelihood and its derivatives in the *natural* coefficients: the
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

mod condense;
mod leverage;
mod moments;
mod row;
mod running;
mod spells;
mod walk;

pub(crate) use moments::{Dimensions, Moments};

use crate::basis::{Basis, Design};
use crate::bins::{tabulate, Grid, Records, Table};
use crate::error::require;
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
    spread: Option<condense::Spread>,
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
    /// `prior` weights each cell's share of the likelihood.
    pub fn new(
        data: &Data,
        grid: Grid,
        bases: [Basis; 2],
        prior: Option<&[f64]>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let cells = grid.cells();
        require(prior.is_none_or(|prior| prior.len() == cells), "prior of the wrong size")?;
        let weight = |cell: usize| prior.map_or(1.0, |prior| prior[cell]);
        let weighted =
            |table: &[f64]| (0..cells).map(|cell| weight(cell) * table[cell]).sum::<f64>();
        let u = Design::new(bases[0], grid.u.points());
        let s = Design::new(bases[1], grid.s.points());

        let (table, spells, exact_events) = match data {
            Data::Pooled { events, exposure } => {
                require(
                    events.len() == cells && exposure.len() == cells,
                    "table of the wrong size",
                )?;
                let visited: Vec<bool> = exposure.iter().map(|&r| r > 0.0).collect();
                let visitors = visited.iter().copied().map(f64::from).collect();
                (
                    Table {
                        events: events.to_vec(),
                        exposure: exposure.to_vec(),
                        visitors,
                        visited,
                    },
                    None,
                    None,
                )
            }
            Data::Individual { records, covariates } => {
                let table = tabulate(records, &grid, monitor)?;
                let spells = Spells::new(records, covariates, &grid, &s, prior, monitor)?;
                let exact = Records { until: None, ..*records };
                let exact = records.until.map(|_| tabulate(&exact, &grid, monitor)).transpose()?;
                (table, Some(spells), exact.map(|table| table.events))
            }
        };
        let dimensions = Dimensions::new(bases, spells.as_ref());

        let mut scale = vec![0.0; cells];
        let mut row_ends = vec![0; u.bins()];
        let mut statistic = vec![0.0; dimensions.surface()];
        let mut saturated = 0.0;
        for bin in 0..s.bins() {
            for (row, end) in row_ends.iter_mut().enumerate() {
                let cell = grid.cell(row, bin);
                let (y, r) =
                    (exact_events.as_ref().unwrap_or(&table.events)[cell], table.exposure[cell]);
                if table.visited[cell] {
                    scale[row * s.bins() + bin] =
                        weight(cell) * if spells.is_some() { 1.0 } else { r };
                    *end = bin + 1;
                }
                if y > 0.0 {
                    saturated += weight(cell) * saturated_term(y, r);
                    let ((first_u, along_u), (first_s, along_s)) = (u.row(row), s.row(bin));
                    for (l, b) in along_s.iter().enumerate() {
                        let column = &mut statistic[(first_s + l) * dimensions.u + first_u..];
                        crate::vector::axpy(column, weight(cell) * y * b, along_u);
                    }
                }
            }
        }
        let (mut constant, mut time_at_risk) = (0.0, weighted(&table.exposure));
        if let Some(Spells { totals, .. }) = &spells {
            statistic.extend_from_slice(&totals.statistic);
            (constant, saturated, time_at_risk) =
                (totals.offsets, totals.saturated, totals.time_at_risk);
        }
        Ok(Self {
            observations: (0..cells)
                .filter(|&cell| weight(cell) > 0.0)
                .map(|cell| table.visitors[cell])
                .sum(),
            events: weighted(&table.events),
            grid,
            u,
            s,
            dimensions,
            table,
            scale,
            row_ends,
            spells,
            spread: None,
            statistic,
            constant,
            saturated,
            time_at_risk,
        })
    }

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
        if let (Some(spread), Curvature::Observed) = (&self.spread, curvature) {
            spread.add_to(at, out);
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
        // Batches bound the memory that waits to be summed in order.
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
