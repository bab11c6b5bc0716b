//! From a structure and a likelihood to a model, step by step.

use super::part::{Factor, Part, STRATA};
use super::surface::{self, Placement};
use super::{
    Assembly, BackTransform, Common, Model, Penalty, Quadratic, Smooth, Smoothness, Strata,
    Structure, Tested,
};
use crate::band::Shape;
use crate::error::require;
use crate::likelihood::{Column, Dimensions, Likelihood};
use crate::sparse::Sparse;
use crate::terms::Tabled;
use crate::vector::sum;
use crate::{Error, Result};
use std::ops::Range;

/// A ridge on covariates, relative to their information. Too small to move a
/// finite estimate, it holds an infinite one where the factorisation still works.
const TETHER: f64 = 1e-12;

/// A covariate that varies by less than this share of its mean differs by rounding error alone.
const CONSTANT: f64 = 1e-13;

/// The terms that are not tested.
fn fitted_terms<'a>(
    structure: &'a Structure,
    likelihood: &'a Likelihood,
) -> impl Iterator<Item = (&'a Tabled, &'a Smoothness)> {
    let count = likelihood.terms.len().saturating_sub(structure.tested.terms.len());
    likelihood.terms[..count].iter().zip(&structure.terms)
}

/// The parts of the surface, and where they lie in `θ`.
struct Layout<'a> {
    parts: Vec<Part>,
    placements: Vec<Placement>,
    shape: Shape,
    dims: &'a Dimensions,
    /// The coefficients of the terms that belong to the baseline, unless they are tested.
    of_clocks: Vec<usize>,
}

impl<'a> Layout<'a> {
    fn new(structure: &Structure, likelihood: &'a Likelihood) -> Result<Self> {
        let (parts, dims) = (surface::parts(structure, likelihood)?, &likelihood.dimensions);
        let (shape, placements) = surface::place(&parts, dims);
        let clocks = fitted_terms(structure, likelihood).filter(|term| term.0.column.is_none());
        let of_clocks = clocks.flat_map(|(x, _)| x.first..x.first + x.bases.surface()).collect();
        Ok(Self { parts, placements, shape: shape.with_tail(dims.groups), dims, of_clocks })
    }

    fn placed(&self) -> impl Iterator<Item = (&Part, &Placement)> {
        self.parts.iter().zip(&self.placements)
    }

    fn first_border(&self) -> usize {
        self.shape.order() - self.dims.border()
    }

    /// Picks `count` coefficients of the border, from its `first`, out of `θ`.
    fn border(&self, first: usize, count: usize) -> Sparse {
        Sparse::select(self.first_border() + first, count, self.shape.order())
    }

    /// From `θ` to `A`, which is the sum of the parts, and to the border.
    fn expansion(&self, map: impl Fn(usize, &Factor) -> Sparse) -> Sparse {
        let order = self.shape.order();
        let empty = Sparse::from_rows(order, (0..self.dims.surface()).map(|_| []));
        let surface = self
            .placed()
            .fold(empty, |sum, (part, at)| sum.plus(&part.product(&map).after(&at.map)));
        Sparse::stack(order, [surface, self.border(0, self.dims.border())].iter())
    }

    /// The expansion as a product, if both `u` and `v` are centred. Along each, the first
    /// factors go over to a constant and the centred splines.
    fn factors(&self) -> Option<Vec<Sparse>> {
        let bases = self.dims.bases;
        let sizes = [bases.u.size(), bases.v.size(), bases.strata, bases.s.size()];
        let change = |along: usize| {
            let mut factors = self.parts.iter().map(|part| &part.factors[along]);
            if factors.clone().any(|factor| factor.order() > 0 && !factor.is_constrained()) {
                return None;
            }
            let centred = factors.find(|factor| factor.is_constrained())?.in_basis();
            let rows =
                centred.iter().map(|row| row.iter().map(|&(j, a)| (j + 1, a)).chain([(0, 1.0)]));
            let mut maps = sizes.map(Sparse::identity);
            maps[along] = Sparse::from_rows(sizes[along], rows);
            Some(Sparse::product(maps.into_iter()).with_identity(self.dims.first_group()))
        };
        let changes = [change(0)?, change(1)?];
        let rest = self.expansion(|axis, factor| {
            let (skipped, count) = (usize::from(factor.is_constrained()), factor.sizes().1);
            let place = |i: usize| i.checked_sub(skipped).filter(|&j| j < count).map(|j| (j, 1.0));
            if axis < 2 {
                Sparse::from_rows(count, (0..sizes[axis]).map(place))
            } else {
                factor.in_basis()
            }
        });
        Some(changes.into_iter().chain([rest]).collect())
    }

