//! The numerical search for the smoothing parameters.
//!
//! A descent finds a minimum. AIC and BIC often have several, so lines through
//! it are then scanned cheaply, and each dip on them gets a descent of its own.

use super::criterion::{powers, Criterion};
use super::descent::{descend, Objective, Point};
use super::frozen::approach;
use super::newton::{Position, Solver};
use crate::model::Model;
use crate::Result;
use faer::Mat;
use rayon::prelude::*;

pub(super) struct Search<'s, 'a> {
    solver: &'s mut Solver<'a>,
    criterion: Criterion,
    bounds: Vec<[f64; 2]>,
    /// Each `lrho` that was fitted, followed by the criterion there.
    pub trace: Vec<f64>,
    /// The criterion's second derivatives at the best minimum, as the descent estimated them.
    curvature: Option<Mat<f64>>,
}

/// Newton's tolerance near a minimum. The criteria are corrected for the step not taken.
pub(super) const FINE: f64 = 1e-7;
/// A thirtieth of a standard error, which shows in the criteria's second decimal.
const COARSE: f64 = 1e-3;

impl Objective for Search<'_, '_> {
    type State = Position;

    fn evaluate(&mut self, at: &[f64], near: &Point<Position>) -> Result<Option<Point<Position>>> {
        self.fit_as_needed(at, &near.state, (1e-4 * self.steepness(near)).clamp(FINE, COARSE))
    }
}

/// A dip is followed up if it is less than this above the minimum. This and the scan's other
/// constants were set by the comparison with a fine grid in `bench/studies.R`.
const MARGIN: f64 = 2.5;
/// With fewer events the criteria are rugged, and scans are made with more care.
const FEW_EVENTS: f64 = 300.0;

/// Minima closer than this are a tie, which goes to the one that the start leads to.
/// That keeps published optima, like the paper's, which a local search found.
fn tie(solver: &Solver) -> f64 {
    if solver.likelihood.events < FEW_EVENTS {
        0.005
    } else {
        0.05
    }
}

/// A point of a scan, with the criterion as one Newton step foresees it.
struct Probe {
    at: Vec<f64>,
    value: f64,
}

impl<'s, 'a> Search<'s, 'a> {
    pub fn new(solver: &'s mut Solver<'a>, criterion: Criterion) -> Self {
        Self { bounds: solver.bounds(), solver, criterion, trace: Vec::new(), curvature: None }
    }

    fn fit_from(
        &mut self,
        at: &[f64],
        start: &Position,
        tolerance: f64,
    ) -> Result<Option<Point<Position>>> {
        self.solver.position.clone_from(start);
        if !self.solver.settle(at, tolerance)? {
            return Ok(None);
        }
        let point = self.solver.point(self.criterion, at, false)?;
        if let Some(point) = &point {
            self.trace.extend(at.iter().chain([&point.value]));
        }
        Ok(point.map(|point| point.with_state(self.solver.position.clone())))
    }

    /// The largest squared slope. One that leads into a bound is no guide.
    fn steepness(&self, point: &Point<Position>) -> f64 {
        let bounds = self.bounds.clone();
        let free = (0..bounds.len()).filter(|&k| !point.is_pinned(k, bounds[k]));
        free.fold(0.0, |most: f64, k| most.max(point.gradient[k].powi(2)))
    }

    /// Where the criterion is steep, a rough fit will do. Where it turns out not to be, the fit goes on.
    fn fit_as_needed(
        &mut self,
        at: &[f64],
        start: &Position,
        tolerance: f64,
    ) -> Result<Option<Point<Position>>> {
        let point = self.fit_from(at, start, tolerance)?;
        let is_rough = |point: &&Point<Position>| {
            self.solver.decrement > (1e-2 * self.steepness(point)).max(FINE)
        };
        match point.as_ref().filter(is_rough) {
            Some(rough) => self.fit_from(at, &rough.state, FINE),
            None => Ok(point),
        }
    }

    fn descend_from(
        &mut self,
        at: &[f64],
        start: &Position,
        curvature: &mut Option<Mat<f64>>,
    ) -> Result<Option<(Point<Position>, bool)>> {
        let (bounds, step) = (self.bounds.clone(), self.solver.control.step_tolerance);
        // A known curvature means that the start is close to the minimum.
        self.fit_as_needed(at, start, if curvature.is_some() { FINE } else { COARSE })?
            .map(|first| descend(self, first, &bounds, step, curvature))
            .transpose()
    }

