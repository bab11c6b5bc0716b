//! The flows of one person, on a given grid.

use super::graph::Graph;
use super::kernel::Kernel;
use super::march::{Flows, March};
use super::panels::{Panels, DEGREE};
use super::series::Follow;
use super::Cohort;
use crate::predict::curve::Prepared;
use crate::predict::mesh::Mesh;
use crate::predict::path::{Path, Quantity, Spot};
use crate::predict::Depth;
use crate::vector::{axpy, vectorised};

/// The grid of one state's durations.
pub(super) struct Stay {
    pub durations: Panels,
    kernel: Kernel,
    spots: Vec<Spot>,
    mesh: Mesh,
}

impl Stay {
    /// `longest` is the longest duration with which anybody starts.
    pub fn new(causes: &[Prepared], times: &Panels, durations: Panels, longest: f64) -> Self {
        let points = Vec::from_iter((0..durations.size()).map(|l| durations.point(l)));
        let hazards = Vec::from_iter(causes.iter().map(|x| &x.cause.hazard));
        let mesh = Mesh::new(&hazards, &points, Some(longest + times.cuts[times.count()]));
        Self {
            kernel: Kernel::new(times, &durations),
            spots: points.iter().map(|&s| Spot::new(causes, &mesh, s)).collect(),
            mesh,
            durations,
        }
    }
}

pub(super) struct Grid {
    pub times: Panels,
    /// For each state that can be left.
    pub stays: Vec<Option<Stay>>,
}

/// The people of one side, with the hazards of their transitions.
pub(super) struct Side<'a> {
    pub cohort: &'a Cohort<'a>,
    pub causes: Vec<Prepared<'a>>,
}

impl Side<'_> {
    /// Puts person `i` on the path through a state that they entered so long after the start,
    /// from a duration on. `first` is the first transition out of that state.
    pub fn load(&self, path: &mut Path, (i, first): (usize, usize), [entered, from]: [f64; 2]) {
        let cohort = self.cohort;
        let [u, v] = cohort.clocks.map(|clock| clock.map_or(0.0, |clock| clock[i] + entered));
        path.load_lines(i, |c| [u, v, cohort.strata[first + c].map_or(0.0, |x| x[i])], Some(from));
    }
}

/// Room to follow one person after another.
pub(super) struct Course<'a> {
    graph: &'a Graph,
    grid: &'a Grid,
    side: &'a Side<'a>,
    /// For each state: without gradients, and with them.
    paths: Vec<Option<[Path<'a>; 2]>>,
    person: usize,
    /// For each transition, panel of entering and duration: its incidence on each line.
    pub incidences: Vec<Vec<[f64; DEGREE]>>,
    shares: Vec<Vec<[f64; DEGREE]>>,
    /// The flows out of the first stay.
    first: Flows,
}

impl<'a> Course<'a> {
    pub fn new(graph: &'a Graph, grid: &'a Grid, side: &'a Side<'a>) -> Self {
        let (times, count) = (&grid.times, graph.moves.len());
        let paths = grid.stays.iter().zip(&graph.exits).map(|(stay, exits)| {
            let (causes, stay) =
                ((&side.causes[exits.clone()], &vec![0.0; count][..]), stay.as_ref()?);
            Some([false, true].map(|x| Path::new(causes, &stay.mesh, Depth::Occupancy, x)))
        });
        let durations = |from: usize| grid.stays[from].as_ref().map_or(0, |x| x.durations.size());
        let table = |size: usize| vec![[0.0; DEGREE]; size * times.count()];
        Self {
            paths: paths.collect(),
            incidences: graph.moves.iter().map(|ends| table(durations(ends[0]))).collect(),
            shares: vec![table(times.size()); count],
            first: Flows::zeros(count, times.size(), 1),
            person: 0,
            graph,
            grid,
            side,
        }
    }

    pub fn start(&self) -> usize {
        self.side.cohort.state(self.person)
    }

