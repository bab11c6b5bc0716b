//! The log-likelihood and its derivatives in the coefficients: the
//! matrix `A`, then `β`, then one curve along `s` per time-varying effect, then any
//! [terms](crate::terms), then the groups.
//!
//! ```text
//! η = b_u' A b_s + x'β + Σ z_c b_s'γ_c + b_group + offset      μ = exposure · exp(η)
//! ℓ = Σ (y η - μ) + Σ log(1 - exp(-Δ))
//! ```
//!
//! The second sum is over events known only to lie in a window, whose total `μ`
//! is `Δ`. With a background rate, see [`excess`]. Each row is a problem in `s` alone, with coefficients `A'b_u`.
//! Rows are summed apart and then spread over the lateral splines: the array
//! arithmetic of a GLAM, restricted to the band.

mod batch;
mod build;
mod condense;
mod dimensions;
mod excess;
mod leverage;
mod lines;
mod moments;
mod nodes;
mod pairs;
mod patterns;
mod risk_table;
mod row;
mod running;
mod sort;
mod spells;
mod stand_ins;
mod walk;
mod windows;

pub(crate) use dimensions::Dimensions;
pub(crate) use moments::{Correction, Moments};
pub(crate) use risk_table::RiskTable;

use crate::basis::Design;
use crate::bins::{Grid, Records, Table};
use crate::lateral::{Bases, Entry, Lateral};
use crate::terms::{add_baseline, Tabled, Term};
use crate::vector::{axpy, dot, vectorised};
use crate::{Monitor, Result};
use batch::Batch;
use moments::RowSums;
use nodes::Nodes;
use rayon::prelude::*;
use row::Row;
use running::Running;
pub(crate) use spells::Column;
use spells::{Chunk, Spells};
use std::sync::Arc;

/// Covariate columns, one value per record.
#[derive(Clone, Default)]
pub struct Covariates<'a> {
    pub proportional: Vec<&'a [f64]>,
    /// Columns whose effect is a curve along `s`.
    pub varying: Vec<&'a [f64]>,
    pub terms: Vec<Term<'a>>,
    /// A factor as an index: the number of each record's group, or 0 for none.
    pub group: Option<&'a [f64]>,
}

impl<'a> Covariates<'a> {
    /// The columns that terms multiply.
    pub(crate) fn of_terms(&self) -> impl Iterator<Item = &'a [f64]> + '_ {
        self.terms.iter().filter_map(|term| term.column)
    }

    /// Whether any effect changes along a life line, or from row to row.
    pub(crate) fn are_proportional(&self) -> bool {
        self.varying.is_empty() && self.of_terms().next().is_none()
    }

    /// Where the terms start in the border, and where the groups do.
    pub(crate) fn first_term(&self, bases: &Bases) -> usize {
        self.proportional.len() + self.varying.len() * bases.s.size()
    }

    pub(crate) fn first_group(&self, bases: &Bases) -> usize {
        self.first_term(bases) + self.terms.iter().map(Term::size).sum::<usize>()
    }

    #[inline(always)]
    pub(crate) fn group(&self, i: usize) -> Option<usize> {
        self.group.and_then(|group| (group[i] as usize).checked_sub(1))
    }
}

// There is one for each fit.
#[allow(clippy::large_enum_variant)]
pub enum Data<'a> {
    Pooled { events: &'a [f64], exposure: &'a [f64], terms: Vec<Term<'a>> },
    Individual { records: Records<'a>, covariates: Covariates<'a> },
}

/// What `evaluate` puts in the place of the information matrix.
#[derive(Clone, Copy)]
pub(crate) enum Curvature<'a> {
    Observed,
    /// The observed information without the parts of windows and deaths that are not positive.
    Positive,
    /// The derivative of the observed information in this direction.
    Slope(&'a [f64]),
}

pub struct Likelihood {
    pub(crate) grid: Grid,
    lateral: Lateral,
    pub(crate) s: Design,
    pub(crate) terms: Arc<[Tabled]>,
    lines: Option<Arc<lines::Lines>>,
    pub(crate) dimensions: Dimensions,
    pub(crate) table: Table,
    /// The factor of `exp(η)` in each cell, by rows; zero where nobody is at risk.
    scale: Vec<f64>,
    /// For each row, the end of its last bin that somebody visits.
    row_ends: Vec<usize>,
    spells: Option<Spells>,
    within_cells: Option<condense::WithinCells>,
    /// Of a large sample: a part of its records, weighted to stand for all.
    pub(crate) sketch: Option<Box<Likelihood>>,
    /// By cell, the events that are in `statistic`.
    exact_events: Vec<f64>,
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

    /// The spread of what a term multiplies.
    pub(crate) fn column_of(&self, term: &Tabled) -> Column {
        let own = self.spells.as_ref().zip(term.column).map(|(x, j)| x.term_columns[j]);
        own.unwrap_or(Column { centre: 0.0, variance: 1.0, reach: 1.0 })
    }

