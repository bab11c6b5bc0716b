//! What running sums cannot do, bin by bin: a table's cells, and beside time-varying effects
//! the [windows](super::windows) and the groups.
//!
//! A table's cell is a window too, whose `Δ` is the mean hazard over its exposure `r`. With `y`
//! events it adds `g(Δ) = y log Δ - r Δ`: the composite link.

use super::spells::{Cell, Spell, Window};
use super::windows::derivatives;
use super::{Chunk, Row, RowSums, Spells};
use crate::vector::{axpy, dot, vectorised};
use crate::{Monitor, Result};

/// One bin of one spell.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub bin: usize,
    pub expected: f64,
    /// The change in `η`, in a sloped row.
    pub change: f64,
}

/// The free and the proportional columns of a spell, and its group.
#[derive(Clone, Copy)]
pub(super) struct Person<'a> {
    pub covariates: &'a [f64],
    pub group: Option<usize>,
}

/// Adds the windows of a chunk, and its time at risk unless that `is_summed`.
pub(super) fn add_spells(
    row: &mut Row,
    (spells, chunk): (&Spells, &Chunk),
    is_summed: bool,
    sums: &mut RowSums,
    monitor: &Monitor,
) -> Result<()> {
    let width = spells.width;
    let mut pieces = Vec::new();
    let mut designs = [(); 3].map(|()| vec![0.0; sums.score.len() + 1]);
    vectorised(
        #[inline(always)]
        || {
            for run in spells.runs(chunk) {
                monitor.check()?;
                let person = |i: usize| Person {
                    covariates: &run.covariates[i * width..][..width],
                    group: run.group(i),
                };
                let unsummed =
                    run.spells.iter().enumerate().filter(|x| !is_summed && x.1.risk > 0.0);
                let stays = run.stays.iter().map(|stay| (stay.owner - run.start, &stay.spell));
                for (i, spell) in unsummed.chain(stays) {
                    cut(row, (spell, &[]), person(i), &mut pieces);
                    add_time(row, (&pieces, person(i)), [1.0, 0.0], &mut designs[0], sums);
                }
                for window in run.windows.iter().filter(|window| window.weight > 0.0) {
                    let i = window.owner - run.start;
                    let shares = run.cells.get(i).map_or(&[][..], |cell| &cell.shares);
                    cut(row, (&window.spell, shares), person(i), &mut pieces);
                    add_window(
                        row,
                        (window, run.cells.get(i)),
                        (&pieces, person(i)),
                        &mut designs,
                        sums,
                    );
                }
            }
            Ok(())
        },
    )
}

/// Any `shares` take the place of the time in each bin.
#[inline(always)]
fn cut(row: &Row, (spell, shares): (&Spell, &[f64]), person: Person, pieces: &mut Vec<Piece>) {
    let (z, x) = person.covariates.split_at(row.shape.free);
    let [linear, risk_change] =
        [&row.predictor, &row.change].map(|of| dot(x, &of.beta) + of.of_group(person.group));
    let risk = linear.exp();
    pieces.clear();
    for (bin, time) in spell.span.pieces(&row.likelihood.grid.s) {
        let time = shares.get(pieces.len()).copied().unwrap_or(time);
        // Curves can cancel between huge values, so they share one exponential.
        let hazard = if z.is_empty() {
            risk * row.hazard[bin]
        } else {
            row.scale[bin] * (linear + row.predictor.at(bin, z)).exp()
        };
        let mut piece = Piece { bin, expected: spell.risk * time * hazard, change: 0.0 };
        if row.sloped {
            piece.change = risk_change + row.change.at(bin, z);
        }
        pieces.push(piece);
    }
}

