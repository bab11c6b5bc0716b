//! Symmetric matrices `[K C; C' D]` with a block-banded `K` and a dense border, or
//! a diagonal [tail].
//!
//! Entry `(i, j)` of `K` lies at `i + j * stride`, with a stride of one band's
//! height. Every rectangle inside the lower band is then an ordinary strided
//! matrix that faer's dense kernels accept. Blocks above the diagonal are never
//! read: their addresses belong to other columns.

mod factor;
mod inverse;
mod tail;
#[cfg(test)]
mod tests;

pub(crate) use factor::Cholesky;
pub(crate) use inverse::Inverse;

use crate::vector::{axpy, dot, vectorised};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    /// The order of `K`, a multiple of `block`.
    pub banded: usize,
    pub block: usize,
    /// The number of non-zero blocks below each diagonal block.
    pub bands: usize,
    /// The order of `D`.
    pub border: usize,
    pub tail: usize,
}

impl Default for Shape {
    fn default() -> Self {
        Self { banded: 0, block: 1, bands: 0, border: 0, tail: 0 }
    }
}

impl Shape {
    /// The shape of the same matrix with a tail, if that is not empty.
    pub fn with_tail(self, tail: usize) -> Self {
        let banded = self.order();
        if tail == 0 {
            self
        } else {
            Self { banded, block: banded, bands: 0, border: 0, tail }
        }
    }

    /// The order without the tail.
    pub fn head(&self) -> usize {
        self.banded + self.border
    }

    pub fn order(&self) -> usize {
        self.head() + self.tail
    }

    fn tail_start(&self) -> usize {
        self.band_len() + self.border * self.head()
    }

    fn length(&self) -> usize {
        self.tail_start() + self.tail * (self.head() + 1)
    }

    fn stride(&self) -> usize {
        (self.bands + 1) * self.block
    }

    fn band_len(&self) -> usize {
        self.banded * (self.stride() + 1)
    }

    /// Where entry `(i, j)` is stored. The border is kept by rows.
    pub fn address(&self, i: usize, j: usize) -> usize {
        let (i, j) = (i.max(j), i.min(j));
        if i < self.banded {
            i + j * self.stride()
        } else if i < self.head() {
            self.band_len() + (i - self.banded) * self.head() + j
        } else {
            self.tail_start() + (i - self.head()) * (self.head() + 1) + j.min(self.head())
        }
    }

    /// The first index of each diagonal block, and the height of the band below it.
    fn blocks(self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        (0..self.banded / self.block).map(move |k| {
            let start = k * self.block;
            (start, (self.bands * self.block).min(self.banded - start - self.block))
        })
    }
}

pub(crate) struct Bordered {
    pub shape: Shape,
    pub values: Vec<f64>,
}

/// One block column of the band, and the square that eliminating it touches.
struct Step<'a> {
    pivot: MatMut<'a, f64>,
    below: MatMut<'a, f64>,
    trailing: MatMut<'a, f64>,
}

impl Bordered {
    pub fn zeros(shape: Shape) -> Self {
        Self { shape, values: vec![0.0; shape.length()] }
    }

    /// Zeros, also if the memory was given back.
    pub fn clear(&mut self) {
        self.values.clear();
        self.values.resize(self.shape.length(), 0.0);
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.values[self.shape.address(i, j)]
    }

    /// The diagonal block at `start` and the `height` rows below it.
    fn panel(&self, start: usize, height: usize) -> (MatRef<'_, f64>, MatRef<'_, f64>) {
        let (block, stride) = (self.shape.block, self.shape.stride());
        let values = &self.values[start * (stride + 1)..];
        MatRef::from_column_major_slice_with_stride(values, block + height, block, stride)
            .split_at_row(block)
    }

