//! A path that crosses the lateral splines: a cohort on a surface over `t`, or a period on one
//! over `u`. Its gradients are over all of one stratum's coefficients, the lateral ones fastest.

use super::cause::Hazard;
use super::cuts::share_before_cut;
use crate::basis::Local;
use crate::vector::{axpy, dot};

#[derive(Clone, Copy)]
pub(super) struct Diagonal<'a> {
    pub hazard: &'a Hazard<'a>,
    /// The path is at `u + slope * s` on the lateral axis, which has these `cuts`.
    pub u: f64,
    pub slope: f64,
    pub cuts: &'a [f64],
    /// The first lateral spline of the stratum.
    pub start: usize,
}

impl Diagonal<'_> {
    pub fn width(&self) -> usize {
        self.hazard.bases.u.size()
    }

    /// Beyond either end of the lateral axis, the rates stay as they are there.
    fn across(&self, s: f64) -> (usize, Local) {
        let basis = &self.hazard.bases.u;
        basis.at(basis.clamp(self.u + self.slope * s))
    }

    /// The surface at `s`, where the `s`-splines from `first` on are `splines`.
    pub fn value(&self, s: f64, (first, splines): (usize, &Local)) -> f64 {
        let (bases, (at, across)) = (&self.hazard.bases, self.across(s));
        let column =
            |l: usize| &self.hazard.coefficients[(first + l) * bases.lateral() + self.start + at..];
        (0..bases.s.order()).map(|l| splines[l] * dot(&across[..bases.u.order()], column(l))).sum()
    }

    pub fn add_gradient(
        &self,
        s: f64,
        (first, splines): (usize, &Local),
        weight: f64,
        out: &mut [f64],
    ) {
        let (bases, (at, across)) = (&self.hazard.bases, self.across(s));
        for (l, b) in splines[..bases.s.order()].iter().enumerate() {
            axpy(
                &mut out[(first + l) * self.width() + at..],
                weight * b,
                &across[..bases.u.order()],
            );
        }
    }

    /// The end of a panel within `from..to` that holds no lateral cut, and over which the
    /// surface changes by about one at most.
    pub fn panel_end(&self, [from, to]: [f64; 2]) -> f64 {
        let share = share_before_cut(self.cuts, [from, to].map(|s| self.u + self.slope * s));
        let end = if share < 1.0 { from + share * (to - from) } else { to };
        let [before, after] = [from, end].map(|x| {
            let (first, splines) = self.hazard.bases.s.at(x);
            self.value(x, (first, &splines))
        });
        let rise = (after - before).abs();
        if rise > 1.0 {
            from + (end - from) / rise.min(256.0)
        } else {
            end
        }
    }
}
