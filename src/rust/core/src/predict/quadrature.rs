//! Gauss-Legendre quadrature on the unit interval.

use std::sync::LazyLock;

/// Six nodes integrate `exp` over a panel in which its argument changes by one to rounding error.
pub(super) const NODES: usize = 6;

/// The roots of the sixth Legendre polynomial, moved to `[0, 1]`, and their weights.
pub(super) const POINTS: [f64; NODES] = [
    0.033_765_242_898_423_99,
    0.169_395_306_766_867_74,
    0.380_690_406_958_401_55,
    0.619_309_593_041_598_4,
    0.830_604_693_233_132_3,
    0.966_234_757_101_576,
];

pub(super) const WEIGHTS: [f64; NODES] = [
    0.085_662_246_189_585_17,
    0.180_380_786_524_069_3,
    0.233_956_967_286_345_52,
    0.233_956_967_286_345_52,
    0.180_380_786_524_069_3,
    0.085_662_246_189_585_17,
];

/// Row `i` holds the share of each node's mass that lies before node `i`.
/// It integrates the interpolating polynomial, as a collocation method does.
pub(super) static SHARES_BEFORE: LazyLock<[[f64; NODES]; NODES]> = LazyLock::new(|| {
    let lagrange = |j: usize, x: f64| -> f64 {
        (0..NODES).filter(|&k| k != j).map(|k| (x - POINTS[k]) / (POINTS[j] - POINTS[k])).product()
    };
    POINTS.map(|end| {
        std::array::from_fn(|j| {
            (0..NODES).map(|k| end * WEIGHTS[k] * lagrange(j, end * POINTS[k])).sum::<f64>()
                / WEIGHTS[j]
        })
    })
});

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn polynomials_are_integrated_exactly() {
        let mass = |power: i32| (0..NODES).map(move |j| WEIGHTS[j] * POINTS[j].powi(power));
        for power in 0..12 {
            assert_close(mass(power).sum(), 1.0 / f64::from(power + 1), 1e-15);
        }
        for (end, shares) in POINTS.iter().zip(SHARES_BEFORE.iter()) {
            assert_close(
                mass(5).zip(shares).map(|(m, share)| m * share).sum(),
                end.powi(6) / 6.0,
                1e-15,
            );
        }
    }
}