    /// The path through a state that was entered so long after the start, from a duration on.
    fn path(&mut self, state: usize, times: [f64; 2], kind: usize) -> &mut Path<'a> {
        let path = &mut self.paths[state].as_mut().expect("a state with exits")[kind];
        self.side.load(path, (self.person, self.graph.exits[state].start), times);
        path
    }

    /// Visits the points in time of the first stay.
    fn along_first(&mut self, kind: usize, mut visit: impl FnMut(&mut Path, usize)) {
        let (state, duration) = (self.start(), self.side.cohort.durations[self.person]);
        let times = &self.grid.times;
        if self.graph.exits[state].is_empty() {
            return;
        }
        let path = self.path(state, [-duration, duration], kind);
        vectorised(
            #[inline(always)]
            || {
                for t in 1..times.size() {
                    path.go_to(duration + times.point(t));
                    visit(path, t);
                }
            },
        );
    }

    /// Turns to person `i`, and integrates their hazards on all lines.
    pub fn load(&mut self, i: usize) {
        self.person = i;
        let (graph, grid) = (self.graph, self.grid);
        let (exits, panels) = (graph.exits[self.start()].clone(), grid.times.count());
        let mut first = Flows::zeros(graph.moves.len(), grid.times.size(), 1);
        self.along_first(0, |path, t| {
            for (c, k) in exits.clone().enumerate() {
                first.at(k, t)[0] = path.value(Quantity::Occupancy(c));
            }
        });
        self.first = first;
        let mut incidences = std::mem::take(&mut self.incidences);
        for j in graph.passed(self.start()) {
            let Some(stay) = &grid.stays[j] else { continue };
            let (exits, size) = (graph.exits[j].clone(), stay.spots.len());
            for n in 0..DEGREE * panels {
                let (path, panel) = (self.path(j, [grid.times.line(n), 0.0], 0), n / DEGREE);
                vectorised(
                    #[inline(always)]
                    || {
                        for (l, spot) in stay.spots[..stay.kernel.reach(panel)].iter().enumerate() {
                            path.go_to_spot(spot);
                            for (c, table) in incidences[exits.clone()].iter_mut().enumerate() {
                                table[panel * size + l][n % DEGREE] =
                                    path.value(Quantity::Occupancy(c));
                            }
                        }
                    },
                );
            }
            for (k, panel) in exits.flat_map(|k| (0..panels).map(move |panel| (k, panel))) {
                for (t, first, weights) in stay.kernel.after(panel) {
                    let mut share = [0.0; DEGREE];
                    for (weights, values) in
                        weights.iter().zip(&incidences[k][panel * size + first..])
                    {
                        (0..DEGREE).for_each(|r| share[r] += weights[r] * values[r]);
                    }
                    self.shares[k][t * panels + panel] = share;
                }
            }
        }
        self.incidences = incidences;
    }

    fn march(&self, last: Option<usize>) -> March<'_> {
        let passed = self.graph.passed(self.start()).filter(|&j| Some(j) != last).collect();
        March { graph: self.graph, passed, shares: &self.shares }
    }

    /// The flows if nobody leaves the state `last`, and the masses on the lines.
    pub fn flows(&self, last: Option<usize>) -> (Flows, Vec<Vec<f64>>) {
        let mut flows = self.first.clone();
        if last == Some(self.start()) {
            flows.values.fill(0.0);
        }
        let masses = self.march(last).run(&mut flows);
        (flows, masses)
    }

    /// Writes the gradients of those flows.
    pub fn gradients(&mut self, last: Option<usize>, masses: &[Vec<f64>], out: &mut Flows) {
        let (graph, start) = (self.graph, self.start());
        out.values.fill(0.0);
        if last == Some(start) {
            return;
        }
        self.along_first(1, |path, t| {
            for (c, k) in graph.exits[start].clone().enumerate() {
                let own = &mut out.at(k, t)[graph.coefficients[start].clone()];
                path.add_gradient(&[(Quantity::Occupancy(c), 1.0)], own);
            }
        });
        let mut table = Vec::new();
        for j in graph.passed(start).filter(|&j| Some(j) != last) {
            for (n, &mass) in masses[j].iter().enumerate() {
                self.add_line((j, n), mass, &mut table, out);
            }
        }
        self.march(last).run(out);
    }

    /// Adds the gradient of what leaves line `n` of a state, at a fixed mass.
    fn add_line(
        &mut self,
        (j, n): (usize, usize),
        mass: f64,
        table: &mut Vec<f64>,
        out: &mut Flows,
    ) {
        let (graph, grid) = (self.graph, self.grid);
        let Some(stay) = &grid.stays[j] else { return };
        let (path, exits) = (self.path(j, [grid.times.line(n), 0.0], 1), graph.exits[j].clone());
        let (room, spots) = (path.room(), &stay.spots[..stay.kernel.reach(n / DEGREE)]);
        let mut sums = vec![0.0; exits.len() * room];
        table.clear();
        table.resize(spots.len() * sums.len(), 0.0);
        vectorised(
            #[inline(always)]
            || {
                for (spot, row) in spots.iter().zip(table.chunks_exact_mut(sums.len())) {
                    path.go_to_spot(spot);
                    for (c, own) in row.chunks_exact_mut(room).enumerate() {
                        path.write_line_gradient(Quantity::Occupancy(c), own);
                    }
                }
                for (t, first, weights) in stay.kernel.after(n / DEGREE) {
                    sums.fill(0.0);
                    let rows = table[first * sums.len()..].chunks_exact(sums.len());
                    for (weights, row) in weights.iter().zip(rows) {
                        axpy(&mut sums, mass * weights[n % DEGREE], row);
                    }
                    for (k, own) in exits.clone().zip(sums.chunks_exact(room)) {
                        path.spread(own, &mut out.at(k, t)[graph.coefficients[j].clone()]);
                    }
                }
            },
        );
    }
}

impl Follow for Course<'_> {
    fn load(&mut self, i: usize) {
        Course::load(self, i);
    }

    fn follow(&mut self, last: Option<usize>, gradients: Option<&mut Flows>) -> Flows {
        let (flows, masses) = self.flows(last);
        if let Some(out) = gradients {
            self.gradients(last, &masses, out);
        }
        flows
    }
}
