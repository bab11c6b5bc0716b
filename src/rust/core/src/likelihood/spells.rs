//! Individual records, rearranged for the likelihood.
//!
//! Records are sorted by row and pattern within blocks that fit the cache, so the cost
//! stays linear. A chunk strings together one row's runs from several blocks.

use super::patterns::Patterns;
use crate::bins::Span;
use std::ops::Range;

/// Enough spells that loading a row, and clearing its tables, costs little beside them.
const CHUNK: usize = 1 << 14;

#[derive(Clone, Copy, Default)]
pub(super) struct Spell {
    pub span: Span,
    /// The frequency weight times `exp(offset)`.
    pub risk: f64,
}

/// More time at risk of the spell that is the `owner`, in its block: a part of a unit.
#[derive(Clone, Copy)]
pub(super) struct Stay {
    pub owner: usize,
    pub spell: Spell,
}

/// The stretch after its owner in which an event fell.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub owner: usize,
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

#[derive(Clone, Default)]
pub(super) struct Block {
    pub spells: Vec<Spell>,
    pub stays: Vec<Stay>,
    pub windows: Vec<Window>,
    pub cells: Vec<Cell>,
    pub deaths: Vec<Death>,
    /// The free `z` and the `x` of each spell.
    pub covariates: Vec<f64>,
    pub groups: Vec<u32>,
    /// By row, and within it by pattern.
    pub row_starts: Vec<usize>,
}

#[derive(Clone)]
pub(super) struct Chunk {
    pub row: usize,
    pub pattern: usize,
    /// A block, and in it some spells, their stays and their windows.
    runs: Vec<(usize, [Range<usize>; 3])>,
    pub size: usize,
}

pub(super) struct Run<'a> {
    /// Where its spells start in their block.
    pub start: usize,
    pub spells: &'a [Spell],
    pub stays: &'a [Stay],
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

#[derive(Clone)]
pub(super) struct Spells {
    pub count: usize,
    pub columns: Vec<Column>,
    pub term_columns: Vec<Column>,
    pub patterns: Patterns,
    /// The number of covariates that are stored with each spell.
    pub width: usize,
    pub groups: usize,
    pub windows: bool,
    pub regions: bool,
    pub excess: bool,
    pub chunks: Vec<Chunk>,
    pub totals: Totals,
    pub blocks: Vec<Block>,
}

impl Spells {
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
            term_columns: self.term_columns.clone(),
            patterns: self.patterns.clone(),
            groups: 0,
            chunks: chunks(&blocks, self.patterns.values.len()),
            totals: self.totals.clone(),
            blocks,
            ..*self
        }
    }

    /// The same without groups, whose `effects` become offsets.
    pub fn with_groups_held(&self, effects: &[f64]) -> Self {
        let mut held = Self { groups: 0, ..self.clone() };
        held.totals.statistic.truncate(self.totals.statistic.len() - self.groups);
        for Block { spells, stays, windows, deaths, groups, .. } in &mut held.blocks {
            let groups = std::mem::take(groups);
            let effect = |i: usize| groups[i].checked_sub(1).map_or(0.0, |k| effects[k as usize]);
            let stays = stays.iter_mut().map(|stay| (stay.owner, &mut stay.spell));
            let windows = windows.iter_mut().map(|window| (window.owner, &mut window.spell));
            for (i, spell) in spells.iter_mut().enumerate().chain(stays).chain(windows) {
                spell.risk *= effect(i).exp();
            }
            deaths.iter_mut().enumerate().for_each(|(i, death)| death.background -= effect(i));
        }
        held
    }

    #[inline(always)]
    pub fn runs<'a>(&'a self, chunk: &'a Chunk) -> impl Iterator<Item = Run<'a>> {
        let width = self.width;
        chunk.runs.iter().map(move |(block, [range, stays, windows])| {
            let block = &self.blocks[*block];
            Run {
                start: range.start,
                spells: &block.spells[range.clone()],
                stays: &block.stays[stays.clone()],
                windows: &block.windows[windows.clone()],
                cells: block.cells.get(range.clone()).unwrap_or(&[]),
                deaths: block.deaths.get(range.clone()).unwrap_or(&[]),
                groups: block.groups.get(range.clone()).unwrap_or(&[]),
                covariates: &block.covariates[range.start * width..range.end * width],
            }
        })
    }
}

fn owned_by<T>(all: &[T], owners: &Range<usize>, owner: impl Fn(&T) -> usize) -> Range<usize> {
    let [from, to] = [owners.start, owners.end].map(|end| all.partition_point(|x| owner(x) < end));
    from..to
}

pub(super) fn chunks(blocks: &[Block], patterns: usize) -> Vec<Chunk> {
    let mut chunks: Vec<Chunk> = Vec::new();
    for line in 0..blocks[0].row_starts.len() - 1 {
        let (row, pattern) = (line / patterns, line % patterns);
        for (index, block) in blocks.iter().enumerate() {
            let (start, end) = (block.row_starts[line], block.row_starts[line + 1]);
            for from in (start..end).step_by(CHUNK) {
                let run = from..end.min(from + CHUNK);
                let stays = owned_by(&block.stays, &run, |stay| stay.owner);
                let windows = owned_by(&block.windows, &run, |window| window.owner);
                let (size, run) = (run.len(), [run, stays, windows]);
                match chunks.last_mut() {
                    Some(chunk)
                        if (chunk.row, chunk.pattern) == (row, pattern) && chunk.size < CHUNK =>
                    {
                        chunk.size += size;
                        chunk.runs.push((index, run));
                    }
                    _ => chunks.push(Chunk { row, pattern, size, runs: vec![(index, run)] }),
                }
            }
        }
    }
    chunks
}
