//! Rounded times have few distinct values. Whatever ignores the covariates can then be done on a
//! few weighted records.

use super::{ranges, Records};
use rayon::prelude::*;

/// The table has `2^BITS` places, of which a quarter may be taken.
const BITS: u32 = 17;

/// Records are told apart by a print of 64 bits, which two of so few share once in 1e10 samples.
#[derive(Default)]
struct Tally {
    prints: Vec<(u64, f64)>,
    /// The first record with each print.
    firsts: Vec<usize>,
}

impl Tally {
    /// From the index, print and weight of each record; `None` once there are too many.
    #[inline(always)]
    fn of(records: impl Iterator<Item = (usize, (u64, f64))>) -> Option<Self> {
        let (mut tally, mut places) = (Self::default(), vec![0u16; 1 << BITS]);
        for (i, (print, weight)) in records {
            let mut place = (print >> (64 - BITS)) as usize;
            while places[place] > 0 && tally.prints[usize::from(places[place]) - 1].0 != print {
                place = (place + 1) % (1 << BITS);
            }
            if places[place] == 0 {
                tally.prints.push((print, 0.0));
                tally.firsts.push(i);
                places[place] = Some(tally.firsts.len() as u16).filter(|&count| count < 1 << 15)?;
            }
            tally.prints[usize::from(places[place]) - 1].1 += weight;
        }
        Some(tally)
    }
}

/// Every bit of `x` and of the print so far changes all bits of the next.
#[inline(always)]
fn stir(print: u64, x: f64) -> u64 {
    let product = u128::from(print ^ x.to_bits() ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    (product ^ product >> 64) as u64
}

/// Entries, exits, ends, events, two more columns, and weights.
pub(crate) struct Distinct([Vec<f64>; 7]);

impl Distinct {
    /// Of the times and of up to two `more` columns; `None` unless they are much fewer.
    pub fn new(records: &Records, more: &[&[f64]]) -> Option<Self> {
        let count = records.count();
        if count < 1 << BITS || more.len() > 2 || records.exposure.is_some() {
            return None;
        }
        #[inline(always)]
        fn key(records: &Records, more: &[&[f64]], i: usize) -> [f64; 6] {
            let more = |k: usize| if k < more.len() { more[k][i] } else { 0.0 };
            [records.entry(i), records.exit[i], records.end(i), records.event[i], more(0), more(1)]
        }
        let halves = ranges(count, count.div_ceil(2)).into_par_iter().map(|half| {
            Tally::of(half.map(
                #[inline(always)]
                |i| (i, (key(records, more, i).into_iter().fold(0, stir), records.weight(i))),
            ))
        });
        let halves = halves.collect::<Option<Vec<_>>>()?.into_iter();
        let found = Tally::of(halves.flat_map(|half| half.firsts.into_iter().zip(half.prints)))?;
        let field = |k: usize, (&i, print): (&usize, &(u64, f64))| {
            key(records, more, i).get(k).map_or(print.1, |x| *x)
        };
        Some(Self(std::array::from_fn(|k| {
            found.firsts.iter().zip(&found.prints).map(|x| field(k, x)).collect()
        })))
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
