use super::*;
use crate::testing::{assert_close, Random};
use crate::Monitor;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

fn stored(shape: Shape) -> impl Iterator<Item = (usize, usize)> {
    let pairs = (0..shape.order()).flat_map(|i| (0..=i).map(move |j| (i, j)));
    pairs.filter(move |&(i, j)| {
        if i >= shape.head() {
            return j < shape.head() || i == j;
        }
        i >= shape.banded || i / shape.block - j / shape.block <= shape.bands
    })
}

fn random_matrix(shape: Shape, random: &mut Random) -> (Bordered, Mat<f64>) {
    let mut band = Bordered::zeros(shape);
    let mut dense = Mat::zeros(shape.order(), shape.order());
    for (i, j) in stored(shape) {
        let value = random.next() - 0.5 + if i == j { 4.0 } else { 0.0 };
        band.values[shape.address(i, j)] = value;
        (dense[(i, j)], dense[(j, i)]) = (value, value);
    }
    (band, dense)
}

#[test]
fn every_operation_agrees_with_dense_algebra() {
    let (monitor, mut random) = (Monitor::default(), Random::new(1));
    let shapes = [
        (35, 5, 3, 0, 0),
        (24, 4, 2, 3, 0),
        (9, 1, 3, 2, 0),
        (0, 1, 0, 5, 0),
        (6, 6, 0, 1, 0),
        (8, 2, 3, 0, 0),
        (12, 4, 0, 2, 0),
        (7, 7, 0, 0, 11),
    ];
    for (banded, block, bands, border, tail) in shapes {
        let shape = Shape { banded, block, bands, border, tail };
        let (h, dense_h) = random_matrix(shape, &mut random);
        let (g, dense_g) = random_matrix(shape, &mut random);
        let dense_factor = dense_h.llt(Side::Lower).unwrap();
        let expected = dense_factor.inverse();
        let sandwich = &expected * &dense_g * &expected;

        let mut factor = Cholesky::new(shape);
        factor.matrix = h;
        assert_eq!(factor.factor(&monitor), Ok(None));
        let log_root: f64 = (0..shape.order()).map(|i| dense_factor.L()[(i, i)].ln()).sum();
        assert_close(factor.log_determinant(), 2.0 * log_root, 1e-12);

        let mut inverse = Inverse::new(shape);
        for _ in 0..2 {
            inverse.invert_with_sandwich(&factor, &g, &monitor).unwrap();
            for (i, j) in stored(shape) {
                assert_close(inverse.entries.get(i, j), expected[(i, j)], 1e-12);
                assert_close(inverse.sandwich.get(i, j), sandwich[(i, j)], 1e-12);
            }
        }
        let whole = if tail > 0 {
            factor.with_tail(&inverse.entries, &monitor)
        } else {
            inverse.dense(&monitor)
        };
        assert!((whole.unwrap() - &expected).norm_max() < 1e-12);

        let mut x = vec![1.0; shape.order()];
        factor.solve(&mut x);
        let (product, diagonal) = (&expected * &dense_g, inverse.entries.product_diagonal(&g));
        for i in 0..shape.order() {
            assert_close(x[i], expected.row(i).sum(), 1e-12);
            assert_close(diagonal[i], product[(i, i)], 1e-12);
        }
    }
}

#[test]
fn a_bad_pivot_is_reported_by_its_index() {
    let shape = Shape { banded: 12, block: 3, bands: 1, border: 2, tail: 0 };
    for index in [0, 7, 13] {
        let mut factor = Cholesky::new(shape);
        factor.matrix = random_matrix(shape, &mut Random::new(2)).0;
        factor.matrix.values[shape.address(index, index)] = -1.0;
        assert_eq!(factor.factor(&Monitor::default()), Ok(Some(index)));
    }
}
