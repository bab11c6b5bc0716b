//! Spells under proportional hazards, at a cost that does not depend on their length.
//!
//! A running sum of the hazard gives a spell's cumulative hazard in two look-ups,
//! and a difference array spreads its risk over its bins in two updates.

use super::groups;
use super::{Chunk, Row, RowSums, Spells};
use crate::basis::SplineIntegrals;
use crate::bins::{Axis, Integral, Span};
use crate::vector::{axpy, unrolled};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// Sums of `exposure · weight · (1, x)` by bin.
#[derive(Default)]
pub(super) struct RiskTable {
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
        add_step(&mut self.steps, span.last, span.reached, weight, x);
        if span.first > 0 || span.skipped != 0.0 {
            add_step(&mut self.steps, span.first, span.skipped, -weight, x);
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

fn refill(values: &mut Vec<f64>, length: usize) {
    values.clear();
    values.resize(length, 0.0);
}

#[inline(always)]
fn add_step(steps: &mut [f64], bin: u32, into: f64, weight: f64, x: &[f64]) {
    let width = 1 + x.len();
    let (whole, part) = steps[bin as usize * 2 * width..][..2 * width].split_at_mut(width);
    whole[0] += weight;
    axpy(&mut whole[1..], weight, x);
    part[0] += weight * into;
    axpy(&mut part[1..], weight * into, x);
}

/// Memory that serves one chunk after another. The second of each pair is for a slope.
#[derive(Default)]
pub(super) struct Running {
    tables: [RiskTable; 2],
    integrals: [Integral; 2],
    by_spline: [SplineIntegrals; 2],
    among_x: Vec<f64>,
    risks: Vec<f64>,
    /// Each spell's covariates times its expected events.
    weighted: Vec<f64>,
}

#[inline(always)]
fn inner(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

impl Running {
    pub fn add_spells(
        &mut self,
        row: &mut Row,
        spells: &Spells,
        chunk: &Chunk,
        sums: &mut RowSums,
    ) {
        unrolled!(p = spells.width, [1 2 3 4 5 6 7 8], self.add_with_width(p, row, spells, chunk, sums));
    }

    #[inline(always)]
    fn add_with_width(
        &mut self,
        p: usize,
        row: &mut Row,
        spells: &Spells,
        chunk: &Chunk,
        sums: &mut RowSums,
    ) {
        let Self {
            tables: [table, table_change],
            integrals: [cumulative, cumulative_change],
            by_spline,
            among_x,
            risks,
            weighted,
        } = self;
        let (axis, sloped) = (&row.likelihood.grid.s, row.sloped);
        let (beta, beta_change) = (&row.predictor.beta[..p], &row.change.beta[..p]);
        let hazard_change = |bin: usize| row.hazard[bin] * row.change.surface(bin);
        let changing = if sloped { row.end } else { 0 };
        cumulative.load(axis, row.end, |bin| row.hazard[bin]);
        cumulative_change.load(axis, changing, hazard_change);
        table.clear(row.end, p);
        table_change.clear(changing, p);
        refill(among_x, p * p);
        if spells.groups > 0 {
            by_spline[0].load((&row.likelihood.s, axis), row.end, |bin| row.hazard[bin]);
            by_spline[1].load((&row.likelihood.s, axis), changing, hazard_change);
        }
        for run in spells.runs(chunk) {
            // Calls to `exp` get a loop of their own: each would empty the vector registers.
            let count = run.spells.len();
            risks.resize(count, 0.0);
            weighted.resize(count * p, 0.0);
            for (i, risk) in risks.iter_mut().enumerate() {
                *risk = inner(&run.covariates[i * p..][..p], beta)
                    + row.predictor.of_group(run.group(i));
            }
            for risk in risks.iter_mut() {
                *risk = risk.exp();
            }
            for (i, (spell, risk)) in run.spells.iter().zip(risks.iter()).enumerate() {
                let (x, risk) = (&run.covariates[i * p..][..p], spell.risk * risk);
                table.add(spell.span, risk, x);
                let mut expected = risk * cumulative.over(spell.span);
                if sloped {
                    let change = inner(x, beta_change) + row.change.of_group(run.group(i));
                    table_change.add(spell.span, risk * change, x);
                    expected = expected * change + risk * cumulative_change.over(spell.span);
                }
                for (out, x) in weighted[i * p..][..p].iter_mut().zip(x) {
                    *out = expected * x;
                }
            }
            if spells.groups > 0 {
                groups::add_run(row, (&run, risks), by_spline, sums);
            }
            matmul(
                MatMut::from_column_major_slice_mut(among_x, p, p),
                Accum::Add,
                MatRef::from_column_major_slice(weighted, p, count),
                MatRef::from_row_major_slice(run.covariates, count, p),
                1.0,
                Par::Seq,
            );
        }
        for j in 0..p {
            axpy(sums.corner(j), 1.0, &among_x[j * p..]);
        }
        let by_bin = &mut row.by_bin;
        table.for_each_bin(
            axis,
            p,
            #[inline(always)]
            |bin, totals| {
                let factor = if sloped { hazard_change(bin) } else { row.hazard[bin] };
                axpy(&mut by_bin[bin * (1 + p)..][..=p], factor, totals);
            },
        );
        table_change.for_each_bin(
            axis,
            p,
            #[inline(always)]
            |bin, totals| {
                axpy(&mut by_bin[bin * (1 + p)..][..=p], row.hazard[bin], totals);
            },
        );
    }
}
