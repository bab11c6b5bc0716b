//! Forward in time, a panel at once: who has entered a state tells who has left it.
//!
//! Given the incidences, that is linear. So the same steps carry values and gradients.

use super::graph::Graph;
use super::panels::{DEGREE, MASSES};
use crate::vector::{axpy, vectorised};
use faer::linalg::solvers::Solve;
use faer::{Mat, MatMut};

/// For each transition and point in time: how often it has been made, or the gradient of that.
#[derive(Clone)]
pub(super) struct Flows {
    pub points: usize,
    pub width: usize,
    pub values: Vec<f64>,
}

impl Flows {
    pub fn zeros(transitions: usize, points: usize, width: usize) -> Self {
        Self { points, width, values: vec![0.0; transitions * points * width] }
    }

    /// At all points.
    pub fn of(&self, k: usize) -> &[f64] {
        &self.values[k * self.points * self.width..][..self.points * self.width]
    }

    #[inline(always)]
    pub fn at(&mut self, k: usize, t: usize) -> &mut [f64] {
        &mut self.values[(k * self.points + t) * self.width..][..self.width]
    }
}

pub(super) struct March<'a> {
    pub graph: &'a Graph,
    /// The states that are entered and left.
    pub passed: Vec<usize>,
    /// For each transition, point in time and panel: the share of each line that has made it.
    pub shares: &'a [Vec<[f64; DEGREE]>],
}

impl March<'_> {
    /// Adds to `flows` what those cause who enter states. Gives each state's mass on each line.
    pub fn run(&self, flows: &mut Flows) -> Vec<Vec<f64>> {
        let (graph, width, panels) = (self.graph, flows.width, flows.points / DEGREE);
        let mut masses = vec![Vec::new(); graph.states];
        self.passed.iter().for_each(|&j| masses[j] = vec![0.0; DEGREE * panels * width]);
        let mut entered = vec![0.0; DEGREE * self.passed.len() * width];
        for panel in (0..panels).filter(|_| !self.passed.is_empty()) {
            self.add_leavers(flows, &masses, panel, 0..panel);
            entered.fill(0.0);
            for (&j, out) in self.passed.iter().zip(entered.chunks_exact_mut(DEGREE * width)) {
                for (out, row) in out.chunks_exact_mut(width).zip(&*MASSES) {
                    for (k, l) in graph.entries(j).flat_map(|k| (0..=DEGREE).map(move |l| (k, l))) {
                        axpy(out, row[l], flows.at(k, DEGREE * panel + l));
                    }
                }
            }
            if let Some(system) = self.within(panel, panels) {
                let rows = MatMut::from_row_major_slice_mut(&mut entered, system.nrows(), width);
                system.partial_piv_lu().solve_in_place(rows);
            }
            for (&j, found) in self.passed.iter().zip(entered.chunks_exact(DEGREE * width)) {
                masses[j][DEGREE * panel * width..][..found.len()].copy_from_slice(found);
            }
            self.add_leavers(flows, &masses, panel, panel..panel + 1);
        }
        masses
    }

    /// At the points of a panel, those who entered in the `earlier` ones.
    fn add_leavers(
        &self,
        flows: &mut Flows,
        masses: &[Vec<f64>],
        panel: usize,
        earlier: std::ops::Range<usize>,
    ) {
        let (width, panels) = (flows.width, flows.points / DEGREE);
        for &j in &self.passed {
            let (used, masses) = (width.min(self.graph.upstream(j)), &masses[j]);
            for k in self.graph.exits[j].clone() {
                for t in DEGREE * panel + 1..=DEGREE * (panel + 1) {
                    let (out, shares) =
                        (&mut flows.at(k, t)[..used], &self.shares[k][t * panels..]);
                    vectorised(
                        #[inline(always)]
                        || {
                            for p in earlier.clone() {
                                let [a, b, c, d] = [0, 1, 2, 3]
                                    .map(|r| &masses[(DEGREE * p + r) * width..][..used]);
                                let share = shares[p];
                                for (i, out) in out.iter_mut().enumerate() {
                                    *out += (share[0] * a[i] + share[1] * b[i])
                                        + (share[2] * c[i] + share[3] * d[i]);
                                }
                            }
                        },
                    );
                }
            }
        }
    }

    /// The equations among those who enter several states within one panel, if anybody can.
    fn within(&self, panel: usize, panels: usize) -> Option<Mat<f64>> {
        let (size, mut system) = (DEGREE * self.passed.len(), None);
        let place = |state: usize| self.passed.iter().position(|&j| j == state);
        for (k, &[from, to]) in self.graph.moves.iter().enumerate() {
            let Some((from, to)) = place(from).zip(place(to)) else { continue };
            let system = system.get_or_insert_with(|| Mat::identity(size, size));
            for (r, l) in (0..DEGREE).flat_map(|r| (1..=DEGREE).map(move |l| (r, l))) {
                let shares = self.shares[k][(DEGREE * panel + l) * panels + panel];
                for (line, share) in shares.iter().enumerate() {
                    system[(DEGREE * to + r, DEGREE * from + line)] -= MASSES[r][l] * share;
                }
            }
        }
        system
    }
}
