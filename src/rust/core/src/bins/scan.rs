//! One pass over raw records that finds their faults and their ranges.

use super::{ranges, Records};
use crate::Result;
use rayon::prelude::*;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Fault {
    Missing,
    Infinite,
    Reversed,
    /// No time at risk.
    Empty,
}

pub struct Scan {
    /// Faulty records by their index, in order.
    pub faults: Vec<(usize, Fault)>,
    /// The smallest and largest `u`, `s` and `u + s` of the sound records.
    pub limits: [[f64; 2]; 3],
}

impl Scan {
    fn empty() -> Self {
        Self { faults: Vec::new(), limits: [[f64::INFINITY, f64::NEG_INFINITY]; 3] }
    }

    #[inline(always)]
    fn cover(&mut self, limits: [[f64; 2]; 3]) {
        for (ours, [low, high]) in self.limits.iter_mut().zip(limits) {
            ours[0] = if low < ours[0] { low } else { ours[0] };
            ours[1] = if high > ours[1] { high } else { ours[1] };
        }
    }

    fn merge(mut self, other: Self) -> Self {
        self.cover(other.limits);
        self.faults.extend(other.faults);
        self
    }
}

#[inline(always)]
fn fault(u: f64, entry: f64, exit: f64, end: f64, event: f64) -> Option<Fault> {
    let rounding = 8.0 * f64::EPSILON * (entry.abs() + end.abs());
    if end - entry > rounding && exit - entry >= -rounding && u.is_finite() && !event.is_nan() {
        None
    } else if [u, entry, exit].iter().any(|time| time.is_infinite()) {
        Some(Fault::Infinite)
    } else if exit - entry < -rounding {
        Some(Fault::Reversed)
    } else if (u + entry + exit + event).is_nan() {
        Some(Fault::Missing)
    } else {
        Some(Fault::Empty)
    }
}

pub fn scan(records: &Records) -> Result<Scan> {
    records.check()?;
    let pieces = ranges(records.count(), 1 << 16).into_par_iter().map(|range| {
        let mut scan = Scan::empty();
        for i in range {
            let (u, entry, exit, event) =
                (records.u(i), records.entry(i), records.exit[i], records.event[i]);
            let end = records.until(i).unwrap_or(exit);
            match fault(u, entry, exit, end, event) {
                Some(fault) => scan.faults.push((i, fault)),
                None => scan.cover([[u, u], [entry, end], [u + entry, u + end]]),
            }
        }
        scan
    });
    Ok(pieces.reduce(Scan::empty, Scan::merge))
}

/// Whether a status of 0, 1, 2 or anything else occurs.
pub fn status_codes(status: &[f64]) -> [bool; 4] {
    let mut codes = [false; 4];
    for &value in status {
        let known = [value == 0.0, value == 1.0, value == 2.0];
        for (seen, known) in codes.iter_mut().zip(known) {
            *seen |= known;
        }
        codes[3] |= !(known[0] | known[1] | known[2] | value.is_nan());
    }
    codes
}
