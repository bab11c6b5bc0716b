//! A difference array, which spreads a spell's risk over its bins in two updates.

use crate::bins::{Axis, Span};
use crate::vector::{axpy, axpy_few};

/// Sums of `exposure · weight · (1, x)` by bin.
#[derive(Default)]
pub(crate) struct RiskTable {
    /// By bin: the totals that end there less those that begin there, then the same times the time into it.
    steps: Vec<f64>,
    staying: Vec<f64>,
}

impl RiskTable {
    pub fn clear(&mut self, bins: usize, columns: usize) {
        refill(&mut self.steps, bins * 2 * (1 + columns));
        refill(&mut self.staying, 1 + columns);
    }

    #[inline(always)]
    pub fn add(&mut self, span: Span, weight: f64, x: &[f64]) {
        self.add_apart(span, [weight; 2], x);
    }

    /// With one weight for the 1, and another for `x`.
    #[inline(always)]
    pub fn add_apart(&mut self, span: Span, weights: [f64; 2], x: &[f64]) {
        add_step(&mut self.steps, span.last, span.reached, weights, x);
        if span.first > 0 || span.skipped != 0.0 {
            add_step(&mut self.steps, span.first, span.skipped, weights.map(|x| -x), x);
        }
    }

    /// Visits the sums of each bin, and uses them up. It runs backwards, so that
    /// nothing cancels unless somebody enters late.
    #[inline(always)]
    pub fn for_each_bin(
        &mut self,
        axis: &Axis,
        columns: usize,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let width = 1 + columns;
        let staying = &mut self.staying[..width];
        for bin in (0..self.steps.len() / (2 * width)).rev() {
            let (whole, part) = self.steps[bin * 2 * width..][..2 * width].split_at_mut(width);
            axpy(part, axis.width(bin), staying);
            visit(bin, part);
            axpy(staying, 1.0, whole);
        }
    }
}

pub(super) fn refill(values: &mut Vec<f64>, length: usize) {
    values.clear();
    values.resize(length, 0.0);
}

#[inline(always)]
fn add_step(steps: &mut [f64], bin: u32, into: f64, [level, weight]: [f64; 2], x: &[f64]) {
    let width = 1 + x.len();
    let (whole, part) = steps[bin as usize * 2 * width..][..2 * width].split_at_mut(width);
    whole[0] += level;
    axpy_few(&mut whole[1..], weight, x);
    part[0] += level * into;
    axpy_few(&mut part[1..], weight * into, x);
}
