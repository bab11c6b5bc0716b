//! From the people of a request to the outcome of each row of its answer.

use super::curve::Prepared;
use super::mesh::Mesh;
use super::outcome::{Outcome, Sums};
use super::path::{Path, Spot};
use super::{Depth, People, Rows};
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
    /// The length of a gradient; zero if none is wanted.
    pub size: usize,
}

impl<'a> Lives<'a> {
    pub fn new(people: &'a People<'a>, depth: Depth) -> Result<Self> {
        let People { causes, points, rows } = people;
        let n = points.s.len();
        let columns = [points.u, points.from];
        require(
            !causes.is_empty() && columns.iter().flatten().all(|x| x.len() == n),
            "bad points",
        )?;
        let start = causes[0].hazard.bases[1].warp.min;
        require(causes.iter().all(|x| x.hazard.bases[1].warp.min == start), "unequal starts")?;
        let sizes = causes.iter().map(|cause| cause.hazard.coefficients.len());
        let with_errors = causes.iter().all(|cause| cause.hazard.covariance.is_some());
        let causes = causes.iter().map(|x| Prepared::new(x, n)).collect::<Result<Vec<_>>>()?;
        // Times that everybody shares become cuts, so that all panels are whole.
        let (shared, depth) = match rows {
            Rows::Averages(all) if all.ends.len() == 1 => (all.times, depth.of_average()),
            Rows::Averages(_) => (&[][..], depth.of_average()),
            _ => (&[][..], depth),
        };
        let size = if with_errors { sizes.sum() } else { 0 };
        Ok(Self { people, mesh: Mesh::new(&causes, shared), causes, depth, size })
    }

    pub fn path(&self) -> Path<'_> {
        Path::new(&self.causes, &self.mesh, self.depth, self.size > 0)
    }

    /// The rows of the answer, in parts that can be worked on side by side.
    pub fn tasks(&self) -> Vec<Range<usize>> {
        match &self.people.rows {
            Rows::Each => ranges(self.people.points.s.len(), ROWS_PER_TASK),
            Rows::Pieces { count, .. } => ranges(*count, ROWS_PER_TASK),
            Rows::Averages(all) => ranges(all.times.len(), all.times.len() / all.ends.len()),
        }
    }

    /// The outcomes of one task, in order. `None` where a value is missing.
    pub fn outcomes(
        &'a self,
        rows: Range<usize>,
        monitor: &Monitor,
    ) -> Result<Box<dyn Iterator<Item = Option<Outcome>> + 'a>> {
        let mut path = self.path();
        Ok(match &self.people.rows {
            Rows::Each => Box::new(rows.map(move |i| self.piece(&mut path, i))),
            Rows::Pieces { before, .. } => {
                let mut known = None;
                Box::new(rows.map(move |i| self.life(&mut path, before, i, &mut known)))
            }
            Rows::Averages(all) => {
                let population = rows.start / rows.len();
                Box::new(self.average(population, &all.times[rows], monitor)?.into_iter().map(Some))
            }
        })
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
            .map(|&s| Spot::new(&self.causes, s))
            .enumerate()
            .collect();
        spots.sort_by(|a, b| a.1.s.total_cmp(&b.1.s));
        let zeros = || vec![Sums::new(self.causes.len(), self.depth, self.size); spots.len()];
        // Many times make large sums, of which few should wait in memory.
        let parts = ((1 << 22) / (1 + self.size * spots.len())).clamp(2, 32);
        let tasks = ranges(count, ROWS_PER_TASK.max(count / parts)).into_par_iter().map(|rows| {
            let (mut path, mut sums) = (self.path(), zeros());
            vectorised(
                #[inline(always)]
                || {
                    for i in first + rows.start..first + rows.end {
                        monitor.check()?;
                        require(path.load(i, &self.people.points), "a missing value in a mean")?;
                        for (k, spot) in &spots {
                            path.go_to_spot(spot);
                            sums[*k].add_path(&mut path, all.weights.map_or(1.0, |w| w[i]));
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
        Ok(means.map(|(s, x)| if s > from { x.given(&start) } else { x.at_start() }).collect())
    }
}