    /// From `θ` to the spline coefficients of the clocks, and of each part in turn.
    fn part_splines(&self) -> Sparse {
        let (order, first) = (self.shape.order(), self.first_border() + self.dims.first_term());
        let clocks = Sparse::from_rows(order, self.of_clocks.iter().map(|k| [(first + k, 1.0)]));
        let parts = self.placed().map(|(part, at)| part.splines().after(&at.map));
        Sparse::stack(order, Vec::from_iter([clocks].into_iter().chain(parts)).iter())
    }

    /// Where the spline coefficients of a part lie among those of all.
    fn splines_of(&self, part: usize) -> Range<usize> {
        let before: usize = self.parts[..part].iter().map(Part::spline_count).sum();
        let start = self.of_clocks.len() + before;
        start..start + self.parts[part].spline_count()
    }

    /// The part that holds the level of the log-hazard.
    fn level_part(&self) -> Result<usize> {
        let found = self.parts.iter().rposition(Part::carries_level);
        found.ok_or_else(|| Error::Invalid("a surface without a level".into()))
    }

    /// `-x̄'β`, which undoes the centring of the covariates.
    fn uncentring(&self, proportional: &[Column]) -> Vec<(usize, f64)> {
        proportional
            .iter()
            .zip(self.first_border()..)
            .map(|(column, i)| (i, -column.centre))
            .collect()
    }

    /// A ridge so heavy that the tested effects stay at zero. Their columns have unit variance.
    fn pin(&self, tested: &Tested, events: f64) -> Option<Quadratic> {
        let places = tested.places(self.dims).into_iter().flatten();
        let roots = places.map(|j| [(self.first_border() + j, (events / TETHER).sqrt())]);
        let root = Sparse::from_rows(self.shape.order(), roots);
        (root.rows() > 0).then(|| Quadratic::new(root, self.shape))
    }

    fn brake(&self, common: &[Common], likelihood: &Likelihood) -> Option<Quadratic> {
        let roots = common.iter().map(|&Common { column, .. }| {
            let variance = likelihood.columns()[self.dims.varying + column].variance;
            let variance = if variance > 0.0 { variance } else { 1.0 };
            [(self.first_border() + column, (likelihood.events * variance / TETHER).sqrt())]
        });
        let root = Sparse::from_rows(self.shape.order(), roots);
        (root.rows() > 0).then(|| Quadratic::new(root, self.shape))
    }

    /// Keeps out of each term what other parts hold too. Neither the likelihood nor a penalty
    /// sees those directions, so this moves no prediction and no error of one.
    fn unaliasing(&self, structure: &Structure, likelihood: &Likelihood) -> Option<Quadratic> {
        let mut roots: Vec<Vec<(usize, f64)>> = Vec::new();
        for (term, smoothness) in fitted_terms(structure, likelihood).filter(|x| x.1.shared > 0) {
            let (first, strata) =
                (self.first_border() + self.dims.first_term() + term.first, term.bases.strata);
            let shares = term.shares(&likelihood.grid, &likelihood.table.events);
            for stratum in 0..strata {
                let own = Vec::from_iter(shares.iter().skip(stratum).step_by(strata).copied());
                let (size, total) = (own.len() as f64, sum(&own).max(f64::MIN_POSITIVE));
                let weights = Vec::from_iter(own.iter().map(|x| 0.99 * x / total + 0.01 / size));
                let centre: f64 = weights.iter().zip(0..).map(|(w, l)| w * f64::from(l)).sum();
                for power in 0..smoothness.shared as i32 {
                    let entry = |(l, w): (usize, &f64)| {
                        let x = 4.0 * (l as f64 - centre) / size;
                        (first + l * strata + stratum, likelihood.events.sqrt() * w * x.powi(power))
                    };
                    roots.push(weights.iter().enumerate().map(entry).collect());
                }
            }
        }
        let root = Sparse::from_rows(self.shape.order(), roots.into_iter());
        (root.rows() > 0).then(|| Quadratic::new(root, self.shape))
    }

    fn tether(&self, likelihood: &Likelihood) -> Quadratic {
        let (varying, proportional) = likelihood.columns().split_at(self.dims.varying);
        let splines = self.dims.s;
        let of_curves =
            varying.iter().flat_map(|column| vec![column.variance / splines as f64; splines]);
        let variances = proportional.iter().map(|column| column.variance).chain(of_curves);
        let of_terms = likelihood.terms.iter().flat_map(|term| {
            let size = term.bases.surface();
            vec![likelihood.column_of(term).variance / size as f64; size]
        });
        let variances = variances
            .chain(of_terms)
            .chain(vec![(self.dims.groups as f64).recip(); self.dims.groups]);
        let roots = variances
            .zip(self.first_border()..)
            .map(|(variance, i)| [(i, (TETHER * likelihood.events * variance).sqrt())]);
        Quadratic::new(Sparse::from_rows(self.shape.order(), roots), self.shape)
    }
}

