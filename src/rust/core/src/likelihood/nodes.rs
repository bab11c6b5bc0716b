//! Running sums with one time-varying effect of a continuous column.
//!
//! `exp(z β(s))` is interpolated in `z`, over so many Chebyshev nodes that the error is about
//! 1e-11. Each spell is then a mixture of spells at the nodes, where the hazard is a curve
//! that the whole row shares.

use super::risk_table::RiskTable;
use super::{Chunk, Row, RowSums, Spells};
use crate::bins::Span;
use crate::vector::{axpy, dot, sum, unrolled};
use std::f64::consts::PI;

/// More nodes would cost as much as a walk through the bins.
const MOST_NODES: usize = 28;

#[derive(Default)]
pub(super) struct Nodes {
    places: Vec<f64>,
    barycentric: Vec<f64>,
    /// The second of each pair is for a slope. By bin: the integral up to its start at each
    /// node, and then the height there.
    integrals: [Vec<f64>; 2],
    tables: [RiskTable; 2],
}

/// How many nodes interpolate `z³ exp(z)` for `|z|` up to `reach`; a multiple of four.
fn count_nodes(reach: f64) -> usize {
    let mut error = 2.0 * reach.exp();
    let enough = (1..=MOST_NODES).find(|&count| {
        error *= reach / 2.0 / count as f64;
        error < 1e-11
    });
    enough.map_or(usize::MAX, |count| (count + 3).next_multiple_of(4))
}

impl Nodes {
    /// False if the chunk is too small, or its effect too strong, for this to pay.
    pub fn add_spells(
        &mut self,
        row: &mut Row,
        spells: &Spells,
        chunk: &Chunk,
        sums: &mut RowSums,
    ) -> bool {
        let values = spells.runs(chunk).flat_map(|run| run.covariates.iter().step_by(spells.width));
        let [low, high] = values.fold([f64::MAX, f64::MIN], |[a, b], &z| [z.min(a), z.max(b)]);
        let steepest =
            (0..row.end).fold(0.0, |most, bin| row.predictor.effects(bin)[0].abs().max(most));
        let count = count_nodes(steepest * (high - low) / 2.0);
        if count > MOST_NODES || chunk.size < 3 * count || low == high {
            return false;
        }
        let angles = (0..count).map(|k| PI * (k as f64 + 0.5) / count as f64);
        self.places = angles.clone().map(|x| (low + high + (high - low) * x.cos()) / 2.0).collect();
        self.barycentric =
            angles.zip([1.0, -1.0].iter().cycle()).map(|(x, y)| y * x.sin()).collect();
        unrolled!(count = count, [12 16 20 24], {
            self.load(count, row);
            self.add_each(count, row, (spells, chunk), sums);
            self.unload(count, row);
        });
        true
    }

    #[inline(always)]
    fn load(&mut self, count: usize, row: &Row) {
        let axis = &row.likelihood.grid.s;
        let bins = [row.end, if row.sloped { row.end } else { 0 }];
        for ((integral, table), bins) in self.integrals.iter_mut().zip(&mut self.tables).zip(bins) {
            integral.clear();
            integral.resize((2 * bins + 1) * count, 0.0);
            table.clear(bins, count * (1 + row.predictor.beta.len()));
        }
        let [plain, sloped] = &mut self.integrals;
        for bin in 0..row.end {
            let at = |k: usize| (2 * bin + 1) * count + k;
            for (k, z) in self.places.iter().enumerate().filter(|_| row.scale[bin] > 0.0) {
                plain[at(k)] = row.scale[bin] * row.predictor.at(bin, &[*z]).exp();
                if row.sloped {
                    sloped[at(k)] = plain[at(k)] * row.change.at(bin, &[*z]);
                }
            }
            for integral in
                [&mut *plain, &mut *sloped].into_iter().take(1 + usize::from(row.sloped))
            {
                let (ours, next) = integral[2 * bin * count..][..3 * count].split_at_mut(2 * count);
                next.copy_from_slice(&ours[..count]);
                axpy(next, axis.width(bin), &ours[count..]);
            }
        }
    }

