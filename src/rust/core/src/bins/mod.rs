//! From follow-up records to events and exposure in bins.

mod axis;
mod lexis;
mod marks;
mod scan;
mod table;

pub use axis::Axis;
pub(crate) use axis::{Integral, Span};
pub use lexis::tabulate_lexis;
pub(crate) use marks::Marks;
pub use scan::{scan, status_codes, Fault, Scan};
pub(crate) use table::tabulate_risk;
pub use table::{person_tables, tabulate, Table};

use crate::error::{require, Result};

/// The `(u, s)` grid. One time scale is a grid with a single `u`-bin.
#[derive(Clone)]
pub struct Grid {
    pub u: Axis,
    pub s: Axis,
}

impl Grid {
    /// One time scale.
    pub fn along(s: Axis) -> Result<Self> {
        Ok(Self { u: Axis::new(&[0.0, 1.0])?, s })
    }

    pub fn cells(&self) -> usize {
        self.u.bins() * self.s.bins()
    }

    #[inline(always)]
    pub(crate) fn cell(&self, row: usize, bin: usize) -> usize {
        bin * self.u.bins() + row
    }
}

/// Columns of follow-up, borrowed from the caller. An absent column takes its default.
#[derive(Clone, Copy, Default)]
pub struct Records<'a> {
    pub u: Option<&'a [f64]>,
    pub entry: Option<&'a [f64]>,
    /// The last time at which the record is known to be free of the event.
    pub exit: &'a [f64],
    /// The number of events at `exit`.
    pub event: &'a [f64],
    /// Where above `exit`: the event fell in `(exit, until]`. Elsewhere NaN.
    pub until: Option<&'a [f64]>,
    /// Makes each record a table cell: this much exposure, all in the bin of `exit`.
    pub exposure: Option<&'a [f64]>,
    pub weight: Option<&'a [f64]>,
    pub offset: Option<&'a [f64]>,
}

impl Records<'_> {
    pub fn count(&self) -> usize {
        self.exit.len()
    }

    pub(crate) fn check(&self) -> Result<()> {
        let columns = [
            self.u,
            self.entry,
            Some(self.event),
            self.until,
            self.exposure,
            self.weight,
            self.offset,
        ];
        require(columns.iter().flatten().all(|c| c.len() == self.count()), "unequal columns")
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

    /// The weighted events of a record, at a known time or not.
    #[inline(always)]
    pub(crate) fn events(&self, i: usize) -> f64 {
        self.weight(i) * if self.until(i).is_some() { 1.0 } else { self.event[i] }
    }

    /// The exit, or the end of the window.
    #[inline(always)]
    pub(crate) fn end(&self, i: usize) -> f64 {
        self.until(i).unwrap_or(self.exit[i])
    }

    #[inline(always)]
    pub(crate) fn row(&self, i: usize, grid: &Grid) -> usize {
        self.u.map_or(0, |u| grid.u.opening(u[i]))
    }

    /// The time known to be spent at risk.
    #[inline(always)]
    pub(crate) fn span(&self, i: usize, axis: &Axis) -> Span {
        match self.exposure {
            Some(exposure) => Span::within(axis.closing(self.exit[i]), exposure[i]),
            None => axis.span(self.entry(i), self.exit[i]),
        }
    }

    /// The interval that holds the event, if its time is not known.
    #[inline(always)]
    pub(crate) fn window(&self, i: usize, axis: &Axis) -> Option<Span> {
        self.until(i).map(|until| axis.span(self.exit[i], until))
    }
}

/// Cuts `0..count` into consecutive ranges of `size`.
pub(crate) fn ranges(count: usize, size: usize) -> Vec<std::ops::Range<usize>> {
    (0..count).step_by(size).map(|start| start..count.min(start + size)).collect()
}
