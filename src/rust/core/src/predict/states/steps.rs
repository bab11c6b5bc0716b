//! The flows of one person, if states are noted at equal steps, such as once a day.
//!
//! A move then takes effect at the end of its step, so nobody makes two in one. The integral over
//! the time of entering becomes a sum. Between the steps, nothing changes.

use super::course::Side;
use super::graph::Graph;
use super::march::Flows;
use super::series::Follow;
use crate::predict::mesh::Mesh;
use crate::predict::path::{Path, Quantity};
use crate::predict::Depth;
use crate::vector::axpy;

/// A stay is followed until its cumulative hazard is this, when 1e-10 of its people are left.
const EMPTY: f64 = 23.0;

/// Rounding error must not put a time before the end of its step.
const SLACK: f64 = 1e-9;

pub(super) struct Steps {
    length: f64,
    count: usize,
    /// For each state that can be left.
    meshes: Vec<Option<Mesh>>,
}

impl Steps {
    /// Steps of this `length` up to the `last` time. `longest` is the longest duration with which
    /// anybody starts.
    pub fn new(graph: &Graph, side: &Side, length: f64, [last, longest]: [f64; 2]) -> Self {
        let count = (last / length - SLACK).ceil().max(1.0) as usize;
        let mesh = |exits: &std::ops::Range<usize>| {
            let hazards =
                Vec::from_iter(side.causes[exits.clone()].iter().map(|x| &x.cause.hazard));
            let end = longest + count as f64 * length;
            (!hazards.is_empty()).then(|| Mesh::new(&hazards, &[], Some(end)))
        };
        Self { length, count, meshes: graph.exits.iter().map(mesh).collect() }
    }

    pub fn points(&self) -> usize {
        self.count + 1
    }

    /// The first point that has weight in the value at `x`, and the weights from there on.
    pub fn value_at(&self, x: f64) -> (usize, Vec<f64>) {
        (((x / self.length + SLACK) as usize).min(self.count), vec![1.0])
    }

    /// The same for the integral up to `x`.
    pub fn integral_to(&self, x: f64) -> (usize, Vec<f64>) {
        let covered = |l: usize| (x - l as f64 * self.length).clamp(0.0, self.length);
        (0, (0..=self.value_at(x).0).map(covered).collect())
    }
}

/// Room to follow one person after another.
pub(super) struct Stepper<'a> {
    graph: &'a Graph,
    steps: &'a Steps,
    side: &'a Side<'a>,
    /// For each state: without gradients, and with them.
    paths: Vec<Option<[Path<'a>; 2]>>,
    person: usize,
}

impl<'a> Stepper<'a> {
    pub fn new(graph: &'a Graph, steps: &'a Steps, side: &'a Side<'a>) -> Self {
        let no_frailty = vec![0.0; graph.moves.len()];
        let paths = steps.meshes.iter().zip(&graph.exits).map(|(mesh, exits)| {
            let (causes, mesh) = ((&side.causes[exits.clone()], &no_frailty[..]), mesh.as_ref()?);
            Some([false, true].map(|x| Path::new(causes, mesh, Depth::Occupancy, x)))
        });
        Self { paths: paths.collect(), graph, steps, side, person: 0 }
    }

    /// Adds the moves in each later step of those who are in a state at point `first`, and have
    /// spent `duration` there. Their `mass` comes with its gradient, if `moves` has room for one.
    fn add_stay(
        &mut self,
        (state, first, duration): (usize, usize, f64),
        (mass, slopes): (f64, &[f64]),
        (moves, gradients): (&mut Flows, &mut Option<&mut Flows>),
    ) {
        let Some(paths) = &mut self.paths[state] else { return };
        let (path, length) = (&mut paths[usize::from(gradients.is_some())], self.steps.length);
        let (exits, own) = (self.graph.exits[state].clone(), &self.graph.coefficients[state]);
        let entered = first as f64 * length - duration;
        self.side.load(path, (self.person, exits.start), [entered, duration]);
        let mut before = vec![0.0; exits.len()];
        for t in first + 1..moves.points {
            path.go_to(duration + (t - first) as f64 * length);
            let goes_on = t + 1 < moves.points && path.value(Quantity::Total) < EMPTY;
            for (c, k) in exits.clone().enumerate() {
                let incidence = Quantity::Occupancy(c);
                let share = path.value(incidence) - before[c];
                before[c] += share;
                moves.at(k, t)[0] += mass * share;
                let Some(gradients) = gradients else { continue };
                axpy(gradients.at(k, t), share, slopes);
                path.add_gradient(&[(incidence, mass)], &mut gradients.at(k, t)[own.clone()]);
                if goes_on {
                    let next = &mut gradients.at(k, t + 1)[own.clone()];
                    path.add_gradient(&[(incidence, -mass)], next);
                }
            }
            if !goes_on {
                break;
            }
        }
    }
}

/// From the moves in each step to those so far.
fn accumulate(flows: &mut Flows) {
    for transition in flows.values.chunks_exact_mut(flows.points * flows.width) {
        (flows.width..transition.len()).for_each(|l| transition[l] += transition[l - flows.width]);
    }
}

impl Follow for Stepper<'_> {
    fn load(&mut self, i: usize) {
        self.person = i;
    }

    fn follow(&mut self, last: Option<usize>, mut gradients: Option<&mut Flows>) -> Flows {
        let (graph, cohort) = (self.graph, self.side.cohort);
        let (start, duration) = (cohort.state(self.person), cohort.durations[self.person]);
        let mut moves = Flows::zeros(graph.moves.len(), self.steps.points(), 1);
        gradients.iter_mut().for_each(|x| x.values.fill(0.0));
        if last == Some(start) {
            return moves;
        }
        self.add_stay((start, 0, duration), (1.0, &[]), (&mut moves, &mut gradients));
        let mut slopes = vec![0.0; gradients.as_ref().map_or(0, |x| x.width)];
        for t in 1..self.steps.count {
            for state in graph.passed(start).filter(|&j| Some(j) != last) {
                let mass = graph.entries(state).map(|k| moves.at(k, t)[0]).sum();
                slopes.fill(0.0);
                if let Some(gradients) = &mut gradients {
                    graph.entries(state).for_each(|k| axpy(&mut slopes, 1.0, gradients.at(k, t)));
                }
                self.add_stay((state, t, 0.0), (mass, &slopes), (&mut moves, &mut gradients));
            }
        }
        gradients.into_iter().chain([&mut moves]).for_each(accumulate);
        moves
    }
}
