//! From the mean flows of some people to what is reported: curves over time, with their errors.

use super::course::Side;
use super::graph::Graph;
use super::march::Flows;
use crate::bins::ranges;
use crate::predict::linear::Linear;
use crate::vector::{axpy, dot};
use crate::{Monitor, Result};
use rayon::prelude::*;
use std::ops::Range;

/// A probability or a count at each point of the grid, and by point its gradient.
#[derive(Clone)]
pub(super) struct Series {
    pub values: Vec<f64>,
    pub gradients: Vec<f64>,
}

impl Series {
    /// The sum with these weights, from point `first` on.
    pub fn at(&self, (first, weights): &(usize, Vec<f64>)) -> Linear {
        let size = self.gradients.len() / self.values.len();
        let mut sum = Linear::constant(dot(weights, &self.values[*first..]), size);
        for (l, weight) in (*first..).zip(weights) {
            axpy(&mut sum.gradient, *weight, &self.gradients[l * size..][..size]);
        }
        sum
    }

    pub fn minus(&self, other: &Self) -> Self {
        let mut difference = self.clone();
        axpy(&mut difference.values, -1.0, &other.values);
        axpy(&mut difference.gradients, -1.0, &other.gradients);
        difference
    }
}

/// A way to find the flows of one person after another.
pub(super) trait Follow {
    /// Turns to person `i`.
    fn load(&mut self, i: usize);

    /// Their flows if nobody leaves the state `last`. Writes the `gradients`, if there is room.
    fn follow(&mut self, last: Option<usize>, gradients: Option<&mut Flows>) -> Flows;
}

/// What a series says of a state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Measure {
    Probability,
    /// The probability of having been there.
    Ever,
    /// The expected number of moves into it.
    Entries,
}

pub(super) struct Means {
    /// The share that starts in each state.
    starts: Vec<f64>,
    /// For each of the graph's variants: the flows, and their gradients.
    flows: Vec<[Flows; 2]>,
}

impl Means {
    /// At so many `points` in time. Gradients have this `size`, which may be zero.
    pub fn new<'a>(
        (graph, side): (&Graph, &Side),
        follower: impl Fn() -> Box<dyn Follow + 'a> + Sync,
        people: Range<usize>,
        [points, size]: [usize; 2],
        monitor: &Monitor,
    ) -> Result<Self> {
        let (variants, cohort) = (graph.variants(), side.cohort);
        let zeros = |width| Flows::zeros(graph.moves.len(), points, width);
        let parts = ranges(people.len(), people.len().div_ceil(8)).into_par_iter().map(|part| {
            let flows = vec![[zeros(1), zeros(size)]; variants.len()];
            let mut means = Self { starts: vec![0.0; graph.states], flows };
            let (mut course, mut gradients) = (follower(), zeros(size));
            for i in people.start + part.start..people.start + part.end {
                monitor.check()?;
                course.load(i);
                means.starts[cohort.state(i)] += cohort.weights[i];
                for (&last, sums) in variants.iter().zip(&mut means.flows) {
                    let has_gradients = size > 0 && cohort.shares[i] > 0.0;
                    let flows = course.follow(last, has_gradients.then_some(&mut gradients));
                    axpy(&mut sums[0].values, cohort.weights[i], &flows.values);
                    if has_gradients {
                        axpy(&mut sums[1].values, cohort.shares[i], &gradients.values);
                    }
                }
                monitor.advance(1);
            }
            Ok(means)
        });
        let total = parts.collect::<Result<Vec<Self>>>()?.into_iter().reduce(|mut total, part| {
            axpy(&mut total.starts, 1.0, &part.starts);
            for (total, part) in total.flows.iter_mut().flatten().zip(part.flows.iter().flatten()) {
                axpy(&mut total.values, 1.0, &part.values);
            }
            total
        });
        total.ok_or_else(|| crate::Error::Invalid("nobody to follow".into()))
    }

    pub fn series(&self, graph: &Graph, state: usize, measure: Measure) -> Series {
        let is_last = measure == Measure::Ever;
        let variant = graph.variants().iter().position(|&x| is_last && x == Some(state));
        let [values, gradients] = self.flows[variant.unwrap_or(0)].each_ref().map(|flows| {
            let mut sums = vec![0.0; flows.points * flows.width];
            graph.entries(state).for_each(|k| axpy(&mut sums, 1.0, flows.of(k)));
            for k in graph.exits[state].clone().filter(|_| measure == Measure::Probability) {
                axpy(&mut sums, -1.0, flows.of(k));
            }
            sums
        });
        let start = if measure == Measure::Entries { 0.0 } else { self.starts[state] };
        Series { values: values.iter().map(|x| x + start).collect(), gradients }
    }
}
