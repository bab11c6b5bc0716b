//! The windows of a sample, merged into few groups for a pilot.
//!
//! A group stands at its members' mean ends, while all who were found free of the event keep their
//! own times. Splines finer than a group can gain from that, by crowding the hazard inside it. So
//! groups are as fine as their number allows.

use crate::bins::{Axis, Records};
use crate::vector::axpy;
use std::collections::BTreeMap;

/// A pilot's fits cost in proportion to the groups.
const MOST_GROUPS: usize = 400;

/// The weighted sums of the starts and of the ends, and the weight.
type Sums = [f64; 3];

/// The start, end and weight of each group; and the weight of those that span several cells at
/// one end.
pub(super) fn group(records: &Records, axis: &Axis) -> (Vec<[f64; 3]>, f64) {
    let pairs = by_cells(records, axis);
    let mut groups = BTreeMap::<[u32; 3], (Sums, usize)>::new();
    // The ends of a group agree to one part in so many of its length, counted in cells.
    for parts in [u32::MAX, 16, 8, 4, 2] {
        groups.clear();
        for &([first, last], sums) in &pairs {
            // Those from the start are few, and all that there is in current-status data.
            let coarseness = if first == 0 { 0 } else { ((last - first) / parts).max(1).ilog2() };
            let key = [coarseness, first >> coarseness, last >> coarseness];
            let group = groups.entry(key).or_default();
            axpy(&mut group.0, 1.0, &sums);
            group.1 += 1;
        }
        if groups.len() <= MOST_GROUPS {
            break;
        }
    }
    let blurred = groups.values().filter(|x| x.1 > 1).fold(0.0, |total, x| total + x.0[2]);
    let means =
        groups.values().map(|&([from, to, weight], _)| [from / weight, to / weight, weight]);
    (means.filter(|window| window[0] < window[1]).collect(), blurred)
}

/// By their first and last cell.
fn by_cells(records: &Records, axis: &Axis) -> Vec<([u32; 2], Sums)> {
    let mut pairs = Vec::<([u32; 2], Sums)>::new();
    let mut places = vec![0u32; records.until.map_or(0, |_| axis.bins().pow(2))];
    for i in 0..records.until.map_or(0, <[f64]>::len) {
        if let Some(until) = records.until(i) {
            let from = records.split(i, |_| ()).exit;
            let span = axis.span(from, until);
            let place = &mut places[span.first as usize * axis.bins() + span.last as usize];
            if *place == 0 {
                pairs.push(([span.first, span.last], [0.0; 3]));
                *place = pairs.len() as u32;
            }
            axpy(&mut pairs[*place as usize - 1].1, records.weight(i), &[from, until, 1.0]);
        }
    }
    pairs.sort_unstable_by_key(|pair| pair.0);
    pairs
}
