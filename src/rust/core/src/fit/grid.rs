//! The criteria on a grid of smoothing parameters.

use super::criterion::{powers, Criterion};
use super::newton::Solver;
use crate::Result;
use rayon::prelude::*;

/// AIC and BIC at each point, with the first parameter running fastest. NaN where no fit was found.
#[derive(Default)]
pub struct Profile {
    pub aic: Vec<f64>,
    pub bic: Vec<f64>,
}

/// Point number `index` of the grid.
pub(super) fn point(axes: &[Vec<f64>], mut index: usize) -> Vec<f64> {
    let coordinate = |axis: &Vec<f64>| {
        let value = axis[index % axis.len()];
        index /= axis.len();
        value
    };
    axes.iter().map(coordinate).collect()
}

/// Each line along the first axis starts from the solver's position and warms itself.
pub(super) fn profile(solver: &Solver, axes: &[Vec<f64>]) -> Result<Profile> {
    let (length, lines) = (axes[0].len(), axes[1..].iter().map(Vec::len).product::<usize>());
    let start = solver.position.clone();
    let problem = solver.problem();
    let lines = (0..lines).into_par_iter().map(|line| {
        let mut solver = Solver::at(start.clone(), problem);
        let mut values = vec![(f64::NAN, f64::NAN); length];
        // Grids mostly ascend, and smooth fits are the better starts.
        for (i, values) in values.iter_mut().enumerate().rev() {
            let lrho = solver.capped(&point(axes, line * length + i));
            if solver.settle(&lrho, super::search::FINE)? {
                let aic = solver.value(Criterion::Aic, &lrho)?;
                *values = (aic, solver.inverted_value(Criterion::Bic, &powers(&lrho)));
            } else {
                solver.position.clone_from(&start);
            }
        }
        Ok(values)
    });
    let (aic, bic) = lines.collect::<Result<Vec<_>>>()?.into_iter().flatten().unzip();
    Ok(Profile { aic, bic })
}
