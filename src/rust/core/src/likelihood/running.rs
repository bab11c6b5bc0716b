//! Spells under proportional hazards, at a cost that does not depend on their length.
//!
//! A running sum of the hazard gives a spell's cumulative hazard in two look-ups,
//! and a [`RiskTable`] takes its risk in two updates.

use super::pairs::Pairs;
use super::risk_table::{refill, RiskTable};
use super::spells::{Run, Spell};
use super::windows::{derivatives, Chances};
use super::{Chunk, Row, RowSums, Spells};
use crate::basis::SplineIntegrals;
use crate::bins::{Integral, Span};
use crate::elementary::exp;
use crate::vector::{axpy, axpy_few, prefetch, unrolled};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// Memory that serves one chunk after another. The second of each pair is for a slope.
#[derive(Default)]
pub(super) struct Running {
    tables: [RiskTable; 2],
    integrals: [Integral; 2],
    by_spline: [SplineIntegrals; 2],
    chances: Chances,
    pairs: Pairs,
    among_x: Vec<f64>,
    /// For each spell of a run: `exp(x'β + b)`, the change in its logarithm, the spell's weight
    /// in the information among the `x`, and its covariates times that.
    risks: Vec<f64>,
    changes: Vec<f64>,
    totals: Vec<f64>,
    weighted: Vec<f64>,
}

