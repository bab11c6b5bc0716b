//! A score test of an additive surface against a smooth interaction.
//!
//! Let the interaction be a random surface `Σ w_ij cos_i(u) cos_j(s) / (i j)`, with
//! independent `w` of one variance: a Brownian sheet without its main effects.
//! The score for that variance is `|U|²`, where `U` holds the scores of the `w`.
//! Under the additive model `U` is normal, so `|U|²` is a weighted sum of
//! chi-squares. No smoothing is estimated under the alternative, which is what
//! spoils the chi-square law of a likelihood ratio.

use crate::fit::{Control, Solver};
use crate::likelihood::Likelihood;
use crate::model::Model;
use crate::vector::dot;
use crate::{Error, Monitor, Result};
use faer::Mat;
use std::f64::consts::PI;

/// Higher frequencies carry under 2% of the weight of the first.
const FREQUENCIES: usize = 8;

pub struct InteractionTest {
    /// `|U|²` scaled so that a chi-square on `df` has its mean and variance.
    pub statistic: f64,
    pub df: f64,
    /// The normal deviate whose upper tail is the p-value.
    pub z: f64,
}

/// `|U|²`, and the weights of its chi-squares.
pub struct Score {
    observed: f64,
    weights: Vec<f64>,
}

/// The test from the scores of independent causes, each scaled as its own chi-square.
pub fn combine(scores: &[Score]) -> InteractionTest {
    let (mut statistic, mut weights) = (0.0, Vec::new());
    for score in scores {
        let scale = score.weights.iter().sum::<f64>() / dot(&score.weights, &score.weights);
        statistic += scale * score.observed;
        weights.extend(score.weights.iter().map(|weight| scale * weight));
    }
    let z = saddlepoint_deviate(statistic, &weights);
    InteractionTest { statistic, df: weights.iter().sum(), z }
}

/// `model` is the null model, and `lrho` its smoothing.
pub fn score(
    likelihood: &Likelihood,
    model: &Model,
    lrho: &[f64],
    control: &Control,
    monitor: &Monitor,
) -> Result<Score> {
    let mut solver = Solver::new(likelihood, model, control, monitor)?;
    solver.polish(lrho)?;
    let (dims, moments) = (likelihood.dimensions, &solver.position.moments);
    let wave = |frequency: usize, i: usize, size: usize| {
        (PI * frequency as f64 * (i as f64 + 0.5) / size as f64).cos() / frequency as f64
    };
    let frequencies = |size: usize| 1..size.min(FREQUENCIES + 1);
    let mut directions = Vec::new();
    for (i, j) in frequencies(dims.u).flat_map(|i| frequencies(dims.s).map(move |j| (i, j))) {
        monitor.check()?;
        let mut direction: Vec<f64> = (0..dims.surface())
            .map(|k| wave(i, k % dims.u, dims.u) * wave(j, k / dims.u, dims.s))
            .collect();
        direction.resize(moments.score.len(), 0.0);
        let mut informed = vec![0.0; direction.len()];
        dims.for_each_entry(|a, b, address| {
            informed[a] += moments.information[address] * direction[b];
            if a != b {
                informed[b] += moments.information[address] * direction[a];
            }
        });
        // What the additive model has already fitted leaves the variance.
        let shared = model.expansion.apply_transposed(&informed);
        let mut solved = shared.clone();
        solver.factor.solve(&mut solved);
        directions.push((direction, informed, shared, solved));
    }
    let variance = Mat::from_fn(directions.len(), directions.len(), |i, j| {
        dot(&directions[i].0, &directions[j].1) - dot(&directions[i].2, &directions[j].3)
    });
    let weights = variance.singular_values().map_err(|_| Error::Diverged)?;
    let observed: f64 =
        directions.iter().map(|direction| dot(&direction.0, &moments.score).powi(2)).sum();
    Ok(Score { observed, weights })
}

/// The normal deviate of `x` under a weighted sum of chi-squares (Barndorff-Nielsen's formula).
fn saddlepoint_deviate(x: f64, weights: &[f64]) -> f64 {
    let largest = crate::vector::largest_magnitude(weights);
    let sum = |term: &dyn Fn(f64) -> f64| weights.iter().map(|w| term(w / largest)).sum::<f64>();
    let x = (x / largest).max(1e-12);
    // The derivative of the cumulant function rises from 0 to infinity on this range.
    let (mut low, mut high) = (-(weights.len() as f64) / x, 0.5);
    for _ in 0..200 {
        let middle = (low + high) / 2.0;
        *(if sum(&|w| w / (1.0 - 2.0 * middle * w)) < x { &mut low } else { &mut high }) = middle;
    }
    let t = low;
    if t.abs() < 1e-4 {
        // At the mean the formula is 0 / 0; its limit is a sixth of the skewness.
        return 8.0 * sum(&|w| w.powi(3)) / (2.0 * sum(&|w| w * w)).powf(1.5) / 6.0;
    }
    let root = (2.0 * t * x + sum(&|w| (-2.0 * t * w).ln_1p())).sqrt().copysign(t);
    let wald = t * (2.0 * sum(&|w| (w / (1.0 - 2.0 * t * w)).powi(2))).sqrt();
    root + (wald / root).ln() / root
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_weights_give_the_quantiles_of_a_chi_square() {
        // The 50%, 95% and 99.9% points on 4 degrees of freedom.
        for (x, z) in [(3.356_694, 0.0), (9.487_729, 1.644_854), (18.466_83, 3.090_232)] {
            assert!((saddlepoint_deviate(3.0 * x, &[3.0; 4]) - z).abs() < 0.01);
        }
        assert!((saddlepoint_deviate(4.0, &[1.0; 4]) - 0.237_8).abs() < 0.01);
    }
}
