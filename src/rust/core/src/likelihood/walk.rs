//! What running sums cannot do, bin by bin: time-varying effects, and windows.
//!
//! A window adds `g(Δ) = log(1 - exp(-Δ))` to the likelihood. With `d` the design
//! row of a bin and `m = Σ μ d`, its score is `g' m` and its information is
//! `-g' Σ μ d d' - g'' m m'`: time at risk with the weight `-g'`, and one outer product.

use super::spells::{Spell, Window};
use super::{Chunk, Row, RowSums, Spells};
use crate::vector::{axpy, dot, vectorised};
use crate::{Monitor, Result};

/// One bin of one spell.
#[derive(Clone, Copy)]
struct Piece {
    bin: usize,
    expected: f64,
    /// The change in `η`, in a sloped row.
    change: f64,
}

pub(super) fn add_spells(
    row: &mut Row,
    spells: &Spells,
    chunk: &Chunk,
    sums: &mut RowSums,
    monitor: &Monitor,
) -> Result<()> {
    if spells.varying == 0 && !spells.windows {
        return Ok(());
    }
    let width = spells.columns.len();
    let mut pieces = Vec::new();
    let mut designs = [(); 2].map(|()| vec![0.0; sums.score.len()]);
    vectorised(
        #[inline(always)]
        || {
            for run in spells.runs(chunk) {
                for (i, spell) in run.spells.iter().enumerate() {
                    monitor.check()?;
                    let covariates = &run.covariates[i * width..][..width];
                    if spells.varying > 0 {
                        cut(row, spell, covariates, &mut pieces);
                        add_time(row, &pieces, covariates, [1.0, 0.0], sums);
                    }
                    if let Some(window) = run.windows.get(i).filter(|window| window.weight > 0.0) {
                        cut(row, &window.spell, covariates, &mut pieces);
                        add_window(row, window, &pieces, covariates, &mut designs, sums);
                    }
                }
            }
            Ok(())
        },
    )
}

#[inline(always)]
fn cut(row: &Row, spell: &Spell, covariates: &[f64], pieces: &mut Vec<Piece>) {
    let (z, x) = covariates.split_at(row.likelihood.dimensions.varying);
    let (linear, risk_change) = (dot(x, &row.predictor.beta), dot(x, &row.change.beta));
    let risk = linear.exp();
    pieces.clear();
    for (bin, time) in spell.span.pieces(&row.likelihood.grid.s) {
        // Curves can cancel between huge values, so they share one exponential.
        let hazard = if z.is_empty() {
            risk * row.hazard[bin]
        } else {
            row.scale[bin]
                * (linear + row.predictor.surface(bin) + dot(z, row.predictor.effects(bin))).exp()
        };
        let mut piece = Piece { bin, expected: spell.risk * time * hazard, change: 0.0 };
        if row.sloped {
            piece.change = risk_change + row.change.surface(bin) + dot(z, row.change.effects(bin));
        }
        pieces.push(piece);
    }
}

/// Adds time at risk with a weight, and returns the weighted total of `μ`.
#[inline(always)]
fn add_time(
    row: &mut Row,
    pieces: &[Piece],
    covariates: &[f64],
    [weight, weight_change]: [f64; 2],
    sums: &mut RowSums,
) -> f64 {
    let (z, x) = covariates.split_at(row.likelihood.dimensions.varying);
    let (channels, width) = (1 + z.len(), 1 + covariates.len());
    let mut total = 0.0;
    for piece in pieces {
        let mu = piece.expected
            * if row.sloped { weight * piece.change + weight_change } else { weight };
        total += mu;
        for channel in 0..channels {
            let table = &mut row.by_bin[(piece.bin * channels + channel) * width..][..width];
            let mu = if channel == 0 { mu } else { mu * z[channel - 1] };
            table[0] += mu;
            axpy(&mut table[1..], mu, covariates);
        }
    }
    for (j, value) in x.iter().enumerate() {
        axpy(sums.corner(j), total * value, x);
    }
    total
}

/// `Σ mass · d`, in the coefficients of the row.
#[inline(always)]
fn sum_designs(
    row: &Row,
    pieces: &[Piece],
    covariates: &[f64],
    mass: impl Fn(&Piece) -> f64,
    out: &mut [f64],
) {
    let dims = row.likelihood.dimensions;
    let (z, x) = covariates.split_at(dims.varying);
    out.fill(0.0);
    let (splines, border) = out.split_at_mut(dims.s);
    for piece in pieces {
        let (first, values) = row.likelihood.s.row(piece.bin);
        axpy(&mut splines[first..], mass(piece), values);
    }
    axpy(border, pieces.iter().map(mass).sum(), x);
    for (effect, z) in z.iter().enumerate() {
        axpy(&mut border[dims.curve(effect)..], *z, splines);
    }
}

#[inline(always)]
fn add_window(
    row: &mut Row,
    window: &Window,
    pieces: &[Piece],
    covariates: &[f64],
    [m, m_change]: &mut [Vec<f64>; 2],
    sums: &mut RowSums,
) {
    let (design, span) = (&row.likelihood.s, window.spell.span);
    let splines =
        design.row(span.first as usize).0..design.row(span.last as usize).0 + design.basis.order();
    let delta: f64 = pieces.iter().map(|piece| piece.expected).sum();
    let odds = 1.0 / delta.exp_m1();
    // The weight times g', g'' and g'''.
    let g1 = window.weight * odds;
    let g2 = -g1 * (1.0 + odds);
    let g3 = -g2 * (1.0 + 2.0 * odds);
    sum_designs(row, pieces, covariates, |piece| piece.expected, m);
    if row.positive {
        sums.add_outer(-g2 - g1 / delta, m, m, splines);
    } else if row.sloped {
        let delta_change: f64 = pieces.iter().map(|piece| piece.expected * piece.change).sum();
        sum_designs(row, pieces, covariates, |piece| piece.expected * piece.change, m_change);
        add_time(row, pieces, covariates, [-g1, -g2 * delta_change], sums);
        sums.add_outer(-g3 * delta_change, m, m, splines.clone());
        sums.add_outer(-g2, m, m_change, splines.clone());
        sums.add_outer(-g2, m_change, m, splines);
    } else {
        // The projection subtracts all time at risk from the value, so add it back.
        let time = add_time(row, pieces, covariates, [-g1, 0.0], sums);
        sums.value += time + window.weight * (-(-delta).exp_m1()).ln();
        sums.add_outer(-g2, m, m, splines);
    }
}
