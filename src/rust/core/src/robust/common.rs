//! What shared effects add to a sandwich.
//!
//! The bread of all models together is `V + L L'`, where `V` has a block for each model and `L`
//! holds their [loadings](crate::fit::fit_together). Around any symmetric `C`,
//!
//! ```text
//! (V + L L') C (V + L L') = V C V + U L' + L U'        U = V C L + L (L'C L) / 2
//! ```

use super::Sample;
use crate::fit::Fit;
use crate::vector::{axpy, dot};
use faer::{ColRef, Mat};

/// A vector over the `θ` of all models, by model.
type Stacked = Vec<Vec<f64>>;

/// The columns of `U` and of `L` in pairs: for the meat, and for the penalty.
pub(super) struct Shared(Vec<[Stacked; 2]>);

fn times(matrix: &Mat<f64>, x: &[f64]) -> Vec<f64> {
    (matrix * ColRef::from_slice(x)).iter().copied().collect()
}

impl Shared {
    /// `inverses` are the blocks of `V`. The `meat` is over the coefficients of each model in turn.
    pub fn new(
        samples: &[Sample],
        fits: &[&mut Fit],
        inverses: &[Mat<f64>],
        meat: &Mat<f64>,
    ) -> Self {
        let column = |c: usize| Stacked::from_iter(fits.iter().map(|fit| fit.loadings[c].clone()));
        let loadings = Vec::from_iter((0..fits[0].loadings.len()).map(column));
        let by_meat = |x: &Stacked| -> Stacked {
            let expanded = samples.iter().zip(x).flat_map(|(at, x)| at.model.expansion.apply(x));
            let mut product = times(meat, &Vec::from_iter(expanded)).into_iter();
            let own = |at: &Sample| {
                let expansion = &at.model.expansion;
                expansion.apply_transposed(&Vec::from_iter(product.by_ref().take(expansion.rows())))
            };
            samples.iter().map(own).collect()
        };
        let by_penalty = |x: &Stacked| -> Stacked {
            let own = |k: usize| {
                let mut pull = vec![0.0; x[k].len()];
                let forms = samples[k].model.quadratics(&fits[k].rho);
                forms.for_each(|(rho, form)| axpy(&mut pull, rho, &form.times(&x[k])));
                pull
            };
            (0..x.len()).map(own).collect()
        };
        let u_of = |pulled: Stacked| {
            let mut u = Stacked::from_iter(inverses.iter().zip(&pulled).map(|(v, x)| times(v, x)));
            for other in &loadings {
                let half = other.iter().zip(&pulled).map(|(a, b)| dot(a, b)).sum::<f64>() / 2.0;
                u.iter_mut().zip(other).for_each(|(u, other)| axpy(u, half, other));
            }
            u
        };
        // The bias of smoothing is left out for the linear effects.
        let without_linear = |mut x: Stacked| {
            for (x, at) in x.iter_mut().zip(samples) {
                at.model.linear.iter().for_each(|&j| x[j] = 0.0);
            }
            x
        };
        let pairs = loadings.iter().flat_map(|l| {
            [[u_of(by_meat(l)), l.clone()], [u_of(by_penalty(l)), l.clone()].map(without_linear)]
        });
        Self(pairs.collect())
    }

    /// Adds `U L' + L U'` to the block whose rows are of model `k`, and columns of model `j`.
    pub fn add_to(&self, block: &mut Mat<f64>, k: usize, j: usize) {
        for [u, l] in &self.0 {
            for column in 0..block.ncols() {
                axpy(block.col_as_slice_mut(column), l[j][column], &u[k]);
                axpy(block.col_as_slice_mut(column), u[j][column], &l[k]);
            }
        }
    }
}
