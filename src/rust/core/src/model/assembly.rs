//! Sparse assembly: precomputed routes from a list of numbers into a symmetric band matrix.

use crate::band::{Bordered, Shape};
use crate::likelihood::Dimensions;
use crate::sparse::Sparse;

struct Route {
    from: u32,
    to: u32,
    weight: f64,
}

#[derive(Default)]
pub(crate) struct Assembly {
    diagonal: Vec<Route>,
    off_diagonal: Vec<Route>,
}

type Row<'a> = &'a [(usize, f64)];

impl Assembly {
    /// The routes of `T'G T`, for an information matrix `G` and a map `T`.
    pub fn from_information(dimensions: Dimensions, map: &Sparse, shape: Shape) -> Self {
        let mut assembly = Self::default();
        dimensions.for_each_entry(|i, j, from| {
            if i == j {
                assembly.add_square(map.row(i), from, shape);
            } else {
                assembly.add_pair(map.row(i), map.row(j), from, shape);
            }
        });
        assembly
    }

    /// The routes of `R'R` times a single number.
    pub fn from_root(root: &Sparse, shape: Shape) -> Self {
        let mut assembly = Self::default();
        for row in root.iter() {
            assembly.add_square(row, 0, shape);
        }
        assembly
    }

    fn push(&mut self, (i, j): (usize, usize), weight: f64, from: usize, shape: Shape) {
        let list = if i == j { &mut self.diagonal } else { &mut self.off_diagonal };
        list.push(Route { from: from as u32, to: shape.address(i, j) as u32, weight });
    }

    /// `x x'`
    fn add_square(&mut self, x: Row, from: usize, shape: Shape) {
        for (k, &(i, a)) in x.iter().enumerate() {
            for &(j, b) in &x[..=k] {
                self.push((i, j), a * b, from, shape);
            }
        }
    }

    /// `x y' + y x'`
    fn add_pair(&mut self, x: Row, y: Row, from: usize, shape: Shape) {
        for &(i, a) in x {
            for &(j, b) in y {
                self.push((i, j), if i == j { 2.0 * a * b } else { a * b }, from, shape);
            }
        }
    }

    pub fn add_to(&self, matrix: &mut Bordered, source: &[f64]) {
        for list in [&self.diagonal, &self.off_diagonal] {
            for route in list {
                matrix.values[route.to as usize] += route.weight * source[route.from as usize];
            }
        }
    }

    /// The weights on `count` sources whose inner product with them is `trace`.
    pub fn pull_back(&self, matrix: &Bordered, count: usize) -> Vec<f64> {
        let mut weights = vec![0.0; count];
        for (list, times) in [(&self.diagonal, 1.0), (&self.off_diagonal, 2.0)] {
            for route in list {
                weights[route.from as usize] +=
                    times * route.weight * matrix.values[route.to as usize];
            }
        }
        weights
    }

    /// The trace of `matrix` times the matrix that `source` would build.
    pub fn trace(&self, matrix: &Bordered, source: &[f64]) -> f64 {
        let sum = |list: &[Route]| -> f64 {
            list.iter()
                .map(|route| {
                    route.weight * source[route.from as usize] * matrix.values[route.to as usize]
                })
                .sum()
        };
        sum(&self.diagonal) + 2.0 * sum(&self.off_diagonal)
    }
}
