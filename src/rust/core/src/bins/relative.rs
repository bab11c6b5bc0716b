//! Time at risk in the cells of a life table, for a hazard that is a multiple of its rates.

use super::{Part, Records};
use crate::population::Population;

impl Records<'_> {
    /// The parts of record `i`, cut where its rate changes, with that rate in their shares. The
    /// last holds the event or the window, which gets its mean rate.
    #[inline(never)]
    pub(super) fn parts_by_rate(&self, i: usize, population: &Population) -> Vec<Part> {
        let mut parts = Vec::with_capacity(32);
        let mut cut = |mut part: Part| loop {
            let (rate, until) = population.rate(i, part.entry, 1.0);
            // An exit on a birthday must not leave a sliver at the next rate.
            let is_cut = part.entry < until && until < part.exit - 1e-10 * part.exit.abs();
            let whole = Part { share: part.share * rate, ..part };
            if !is_cut {
                return parts.push(whole);
            }
            parts.push(Part { exit: until, until: f64::NAN, events: 0.0, ..whole });
            part.entry = until;
        };
        let mut rest = self.split_by_units(i, &mut cut);
        if rest.has_window() {
            let (mut from, mut total) = (rest.exit, 0.0);
            while from < rest.until {
                let (rate, until) = population.rate(i, from, 1.0);
                let to = if until > from { until.min(rest.until) } else { rest.until };
                (total, from) = (total + rate * (to - from), to);
            }
            rest.window_share *= total / (rest.until - rest.exit);
        }
        cut(rest);
        parts
    }
}
