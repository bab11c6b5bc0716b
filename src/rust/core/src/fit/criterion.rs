//! The criteria that choose `λ = log10 ρ`, and their gradients.
//!
//! With `G` the information, `H = G + P` and `P = Σ ρ_k P_k`:
//!
//! ```text
//! AIC, BIC = deviance + c · ED        ED = tr(H⁻¹G)
//! REML     = deviance + θ'Pθ + log|H| - log|P|₊
//! Bayes    = REML - 2 Σ log prior(ln ρ_k)
//! ```
//!
//! As `log ρ_k` grows, `θ` moves by `v = -H⁻¹ρ_k P_k θ`, and `G` by its slope `dG`
//! along `v`. With `N = H⁻¹G H⁻¹`, `ED` moves by `tr((H⁻¹ - N) dG) - tr(N ρ_k P_k)`.

use super::descent::Point;
use super::newton::{Outcome, Solver};
use crate::band::Cholesky;
use crate::likelihood::{Curvature, Likelihood, Moments};
use crate::model::Penalty;
use crate::vector::{axpy, dot};
use crate::Result;
use std::f64::consts::LN_10;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Criterion {
    Aic,
    Bic,
    Reml,
    /// REML with a prior that keeps it from declaring a curve straight for lack of evidence.
    Bayes,
}

impl Criterion {
    /// Whether it integrates the coefficients out.
    pub(super) fn is_marginal(self) -> bool {
        matches!(self, Self::Reml | Self::Bayes)
    }
}

pub(crate) fn powers(lrho: &[f64]) -> Vec<f64> {
    lrho.iter().map(|&l| 10f64.powf(l)).collect()
}

/// The derivative of `theta` in the `ln ρ` of one penalty.
pub(super) fn motion(factor: &Cholesky, penalty: &Penalty, rho: f64, theta: &[f64]) -> Vec<f64> {
    let mut motion: Vec<f64> = penalty.form.times(theta).iter().map(|pull| -rho * pull).collect();
    factor.solve(&mut motion);
    motion
}

