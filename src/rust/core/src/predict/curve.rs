//! One person's log-hazard under one cause: a spline in `s`, with its covariance.

use super::beside::{Beside, Course};
use super::cause::{Cause, Hazard};
use super::covariance::Covariance;
use super::cuts::cuts_of;
use super::diagonal::Diagonal;
use crate::basis::Basis;
use crate::error::{require, Result};
use crate::lateral::{Entry, Overlaps};
use crate::vector::{axpy, dot, sum};
use std::sync::OnceLock;

fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

/// What all people share.
pub(super) struct Prepared<'a> {
    pub cause: &'a Cause<'a>,
    pub s: Basis,
    /// Where the groups start in the border.
    first_group: usize,
    courses: Vec<Course>,
    lateral_cuts: Vec<f64>,
    overlaps: Overlaps,
    /// For each pair of overlapping lateral splines, their share of the covariance along `s`, as a packed triangle.
    pairs: Vec<f64>,
    /// For each group that has been asked for, its covariance with the shared coefficients and itself.
    of_groups: Vec<OnceLock<Vec<f64>>>,
}

impl<'a> Prepared<'a> {
    pub fn new(cause: &'a Cause<'a>, points: usize) -> Result<Self> {
        let Cause {
            hazard: Hazard { bases, coefficients, covariance, .. },
            covariates,
            offset,
            ..
        } = cause;
        let (x, z, s) = (&covariates.proportional, &covariates.varying, bases.s);
        let (surface, first_group) = (bases.surface(), covariates.first_group(bases));
        let columns = x.iter().chain(z).chain(offset).chain(&covariates.group);
        require(
            columns.copied().chain(covariates.of_terms()).all(|column| column.len() == points),
            "unequal covariates",
        )?;
        require(coefficients.len() >= surface + first_group, "wrong coefficients")?;
        let (overlaps, mut pairs) = (Overlaps::new(bases, 0), Vec::new());
        if let Some(covariance) = covariance {
            let border = coefficients.len() - surface - covariance.variances.len();
            let sizes = [covariance.surface.len(), covariance.cross.len(), covariance.border.len()];
            require(
                sizes == [surface * surface, surface * border, border * border],
                "wrong covariance",
            )?;
            let entry = |a: usize, l: usize, b: usize, m: usize| {
                covariance.surface[(l * bases.lateral() + a) * surface + m * bases.lateral() + b]
            };
            for &(a, b) in &overlaps.pairs {
                let both = |l, m| entry(a, l, b, m) + if a == b { 0.0 } else { entry(b, l, a, m) };
                (0..s.size()).for_each(|l| pairs.extend((0..=l).map(|m| both(l, m))));
            }
        }
        let of_groups = vec![OnceLock::new(); coefficients.len() - surface - first_group];
        let courses = covariates.terms.iter().map(Course::new).collect();
        let lateral_cuts = if cause.is_diagonal() { cuts_of(&bases.u) } else { Vec::new() };
        Ok(Self { cause, s, first_group, courses, lateral_cuts, overlaps, pairs, of_groups })
    }

    /// The length of a gradient along a life line.
    pub fn room(&self) -> usize {
        self.first_term() + self.first_group
            - self.cause.covariates.first_term(&self.cause.hazard.bases)
    }

    /// Where the terms start in that gradient.
    pub fn first_term(&self) -> usize {
        self.s.size() * if self.cause.is_diagonal() { self.cause.hazard.bases.u.size() } else { 1 }
    }

    fn of_group(&self, group: usize, covariance: &Covariance) -> &[f64] {
        self.of_groups[group].get_or_init(|| covariance.column(self.first_group, group))
    }
}

pub(super) struct Curve<'a> {
    pub shared: &'a Prepared<'a>,
    /// Added to the log-hazard: one value of a frailty that is averaged over.
    shift: f64,
    /// `u`, `v`, the stratum, the offset and the group; then `x` and `z`.
    person: Vec<f64>,
    lateral: Vec<Entry>,
    /// On a diagonal, the surface is left out of the `coefficients`.
    pub diagonal: Option<Diagonal<'a>>,
    pub beside: Option<Beside<'a>>,
    pub coefficients: Vec<f64>,
    /// The covariance of the first `covered` coefficients, as a packed triangle.
    covariance: Vec<f64>,
    covered: usize,
    with_beta: Vec<f64>,
}

