//! The search among warps and numbers of segments: one change at a time, while it pays.
//!
//! An axis whose events come early starts from a logarithm: a sample that cannot tell
//! must not get the narrow early limits of equal spacing. Each candidate is scored on the
//! pilot. All places and scales come from the data, so their unit does not matter.

use super::pilot::Pilot;
use super::{Request, SEGMENTS};
use crate::basis::Basis;
use crate::bins::Marks;
use crate::diagnose::{worst_run, BEYOND_CHANCE};
use crate::fit::Fit;
use crate::warp::{Bend, Warp, MAX_BENDS};
use crate::{Error, Monitor, Result};
use rayon::prelude::*;

/// What any change must gain: the price of two parameters.
const PRICE: f64 = 4.0;
/// What a bend must gain that was placed on the worst of all runs of residuals.
const SCAN_PRICE: f64 = BEYOND_CHANCE * BEYOND_CHANCE;
/// The segments that a warp starts with.
const WARPED_SEGMENTS: usize = 30;

/// Too few to follow a shock.
const STIFF_SEGMENTS: usize = 4;

/// The months of a year are few.
const FEW_VALUES: usize = 12;

struct Candidate {
    bends: Vec<Bend>,
    segments: usize,
    price: f64,
}

pub(super) struct Trial {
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
    pub fn run(&self) -> Result<Option<Trial>> {
        let Request { first, range: [min, max], log, keep_line, .. } = *self.request;
        // Along time, all but a start without events, as with age.
        let is_early = if self.is_time {
            self.pilot.events_between(min, first + (max - first) / 6.0) > 0.02 * self.marks.total()
        } else {
            8.0 * (self.marks.quantile(0.5) - first) < max - first
        };
        // With the middle half of the events inside one segment, little could vary among them.
        let bulk = self.marks.quantile(0.75) - self.marks.quantile(0.25);
        let is_crowded = !keep_line && bulk > 0.0 && bulk * (SEGMENTS as f64) < max - min;
        let equal = || Vec::from_iter((!log).then(|| self.candidate(&[])));
        let is_bent = !self.request.only_shocks && (log || is_early || is_crowded);
        let start = if is_bent { self.logarithm() } else { equal() };
        let start = self.best_of(start, None)?;
        let mut others = if is_crowded { Vec::new() } else { equal() };
        others.extend(self.bends().into_iter().map(|bend| self.candidate(&[bend])));
        if self.request.only_shocks {
            others.extend(self.shock()?);
        }
        let Some(mut best) = self.best_of(others, start.as_ref())?.or(start) else {
            return self.best_of(equal(), None);
        };
        while let Some(next) = self.best_of(self.changes(&best), Some(&best))? {
            best = next;
        }
        Ok(Some(best))
    }

    /// The order of the differences. A few values may each go their own way, which second
    /// differences would smooth away with narrow limits.
    pub fn order(&self, trial: &Trial, x: &[f64]) -> Result<usize> {
        let are_many = |marks: &Marks| marks.values.len() > FEW_VALUES;
        if are_many(self.marks) || are_many(&Marks::new(x.iter().map(|&x| (x, 1.0)))) {
            return Ok(2);
        }
        let first = self.pilot.fit(trial.basis, 1, self.monitor)?;
        Ok(if trial.fit.aic < first.aic { 2 } else { 1 })
    }

    fn candidate(&self, bends: &[Bend]) -> Candidate {
        let segments = if bends.is_empty() { SEGMENTS } else { WARPED_SEGMENTS };
        Candidate {
            bends: bends.to_vec(),
            segments: segments.min(self.most_segments),
            price: PRICE,
        }
    }

    /// The best of those that beat `rival` by their price.
    fn best_of(&self, candidates: Vec<Candidate>, rival: Option<&Trial>) -> Result<Option<Trial>> {
        let trials =
            candidates.par_iter().with_max_len(1).map(|candidate| match self.try_out(candidate) {
                Err(Error::Interrupted) => Err(Error::Interrupted),
                outcome => Ok(outcome.ok().flatten().map(|x| (x.score + candidate.price, x))),
            });
        let trials = trials.collect::<Result<Vec<_>>>()?.into_iter().flatten();
        // A near tie goes to the earlier candidate, so that rounding error decides nothing.
        let best = trials.reduce(|best, next| if next.0 < best.0 - 0.05 { next } else { best });
        Ok(best.filter(|best| rival.is_none_or(|x| best.0 < x.score)).map(|best| best.1))
    }

