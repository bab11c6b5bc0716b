//! Integrals along one person's path, from the start of the `s`-basis or a later time.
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
use super::quadrature::{NODES, POINTS, SHARES_BEFORE, WEIGHTS};
use super::{Depth, Points};
use crate::basis::Local;
use crate::vector::{axpy, dot};

#[derive(Clone, Copy)]
pub(super) enum Quantity {
    LogHazard(usize),
    Cumulative(usize),
    /// The cumulative hazard of all causes.
    Total,
    /// The incidence of a cause; or, after the last, the restricted mean, and then the incidence of the background.
    Occupancy(usize),
}

/// A time, with each cause's splines there.
#[derive(Clone)]
pub(super) struct Spot {
    pub s: f64,
    splines: Vec<(usize, Local)>,
}

impl Spot {
    pub fn new(causes: &[Prepared], s: f64) -> Self {
        let mut spot = Self { s, splines: vec![Default::default(); causes.len()] };
        spot.move_to(causes, s);
        spot
    }

    #[inline(always)]
    fn move_to(&mut self, causes: &[Prepared], s: f64) {
        self.s = causes.iter().fold(s, |s, cause| cause.s.clamp(s));
        for (splines, cause) in self.splines.iter_mut().zip(causes) {
            *splines = cause.s.at(self.s);
        }
    }
}

/// Past this cumulative hazard, survival is zero to rounding.
const EXTINCT: f64 = 40.0;
/// Per segment. A steeper hazard changes by more than `e^256` there, and belongs to no sound fit.
const MOST_PANELS: f64 = 256.0;

/// One cause within a panel.
#[derive(Clone, Default)]
struct Panel<'a> {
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
    causes: &'a [Prepared<'a>],
    curves: Vec<Curve<'a>>,
    depth: Depth,
    /// The room for one gradient; zero if none is wanted.
    splines: usize,
    mesh: &'a Mesh,
    /// The interval of the mesh that holds the open panel.
    interval: usize,
    /// Where the integrals start.
    origin: f64,
    /// Where the last whole panel ended; and the state there, if `state` is past it.
    reached: f64,
    kept: State,
    is_past: bool,
    spot: Spot,
    state: State,
    panels: Vec<Panel<'a>>,
    /// The ends of the stretch that was sampled last.
    sampled: [f64; 2],
    /// With a population: the point, who that is in the life table, and their rate in the open panel.
    point: usize,
    in_table: Vec<f64>,
    background: f64,
    /// Each occupancy at the nodes of the panel.
    occupied: Vec<[f64; NODES]>,
    gradient: Vec<f64>,
}

