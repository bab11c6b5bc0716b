//! Known rates of a population, which are constant in the cells of a life table.

use crate::error::{require, Result};
use std::array::from_fn;

/// A time this close to a cut, relative to its size, counts as on it.
const SLACK: f64 = 1e-12;

/// Age and the calendar, with room to spare.
const MOST_AXES: usize = 4;

#[derive(Clone, Copy)]
pub struct Population<'a> {
    axes: usize,
    /// For each axis that moves with time, where its cells start. The ends go on for ever.
    cuts: [&'a [f64]; MOST_AXES],
    /// With those axes running fastest, in order, and then the kinds of people.
    rates: &'a [f64],
    /// Columns: each axis's reading when `s` is 0, and then the kind of person, from 1.
    people: [&'a [f64]; MOST_AXES + 1],
}

impl<'a> Population<'a> {
    pub fn new(cuts: &[&'a [f64]], rates: &'a [f64], people: &[&'a [f64]]) -> Result<Self> {
        require(people.len() == cuts.len() + 1, "people do not match the life table")?;
        require(cuts.len() <= MOST_AXES, "too many axes in the life table")?;
        let padded = |columns: &[&'a [f64]], k: usize| columns.get(k).copied().unwrap_or(&[]);
        let (axes, people) = (cuts.len(), from_fn(|k| padded(people, k)));
        Ok(Self { axes, cuts: from_fn(|k| padded(cuts, k)), rates, people })
    }

    pub(crate) fn person(&self, i: usize) -> impl Iterator<Item = f64> + '_ {
        self.people[..=self.axes].iter().map(move |column| column[i])
    }

    /// The rate of person `i` just after `s`, or with a `side` of -1 just before; and the time
    /// at which it ends. NaN if a value is missing.
    #[inline(always)]
    pub fn rate(&self, i: usize, s: f64, side: f64) -> (f64, f64) {
        if !(self.person(i).sum::<f64>() + s).is_finite() {
            return (f64::NAN, f64::INFINITY);
        }
        let (mut cell, mut until) = (self.people[self.axes][i] as usize - 1, f64::INFINITY);
        for (cuts, start) in self.cuts[..self.axes].iter().zip(&self.people).rev() {
            let reading = start[i] + s + side * SLACK * (start[i].abs() + s.abs() + 1.0);
            let next = next_cut(cuts, reading);
            cell = cell * cuts.len() + next - 1;
            until = cuts.get(next).map_or(until, |cut| until.min(cut - start[i]));
        }
        (self.rates[cell], until)
    }

    /// The integral of person `i`'s rate.
    pub fn cumulative(&self, i: usize, mut from: f64, to: f64, axes: &mut Vec<Place>) -> f64 {
        if !(self.person(i).sum::<f64>() + from + to).is_finite() {
            return f64::NAN;
        }
        let (mut cell, mut stride) = (0, 1);
        axes.clear();
        for (cuts, start) in self.cuts[..self.axes].iter().zip(&self.people) {
            let next = next_cut(cuts, start[i] + from);
            axes.push(Place { next, stride });
            (cell, stride) = (cell + (next - 1) * stride, stride * cuts.len());
        }
        cell += (self.people[self.axes][i] as usize - 1) * stride;
        let mut total = 0.0;
        while from < to {
            let (mut until, mut first) = (to, 0);
            for (k, place) in axes.iter().enumerate() {
                let end = self.cuts[k].get(place.next).map_or(to, |cut| cut - self.people[k][i]);
                (until, first) = if end < until { (end, k) } else { (until, first) };
            }
            total += self.rates[cell] * (until - from);
            from = until;
            if let Some(place) = axes.get_mut(first) {
                (place.next, cell) = (place.next + 1, cell + place.stride);
            }
        }
        total
    }

    /// For one axis, given when people's follow-up starts and ends: the lowest and the highest
    /// reading, how many start below `lowest`, and how many end above each of the `bounds`.
    pub fn extent(
        &self,
        axis: usize,
        [from, to]: [&[f64]; 2],
        lowest: f64,
        bounds: &[f64],
    ) -> Vec<f64> {
        let starts = self.people[axis].iter().zip(from.iter().cycle()).map(|(x, s)| x + s);
        let ends = || self.people[axis].iter().zip(to).map(|(x, s)| x + s);
        let counts = bounds.iter().map(|&bound| ends().filter(|&x| x > bound).count() as f64);
        let found = [
            starts.clone().fold(f64::INFINITY, |low, x| if x < low { x } else { low }),
            ends().fold(f64::NEG_INFINITY, |high, x| if x > high { x } else { high }),
            starts.filter(|&x| x < lowest).count() as f64,
        ];
        found.into_iter().chain(counts).collect()
    }
}

/// Where a life line is along one axis: its next cut, and what a step adds to its cell.
pub struct Place {
    next: usize,
    stride: usize,
}

/// The first cut above a reading, other than the first of all. Cuts are mostly equally spaced.
#[inline(always)]
fn next_cut(cuts: &[f64], reading: f64) -> usize {
    let (first, last) = (cuts[0], cuts[cuts.len() - 1]);
    let guess = ((reading - first) / (last - first) * (cuts.len() - 1) as f64) as usize;
    if cuts
        .get(guess..)
        .is_some_and(|rest| rest.len() > 1 && rest[0] <= reading && reading < rest[1])
    {
        return guess + 1;
    }
    cuts.partition_point(|&cut| cut <= reading).max(1)
}
