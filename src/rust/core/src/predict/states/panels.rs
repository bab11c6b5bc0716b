//! Continuous piecewise polynomials of degree four, held as their values at five points a panel.

use crate::vector::dot;
use std::array::from_fn;
use std::sync::LazyLock;

/// The points that a panel adds, and its lines.
pub(super) const DEGREE: usize = 4;

/// Gauss-Lobatto points, which include both ends.
const POINTS: [f64; DEGREE + 1] =
    [0.0, 0.172_673_164_646_011_43, 0.5, 0.827_326_835_353_988_6, 1.0];

/// Gauss-Legendre points and weights. All who enter a state within a panel do so on these lines.
const LINES: [f64; DEGREE] = [
    0.069_431_844_202_973_71,
    0.330_009_478_207_571_87,
    0.669_990_521_792_428_1,
    0.930_568_155_797_026_3,
];
const WEIGHTS: [f64; DEGREE] = [
    0.173_927_422_568_726_93,
    0.326_072_577_431_273_07,
    0.326_072_577_431_273_07,
    0.173_927_422_568_726_93,
];

/// The weight of each node in the highest coefficient of the polynomial through them.
fn leading<const N: usize>(nodes: &[f64]) -> [f64; N] {
    from_fn(|j| (0..N).filter(|&k| k != j).map(|k| nodes[j] - nodes[k]).product::<f64>().recip())
}

static OF_POINTS: LazyLock<[f64; DEGREE + 1]> = LazyLock::new(|| leading(&POINTS));
static OF_LINES: LazyLock<[f64; DEGREE]> = LazyLock::new(|| leading(&LINES));
static OF_OUTER: LazyLock<[f64; DEGREE]> =
    LazyLock::new(|| leading(&[POINTS[0], POINTS[1], POINTS[3], POINTS[4]]));

fn lagrange<const N: usize>(nodes: &[f64; N], leading: &[f64; N], x: f64) -> [f64; N] {
    from_fn(|j| (0..N).filter(|&k| k != j).fold(leading[j], |product, k| product * (x - nodes[k])))
}

/// The weights of a panel's points in the value at `x`, which runs from 0 to 1.
pub(super) fn interpolation(x: f64) -> [f64; DEGREE + 1] {
    lagrange(&POINTS, &OF_POINTS, x)
}

/// The density at `x` that a mass of one on each line stands for.
pub(super) fn densities(x: f64) -> [f64; DEGREE] {
    let shares = lagrange(&LINES, &OF_LINES, x);
    from_fn(|r| shares[r] / WEIGHTS[r])
}

/// Row `r` gives the mass on line `r` from a cumulative sum at the points: its slope there.
pub(super) static MASSES: LazyLock<[[f64; DEGREE + 1]; DEGREE]> = LazyLock::new(|| {
    from_fn(|r| {
        let values = interpolation(LINES[r]);
        let inverse = POINTS.map(|point| (LINES[r] - point).recip());
        from_fn(|l| WEIGHTS[r] * values[l] * (inverse.iter().sum::<f64>() - inverse[l]))
    })
});

/// A cubic's size says about this much of the error, and a quartic's can vanish by chance.
const CUBIC: f64 = 1.0 / 30.0;

/// The highest Chebyshev coefficient of the values at a panel's points. The error is far smaller.
pub(super) fn roughness(values: [f64; DEGREE + 1]) -> f64 {
    let cubic = dot(&*OF_OUTER, &[values[0], values[1], values[3], values[4]]) / 32.0;
    (dot(&*OF_POINTS, &values) / 128.0).abs().max(CUBIC * cubic.abs())
}

/// The same for values on a panel's lines.
pub(super) fn roughness_across(values: [f64; DEGREE]) -> f64 {
    CUBIC * (dot(&*OF_LINES, &values) / 32.0).abs()
}

#[derive(Clone)]
pub(super) struct Panels {
    pub cuts: Vec<f64>,
}

