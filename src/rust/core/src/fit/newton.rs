//! Newton's method for `ℓ(θ) - θ'Pθ / 2` at given smoothing parameters.

use super::Control;
use crate::band::{Bordered, Cholesky, Inverse};
use crate::likelihood::{Correction, Curvature, Likelihood, Moments};
use crate::model::{Model, Penalty, Quadratic};
use crate::vector::{axpy, dot};
use crate::{Error, Monitor, Result};

/// Parameters with the likelihood there. It serves as a warm start for any `ρ`.
#[derive(Clone)]
pub(crate) struct Position {
    pub theta: Vec<f64>,
    pub moments: Moments,
}

pub(crate) type Problem<'a> = (&'a Likelihood, &'a Model, &'a Control, &'a Monitor);

/// One fit in progress, with all the memory that it needs.
pub(crate) struct Solver<'a> {
    pub likelihood: &'a Likelihood,
    pub model: &'a Model,
    pub control: &'a Control,
    pub monitor: &'a Monitor,
    pub position: Position,
    /// Scratch: a trial position, or another curvature at this one.
    spare: Position,
    /// The penalised information at `position`, after `aim`.
    pub factor: Cholesky,
    pub inverse: Inverse,
    pub information: Bordered,
    /// The Newton step from `position`, and twice the gain that it promises.
    pub step: Vec<f64>,
    pub decrement: f64,
    pub iterations: usize,
    pub correction: Option<Correction>,
    /// So many of the first smoothing parameters are held, and need no exact gradient.
    pub held: usize,
    /// Whether a sketch may stand in for the whole sample.
    pub trusts_sketch: bool,
    /// What shared effects add to the covariance of `θ`: the outer product of each of these.
    pub loadings: Vec<Vec<f64>>,
}

/// A step that promises less than this is taken untested: the test would measure rounding error.
const TRUSTED_DECREMENT: f64 = 1e-4;
/// In a large sample, a step this short leaves an error under 1e-4 standard errors.
const QUADRATIC: f64 = 1e-4;
/// One of up to a quarter of a standard error, in which no coefficient moves a log-hazard by this
/// much, leaves under 0.001. The errors themselves are then off by about half of this share.
const SLIGHT: f64 = 4e-3;
/// A pivot that keeps this share of its diagonal has lost ten of sixteen digits to earlier columns.
const NEGLIGIBLE_PIVOT: f64 = 1e-10;
/// By then a step has shrunk to 1e-12 of its length.
const MOST_HALVINGS: i32 = 40;

impl<'a> Solver<'a> {
    /// Starts from crude rates, and checks that the data identify the model.
    pub fn new(problem: Problem<'a>) -> Result<Self> {
        let (likelihood, model, ..) = problem;
        let mut theta = vec![0.0; model.shape.order()];
        for (k, start) in likelihood.crude_start().into_iter().enumerate() {
            for &(j, _) in
                model.expansion.row(k).iter().filter(|entry| model.level.contains(&entry.0))
            {
                theta[j] = start;
            }
        }
        let mut solver = Self::from(&theta, problem)?;
        solver.check_identified()?;
        Ok(solver)
    }

    pub fn from(theta: &[f64], problem: Problem<'a>) -> Result<Self> {
        let moments = Moments::new(&problem.0.dimensions);
        let mut solver = Self::at(Position { theta: theta.to_vec(), moments }, problem);
        solver.move_to(theta)?;
        Ok(solver)
    }

