//! Counts along one axis, gathered in stretches, one of which is the worst misfit.

use std::ops::Range;

/// The runs that are searched are made of up to this many pieces, with equal events.
const PIECES: f64 = 100.0;
/// A piece holds at least this many events, which keeps its deviate near normal.
const FEWEST_EVENTS: f64 = 10.0;
/// Under a right model, the worst run passes this deviate in about one fit in 300.
pub(crate) const BEYOND_CHANCE: f64 = 4.4;
/// A count that is off by less than this factor moves no conclusion.
const MATTERS: f64 = 1.1;
/// A surface hides most of a ridge along a diagonal, and distorts its surroundings to do so.
const MATTERS_ON_DIAGONAL: f64 = 1.05;
/// Where the stretches of the table end, as shares of the events.
const SHARES: [f64; 13] = [0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98];

#[derive(Debug, PartialEq)]
pub struct Stretch {
    pub bins: Range<usize>,
    pub observed: f64,
    pub expected: f64,
    pub z: f64,
    pub misfit: bool,
}

/// The signed root of the Poisson deviance.
fn deviate(observed: f64, expected: f64) -> f64 {
    let gain = if observed > 0.0 { observed * (observed / expected).ln() } else { 0.0 };
    // An expected count that overflowed is as wrong as can be.
    let half = if expected.is_finite() { gain - (observed - expected) } else { f64::INFINITY };
    (2.0 * half.max(0.0)).sqrt().copysign(observed - expected)
}

/// The run of neighbours with the largest deviate, among those whose two counts `qualify`.
pub(crate) fn worst_run(
    observed: &[f64],
    expected: &[f64],
    qualify: impl Fn(f64, f64) -> bool,
) -> Option<(Range<usize>, f64)> {
    let mut worst: Option<(Range<usize>, f64)> = None;
    for from in 0..observed.len() {
        let (mut seen, mut due) = (0.0, 0.0);
        for to in from..observed.len() {
            (seen, due) = (seen + observed[to], due + expected[to]);
            let bar = worst.as_ref().map_or(0.0, |worst| worst.1.abs() * (1.0 + 1e-9));
            // The deviance is below this bound, which spares most logarithms.
            if (seen - due).powi(2) >= bar * bar * seen.min(due) && qualify(seen, due) {
                let z = deviate(seen, due);
                if z.abs() > bar {
                    worst = Some((from..to + 1, z));
                }
            }
        }
    }
    worst
}

/// The edges, as numbers of bins, at which the events so far first reach each of `totals`.
/// Every part between two edges holds at least `FEWEST_EVENTS`.
fn edges(observed: &[f64], totals: impl Iterator<Item = f64>) -> Vec<usize> {
    let (all, mut totals) = (observed.iter().sum::<f64>(), totals.peekable());
    let (mut edges, mut so_far, mut at_edge) = (vec![0], 0.0, 0.0);
    for (bin, events) in observed.iter().enumerate() {
        so_far += events;
        let mut is_due = false;
        while totals.next_if(|total| so_far >= total * (1.0 - 1e-9)).is_some() {
            is_due = true;
        }
        if is_due && (so_far - at_edge).min(all - so_far) >= FEWEST_EVENTS {
            edges.push(bin + 1);
            at_edge = so_far;
        }
    }
    edges.push(observed.len());
    edges
}

/// From counts by bin. At most one stretch is a `misfit`: both beyond chance, and large.
pub fn stretches(observed: &[f64], expected: &[f64]) -> Vec<Stretch> {
    gather(observed, expected, MATTERS, |_| BEYOND_CHANCE)
}

/// The same along a running clock.
pub fn diagonal_stretches(observed: &[f64], expected: &[f64]) -> Vec<Stretch> {
    gather(observed, expected, MATTERS_ON_DIAGONAL, |_| BEYOND_CHANCE)
}

/// The same within a small one of so many `strata`, which has fewer runs for chance to pick from.
pub fn stratum_stretches(observed: &[f64], expected: &[f64], strata: usize) -> Vec<Stretch> {
    gather(observed, expected, MATTERS, |pieces| {
        let chances = 3.0 * (pieces.max(5.0) / PIECES).ln() + 2.0 * (strata as f64 / 2.0).ln();
        (BEYOND_CHANCE.powi(2) + chances).sqrt()
    })
}

/// A misfit is off by a `factor`, and passes the deviate that `bar` gives for the number of pieces.
fn gather(
    observed: &[f64],
    expected: &[f64],
    factor: f64,
    bar: impl Fn(f64) -> f64,
) -> Vec<Stretch> {
    let matters = |a: f64, b: f64| a > factor * b || b > factor * a;
    let all: f64 = observed.iter().sum();
    let sums = |values: &[f64], edges: &[usize]| -> Vec<f64> {
        edges.windows(2).map(|ends| values[ends[0]..ends[1]].iter().sum()).collect()
    };
    let fine = edges(observed, (1..PIECES as usize).map(|k| all * k as f64 / PIECES));
    let misfit = worst_run(&sums(observed, &fine), &sums(expected, &fine), matters)
        .filter(|worst| worst.1.abs() > bar(fine.len() as f64 - 1.0))
        .map(|(run, _)| fine[run.start]..fine[run.end]);
    let mut shown = edges(observed, SHARES.into_iter().map(|share| all * share));
    if let Some(misfit) = &misfit {
        shown.retain(|edge| !(misfit.start..=misfit.end).contains(edge));
        shown.extend([misfit.start, misfit.end]);
        shown.sort_unstable();
    }
    let counts = sums(observed, &shown).into_iter().zip(sums(expected, &shown));
    let stretch = |(ends, (observed, expected)): (&[usize], _)| Stretch {
        bins: ends[0]..ends[1],
        observed,
        expected,
        z: deviate(observed, expected),
        misfit: misfit == Some(ends[0]..ends[1]),
    };
    shown.windows(2).zip(counts).map(stretch).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn misfits(count: f64, factor: f64) -> Vec<Range<usize>> {
        let mut expected = vec![count; 100];
        expected[33..37].fill(count * factor);
        let found = stretches(&[count; 100], &expected).into_iter();
        found.filter(|stretch| stretch.misfit).map(|stretch| stretch.bins).collect()
    }

    #[test]
    fn a_misfit_is_both_beyond_chance_and_large() {
        assert_eq!(misfits(1e3, 1.5), [Range { start: 33, end: 37 }]);
        assert_eq!(misfits(10.0, 1.5), []);
        assert_eq!(misfits(1e6, 1.05), []);
    }
}
