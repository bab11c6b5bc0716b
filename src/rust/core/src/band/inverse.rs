//! The entries of `H⁻¹` and of `H⁻¹ G H⁻¹` that lie in the band and the border.
//!
//! Write block column `j` of `K`, as elimination finds it, as a pivot `A` over
//! `E`, and let `M = E A⁻¹`. With `Z` the part of `K⁻¹` on the rows of `E`,
//! Takahashi's recursion runs backwards:
//!
//! ```text
//! below = -Z M        diagonal = A⁻¹ - M' below
//! ```
//!
//! `K⁻¹ G K⁻¹` is minus the derivative of `K⁻¹` in the direction `G`, so it
//! follows from differentiating the elimination and then this recursion. The
//! border adds terms of low rank: `H⁻¹ = K⁻¹ + R R'`.

use super::factor::TOGETHER;
use super::{multiply, subtract_lower, Bordered, Cholesky, Shape, Step};
use crate::dense::{add_product, mirror};
use crate::{Monitor, Result};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::Accum::{Add, Replace};
use faer::{Mat, MatMut, MatRef, Par};

pub(crate) struct Inverse {
    /// `H⁻¹`, after `invert` or `invert_with_sandwich`.
    pub entries: Bordered,
    /// `H⁻¹ G H⁻¹`, after `invert_with_sandwich`.
    pub sandwich: Bordered,
    /// `A⁻¹` over `M`, for each block column.
    multipliers: Bordered,
    /// `R`: the border columns of the inverse of the transposed factor.
    low_rank: Mat<f64>,
    windows: [Window; 2],
    square: Mat<f64>,
    tall: Mat<f64>,
}

/// The dense symmetric square of a band matrix that slides up its diagonal.
struct Window(Mat<f64>);

impl Window {
    fn top(&self, height: usize) -> MatRef<'_, f64> {
        self.0.submatrix(0, 0, height, height)
    }

    /// Moves up by one block, taking in that block's column.
    fn push(&mut self, (pivot, below): (MatRef<'_, f64>, MatRef<'_, f64>)) {
        let (block, size) = (pivot.nrows(), self.0.nrows());
        if size == 0 {
            return;
        }
        let kept = below.nrows().min(size - block);
        for j in (0..kept).rev() {
            let (old, new) = self.0.two_cols_mut(j, j + block);
            new.subrows_mut(block, kept).copy_from(old.subrows(0, kept));
        }
        let below = below.subrows(0, kept);
        self.0.submatrix_mut(0, 0, block, block).copy_from(pivot);
        self.0.submatrix_mut(block, 0, kept, block).copy_from(below);
        self.0.submatrix_mut(0, block, block, kept).copy_from(below.transpose());
    }
}

impl Inverse {
    pub fn new(shape: Shape) -> Self {
        let height = shape.bands * shape.block;
        Self {
            entries: Bordered::zeros(shape),
            sandwich: Bordered::zeros(shape),
            multipliers: Bordered::zeros(Shape { tail: 0, ..shape }),
            low_rank: Mat::zeros(shape.head(), shape.border),
            windows: [(); 2].map(|()| Window(Mat::zeros(height, height))),
            square: Mat::zeros(shape.block, shape.block),
            tall: Mat::zeros(height, shape.block),
        }
    }

    pub fn invert(&mut self, factor: &Cholesky, monitor: &Monitor) -> Result<()> {
        self.prepare(factor, monitor)?;
        self.recurse(false, monitor)?;
        load_low_rank(&mut self.low_rank, factor, monitor)?;
        self.entries.finish_with(&[(self.low_rank.rb(), self.low_rank.rb())]);
        if self.entries.shape.tail > 0 {
            factor.invert_tail(&mut self.entries, monitor)?;
        }
        Ok(())
    }

    pub fn invert_with_sandwich(
        &mut self,
        factor: &Cholesky,
        filling: &Bordered,
        monitor: &Monitor,
    ) -> Result<()> {
        if filling.shape.tail > 0 {
            self.invert(factor, monitor)?;
            return factor.sandwich_with_tail(
                (&self.entries, filling),
                &mut self.sandwich,
                monitor,
            );
        }
        let mut r = std::mem::replace(&mut self.low_rank, Mat::new());
        let (recursed, y) = rayon::join(
            || {
                self.prepare(factor, monitor)?;
                self.differentiate_elimination(filling, monitor)?;
                self.recurse(true, monitor)
            },
            || {
                load_low_rank(&mut r, factor, monitor)?;
                low_rank_partner(factor, filling, &r, monitor)
            },
        );
        self.low_rank = r;
        let (r, y) = (self.low_rank.rb(), recursed.and(y)?);
        self.entries.finish_with(&[(r, r)]);
        self.sandwich.finish_with(&[(y.rb(), r), (r, y.rb())]);
        Ok(())
    }

    /// All of `H⁻¹` but its tail, after either inversion: the same recursion, run past the band.
    pub fn dense(&self, monitor: &Monitor) -> Result<Mat<f64>> {
        let shape = self.entries.shape;
        let (n, block) = (shape.banded, shape.block);
        let mut full = Mat::zeros(shape.head(), shape.head());
        for (start, height) in shape.blocks().rev() {
            monitor.check()?;
            let (pivot_inverse, m) = self.multipliers.panel(start, height);
            let rest = full.submatrix_mut(start, start, n - start, n - start);
            let (mut pivot, mut right, mut below, done) = rest.split_at_mut(block, block);
            multiply(below.rb_mut(), Replace, done.rb().subcols(0, height), m, -1.0);
            right.copy_from(below.rb().transpose());
            pivot.copy_from(pivot_inverse);
            subtract_symmetric(pivot, m, below.rb().subrows(0, height));
        }
        if shape.border > 0 {
            multiply(full.rb_mut(), Add, self.low_rank.rb(), self.low_rank.transpose(), 1.0);
        }
        Ok(full)
    }

