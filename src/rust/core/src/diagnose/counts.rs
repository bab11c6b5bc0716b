//! Observed events, and those expected under the smooth hazard that predictions integrate.
//!
//! A binned fit can match every bin and still be far off inside them. So records are
//! counted on a finer grid, cut at the percentiles of the events too.

use super::stretches::{stretches, Stretch};
use super::Fitted;
use crate::basis::Design;
use crate::bins::{ranges, tabulate_risk, Axis, Grid, Marks, Records};
use crate::likelihood::{row_coefficients, Covariates};
use crate::predict::Hazard;
use crate::vector::axpy;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// As many cuts as the search for a misfit has pieces.
const PERCENTILES: usize = 100;

/// Tables over the grid, with `u` running fastest.
pub struct Counts {
    pub grid: Grid,
    pub observed: Vec<f64>,
    pub expected: Vec<f64>,
    /// The time that is expected to be spent at risk within windows.
    pub in_windows: Vec<f64>,
}

impl Counts {
    /// Along `u` and along `s`, with each cell weighted by its `prior`.
    pub fn stretches(&self, prior: Option<&[f64]>) -> [Vec<Stretch>; 2] {
        let rows = self.grid.u.bins();
        let [observed, expected] = [&self.observed, &self.expected].map(|table| {
            let mut margins = [vec![0.0; rows], vec![0.0; self.grid.s.bins()]];
            for (cell, count) in table.iter().enumerate() {
                let weight = prior.map_or(1.0, |prior| prior[cell]);
                let count = if weight > 0.0 { weight * count } else { 0.0 };
                margins[0][cell % rows] += count;
                margins[1][cell / rows] += count;
            }
            margins
        });
        [0, 1].map(|axis| stretches(&observed[axis], &expected[axis]))
    }
}

/// Counts on `grid`, which is refined first if `refine`.
pub fn count(
    (records, covariates): (&Records, &Covariates),
    hazard: &Hazard,
    (grid, refine): (&Grid, bool),
    monitor: &Monitor,
) -> Result<Counts> {
    records.check()?;
    let grid = if refine { refined(records, grid)? } else { grid.clone() };
    let border = &hazard.coefficients[hazard.bases[0].size() * hazard.bases[1].size()..];
    let eta = mean_surface(hazard, &grid);
    let fitted = Fitted::new((records, covariates), (&grid, hazard.bases[1]), (eta, border))?;
    let known = Records { until: None, ..*records };
    let table = tabulate_risk(&known, &grid, |i| fitted.risk(i), monitor)?;
    let (mut observed, mut expected) = (table.events, vec![0.0; grid.cells()]);
    if covariates.varying.is_empty() {
        for cell in (0..grid.cells()).filter(|&cell| table.visited[cell]) {
            expected[cell] = table.exposure[cell].max(0.0) * fitted.hazard[cell];
        }
    }
    let mut in_windows = vec![0.0; grid.cells()];
    if records.until.is_some() || !covariates.varying.is_empty() {
        let size = (records.count() / 8).max(1 << 14);
        let parts = ranges(records.count(), size).into_par_iter().map(|range| {
            let mut tables = [(); 3].map(|()| vec![0.0; grid.cells()]);
            for i in range {
                monitor.check()?;
                fitted.add_by_bin(i, &mut tables);
            }
            Ok(tables)
        });
        for tables in parts.collect::<Result<Vec<_>>>()? {
            axpy(&mut observed, 1.0, &tables[0]);
            axpy(&mut expected, 1.0, &tables[1]);
            axpy(&mut in_windows, 1.0, &tables[2]);
        }
    }
    Ok(Counts { grid, observed, expected, in_windows })
}

