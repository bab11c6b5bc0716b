//! The probabilities of the states of a multi-state model, without simulation.
//!
//! Let `N_jk(t)` count the moves from state `j` to `k`, `E_j` those into `j`, and `F_jk(s | a)` be
//! the incidence of that move along the life line that enters `j` at time `a`. Then
//!
//! ```text
//! N_jk(t) = (the first stay's share) + ∫ F_jk(t - a | a) dE_j(a)
//! ```
//!
//! and a probability is what has come in less what has gone out, so that all add up to one. The
//! `N` are piecewise polynomials that meet this equation at their points. Each `F` comes from a
//! [`Path`](super::path::Path), with its gradient. Beyond its basis, a hazard stays as it ends.

mod course;
mod graph;
mod kernel;
mod march;
mod panels;
mod refine;
mod series;
mod steps;

use super::curve::Prepared;
use super::joint::Joint;
use super::{simultaneous, Cause, Column};
use crate::error::require;
use crate::vector::{dot, largest_magnitude};
use crate::{Monitor, Result};
use course::{Course, Side};
use faer::MatRef;
use graph::Graph;
use rayon::prelude::*;
use refine::Trial;
use series::{Follow, Means, Measure, Series};
use std::ops::Range;
use steps::{Stepper, Steps};

/// Of the roughness of a panel: where all moves are from the first stay; for a few people; and for
/// a mean over `MANY`. Errors in probabilities are about a thirtieth of these.
const TOLERANCES: [f64; 3] = [1e-7, 2e-5, 3e-4];
const MANY: usize = 20;
/// So many of a population choose its grid.
const TRIED: usize = 12;
/// A probability below this is rounding error, and has no logarithm.
const NOBODY: f64 = 1e-12;

/// People without missing values, at the start of a prediction.
pub struct Cohort<'a> {
    /// One for each transition, like `strata`.
    pub causes: Vec<Cause<'a>>,
    pub strata: Vec<Option<&'a [f64]>>,
    /// Counted from 1, with the time already spent there.
    pub states: &'a [f64],
    pub durations: &'a [f64],
    /// The readings of the clocks that give `u` and `v`.
    pub clocks: [Option<&'a [f64]>; 2],
    /// Where each population ends. One person is a population too.
    pub ends: &'a [f64],
    /// Each person's share in the mean of their population, and in its gradient.
    pub weights: &'a [f64],
    pub shares: &'a [f64],
}

impl Cohort<'_> {
    fn state(&self, i: usize) -> usize {
        self.states[i] as usize - 1
    }

    fn population(&self, k: usize) -> Range<usize> {
        k.checked_sub(1).map_or(0, |k| self.ends[k] as usize)..self.ends[k] as usize
    }

    fn side(&self, states: usize) -> Result<Side<'_>> {
        let count = self.states.len();
        let given = self.strata.iter().chain(&self.clocks).flatten();
        let are_equal =
            given.chain([&self.durations, &self.weights, &self.shares]).all(|x| x.len() == count);
        let are_known = self.states.iter().all(|x| (1.0..=states as f64).contains(x));
        require(
            are_equal && are_known && self.ends.iter().all(|&x| x <= count as f64),
            "bad people",
        )?;
        let causes = self.causes.iter().map(|cause| Prepared::new(cause, count));
        Ok(Side { cohort: self, causes: causes.collect::<Result<_>>()? })
    }
}

pub struct Request<'a> {
    pub states: usize,
    /// The two ends of each transition, in the order of the first.
    pub moves: Vec<[usize; 2]>,
    /// The people, and perhaps those with whom each population is compared.
    pub cohorts: Vec<Cohort<'a>>,
    /// Since the start: equally many for each population in turn.
    pub times: &'a [f64],
    /// The time between two notings of the state, if moves take effect only then.
    pub step: Option<f64>,
    /// The level of simultaneous bands, if they are wanted.
    pub band: Option<f64>,
}

pub struct Answer {
    /// For each state: its probability, the time in it, the chance of having been there, and the
    /// number of entries. Then the same for the differences; and then for each state the
    /// log-ratios of the probabilities and of the entries. Rows are by population, then by time.
    pub columns: Vec<Column>,
    /// Whether the grids met their tolerance.
    pub is_exact: bool,
}

/// A column for one population: values with their errors, and for a band their gradients.
type Part = (Vec<(f64, f64)>, Vec<simultaneous::Point>);

/// The first point of a series that has weight in a result, and the weights from there on.
type Reading = (usize, Vec<f64>);

/// The mean flows of each side, and how to read them at each time and up to it.
struct Followed {
    means: Vec<Means>,
    values: Vec<Reading>,
    integrals: Vec<Reading>,
    is_exact: bool,
}

