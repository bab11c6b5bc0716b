//! The numerical search for the smoothing parameters.

use super::criterion::{powers, Criterion};
use super::descent::{descend, Objective, Point};
use super::newton::{Position, Solver};
use crate::Result;

pub(super) struct Search<'s, 'a> {
    solver: &'s mut Solver<'a>,
    criterion: Criterion,
    /// Each `lrho` that was fitted, followed by the criterion there.
    pub trace: Vec<f64>,
}

impl Objective for Search<'_, '_> {
    type State = Position;

    fn evaluate(&mut self, at: &[f64], near: &Position) -> Result<Option<Point<Position>>> {
        self.solver.position.clone_from(near);
        if !self.solver.settle(at)? {
            return Ok(None);
        }
        let (value, gradient) = self.solver.value_and_gradient(self.criterion, at)?;
        self.trace.extend(at.iter().chain([&value]));
        let finite = gradient.iter().chain([&value]).all(|x| x.is_finite());
        Ok(finite.then(|| Point {
            at: at.to_vec(),
            value,
            gradient,
            state: self.solver.position.clone(),
        }))
    }
}

impl<'s, 'a> Search<'s, 'a> {
    pub fn new(solver: &'s mut Solver<'a>, criterion: Criterion) -> Self {
        Self { solver, criterion, trace: Vec::new() }
    }

    /// The best `lrho` and whether it is a minimum. Leaves the solver near that fit.
    pub fn run(&mut self, start: &[f64]) -> Result<(Vec<f64>, bool)> {
        let bounds = self.solver.bounds();
        let tolerance = self.solver.control.step_tolerance;
        let start: Vec<f64> = start
            .iter()
            .zip(&bounds)
            .map(|(start, bounds)| start.clamp(bounds[0], bounds[1]))
            .collect();
        let cold = self.solver.position.clone();
        let Some(first) = self.evaluate(&start, &cold)? else {
            self.solver.position = cold;
            return Ok((start, false));
        };
        let _ = powers;
        let (best, converged) = descend(self, first, &bounds, tolerance)?;
        self.solver.position = best.state;
        Ok((best.at, converged))
    }
}
