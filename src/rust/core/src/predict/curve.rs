//! One person's log-hazard under one cause: a spline in `s`, with its covariance.

use super::{Cause, Covariance};
use crate::basis::{Basis, Local};
use crate::error::{require, Result};
use crate::vector::{axpy, dot, sum};

/// A fitted model, as far as prediction needs it.
pub struct Hazard<'a> {
    pub bases: [Basis; 2],
    /// `A`, then the border.
    pub coefficients: Vec<f64>,
    pub covariance: Option<Covariance<'a>>,
}

fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

/// What all people share.
pub(super) struct Prepared<'a> {
    cause: &'a Cause<'a>,
    pub s: Basis,
    /// For each pair of overlapping `u`-splines, their share of the covariance along `s`, as a packed triangle.
    pairs: Vec<f64>,
}

impl<'a> Prepared<'a> {
    pub fn new(cause: &'a Cause<'a>, points: usize) -> Result<Self> {
        let [u, s] = cause.hazard.bases;
        let (x, z) = (&cause.covariates.proportional, &cause.covariates.varying);
        let (surface, border) = (u.size() * s.size(), x.len() + z.len() * s.size());
        require(
            x.iter().chain(z).chain(&cause.offset).all(|column| column.len() == points),
            "unequal covariates",
        )?;
        require(cause.hazard.coefficients.len() == surface + border, "wrong coefficients")?;
        let mut pairs = Vec::new();
        if let Some(covariance) = &cause.hazard.covariance {
            let sizes = [covariance.surface.len(), covariance.cross.len(), covariance.border.len()];
            require(
                sizes == [surface * surface, surface * border, border * border],
                "wrong covariance",
            )?;
            let entry = |a: usize, l: usize, b: usize, m: usize| {
                covariance.surface[(l * u.size() + a) * surface + m * u.size() + b]
            };
            for (a, b) in (0..u.size()).flat_map(|a| (a..a + u.order()).map(move |b| (a, b))) {
                pairs.extend((0..s.size()).flat_map(|l| (0..=l).map(move |m| (l, m))).map(
                    |(l, m)| {
                        if a == b {
                            entry(a, l, a, m)
                        } else if b < u.size() {
                            entry(a, l, b, m) + entry(b, l, a, m)
                        } else {
                            0.0
                        }
                    },
                ));
            }
        }
        Ok(Self { cause, s, pairs })
    }
}

pub(super) struct Curve<'a> {
    pub shared: &'a Prepared<'a>,
    /// `u`, the offset, then `x` and `z`.
    person: Vec<f64>,
    along_u: (usize, Local),
    pub coefficients: Vec<f64>,
    /// The covariance of the first `covered` coefficients, as a packed triangle.
    covariance: Vec<f64>,
    covered: usize,
    with_beta: Vec<f64>,
}

impl<'a> Curve<'a> {
    pub fn new(shared: &'a Prepared<'a>) -> Self {
        let (size, covariates) = (shared.s.size(), &shared.cause.covariates);
        Self {
            shared,
            person: vec![f64::NAN; 2 + covariates.proportional.len() + covariates.varying.len()],
            along_u: Default::default(),
            coefficients: vec![0.0; size],
            covariance: vec![0.0; triangle(size)],
            covered: 0,
            with_beta: vec![0.0; size],
        }
    }

    fn covariates(&self) -> (&[f64], &[f64]) {
        self.person[2..].split_at(self.shared.cause.covariates.proportional.len())
    }

    pub fn is_known(&self) -> bool {
        self.person.iter().all(|value| value.is_finite())
    }

    pub fn coefficient_count(&self) -> usize {
        self.shared.cause.hazard.coefficients.len()
    }

    /// Turns to person `i`. Returns whether they differ from the one before.
    #[inline(always)]
    pub fn load(&mut self, i: usize, u: f64) -> bool {
        let Cause { hazard, covariates, offset } = self.shared.cause;
        let columns =
            covariates.proportional.iter().chain(&covariates.varying).map(|column| column[i]);
        let mut changed = false;
        for (kept, value) in self
            .person
            .iter_mut()
            .zip([u, offset.map_or(0.0, |offset| offset[i])].into_iter().chain(columns))
        {
            changed |= *kept != value;
            *kept = value;
        }
        if changed {
            let (basis, size) = (&hazard.bases[0], self.coefficients.len());
            let (surface, border) = hazard.coefficients.split_at(basis.size() * size);
            self.along_u = basis.at(basis.clamp(u));
            self.covered = 0;
            let (x, z) = self.person[2..].split_at(covariates.proportional.len());
            let (linear, values) =
                (self.person[1] + dot(x, border), &self.along_u.1[..basis.order()]);
            for (out, column) in
                self.coefficients.iter_mut().zip(surface.chunks_exact(basis.size()))
            {
                *out = linear + dot(values, &column[self.along_u.0..]);
            }
            for (z, curve) in z.iter().zip(border[x.len()..].chunks_exact(size)) {
                axpy(&mut self.coefficients, *z, curve);
            }
        }
        changed
    }

