//! What a fit says of random effects. Their penalty is the last, and `ρ` is one over their variance.

use super::criterion::powers;
use super::newton::Solver;
use super::search::FINE;
use crate::vector::axpy;
use crate::Result;
use std::f64::consts::LN_10;

/// The root of the 95% point of a chi-square on one degree of freedom.
const ROOT: f64 = 1.959_964;

pub struct Frailty {
    /// The standard error of each group's effect.
    pub errors: Vec<f64>,
    /// Given the other coefficients: the variance of each effect, and in a column per group,
    /// how much it falls as each of those rises.
    pub variances: Vec<f64>,
    pub slopes: Vec<f64>,
    /// The 95% limits of the variance, if it was estimated.
    pub limits: [f64; 2],
}

impl Solver<'_> {
    /// Each group's information about its own effect.
    fn group_information(&self) -> impl Iterator<Item = f64> + '_ {
        let dims = &self.likelihood.dimensions;
        (1..=dims.groups)
            .map(|k| self.position.moments.information[dims.group_start(k) - 1].max(0.0))
    }

    /// The curvature of REML in the logarithm of the variance, if groups were normal samples.
    fn variance_curvature(&self, variance: f64) -> f64 {
        self.group_information().map(|a| (variance * a / (1.0 + variance * a)).powi(2)).sum()
    }

    /// A `log10 ρ` for the groups from their present estimates, and the curvature there.
    pub(super) fn guess_frailty(&self) -> (f64, f64) {
        let groups = self.likelihood.dimensions.groups;
        let [effects, scores] =
            [&self.position.theta, &self.position.moments.score].map(|x| &x[x.len() - groups..]);
        let mut variance: f64 = 0.25;
        // Fellner and Schall's update, on each group's working estimate.
        for _ in 0..30 {
            let (mut squares, mut dimension) = (0.0, 0.0);
            for ((a, effect), score) in self.group_information().zip(effects).zip(scores) {
                squares += ((a * effect + score) / (a + variance.recip())).powi(2);
                dimension += a / (a + variance.recip());
            }
            variance = (squares / dimension).clamp(1e-4, 10.0);
        }
        (-variance.log10(), (LN_10 * LN_10 * self.variance_curvature(variance)).max(0.01))
    }

    /// After an inversion. `rho` is the groups' own.
    pub(super) fn frailty(&self, rho: f64) -> Frailty {
        let dims = &self.likelihood.dimensions;
        let (size, order) = (dims.shared(), dims.group_order());
        let centres: Vec<f64> =
            self.likelihood.columns()[dims.varying..].iter().map(|x| x.centre).collect();
        let mut slopes = vec![0.0; size * dims.groups];
        let groups =
            self.position.moments.information[dims.group_start(0)..].chunks_exact(size + 1);
        let variances = groups.zip(slopes.chunks_exact_mut(size)).map(|(information, out)| {
            let variance = (information[size] + rho).recip();
            order.iter().zip(information).for_each(|(&k, entry)| out[k] = variance * entry);
            axpy(&mut out[dims.surface()..], variance * information[size], &centres);
            variance
        });
        Frailty {
            variances: variances.collect(),
            errors: self.inverse.entries.groups().map(|x| x[x.len() - 1].sqrt()).collect(),
            slopes,
            limits: [f64::NAN; 2],
        }
    }

    /// The variances at which REML has risen by `ROOT²`, with the rest of the smoothing fixed.
    /// The solver stands at `lrho`, and is left elsewhere.
    pub(super) fn variance_limits(&mut self, lrho: &[f64]) -> Result<[f64; 2]> {
        let last = lrho.len() - 1;
        let (best, start) = (self.reml(&powers(lrho)), self.position.clone());
        let [highest, lowest] = self.bounds()[last].map(|lrho| 10f64.powf(-lrho));
        let variance = 10f64.powf(-lrho[last]);
        // The root of the rise is near a straight line in the logarithm of the total variance.
        let own = variance
            * (self.likelihood.dimensions.groups as f64 / self.variance_curvature(variance)).sqrt()
            - variance;
        let step = ROOT * (2.0 / self.likelihood.dimensions.groups as f64).sqrt();
        let mut limits = [f64::NAN; 2];
        for (limit, side) in limits.iter_mut().zip([-1.0, 1.0]) {
            self.position.clone_from(&start);
            let (mut inside, mut outside, mut distance) = ((0.0, 0.0), None, step);
            for _ in 0..20 {
                let trial =
                    ((variance + own) * (side * distance).exp() - own).clamp(lowest, highest);
                distance = ((trial + own) / (variance + own)).ln().abs();
                let moved = [&lrho[..last], &[-trial.log10()]].concat();
                if !self.settle(&moved, 1e4 * FINE)? {
                    *limit = f64::NAN;
                    break;
                }
                let root = (self.reml(&powers(&moved)) - best).max(0.0).sqrt();
                if root < ROOT && trial == if side < 0.0 { lowest } else { highest } {
                    *limit = if side < 0.0 { 0.0 } else { f64::INFINITY };
                    break;
                }
                if root < ROOT {
                    inside = (distance, root);
                } else {
                    outside = Some((distance, root));
                }
                distance = match outside {
                    Some((far, high)) => {
                        inside.0 + (far - inside.0) * (ROOT - inside.1) / (high - inside.1)
                    }
                    None => distance * (ROOT / root).min(3.0),
                };
                *limit = ((variance + own) * (side * distance).exp() - own).max(0.0);
                if (root - ROOT).abs() < 0.05 {
                    break;
                }
            }
        }
        Ok(limits)
    }
}