    /// What all solvers of one fit share.
    pub fn problem(&self) -> Problem<'a> {
        (self.likelihood, self.model, self.control, self.monitor)
    }

    pub fn at(position: Position, (likelihood, model, control, monitor): Problem<'a>) -> Self {
        Self {
            likelihood,
            model,
            control,
            monitor,
            spare: Position {
                theta: position.theta.clone(),
                moments: Moments::new(&likelihood.dimensions),
            },
            position,
            factor: Cholesky::new(model.shape),
            inverse: Inverse::new(model.shape),
            information: Bordered::zeros(model.shape),
            step: Vec::new(),
            decrement: 0.0,
            iterations: 0,
            correction: None,
            held: 0,
            trusts_sketch: true,
            loadings: Vec::new(),
        }
    }

    /// Goes to `theta`, and evaluates the likelihood there.
    pub fn move_to(&mut self, theta: &[f64]) -> Result<()> {
        self.position.theta.copy_from_slice(theta);
        self.likelihood.evaluate(
            &self.model.expansion.apply(theta),
            Curvature::Observed,
            &mut self.position.moments,
            self.monitor,
        )
    }

    pub fn events_per_coefficient(&self) -> f64 {
        self.likelihood.events_per_coefficient()
    }

    /// Past this cap the fit no longer changes, and rounding would begin to spoil it.
    pub fn capped(&self, lrho: &[f64]) -> Vec<f64> {
        let cap = |penalty: &Penalty| penalty.bounds(self.events_per_coefficient())[1] + 2.0;
        lrho.iter()
            .zip(&self.model.penalties)
            .map(|(lrho, penalty)| lrho.min(cap(penalty)))
            .collect()
    }

    /// The bounds of the search.
    pub fn bounds(&self) -> Vec<[f64; 2]> {
        self.model.bounds(self.likelihood)
    }

    fn check_identified(&mut self) -> Result<()> {
        let balanced = self
            .model
            .penalties
            .iter()
            .map(|penalty| 10f64.powf(penalty.balance(self.events_per_coefficient())));
        let rho: Vec<f64> = balanced.collect();
        // Ridges stay out of it: they would hide what the data leave open.
        let forms = rho.into_iter().zip(self.model.penalties.iter().map(|penalty| &penalty.form));
        let forms = forms.chain(self.model.constraints().map(|form| (1.0, form)));
        self.load(forms, self.remedies().last().copied().unwrap_or(0.0))?;
        let first_border = self.model.shape.order() - self.likelihood.dimensions.border();
        match self.factor.check_rank(NEGLIGIBLE_PIVOT, self.monitor)? {
            None => Ok(()),
            Some(index) if index < first_border => Err(Error::SurfaceUnidentified),
            Some(index) => Err(Error::Collinear(index - first_border)),
        }
    }

    /// The shares of the positive curvature to try, in turn, where the observed one is not
    /// positive. With a small excess, or close to a saddle, all of it would make the steps tiny.
    fn remedies(&self) -> &'static [f64] {
        match (self.likelihood.dimensions.excess, self.likelihood.dimensions.windows) {
            (true, _) => &[0.02, 0.15, 1.0],
            (_, true) if self.iterations > 0 && self.decrement < 10.0 => &[0.003, 0.03, 0.2, 1.0],
            (_, true) => &[1.0],
            _ => &[],
        }
    }

    fn load<'f>(
        &mut self,
        forms: impl Iterator<Item = (f64, &'f Quadratic)>,
        positive: f64,
    ) -> Result<()> {
        if positive > 0.0 {
            let at = self.model.expansion.apply(&self.position.theta);
            self.likelihood.evaluate(
                &at,
                Curvature::Positive,
                &mut self.spare.moments,
                self.monitor,
            )?;
            let entries =
                self.spare.moments.information.iter_mut().zip(&self.position.moments.information);
            if positive < 1.0 {
                entries.for_each(|(ours, observed)| *ours += (1.0 - positive) * (observed - *ours));
            }
        }
        let (matrix, source) =
            (&mut self.factor.matrix, if positive > 0.0 { &self.spare } else { &self.position });
        matrix.values.fill(0.0);
        self.model.assembly.add_to(matrix, &source.moments.information);
        for (rho, form) in forms {
            form.assembly.add_to(matrix, &[rho]);
        }
        self.model.brake.iter().for_each(|brake| brake.assembly.add_to(matrix, &[1.0]));
        Ok(())
    }

    /// With many groups, each matrix is large enough to be worth using twice.
    pub fn reuse_spare(&mut self) {
        self.information.values = std::mem::take(&mut self.spare.moments.information);
    }

    /// The unpenalised information of `θ`, into `information`.
    pub fn load_information(&mut self) {
        self.information.clear();
        self.model.assembly.add_to(&mut self.information, &self.position.moments.information);
    }

    /// The derivative of the unpenalised likelihood in `θ`.
    pub fn score(&self) -> Vec<f64> {
        self.model.expansion.apply_transposed(&self.position.moments.score)
    }

    /// The same with the penalty.
    pub fn gradient(&self, rho: &[f64]) -> Vec<f64> {
        let mut gradient = self.score();
        for (rho, form) in self.model.quadratics(rho) {
            axpy(&mut gradient, -rho, &form.times(&self.position.theta));
        }
        gradient
    }

    /// The unpenalised information times a direction in `θ`.
    pub fn information_times(&self, direction: &[f64]) -> Vec<f64> {
        let (expansion, dims) = (&self.model.expansion, &self.likelihood.dimensions);
        let moved = dims.times(&self.position.moments.information, &expansion.apply(direction));
        expansion.apply_transposed(&moved)
    }

    pub fn penalty(&self, rho: &[f64], theta: &[f64]) -> f64 {
        self.model.quadratics(rho).map(|(rho, form)| rho * form.value(theta)).sum()
    }

    pub fn objective(&self, rho: &[f64], position: &Position) -> f64 {
        position.moments.value - self.penalty(rho, &position.theta) / 2.0
    }

    /// Factors the penalised information and finds the step. False if it is not positive definite.
    pub fn aim(&mut self, rho: &[f64]) -> Result<bool> {
        self.aim_with(rho, 0.0)
    }

    /// Away from the maximum, the likelihood of windows or of an excess need not be concave.
    fn aim_anyhow(&mut self, rho: &[f64]) -> Result<bool> {
        for &positive in self.remedies() {
            if self.aim_with(rho, positive)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn aim_with(&mut self, rho: &[f64], positive: f64) -> Result<bool> {
        self.load(self.model.quadratics(rho), positive)?;
        if self.factor.factor(self.monitor)?.is_some() {
            return Ok(false);
        }
        let mut gradient = self.gradient(rho);
        self.model.common.iter().for_each(|&j| gradient[j] = 0.0);
        // Solving for the increment, not for θ, keeps a large ρ from swamping the data.
        self.step.clone_from(&gradient);
        self.factor.solve(&mut self.step);
        self.model.common.iter().for_each(|&j| self.step[j] = 0.0);
        self.decrement = dot(&gradient, &self.step);
        Ok(self.decrement.is_finite())
    }

    /// Takes the step, halved until it gains. False if no part of it does.
    pub fn advance(&mut self, rho: &[f64]) -> Result<bool> {
        let before = self.objective(rho, &self.position);
        self.iterations += 1;
        if self.likelihood.sketch.is_some() && self.is_short() {
            self.advance_on_expansion();
            return Ok(true);
        }
        for halvings in 0..MOST_HALVINGS {
            self.spare.theta.copy_from_slice(&self.position.theta);
            axpy(&mut self.spare.theta, 0.5f64.powi(halvings), &self.step);
            let at = self.model.expansion.apply(&self.spare.theta);
            self.likelihood.evaluate(
                &at,
                Curvature::Observed,
                &mut self.spare.moments,
                self.monitor,
            )?;
            if let Some(correction) = &self.correction {
                correction.add_to(&self.likelihood.dimensions, &at, &mut self.spare.moments);
            }
            let after = self.objective(rho, &self.spare);
            let slack = if self.decrement < TRUSTED_DECREMENT { TRUSTED_DECREMENT } else { 0.0 };
            if after.is_finite() && after >= before - slack {
                std::mem::swap(&mut self.position, &mut self.spare);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the quadratic expansion holds over the step.
    fn is_short(&self) -> bool {
        let is_slight = || {
            let moved = self.model.expansion.apply(&self.step);
            let of_surface = std::iter::repeat_n(1.0, self.likelihood.dimensions.surface());
            let reaches = of_surface.chain(self.likelihood.reaches());
            moved.iter().zip(reaches).all(|(moved, reach)| moved.abs() * reach < SLIGHT)
        };
        self.decrement < QUADRATIC || self.decrement < 0.06 && is_slight()
    }

    /// Takes the step without a pass over the data: the information stays as it is.
    fn advance_on_expansion(&mut self) {
        let (Position { theta, moments }, moved) =
            (&mut self.position, self.model.expansion.apply(&self.step));
        let pull = self.likelihood.dimensions.times(&moments.information, &moved);
        moments.value += dot(&moments.score, &moved) - dot(&pull, &moved) / 2.0;
        axpy(&mut moments.score, -1.0, &pull);
        axpy(theta, 1.0, &self.step);
    }

    /// Iterates until the squared step, in standard errors, is below `tolerance`.
    pub fn maximise(&mut self, rho: &[f64], tolerance: f64) -> Result<Outcome> {
        let mut steps = 0;
        loop {
            let observed = self.aim(rho)?;
            if !(observed || self.aim_anyhow(rho)?) {
                return Ok(Outcome::Failed);
            }
            if observed && self.decrement < tolerance {
                return Ok(Outcome::Converged);
            }
            if steps == self.control.max_iterations || !self.advance(rho)? {
                return Ok(Outcome::Stopped);
            }
            steps += 1;
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Outcome {
    Converged,
    /// Short of the maximum, but with a factor that gives standard errors.
    Stopped,
    Failed,
}