    /// The Lagrange polynomials at `z`.
    #[inline(always)]
    fn shares(&self, z: f64, out: &mut [f64]) {
        let count = out.len();
        for ((out, place), weight) in
            out.iter_mut().zip(&self.places[..count]).zip(&self.barycentric[..count])
        {
            // On a node, its share must swamp the others without being infinite.
            *out = weight / (z - place + 1e-200);
        }
        let scale = sum(out).recip();
        out.iter_mut().for_each(|share| *share *= scale);
    }

    #[inline(always)]
    fn add_each(
        &mut self,
        count: usize,
        row: &Row,
        (spells, chunk): (&Spells, &Chunk),
        sums: &mut RowSums,
    ) {
        let mut mixed = vec![0.0; count * spells.width];
        for run in spells.runs(chunk) {
            for (spell, covariates) in
                run.spells.iter().zip(run.covariates.chunks_exact(spells.width))
            {
                let (shares, rest) = mixed.split_at_mut(count);
                self.shares(covariates[0], shares);
                let x = &covariates[1..];
                for (out, x) in rest.chunks_exact_mut(count).zip(x) {
                    out.iter_mut().zip(&*shares).for_each(|(out, share)| *out = x * share);
                }
                let risk = spell.risk * dot(x, &row.predictor.beta).exp();
                self.tables[0].add(spell.span, risk, &mixed);
                let mut expected = risk * over(&self.integrals[0], spell.span, &mixed[..count]);
                if row.sloped {
                    let change = dot(x, &row.change.beta);
                    self.tables[1].add(spell.span, risk * change, &mixed);
                    expected = expected * change
                        + risk * over(&self.integrals[1], spell.span, &mixed[..count]);
                }
                for (j, value) in x.iter().enumerate() {
                    axpy(sums.corner(j), expected * value, x);
                }
            }
        }
    }

    /// Turns the risk at the nodes into the row's sums by bin.
    #[inline(always)]
    fn unload(&mut self, count: usize, row: &mut Row) {
        let width = 2 + row.predictor.beta.len();
        let mut powers = [(); 3].map(|()| vec![0.0; count]);
        for (k, table) in self.tables.iter_mut().enumerate() {
            let heights = &self.integrals[usize::from(row.sloped && k == 0)];
            table.for_each_bin(
                &row.likelihood.grid.s,
                count * (width - 1),
                #[inline(always)]
                |bin, totals| {
                    for (k, z) in self.places.iter().enumerate() {
                        let height = heights[(2 * bin + 1) * count + k];
                        (powers[0][k], powers[1][k], powers[2][k]) =
                            (height, z * height, z * z * height);
                    }
                    let (plain, by_x) = totals[1..].split_at(count);
                    let out = row.by_bin[bin * 2 * width..][..2 * width].chunks_exact_mut(width);
                    for (power, out) in out.enumerate() {
                        out[0] += dot(&powers[power], plain);
                        out[1] += dot(&powers[power + 1], plain);
                        for (out, totals) in out[2..].iter_mut().zip(by_x.chunks_exact(count)) {
                            *out += dot(&powers[power], totals);
                        }
                    }
                },
            );
        }
    }
}

/// The integral over a span of the mixture with these `shares`.
#[inline(always)]
fn over(integral: &[f64], span: Span, shares: &[f64]) -> f64 {
    let total = up_to(integral, (span.last, span.reached), shares);
    if span.first == 0 && span.skipped == 0.0 {
        return total;
    }
    total - up_to(integral, (span.first, span.skipped), shares)
}

#[inline(always)]
fn up_to(integral: &[f64], (bin, into): (u32, f64), shares: &[f64]) -> f64 {
    let count = shares.len();
    let values = &integral[2 * bin as usize * count..][..2 * count];
    dot(shares, &values[..count]) + into * dot(shares, &values[count..])
}
