//! The data along one axis, in cells so fine that any spacing can be tried on them.

use crate::basis::Basis;
use crate::bins::{tabulate, Axis, Grid, Integral, Marks, Placed, Records, Region};
use crate::fit::{fit, Control, Criterion, Fit, Smoothing};
use crate::lateral::Bases;
use crate::likelihood::{Covariates, Data, Likelihood};
use crate::model::{Model, Structure};
use crate::rounding::Lattice;
use crate::vector::{axpy, vectorised};
use crate::{Monitor, Result};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// No cell holds more than one part in this many of the events, or of the range.
const PARTS: usize = 100;
/// Nor does the distance from the first value grow by more than this factor across a cell.
const GROWTH: f64 = 1.5;

/// With more long windows than this moved to the ends of their groups, fine splines would
/// take those common ends for features of the hazard.
const MOST_BLURRED: f64 = 1000.0;

pub(super) struct Pilot {
    pub axis: Axis,
    /// By cell: the events at known times, and the time, or expected events, before them.
    pub events: Vec<f64>,
    pub exposure: Vec<f64>,
    /// The start, end and weight of each group of windows.
    pub windows: Vec<[f64; 3]>,
    /// For a table, the region and the exposure of each of those groups.
    pub regions: Vec<(Region, f64)>,
    /// The weight of all data in a fit: below one if groups would show their grain.
    trust: f64,
}

/// Breaks from `min` to `max` that follow the marks.
pub(super) fn fine_breaks(marks: &Marks, [min, max]: [f64; 2]) -> Vec<f64> {
    let mut shares: Vec<f64> = (1..PARTS).map(|k| k as f64 / PARTS as f64).collect();
    // In the tails, halve the share down to a single event.
    let halves = std::iter::successors(Some(0.5 / PARTS as f64), |share| Some(share / 2.0));
    for share in halves.take_while(|share| share * marks.total() >= 1.0).take(30) {
        shares.extend([share, 1.0 - share]);
    }
    let mut cuts: Vec<f64> =
        shares.into_iter().filter_map(|share| marks.cut_above(share)).collect();
    cuts.retain(|&cut| min < cut && cut < max);
    cuts.push(max);
    cuts.sort_by(f64::total_cmp);
    let (mut breaks, widest) = (vec![min], (max - min) / PARTS as f64);
    for cut in cuts {
        while let Some(&here) = breaks.last().filter(|&&here| here < cut) {
            let room = if here > min { widest.min((GROWTH - 1.0) * (here - min)) } else { widest };
            // What is left is cut evenly, so that no sliver remains.
            let steps = ((cut - here) / room - 1e-6).ceil();
            let next = here + (cut - here) / steps;
            breaks.push(if here < next && steps > 1.0 { next } else { cut });
        }
    }
    breaks
}

impl Pilot {
    /// Along `s`. With exact times on a `lattice`, cells hold whole units, which hides the ties.
    pub fn of_time(
        records: &Records,
        marks: &Marks,
        range: [f64; 2],
        lattice: Option<Lattice>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let mut breaks = fine_breaks(marks, range);
        if let Some(lattice) = lattice {
            let inner = breaks.iter().map(|&x| lattice.snap(x, 0.0));
            let half = lattice.unit / 2.0;
            let inner = inner.filter(|&x| range[0] + half < x && x < range[1] - half);
            // A recorded time may be a little above its point.
            breaks = inner.map(|x| x + lattice.slack()).collect();
            breaks.dedup();
            breaks = [&range[..1], &breaks, &range[1..]].concat();
        } else if records.until.is_some() {
            // The first window may be long, and hold the steepest part of the hazard.
            let first = breaks[1] - breaks[0];
            breaks.splice(1..1, (1..8).rev().map(|k| range[0] + first * GROWTH.powi(-k)));
        }
        let grid = Grid::along(Axis::new(&breaks)?)?;
        let (table, (windows, blurred)) = rayon::join(
            || tabulate(&Records { u: None, v: None, until: None, ..*records }, &grid, monitor),
            || super::windows::group(records, &grid.s),
        );
        let table = table?;
        let trust = (MOST_BLURRED / blurred).min(1.0);
        Ok(Self {
            axis: grid.s,
            events: table.events,
            exposure: table.exposure,
            windows,
            regions: Vec::new(),
            trust,
        })
    }

