//! The kinds of surface, each a sum of parts that map linearly into the matrix `A`.

use super::part::{place_of, Factor, Part, S, STRATA};
use super::Structure;
use crate::band::Shape;
use crate::error::require;
use crate::lateral::Bases;
use crate::likelihood::{Dimensions, Likelihood};
use crate::sparse::Sparse;
use crate::vector::dot;
use crate::Result;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Surface {
    /// One smooth function of all time scales.
    #[default]
    Tensor,
    /// A curve for each.
    Additive,
    /// `f(s) + u g(s)`
    Varying,
    /// A curve for each, and an interaction for each set of them.
    Anova,
    /// Any sum of such parts.
    Listed,
}

/// What a listed part is along one axis.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Role {
    Flat,
    Free,
    /// Another part holds its mean along this axis.
    Centred,
}

/// How the surfaces of strata are related. The last two are hypotheses to test.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Strata {
    #[default]
    SharedSmoothing,
    SeparateSmoothing,
    Proportional,
    Equal,
}

/// The parts, curves first.
pub(super) fn parts(structure: &Structure, likelihood: &Likelihood) -> Result<Vec<Part>> {
    let (Structure { surface, strata, .. }, bases) = (structure, likelihood.dimensions.bases);
    let sizes = [bases.u.size(), bases.v.size(), bases.strata, bases.s.size()];
    let orders = [structure.orders[0], structure.orders[1], 0, structure.orders[2]];
    let axes: Vec<usize> = [0, 1, S].into_iter().filter(|&axis| sizes[axis] > 1).collect();
    let is_penalised = |&axis: &usize| {
        let is_flat = |roles: &[Role; 3]| roles[axis.min(2)] == Role::Flat;
        (1..sizes[axis]).contains(&orders[axis])
            || (axis == 0 && *surface == Surface::Varying)
            || (*surface == Surface::Listed && structure.listed.iter().all(is_flat))
    };
    require(sizes[S] > 1 && axes.iter().all(is_penalised), "too few splines for the penalty")?;
    let flat = || sizes.map(|size| Factor::Fixed(vec![1.0; size]));
    let separate = *strata == Strata::SeparateSmoothing;
    let part = |along: &[usize], factor: &dyn Fn(usize) -> Factor| {
        let mut factors = flat();
        if separate || *strata == Strata::SharedSmoothing {
            factors[STRATA] = Factor::Levels(Sparse::identity(bases.strata));
        }
        along.iter().for_each(|&axis| factors[axis] = factor(axis));
        Part { factors, log_scale: 0.0, separate }
    };
    let free =
        |axis: usize| Factor::Spline { free: Sparse::identity(sizes[axis]), order: orders[axis] };
    let mut parts = match surface {
        Surface::Tensor => vec![part(&axes, &free)],
        Surface::Varying => {
            let is_line = bases.u.degree > 0 && bases.u.warp.is_straight() && sizes[1] == 1;
            require(is_line, "no line in this basis")?;
            let line: Vec<f64> = bases.u.greville().iter().map(|u| u - structure.origin).collect();
            let mut slope = part(&[S], &free);
            slope.log_scale = (dot(&line, &line) / sizes[0] as f64).log10();
            slope.factors[0] = Factor::Fixed(line);
            vec![part(&[S], &free), slope]
        }
        Surface::Listed => {
            let shares = likelihood.event_shares();
            let listed = |roles: &[Role; 3]| {
                let role = |axis: usize| roles[axis.min(2)];
                let along = Vec::from_iter(axes.iter().copied().filter(|&k| role(k) != Role::Flat));
                part(&along, &|axis| match role(axis) {
                    Role::Centred => Factor::constrained(&shares[axis], orders[axis]),
                    _ => free(axis),
                })
            };
            structure.listed.iter().map(listed).collect()
        }
        Surface::Additive | Surface::Anova => {
            let shares = likelihood.event_shares();
            let centred = |axis: usize| Factor::constrained(&shares[axis], orders[axis]);
            let sets: [&[usize]; 7] = [&[0], &[1], &[S], &[0, S], &[1, S], &[0, 1], &[0, 1, S]];
            let sets = sets.into_iter().filter(|set| {
                set.iter().all(|axis| axes.contains(axis))
                    && (set.len() == 1 || *surface == Surface::Anova)
            });
            sets.map(|set| if set == [S] { part(set, &free) } else { part(set, &centred) })
                .collect()
        }
    };
    if *strata == Strata::Proportional {
        let after_first = (0..bases.strata).map(|k| k.checked_sub(1).map(|j| (j, 1.0)));
        let mut factors = flat();
        factors[STRATA] = Factor::Levels(Sparse::from_rows(bases.strata - 1, after_first));
        parts.push(Part { factors, log_scale: 0.0, separate });
    }
    Ok(parts)
}

