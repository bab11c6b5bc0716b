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
/// A guard against cycles. Three or four rounds are the rule.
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

/// Moves `lrho` and the solver close to the minimum, and returns the curvature there.
pub(super) fn approach(
    solver: &mut Solver,
    criterion: Criterion,
    lrho: &mut [f64],
) -> Result<Option<Mat<f64>>> {
    let (bounds, cold, mut curvature) = (solver.bounds(), solver.position.clone(), None);
    // A sketch has brought the solver close enough for the expansion.
    let is_sketched = solver.sketch(criterion).is_some();
    if !solver.settle(lrho, if is_sketched { 0.01 * solver.likelihood.events } else { 1.0 })? {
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
        let here = tilted(here, &tilt);
        let near = lrho.iter().zip(&bounds).map(|(at, ends)| [ends[0].max(at - REACH), ends[1]]);
        let near: Vec<[f64; 2]> = near.collect();
        let found =
            descend(&mut Frozen { solver, criterion, tilt }, here, &near, 0.01, &mut curvature)?
                .0
                .at;
        if is_sketched && solver.aim(&powers(&found))? && solver.decrement > 10.0 {
            guided::follow(solver, &powers(&found))?;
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
