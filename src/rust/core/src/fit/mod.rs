//! The penalised fit: one Newton loop, inside one choice of smoothing.

mod common;
mod criterion;
mod descent;
mod frailty;
mod frozen;
mod grid;
mod guided;
mod many_groups;
mod newton;
mod search;
#[cfg(test)]
mod tests;

pub use common::{fit_together, Member};
pub use criterion::Criterion;
pub use frailty::Frailty;
pub use grid::Profile;
pub use guided::start;
pub(crate) use newton::Solver;

use crate::dense::add_square;
use crate::error::require;
use crate::likelihood::Likelihood;
use crate::model::{BackTransform, Model};
use crate::vector::largest_magnitude;
use crate::{Error, Monitor, Result};
use criterion::{motion, powers};
use faer::Mat;
use newton::{Outcome, Problem};
use search::Search;
use std::ops::Range;
use std::sync::Arc;

/// How to choose `log10 ρ`, with one entry per smoothing parameter.
pub enum Smoothing {
    Fixed(Vec<f64>),
    Grid(Criterion, Vec<Vec<f64>>),
    /// From these starting values; NaN leaves a start to the engine.
    Search(Criterion, Vec<f64>),
}

impl Smoothing {
    fn check(&self, model: &Model) -> Result<()> {
        let count = match self {
            Self::Fixed(lrho) | Self::Search(_, lrho) => lrho.len(),
            Self::Grid(_, axes) => axes.iter().filter(|axis| !axis.is_empty()).count(),
        };
        require(count == model.smoothing_parameters(), "wrong number of smoothing parameters")
    }
}

pub struct Control {
    /// Newton steps per fit.
    pub max_iterations: usize,
    /// Newton's method ends with a step shorter than this many standard errors.
    pub tolerance: f64,
    /// The search ends with a step in `log10 ρ` shorter than this.
    pub step_tolerance: f64,
}

/// Coefficients, and the means to write their covariance where the caller wants it.
/// On the colon data, a spare copy of that matrix costs as much as five Newton steps.
#[derive(Clone)]
pub struct Estimate {
    pub values: Vec<f64>,
    back_transform: BackTransform,
    pub(crate) of_theta: Arc<Mat<f64>>,
}

impl Estimate {
    /// Writes one block of the covariance matrix, by columns.
    pub fn write_covariance(&self, rows: Range<usize>, columns: Range<usize>, out: &mut [f64]) {
        self.back_transform.write_covariance(&self.of_theta, rows, columns, out);
    }

    /// The covariance with other coefficients by columns, given that of the two `θ`.
    pub(crate) fn covariance_with(&self, other: &Self, of_thetas: &Mat<f64>) -> Vec<f64> {
        let map = |of: &Self, matrix: &Mat<f64>| {
            let columns: Vec<_> = (0..matrix.ncols())
                .map(|j| of.back_transform.values(matrix.col_as_slice(j)))
                .collect();
            Mat::from_fn(columns.len(), of.values.len(), |j, i| columns[j][i])
        };
        let both = map(other, &map(self, of_thetas));
        (0..both.ncols()).flat_map(|j| both.col_as_slice(j)).copied().collect()
    }
}

pub struct Fit {
    pub lrho: Vec<f64>,
    /// Per smoothing parameter: -1 at the lower bound, 1 at the upper, 0 between.
    pub at_bound: Vec<i32>,
    pub(crate) rho: Vec<f64>,
    /// The covariance of `θ` is `H⁻¹` plus the outer product of each of these.
    pub(crate) doubts: Vec<Vec<f64>>,
    /// `H⁻¹` in turn is that with the shared effects held, plus the outer product of each of these.
    /// Summed over them, the product of two models' loadings is their covariance.
    pub(crate) loadings: Vec<Vec<f64>>,
    pub newton_converged: bool,
    pub search_converged: bool,
    pub iterations: usize,
    pub trace: Vec<f64>,
    pub profile: Profile,

    pub loglik: f64,
    pub deviance: f64,
    /// `θ'Pθ`
    pub roughness: f64,
    pub ed: f64,
    pub aic: f64,
    pub bic: f64,
    pub reml: f64,
    pub observations: f64,
    /// The effective dimension of each part of the surface, and of each border coefficient.
    pub part_ed: Vec<f64>,
    pub border_ed: Vec<f64>,
    /// The degrees of freedom of each border coefficient in a test: `2F - F²` for `F = H⁻¹G`.
    pub border_df: Vec<f64>,

