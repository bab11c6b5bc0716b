//! Weighted outer products of the splines' integrals over windows.
//!
//! Windows with the same first and last bin differ only in what they skip of the one and reach
//! of the other. Their integrals are `whole - skipped · first + reached · last`, for three
//! vectors that they share. So six moments are summed per pair of bins, and expanded once.

use super::RowSums;
use crate::basis::{Design, SplineIntegrals};
use crate::bins::Span;
use crate::vector::{axpy, axpy_few, unrolled};

/// The second set of moments is for a slope: it weighs an integral against its change.
#[derive(Clone, Copy, Default)]
struct Pair {
    bins: Option<[u32; 2]>,
    moments: [[f64; 6]; 2],
}

/// A pair has one place, and is expanded when another claims it.
#[derive(Default)]
pub(super) struct Pairs {
    places: Vec<Pair>,
    used: Vec<usize>,
    vectors: [[Vec<f64>; 3]; 2],
    mixed: Vec<f64>,
}

/// The splines by bin; the integrals of the hazard; and in a sloped row, those of its change.
pub(super) type Curves<'a> = (&'a Design, &'a [SplineIntegrals]);

impl Pairs {
    #[inline(always)]
    pub fn add(&mut self, span: Span, weights: [f64; 2], curves: Curves, sums: &mut RowSums) {
        // Where windows are about as long, later ones have a larger sum of bins.
        let place = (4 * (span.first + span.last) + span.first % 4) as usize;
        if place >= self.places.len() {
            self.places.resize(place + 1, Pair::default());
        }
        let bins = Some([span.first, span.last]);
        if self.places[place].bins != bins {
            if self.places[place].bins.is_none() {
                self.used.push(place);
            } else {
                self.expand(place, curves, sums);
            }
            self.places[place].bins = bins;
        }
        let (a, b) = (-span.skipped, span.reached);
        let moments = self.places[place].moments.iter_mut().zip(weights).take(curves.1.len());
        moments.for_each(|(out, weight)| axpy_few(out, weight, &[1.0, a, b, a * a, a * b, b * b]));
    }

    pub fn finish(&mut self, curves: Curves, sums: &mut RowSums) {
        while let Some(place) = self.used.pop() {
            self.expand(place, curves, sums);
        }
    }

    /// Empties a place into the sums.
    fn expand(&mut self, place: usize, (design, integrals): Curves, sums: &mut RowSums) {
        let Pair { bins: Some(bins), moments } = std::mem::take(&mut self.places[place]) else {
            return;
        };
        let (bins, order) = (bins.map(|bin| bin as usize), design.order());
        let start = design.row(bins[0]).0;
        unrolled!(
            count = design.row(bins[1]).0 + order - start,
            [4 5],
            self.add_products((start, count), (bins, &moments), (design, integrals), sums)
        );
    }

    /// For `count` splines from `start` on.
    #[inline(always)]
    fn add_products(
        &mut self,
        (start, count): (usize, usize),
        (bins, moments): ([usize; 2], &[[f64; 6]; 2]),
        (design, integrals): Curves,
        sums: &mut RowSums,
    ) {
        let order = design.order();
        for vector in
            self.vectors.iter_mut().flatten().chain([&mut self.mixed]).filter(|x| x.len() < count)
        {
            vector.resize(count, 0.0);
        }
        for (vectors, integrals) in self.vectors.iter_mut().zip(integrals) {
            vectors.iter_mut().for_each(|vector| vector[..count].fill(0.0));
            integrals.add_between(design, bins, 1.0, &mut vectors[0]);
            for (vector, bin) in vectors[1..].iter_mut().zip(bins) {
                let (first, values) = design.row(bin);
                axpy(&mut vector[first - start..], integrals.height(bin), values);
            }
        }
        // Within one bin, only the last vector counts.
        let skipped = if bins[0] == bins[1] { 2 } else { 0 };
        let used = [0..count, 0..order, count - order..count];
        for (left, right, set) in
            [(0, 0, 0), (0, 1, 1), (1, 0, 1)].into_iter().take(2 * integrals.len() - 1)
        {
            for (j, places) in
                [[0, 1, 2], [1, 3, 4], [2, 4, 5]].into_iter().enumerate().skip(skipped)
            {
                let ([a, b, c], [x, y, z]) =
                    (places.map(|k| moments[set][k]), &self.vectors[right]);
                for (l, mixed) in self.mixed[..count].iter_mut().enumerate() {
                    *mixed = a * x[l] + b * y[l] + c * z[l];
                }
                for l in used[j].clone().filter(|&l| count < 8 || self.vectors[left][j][l] != 0.0) {
                    axpy(
                        sums.surface_from(start + l),
                        self.vectors[left][j][l],
                        &self.mixed[l..count],
                    );
                }
            }
        }
    }
}
