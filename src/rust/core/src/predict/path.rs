//! Integrals along one person's path, from the start of the `s`-basis.
//!
//! With `λ_c` a cause's hazard, `b` its splines, `F_k` an incidence and `M` the
//! restricted mean, the gradients in the coefficients of cause `c` are
//!
//! ```text
//! ∇Λ_c = ∫ λ_c b
//! ∇F_k = ∫ λ_c b (F_k + [k = c] S) - F_k(s) ∇Λ_c
//! ∇M   = ∫ λ_c b M - M(s) ∇Λ_c
//! ```
//!
//! All are running integrals. The state after the last whole panel is kept, so the
//! next point of the same person costs one panel, and gets the same bits as alone.

use super::curve::{Curve, Prepared};
use super::mesh::{splines_at_nodes, Mesh};
use super::quadrature::{NODES, SHARES_BEFORE, WEIGHTS};
use super::{Depth, Points};
use crate::basis::Local;
use crate::vector::{axpy, dot};

#[derive(Clone, Copy)]
pub(super) enum Quantity {
    LogHazard(usize),
    Cumulative(usize),
    Incidence(usize),
    Survival,
    MeanSurvival,
}

/// Past this cumulative hazard, survival is zero to rounding.
const EXTINCT: f64 = 40.0;
/// Per segment. A steeper hazard changes by more than `e^256` there, and belongs to no sound fit.
const MOST_PANELS: f64 = 256.0;

/// One cause within a panel.
#[derive(Clone, Default)]
struct Panel {
    segment: usize,
    splines: [Local; NODES],
    /// The hazard at each node times its quadrature weight.
    mass: [f64; NODES],
}

/// The integrals up to some time.
#[derive(Clone)]
struct State {
    cumulative: Vec<f64>,
    /// The incidence of each cause, then the restricted mean.
    occupancy: Vec<f64>,
    /// By cause: `∇Λ`, then the integral in the gradient of each occupancy.
    gradients: Vec<f64>,
}

impl State {
    #[inline(always)]
    fn copy_from(&mut self, other: &Self) {
        self.cumulative.copy_from_slice(&other.cumulative);
        self.occupancy.copy_from_slice(&other.occupancy);
        self.gradients.copy_from_slice(&other.gradients);
    }
}

pub(super) struct Path<'a> {
    curves: Vec<Curve<'a>>,
    depth: Depth,
    /// The room for one gradient; zero if none is wanted.
    splines: usize,
    mesh: &'a Mesh,
    /// The interval of the mesh that holds the open panel.
    interval: usize,
    /// Where the last whole panel ended, and the state there.
    reached: f64,
    kept: State,
    s: f64,
    state: State,
    panels: Vec<Panel>,
    /// Each occupancy at the nodes of the panel.
    occupied: Vec<[f64; NODES]>,
    gradient: Vec<f64>,
}

