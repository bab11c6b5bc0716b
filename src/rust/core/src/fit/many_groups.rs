//! The smoothing beside a frailty of thousands of groups.
//!
//! Each exact step costs the groups times the square of the coefficients. So two cheap searches
//! take turns: for the curves' smoothing with the groups' effects held, and for the variance with
//! only a few splines free. Those few carry nearly all that the groups share with the surface.

use super::criterion::Criterion;
use super::newton::{Problem, Solver};
use super::search::Search;
use super::{Choice, FRAILTY_START};
use crate::model::{Model, Structure};
use crate::Result;

/// From here on, the splines that are left out move the variance by a tenth of its error at most.
const MANY: usize = 2000;

pub(super) struct Found {
    pub choice: Choice,
    /// Close to the estimate.
    pub theta: Vec<f64>,
    pub limits: [f64; 2],
}

/// `None` if the exact search is needed.
pub(super) fn search(
    (likelihood, model, control, monitor): Problem,
    start: &[f64],
) -> Result<Option<Found>> {
    let dims = &likelihood.dimensions;
    if !model.structure.frailty || dims.groups < MANY {
        return Ok(None);
    }
    let (mut lrho, mut variance) = (start[..start.len() - 1].to_vec(), FRAILTY_START);
    let (mut effects, mut theta) = (vec![0.0; dims.groups], Vec::new());
    let (mut limits, mut converged) = ([f64::NAN; 2], true);
    for round in 0..3 {
        let Some(held) = likelihood.with_groups_held(&effects) else { return Ok(None) };
        let curves = Model::new(&model.structure, &held)?;
        let problem = (&held, &curves, control, monitor);
        let mut solver =
            if round == 0 { Solver::new(problem)? } else { Solver::from(&theta, problem)? };
        let choice = Choice::by_search(&mut solver, Criterion::Bayes, &lrho)?;
        (lrho, theta) = (choice.lrho, solver.position.theta);
        if round == 2 {
            converged &= choice.converged;
            break;
        }

        let Some(coarse) = likelihood.coarse(&curves.expansion.apply(&theta))? else {
            return Ok(None);
        };
        let smooths = model.structure.smooths.clone();
        let structure =
            Structure { frailty: true, orders: [1; 3], smooths, ..Structure::default() };
        let small = Model::new(&structure, &coarse)?;
        let beta = &theta[theta.len() - dims.proportional..];
        let surface = vec![0.0; small.shape.head() - beta.len()];
        let mut solver = Solver::from(
            &[&surface, beta, &effects].concat(),
            (&coarse, &small, control, monitor),
        )?;
        // The correction is all but free, and the smooth effects keep their smoothing.
        let kept = &lrho[lrho.len() - structure.smooths.len()..];
        let mut at =
            [&vec![0.0; small.penalties.len() - kept.len() - 1], kept, &[variance]].concat();
        let Some(is_minimum) =
            Search::new(&mut solver, Criterion::Bayes).run_last(&mut at, round == 0)?
        else {
            return Ok(None);
        };
        (variance, converged) = (at[at.len() - 1], is_minimum);
        if round == 1 {
            solver.polish(&at)?;
        }
        effects.copy_from_slice(&solver.position.theta[small.shape.head()..]);
        if round == 1 {
            limits = solver.variance_limits(&at)?;
        }
    }
    let bounds = model.bounds(likelihood);
    lrho.push(variance.min(bounds[lrho.len()][1]));
    let choice = Choice { converged, ..Choice::at(lrho, bounds) };
    Ok(converged.then(|| Found { choice, theta: [theta, effects].concat(), limits }))
}
