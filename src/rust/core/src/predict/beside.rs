//! The [terms](crate::terms) of one person, along their life line.
//!
//! Beyond its basis an effect stays as it is. A curve of the baseline returns to the straight line
//! through it: held level, it would lose the trend that it shares with other parts, and keep a
//! shock at its end for ever.

use super::cause::Cause;
use super::cuts::{cuts_of, share_before_cut};
use crate::terms::Term;
use crate::vector::axpy;

#[derive(Clone)]
pub(super) struct Beside<'a> {
    cause: &'a Cause<'a>,
    coefficients: &'a [f64],
    courses: &'a [Course],
    /// `u`, `v` and the stratum; then what each term multiplies.
    person: Vec<f64>,
}

const FIRST_Z: usize = 3;

/// The share of its range within which a curve returns to its line.
const RETURN: f64 = 0.1;

impl<'a> Beside<'a> {
    pub fn new(cause: &'a Cause<'a>, courses: &'a [Course]) -> Self {
        let first = cause.hazard.bases.surface() + cause.covariates.first_term(&cause.hazard.bases);
        let person = vec![f64::NAN; FIRST_Z + courses.len()];
        Self { cause, coefficients: &cause.hazard.coefficients[first..], courses, person }
    }

    /// Turns to point `i`, on the line `[u, v, stratum]`. Returns whether anything changed.
    pub fn load(&mut self, i: usize, line: [f64; 3]) -> bool {
        let columns = self.cause.covariates.terms.iter().map(|x| x.column.map_or(1.0, |z| z[i]));
        let pairs = self.person.iter_mut().zip(line.into_iter().chain(columns));
        pairs.fold(false, |changed, (kept, value)| {
            changed | (std::mem::replace(kept, value) != value)
        })
    }

    pub fn is_known(&self) -> bool {
        self.person.iter().all(|value| value.is_finite())
    }

    /// On a diagonal, rates stay as they are before the first period and after the last.
    fn place(&self, s: f64) -> [f64; 3] {
        let (u, v) = (self.person[0], self.person[1]);
        let across = || self.cause.hazard.bases.u.clamp(u + self.cause.slope * s);
        [if self.cause.is_diagonal() { across() } else { u }, v, s]
    }

    fn for_each(&self, s: f64, mut visit: impl FnMut(usize, f64)) {
        let (place, stratum) = (self.place(s), (self.person[2] as usize).saturating_sub(1));
        let mut first = 0;
        let terms = self.cause.covariates.terms.iter().zip(self.courses);
        for ((term, course), z) in terms.zip(&self.person[FIRST_Z..]) {
            let (basis, strata) = (&term.bases.s, term.bases.strata);
            let x = (term.reading(place) - basis.warp.min) / (basis.warp.max - basis.warp.min);
            let beyond = if term.column.is_none() { x - x.clamp(0.0, 1.0) } else { 0.0 };
            let returned = (beyond.abs() / RETURN).min(1.0);
            if *z != 0.0 && returned < 1.0 {
                term.for_each(place, stratum, |k, b| visit(first + k, (1.0 - returned) * z * b));
            }
            for (l, [mean, slope]) in course.line.iter().enumerate().filter(|_| beyond != 0.0) {
                let at_edge = mean + slope * (x - beyond - 0.5);
                visit(
                    first + l * strata + stratum.min(strata - 1),
                    returned * at_edge + slope * beyond,
                );
            }
            first += term.size();
        }
    }

    pub fn value(&self, s: f64) -> f64 {
        let mut total = 0.0;
        self.for_each(s, |k, b| total += b * self.coefficients[k]);
        total
    }

    pub fn add_gradient(&self, s: f64, weight: f64, out: &mut [f64]) {
        self.for_each(s, |k, b| out[k] += weight * b);
    }

    /// The end of a panel within `from..to` that holds no cut, and over which the terms change
    /// by about one at most. Up to `to`, all clocks run evenly.
    pub fn panel_end(&self, [from, to]: [f64; 2]) -> f64 {
        let (places, mut share) = ([from, to].map(|s| self.place(s)), 1f64);
        for (term, Course { cuts, .. }) in self.cause.covariates.terms.iter().zip(self.courses) {
            let readings = [places.map(|place| place[0]), places.map(|place| term.reading(place))];
            for (cuts, ends) in cuts.iter().zip(readings) {
                share = share.min(share_before_cut(cuts, ends));
            }
        }
        let end = if share < 1.0 { from + share * (to - from) } else { to };
        let [a, b, c] = [from, (from + end) / 2.0, end].map(|s| self.value(s));
        let rise = (b - a).abs() + (c - b).abs();
        if rise > 1.0 {
            from + (end - from) / rise.min(256.0)
        } else {
            end
        }
    }
}

/// What all people share of a term.
pub(super) struct Course {
    /// Where its splines, across and along, are not one analytic piece.
    cuts: [Vec<f64>; 2],
    /// The mean of each spline along, and its slope over the whole range.
    line: Vec<[f64; 2]>,
}

impl Course {
    pub fn new(term: &Term) -> Self {
        const POINTS: usize = 400;
        let basis = &term.bases.s;
        let (min, range) = (basis.warp.min, basis.warp.max - basis.warp.min);
        let [before, after] = [-RETURN, 1.0 + RETURN].map(|x| [min + x * range]);
        let places = (0..POINTS).map(|k| (k as f64 + 0.5) / POINTS as f64 - 0.5);
        let (squares, mut line) =
            (places.clone().map(|x| x * x).sum::<f64>(), vec![[0.0; 2]; basis.size()]);
        for x in places {
            let (first, values) = basis.at(min + (x + 0.5) * range);
            for (out, b) in line[first..].iter_mut().zip(&values[..basis.order()]) {
                axpy(out, *b, &[1.0 / POINTS as f64, x / squares]);
            }
        }
        Self {
            cuts: [cuts_of(&term.bases.u), [&before[..], &cuts_of(basis), &after].concat()],
            line,
        }
    }
}
