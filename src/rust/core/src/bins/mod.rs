//! From follow-up records to events and exposure in bins.

mod axis;
mod distinct;
mod lexis;
mod marks;
mod placed;
pub mod region;
mod relative;
mod scan;
mod table;
mod units;

pub use axis::Axis;
pub(crate) use axis::{Integral, Span};
pub(crate) use distinct::Distinct;
pub use lexis::tabulate_lexis;
pub(crate) use marks::{scatter, Marks};
pub(crate) use placed::Placed;
pub use region::Region;
pub use scan::{scan, status_codes, Fault, Scan};
pub(crate) use table::tabulate_risk;
pub use table::{person_tables, tabulate, Table};
pub(crate) use units::Part;
pub use units::Units;

use crate::error::{require, Result};
use crate::population::Population;
use crate::vector::{axpy, prefetch};

/// Rows by bins of `s`. A row is a bin of `u` and of `v` in a stratum, with `u` running
/// fastest. An axis that a model lacks has one bin.
#[derive(Clone)]
pub struct Grid {
    pub u: Axis,
    pub v: Axis,
    pub strata: usize,
    pub s: Axis,
}

impl Grid {
    /// One time scale.
    pub fn along(s: Axis) -> Result<Self> {
        let whole = Axis::new(&[0.0, 1.0])?;
        Ok(Self { u: whole.clone(), v: whole, strata: 1, s })
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.u.bins() * self.v.bins() * self.strata
    }

    pub fn cells(&self) -> usize {
        self.rows() * self.s.bins()
    }

    #[inline(always)]
    pub(crate) fn cell(&self, row: usize, bin: usize) -> usize {
        bin * self.rows() + row
    }
}

/// Columns of follow-up, borrowed from the caller. An absent column takes its default.
#[derive(Clone, Copy, Default)]
pub struct Records<'a> {
    pub u: Option<&'a [f64]>,
    pub v: Option<&'a [f64]>,
    /// These two count from 1. Without clusters, each record is one.
    pub stratum: Option<&'a [f64]>,
    pub cluster: Option<&'a [f64]>,
    pub entry: Option<&'a [f64]>,
    /// The last time at which the record is known to be free of the event.
    pub exit: &'a [f64],
    /// The number of events at `exit`.
    pub event: &'a [f64],
    /// Where above `exit`: the event fell in `(exit, until]`. Elsewhere NaN.
    pub until: Option<&'a [f64]>,
    /// Makes each record a table cell: this much exposure, all in the bin of `exit`.
    pub exposure: Option<&'a [f64]>,
    /// Spreads each cell over several bins: a matrix with a column for each field of a [`Region`].
    pub regions: Option<&'a [f64]>,
    pub weight: Option<&'a [f64]>,
    pub offset: Option<&'a [f64]>,
    /// The background rate at the event.
    pub background: Option<&'a [f64]>,
    /// What the times were rounded to, if records are to be split into [`Part`]s.
    pub units: Option<Units>,
    /// Makes the hazard a multiple of this population's rate, by which time at risk then counts.
    pub relative_to: Option<Population<'a>>,
}

