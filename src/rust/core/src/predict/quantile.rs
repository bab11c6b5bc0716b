//! The times at which survival, and each of its limits, falls to given levels.

use super::joint::Joint;
use super::lives::Lives;
use super::outcome::Outcome;
use super::path::{Path, Quantity};
use super::{Depth, People, Rows};
use crate::error::require;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// At one time: minus the logarithm of survival, its error, and the hazard of all causes.
#[derive(Clone, Copy)]
struct Reading {
    total: f64,
    error: f64,
    hazard: f64,
}

impl Reading {
    /// The total, moved by `z` errors on the scale on which predictions find their limits.
    fn moved(&self, z: f64, is_average: bool) -> f64 {
        if z == 0.0 || self.total <= 0.0 {
            self.total
        } else if is_average {
            (self.total.exp_m1() * (z * self.error / -(-self.total).exp_m1()).exp()).ln_1p()
        } else {
            self.total * (z * self.error / self.total).exp()
        }
    }
}

/// A root between two times, by the Illinois variant of false position.
struct Root {
    target: f64,
    z: f64,
    ends: [(f64, f64); 2],
    last_side: usize,
    time: f64,
    error: f64,
    is_found: bool,
}

impl Root {
    fn gap(&self, reading: &Reading, is_average: bool) -> f64 {
        // The cap keeps an infinite limit from holding the secant at one end.
        (reading.moved(self.z, is_average) / self.target - 1.0).min(1e3)
    }

    fn next(&self) -> f64 {
        let [(a, below), (b, above)] = self.ends;
        a + (b - a) * below / (below - above)
    }

    fn learn(&mut self, time: f64, reading: &Reading, is_average: bool) {
        let gap = self.gap(reading, is_average);
        let side = usize::from(gap >= 0.0);
        if side == self.last_side {
            self.ends[1 - side].1 /= 2.0;
        }
        (self.ends[side], self.last_side) = ((time, gap), side);
        (self.time, self.error) = (time, reading.error / reading.hazard);
        self.is_found = gap.abs() < 1e-10;
    }
}

/// For each target and each `z`: the crossing, and its error. `read` takes ascending times.
fn solve(
    (targets, deviates): (&[f64], &[f64]),
    (grid, is_average): (&[f64], bool),
    mut read: impl FnMut(&[f64]) -> Result<Vec<Reading>>,
) -> Result<Vec<[f64; 2]>> {
    let readings = read(grid)?;
    let bracket = |(&target, &z): (&f64, &f64)| {
        let (ends, time) = ([(0.0, 0.0); 2], f64::NAN);
        let mut root = Root { target, z, ends, last_side: 2, time, error: time, is_found: true };
        let is_past = |&k: &usize| root.gap(&readings[k], is_average) >= 0.0;
        // Before the first events an upper limit can soar, and then fall back.
        let crossing = if z > 0.0 {
            (1..grid.len()).rev().take_while(is_past).last()
        } else {
            (1..grid.len()).find(is_past)
        };
        if target == 0.0 {
            (root.time, root.error) = (grid[0], 0.0);
        } else if let Some(k) = crossing {
            root.ends = [k - 1, k].map(|k| (grid[k], root.gap(&readings[k], is_average)));
            root.is_found = false;
        }
        root
    };
    let pairs = targets.iter().flat_map(|target| deviates.iter().map(move |z| (target, z)));
    let mut roots: Vec<Root> = pairs.map(bracket).collect();
    for _ in 0..60 {
        let mut open: Vec<&mut Root> = roots.iter_mut().filter(|root| !root.is_found).collect();
        if open.is_empty() {
            break;
        }
        open.sort_by(|a, b| a.next().total_cmp(&b.next()));
        let times: Vec<f64> = open.iter().map(|root| root.next()).collect();
        for ((root, reading), time) in open.into_iter().zip(read(&times)?).zip(times) {
            root.learn(time, &reading, is_average);
        }
    }
    Ok(roots.into_iter().map(|root| [root.time, root.error]).collect())
}

fn read_path(path: &mut Path, times: &[f64], with_errors: bool) -> Vec<Reading> {
    let read = |&s: &f64| {
        path.go_to(s);
        Reading {
            total: path.value(Quantity::Total),
            error: if with_errors { path.variance(Quantity::Total).sqrt() } else { f64::NAN },
            hazard: path.relative_to().unwrap_or(1.0)
                * (0..path.causes()).map(|c| path.value(Quantity::LogHazard(c)).exp()).sum::<f64>(),
        }
    };
    times.iter().map(read).collect()
}

/// For each person or population, each of its `targets` and each normal deviate: the time
/// at which the cumulative hazard, moved by that many errors, reaches the target, and the
/// error of that time. NaN where it does not get there.
pub fn quantiles(
    people: &People,
    targets: &[f64],
    deviates: &[f64],
    monitor: &Monitor,
) -> Result<Vec<[f64; 2]>> {
    let (lives, joint) = (Lives::new(people, Depth::Cumulative)?, Joint::new(&people.causes));
    let count = match &people.rows {
        Rows::Averages(all) => all.ends.len(),
        _ => people.points.s.len(),
    };
    require(count > 0 && !targets.is_empty() && targets.len() % count == 0, "bad targets")?;
    let grid_from = |from: Option<f64>| -> Vec<f64> {
        let start = from.map_or(lives.mesh.cuts[0], |from| from.max(lives.mesh.cuts[0]));
        [start].into_iter().chain(lives.mesh.cuts.iter().copied().filter(|&s| s > start)).collect()
    };
    let rows = targets.par_chunks(targets.len() / count).enumerate();
    let read = |outcome: Outcome| {
        let total = outcome.total();
        Reading {
            total: total.value,
            error: joint
                .as_ref()
                .map_or(f64::NAN, |joint| joint.variance(&joint.entries(total)).sqrt()),
            hazard: outcome.rate * outcome.log_hazard.iter().map(|x| x.value.exp()).sum::<f64>(),
        }
    };
    let found = rows.map_init(
        || lives.paths(),
        |paths, (i, targets)| {
            monitor.check()?;
            if let Rows::Averages(all) = &people.rows {
                return solve((targets, deviates), (&grid_from(all.from), true), |times| {
                    Ok(lives.average(i, times, monitor)?.into_iter().map(read).collect())
                });
            }
            let from = people.points.from.map(|from| from[i]);
            if people.points.s[i].is_nan() || !paths[0].1.load(i, &people.points, from) {
                return Ok(vec![[f64::NAN; 2]; targets.len() * deviates.len()]);
            }
            solve((targets, deviates), (&grid_from(from), false), |times| {
                Ok(if lives.is_simple() {
                    read_path(&mut paths[0].1, times, joint.is_some())
                } else {
                    times.iter().filter_map(|&s| lives.person(paths, i, s)).map(read).collect()
                })
            })
        },
    );
    Ok(found.collect::<Result<Vec<_>>>()?.concat())
}