/// A term as a part, with its clock in the place of `s`.
pub(super) fn of_term(bases: &Bases, orders: [usize; 2], log_scale: f64, separate: bool) -> Part {
    let spline = |size: usize, order: usize| match size {
        1 => Factor::Fixed(vec![1.0]),
        _ => Factor::Spline { free: Sparse::identity(size), order },
    };
    let factors = [
        spline(bases.u.size(), orders[0]),
        Factor::Fixed(vec![1.0]),
        Factor::Levels(Sparse::identity(bases.strata)),
        spline(bases.s.size(), orders[1]),
    ];
    Part { factors, log_scale, separate: separate && bases.strata > 1 }
}

/// Where a part's parameters lie in `θ`.
pub(super) struct Placement {
    pub range: Range<usize>,
    pub map: Sparse,
}

/// The band of a part, and its axes from the fastest to the slowest. The band is as narrow as
/// it can be.
fn band_of(part: &Part, dims: &Dimensions) -> (Shape, Vec<usize>) {
    let (sizes, axes) = (part.parameters(), part.axes());
    let banded: usize = sizes.iter().product();
    let mut shape = Shape { banded, block: banded / sizes[STRATA], ..Shape::default() };
    // Windows fill in along `s`, which costs nothing inside dense blocks.
    let may_be_slow = |axis: &usize| axes.len() > 1 && !(dims.windows && *axis == S);
    let slow = axes.iter().copied().filter(may_be_slow).max_by_key(|&axis| sizes[axis]);
    if let Some((slow, factor @ Factor::Spline { order, .. })) = slow.map(|k| (k, &part.factors[k]))
    {
        let degree = [dims.bases.u.degree, dims.bases.v.degree, 0, dims.bases.s.degree][slow];
        shape.block /= sizes[slow];
        shape.bands =
            (degree.max(*order) + usize::from(factor.is_constrained())).min(sizes[slow] - 1);
    }
    let fast = [0, 1, S].into_iter().filter(|&axis| Some(axis) != slow);
    (shape, fast.chain(slow).chain([STRATA]).collect())
}

/// The largest part goes into the band, if it has one. Groups are left out of the shape.
pub(super) fn place(parts: &[Part], dims: &Dimensions) -> (Shape, Vec<Placement>) {
    let size = |part: &Part| part.parameters().iter().product::<usize>();
    let order = parts.iter().map(size).sum::<usize>() + dims.border();
    let has_band = |part: &Part| part.axes().len() + usize::from(part.parameters()[STRATA] > 1) > 1;
    let largest =
        (0..parts.len()).filter(|&k| has_band(&parts[k])).max_by_key(|&k| size(&parts[k]));
    let (mut shape, axes) = largest.map(|k| band_of(&parts[k], dims)).unwrap_or_default();
    shape.border = order - dims.groups - shape.banded;
    let mut next = shape.banded;
    let placements = parts.iter().enumerate().map(|(k, part)| {
        if Some(k) == largest {
            let sizes = part.parameters();
            let index =
                |at: [usize; 4]| axes.iter().rev().fold(0, |sum, &k| sum * sizes[k] + at[k]);
            let rows = (0..shape.banded).map(|k| [(index(place_of(k, sizes)), 1.0)]);
            return Placement { range: 0..shape.banded, map: Sparse::from_rows(order, rows) };
        }
        let range = next..next + size(part);
        next = range.end;
        Placement { map: Sparse::select(range.start, range.len(), order), range }
    });
    (shape, placements.collect())
}
