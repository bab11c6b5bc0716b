//! One row: its hazard by bin, sums of `μ` by bin, and their projection on the splines.

use super::dimensions::RowShape;
use super::lines::Link;
use super::{Curvature, Likelihood, RowSums};
use crate::basis::Design;
use crate::lateral::Entry;
use crate::vector::{axpy, dot, unrolled};

/// A linear predictor within one row: of the coefficients, or of a change in them.
pub(super) struct Predictor<'a> {
    /// By bin: the row's own curve, then each free effect.
    curves: Vec<f64>,
    channels: usize,
    pub beta: Vec<f64>,
    pub groups: &'a [f64],
}

impl<'a> Predictor<'a> {
    fn new(likelihood: &Likelihood) -> Self {
        let dims = likelihood.local_shape();
        let channels = 1 + dims.free;
        Self {
            curves: vec![0.0; likelihood.s.bins() * channels],
            channels,
            beta: vec![0.0; dims.proportional],
            groups: &[],
        }
    }

    #[inline(always)]
    fn load(
        &mut self,
        likelihood: &Likelihood,
        (row, pattern): (usize, &[Entry]),
        coefficients: &'a [f64],
        (links, [along_s, local]): (&[Link], &mut [Vec<f64>; 2]),
    ) {
        let dims = &likelihood.dimensions;
        let border = &coefficients[dims.surface()..];
        self.beta.copy_from_slice(&border[..dims.proportional]);
        self.groups = &coefficients[dims.shared()..];
        dims.bases.along_s(likelihood.lateral.row(row), coefficients, along_s);
        for &(k, z) in pattern.iter().filter(|entry| entry.0 < dims.stepped.len()) {
            axpy(along_s, z, &border[dims.curve(dims.stepped[k])..]);
        }
        let bins = self.curves.chunks_exact_mut(self.channels).take(likelihood.row_ends[row]);
        if let Some(lines) = &likelihood.lines {
            local.fill(0.0);
            for link in links {
                let in_border =
                    link.own.checked_sub(dims.s).map(|c| coefficients[dims.in_border(c)]);
                local[link.local] += link.factor * in_border.unwrap_or_else(|| along_s[link.own]);
            }
            let (design, shape) = (lines.design(row), lines.shape);
            for (bin, curves) in bins.enumerate() {
                curves[0] = design.curve(bin, local);
                for (effect, curve) in curves[1..].iter_mut().enumerate() {
                    *curve = design.curve(bin, &local[shape.s + shape.curve(effect)..]);
                }
            }
            return;
        }
        for (bin, curves) in bins.enumerate() {
            curves[0] = likelihood.s.curve(bin, along_s);
            for (curve, &effect) in curves[1..].iter_mut().zip(&dims.free) {
                *curve = likelihood.s.curve(bin, &border[dims.curve(effect)..]);
            }
        }
    }

    /// In a bin, for the values `z` of the free columns.
    #[inline(always)]
    pub fn at(&self, bin: usize, z: &[f64]) -> f64 {
        self.surface(bin) + dot(z, self.effects(bin))
    }

    #[inline(always)]
    pub fn of_group(&self, group: Option<usize>) -> f64 {
        group.and_then(|group| self.groups.get(group)).map_or(0.0, |effect| *effect)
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
    /// The splines that the sums are over, and with terms their links.
    pub design: &'a Design,
    pub shape: RowShape,
    pub links: Vec<Link>,
    /// Nobody is at risk from this bin on, and nothing is loaded there.
    pub end: usize,
    pub predictor: Predictor<'a>,
    /// The change in the predictor, if `sloped`.
    pub change: Predictor<'a>,
    pub sloped: bool,
    pub positive: bool,
    pub scale: &'a [f64],
    /// `exp(η)` of the surface, times the cell's scale.
    pub hazard: Vec<f64>,
    /// By bin, for each of `(1, z)`, the sum of `μ` times that times `(1, z, x)`.
    pub by_bin: Vec<f64>,
    /// Scratch: the coefficients along `s`, and those of the local basis.
    coefficients: [Vec<f64>; 2],
}

impl<'a> Row<'a> {
    pub fn new(likelihood: &'a Likelihood) -> Self {
        let (dims, bins) = (likelihood.local_shape(), likelihood.s.bins());
        let channels = 1 + dims.free;
        Self {
            likelihood,
            design: &likelihood.s,
            shape: dims,
            links: Vec::new(),
            end: 0,
            predictor: Predictor::new(likelihood),
            change: Predictor::new(likelihood),
            sloped: false,
            positive: false,
            scale: &[],
            hazard: vec![0.0; bins],
            by_bin: vec![0.0; bins * channels * (channels + dims.proportional)],
            coefficients: [likelihood.dimensions.s, dims.s + dims.border()]
                .map(|size| vec![0.0; size]),
        }
    }

    #[inline(always)]
    pub fn load(&mut self, line: (usize, &[Entry]), at: &'a [f64], curvature: Curvature<'a>) {
        let (likelihood, row) = (self.likelihood, line.0);
        self.end = likelihood.row_ends[row];
        self.positive = matches!(curvature, Curvature::Positive);
        self.sloped = matches!(curvature, Curvature::Slope(_));
        if let Some(lines) = &likelihood.lines {
            self.design = lines.design(row);
            lines.link((&likelihood.dimensions, &likelihood.terms), line, &mut self.links);
        }
        self.predictor.load(likelihood, line, at, (&self.links, &mut self.coefficients));
        if let Curvature::Slope(direction) = curvature {
            self.change.load(likelihood, line, direction, (&self.links, &mut self.coefficients));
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
        unrolled!(order = self.design.order(), [4], self.project_with_order(order, sums));
    }

    #[inline(always)]
    fn project_with_order(&self, order: usize, sums: &mut RowSums) {
        let dims = self.shape;
        let channels = 1 + dims.free;
        let width = channels + dims.proportional;
        for bin in (0..self.end).filter(|&bin| self.scale[bin] > 0.0) {
            let table = &self.by_bin[bin * channels * width..][..channels * width];
            let (first, splines) = self.design.row_of_order(bin, order);
            sums.value -= table[0];
            axpy(&mut sums.score[first..][..order], -table[0], splines);
            for l in (0..order).filter(|&l| order <= 4 || splines[l] != 0.0) {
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
            for effect in 0..dims.free {
                let table = &table[(1 + effect) * width..][..width];
                for (l, b) in splines.iter().enumerate().filter(|x| order <= 4 || *x.1 != 0.0) {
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
