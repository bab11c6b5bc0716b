//! The search among warps and numbers of segments: one change at a time, while it pays.
//!
//! Each candidate is fitted to the pilot, and scored by its deviance with a price on its
//! effective dimension and on each bend. All places and scales come from the events'
//! quantiles, so the choice does not depend on the unit of time. The constants were set
//! by the coverage of intervals in `bench/shapes.R`.

use super::pilot::Pilot;
use super::{Request, SEGMENTS};
use crate::basis::Basis;
use crate::bins::Marks;
use crate::diagnose::worst_run;
use crate::fit::Fit;
use crate::warp::{Bend, Warp, MAX_BENDS};
use crate::{Error, Monitor, Result};
use rayon::prelude::*;

/// A little above AIC's 2, which favours the warp that makes the log-hazard simplest.
const DIMENSION_PRICE: f64 = 3.0;
/// What a warp must gain over equal spacing: along time, and along a covariate, where
/// hazards are seldom as steep at one end.
const FIRST_BEND_PRICE: [f64; 2] = [3.0, 6.0];
/// Each further bend is the best of many, as if it had two parameters.
const BEND_PRICE: f64 = 4.0;
/// A smaller gain ends the tuning.
const GAIN: f64 = 1.0;
/// Enough to move a scale by a factor of 6,000, or to triple the segments and add two bends.
const MOST_ROUNDS: usize = 8;
/// The segments that a warp starts with.
const WARPED_SEGMENTS: usize = 30;
/// Tuning keeps a bend's weight in here. What is left resolves the far data, where a
/// time-varying effect or an interaction may change though the pilot is flat.
const WEIGHTS: std::ops::Range<f64> = 0.4..0.92;
/// The earliest events get at least this part of what a warp of their own would give them.
const RESERVE: f64 = 0.3;

#[derive(Clone, PartialEq)]
struct Candidate {
    bends: Vec<Bend>,
    segments: usize,
}

pub(super) struct Trial {
    bends: Vec<Bend>,
    pub basis: Basis,
    pub fit: Fit,
    score: f64,
}

pub(super) struct Search<'a> {
    pub pilot: &'a Pilot,
    pub marks: &'a Marks,
    pub request: &'a Request,
    /// No segment of a warp may be narrower.
    pub finest: f64,
    pub most_segments: usize,
    pub is_time: bool,
    pub monitor: &'a Monitor,
}

