//! Each record's share in the score.

use super::Fitted;
use crate::basis::SplineIntegrals;
use crate::bins::{ranges, Span};
use crate::vector::{axpy, dot, sum};
use crate::{Monitor, Result};
use rayon::prelude::*;

impl Fitted<'_> {
    /// The length of a record's score: over its own curve along `s`, then over the terms.
    pub(crate) fn line_size(&self) -> usize {
        self.bases.s.size() + self.first_group() - self.covariates.first_term(&self.bases)
    }

    #[inline(always)]
    fn add_in_bin(&self, (i, bin): (usize, usize), weight: f64, out: &mut [f64]) {
        let ((first, values), size) = (self.along_s.row(bin), self.bases.s.size());
        axpy(&mut out[first..], weight, values);
        if !self.terms.is_empty() {
            self.for_each_term(i, (self.row(i), bin), |k, b| out[size + k] += weight * b);
        }
    }

    /// Adds `weight · Σ μ b` over a span.
    #[inline(always)]
    fn add_expected(&self, i: usize, span: Span, weight: f64, out: &mut [f64]) {
        if self.has_running_sums() && self.terms.is_empty() {
            let row = self.row(i);
            let integrals = self.integrals[row].get_or_init(|| {
                let (mut integrals, axis) = (SplineIntegrals::default(), &self.grid.s);
                integrals.load((&self.along_s, axis), axis.bins(), |bin| {
                    self.hazard[self.grid.cell(row, bin)]
                });
                integrals
            });
            integrals.add(&self.along_s, span, weight * self.risk(i), out);
            return;
        }
        for (bin, mu) in self.pieces(i, span) {
            self.add_in_bin((i, bin), weight * mu, out);
        }
    }

    /// The weighted score of record `i` in its own curve along `s`, and in the terms.
    #[inline(always)]
    pub(crate) fn residual_splines(&self, i: usize, out: &mut [f64]) {
        let (records, axis) = (self.records, &self.grid.s);
        out.fill(0.0);
        records.for_each_part(
            i,
            #[inline(always)]
            |part| {
                let (span, weight) = (records.span_of(i, &part, axis), records.weight(i));
                self.add_expected(i, span, -weight * part.share, out);
                if part.has_window() {
                    let (window, share) = (axis.span(part.exit, part.until), part.window_share);
                    let odds = self.odds(i, share * self.expected(i, window));
                    self.add_expected(i, window, weight * share * odds, out);
                } else if records.regions.is_some() {
                    self.add_expected(i, span, weight * self.ratio(i, self.expected(i, span)), out);
                } else {
                    self.add_in_bin(
                        (i, span.last as usize),
                        weight * part.events * self.share(i),
                        out,
                    );
                }
            },
        );
    }

    /// Adds such a score of record `i` to one in the border.
    #[inline(always)]
    pub(crate) fn add_to_border(&self, i: usize, score: &[f64], out: &mut [f64]) {
        let (curve, of_terms) = score.split_at(self.bases.s.size());
        axpy(&mut out[self.covariates.first_term(&self.bases)..], 1.0, of_terms);
        let (x, total) = (&self.covariates.proportional, sum(curve));
        out.iter_mut().zip(x).for_each(|(out, x)| *out += total * x[i]);
        for (effect, z) in self.covariates.varying.iter().enumerate() {
            axpy(&mut out[x.len() + effect * curve.len()..], z[i], curve);
        }
        if let Some(group) = self.covariates.group(i) {
            out[self.first_group() + group] += total;
        }
    }

    /// For each cluster, its score times each of `vectors`, by rows.
    pub fn projected_scores(&self, vectors: &[&[f64]], monitor: &Monitor) -> Result<Vec<f64>> {
        let (count, size) = (vectors.len(), self.bases.s.size());
        let parts = ranges(self.records.count(), 1 << 12).into_par_iter().map(|range| {
            let (mut residuals, mut curve) = (vec![0.0; self.line_size()], vec![0.0; size]);
            let mut found = Vec::with_capacity(range.len() * count);
            for i in range {
                monitor.check()?;
                self.residual_splines(i, &mut residuals);
                for vector in vectors {
                    let border = &vector[self.bases.surface()..];
                    self.bases.along_s(self.lateral.row(self.row(i)), vector, &mut curve);
                    let curves = border[self.covariates.proportional.len()..].chunks_exact(size);
                    self.covariates
                        .varying
                        .iter()
                        .zip(curves)
                        .for_each(|(z, x)| axpy(&mut curve, z[i], x));
                    let (own, of_terms) = residuals.split_at(size);
                    let terms = dot(of_terms, &border[self.covariates.first_term(&self.bases)..]);
                    found.push(dot(&curve, own) + self.effect(i, border) * sum(own) + terms);
                }
            }
            Ok(found)
        });
        let mut sums = vec![0.0; self.records.clusters() * count];
        for (i, found) in
            parts.collect::<Result<Vec<_>>>()?.concat().chunks_exact(count).enumerate()
        {
            axpy(&mut sums[self.records.cluster(i) * count..], 1.0, found);
        }
        Ok(sums)
    }
}
