//! From the results of the numerics to R's lists. Indices become 1-based here.

use crate::inputs::Problem;
use crate::workers::Workers;
use extendr_api::prelude::*;
use lexishaz_core::basis::Basis;
use lexishaz_core::bins::{Axis, Fault, Scan};
use lexishaz_core::diagnose::Stretch;
use lexishaz_core::fit::{Estimate, Fit};
use lexishaz_core::model::Surface;
use lexishaz_core::spacing::Spacing;
use lexishaz_core::{Error, Result};
use std::ops::Range;

pub fn answer(result: Result<Robj>) -> Robj {
    let (kind, detail): (&str, Robj) = match result {
        Ok(value) => return list!(value = value).into(),
        Err(Error::Interrupted) => ("interrupted", ().into()),
        Err(Error::SurfaceUnidentified) => ("unidentified", ().into()),
        Err(Error::Collinear(index)) => ("collinear", indices([index])),
        Err(Error::NotFinite(index)) => ("not_finite", indices([index])),
        Err(Error::Diverged) => ("diverged", ().into()),
        Err(Error::Invalid(text)) => ("internal", text.into()),
    };
    list!(error = kind, detail = detail).into()
}

/// A double vector, all of which `write` must fill.
pub fn written<T>(length: usize, write: impl FnOnce(&mut [f64]) -> Result<T>) -> Result<Robj> {
    let mut vector = allocate(length);
    write(contents(&mut vector))?;
    Ok(vector)
}

pub fn all_written<const N: usize>(
    lengths: [usize; N],
    write: impl FnOnce([&mut [f64]; N]) -> Result<()>,
) -> Result<[Robj; N]> {
    let mut vectors = lengths.map(allocate);
    write(vectors.each_mut().map(contents))?;
    Ok(vectors)
}

fn allocate(length: usize) -> Robj {
    Robj::alloc_vector(extendr_ffi::SEXPTYPE::REALSXP, length)
}

fn contents(vector: &mut Robj) -> &mut [f64] {
    // R's pointer to an empty vector need not be aligned.
    if vector.is_empty() {
        return &mut [];
    }
    vector.as_real_slice_mut().expect("a double vector")
}

pub fn numbers(values: &[f64]) -> Robj {
    let mut vector = allocate(values.len());
    contents(&mut vector).copy_from_slice(values);
    vector
}

pub fn with_dimensions(mut vector: Robj, rows: usize, columns: usize) -> Robj {
    vector.set_attrib("dim", [rows as i32, columns as i32]).expect("dimensions that fit");
    vector
}

pub fn matrix(values: &[f64], rows: usize) -> Robj {
    with_dimensions(numbers(values), rows, values.len() / rows.max(1))
}

fn indices(indices: impl IntoIterator<Item = usize>) -> Robj {
    numbers(&indices.into_iter().map(|index| index as f64 + 1.0).collect::<Vec<_>>())
}

/// Vectors of zeros, made ahead for the matrices of a fit.
pub struct Room(Vec<Robj>);

impl Room {
    /// For the covariance of the surface, and for a penalty as large. It stays empty
    /// if filling it would keep R from answering an interrupt.
    pub fn for_fit(problem: &Problem, workers: &Workers) -> Self {
        let length = problem.bases.surface().pow(2);
        let with_penalty = has_penalty(problem) && problem.structure.surface == Surface::Tensor;
        let count = if length > 1 << 22 { 0 } else { 1 + usize::from(with_penalty) };
        Self((0..count).filter_map(|_| workers.zeros(length)).collect())
    }

    fn zeros(&mut self, length: usize) -> Robj {
        if let Some(index) = self.0.iter().position(|vector| vector.len() == length) {
            return self.0.swap_remove(index);
        }
        let mut vector = allocate(length);
        contents(&mut vector).fill(0.0);
        vector
    }

    fn covariance(
        &mut self,
        estimate: &Estimate,
        rows: Range<usize>,
        columns: Range<usize>,
    ) -> Robj {
        let mut vector = self.zeros(rows.len() * columns.len());
        estimate.write_covariance(rows.clone(), columns.clone(), contents(&mut vector));
        with_dimensions(vector, rows.len(), columns.len())
    }

    /// The square matrix that is the sum of `(i, j, value)` terms.
    fn sum(&mut self, terms: &[(usize, usize, f64)], size: usize) -> Robj {
        let mut vector = self.zeros(size * size);
        let entries = contents(&mut vector);
        for &(i, j, value) in terms {
            entries[j * size + i] += value;
        }
        with_dimensions(vector, size, size)
    }
}

/// Only the models of the paper report their penalty matrix.
fn has_penalty(problem: &Problem) -> bool {
    problem.bases.lateral() == problem.bases.u.size()
}

/// As `inputs::basis` reads it.
fn basis(basis: &Basis) -> Robj {
    let (warp, segments, degree) = basis.parts();
    let bends =
        warp.bends().iter().flat_map(|bend| [bend.centre, bend.near, bend.far, bend.weight]);
    list!(
        range = numbers(&[warp.min, warp.max]),
        segments = segments as f64,
        degree = degree as f64,
        bends = matrix(&bends.collect::<Vec<_>>(), 4)
    )
    .into()
}

