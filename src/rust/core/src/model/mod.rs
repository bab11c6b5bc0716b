//! A model: free parameters `θ`, their map to the coefficients, and penalties.
//!
//! `θ` holds the largest part of the surface, unless that is a single curve;
//! then the other parts; then the border of the likelihood. Only
//! the first is large, and it is banded.

mod assembly;
mod back_transform;
mod build;
mod part;
mod penalty;
mod surface;

pub(crate) use assembly::Assembly;
pub(crate) use back_transform::BackTransform;
pub(crate) use part::place_of;
pub(crate) use penalty::{Penalty, Quadratic};
pub use surface::{Role, Strata, Surface};

use crate::band::Shape;
use crate::likelihood::{Dimensions, Likelihood};
use crate::sparse::Sparse;
use std::ops::Range;

/// Proportional columns that are the B-splines of one covariate, without the first.
#[derive(Clone)]
pub struct Smooth {
    pub columns: Range<usize>,
    pub order: usize,
}

/// How a [term](crate::terms) is penalised.
#[derive(Clone, Copy)]
pub struct Smoothness {
    /// The order of its differences, across and along.
    pub orders: [usize; 2],
    /// So many powers of its clock, from 0 up, are held by other parts too. They are kept out of it.
    pub shared: usize,
}

/// The alternative of a score test. The last columns of each kind, and the last terms, have their
/// effects held at zero.
#[derive(Clone, Default)]
pub struct Tested {
    /// The sets among `u`, `v` and `s` along which the surface may vary, beyond what it does.
    pub parts: Vec<[bool; 3]>,
    /// For each tested term, the functions against which it is tested, as coefficients.
    pub terms: Vec<Vec<Vec<f64>>>,
    pub proportional: usize,
    pub varying: usize,
    /// The curves along `s` against which each varying one is tested, as coefficients.
    pub curves: Vec<Vec<f64>>,
}

impl Tested {
    /// Their coefficients in the border: the proportional ones, those of the curves and of the terms.
    pub(crate) fn places(&self, dims: &Dimensions) -> [Range<usize>; 3] {
        let of_terms: usize = self.terms.iter().map(|waves| waves[0].len()).sum();
        [
            dims.proportional - self.proportional..dims.proportional,
            dims.curve(dims.varying - self.varying)..dims.first_term(),
            dims.first_group() - of_terms..dims.first_group(),
        ]
    }
}

#[derive(Clone, Default)]
pub struct Structure {
    pub surface: Surface,
    /// The parts of a listed surface, curves first: how each depends on `u`, `v` and `s`.
    pub listed: Vec<[Role; 3]>,
    pub terms: Vec<Smoothness>,
    pub strata: Strata,
    /// Whether the effects of the groups are random.
    pub frailty: bool,
    /// The order of the differences along `u`, `v` and `s`.
    pub orders: [usize; 3],
    /// The `u` at which a varying-coefficient surface equals its `f(s)`.
    pub origin: f64,
    pub ridge: f64,
    pub smooths: Vec<Smooth>,
    pub tested: Tested,
    pub common: Vec<Common>,
}

/// A linear effect that this model shares with others.
#[derive(Clone, Copy)]
pub struct Common {
    /// Its place among the proportional columns, and among the shared effects of all models.
    pub column: usize,
    pub effect: usize,
}

pub struct Model {
    pub(crate) shape: Shape,
    /// From `θ` to the coefficients of the likelihood, whose covariates are centred.
    pub(crate) expansion: Sparse,
    /// From the information of the likelihood to that of `θ`.
    pub(crate) assembly: Assembly,
    /// Those of the surface's parts and terms, the smooth and the time-varying effects, and the frailty.
    pub(crate) penalties: Vec<Penalty>,
    /// The penalties that have no smoothing parameter.
    pub(crate) fixed: Vec<Quadratic>,
    /// What holds the tested effects at zero.
    pub(crate) pin: Option<Quadratic>,
    /// The parameter of each shared effect, and a ridge so heavy that a Newton step leaves
    /// them where they are. It enters the information alone, so it is no penalty.
    pub(crate) common: Vec<usize>,
    pub(crate) brake: Option<Quadratic>,
    /// What tells terms apart from the parts that hold some of them too.
    pub(crate) unaliasing: Option<Quadratic>,
    /// Maps `ρ` to the non-zero eigenvalues of the penalty, up to constant factors.
    pub(crate) spectrum: Sparse,
    /// The parameters that together raise the whole surface.
    pub(crate) level: Range<usize>,
    /// The parameters of each part of the surface.
    pub(crate) parts: Vec<Range<usize>>,
    /// The coefficients, for covariates as given.
    pub(crate) coefficients: BackTransform,
    /// The spline coefficients of the baseline's terms and of the parts, one after another.
    pub(crate) part_splines: BackTransform,
    /// The number of leading `part_splines` that belong to curves.
    pub(crate) curves: usize,
    /// The penalties of the parts, on `part_splines`.
    part_roots: Vec<Sparse>,
    pub(crate) ridge: f64,
    /// The parameters of the linear effects.
    pub(crate) linear: Vec<usize>,
    pub(crate) structure: Structure,
}

impl Model {
    /// The number of smoothing parameters.
    pub fn smoothing_parameters(&self) -> usize {
        self.penalties.len()
    }

    /// The bounds of the search for them.
    pub(crate) fn bounds(&self, likelihood: &Likelihood) -> Vec<[f64; 2]> {
        self.penalties.iter().map(|x| x.bounds(likelihood.events_per_coefficient())).collect()
    }

    /// Where that search starts, in place of each NaN: ten times as smooth as the balance, since
    /// smooth fits converge fastest.
    pub(crate) fn starts(&self, given: &[f64], likelihood: &Likelihood) -> Vec<f64> {
        let own = |penalty: &Penalty| penalty.balance(likelihood.events_per_coefficient()) + 1.0;
        let starts = given.iter().zip(&self.penalties);
        starts.map(|(&start, penalty)| if start.is_nan() { own(penalty) } else { start }).collect()
    }

    pub(crate) fn has_penalised_effects(&self) -> bool {
        self.penalties.len() > self.part_roots.len() + usize::from(self.structure.frailty)
    }

    /// Every quadratic penalty with its factor.
    pub(crate) fn quadratics<'a>(
        &'a self,
        rho: &'a [f64],
    ) -> impl Iterator<Item = (f64, &'a Quadratic)> {
        let smoothing = rho.iter().zip(&self.penalties).map(|(rho, penalty)| (*rho, &penalty.form));
        smoothing.chain(self.fixed.iter().chain(self.constraints()).map(|form| (1.0, form)))
    }

    pub(crate) fn constraints(&self) -> impl Iterator<Item = &Quadratic> {
        self.pin.iter().chain(&self.unaliasing)
    }

    /// The penalty on the parts' spline coefficients, ridge included, as terms `(i, j, value)` to add up.
    pub(crate) fn part_penalty(&self, rho: &[f64]) -> Vec<(usize, usize, f64)> {
        let mut terms: Vec<_> = (0..self.part_splines.rows()).map(|i| (i, i, self.ridge)).collect();
        for (root, rho) in self.part_roots.iter().zip(rho) {
            for row in root.iter() {
                for &(i, a) in row {
                    terms.extend(row.iter().map(|&(j, b)| (i, j, rho * (a * b))));
                }
            }
        }
        terms
    }
}
