//! Rounded times have few distinct values. Whatever ignores the covariates can then be done on a
//! few weighted records.

use super::{ranges, Grid, Records};
use crate::vector::axpy;
use rayon::prelude::*;

/// The table has `2^BITS` places, of which a quarter may be taken.
const BITS: u32 = 17;
const RUN: usize = 512;

/// Records are told apart by a print of 64 bits, which two of so few share once in 1e10 samples.
struct Tally<const N: usize> {
    places: Vec<u16>,
    /// From 1 on: each print with its sums, and the first record that has it.
    prints: Vec<u64>,
    sums: Vec<[f64; N]>,
    firsts: Vec<usize>,
}

impl<const N: usize> Tally<N> {
    fn new() -> Self {
        Self { places: vec![0; 1 << BITS], prints: vec![0], sums: vec![[0.0; N]], firsts: vec![0] }
    }

    /// The number of the print of record `i`; `None` once there are too many.
    #[inline(never)]
    fn number(&mut self, i: usize, print: u64) -> Option<usize> {
        let mut place = (print >> (64 - BITS)) as usize;
        while self.places[place] > 0 && self.prints[usize::from(self.places[place])] != print {
            place = (place + 1) % (1 << BITS);
        }
        if self.places[place] == 0 {
            self.places[place] = Some(self.prints.len() as u16).filter(|&count| count < 1 << 15)?;
            self.prints.push(print);
            self.sums.push([0.0; N]);
            self.firsts.push(i);
        }
        Some(self.places[place].into())
    }

    /// Of the records that share their times and a `tag`; `None` unless they are much fewer.
    fn of_times(
        records: &Records,
        tag: impl Fn(std::ops::Range<usize>, &mut [u64]) + Sync,
        values: impl Fn(usize) -> [f64; N] + Sync,
    ) -> Option<Self> {
        let count = records.count();
        if count < 1 << BITS || records.exposure.is_some() || records.relative_to.is_some() {
            return None;
        }
        let halves = ranges(count, count.div_ceil(2)).into_par_iter().map(|half| {
            // Short loops that each do one thing let the processor work on many records at once.
            let (mut tally, mut prints, mut guesses) = (Self::new(), [0; RUN], [0; RUN]);
            for start in half.clone().step_by(RUN) {
                let run = start..half.end.min(start + RUN);
                prints.fill(0);
                tag(run.clone(), &mut prints);
                let times = [records.entry, Some(records.exit), records.until, Some(records.event)];
                times.iter().flatten().for_each(|x| stir_in(&mut prints, &x[run.clone()]));
                for (guess, print) in guesses.iter_mut().zip(&prints) {
                    *guess = tally.places[(print >> (64 - BITS)) as usize];
                }
                for ((i, &print), &guess) in run.zip(&prints).zip(&guesses) {
                    let is_right = guess > 0 && tally.prints[usize::from(guess)] == print;
                    let number = if is_right { guess.into() } else { tally.number(i, print)? };
                    axpy(&mut tally.sums[number], 1.0, &values(i));
                }
            }
            Some(tally)
        });
        let mut halves = halves.collect::<Option<Vec<_>>>()?.into_iter();
        let (mut tally, other) = halves.next().zip(halves.next())?;
        for k in 1..other.prints.len() {
            let number = tally.number(other.firsts[k], other.prints[k])?;
            axpy(&mut tally.sums[number], 1.0, &other.sums[k]);
        }
        Some(tally)
    }

    /// The same within the rows of a grid.
    fn by_row(
        records: &Records,
        grid: &Grid,
        values: impl Fn(usize) -> [f64; N] + Sync,
    ) -> Option<Self> {
        let rows = |run: std::ops::Range<usize>, prints: &mut [u64]| {
            run.zip(prints).for_each(|(i, print)| *print = stir(0, records.row(i, grid) as u64));
        };
        Self::of_times(records, rows, values)
    }
}

