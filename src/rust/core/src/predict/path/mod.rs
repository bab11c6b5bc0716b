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

mod panel;
mod reading;

use super::curve::{Curve, Prepared};
use super::mesh::Mesh;
use super::quadrature::NODES;
use super::{Depth, Points};
use crate::basis::Local;
use panel::Panel;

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
    pub fn new(causes: &[Prepared], mesh: &Mesh, s: f64) -> Self {
        let mut spot = Self { s, splines: vec![Default::default(); causes.len()] };
        spot.move_to(causes, mesh, s);
        spot
    }

    #[inline(always)]
    fn move_to(&mut self, causes: &[Prepared], mesh: &Mesh, s: f64) {
        self.s = s.clamp(mesh.cuts[0], mesh.cuts[mesh.cuts.len() - 1]);
        for (splines, cause) in self.splines.iter_mut().zip(causes) {
            *splines = cause.s.at(cause.s.clamp(self.s));
        }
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
    /// That rate, if it multiplies the hazard instead.
    factor: f64,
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
            spot: Spot::new(causes, mesh, mesh.cuts[0]),
            state,
            panels: vec![Panel::default(); causes.len()],
            sampled: [0.0; 2],
            point: 0,
            in_table: Vec::new(),
            background: 0.0,
            factor: 1.0,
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

    /// The population's rate at the spot, if the surface is a ratio to that.
    pub fn relative_to(&self) -> Option<f64> {
        let cause = self.causes[0].cause;
        let side = if self.spot.s > self.mesh.cuts[0] { -1.0 } else { 1.0 };
        cause
            .population
            .filter(|_| cause.is_relative)
            .map(|x| x.rate(self.point, self.spot.s, side).0)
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
        let line = [points.u, points.v, points.stratum].map(|x| x.map_or(0.0, |x| x[i]));
        self.load_lines(i, |_| line, from)
    }

    /// The same with each cause on a `line` of `[u, v, stratum]`.
    #[inline(always)]
    pub fn load_lines(
        &mut self,
        i: usize,
        line: impl Fn(usize) -> [f64; 3],
        from: Option<f64>,
    ) -> bool {
        let cuts = &self.mesh.cuts;
        let origin = from.map_or(cuts[0], |from| from.clamp(cuts[0], cuts[cuts.len() - 1]));
        let mut is_new = origin != self.origin;
        for (c, curve) in self.curves.iter_mut().enumerate() {
            is_new |= curve.load(i, line(c));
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
        self.spot.move_to(self.causes, self.mesh, s);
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
}