    fn try_out(&self, candidate: &Candidate) -> Result<Option<Trial>> {
        let Some(basis) = self.basis(candidate) else { return Ok(None) };
        let fit = self.pilot.fit(basis, 2, self.monitor)?;
        // AIC, until the sample is large enough to favour a simple curve without being fooled.
        let aic = fit.deviance + (self.marks.total().ln() / 4.0).max(2.0) * fit.ed;
        // Any spline can match a few large counts. REML sees how wildly it has to swing.
        let score = if self.pilot.regions.is_empty() { aic } else { fit.reml };
        Ok((fit.newton_converged && score.is_finite()).then_some(Trial { basis, fit, score }))
    }

    /// `None` if it is too fine for the data.
    fn basis(&self, Candidate { bends, segments, .. }: &Candidate) -> Option<Basis> {
        let Request { range: [min, max], domain_end, .. } = *self.request;
        let warp = Warp::new(min, if bends.is_empty() { max } else { domain_end }, bends).ok()?;
        let is_too_fine = |bend: &Bend| {
            let width = 1.0 / (warp.slope(bend.centre) * *segments as f64);
            // Bins are several times narrower still, and must differ in their leading digits.
            width < self.finest.max(1e-8 * bend.centre.abs())
        };
        Basis::new(warp, *segments, 3).ok().filter(|_| !bends.iter().any(is_too_fine))
    }

    /// The distance from the first value within which this share of the events lies, and at
    /// least one that is not on it.
    fn reach(&self, share: f64) -> f64 {
        let distances = self.marks.values.iter().map(|value| value - self.request.first);
        let nearest = distances.into_iter().find(|&distance| distance > 0.0).unwrap_or(0.0);
        (self.marks.quantile(share) - self.request.first).max(nearest)
    }

    /// The start, on the finest scale that the data allow. Along time it reaches the earliest
    /// events, and further where windows or thin late entry may hide them.
    fn logarithm(&self) -> Vec<Candidate> {
        let centre = self.request.first;
        let seen = self.reach(if self.is_time { 0.02 } else { 0.25 });
        let near = if !self.pilot.windows.is_empty() {
            seen / 16.0
        } else if self.is_time && centre > 0.0 {
            centre.clamp(seen / 16.0, seen)
        } else {
            seen
        };
        let scales = (0..30).map(|k| near * 2f64.powi(k));
        let mut starts = scales
            .map(|near| self.candidate(&[Bend { centre, near, far: f64::INFINITY, weight: 1.0 }]));
        Vec::from_iter(starts.find(|start| self.basis(start).is_some()))
    }

    /// Logarithms from the first value; along time, also ones that level off after a spike;
    /// and one to both sides of the bulk of the events.
    fn bends(&self) -> Vec<Bend> {
        let (first, quantile) = (self.request.first, |share| self.marks.quantile(share));
        let mut bends = Vec::new();
        if self.request.only_shocks {
            return bends;
        }
        let mut add = |centre: f64, near: f64, reach: f64, weights: &[f64]| {
            for &weight in weights {
                let bend = Bend { centre, near, far: near * reach, weight };
                let is_allowed = !self.request.log || (centre == first && weight == 1.0);
                if near > 0.0 && is_allowed && !bends.contains(&bend) {
                    bends.push(bend);
                }
            }
        };
        for share in [0.5, 0.15, 0.02, 0.001, 0.0] {
            add(first, self.reach(share), f64::INFINITY, &[1.0, 0.5]);
            if self.is_time && share > 0.01 {
                add(first, self.reach(share), 4.0, &[0.9, 0.5]);
            }
        }
        add(quantile(0.5), (quantile(0.75) - quantile(0.25)) / 2.0, f64::INFINITY, &[1.0]);
        bends
    }

