//! Cheaper likelihoods that lead the search for the smoothing. None of them gives an estimate.

use super::{Dimensions, Likelihood, Spells};
use crate::basis::{Basis, Design};
use crate::lateral::{Bases, Lateral};
use crate::Result;

/// Enough to follow how a frailty's variance bends the hazard along `s`.
const COARSE_SEGMENTS: usize = 5;

impl Likelihood {
    /// The same cells and splines for other spells, whose `events` at known times are given.
    pub(super) fn with_spells(&self, spells: Spells, events: Vec<f64>) -> Self {
        self.rebuilt(spells, self.dimensions.bases, events)
    }

    fn rebuilt(&self, spells: Spells, bases: Bases, events: Vec<f64>) -> Self {
        let dimensions = Dimensions::new(bases, &self.terms, Some(&spells));
        let mut other = Self {
            lateral: Lateral::new(&bases, &self.grid),
            s: Design::new(bases.s, self.grid.s.points()),
            statistic: vec![0.0; dimensions.surface() + dimensions.border()],
            dimensions,
            spells: Some(spells),
            ..self.without_spells()
        };
        other.add_events(&events, |_| 1.0);
        other.take_totals_from_spells();
        Self { exact_events: events, ..other }
    }

    /// With the `effects` of the groups as offsets. Its value is off by a constant.
    pub(crate) fn with_groups_held(&self, effects: &[f64]) -> Option<Self> {
        let spells = self.spells.as_ref()?.with_groups_held(effects);
        Some(self.with_spells(spells, self.exact_events.clone()))
    }

    /// With the surface that starts `coefficients` as an offset, and a few splines to correct it.
    /// Time-varying effects, terms and deaths against a background would overlook that offset.
    pub(crate) fn coarse(&self, coefficients: &[f64]) -> Result<Option<Self>> {
        let (dims, bases) = (&self.dimensions, self.dimensions.bases);
        let Some(spells) =
            self.spells.as_ref().filter(|_| dims.varying + dims.terms == 0 && !dims.excess)
        else {
            return Ok(None);
        };
        let lateral = |x: Basis| if x.size() > 3 { Basis::new(x.warp, 1, 2) } else { Ok(x) };
        let s = Basis::new(bases.s.warp, COARSE_SEGMENTS, 3)?;
        let bases = Bases { u: lateral(bases.u)?, v: lateral(bases.v)?, s, ..bases };
        let mut coarse = self.rebuilt(spells.clone(), bases, self.exact_events.clone());
        let (eta, bins) = (self.surface(coefficients), self.s.bins());
        for (k, scale) in coarse.scale.iter_mut().enumerate().filter(|x| *x.1 > 0.0) {
            *scale *= eta[self.grid.cell(k / bins, k % bins)].exp();
        }
        Ok(Some(coarse))
    }
}
