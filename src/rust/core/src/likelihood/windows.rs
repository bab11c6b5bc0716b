//! Windows under proportional hazards, at a cost that does not depend on their length.
//!
//! A window adds `g(Δ) = log(1 - exp(-Δ))` to the likelihood. With `d` the design row of a bin
//! and `m = Σ μ d`, its score is `g' m` and its information is `-g' Σ μ d d' - g'' m m'`.
//! The first term is time at risk with the weight `-g'`. So is the second wherever a covariate
//! or a group is one of its two sides. What is left goes to [`Pairs`](super::pairs::Pairs).
//! A background rate only adds a constant to `Δ`.

use super::spells::Window;
use crate::elementary::{exp_m1, ln};

/// For each window of a run: the events `own` that the hazard accounts for, then the `odds` of
/// no event, and `g`.
#[derive(Default)]
pub(super) struct Chances {
    pub own: Vec<f64>,
    pub odds: Vec<f64>,
    pub values: Vec<f64>,
}

impl Chances {
    #[inline(always)]
    pub fn load(&mut self, windows: &[Window], own: impl Fn(&Window) -> f64) {
        for column in [&mut self.own, &mut self.odds, &mut self.values] {
            column.resize(windows.len(), 0.0);
        }
        for ((out, delta), window) in self.own.iter_mut().zip(&mut self.odds).zip(windows) {
            *out = own(window);
            *delta = *out + window.background;
        }
        for (odds, value) in self.odds.iter_mut().zip(&mut self.values) {
            let chance = -exp_m1(-*odds);
            (*odds, *value) = ((1.0 - chance) / chance, ln(chance));
        }
    }
}

/// `g'`, `g''` and `g'''`, and a positive stand-in for `-g''`.
#[inline(always)]
pub(super) fn derivatives(odds: f64, own: f64) -> [f64; 4] {
    let bend = odds * (1.0 + odds);
    [odds, -bend, bend * (1.0 + 2.0 * odds), (bend - odds / own).max(0.0)]
}
