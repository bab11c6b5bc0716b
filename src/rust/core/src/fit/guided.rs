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
    // It knows far less than its weights claim, so it is smoothed more. It is several standard
    // errors off anyway, in each of dozens of directions.
    let smooth = Vec::from_iter(model.starts(lrho, sketch).into_iter().map(|lrho| lrho + 2.0));
    solver.settle(&solver.capped(&smooth), 30.0).ok()?.then_some(solver.position.theta)
}

/// A solver on the sketch, which agrees with this one where that is.
pub(super) fn guide<'a>(solver: &Solver<'a>) -> Result<Option<Solver<'a>>> {
    let (likelihood, model, control, monitor) = solver.problem();
    let Some(sketch) = likelihood.sketch.as_deref() else { return Ok(None) };
    let mut guide = Solver::from(&solver.position.theta, (sketch, model, control, monitor))?;
    let (mut moments, own) = (solver.position.moments.clone(), &guide.position.moments);
    moments.value -= own.value;
    axpy(&mut moments.score, -1.0, &own.score);
    axpy(&mut moments.information, -1.0, &own.information);
    guide.correction =
        Some(Correction { anchor: model.expansion.apply(&solver.position.theta), moments });
    guide.position.clone_from(&solver.position);
    Ok(Some(guide))
}

/// Takes Newton's steps on a guide. Says whether it came within `tolerance` of a maximum.
pub(super) fn climb(guide: &mut Solver, rho: &[f64], tolerance: f64) -> Result<bool> {
    for _ in 0..10 {
        if !guide.aim(rho)? {
            break;
        }
        if guide.decrement < tolerance {
            return Ok(true);
        }
        if !guide.advance(rho)? {
            break;
        }
    }
    Ok(false)
}

/// Moves the solver to where its guide has a maximum, if that is an improvement.
pub(super) fn follow(solver: &mut Solver, mut guide: Solver, rho: &[f64]) -> Result<()> {
    let has_arrived = climb(&mut guide, rho, 0.01)?;
    if guide.iterations > 0 {
        solver.step = guide.position.theta;
        axpy(&mut solver.step, -1.0, &solver.position.theta);
        if has_arrived {
            axpy(&mut solver.step, 1.0, &guide.step);
        }
        // The step is not Newton's own, so it must be tested.
        solver.decrement = f64::INFINITY;
        solver.advance(rho)?;
    }
    Ok(())
}