impl Panels {
    /// Four equal panels from zero, the first of them halved until it is as short as `finest`.
    pub fn new(end: f64, finest: f64) -> Self {
        let halves = (1..12).rev().map(|k| end / f64::from(4 << k)).filter(|x| 2.0 * x > finest);
        let quarters = (1..=4).map(|k| end * (f64::from(k) / 4.0));
        Self { cuts: [0.0].into_iter().chain(halves).chain(quarters).collect() }
    }

    pub fn count(&self) -> usize {
        self.cuts.len() - 1
    }

    /// The number of points.
    pub fn size(&self) -> usize {
        1 + DEGREE * self.count()
    }

    pub fn width(&self, panel: usize) -> f64 {
        self.cuts[panel + 1] - self.cuts[panel]
    }

    pub fn point(&self, l: usize) -> f64 {
        let (panel, within) = (l / DEGREE, l % DEGREE);
        self.cuts[panel] + if within == 0 { 0.0 } else { POINTS[within] * self.width(panel) }
    }

    pub fn line(&self, n: usize) -> f64 {
        self.cuts[n / DEGREE] + LINES[n % DEGREE] * self.width(n / DEGREE)
    }

    /// The panel `(a, b]` that holds `x`, or the nearest.
    pub fn closing(&self, x: f64) -> usize {
        self.cuts[1..self.count()].partition_point(|&cut| cut < x)
    }

    /// The first point that has weight in the value at `x`, and the weights from there on.
    pub fn value_at(&self, x: f64) -> (usize, Vec<f64>) {
        let panel = self.closing(x);
        (DEGREE * panel, interpolation((x - self.cuts[panel]) / self.width(panel)).to_vec())
    }

    /// The same for the integral up to `x`.
    pub fn integral_to(&self, x: f64) -> (usize, Vec<f64>) {
        let last = self.closing(x);
        let mut weights = vec![0.0; DEGREE * (last + 1) + 1];
        for panel in 0..=last {
            let length = x.min(self.cuts[panel + 1]) - self.cuts[panel];
            for (line, weight) in LINES.iter().zip(WEIGHTS) {
                let values = interpolation(line * length / self.width(panel));
                crate::vector::axpy(&mut weights[DEGREE * panel..], weight * length, &values);
            }
        }
        (0, weights)
    }

    /// Divides each panel whose roughness is over one `tolerance`. Says whether any was.
    pub fn refine(&mut self, roughness: &[f64], tolerance: f64) -> bool {
        let mut cuts = vec![0.0];
        for (panel, &found) in roughness.iter().enumerate() {
            let (start, width) = (self.cuts[panel], self.width(panel));
            // Whatever is far too rough at the very start is a spike, which needs several halvings.
            if panel == 0 && found > 100.0 * tolerance {
                cuts.push(width / 4.0);
            }
            if found > tolerance && width > 1e-12 * start {
                cuts.push(start + width / 2.0);
            }
            cuts.push(self.cuts[panel + 1]);
        }
        std::mem::replace(&mut self.cuts, cuts).len() < self.cuts.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn quartics_are_held_exactly() {
        let panels = Panels::new(3.0, 0.1);
        let values: Vec<f64> = (0..panels.size()).map(|l| panels.point(l).powi(4)).collect();
        let read = |(first, weights): (usize, Vec<f64>)| dot(&weights, &values[first..]);
        for x in [0.01, 0.75, 1.9, 3.0] {
            assert_close(read(panels.value_at(x)), x.powi(4), 1e-12);
            assert_close(read(panels.integral_to(x)), x.powi(5) / 5.0, 1e-12);
        }
        let masses = MASSES.map(|row| dot(&row, &POINTS.map(|x| x.powi(4))));
        assert_close(dot(&masses, &densities(0.3)), 4.0 * 0.3f64.powi(3), 1e-13);
    }
}
