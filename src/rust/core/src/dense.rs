//! Products of large dense matrices, shared among threads in a way that changes no bit.

use crate::sparse::Sparse;
use crate::vector::axpy;
use crate::{Monitor, Result};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

/// The columns of a result that one task computes.
const STRIP: usize = 96;

/// `out += scale · left · right`. With `lower`, much of the upper triangle is left out.
pub(crate) fn add_product(
    mut out: MatMut<'_, f64>,
    (left, right): (MatRef<'_, f64>, MatRef<'_, f64>),
    (scale, lower): (f64, bool),
    monitor: &Monitor,
) -> Result<()> {
    let mut strips = Vec::new();
    for start in (0..out.ncols()).step_by(STRIP) {
        let (width, strip);
        width = STRIP.min(out.ncols());
        (strip, out) = out.split_at_col_mut(width);
        strips.push((start, strip));
    }
    strips.into_par_iter().with_max_len(1).try_for_each(|(start, strip)| {
        monitor.check()?;
        let (top, width) = (if lower { start } else { 0 }, strip.ncols());
        let height = strip.nrows() - top;
        let (left, right) = (left.subrows(top, height), right.subcols(start, width));
        matmul(strip.subrows_mut(top, height), Accum::Add, left, right, scale, Par::Seq);
        Ok(())
    })
}

/// `left · right`, of which only the lower triangle is computed if it is `symmetric`.
pub(crate) fn product(
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
    symmetric: bool,
    monitor: &Monitor,
) -> Result<Mat<f64>> {
    let mut out = Mat::zeros(left.nrows(), right.ncols());
    add_product(out.as_mut(), (left, right), (1.0, symmetric), monitor)?;
    if symmetric {
        mirror(out.as_mut());
    }
    Ok(out)
}

/// Copies the lower triangle over the upper one.
pub(crate) fn mirror(mut square: MatMut<'_, f64>) {
    for j in 0..square.ncols() {
        for i in 0..j {
            square[(i, j)] = square[(j, i)];
        }
    }
}

/// `left' · matrix · right`
pub(crate) fn pulled_back(left: &Sparse, matrix: MatRef<'_, f64>, right: &Sparse) -> Mat<f64> {
    let times = |matrix: &Mat<f64>, map: &Sparse| {
        let mut out = Mat::zeros(matrix.nrows(), map.columns);
        for (i, row) in map.iter().enumerate() {
            for &(j, a) in row {
                axpy(out.col_as_slice_mut(j), a, matrix.col_as_slice(i));
            }
        }
        out
    };
    times(&times(&matrix.transpose().to_owned(), left).transpose().to_owned(), right)
}

/// Adds `sign` times the outer product of `x` with itself, as far as the matrix reaches.
pub(crate) fn add_square(matrix: &mut Mat<f64>, sign: f64, x: &[f64]) {
    (0..matrix.ncols()).for_each(|j| axpy(matrix.col_as_slice_mut(j), sign * x[j], x));
}