impl Fitted<'_> {
    /// Adds what running sums cannot: time-varying effects, and windows. Within a
    /// window, both counts are their expectations given that it holds the event.
    fn add_by_bin(&self, i: usize, [observed, expected, in_windows]: &mut [Vec<f64>; 3]) {
        let Self { records, grid, .. } = self;
        let (row, weight) = (records.row(i, grid), records.weight(i));
        if !self.covariates.varying.is_empty() {
            for (bin, mu) in self.pieces(i, records.span(i, &grid.s)) {
                expected[grid.cell(row, bin)] += weight * mu;
            }
        }
        if let Some(window) = records.window(i, &grid.s) {
            let delta = self.expected(i, window);
            let mut unplaced = weight / -(-delta).exp_m1();
            for ((bin, mu), (_, time)) in self.pieces(i, window).zip(window.pieces(&grid.s)) {
                let placed = -unplaced * (-mu).exp_m1();
                unplaced -= placed;
                let (cell, due) = (grid.cell(row, bin), placed - weight * mu / delta.exp_m1());
                observed[cell] += placed;
                expected[cell] += due;
                in_windows[cell] += if mu > 0.0 { time * due / mu } else { 0.0 };
            }
        }
    }
}

/// The log of the mean hazard over each bin of `s`, by two Gauss-Legendre nodes.
fn mean_surface(hazard: &Hazard, grid: &Grid) -> Vec<f64> {
    let [u, s] = hazard.bases;
    let along_u = Design::new(u, grid.u.points().map(|x| u.clamp(x)));
    let nodes = [-0.5, 0.5].map(|side: f64| {
        let points = grid.s.points().enumerate();
        Design::new(s, points.map(|(bin, x)| s.clamp(x + side * grid.s.width(bin) / 3f64.sqrt())))
    });
    let (mut eta, mut curve) = (vec![0.0; grid.cells()], vec![0.0; s.size()]);
    for row in 0..grid.u.bins() {
        row_coefficients(&along_u, row, &hazard.coefficients, &mut curve);
        for bin in 0..grid.s.bins() {
            let [a, b] = nodes.each_ref().map(|node| node.curve(bin, &curve));
            // log cosh, by its series where that is exact enough, which is nearly everywhere.
            let half = (a - b).abs() / 2.0;
            let excess = if half < 0.05 {
                half * half / 2.0
            } else {
                half + ((-2.0 * half).exp() / 2.0 + 0.5).ln()
            };
            eta[grid.cell(row, bin)] = (a + b) / 2.0 + excess;
        }
    }
    eta
}

/// Adds cuts at the percentiles of the events, and puts each row at its records' mean `u`.
fn refined(records: &Records, grid: &Grid) -> Result<Grid> {
    let marks = |value: &(dyn Fn(usize) -> f64 + Sync)| {
        Marks::new((0..records.count()).map(|i| (value(i), records.events(i))))
    };
    let along_u = || {
        let Some(u) = records.u else { return Ok(grid.u.clone()) };
        let axis = with_percentiles(&grid.u, &marks(&|i| u[i]))?;
        let mut sums: Vec<[f64; 2]> = axis.points().map(|_| [0.0; 2]).collect();
        for (i, &u) in u.iter().enumerate() {
            let time = records.weight(i) * (records.end(i) - records.entry(i));
            let sums = &mut sums[axis.opening(u)];
            *sums = [sums[0] + time, sums[1] + time * u];
        }
        let means = sums.iter().zip(axis.points());
        let means =
            means.map(|(sums, middle)| if sums[0] > 0.0 { sums[1] / sums[0] } else { middle });
        let means = means.collect();
        Ok(axis.with_points(means))
    };
    let (u, s) = rayon::join(along_u, || with_percentiles(&grid.s, &marks(&|i| records.end(i))));
    Ok(Grid { u: u?, s: s? })
}

fn with_percentiles(axis: &Axis, marks: &Marks) -> Result<Axis> {
    let mut breaks = axis.breaks().to_vec();
    let inside = breaks[0]..breaks[axis.bins()];
    let cuts = (1..PERCENTILES).map(|k| marks.quantile(k as f64 / PERCENTILES as f64));
    breaks.extend(cuts.filter(|cut| inside.contains(cut)));
    breaks.sort_by(f64::total_cmp);
    breaks.dedup_by(|next, kept| *next - *kept <= 1e-9 * next.abs());
    Axis::new(&breaks)
}
