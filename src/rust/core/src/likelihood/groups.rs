//! What a group's effect shares with the surface: each spell's expected events under each
//! `s`-spline, from running sums.

use super::spells::Run;
use super::{Row, RowSums};
use crate::basis::SplineIntegrals;
use crate::vector::{axpy, dot};

/// `risks` holds `exp(x'β + b)` for each spell. The second of the `integrals` is for a slope.
#[inline(always)]
pub(super) fn add_run(
    row: &Row,
    (run, risks): (&Run, &[f64]),
    integrals: &[SplineIntegrals; 2],
    sums: &mut RowSums,
) {
    let (size, p) = (row.likelihood.dimensions.s, row.predictor.beta.len());
    for (i, (spell, risk)) in run.spells.iter().zip(risks).enumerate() {
        let Some(group) = run.group(i) else { continue };
        let (x, risk) = (&run.covariates[i * p..][..p], spell.risk * risk);
        let (splines, rest) = sums.group(group).split_at_mut(size);
        let expected = if row.sloped {
            let change = dot(x, &row.change.beta) + row.change.groups[group];
            integrals[0].add(&row.likelihood.s, spell.span, risk * change, splines)
                + integrals[1].add(&row.likelihood.s, spell.span, risk, splines)
        } else {
            integrals[0].add(&row.likelihood.s, spell.span, risk, splines)
        };
        axpy(rest, expected, x);
        rest[p] += expected;
        rest[p + 1] -= expected;
    }
}
