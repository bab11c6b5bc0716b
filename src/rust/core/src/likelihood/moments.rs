//! Storage for the score and the information, of one `u`-row and of all rows.
//!
//! One row's information has three parts: the `s`-splines against themselves
//! (`reach` entries from each diagonal), each border coefficient against the
//! `s`-splines, and the border against itself. The total repeats the first for
//! each pair of overlapping `u`-splines and the second for each `u`-spline.

use super::Spells;
use crate::basis::Basis;
use crate::vector::{axpy, vectorised};

#[derive(Clone, Copy)]
pub(crate) struct Dimensions {
    pub u: usize,
    pub s: usize,
    u_order: usize,
    reach: usize,
    pub proportional: usize,
    pub varying: usize,
    /// Windows tie together `s`-splines that do not overlap.
    pub windows: bool,
}

impl Dimensions {
    pub(super) fn new([u, s]: [Basis; 2], spells: Option<&Spells>) -> Self {
        let windows = spells.is_some_and(|spells| spells.windows);
        let varying = spells.map_or(0, |spells| spells.varying);
        Self {
            u: u.size(),
            s: s.size(),
            u_order: u.order(),
            reach: if windows { s.size() } else { s.order() },
            proportional: spells.map_or(0, |spells| spells.columns.len()) - varying,
            varying,
            windows,
        }
    }

    pub fn surface(&self) -> usize {
        self.u * self.s
    }

    pub fn border(&self) -> usize {
        self.proportional + self.varying * self.s
    }

    /// Where the curve of a varying effect starts, within the border.
    pub fn curve(&self, effect: usize) -> usize {
        self.proportional + effect * self.s
    }

    pub(super) fn row_size(&self) -> usize {
        self.s * self.reach + (self.s + self.border()) * self.border()
    }

    /// Where the information of the `u`-splines `a` and `a + e` starts.
    fn pair_start(&self, a: usize, e: usize) -> usize {
        (a * self.u_order + e) * self.s * self.reach
    }

    fn cross_start(&self, a: usize) -> usize {
        self.pair_start(self.u, 0) + a * self.s * self.border()
    }

    fn corner_start(&self) -> usize {
        self.cross_start(self.u)
    }

    /// Calls `visit(i, j, address)` once for each unordered pair of
    /// coefficients whose information can differ from zero.
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, usize)) {
        let index = |a: usize, l: usize| l * self.u + a;
        for a in 0..self.u {
            for e in 0..self.u_order.min(self.u - a) {
                for l in 0..self.s {
                    for d in 0..self.reach.min(self.s - l) {
                        let address = self.pair_start(a, e) + l * self.reach + d;
                        visit(index(a, l), index(a + e, l + d), address);
                        if e > 0 && d > 0 {
                            visit(index(a, l + d), index(a + e, l), address);
                        }
                    }
                }
            }
        }
        let (surface, border) = (self.surface(), self.border());
        for c in 0..border {
            for a in 0..self.u {
                for l in 0..self.s {
                    visit(surface + c, index(a, l), self.cross_start(a) + c * self.s + l);
                }
            }
            for k in 0..=c {
                visit(surface + c, surface + k, self.corner_start() + c * border + k);
            }
        }
    }
}

#[derive(Clone)]
pub(crate) struct Moments {
    dimensions: Dimensions,
    pub value: f64,
    pub score: Vec<f64>,
    pub information: Vec<f64>,
}

impl Moments {
    pub fn new(dimensions: Dimensions) -> Self {
        let border = dimensions.border();
        Self {
            dimensions,
            value: 0.0,
            score: vec![0.0; dimensions.surface() + border],
            information: vec![0.0; dimensions.corner_start() + border * border],
        }
    }

    /// Spreads one row's sums over its `u`-splines, and clears them.
    pub(super) fn absorb(&mut self, (first, along_u): (usize, &[f64]), row: &mut RowSums) {
        let dims = self.dimensions;
        self.value += row.value;
        vectorised(
            #[inline(always)]
            || {
                for (k, &b) in along_u.iter().enumerate() {
                    let a = first + k;
                    for (l, score) in row.score[..dims.s].iter().enumerate() {
                        self.score[l * dims.u + a] += b * score;
                    }
                    for (e, other) in along_u[k..].iter().enumerate() {
                        let start = dims.pair_start(a, e);
                        axpy(&mut self.information[start..], b * other, &row.surface);
                    }
                    axpy(&mut self.information[dims.cross_start(a)..], b, &row.cross);
                }
                axpy(&mut self.score[dims.surface()..], 1.0, &row.score[dims.s..]);
                axpy(&mut self.information[dims.corner_start()..], 1.0, &row.corner);
            },
        );
        row.value = 0.0;
        for part in [&mut row.score, &mut row.surface, &mut row.cross, &mut row.corner] {
            part.fill(0.0);
        }
    }
}

/// The sums of one row. Its coefficients are the `s`-splines, then the border.
pub(super) struct RowSums {
    dimensions: Dimensions,
    pub value: f64,
    pub score: Vec<f64>,
    surface: Vec<f64>,
    cross: Vec<f64>,
    corner: Vec<f64>,
}

impl RowSums {
    pub fn new(dimensions: Dimensions) -> Self {
        let (s, border) = (dimensions.s, dimensions.border());
        Self {
            dimensions,
            value: 0.0,
            score: vec![0.0; s + border],
            surface: vec![0.0; s * dimensions.reach],
            cross: vec![0.0; border * s],
            corner: vec![0.0; border * border],
        }
    }

    /// The transpose of `Moments::absorb`: what `weights` on the information mean for one row.
    pub fn gather(&mut self, (first, along_u): (usize, &[f64]), weights: &[f64]) {
        let dims = self.dimensions;
        self.surface.fill(0.0);
        self.cross.fill(0.0);
        self.corner.copy_from_slice(&weights[dims.corner_start()..]);
        for (k, &b) in along_u.iter().enumerate() {
            for (e, other) in along_u[k..].iter().enumerate() {
                axpy(&mut self.surface, b * other, &weights[dims.pair_start(first + k, e)..]);
            }
            axpy(&mut self.cross, b, &weights[dims.cross_start(first + k)..]);
        }
    }

    /// The information between spline `l` and the splines from `l` on.
    #[inline(always)]
    pub fn surface_from(&mut self, l: usize) -> &mut [f64] {
        &mut self.surface[l * self.dimensions.reach..][..self.dimensions.reach]
    }

    /// The information between border coefficient `c` and the splines.
    #[inline(always)]
    pub fn cross(&mut self, c: usize) -> &mut [f64] {
        &mut self.cross[c * self.dimensions.s..][..self.dimensions.s]
    }

    /// The information between border coefficient `c` and those up to it.
    #[inline(always)]
    pub fn corner(&mut self, c: usize) -> &mut [f64] {
        &mut self.corner[c * self.dimensions.border()..][..=c]
    }

    /// Adds the stored half of `scale · x y'`, where only `splines` of the splines are non-zero.
    #[inline(always)]
    pub fn add_outer(&mut self, scale: f64, x: &[f64], y: &[f64], splines: std::ops::Range<usize>) {
        let s = self.dimensions.s;
        for l in splines.clone() {
            axpy(self.surface_from(l), scale * x[l], &y[l..splines.end]);
        }
        for (c, x) in x[s..].iter().enumerate() {
            axpy(&mut self.cross(c)[splines.clone()], scale * x, &y[splines.clone()]);
            axpy(self.corner(c), scale * x, &y[s..]);
        }
    }
}