#[inline(always)]
fn inner(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

impl Running {
    /// Windows too, unless they are a table's cells.
    pub fn add_spells(
        &mut self,
        row: &mut Row,
        spells: &Spells,
        chunk: &Chunk,
        sums: &mut RowSums,
    ) {
        let (axis, p, sloped) = (&row.likelihood.grid.s, spells.width, row.sloped);
        let hazard_change = |bin: usize| row.hazard[bin] * row.change.surface(bin);
        let changing = if sloped { row.end } else { 0 };
        self.integrals[0].load(axis, row.end, |bin| row.hazard[bin]);
        self.integrals[1].load(axis, changing, hazard_change);
        self.tables[0].clear(row.end, p);
        self.tables[1].clear(changing, p);
        refill(&mut self.among_x, p * p);
        if spells.groups > 0 || spells.windows {
            self.by_spline[0].load((row.design, axis), row.end, |bin| row.hazard[bin]);
            self.by_spline[1].load((row.design, axis), changing, hazard_change);
        }
        let mut runs = spells.runs(chunk).peekable();
        while let Some(run) = runs.next() {
            let run = (&run, runs.peek().unwrap_or(&run));
            if sloped || row.positive || spells.groups > 0 {
                unrolled!(p = p, [1 2 3 4 6], self.add_run::<false>(p, row, run, sums));
            } else {
                unrolled!(p = p, [1 2 3 4 5 6 7 8], self.add_run::<true>(p, row, run, sums));
            }
        }
        self.pairs.finish((row.design, &self.by_spline[..=usize::from(sloped)]), sums);
        for j in 0..p {
            axpy(sums.corner(j), 1.0, &self.among_x[j * p..]);
        }
        let by_bin = &mut row.by_bin;
        unrolled!(p = p, [1 2 3 4 5 6 7 8], {
            for (k, table) in self.tables.iter_mut().enumerate() {
                table.for_each_bin(
                    axis,
                    p,
                    #[inline(always)]
                    |bin, totals| {
                        let factor = if sloped && k == 0 { hazard_change(bin) } else { row.hazard[bin] };
                        axpy(&mut by_bin[bin * (1 + p)..][..=p], factor, totals);
                    },
                );
            }
        });
    }

    /// Most passes are `PLAIN`: for the observed information, without groups.
    #[inline(always)]
    fn add_run<const PLAIN: bool>(
        &mut self,
        p: usize,
        row: &Row,
        (run, next): (&Run, &Run),
        sums: &mut RowSums,
    ) {
        let count = run.spells.len();
        let predictors = [(&mut self.risks, &row.predictor), (&mut self.changes, &row.change)];
        for (values, of) in predictors.into_iter().take(1 + usize::from(!PLAIN && row.sloped)) {
            values.resize(count, 0.0);
            for (i, value) in values.iter_mut().enumerate() {
                *value = inner(&run.covariates[i * p..][..p], &of.beta[..p])
                    + of.of_group(run.group(i).filter(|_| !PLAIN));
            }
        }
        self.risks.iter_mut().for_each(|risk| *risk = exp(*risk));
        refill(&mut self.totals, count);
        for (i, spell) in run.spells.iter().enumerate() {
            // Runs are too short for the processor to see the next one coming.
            prefetch(next.covariates.get(i * p));
            prefetch(next.spells.get(i));
            prefetch(run.windows.get(i));
            prefetch(run.stays.get(i));
            self.add_time::<PLAIN>(p, row, (run, i), spell, sums);
        }
        for stay in run.stays {
            self.add_time::<PLAIN>(p, row, (run, stay.owner - run.start), &stay.spell, sums);
        }
        self.add_windows::<PLAIN>(p, row, run, sums);
        refill(&mut self.weighted, count * p);
        for (i, total) in self.totals.iter().enumerate() {
            axpy_few(&mut self.weighted[i * p..], *total, &run.covariates[i * p..][..p]);
        }
        matmul(
            MatMut::from_column_major_slice_mut(&mut self.among_x, p, p),
            Accum::Add,
            MatRef::from_column_major_slice(&self.weighted, p, count),
            MatRef::from_row_major_slice(run.covariates, count, p),
            1.0,
            Par::Seq,
        );
    }

    #[inline(always)]
    fn add_time<const PLAIN: bool>(
        &mut self,
        p: usize,
        row: &Row,
        (run, i): (&Run, usize),
        spell: &Spell,
        sums: &mut RowSums,
    ) {
        let (x, risk) = (&run.covariates[i * p..][..p], spell.risk * self.risks[i]);
        self.tables[0].add(spell.span, risk, x);
        let (mut total, mut change) = (risk * self.integrals[0].over(spell.span), 0.0);
        if !PLAIN && row.sloped {
            change = self.changes[i];
            self.tables[1].add(spell.span, risk * change, x);
            total = total * change + risk * self.integrals[1].over(spell.span);
        }
        self.totals[i] += total;
        if let Some(group) = run.group(i).filter(|_| !PLAIN) {
            self.add_to_group(
                row,
                (spell.span, x),
                [risk, risk * change],
                [total, -total],
                sums.group(group),
            );
        }
    }

    #[inline(always)]
    fn add_windows<const PLAIN: bool>(
        &mut self,
        p: usize,
        row: &Row,
        run: &Run,
        sums: &mut RowSums,
    ) {
        let (risks, cumulative) = (&self.risks, &self.integrals[0]);
        self.chances.load(run.windows, |window| {
            risks[window.owner - run.start] * window.spell.risk * cumulative.over(window.spell.span)
        });
        let (mut few, mut many, mut value) = ([0.0; 8], vec![0.0; if p > 8 { p } else { 0 }], 0.0);
        // A short array stays in registers.
        let surplus = if p > 8 { &mut many[..] } else { &mut few[..p] };
        for (k, window) in run.windows.iter().enumerate() {
            let (i, span, own) = (window.owner - run.start, window.spell.span, self.chances.own[k]);
            let (x, risk) = (&run.covariates[i * p..][..p], window.spell.risk * self.risks[i]);
            let [g1, g2, g3, positive] =
                derivatives(self.chances.odds[k], own).map(|g| window.weight * g);
            // The weights of time at risk, of the outer product, and of time at risk against `x`.
            let (time, outer) = if !PLAIN && row.positive { (0.0, positive) } else { (-g1, -g2) };
            let both = time + outer * own;
            self.tables[0].add_apart(span, [risk * time, risk * both], x);
            let (mut total, mut products, mut moved) = (both * own, [outer, 0.0], 0.0);
            if !PLAIN && row.sloped {
                let change = self.changes[i];
                let own_change = own * change + risk * self.integrals[1].over(span);
                let (time_change, outer_change) = (outer * own_change, -g3 * own_change);
                let both_change = 2.0 * time_change + outer_change * own;
                moved = both_change + both * change;
                self.tables[1].add_apart(
                    span,
                    [risk * (time_change + time * change), risk * moved],
                    x,
                );
                total = both_change * own + both * own_change;
                products = [outer_change + 2.0 * outer * change, outer];
            } else {
                // The projection takes all that the table holds for time at risk.
                value += time * own + window.weight * self.chances.values[k];
                axpy_few(&mut surplus[..p], outer * own * own, x);
            }
            self.totals[i] += total;
            let curves = (row.design, &self.by_spline[..=usize::from(!PLAIN && row.sloped)]);
            self.pairs.add(span, products.map(|weight| weight * risk * risk), curves, sums);
            if let Some(group) = run.group(i).filter(|_| !PLAIN) {
                self.add_to_group(
                    row,
                    (span, x),
                    [risk * both, risk * moved],
                    [total, -time * own],
                    sums.group(group),
                );
            }
        }
        sums.value += value;
        axpy(&mut sums.score[row.shape.s..], 1.0, surplus);
    }

    /// Adds time at risk with a `weight` and its change to the sums of a group, whose own
    /// information and score grow by `total` and `score`.
    #[inline(always)]
    fn add_to_group(
        &self,
        row: &Row,
        (span, x): (Span, &[f64]),
        [weight, change]: [f64; 2],
        [total, score]: [f64; 2],
        out: &mut [f64],
    ) {
        let (splines, rest) = out.split_at_mut(row.shape.s);
        if row.sloped {
            self.by_spline[0].add(row.design, span, change, splines);
        }
        self.by_spline[usize::from(row.sloped)].add(row.design, span, weight, splines);
        axpy(rest, total, x);
        rest[x.len()] += total;
        rest[x.len() + 1] += score;
    }
}
