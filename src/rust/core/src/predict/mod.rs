//! Hazards and their integrals along `s`, with delta-method variances.
//!
//! For one person the log-hazard of a cause is a spline in `s`, so every
//! gradient is a vector over the `s`-splines. Causes are independent.

mod curve;
mod mesh;
mod path;
mod quadrature;

pub use curve::{Covariance, Hazard};

use crate::bins::ranges;
use crate::error::require;
use crate::likelihood::Covariates;
use crate::vector::{axpy, vectorised};
use crate::{Monitor, Result};
use curve::Prepared;
use mesh::Mesh;
use path::{Path, Quantity};
use rayon::prelude::*;

/// The people to predict for, under one cause's model.
pub struct Cause<'a> {
    pub hazard: Hazard<'a>,
    pub covariates: Covariates<'a>,
    pub offset: Option<&'a [f64]>,
}

/// A missing value gives NaN. Times outside the bases are moved onto their edge.
pub struct Points<'a> {
    pub u: Option<&'a [f64]>,
    pub s: &'a [f64],
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd)]
pub enum Depth {
    /// The log-hazard of each cause.
    Hazard,
    /// Then the cumulative hazard of each cause.
    Cumulative,
    /// Then the incidence of each cause, and the restricted mean survival.
    Occupancy,
}

/// One column per quantity. `errors` is empty without covariances.
pub struct Predictions {
    pub values: Vec<Vec<f64>>,
    pub errors: Vec<Vec<f64>>,
}

/// About a millisecond of work, beside which handing it to a thread costs little.
const ROWS_PER_TASK: usize = 256;