impl Search<'_> {
    /// `None` if the data are too few for any candidate.
    pub fn run(&self, equal_allowed: bool) -> Result<Option<Trial>> {
        let straight = Candidate { bends: Vec::new(), segments: SEGMENTS.min(self.most_segments) };
        let equal = if self.request.log { None } else { self.best_of(vec![straight])? };
        let firsts = self.new_bends(equal.as_ref()).into_iter();
        let segments = WARPED_SEGMENTS.min(self.most_segments);
        let bent =
            self.best_of(firsts.map(|bend| Candidate { bends: vec![bend], segments }).collect())?;
        let bar = |equal: &Option<Trial>| {
            equal.as_ref().filter(|_| equal_allowed).map_or(f64::INFINITY, |equal| equal.score)
        };
        // Tuning seldom gains more than half the price of the bend.
        let bent = bent.filter(|bent| bent.score < bar(&equal) + self.price_of_bends(1) / 2.0);
        let bent = bent.map(|trial| self.improve(trial, Self::neighbours)).transpose()?;
        let equal = equal.map(|trial| self.improve(trial, Self::with_more_segments)).transpose()?;
        Ok(bent.filter(|bent| bent.score < bar(&equal)).or(equal))
    }

    fn improve(
        &self,
        mut best: Trial,
        moves: fn(&Self, &Trial) -> Vec<Candidate>,
    ) -> Result<Trial> {
        for _ in 0..MOST_ROUNDS {
            match self.best_of(moves(self, &best))? {
                Some(next) if next.score < best.score - GAIN => best = next,
                _ => break,
            }
        }
        Ok(best)
    }

    fn best_of(&self, candidates: Vec<Candidate>) -> Result<Option<Trial>> {
        let trials =
            candidates.par_iter().with_max_len(1).map(|candidate| match self.try_out(candidate) {
                Err(Error::Interrupted) => Err(Error::Interrupted),
                outcome => Ok(outcome.ok().flatten()),
            });
        let trials = trials.collect::<Result<Vec<_>>>()?.into_iter().flatten();
        // A near tie goes to the earlier candidate, so that rounding error decides nothing.
        Ok(trials.reduce(|best, next| if next.score < best.score - 0.05 { next } else { best }))
    }

    fn try_out(&self, candidate: &Candidate) -> Result<Option<Trial>> {
        let warp = match self.request.range {
            [min, max] if candidate.bends.is_empty() => Warp::new(min, max, &[])?,
            _ => self.with_reserve(&candidate.bends)?,
        };
        let basis = Basis::new(warp, candidate.segments, 3)?;
        let is_too_fine = |bend: &Bend| {
            let width = 1.0 / (basis.warp.slope(bend.centre) * basis.segments as f64);
            // Bins are several times narrower still, and must differ in their leading digits.
            width < self.finest.max(1e-8 * bend.centre.abs())
        };
        if candidate.bends.iter().any(is_too_fine) {
            return Ok(None);
        }
        let fit = self.pilot.fit(basis, self.monitor)?;
        let score =
            fit.deviance + DIMENSION_PRICE * fit.ed + self.price_of_bends(candidate.bends.len());
        let is_sound = fit.newton_converged && score.is_finite();
        Ok(is_sound.then(|| Trial { bends: candidate.bends.clone(), basis, fit, score }))
    }

    fn price_of_bends(&self, count: usize) -> f64 {
        let first = FIRST_BEND_PRICE[usize::from(!self.is_time)];
        count.checked_sub(1).map_or(0.0, |more| first + BEND_PRICE * more as f64)
    }

    /// The earliest events are few, but may follow another law than the rest, and the errors
    /// must allow for that. So a warp of time is topped up until they have their share of it.
    fn with_reserve(&self, bends: &[Bend]) -> Result<Warp> {
        let Request { range, domain_end, first, log, .. } = *self.request;
        let warp = |bends: &[Bend]| Warp::new(range[0], domain_end, bends);
        let early = [0.01, 0.1, 0.25].map(|share| self.marks.quantile(share));
        let near = (early[0] - first).max(self.nearest()).max(10.0 * self.finest);
        let reserve =
            Bend { centre: first, near, far: (early[2] - first).max(3.0 * near), weight: 1.0 };
        let share = |warp: Warp| warp.at(early[1]) - warp.at(early[0]);
        let (has, most) = (share(warp(bends)?), share(warp(&[reserve])?));
        let wanted = RESERVE * most;
        if !self.is_time || log || has >= wanted {
            return warp(bends);
        }
        warp(&mixed(bends, 1.0, Bend { weight: (wanted - has) / (most - has), ..reserve }))
    }

    /// The cap binds if the fit uses over a third of its splines.
    fn with_more_segments(&self, trial: &Trial) -> Vec<Candidate> {
        let segments = (trial.basis.segments * 3 / 2).min(self.most_segments);
        let binds =
            3.0 * trial.fit.ed > trial.basis.size() as f64 && segments > trial.basis.segments;
        Vec::from_iter(binds.then(|| Candidate { bends: trial.bends.clone(), segments }))
    }

    /// Bends to start from, or to add to `trial`.
    fn new_bends(&self, trial: Option<&Trial>) -> Vec<Bend> {
        let (start, quantile) = (self.request.first, |share| self.marks.quantile(share));
        let mut bends = Vec::new();
        let mut add = |centre: f64, near: f64, reach: f64, weights: &[f64]| {
            for &weight in weights {
                let bend = Bend { centre, near, far: near * reach, weight };
                if near > 0.0 && !bends.contains(&bend) {
                    bends.push(bend);
                }
            }
        };
        for share in [0.5, 0.15, 0.02, 0.001, 0.0] {
            let scale = (quantile(share) - start).max(self.nearest());
            add(start, scale, f64::INFINITY, if self.request.log { &[1.0] } else { &[1.0, 0.5] });
            if !self.request.log && share > 0.01 {
                add(start, scale, 4.0, &[0.9, 0.5]);
            }
        }
        if !self.request.log {
            add(quantile(0.5), (quantile(0.75) - quantile(0.25)) / 2.0, f64::INFINITY, &[1.0]);
            if let Some([from, to]) = trial.and_then(|trial| self.misfit(trial)) {
                add((from + to) / 2.0, (to - from) / 2.0, 4.0, &[0.5]);
            }
        }
        bends
    }

    /// The distance from the first value to the first event beyond it.
    fn nearest(&self) -> f64 {
        let distances = self.marks.values.iter().map(|value| value - self.request.first);
        distances.into_iter().find(|&distance| distance > 0.0).unwrap_or(0.0)
    }

    /// The stretch where a trial fits worst, if that is beyond chance.
    fn misfit(&self, trial: &Trial) -> Option<[f64; 2]> {
        let exposure = self.pilot.exposure.iter().zip(&trial.fit.eta);
        let expected: Vec<f64> = exposure.map(|(exposure, eta)| exposure * eta.exp()).collect();
        let (cells, z) =
            worst_run(&self.pilot.events, &expected, |seen, due| seen.max(due) >= 20.0)?;
        let breaks = self.pilot.axis.breaks();
        // Chance gets there in about one pilot in ten, which costs only a candidate.
        (self.pilot.windows.is_empty() && z.abs() > 3.5)
            .then(|| [breaks[cells.start], breaks[cells.end]])
    }

    fn neighbours(&self, trial: &Trial) -> Vec<Candidate> {
        let (bends, segments) = (&trial.bends[..], trial.basis.segments);
        let mut warps: Vec<Vec<Bend>> = Vec::new();
        for (k, bend) in bends.iter().enumerate() {
            let mut others = bends.to_vec();
            others.remove(k);
            let with = |changed: Bend| [&others[..], &[changed]].concat();
            let nearest =
                if bend.centre == self.request.first { self.nearest() / 4.0 } else { 0.0 };
            for factor in [3.0, 1.0 / 3.0] {
                let (near, far) = (bend.near * factor, bend.far * factor);
                let scaled = [Bend { near, far, ..*bend }, Bend { far, ..*bend }].into_iter();
                let is_new =
                    |new: &Bend| new != bend && new.near > nearest && new.far > 2.0 * new.near;
                warps.extend(scaled.filter(is_new).map(with));
            }
            if bend.centre != self.request.first {
                let centres = [-0.5, 0.5].map(|shift| bend.centre + shift * bend.near);
                warps.extend(centres.map(|centre| with(Bend { centre, ..*bend })));
            }
            if !self.request.log {
                let odds = bend.weight.min(0.95) / (1.0 - bend.weight.min(0.95));
                let weights = [odds / 3.0, odds * 3.0].map(|odds| odds / (1.0 + odds));
                let weights = weights.into_iter().filter(|&weight| WEIGHTS.contains(&weight));
                warps.extend(
                    weights
                        .map(|weight| mixed(&others, 1.0 - bend.weight, Bend { weight, ..*bend })),
                );
            }
        }
        if bends.len() + 1 < MAX_BENDS && !self.request.log {
            let added = self.new_bends(Some(trial)).into_iter().filter(|bend| bend.weight == 0.5);
            warps.extend(added.map(|bend| mixed(bends, 1.0, bend)));
        }
        let warps = warps.into_iter().map(|bends| Candidate { bends, segments });
        warps.chain(self.with_more_segments(trial)).collect()
    }
}

/// `bend` with its weight. The rest goes to `others` and the line, which had `before`.
fn mixed(others: &[Bend], before: f64, bend: Bend) -> Vec<Bend> {
    let shrink =
        |other: &Bend| Bend { weight: other.weight * (1.0 - bend.weight) / before, ..*other };
    others.iter().map(shrink).chain([bend]).collect()
}
