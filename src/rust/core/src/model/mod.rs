//! A model: free parameters `θ`, their map to the natural coefficients, and penalties.
//!
//! `θ` holds the part of the surface that varies along both axes, if there is
//! one; then the parts that are curves; then the border of the likelihood. Only
//! the first is large, and it is banded.

mod links;
mod penalty;
mod readout;
mod surface;

pub(crate) use links::Links;
pub(crate) use penalty::{Penalty, Quadratic};
pub(crate) use readout::Readout;
pub use surface::Surface;

use crate::band::Shape;
use crate::error::require;
use crate::likelihood::Likelihood;
use crate::sparse::Sparse;
use crate::{Error, Result};
use std::ops::Range;
use surface::Part;

/// Proportional columns that are the B-splines of one covariate, without the first.
#[derive(Clone)]
pub struct Smooth {
    pub columns: Range<usize>,
    pub order: usize,
}

#[derive(Clone)]
pub struct Structure {
    pub surface: Surface,
    /// The order of the differences along `u` and `s`.
    pub orders: [usize; 2],
    /// The `u` at which a varying-coefficient surface equals its `f(s)`.
    pub origin: f64,
    pub ridge: f64,
    pub smooths: Vec<Smooth>,
    /// Whether the search must leave some freedom along `u` and `s`. A warp that was chosen
    /// to straighten the log-hazard would otherwise give it the errors of a known line.
    pub hedged: [bool; 2],
}

pub struct Model {
    pub(crate) shape: Shape,
    /// From `θ` to the coefficients of the likelihood, whose covariates are centred.
    pub(crate) centred: Sparse,
    /// From the information of the likelihood to that of `θ`.
    pub(crate) links: Links,
    /// Those of the surface's parts, then the smooth and the time-varying effects.
    pub(crate) penalties: Vec<Penalty>,
    /// The penalties that have no smoothing parameter.
    pub(crate) fixed: Vec<Quadratic>,
    /// Maps `ρ` to the non-zero eigenvalues of the penalty, up to constant factors.
    pub(crate) spectrum: Sparse,
    /// The parameters that together raise the whole surface.
    pub(crate) level: Range<usize>,
    /// The parameters of each part of the surface.
    pub(crate) parts: Vec<Range<usize>>,
    /// The natural coefficients, for covariates as given.
    pub(crate) natural: Readout,
    /// The spline coefficients of the parts, one after another.
    pub(crate) own: Readout,
    /// The number of leading `own` coefficients that belong to curves.
    pub(crate) curves: usize,
    /// The penalties of the parts, on `own`.
    own_roots: Vec<Sparse>,
    pub(crate) ridge: f64,
}

/// A ridge on covariates, relative to their information. Too small to move a
/// finite estimate, it holds an infinite one where the factorisation still works.
const TETHER: f64 = 1e-12;