impl<'a> Path<'a> {
    pub fn new(
        (causes, shifts): (&'a [Prepared<'a>], &[f64]),
        mesh: &'a Mesh,
        depth: Depth,
        with_gradients: bool,
    ) -> Self {
        let splines =
            causes.iter().map(Prepared::room).max().filter(|_| with_gradients).unwrap_or(0);
        let occupancies = depth.occupancies(causes.len());
        let state = State {
            cumulative: vec![0.0; causes.len()],
            occupancy: vec![0.0; occupancies],
            gradients: vec![0.0; causes.len() * (1 + occupancies) * splines],
        };
        Self {
            causes,
            curves: causes
                .iter()
                .zip(shifts)
                .map(|(cause, &shift)| Curve::new(cause, shift))
                .collect(),
            depth,
            splines,
            mesh,
            interval: 0,
            origin: f64::NAN,
            reached: f64::INFINITY,
            kept: state.clone(),
            is_past: false,
            spot: Spot::new(causes, mesh.cuts[0]),
            state,
            panels: vec![Panel::default(); causes.len()],
            sampled: [0.0; 2],
            point: 0,
            in_table: Vec::new(),
            background: 0.0,
            occupied: vec![[0.0; NODES]; occupancies],
            gradient: vec![0.0; splines],
        }
    }

    pub fn causes(&self) -> usize {
        self.curves.len()
    }

    pub fn depth(&self) -> Depth {
        self.depth
    }

    /// Moves to point `i`. False if one of its values is missing.
    #[inline(always)]
    pub fn go(&mut self, i: usize, points: &Points) -> bool {
        let is_known =
            !points.s[i].is_nan() && self.load(i, points, points.from.map(|from| from[i]));
        if is_known {
            self.go_to(points.s[i]);
        }
        is_known
    }

    /// Turns to the person at point `i`. False if one of their values is missing.
    #[inline(always)]
    pub fn load(&mut self, i: usize, points: &Points, from: Option<f64>) -> bool {
        let cuts = &self.mesh.cuts;
        let origin = from.map_or(cuts[0], |from| from.clamp(cuts[0], cuts[cuts.len() - 1]));
        let mut is_new = origin != self.origin;
        for curve in &mut self.curves {
            is_new |= curve.load(i, points);
        }
        if let Some(population) = &self.causes[0].cause.population {
            is_new |= !population.person(i).eq(self.in_table.iter().copied());
            self.point = i;
            self.in_table.splice(.., population.person(i));
        }
        if is_new {
            (self.origin, self.reached) = (origin, f64::INFINITY);
        }
        (origin + self.in_table.iter().sum::<f64>()).is_finite()
            && self.curves.iter().all(Curve::is_known)
    }

    #[inline(always)]
    pub fn go_to(&mut self, s: f64) {
        self.spot.move_to(self.causes, s);
        self.catch_up();
    }

    #[inline(always)]
    pub fn go_to_spot(&mut self, spot: &Spot) {
        self.spot.s = spot.s;
        self.spot.splines.iter_mut().zip(&spot.splines).for_each(|(ours, theirs)| *ours = *theirs);
        self.catch_up();
    }

    /// Integrates up to the spot.
    #[inline(always)]
    fn catch_up(&mut self) {
        let s = self.spot.s;
        if self.depth == Depth::Hazard {
            return;
        }
        if s < self.reached {
            self.interval = self.mesh.cuts.partition_point(|&cut| cut <= self.origin) - 1;
            self.reached = self.origin;
            self.state.cumulative.fill(0.0);
            self.state.occupancy.fill(0.0);
            self.state.gradients.fill(0.0);
        } else if self.is_past {
            self.state.copy_from(&self.kept);
        }
        self.is_past = false;
        while self.reached < s {
            let Some(end) = self.open_panel() else { break };
            if s < end {
                self.kept.copy_from(&self.state);
                self.is_past = true;
            }
            self.integrate(self.reached, end.min(s));
            if self.is_past {
                break;
            }
            self.reached = end;
            self.interval += usize::from(end == self.mesh.cuts[self.interval + 1]);
        }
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
            for pair in active.windows(2) {
                let rise = (pair[1] - pair[0]).abs();
                if rise > 1.0 {
                    end = end.min(self.reached + piece.step / rise.min(MOST_PANELS));
                }
            }
            if let Some(diagonal) = &curve.diagonal {
                end = diagonal.panel_end([self.reached, end]);
            }
        }
        if let Some(population) = &self.causes[0].cause.population {
            let (rate, until) = population.rate(self.point, self.reached, 1.0);
            (self.background, end) = (rate, end.min(until));
        }
        Some(if end > self.reached { end } else { to })
    }

    /// Within the open panel. Where survival is wanted, a large cumulative hazard is taken in steps of one.
    #[inline(always)]
    fn integrate(&mut self, mut from: f64, to: f64) {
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
            panel.shared = is_whole.then_some(&piece.splines);
            if !is_whole {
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
            for j in 0..NODES {
                panel.mass[j] = width * WEIGHTS[j] * eta[j].exp();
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

    #[inline(always)]
    pub fn value(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::LogHazard(c) => {
                let (first, splines) = &self.spot.splines[c];
                dot(&splines[..self.causes[c].s.order()], &self.curves[c].coefficients[*first..])
                    + self.curves[c]
                        .diagonal
                        .map_or(0.0, |x| x.value(self.spot.s, (*first, splines)))
            }
            Quantity::Cumulative(c) => self.state.cumulative[c],
            Quantity::Total => self.state.cumulative.iter().sum(),
            Quantity::Occupancy(k) => self.state.occupancy[k],
        }
    }

    /// Fills `gradient` with that of a weighted sum under cause `c`, and returns the splines
    /// that it covers.
    #[inline(always)]
    fn load_gradient(&mut self, terms: &[(Quantity, f64)], c: usize) -> std::ops::Range<usize> {
        let (first, splines) = &self.spot.splines[c];
        let diagonal = &self.curves[c].diagonal;
        let count = (first + self.causes[c].s.order()) * diagonal.map_or(1, |x| x.width());
        let stored = |slot: usize| {
            &self.state.gradients[(c * (1 + self.occupied.len()) + slot) * self.splines..][..count]
        };
        let (out, mut start) = (&mut self.gradient[..count], count);
        out.fill(0.0);
        for &(quantity, weight) in terms {
            start = start.min(match quantity {
                Quantity::LogHazard(k) | Quantity::Cumulative(k) if k != c => count,
                Quantity::LogHazard(_) => {
                    if let Some(diagonal) = diagonal {
                        diagonal.add_gradient(self.spot.s, (*first, splines), weight, out);
                        0
                    } else {
                        axpy(&mut out[*first..], weight, splines);
                        *first
                    }
                }
                Quantity::Cumulative(_) | Quantity::Total => {
                    axpy(out, weight, stored(0));
                    0
                }
                Quantity::Occupancy(k) => {
                    axpy(out, weight, stored(1 + k));
                    axpy(out, -weight * self.state.occupancy[k], stored(0));
                    0
                }
            });
        }
        start..count
    }

    #[inline(always)]
    pub fn variance(&mut self, quantity: Quantity) -> f64 {
        let mut total = 0.0;
        for c in 0..self.curves.len() {
            let range = self.load_gradient(&[(quantity, 1.0)], c);
            if !range.is_empty() {
                total += self.curves[c].variance(range.start, &self.gradient[range]);
            }
        }
        if total < 0.0 {
            0.0
        } else {
            total
        }
    }

    /// Adds the gradient of a weighted sum, in the coefficients of each cause in turn.
    #[inline(always)]
    pub fn add_gradient(&mut self, terms: &[(Quantity, f64)], mut out: &mut [f64]) {
        if self.splines == 0 {
            return;
        }
        for c in 0..self.curves.len() {
            let (range, ours);
            (ours, out) = out.split_at_mut(self.curves[c].coefficient_count());
            range = self.load_gradient(terms, c);
            self.curves[c].add_to_coefficients(range.start, &self.gradient[range], ours);
        }
    }
}
