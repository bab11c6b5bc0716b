//! Events and exposure per cell, at a cost that does not depend on a record's length.

use super::{ranges, Distinct, Grid, Placed, Records, Span};
use crate::vector::{axpy, vectorised};
use crate::{Monitor, Result};
use rayon::prelude::*;

#[derive(Clone)]
pub struct Table {
    pub events: Vec<f64>,
    pub exposure: Vec<f64>,
    /// The number of records, by their weights, with time in each cell.
    pub visitors: Vec<f64>,
    /// Whether any record has time there, however small its weight.
    pub visited: Vec<bool>,
}

impl Table {
    pub(super) fn zeros(cells: usize) -> Self {
        Self {
            events: vec![0.0; cells],
            exposure: vec![0.0; cells],
            visitors: vec![0.0; cells],
            visited: vec![false; cells],
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Tally {
    events: f64,
    /// Time of the records that end here, less what those that begin here skip.
    partial: f64,
    /// Weights of the records that begin and end here.
    opened: f64,
    closed: f64,
    /// The same as counts, which stay exact where weights do not.
    entries: u32,
    exits: u32,
}

#[inline(always)]
fn add(row: &mut [Tally], span: Span, weight: f64, weighted_events: f64) {
    let first = &mut row[span.first as usize];
    first.partial -= weight * span.skipped;
    first.opened += weight;
    first.entries += 1;
    let last = &mut row[span.last as usize];
    last.partial += weight * span.reached;
    last.closed += weight;
    last.exits += 1;
    last.events += weighted_events;
}

/// Pools the records. An event in a window counts at the window's end, and those in a region
/// are spread as its exposure is.
pub fn tabulate(records: &Records, grid: &Grid, monitor: &Monitor) -> Result<Table> {
    records.check()?;
    let few = Distinct::by_row(records, grid);
    tabulate_risk(
        &few.as_ref().map_or(*records, |few| few.records(records)),
        grid,
        |_| 1.0,
        monitor,
    )
}

/// Like `tabulate`, with the exposure of record `i` multiplied by `risk(i)`.
pub(crate) fn tabulate_risk(
    records: &Records,
    grid: &Grid,
    risk: impl Fn(usize) -> f64 + Sync,
    monitor: &Monitor,
) -> Result<Table> {
    records.check()?;
    if records.regions.is_some() {
        return tabulate_regions(records, grid, risk, monitor);
    }
    let (cells, bins) = (grid.cells(), grid.s.bins());
    // Each piece has its own tallies, so pieces must be long against the grid.
    let size = (4 * cells).max(1 << 16).max(records.count() / 64);
    let tallies = ranges(records.count(), size).into_par_iter().map(|range| {
        let mut tallies = vec![Tally::default(); cells];
        monitor.check()?;
        vectorised(
            #[inline(always)]
            || {
                records.for_each_placed(
                    (range, grid),
                    #[inline(always)]
                    |Placed { record, row, span, share, events }| {
                        let (row, weight) = (&mut tallies[row * bins..], records.weight(record));
                        add(row, span, weight * share * risk(record), weight * events);
                    },
                )
            },
        );
        Ok(accumulate(&tallies, grid))
    });
    let mut pieces = tallies.collect::<Result<Vec<Table>>>()?.into_iter();
    let mut total = pieces.next().unwrap_or_else(|| Table::zeros(cells));
    for piece in pieces {
        axpy(&mut total.events, 1.0, &piece.events);
        axpy(&mut total.exposure, 1.0, &piece.exposure);
        axpy(&mut total.visitors, 1.0, &piece.visitors);
        total.visited.iter_mut().zip(piece.visited).for_each(|(total, piece)| *total |= piece);
    }
    Ok(total)
}

fn tabulate_regions(
    records: &Records,
    grid: &Grid,
    risk: impl Fn(usize) -> f64,
    monitor: &Monitor,
) -> Result<Table> {
    let mut table = Table::zeros(grid.cells());
    for i in 0..records.count() {
        monitor.check()?;
        let (row, weight) = (records.row(i, grid), records.weight(i));
        for (bin, time) in records.times(i, Span::default(), &grid.s) {
            let (cell, share) = (grid.cell(row, bin), weight * time / records.exposure(i));
            table.events[cell] += share * records.event[i];
            table.exposure[cell] += weight * risk(i) * time;
            table.visitors[cell] += share;
            table.visited[cell] = true;
        }
    }
    Ok(table)
}

fn accumulate(tallies: &[Tally], grid: &Grid) -> Table {
    let mut table = Table::zeros(grid.cells());
    for (row, tallies) in tallies.chunks_exact(grid.s.bins()).enumerate() {
        let (mut staying, mut count) = (0.0, 0);
        for (bin, tally) in tallies.iter().enumerate() {
            let (cell, visitors) = (grid.cell(row, bin), staying + tally.opened);
            table.visited[cell] = count + tally.entries > 0;
            count = count + tally.entries - tally.exits;
            // A cell that nobody visits must come out as exactly zero.
            staying = if count == 0 { 0.0 } else { visitors - tally.closed };
            table.events[cell] = tally.events;
            table.exposure[cell] = staying * grid.s.width(bin) + tally.partial;
            table.visitors[cell] = visitors;
        }
    }
    table
}

/// Writes one table of exposure, or of events, per record.
pub fn person_tables(records: &Records, grid: &Grid, events: bool, out: &mut [f64]) -> Result<()> {
    records.check()?;
    out.fill(0.0);
    for (i, table) in out.chunks_exact_mut(grid.cells()).enumerate() {
        let (row, span) = (records.row(i, grid), records.span(i, &grid.s));
        if events {
            table[grid.cell(row, span.last as usize)] = records.event[i];
        } else {
            for (bin, time) in span.pieces(&grid.s) {
                table[grid.cell(row, bin)] = time;
            }
        }
    }
    Ok(())
}