pub fn optional(values: Option<&[f64]>) -> Robj {
    values.map_or(().into(), numbers)
}

pub fn spacing(spacing: Option<Spacing>) -> Robj {
    spacing.map_or(().into(), |found| {
        let breaks = optional(found.breaks.as_deref());
        list!(
            basis = basis(&found.basis),
            order = found.order as f64,
            bins = found.bins as f64,
            breaks = breaks
        )
        .into()
    })
}

pub fn stretches(stretches: &[Stretch], axis: &Axis) -> Robj {
    let column =
        |field: &dyn Fn(&Stretch) -> f64| numbers(&stretches.iter().map(field).collect::<Vec<_>>());
    list!(
        from = column(&|stretch| axis.breaks()[stretch.bins.start]),
        to = column(&|stretch| axis.breaks()[stretch.bins.end]),
        observed = column(&|stretch| stretch.observed),
        expected = column(&|stretch| stretch.expected),
        z = column(&|stretch| stretch.z),
        misfit = stretches.iter().map(|stretch| stretch.misfit).collect::<Vec<_>>()
    )
    .into()
}

pub fn scan(scan: &Scan) -> Robj {
    let rows = |kind: Fault| {
        indices(scan.faults.iter().filter(|fault| fault.1 == kind).map(|fault| fault.0))
    };
    let [u, s, t] = scan.limits.map(|limits| numbers(&limits));
    list!(
        missing = rows(Fault::Missing),
        infinite = rows(Fault::Infinite),
        reversed = rows(Fault::Reversed),
        empty = rows(Fault::Empty),
        limits = list!(u = u, s = s, t = t)
    )
    .into()
}

pub fn fit(fit: Fit, problem: &Problem, mut room: Room) -> Robj {
    let (rows, size, all) =
        (problem.grid.rows(), problem.bases.surface(), fit.coefficients.values.len());
    let random = fit.frailty.as_ref().map_or(0, |frailty| frailty.errors.len());
    let (surface, border, curves) = (0..size, size..all - random, 0..fit.curves);
    let doubts: Vec<f64> = fit.doubts().flat_map(|x| x.into_iter().take(border.end)).collect();
    let doubts = matrix(&doubts, border.end);
    let loadings = matrix(&Vec::from_iter(fit.loadings().flatten()), all);
    let frailty = fit.frailty.map_or(().into(), |frailty| {
        Robj::from(list!(
            effects = numbers(&fit.coefficients.values[border.end..]),
            errors = numbers(&frailty.errors),
            variances = numbers(&frailty.variances),
            slopes = matrix(&frailty.slopes, border.end),
            limits = numbers(&frailty.limits),
            ed = fit.border_ed[border.len()..].iter().sum::<f64>()
        ))
    });
    let naive =
        fit.naive.map_or(().into(), |naive| room.covariance(&naive, 0..all, border.clone()));
    list!(
        lrho = numbers(&fit.lrho),
        at_bound = fit.at_bound,
        newton_converged = fit.newton_converged,
        search_converged = fit.search_converged,
        iterations = fit.iterations as f64,
        trace = matrix(&fit.trace, fit.lrho.len() + 1),
        profile = list!(aic = numbers(&fit.profile.aic), bic = numbers(&fit.profile.bic)),
        loglik = fit.loglik,
        deviance = fit.deviance,
        roughness = fit.roughness,
        ed = fit.ed,
        aic = fit.aic,
        bic = fit.bic,
        reml = fit.reml,
        observations = fit.observations,
        part_ed = numbers(&fit.part_ed),
        border_ed = numbers(&fit.border_ed[..border.len()]),
        border_df = numbers(&fit.border_df[..border.len()]),
        surface = matrix(&fit.coefficients.values[surface.clone()], problem.bases.lateral()),
        border = numbers(&fit.coefficients.values[border.clone()]),
        covariance = list!(
            surface = room.covariance(&fit.coefficients, surface.clone(), surface.clone()),
            cross = room.covariance(&fit.coefficients, surface, border.clone()),
            border = room.covariance(&fit.coefficients, border.clone(), border),
            curves = room.covariance(&fit.parts, curves.clone(), curves)
        ),
        doubts = doubts,
        loadings = loadings,
        parts = numbers(&fit.parts.values),
        frailty = frailty,
        naive = naive,
        between = List::from_values(fit.between.iter().map(|block| matrix(block, all))),
        penalty = if has_penalty(problem) {
            room.sum(&fit.penalty, fit.parts.values.len())
        } else {
            ().into()
        },
        eta = matrix(&fit.eta, rows),
        leverage = fit.leverage.map_or(().into(), |leverage| matrix(&leverage, rows)),
        events = matrix(&fit.events, rows),
        exposure = matrix(&fit.exposure, rows),
        undetermined = indices(fit.undetermined),
        drifting = fit.drifting
    )
    .into()
}
