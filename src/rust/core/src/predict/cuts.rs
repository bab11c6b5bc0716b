//! Where a quadrature must be cut, so that it meets one analytic piece of a spline at a time.

use crate::basis::Basis;

/// An interval spans at most this share of a warp's radius at its start. Six
/// Gauss-Legendre nodes then leave an error near 1e-9, also on the way to a bend.
const SHARE_OF_RADIUS: f64 = 0.5;

/// Ascending `knots` without repeats, and more cuts where a warp's `radius` asks for them.
pub(super) fn divided(knots: Vec<f64>, radius: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut cuts = vec![knots[0]];
    for knot in knots {
        while let Some(&here) = cuts.last().filter(|&&here| here < knot) {
            let next = here + SHARE_OF_RADIUS * radius(here);
            cuts.push(if here < next && next < knot { next } else { knot });
        }
    }
    cuts
}

/// The cuts of one basis. A constant needs none.
pub(super) fn cuts_of(basis: &Basis) -> Vec<f64> {
    match basis.size() {
        1 => Vec::new(),
        _ => divided(basis.knots(), |x| basis.warp.radius(x)),
    }
}

/// How much of the way between two readings comes before the next cut.
pub(super) fn share_before_cut(cuts: &[f64], [from, to]: [f64; 2]) -> f64 {
    let Some((first, last)) = cuts.first().zip(cuts.last()) else { return 1.0 };
    let slack = 1e-9 * (last - first) + 1e-13 * from.abs();
    let next = if to > from {
        cuts.get(cuts.partition_point(|&cut| cut <= from + slack))
    } else {
        cuts[..cuts.partition_point(|&cut| cut < from - slack)].last()
    };
    next.filter(|_| (to - from).abs() > slack).map_or(1.0, |cut| (cut - from) / (to - from))
}
