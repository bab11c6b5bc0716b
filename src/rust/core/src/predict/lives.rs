//! From the people of a request to the outcome of each row of its answer.

use super::curve::Prepared;
use super::linear::Linear;
use super::mesh::Mesh;
use super::outcome::{Outcome, Sums};
use super::path::{Path, Quantity, Spot};
use super::{Cause, Depth, People, Rows};
use crate::bins::ranges;
use crate::error::require;
use crate::vector::vectorised;
use crate::{Monitor, Result};
use rayon::prelude::*;
use std::ops::Range;

/// About a millisecond of work, beside which handing it to a thread costs little.
const ROWS_PER_TASK: usize = 256;

pub(super) struct Lives<'a> {
    pub people: &'a People<'a>,
    causes: Vec<Prepared<'a>>,
    pub mesh: Mesh,
    depth: Depth,
    /// The weight of each value of the frailties that are averaged over, and each cause's value.
    frailties: Vec<(f64, Vec<f64>)>,
    /// The length of a gradient; zero if none is wanted.
    pub size: usize,
}

/// The trapezoidal rule, which converges geometrically for a normal density. These steps leave
/// an error near 1e-7. The causes' frailties are independent.
fn frailties(causes: &[Cause]) -> Vec<(f64, Vec<f64>)> {
    causes.iter().fold(vec![(1.0, Vec::new())], |so_far, cause| {
        let [mean, variance] = cause.frailty.unwrap_or([0.0; 2]);
        let spread = variance.sqrt();
        let step = (0.5 / spread).min(0.8);
        let reach = if spread > 0.0 { ((5.5 + spread) / step) as i32 } else { 0 };
        let nodes = (-reach..=reach).map(|k| f64::from(k) * step);
        let pairs = nodes.flat_map(|z| so_far.iter().map(move |known| (z, known)));
        let pairs = pairs.map(|(z, (weight, shifts))| {
            (weight * (-z * z / 2.0).exp(), [&shifts[..], &[mean + spread * z]].concat())
        });
        pairs.filter(|pair| pair.0 > 1e-12).collect()
    })
}

impl<'a> Lives<'a> {
    pub fn new(people: &'a People<'a>, depth: Depth) -> Result<Self> {
        let People { causes, points, rows, until, .. } = people;
        let n = points.s.len();
        let columns = [points.u, points.v, points.stratum, points.from];
        require(
            !causes.is_empty() && columns.iter().flatten().all(|x| x.len() == n),
            "bad points",
        )?;
        let start = causes[0].hazard.bases.s.warp.min;
        require(causes.iter().all(|x| x.hazard.bases.s.warp.min == start), "unequal starts")?;
        let sizes = causes.iter().map(|cause| cause.hazard.coefficients.len());
        let with_errors = causes.iter().all(|cause| cause.hazard.covariance.is_some());
        let frailties = frailties(causes);
        let is_pieces = matches!(rows, Rows::Pieces { .. });
        require(frailties.len() == 1 || !is_pieces, "pieces with an averaged frailty")?;
        let causes = causes.iter().map(|x| Prepared::new(x, n)).collect::<Result<Vec<_>>>()?;
        // Times that everybody shares become cuts, so that all panels are whole.
        let (shared, depth) = match rows {
            Rows::Averages(all) if all.ends.len() == 1 || all.times.len() > all.ends.len() => {
                (&all.times[..all.times.len() / all.ends.len()], depth.of_average())
            }
            Rows::Averages(_) => (&[][..], depth.of_average()),
            Rows::Rates { .. } => (&[][..], Depth::Hazard),
            _ if frailties.len() > 1 => (&[][..], depth.of_average()),
            _ => (&[][..], depth),
        };
        let size = if with_errors { sizes.sum() } else { 0 };
        Ok(Self {
            people,
            mesh: Mesh::new(
                &Vec::from_iter(people.causes.iter().map(|x| &x.hazard)),
                shared,
                *until,
            ),
            causes,
            depth,
            frailties,
            size,
        })
    }

