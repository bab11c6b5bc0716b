//! One time axis cut into bins, and the stretch of it that a record covers.

use crate::error::{require, Result};

/// A time this close to a break, in bin widths, counts as on it.
const SNAP: f64 = 1e-9;

#[derive(Clone)]
pub struct Axis {
    breaks: Vec<f64>,
    /// Where the hazard of each bin is evaluated: its midpoint, unless others are given.
    points: Vec<f64>,
    /// Bins per unit of time, if they are about equal.
    per_unit: Option<f64>,
    /// If they are not: by the leading bits of a distance from the start, its earliest bin.
    guesses: Vec<u32>,
    tolerance: f64,
}

/// From `skipped` into bin `first` to `reached` into bin `last`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Span {
    pub first: u32,
    pub last: u32,
    pub skipped: f64,
    pub reached: f64,
}

impl Span {
    #[inline(always)]
    pub fn within(bin: usize, length: f64) -> Self {
        Self { first: bin as u32, last: bin as u32, skipped: 0.0, reached: length }
    }

    /// What it has of some of its bins, and how long that is.
    #[inline(always)]
    pub fn piece(self, axis: &Axis, [from, to]: [usize; 2]) -> (Self, f64) {
        let skipped = if from == self.first as usize { self.skipped } else { 0.0 };
        let reached = if to == self.last as usize { self.reached } else { axis.width(to) };
        let time = axis.breaks()[to] - axis.breaks()[from] + reached - skipped;
        (Self { first: from as u32, last: to as u32, skipped, reached }, time)
    }

    /// Each bin that the span visits, with the time spent in it.
    #[inline(always)]
    pub fn pieces(self, axis: &Axis) -> impl Iterator<Item = (usize, f64)> + '_ {
        let (first, last) = (self.first as usize, self.last as usize);
        (first..last + 1).map(move |bin| {
            let end = if bin == last { self.reached } else { axis.width(bin) };
            (bin, end - if bin == first { self.skipped } else { 0.0 })
        })
    }
}

/// The rounding error of a time, relative to its size, after a few operations.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

fn tolerance(width: f64, min: f64, max: f64) -> f64 {
    SNAP * width + ROUNDING * min.abs().max(max.abs())
}

/// The exponent of a positive number, and seven bits more.
#[inline(always)]
fn leading_bits(x: f64) -> usize {
    (x.to_bits() >> 45) as usize
}

fn guesses(breaks: &[f64]) -> Vec<u32> {
    let (first, mut guesses) = (leading_bits(breaks[1] - breaks[0]), Vec::new());
    for (bin, end) in (0..).zip(&breaks[1..]) {
        guesses.resize(leading_bits(end - breaks[0]) - first + 1, bin);
    }
    guesses
}

impl Axis {
    pub fn new(breaks: &[f64]) -> Result<Self> {
        require(breaks.len() > 1, "too few breaks")?;
        let narrowest = breaks.windows(2).map(|b| b[1] - b[0]).fold(f64::INFINITY, f64::min);
        let (min, max) = (breaks[0], breaks[breaks.len() - 1]);
        require(narrowest > 0.0 && (max - min).is_finite(), "breaks must increase")?;
        let per_unit = (breaks.len() - 1) as f64 / (max - min);
        let is_even = narrowest * per_unit > 0.99;
        Ok(Self {
            breaks: breaks.to_vec(),
            points: breaks.windows(2).map(|b| (b[0] + b[1]) / 2.0).collect(),
            per_unit: is_even.then_some(per_unit),
            guesses: if is_even { Vec::new() } else { guesses(breaks) },
            // The rounding error of the longest time can exceed the narrowest of unequal bins.
            tolerance: tolerance(narrowest, min, if is_even { max } else { min }),
        })
    }

    pub fn with_points(self, points: Vec<f64>) -> Self {
        Self { points, ..self }
    }

    pub fn breaks(&self) -> &[f64] {
        &self.breaks
    }

    /// How many whole steps of `width` from `min` it takes to cover `max`.
    pub fn steps_to_cover(min: f64, max: f64, width: f64) -> f64 {
        ((max - min - tolerance(width, min, max)) / width).ceil()
    }

    #[inline(always)]
    pub fn bins(&self) -> usize {
        self.breaks.len() - 1
    }

    #[inline(always)]
    pub(crate) fn width(&self, bin: usize) -> f64 {
        self.breaks[bin + 1] - self.breaks[bin]
    }

    pub(crate) fn middle(&self, bin: usize) -> f64 {
        (self.breaks[bin] + self.breaks[bin + 1]) / 2.0
    }

    pub(crate) fn end(&self, bin: usize) -> f64 {
        self.breaks[bin + 1]
    }