/// The penalties that have a smoothing parameter, as they are gathered.
#[derive(Default)]
struct Penalties {
    list: Vec<Penalty>,
    /// Each non-zero eigenvalue, as a combination of the `ρ`.
    eigenvalues: Vec<Vec<(usize, f64)>>,
    part_roots: Vec<Sparse>,
}

impl Penalties {
    fn add_surface(&mut self, layout: &Layout, splines: &Sparse) -> Result<()> {
        for (k, part) in layout.parts.iter().enumerate() {
            let of_part =
                Sparse::select(layout.splines_of(k).start, part.spline_count(), splines.rows());
            let roots = self.add_part(part, &of_part.after(splines), layout.shape)?;
            self.part_roots.extend(roots.iter().map(|root| root.after(&of_part)));
        }
        Ok(())
    }

    /// `splines` maps `θ` to the part's spline coefficients. Returns the roots on those.
    fn add_part(&mut self, part: &Part, splines: &Sparse, shape: Shape) -> Result<Vec<Sparse>> {
        self.eigenvalues.extend(part.spectrum(self.list.len())?);
        let add = |(axis, stratum): (usize, Option<usize>)| {
            let (root, along) = (part.root((axis, stratum)), &part.factors[axis]);
            let penalty =
                Penalty::new(root.after(splines), shape, part.log_scale, part.lost_digits());
            let count = part.spline_count() / part.factors[STRATA].sizes().0;
            self.list.push(penalty.with_prior(along.order(), along.sizes().0, count));
            root
        };
        Ok(part.penalties().into_iter().map(add).collect())
    }

    /// The terms that multiply a column, or those that do not.
    fn add_terms(
        &mut self,
        layout: &Layout,
        (structure, likelihood): (&Structure, &Likelihood),
        with_column: bool,
    ) -> Result<()> {
        let terms = fitted_terms(structure, likelihood);
        for (term, Smoothness { orders, .. }) in
            terms.filter(|x| x.0.column.is_some() == with_column)
        {
            let (first, bases) = (layout.dims.first_term() + term.first, &term.bases);
            let variance = likelihood.column_of(term).variance;
            if variance == 0.0 {
                return Err(Error::Collinear(first));
            }
            let has_room = |size: usize, order: usize| size == 1 || (1..size).contains(&order);
            require(
                has_room(bases.u.size(), orders[0]) && has_room(bases.s.size(), orders[1]),
                "bad term",
            )?;
            let separate = structure.strata == Strata::SeparateSmoothing;
            let part = surface::of_term(bases, *orders, variance.log10(), separate);
            self.add_part(&part, &layout.border(first, bases.surface()), layout.shape)?;
        }
        Ok(())
    }

    /// A penalty on the border's coefficients from `first` on: on their differences of this
    /// `order`, or for 0 on random effects themselves.
    fn add_effect(
        &mut self,
        layout: &Layout,
        (root, order): (Sparse, usize),
        first: usize,
        log_scale: f64,
    ) {
        let splines = root.rows() + order;
        self.eigenvalues.extend((0..root.rows()).map(|_| vec![(self.list.len(), 1.0)]));
        let root = root.after(&layout.border(first, root.columns));
        let penalty = Penalty::new(root, layout.shape, log_scale, 0.0);
        self.list.push(if order > 0 {
            penalty.with_prior(order, splines, splines)
        } else {
            penalty
        });
    }

    fn add_smooth(&mut self, layout: &Layout, Smooth { columns, order }: &Smooth) -> Result<()> {
        let size = columns.len();
        require(
            columns.end <= layout.dims.proportional && (1..=size).contains(order),
            "bad smooth effect",
        )?;
        let with_first =
            Sparse::from_rows(size, (0..=size).map(|i| i.checked_sub(1).map(|j| (j, 1.0))));
        self.add_effect(
            layout,
            (Sparse::differences(size + 1, *order).after(&with_first), *order),
            columns.start,
            0.0,
        );
        Ok(())
    }

