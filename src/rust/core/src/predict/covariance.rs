//! The covariance of the coefficients: of one cause, and of all.

use super::linear::Linear;
use super::Cause;
use crate::dense::add_product;
use crate::vector::{axpy, dot};
use crate::{Monitor, Result};
use faer::{Mat, MatRef};

/// Blocks that are stored by columns.
pub struct Covariance<'a> {
    pub surface: &'a [f64],
    pub cross: &'a [f64],
    pub border: &'a [f64],
    /// Random effects are too many for that. Each is an independent error of this variance,
    /// less its column of `slopes` times the other coefficients.
    pub variances: &'a [f64],
    pub slopes: &'a [f64],
    /// The covariance with the coefficients of each earlier cause, if there is any.
    pub between: Vec<&'a [f64]>,
}

impl Covariance<'_> {
    /// The numbers of coefficients in the surface and in the border.
    pub(super) fn sizes(&self) -> [usize; 2] {
        [self.surface.len().isqrt(), self.border.len().isqrt()]
    }

    /// Moves what a gradient owes to the slopes of random effects onto the other coefficients.
    fn fold(&self, gradient: &mut [f64]) {
        let (shared, groups) = gradient.split_at_mut(self.sizes().iter().sum());
        for (g, slopes) in groups.iter().zip(self.slopes.chunks_exact(shared.len())) {
            if *g != 0.0 {
                axpy(shared, -g, slopes);
            }
        }
    }

    /// The covariance of a group's effect with the surface, with the border up to `first_group`, and with itself.
    pub(super) fn column(&self, first_group: usize, group: usize) -> Vec<f64> {
        let ([surface, border], c) = (self.sizes(), first_group + group);
        if self.variances.is_empty() {
            let below = &self.border[c * border..];
            return [&self.cross[c * surface..][..surface], &below[..first_group], &[below[c]]]
                .concat();
        }
        let slopes = &self.slopes[group * (surface + border)..][..surface + border];
        let moved = self.times(slopes);
        moved.iter().map(|x| -x).chain([self.variances[group] + dot(slopes, &moved)]).collect()
    }

    /// `V x`. If `x` ends before the random effects, so does the result.
    pub(crate) fn times(&self, x: &[f64]) -> Vec<f64> {
        let ([surface, border], mut x) = (self.sizes(), x.to_vec());
        self.fold(&mut x);
        let mut y: Vec<f64> = self.surface.chunks_exact(surface).map(|row| dot(row, &x)).collect();
        y.resize(surface + border, 0.0);
        for (c, cross) in self.cross.chunks_exact(surface).enumerate() {
            axpy(&mut y, x[surface + c], cross);
            y[surface + c] =
                dot(cross, &x) + dot(&self.border[c * border..][..border], &x[surface..]);
        }
        let groups =
            self.variances.iter().zip(&x[y.len()..]).zip(self.slopes.chunks_exact(y.len()));
        let groups: Vec<f64> = groups.map(|((v, x), slopes)| v * x - dot(slopes, &y)).collect();
        [y, groups].concat()
    }
}

/// One cause's coefficients among those of all.
#[derive(Clone, Copy)]
struct Block<'a> {
    covariance: &'a Covariance<'a>,
    start: usize,
    surface: usize,
    border: usize,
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
        let Block { covariance, start, surface, border } =
            self.0[self.0.partition_point(|block| block.start <= last.0) - 1];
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
