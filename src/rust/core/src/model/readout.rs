//! Linear maps from `θ` to reported coefficients, which undo the centring of covariates.

use crate::fit::Estimate;
use crate::sparse::Sparse;
use crate::vector::axpy;
use crate::{Monitor, Result};
use faer::Mat;
use std::ops::Range;

pub(crate) struct Readout {
    map: Sparse,
    /// These rows also get `shift`, which is `-x̄'β`.
    level: Range<usize>,
    shift: Vec<(usize, f64)>,
}

impl Readout {
    pub fn new(map: Sparse, level: Range<usize>, shift: Vec<(usize, f64)>) -> Self {
        Self { map, level, shift }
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

    fn write(&self, theta: &[f64], out: &mut [f64]) {
        let shift: f64 = self.shift.iter().map(|&(j, a)| a * theta[j]).sum();
        for (out, row) in out.iter_mut().zip(self.map.iter()) {
            *out = row.iter().map(|&(j, a)| a * theta[j]).sum();
        }
        for out in out.iter_mut().take(self.level.end).skip(self.level.start) {
            *out += shift;
        }
    }

    pub fn values(&self, theta: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.rows()];
        self.write(theta, &mut values);
        values
    }

    /// The first `count` coefficients with their covariance.
    pub fn estimate(
        &self,
        count: usize,
        theta: &[f64],
        covariance: &Mat<f64>,
        monitor: &Monitor,
    ) -> Result<Estimate> {
        let combine = |row: &[(usize, f64)], out: &mut [f64]| {
            for &(j, a) in row {
                axpy(out, a, covariance.col_as_slice(j));
            }
        };
        let mut with_shift = vec![0.0; theta.len()];
        combine(&self.shift, &mut with_shift);
        let mut estimate =
            Estimate { values: vec![0.0; count], covariance: vec![0.0; count * count] };
        self.write(theta, &mut estimate.values);
        let mut column = vec![0.0; theta.len()];
        for i in 0..count {
            monitor.check()?;
            if self.level.contains(&i) {
                column.copy_from_slice(&with_shift);
            } else {
                column.fill(0.0);
            }
            combine(self.map.row(i), &mut column);
            self.write(&column, &mut estimate.covariance[i * count..][..count]);
        }
        Ok(estimate)
    }
}
