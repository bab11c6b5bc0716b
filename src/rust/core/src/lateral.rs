//! The splines across life lines: over all that stays fixed while `s` runs.
//!
//! They are products of the splines of `u` and of `v`, repeated for each stratum, with `u`
//! running fastest. An axis that a model lacks has one constant spline.

use crate::basis::Basis;
use crate::bins::Grid;
use crate::Result;

/// A lateral spline and its value.
pub(crate) type Entry = (usize, f64);

#[derive(Clone, Copy)]
pub struct Bases {
    pub u: Basis,
    pub v: Basis,
    pub strata: usize,
    pub s: Basis,
}

impl Bases {
    /// One time scale.
    pub fn along(s: Basis) -> Result<Self> {
        let constant = Basis::equal(0.0, 1.0, 1, 0)?;
        Ok(Self { u: constant, v: constant, strata: 1, s })
    }

    /// The number of lateral splines.
    pub fn lateral(&self) -> usize {
        self.u.size() * self.v.size() * self.strata
    }

    /// The number of coefficients in `A`.
    pub fn surface(&self) -> usize {
        self.lateral() * self.s.size()
    }

    /// Appends the lateral splines that are not zero, in runs of `u.order()` neighbours.
    #[inline(always)]
    pub(crate) fn push_lateral(&self, [u, v]: [f64; 2], stratum: usize, out: &mut Vec<Entry>) {
        let ((first_u, along_u), (first_v, along_v)) = (self.u.at(u), self.v.at(v));
        for (j, weight) in along_v[..self.v.order()].iter().enumerate() {
            let start = (stratum * self.v.size() + first_v + j) * self.u.size() + first_u;
            out.extend((start..).zip(along_u[..self.u.order()].iter().map(|b| b * weight)));
        }
    }

    /// The `u`-spline, the `v`-spline and the stratum of a lateral spline.
    pub(crate) fn split(&self, a: usize) -> [usize; 3] {
        let (u, v) = (self.u.size(), self.v.size());
        [a % u, a / u % v, a / (u * v)]
    }

    /// `A'b`: the coefficients along `s`, given the lateral splines `b`.
    #[inline(always)]
    pub(crate) fn along_s(&self, entries: &[Entry], coefficients: &[f64], out: &mut [f64]) {
        for (out, column) in out.iter_mut().zip(coefficients.chunks_exact(self.lateral())) {
            *out = entries.iter().map(|&(a, b)| b * column[a]).sum();
        }
    }
}

/// The lateral splines of each row of a grid.
#[derive(Clone)]
pub(crate) struct Lateral {
    width: usize,
    entries: Vec<Entry>,
}

impl Lateral {
    pub fn new(bases: &Bases, grid: &Grid) -> Self {
        Self::at(bases, grid, |_, x| x)
    }

    /// With each point moved by `place`.
    pub fn at(bases: &Bases, grid: &Grid, place: impl Fn(&Basis, f64) -> f64) -> Self {
        let mut entries = Vec::new();
        for stratum in 0..grid.strata {
            for v in grid.v.points().map(|v| place(&bases.v, v)) {
                for u in grid.u.points().map(|u| place(&bases.u, u)) {
                    bases.push_lateral([u, v], stratum.min(bases.strata - 1), &mut entries);
                }
            }
        }
        Self { width: bases.u.order() * bases.v.order(), entries }
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Entry] {
        &self.entries[row * self.width..][..self.width]
    }
}

/// Numbers the pairs of lateral splines that can both be non-zero.
pub(crate) struct Overlaps {
    size: usize,
    numbers: Vec<u32>,
    pub pairs: Vec<(usize, usize)>,
}

impl Overlaps {
    /// After the splines come `more` channels, which overlap with everything.
    pub fn new(bases: &Bases, more: usize) -> Self {
        let size = bases.lateral() + more;
        let reach = [bases.u.order(), bases.v.order(), 1];
        let meet = |&(a, b): &(usize, usize)| {
            let (ours, theirs) = (bases.split(a), bases.split(b));
            b >= bases.lateral() || (0..3).all(|k| ours[k].abs_diff(theirs[k]) < reach[k])
        };
        let pairs: Vec<_> =
            (0..size).flat_map(|a| (a..size).map(move |b| (a, b))).filter(meet).collect();
        let mut numbers = vec![u32::MAX; size * size];
        for (&(a, b), number) in pairs.iter().zip(0..) {
            numbers[a * size + b] = number;
        }
        Self { size, numbers, pairs }
    }

    /// Visits the number of each pair among ascending `entries`, and the product of its values.
    #[inline(always)]
    pub fn for_each_pair(&self, entries: &[Entry], mut visit: impl FnMut(usize, f64)) {
        for (k, &(a, first)) in entries.iter().enumerate() {
            for &(b, second) in &entries[k..] {
                visit(self.numbers[a * self.size + b] as usize, first * second);
            }
        }
    }
}
