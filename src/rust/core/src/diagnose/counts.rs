//! Observed events, and those expected under the smooth hazard that predictions integrate.
//!
//! A binned fit can match every bin and still be far off inside them. So records are
//! counted on a finer grid, cut at the percentiles of the events too.

use super::stretches::{diagonal_stretches, stratum_stretches, stretches, Stretch};
use super::Fitted;
use crate::basis::{Basis, Design};
use crate::bins::{scatter, tabulate_risk, Axis, Distinct, Grid, Marks, Records};
use crate::error::require;
use crate::lateral::Lateral;
use crate::likelihood::{Covariates, Data, Likelihood};
use crate::predict::Hazard;
use crate::terms::{add_baseline, Tabled};
use crate::vector::{axpy, sum};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// As many cuts as the search for a misfit has pieces.
const PERCENTILES: usize = 100;
/// Enough to find those percentiles along a running clock.
const CLOCK_BINS: usize = 1000;

/// Tables over the grid, with `u` running fastest.
pub struct Counts {
    pub grid: Grid,
    pub observed: Vec<f64>,
    pub expected: Vec<f64>,
    /// The time that is expected to be spent at risk within windows.
    pub in_windows: Vec<f64>,
}

impl Counts {
    /// Along `u`, `v` and `s`, with each cell weighted by its `prior`.
    pub fn stretches(&self, prior: Option<&[f64]>) -> [Vec<Stretch>; 3] {
        let Grid { u, v, s, .. } = &self.grid;
        let [observed, expected] = [&self.observed, &self.expected].map(|table| {
            let mut margins = [u, v, s].map(|axis| vec![0.0; axis.bins()]);
            for (line, counts) in table.chunks_exact(u.bins()).enumerate() {
                let mut total = 0.0;
                for (k, count) in counts.iter().enumerate() {
                    let weight = prior.map_or(1.0, |prior| prior[line * u.bins() + k]);
                    let count = if weight > 0.0 { weight * count } else { 0.0 };
                    margins[0][k] += count;
                    total += count;
                }
                margins[1][line % v.bins()] += total;
                margins[2][line / (v.bins() * self.grid.strata)] += total;
            }
            margins
        });
        [0, 1, 2].map(|axis| stretches(&observed[axis], &expected[axis]))
    }

    /// Along a running clock, which has these weights of `u`, `v` and `s`. Each cell counts where
    /// its point is. `None` if all are at one reading.
    pub fn along_clock(
        &self,
        clock: [f64; 3],
        prior: Option<&[f64]>,
    ) -> Option<(Axis, Vec<Stretch>)> {
        let Grid { u, v, s, .. } = &self.grid;
        let rows = v.points().flat_map(|v| u.points().map(move |u| clock[0] * u + clock[1] * v));
        let rows = Vec::from_iter(rows).repeat(self.grid.strata);
        let readings = s.points().flat_map(|s| rows.iter().map(move |row| row + clock[2] * s));
        let weight = |cell: usize| prior.map_or(1.0, |prior| prior[cell]);
        let used =
            readings.enumerate().filter(|&(k, _)| self.expected[k] != 0.0 && weight(k) > 0.0);
        let used: Vec<(usize, f64)> = used.collect();
        let [low, high] =
            used.iter().fold([f64::MAX, f64::MIN], |[a, b], x| [x.1.min(a), x.1.max(b)]);
        let breaks = (0..=CLOCK_BINS).map(|k| low + (high - low) * k as f64 / CLOCK_BINS as f64);
        let axis = Axis::new(&Vec::from_iter(breaks)).ok()?;
        let mut sums = [(); 2].map(|()| vec![0.0; CLOCK_BINS]);
        for (cell, reading) in used {
            let bin = axis.opening(reading);
            sums[0][bin] += weight(cell) * self.observed[cell];
            sums[1][bin] += weight(cell) * self.expected[cell];
        }
        Some((axis, diagonal_stretches(&sums[0], &sums[1])))
    }

