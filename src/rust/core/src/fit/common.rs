//! Fits several models that share some linear effects `β`, such as the transitions of a
//! multi-state model.
//!
//! The sum of their penalised likelihoods is maximised by Newton's method on its profile in `β`.
//! At a given `β` each model is fitted alone, and chooses its own smoothing. With `H` a model's
//! penalised information, and `D` the slope of its `θ` in `β`,
//!
//! ```text
//! score = Σ D'g        information = Σ D'H D = R R'        loadings L = D R'⁻¹
//! ```
//!
//! The covariance of models `j` and `k` is `L_j L_k'`, to which a model's own adds its covariance
//! at a known `β`. So no matrix is ever larger than one model's.

use super::criterion::powers;
use super::newton::{Outcome, Problem, Solver};
use super::{finish, Choice, Fit, Smoothing};
use crate::vector::{axpy, dot};
use crate::{Error, Result};
use rayon::prelude::*;

pub type Member<'a> = (Problem<'a>, &'a Smoothing);

/// An error, with the number of the model that it is about.
type Blamed<T> = std::result::Result<T, (usize, Error)>;

/// The smoothing is chosen again until that moves `β` by less than the root of this, in standard
/// errors. One or two rounds are the rule.
const SETTLED: f64 = 1e-2;
const MOST_ROUNDS: usize = 5;
/// Of the squared step in `β`, in standard errors. Rounding error leaves no more to gain.
const CONVERGED: f64 = 1e-13;
/// A step that promises less than this is taken untested, as in one model's own steps.
const TRUSTED: f64 = 1e-4;
const MOST_HALVINGS: i32 = 30;
/// An effect that keeps less than this share of its column's information repeats other columns.
const NEGLIGIBLE: f64 = 1e-10;

/// One model among those that share effects.
struct Partner<'a> {
    solver: Solver<'a>,
    smoothing: &'a Smoothing,
    choice: Choice,
    /// By shared effect of all models, `D`: zero for those that this one lacks.
    slopes: Vec<Vec<f64>>,
}

impl<'a> Partner<'a> {
    fn new(&(problem, smoothing): &Member<'a>) -> Result<Self> {
        let (likelihood, model, ..) = problem;
        smoothing.check(model)?;
        let lrho = match smoothing {
            Smoothing::Fixed(lrho) => lrho.clone(),
            _ => model.starts(&vec![f64::NAN; model.smoothing_parameters()], likelihood),
        };
        let choice = Choice::at(lrho, Vec::new());
        Ok(Self { solver: Solver::new(problem)?, smoothing, choice, slopes: Vec::new() })
    }

    fn rho(&self) -> Vec<f64> {
        powers(&self.solver.capped(&self.choice.lrho))
    }

    /// Converges at the present `β`, and gives the penalised likelihood there.
    fn maximum(&mut self) -> Result<f64> {
        let rho = self.rho();
        if self.solver.maximise(&rho, self.solver.control.tolerance.powi(2))? == Outcome::Failed {
            return Err(Error::Diverged);
        }
        Ok(self.solver.objective(&rho, &self.solver.position))
    }

    /// Finds the slopes at a maximum. Gives the score of `β`, and then each row of its information.
    fn profile(&mut self, count: usize) -> Vec<Vec<f64>> {
        let (solver, model, rho) = (&self.solver, self.solver.model, self.rho());
        self.slopes = vec![vec![0.0; model.shape.order()]; count];
        let mut sums = vec![vec![0.0; count]; 1 + count];
        let Some(brake) = &model.brake else { return sums };
        let effects = || model.structure.common.iter().map(|x| x.effect).zip(&model.common);
        let gradient = solver.gradient(&rho);
        for (effect, &j) in effects() {
            // A pull against the brake moves this effect by one, and the free parameters with it.
            let slope = &mut self.slopes[effect];
            slope[j] = 1.0;
            *slope = brake.times(slope);
            solver.factor.solve(slope);
            model.common.iter().for_each(|&i| slope[i] = f64::from(i == j));
            sums[0][effect] = dot(slope, &gradient);
            let mut pull = solver.information_times(slope);
            model.quadratics(&rho).for_each(|(rho, form)| axpy(&mut pull, rho, &form.times(slope)));
            effects().for_each(|(other, &i)| sums[1 + effect][other] = pull[i]);
        }
        sums
    }

    /// The sum of the slopes with these weights.
    fn along(&self, weights: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.solver.model.shape.order()];
        self.slopes.iter().zip(weights).for_each(|(slope, &weight)| axpy(&mut sum, weight, slope));
        sum
    }
}

/// Does some work on all models side by side.
fn each<'a, T: Send>(
    partners: &mut [Partner<'a>],
    work: impl Fn(usize, &mut Partner<'a>) -> Result<T> + Sync,
) -> Blamed<Vec<T>> {
    let done = partners.par_iter_mut().with_max_len(1).enumerate();
    let done: Vec<_> = done.map(|(k, x)| work(k, x).map_err(|error| (k, error))).collect();
    done.into_iter().collect()
}

/// Directions in `β` that are uncorrelated and one standard error long: the columns of `R'⁻¹`.
/// The error is the first effect whose information, beyond the earlier ones, is under its `floor`.
fn whitened(information: &[Vec<f64>], floors: &[f64]) -> std::result::Result<Vec<Vec<f64>>, usize> {
    let mut directions: Vec<Vec<f64>> = Vec::new();
    for (j, row) in information.iter().enumerate() {
        let mut direction = Vec::from_iter((0..row.len()).map(|i| f64::from(i == j)));
        directions.iter().for_each(|earlier| axpy(&mut direction, -dot(earlier, row), earlier));
        let left = dot(&direction, row);
        if left.is_nan() || left <= floors[j] {
            return Err(j);
        }
        directions.push(direction.into_iter().map(|x| x / left.sqrt()).collect());
    }
    Ok(directions)
}

struct Together<'a> {
    partners: Vec<Partner<'a>>,
    /// By shared effect, the least information that determines it. Only the start is held to
    /// that: an infinite effect loses its information on the way.
    floors: Vec<f64>,
}

