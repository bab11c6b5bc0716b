//! Time at risk in whole units, for the likelihood of rounded times.
//!
//! An event is only known to lie in its unit. If others left halfway through that unit, a
//! hazard would gain by waiting until they had gone. So a part of a unit counts as that
//! share of the whole unit, and the likelihood sees nothing but each unit's total hazard.

use super::{Axis, Records, Span};
use crate::elementary::nearest;

/// Closer than this to the edge of a unit, in units, is on it.
const ON_EDGE: f64 = 1e-6;

/// A stretch of a record. Its time at risk counts `share` times, and the hazard in its
/// window, if it has one, `window_share` times.
#[derive(Clone, Copy, Default)]
pub(crate) struct Part {
    pub entry: f64,
    pub exit: f64,
    pub until: f64,
    /// Those at the exit.
    pub events: f64,
    pub share: f64,
    pub window_share: f64,
}

/// The edges of the units are `origin + k unit`, cut to the `range` of the data.
#[derive(Clone, Copy)]
pub struct Units {
    pub origin: f64,
    pub unit: f64,
    pub range: [f64; 2],
}

impl Units {
    /// The unit that `x` lies inside; `None` on an edge.
    #[inline(always)]
    fn around(&self, x: f64) -> Option<[f64; 2]> {
        let below = self.origin + nearest((x - self.origin) * self.unit.recip() - 0.5) * self.unit;
        let [from, to] = [below.max(self.range[0]), (below + self.unit).min(self.range[1])];
        (x - from > ON_EDGE * self.unit && to - x > ON_EDGE * self.unit).then_some([from, to])
    }
}

impl Part {
    #[inline(always)]
    pub fn has_window(&self) -> bool {
        self.until > self.exit
    }

    #[inline(always)]
    pub fn end(&self) -> f64 {
        self.until.max(self.exit)
    }
}

impl Records<'_> {
    /// Visits the parts of record `i` but the one that ends it. That it gives, perhaps with a share
    /// of zero.
    #[inline(always)]
    pub(crate) fn split(&self, i: usize, visit: impl FnMut(Part)) -> Part {
        let Some(population) = &self.relative_to else { return self.split_by_units(i, visit) };
        let mut parts = self.parts_by_rate(i, population);
        let rest = parts.pop().unwrap_or_default();
        parts.into_iter().for_each(visit);
        rest
    }

    /// Visits the units that record `i` is at risk for a part of, and gives the rest of it.
    /// Without units, that is all of it.
    #[inline(always)]
    pub(super) fn split_by_units(&self, i: usize, mut visit: impl FnMut(Part)) -> Part {
        let (entry, exit) = (self.entry(i), self.exit[i]);
        let until = self.until.map_or(f64::NAN, |until| until[i]);
        let until = if until > exit { until } else { f64::NAN };
        let mut rest =
            Part { entry, exit, until, events: self.event[i], share: 1.0, window_share: 1.0 };
        // An event at an exact time was not rounded.
        let is_rounded = |_: &&Units| rest.has_window() || self.event[i] == 0.0;
        let Some(units) = self.units.as_ref().filter(is_rounded) else { return rest };
        let partial = |[from, to]: [f64; 2]| Part {
            entry: from,
            exit: to,
            until: f64::NAN,
            events: 0.0,
            share: (exit.min(to) - entry.max(from)) / (to - from),
            window_share: 1.0,
        };
        match [self.entry.and_then(|_| units.around(entry)), units.around(exit)] {
            [None, None] => return rest,
            [_, Some([from, to])] if rest.has_window() => {
                (rest.entry, rest.exit) = (from, from);
                rest.window_share = (to - exit) / (to - from);
            }
            [Some(first), Some(last)] if first == last => rest = partial(first),
            [first, last] => {
                if let Some(unit) = first {
                    visit(partial(unit));
                }
                if let Some(unit) = last {
                    visit(partial(unit));
                }
                rest.entry = first.map_or(entry, |unit| unit[1]);
                rest.exit = last.map_or(exit, |unit| unit[0]).max(rest.entry);
            }
        }
        if rest.end() - rest.entry <= ON_EDGE * units.unit {
            rest.share = 0.0;
        }
        rest
    }

    /// Marks the records of a run that may be other than one part, from entry to end.
    #[inline(always)]
    pub(super) fn mark_split(&self, run: std::ops::Range<usize>, out: &mut [bool]) {
        out.fill(self.relative_to.is_some() || self.exposure.is_some());
        let Some(Units { origin, unit, .. }) = self.units else { return };
        for times in [self.entry, Some(self.exit)].into_iter().flatten() {
            for (out, x) in out.iter_mut().zip(&times[run.clone()]) {
                let steps = (x - origin) * unit.recip();
                *out |= (steps - nearest(steps)).abs() > ON_EDGE / 2.0;
            }
        }
    }

    /// Visits all parts of record `i`.
    #[inline(always)]
    pub(crate) fn for_each_part(&self, i: usize, mut visit: impl FnMut(Part)) {
        // One call in a loop keeps `visit` inlined once.
        let (mut few, mut count, many) = ([Part::default(); 3], 0, self.relative_to.as_ref());
        let many = many.map(|population| self.parts_by_rate(i, population));
        if many.is_none() {
            let rest = self.split_by_units(i, |part| (few[count], count) = (part, count + 1));
            (few[count], count) = (rest, count + 1);
        }
        for part in many.as_deref().unwrap_or(&few[..count]).iter().filter(|part| part.share > 0.0)
        {
            visit(*part);
        }
    }

    /// The time at risk of a part of record `i`.
    #[inline(always)]
    pub(crate) fn span_of(&self, i: usize, part: &Part, axis: &Axis) -> Span {
        match self.exposure {
            Some(exposure) => Span::within(axis.closing(part.exit), exposure[i]),
            None => axis.span(part.entry, part.exit),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_of_units_become_shares_of_whole_ones() {
        let records = Records {
            entry: Some(&[0.25, 1.5, 2.25]),
            exit: &[3.5, 1.5, 2.5],
            event: &[0.0; 3],
            until: Some(&[f64::NAN, 2.0, f64::NAN]),
            units: Some(Units { origin: 0.0, unit: 1.0, range: [0.0, 9.0] }),
            ..Records::default()
        };
        let mut found = Vec::new();
        for i in 0..3 {
            records
                .for_each_part(i, |p| found.push((i, [p.entry, p.exit, p.share, p.window_share])));
        }
        let expected = [
            (0, [0.0, 1.0, 0.75, 1.0]),
            (0, [3.0, 4.0, 0.5, 1.0]),
            (0, [1.0, 3.0, 1.0, 1.0]),
            (1, [1.0, 1.0, 1.0, 0.5]),
            (2, [2.0, 3.0, 0.25, 1.0]),
        ];
        assert_eq!(found, expected);
    }
}
