//! B-splines on knots that are equally spaced in a [`Warp`] of the axis.

use crate::bins::{Axis, Span};
use crate::error::{require, Result};
use crate::vector::{axpy, dot};
use crate::warp::Warp;

/// Far above any use, and small enough for the splines at a point to live on the stack.
pub const MAX_DEGREE: usize = 10;

/// Room for the splines that are non-zero at one point.
pub type Local = [f64; MAX_DEGREE + 1];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Basis {
    pub(crate) warp: Warp,
    pub(crate) segments: usize,
    pub(crate) degree: usize,
}

impl Basis {
    pub fn new(warp: Warp, segments: usize, degree: usize) -> Result<Self> {
        require(segments > 0 && degree <= MAX_DEGREE, "bad basis size")?;
        Ok(Self { warp, segments, degree })
    }

    pub fn equal(min: f64, max: f64, segments: usize, degree: usize) -> Result<Self> {
        Self::new(Warp::new(min, max, &[])?, segments, degree)
    }

    /// What `new` was given.
    pub fn parts(&self) -> (&Warp, usize, usize) {
        (&self.warp, self.segments, self.degree)
    }

    /// The number of splines.
    pub fn size(&self) -> usize {
        self.segments + self.degree
    }

    /// The number of splines that are non-zero at one point.
    pub(crate) fn order(&self) -> usize {
        self.degree + 1
    }

    /// The mean width of a segment.
    fn step(&self) -> f64 {
        (self.warp.max - self.warp.min) / self.segments as f64
    }

    /// The ends of the segments.
    pub fn knots(&self) -> Vec<f64> {
        self.warp.cuts(self.warp.max, self.segments)
    }

    /// `x`, or the nearer end of the domain.
    #[inline(always)]
    pub(crate) fn clamp(&self, x: f64) -> f64 {
        x.clamp(self.warp.min, self.warp.max)
    }

    /// How many segments lie below `x`.
    #[inline(always)]
    pub(crate) fn position(&self, x: f64) -> f64 {
        if self.warp.is_straight() {
            (x - self.warp.min) / self.step()
        } else {
            self.warp.at(x) * self.segments as f64
        }
    }

    /// The segment that holds `x`, and how far into it `x` lies, from 0 to 1.
    #[inline(always)]
    pub(crate) fn locate(&self, x: f64) -> (usize, f64) {
        let position = self.position(x);
        // The nudge puts a point on a knot in the same segment in every time unit.
        let segment = ((position + 1e-11) as usize).min(self.segments - 1);
        (segment, position - segment as f64)
    }

    /// The non-zero splines at `fraction` of any segment: de Boor's recurrence.
    #[inline(always)]
    pub(crate) fn shape(&self, fraction: f64) -> Local {
        let mut values = Local::default();
        values[0] = 1.0;
        for degree in 1..=self.degree {
            let scale = 1.0 / degree as f64;
            let mut carried = 0.0;
            for (r, value) in values[..degree].iter_mut().enumerate() {
                let falling = *value * ((r + 1) as f64 - fraction) * scale;
                (*value, carried) = (carried + falling, *value - falling);
            }
            values[degree] = carried;
        }
        values
    }

    /// The index of the first non-zero spline at `x`, and the values from there.
    #[inline(always)]
    pub(crate) fn at(&self, x: f64) -> (usize, Local) {
        let (segment, fraction) = self.locate(x);
        (segment, self.shape(fraction))
    }

    /// The spline with these coefficients, at `x`.
    #[inline(always)]
    pub(crate) fn curve(&self, x: f64, coefficients: &[f64]) -> f64 {
        let (first, values) = self.at(x);
        dot(&values[..self.order()], &coefficients[first..])
    }

    /// The coefficients with which equally spaced splines add up to the identity.
    pub(crate) fn greville(&self) -> Vec<f64> {
        let shift = (self.degree as f64 - 1.0) / 2.0;
        (0..self.size()).map(|i| self.warp.min + (i as f64 - shift) * self.step()).collect()
    }

    /// The basis matrix by columns. A missing point gives a missing row.
    pub fn dense(&self, points: &[f64]) -> Vec<f64> {
        let n = points.len();
        let mut matrix = vec![0.0; n * self.size()];
        for (i, &x) in points.iter().enumerate() {
            let (first, values) = self.at(x);
            for (r, value) in values[..self.order()].iter().enumerate() {
                matrix[(first + r) * n + i] = if x.is_nan() { x } else { *value };
            }
        }
        matrix
    }
}

/// Splines evaluated at the midpoints of one axis. Each bin has a run of `order` of them, and no
/// run starts before that of an earlier bin unless the points fall.
#[derive(Clone)]
pub(crate) struct Design {
    size: usize,
    order: usize,
    first: Vec<usize>,
    values: Vec<f64>,
}

