//! The covariance of the coefficients of all causes together.

use super::cause::Cause;
use super::covariance::Covariance;
use super::linear::Linear;
use crate::dense::add_product;
use crate::{Monitor, Result};
use faer::{Mat, MatRef};

/// One cause's coefficients among those of all.
#[derive(Clone, Copy)]
struct Block<'a> {
    covariance: &'a Covariance<'a>,
    start: usize,
    surface: usize,
    border: usize,
}

impl Block<'_> {
    fn loadings(&self) -> MatRef<'_, f64> {
        let (loadings, size) = (self.covariance.loadings, self.surface + self.border);
        MatRef::from_column_major_slice(loadings, size, loadings.len() / size)
    }
}

/// The coefficients of all causes, one after another.
pub(super) struct Joint<'a>(Vec<Block<'a>>);

impl<'a> Joint<'a> {
    /// `None` without covariances.
    pub fn new(causes: &'a [Cause<'a>]) -> Option<Self> {
        let mut end = 0;
        let blocks = causes.iter().map(|cause| {
            let covariance = cause.hazard.covariance.as_ref()?;
            let ([surface, border], start) = (covariance.sizes(), end);
            end += cause.hazard.coefficients.len();
            Some(Block { covariance, start, surface, border })
        });
        blocks.collect::<Option<_>>().map(Self)
    }

    /// The entries of a gradient that are not zero, once random effects are independent.
    pub fn entries(&self, Linear { mut gradient, .. }: Linear) -> Vec<(usize, f64)> {
        for block in &self.0 {
            block.covariance.fold(&mut gradient[block.start..]);
        }
        gradient.into_iter().enumerate().filter(|entry| entry.1 != 0.0).collect()
    }

    /// Visits the covariance of the last of some ascending `entries` with each of them, in
    /// order, unless it is zero by design.
    #[inline(always)]
    pub fn for_each_with_last(
        &self,
        entries: &[(usize, f64)],
        mut visit: impl FnMut(&(usize, f64), f64),
    ) {
        let last = &entries[entries.len() - 1];
        let own = self.0.partition_point(|block| block.start <= last.0) - 1;
        let Block { covariance, start, surface, border } = self.0[own];
        let j = last.0 - start;
        if let Some(group) = j.checked_sub(surface + border) {
            return visit(last, covariance.variances[group]);
        }
        let within = |from: usize, count: usize| {
            let [first, end] = [from, from + count].map(|k| entries.partition_point(|x| x.0 < k));
            entries[first..end].iter().map(move |entry| (entry, entry.0 - from))
        };
        for (earlier, between) in self.0.iter().zip(&covariance.between) {
            within(earlier.start, earlier.surface + earlier.border)
                .for_each(|(entry, k)| visit(entry, between[k * (surface + border) + j]));
        }
        for earlier in self.0[..own].iter().filter(|_| !covariance.loadings.is_empty()) {
            let (ours, theirs) = (self.0[own].loadings(), earlier.loadings());
            let with = |k: usize| (0..ours.ncols()).map(|c| ours[(j, c)] * theirs[(k, c)]).sum();
            within(earlier.start, theirs.nrows()).for_each(|(entry, k)| visit(entry, with(k)));
        }
        let (above, below) = match j.checked_sub(surface) {
            None => (&covariance.surface[j * surface..], &[][..]),
            Some(c) => (&covariance.cross[c * surface..], &covariance.border[c * border..]),
        };
        within(start, surface).for_each(|(entry, k)| visit(entry, above[k]));
        within(start + surface, border).for_each(|(entry, k)| visit(entry, below[k]));
    }

    /// A matrix with the quadratic form of `G'V G`, for gradients by column and no random effects.
    pub fn among(&self, gradients: MatRef<'_, f64>, monitor: &Monitor) -> Result<Mat<f64>> {
        let count = gradients.ncols();
        let mut out = Mat::zeros(count, count);
        let mut is_used = vec![false; gradients.nrows()];
        for column in gradients.col_iter() {
            is_used.iter_mut().zip(column.iter()).for_each(|(used, g)| *used |= *g != 0.0);
        }
        // Each takes the first coefficient and the size of a block's rows, and of its columns.
        let mut add = |matrix: &[f64], sides: [[usize; 2]; 2], times: f64| {
            let [rows, columns] = sides
                .map(|[start, size]| Vec::from_iter((0..size).filter(|&k| is_used[start + k])));
            let [left, right] =
                [(&rows, sides[0][0]), (&columns, sides[1][0])].map(|(used, start)| {
                    Mat::from_fn(used.len(), count, |k, j| gradients[(start + used[k], j)])
                });
            let entry = |i: usize, j: usize| matrix[columns[j] * sides[0][1] + rows[i]];
            let block = Mat::from_fn(rows.len(), columns.len(), entry);
            let moved = crate::dense::product(block.as_ref(), right.as_ref(), false, monitor)?;
            add_product(out.as_mut(), (left.transpose(), moved.as_ref()), (times, false), monitor)
        };
        for &Block { covariance, start, surface, border } in &self.0 {
            let (above, below) = ([start, surface], [start + surface, border]);
            add(covariance.surface, [above, above], 1.0)?;
            add(covariance.cross, [above, below], 2.0)?;
            add(covariance.border, [below, below], 1.0)?;
            for (earlier, between) in self.0.iter().zip(&covariance.between) {
                let theirs = [earlier.start, earlier.surface + earlier.border];
                add(between, [[start, surface + border], theirs], 2.0)?;
            }
        }
        // Each cause's gradients in the shared effects, against their sum over the earlier causes.
        let mut earlier = Mat::zeros(self.0[0].loadings().ncols(), count);
        for block in self.0.iter().filter(|block| !block.covariance.loadings.is_empty()) {
            let own = gradients.subrows(block.start, block.surface + block.border);
            let own = crate::dense::product(block.loadings().transpose(), own, false, monitor)?;
            add_product(out.as_mut(), (own.transpose(), earlier.as_ref()), (2.0, false), monitor)?;
            earlier += own;
        }
        Ok(out)
    }

    /// `g'V g`, from the entries of `g`.
    pub fn variance(&self, entries: &[(usize, f64)]) -> f64 {
        let mut total = 0.0;
        for (k, &(_, g)) in entries.iter().enumerate() {
            let (mut sum, mut last) = (0.0, 0.0);
            self.for_each_with_last(&entries[..=k], |entry, covariance| {
                last = entry.1 * covariance;
                sum += last;
            });
            total += g * (2.0 * sum - last);
        }
        if total < 0.0 {
            0.0
        } else {
            total
        }
    }
}
