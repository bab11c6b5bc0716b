//! Competing events that lie in windows.

use crate::bins::{scatter, Distinct, Marks, Records};
use crate::error::{require, Result};
use rayon::prelude::*;

/// The exits of all records, and the ends of their windows, as one cause sees them, when competing events lie in windows.
///
/// The other causes censor part of the way through their windows: so far that, under
/// hazards that are constant there, this cause's estimate is that of the joint likelihood.
/// `ours` is positive for the events of this cause.
pub fn censor_others(
    records: &Records,
    ours: &[f64],
    [exits, ends]: [&mut [f64]; 2],
) -> Result<()> {
    records.check()?;
    let count = records.count();
    require([ours.len(), exits.len(), ends.len()] == [count; 3], "unequal columns")?;
    let few = Distinct::new(records, &[ours]);
    let [events, own, left, entered] = match &few {
        Some(few) => flows(&few.records(records), &few.more[0]),
        None => flows(records, ours),
    };
    // Rounded times have few windows, so the latest shares are remembered.
    exits.par_chunks_mut(1 << 16).zip(ends.par_chunks_mut(1 << 16)).enumerate().for_each(
        |(k, (exits, ends))| {
            let mut known = vec![[f64::NAN; 3]; 1 << 13];
            for ((out, end), i) in exits.iter_mut().zip(ends).zip(k << 16..) {
                *end =
                    if ours[i] > 0.0 { records.until.map_or(f64::NAN, |x| x[i]) } else { f64::NAN };
                *out = records.exit[i];
                let Some(until) = records.until(i).filter(|_| ours[i] == 0.0) else { continue };
                let known = &mut known[scatter(until.to_bits(), 13)];
                if known[..2] != [*out, until] {
                    let [below, above] = [-1e-6, 1e-6].map(|nudge| until + nudge * (until - *out));
                    let ending = |marks: &Marks| marks.up_to(above) - marks.up_to(below);
                    let at_risk = entered.up_to(below) - left.up_to(below);
                    let all = ending(&events);
                    *known = [*out, until, share_at_risk(all / at_risk, ending(&own) / all)];
                }
                *out += known[2] * (until - *out);
            }
        },
    );
    Ok(())
}

/// When events in windows end, and `ours` among them; and when all leave, and enter.
fn flows(records: &Records, ours: &[f64]) -> [Marks; 4] {
    let in_window = |i: usize| records.weight(i) * f64::from(records.until(i).is_some());
    [
        Marks::of(ours.len(), |i| (records.end(i), in_window(i))),
        Marks::of(ours.len(), |i| (records.end(i), in_window(i) * ours[i])),
        Marks::of(ours.len(), |i| (records.end(i), records.weight(i))),
        Marks::of(ours.len(), |i| (records.entry(i), records.weight(i))),
    ]
}

/// `fall` is the chance of any event in the window, and `own` the share of this cause.
fn share_at_risk(fall: f64, own: f64) -> f64 {
    // The limits keep the formula from 0 / 0, and from an infinite hazard.
    let (fall, own) = (fall.clamp(1e-4, 0.99), own.clamp(1e-4, 0.9999));
    let total = -(-fall).ln_1p();
    (own * fall / (own * total).exp_m1() - (1.0 - fall)) / ((1.0 - own) * fall)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn other_causes_censor_where_the_score_of_the_true_hazard_is_zero() {
        for (ours, others) in [(0.001, 0.002), (0.5, 0.5), (0.1, 2.0)] {
            let (fall, own) = (1.0 - f64::exp(-ours - others), ours / (ours + others));
            let at_risk = 1.0 - fall + (1.0 - own) * fall * share_at_risk(fall, own);
            assert_close(own * fall / f64::exp_m1(ours), at_risk, 1e-12);
        }
        assert_close(share_at_risk(1e-3, 0.5), 0.5, 1e-3);
    }
}