    /// For each coefficient of the border, the largest value that it multiplies.
    pub(crate) fn reaches(&self) -> impl Iterator<Item = f64> + '_ {
        let (varying, proportional) = self.columns().split_at(self.dimensions.varying);
        let curves = varying.iter().flat_map(|x| std::iter::repeat_n(*x, self.dimensions.s));
        let terms = self
            .terms
            .iter()
            .flat_map(|x| std::iter::repeat_n(self.column_of(x), x.bases.surface()));
        let columns = proportional.iter().copied().chain(curves).chain(terms);
        columns.map(|column| column.reach).chain(std::iter::repeat(1.0))
    }

    /// The coefficients over which a row's records are summed.
    fn local_shape(&self) -> dimensions::RowShape {
        self.lines.as_ref().map_or(self.dimensions.row, |lines| lines.shape)
    }

    pub(crate) fn events_per_coefficient(&self) -> f64 {
        self.events / self.dimensions.surface() as f64
    }

    /// The share of the events under each spline of `u`, of `v`, in each stratum, and of `s`.
    pub(crate) fn event_shares(&self) -> [Vec<f64>; 4] {
        let (bases, rows) = (self.dimensions.bases, self.grid.rows());
        let sizes = [bases.u.size(), bases.v.size(), bases.strata, bases.s.size()];
        let mut shares = sizes.map(|size| vec![0.0; size]);
        let total: f64 = self.table.events.iter().sum();
        for (cell, &y) in self.table.events.iter().enumerate().filter(|cell| *cell.1 > 0.0) {
            for &(a, b) in self.lateral.row(cell % rows) {
                shares.iter_mut().zip(bases.split(a)).for_each(|(x, k)| x[k] += y / total * b);
            }
            let (first, values) = self.s.row(cell / rows);
            axpy(&mut shares[3][first..], y / total, values);
        }
        shares
    }

    /// A first `A`: the overall rate. Along a warp, the hazard can span so many powers of ten
    /// that Newton's method would not find its way from there, so each spline gets its own.
    pub(crate) fn crude_start(&self) -> Vec<f64> {
        let overall = self.events / self.time_at_risk;
        let mut rates = vec![overall; self.dimensions.s];
        if !self.dimensions.bases.s.warp.is_straight() {
            let [events, exposure] = [&self.table.events, &self.table.exposure].map(|table| {
                let (mut sums, total) = (vec![0.0; rates.len()], table.iter().sum::<f64>());
                for (bin, cells) in table.chunks_exact(self.grid.rows()).enumerate() {
                    let (first, values) = self.s.row(bin);
                    axpy(&mut sums[first..], cells.iter().sum::<f64>() / total, values);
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
            .flat_map(|rate| std::iter::repeat_n(rate.ln(), self.dimensions.bases.lateral()))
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
        risk_table::refill(
            &mut out.information,
            self.dimensions.group_start(self.dimensions.groups),
        );
        if let (Some(within_cells), Curvature::Observed) = (&self.within_cells, curvature) {
            within_cells.add_to(&self.dimensions, at, out);
        }
        let dims = &self.dimensions;
        let Some(spells) = &self.spells else {
            let (Workspace { mut row, mut local, .. }, mut sums) =
                (Workspace::new(self), RowSums::new(dims));
            return vectorised(
                #[inline(always)]
                || {
                    for index in (0..self.grid.rows()).filter(|&index| self.row_ends[index] > 0) {
                        monitor.check()?;
                        row.load((index, &[]), at, curvature);
                        row.add_cells();
                        row.project(local.as_mut().unwrap_or(&mut sums));
                        local.iter_mut().for_each(|local| sums.take(local, &row.links));
                        out.absorb(dims, self.lateral.row(index), &mut sums);
                    }
                    Ok(())
                },
            );
        };
        let workspace = || Workspace::new(self);
        if spells.count < PARALLEL_FROM {
            let (mut space, mut sums) = (workspace(), RowSums::new(dims));
            for chunk in &spells.chunks {
                space.sum((spells, chunk), (at, curvature), &mut sums, monitor)?;
                out.absorb(dims, &self.channels(spells, chunk), &mut sums);
            }
            return Ok(());
        }
        // Batches bound the memory that waits to be summed in order, to 32 MB.
        let met = dims.groups.min(spells.count / spells.chunks.len() + 1);
        let size =
            dims.s * dims.row.reach + (dims.s + dims.row.border()) * (dims.row.border() + met);
        for chunks in spells.chunks.chunks(((1 << 22) / size).max(16)) {
            let done = chunks.par_iter().with_max_len(4.max(chunks.len() / 32)).map_init(
                workspace,
                |space, chunk| {
                    let mut sums = RowSums::new(dims);
                    space.sum((spells, chunk), (at, curvature), &mut sums, monitor).map(|()| sums)
                },
            );
            for (chunk, mut sums) in chunks.iter().zip(done.collect::<Result<Vec<_>>>()?) {
                out.absorb(dims, &self.channels(spells, chunk), &mut sums);
            }
        }
        Ok(())
    }

    /// The expected events of the spells by cell, for coefficients of covariates as given.
    pub(crate) fn expected(&self, coefficients: &[f64], monitor: &Monitor) -> Result<Vec<f64>> {
        let (dims, mut at) = (&self.dimensions, coefficients.to_vec());
        let mut expected = vec![0.0; self.grid.cells()];
        let Some(spells) = &self.spells else { return Ok(expected) };
        let centred = self.columns()[dims.varying..].iter().zip(&coefficients[dims.surface()..]);
        let shift: f64 = centred.map(|(column, beta)| column.centre * beta).sum();
        at[..dims.surface()].iter_mut().for_each(|coefficient| *coefficient += shift);
        let rows = spells.chunks.par_iter().map_init(
            || Workspace::new(self),
            |space, chunk| {
                space.sum(
                    (spells, chunk),
                    (&at, Curvature::Observed),
                    &mut RowSums::new(dims),
                    monitor,
                )?;
                let by_bin =
                    space.row.by_bin.iter().step_by(space.row.by_bin.len() / self.s.bins());
                Ok(by_bin.take(space.row.end).copied().collect())
            },
        );
        for (chunk, row) in spells.chunks.iter().zip(rows.collect::<Result<Vec<Vec<f64>>>>()?) {
            row.iter()
                .enumerate()
                .for_each(|(bin, mu)| expected[self.grid.cell(chunk.row, bin)] += mu);
        }
        Ok(expected)
    }

    /// The lateral splines of a chunk's row, then the time-varying effects of its pattern.
    fn channels(&self, spells: &Spells, chunk: &Chunk) -> Vec<Entry> {
        let first = self.dimensions.bases.lateral();
        let pattern = spells.patterns.values[chunk.pattern].iter();
        let stepped = pattern
            .filter(|entry| entry.0 < self.dimensions.stepped.len())
            .map(|&(k, z)| (first + k, z));
        self.lateral.row(chunk.row).iter().copied().chain(stepped).collect()
    }

    /// The baseline's log-hazard in every cell.
    pub(crate) fn surface(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut eta = vec![0.0; self.grid.cells()];
        let mut along_s = vec![0.0; self.dimensions.s];
        for row in 0..self.grid.rows() {
            self.dimensions.bases.along_s(self.lateral.row(row), coefficients, &mut along_s);
            for bin in 0..self.s.bins() {
                eta[self.grid.cell(row, bin)] = self.s.curve(bin, &along_s);
            }
        }
        let of_terms = coefficients.get(self.dimensions.surface() + self.dimensions.first_term()..);
        add_baseline(&self.terms, &self.grid, of_terms.unwrap_or(&[]), &mut eta);
        eta
    }
}

/// Memory that serves one chunk after another.
struct Workspace<'a> {
    row: Row<'a>,
    running: Running,
    nodes: Nodes,
    batch: Batch,
    /// With terms, the sums over the row's local basis.
    local: Option<RowSums>,
}

impl<'a> Workspace<'a> {
    fn new(likelihood: &'a Likelihood) -> Self {
        Self {
            row: Row::new(likelihood),
            running: Running::default(),
            nodes: Nodes::default(),
            batch: Batch::default(),
            local: likelihood
                .lines
                .as_ref()
                .map(|x| RowSums::shaped(x.shape, likelihood.dimensions.groups)),
        }
    }

    fn sum(
        &mut self,
        (spells, chunk): (&Spells, &Chunk),
        (at, curvature): (&'a [f64], Curvature<'a>),
        out: &mut RowSums,
        monitor: &Monitor,
    ) -> Result<()> {
        monitor.check()?;
        let Self { row, running, nodes, batch, local } = self;
        let sums = local.as_mut().unwrap_or(out);
        row.load((chunk.row, &spells.patterns.values[chunk.pattern]), at, curvature);
        let free = spells.patterns.free.len();
        if spells.regions || free > 0 && spells.groups > 0 {
            walk::add_spells(row, (spells, chunk), false, sums, monitor)?;
        } else if free == 0 {
            running.add_spells(row, spells, chunk, sums);
        } else {
            if free > 1 || !nodes.add_spells(row, spells, chunk, sums) {
                batch.add_spells(row, (spells, chunk), sums, monitor)?;
            }
            walk::add_spells(row, (spells, chunk), true, sums, monitor)?;
        }
        if spells.excess && !row.positive {
            excess::add_deaths(row, spells, chunk, sums);
        }
        row.project(sums);
        local.iter_mut().for_each(|local| out.take(local, &row.links));
        Ok(())
    }
}

/// `y η - μ` where the fit is perfect.
#[inline(always)]
fn saturated_term(events: f64, exposure: f64) -> f64 {
    events * ((events / exposure).ln() - 1.0)
}
