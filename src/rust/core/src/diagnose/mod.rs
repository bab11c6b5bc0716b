//! A finished fit against its data: counts by stretch, residuals, and proportional hazards.

mod counts;
mod product_limit;
mod proportional;
mod residuals;
mod scores;
mod stretches;
mod windows;

pub use counts::{count, Counts};
pub use product_limit::product_limit;
pub use proportional::test_proportional;
pub use residuals::residuals;
pub use stretches::Stretch;
pub(crate) use stretches::{worst_run, BEYOND_CHANCE};

use crate::basis::{Design, SplineIntegrals};
use crate::bins::{Grid, Integral, Records, Span};
use crate::elementary::exp;
use crate::error::{require, Result};
use crate::lateral::{Bases, Lateral};
use crate::likelihood::Covariates;
use crate::terms::Tabled;
use crate::vector::{axpy, prefetch, vectorised};
use rayon::prelude::*;
use std::sync::OnceLock;

/// The fitted hazard of each record, as a step function on some grid.
pub struct Fitted<'a> {
    pub(crate) records: &'a Records<'a>,
    covariates: &'a Covariates<'a>,
    grid: &'a Grid,
    pub(crate) bases: Bases,
    pub(crate) lateral: Lateral,
    along_s: Design,
    /// The surface by cell.
    eta: Vec<f64>,
    /// The linear predictor of the first record, and the hazard by cell that goes with it.
    /// With a covariate like calendar year, `exp(eta)` alone would overflow.
    level: f64,
    hazard: Vec<f64>,
    /// The factor of `hazard` for each record, without its time-varying effects.
    risks: Vec<f64>,
    border: &'a [f64],
    /// Each time-varying effect by bin.
    curves: Vec<f64>,
    terms: Vec<Tabled>,
    /// Each column of a term, with its effect by cell.
    by_cell: Vec<(&'a [f64], Vec<f64>)>,
    /// Of `hazard`, for the rows that have been asked for.
    integrals: Vec<OnceLock<SplineIntegrals>>,
    cumulative: Vec<OnceLock<Integral>>,
}