    /// `A`, then the border.
    pub coefficients: Estimate,
    /// After [`make_robust`](crate::robust::make_robust): the same with the model's own
    /// covariance, and the covariance with each earlier cause.
    pub naive: Option<Estimate>,
    pub between: Vec<Vec<f64>>,
    /// With random effects, which end the border and are left out of its covariance.
    pub frailty: Option<Frailty>,
    /// The coefficients of the surface's parts. The first `curves` belong to curves.
    pub parts: Estimate,
    pub curves: usize,
    /// The penalty on `parts`, as terms `(i, j, value)` to add up.
    pub penalty: Vec<(usize, usize, f64)>,
    /// By cell: the baseline log-hazard, the leverage, and the pooled data.
    pub eta: Vec<f64>,
    pub leverage: Option<Vec<f64>>,
    pub events: Vec<f64>,
    pub exposure: Vec<f64>,
    /// Border coefficients about which the data say next to nothing.
    pub undetermined: Vec<usize>,
    /// Whether the surface still heads for infinity somewhere.
    pub drifting: bool,
}

pub fn fit(
    likelihood: &Likelihood,
    model: &Model,
    smoothing: &Smoothing,
    control: &Control,
    monitor: &Monitor,
) -> Result<Fit> {
    let sketch = likelihood.sketch.as_deref();
    let warm = sketch.and_then(|sketch| start((sketch, model, control, monitor), smoothing));
    fit_from(warm, (likelihood, model, control, monitor), smoothing)
}

/// The same from the [`start`] that the sketch gave, if any.
pub fn fit_from(warm: Option<Vec<f64>>, problem: Problem, smoothing: &Smoothing) -> Result<Fit> {
    smoothing.check(problem.1)?;
    require(problem.1.common.is_empty(), "shared effects in a single model")?;
    if let Smoothing::Search(Criterion::Bayes, start) = smoothing {
        if let Some(found) = many_groups::search(problem, start)? {
            let mut fit =
                finish(&mut Solver::from(&found.theta, problem)?, found.choice, smoothing)?;
            fit.frailty.iter_mut().for_each(|frailty| frailty.limits = found.limits);
            return Ok(fit);
        }
    }
    let mut solver =
        warm.map_or_else(|| Solver::new(problem), |theta| Solver::from(&theta, problem))?;
    let choice = Choice::new(&mut solver, smoothing)?;
    let mut fit = finish(&mut solver, choice, smoothing)?;
    if let (Some(frailty), Smoothing::Search(..)) = (&mut fit.frailty, smoothing) {
        frailty.limits = solver.variance_limits(&fit.lrho)?;
    }
    Ok(fit)
}

impl Fit {
    /// The doubts, in the coefficients.
    pub fn doubts(&self) -> impl Iterator<Item = Vec<f64>> + '_ {
        self.doubts.iter().map(|doubt| self.coefficients.back_transform.values(doubt))
    }

    /// The loadings, in the coefficients.
    pub fn loadings(&self) -> impl Iterator<Item = Vec<f64>> + '_ {
        self.loadings.iter().map(|loading| self.coefficients.back_transform.values(loading))
    }
}

/// Where steps are dear, one that is shorter than the root of this, in standard errors, is spared.
const EXACT: f64 = 1e-12;

/// A variance of a quarter.
const FRAILTY_START: f64 = 0.6;

/// The smoothing, and how it was found.
struct Choice {
    lrho: Vec<f64>,
    bounds: Vec<[f64; 2]>,
    converged: bool,
    trace: Vec<f64>,
    profile: Profile,
}

impl Choice {
    fn new(solver: &mut Solver, smoothing: &Smoothing) -> Result<Self> {
        match smoothing {
            Smoothing::Fixed(lrho) => {
                Ok(Self::at(lrho.clone(), vec![[f64::NEG_INFINITY, f64::INFINITY]; lrho.len()]))
            }
            Smoothing::Grid(criterion, axes) => Self::on_grid(solver, *criterion, axes),
            Smoothing::Search(criterion, start) => Self::by_search(solver, *criterion, start),
        }
    }

    fn at(lrho: Vec<f64>, bounds: Vec<[f64; 2]>) -> Self {
        Self { lrho, bounds, converged: true, trace: Vec::new(), profile: Profile::default() }
    }