    fn prepare(&mut self, factor: &Cholesky, monitor: &Monitor) -> Result<()> {
        let shape = self.entries.shape;
        self.square.fill(0.0);
        for (start, height) in shape.blocks() {
            monitor.check()?;
            let (pivot_root, below_root) = factor.matrix.panel(start, height);
            let Step { mut pivot, below, .. } = self.multipliers.step(start, height);
            invert_lower_triangular(self.square.rb_mut(), pivot_root, Par::Seq);
            if shape.tail > 0 {
                pivot.fill(0.0);
                add_product(
                    pivot.rb_mut(),
                    (self.square.transpose(), self.square.rb()),
                    (1.0, true),
                    monitor,
                )?;
                mirror(pivot);
            } else {
                multiply(pivot, Replace, self.square.transpose(), self.square.rb(), 1.0);
            }
            multiply(below, Replace, below_root, self.square.rb(), 1.0);
        }
        Ok(())
    }

    /// Leaves `A⁻¹ dA A⁻¹` over `dM` in `sandwich`, where `d` is the change as `K` moves by `G`.
    fn differentiate_elimination(&mut self, filling: &Bordered, monitor: &Monitor) -> Result<()> {
        self.sandwich.values.copy_from_slice(&filling.values);
        for (start, height) in filling.shape.blocks() {
            monitor.check()?;
            let (pivot_inverse, m) = self.multipliers.panel(start, height);
            let Step { mut pivot, mut below, mut trailing } = self.sandwich.step(start, height);
            let mut reduced = self.tall.subrows_mut(0, height);
            mirror(pivot.rb_mut());
            reduced.copy_from(below.rb());
            multiply(reduced.rb_mut(), Add, m, pivot.rb(), -1.0);
            // d(M E') = M dE' + (dE - M dA) M'
            subtract_lower(trailing.rb_mut(), m, below.rb());
            subtract_lower(trailing, reduced.rb(), m);
            multiply(below.rb_mut(), Replace, reduced.rb(), pivot_inverse, 1.0);
            multiply(self.square.rb_mut(), Replace, pivot.rb(), pivot_inverse, 1.0);
            multiply(pivot, Replace, pivot_inverse, self.square.rb(), 1.0);
        }
        Ok(())
    }

    fn recurse(&mut self, with_sandwich: bool, monitor: &Monitor) -> Result<()> {
        let [window, sandwich_window] = &mut self.windows;
        for (start, height) in self.entries.shape.blocks().rev() {
            monitor.check()?;
            let (pivot_inverse, m) = self.multipliers.panel(start, height);
            let Step { mut pivot, mut below, .. } = self.entries.step(start, height);
            multiply(below.rb_mut(), Replace, window.top(height), m, -1.0);
            pivot.copy_from(pivot_inverse);
            subtract_symmetric(pivot, m, below.rb());
            if with_sandwich {
                let mut step = self.sandwich.step(start, height);
                let mut dm = self.tall.subrows_mut(0, height);
                dm.copy_from(step.below.rb());
                multiply(step.below.rb_mut(), Replace, sandwich_window.top(height), m, -1.0);
                multiply(step.below.rb_mut(), Add, window.top(height), dm.rb(), 1.0);
                multiply(step.pivot.rb_mut(), Add, dm.rb().transpose(), below.rb(), 1.0);
                subtract_symmetric(step.pivot, m, step.below.rb());
                sandwich_window.push(self.sandwich.panel(start, height));
            }
            window.push(self.entries.panel(start, height));
        }
        Ok(())
    }
}

fn load_low_rank(r: &mut Mat<f64>, factor: &Cholesky, monitor: &Monitor) -> Result<()> {
    let shape = factor.matrix.shape;
    r.fill(0.0);
    for j in 0..shape.border {
        r[(shape.banded + j, j)] = 1.0;
    }
    in_groups(r, monitor, |columns| factor.backward(columns))
}

/// What the border adds to the sandwich is `Y R' + R Y'`, with `Y = K⁻¹ G R + R (R'G R) / 2`.
fn low_rank_partner(
    factor: &Cholesky,
    filling: &Bordered,
    r: &Mat<f64>,
    monitor: &Monitor,
) -> Result<Mat<f64>> {
    let mut y = Mat::zeros(r.nrows(), r.ncols());
    for j in 0..r.ncols() {
        monitor.check()?;
        filling.times(r.col_as_slice(j), y.col_as_slice_mut(j));
    }
    let inner = r.transpose() * &y;
    in_groups(&mut y, monitor, |columns| factor.solve_band(columns))?;
    multiply(y.rb_mut(), Add, r.rb(), inner.rb(), 0.5);
    Ok(y)
}

/// `out -= left' right`, where the result is symmetric but for rounding.
fn subtract_symmetric(mut out: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    multiply(out.rb_mut(), Add, left.transpose(), right, -1.0);
    mirror(out);
}

/// Hands the columns of `matrix` to `solve`, a few at a time.
fn in_groups(
    matrix: &mut Mat<f64>,
    monitor: &Monitor,
    solve: impl Fn(&mut [&mut [f64]]),
) -> Result<()> {
    let columns =
        matrix.col_iter_mut().map(|column| column.try_as_col_major_mut().expect("an owned matrix"));
    let mut columns: Vec<&mut [f64]> = columns.map(|column| column.as_slice_mut()).collect();
    columns.chunks_mut(TOGETHER).try_for_each(|columns| monitor.check().map(|()| solve(columns)))
}
