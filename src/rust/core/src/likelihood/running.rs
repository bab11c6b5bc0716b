//! Spells under proportional hazards, at a cost that does not depend on their length.
//!
//! A running sum of the hazard gives a spell's cumulative hazard in two look-ups,
//! and a difference array spreads its risk over its bins in two updates.

use super::{Chunk, Row, RowSums, Spells};
use crate::bins::{Axis, Span};
use crate::vector::{axpy, vectorised};

/// Sums of `exposure · weight · (1, x)` by bin.
pub(super) struct RiskTable {
    /// By bin: the totals that end there less those that begin there, then the same times the time into it.
    steps: Vec<f64>,
}

impl RiskTable {
    pub fn new(bins: usize, columns: usize) -> Self {
        Self { steps: vec![0.0; bins * 2 * (1 + columns)] }
    }

    #[inline(always)]
    pub fn add(&mut self, span: Span, weight: f64, x: &[f64]) {
        self.step(span.last, span.reached, weight, x);
        if span.first > 0 || span.skipped != 0.0 {
            self.step(span.first, span.skipped, -weight, x);
        }
    }

    #[inline(always)]
    fn step(&mut self, bin: u32, into: f64, weight: f64, x: &[f64]) {
        let width = 1 + x.len();
        let (whole, part) = self.steps[bin as usize * 2 * width..][..2 * width].split_at_mut(width);
        whole[0] += weight;
        axpy(&mut whole[1..], weight, x);
        part[0] += weight * into;
        axpy(&mut part[1..], weight * into, x);
    }

    /// Visits the sums of the bins below `end`. It runs backwards, so that nothing
    /// cancels unless somebody enters late.
    #[inline(always)]
    pub fn for_each_bin(mut self, axis: &Axis, end: usize, mut visit: impl FnMut(usize, &[f64])) {
        let width = self.steps.len() / (2 * axis.bins());
        let mut staying = vec![0.0; width];
        for (bin, steps) in self.steps.chunks_exact_mut(2 * width).enumerate().rev() {
            let (whole, part) = steps.split_at_mut(width);
            if bin < end {
                axpy(part, axis.width(bin), &staying);
                visit(bin, part);
            }
            axpy(&mut staying, 1.0, whole);
        }
    }
}

/// For each bin, the integral of a step function up to its start, and its height there.
struct Integral(Vec<(f64, f64)>);

impl Integral {
    fn new(axis: &Axis, height: impl Fn(usize) -> f64) -> Self {
        let mut total = 0.0;
        let steps = (0..axis.bins()).map(|bin| {
            let step = (total, height(bin));
            total += step.1 * axis.width(bin);
            step
        });
        Self(steps.collect())
    }

    #[inline(always)]
    fn over(&self, span: Span) -> f64 {
        let (first, last) = (self.0[span.first as usize], self.0[span.last as usize]);
        (last.0 - first.0) + (span.reached * last.1 - span.skipped * first.1)
    }
}

pub(super) fn add_spells(row: &mut Row, spells: &Spells, chunk: &Chunk, sums: &mut RowSums) {
    // With the number of columns known to the compiler, the loops over them unroll.
    macro_rules! for_widths {
        ($($width:literal)*) => {
            match spells.columns.len() {
                $($width => vectorised(#[inline(always)] || add_with_width($width, row, spells, chunk, sums)),)*
                width => vectorised(#[inline(always)] || add_with_width(width, row, spells, chunk, sums)),
            }
        };
    }
    for_widths!(1 2 3 4 5 6 7 8);
}

#[inline(always)]
fn inner(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

#[inline(always)]
fn add_with_width(p: usize, row: &mut Row, spells: &Spells, chunk: &Chunk, sums: &mut RowSums) {
    let axis = &row.likelihood.grid.s;
    let sloped = row.sloped;
    let (beta, beta_change) = (&row.predictor.beta[..p], &row.change.beta[..p]);
    let hazard_change = |bin: usize| row.hazard[bin] * row.change.surface(bin);
    let cumulative = Integral::new(axis, |bin| row.hazard[bin]);
    let cumulative_change = Integral::new(axis, hazard_change);
    let mut table = RiskTable::new(axis.bins(), p);
    let mut table_change = RiskTable::new(if sloped { axis.bins() } else { 0 }, p);
    let mut among_x = vec![0.0; p * p];
    let mut risks = Vec::new();
    for run in spells.runs(chunk) {
        // Calls to `exp` get a loop of their own: each would empty the vector registers.
        risks.clear();
        risks.extend((0..run.spells.len()).map(|i| inner(&run.covariates[i * p..][..p], beta)));
        for risk in &mut risks {
            *risk = f64::exp(*risk);
        }
        for (i, (spell, risk)) in run.spells.iter().zip(&risks).enumerate() {
            let (x, risk) = (&run.covariates[i * p..][..p], spell.risk * risk);
            table.add(spell.span, risk, x);
            let mut expected = risk * cumulative.over(spell.span);
            if sloped {
                let change = inner(x, beta_change);
                table_change.add(spell.span, risk * change, x);
                expected = expected * change + risk * cumulative_change.over(spell.span);
            }
            for j in 0..p {
                axpy(&mut among_x[j * p..][..p], expected * x[j], x);
            }
        }
    }
    for j in 0..p {
        axpy(sums.corner(j), 1.0, &among_x[j * p..]);
    }
    let by_bin = &mut row.by_bin;
    table.for_each_bin(axis, row.end, |bin, totals| {
        let factor = if sloped { hazard_change(bin) } else { row.hazard[bin] };
        axpy(&mut by_bin[bin * (1 + p)..], factor, totals);
    });
    if sloped {
        table_change.for_each_bin(axis, row.end, |bin, totals| {
            axpy(&mut by_bin[bin * (1 + p)..], row.hazard[bin], totals);
        });
    }
}
