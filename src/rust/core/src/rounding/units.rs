//! Time at risk in whole units, for the likelihood of rounded times.
//!
//! An event is only known to lie in its unit. If others left halfway through that unit, a
//! hazard would gain by waiting until they had gone. So a part of a unit counts as that
//! share of the whole unit, and the likelihood sees nothing but each unit's total hazard.

use crate::bins::Records;

/// Closer than this to the edge of a unit, in units, is on it.
const ON_EDGE: f64 = 1e-6;

/// A stretch of a record. Its time at risk counts `share` times, and the hazard in its
/// window, if it has one, `window_share` times.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Part {
    pub record: usize,
    pub entry: f64,
    pub exit: f64,
    pub until: f64,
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
    fn around(&self, x: f64) -> Option<[f64; 2]> {
        let below = self.origin + ((x - self.origin) / self.unit).floor() * self.unit;
        let [from, to] = [below.max(self.range[0]), (below + self.unit).min(self.range[1])];
        ((x - from).min(to - x) > ON_EDGE * self.unit).then_some([from, to])
    }

    /// `None` if every record starts and ends on an edge already.
    pub fn split(&self, records: &Records) -> Option<Vec<Part>> {
        let ends = |i: usize| [records.entry(i), records.exit[i]].map(|x| self.around(x));
        (0..records.count()).find(|&i| ends(i) != [None; 2])?;
        let mut parts = Vec::with_capacity(2 * records.count());
        for record in 0..records.count() {
            let (entry, exit) = (records.entry(record), records.exit[record]);
            let until = records.until(record).unwrap_or(f64::NAN);
            let mut rest = Part { record, entry, exit, until, share: 1.0, window_share: 1.0 };
            let partial = |[from, to]: [f64; 2]| Part {
                entry: from,
                exit: to,
                until: f64::NAN,
                share: (exit.min(to) - entry.max(from)) / (to - from),
                ..rest
            };
            match ends(record) {
                [_, Some([from, to])] if !until.is_nan() => {
                    (rest.entry, rest.exit) = (from, from);
                    rest.window_share = (to - exit) / (to - from);
                }
                [Some(first), Some(last)] if first == last => rest = partial(first),
                [first, last] => {
                    parts.extend(first.into_iter().chain(last).map(partial));
                    rest.entry = first.map_or(entry, |unit| unit[1]);
                    rest.exit = last.map_or(exit, |unit| unit[0]).max(rest.entry);
                }
            }
            if rest.exit - rest.entry > ON_EDGE * self.unit || !until.is_nan() {
                parts.push(rest);
            }
        }
        Some(parts)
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
            ..Records::default()
        };
        let parts = Units { origin: 0.0, unit: 1.0, range: [0.0, 9.0] }.split(&records).unwrap();
        let found: Vec<_> =
            parts.iter().map(|p| (p.record, [p.entry, p.exit, p.share, p.window_share])).collect();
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
