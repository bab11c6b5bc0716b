//! Individual records, rearranged for the likelihood.
//!
//! Records are sorted by row and pattern within blocks that fit the cache, so the cost
//! stays linear. A chunk strings together one row's runs from several blocks.

use super::patterns::Patterns;
use super::{saturated_term, Covariates};
use crate::basis::Design;
use crate::bins::{ranges, Grid, Records, Span};
use crate::error::require;
use crate::vector::{axpy, largest_magnitude};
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
    /// The events that a background rate accounts for; in a cell, that rate.
    pub background: f64,
}

/// What makes a window a table's cell: its counts, and each bin's share of the exposure.
#[derive(Clone, Default)]
pub(super) struct Cell {
    pub events: f64,
    pub exposure: f64,
    pub shares: Vec<f64>,
}

/// The deaths at the end of a spell. A weight of zero means none.
#[derive(Clone, Copy, Default)]
pub(super) struct Death {
    pub weight: f64,
    /// `log λ*`, less the offset.
    pub background: f64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Column {
    /// Subtracted from the column; zero for varying effects, whose penalty is not shift-invariant.
    pub centre: f64,
    pub variance: f64,
    /// The largest distance from the centre.
    pub reach: f64,
}

#[derive(Default)]
struct Block {
    spells: Vec<Spell>,
    windows: Vec<Window>,
    cells: Vec<Cell>,
    deaths: Vec<Death>,
    /// The free `z` and the `x` of each spell.
    covariates: Vec<f64>,
    groups: Vec<u32>,
    /// By row, and within it by pattern.
    row_starts: Vec<usize>,
}

pub(super) struct Chunk {
    pub row: usize,
    pub pattern: usize,
    runs: Vec<(usize, Range<usize>)>,
    pub size: usize,
}

pub(super) struct Run<'a> {
    pub spells: &'a [Spell],
    pub windows: &'a [Window],
    pub cells: &'a [Cell],
    pub deaths: &'a [Death],
    pub covariates: &'a [f64],
    groups: &'a [u32],
}

impl Run<'_> {
    #[inline(always)]
    pub fn group(&self, i: usize) -> Option<usize> {
        self.groups.get(i).and_then(|&group| (group as usize).checked_sub(1))
    }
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
    pub patterns: Patterns,
    /// The number of covariates that are stored with each spell.
    pub width: usize,
    pub groups: usize,
    pub windows: bool,
    pub excess: bool,
    pub chunks: Vec<Chunk>,
    pub totals: Totals,
    blocks: Vec<Block>,
}

