//! Rounded times have few distinct values. Whatever ignores the covariates can then be done on a
//! few weighted records.

use super::{ranges, scatter, Records};
use rayon::prelude::*;

/// The table has `2^BITS` places, of which half may be taken.
const BITS: u32 = 16;
/// Entry, exit, the end of the window, events, and two more columns.
type Key = [u64; 6];

struct Tally {
    places: Vec<u32>,
    found: Vec<(Key, f64)>,
}

impl Tally {
    /// `None` once there are too many.
    #[inline(always)]
    fn of(records: impl Iterator<Item = (Key, f64)>) -> Option<Vec<(Key, f64)>> {
        let mut tally = Self { places: vec![0; 1 << BITS], found: Vec::new() };
        for (key, weight) in records {
            tally.add(key, weight)?;
        }
        Some(tally.found)
    }

    #[inline(always)]
    fn add(&mut self, key: Key, weight: f64) -> Option<()> {
        let mixed = key.iter().fold(0u64, |mixed, bits| {
            (mixed ^ mixed >> 29).wrapping_mul(0x2545_f491_4f6c_dd1d) ^ bits
        });
        let mut place = scatter(mixed, BITS);
        while let Some(k) = (self.places[place] as usize).checked_sub(1) {
            if self.found[k].0.iter().zip(&key).fold(0, |differ, (a, b)| differ | (a ^ b)) == 0 {
                self.found[k].1 += weight;
                return Some(());
            }
            place = (place + 1) % (1 << BITS);
        }
        self.found.push((key, weight));
        self.places[place] = self.found.len() as u32;
        (self.found.len() < 1 << (BITS - 1)).then_some(())
    }
}

/// The columns of the key, then the weights.
pub(crate) struct Distinct([Vec<f64>; 7]);

impl Distinct {
    /// Of the times and of up to two `more` columns; `None` unless they are much fewer.
    pub fn new(records: &Records, more: &[&[f64]]) -> Option<Self> {
        let count = records.count();
        if count < 1 << (BITS + 1) || more.len() > 2 || records.exposure.is_some() {
            return None;
        }
        let record = |i: usize| {
            let [a, b] = [0, 1].map(|k| more.get(k).map_or(0.0, |x| x[i]));
            let key = [records.entry(i), records.exit[i], records.end(i), records.event[i], a, b];
            (key.map(f64::to_bits), records.weight(i))
        };
        let halves = ranges(count, count.div_ceil(2))
            .into_par_iter()
            .map(|half| Tally::of(half.map(record)));
        let found = Tally::of(halves.collect::<Option<Vec<_>>>()?.into_iter().flatten())?;
        let field = |k: usize, (key, weight): &(Key, f64)| {
            key.get(k).map_or(*weight, |&x| f64::from_bits(x))
        };
        Some(Self(std::array::from_fn(|k| found.iter().map(|x| field(k, x)).collect())))
    }

    /// In the place of the records that they came from.
    pub fn records(&self, like: &Records) -> Records<'_> {
        let [entry, exit, end, event, .., weight] = &self.0;
        Records {
            entry: like.entry.map(|_| &entry[..]),
            exit,
            event,
            until: like.until.map(|_| &end[..]),
            weight: Some(weight),
            units: like.units,
            ..Records::default()
        }
    }

    pub fn more(&self, k: usize) -> &[f64] {
        &self.0[4 + k]
    }
}
