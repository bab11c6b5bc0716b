//! Score tests against a smooth alternative: an interaction of the time scales, or of the
//! strata with them, or a curve for a covariate.
//!
//! Let the interaction be a random surface `Σ w_ij cos_i(u) cos_j(s) / (i j)`, with
//! independent `w` of one variance: a Brownian sheet without its main effects.
//! The score for that variance is `|U|²`, where `U` holds the scores of the `w`.
//! Under the additive model `U` is normal, so `|U|²` is a weighted sum of
//! chi-squares. No smoothing is estimated under the alternative, which is what
//! spoils the chi-square law of a likelihood ratio. For a curve, the model brings the waves.

use crate::dense::product;
use crate::fit::{Control, Smoothing, Solver};
use crate::likelihood::Likelihood;
use crate::model::{place_of, Strata, Tested};
use crate::robust::{meat, Sample};
use crate::vector::{axpy, dot};
use crate::{Error, Monitor, Result};
use faer::Mat;
use rayon::prelude::*;
use std::f64::consts::PI;

/// Higher frequencies carry under 2% of the weight of the first.
const FREQUENCIES: usize = 8;
/// With more axes, or strata, there are fewer frequencies.
const MOST_WAVES: usize = 300;

pub struct ScoreTest {
    /// `|U|²` scaled so that a chi-square on `df` has its mean and variance.
    pub statistic: f64,
    pub df: f64,
    /// The normal deviate whose upper tail is the p-value.
    pub z: f64,
}

/// The null model of one cause.
pub struct Null<'a> {
    pub sample: Sample<'a>,
    pub smoothing: &'a Smoothing,
    pub control: &'a Control,
}

/// The surfaces of the `w`, as coefficients: along the sets of axes in `parts`, if there are any.
fn waves(likelihood: &Likelihood, strata: Strata, parts: &[[bool; 3]]) -> Vec<Vec<f64>> {
    let bases = &likelihood.dimensions.bases;
    let sizes = [bases.u.size(), bases.v.size(), bases.strata, bases.s.size()];
    let of_strata = matches!(strata, Strata::Proportional | Strata::Equal);
    // The null model holds all that varies along fewer axes.
    let fewest = if of_strata { usize::from(strata == Strata::Proportional) } else { 2 };
    let up_to = |most: usize| {
        let mut counts = sizes.map(|size| size.min(most + 1));
        counts[2] = bases.strata;
        let all = (0..counts.iter().product()).map(|k| place_of(k, counts));
        let is_new = |at: &[usize; 4]| {
            let along = [at[0], at[1], at[3]].map(|k| k > 0);
            parts.contains(&along)
                || parts.is_empty() && along.iter().filter(|&&x| x).count() >= fewest
        };
        all.filter(is_new).collect::<Vec<_>>()
    };
    let chosen = (2..=FREQUENCIES).rev().map(up_to).find(|all| all.len() <= MOST_WAVES);
    // The waves of strata run with the events. Along the knots, a difference in the early
    // hazard, where most events lie, would be lost among those in `u`.
    let places = likelihood.event_shares().map(|shares| {
        let even = (shares.len() as f64).recip();
        let steps = shares.into_iter().map(|share| if of_strata { share } else { even });
        let middles = steps.scan(0.0, |before, step| {
            *before += step;
            Some(*before - step / 2.0)
        });
        middles.collect::<Vec<f64>>()
    });
    let factor = |axis: usize, k: usize, i: usize| match (axis, k) {
        (2, _) => f64::from(i == k) - f64::from(of_strata) / bases.strata as f64,
        (_, 0) => 1.0,
        _ => (PI * k as f64 * places[axis][i]).cos() / k as f64,
    };
    let wave = |at: [usize; 4]| {
        let value = |i: [usize; 4]| (0..4).map(|axis| factor(axis, at[axis], i[axis])).product();
        (0..bases.surface()).map(|k| value(place_of(k, sizes))).collect()
    };
    chosen.unwrap_or_else(|| up_to(1)).into_iter().map(wave).collect()
}

/// The alternatives to tested columns, as coefficients.
fn curves(likelihood: &Likelihood, tested: &Tested) -> Vec<Vec<f64>> {
    let dims = &likelihood.dimensions;
    let at = |place: usize, values: &[f64]| [&vec![0.0; dims.surface() + place], values].concat();
    let [proportional, varying, mut terms] = tested.places(dims);
    let varying = varying.step_by(dims.s).flat_map(|j| tested.curves.iter().map(move |x| at(j, x)));
    let mut all: Vec<_> = proportional.map(|j| at(j, &[1.0])).chain(varying).collect();
    for waves in &tested.terms {
        all.extend(waves.iter().map(|wave| at(terms.start, wave)));
        terms.start += waves[0].len();
    }
    all
}

