//! Deaths that may be due to a known background rate `λ*`.
//!
//! Each adds `log(λ* + exp(η))`. With `π` the excess's share of that hazard, its score is `π d`
//! and its information is `-π (1 - π) d d'`, so the likelihood need not be concave.

use super::walk::{add_time, Person, Piece};
use super::{Chunk, Row, RowSums, Spells};
use crate::vector::{axpy, dot, unrolled};

pub(super) fn add_deaths(row: &mut Row, spells: &Spells, chunk: &Chunk, sums: &mut RowSums) {
    let (shape, mut design) = (row.shape, vec![0.0; sums.score.len() + 1]);
    unrolled!(width = spells.width, [1 2 3 4 5 6], {
        for run in spells.runs(chunk) {
            for (i, death) in run.deaths.iter().enumerate().filter(|pair| pair.1.weight > 0.0) {
                let person = Person { covariates: &run.covariates[i * width..][..width], group: run.group(i) };
                let ((z, x), bin) = (person.covariates.split_at(shape.free), run.spells[i].span.last as usize);
                let eta = row.predictor.at(bin, z) + dot(x, &row.predictor.beta) + row.predictor.of_group(person.group);
                let smaller = (-(eta - death.background).abs()).exp();
                let share = if eta > death.background { 1.0 } else { smaller } / (1.0 + smaller);
                let bend = death.weight * share * (1.0 - share);
                let mut piece = Piece { bin, expected: 1.0, change: 0.0 };
                if row.sloped {
                    piece.change = row.change.at(bin, z) + dot(x, &row.change.beta) + row.change.of_group(person.group);
                }
                let weight = -bend * if row.sloped { 1.0 - 2.0 * share } else { 1.0 };
                add_time(row, (&[piece], person), [weight, 0.0], &mut design, sums);
                if row.sloped {
                    continue;
                }
                // As time at risk, that has added `bend` to the value and to the score.
                sums.value += death.weight * (eta.max(death.background) + (1.0 + smaller).ln()) - bend;
                let (rest, (first, splines)) = (death.weight * share - bend, row.design.row(bin));
                axpy(&mut sums.score[first..], rest, splines);
                axpy(&mut sums.score[shape.s..], rest, x);
                for (effect, z) in z.iter().enumerate() {
                    axpy(&mut sums.score[shape.s + shape.curve(effect) + first..], rest * z, splines);
                }
                if let Some(group) = person.group {
                    sums.group(group)[design.len()] += rest;
                }
            }
        }
    });
}
