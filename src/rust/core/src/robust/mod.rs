//! Sandwich covariances, for clusters and for sampling weights.
//!
//! With `V = H⁻¹` and `M` the meat, the covariance of `θ` is `V M V + V P V`. The second term
//! allows for the bias of smoothing, as `V` itself does, and is left out for the linear
//! effects. Causes share their clusters, so they are correlated.

mod common;
mod meat;

pub(crate) use meat::{meat, Scored};

use crate::dense::{add_square, product, pulled_back};
use crate::fit::Fit;
use crate::likelihood::{Covariates, Likelihood};
use crate::model::Model;
use crate::vector::axpy;
use crate::{bins::Records, diagnose::Fitted, Monitor, Result};
use faer::{ColRef, Mat};
use std::sync::Arc;

/// One cause: its model, and its records.
pub struct Sample<'a> {
    pub likelihood: &'a Likelihood,
    pub model: &'a Model,
    pub records: &'a Records<'a>,
    pub covariates: &'a Covariates<'a>,
}

impl<'a> Sample<'a> {
    /// `coefficients` are for covariates as given.
    pub(crate) fn scored(&self, coefficients: &'a [f64]) -> Result<Scored<'a>> {
        let (likelihood, dims) = (self.likelihood, &self.likelihood.dimensions);
        let fitted = Fitted::new(
            (self.records, self.covariates),
            (&likelihood.grid, dims.bases),
            (likelihood.surface(coefficients), &coefficients[dims.surface()..]),
        )?;
        let centres = likelihood.columns()[dims.varying..].iter().map(|x| x.centre).collect();
        Ok(Scored { fitted, centres })
    }
}

impl Fit {
    /// `H⁻¹`, with any shared effects held.
    fn inverse(&self) -> Mat<f64> {
        let mut inverse = (*self.coefficients.of_theta).clone();
        self.doubts.iter().chain(&self.loadings).for_each(|x| add_square(&mut inverse, -1.0, x));
        inverse
    }
}

/// Puts the sandwich in the place of each fit's covariance.
pub fn make_robust(samples: &[Sample], fits: &mut [&mut Fit], monitor: &Monitor) -> Result<()> {
    let scored = samples.iter().zip(&*fits).map(|(x, fit)| x.scored(&fit.coefficients.values));
    let meat = meat(&scored.collect::<Result<Vec<_>>>()?, monitor)?;
    let naive: Vec<_> = fits.iter().map(|fit| fit.coefficients.clone()).collect();
    let inverses: Vec<_> = fits.iter().map(|fit| fit.inverse()).collect();
    let start = |k: usize| naive[..k].iter().map(|x| x.values.len()).sum();
    let shared = common::Shared::new(samples, fits, &inverses, &meat);
    for (k, fit) in fits.iter_mut().enumerate() {
        let (model, v) = (samples[k].model, &inverses[k]);
        for j in 0..=k {
            let block =
                meat.submatrix(start(k), start(j), naive[k].values.len(), naive[j].values.len());
            let mut middle = pulled_back(&model.expansion, block, &samples[j].model.expansion);
            if j == k {
                model.quadratics(&fit.rho).for_each(|(rho, form)| form.add_to(&mut middle, rho));
            }
            let right = product(middle.as_ref(), inverses[j].as_ref(), false, monitor)?;
            let mut sandwich = product(v.as_ref(), right.as_ref(), j == k, monitor)?;
            if j == k {
                take_bias_from_linear(&mut sandwich, v, model, &fit.rho);
            }
            shared.add_to(&mut sandwich, k, j);
            if j < k {
                fit.between.push(naive[k].covariance_with(&naive[j], &sandwich));
                continue;
            }
            fit.doubts.iter().for_each(|doubt| add_square(&mut sandwich, 1.0, doubt));
            fit.coefficients.of_theta = Arc::new(sandwich);
            fit.parts.of_theta = Arc::clone(&fit.coefficients.of_theta);
        }
        fit.naive = Some(naive[k].clone());
        // `between` now holds all that the loadings told.
        fit.loadings.clear();
    }
    Ok(())
}

fn take_bias_from_linear(sandwich: &mut Mat<f64>, v: &Mat<f64>, model: &Model, rho: &[f64]) {
    for &j in &model.linear {
        let mut pull = vec![0.0; v.nrows()];
        for (rho, form) in model.quadratics(rho) {
            axpy(&mut pull, rho, &form.times(v.col_as_slice(j)));
        }
        for (i, bias) in (v * ColRef::from_slice(&pull)).iter().enumerate() {
            sandwich[(i, j)] -= bias;
            if !model.linear.contains(&i) {
                sandwich[(j, i)] -= bias;
            }
        }
    }
}
