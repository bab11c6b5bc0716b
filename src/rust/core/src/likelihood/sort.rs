//! From the caller's columns to [`Spells`].

use super::patterns::Patterns;
use super::spells::{chunks, Block, Cell, Column, Death, Spell, Spells, Stay, Totals, Window};
use super::{saturated_term, Covariates};
use crate::basis::Design;
use crate::bins::{ranges, scatter, sorted_by, Grid, Records, Span};
use crate::error::require;
use crate::terms::{Tabled, Term};
use crate::vector::{axpy, dot, largest_magnitude, sum, vectorised};
use crate::{Error, Monitor, Result};
use rayon::prelude::*;

/// With six covariates, a block is about 2.5 MB.
const BLOCK: usize = 1 << 15;

/// A sketch keeps this many records and events or more, and between a 4th and a 64th of all.
const SKETCH: [usize; 2] = [1 << 14, 1 << 12];

/// With fewer, a sketch would misjudge how the information on a curve changes.
const EVENTS_PER_CURVE: f64 = 300.0;

pub(super) struct Source<'a> {
    records: &'a Records<'a>,
    covariates: &'a Covariates<'a>,
    columns: Vec<Column>,
    term_columns: Vec<Column>,
    /// The columns to store, with their centres.
    stored: Vec<(&'a [f64], f64)>,
    patterns: Patterns,
    /// Each record's pattern.
    numbers: Vec<u8>,
    groups: usize,
    /// Whether any event has a known time.
    has_exact: bool,
    grid: &'a Grid,
    design: &'a Design,
    terms: &'a [Tabled],
    prior: Option<&'a [f64]>,
}