    /// `g'V g`, for a gradient that is zero before `first` and after its own end.
    #[inline(always)]
    pub fn variance(&mut self, first: usize, gradient: &[f64]) -> f64 {
        if self.covered < first + gradient.len() {
            self.cover(first + gradient.len());
        }
        let mut total = 0.0;
        for (k, g) in gradient.iter().enumerate() {
            let row = &self.covariance[triangle(first + k) + first..];
            total += g * (2.0 * dot(&gradient[..k], row) + g * row[k]);
        }
        total
    }

    /// Extends the covariance to the first `count` coefficients.
    #[inline(always)]
    fn cover(&mut self, count: usize) {
        let Some(covariance) = &self.shared.cause.hazard.covariance else { return };
        let ([u, s], from) = (&self.shared.cause.hazard.bases, self.covered);
        let (first, along_u) = (self.along_u.0, &self.along_u.1[..u.order()]);
        let out = &mut self.covariance[triangle(from)..triangle(count)];
        out.fill(0.0);
        for (k, b) in along_u.iter().enumerate() {
            for (e, other) in along_u[k..].iter().enumerate() {
                let pair = (first + k) * u.order() + e;
                axpy(
                    out,
                    b * other,
                    &self.shared.pairs[pair * triangle(s.size()) + triangle(from)..],
                );
            }
        }
        self.covered = count;
        let (x, z) = self.person[2..].split_at(self.shared.cause.covariates.proportional.len());
        let border = x.len() + z.len() * s.size();
        if border == 0 {
            return;
        }
        // The covariance of coefficient `l`, without `x'β`, with border coefficient `c`.
        let curve = |effect: usize, l: usize| x.len() + effect * s.size() + l;
        let surface_with = |l: usize, c: usize| {
            dot(along_u, &covariance.cross[(c * s.size() + l) * u.size() + first..])
        };
        let with = |l: usize, c: usize| {
            surface_with(l, c)
                + z.iter()
                    .enumerate()
                    .map(|(e, z)| z * covariance.border[c * border + curve(e, l)])
                    .sum::<f64>()
        };
        let own: f64 = x
            .iter()
            .enumerate()
            .map(|(j, value)| value * dot(x, &covariance.border[j * border..]))
            .sum();
        for l in from..count {
            self.with_beta[l] =
                own / 2.0 + x.iter().enumerate().map(|(j, x)| x * with(l, j)).sum::<f64>();
            for (m, entry) in self.covariance[triangle(l)..=triangle(l) + l].iter_mut().enumerate()
            {
                *entry += self.with_beta[l] + self.with_beta[m];
                for (e, z) in z.iter().enumerate() {
                    *entry += z * (with(l, curve(e, m)) + surface_with(m, curve(e, l)));
                }
            }
        }
    }

    /// Adds a gradient over the `s`-splines to one over the coefficients.
    #[inline(always)]
    pub fn add_to_coefficients(&self, first: usize, gradient: &[f64], out: &mut [f64]) {
        let ([u, s], (x, z)) = (&self.shared.cause.hazard.bases, self.covariates());
        let (surface, border) = out.split_at_mut(u.size() * s.size());
        let columns = surface[first * u.size()..].chunks_exact_mut(u.size()).zip(gradient);
        let (at, along_u) = &self.along_u;
        // Cubic splines are the rule, and a known length makes this one instruction.
        if u.order() == 4 {
            let along_u = [along_u[0], along_u[1], along_u[2], along_u[3]];
            for (column, g) in columns {
                axpy(&mut column[*at..][..4], *g, &along_u);
            }
        } else {
            columns.for_each(|(column, g)| axpy(&mut column[*at..], *g, &along_u[..u.order()]));
        }
        axpy(border, sum(gradient), x);
        for (effect, z) in z.iter().enumerate() {
            axpy(&mut border[x.len() + effect * s.size() + first..], *z, gradient);
        }
    }
}
