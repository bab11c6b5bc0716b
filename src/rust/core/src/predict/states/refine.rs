//! A grid that follows the hazards: panels are halved where the flows, or the incidences that
//! carry them, are not yet polynomials.

use super::course::{Course, Grid, Side, Stay};
use super::graph::Graph;
use super::panels::{roughness, roughness_across, Panels, DEGREE};
use crate::{Monitor, Result};
use std::array::from_fn;

/// Of time, or of one state's durations. Memory grows as the square.
const MOST_PANELS: usize = 160;

/// Rarer moves than this are followed no more closely.
const RARE: f64 = 1e-3;

/// The people on whom a grid is tried, and how closely it must follow them.
pub(super) struct Trial<'a> {
    pub graph: &'a Graph,
    pub people: Vec<(&'a Side<'a>, usize)>,
    pub tolerance: f64,
    /// The longest duration with which anybody starts.
    pub longest: f64,
}

fn raise(most: &mut f64, found: f64) {
    *most = most.max(found);
}

impl Trial<'_> {
    /// A grid from the first to the last of some times, and whether it met the tolerance.
    pub fn grid(&self, [first, last]: [f64; 2], monitor: &Monitor) -> Result<(Grid, bool)> {
        let graph = self.graph;
        let mut times = Panels::new(last, 4.0 * first);
        let mut durations = vec![Panels::new(last, last); graph.states];
        loop {
            let stays = graph.exits.iter().zip(&durations).map(|(exits, durations)| {
                let causes = &self.people[0].0.causes[exits.clone()];
                (!causes.is_empty())
                    .then(|| Stay::new(causes, &times, durations.clone(), self.longest))
            });
            let grid = Grid { stays: stays.collect(), times: times.clone() };
            let mut along_time = vec![0.0; times.count()];
            let mut along_stays = Vec::from_iter(durations.iter().map(|x| vec![0.0; x.count()]));
            for &(side, i) in &self.people {
                monitor.check()?;
                let mut course = Course::new(graph, &grid, side);
                course.load(i);
                self.measure((&course, &grid), &mut along_time, &mut along_stays);
            }
            let tolerance = self.tolerance * self.people.len() as f64;
            let mut is_rough = times.refine(&along_time, tolerance);
            for (panels, found) in durations.iter_mut().zip(&along_stays) {
                is_rough |= panels.refine(found, tolerance);
            }
            if !is_rough || durations.iter().chain([&times]).any(|x| x.count() > MOST_PANELS) {
                return Ok((grid, !is_rough));
            }
        }
    }

    /// Adds one person's roughness in each panel.
    fn measure(
        &self,
        (course, grid): (&Course, &Grid),
        of_time: &mut [f64],
        of_stays: &mut [Vec<f64>],
    ) {
        let (flows, masses) = course.flows(None);
        let mut along_time = vec![0.0; of_time.len()];
        let mut along_stays = Vec::from_iter(of_stays.iter().map(|x| vec![0.0; x.len()]));
        for (k, &[from, _]) in self.graph.moves.iter().enumerate() {
            let flow = flows.of(k);
            let scale = (4.0 * flow[flow.len() - 1]).clamp(RARE, 1.0).recip();
            for (panel, most) in along_time.iter_mut().enumerate() {
                raise(most, scale * roughness(from_fn(|l| flow[DEGREE * panel + l])));
            }
            let Some(Stay { durations, .. }) = &grid.stays[from] else { continue };
            let tables = course.incidences[k].chunks_exact(durations.size());
            for (panel, (masses, table)) in
                masses[from].chunks_exact(DEGREE).zip(tables).enumerate()
            {
                let mass = scale * masses.iter().map(|mass| mass.abs()).sum::<f64>();
                let reach =
                    durations.closing(grid.times.cuts[of_time.len()] - grid.times.cuts[panel]);
                for (part, most) in along_stays[from][..=reach].iter_mut().enumerate() {
                    let values = &table[DEGREE * part..][..=DEGREE];
                    // Only some of a panel's people are at these durations at any one time.
                    let share = (durations.width(part) / grid.times.width(panel)).min(1.0);
                    let of_line = |r: usize| roughness(from_fn(|l| values[l][r]));
                    raise(most, mass * share * (0..DEGREE).map(of_line).fold(0.0, f64::max));
                    raise(&mut along_time[panel], mass * roughness_across(values[DEGREE]));
                }
            }
        }
        crate::vector::axpy(of_time, 1.0, &along_time);
        of_stays.iter_mut().zip(along_stays).for_each(|(x, own)| crate::vector::axpy(x, 1.0, &own));
    }
}