/// Adds time at risk with a weight, and returns the weighted total of `μ`.
#[inline(always)]
pub(super) fn add_time(
    row: &mut Row,
    (pieces, Person { covariates, group }): (&[Piece], Person),
    [weight, weight_change]: [f64; 2],
    design: &mut [f64],
    sums: &mut RowSums,
) -> f64 {
    let (z, x) = covariates.split_at(row.shape.free);
    let (channels, width, sloped) = (1 + z.len(), 1 + covariates.len(), row.sloped);
    let mass = |piece: &Piece| {
        piece.expected * if sloped { weight * piece.change + weight_change } else { weight }
    };
    let mut total = 0.0;
    for piece in pieces {
        let mu = mass(piece);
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
    if let Some(group) = group {
        sum_designs(row, pieces, covariates, mass, design);
        let out = sums.group(group);
        axpy(out, 1.0, design);
        out[design.len()] -= total;
    }
    total
}

/// `Σ mass · d`, in the coefficients of the row and then of the group.
#[inline(always)]
fn sum_designs(
    row: &Row,
    pieces: &[Piece],
    covariates: &[f64],
    mass: impl Fn(&Piece) -> f64,
    out: &mut [f64],
) {
    let dims = row.shape;
    let (z, x) = covariates.split_at(dims.free);
    out.fill(0.0);
    let (splines, border) = out.split_at_mut(dims.s);
    for piece in pieces {
        let (first, values) = row.design.row(piece.bin);
        axpy(&mut splines[first..], mass(piece), values);
    }
    let total = pieces.iter().map(mass).sum();
    axpy(border, total, x);
    border[dims.border()] = total;
    for (effect, z) in z.iter().enumerate() {
        axpy(&mut border[dims.curve(effect)..], *z, splines);
    }
}

#[inline(always)]
fn add_window(
    row: &mut Row,
    (window, cell): (&Window, Option<&Cell>),
    (pieces, person): (&[Piece], Person),
    [m, m_change, design]: &mut [Vec<f64>; 3],
    sums: &mut RowSums,
) {
    let (along_s, span, covariates) = (row.design, window.spell.span, person.covariates);
    let [first, last] = [span.first, span.last].map(|bin| along_s.row(bin as usize).0);
    let used = || (first..last + along_s.order(), person.group);
    let own: f64 = pieces.iter().map(|piece| piece.expected).sum();
    let delta = own + window.background;
    // The weight times g', g'' and g''', and a positive stand-in for -g''.
    let [g1, g2, g3, positive] = match cell {
        Some(&Cell { events, exposure, .. }) => {
            // Without events, a hazard of zero must not give 0 / 0.
            let inverse = 1.0 / delta.max(1e-100);
            let ratio = events * inverse;
            [
                ratio - exposure,
                -ratio * inverse,
                2.0 * ratio * inverse * inverse,
                exposure * inverse,
            ]
        }
        None => derivatives(1.0 / delta.exp_m1(), own),
    }
    .map(|x| window.weight * x);
    sum_designs(row, pieces, covariates, |piece| piece.expected, m);
    if row.positive {
        sums.add_outer(positive, [m, m], used());
    } else if row.sloped {
        let delta_change: f64 = pieces.iter().map(|piece| piece.expected * piece.change).sum();
        sum_designs(row, pieces, covariates, |piece| piece.expected * piece.change, m_change);
        add_time(row, (pieces, person), [-g1, -g2 * delta_change], design, sums);
        sums.add_outer(-g3 * delta_change, [m, m], used());
        sums.add_outer(-g2, [m, m_change], used());
        sums.add_outer(-g2, [m_change, m], used());
    } else {
        // The projection subtracts all time at risk from the value, so add it back.
        let time = add_time(row, (pieces, person), [-g1, 0.0], design, sums);
        let value = match cell {
            Some(cell) if cell.events == 0.0 => -cell.exposure * own,
            Some(cell) => cell.events * delta.ln() - cell.exposure * own,
            None => (-(-delta).exp_m1()).ln(),
        };
        sums.value += time + window.weight * value;
        sums.add_outer(-g2, [m, m], used());
    }
}
