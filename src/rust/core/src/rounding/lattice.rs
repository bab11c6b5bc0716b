//! Finds the unit to which values were rounded.

use crate::bins::Marks;
use crate::elementary::nearest;

/// How far from its point, in units, a value may lie. Months that were stored as years
/// with two decimals are up to 0.06 off, and so is the point from which they are counted.
pub(super) const SLACK: f64 = 0.15;
/// With fewer values than this, chance could put them within `SLACK`, so they must be exact.
const CONVINCING: usize = 8;
/// Times that were stored in single precision are this far off.
const EXACT: f64 = 1e-6;
/// The share of the events that must lie on the lattice. Three in ten do so by chance.
const MOST: f64 = 0.8;
/// A century has 36,525 days. No finer rounding can matter, and looking for it takes time.
pub(super) const MOST_POINTS: usize = 50_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lattice {
    pub origin: f64,
    pub unit: f64,
    slack: f64,
}

/// Whether values are years that count a day as 1/365, and in a leap year as 1/366. The only
/// exact lattice of such values is far finer than the days that they stand for.
pub(super) fn are_decimal_dates(values: &[f64]) -> bool {
    let are_whole =
        |times: f64| values.iter().all(|x| (x * times - nearest(x * times)).abs() < 1e-2);
    // Without 73 or 61, a factor of one year's length is missing.
    values.len() >= CONVINCING
        && are_whole(365.0 * 366.0)
        && !are_whole(5.0 * 366.0)
        && !are_whole(365.0 * 6.0)
}

impl Lattice {
    /// Days in years. Every time belongs to the nearest.
    pub(super) fn of_days(origin: f64) -> Self {
        Self { origin, unit: 1.0 / 365.25, slack: 0.5 - EXACT }
    }

    /// The lattice of most marks. It is counted from `start` if that lies on it.
    pub(crate) fn find(marks: &Marks, start: f64) -> Option<Self> {
        if marks.values.len() > MOST_POINTS {
            return None;
        }
        let pairs = || 1..marks.values.len();
        let gap = |j: usize| marks.values[j] - marks.values[j - 1];
        let gaps = Marks::new(pairs().map(|j| (gap(j), marks.weight(j).min(marks.weight(j - 1)))));
        // Among heavy ties the usual gap is the unit; in sparse data the smallest is.
        let (usual, smallest) =
            ((!gaps.values.is_empty()).then(|| gaps.quantile(0.5))?, gaps.values[0]);
        let heaviest = |except: usize| {
            let heavier = |best: usize, j: usize| {
                if marks.weight(j) > marks.weight(best) * (1.0 + EXACT) {
                    j
                } else {
                    best
                }
            };
            (0..marks.values.len()).filter(|&j| j != except).reduce(heavier).unwrap_or(0)
        };
        // The heaviest mark may itself be off the lattice, as when zeros were recoded to a half.
        let first = heaviest(usize::MAX);
        let guesses = [(usual, first), (usual, heaviest(first)), (smallest, first)];
        // An exact lattice goes first: with slack, times that are known better would pass for its own.
        let slacks =
            [EXACT, SLACK].into_iter().take(if marks.values.len() < CONVINCING { 1 } else { 2 });
        let trials =
            guesses.into_iter().flat_map(|guess| slacks.clone().map(move |slack| (guess, slack)));
        trials.map(|(guess, slack)| Self::refine(marks, guess, start, slack)).find(|lattice| {
            let on = (0..marks.values.len()).filter(|&j| lattice.index(marks.values[j]).is_some());
            on.map(|j| marks.weight(j)).sum::<f64>() >= MOST * marks.total()
        })
    }

    /// Counts outwards from a heavy mark, so that a small error in the unit cannot add up.
    fn refine(marks: &Marks, (unit, heaviest): (f64, usize), start: f64, slack: f64) -> Self {
        let mut lattice = Self { origin: marks.values[heaviest], unit, slack };
        let (mut moment, mut squares) = (0.0, 0.0);
        for value in
            marks.values[heaviest + 1..].iter().chain(marks.values[..heaviest].iter().rev())
        {
            if let Some(k) = lattice.index(*value).filter(|&k| k != 0.0) {
                moment += k * (value - lattice.origin);
                squares += k * k;
                lattice.unit = moment / squares;
            }
        }
        if lattice.index(start).is_some() {
            let on = marks.values.iter().filter_map(|&value| {
                Some((lattice.index(value)? - lattice.index(start)?, value - start))
            });
            let (moment, squares) =
                on.fold((0.0, 0.0), |sums, (k, x)| (sums.0 + k * x, sums.1 + k * k));
            if squares > 0.0 {
                (lattice.origin, lattice.unit) = (start, moment / squares);
            }
        }
        lattice
    }

    /// The number of units from the origin, if `x` lies on the lattice.
    pub(crate) fn index(&self, x: f64) -> Option<f64> {
        let steps = (x - self.origin) / self.unit;
        ((steps - nearest(steps)).abs() <= self.slack).then_some(nearest(steps))
    }

    /// How far a value may lie from its point.
    pub(crate) fn slack(&self) -> f64 {
        self.slack * self.unit
    }

    pub(crate) fn point(&self, index: f64) -> f64 {
        self.origin + index * self.unit
    }

    /// The nearest point that lies this many units past the lattice.
    pub(crate) fn snap(&self, x: f64, past: f64) -> f64 {
        // The nudge decides a tie in the same way in every unit of time.
        self.point(((x - self.origin) / self.unit - past + EXACT).round() + past)
    }

    /// Whether taking the marks as exact would show in the cumulative hazard.
    ///
    /// A smooth curve passes through the middle of a step of `d` events, so it is off by
    /// `d / 2`, where the standard error is the root of the events so far. It shows if
    /// that is half a standard error, for a tie that is no accident, past the first 2%.
    pub(crate) fn shows(&self, marks: &Marks) -> bool {
        (marks.rank(0.02)..marks.values.len()).any(|j| {
            let tied = marks.weight(j);
            tied >= 5.0
                && tied * tied > marks.cumulative[j]
                && self.index(marks.values[j]).is_some()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, Random};

    fn lattice_of(store: impl Fn(f64) -> f64) -> Option<Lattice> {
        let times = Random::new(1).column(3000, |r| store(-40.0 * r.ln()));
        Lattice::find(&Marks::new(times.into_iter().map(|time| (time, 1.0))), 0.0)
    }

    #[test]
    fn months_are_found_however_they_are_stored() {
        let unit = |store: fn(f64) -> f64| lattice_of(store).unwrap().unit;
        assert_close(unit(|t| t.ceil() / 12.0), 1.0 / 12.0, 1e-14);
        assert_close(unit(|t| (t.ceil() * 30.4375).round()), 30.4375, 1e-4);
        assert_close(12.0 * unit(|t| (t.ceil() / 0.12).round() / 100.0), 1.0, 1e-4);
        assert_close(unit(|t| t.floor().max(0.5)), 1.0, 1e-14);
        assert_eq!(lattice_of(|t| t), None);
    }
}
