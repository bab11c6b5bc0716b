//! A table's cell as a stretch of `s`, over which those at risk thin out.

use super::{Axis, Span};

/// With `x` running from 0 to 1 across it, exposure has a density in proportion to
/// `1 + ramp (2x - 1)`, times the share that stays if people leave at the rate
/// `fade exp(bend x)`. A Lexis triangle has a ramp of 1 or -1.
#[derive(Clone, Copy, Default)]
pub struct Region {
    pub from: f64,
    pub to: f64,
    pub ramp: f64,
    pub fade: f64,
    pub bend: f64,
}

/// The equal parts of a cell, by which its integrals are found.
pub const PARTS: usize = 20;

/// The integral of `exp(bend x)` from 0, and its derivative in `bend`.
fn grown(bend: f64, x: f64) -> [f64; 2] {
    if bend.abs() < 1e-6 {
        return [x + bend * x * x / 2.0, x * x / 2.0];
    }
    let integral = (bend * x).exp_m1() / bend;
    [integral, (x * (bend * x).exp() - integral) / bend]
}

impl Region {
    pub(crate) fn density(&self, s: f64) -> f64 {
        let x = ((s - self.from) / (self.to - self.from)).clamp(0.0, 1.0);
        (1.0 + self.ramp * (2.0 * x - 1.0)) * (-self.fade * grown(self.bend, x)[0]).exp()
    }

    pub(crate) fn span(&self, axis: &Axis) -> Span {
        axis.span(self.from, self.to)
    }

    /// The middle of each equal part, and its share of the exposure.
    pub fn nodes(&self) -> [[f64; 2]; PARTS] {
        let middle = |k: usize| self.from + (self.to - self.from) * (k as f64 + 0.5) / PARTS as f64;
        let total: f64 = (0..PARTS).map(|k| self.density(middle(k))).sum();
        std::array::from_fn(|k| [middle(k), self.density(middle(k)) / total])
    }
}

/// For cells in order, each `[from, to, total]`: how the total is spread within it. That is by
/// the Gompertz law that gives it and two neighbours their totals; or by a constant rate, if
/// there is none under which people leave ever faster.
pub fn thinning(cells: &[[f64; 3]]) -> Vec<Region> {
    let of_cell = |c: usize| {
        let first = c.saturating_sub(1).min(cells.len().saturating_sub(3));
        let near = &cells[first..cells.len().min(first + 3)];
        // At an end, the next cell says most about the slope.
        let pair = [cells[c.saturating_sub(1)], cells[(c + 1).min(cells.len() - 1)]];
        let [from, to, _] = cells[c];
        let flat = Region { from, to, ..Region::default() };
        let line = (cells.len() > 1).then(|| solve(flat, &pair)).flatten().unwrap_or(flat);
        let curved = (near.len() == 3).then(|| solve(line, near)).flatten();
        curved.filter(|region| region.fade * region.bend >= 0.0).unwrap_or(line)
    };
    (0..cells.len()).map(of_cell).collect()
}

/// Newton's method for the `fade` of `region`, and with three `cells` its `bend`.
fn solve(mut region: Region, cells: &[[f64; 3]]) -> Option<Region> {
    let width = region.to - region.from;
    for _ in 0..50 {
        // By cell: the logarithm of its integral over its total, and minus its two derivatives.
        let moments = |&[from, to, total]: &[f64; 3]| {
            let nodes = Region { from, to, ..Region::default() }.nodes();
            let xs = nodes.map(|[s, _]| (s - region.from) / width);
            let terms =
                xs.map(|x| grown(region.bend, x)).map(|[h, slope]| [1.0, h, region.fade * slope]);
            let logs = terms.map(|term| -region.fade * term[1]);
            let most = logs.iter().copied().fold(f64::MIN, f64::max);
            let sum = |k: usize| -> f64 {
                terms.iter().zip(logs).map(|(term, log)| term[k] * (log - most).exp()).sum()
            };
            [most + (sum(0) * (to - from) / total).ln(), sum(1) / sum(0), sum(2) / sum(0)]
        };
        let found: Vec<[f64; 3]> = cells.iter().map(moments).collect();
        let gap = |j: usize| [0, 1, 2].map(|k| found[j][k] - found[0][k]);
        let (a, b) = (gap(1), if cells.len() == 3 { gap(2) } else { [0.0, 0.0, 1.0] });
        let determinant = a[1] * b[2] - a[2] * b[1];
        let bend = (a[1] * b[0] - a[0] * b[1]) / determinant;
        let share = (0.5 / bend.abs()).min(1.0);
        region.fade += share * (a[0] * b[2] - a[2] * b[0]) / determinant;
        region.bend += share * bend;
        if a[0].abs() + b[0].abs() < 1e-10 {
            return (region.fade.abs() < 100.0 && region.bend.abs() < 8.0).then_some(region);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_gompertz_tail_is_recovered_from_unequal_cells() {
        let density = |s: f64| (-0.5 * (0.1 * s).exp()).exp();
        let cells = [[0.0, 1.0], [1.0, 5.0], [5.0, 10.0], [10.0, 30.0]].map(|[from, to]| {
            let nodes = Region { from, to, ..Region::default() }.nodes();
            [from, to, (to - from) * nodes.iter().map(|[s, w]| w * density(*s)).sum::<f64>()]
        });
        for region in thinning(&cells) {
            let (from, to) = (region.from, region.to);
            assert_close(region.density(to).ln(), (density(to) / density(from)).ln(), 1e-6);
        }
    }
}