    fn add_varying(&mut self, layout: &Layout, varying: &[Column], order: usize) -> Result<()> {
        for (effect, column) in varying.iter().enumerate() {
            let first = layout.dims.curve(effect);
            if column.variance == 0.0 {
                return Err(Error::Collinear(first));
            }
            self.add_effect(
                layout,
                (Sparse::differences(layout.dims.s, order), order),
                first,
                column.variance.log10(),
            );
        }
        Ok(())
    }
}

/// A spline of a smooth effect may have no data under it: the penalty bridges the gap. A shared
/// effect may be known from the other models.
fn refuse_constants(proportional: &[Column], structure: &Structure) -> Result<()> {
    let is_linear = |j: &usize| {
        !structure.smooths.iter().any(|smooth| smooth.columns.contains(j))
            && !structure.common.iter().any(|common| common.column == *j)
    };
    let is_constant = |&j: &usize| proportional[j].reach <= CONSTANT * proportional[j].centre.abs();
    (0..proportional.len())
        .filter(is_linear)
        .find(is_constant)
        .map_or(Ok(()), |j| Err(Error::Collinear(j)))
}

impl Model {
    pub fn new(structure: &Structure, likelihood: &Likelihood) -> Result<Self> {
        let layout = Layout::new(structure, likelihood)?;
        let Layout { shape, dims, .. } = layout;
        let (varying, proportional) = likelihood.columns().split_at(dims.varying);
        let tested = &structure.tested;
        require(
            tested.proportional <= dims.proportional && tested.varying <= dims.varying,
            "too many tested columns",
        )?;
        let mut of_terms = likelihood.terms.iter().rev().zip(tested.terms.iter().rev());
        require(
            structure.terms.len() == likelihood.terms.len()
                && tested.terms.len() <= likelihood.terms.len()
                && of_terms
                    .all(|(x, waves)| waves.first().is_some_and(|w| w.len() == x.bases.surface())),
            "unequal terms",
        )?;
        refuse_constants(&proportional[..dims.proportional - tested.proportional], structure)?;
        let common = &structure.common;
        require(common.iter().all(|x| x.column < dims.proportional), "bad shared effects")?;
        let varying = &varying[..dims.varying - tested.varying];

        let (expansion, splines) =
            (layout.expansion(|_, factor| factor.in_basis()), layout.part_splines());
        let mut penalties = Penalties::default();
        penalties.add_surface(&layout, &splines)?;
        penalties.add_terms(&layout, (structure, likelihood), false)?;
        structure.smooths.iter().try_for_each(|smooth| penalties.add_smooth(&layout, smooth))?;
        penalties.add_varying(&layout, varying, structure.orders[2])?;
        penalties.add_terms(&layout, (structure, likelihood), true)?;
        let frailty = structure.frailty && dims.groups > 0;
        if frailty {
            penalties.add_effect(
                &layout,
                (Sparse::identity(dims.groups), 0),
                dims.first_group(),
                0.0,
            );
        }
        let factors = layout.factors();
        let factors = factors.as_deref().unwrap_or(std::slice::from_ref(&expansion));
        let is_linear = |j: &usize| !structure.smooths.iter().any(|x| x.columns.contains(j));

        let (level, shift) = (layout.level_part()?, layout.uncentring(proportional));
        let part_splines = BackTransform::new(splines, layout.splines_of(level), shift.clone());
        let ridge = (structure.ridge > 0.0)
            .then(|| Quadratic::new(part_splines.scaled(structure.ridge.sqrt()), shape));
        Ok(Self {
            shape,
            assembly: Assembly::from_information(dims, &expansion, factors, shape),
            coefficients: BackTransform::new(expansion.clone(), 0..dims.surface(), shift),
            expansion,
            spectrum: Sparse::from_rows(penalties.list.len(), penalties.eigenvalues.into_iter()),
            penalties: penalties.list,
            fixed: [layout.tether(likelihood)].into_iter().chain(ridge).collect(),
            pin: layout.pin(tested, likelihood.events),
            common: common.iter().map(|x| layout.first_border() + x.column).collect(),
            brake: layout.brake(common, likelihood),
            unaliasing: layout.unaliasing(structure, likelihood),
            level: layout.placements[level].range.clone(),
            parts: layout.placements.iter().map(|at| at.range.clone()).collect(),
            part_splines,
            curves: layout
                .parts
                .iter()
                .filter(|part| part.axes().len() <= 1)
                .map(Part::spline_count)
                .sum::<usize>()
                + layout.of_clocks.len(),
            part_roots: penalties.part_roots,
            ridge: structure.ridge,
            linear: (0..dims.proportional)
                .filter(is_linear)
                .map(|j| layout.first_border() + j)
                .collect(),
            structure: Structure { frailty, ..structure.clone() },
        })
    }
}
