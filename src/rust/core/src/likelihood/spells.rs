//! Individual records, rearranged for the likelihood.
//!
//! Records are sorted by `u`-row within blocks that fit the cache, so the cost
//! stays linear. A chunk strings together one row's runs from several blocks.

use super::{saturated_term, Covariates};
use crate::basis::Design;
use crate::bins::{ranges, Grid, Records, Span};
use crate::error::require;
use crate::vector::axpy;
use crate::{Error, Monitor, Result};
use rayon::prelude::*;
use std::ops::Range;

/// With six covariates, a block is about 2.5 MB.
const BLOCK: usize = 1 << 15;
/// Enough spells that loading a row, and clearing its tables, costs little beside them.
const CHUNK: usize = 1 << 13;

#[derive(Clone, Copy, Default)]
pub(super) struct Spell {
    pub span: Span,
    /// The frequency weight times `exp(offset)`.
    pub risk: f64,
}

/// The stretch after a spell in which its event fell. A weight of zero means none.
#[derive(Clone, Copy, Default)]
pub(super) struct Window {
    pub spell: Spell,
    pub weight: f64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Column {
    /// Subtracted from the column; zero for varying effects, whose penalty is not shift-invariant.
    pub centre: f64,
    pub variance: f64,
    /// The largest distance from the centre.
    pub reach: f64,
}

struct Block {
    spells: Vec<Spell>,
    windows: Vec<Window>,
    /// `(z, x)` of each spell.
    covariates: Vec<f64>,
    row_starts: Vec<usize>,
}

pub(super) struct Chunk {
    pub row: usize,
    runs: Vec<(usize, Range<usize>)>,
    size: usize,
}

pub(super) struct Run<'a> {
    pub spells: &'a [Spell],
    pub windows: &'a [Window],
    pub covariates: &'a [f64],
}

/// The sums over records that do not depend on the coefficients.
#[derive(Clone, Default)]
pub(super) struct Totals {
    pub statistic: Vec<f64>,
    pub offsets: f64,
    pub saturated: f64,
    pub time_at_risk: f64,
}

pub(super) struct Spells {
    pub count: usize,
    pub columns: Vec<Column>,
    pub varying: usize,
    pub windows: bool,
    pub chunks: Vec<Chunk>,
    pub totals: Totals,
    blocks: Vec<Block>,
}

struct Source<'a> {
    records: &'a Records<'a>,
    values: Vec<&'a [f64]>,
    columns: Vec<Column>,
    varying: usize,
    grid: &'a Grid,
    design: &'a Design,
    prior: Option<&'a [f64]>,
}

impl Spells {
    pub fn new(
        records: &Records,
        covariates: &Covariates,
        grid: &Grid,
        design: &Design,
        prior: Option<&[f64]>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (count, varying) = (records.count(), covariates.varying.len());
        let values = [&covariates.varying[..], &covariates.proportional[..]].concat();
        require(
            count > 0 && values.iter().all(|column| column.len() == count),
            "unequal covariates",
        )?;
        let columns: Vec<Column> =
            values.par_iter().enumerate().map(|(j, x)| describe(x, j >= varying)).collect();
        if let Some(j) = columns.iter().position(|column| !column.variance.is_finite()) {
            return Err(Error::NotFinite(if j < varying {
                values.len() - varying + j
            } else {
                j - varying
            }));
        }
        let source = Source { records, values, columns, varying, grid, design, prior };
        let sorted = ranges(count, BLOCK)
            .into_par_iter()
            .map(|range| monitor.check().map(|()| source.block(range)));
        let (blocks, parts): (Vec<Block>, Vec<Totals>) =
            sorted.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let mut totals = parts[0].clone();
        for part in &parts[1..] {
            axpy(&mut totals.statistic, 1.0, &part.statistic);
            totals.offsets += part.offsets;
            totals.saturated += part.saturated;
            totals.time_at_risk += part.time_at_risk;
        }
        let chunks = chunks(&blocks, grid.u.bins());
        Ok(Self {
            count,
            columns: source.columns,
            varying,
            windows: records.until.is_some(),
            chunks,
            totals,
            blocks,
        })
    }

    /// Other spells, with centred covariates and in the order of their rows, in the place of these.
    pub fn replaced_by(
        &self,
        spells: impl Iterator<Item = (usize, Spell, Vec<f64>)>,
        rows: usize,
    ) -> Self {
        let mut block = Block {
            spells: Vec::new(),
            windows: Vec::new(),
            covariates: Vec::new(),
            row_starts: Vec::new(),
        };
        for (row, spell, covariates) in spells {
            block.row_starts.resize(row + 1, block.spells.len());
            block.spells.push(spell);
            block.covariates.extend(covariates);
        }
        let count = block.spells.len();
        block.row_starts.resize(rows + 1, count);
        let blocks = vec![block];
        Self {
            count,
            columns: self.columns.clone(),
            chunks: chunks(&blocks, rows),
            totals: self.totals.clone(),
            blocks,
            ..*self
        }
    }

