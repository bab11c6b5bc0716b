//! The Cholesky factor of a bordered band matrix, one block column at a time.

use super::{subtract_lower, Bordered, Shape, Step};
use crate::vector::{axpy, dot, vectorised};
use crate::{Error, Monitor, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch, LltError};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, Par};

pub(crate) struct Cholesky {
    /// The matrix before `factor`, and its lower factor after.
    pub matrix: Bordered,
    scratch: MemBuffer,
}

impl Cholesky {
    pub fn new(shape: Shape) -> Self {
        let largest = shape.block.max(shape.border);
        let room = cholesky_in_place_scratch::<f64>(largest, Par::Seq, Default::default());
        Self { matrix: Bordered::zeros(shape), scratch: MemBuffer::new(room) }
    }

    /// Factors `matrix` in place. Gives the index of a pivot that is not positive, if any.
    pub fn factor(&mut self, monitor: &Monitor) -> Result<Option<usize>> {
        let shape = self.matrix.shape;
        if shape.tail > 0 {
            if let Some(index) = self.eliminate_tail(monitor)? {
                return Ok(Some(index));
            }
        }
        let stack = MemStack::new(&mut self.scratch);
        for (start, height) in shape.blocks() {
            monitor.check()?;
            let Step { mut pivot, mut below, trailing } = self.matrix.step(start, height);
            if let Some(index) = factor_dense(pivot.rb_mut(), stack) {
                return Ok(Some(start + index));
            }
            solve_lower_triangular_in_place(pivot.rb(), below.rb_mut().transpose_mut(), Par::Seq);
            subtract_lower(trailing, below.rb(), below.rb());
        }
        // The border: W = L⁻¹C, then the factor of the Schur complement D - W'W.
        let (band, border) = self.matrix.values.split_at_mut(shape.band_len());
        let mut rows: Vec<&mut [f64]> =
            border.chunks_exact_mut(shape.head()).take(shape.border).collect();
        for rows in rows.chunks_mut(TOGETHER) {
            monitor.check()?;
            forward(band, shape, rows);
        }
        let (cross, corner) = self.matrix.border_mut().split_at_row_mut(shape.banded);
        let mut corner = corner.transpose_mut();
        subtract_lower(corner.rb_mut(), cross.rb().transpose(), cross.rb().transpose());
        Ok(factor_dense(corner, stack).map(|index| shape.banded + index))
    }

    /// Factors, and takes a pivot below `tolerance` times its diagonal entry as zero.
    pub fn check_rank(&mut self, tolerance: f64, monitor: &Monitor) -> Result<Option<usize>> {
        let order = self.matrix.shape.order();
        let diagonal: Vec<f64> = (0..order).map(|i| self.matrix.get(i, i)).collect();
        if !diagonal.iter().all(|entry| entry.is_finite()) {
            return Err(Error::Diverged);
        }
        let failed = self.factor(monitor)?;
        let tiny = |&i: &usize| self.matrix.get(i, i).powi(2) < tolerance * diagonal[i];
        Ok(failed.or_else(|| (0..order).find(tiny)))
    }

    pub fn log_determinant(&self) -> f64 {
        2.0 * (0..self.matrix.shape.order()).map(|i| self.matrix.get(i, i).ln()).sum::<f64>()
    }

    pub fn solve(&self, x: &mut [f64]) {
        let shape = self.matrix.shape;
        self.forward_tail(x);
        forward(&self.matrix.values, shape, &mut [x]);
        for i in shape.banded..shape.head() {
            let row = self.matrix.border_row(i);
            x[i] = (x[i] - dot(&row[..i], x)) / row[i];
        }
        self.backward(&mut [x]);
        self.backward_tail(x);
    }

    /// Solves with `K` alone, and sets the border of each side to zero.
    pub(super) fn solve_band(&self, sides: &mut [&mut [f64]]) {
        let shape = self.matrix.shape;
        forward(&self.matrix.values, shape, sides);
        sides.iter_mut().for_each(|x| x[shape.banded..].fill(0.0));
        self.backward(sides);
    }

    /// Solves with the transposed factor.
    pub(super) fn backward(&self, sides: &mut [&mut [f64]]) {
        let shape = self.matrix.shape;
        vectorised(
            #[inline(always)]
            || {
                for i in (shape.banded..shape.head()).rev() {
                    let row = self.matrix.border_row(i);
                    for x in sides.iter_mut() {
                        let value = x[i] / row[i];
                        x[i] = value;
                        axpy(&mut x[..i], -value, row);
                    }
                }
                for j in (0..shape.banded).rev() {
                    let column = self.matrix.band_column(j);
                    for x in sides.iter_mut() {
                        x[j] = (x[j] - dot(&column[1..], &x[j + 1..])) / column[0];
                    }
                }
            },
        );
    }
}

/// Each step of a solve waits for the one before, so this many right-hand sides take turns.
/// They still fit the fastest cache.
pub(super) const TOGETHER: usize = 8;

/// Solves with the factor of `K`, whose values are `band`.
fn forward(band: &[f64], shape: Shape, sides: &mut [&mut [f64]]) {
    vectorised(
        #[inline(always)]
        || {
            for (start, height) in shape.blocks() {
                let end = start + shape.block + height;
                for j in start..start + shape.block {
                    let column = &band[j * (shape.stride() + 1)..];
                    for x in sides.iter_mut() {
                        let value = x[j] / column[0];
                        x[j] = value;
                        axpy(&mut x[j + 1..end], -value, &column[1..]);
                    }
                }
            }
        },
    );
}

fn factor_dense(square: MatMut<'_, f64>, stack: &mut MemStack) -> Option<usize> {
    match cholesky_in_place(square, Default::default(), Par::Seq, stack, Default::default()) {
        Ok(_) => None,
        Err(LltError::NonPositivePivot { index }) => Some(index),
    }
}
