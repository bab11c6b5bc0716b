//! The estimates of Kaplan and Meier, and of Aalen and Johansen.

use crate::bins::{Marks, Records};
use crate::Result;
use rayon::prelude::*;

/// For each cause, its cumulative incidence at the increasing `times`. `records` end at their
/// exits, and their `event` is the number of the cause, or 0.
pub fn product_limit(records: &Records, causes: usize, times: &[f64]) -> Result<Vec<Vec<f64>>> {
    records.check()?;
    let all = || 0..records.count();
    let marks = |kind: usize| match (kind > causes, records.entry) {
        (true, None) => Marks::new([(0.0, all().map(|i| records.weight(i)).sum())].into_iter()),
        (true, Some(entry)) => Marks::new(all().map(|i| (entry[i], records.weight(i)))),
        _ => Marks::new(all().map(|i| {
            (records.exit[i], records.weight(i) * f64::from(records.event[i] == kind as f64))
        })),
    };
    // The censored, each cause, and the entries.
    let marks: Vec<Marks> = (0..causes + 2).into_par_iter().map(marks).collect();
    let (mut passed, mut survival) = (vec![0; marks.len()], 1.0);
    let (mut incidences, mut found) = (vec![0.0; causes], vec![Vec::new(); causes]);
    for time in times.iter().map(|time| time + 1e-9 * time.abs()) {
        loop {
            let next = |k: usize| marks[k].values.get(passed[k]).copied().unwrap_or(f64::INFINITY);
            let now = (1..=causes).map(next).fold(f64::INFINITY, f64::min);
            if now > time {
                break;
            }
            // Whoever leaves now is still at risk, and whoever enters now is not yet.
            let [before, after] = [-1e-10, 1e-10].map(|slack| now + slack * now.abs());
            let mut at_risk = 0.0;
            for (k, (marks, passed)) in marks.iter().zip(&mut passed).enumerate() {
                *passed += marks.values[*passed..].iter().take_while(|&&x| x < before).count();
                let total = passed.checked_sub(1).map_or(0.0, |last| marks.cumulative[last]);
                at_risk += if k > causes { total } else { -total };
            }
            let alive = survival;
            for ((marks, passed), incidence) in
                marks[1..].iter().zip(&mut passed[1..]).zip(&mut incidences)
            {
                if marks.values.get(*passed).is_some_and(|&x| x <= after) {
                    let fall = alive * (marks.weight(*passed) / at_risk).clamp(0.0, 1.0);
                    (*incidence, survival) = (*incidence + fall, survival - fall);
                    *passed += 1;
                }
            }
        }
        found.iter_mut().zip(&incidences).for_each(|(found, incidence)| found.push(*incidence));
    }
    Ok(found)
}
