//! Sparse assembly: precomputed routes from a list of numbers into a symmetric band matrix.

use crate::band::{Bordered, Shape};
use crate::likelihood::Dimensions;
use crate::sparse::Sparse;
use crate::vector::dot;
use rayon::prelude::*;
use std::borrow::Cow;

struct Route {
    from: u32,
    to: u32,
    weight: f64,
}

/// The routes of one product `T'G T`.
#[derive(Default)]
struct Stage {
    diagonal: Vec<Route>,
    off_diagonal: Vec<Route>,
    /// The length of its source.
    sources: usize,
}

type Row<'a> = &'a [(usize, f64)];

impl Stage {
    /// Adds the stored half of `x y' + y x'`, or with one row of `x x'`.
    fn add(
        &mut self,
        (x, y): (Row, Option<Row>),
        from: usize,
        to: &mut impl FnMut(usize, usize) -> usize,
    ) {
        for (k, &(i, a)) in x.iter().enumerate() {
            for &(j, b) in y.unwrap_or(&x[..=k]) {
                let weight = if i == j && y.is_some() { 2.0 * a * b } else { a * b };
                let list = if i == j { &mut self.diagonal } else { &mut self.off_diagonal };
                list.push(Route { from: from as u32, to: to(i, j) as u32, weight });
            }
        }
    }

    fn add_to(&self, out: &mut [f64], source: &[f64]) {
        for route in self.diagonal.iter().chain(&self.off_diagonal) {
            out[route.to as usize] += route.weight * source[route.from as usize];
        }
    }

    /// The transpose of `add_to`, with entries off the diagonal counted so many `times`.
    fn pull_back(&self, weights: &[f64], times: f64) -> Vec<f64> {
        let mut sources = vec![0.0; self.sources];
        for (list, times) in [(&self.diagonal, 1.0), (&self.off_diagonal, times)] {
            for route in list {
                sources[route.from as usize] += times * route.weight * weights[route.to as usize];
            }
        }
        sources
    }
}

pub(crate) struct Assembly {
    stages: Vec<Stage>,
    /// From `θ` to the coefficients in the order of a group's information, if there are groups.
    of_groups: Option<Sparse>,
}

impl Assembly {
    /// The routes of `T'G T`, for an information matrix `G` and a map `T` that is the product
    /// of `factors`. In one stage, three axes with constraints would take 600 routes an entry.
    pub fn from_information(
        dims: &Dimensions,
        map: &Sparse,
        factors: &[Sparse],
        shape: Shape,
    ) -> Self {
        let (mut stages, mut entries) = (Vec::new(), Vec::new());
        for (k, factor) in factors.iter().enumerate() {
            let (size, is_last) = (factor.columns, k + 1 == factors.len());
            let mut numbers = vec![u32::MAX; if is_last { 0 } else { size * size }];
            let mut found = Vec::new();
            let mut to = |i: usize, j: usize| {
                if is_last {
                    return shape.address(i, j);
                }
                let number = &mut numbers[i.max(j) * size + i.min(j)];
                if *number == u32::MAX {
                    *number = found.len() as u32;
                    found.push((i, j));
                }
                *number as usize
            };
            let sources = if k == 0 { dims.group_start(0) } else { entries.len() };
            let mut stage = Stage { sources, ..Stage::default() };
            let mut add = |i: usize, j: usize, from: usize| {
                stage.add((factor.row(i), (i != j).then(|| factor.row(j))), from, &mut to)
            };
            if k == 0 {
                dims.for_each_entry(&mut add);
            }
            entries.iter().enumerate().for_each(|(from, &(i, j))| add(i, j, from));
            stages.push(stage);
            entries = found;
        }
        let of_groups = (shape.tail > 0).then(|| {
            let rows = dims.group_order().into_iter().map(|k| map.row(k).iter().copied());
            Sparse::from_rows(shape.head(), rows)
        });
        Self { stages, of_groups }
    }

    /// The routes of `R'R` times a single number.
    pub fn from_root(root: &Sparse, shape: Shape) -> Self {
        let mut stage = Stage { sources: 1, ..Stage::default() };
        for row in root.iter() {
            stage.add((row, None), 0, &mut |i, j| shape.address(i, j));
        }
        Self { stages: vec![stage], of_groups: None }
    }

    pub fn add_to(&self, matrix: &mut Bordered, source: &[f64]) {
        let mut values = Cow::Borrowed(source);
        for pair in self.stages.windows(2) {
            let mut next = vec![0.0; pair[1].sources];
            pair[0].add_to(&mut next, &values);
            values = Cow::Owned(next);
        }
        self.stages[self.stages.len() - 1].add_to(&mut matrix.values, &values);
        let Some(map) = &self.of_groups else { return };
        let groups = source[self.stages[0].sources..].chunks_exact(map.rows() + 1);
        let pairs: Vec<_> = matrix.groups_mut().zip(groups).collect();
        pairs.into_par_iter().with_min_len(512).for_each(|(out, source)| {
            map.add_transposed(source, out);
            out[map.columns] += source[map.rows()];
        });
    }

    /// The weights on the sources whose inner product with them is `trace`.
    pub fn pull_back(&self, matrix: &Bordered) -> Vec<f64> {
        let (last, earlier) = self.stages.split_last().expect("a stage");
        let start = last.pull_back(&matrix.values, 2.0);
        let mut weights = earlier.iter().rev().fold(start, |x, stage| stage.pull_back(&x, 1.0));
        if let Some(map) = &self.of_groups {
            for entries in matrix.groups() {
                let twice = |row: Row| 2.0 * row.iter().map(|&(j, a)| a * entries[j]).sum::<f64>();
                weights.extend(map.iter().map(twice).chain([entries[map.columns]]));
            }
        }
        weights
    }

    /// The trace of `matrix` times the matrix that `source` would build.
    pub fn trace(&self, matrix: &Bordered, source: &[f64]) -> f64 {
        dot(&self.pull_back(matrix), source)
    }
}
