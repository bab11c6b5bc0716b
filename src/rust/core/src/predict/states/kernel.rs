//! The weights that turn a table of incidences into their convolution with a density of entering.
//!
//! At a fixed duration, that density times an incidence is smooth in the time of entering, even
//! where the incidence soars just after it. So the product is interpolated between the lines of a
//! panel, and integrated exactly along the durations.

use super::panels::{densities, interpolation, Panels, DEGREE};
use crate::predict::quadrature::{POINTS, WEIGHTS};
use crate::vector::axpy;
use std::ops::Range;

pub(super) struct Kernel {
    /// By panel of entering, then by later point in time: the points of duration that count, and
    /// where their weights start.
    runs: Vec<Vec<(Range<usize>, usize)>>,
    /// For each of those, one for each line of the panel.
    weights: Vec<[f64; DEGREE]>,
}

impl Kernel {
    pub fn new(times: &Panels, durations: &Panels) -> Self {
        let mut weights = Vec::new();
        let mut run = |panel: usize, time: f64| {
            let (longest, width) = (time - times.cuts[panel], times.width(panel));
            let shortest = (time - times.cuts[panel + 1]).max(0.0);
            let (first, last, start) =
                (durations.closing(shortest), durations.closing(longest), weights.len());
            weights.resize(start + DEGREE * (last + 1 - first) + 1, [0.0; DEGREE]);
            for part in first..=last {
                // Measured from the longest, a short panel keeps its digits at a long duration.
                let from = (longest - durations.cuts[part + 1]).max(0.0);
                let to = (longest - durations.cuts[part]).min(width);
                for (x, weight) in POINTS.iter().zip(WEIGHTS) {
                    let after = from + x * (to - from);
                    let density = densities(after / width);
                    let place = (longest - durations.cuts[part] - after) / durations.width(part);
                    let out = &mut weights[start + DEGREE * (part - first)..];
                    for (out, share) in out.iter_mut().zip(interpolation(place)) {
                        axpy(out, share * weight * (to - from) / width, &density);
                    }
                }
            }
            (DEGREE * first..DEGREE * (last + 1) + 1, start)
        };
        let runs = (0..times.count()).map(|panel| {
            (DEGREE * panel + 1..times.size()).map(|t| run(panel, times.point(t))).collect()
        });
        Self { runs: runs.collect(), weights }
    }

    /// How many points of duration the lines of a panel need.
    pub fn reach(&self, panel: usize) -> usize {
        self.runs[panel].last().map_or(0, |run| run.0.end)
    }

    /// Each point in time after the start of a panel, with the first point of duration that counts
    /// and the weights from there on.
    #[inline(always)]
    pub fn after(&self, panel: usize) -> impl Iterator<Item = (usize, usize, &[[f64; DEGREE]])> {
        (DEGREE * panel + 1..)
            .zip(&self.runs[panel])
            .map(|(t, (points, start))| (t, points.start, &self.weights[*start..][..points.len()]))
    }
}