    /// The best `lrho` and whether it is a minimum. Leaves the solver near that fit.
    pub fn run(&mut self, start: &[f64]) -> Result<(Vec<f64>, bool)> {
        let bounds = self.bounds.clone();
        let mut start: Vec<f64> = start
            .iter()
            .zip(&bounds)
            .map(|(start, bounds)| start.clamp(bounds[0], bounds[1]))
            .collect();
        let is_condensed = self.solver.sketch(self.criterion).is_none()
            && self.solver.likelihood.can_condense()
            && self.search_condensed(&mut start)?;
        if !is_condensed && self.criterion.is_marginal() && self.solver.likelihood.is_large() {
            self.curvature = approach(self.solver, self.criterion, &mut start)?;
        }
        let cold = self.solver.position.clone();
        let mut curvature = self.curvature.take();
        let Some((mut best, mut converged)) = self.descend_from(&start, &cold, &mut curvature)?
        else {
            self.solver.position = cold;
            return Ok((start, false));
        };
        // On a rough surface, the sketch's part of the gradient can point the wrong way.
        if !converged && self.solver.sketch(self.criterion).is_some() {
            self.solver.trusts_sketch = false;
            if let Some(found) = self.descend_from(&best.at, &best.state, &mut curvature)? {
                (best, converged) = found;
            }
        }
        let rounds = if self.criterion.is_marginal() || is_condensed { 0 } else { 3 };
        for _ in 0..rounds {
            let (origin, before) = (best.state.clone(), best.value);
            for dip in self.dips(&best)?.into_iter().take(3) {
                let mut in_dip = None;
                match self.descend_from(&dip.at, &origin, &mut in_dip)? {
                    Some((point, true))
                        if point.value < best.value.min(before - tie(self.solver)) =>
                    {
                        (best, converged, curvature) = (point, true, in_dip)
                    }
                    _ => {}
                }
            }
            if best.value == before {
                break;
            }
        }
        (self.solver.position, self.curvature) = (best.state, curvature);
        Ok((best.at, converged))
    }

    /// Moves the variance of a frailty, which is the last of `at`, to its best. Says whether that
    /// is a minimum, unless no fit converged. A `rough` move is to a guess.
    pub fn run_last(&mut self, at: &mut [f64], rough: bool) -> Result<Option<bool>> {
        let last = at.len() - 1;
        self.solver.held = last;
        self.bounds.iter_mut().zip(&at[..last]).for_each(|(bounds, &at)| *bounds = [at; 2]);
        if !self.solver.settle(at, 1.0)? {
            return Ok(None);
        }
        let (guess, own) = self.solver.guess_frailty();
        at[last] = guess;
        if rough {
            return Ok(self.solver.settle(at, 1.0)?.then_some(false));
        }
        let (start, curvature) =
            (self.solver.position.clone(), Mat::<f64>::identity(at.len(), at.len()) * own);
        Ok(self.descend_from(at, &start, &mut Some(curvature))?.map(|(best, converged)| {
            at.copy_from_slice(&best.at);
            self.solver.position = best.state;
            converged
        }))
    }

    /// Searches on a stand-in for a large sample, and moves `start` and the solver to
    /// its result. The descent that follows then mostly ends at its first point.
    fn search_condensed(&mut self, start: &mut [f64]) -> Result<bool> {
        let shared = start.len() - usize::from(self.solver.model.structure.frailty);
        // Newton's steps from a flat hazard are many, and the stand-in takes them cheaply.
        self.on_stand_in(|solver| solver.settle(&start[..shared], 1.0))?;
        // The anchor needs to be within about a standard error.
        if !self.solver.settle(start, 1.0)? {
            return Ok(false);
        }
        let (criterion, mut learnt) = (self.criterion, (Vec::new(), None));
        let is_done = self.on_stand_in(|solver| {
            let mut search = Search::new(solver, criterion);
            let found = search.run(&start[..shared])?.0;
            start[..shared].copy_from_slice(&found);
            learnt = (search.trace, search.curvature);
            Ok(true)
        })?;
        (self.trace, self.curvature) = learnt;
        if shared < start.len() {
            let (lrho, own) = self.solver.guess_frailty();
            let entry = |known: &Mat<f64>, i: usize, j: usize| match (i < shared, j < shared) {
                (true, true) => known[(i, j)],
                (false, false) => own,
                _ => 0.0,
            };
            let known = self.curvature.take();
            self.curvature =
                known.map(|x| Mat::from_fn(shared + 1, shared + 1, |i, j| entry(&x, i, j)));
            (start[shared], self.trace) = (lrho, Vec::new());
        }
        Ok(is_done)
    }