/// Where `x` starts in a person.
const FIRST_X: usize = 5;

impl<'a> Curve<'a> {
    pub fn new(shared: &'a Prepared<'a>, shift: f64) -> Self {
        let (size, covariates) = (shared.s.size(), &shared.cause.covariates);
        Self {
            shared,
            shift,
            person: vec![
                f64::NAN;
                FIRST_X + covariates.proportional.len() + covariates.varying.len()
            ],
            lateral: Vec::new(),
            diagonal: None,
            beside: (!covariates.terms.is_empty())
                .then(|| Beside::new(shared.cause, &shared.courses)),
            coefficients: vec![0.0; size],
            covariance: Vec::new(),
            covered: 0,
            with_beta: vec![0.0; size],
        }
    }

    #[inline(always)]
    fn group(&self) -> Option<usize> {
        (self.person[FIRST_X - 1] as usize).checked_sub(1)
    }

    pub fn is_known(&self) -> bool {
        self.person.iter().all(|value| value.is_finite())
            && self.beside.as_ref().is_none_or(Beside::is_known)
    }

    pub fn coefficient_count(&self) -> usize {
        self.shared.cause.hazard.coefficients.len()
    }

    /// Turns to person `i`, on the line `[u, v, stratum]`. Returns whether anything changed.
    #[inline(always)]
    pub fn load(&mut self, i: usize, line: [f64; 3]) -> bool {
        let Cause { hazard, covariates, offset, .. } = self.shared.cause;
        let [offset, group] = [*offset, covariates.group].map(|x| x.map_or(0.0, |x| x[i]));
        let own = [line[0], line[1], line[2], offset, group];
        let columns =
            covariates.proportional.iter().chain(&covariates.varying).map(|column| column[i]);
        let mut changed = self.beside.as_mut().is_some_and(|x| x.load(i, line));
        for (kept, value) in self.person.iter_mut().zip(own.into_iter().chain(columns)) {
            changed |= *kept != value;
            *kept = value;
        }
        if changed {
            let (bases, [u, v, stratum, offset, _]) = (&hazard.bases, own);
            let (surface, border) = hazard.coefficients.split_at(bases.surface());
            self.lateral.clear();
            let place = [bases.u.clamp(u), bases.v.clamp(v)];
            let stratum = (stratum as usize).saturating_sub(1);
            if self.shared.cause.is_diagonal() {
                let (slope, cuts) = (self.shared.cause.slope, &self.shared.lateral_cuts[..]);
                let start = stratum * bases.u.size();
                self.diagonal = Some(Diagonal { hazard, u, slope, cuts, start });
            } else {
                bases.push_lateral(place, stratum, &mut self.lateral);
            }
            self.covered = 0;
            let (x, z) = self.person[FIRST_X..].split_at(covariates.proportional.len());
            let of_group =
                self.group().map_or(0.0, |group| border[self.shared.first_group + group]);
            let linear = offset + self.shift + dot(x, border) + of_group;
            bases.along_s(&self.lateral, surface, &mut self.coefficients);
            self.coefficients.iter_mut().for_each(|coefficient| *coefficient += linear);
            for (z, curve) in z.iter().zip(border[x.len()..].chunks_exact(bases.s.size())) {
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
        let Prepared { cause, overlaps, pairs, first_group, .. } = self.shared;
        let Some(covariance) = &cause.hazard.covariance else { return };
        let (bases, from, size) = (&cause.hazard.bases, self.covered, self.coefficients.len());
        self.covariance.truncate(triangle(from));
        self.covariance.resize(triangle(count), 0.0);
        let out = &mut self.covariance[triangle(from)..];
        overlaps.for_each_pair(
            &self.lateral,
            #[inline(always)]
            |pair, product| axpy(out, product, &pairs[pair * triangle(size) + triangle(from)..]),
        );
        self.covered = count;
        let (x, z) = self.person[FIRST_X..].split_at(cause.covariates.proportional.len());
        let group = self.group().map(|group| self.shared.of_group(group, covariance));
        if *first_group == 0 && group.is_none() {
            return;
        }
        let [surface, border] = covariance.sizes();
        let column =
            |c: usize| (&covariance.cross[c * surface..], &covariance.border[c * border..]);
        let curve = |effect: usize, l: usize| x.len() + effect * size + l;
        // The covariance of the surface's coefficient `l` with that of a column; then with the curves too.
        let surface_with = |l: usize, above: &[f64]| {
            self.lateral.iter().map(|&(a, b)| b * above[l * bases.lateral() + a]).sum::<f64>()
        };
        let with = |l: usize, (above, below): (&[f64], &[f64])| {
            let curves = z.iter().enumerate().map(|(e, z)| z * below[curve(e, l)]);
            surface_with(l, above) + curves.sum::<f64>()
        };
        let group = group.map(|column| column.split_at(surface));
        let own = x.iter().enumerate().map(|(j, value)| value * dot(x, column(j).1)).sum::<f64>()
            + group.map_or(0.0, |(_, below)| 2.0 * dot(x, below) + below[*first_group]);
        for l in from..count {
            self.with_beta[l] = own / 2.0
                + x.iter().enumerate().map(|(j, x)| x * with(l, column(j))).sum::<f64>()
                + group.map_or(0.0, |column| with(l, column));
            for (m, entry) in self.covariance[triangle(l)..=triangle(l) + l].iter_mut().enumerate()
            {
                *entry += self.with_beta[l] + self.with_beta[m];
                for (e, z) in z.iter().enumerate() {
                    *entry +=
                        z * (with(l, column(curve(e, m))) + surface_with(m, column(curve(e, l)).0));
                }
            }
        }
    }

    /// Adds a gradient along the life line, from spline `first` on, to one over the coefficients.
    #[inline(always)]
    pub fn add_to_coefficients(&self, first: usize, gradient: &[f64], out: &mut [f64]) {
        if gradient.is_empty() {
            return;
        }
        let (gradient, of_terms) =
            gradient.split_at(gradient.len().min(self.shared.first_term() - first));
        let Cause { hazard: Hazard { bases, .. }, covariates, .. } = self.shared.cause;
        axpy(&mut out[bases.surface() + covariates.first_term(bases)..], 1.0, of_terms);
        let Some(diagonal) = self.diagonal else { return self.add_curve(first, gradient, out) };
        let columns = gradient.chunks_exact(diagonal.width());
        for (l, column) in (first..).zip(columns.clone()) {
            axpy(&mut out[l * diagonal.hazard.bases.lateral() + diagonal.start..], 1.0, column);
        }
        self.add_curve(first, &columns.map(sum).collect::<Vec<_>>(), out);
    }

    #[inline(always)]
    fn add_curve(&self, first: usize, gradient: &[f64], out: &mut [f64]) {
        let Cause { hazard: Hazard { bases, .. }, covariates, .. } = self.shared.cause;
        let (x, z) = self.person[FIRST_X..].split_at(covariates.proportional.len());
        let (surface, border) = out.split_at_mut(bases.surface());
        for run in self.lateral.chunks_exact(bases.u.order()) {
            let columns = surface[first * bases.lateral()..].chunks_exact_mut(bases.lateral());
            // Cubic splines are the rule, and a known length makes this one instruction.
            if let &[(at, a), (_, b), (_, c), (_, d)] = run {
                for (column, g) in columns.zip(gradient) {
                    axpy(&mut column[at..][..4], *g, &[a, b, c, d]);
                }
            } else {
                for (column, g) in columns.zip(gradient) {
                    run.iter().for_each(|&(a, b)| column[a] += g * b);
                }
            }
        }
        let total = sum(gradient);
        axpy(border, total, x);
        for (effect, z) in z.iter().enumerate() {
            axpy(&mut border[x.len() + effect * bases.s.size() + first..], *z, gradient);
        }
        if let Some(group) = self.group() {
            border[self.shared.first_group + group] += total;
        }
    }
}
