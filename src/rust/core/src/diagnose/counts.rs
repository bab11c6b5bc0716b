//! Observed events, and those expected under the smooth hazard that predictions integrate.
//!
//! A binned fit can match every bin and still be far off inside them. So records are
//! counted on a finer grid, cut at the percentiles of the events too.

use super::stretches::{stratum_stretches, stretches, Stretch};
use super::Fitted;
use crate::basis::{Basis, Design};
use crate::bins::{tabulate_risk, Axis, Grid, Marks, Records};
use crate::lateral::Lateral;
use crate::likelihood::{Covariates, Data, Likelihood};
use crate::predict::Hazard;
use crate::vector::{axpy, sum};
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
    let eta = mean_surface(hazard, &grid);
    let fitted = Fitted::new((records, covariates), (&grid, hazard.bases), (eta, border))?;
    if records.regions.is_some() {
        return fitted.count_regions(monitor);
    }
    // Against a background, an event counts by the excess's share in it.
    let shares: Option<Vec<f64>> =
        records.background.filter(|_| records.has_exact_events()).map(|_| {
            let all = (0..records.count()).into_par_iter().with_min_len(1 << 12);
            all.map(|i| records.event[i] * fitted.share(i)).collect()
        });
    let event = shares.as_deref().unwrap_or(records.event);
    let known = Records { until: None, background: None, event, ..*records };
    let table = tabulate_risk(&known, &grid, |i| fitted.risk(i), monitor)?;
    let (observed, mut expected) = (table.events, vec![0.0; grid.cells()]);
    if covariates.varying.is_empty() {
        for cell in (0..grid.cells()).filter(|&cell| table.visited[cell]) {
            expected[cell] = table.exposure[cell].max(0.0) * fitted.hazard[cell];
        }
    } else {
        // The likelihood has the quick ways to sum time-varying effects.
        let data = Data::Individual { records: known, covariates: covariates.clone() };
        let likelihood = Likelihood::new(&data, grid.clone(), hazard.bases, None, monitor)?;
        expected = likelihood.expected(&hazard.coefficients, monitor)?;
        let (at_points, means) = (likelihood.surface(&hazard.coefficients), &fitted.eta);
        for ((expected, mean), at_point) in expected.iter_mut().zip(means).zip(at_points) {
            *expected *= if *expected > 0.0 { (mean - at_point).exp() } else { 0.0 };
        }
    }
    let mut tables = [observed, expected, vec![0.0; grid.cells()]];
    if records.until.is_some() {
        fitted.count_windows(&mut tables, monitor)?;
    }
    let [observed, expected, in_windows] = tables;
    Ok(Counts { grid, observed, expected, in_windows })
}

impl Fitted<'_> {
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
fn mean_surface(hazard: &Hazard, grid: &Grid) -> Vec<f64> {
    let (s, lateral) = (hazard.bases.s, Lateral::at(&hazard.bases, grid, Basis::clamp));
    let nodes = if hazard.cells.is_empty() { [-0.5, 0.5] } else { [0.0; 2] }.map(|side: f64| {
        let points = grid.s.points().enumerate();
        Design::new(s, points.map(|(bin, x)| s.clamp(x + side * grid.s.width(bin) / 3f64.sqrt())))
    });
    let (mut eta, mut curve) = (vec![0.0; grid.cells()], vec![0.0; s.size()]);
    for row in 0..grid.rows() {
        hazard.bases.along_s(lateral.row(row), &hazard.coefficients, &mut curve);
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
    let marks = |i: usize, value: f64| (value, records.events(i));
    let along_u = || {
        // With strata or `v`, finer rows would make the table large.
        let Some(u) = records.u.filter(|_| grid.rows() == grid.u.bins()) else {
            return Ok(grid.u.clone());
        };
        let axis = with_percentiles(&grid.u, &Marks::of(u.len(), |i| marks(i, u[i])))?;
        let means = records.mean_points(u, &axis);
        Ok(axis.with_points(means))
    };
    let (u, s) = rayon::join(along_u, || {
        with_percentiles(&grid.s, &Marks::of(records.count(), |i| marks(i, records.end(i))))
    });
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