impl<'a> Source<'a> {
    pub fn new(
        records: &'a Records,
        covariates: &'a Covariates,
        (grid, design, terms): (&'a Grid, &'a Design, &'a [Tabled]),
        prior: Option<&'a [f64]>,
    ) -> Result<Self> {
        let changing =
            Vec::from_iter(covariates.varying.iter().copied().chain(covariates.of_terms()));
        let (count, varying) = (records.count(), changing.len());
        let values = [&changing[..], &covariates.proportional[..]].concat();
        require(
            count > 0 && values.iter().chain(&covariates.group).all(|column| column.len() == count),
            "unequal covariates",
        )?;
        let mut columns: Vec<Column> =
            values.par_iter().enumerate().map(|(j, x)| describe(x, j >= varying)).collect();
        if let Some(j) = columns.iter().position(|column| !column.variance.is_finite()) {
            return Err(Error::NotFinite(if j < varying {
                values.len() - varying + j
            } else {
                j - varying
            }));
        }
        // This sets the scale of a curve's prior, which must not tell weights from repeated rows.
        for (column, z) in columns.iter_mut().zip(&changing) {
            if let Some(weights) = records.weight {
                let squares: f64 = weights.iter().zip(*z).map(|(w, z)| w * z * z).sum();
                column.variance = squares / sum(weights);
            }
        }
        let (patterns, numbers) = Patterns::find(&changing);
        let stored = patterns.free.iter().copied().chain(varying..values.len());
        Ok(Self {
            stored: stored.map(|j| (values[j], columns[j].centre)).collect(),
            groups: covariates.group.map_or(0.0, largest_magnitude) as usize,
            has_exact: records.has_exact_events(),
            term_columns: columns.drain(covariates.varying.len()..varying).collect(),
            columns,
            patterns,
            numbers,
            records,
            covariates,
            grid,
            design,
            terms,
            prior,
        })
    }

    pub fn spells(&self, monitor: &Monitor) -> Result<Spells> {
        let sorted = ranges(self.records.count(), BLOCK)
            .into_par_iter()
            .map(|range| monitor.check().map(|()| self.block(&Vec::from_iter(range), 1.0)));
        Ok(self.join(sorted.collect::<Result<_>>()?))
    }

    /// Records from all over a large sample with so many `events`, weighted to stand for all; and
    /// their events at known times, by cell.
    pub fn sketch(&self, events: f64) -> Option<(Spells, Vec<f64>)> {
        let (records, count) = (self.records, self.records.count());
        let step = (count / SKETCH[0]).min(events as usize / SKETCH[1]).min(64);
        // Weights would leave it to chance how much the sketch knows.
        if step < 4 || self.groups > 0 || self.prior.or(records.weight).is_some() {
            return None;
        }
        let kept =
            Vec::from_iter((0..count / step).map(|k| k * step + scatter(k as u64, 16) % step));
        if !self.knows_curves(&kept) {
            return None;
        }
        let mut events = vec![0.0; self.grid.cells()];
        for &i in kept.iter().filter(|_| records.background.or(records.regions).is_none()) {
            let bin = records.span(i, &self.grid.s).last as usize;
            events[self.grid.cell(records.row(i, self.grid), bin)] +=
                step as f64 * records.event[i];
        }
        Some((
            self.join(kept.par_chunks(BLOCK).map(|kept| self.block(kept, step as f64)).collect()),
            events,
        ))
    }

    /// Whether some records have enough events for each curve with a smoothing of its own: in
    /// each stratum, and among those who carry a varying effect.
    fn knows_curves(&self, kept: &[usize]) -> bool {
        let ended = Vec::from_iter(kept.iter().copied().filter(|&i| self.records.events(i) > 0.0));
        let carriers = |x: &[f64]| {
            let mean = ended.iter().map(|&i| x[i]).sum::<f64>() / ended.len() as f64;
            let [second, fourth] =
                [2, 4].map(|k| ended.iter().map(|&i| (x[i] - mean).powi(k)).sum::<f64>());
            second * second / fourth
        };
        let mut by_stratum = vec![0.0; self.grid.strata];
        let size = self.grid.rows() / self.grid.strata;
        ended.iter().for_each(|&i| by_stratum[self.records.row(i, self.grid) / size] += 1.0);
        let columns = self.covariates.varying.iter().copied().chain(self.covariates.of_terms());
        let of_columns = columns.map(carriers);
        of_columns.chain(by_stratum).all(|events| events >= EVENTS_PER_CURVE)
    }

    fn join(&self, sorted: Vec<(Block, Totals)>) -> Spells {
        let (records, (blocks, parts)): (_, (Vec<Block>, Vec<Totals>)) =
            (self.records, sorted.into_iter().unzip());
        let mut totals = parts[0].clone();
        for part in &parts[1..] {
            axpy(&mut totals.statistic, 1.0, &part.statistic);
            totals.offsets += part.offsets;
            totals.saturated += part.saturated;
            totals.time_at_risk += part.time_at_risk;
        }
        Spells {
            count: blocks.iter().map(|block| block.spells.len()).sum(),
            columns: self.columns.clone(),
            term_columns: self.term_columns.clone(),
            width: self.stored.len(),
            groups: self.groups,
            windows: records.until.or(records.regions).is_some(),
            regions: records.regions.is_some(),
            excess: records.background.is_some(),
            chunks: chunks(&blocks, self.patterns.values.len()),
            patterns: self.patterns.clone(),
            totals,
            blocks,
        }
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
    /// Some records, each weighted so many `times`.
    fn block(&self, kept: &[usize], times: f64) -> (Block, Totals) {
        let (records, grid, width) = (self.records, self.grid, self.stored.len());
        let patterns = self.patterns.values.len();
        // Within a line, records with events come together, which makes branches easy to foresee.
        let (starts, sorted) = sorted_by(0..kept.len(), 2 * grid.rows() * patterns, |k| {
            let (i, pattern) = (kept[k], self.numbers.get(kept[k]).map_or(0, |&k| k.into()));
            2 * (records.row(i, grid) * patterns + pattern) + usize::from(records.events(i) > 0.0)
        });
        let events: usize = starts[1..].chunks_exact(2).map(|ends| ends[1] - ends[0]).sum();
        let mut block = Block {
            spells: Vec::with_capacity(sorted.len()),
            windows: Vec::with_capacity(records.until.map_or(0, |_| events)),
            deaths: vec![
                Death::default();
                records.background.filter(|_| self.has_exact).map_or(0, |_| sorted.len())
            ],
            covariates: vec![0.0; sorted.len() * width],
            row_starts: starts.into_iter().step_by(2).collect(),
            ..Block::default()
        };
        let Covariates { proportional, varying, terms, group } = self.covariates;
        let order = Vec::from_iter(sorted.iter().map(|&k| kept[k]));
        block.groups.extend(group.iter().flat_map(|group| order.iter().map(|&i| group[i] as u32)));
        let of_terms: usize = terms.iter().map(Term::size).sum();
        let border =
            proportional.len() + varying.len() * self.design.size() + of_terms + self.groups;
        let mut totals = Totals { statistic: vec![0.0; border], ..Totals::default() };
        vectorised(
            #[inline(always)]
            || {
                for (k, &i) in order.iter().enumerate() {
                    // What is written pushes the columns out of the cache.
                    order.get(k + 16).into_iter().for_each(|&next| records.prefetch(next));
                    self.add_record((i, times * records.weight(i)), &mut block, &mut totals);
                }
            },
        );
        let mut slots = order;
        sorted.iter().enumerate().for_each(|(slot, &k)| slots[k] = slot * width);
        self.store((kept, &slots), times, &mut block.covariates, &mut totals);
        (block, totals)
    }

    /// Writes the covariates of some records to their slots, and adds their share in `Σ y η`.
    /// Each column is read in its own order, and for so few records that their slots stay cached.
    fn store(
        &self,
        (kept, slots): (&[usize], &[usize]),
        times: f64,
        out: &mut [f64],
        totals: &mut Totals,
    ) {
        const RUN: usize = 256;
        let free = self.stored.len() - self.covariates.proportional.len();
        let (mut events, mut column) = (Vec::new(), Vec::new());
        for (kept, slots) in kept.chunks(RUN).zip(slots.chunks(RUN)) {
            if self.has_exact {
                events.clear();
                events.extend(kept.iter().map(|&i| times * self.counted_events(i)));
            }
            for (j, (values, centre)) in self.stored.iter().enumerate() {
                column.clear();
                column.extend(kept.iter().map(|&i| values[i] - centre));
                slots.iter().zip(&column).for_each(|(slot, x)| out[slot + j] = *x);
                if j >= free {
                    totals.statistic[j - free] += dot(&events, &column);
                }
            }
        }
    }

    /// The weight of record `i` in the cell where it ends.
    #[inline(always)]
    fn prior(&self, i: usize) -> f64 {
        let (Some(prior), records) = (self.prior, self.records) else { return 1.0 };
        prior
            [self.grid.cell(records.row(i, self.grid), records.span(i, &self.grid.s).last as usize)]
    }

    /// The `y` of record `i` in `Σ y η`.
    #[inline(always)]
    fn counted_events(&self, i: usize) -> f64 {
        let records = self.records;
        if records.background.or(records.regions).is_some() {
            return 0.0;
        }
        records.weight(i) * self.prior(i) * records.event[i] * f64::from(records.until(i).is_none())
    }

    #[inline(always)]
    fn add_record(&self, (i, weight): (usize, f64), block: &mut Block, totals: &mut Totals) {
        let (records, axis, owner) = (self.records, &self.grid.s, block.spells.len());
        let rate = records.background.map_or(0.0, |rates| rates[i]);
        let (risk, mut time) =
            (if records.offset.is_some() { records.offset(i).exp() } else { 1.0 }, 0.0);
        let part = records.split(
            i,
            #[inline(always)]
            |part| {
                let spell = Spell {
                    span: axis.span(part.entry, part.exit),
                    risk: weight * part.share * risk,
                };
                block.stays.push(Stay { owner, spell });
                time += part.share * (part.exit - part.entry);
            },
        );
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
            if records.relative_to.is_some() {
                totals.offsets += weight * records.event[i] * part.share.ln();
            }
            self.add_event((i, weight), span, totals);
        }
        totals.time_at_risk += weight * risk * time;
    }

    /// Adds the share of record `i` in `Σ y η`, but for `x`, and in the saturated likelihood.
    #[inline(always)]
    fn add_event(&self, (i, weight): (usize, f64), span: Span, totals: &mut Totals) {
        let (records, bin) = (self.records, span.last as usize);
        let weight = weight * self.prior(i);
        let events = weight * records.event[i];
        totals.offsets += events * records.offset(i);
        totals.saturated += weight * saturated_term(records.event[i], span.reached);
        for (effect, z) in self.covariates.varying.iter().enumerate() {
            let (first, values) = self.design.row(bin);
            let curve = self.covariates.proportional.len() + effect * self.design.size();
            axpy(&mut totals.statistic[curve + first..], events * z[i], values);
        }
        for (term, tabled) in self.covariates.terms.iter().zip(self.terms) {
            let Some(z) = term.column else { continue };
            let Covariates { proportional, varying, .. } = self.covariates;
            let out =
                &mut totals.statistic[proportional.len() + varying.len() * self.design.size()..];
            tabled.for_each((records.row(i, self.grid), bin), |k, b| out[k] += events * z[i] * b);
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
