//! One `u`-row: its hazard by bin, sums of `μ` by bin, and their projection on the splines.

use super::{Curvature, Likelihood, RowSums};
use crate::basis::Design;
use crate::vector::{axpy, unrolled};

/// `A'b_u`: the coefficients of the log-hazard along `s` in one row.
#[inline(always)]
pub(crate) fn row_coefficients(u: &Design, row: usize, coefficients: &[f64], out: &mut [f64]) {
    for (out, column) in out.iter_mut().zip(coefficients.chunks_exact(u.basis.size())) {
        *out = u.curve(row, column);
    }
}

/// A linear predictor within one row: of the coefficients, or of a change in them.
pub(super) struct Predictor {
    /// By bin: the surface, then each varying effect.
    curves: Vec<f64>,
    channels: usize,
    pub beta: Vec<f64>,
}

impl Predictor {
    fn new(likelihood: &Likelihood) -> Self {
        let dims = likelihood.dimensions;
        let channels = 1 + dims.varying;
        Self {
            curves: vec![0.0; likelihood.s.bins() * channels],
            channels,
            beta: vec![0.0; dims.proportional],
        }
    }

    #[inline(always)]
    fn load(
        &mut self,
        likelihood: &Likelihood,
        row: usize,
        coefficients: &[f64],
        along_s: &mut [f64],
    ) {
        let dims = likelihood.dimensions;
        let border = &coefficients[dims.surface()..];
        self.beta.copy_from_slice(&border[..dims.proportional]);
        row_coefficients(&likelihood.u, row, coefficients, along_s);
        let bins = self.curves.chunks_exact_mut(self.channels).take(likelihood.row_ends[row]);
        for (bin, curves) in bins.enumerate() {
            curves[0] = likelihood.s.curve(bin, along_s);
            for (effect, curve) in curves[1..].iter_mut().enumerate() {
                *curve = likelihood.s.curve(bin, &border[dims.curve(effect)..]);
            }
        }
    }

    #[inline(always)]
    pub fn surface(&self, bin: usize) -> f64 {
        self.curves[bin * self.channels]
    }

    #[inline(always)]
    pub fn effects(&self, bin: usize) -> &[f64] {
        &self.curves[bin * self.channels..][1..self.channels]
    }
}

pub(super) struct Row<'a> {
    pub likelihood: &'a Likelihood,
    /// Nobody is at risk from this bin on, and nothing is loaded there.
    pub end: usize,
    pub predictor: Predictor,
    /// The change in the predictor, if `sloped`.
    pub change: Predictor,
    pub sloped: bool,
    pub positive: bool,
    pub scale: &'a [f64],
    /// `exp(η)` of the surface, times the cell's scale.
    pub hazard: Vec<f64>,
    /// By bin, for each of `(1, z)`, the sum of `μ` times that times `(1, z, x)`.
    pub by_bin: Vec<f64>,
    along_s: Vec<f64>,
}

impl<'a> Row<'a> {
    pub fn new(likelihood: &'a Likelihood) -> Self {
        let (dims, bins) = (likelihood.dimensions, likelihood.s.bins());
        let channels = 1 + dims.varying;
        Self {
            likelihood,
            end: 0,
            predictor: Predictor::new(likelihood),
            change: Predictor::new(likelihood),
            sloped: false,
            positive: false,
            scale: &[],
            hazard: vec![0.0; bins],
            by_bin: vec![0.0; bins * channels * (channels + dims.proportional)],
            along_s: vec![0.0; dims.s],
        }
    }

    #[inline(always)]
    pub fn load(&mut self, row: usize, at: &[f64], curvature: Curvature) {
        let likelihood = self.likelihood;
        self.end = likelihood.row_ends[row];
        self.positive = matches!(curvature, Curvature::Positive);
        self.sloped = matches!(curvature, Curvature::Slope(_));
        self.predictor.load(likelihood, row, at, &mut self.along_s);
        if let Curvature::Slope(direction) = curvature {
            self.change.load(likelihood, row, direction, &mut self.along_s);
        }
        self.scale = &likelihood.scale[row * self.hazard.len()..];
        for (bin, (hazard, &scale)) in
            self.hazard[..self.end].iter_mut().zip(self.scale).enumerate()
        {
            *hazard = if scale > 0.0 { scale * self.predictor.surface(bin).exp() } else { 0.0 };
        }
        let width = self.by_bin.len() / self.hazard.len();
        self.by_bin[..self.end * width].fill(0.0);
    }

    /// For pooled data the scale is the exposure, so `hazard` is already `μ`.
    #[inline(always)]
    pub fn add_cells(&mut self) {
        for bin in 0..self.end {
            self.by_bin[bin] =
                self.hazard[bin] * if self.sloped { self.change.surface(bin) } else { 1.0 };
        }
    }

    /// Adds all but the information among the `x`, which has no need of bins.
    pub fn project(&self, sums: &mut RowSums) {
        unrolled!(
            order = self.likelihood.s.basis.order(),
            [4],
            self.project_with_order(order, sums)
        );
    }

    #[inline(always)]
    fn project_with_order(&self, order: usize, sums: &mut RowSums) {
        let dims = self.likelihood.dimensions;
        let channels = 1 + dims.varying;
        let width = channels + dims.proportional;
        for bin in (0..self.end).filter(|&bin| self.scale[bin] > 0.0) {
            let table = &self.by_bin[bin * channels * width..][..channels * width];
            let (first, splines) = self.likelihood.s.row_of_order(bin, order);
            sums.value -= table[0];
            axpy(&mut sums.score[first..][..order], -table[0], splines);
            for l in 0..order {
                axpy(
                    &mut sums.surface_from(first + l)[..order - l],
                    table[0] * splines[l],
                    &splines[l..],
                );
            }
            for (j, &total) in table[channels..width].iter().enumerate() {
                sums.score[dims.s + j] -= total;
                axpy(&mut sums.cross(j)[first..][..order], total, splines);
            }
            for effect in 0..dims.varying {
                let table = &table[(1 + effect) * width..][..width];
                for (l, b) in splines.iter().enumerate() {
                    let c = dims.curve(effect) + first + l;
                    sums.score[dims.s + c] -= table[0] * b;
                    axpy(&mut sums.cross(c)[first..][..order], table[0] * b, splines);
                    axpy(sums.corner(c), *b, &table[channels..]);
                    for other in 0..=effect {
                        axpy(
                            &mut sums.corner(c)[dims.curve(other) + first..],
                            table[1 + other] * b,
                            splines,
                        );
                    }
                }
            }
        }
    }
}