/// Every bit of `x` and of the print so far changes all bits of the next.
#[inline(always)]
fn stir(print: u64, x: u64) -> u64 {
    let product = u128::from(print ^ x ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    (product ^ product >> 64) as u64
}

#[inline(always)]
fn stir_in(prints: &mut [u64], column: &[f64]) {
    prints.iter_mut().zip(column).for_each(|(print, x)| *print = stir(*print, x.to_bits()));
}

pub(crate) struct Distinct {
    /// Entries, exits, ends of windows, events, `u`, `v` and strata.
    columns: [Option<Vec<f64>>; 7],
    weights: Vec<f64>,
    /// What else was asked for.
    pub more: Vec<Vec<f64>>,
}

fn picked(column: &[f64], indices: &[usize]) -> Vec<f64> {
    indices.iter().map(|&i| column[i]).collect()
}

impl Distinct {
    fn at(x: &Records, indices: &[usize], weights: Vec<f64>, more: Vec<Vec<f64>>) -> Self {
        let columns = [x.entry, Some(x.exit), x.until, Some(x.event), x.u, x.v, x.stratum];
        Self { columns: columns.map(|x| x.map(|x| picked(x, indices))), weights, more }
    }

    /// Of the times and of some `more` columns.
    pub fn new(records: &Records, more: &[&[f64]]) -> Option<Self> {
        let tag = |run: std::ops::Range<usize>, prints: &mut [u64]| {
            more.iter().for_each(|x| stir_in(prints, &x[run.clone()]));
        };
        let Tally { firsts, sums, .. } = Tally::of_times(records, tag, |i| [records.weight(i)])?;
        let more = more.iter().map(|x| picked(x, &firsts[1..])).collect();
        let times = Records { u: None, v: None, stratum: None, ..*records };
        Some(Self::at(&times, &firsts[1..], sums[1..].concat(), more))
    }

    /// Of the times in each row of a grid.
    pub fn by_row(records: &Records, grid: &Grid) -> Option<Self> {
        let Tally { firsts, sums, .. } = Tally::by_row(records, grid, |i| [records.weight(i)])?;
        Some(Self::at(records, &firsts[1..], sums[1..].concat(), Vec::new()))
    }

    /// The same with each as two records, whose risks, in `more`, have the first three moments of
    /// all `risks`. Any cubic in the risk then has the same sum.
    pub fn with_risks(records: &Records, grid: &Grid, risks: &[f64]) -> Option<Self> {
        let powers = |i: usize| {
            let (weight, x) = (records.weight(i), risks[i]);
            [weight, weight * x, weight * x * x, weight * x * x * x]
        };
        let Tally { firsts, sums, .. } = Tally::by_row(records, grid, powers)?;
        let (weights, risks): (Vec<f64>, Vec<f64>) =
            sums[1..].iter().copied().flat_map(two_nodes).unzip();
        let twice = Vec::from_iter(firsts[1..].iter().flat_map(|&i| [i, i]));
        let are_sound = risks.iter().chain(&weights).all(|x| x.is_normal() && *x > 0.0);
        are_sound.then(|| Self::at(records, &twice, weights, vec![risks]))
    }

    /// In the place of the records that they came from.
    pub fn records(&self, like: &Records) -> Records<'_> {
        let [entry, exit, until, event, u, v, stratum] =
            self.columns.each_ref().map(Option::as_deref);
        let [exit, event] = [exit, event].map(Option::unwrap_or_default);
        let (weight, units) = (Some(&self.weights[..]), like.units);
        Records { entry, exit, until, event, u, v, stratum, weight, units, ..Records::default() }
    }
}

/// The weights and places of Gauss's rule, from the sums of the powers 0 to 3.
fn two_nodes(sums: [f64; 4]) -> [(f64, f64); 2] {
    let [_, mean, second, third] = sums.map(|sum| sum / sums[0]);
    let variance = second - mean * mean;
    if variance < 1e-6 * second {
        return [(sums[0] / 2.0, mean); 2];
    }
    let shift = (third - mean * (mean * mean + 3.0 * variance)) / (2.0 * variance);
    let reach = (variance + shift * shift).sqrt();
    [-1.0, 1.0]
        .map(|side| (sums[0] * (1.0 - side * shift / reach) / 2.0, mean + shift + side * reach))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn two_nodes_keep_three_moments() {
        let sum = |power: i32| [0.1f64, 0.2, 0.7, 9.0].iter().map(|x| x.powi(power)).sum::<f64>();
        let nodes = two_nodes([0, 1, 2, 3].map(sum));
        for power in 0..4 {
            assert_close(nodes.iter().map(|(w, x)| w * x.powi(power)).sum(), sum(power), 1e-11);
        }
    }
}
