//! From the caller's columns to [`Spells`].

use super::patterns::Patterns;
use super::spells::{chunks, Block, Cell, Column, Death, Spell, Spells, Stay, Totals, Window};
use super::{saturated_term, Covariates};
use crate::basis::Design;
use crate::bins::{ranges, sorted_by, Grid, Records, Span};
use crate::error::require;
use crate::vector::{axpy, largest_magnitude, sum, vectorised};
use crate::{Error, Monitor, Result};
use rayon::prelude::*;
use std::ops::Range;

/// With six covariates, a block is about 2.5 MB.
const BLOCK: usize = 1 << 15;

struct Source<'a> {
    records: &'a Records<'a>,
    covariates: &'a Covariates<'a>,
    /// The columns to store, with their centres.
    stored: Vec<(&'a [f64], f64)>,
    /// The number of patterns, and each record's.
    patterns: (usize, Vec<u8>),
    groups: usize,
    /// Whether any event has a known time.
    has_exact: bool,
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
            has_exact: records.has_exact_events(),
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
            regions: records.regions.is_some(),
            excess: records.background.is_some(),
            chunks: chunks(&blocks, patterns.values.len()),
            patterns,
            totals,
            blocks,
        })
    }
}

fn describe(x: &[f64], centred: bool) -> Column {
    let n = x.len() as f64;
    let centre = if centred { sum(x) / n } else { 0.0 };
    let (mut squares, mut reach) = ([0.0; 8], [0.0; 8]);
    let mut add = |values: &[f64]| {
        for ((squares, reach), x) in squares.iter_mut().zip(&mut reach).zip(values) {
            let distance = (x - centre).abs();
            *squares += distance * distance;
            *reach = if distance > *reach { distance } else { *reach };
        }
    };
    x.chunks_exact(8).for_each(&mut add);
    add(x.chunks_exact(8).remainder());
    Column { centre, variance: sum(&squares) / n, reach: largest_magnitude(&reach) }
}

impl Source<'_> {
    fn block(&self, range: Range<usize>) -> (Block, Totals) {
        let (records, grid, width) = (self.records, self.grid, self.stored.len());
        let (patterns, numbers) = &self.patterns;
        let line =
            |i: usize| records.row(i, grid) * patterns + numbers.get(i).map_or(0, |&k| k.into());
        let (row_starts, sorted) = sorted_by(range.clone(), grid.rows() * patterns, line);
        let has_window = |&i: &usize| records.until(i).is_some();
        let mut block = Block {
            spells: Vec::with_capacity(sorted.len()),
            windows: Vec::with_capacity(range.filter(has_window).count()),
            deaths: vec![
                Death::default();
                records.background.filter(|_| self.has_exact).map_or(0, |_| sorted.len())
            ],
            covariates: vec![0.0; sorted.len() * width],
            row_starts,
            ..Block::default()
        };
        for (j, (values, centre)) in self.stored.iter().enumerate() {
            for (out, &i) in block.covariates.chunks_exact_mut(width).zip(&sorted) {
                out[j] = values[i] - centre;
            }
        }
        let Covariates { proportional, varying, group } = self.covariates;
        block.groups.extend(group.iter().flat_map(|group| sorted.iter().map(|&i| group[i] as u32)));
        let border = proportional.len() + varying.len() * self.design.basis.size() + self.groups;
        let mut totals = Totals { statistic: vec![0.0; border], ..Totals::default() };
        vectorised(
            #[inline(always)]
            || sorted.iter().for_each(|&i| self.add_record(i, &mut block, &mut totals)),
        );
        (block, totals)
    }

    #[inline(always)]
    fn add_record(&self, i: usize, block: &mut Block, totals: &mut Totals) {
        let (records, axis, owner) = (self.records, &self.grid.s, block.spells.len());
        let (weight, rate) = (records.weight(i), records.background.map_or(0.0, |rates| rates[i]));
        let (risk, mut time) = (records.offset.map_or(1.0, |offset| offset[i].exp()), 0.0);
        let part = records.split(i, |part| {
            let spell =
                Spell { span: axis.span(part.entry, part.exit), risk: weight * part.share * risk };
            block.stays.push(Stay { owner, spell });
            time += part.share * (part.exit - part.entry);
        });
        let span = records.span_of(i, &part, axis);
        // A part without a share may lie where nobody is at risk.
        let held = if part.share > 0.0 { span } else { Span::within(0, 0.0) };
        block.spells.push(Spell { span: held, risk: weight * part.share * risk });
        time +=
            records.exposure.map_or(part.share * (part.exit - part.entry), |exposure| exposure[i]);
        if let Some(region) = records.region(i) {
            let (events, exposure) = (records.event[i], records.exposure(i));
            let shares = records.times(i, span, axis).map(|piece| piece.1 / exposure);
            let spell = Spell { span: region.span(axis), risk };
            block.spells[owner].risk = 0.0;
            block.windows.push(Window { owner, spell, weight, background: rate });
            block.cells.push(Cell { events, exposure, shares: shares.collect() });
            if events > 0.0 {
                totals.saturated += weight * saturated_excess(events, exposure, rate);
            }
        } else if part.has_window() {
            let spell =
                Spell { span: axis.span(part.exit, part.until), risk: risk * part.window_share };
            let length = part.window_share * (part.until - part.exit);
            block.windows.push(Window { owner, spell, weight, background: rate * length });
            time += length / 2.0;
        } else if records.background.is_some() && records.event[i] > 0.0 {
            let (events, offset) = (records.event[i], records.offset(i));
            block.deaths[owner] = Death { weight: weight * events, background: rate.ln() - offset };
            totals.offsets += weight * events * offset;
            totals.saturated += weight * saturated_excess(events, span.reached, rate);
        } else if records.event[i] > 0.0 {
            let covariates = &block.covariates[owner * self.stored.len()..][..self.stored.len()];
            self.add_event(i, span, covariates, totals);
        }
        totals.time_at_risk += weight * risk * time;
    }

    /// Adds the share of record `i` in `Σ y η`, and in the saturated likelihood.
    #[inline(always)]
    fn add_event(&self, i: usize, span: Span, covariates: &[f64], totals: &mut Totals) {
        let (records, bin) = (self.records, span.last as usize);
        let weight = records.weight(i)
            * self.prior.map_or(1.0, |prior| prior[self.grid.cell(records.row(i, self.grid), bin)]);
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