    /// A path for each value of the frailties, with its weight.
    pub fn paths(&self) -> Vec<(f64, Path<'_>)> {
        let path =
            |shifts| Path::new((&self.causes, shifts), &self.mesh, self.depth, self.size > 0);
        self.frailties.iter().map(|(weight, shifts)| (*weight, path(shifts))).collect()
    }

    fn no_sums(&self) -> Sums {
        Sums::new(self.causes.len(), self.depth, self.size, self.people.recurs)
    }

    /// Whether one path holds each row, errors included.
    pub fn is_simple(&self) -> bool {
        let covariances = self.people.causes.iter().flat_map(|cause| &cause.hazard.covariance);
        matches!(self.people.rows, Rows::Each)
            && self.frailties.len() == 1
            && self.people.causes.iter().all(|x| !x.is_diagonal() && x.covariates.terms.is_empty())
            && covariances.into_iter().all(|covariance| covariance.between.is_empty())
    }

    /// The rows of the answer, in parts that can be worked on side by side.
    pub fn tasks(&self) -> Vec<Range<usize>> {
        match &self.people.rows {
            Rows::Each => ranges(self.people.points.s.len(), ROWS_PER_TASK),
            Rows::Pieces { count, .. } => ranges(*count, ROWS_PER_TASK),
            Rows::Rates { ends, .. } => ranges(ends.len(), 1),
            Rows::Averages(all) => ranges(all.times.len(), all.times.len() / all.ends.len()),
        }
    }