    /// Along `s` in a table, whose cells are summed where they cover the same stretch.
    pub fn of_regions(records: &Records, range: [f64; 2]) -> Result<Self> {
        let mut groups = BTreeMap::<u64, (Region, [f64; 5])>::new();
        for (i, region) in (0..records.count()).filter_map(|i| Some((i, records.region(i)?))) {
            let exposure = records.weight(i) * records.exposure(i);
            let sums = [
                records.events(i),
                exposure,
                exposure * region.ramp,
                exposure * region.fade,
                exposure * region.bend,
            ];
            let group = groups.entry((region.from - range[0]).abs().to_bits());
            axpy(&mut group.or_insert((region, [0.0; 5])).1, 1.0, &sums);
        }
        let (mut breaks, mut windows, mut regions) = (vec![range[0]], Vec::new(), Vec::new());
        for (region, [events, exposure, ramp, fade, bend]) in groups.into_values() {
            let (Region { from, to, .. }, widest) = (region, (range[1] - range[0]) / PARTS as f64);
            // The first cell may hold the steepest part of the hazard.
            let nearest = (to - from) / 32.0;
            let mut here = from;
            while here < to {
                breaks.push(here);
                let room = widest.min(nearest.max((GROWTH - 1.0) * (here - range[0])));
                let steps = ((to - here) / room - 1e-6).ceil();
                here = if steps > 1.0 { here + (to - here) / steps } else { to };
            }
            breaks.push(to);
            windows.push([from, to, events]);
            regions.push((
                Region {
                    ramp: ramp / exposure,
                    fade: fade / exposure,
                    bend: bend / exposure,
                    ..region
                },
                exposure,
            ));
        }
        breaks.push(range[1]);
        breaks.dedup_by(|next, kept| *next - *kept <= 1e-9 * (range[1] - range[0]));
        let (events, exposure) = (vec![0.0; breaks.len() - 1], vec![0.0; breaks.len() - 1]);
        Ok(Self { axis: Axis::new(&breaks)?, events, exposure, windows, regions, trust: 1.0 })
    }

    /// Along a covariate `x`, given the events that each record would expect without it.
    pub fn of_covariate(
        records: &Records,
        (x, expected): (&[f64], &[f64]),
        marks: &Marks,
        range: [f64; 2],
    ) -> Result<Self> {
        let axis = Axis::new(&fine_breaks(marks, range))?;
        let mut sums = vec![[0.0; 3]; axis.bins()];
        for (i, (&x, &expected)) in x.iter().zip(expected).enumerate() {
            let sums = &mut sums[axis.opening(x)];
            *sums = [sums[0] + records.events(i), sums[1] + expected, sums[2] + expected * x];
        }
        let points = sums.iter().zip(axis.points());
        let points =
            points.map(|(sums, middle)| if sums[1] > 0.0 { sums[2] / sums[1] } else { middle });
        let points = points.collect();
        Ok(Self {
            axis: axis.with_points(points),
            events: sums.iter().map(|sums| sums[0]).collect(),
            exposure: sums.iter().map(|sums| sums[1]).collect(),
            windows: Vec::new(),
            regions: Vec::new(),
            trust: 1.0,
        })
    }

    /// Every event with its place, those in windows at the middle.
    pub fn placed_events(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        let windows = self.windows.iter().map(|&[from, to, weight]| ((from + to) / 2.0, weight));
        self.axis.points().zip(self.events.iter().copied()).chain(windows)
    }

    /// About how many events lie between two points, if they spread evenly in cells and windows.
    pub fn events_between(&self, from: f64, to: f64) -> f64 {
        let cells = self.axis.breaks().windows(2).zip(&self.events);
        let cells = cells.map(|(ends, &events)| [ends[0], ends[1], events]);
        let inside = |[start, end, events]: [f64; 3]| {
            events * (end.min(to) - start.max(from)).max(0.0) / (end - start)
        };
        cells.chain(self.windows.iter().copied()).map(inside).sum()
    }

