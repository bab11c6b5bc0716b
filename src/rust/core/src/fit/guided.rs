//! Newton's steps on the sketch of a large sample.
//!
//! A quadratic correction gives the sketch the value, score and information of the whole sample at
//! one point. The sketch only has to supply how the information changes away from there.

use super::newton::{Problem, Solver};
use super::{Criterion, Smoothing};
use crate::likelihood::Correction;
use crate::vector::axpy;
use crate::Result;

/// The fit of a sketch alone, if the smoothing is searched on one. What that identifies, the
/// whole does too.
pub fn start(problem: Problem, smoothing: &Smoothing) -> Option<Vec<f64>> {
    let Smoothing::Search(Criterion::Bayes, lrho) = smoothing else { return None };
    let (sketch, model, ..) = problem;
    let is_valid = lrho.len() == model.smoothing_parameters();
    let mut solver = is_valid.then(|| Solver::new(problem))?.ok()?;
    // It is several standard errors off anyway, in each of dozens of directions.
    solver.settle(&model.starts(lrho, sketch), 30.0).ok()?.then_some(solver.position.theta)
}

/// Moves the solver to where the corrected sketch has its maximum, if that is an improvement.
pub(super) fn follow(solver: &mut Solver, rho: &[f64]) -> Result<()> {
    let (likelihood, model, control, monitor) = solver.problem();
    let Some(sketch) = likelihood.sketch.as_deref() else { return Ok(()) };
    let mut guide = Solver::from(&solver.position.theta, (sketch, model, control, monitor))?;
    let (mut moments, own) = (solver.position.moments.clone(), &guide.position.moments);
    moments.value -= own.value;
    axpy(&mut moments.score, -1.0, &own.score);
    axpy(&mut moments.information, -1.0, &own.information);
    guide.correction =
        Some(Correction { anchor: model.expansion.apply(&solver.position.theta), moments });
    guide.position.clone_from(&solver.position);
    for _ in 0..10 {
        if !guide.aim(rho)? || guide.decrement < 1e-3 || !guide.advance(rho)? {
            break;
        }
    }
    if guide.iterations > 0 {
        solver.step = guide.position.theta;
        axpy(&mut solver.step, -1.0, &solver.position.theta);
        solver.advance(rho)?;
    }
    Ok(())
}