impl<'a> Path<'a> {
    pub fn new(
        causes: &'a [Prepared<'a>],
        mesh: &'a Mesh,
        depth: Depth,
        with_gradients: bool,
    ) -> Self {
        let bases = causes.iter().map(|cause| cause.s);
        let splines = if with_gradients { bases.map(|s| s.size()).max().unwrap_or(0) } else { 0 };
        let occupancies = if depth == Depth::Occupancy { causes.len() + 1 } else { 0 };
        let state = State {
            cumulative: vec![0.0; causes.len()],
            occupancy: vec![0.0; occupancies],
            gradients: vec![0.0; causes.len() * (1 + occupancies) * splines],
        };
        Self {
            curves: causes.iter().map(Curve::new).collect(),
            depth,
            splines,
            mesh,
            interval: 0,
            reached: f64::INFINITY,
            kept: state.clone(),
            s: f64::NAN,
            state,
            panels: vec![Panel::default(); causes.len()],
            occupied: vec![[0.0; NODES]; occupancies],
            gradient: vec![0.0; splines],
        }
    }

    /// Moves to point `i`. False if one of its values is missing.
    #[inline(always)]
    pub fn go(&mut self, i: usize, points: &Points) -> bool {
        if points.s[i].is_nan() {
            return false;
        }
        let (mut restart, mut s) = (false, points.s[i]);
        for curve in &mut self.curves {
            restart |= curve.load(i, points.u.map_or(0.0, |u| u[i]));
            s = curve.shared.s.clamp(s);
        }
        self.s = s;
        if !self.curves.iter().all(Curve::is_known) {
            return false;
        }
        if self.depth == Depth::Hazard {
            return true;
        }
        if restart || s < self.reached {
            (self.interval, self.reached) = (0, self.mesh.cuts[0]);
            self.kept.cumulative.fill(0.0);
            self.kept.occupancy.fill(0.0);
            self.kept.gradients.fill(0.0);
        }
        self.state.copy_from(&self.kept);
        while let Some(end) = self.open_panel().filter(|&end| end <= s) {
            self.integrate(self.reached, end);
            self.reached = end;
            self.interval += usize::from(end == self.mesh.cuts[self.interval + 1]);
        }
        self.kept.copy_from(&self.state);
        self.integrate(self.reached, s);
        true
    }

    /// Finds the splines of the next panel, and returns its end. It holds no knot,
    /// and is so short that no log-hazard changes by more than one.
    #[inline(always)]
    fn open_panel(&mut self) -> Option<f64> {
        let to = *self.mesh.cuts.get(self.interval + 1)?;
        let mut end = to;
        let pieces = &self.mesh.pieces[self.interval];
        for ((curve, panel), piece) in self.curves.iter().zip(&mut self.panels).zip(pieces) {
            panel.segment = piece.segment;
            let active = &curve.coefficients[panel.segment..][..curve.shared.s.order()];
            let steepest =
                active.windows(2).fold(0.0, |most: f64, pair| most.max((pair[1] - pair[0]).abs()));
            if steepest > 1.0 {
                end = end.min(self.reached + piece.step / steepest.min(MOST_PANELS));
            }
        }
        Some(if end > self.reached { end } else { to })
    }

    /// Within the open panel. Where survival is wanted, a large cumulative hazard is taken in steps of one.
    #[inline(always)]
    fn integrate(&mut self, mut from: f64, to: f64) {
        while from < to {
            let mut end = to;
            self.sample(from, end);
            if self.depth == Depth::Occupancy {
                let total: f64 = self.panels.iter().flat_map(|panel| panel.mass).sum();
                if total > 1.0 && self.state.cumulative.iter().sum::<f64>() < EXTINCT {
                    end = from + (end - from) / total.min(1e9);
                    self.sample(from, end);
                }
                self.occupy(end - from);
            }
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
        let is_whole = self.mesh.cuts[self.interval..][..2] == [from, to];
        for ((curve, panel), piece) in self.curves.iter().zip(&mut self.panels).zip(pieces) {
            let basis = &curve.shared.s;
            panel.splines = if is_whole {
                piece.splines
            } else {
                splines_at_nodes(basis, panel.segment, [from, to])
            };
            let active = &curve.coefficients[panel.segment..][..basis.order()];
            let eta: [f64; NODES] = std::array::from_fn(|j| dot(active, &panel.splines[j]));
            panel.mass = std::array::from_fn(|j| width * WEIGHTS[j] * eta[j].exp());
        }
    }

    /// Adds `∫ λ_c b · weight` over the panel to one of the cause's gradients.
    #[inline(always)]
    fn add_to_gradient(&mut self, c: usize, slot: usize, weight: [f64; NODES]) {
        if self.splines == 0 {
            return;
        }
        let (panel, order) = (&self.panels[c], self.curves[c].shared.s.order());
        let start = (c * (1 + self.occupied.len()) + slot) * self.splines + panel.segment;
        for (r, out) in self.state.gradients[start..][..order].iter_mut().enumerate() {
            *out +=
                (0..NODES).map(|j| panel.mass[j] * weight[j] * panel.splines[j][r]).sum::<f64>();
        }
    }

    /// Adds the panel to the incidences and the restricted mean.
    #[inline(always)]
    fn occupy(&mut self, width: f64) {
        let (causes, alive) = (self.panels.len(), self.value(Quantity::Survival));
        let total: [f64; NODES] =
            std::array::from_fn(|j| self.panels.iter().map(|panel| panel.mass[j]).sum());
        let survival = SHARES_BEFORE.map(|shares| alive * (-dot(&shares, &total).max(0.0)).exp());
        // Scaling to the exact fall in survival makes all states add up to one.
        let (fall, flow) = (-alive * (-total.iter().sum::<f64>()).exp_m1(), dot(&survival, &total));
        let scale = if flow > 0.0 { fall / flow } else { 0.0 };
        for k in 0..=causes {
            let flow: [f64; NODES] = std::array::from_fn(|j| {
                survival[j]
                    * if k < causes { scale * self.panels[k].mass[j] } else { width * WEIGHTS[j] }
            });
            if self.splines > 0 {
                self.occupied[k] =
                    SHARES_BEFORE.map(|shares| self.state.occupancy[k] + dot(&shares, &flow));
            }
            self.state.occupancy[k] += flow.iter().sum::<f64>();
        }
        for (c, k) in (0..causes).flat_map(|c| (0..=causes).map(move |k| (c, k))) {
            let weight = std::array::from_fn(|j| {
                self.occupied[k][j] + if k == c { survival[j] } else { 0.0 }
            });
            self.add_to_gradient(c, 1 + k, weight);
        }
    }

    #[inline(always)]
    pub fn value(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::LogHazard(c) => {
                self.curves[c].shared.s.curve(self.s, &self.curves[c].coefficients)
            }
            Quantity::Cumulative(c) => self.state.cumulative[c],
            Quantity::Incidence(k) => self.state.occupancy[k],
            Quantity::Survival => (-self.state.cumulative.iter().sum::<f64>()).exp(),
            Quantity::MeanSurvival => self.state.occupancy[self.curves.len()],
        }
    }

    /// Fills `gradient` for cause `c`, and returns the splines that it covers.
    #[inline(always)]
    fn load_gradient(&mut self, quantity: Quantity, c: usize) -> std::ops::Range<usize> {
        let basis = &self.curves[c].shared.s;
        let count = basis.locate(self.s).0 + basis.order();
        let (own, factor) = match quantity {
            Quantity::LogHazard(k) | Quantity::Cumulative(k) if k != c => return 0..0,
            Quantity::LogHazard(_) => {
                let (first, splines) = basis.at(self.s);
                self.gradient[first..count].copy_from_slice(&splines[..basis.order()]);
                return first..count;
            }
            Quantity::Cumulative(_) => (None, 1.0),
            Quantity::Survival => (None, -self.value(quantity)),
            Quantity::Incidence(k) => (Some(1 + k), -self.value(quantity)),
            Quantity::MeanSurvival => (Some(1 + self.curves.len()), -self.value(quantity)),
        };
        let stored = |slot: usize| {
            &self.state.gradients[(c * (1 + self.occupied.len()) + slot) * self.splines..][..count]
        };
        match own {
            Some(slot) => self.gradient[..count].copy_from_slice(stored(slot)),
            None => self.gradient[..count].fill(0.0),
        }
        axpy(&mut self.gradient, factor, stored(0));
        0..count
    }

    #[inline(always)]
    pub fn variance(&mut self, quantity: Quantity) -> f64 {
        let mut total = 0.0;
        for c in 0..self.curves.len() {
            let range = self.load_gradient(quantity, c);
            total += self.curves[c].variance(range.start, &self.gradient[range]);
        }
        if total < 0.0 {
            0.0
        } else {
            total
        }
    }

    /// Adds the weighted gradient in the coefficients of each cause in turn.
    pub fn add_gradient(&mut self, quantity: Quantity, weight: f64, mut out: &mut [f64]) {
        for c in 0..self.curves.len() {
            let (range, ours);
            (ours, out) = out.split_at_mut(self.curves[c].coefficient_count());
            range = self.load_gradient(quantity, c);
            self.gradient[range.clone()].iter_mut().for_each(|g| *g *= weight);
            self.curves[c].add_to_coefficients(range.start, &self.gradient[range], ours);
        }
    }
}
