//! Spells with any time-varying effects, but no groups. The expected events of a batch form a matrix of bins
//! by spells, and one product with their covariates gives all sums by bin.

use super::row::Predictor;
use super::spells::Run;
use super::{Chunk, Row, RowSums, Spells};
use crate::elementary::exp;
use crate::vector::{axpy, dot, sum, vectorised};
use crate::{Monitor, Result};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// Few enough that the matrix stays in the fastest caches.
const BATCH: usize = 32;

#[derive(Default)]
pub(super) struct Batch {
    /// By bins: the row's curve and each effect; then, in a sloped row, their changes.
    curves: Vec<f64>,
    /// The width of each bin, times its scale.
    widths: Vec<f64>,
    masses: Vec<f64>,
    changes: Vec<f64>,
    /// For each spell, `(1, z)` times `(1, z, x)`.
    products: Vec<f64>,
    order: Vec<u32>,
}

impl Batch {
    pub fn add_spells(
        &mut self,
        row: &mut Row,
        (spells, chunk): (&Spells, &Chunk),
        sums: &mut RowSums,
        monitor: &Monitor,
    ) -> Result<()> {
        let (free, end) = (spells.patterns.free.len(), row.end);
        self.curves.clear();
        for of in [&row.predictor, &row.change].into_iter().take(1 + usize::from(row.sloped)) {
            self.curves.extend((0..end).map(|bin| of.surface(bin)));
            (0..free).for_each(|k| self.curves.extend((0..end).map(|bin| of.effects(bin)[k])));
        }
        self.widths.clear();
        self.widths.extend((0..end).map(|bin| row.scale[bin] * row.likelihood.grid.s.width(bin)));
        self.changes.resize(end, 0.0);
        let size = (1 + free) * (1 + spells.width);
        self.products.resize(BATCH * size, 0.0);
        let mut order = std::mem::take(&mut self.order);
        for run in spells.runs(chunk) {
            // Spells of about one length leave few zeros in their matrix.
            order.clear();
            order.extend(
                (0..run.spells.len() as u32).filter(|&i| run.spells[i as usize].risk > 0.0),
            );
            order.sort_by_key(|&i| run.spells[i as usize].span.last);
            for batch in order.chunks(BATCH) {
                monitor.check()?;
                let spans = batch.iter().map(|&i| run.spells[i as usize].span);
                let [from, to] = spans.fold([end, 0], |[from, to], span| {
                    [from.min(span.first as usize), to.max(span.last as usize + 1)]
                });
                self.masses.clear();
                self.masses.resize((to - from) * batch.len(), 0.0);
                vectorised(
                    #[inline(always)]
                    || {
                        for (k, &i) in batch.iter().enumerate() {
                            self.add_spell(row, (&run, i as usize), (k, [from, to]), sums);
                        }
                    },
                );
                matmul(
                    MatMut::from_column_major_slice_mut(
                        &mut row.by_bin[from * size..to * size],
                        size,
                        to - from,
                    ),
                    Accum::Add,
                    MatRef::from_column_major_slice(
                        &self.products[..size * batch.len()],
                        size,
                        batch.len(),
                    ),
                    MatRef::from_row_major_slice(&self.masses, batch.len(), to - from),
                    1.0,
                    Par::Seq,
                );
            }
        }
        self.order = order;
        Ok(())
    }

    /// Makes spell `i` number `k` of a batch that has the bins `from` and up `to`.
    #[inline(always)]
    fn add_spell(
        &mut self,
        row: &Row,
        (run, i): (&Run, usize),
        (k, [from, to]): (usize, [usize; 2]),
        sums: &mut RowSums,
    ) {
        let (shape, axis) = (row.shape, &row.likelihood.grid.s);
        let width = shape.free + shape.proportional;
        let (spell, covariates) = (run.spells[i], &run.covariates[i * width..][..width]);
        let (z, x) = covariates.split_at(shape.free);
        let (first, last) = (spell.span.first as usize, spell.span.last as usize);
        let masses = &mut self.masses[k * (to - from) + first - from..][..=last - first];
        let (plain, sloped) = self.curves.split_at((1 + z.len()) * row.end);
        let linear = |of: &Predictor| dot(x, &of.beta);
        // Curves can cancel between huge values, so they share one exponential.
        predict(linear(&row.predictor), z, (&plain[first..], row.end), masses);
        for (mass, width) in masses.iter_mut().zip(&self.widths[first..]) {
            *mass = spell.risk * width * exp(*mass);
        }
        masses[last - first] *= spell.span.reached / axis.width(last);
        masses[0] *= 1.0 - spell.span.skipped / axis.width(first);
        if row.sloped {
            predict(
                linear(&row.change),
                z,
                (&sloped[first..], row.end),
                &mut self.changes[..masses.len()],
            );
            masses.iter_mut().zip(&self.changes).for_each(|(mass, change)| *mass *= change);
        }
        let total = sum(masses);
        x.iter().enumerate().for_each(|(j, value)| axpy(sums.corner(j), total * value, x));
        let products = self.products[k * (1 + z.len()) * (1 + width)..].chunks_exact_mut(1 + width);
        for (out, z) in products.zip([&1.0].into_iter().chain(z)) {
            out[0] = *z;
            out[1..].iter_mut().zip(covariates).for_each(|(out, x)| *out = z * x);
        }
    }
}

/// The first of some `curves`, which start a `stride` apart, and the others times `z`.
#[inline(always)]
fn predict(linear: f64, z: &[f64], (curves, stride): (&[f64], usize), out: &mut [f64]) {
    out.iter_mut().zip(curves).for_each(|(out, surface)| *out = linear + surface);
    z.iter().zip(1..).for_each(|(z, effect)| axpy(out, *z, &curves[effect * stride..]));
}
