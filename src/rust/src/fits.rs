//! The tasks that fit models. Several models are the causes of one sample, or its transitions.

use crate::fields::Fields;
use crate::inputs::Problem;
use crate::outputs::{self, answer, Room};
use crate::workers::Workers;
use extendr_api::prelude::*;
use lexishaz_core::fit::{fit_together, Fit};
use lexishaz_core::score_test::{self, Null};
use lexishaz_core::{likelihood::Likelihood, model::Model, robust, Error, Monitor, Result};
use rayon::prelude::*;

/// Fits a list of models side by side. Each gets an answer of its own.
pub fn fit_all(input: &Fields, workers: &Workers) -> Result<Robj> {
    let problems = input.each("models", Problem::new)?;
    let is_robust = problems.iter().all(Problem::is_robust);
    let work = |monitor: &Monitor| {
        let fit_one = |problem: &Problem| {
            let (fit, built) = problem.fit(monitor)?;
            Ok((fit, is_robust.then_some(built)))
        };
        let mut done: Vec<Result<_>> = if problems.iter().any(|x| !x.structure.common.is_empty()) {
            fit_sharing(&problems, monitor)
        } else {
            problems.par_iter().with_max_len(1).map(fit_one).collect()
        };
        if is_robust && done.iter().all(|done| done.is_ok()) {
            let sides =
                done.iter_mut().flatten().zip(&problems).filter_map(|((fit, built), problem)| {
                    Some((problem.sample(built.as_ref()?), fit))
                });
            let (samples, mut fits): (Vec<_>, Vec<_>) = sides.unzip();
            robust::make_robust(&samples, &mut fits, monitor)?;
        }
        Ok(done.into_iter().map(|done| done.map(|done| done.0)).collect::<Vec<_>>())
    };
    // Fresh memory is slow to touch, so R's thread gets the large matrices ready meanwhile.
    let mut rooms = Vec::new();
    let fits = workers
        .run_beside(work, || rooms.extend(problems.iter().map(|x| Room::for_fit(x, workers))))?;
    let answers = fits
        .into_iter()
        .zip(&problems)
        .zip(rooms)
        .map(|((fit, problem), room)| answer(fit.map(|fit| outputs::fit(fit, problem, room))));
    Ok(List::from_values(answers).into())
}

/// The fit of a model, and what it was built from.
type Done = Result<(Fit, Option<(Likelihood, Model)>)>;

/// Fits models that share effects. If one fails, the others say that they were interrupted.
fn fit_sharing(problems: &[Problem], monitor: &Monitor) -> Vec<Done> {
    let work = || {
        let built: Vec<_> = problems.par_iter().map(|x| x.build(monitor)).collect();
        let built = built.into_iter().enumerate().map(|(k, x)| x.map_err(|error| (k, error)));
        let built = built.collect::<std::result::Result<Vec<_>, _>>()?;
        let members = problems.iter().zip(&built).map(|(problem, (likelihood, model))| {
            ((likelihood, model, &problem.control, monitor), &problem.smoothing)
        });
        let fits = fit_together(&Vec::from_iter(members))?;
        Ok(fits.into_iter().zip(built).map(|(fit, built)| Ok((fit, Some(built)))).collect())
    };
    work().unwrap_or_else(|(failed, error): (usize, Error)| {
        let of = |k: usize| if k == failed { error.clone() } else { Error::Interrupted };
        (0..problems.len()).map(|k| Err(of(k))).collect()
    })
}

/// The models are those of the null hypothesis.
pub fn test_score(input: &Fields, workers: &Workers) -> Result<Robj> {
    let problems = input.each("models", Problem::new)?;
    let test = workers.run(|monitor| {
        let built = problems.iter().map(|x| x.build(monitor)).collect::<Result<Vec<_>>>()?;
        let nulls = problems.iter().zip(&built).map(|(problem, built)| Null {
            sample: problem.sample(built),
            smoothing: &problem.smoothing,
            control: &problem.control,
        });
        score_test::test(
            &nulls.collect::<Vec<_>>(),
            problems.iter().all(Problem::is_robust),
            monitor,
        )
    })?;
    Ok(list!(statistic = test.statistic, df = test.df, z = test.z).into())
}
