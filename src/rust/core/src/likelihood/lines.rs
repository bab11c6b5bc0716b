//! Rows of a model with [terms](crate::terms).
//!
//! Along one row, every clock is a function of `s`. So the splines of all clocks, in the order in
//! which they begin, form one local basis, and the sums over records need not know the difference.
//! *Links* carry coefficients into that basis, and sums back out of it.

use super::dimensions::{Dimensions, RowShape};
use super::patterns::Patterns;
use crate::basis::Design;
use crate::bins::Grid;
use crate::lateral::Entry;
use crate::terms::Tabled;
use rayon::prelude::*;

/// A coefficient of a row enters a coefficient of its local basis with a factor.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub own: usize,
    pub local: usize,
    pub factor: f64,
}

struct Line {
    design: Design,
    /// For each clock, the local number of each spline that the row meets.
    places: Vec<Vec<Option<usize>>>,
}

pub(super) struct Lines {
    /// For each row of one stratum.
    lines: Vec<Line>,
    /// The clock of each term. That of the surface is number 0.
    clocks: Vec<usize>,
    patterns: Patterns,
    pub shape: RowShape,
}

/// Numbers the splines by the first bin that they touch.
fn number(designs: &[&Design]) -> Vec<Vec<Option<usize>>> {
    let mut places: Vec<_> = designs.iter().map(|design| vec![None; design.size()]).collect();
    let mut count = 0;
    for bin in 0..designs[0].bins() {
        for (design, places) in designs.iter().zip(&mut places) {
            let (first, values) = design.row(bin);
            for place in places[first..][..values.len()].iter_mut().filter(|x| x.is_none()) {
                (*place, count) = (Some(count), count + 1);
            }
        }
    }
    places
}

/// The local splines of a bin.
fn entries<'a>(
    designs: &'a [&Design],
    places: &'a [Vec<Option<usize>>],
    bin: usize,
) -> impl Iterator<Item = Entry> + Clone + 'a {
    designs.iter().zip(places).flat_map(move |(design, places)| {
        let (first, values) = design.row(bin);
        places[first..].iter().zip(values).filter_map(|(place, b)| Some(((*place)?, *b)))
    })
}

impl Lines {
    pub fn new(
        (along_s, terms): (&Design, &[Tabled]),
        (grid, dims): (&Grid, &Dimensions),
        patterns: Patterns,
    ) -> Self {
        let (mut known, mut clocks) = (vec![((dims.bases.s, [0.0, 0.0, 1.0]), None)], Vec::new());
        for term in terms {
            let key = (term.bases.s, term.clock);
            clocks.push(known.iter().position(|x| x.0 == key).unwrap_or_else(|| {
                known.push((key, Some(term)));
                known.len() - 1
            }));
        }
        let designs = |row: usize| -> Vec<&Design> {
            known.iter().map(|x| x.1.map_or(along_s, |term| term.design(row))).collect()
        };
        let numbered = (0..grid.rows() / grid.strata).into_par_iter().map(|row| {
            let designs = designs(row);
            let places = number(&designs);
            let width = |bin: usize| {
                let used = entries(&designs, &places, bin).map(|entry| entry.0);
                1 + used.clone().max().unwrap_or(0) - used.min().unwrap_or(0)
            };
            let order = (0..along_s.bins()).map(width).max().unwrap_or(1);
            (places.iter().flatten().flatten().count(), order, places)
        });
        let numbered: Vec<_> = numbered.collect();
        let [size, order] = numbered.iter().fold([0; 2], |[a, b], x| [x.0.max(a), x.1.max(b)]);
        let lines = numbered.into_par_iter().enumerate().map(|(row, (.., places))| {
            let designs = designs(row);
            let bins = (0..along_s.bins()).map(|bin| entries(&designs, &places, bin));
            Line { design: Design::from_entries([size, order], bins), places }
        });
        let shape = RowShape {
            s: size,
            reach: if dims.windows { size } else { order },
            proportional: dims.proportional,
            free: patterns.free.len(),
            terms: 0,
        };
        Self { lines: lines.collect(), clocks, patterns, shape }
    }

    pub fn design(&self, row: usize) -> &Design {
        &self.lines[row % self.lines.len()].design
    }

    /// The links of a row with a `pattern`, in the order of its own coefficients.
    pub fn link(
        &self,
        (dims, terms): (&Dimensions, &[Tabled]),
        (row, pattern): (usize, &[Entry]),
        out: &mut Vec<Link>,
    ) {
        let (places, shape) = (&self.lines[row % self.lines.len()].places, self.shape);
        let met = |clock: usize| (0..).zip(&places[clock]).filter_map(|(l, x)| Some((l, (*x)?)));
        let curve = |own: usize, local: usize| {
            met(0).map(move |(l, at)| Link { own: own + l, local: local + at, factor: 1.0 })
        };
        out.clear();
        out.extend(curve(0, 0));
        let linear = 0..dims.proportional;
        out.extend(linear.map(|j| Link { own: dims.s + j, local: shape.s + j, factor: 1.0 }));
        for effect in 0..dims.row.free {
            out.extend(curve(dims.s + dims.row.curve(effect), shape.s + shape.curve(effect)));
        }
        let start = dims.s + dims.row.curve(dims.row.free);
        for (term, &clock) in terms.iter().zip(&self.clocks) {
            let column = term.column.map(|j| dims.varying + j);
            let (local, z) = match self.patterns.free.iter().position(|&j| Some(j) == column) {
                Some(effect) => (shape.s + shape.curve(effect), 1.0),
                None if column.is_none() => (0, 1.0),
                None => {
                    let ours = |entry: &&Entry| Some(self.patterns.stepped[entry.0]) == column;
                    let Some(&(_, z)) = pattern.iter().find(ours) else { continue };
                    (0, z)
                }
            };
            for (l, at) in met(clock) {
                let own = start + term.first + l * term.bases.lateral();
                let link =
                    |&(k, a): &Entry| Link { own: own + k, local: local + at, factor: z * a };
                out.extend(term.lateral.row(row).iter().map(link));
            }
        }
    }
}