impl Records<'_> {
    pub fn count(&self) -> usize {
        self.exit.len()
    }

    pub(crate) fn check(&self) -> Result<()> {
        let columns = [
            self.u,
            self.v,
            self.stratum,
            self.cluster,
            self.entry,
            Some(self.event),
            self.until,
            self.exposure,
            self.weight,
            self.offset,
            self.background,
        ];
        require(self.regions.is_none_or(|x| x.len() == 5 * self.count()), "unequal regions")?;
        require(columns.iter().flatten().all(|c| c.len() == self.count()), "unequal columns")
    }

    /// For a caller that takes the records out of their order.
    #[inline(always)]
    pub(crate) fn prefetch(&self, i: usize) {
        let Self { entry, exit, event, until, weight, offset, background, .. } = *self;
        for column in [entry, Some(exit), Some(event), until, weight, offset, background] {
            prefetch(column.and_then(|column| column.get(i)));
        }
    }

    #[inline(always)]
    pub(crate) fn u(&self, i: usize) -> f64 {
        self.u.map_or(0.0, |u| u[i])
    }

    #[inline(always)]
    pub(crate) fn entry(&self, i: usize) -> f64 {
        self.entry.map_or(0.0, |entry| entry[i])
    }

    #[inline(always)]
    pub(crate) fn weight(&self, i: usize) -> f64 {
        self.weight.map_or(1.0, |weight| weight[i])
    }

    #[inline(always)]
    pub(crate) fn offset(&self, i: usize) -> f64 {
        self.offset.map_or(0.0, |offset| offset[i])
    }

    #[inline(always)]
    pub(crate) fn until(&self, i: usize) -> Option<f64> {
        self.until.map(|until| until[i]).filter(|&until| until > self.exit[i])
    }

    /// The events that the background accounts for in the window of a record.
    #[inline(always)]
    pub(crate) fn background_in_window(&self, i: usize) -> f64 {
        self.background.map_or(0.0, |rate| rate[i] * (self.end(i) - self.exit[i]))
    }

    /// The weighted events of a record, at a known time or not.
    #[inline(always)]
    pub(crate) fn events(&self, i: usize) -> f64 {
        let has_window = self.until.map_or(0.0, |until| f64::from(until[i] > self.exit[i]));
        self.weight(i) * (self.event[i] * (1.0 - has_window) + has_window)
    }

    pub(crate) fn has_exact_events(&self) -> bool {
        self.event.iter().any(|&events| events > 0.0)
    }

    /// The exit, or the end of the window.
    #[inline(always)]
    pub(crate) fn end(&self, i: usize) -> f64 {
        // Without a branch, which could not be foreseen.
        self.until.map_or(self.exit[i], |until| until[i].max(self.exit[i]))
    }

    #[inline(always)]
    pub(crate) fn row(&self, i: usize, grid: &Grid) -> usize {
        let stratum = self.stratum.filter(|_| grid.strata > 1).map_or(0, |x| x[i] as usize - 1);
        (stratum * grid.v.bins() + bin_of(self.v, i, &grid.v)) * grid.u.bins()
            + bin_of(self.u, i, &grid.u)
    }

    #[inline(always)]
    pub(crate) fn cluster(&self, i: usize) -> usize {
        self.cluster.map_or(i, |cluster| cluster[i] as usize - 1)
    }

    pub(crate) fn clusters(&self) -> usize {
        self.cluster.map_or(self.count(), |x| crate::vector::largest_magnitude(x) as usize)
    }

    /// The mean of `x` over the time at risk in each of its bins, or an empty bin's point.
    pub fn mean_points(&self, x: &[f64], axis: &Axis) -> Vec<f64> {
        let of = |range: std::ops::Range<usize>| {
            let mut sums = vec![[0.0; 2]; axis.bins()];
            for (i, &x) in range.clone().zip(&x[range]) {
                let time =
                    self.exposure.map_or(self.end(i) - self.entry(i), |exposure| exposure[i]);
                axpy(&mut sums[axis.opening(x)], self.weight(i) * time, &[1.0, x]);
            }
            sums
        };
        let half = x.len() / 2;
        let (mut sums, rest) = if half > 1 << 16 {
            rayon::join(|| of(0..half), || of(half..x.len()))
        } else {
            (of(0..x.len()), Vec::new())
        };
        axpy(sums.as_flattened_mut(), 1.0, rest.as_flattened());
        let mean =
            |(sums, point): ([f64; 2], f64)| if sums[0] > 0.0 { sums[1] / sums[0] } else { point };
        sums.into_iter().zip(axis.points()).map(mean).collect()
    }

    /// The time known to be spent at risk.
    #[inline(always)]
    pub(crate) fn span(&self, i: usize, axis: &Axis) -> Span {
        self.span_of(i, &Part { entry: self.entry(i), exit: self.exit[i], ..Part::default() }, axis)
    }

    #[inline(always)]
    pub fn region(&self, i: usize) -> Option<Region> {
        let columns = self.regions?;
        let [from, to, ramp, fade, bend] = std::array::from_fn(|k| columns[k * self.count() + i]);
        Some(Region { from, to, ramp, fade, bend })
    }

    /// The exposure of a table's cell, or 1.
    pub(crate) fn exposure(&self, i: usize) -> f64 {
        self.exposure.map_or(1.0, |exposure| exposure[i])
    }

    /// The bins of a span with the time in each; or those of the record's region, if it has one.
    #[inline(always)]
    pub(crate) fn times<'x>(
        &self,
        i: usize,
        span: Span,
        axis: &'x Axis,
    ) -> impl Iterator<Item = (usize, f64)> + 'x {
        let region = self.region(i);
        let span = region.map_or(span, |region| region.span(axis));
        let density = move |bin: usize| region.map_or(1.0, |x| x.density(axis.middle(bin)));
        let total = || span.pieces(axis).map(|(bin, time)| time * density(bin)).sum::<f64>();
        let scale = if region.is_some() { self.exposure(i) / total() } else { 1.0 };
        span.pieces(axis).map(move |(bin, time)| (bin, scale * time * density(bin)))
    }

    /// The interval that holds the event, if its time is not known.
    #[inline(always)]
    pub(crate) fn window(&self, i: usize, axis: &Axis) -> Option<Span> {
        self.until(i).map(|until| axis.span(self.exit[i], until))
    }
}

#[inline(always)]
fn bin_of(column: Option<&[f64]>, i: usize, axis: &Axis) -> usize {
    let Some(column) = column else { return 0 };
    axis.opening(column[i])
}

/// Cuts `0..count` into consecutive ranges of `size`.
pub(crate) fn ranges(count: usize, size: usize) -> Vec<std::ops::Range<usize>> {
    (0..count).step_by(size).map(|start| start..count.min(start + size)).collect()
}

/// Where each of so many `keys` starts, and the last ends; and the indices, sorted by their keys.
pub(crate) fn sorted_by(
    indices: std::ops::Range<usize>,
    keys: usize,
    key: impl Fn(usize) -> usize,
) -> (Vec<usize>, Vec<usize>) {
    let (found, mut starts) = (Vec::from_iter(indices.clone().map(key)), vec![0; keys + 2]);
    found.iter().for_each(|key| starts[key + 2] += 1);
    (1..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
    let mut sorted = vec![0; found.len()];
    for (i, key) in indices.zip(found) {
        sorted[starts[key + 1]] = i;
        starts[key + 1] += 1;
    }
    starts.pop();
    (starts, sorted)
}

/// Visits `indices` in short runs: in each, first those that are not `marked`, then those that
/// are. Branches on that can then be foreseen.
#[inline(always)]
pub(crate) fn for_each_sorted(
    indices: std::ops::Range<usize>,
    marked: impl Fn(usize) -> bool,
    mut visit: impl FnMut(usize),
) {
    const RUN: usize = 512;
    let mut sorted = [0; RUN];
    for start in indices.clone().step_by(RUN) {
        let count = RUN.min(indices.end - start);
        let (mut low, mut high) = (0, count);
        for i in start..start + count {
            let mark = usize::from(marked(i));
            (sorted[low], sorted[high - 1]) = (i, i);
            (low, high) = (low + 1 - mark, high - mark);
        }
        for &i in &sorted[..count] {
            visit(i);
        }
    }
}