    pub(crate) fn points(&self) -> impl Iterator<Item = f64> + '_ {
        self.points.iter().copied()
    }

    /// Arithmetic finds the bin when widths are equal, and a table a bin close by otherwise.
    #[inline(always)]
    fn find(&self, x: f64) -> usize {
        let last = self.bins() - 1;
        if let Some(per_unit) = self.per_unit {
            let guess = (((x - self.breaks[0]) * per_unit) as u32 as usize).min(last);
            if (guess == 0 || self.breaks[guess] <= x)
                && (guess == last || x < self.breaks[guess + 1])
            {
                return guess;
            }
        } else if x < self.breaks[1] {
            return 0;
        } else if x < self.breaks[last] {
            let [ours, first] = [x, self.breaks[1]].map(|x| leading_bits(x - self.breaks[0]));
            let mut bin = self.guesses[ours - first] as usize;
            bin += usize::from(self.breaks[bin + 1] <= x);
            while self.breaks[bin + 1] <= x {
                bin += 1;
            }
            return bin;
        }
        self.breaks[1..=last].partition_point(|&b| b <= x)
    }

    #[inline(always)]
    fn slack(&self, x: f64) -> f64 {
        self.tolerance + if self.per_unit.is_some() { 0.0 } else { ROUNDING * x.abs() }
    }

    /// The bin `[a, b)` that holds `x`; the last one is closed.
    #[inline(always)]
    pub(crate) fn opening(&self, x: f64) -> usize {
        self.find(x + self.slack(x))
    }

    /// The bin `(a, b]` that holds `x`.
    #[inline(always)]
    pub(crate) fn closing(&self, x: f64) -> usize {
        self.find(x - self.slack(x))
    }

    #[inline(always)]
    pub(super) fn openings(&self, x: &[f64], out: &mut [u32]) {
        self.find_all(x, 1.0, out);
    }

    #[inline(always)]
    pub(super) fn closings(&self, x: &[f64], out: &mut [u32]) {
        self.find_all(x, -1.0, out);
    }

    /// Compiled on its own, the loop keeps the axis in registers.
    #[inline(never)]
    fn find_all(&self, x: &[f64], side: f64, out: &mut [u32]) {
        for (out, &x) in out.iter_mut().zip(x) {
            *out = self.find(x + side * self.slack(x)) as u32;
        }
    }

    #[inline(always)]
    pub(crate) fn span(&self, entry: f64, exit: f64) -> Span {
        self.span_in([self.opening(entry) as u32, self.closing(exit) as u32], entry, exit)
    }

    /// For a caller that knows the `opening` and the `closing` bin.
    #[inline(always)]
    pub(super) fn span_in(&self, [first, last]: [u32; 2], entry: f64, exit: f64) -> Span {
        let (first, last) = (first as usize, last.max(first) as usize);
        // Within one bin nothing is skipped. A branch on that could not be foreseen.
        let starts = [entry, self.breaks[first], self.breaks[last]];
        let is_long = usize::from(last > first);
        Span {
            first: first as u32,
            last: last as u32,
            skipped: entry - starts[is_long],
            reached: exit - starts[2 * is_long],
        }
    }
}

/// For each bin, the integral of a step function up to its start, and its height there.
#[derive(Clone, Default)]
pub(crate) struct Integral(Vec<(f64, f64)>);

impl Integral {
    #[inline(always)]
    pub fn load(&mut self, axis: &Axis, bins: usize, height: impl Fn(usize) -> f64) {
        let mut total = 0.0;
        self.0.clear();
        self.0.extend((0..bins).map(|bin| {
            let step = (total, height(bin));
            total += step.1 * axis.width(bin);
            step
        }));
    }

    #[inline(always)]
    pub fn over(&self, span: Span) -> f64 {
        let (first, last) = (self.0[span.first as usize], self.0[span.last as usize]);
        (last.0 - first.0) + (span.reached * last.1 - span.skipped * first.1)
    }

    /// `None` if a huge hazard before the span has taken the digits.
    #[inline(always)]
    pub fn surely_over(&self, span: Span) -> Option<f64> {
        let before = self.0[span.first as usize].0;
        Some(self.over(span)).filter(|total| total.is_finite() && *total > 1e-7 * before)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_error_does_not_move_a_time_off_its_break() {
        let axis = Axis::new(&[0.0, 0.1, 0.2, 0.3, 0.4]).unwrap();
        assert_eq!(axis.closing(0.1 + 0.2), 2);
        assert_eq!(axis.opening(0.7 - 0.4), 3);
        assert_eq!(axis.opening(0.4), 3);
        assert_eq!(Axis::steps_to_cover(0.0, 0.1 + 0.2, 0.1), 3.0);
    }

    #[test]
    fn unequal_bins_are_found_as_by_a_search() {
        let mut random = crate::testing::Random::new(1);
        for start in [-3.0, 0.0, 2000.0] {
            let mut breaks = random.column(300, |r| start + r.powi(3));
            breaks.sort_by(f64::total_cmp);
            let axis = Axis::new(&breaks).unwrap();
            for x in
                random.column(3000, |r| start + 1.1 * r.powi(3)).into_iter().chain(breaks.clone())
            {
                assert_eq!(axis.find(x), breaks[1..299].partition_point(|&b| b <= x));
            }
        }
    }

    #[test]
    fn a_span_splits_over_unequal_bins() {
        let axis = Axis::new(&[0.0, 1.0, 2.0, 10.0, 11.0]).unwrap();
        let pieces: Vec<_> = axis.span(1.5, 10.25).pieces(&axis).collect();
        assert_eq!(pieces, [(1, 0.5), (2, 8.0), (3, 0.25)]);
    }
}