impl<'a> Solver<'a> {
    /// The default search of a large sample takes its start from a sketch, and the slope of the
    /// information too. That is a small part of the gradient, and would cost the most passes.
    pub fn sketch(&self, criterion: Criterion) -> Option<&'a Likelihood> {
        let is_used = self.trusts_sketch && criterion == Criterion::Bayes;
        self.likelihood.sketch.as_deref().filter(|_| is_used)
    }

    /// What one effective dimension costs.
    pub fn price(&self, criterion: Criterion) -> f64 {
        match criterion {
            Criterion::Bic => self.likelihood.observations.ln(),
            _ => 2.0,
        }
    }

    pub fn deviance(&self) -> f64 {
        2.0 * (self.likelihood.saturated - self.position.moments.value)
    }

    /// Fits at `lrho`. False if Newton's method did not converge.
    pub fn settle(&mut self, lrho: &[f64], tolerance: f64) -> Result<bool> {
        self.monitor.advance(1);
        Ok(self.maximise(&powers(lrho), tolerance)? == Outcome::Converged)
    }

    /// The deviance after the pending step, as the quadratic model foresees it.
    fn deviance_ahead(&self, rho: &[f64]) -> f64 {
        let curvature = self.decrement - self.penalty(rho, &self.step);
        self.deviance() - 2.0 * dot(&self.score(), &self.step) + curvature
    }

    fn effective_dimension(&self) -> f64 {
        self.model.assembly.trace(&self.inverse.entries, &self.position.moments.information)
    }

    /// The eigenvalues of the penalty that are not zero.
    fn penalty_eigenvalues(&self, rho: &[f64]) -> Vec<f64> {
        self.model.spectrum.apply(rho).into_iter().map(|value| value + self.model.ridge).collect()
    }

    pub fn reml(&self, rho: &[f64]) -> f64 {
        let log_prior: f64 = self.penalty_eigenvalues(rho).into_iter().map(f64::ln).sum();
        self.deviance() + self.penalty(rho, &self.position.theta) - self.decrement
            + self.factor.log_determinant()
            - log_prior
    }

    /// What the prior of each `ρ` adds to the criterion, and to its slope.
    fn priors(&self, criterion: Criterion, rho: &[f64]) -> Vec<[f64; 2]> {
        let prior = |(penalty, &rho): (&Penalty, _)| match criterion {
            Criterion::Bayes => penalty.prior(rho),
            _ => [0.0; 2],
        };
        self.model.penalties.iter().zip(rho).map(prior).collect()
    }

    pub fn marginal(&self, criterion: Criterion, rho: &[f64]) -> f64 {
        self.reml(rho) + self.priors(criterion, rho).iter().map(|prior| prior[0]).sum::<f64>()
    }

    /// The criterion after `aim` or `settle`: a guess after the first, exact after the second.
    pub fn value(&mut self, criterion: Criterion, lrho: &[f64]) -> Result<f64> {
        let rho = powers(lrho);
        if criterion.is_marginal() {
            return Ok(self.marginal(criterion, &rho));
        }
        self.inverse.invert(&self.factor, self.monitor)?;
        Ok(self.inverted_value(criterion, &rho))
    }

    pub fn inverted_value(&self, criterion: Criterion, rho: &[f64]) -> f64 {
        self.deviance_ahead(rho) + self.price(criterion) * self.effective_dimension()
    }

    /// `value_and_gradient` as a point of a descent, if all is finite.
    pub(super) fn point(
        &mut self,
        criterion: Criterion,
        lrho: &[f64],
        rough: bool,
    ) -> Result<Option<Point<()>>> {
        let (value, gradient) = self.value_and_gradient(criterion, lrho, rough)?;
        let is_finite = gradient.iter().chain([&value]).all(|x| x.is_finite());
        Ok(is_finite.then(|| Point { at: lrho.to_vec(), value, gradient, state: () }))
    }

    /// The criterion and its gradient, after `settle`. A `rough` gradient takes `G` as fixed,
    /// which spares a pass over the data for each parameter.
    pub fn value_and_gradient(
        &mut self,
        criterion: Criterion,
        lrho: &[f64],
        rough: bool,
    ) -> Result<(f64, Vec<f64>)> {
        let (rho, model) = (powers(lrho), self.model);
        let reciprocals: Vec<f64> =
            self.penalty_eigenvalues(&rho).into_iter().map(f64::recip).collect();
        let prior_slopes = model.spectrum.apply_transposed(&reciprocals);
        // A large ρ magnifies what the pending step would remove, so take that step here.
        let mut theta = self.position.theta.clone();
        axpy(&mut theta, 1.0, &self.step);
        let mut score = vec![0.0; theta.len()];
        for (rho, form) in model.quadratics(&rho) {
            axpy(&mut score, rho, &form.times(&theta));
        }

        if !criterion.is_marginal() {
            self.load_information();
        }
        let likelihood = self.sketch(criterion).unwrap_or(self.likelihood);
        let Self { held, monitor, factor, inverse, information, position, .. } = self;
        let at = model.expansion.apply(&position.theta);
        let (inverted, slopes) = rayon::join(
            || match criterion {
                Criterion::Reml | Criterion::Bayes => inverse.invert(factor, monitor),
                _ => inverse.invert_with_sandwich(factor, information, monitor),
            },
            || {
                let slopes =
                    model.penalties.iter().zip(&rho).enumerate().map(|(k, (penalty, rho))| {
                        let motion = motion(factor, penalty, *rho, &theta);
                        if rough || k < *held {
                            return Ok((motion, Vec::new()));
                        }
                        let mut slope = Moments::new(&likelihood.dimensions);
                        likelihood.evaluate(
                            &at,
                            Curvature::Slope(&model.expansion.apply(&motion)),
                            &mut slope,
                            monitor,
                        )?;
                        Ok((motion, slope.information))
                    });
                slopes.collect::<Result<Vec<_>>>()
            },
        );
        inverted?;
        let inverse_weights = model.assembly.pull_back(&self.inverse.entries);
        let value = match criterion {
            Criterion::Reml | Criterion::Bayes => self.marginal(criterion, &rho),
            _ => {
                let ed = dot(&inverse_weights, &self.position.moments.information);
                self.deviance_ahead(&rho) + self.price(criterion) * ed
            }
        };

        let (mut gradient, priors) = (Vec::new(), self.priors(criterion, &rho));
        let sandwich_weights = if criterion.is_marginal() {
            Vec::new()
        } else {
            model.assembly.pull_back(&self.inverse.sandwich)
        };
        for (k, (penalty, (motion, slope))) in model.penalties.iter().zip(&slopes?).enumerate() {
            let with_inverse = dot(&inverse_weights, slope);
            let derivative = if criterion.is_marginal() {
                let direct = penalty.form.value(&theta)
                    + penalty.form.assembly.trace(&self.inverse.entries, &[1.0]);
                rho[k] * (direct - prior_slopes[k]) + with_inverse + priors[k][1]
            } else {
                let sandwich = &self.inverse.sandwich;
                let ed = with_inverse
                    - dot(&sandwich_weights, slope)
                    - penalty.form.assembly.trace(sandwich, &[rho[k]]);
                self.price(criterion) * ed - 2.0 * dot(&score, motion)
            };
            gradient.push(LN_10 * derivative);
        }
        Ok((value, gradient))
    }
}