    /// Along `s` in each stratum, if there are several. A small one is lost in the sum of all.
    pub fn by_stratum(&self) -> Vec<Vec<Stretch>> {
        let (strata, rows) = (self.grid.strata, self.grid.rows());
        let of_stratum = |k: usize| {
            let [observed, expected] = [&self.observed, &self.expected].map(|table| {
                let sums = table.chunks_exact(rows / strata).skip(k).step_by(strata);
                sums.map(sum).collect::<Vec<f64>>()
            });
            // A large stratum has a say in the knots and the smoothing.
            if 4.0 * sum(&observed) > sum(&self.observed) {
                stretches(&observed, &expected)
            } else {
                stratum_stretches(&observed, &expected, strata)
            }
        };
        (0..strata).filter(|_| strata > 1).map(of_stratum).collect()
    }

    /// One of the tables over `u` and `s` alone.
    pub fn in_plane(&self, table: &[f64]) -> Vec<f64> {
        let width = self.grid.u.bins();
        let mut plane = vec![0.0; width * self.grid.s.bins()];
        for (out, rows) in plane.chunks_exact_mut(width).zip(table.chunks_exact(self.grid.rows())) {
            rows.chunks_exact(width).for_each(|line| axpy(out, 1.0, line));
        }
        plane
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
    let border = &hazard.coefficients[hazard.bases.surface()..];
    require(border.len() >= covariates.first_group(&hazard.bases), "wrong coefficients")?;
    let eta = mean_surface(hazard, covariates, &grid);
    let fitted = Fitted::new((records, covariates), (&grid, hazard.bases), (eta, border))?;
    if records.regions.is_some() {
        return fitted.count_regions(monitor);
    }
    let is_plain = covariates.are_proportional() && records.background.is_none();
    if let Some(few) =
        is_plain.then(|| Distinct::with_risks(records, &grid, &fitted.risks)).flatten()
    {
        let offsets = Vec::from_iter(few.more[0].iter().map(|risk| risk.ln() + fitted.level));
        let records = Records { offset: Some(&offsets), ..few.records(records) };
        let none = Covariates::default();
        return Fitted::new((&records, &none), (&grid, hazard.bases), (fitted.eta, &[]))?
            .count_records(hazard, monitor);
    }
    fitted.count_records(hazard, monitor)
}

impl Fitted<'_> {
    fn count_records(&self, hazard: &Hazard, monitor: &Monitor) -> Result<Counts> {
        let (records, covariates, grid) = (self.records, self.covariates, self.grid);
        // Against a background, an event counts by the excess's share in it.
        let shares: Option<Vec<f64>> =
            records.background.filter(|_| records.has_exact_events()).map(|_| {
                let all = (0..records.count()).into_par_iter().with_min_len(1 << 12);
                all.map(|i| records.event[i] * self.share(i)).collect()
            });
        let event = shares.as_deref().unwrap_or(records.event);
        let known = Records { until: None, background: None, event, ..*records };
        let table = tabulate_risk(&known, grid, |i| self.risk(i), monitor)?;
        let (observed, mut expected) = (table.events, vec![0.0; grid.cells()]);
        if covariates.are_proportional() {
            for cell in (0..grid.cells()).filter(|&cell| table.visited[cell]) {
                expected[cell] = table.exposure[cell].max(0.0) * self.hazard[cell];
            }
        } else {
            // The likelihood has the quick ways to sum time-varying effects.
            let data = Data::Individual { records: known, covariates: covariates.clone() };
            let likelihood = Likelihood::new(&data, grid.clone(), hazard.bases, None, monitor)?;
            expected = likelihood.expected(&hazard.coefficients, monitor)?;
            let (at_points, means) = (likelihood.surface(&hazard.coefficients), &self.eta);
            for ((expected, mean), at_point) in expected.iter_mut().zip(means).zip(at_points) {
                *expected *= if *expected > 0.0 { (mean - at_point).exp() } else { 0.0 };
            }
        }
        let mut tables = [observed, expected, vec![0.0; grid.cells()]];
        if records.until.is_some() {
            self.count_windows(&mut tables, monitor)?;
        }
        let [observed, expected, in_windows] = tables;
        Ok(Counts { grid: grid.clone(), observed, expected, in_windows })
    }

