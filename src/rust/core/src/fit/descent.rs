//! A local minimum of a smooth function of a few `log10 ρ`, within bounds: projected BFGS.
//!
//! The criteria flatten like `1 / ρ` towards the upper bound. A quasi-Newton
//! method crawls along such a tail, so a tail is recognised and jumped.

use crate::vector::{dot, largest_magnitude};
use crate::Result;
use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use std::f64::consts::LN_10;

#[derive(Clone)]
pub(super) struct Point<S> {
    pub at: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
    /// Whatever makes an evaluation nearby cheap.
    pub state: S,
}

impl<S> Point<S> {
    pub fn with_state<T>(self, state: T) -> Point<T> {
        Point { at: self.at, value: self.value, gradient: self.gradient, state }
    }

    /// Whether a bound holds parameter `k`. At the upper one a small slope is rounding error.
    pub fn is_pinned(&self, k: usize, [lower, upper]: [f64; 2]) -> bool {
        let (at, slope) = (self.at[k], self.gradient[k]);
        (at == lower && slope > 0.0) || (at == upper && slope < ROUGHLY_FLAT)
    }
}

pub(super) trait Objective {
    type State: Clone;
    /// `None` where the function cannot be computed.
    fn evaluate(
        &mut self,
        at: &[f64],
        near: &Point<Self::State>,
    ) -> Result<Option<Point<Self::State>>>;
}

/// A slope of this much per decade is flat: along a tail, less than half of it is left to gain.
const FLAT: f64 = 2e-3;
/// A slope that noise in the values can hide from a line search.
const ROUGHLY_FLAT: f64 = 0.05;
/// The error of a value, from the tolerance of the fits.
const NOISE: f64 = 1e-4;
/// A sharp minimum has steep slopes close by. This much above it is a third of a standard error.
const SLIGHT_GAIN: f64 = 0.1;
/// In decades. A warm start is little use from further away.
const LONGEST_STEP: f64 = 2.0;
/// A last step that is shorter, and gains no more than noise, is taken without a look.
const SURE_STEP: f64 = 0.05;
/// A guard against endless loops: descents take about ten.
const MAX_STEPS: usize = 100;

/// The minimum, and whether it was reached. A step below `tolerance` ends the descent.
/// `curvature` is that of a similar function, if one is known, and is left as that of this one.
pub(super) fn descend<O: Objective>(
    objective: &mut O,
    mut here: Point<O::State>,
    bounds: &[[f64; 2]],
    tolerance: f64,
    curvature: &mut Option<Mat<f64>>,
) -> Result<(Point<O::State>, bool)> {
    let n = bounds.len();
    // Far from the minimum these criteria curve about as much as they slope.
    let guess = |gradient: &[f64]| {
        Mat::from_fn(n, n, |i, j| if i == j { gradient[i].abs().max(FLAT) } else { 0.0 })
    };
    let mut fresh = curvature.is_none();
    let is_known = !fresh;
    let hessian = curvature.get_or_insert_with(|| guess(&here.gradient));
    let (mut jumped, mut is_closing) = (vec![false; n], false);
    for _ in 0..MAX_STEPS {
        let pinned = |k: usize| here.is_pinned(k, bounds[k]);
        let slope: Vec<f64> =
            (0..n).map(|k| if pinned(k) { 0.0 } else { here.gradient[k] }).collect();
        if largest_magnitude(&slope) < FLAT {
            return Ok((here, true));
        }
        let free: Vec<usize> = (0..n).filter(|&k| !pinned(k)).collect();
        let step = direction(hessian, &slope, &free);
        let gain = -dot(&slope, &step);
        if is_known && gain < NOISE {
            return Ok((here, true));
        }
        if is_closing && !fresh && gain < 2.0 * NOISE && largest_magnitude(&step) < SURE_STEP {
            here.at = moved_by(&here.at, &step, 1.0, bounds);
            return Ok((here, true));
        }
        let next = match line_search(objective, &here, &step, bounds)? {
            Line::Lower(next) => next,
            Line::Stalled(left) if fresh => {
                let is_close = left.is_some_and(|left| left < SLIGHT_GAIN);
                return Ok((here, is_close || largest_magnitude(&slope) < ROUGHLY_FLAT));
            }
            Line::Stalled(_) => {
                (*hessian, fresh) = (guess(&here.gradient), true);
                continue;
            }
        };
        let moved: Vec<f64> = (0..n).map(|k| next.at[k] - here.at[k]).collect();
        // The slope of a pinned parameter would pass for curvature of the free ones.
        let turn = |k: usize| if pinned(k) { 0.0 } else { next.gradient[k] - here.gradient[k] };
        let turned: Vec<f64> = (0..n).map(turn).collect();
        let tails: Vec<usize> =
            (0..n).filter(|&k| !jumped[k] && is_tail(&here, &next, k)).collect();
        // Curvature fades with the slope, which a secant over a long step cannot see.
        let fading: Vec<f64> =
            (0..n).map(|k| fading(here.gradient[k], next.gradient[k], moved[k])).collect();
        // A step that removes most of each slope shows that the curvature is right.
        is_closing = free.iter().all(|&k| next.gradient[k].abs() < FLAT.max(slope[k].abs() / 3.0));
        update(hessian, &moved, &turned);
        *hessian = Mat::from_fn(n, n, |i, j| hessian[(i, j)] * (fading[i] * fading[j]).sqrt());
        (here, fresh) = (next, false);
        if largest_magnitude(&moved) < tolerance {
            return Ok((here, true));
        }
        for k in tails {
            jumped[k] = true;
            let mut end = here.at.clone();
            end[k] = bounds[k][1];
            let promised = -here.gradient[k] / LN_10;
            let end = objective.evaluate(&end, &here)?;
            if let Some(end) = end.filter(|end| here.value - end.value > 0.7 * promised - NOISE) {
                (here, is_closing) = (end, false);
            }
        }
    }
    Ok((here, false))
}