    fn on_grid(solver: &Solver, criterion: Criterion, axes: &[Vec<f64>]) -> Result<Self> {
        let profile = grid::profile(solver, axes)?;
        let values = if criterion == Criterion::Bic { &profile.bic } else { &profile.aic };
        let fitted = (0..values.len()).filter(|&i| !values[i].is_nan());
        let best = fitted.min_by(|&i, &j| values[i].total_cmp(&values[j]));
        let ends = |axis: &Vec<f64>| {
            [f64::min, f64::max].map(|pick| axis.iter().copied().fold(axis[0], pick))
        };
        let choice =
            Self::at(grid::point(axes, best.unwrap_or(0)), axes.iter().map(ends).collect());
        Ok(Self { converged: best.is_some(), profile, ..choice })
    }

    fn by_search(solver: &mut Solver, criterion: Criterion, start: &[f64]) -> Result<Self> {
        let mut start = solver.model.starts(start, solver.likelihood);
        if solver.model.structure.frailty {
            *start.last_mut().expect("the frailty's own") = FRAILTY_START;
        }
        let bounds = solver.bounds();
        let mut search = Search::new(solver, criterion);
        let (lrho, converged) = search.run(&start)?;
        Ok(Self { converged, trace: search.trace, ..Self::at(lrho, bounds) })
    }

    fn at_bound(&self) -> Vec<i32> {
        let side = |(&l, &[lower, upper]): (&f64, &[f64; 2])| {
            i32::from(l >= upper) - i32::from(l <= lower)
        };
        self.lrho.iter().zip(&self.bounds).map(side).collect()
    }
}

/// The standard deviation of `ln ρ` that limits allow for. Small samples leave about this much
/// open, and in large ones the smoothing that suits a peak is no closer to that of the whole.
const DOUBT: f64 = 1.5;

/// The tether alone leaves an error of about 1e6 over the root of the events, and no finite
/// effect has one of this much across its covariate's range.
const VAGUE: f64 = 300.0;
/// A converged fit that would still move a log-hazard by this much is on a slope without end.
const DRIFT: f64 = 0.01;

/// The border coefficients about which the data say next to nothing.
fn undetermined(likelihood: &Likelihood, theta: &[f64], covariance: &Mat<f64>) -> Vec<usize> {
    let dims = &likelihood.dimensions;
    let first_border = theta.len() - dims.border();
    let is_vague = |&(j, reach): &(usize, f64)| {
        let error = covariance[(first_border + j, first_border + j)].sqrt();
        error * reach > VAGUE && error > theta[first_border + j].abs()
    };
    likelihood
        .reaches()
        .take(covariance.nrows() - first_border)
        .enumerate()
        .filter(is_vague)
        .map(|pair| pair.0)
        .collect()
}

impl Solver<'_> {
    /// Chooses the smoothing and converges there. Returns the `ρ` in use.
    pub(crate) fn fit(&mut self, smoothing: &Smoothing) -> Result<Vec<f64>> {
        let lrho = Choice::new(self, smoothing)?.lrho;
        Ok(self.polish(&lrho)?.0)
    }

    /// Converges to full precision, and says whether it did. Returns the `ρ` in use too.
    pub(crate) fn polish(&mut self, lrho: &[f64]) -> Result<(Vec<f64>, bool)> {
        let rho = powers(&self.capped(lrho));
        let outcome = self.maximise(&rho, self.control.tolerance.powi(2))?;
        let converged = outcome == Outcome::Converged;
        // Convergence is quadratic, so one more step doubles the digits.
        let goes_on = converged && !(self.likelihood.is_large() && self.decrement < EXACT);
        if outcome == Outcome::Failed || goes_on && self.advance(&rho)? && !self.aim(&rho)? {
            return Err(Error::Diverged);
        }
        Ok((rho, converged))
    }

    /// Only a choice under the prior allows for doubt. Linear effects have next to none, and
    /// without it their covariance with all else stays that of `H⁻¹`, as sandwiches need.
    fn doubts(&self, smoothing: &Smoothing, rho: &[f64]) -> Vec<Vec<f64>> {
        let is_bayes = matches!(smoothing, Smoothing::Search(Criterion::Bayes, _));
        let doubt = |(penalty, &rho)| {
            let mut doubt = motion(&self.factor, penalty, rho, &self.position.theta);
            doubt.iter_mut().for_each(|x| *x *= DOUBT);
            doubt[self.model.shape.head()..].fill(0.0);
            self.model.linear.iter().for_each(|&j| doubt[j] = 0.0);
            doubt
        };
        let penalties = self.model.penalties.iter().zip(rho);
        penalties.filter(|(penalty, _)| is_bayes && penalty.has_prior()).map(doubt).collect()
    }

    /// Inverts. Gives each parameter's effective dimension, and the border's degrees of freedom.
    fn dimensions(&mut self) -> Result<(Vec<f64>, Vec<f64>)> {
        self.reuse_spare();
        self.load_information();
        let has_curves = self.model.has_penalised_effects();
        if has_curves {
            self.inverse.invert_with_sandwich(&self.factor, &self.information, self.monitor)?;
        } else {
            self.inverse.invert(&self.factor, self.monitor)?;
        }
        let mut shares = self.inverse.entries.product_diagonal(&self.information);
        for loading in &self.loadings {
            let products = loading.iter().zip(self.information_times(loading));
            shares.iter_mut().zip(products).for_each(|(share, (a, b))| *share += a * b);
        }
        let border = shares.len() - self.likelihood.dimensions.border()..shares.len();
        if !has_curves {
            return Ok((shares, vec![1.0; border.len()]));
        }
        let squares = self.inverse.sandwich.product_diagonal(&self.information);
        let df =
            |i| if self.model.common.contains(&i) { 1.0 } else { 2.0 * shares[i] - squares[i] };
        let df = border.map(df).collect();
        Ok((shares, df))
    }
}