impl<'a> Fitted<'a> {
    /// `eta` is the surface by cell, and `border` the other coefficients.
    pub fn new(
        (records, covariates): (&'a Records<'a>, &'a Covariates<'a>),
        (grid, bases): (&'a Grid, Bases),
        (eta, border): (Vec<f64>, &'a [f64]),
    ) -> Result<Self> {
        records.check()?;
        require(records.count() > 0, "no records")?;
        let (x, z) = (&covariates.proportional, &covariates.varying);
        require(
            x.iter()
                .chain(z)
                .chain(&covariates.group)
                .copied()
                .chain(covariates.of_terms())
                .all(|x| x.len() == records.count()),
            "unequal covariates",
        )?;
        require(
            eta.len() == grid.cells() && border.len() >= covariates.first_group(&bases),
            "wrong coefficients",
        )?;
        let (along_s, hazard) = (Design::new(bases.s, grid.s.points()), Vec::new());
        let lateral = Lateral::new(&bases, grid);
        let effects = border[x.len()..].chunks_exact(bases.s.size()).take(z.len());
        let by_bin =
            |effect| (0..grid.s.bins()).map(|bin| along_s.curve(bin, effect)).collect::<Vec<_>>();
        let curves = effects.flat_map(by_bin).collect();
        let terms = Tabled::all(&covariates.terms, grid);
        let by_cell = covariates.terms.iter().zip(&terms).filter_map(|(term, tabled)| {
            let (column, mut effect) = (term.column?, vec![0.0; grid.cells()]);
            tabled.add_to(grid, &border[covariates.first_term(&bases)..], &mut effect);
            Some((column, effect))
        });
        let mut fitted = Self {
            by_cell: by_cell.collect(),
            terms,
            records,
            covariates,
            grid,
            bases,
            lateral,
            along_s,
            eta,
            level: 0.0,
            hazard,
            risks: Vec::new(),
            border,
            curves,
            integrals: vec![OnceLock::new(); grid.rows()],
            cumulative: vec![OnceLock::new(); grid.rows()],
        };
        fitted.level = fitted.linear(0);
        fitted.hazard = fitted.eta.iter().map(|eta| (eta + fitted.level).exp()).collect();
        fitted.risks = fitted.all_risks();
        Ok(fitted)
    }

    fn all_risks(&self) -> Vec<f64> {
        const SIZE: usize = 1 << 12;
        let Covariates { proportional, group, .. } = self.covariates;
        let mut risks = vec![0.0; self.records.count()];
        risks.par_chunks_mut(SIZE).enumerate().for_each(|(k, out)| {
            vectorised(
                #[inline(always)]
                || {
                    let columns = proportional.iter().zip(self.border);
                    for (x, beta) in columns.chain(self.records.offset.iter().zip(&[1.0])) {
                        axpy(out, *beta, &x[k * SIZE..]);
                    }
                    for (out, i) in out.iter_mut().zip(k * SIZE..).filter(|_| group.is_some()) {
                        *out += self.of_group(i, self.border);
                    }
                    out.iter_mut().for_each(|out| *out = exp(*out - self.level));
                },
            )
        });
        risks
    }

    /// The number of coefficients.
    pub(crate) fn size(&self) -> usize {
        self.bases.surface() + self.border.len()
    }

    fn first_group(&self) -> usize {
        self.covariates.first_group(&self.bases)
    }

    /// Visits the coefficients of the terms that are not zero for record `i` in a cell.
    #[inline(always)]
    fn for_each_term(&self, i: usize, cell: (usize, usize), mut visit: impl FnMut(usize, f64)) {
        for (term, tabled) in self.covariates.terms.iter().zip(&self.terms) {
            let z = term.column.map_or(1.0, |z| z[i]);
            tabled.for_each(cell, |k, b| visit(k, z * b));
        }
    }

    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> usize {
        self.records.row(i, self.grid)
    }

    /// For a caller that takes the records out of their order.
    #[inline(always)]
    pub(crate) fn prefetch(&self, i: usize) {
        self.records.prefetch(i);
        prefetch(self.risks.get(i));
        for column in self.covariates.proportional.iter().chain(&self.records.u) {
            prefetch(column.get(i));
        }
    }

    /// `x'β` and the group's effect for record `i`, under any border.
    #[inline(always)]
    fn effect(&self, i: usize, border: &[f64]) -> f64 {
        let terms = self.covariates.proportional.iter().zip(border);
        terms.map(|(x, beta)| x[i] * beta).sum::<f64>() + self.of_group(i, border)
    }

    #[inline(always)]
    fn of_group(&self, i: usize, border: &[f64]) -> f64 {
        self.covariates.group(i).map_or(0.0, |group| border[self.first_group() + group])
    }

    #[inline(always)]
    fn linear(&self, i: usize) -> f64 {
        self.effect(i, self.border) + self.records.offset(i)
    }

    #[inline(always)]
    fn risk(&self, i: usize) -> f64 {
        self.risks[i]
    }

    /// Each bin of a span of record `i`, with the events expected there at a weight of one.
    #[inline(always)]
    fn pieces(&self, i: usize, span: Span) -> impl Iterator<Item = (usize, f64)> + '_ {
        let (row, linear, risk) = (self.row(i), self.linear(i), self.risk(i));
        let curves = &self.curves;
        self.records.times(i, span, &self.grid.s).map(move |(bin, time)| {
            let cell = self.grid.cell(row, bin);
            // A runaway fit can overflow in one factor and underflow in the other.
            if self.is_proportional() && risk.is_normal() && self.hazard[cell].is_normal() {
                return (bin, time * risk * self.hazard[cell]);
            }
            let curves =
                self.covariates.varying.iter().zip(curves.chunks_exact(self.grid.s.bins()));
            let terms = self.by_cell.iter().map(|(z, effect)| z[i] * effect[cell]);
            let varying: f64 = curves.map(|(z, curve)| z[i] * curve[bin]).chain(terms).sum();
            (bin, time * (self.eta[cell] + linear + varying).exp())
        })
    }

    /// The excess's share in the hazard at the exit of record `i`; one without a background.
    #[inline(always)]
    fn share(&self, i: usize) -> f64 {
        let Some(rates) = self.records.background.filter(|_| self.records.event[i] > 0.0) else {
            return 1.0;
        };
        let last = self.records.span(i, &self.grid.s).last as usize;
        let time = self.records.regions.map_or(1.0, |_| self.records.exposure(i));
        let excess = self.expected(i, Span::within(last, 1.0)) / time;
        if rates[i] > 0.0 {
            excess / (excess + rates[i])
        } else {
            1.0
        }
    }

    /// The derivative of `log(1 - exp(-Δ))` in the events `delta` that are expected in a window.
    #[inline(always)]
    fn odds(&self, i: usize, delta: f64) -> f64 {
        (delta + self.records.background_in_window(i)).exp_m1().recip()
    }

    /// The events of a region, as far as they are an excess, over the `expected` ones.
    fn ratio(&self, i: usize, expected: f64) -> f64 {
        if self.records.event[i] > 0.0 {
            self.records.event[i] * self.share(i) / expected
        } else {
            0.0
        }
    }

    fn expected(&self, i: usize, span: Span) -> f64 {
        self.expected_in(i, self.row(i), span)
    }

    /// Whether each record's hazard is a multiple of its row's, and has the time of its span.
    #[inline(always)]
    fn has_running_sums(&self) -> bool {
        self.is_proportional() && self.records.regions.is_none()
    }

    #[inline(always)]
    fn is_proportional(&self) -> bool {
        self.covariates.varying.is_empty() && self.by_cell.is_empty()
    }

    /// For a caller that knows the record's `row`.
    #[inline(always)]
    fn expected_in(&self, i: usize, row: usize, span: Span) -> f64 {
        if self.has_running_sums() && self.risk(i).is_normal() {
            let cumulative = self.cumulative[row].get_or_init(|| {
                let (mut integral, axis) = (Integral::default(), &self.grid.s);
                integral.load(axis, axis.bins(), |bin| self.hazard[self.grid.cell(row, bin)]);
                integral
            });
            if let Some(total) = cumulative.surely_over(span) {
                return self.risk(i) * total;
            }
        }
        self.walk(i, span)
    }

    #[inline(never)]
    fn walk(&self, i: usize, span: Span) -> f64 {
        self.pieces(i, span).map(|piece| piece.1).sum()
    }
}
