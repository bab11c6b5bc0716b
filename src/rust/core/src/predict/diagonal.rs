//! A life line through a surface over `t` and `s`. It crosses the lateral splines at `u + s`,
//! so its gradients are over all of one stratum's coefficients, with `t` running fastest.

use super::cause::Hazard;
use crate::basis::Local;
use crate::vector::{axpy, dot};

#[derive(Clone, Copy)]
pub(super) struct Diagonal<'a> {
    pub hazard: &'a Hazard<'a>,
    pub u: f64,
    /// The first lateral spline of the stratum.
    pub start: usize,
}

impl Diagonal<'_> {
    pub fn width(&self) -> usize {
        self.hazard.bases.u.size()
    }

    /// Before the first period and after the last, the rates stay as they are there.
    fn across(&self, s: f64) -> (usize, Local) {
        let basis = &self.hazard.bases.u;
        basis.at(basis.clamp(self.u + s))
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

    /// The end of a panel within `from..to` that holds no knot of `t`, and over which the
    /// surface changes by about one at most.
    pub fn panel_end(&self, [from, to]: [f64; 2]) -> f64 {
        let (t, s) = (&self.hazard.bases.u, &self.hazard.bases.s);
        let passed = (t.position(self.u + from) + 1e-9).floor().max(-1.0) + 1.0;
        let knot = t.warp.min + passed * (t.warp.max - t.warp.min) / t.segments as f64 - self.u;
        let end = if passed > t.segments as f64 { to } else { knot.min(to) };
        let [before, after] = [from, end].map(|x| {
            let (first, splines) = s.at(x);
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
