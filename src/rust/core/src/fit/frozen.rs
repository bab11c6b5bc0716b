//! The approach to a marginal criterion's minimum where a pass over the data costs much more than the algebra.
//!
//! With the likelihood frozen as its quadratic expansion, a whole descent needs no pass. The
//! fit then moves to the result, and the next round starts there.

use super::criterion::{powers, Criterion};
use super::descent::{descend, Objective, Point};
use super::guided;
use super::newton::Solver;
use crate::vector::{axpy, dot};
use crate::Result;
use faer::Mat;

/// The decades by which a round may lower a `ρ`: the expansion fails for much rougher fits.
const REACH: f64 = 2.0;
/// Newton's tolerance after a round: a third of a standard error.
const CLOSE: f64 = 0.1;
/// A guard against cycles. Three or four rounds are the rule, and one after a sketch.
const MOST_ROUNDS: usize = 8;

struct Frozen<'s, 'a> {
    solver: &'s mut Solver<'a>,
    criterion: Criterion,
    /// What the change in the information adds to the gradient, as far as it is known.
    tilt: Vec<f64>,
}

impl Frozen<'_, '_> {
    /// The criterion allows for the pending step, which is exact for a quadratic.
    fn at(&mut self, lrho: &[f64]) -> Result<Option<Point<()>>> {
        if !self.solver.aim(&powers(lrho))? {
            return Ok(None);
        }
        Ok(self.solver.point(self.criterion, lrho, true)?.map(|point| tilted(point, &self.tilt)))
    }
}

fn tilted(mut point: Point<()>, tilt: &[f64]) -> Point<()> {
    point.value += dot(tilt, &point.at);
    axpy(&mut point.gradient, 1.0, tilt);
    point
}

impl Objective for Frozen<'_, '_> {
    type State = ();

    fn evaluate(&mut self, at: &[f64], _: &Point<()>) -> Result<Option<Point<()>>> {
        self.at(at)
    }
}

/// The minimum of the frozen criterion, within reach of a point of it.
fn descend_frozen(
    mut frozen: Frozen,
    here: Point<()>,
    curvature: &mut Option<Mat<f64>>,
) -> Result<Vec<f64>> {
    let bounds = frozen.solver.bounds();
    let near = here.at.iter().zip(&bounds).map(|(at, ends)| [ends[0].max(at - REACH), ends[1]]);
    let (near, here) = (Vec::from_iter(near), tilted(here, &frozen.tilt));
    Ok(descend(&mut frozen, here, &near, 0.01, curvature)?.0.at)
}

/// A first round on the sketch. The expansion at the sketch's own fit is too far off to descend
/// on: with windows, its information need not even be positive.
fn lead(
    solver: &mut Solver,
    criterion: Criterion,
    lrho: &mut [f64],
    curvature: &mut Option<Mat<f64>>,
) -> Result<()> {
    let Some(mut guide) = guided::guide(solver)? else { return Ok(()) };
    if guided::climb(&mut guide, &powers(lrho), 10.0)? {
        if let Some(here) = guide.point(criterion, lrho, true)? {
            let frozen = Frozen { solver: &mut guide, criterion, tilt: Vec::new() };
            lrho.copy_from_slice(&descend_frozen(frozen, here, curvature)?);
        }
    }
    guided::follow(solver, guide, &powers(lrho))
}

/// Moves `lrho` and the solver close to the minimum, and returns the curvature there.
pub(super) fn approach(
    solver: &mut Solver,
    criterion: Criterion,
    lrho: &mut [f64],
) -> Result<Option<Mat<f64>>> {
    let (cold, mut curvature) = (solver.position.clone(), None);
    let is_sketched = solver.sketch(criterion).is_some();
    if is_sketched {
        lead(solver, criterion, lrho, &mut curvature)?;
    }
    if !solver.settle(lrho, if is_sketched { 30.0 } else { 1.0 })? {
        solver.position = cold;
        return Ok(None);
    }
    for _ in 0..MOST_ROUNDS {
        let Some(here) = solver.point(criterion, lrho, true)? else { break };
        let (anchor, steps) = (solver.position.clone(), solver.iterations);
        let before = here.value + if is_sketched { 1.0 + 0.1 * solver.decrement } else { 0.0 };
        let exact = if is_sketched { solver.point(criterion, lrho, false)? } else { None };
        let mut tilt = exact.map_or(Vec::new(), |exact| exact.gradient);
        axpy(&mut tilt, -1.0, &here.gradient);
        let found = descend_frozen(Frozen { solver, criterion, tilt }, here, &mut curvature)?;
        if is_sketched && solver.aim(&powers(&found))? && solver.decrement > 10.0 {
            if let Some(guide) = guided::guide(solver)? {
                guided::follow(solver, guide, &powers(&found))?;
            }
        }
        // Without a step, the expansion held all the way.
        let is_settled = solver.settle(&found, CLOSE)?;
        let has_held = solver.iterations == steps;
        if !(is_settled && (has_held || solver.marginal(criterion, &powers(&found)) < before)) {
            solver.position = anchor;
            return Ok(None);
        }
        lrho.copy_from_slice(&found);
        if has_held {
            break;
        }
    }
    Ok(curvature)
}