struct Task<'a> {
    request: &'a Request<'a>,
    graph: Graph,
    sides: Vec<Side<'a>>,
    joint: Option<Joint<'a>>,
}

pub fn predict(request: &Request, monitor: &Monitor) -> Result<Answer> {
    let Request { states, moves, cohorts, times, step, band } = request;
    let count = cohorts.first().map_or(0, |cohort| cohort.ends.len());
    require(count > 0 && cohorts.iter().all(|x| x.ends.len() == count), "unequal populations")?;
    let are_times = times.iter().all(|t| (0.0..f64::INFINITY).contains(t));
    require(are_times && times.len() % count == 0, "bad times")?;
    require(step.is_none_or(|step| step > 0.0), "bad step")?;
    let task = Task {
        request,
        graph: Graph::new(*states, moves, &cohorts[0].causes)?,
        sides: cohorts.iter().map(|cohort| cohort.side(*states)).collect::<Result<_>>()?,
        joint: Joint::new(&cohorts[0].causes),
    };
    let found = (0..count).into_par_iter().with_max_len(1).map(|k| task.answer(k, monitor));
    let (mut parts, exact): (Vec<Vec<Part>>, Vec<bool>) =
        found.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    let width = parts[0].len();
    let points = |c: usize| parts.iter_mut().flat_map(|x| std::mem::take(&mut x[c].1)).collect();
    let bands = (0..width).map(points).collect();
    let multiples = band.zip(task.joint.as_ref());
    let multiples = multiples.map(|(level, x)| simultaneous::multiples(bands, x, level, monitor));
    let multiples = multiples.transpose()?;
    let column = |c: usize| {
        let (values, errors) = parts.iter().flat_map(|part| &part[c].0).copied().unzip();
        Column { values, errors, multiple: multiples.as_ref().map(|multiples| multiples[c]) }
    };
    Ok(Answer { columns: (0..width).map(column).collect(), is_exact: !exact.contains(&false) })
}