    #[inline(always)]
    pub fn runs<'a>(&'a self, chunk: &'a Chunk) -> impl Iterator<Item = Run<'a>> {
        let width = self.columns.len();
        chunk.runs.iter().map(move |(block, range)| {
            let block = &self.blocks[*block];
            Run {
                spells: &block.spells[range.clone()],
                windows: block.windows.get(range.clone()).unwrap_or(&[]),
                covariates: &block.covariates[range.start * width..range.end * width],
            }
        })
    }
}

fn describe(x: &[f64], centred: bool) -> Column {
    let n = x.len() as f64;
    let centre = if centred { x.iter().sum::<f64>() / n } else { 0.0 };
    let (squares, reach) = x.iter().fold((0.0, 0.0), |(squares, reach): (f64, f64), x| {
        let distance = (x - centre).abs();
        (squares + distance * distance, if distance > reach { distance } else { reach })
    });
    Column { centre, variance: squares / n, reach }
}

impl Source<'_> {
    fn block(&self, range: Range<usize>) -> (Block, Totals) {
        let (records, grid, width) = (self.records, self.grid, self.columns.len());
        let rows: Vec<usize> = range.clone().map(|i| records.row(i, grid)).collect();
        let row_starts = starts_of(&rows, grid.u.bins());
        let mut next = row_starts.clone();
        let mut block = Block {
            spells: vec![Spell::default(); rows.len()],
            windows: vec![Window::default(); records.until.map_or(0, |_| rows.len())],
            covariates: vec![0.0; rows.len() * width],
            row_starts,
        };
        let (proportional, splines) = (width - self.varying, self.design.basis.size());
        let mut totals = Totals {
            statistic: vec![0.0; proportional + self.varying * splines],
            ..Totals::default()
        };
        for (i, row) in range.zip(rows) {
            let slot = next[row];
            next[row] += 1;
            let covariates = &mut block.covariates[slot * width..][..width];
            for ((out, values), column) in
                covariates.iter_mut().zip(&self.values).zip(&self.columns)
            {
                *out = values[i] - column.centre;
            }
            let (span, weight) = (records.span(i, &grid.s), records.weight(i));
            let relative_risk = records.offset.map_or(1.0, |offset| offset[i].exp());
            block.spells[slot] = Spell { span, risk: weight * relative_risk };
            let mut time =
                records.exposure.map_or(records.exit[i] - records.entry(i), |exposure| exposure[i]);
            if let Some(span) = records.window(i, &grid.s) {
                block.windows[slot] = Window { spell: Spell { span, risk: relative_risk }, weight };
                time += records.until(i).map_or(0.0, |until| until - records.exit[i]) / 2.0;
            } else if records.event[i] > 0.0 {
                self.add_event(i, (row, span), covariates, &mut totals);
            }
            totals.time_at_risk += weight * relative_risk * time;
        }
        (block, totals)
    }

    /// Adds the share of record `i` in `Σ y η`, and in the saturated likelihood.
    #[inline(always)]
    fn add_event(
        &self,
        i: usize,
        (row, span): (usize, Span),
        covariates: &[f64],
        totals: &mut Totals,
    ) {
        let (records, bin) = (self.records, span.last as usize);
        let weight =
            records.weight(i) * self.prior.map_or(1.0, |prior| prior[self.grid.cell(row, bin)]);
        let events = weight * records.event[i];
        totals.offsets += events * records.offset(i);
        totals.saturated += weight * saturated_term(records.event[i], span.reached);
        let (z, x) = covariates.split_at(self.varying);
        axpy(&mut totals.statistic, events, x);
        for (effect, z) in z.iter().enumerate() {
            let (first, values) = self.design.row(bin);
            let curve = x.len() + effect * self.design.basis.size();
            axpy(&mut totals.statistic[curve + first..], events * z, values);
        }
    }
}

/// Where each of `count` rows starts, and the last ends, once the records are sorted by row.
fn starts_of(rows: &[usize], count: usize) -> Vec<usize> {
    let mut starts = vec![0; count + 1];
    for row in rows {
        starts[row + 1] += 1;
    }
    for row in 0..count {
        starts[row + 1] += starts[row];
    }
    starts
}

fn chunks(blocks: &[Block], rows: usize) -> Vec<Chunk> {
    let mut chunks: Vec<Chunk> = Vec::new();
    for row in 0..rows {
        for (index, block) in blocks.iter().enumerate() {
            let (start, end) = (block.row_starts[row], block.row_starts[row + 1]);
            for from in (start..end).step_by(CHUNK) {
                let run = from..end.min(from + CHUNK);
                match chunks.last_mut() {
                    Some(chunk) if chunk.row == row && chunk.size < CHUNK => {
                        chunk.size += run.len();
                        chunk.runs.push((index, run));
                    }
                    _ => chunks.push(Chunk { row, size: run.len(), runs: vec![(index, run)] }),
                }
            }
        }
    }
    chunks
}