    /// A bend on a narrow stretch that a stiff curve misses beyond chance. One that is free to
    /// wiggle half follows a shock, everywhere, and then shows no clear misfit.
    fn shock(&self) -> Result<Option<Candidate>> {
        let stiff = Candidate { segments: STIFF_SEGMENTS, ..self.candidate(&[]) };
        let found =
            self.best_of(vec![stiff], None)?.and_then(|x| self.at_misfit(&x, BEYOND_CHANCE));
        let [min, max] = self.request.range;
        let is_narrow = |bend: &Bend| 2.0 * bend.near * (STIFF_SEGMENTS as f64) < max - min;
        Ok(found.filter(is_narrow).map(|bend| Candidate { price: 0.0, ..self.candidate(&[bend]) }))
    }

    /// A bend on the stretch where a trial fits worst, if its deviate passes the `bar`.
    fn at_misfit(&self, trial: &Trial, bar: f64) -> Option<Bend> {
        let exposure = self.pilot.exposure.iter().zip(&trial.fit.eta);
        let expected: Vec<f64> = exposure.map(|(exposure, eta)| exposure * eta.exp()).collect();
        let (cells, _) =
            worst_run(&self.pilot.events, &expected, |seen, due| seen.max(due) >= 20.0)
                .filter(|run| run.1.abs() >= bar)?;
        let [from, to] = [cells.start, cells.end].map(|k| self.pilot.axis.breaks()[k]);
        let (centre, near) = ((from + to) / 2.0, (to - from) / 2.0);
        self.pilot.windows.is_empty().then_some(Bend { centre, near, far: 4.0 * near, weight: 0.5 })
    }

    /// The warps in which bend `k` has another scale, place or weight.
    fn retuned(&self, bends: &[Bend], k: usize) -> Vec<Vec<Bend>> {
        let (bend, others) = (bends[k], [&bends[..k], &bends[k + 1..]].concat());
        let scaled = |x: f64| Bend { near: bend.near * x, far: bend.far * x, ..bend };
        let mut moved = vec![scaled(3.0), scaled(1.0 / 3.0)];
        if bend.centre == self.request.first {
            moved.retain(|bend| bend.near > self.reach(0.0) / 16.0);
        } else {
            moved.extend([-0.5, 0.5].map(|x| Bend { centre: bend.centre + x * bend.near, ..bend }));
        }
        let weights = [0.25, 0.5, 0.75, 0.9].into_iter().filter(|&weight| {
            !self.request.log && weight != bend.weight && (weight - bend.weight).abs() < 0.3
        });
        let reweighted = weights.map(|weight| mixed(&others, Bend { weight, ..bend }, bend.weight));
        moved.into_iter().map(|bend| [&others[..], &[bend]].concat()).chain(reweighted).collect()
    }

    fn changes(&self, trial: &Trial) -> Vec<Candidate> {
        let (bends, segments) = (trial.basis.warp.bends(), trial.basis.segments);
        let at = |price: f64| move |bends| Candidate { bends, segments, price };
        let retuned = (0..bends.len()).flat_map(|k| self.retuned(bends, k));
        let mut changes: Vec<Candidate> = retuned.map(at(PRICE)).collect();
        if bends.len() < MAX_BENDS && !self.request.log {
            let with = |bend: Bend| mixed(bends, bend, 0.0);
            let early = self.bends().into_iter().filter(|x| x.weight == 0.5 && !bends.is_empty());
            changes.extend(early.map(with).map(at(PRICE)));
            changes.extend(self.at_misfit(trial, 0.0).map(with).map(at(SCAN_PRICE)));
        }
        // The cap binds if the fit uses over a third of its splines.
        if 3.0 * trial.fit.ed > trial.basis.size() as f64 && segments < self.most_segments {
            let segments = (segments * 3 / 2).min(self.most_segments);
            changes.push(Candidate { bends: bends.to_vec(), segments, price: 0.0 });
        }
        changes
    }
}

/// `bend`, which had the weight `before`. The rest goes to `others` and the line.
fn mixed(others: &[Bend], bend: Bend, before: f64) -> Vec<Bend> {
    let shrink = |x: &Bend| Bend { weight: x.weight * (1.0 - bend.weight) / (1.0 - before), ..*x };
    others.iter().map(shrink).chain([bend]).collect()
}