impl Task<'_> {
    fn trial(&self, k: usize) -> Trial<'_> {
        let (mut people, mut longest, mut most) = (Vec::new(), 0f64, 0);
        for side in &self.sides {
            let all = side.cohort.population(k);
            let tried = all.len().min(TRIED);
            people.extend(
                (0..tried).map(|j| (side, all.start + (2 * j + 1) * all.len() / (2 * tried))),
            );
            most = most.max(all.len());
            longest = longest.max(largest_magnitude(&side.cohort.durations[all]));
        }
        let passes = |j: usize| self.graph.passed(j).next().is_some();
        let kind =
            if (0..self.graph.states).any(passes) { 1 + usize::from(most > MANY) } else { 0 };
        Trial { graph: &self.graph, people, tolerance: TOLERANCES[kind], longest }
    }

    fn means<'a>(
        &'a self,
        (k, points): (usize, usize),
        follower: &(dyn Fn(&'a Side<'a>) -> Box<dyn Follow + 'a> + Sync),
        monitor: &Monitor,
    ) -> Result<Vec<Means>> {
        let sizes = [points, self.joint.as_ref().map_or(0, |_| self.graph.size())];
        let of_side = |side: &'a Side<'a>| {
            let people = side.cohort.population(k);
            Means::new((&self.graph, side), || follower(side), people, sizes, monitor)
        };
        self.sides.iter().map(of_side).collect()
    }

    /// Follows population `k`.
    fn follow(&self, k: usize, monitor: &Monitor) -> Result<Followed> {
        let each = self.request.times.len() / self.sides[0].cohort.ends.len();
        let (graph, times) = (&self.graph, &self.request.times[k * each..][..each]);
        let later = times.iter().copied().filter(|&t| t > 0.0);
        let (last, trial) = (later.clone().reduce(f64::max), self.trial(k));
        let read = |at: &dyn Fn(f64) -> Reading| times.iter().map(|&t| at(t)).collect();
        if let Some(step) = self.request.step {
            let ends = [last.unwrap_or(step), trial.longest];
            let steps = Steps::new(graph, &self.sides[0], step, ends);
            let follower = |side| Box::new(Stepper::new(graph, &steps, side)) as Box<dyn Follow>;
            return Ok(Followed {
                means: self.means((k, steps.points()), &follower, monitor)?,
                values: read(&|t| steps.value_at(t)),
                integrals: read(&|t| steps.integral_to(t)),
                is_exact: true,
            });
        }
        let last = last.unwrap_or(1.0);
        let (grid, is_exact) = trial.grid([later.fold(last, f64::min), last], monitor)?;
        let follower = |side| Box::new(Course::new(graph, &grid, side)) as Box<dyn Follow>;
        Ok(Followed {
            means: self.means((k, grid.times.size()), &follower, monitor)?,
            values: read(&|t| grid.times.value_at(t)),
            integrals: read(&|t| grid.times.integral_to(t)),
            is_exact,
        })
    }

    /// The columns of population `k`, and whether its grid met the tolerance.
    fn answer(&self, k: usize, monitor: &Monitor) -> Result<(Vec<Part>, bool)> {
        let Followed { means, values, integrals, is_exact } = self.follow(k, monitor)?;
        let graph = &self.graph;
        let parts = (0..means.len() * graph.states).into_par_iter().with_max_len(1).map(|c| {
            let (state, is_compared) = (c % graph.states, c >= graph.states);
            let series = |measure: Measure| {
                let ours = means[0].series(graph, state, measure);
                if is_compared {
                    ours.minus(&means[1].series(graph, state, measure))
                } else {
                    ours
                }
            };
            let mut parts =
                self.read(&series(Measure::Probability), &[&values, &integrals], monitor)?;
            if graph.exits[state].is_empty() {
                parts.push(parts[0].clone());
            } else {
                parts.extend(self.read(&series(Measure::Ever), &[&values], monitor)?);
            }
            let entries = series(Measure::Entries);
            if graph.leads[state][state] {
                parts.extend(self.read(&entries, &[&values], monitor)?);
            } else {
                // Entered once at most, it has the errors of the chance of having been there.
                let mut part = parts[2].clone();
                for (pair, (first, weights)) in part.0.iter_mut().zip(&values) {
                    pair.0 = dot(weights, &entries.values[*first..]);
                }
                parts.push(part);
            }
            Ok(parts)
        });
        let mut parts = parts.collect::<Result<Vec<_>>>()?.concat();
        if let [ours, theirs] = &means[..] {
            for state in 0..graph.states {
                for measure in [Measure::Probability, Measure::Entries] {
                    let sides = [ours, theirs].map(|means| means.series(graph, state, measure));
                    parts.push(self.log_ratio(&sides, &values, monitor)?);
                }
            }
        }
        Ok((parts, is_exact))
    }

    /// The logarithm of the ratio of two series, at each of the readings.
    fn log_ratio(
        &self,
        sides: &[Series; 2],
        readings: &[Reading],
        monitor: &Monitor,
    ) -> Result<Part> {
        let mut part = Part::default();
        // A series costs the square of its length, so long ones go in pieces.
        for readings in readings.chunks(32) {
            let mut ratios = Series { values: Vec::new(), gradients: Vec::new() };
            for reading in readings {
                let [ours, theirs] = sides.each_ref().map(|side| {
                    let found = side.at(reading);
                    if found.value > NOBODY {
                        found.ln()
                    } else {
                        found.map(f64::NEG_INFINITY, 0.0)
                    }
                });
                let ratio = ours.plus(-1.0, &theirs);
                ratios.values.push(ratio.value);
                ratios.gradients.extend(ratio.gradient);
            }
            let each = Vec::from_iter((0..readings.len()).map(|l| (l, vec![1.0])));
            let (pairs, points) = self.read(&ratios, &[&each], monitor)?.remove(0);
            part.0.extend(pairs);
            part.1.extend(points);
        }
        Ok(part)
    }

    /// A column for each list of readings, which weight a series from some point on.
    fn read(
        &self,
        series: &Series,
        columns: &[&[Reading]],
        monitor: &Monitor,
    ) -> Result<Vec<Part>> {
        let (points, size) = (series.values.len(), series.gradients.len() / series.values.len());
        let gradients = MatRef::from_column_major_slice(&series.gradients, size, points);
        let covariance = self.joint.as_ref().map(|x| x.among(gradients, monitor)).transpose()?;
        let column = |readings: &&[Reading]| {
            let mut part = Part::default();
            for reading in *readings {
                let (first, weights) = reading;
                let value = dot(weights, &series.values[*first..]);
                let variance = covariance.as_ref().map_or(f64::NAN, |covariance| {
                    let with = |l: usize| dot(weights, &covariance.col_as_slice(l)[*first..]);
                    (*first..)
                        .zip(weights)
                        .map(|(l, weight)| weight * with(l))
                        .sum::<f64>()
                        .max(0.0)
                });
                part.0.push((value, variance.sqrt()));
                if let Some(joint) = self.joint.as_ref().filter(|_| self.request.band.is_some()) {
                    part.1.push((joint.entries(series.at(reading)), variance));
                }
            }
            part
        };
        Ok(columns.iter().map(column).collect())
    }
}