    fn step(&mut self, start: usize, height: usize) -> Step<'_> {
        let (block, stride) = (self.shape.block, self.shape.stride());
        let (panel, rest) = self.values[start * (stride + 1)..].split_at_mut(block * (stride + 1));
        let (pivot, below) =
            MatMut::from_column_major_slice_with_stride_mut(panel, block + height, block, stride)
                .split_at_row_mut(block);
        let trailing =
            MatMut::from_column_major_slice_with_stride_mut(rest, height, height, stride);
        Step { pivot, below, trailing }
    }

    /// `[C; D]`, with `D` in its upper triangle.
    fn border_mut(&mut self) -> MatMut<'_, f64> {
        let shape = self.shape;
        let values = &mut self.values[shape.band_len()..shape.tail_start()];
        MatMut::from_column_major_slice_mut(values, shape.head(), shape.border)
    }

    /// Column `j` of `K`, from the diagonal to the end of the band.
    #[inline(always)]
    fn band_column(&self, j: usize) -> &[f64] {
        let shape = self.shape;
        let end = (j - j % shape.block + shape.stride()).min(shape.banded);
        &self.values[j * (shape.stride() + 1)..][..end - j]
    }

    /// Row `i` of the border, up to and including the diagonal.
    #[inline(always)]
    fn border_row(&self, i: usize) -> &[f64] {
        &self.values[self.shape.address(i, 0)..][..=i]
    }

    fn times(&self, x: &[f64], y: &mut [f64]) {
        y.fill(0.0);
        vectorised(
            #[inline(always)]
            || {
                for j in 0..self.shape.banded {
                    let column = self.band_column(j);
                    y[j] += dot(column, &x[j..]);
                    axpy(&mut y[j + 1..], x[j], &column[1..]);
                }
                for i in self.shape.banded..self.shape.head() {
                    let row = self.border_row(i);
                    y[i] += dot(row, x);
                    axpy(&mut y[..i], x[i], row);
                }
            },
        );
    }

    /// Turns a result for `K` alone into the whole, by adding each `X Y'`.
    fn finish_with(&mut self, products: &[(MatRef<'_, f64>, MatRef<'_, f64>)]) {
        self.border_mut().fill(0.0);
        products.iter().for_each(|&(x, y)| self.add_product(x, y));
    }

    /// Adds the stored entries of `X Y'`.
    fn add_product(&mut self, x: MatRef<'_, f64>, y: MatRef<'_, f64>) {
        let shape = self.shape;
        if x.ncols() == 0 {
            return;
        }
        for (start, height) in shape.blocks() {
            let (block, stride) = (shape.block, shape.stride());
            let values = &mut self.values[start * (stride + 1)..];
            let panel = MatMut::from_column_major_slice_with_stride_mut(
                values,
                block + height,
                block,
                stride,
            );
            let (left, right) = (x.subrows(start, block + height), y.subrows(start, block));
            multiply(panel, Accum::Add, left, right.transpose(), 1.0);
        }
        let right = x.subrows(shape.banded, shape.border).transpose();
        multiply(self.border_mut(), Accum::Add, y, right, 1.0);
    }

    /// The diagonal of the product of two matrices, one of which is zero off the band.
    pub fn product_diagonal(&self, other: &Self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.shape.order()];
        let mut add = |i: usize, j: usize, term: f64| {
            diagonal[i] += term;
            if i != j {
                diagonal[j] += term;
            }
        };
        for j in 0..self.shape.banded {
            for (k, (a, b)) in self.band_column(j).iter().zip(other.band_column(j)).enumerate() {
                add(j + k, j, a * b);
            }
        }
        for i in self.shape.banded..self.shape.head() {
            for (j, (a, b)) in self.border_row(i).iter().zip(other.border_row(i)).enumerate() {
                add(i, j, a * b);
            }
        }
        let head = self.shape.head();
        for (i, (ours, theirs)) in (head..).zip(self.groups().zip(other.groups())) {
            for (j, (a, b)) in ours.iter().zip(theirs).enumerate() {
                add(i, if j < head { j } else { i }, a * b);
            }
        }
        diagonal
    }
}

/// `out = scale · left · right`, or `out += …`. One small product gains nothing from threads.
fn multiply(
    out: MatMut<'_, f64>,
    how: Accum,
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
    scale: f64,
) {
    matmul(out, how, left, right, scale, Par::Seq);
}

/// `out -= left · right'`, in the lower triangle alone.
fn subtract_lower(out: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(out, lower, Accum::Add, left, full, right.transpose(), full, -1.0, Par::Seq);
}