/// Whether the slope along `k` is small and has decayed as that of `1 / ρ` would: by about a
/// decade per decade. A wrong guess costs one evaluation.
fn is_tail<S>(from: &Point<S>, to: &Point<S>, k: usize) -> bool {
    let (before, after, moved) = (from.gradient[k], to.gradient[k], to.at[k] - from.at[k]);
    before < 0.0
        && (-0.3..0.0).contains(&after)
        && moved > 0.2
        && (0.6..1.15).contains(&((before / after).log10() / moved))
}

/// The curvature at the end of a step over its mean, if the slope changed exponentially.
fn fading(before: f64, after: f64, moved: f64) -> f64 {
    let ratio = after / before;
    // A slope that all but vanishes within a short step has met a minimum.
    let least = if moved.abs() > 0.5 { 0.0 } else { 0.1 };
    if moved.abs() > 0.2 && (least..0.99).contains(&ratio) {
        let ratio = ratio.max(0.1);
        ratio * ratio.ln() / (ratio - 1.0)
    } else {
        1.0
    }
}

fn direction(hessian: &Mat<f64>, slope: &[f64], free: &[usize]) -> Vec<f64> {
    let reduced = Mat::from_fn(free.len(), free.len(), |i, j| hessian[(free[i], free[j])]);
    let mut solved = Mat::from_fn(free.len(), 1, |i, _| -slope[free[i]]);
    if let Ok(factor) = reduced.llt(Side::Lower) {
        factor.solve_in_place(&mut solved);
    }
    let shrink = (LONGEST_STEP / solved.norm_max()).min(1.0);
    let mut step = vec![0.0; slope.len()];
    for (i, &k) in free.iter().enumerate() {
        step[k] = shrink * solved[(i, 0)];
    }
    step
}

fn moved_by(at: &[f64], step: &[f64], length: f64, bounds: &[[f64; 2]]) -> Vec<f64> {
    (0..at.len()).map(|k| (at[k] + length * step[k]).clamp(bounds[k][0], bounds[k][1])).collect()
}

enum Line<S> {
    Lower(Point<S>),
    /// The most that a parabola through any of the trials leaves to gain.
    Stalled(Option<f64>),
}

fn line_search<O: Objective>(
    objective: &mut O,
    from: &Point<O::State>,
    step: &[f64],
    bounds: &[[f64; 2]],
) -> Result<Line<O::State>> {
    let (mut length, mut left) = (1.0, None);
    for _ in 0..6 {
        let at = moved_by(&from.at, step, length, bounds);
        let moved: Vec<f64> = at.iter().zip(&from.at).map(|(to, from)| to - from).collect();
        let promised = dot(&from.gradient, &moved);
        if promised >= 0.0 {
            break;
        }
        match objective.evaluate(&at, from)? {
            Some(point) => {
                let change = point.value - from.value;
                // Where values differ by noise alone, the slopes still tell.
                let flatter = dot(&point.gradient, &moved).abs() < -promised;
                if change < 1e-4 * promised || (change < NOISE && flatter) {
                    return Ok(Line::Lower(point));
                }
                let gain = promised * promised / (4.0 * (change - promised));
                left = Some(gain.max(left.unwrap_or(0.0)));
                length *= (promised / (2.0 * (promised - change))).clamp(0.1, 0.5);
            }
            None => length *= 0.3,
        }
    }
    Ok(Line::Stalled(left))
}

/// The BFGS update, with Powell's damping where the function is not convex.
fn update(hessian: &mut Mat<f64>, moved: &[f64], turned: &[f64]) {
    let n = moved.len();
    let foreseen: Vec<f64> = (0..n).map(|i| dot(hessian.col_as_slice(i), moved)).collect();
    let (old, new) = (dot(moved, &foreseen), dot(moved, turned));
    let trust = if new >= 0.05 * old { 1.0 } else { 0.95 * old / (old - new) };
    let turned: Vec<f64> =
        (0..n).map(|i| trust * turned[i] + (1.0 - trust) * foreseen[i]).collect();
    let new = dot(moved, &turned);
    *hessian +=
        Mat::from_fn(n, n, |i, j| turned[i] * turned[j] / new - foreseen[i] * foreseen[j] / old);
}