    /// The outcomes of one task, in order. `None` where a value is missing.
    pub fn outcomes(
        &'a self,
        rows: Range<usize>,
        monitor: &Monitor,
    ) -> Result<Box<dyn Iterator<Item = Option<Outcome>> + 'a>> {
        let mut paths = self.paths();
        Ok(match &self.people.rows {
            Rows::Each => {
                Box::new(rows.map(move |i| self.person(&mut paths, i, self.people.points.s[i])))
            }
            Rows::Pieces { before, .. } => {
                let mut known = None;
                Box::new(rows.map(move |i| self.life(&mut paths[0].1, before, i, &mut known)))
            }
            Rows::Rates { ends, weights } => Box::new(rows.map(move |k| {
                let points = k.checked_sub(1).map_or(0, |k| ends[k] as usize)..ends[k] as usize;
                self.rate(&mut paths, points, weights)
            })),
            Rows::Averages(all) => {
                let population = rows.start / rows.len();
                Box::new(self.average(population, &all.times[rows], monitor)?.into_iter().map(Some))
            }
        })
    }

    /// Person `i` at any time.
    pub fn person(&self, paths: &mut [(f64, Path)], i: usize, s: f64) -> Option<Outcome> {
        let (points, from) = (&self.people.points, self.people.points.from.map(|from| from[i]));
        if (s + from.unwrap_or(0.0)).is_nan() {
            return None;
        }
        if let [(_, path)] = paths {
            return path.load(i, points, from).then(|| {
                path.go_to(s);
                Outcome::of(path, self.size)
            });
        }
        let mut mean_at = |s: f64| {
            let mut sums = self.no_sums();
            for (weight, path) in paths.iter_mut() {
                path.load(i, points, None).then(|| path.go_to(s))?;
                sums.add_path(path, *weight);
            }
            Some(sums.mean())
        };
        Some(match from {
            Some(from) => {
                mean_at(from).zip(mean_at(s)).map(|(start, x)| x.given(&start, s > from))?
            }
            None => mean_at(s)?,
        })
    }

    /// The weighted sum of the hazards at some points.
    fn rate(
        &self,
        paths: &mut [(f64, Path)],
        points: Range<usize>,
        weights: &[f64],
    ) -> Option<Outcome> {
        let mut sums = vec![Linear::constant(0.0, self.size); self.causes.len()];
        let total: f64 = paths.iter().map(|path| path.0).sum();
        for (share, path) in paths {
            for i in points.clone() {
                path.go(i, &self.people.points).then_some(())?;
                for (c, sum) in sums.iter_mut().enumerate() {
                    let rate =
                        *share / total * weights[i] * path.value(Quantity::LogHazard(c)).exp();
                    sum.value += rate;
                    path.add_gradient(&[(Quantity::LogHazard(c), rate)], &mut sum.gradient);
                }
            }
        }
        let log_hazard = sums.iter().map(Linear::ln).collect();
        Some(Outcome { log_hazard, cumulative: Vec::new(), occupancy: Vec::new(), rate: 1.0 })
    }

    fn piece(&self, path: &mut Path, i: usize) -> Option<Outcome> {
        path.go(i, &self.people.points).then(|| Outcome::of(path, self.size))
    }

    /// Piece `i` after all that lead to it. `known` keeps the last such past.
    fn life(
        &self,
        path: &mut Path,
        before: &[f64],
        i: usize,
        known: &mut Option<(usize, Outcome)>,
    ) -> Option<Outcome> {
        let parent = |&j: &usize| (before[j] as usize).checked_sub(1);
        let (mut pieces, mut past) = (Vec::new(), None);
        for j in std::iter::successors(parent(&i), parent).take(before.len()) {
            past = known.take_if(|known| known.0 == j);
            if past.is_some() {
                break;
            }
            pieces.push(j);
        }
        let mut extend = |past: &Option<(usize, Outcome)>, j: usize| {
            let piece = self.piece(path, j)?;
            Some(if let Some((_, past)) = past { piece.after(past) } else { piece })
        };
        for j in pieces.into_iter().rev() {
            past = Some((j, extend(&past, j)?));
        }
        *known = past;
        extend(known, i)
    }

    /// The mean outcomes of a population at any `times`.
    pub fn average(
        &self,
        population: usize,
        times: &[f64],
        monitor: &Monitor,
    ) -> Result<Vec<Outcome>> {
        let Rows::Averages(all) = &self.people.rows else { return Ok(Vec::new()) };
        let first = population.checked_sub(1).map_or(0, |k| all.ends[k] as usize);
        let count = all.ends[population] as usize - first;
        let mut spots: Vec<(usize, Spot)> = times
            .iter()
            .chain(&all.from)
            .map(|&s| Spot::new(&self.causes, &self.mesh, s))
            .enumerate()
            .collect();
        spots.sort_by(|a, b| a.1.s.total_cmp(&b.1.s));
        let zeros = || vec![self.no_sums(); spots.len()];
        // Many times make large sums, of which few should wait in memory.
        let parts = ((1 << 22) / (1 + self.size * spots.len())).clamp(2, 32);
        let tasks = ranges(count, ROWS_PER_TASK.max(count / parts)).into_par_iter().map(|rows| {
            let (mut paths, mut sums) = (self.paths(), zeros());
            vectorised(
                #[inline(always)]
                || {
                    for i in first + rows.start..first + rows.end {
                        monitor.check()?;
                        for (share, path) in &mut paths {
                            require(path.load(i, &self.people.points, None), "a missing value")?;
                            for (k, spot) in &spots {
                                path.go_to_spot(spot);
                                sums[*k].add_path(path, *share * all.weights.map_or(1.0, |w| w[i]));
                            }
                        }
                    }
                    Ok(())
                },
            )?;
            monitor.advance(rows.len());
            Ok(sums)
        });
        let mut sums = zeros();
        for part in tasks.collect::<Result<Vec<_>>>()? {
            sums.iter_mut().zip(&part).for_each(|(sums, part)| sums.add(part));
        }
        let means = times.iter().zip(&sums).map(|(&s, sums)| (s, sums.mean()));
        let Some(from) = all.from else { return Ok(means.map(|mean| mean.1).collect()) };
        let start = sums[times.len()].mean();
        Ok(means.map(|(s, x)| x.given(&start, s > from)).collect())
    }
}
