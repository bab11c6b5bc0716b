//! One step along a path: a panel of Gauss-Legendre quadrature.

use super::{Path, Quantity};
use crate::basis::Local;
use crate::predict::mesh::splines_at_nodes;
use crate::predict::quadrature::{NODES, POINTS, SHARES_BEFORE, WEIGHTS};
use crate::predict::Depth;
use crate::vector::{axpy, dot};

/// Past this cumulative hazard, survival is zero to rounding.
const EXTINCT: f64 = 40.0;
/// Per segment. A steeper hazard changes by more than `e^256` there, and belongs to no sound fit.
const MOST_PANELS: f64 = 256.0;

/// One cause within a panel.
#[derive(Clone, Default)]
pub(super) struct Panel<'a> {
    segment: usize,
    /// The splines at the nodes: those of the mesh for a whole interval, or else its own.
    shared: Option<&'a [Local; NODES]>,
    own: [Local; NODES],
    /// The hazard at each node times its quadrature weight.
    mass: [f64; NODES],
}

impl Panel<'_> {
    #[inline(always)]
    fn splines(&self) -> &[Local; NODES] {
        self.shared.unwrap_or(&self.own)
    }
}

impl Path<'_> {
    /// Finds the splines of the next panel, and returns its end. It holds no knot,
    /// and is so short that no log-hazard changes by more than one.
    #[inline(always)]
    pub(super) fn open_panel(&mut self) -> Option<f64> {
        let to = *self.mesh.cuts.get(self.interval + 1)?;
        let mut end = to;
        let pieces = &self.mesh.pieces[self.interval];
        for ((curve, panel), piece) in self.curves.iter().zip(&mut self.panels).zip(pieces) {
            panel.segment = piece.segment;
            let active = &curve.coefficients[panel.segment..][..curve.shared.s.order()];
            for pair in active.windows(2) {
                let rise = (pair[1] - pair[0]).abs();
                if rise > 1.0 {
                    end = end.min(self.reached + piece.step / rise.min(MOST_PANELS));
                }
            }
            if let Some(diagonal) = &curve.diagonal {
                end = diagonal.panel_end([self.reached, end]);
            }
            if let Some(beside) = &curve.beside {
                end = beside.panel_end([self.reached, end]);
            }
        }
        if let Some(population) = &self.causes[0].cause.population {
            let (rate, until) = population.rate(self.point, self.reached, 1.0);
            let is_relative = self.causes[0].cause.is_relative;
            [self.background, self.factor] = if is_relative { [0.0, rate] } else { [rate, 1.0] };
            end = end.min(until);
        }
        Some(if end > self.reached { end } else { to })
    }

    /// Within the open panel. Where survival is wanted, a large cumulative hazard is taken in steps of one.
    #[inline(always)]
    pub(super) fn integrate(&mut self, mut from: f64, to: f64) {
        while from < to {
            let mut end = to;
            self.sample(from, end);
            if self.depth >= Depth::Occupancy {
                let total = self.panels.iter().flat_map(|panel| panel.mass).sum::<f64>()
                    + self.background * (end - from);
                if total > 1.0 && self.state.cumulative.iter().sum::<f64>() < EXTINCT {
                    end = from + (end - from) / total.min(1e9);
                    self.sample(from, end);
                }
                self.occupy(end - from);
            }
            self.state.cumulative[0] += self.background * (end - from);
            for (c, panel) in self.panels.iter().enumerate() {
                self.state.cumulative[c] += panel.mass.iter().sum::<f64>();
            }
            for c in 0..self.panels.len() {
                self.add_to_gradient(c, 0, [1.0; NODES]);
            }
            // A panel too short to move `from` would repeat for ever.
            from = if end > from { end } else { to };
        }
    }

    #[inline(always)]
    fn sample(&mut self, from: f64, to: f64) {
        let (width, pieces) = (to - from, &self.mesh.pieces[self.interval]);
        self.sampled = [from, to];
        let is_whole = self.mesh.cuts[self.interval..][..2] == [from, to];
        for ((curve, panel), piece) in self.curves.iter().zip(&mut self.panels).zip(pieces) {
            let basis = &curve.shared.s;
            panel.shared = (is_whole || piece.is_level).then_some(&piece.splines);
            if panel.shared.is_none() {
                panel.own = splines_at_nodes(basis, panel.segment, [from, to]);
            }
            let active = &curve.coefficients[panel.segment..][..basis.order()];
            let mut eta = [0.0; NODES];
            for (eta, splines) in eta.iter_mut().zip(panel.splines()) {
                *eta = if active.len() == 4 {
                    dot(&active[..4], &splines[..4])
                } else {
                    dot(active, splines)
                };
            }
            if let Some(diagonal) = &curve.diagonal {
                for (j, splines) in panel.splines().iter().enumerate() {
                    eta[j] += diagonal.value(from + width * POINTS[j], (panel.segment, splines));
                }
            }
            if let Some(beside) = &curve.beside {
                eta.iter_mut()
                    .zip(POINTS)
                    .for_each(|(eta, x)| *eta += beside.value(from + width * x));
            }
            for j in 0..NODES {
                panel.mass[j] = self.factor * width * WEIGHTS[j] * eta[j].exp();
            }
        }
    }

    /// Adds `∫ λ_c b · weight` over the panel to one of the cause's gradients.
    #[inline(always)]
    fn add_to_gradient(&mut self, c: usize, slot: usize, weight: [f64; NODES]) {
        if self.splines == 0 {
            return;
        }
        let (panel, order) = (&self.panels[c], self.curves[c].shared.s.order());
        let out =
            &mut self.state.gradients[(c * (1 + self.occupied.len()) + slot) * self.splines..];
        let (splines, [from, to]) = (panel.splines(), self.sampled);
        if let Some(beside) = &self.curves[c].beside {
            let out = &mut out[self.causes[c].first_term()..];
            for j in 0..NODES {
                beside.add_gradient(from + (to - from) * POINTS[j], panel.mass[j] * weight[j], out);
            }
        }
        if let Some(diagonal) = &self.curves[c].diagonal {
            for j in 0..NODES {
                let s = from + (to - from) * POINTS[j];
                diagonal.add_gradient(
                    s,
                    (panel.segment, &splines[j]),
                    panel.mass[j] * weight[j],
                    out,
                );
            }
            return;
        }
        let out = &mut out[panel.segment..][..order];
        if order == 4 {
            let mut sums = [0.0; 4];
            for j in 0..NODES {
                axpy(&mut sums, panel.mass[j] * weight[j], &splines[j]);
            }
            return axpy(&mut out[..4], 1.0, &sums);
        }
        for j in 0..NODES {
            axpy(out, panel.mass[j] * weight[j], &splines[j]);
        }
    }

    /// Adds the panel to the incidences and the restricted mean.
    #[inline(always)]
    fn occupy(&mut self, width: f64) {
        let (causes, alive) = (self.panels.len(), (-self.value(Quantity::Total)).exp());
        let background = WEIGHTS.map(|weight| self.background * width * weight);
        let total: [f64; NODES] = std::array::from_fn(|j| {
            self.panels.iter().map(|panel| panel.mass[j]).sum::<f64>() + background[j]
        });
        let survival = SHARES_BEFORE.map(|shares| alive * (-dot(&shares, &total).max(0.0)).exp());
        // Scaling to the exact fall in survival makes all states add up to one.
        let (fall, flow) = (-alive * (-total.iter().sum::<f64>()).exp_m1(), dot(&survival, &total));
        let scale = if flow > 0.0 { fall / flow } else { 0.0 };
        let count = self.occupied.len();
        for k in 0..count {
            let flow: [f64; NODES] = std::array::from_fn(|j| {
                survival[j]
                    * if k == causes {
                        width * WEIGHTS[j]
                    } else {
                        scale * self.panels.get(k).map_or(background[j], |panel| panel.mass[j])
                    }
            });
            if self.splines > 0 {
                self.occupied[k] =
                    SHARES_BEFORE.map(|shares| self.state.occupancy[k] + dot(&shares, &flow));
            }
            self.state.occupancy[k] += flow.iter().sum::<f64>();
        }
        for (c, k) in (0..causes).flat_map(|c| (0..count).map(move |k| (c, k))) {
            let weight = std::array::from_fn(|j| {
                self.occupied[k][j] + if k == c { survival[j] } else { 0.0 }
            });
            self.add_to_gradient(c, 1 + k, weight);
        }
    }
}