impl Model {
    pub fn new(structure: &Structure, likelihood: &Likelihood) -> Result<Self> {
        let dims = likelihood.dimensions;
        let parts = structure.surface.parts(likelihood, structure.orders, structure.origin)?;
        let (shape, placements) = surface::place(&parts, likelihood, structure.orders);
        let order = shape.order();
        let first_border = order - dims.border();
        let (varying, proportional) = likelihood.columns().split_at(dims.varying);
        // A spline of a smooth effect may have no data under it: the penalty bridges the gap.
        let is_linear =
            |j: &usize| !structure.smooths.iter().any(|smooth| smooth.columns.contains(j));
        let is_constant =
            |&j: &usize| proportional[j].reach <= 1e-13 * proportional[j].centre.abs();
        if let Some(j) = (0..proportional.len()).filter(is_linear).find(is_constant) {
            return Err(Error::Collinear(j));
        }

        let placed = || parts.iter().zip(&placements);
        let empty = Sparse::from_rows(order, (0..dims.surface()).map(|_| []));
        let surface =
            placed().fold(empty, |sum, (part, at)| sum.plus(&part.surface().after(&at.map)));
        let centred = Sparse::stack(
            order,
            [surface, Sparse::select(first_border, dims.border(), order)].iter(),
        );
        let own: Vec<Sparse> = placed().map(|(part, at)| part.own().after(&at.map)).collect();
        let own = Sparse::stack(order, own.iter());

        let mut penalties = Vec::new();
        let (mut own_roots, mut eigenvalues) = (Vec::new(), Vec::new());
        let (mut own_start, mut own_level, mut level) = (0, 0..0, 0..0);
        for (part, at) in placed() {
            let own_part = Sparse::select(own_start, part.own_size(), own.rows());
            eigenvalues.extend(part.spectrum(penalties.len())?);
            for (root, ceiling) in
                part.roots().zip(part.ceilings(structure.hedged, likelihood.events))
            {
                let root = root.after(&own_part);
                let mut penalty =
                    Penalty::new(root.after(&own), shape, part.log_scale, part.lost_digits());
                penalty.ceiling = ceiling;
                penalties.push(penalty);
                own_roots.push(root);
            }
            if part.carries_level() {
                (own_level, level) = (own_start..own_start + part.own_size(), at.range.clone());
            }
            own_start += part.own_size();
        }
        let mut add_effect = |root: Sparse, first: usize, log_scale: f64| {
            eigenvalues.extend((0..root.rows()).map(|_| vec![(penalties.len(), 1.0)]));
            let root = root.after(&Sparse::select(first_border + first, root.columns, order));
            penalties.push(Penalty::new(root, shape, log_scale, 0.0));
        };
        for Smooth { columns, order } in &structure.smooths {
            let size = columns.len();
            require(
                columns.end <= dims.proportional && (1..=size).contains(order),
                "bad smooth effect",
            )?;
            let with_first =
                Sparse::from_rows(size, (0..=size).map(|i| i.checked_sub(1).map(|j| (j, 1.0))));
            add_effect(
                Sparse::differences(size + 1, *order).after(&with_first),
                columns.start,
                0.0,
            );
        }
        for (effect, column) in varying.iter().enumerate() {
            if column.variance == 0.0 {
                return Err(Error::Collinear(dims.curve(effect)));
            }
            add_effect(
                Sparse::differences(dims.s, structure.orders[1]),
                dims.curve(effect),
                column.variance.log10(),
            );
        }

        let shift: Vec<(usize, f64)> = proportional
            .iter()
            .zip(first_border..)
            .map(|(column, i)| (i, -column.centre))
            .collect();
        let own = Readout::new(own, own_level, shift.clone());
        let variances = proportional.iter().map(|column| column.variance);
        let variances = variances
            .chain(varying.iter().flat_map(|column| vec![column.variance / dims.s as f64; dims.s]));
        let tether = variances
            .zip(first_border..)
            .map(|(variance, i)| [(i, (TETHER * likelihood.events * variance).sqrt())]);
        let mut fixed = vec![Quadratic::new(Sparse::from_rows(order, tether), shape)];
        if structure.ridge > 0.0 {
            fixed.push(Quadratic::new(own.scaled(structure.ridge.sqrt()), shape));
        }
        Ok(Self {
            shape,
            links: Links::from_information(dims, &centred, shape),
            spectrum: Sparse::from_rows(penalties.len(), eigenvalues.into_iter()),
            natural: Readout::new(centred.clone(), 0..dims.surface(), shift),
            parts: placements.into_iter().map(|at| at.range).collect(),
            curves: parts.iter().filter(|part| !part.is_sheet()).map(Part::own_size).sum(),
            ridge: structure.ridge,
            centred,
            penalties,
            fixed,
            level,
            own,
            own_roots,
        })
    }

    /// The number of smoothing parameters.
    pub fn smoothing_parameters(&self) -> usize {
        self.penalties.len()
    }

    pub(crate) fn has_penalised_effects(&self) -> bool {
        self.penalties.len() > self.own_roots.len()
    }

    /// Every quadratic penalty with its factor.
    pub(crate) fn quadratics<'a>(
        &'a self,
        rho: &'a [f64],
    ) -> impl Iterator<Item = (f64, &'a Quadratic)> {
        let smoothing = rho.iter().zip(&self.penalties).map(|(rho, penalty)| (*rho, &penalty.form));
        smoothing.chain(self.fixed.iter().map(|form| (1.0, form)))
    }

    /// The penalty on the parts' own coefficients, ridge included, as terms `(i, j, value)` to add up.
    pub(crate) fn own_penalty(&self, rho: &[f64]) -> Vec<(usize, usize, f64)> {
        let mut terms: Vec<_> = (0..self.own.rows()).map(|i| (i, i, self.ridge)).collect();
        for (root, rho) in self.own_roots.iter().zip(rho) {
            for row in root.iter() {
                for &(i, a) in row {
                    terms.extend(row.iter().map(|&(j, b)| (i, j, rho * (a * b))));
                }
            }
        }
        terms
    }
}
