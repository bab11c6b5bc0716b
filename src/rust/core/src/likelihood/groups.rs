//! What a group's effect shares with the surface: each spell's expected events under each
//! `s`-spline, from running sums.

use super::spells::Run;
use super::{Row, RowSums};
use crate::bins::Span;
use crate::vector::{axpy, dot, sum};

/// By bin, the integral up to its start of a hazard times each spline.
#[derive(Default)]
pub(super) struct SplineIntegrals {
    before: Vec<f64>,
    heights: Vec<f64>,
}

impl SplineIntegrals {
    #[inline(always)]
    pub fn load(&mut self, row: &Row, bins: usize, height: impl Fn(usize) -> f64) {
        let (design, size) = (&row.likelihood.s, row.likelihood.dimensions.s);
        self.heights.clear();
        self.heights.extend((0..bins).map(height));
        self.before.clear();
        self.before.resize(size, 0.0);
        for (bin, height) in self.heights.iter().enumerate() {
            self.before.extend_from_within(bin * size..);
            let ((first, values), width) = (design.row(bin), row.likelihood.grid.s.width(bin));
            axpy(&mut self.before[(bin + 1) * size + first..], height * width, values);
        }
    }

    /// Adds the integral over a span, and returns its sum over the splines.
    #[inline(always)]
    fn add(&self, row: &Row, span: Span, weight: f64, out: &mut [f64]) -> f64 {
        let mut up_to = |bin: usize, into: f64, weight: f64| {
            let (first, values) = row.likelihood.s.row(bin);
            let before = &self.before[bin * out.len()..][..first + values.len()];
            axpy(out, weight, before);
            axpy(&mut out[first..], weight * into * self.heights[bin], values);
            weight * (sum(before) + into * self.heights[bin])
        };
        let is_late = span.first > 0 || span.skipped != 0.0;
        up_to(span.last as usize, span.reached, weight)
            + if is_late { up_to(span.first as usize, span.skipped, -weight) } else { 0.0 }
    }
}

/// `risks` holds `exp(x'β + b)` for each spell. The second of the `integrals` is for a slope.
#[inline(always)]
pub(super) fn add_run(
    row: &Row,
    (run, risks): (&Run, &[f64]),
    integrals: &[SplineIntegrals; 2],
    sums: &mut RowSums,
) {
    let (size, p) = (row.likelihood.dimensions.s, row.predictor.beta.len());
    for (i, (spell, risk)) in run.spells.iter().zip(risks).enumerate() {
        let Some(group) = run.group(i) else { continue };
        let (x, risk) = (&run.covariates[i * p..][..p], spell.risk * risk);
        let (splines, rest) = sums.group(group).split_at_mut(size);
        let expected = if row.sloped {
            let change = dot(x, &row.change.beta) + row.change.groups[group];
            integrals[0].add(row, spell.span, risk * change, splines)
                + integrals[1].add(row, spell.span, risk, splines)
        } else {
            integrals[0].add(row, spell.span, risk, splines)
        };
        axpy(rest, expected, x);
        rest[p] += expected;
        rest[p + 1] -= expected;
    }
}