impl Design {
    pub fn new(basis: Basis, points: impl Iterator<Item = f64>) -> Self {
        let (mut first, mut values) = (Vec::new(), Vec::new());
        for x in points {
            let (index, local) = basis.at(x);
            first.push(index);
            values.extend_from_slice(&local[..basis.order()]);
        }
        Self { size: basis.size(), order: basis.order(), first, values }
    }

    /// From each bin's splines and their values, which must fit in a run.
    pub fn from_entries(
        [size, order]: [usize; 2],
        bins: impl Iterator<Item = impl Iterator<Item = (usize, f64)> + Clone>,
    ) -> Self {
        let (mut first, mut values) = (Vec::new(), Vec::new());
        for entries in bins {
            let lowest = entries.clone().fold(size - order, |lowest, entry| lowest.min(entry.0));
            let start = values.len();
            values.resize(start + order, 0.0);
            entries.for_each(|(k, value)| values[start + k - lowest] = value);
            first.push(lowest);
        }
        Self { size, order, first, values }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    #[inline(always)]
    pub fn order(&self) -> usize {
        self.order
    }

    pub fn bins(&self) -> usize {
        self.first.len()
    }

    #[inline(always)]
    pub fn row(&self, bin: usize) -> (usize, &[f64]) {
        self.row_of_order(bin, self.order)
    }

    /// `row`, for callers that know the order at compile time.
    #[inline(always)]
    pub fn row_of_order(&self, bin: usize, order: usize) -> (usize, &[f64]) {
        (self.first[bin], &self.values[bin * order..][..order])
    }

    /// The spline with these coefficients, in one bin.
    #[inline(always)]
    pub fn curve(&self, bin: usize, coefficients: &[f64]) -> f64 {
        // Cubic splines are the rule, and a known length unrolls the product.
        if self.order == 4 {
            let (first, values) = self.row_of_order(bin, 4);
            return dot(values, &coefficients[first..][..4]);
        }
        let (first, values) = self.row(bin);
        dot(values, &coefficients[first..])
    }
}

/// The integrals of a step function times each spline.
#[derive(Clone, Default)]
pub(crate) struct SplineIntegrals {
    totals: Vec<f64>,
    /// By bin: up to its start, for its own splines. Earlier ones have reached their totals.
    before: Vec<f64>,
    heights: Vec<f64>,
}

impl SplineIntegrals {
    #[inline(always)]
    pub fn load(
        &mut self,
        (design, axis): (&Design, &Axis),
        bins: usize,
        height: impl Fn(usize) -> f64,
    ) {
        self.heights.clear();
        self.heights.extend((0..bins).map(height));
        self.before.clear();
        self.totals.clear();
        self.totals.resize(design.size, 0.0);
        for (bin, height) in self.heights.iter().enumerate() {
            let (first, values) = design.row(bin);
            self.before.extend_from_slice(&self.totals[first..][..values.len()]);
            axpy(&mut self.totals[first..], height * axis.width(bin), values);
        }
    }

    #[inline(always)]
    pub fn height(&self, bin: usize) -> f64 {
        self.heights[bin]
    }

    /// Adds the integrals between the starts of two bins, from the first one's first spline on.
    #[inline(always)]
    pub fn add_between(
        &self,
        design: &Design,
        [from, to]: [usize; 2],
        weight: f64,
        out: &mut [f64],
    ) {
        let (start, end, order) = (design.row(from).0, design.row(to).0, design.order);
        if from < to {
            axpy(out, weight, &self.totals[start..end]);
            axpy(&mut out[end - start..], weight, &self.before[to * order..][..order]);
            axpy(out, -weight, &self.before[from * order..][..order]);
        }
    }

    /// Adds the integrals over a span.
    #[inline(always)]
    pub fn add(&self, design: &Design, span: Span, weight: f64, out: &mut [f64]) {
        let bins = [span.first as usize, span.last as usize];
        self.add_between(design, bins, weight, &mut out[design.row(bins[0]).0..]);
        for (bin, time) in bins.into_iter().zip([-span.skipped, span.reached]) {
            let (first, values) = design.row(bin);
            axpy(&mut out[first..], weight * time * self.heights[bin], values);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splines_sum_to_one_and_reproduce_a_line() {
        for degree in 1..=MAX_DEGREE {
            let basis = Basis::equal(-3.0, 11.0, 6, degree).unwrap();
            for x in [-3.0, -0.1, 4.0, 10.9, 11.0] {
                let (first, values) = basis.at(x);
                assert!((values.iter().sum::<f64>() - 1.0).abs() < 1e-14);
                assert!((dot(&values, &basis.greville()[first..]) - x).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn cubic_splines_at_a_knot_are_one_four_one() {
        let values = Basis::equal(0.0, 4.0, 4, 3).unwrap().shape(0.0);
        for (value, sixths) in values.iter().zip([1.0, 4.0, 1.0, 0.0]) {
            assert!((value - sixths / 6.0).abs() < 1e-15);
        }
    }
}
