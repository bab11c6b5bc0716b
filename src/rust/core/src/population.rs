//! Known rates of a population, which are constant in the cells of a life table.

use crate::error::{require, Result};

/// A time this close to a cut, relative to its size, counts as on it.
const SLACK: f64 = 1e-12;

pub struct Population<'a> {
    /// For each axis that moves with time, where its cells start. The ends go on for ever.
    cuts: Vec<&'a [f64]>,
    /// With those axes running fastest, in order, and then the kinds of people.
    rates: &'a [f64],
    /// Columns: each axis's reading when `s` is 0, and then the kind of person, from 1.
    people: Vec<&'a [f64]>,
}

impl<'a> Population<'a> {
    pub fn new(cuts: Vec<&'a [f64]>, rates: &'a [f64], people: Vec<&'a [f64]>) -> Result<Self> {
        require(people.len() == cuts.len() + 1, "people do not match the life table")?;
        Ok(Self { cuts, rates, people })
    }

    pub(crate) fn person(&self, i: usize) -> impl Iterator<Item = f64> + '_ {
        self.people.iter().map(move |column| column[i])
    }

    /// The rate of person `i` just after `s`, or with a `side` of -1 just before; and the time
    /// at which it ends. NaN if a value is missing.
    #[inline(always)]
    pub fn rate(&self, i: usize, s: f64, side: f64) -> (f64, f64) {
        if !(self.person(i).sum::<f64>() + s).is_finite() {
            return (f64::NAN, f64::INFINITY);
        }
        let (mut cell, mut until) = (self.people[self.cuts.len()][i] as usize - 1, f64::INFINITY);
        for (cuts, start) in self.cuts.iter().zip(&self.people).rev() {
            let reading = start[i] + s + side * SLACK * (start[i].abs() + s.abs() + 1.0);
            let next = cuts.partition_point(|&cut| cut <= reading).max(1);
            cell = cell * cuts.len() + next - 1;
            until = cuts.get(next).map_or(until, |cut| until.min(cut - start[i]));
        }
        (self.rates[cell], until)
    }

    /// The integral of person `i`'s rate.
    pub fn cumulative(&self, i: usize, mut from: f64, to: f64) -> f64 {
        let mut total = if (from + to).is_finite() { 0.0 } else { f64::NAN };
        while from < to && total.is_finite() {
            let (rate, until) = self.rate(i, from, 1.0);
            total += rate * (until.min(to) - from);
            from = until;
        }
        total
    }
}