fn prepare<'a>(causes: &'a [Cause<'a>], points: &Points) -> Result<Vec<Prepared<'a>>> {
    let n = points.s.len();
    require(!causes.is_empty() && points.u.is_none_or(|u| u.len() == n), "bad points")?;
    let start = causes[0].hazard.bases[1].warp.min;
    require(causes.iter().all(|cause| cause.hazard.bases[1].warp.min == start), "unequal starts")?;
    causes.iter().map(|cause| Prepared::new(cause, n)).collect()
}

pub fn predict(
    causes: &[Cause],
    points: &Points,
    depth: Depth,
    monitor: &Monitor,
) -> Result<Predictions> {
    let (prepared, n) = (prepare(causes, points)?, points.s.len());
    let mesh = Mesh::new(&prepared);
    let with_errors = causes.iter().all(|cause| cause.hazard.covariance.is_some());
    let each = |quantity: fn(usize) -> Quantity| (0..causes.len()).map(quantity);
    let mut quantities: Vec<Quantity> = each(Quantity::LogHazard).collect();
    if depth >= Depth::Cumulative {
        quantities.extend(each(Quantity::Cumulative));
    }
    if depth == Depth::Occupancy {
        quantities.extend(each(Quantity::Incidence).chain([Quantity::MeanSurvival]));
    }
    let tasks = ranges(n, ROWS_PER_TASK).into_par_iter().map(|rows| {
        let mut path = Path::new(&prepared, &mesh, depth, with_errors);
        let mut pairs = Vec::with_capacity(rows.len() * quantities.len());
        vectorised(
            #[inline(always)]
            || {
                for i in rows.clone() {
                    monitor.check()?;
                    let known = path.go(i, points);
                    for &quantity in &quantities {
                        let value = if known { path.value(quantity) } else { f64::NAN };
                        pairs.push((
                            value,
                            if known && with_errors {
                                path.variance(quantity).sqrt()
                            } else {
                                f64::NAN
                            },
                        ));
                    }
                }
                Ok(())
            },
        )?;
        monitor.advance(rows.len());
        Ok(pairs)
    });
    let tasks = tasks.collect::<Result<Vec<_>>>()?;
    let columns = |pick: fn(&(f64, f64)) -> f64| {
        let column = |q: usize| {
            let mut column = Vec::with_capacity(n);
            for task in &tasks {
                column.extend(task[q..].iter().step_by(quantities.len()).map(pick));
            }
            column
        };
        (0..quantities.len()).into_par_iter().map(column).collect()
    };
    let errors = if with_errors { columns(|pair| pair.1) } else { Vec::new() };
    Ok(Predictions { values: columns(|pair| pair.0), errors })
}

/// Survival, each cause's incidence and the restricted mean, averaged over the points
/// with their `weights`.
///
/// Gradients are summed as they come, so memory does not grow with the points.
pub fn average(
    causes: &[Cause],
    points: &Points,
    weights: Option<&[f64]>,
    monitor: &Monitor,
) -> Result<Predictions> {
    let (prepared, n) = (prepare(causes, points)?, points.s.len());
    let mesh = Mesh::new(&prepared);
    let with_errors = causes.iter().all(|cause| cause.hazard.covariance.is_some());
    require(weights.is_none_or(|weights| weights.len() == n), "unequal weights")?;
    let total = weights.map_or(n as f64, |weights| weights.iter().sum());
    let incidences = (0..causes.len()).map(Quantity::Incidence);
    let quantities: Vec<Quantity> = [Quantity::Survival]
        .into_iter()
        .chain(incidences)
        .chain([Quantity::MeanSurvival])
        .collect();
    // Per quantity: its value, then its gradient under each cause.
    let width = 1 + causes.iter().map(|cause| cause.hazard.coefficients.len()).sum::<usize>();
    let tasks = ranges(n, ROWS_PER_TASK.max(n / 32)).into_par_iter().map(|rows| {
        let mut path = Path::new(&prepared, &mesh, Depth::Occupancy, with_errors);
        let mut sums = vec![0.0; width * quantities.len()];
        for i in rows {
            monitor.check()?;
            monitor.advance(1);
            require(path.go(i, points), "a missing value in an average")?;
            let weight = weights.map_or(1.0, |weights| weights[i]);
            for (&quantity, sums) in quantities.iter().zip(sums.chunks_exact_mut(width)) {
                sums[0] += weight * path.value(quantity);
                if with_errors {
                    path.add_gradient(quantity, weight, &mut sums[1..]);
                }
            }
        }
        Ok(sums)
    });
    let mut means = vec![0.0; width * quantities.len()];
    for sums in tasks.collect::<Result<Vec<_>>>()? {
        axpy(&mut means, 1.0 / total, &sums);
    }
    let error = |mean: &[f64]| {
        let (mut rest, mut variance) = (&mean[1..], 0.0);
        for cause in causes {
            let gradient;
            (gradient, rest) = rest.split_at(cause.hazard.coefficients.len());
            variance += cause.hazard.covariance.as_ref()?.between(gradient, gradient);
        }
        Some(vec![f64::sqrt(variance)])
    };
    Ok(Predictions {
        values: means.iter().step_by(width).map(|&mean| vec![mean]).collect(),
        errors: means.chunks_exact(width).filter_map(error).collect(),
    })
}

/// Cumulative incidences from tables of `rows` rows that hold each cause's cumulative hazard by steps.
///
/// The fall in survival over a step is shared in proportion to the causes' steps.
pub fn incidence_from_steps(steps: &[&[f64]], rows: usize) -> Vec<Vec<f64>> {
    let cells = steps.first().map_or(0, |table| table.len());
    let mut incidences = vec![vec![0.0; cells]; steps.len()];
    let mut survival = vec![1.0; rows];
    for cell in 0..cells {
        let total: f64 = steps.iter().map(|table| table[cell]).sum();
        let fall = -survival[cell % rows] * (-total).exp_m1();
        survival[cell % rows] -= fall;
        for (incidence, table) in incidences.iter_mut().zip(steps) {
            let before = if cell < rows { 0.0 } else { incidence[cell - rows] };
            incidence[cell] = before + if total == 0.0 { 0.0 } else { fall * table[cell] / total };
        }
    }
    incidences
}
