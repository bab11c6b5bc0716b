//! The covariance of one cause's coefficients.

use crate::vector::{axpy, dot};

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
    /// Or, if they share effects, a matrix that gives it when multiplied by another cause's.
    pub loadings: &'a [f64],
}

impl Covariance<'_> {
    /// The numbers of coefficients in the surface and in the border.
    pub(super) fn sizes(&self) -> [usize; 2] {
        [self.surface.len().isqrt(), self.border.len().isqrt()]
    }

    /// Moves what a gradient owes to the slopes of random effects onto the other coefficients.
    pub(super) fn fold(&self, gradient: &mut [f64]) {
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
