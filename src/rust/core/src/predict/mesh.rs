//! The cuts of the `s`-axis between which every cause's log-hazard is one analytic piece.

use super::cause::Hazard;
use super::cuts::divided;
use super::quadrature::{NODES, POINTS};
use crate::basis::{Basis, Local};

/// One cause within one interval.
pub(super) struct Piece {
    pub segment: usize,
    /// The width of a segment, where the interval is most finely resolved.
    pub step: f64,
    pub splines: [Local; NODES],
    /// Whether the splines are the same throughout, as in a table's cell or beyond the basis.
    pub is_level: bool,
}

pub(super) struct Mesh {
    pub cuts: Vec<f64>,
    /// By interval, then by cause.
    pub pieces: Vec<Vec<Piece>>,
}

#[inline(always)]
pub(super) fn splines_at_nodes(
    basis: &Basis,
    segment: usize,
    [from, to]: [f64; 2],
) -> [Local; NODES] {
    POINTS.map(|point| basis.shape(basis.position(from + (to - from) * point) - segment as f64))
}

impl Piece {
    fn new(hazard: &Hazard, ends: [f64; 2]) -> Self {
        let (basis, middle) = (&hazard.bases.s, (ends[0] + ends[1]) / 2.0);
        let beyond = (middle > basis.warp.max).then_some(basis.warp.max);
        if let Some(point) = beyond.or(hazard.fitted_at(middle)) {
            let (segment, splines) = basis.at(point);
            return Self {
                segment,
                step: f64::INFINITY,
                splines: [splines; NODES],
                is_level: true,
            };
        }
        let segment = basis.locate(middle).0;
        let steepest = basis.warp.slope(ends[0]).max(basis.warp.slope(ends[1]));
        Self {
            segment,
            step: 1.0 / (steepest * basis.segments as f64),
            splines: splines_at_nodes(basis, segment, ends),
            is_level: false,
        }
    }
}

impl Mesh {
    /// `more` holds other times at which to cut. Up to an `end` beyond its basis, a spline stays
    /// as it ends.
    pub fn new(hazards: &[&Hazard], more: &[f64], end: Option<f64>) -> Self {
        let bases = || hazards.iter().map(|hazard| &hazard.bases.s);
        let ends = bases().map(|basis| basis.warp.max);
        let end = end.unwrap_or_else(|| ends.fold(f64::INFINITY, f64::min));
        let cells = hazards.iter().flat_map(|hazard| &hazard.cells);
        let start = hazards[0].bases.s.warp.min;
        let more = more.iter().chain(cells.flat_map(|cell| &cell[..2])).map(|s| s.max(start));
        let knots = bases().flat_map(Basis::knots).chain(more).chain([end]);
        let mut knots: Vec<f64> = knots.filter(|&x| x <= end.max(start)).collect();
        knots.sort_by(f64::total_cmp);
        let cuts =
            divided(knots, |x| bases().map(|s| s.warp.radius(x)).fold(f64::INFINITY, f64::min));
        let pieces =
            |ends: &[f64]| hazards.iter().map(|x| Piece::new(x, [ends[0], ends[1]])).collect();
        Self { pieces: cuts.windows(2).map(pieces).collect(), cuts }
    }
}