impl<'a> Together<'a> {
    fn new(members: &[Member<'a>]) -> Blamed<Self> {
        let partners = members.iter().enumerate().map(|(k, x)| Partner::new(x).map_err(|e| (k, e)));
        let mut floors = Vec::new();
        for ((likelihood, model, ..), _) in members {
            for common in &model.structure.common {
                let column = &likelihood.columns()[likelihood.dimensions.varying + common.column];
                floors.resize(floors.len().max(common.effect + 1), 0.0);
                let square = column.variance + NEGLIGIBLE * column.centre.powi(2);
                floors[common.effect] += NEGLIGIBLE * likelihood.events * square;
            }
        }
        Ok(Self { partners: partners.collect::<Blamed<_>>()?, floors })
    }

    /// The error that an effect is not determined, in the first model that has it.
    fn collinear(&self, effect: usize) -> (usize, Error) {
        let column = |(k, partner): (usize, &Partner)| {
            let common = partner.solver.model.structure.common.iter().find(|x| x.effect == effect);
            common.map(|common| (k, Error::Collinear(common.column)))
        };
        let found = self.partners.iter().enumerate().find_map(column);
        found.unwrap_or((0, Error::Invalid("a shared effect that no model has".into())))
    }

    /// At a maximum of every model: sets the loadings, and gives the step in `β` with twice the
    /// gain that it promises.
    fn aim(&mut self) -> Blamed<(Vec<f64>, f64)> {
        let count = self.floors.len();
        let mut sums = vec![vec![0.0; count]; 1 + count];
        for own in each(&mut self.partners, |_, partner| Ok(partner.profile(count)))? {
            sums.iter_mut().zip(&own).for_each(|(sum, own)| axpy(sum, 1.0, own));
        }
        let directions = whitened(&sums[1..], &self.floors).map_err(|j| self.collinear(j))?;
        self.floors.fill(0.0);
        for partner in &mut self.partners {
            partner.solver.loadings = directions.iter().map(|x| partner.along(x)).collect();
        }
        let mut step = vec![0.0; count];
        directions.iter().for_each(|x| axpy(&mut step, dot(x, &sums[0]), x));
        let decrement = dot(&step, &sums[0]);
        Ok((step, decrement))
    }

    /// Takes the step, halved until the sum of the likelihoods gains on its `height`.
    fn advance(&mut self, step: &[f64], height: f64) -> Blamed<Option<f64>> {
        let starts = Vec::from_iter(self.partners.iter().map(|x| x.solver.position.theta.clone()));
        for halvings in 0..=MOST_HALVINGS {
            let share = if halvings < MOST_HALVINGS { 0.5f64.powi(halvings) } else { 0.0 };
            let found = each(&mut self.partners, |k, partner| {
                let mut theta = starts[k].clone();
                axpy(&mut theta, share, &partner.along(step));
                partner.solver.move_to(&theta)?;
                partner.maximum()
            });
            match found.map(|heights| heights.iter().sum::<f64>()) {
                Ok(after) if after >= height && share > 0.0 => return Ok(Some(after)),
                Err((k, error)) if error != Error::Diverged => return Err((k, error)),
                _ => {}
            }
        }
        Ok(None)
    }

    /// Converges at the present smoothing. Gives the squared length of the first step, in
    /// standard errors, and whether it converged.
    fn maximise(&mut self) -> Blamed<(f64, bool)> {
        let mut height = each(&mut self.partners, |_, x| x.maximum())?.iter().sum::<f64>();
        let (mut step, mut decrement) = self.aim()?;
        let (first, control) = (decrement, self.partners[0].solver.control);
        for _ in 0..control.max_iterations {
            if decrement < CONVERGED {
                break;
            }
            let slack = if decrement < TRUSTED { TRUSTED } else { 0.0 };
            let Some(after) = self.advance(&step, height - slack)? else { break };
            let was_close = decrement < control.tolerance.powi(2);
            (height, (step, decrement)) = (after, self.aim()?);
            if was_close {
                break;
            }
        }
        Ok((first, decrement < control.tolerance.powi(2)))
    }
}

/// The fit of each model. An error comes with the number of the model that it is about.
pub fn fit_together(members: &[Member]) -> Blamed<Vec<Fit>> {
    let mut together = Together::new(members)?;
    let mut converged = together.maximise()?.1;
    for _ in 0..MOST_ROUNDS {
        each(&mut together.partners, |_, partner| {
            partner.choice = Choice::new(&mut partner.solver, partner.smoothing)?;
            Ok(())
        })?;
        let moved;
        (moved, converged) = together.maximise()?;
        if moved < SETTLED {
            break;
        }
    }
    each(&mut together.partners, |_, partner| {
        let choice = std::mem::replace(&mut partner.choice, Choice::at(Vec::new(), Vec::new()));
        let fit = finish(&mut partner.solver, choice, partner.smoothing)?;
        Ok(Fit { newton_converged: fit.newton_converged && converged, ..fit })
    })
}
