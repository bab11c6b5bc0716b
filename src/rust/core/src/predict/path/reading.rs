//! The values, gradients and variances at the spot that a path has reached.

use super::{Path, Quantity};
use crate::predict::curve::Prepared;
use crate::vector::{axpy, dot};

impl Path<'_> {
    #[inline(always)]
    pub fn value(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::LogHazard(c) => {
                let (first, splines) = &self.spot.splines[c];
                dot(&splines[..self.causes[c].s.order()], &self.curves[c].coefficients[*first..])
                    + self.curves[c]
                        .diagonal
                        .map_or(0.0, |x| x.value(self.spot.s, (*first, splines)))
                    + self.curves[c].beside.as_ref().map_or(0.0, |x| x.value(self.spot.s))
            }
            Quantity::Cumulative(c) => self.state.cumulative[c],
            Quantity::Total => self.state.cumulative.iter().sum(),
            Quantity::Occupancy(k) => self.state.occupancy[k],
        }
    }

    /// Fills `gradient` with that of a weighted sum under cause `c`, and returns the splines
    /// that it covers.
    #[inline(always)]
    fn load_gradient(&mut self, terms: &[(Quantity, f64)], c: usize) -> std::ops::Range<usize> {
        let (first, splines) = &self.spot.splines[c];
        let diagonal = &self.curves[c].diagonal;
        let Prepared { cause, s, .. } = &self.causes[c];
        // A table's cell may have been fitted beyond the spot.
        let reach = if cause.hazard.cells.is_empty() { first + s.order() } else { s.size() };
        let beside = &self.curves[c].beside;
        let count = if beside.is_some() {
            self.causes[c].room()
        } else {
            reach * diagonal.map_or(1, |x| x.width())
        };
        let stored = |slot: usize| {
            &self.state.gradients[(c * (1 + self.occupied.len()) + slot) * self.splines..][..count]
        };
        let (out, mut start) = (&mut self.gradient[..count], count);
        out.fill(0.0);
        for &(quantity, weight) in terms {
            start = start.min(match quantity {
                Quantity::LogHazard(k) | Quantity::Cumulative(k) if k != c => count,
                Quantity::LogHazard(_) => {
                    if let Some(beside) = beside {
                        beside.add_gradient(
                            self.spot.s,
                            weight,
                            &mut out[self.causes[c].first_term()..],
                        );
                    }
                    if let Some(diagonal) = diagonal {
                        diagonal.add_gradient(self.spot.s, (*first, splines), weight, out);
                        0
                    } else {
                        axpy(&mut out[*first..], weight, &splines[..s.order()]);
                        *first
                    }
                }
                Quantity::Cumulative(_) | Quantity::Total => {
                    axpy(out, weight, stored(0));
                    0
                }
                Quantity::Occupancy(k) => {
                    axpy(out, weight, stored(1 + k));
                    axpy(out, -weight * self.state.occupancy[k], stored(0));
                    0
                }
            });
        }
        start..count
    }

    #[inline(always)]
    pub fn variance(&mut self, quantity: Quantity) -> f64 {
        let mut total = 0.0;
        for c in 0..self.curves.len() {
            let range = self.load_gradient(&[(quantity, 1.0)], c);
            if !range.is_empty() {
                total += self.curves[c].variance(range.start, &self.gradient[range]);
            }
        }
        if total < 0.0 {
            0.0
        } else {
            total
        }
    }

    /// Adds the gradient of a weighted sum, in the coefficients of each cause in turn.
    #[inline(always)]
    pub fn add_gradient(&mut self, terms: &[(Quantity, f64)], mut out: &mut [f64]) {
        if self.splines == 0 {
            return;
        }
        for c in 0..self.curves.len() {
            let (range, ours);
            (ours, out) = out.split_at_mut(self.curves[c].coefficient_count());
            range = self.load_gradient(terms, c);
            self.curves[c].add_to_coefficients(range.start, &self.gradient[range], ours);
        }
    }

    /// The length of a gradient along the life line, for all causes.
    pub fn room(&self) -> usize {
        self.causes.iter().map(Prepared::room).sum()
    }

    /// Writes such a gradient over zeros. Sums of many are cheaper here than over the coefficients.
    #[inline(always)]
    pub fn write_line_gradient(&mut self, quantity: Quantity, mut out: &mut [f64]) {
        for c in 0..self.curves.len() {
            let range = self.load_gradient(&[(quantity, 1.0)], c);
            out[range.clone()].copy_from_slice(&self.gradient[range]);
            out = &mut out[self.causes[c].room()..];
        }
    }

    /// Adds such a gradient to one over the coefficients.
    #[inline(always)]
    pub fn spread(&self, mut gradient: &[f64], mut out: &mut [f64]) {
        for curve in &self.curves {
            let (own, ours);
            (own, gradient) = gradient.split_at(curve.shared.room());
            (ours, out) = out.split_at_mut(curve.coefficient_count());
            curve.add_to_coefficients(0, own, ours);
        }
    }
}
