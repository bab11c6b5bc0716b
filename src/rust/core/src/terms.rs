//! Smooth functions of the time scales that are no part of `A`: a curve in a running clock such
//! as `t = u + s`, or the effect of a column along any clock.
//!
//! Each is a function of the cell, so no record is split for it.

use crate::basis::{Basis, Design};
use crate::bins::Grid;
use crate::lateral::{Bases, Lateral};
use crate::vector::axpy;

/// Its coefficients are laid out as those of `A`, with the clock in the place of `s`.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    pub bases: Bases,
    /// The weights of `u`, `v` and `s` in the clock.
    pub clock: [f64; 3],
    /// What it multiplies. Without a column it belongs to the baseline.
    pub column: Option<&'a [f64]>,
}

impl Term<'_> {
    pub fn size(&self) -> usize {
        self.bases.surface()
    }

    #[inline(always)]
    pub(crate) fn reading(&self, [u, v, s]: [f64; 3]) -> f64 {
        self.clock[0] * u + self.clock[1] * v + self.clock[2] * s
    }

    /// Visits each coefficient whose spline is not zero at a `place`, with that value. Beyond the
    /// bases, that is the nearest place within them.
    #[inline(always)]
    pub(crate) fn for_each(
        &self,
        place: [f64; 3],
        stratum: usize,
        mut visit: impl FnMut(usize, f64),
    ) {
        let Bases { u, s, strata, .. } = &self.bases;
        let ((at, across), (first, along)) =
            (u.at(u.clamp(place[0])), s.at(s.clamp(self.reading(place))));
        let start = stratum.min(strata - 1) * u.size() + at;
        for (l, b) in (first..).zip(&along[..s.order()]) {
            let column = l * self.bases.lateral() + start;
            (column..).zip(&across[..u.order()]).for_each(|(k, a)| visit(k, a * b));
        }
    }
}

/// A term at the points of a grid.
pub(crate) struct Tabled {
    pub bases: Bases,
    pub clock: [f64; 3],
    /// The number of its column among those of all terms.
    pub column: Option<usize>,
    /// Where its coefficients start among those of all terms.
    pub first: usize,
    pub lateral: Lateral,
    /// For each row of one stratum.
    designs: Vec<Design>,
}

impl Tabled {
    pub fn all(terms: &[Term], grid: &Grid) -> Vec<Self> {
        let table = |(k, term): (usize, &Term)| {
            let (basis, before) = (term.bases.s, &terms[..k]);
            let along = |[u, v]: [f64; 2]| {
                Design::new(basis, grid.s.points().map(|s| basis.clamp(term.reading([u, v, s]))))
            };
            let rows = grid.v.points().flat_map(|v| grid.u.points().map(move |u| [u, v]));
            Self {
                bases: term.bases,
                clock: term.clock,
                column: term.column.map(|_| before.iter().filter(|x| x.column.is_some()).count()),
                first: before.iter().map(Term::size).sum(),
                lateral: Lateral::at(&term.bases, grid, Basis::clamp),
                designs: rows.map(along).collect(),
            }
        };
        terms.iter().enumerate().map(table).collect()
    }

    #[inline(always)]
    pub fn design(&self, row: usize) -> &Design {
        &self.designs[row % self.designs.len()]
    }

    /// As [`Term::for_each`] in a cell, with coefficients counted over all terms.
    #[inline(always)]
    pub fn for_each(&self, (row, bin): (usize, usize), mut visit: impl FnMut(usize, f64)) {
        let (first, along) = self.design(row).row(bin);
        for (l, b) in (first..).zip(along) {
            let column = self.first + l * self.bases.lateral();
            self.lateral.row(row).iter().for_each(|&(k, a)| visit(column + k, a * b));
        }
    }

    /// Adds the term to a `table` by cell, given the coefficients of all terms.
    pub fn add_to(&self, grid: &Grid, coefficients: &[f64], table: &mut [f64]) {
        let mut curve = vec![0.0; self.bases.s.size()];
        for row in 0..grid.rows() {
            self.bases.along_s(self.lateral.row(row), &coefficients[self.first..], &mut curve);
            for bin in 0..grid.s.bins() {
                table[grid.cell(row, bin)] += self.design(row).curve(bin, &curve);
            }
        }
    }

    /// The share of the `events` by cell under each of its coefficients.
    pub fn shares(&self, grid: &Grid, events: &[f64]) -> Vec<f64> {
        let (mut shares, total) = (vec![0.0; self.bases.surface()], events.iter().sum::<f64>());
        for (cell, y) in events.iter().enumerate().filter(|cell| *cell.1 > 0.0) {
            let place = (cell % grid.rows(), cell / grid.rows());
            self.for_each(place, |k, b| axpy(&mut shares[k - self.first..], y / total, &[b]));
        }
        shares
    }
}

/// Adds the terms that belong to the baseline to its log-hazard by cell.
pub(crate) fn add_baseline(terms: &[Tabled], grid: &Grid, coefficients: &[f64], eta: &mut [f64]) {
    for term in terms.iter().filter(|term| term.column.is_none()) {
        term.add_to(grid, coefficients, eta);
    }
}