    /// Runs `work` on a stand-in that is anchored at the solver, and follows it if it succeeds.
    fn on_stand_in(&mut self, work: impl FnOnce(&mut Solver) -> Result<bool>) -> Result<bool> {
        let (likelihood, model, control, monitor) = self.solver.problem();
        let Position { theta, moments } = &self.solver.position;
        let Some(small) = likelihood.condense(&model.expansion.apply(theta), moments, monitor)?
        else {
            return Ok(false);
        };
        // Without the groups, `θ` and the moments are the same but for their ends.
        let banded =
            (model.shape.tail > 0).then(|| Model::new(&model.structure, &small)).transpose()?;
        let (shared, effects) = theta.split_at(model.shape.head());
        let position =
            Position { theta: shared.to_vec(), moments: moments.shared(&small.dimensions) };
        let mut solver =
            Solver::at(position, (&small, banded.as_ref().unwrap_or(model), control, monitor));
        let succeeded = work(&mut solver)?;
        if succeeded {
            self.solver.move_to(&[&solver.position.theta, effects].concat())?;
        }
        Ok(succeeded)
    }

    /// Points that may lie in the basin of a lower minimum, the most promising first.
    fn dips(&self, best: &Point<Position>) -> Result<Vec<Probe>> {
        let n = best.at.len();
        let unit = |k: usize, sign: f64| {
            (0..n).map(|j| if j == k { sign } else { 0.0 }).collect::<Vec<f64>>()
        };
        // A flat parameter has two long rays, and this order gives them to different threads.
        let signs = [-1.0, 1.0].into_iter();
        let mut rays: Vec<Vec<f64>> =
            signs.flat_map(|sign| (0..n).map(move |k| unit(k, sign))).collect();
        if n == 2 && self.solver.likelihood.events < FEW_EVENTS {
            rays.extend([vec![1.0, -1.0], vec![-1.0, 1.0], vec![1.0, 1.0], vec![-1.0, -1.0]]);
        }
        let (criterion, problem) = (self.criterion, self.solver.problem());
        let found = rays.par_iter().with_min_len(2).map_init(
            || Solver::at(best.state.clone(), problem),
            |solver, ray| {
                solver.position.clone_from(&best.state);
                scan(solver, criterion, best, ray)
            },
        );
        let mut dips: Vec<Probe> =
            found.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        dips.sort_by(|a, b| a.value.total_cmp(&b.value));
        Ok(dips)
    }
}

/// Walks from a minimum along `ray`, a decade at a time, and returns the dips on the way.
fn scan(
    solver: &mut Solver,
    criterion: Criterion,
    from: &Point<Position>,
    ray: &[f64],
) -> Result<Vec<Probe>> {
    let (bounds, events) = (solver.bounds(), solver.likelihood.events);
    let ceiling = if events < FEW_EVENTS { 2.0 * MARGIN } else { MARGIN };
    let mut probes = vec![Probe { at: from.at.clone(), value: from.value }];
    loop {
        let last = &probes[probes.len() - 1];
        let at: Vec<f64> = (0..ray.len()).map(|k| stride(last.at[k], ray[k], bounds[k])).collect();
        let rho = powers(&at);
        if at == last.at || !solver.aim(&rho)? {
            break;
        }
        // A step that is short against the data leaves the information as it is.
        let is_long = |solver: &Solver| solver.decrement > 0.01 * events;
        if events < FEW_EVENTS && is_long(solver) && !(solver.advance(&rho)? && solver.aim(&rho)?) {
            break;
        }
        let value = solver.value(criterion, &at)?;
        probes.push(Probe { value, at });
        if value > from.value + ceiling || is_long(solver) && !solver.advance(&rho)? {
            break;
        }
    }
    let values: Vec<f64> = probes.iter().map(|probe| probe.value).collect();
    let is_dip = |i: usize| {
        let lowest =
            values[i] < values[i - 1] && values.get(i + 1).is_none_or(|&next| values[i] <= next);
        let is_apart = values[..i].iter().any(|&ridge| ridge > values[i] + tie(solver));
        lowest && is_apart && values[i] < from.value + MARGIN
    };
    Ok(probes
        .into_iter()
        .enumerate()
        .skip(1)
        .filter(|probe| is_dip(probe.0))
        .map(|probe| probe.1)
        .collect())
}

/// The last decades below the upper bound are all but flat, and are crossed in one step.
fn stride(here: f64, sign: f64, [lower, upper]: [f64; 2]) -> f64 {
    let flat = upper - 3.0;
    if sign < 0.0 {
        (here - 1.0).min(flat).max(lower)
    } else if sign > 0.0 && here + 1.0 > flat {
        upper
    } else {
        here + sign
    }
}