fn finish(solver: &mut Solver, choice: Choice, smoothing: &Smoothing) -> Result<Fit> {
    let (likelihood, model, monitor) = (solver.likelihood, solver.model, solver.monitor);
    let (rho, newton_converged) = solver.polish(&choice.lrho)?;
    let (shares, border_df) = solver.dimensions()?;
    solver.information.values = Vec::new();
    let Solver { inverse, position, factor, .. } = &*solver;
    let theta = &position.theta;
    let (covariance, leverage) = rayon::join(
        || {
            if model.shape.tail > 0 && !model.structure.frailty {
                factor.with_tail(&inverse.entries, monitor)
            } else {
                inverse.dense(monitor)
            }
        },
        || {
            let weights = || model.assembly.pull_back(&inverse.entries);
            likelihood.leverage(&model.expansion.apply(theta), weights, monitor)
        },
    );
    let mut covariance = covariance?;
    solver.loadings.iter().for_each(|loading| add_square(&mut covariance, 1.0, loading));
    let undetermined = undetermined(likelihood, theta, &covariance);
    let doubts = solver.doubts(smoothing, &rho);
    doubts.iter().for_each(|doubt| add_square(&mut covariance, 1.0, doubt));
    let of_theta = Arc::new(covariance);
    let estimate = |back_transform: &BackTransform| Estimate {
        values: back_transform.values(theta),
        back_transform: back_transform.clone(),
        of_theta: Arc::clone(&of_theta),
    };
    let coefficients = estimate(&model.coefficients);

    let dims = &likelihood.dimensions;
    let last_step = largest_magnitude(&model.expansion.apply(&solver.step)[..dims.surface()]);
    let eta = likelihood.surface(&coefficients.values);
    let (deviance, ed) = (solver.deviance(), shares.iter().sum::<f64>());
    Ok(Fit {
        at_bound: choice.at_bound(),
        search_converged: choice.converged,
        trace: choice.trace,
        profile: choice.profile,
        iterations: solver.iterations,
        loglik: solver.position.moments.value,
        roughness: solver.penalty(&rho, theta),
        aic: deviance + solver.price(Criterion::Aic) * ed,
        bic: deviance + solver.price(Criterion::Bic) * ed,
        reml: solver.reml(&rho),
        observations: likelihood.observations,
        part_ed: model.parts.iter().map(|range| shares[range.clone()].iter().sum()).collect(),
        border_ed: shares[shares.len() - dims.border()..].to_vec(),
        parts: estimate(&model.part_splines),
        curves: model.curves,
        penalty: model.part_penalty(&rho),
        leverage: leverage?,
        events: likelihood.table.events.clone(),
        exposure: likelihood.table.exposure.clone(),
        drifting: newton_converged && undetermined.is_empty() && last_step > DRIFT,
        lrho: choice.lrho,
        naive: None,
        between: Vec::new(),
        frailty: model.structure.frailty.then(|| solver.frailty(rho[rho.len() - 1])),
        rho,
        doubts,
        loadings: solver.loadings.clone(),
        newton_converged,
        border_df,
        deviance,
        ed,
        coefficients,
        eta,
        undetermined,
    })
}
