//! Linear maps from `θ` to reported coefficients, which undo the centring of covariates.

use crate::sparse::Sparse;
use crate::vector::axpy;
use faer::Mat;
use std::ops::Range;

#[derive(Clone)]
pub(crate) struct BackTransform {
    map: Sparse,
    /// These rows also get `shift`, which is `-x̄'β`.
    level: Range<usize>,
    shift: Vec<(usize, f64)>,
    /// So many rows of the map start an identity, as those of a tensor surface do.
    copied: usize,
}

impl BackTransform {
    pub fn new(map: Sparse, level: Range<usize>, shift: Vec<(usize, f64)>) -> Self {
        let copied = map.iter().enumerate().take_while(|&(i, row)| row == [(i, 1.0)]).count();
        Self { map, level, shift, copied }
    }

    pub fn rows(&self) -> usize {
        self.map.rows()
    }

    /// The whole map, times a number.
    pub fn scaled(&self, factor: f64) -> Sparse {
        let rows = self.map.iter().enumerate().map(|(i, row)| {
            let shift = if self.level.contains(&i) { &self.shift[..] } else { &[] };
            row.iter().chain(shift).map(|&(j, a)| (j, a * factor))
        });
        Sparse::from_rows(self.map.columns, rows)
    }

    fn write(&self, theta: &[f64], rows: Range<usize>, out: &mut [f64]) {
        let shift: f64 = self.shift.iter().map(|&(j, a)| a * theta[j]).sum();
        if rows.end <= self.copied {
            for ((i, out), value) in rows.clone().zip(out).zip(&theta[rows]) {
                *out = value + if self.level.contains(&i) { shift } else { 0.0 };
            }
            return;
        }
        for (i, out) in rows.zip(out) {
            let start = if self.level.contains(&i) { shift } else { 0.0 };
            *out = self.map.row(i).iter().fold(start, |sum, &(j, a)| sum + a * theta[j]);
        }
    }

    pub fn values(&self, theta: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.rows()];
        self.write(theta, 0..self.rows(), &mut values);
        values
    }

    /// Writes one block of the coefficients' covariance by columns, given that of `θ`.
    pub fn write_covariance(
        &self,
        covariance: &Mat<f64>,
        rows: Range<usize>,
        columns: Range<usize>,
        out: &mut [f64],
    ) {
        let combine = |row: &[(usize, f64)], out: &mut [f64]| {
            for &(j, a) in row {
                axpy(out, a, covariance.col_as_slice(j));
            }
        };
        let mut with_shift = vec![0.0; self.map.columns];
        combine(&self.shift, &mut with_shift);
        let mut column = with_shift.clone();
        for (i, out) in columns.zip(out.chunks_exact_mut(rows.len().max(1))) {
            if self.level.contains(&i) {
                column.copy_from_slice(&with_shift);
            } else {
                column.fill(0.0);
            }
            combine(self.map.row(i), &mut column);
            self.write(&column, rows.clone(), out);
        }
    }
}