    /// The P-spline on this basis, with differences of this order and the default smoothing.
    pub fn fit(&self, basis: Basis, order: usize, monitor: &Monitor) -> Result<Fit> {
        let columns = self.as_records();
        let [exit, event, exposure, until, weight] = columns.each_ref().map(Vec::as_slice);
        let fields = |x: &Region| [x.from, x.to, x.ramp, x.fade, x.bend];
        let regions: Vec<f64> =
            (0..5).flat_map(|k| self.regions.iter().map(move |x| fields(&x.0)[k])).collect();
        let data = if self.windows.is_empty() {
            Data::Pooled { events: &self.events, exposure: &self.exposure, terms: Vec::new() }
        } else {
            let records = Records {
                entry: Some(exit),
                exit,
                event,
                until: regions.is_empty().then_some(until),
                regions: (!regions.is_empty()).then_some(&regions),
                exposure: Some(exposure),
                weight: Some(weight),
                ..Records::default()
            };
            Data::Individual { records, covariates: Covariates::default() }
        };
        let bases = Bases::along(basis)?;
        let grid = Grid::along(self.axis.clone())?;
        let likelihood = Likelihood::new(&data, grid, bases, None, monitor)?;
        let structure = Structure { orders: [order; 3], ..Structure::default() };
        // Candidates are told apart by whole units of the criterion, so this is close enough.
        let control = Control { max_iterations: 50, tolerance: 1e-3, step_tolerance: 0.02 };
        let smoothing = Smoothing::Search(Criterion::Bayes, vec![f64::NAN]);
        fit(&likelihood, &Model::new(&structure, &likelihood)?, &smoothing, &control, monitor)
    }

    /// With windows: a record for each cell, and one for each group.
    fn as_records(&self) -> [Vec<f64>; 5] {
        let cells = self.axis.points().zip(self.events.iter().zip(&self.exposure));
        let cells =
            cells.map(|(at, (&events, &exposure))| [at, events, exposure, f64::NAN, self.trust]);
        let cells = cells.filter(|cell| cell[2] > 0.0 && !self.windows.is_empty());
        let windows = self.windows.iter().enumerate().map(|(k, &[from, to, events])| {
            match self.regions.get(k) {
                Some(&(_, exposure)) => [to, events, exposure, to, 1.0],
                None => [from, 0.0, 0.0, to, self.trust * events],
            }
        });
        let rows: Vec<[f64; 5]> = cells.chain(windows).collect();
        std::array::from_fn(|k| rows.iter().map(|row| row[k]).collect())
    }
}

/// Each record's weighted events under the crude hazard of all, whose `times` may be pooled.
pub(super) fn expected_events(
    (records, times): (&Records, &Records),
    marks: &Marks,
    range: [f64; 2],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let grid = Grid::along(Axis::new(&fine_breaks(marks, range))?)?;
    let table = tabulate(&Records { u: None, v: None, regions: None, ..*times }, &grid, monitor)?;
    let rate = |bin: usize| {
        if table.events[bin] > 0.0 {
            table.events[bin] / table.exposure[bin]
        } else {
            0.0
        }
    };
    let mut integral = Integral::default();
    integral.load(&grid.s, grid.s.bins(), rate);
    const SIZE: usize = 1 << 14;
    let (records, mut expected) = (Records { u: None, ..*records }, vec![0.0; records.count()]);
    expected.par_chunks_mut(SIZE).enumerate().for_each(|(k, out)| {
        vectorised(
            #[inline(always)]
            || {
                records.for_each_placed(
                    (k * SIZE..k * SIZE + out.len(), &grid),
                    #[inline(always)]
                    |Placed { record, span, share, .. }| {
                        out[record - k * SIZE] +=
                            records.weight(record) * share * integral.over(span);
                    },
                )
            },
        );
    });
    Ok(expected)
}