struct Source<'a> {
    records: &'a Records<'a>,
    covariates: &'a Covariates<'a>,
    /// The columns to store, with their centres.
    stored: Vec<(&'a [f64], f64)>,
    /// The number of patterns, and each record's.
    patterns: (usize, Vec<u8>),
    groups: usize,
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
            count > 0 && values.iter().chain(&covariates.group).all(|column| column.len() == count),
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
        let (patterns, numbers) = Patterns::find(&covariates.varying);
        let stored = patterns.free.iter().copied().chain(varying..values.len());
        let source = Source {
            stored: stored.map(|j| (values[j], columns[j].centre)).collect(),
            patterns: (patterns.values.len(), numbers),
            groups: covariates.group.map_or(0.0, largest_magnitude) as usize,
            records,
            covariates,
            grid,
            design,
            prior,
        };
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
        Ok(Self {
            count,
            columns,
            width: source.stored.len(),
            groups: source.groups,
            windows: records.until.or(records.regions).is_some(),
            excess: records.background.is_some(),
            chunks: chunks(&blocks, patterns.values.len()),
            patterns,
            totals,
            blocks,
        })
    }

    /// Where a chunk's row and pattern come among all.
    pub fn line_of(&self, chunk: &Chunk) -> usize {
        chunk.row * self.patterns.values.len() + chunk.pattern
    }

    /// Other spells in the place of these: without groups, with centred covariates, and in
    /// the order of their lines.
    pub fn replaced_by(&self, spells: impl Iterator<Item = (usize, Spell, Vec<f64>)>) -> Self {
        let mut block = Block::default();
        for (line, spell, covariates) in spells {
            block.row_starts.resize(line + 1, block.spells.len());
            block.spells.push(spell);
            block.covariates.extend(covariates);
        }
        let count = block.spells.len();
        block.row_starts.push(count);
        let blocks = vec![block];
        Self {
            count,
            columns: self.columns.clone(),
            patterns: self.patterns.clone(),
            groups: 0,
            chunks: chunks(&blocks, self.patterns.values.len()),
            totals: self.totals.clone(),
            blocks,
            ..*self
        }
    }

    #[inline(always)]
    pub fn runs<'a>(&'a self, chunk: &'a Chunk) -> impl Iterator<Item = Run<'a>> {
        let width = self.width;
        chunk.runs.iter().map(move |(block, range)| {
            let block = &self.blocks[*block];
            Run {
                spells: &block.spells[range.clone()],
                windows: block.windows.get(range.clone()).unwrap_or(&[]),
                cells: block.cells.get(range.clone()).unwrap_or(&[]),
                deaths: block.deaths.get(range.clone()).unwrap_or(&[]),
                groups: block.groups.get(range.clone()).unwrap_or(&[]),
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
        let (records, grid, width) = (self.records, self.grid, self.stored.len());
        let (patterns, numbers) = &self.patterns;
        let line =
            |i: usize| records.row(i, grid) * patterns + numbers.get(i).map_or(0, |&k| k.into());
        let rows: Vec<usize> = range.clone().map(line).collect();
        let row_starts = starts_of(&rows, grid.rows() * patterns);
        let mut next = row_starts.clone();
        let mut block = Block {
            spells: vec![Spell::default(); rows.len()],
            windows: vec![
                Window::default();
                records.until.or(records.regions).map_or(0, |_| rows.len())
            ],
            cells: vec![Cell::default(); records.regions.map_or(0, |_| rows.len())],
            deaths: vec![Death::default(); records.background.map_or(0, |_| rows.len())],
            covariates: vec![0.0; rows.len() * width],
            groups: vec![0; self.covariates.group.map_or(0, |_| rows.len())],
            row_starts,
        };
        let Covariates { proportional, varying, group } = self.covariates;
        let border = proportional.len() + varying.len() * self.design.basis.size() + self.groups;
        let mut totals = Totals { statistic: vec![0.0; border], ..Totals::default() };
        for (i, row) in range.zip(rows) {
            let slot = next[row];
            next[row] += 1;
            let covariates = &mut block.covariates[slot * width..][..width];
            for (out, (values, centre)) in covariates.iter_mut().zip(&self.stored) {
                *out = values[i] - centre;
            }
            if let Some(group) = group {
                block.groups[slot] = group[i] as u32;
            }
            let (span, weight) = (records.span(i, &grid.s), records.weight(i));
            let relative_risk = records.offset.map_or(1.0, |offset| offset[i].exp());
            block.spells[slot] = Spell { span, risk: weight * relative_risk };
            let mut time =
                records.exposure.map_or(records.exit[i] - records.entry(i), |exposure| exposure[i]);
            if let Some(region) = records.region(i) {
                let (events, exposure) = (records.event[i], records.exposure(i));
                let shares = records.times(i, span, &grid.s).map(|piece| piece.1 / exposure);
                let spell = Spell { span: region.span(&grid.s), risk: relative_risk };
                let background = records.background.map_or(0.0, |rates| rates[i]);
                block.spells[slot].risk = 0.0;
                block.windows[slot] = Window { spell, weight, background };
                block.cells[slot] = Cell { events, exposure, shares: shares.collect() };
                if events > 0.0 {
                    totals.saturated += weight * saturated_excess(events, exposure, background);
                }
            } else if let Some(span) = records.window(i, &grid.s) {
                let (spell, background) =
                    (Spell { span, risk: relative_risk }, records.background_in_window(i));
                block.windows[slot] = Window { spell, weight, background };
                time += records.until(i).map_or(0.0, |until| until - records.exit[i]) / 2.0;
            } else if let Some(rates) = records.background.filter(|_| records.event[i] > 0.0) {
                let (events, offset) = (records.event[i], records.offset(i));
                block.deaths[slot] =
                    Death { weight: weight * events, background: rates[i].ln() - offset };
                totals.offsets += weight * events * offset;
                totals.saturated += weight * saturated_excess(events, span.reached, rates[i]);
            } else if records.event[i] > 0.0 {
                self.add_event(i, (row / patterns, span), covariates, &mut totals);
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
        let x = &covariates[covariates.len() - self.covariates.proportional.len()..];
        axpy(&mut totals.statistic, events, x);
        for (effect, z) in self.covariates.varying.iter().enumerate() {
            let (first, values) = self.design.row(bin);
            let curve = x.len() + effect * self.design.basis.size();
            axpy(&mut totals.statistic[curve + first..], events * z[i], values);
        }
        if let Some(group) = self.covariates.group(i) {
            let first = totals.statistic.len() - self.groups;
            totals.statistic[first + group] += events;
        }
    }
}

/// `y log(λ* + λ) - r λ` at its best, for `λ` of zero or more.
fn saturated_excess(events: f64, exposure: f64, background: f64) -> f64 {
    let rate = (events / exposure).max(background);
    events * rate.ln() - exposure * (rate - background)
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

fn chunks(blocks: &[Block], patterns: usize) -> Vec<Chunk> {
    let mut chunks: Vec<Chunk> = Vec::new();
    for line in 0..blocks[0].row_starts.len() - 1 {
        let (row, pattern) = (line / patterns, line % patterns);
        for (index, block) in blocks.iter().enumerate() {
            let (start, end) = (block.row_starts[line], block.row_starts[line + 1]);
            for from in (start..end).step_by(CHUNK) {
                let run = from..end.min(from + CHUNK);
                match chunks.last_mut() {
                    Some(chunk)
                        if (chunk.row, chunk.pattern) == (row, pattern) && chunk.size < CHUNK =>
                    {
                        chunk.size += run.len();
                        chunk.runs.push((index, run));
                    }
                    _ => chunks.push(Chunk {
                        row,
                        pattern,
                        size: run.len(),
                        runs: vec![(index, run)],
                    }),
                }
            }
        }
    }
    chunks
}