/// The scores of one cause.
struct Scores {
    values: Vec<f64>,
    variance: Mat<f64>,
    /// The share of that variance which the bias of smoothing adds.
    bias: Mat<f64>,
    /// In columns, the waves less what the null model fits of them.
    residual: Mat<f64>,
    coefficients: Vec<f64>,
}

fn scores(null: &Null, monitor: &Monitor) -> Result<Scores> {
    let Sample { likelihood, model, .. } = null.sample;
    let mut solver = Solver::new((likelihood, model, null.control, monitor))?;
    let rho = solver.fit(null.smoothing)?;
    let (dims, moments, factor) =
        (&likelihood.dimensions, &solver.position.moments, &solver.factor);
    let tested = &model.structure.tested;
    let mut alternatives = curves(likelihood, tested);
    if alternatives.is_empty() || !tested.parts.is_empty() {
        alternatives.extend(waves(likelihood, model.structure.strata, &tested.parts));
    }
    let columns = alternatives.into_par_iter().map(|mut wave| {
        monitor.check()?;
        wave.resize(moments.score.len(), 0.0);
        let informed = dims.times(&moments.information, &wave);
        let mut solved = model.expansion.apply_transposed(&informed);
        factor.solve(&mut solved);
        let value = dot(&wave, &moments.score);
        axpy(&mut wave, -1.0, &model.expansion.apply(&solved));
        let mut pull = vec![0.0; solved.len()];
        model.quadratics(&rho).for_each(|(rho, form)| axpy(&mut pull, rho, &form.times(&solved)));
        Ok((value, [wave, informed, solved, pull]))
    });
    let (values, columns): (Vec<f64>, Vec<[Vec<f64>; 4]>) = columns.collect::<Result<_>>()?;
    let [residual, informed, solved, pull] = [0, 1, 2, 3]
        .map(|k| Mat::from_fn(columns[0][k].len(), columns.len(), |i, j| columns[j][k][i]));
    Ok(Scores {
        values,
        variance: product(residual.transpose(), informed.as_ref(), true, monitor)?,
        bias: product(solved.transpose(), pull.as_ref(), true, monitor)?,
        residual,
        coefficients: model.coefficients.values(&solver.position.theta),
    })
}

/// The test of all causes together, each scaled as its own chi-square.
pub fn test(nulls: &[Null], robust: bool, monitor: &Monitor) -> Result<ScoreTest> {
    let all = nulls.iter().map(|null| scores(null, monitor)).collect::<Result<Vec<_>>>()?;
    let start = |k: usize| all[..k].iter().map(|x| x.values.len()).sum::<usize>();
    let mut variance = Mat::zeros(start(all.len()), start(all.len()));
    if robust {
        let first = |k: usize| all[..k].iter().map(|x| x.coefficients.len()).sum::<usize>();
        let mut residual = Mat::zeros(first(all.len()), variance.ncols());
        for (k, x) in all.iter().enumerate() {
            residual
                .submatrix_mut(first(k), start(k), x.coefficients.len(), x.values.len())
                .copy_from(&x.residual);
        }
        let scored = nulls.iter().zip(&all).map(|(null, x)| null.sample.scored(&x.coefficients));
        let meat = meat(&scored.collect::<Result<Vec<_>>>()?, monitor)?;
        let right = product(meat.as_ref(), residual.as_ref(), false, monitor)?;
        variance = product(residual.transpose(), right.as_ref(), true, monitor)?;
    }
    let (mut statistic, mut roots) = (0.0, Vec::new());
    for (k, x) in all.iter().enumerate() {
        let mut own = variance.submatrix_mut(start(k), start(k), x.values.len(), x.values.len());
        own += if robust { &x.bias } else { &x.variance };
        let scale = own.as_ref().diagonal().column_vector().sum() / own.squared_norm_l2();
        statistic += scale * dot(&x.values, &x.values);
        roots.resize(start(k + 1), scale.sqrt());
    }
    let scaled =
        Mat::from_fn(roots.len(), roots.len(), |i, j| roots[i] * variance[(i, j)] * roots[j]);
    let weights = scaled.singular_values().map_err(|_| Error::Diverged)?;
    let z = saddlepoint_deviate(statistic, &weights);
    Ok(ScoreTest { statistic, df: weights.iter().sum(), z })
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