    /// The events of a region are shared among its bins as the fit expects.
    fn count_regions(&self, monitor: &Monitor) -> Result<Counts> {
        let Self { records, grid, .. } = self;
        let [mut observed, mut expected, in_windows] = [(); 3].map(|()| vec![0.0; grid.cells()]);
        for i in 0..records.count() {
            monitor.check()?;
            let (row, span) = (self.row(i), records.span(i, &grid.s));
            let ratio = self.ratio(i, self.expected(i, span));
            for (bin, mu) in self.pieces(i, span) {
                observed[grid.cell(row, bin)] += records.weight(i) * mu * ratio;
                expected[grid.cell(row, bin)] += records.weight(i) * mu;
            }
        }
        Ok(Counts { grid: (*grid).clone(), observed, expected, in_windows })
    }
}

/// The log of the mean hazard over each bin of `s`, by two Gauss-Legendre nodes.
/// In a table that was saved with its `cells`, each has one rate throughout.
fn mean_surface(hazard: &Hazard, covariates: &Covariates, grid: &Grid) -> Vec<f64> {
    let (s, lateral) = (hazard.bases.s, Lateral::at(&hazard.bases, grid, Basis::clamp));
    let of_terms =
        &hazard.coefficients[hazard.bases.surface() + covariates.first_term(&hazard.bases)..];
    let [a, b] = if hazard.cells.is_empty() { [-0.5, 0.5] } else { [0.0; 2] }.map(|side: f64| {
        let points = grid.s.points().enumerate();
        let nodes = Vec::from_iter(
            points.map(|(bin, x)| s.clamp(x + side * grid.s.width(bin) / 3f64.sqrt())),
        );
        let design = Design::new(s, nodes.iter().copied());
        let (mut eta, mut curve) = (vec![0.0; grid.cells()], vec![0.0; s.size()]);
        for row in 0..grid.rows() {
            hazard.bases.along_s(lateral.row(row), &hazard.coefficients, &mut curve);
            (0..grid.s.bins()).for_each(|bin| eta[grid.cell(row, bin)] = design.curve(bin, &curve));
        }
        let moved = Grid { s: grid.s.clone().with_points(nodes), ..grid.clone() };
        add_baseline(&Tabled::all(&covariates.terms, &moved), grid, of_terms, &mut eta);
        eta
    });
    let mean = |(a, b): (f64, f64)| {
        // log cosh, by its series where that is exact enough, which is nearly everywhere.
        let half = (a - b).abs() / 2.0;
        let excess = if half < 0.05 {
            half * half / 2.0
        } else {
            half + ((-2.0 * half).exp() / 2.0 + 0.5).ln()
        };
        (a + b) / 2.0 + excess
    };
    a.into_iter().zip(b).map(mean).collect()
}

/// Adds cuts at the percentiles of the events, and puts each row at its records' mean `u`.
fn refined(records: &Records, grid: &Grid) -> Result<Grid> {
    // These only place the cuts, for which a quarter of a million records will do.
    let step = (records.count() >> 18).max(1);
    let marks = |value: &(dyn Fn(usize) -> f64 + Sync)| {
        Marks::of(records.count() / step, |k| {
            let i = k * step + if step > 1 { scatter(k as u64, 16) % step } else { 0 };
            (value(i), records.events(i))
        })
    };
    let along_u = || {
        // With strata or `v`, finer rows would make the table large.
        let Some(u) = records.u.filter(|_| grid.rows() == grid.u.bins()) else {
            return Ok(grid.u.clone());
        };
        let axis = with_percentiles(&grid.u, &marks(&|i| u[i]))?;
        let means = records.mean_points(u, &axis);
        Ok(axis.with_points(means))
    };
    let (u, s) = rayon::join(along_u, || with_percentiles(&grid.s, &marks(&|i| records.end(i))));
    Ok(Grid { u: u?, s: s?, ..grid.clone() })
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
