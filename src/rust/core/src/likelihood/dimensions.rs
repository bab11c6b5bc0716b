//! Where each coefficient, and each entry of the information, is stored.
//!
//! A *channel* is a curve along `s` whose weight is the same for all in a row: a lateral
//! spline, or a time-varying effect of a column with few values. The information holds a
//! band for each pair of channels that overlap; each channel against the row's border; that
//! border against itself; and each group against all of those, and then itself.

use super::Spells;
use crate::lateral::{Bases, Overlaps};
use crate::terms::Tabled;
use std::sync::Arc;

/// The coefficients that one row sees: the `s`-splines, then `β`, then the `free` curves of
/// the effects whose columns vary within the row, then those of the `terms`.
#[derive(Clone, Copy)]
pub(super) struct RowShape {
    pub s: usize,
    /// How many entries from each diagonal of a band can differ from zero.
    pub reach: usize,
    pub proportional: usize,
    pub free: usize,
    pub terms: usize,
}

impl RowShape {
    pub fn border(&self) -> usize {
        self.curve(self.free) + self.terms
    }

    /// Where a free curve starts, within the border.
    pub fn curve(&self, effect: usize) -> usize {
        self.proportional + effect * self.s
    }
}

#[derive(Clone)]
pub(crate) struct Dimensions {
    pub bases: Bases,
    pub s: usize,
    pub proportional: usize,
    pub varying: usize,
    /// The number of coefficients of all terms.
    pub terms: usize,
    pub groups: usize,
    /// Windows tie together `s`-splines that do not overlap.
    pub windows: bool,
    pub excess: bool,
    pub(super) row: RowShape,
    /// The time-varying effects that are channels, and the others.
    pub(super) stepped: Vec<usize>,
    pub(super) free: Vec<usize>,
    pub(super) overlaps: Arc<Overlaps>,
}

impl Dimensions {
    pub(super) fn new(bases: Bases, terms: &[Tabled], spells: Option<&Spells>) -> Self {
        let windows = spells.is_some_and(|spells| spells.windows);
        // The columns of terms come last, and have no curve along `s`.
        let with_curves = |x: &Spells| {
            let count = x.patterns.stepped.len() + x.patterns.free.len() - x.term_columns.len();
            [&x.patterns.stepped, &x.patterns.free]
                .map(|all| Vec::from_iter(all.iter().copied().filter(|&j| j < count)))
        };
        let [stepped, free] = spells.map(with_curves).unwrap_or_default();
        let terms = terms.iter().map(|term| term.bases.surface()).sum();
        let (s, varying) = (bases.s.size(), stepped.len() + free.len());
        let proportional = spells.map_or(0, |spells| spells.columns.len()) - varying;
        let reach = if windows { s } else { bases.s.order() };
        Self {
            bases,
            s,
            proportional,
            varying,
            terms,
            groups: spells.map_or(0, |spells| spells.groups),
            windows,
            excess: spells.is_some_and(|spells| spells.excess),
            row: RowShape { s, reach, proportional, free: free.len(), terms },
            overlaps: Arc::new(Overlaps::new(&bases, stepped.len())),
            stepped,
            free,
        }
    }

    pub fn surface(&self) -> usize {
        self.bases.surface()
    }

    /// `β`, the curves of the effects that vary along `s`, the terms, and the groups.
    pub fn border(&self) -> usize {
        self.first_group() + self.groups
    }

    /// Within the border, like the next two.
    pub fn first_term(&self) -> usize {
        self.curve(self.varying)
    }

    pub fn first_group(&self) -> usize {
        self.first_term() + self.terms
    }

    /// Where the curve of a varying effect starts, within the border.
    pub fn curve(&self, effect: usize) -> usize {
        self.proportional + effect * self.s
    }

    /// The coefficients before those of the groups.
    pub fn shared(&self) -> usize {
        self.surface() + self.first_group()
    }

    fn channels(&self) -> usize {
        self.bases.lateral() + self.stepped.len()
    }

    /// The first coefficient of a channel, and the distance to the next.
    #[inline(always)]
    pub(super) fn channel(&self, a: usize) -> (usize, usize) {
        match a.checked_sub(self.bases.lateral()) {
            None => (a, self.bases.lateral()),
            Some(k) => (self.surface() + self.curve(self.stepped[k]), 1),
        }
    }

    /// The coefficient that is number `c` in a row's border.
    pub(super) fn in_border(&self, c: usize) -> usize {
        if let Some(k) = c.checked_sub(self.row.curve(self.row.free)) {
            return self.surface() + self.first_term() + k;
        }
        let curve = |k: usize| self.curve(self.free[k / self.s]) + k % self.s;
        self.surface() + c.checked_sub(self.proportional).map_or(c, curve)
    }

    pub(super) fn pair_start(&self, pair: usize) -> usize {
        pair * self.s * self.row.reach
    }

    pub(super) fn cross_start(&self, a: usize) -> usize {
        self.pair_start(self.overlaps.pairs.len()) + a * self.s * self.row.border()
    }

    pub(super) fn corner_start(&self) -> usize {
        self.cross_start(self.channels())
    }

    /// Where the information of a group starts; of the last plus one, where all ends.
    pub fn group_start(&self, group: usize) -> usize {
        self.corner_start() + self.row.border().pow(2) + group * (self.shared() + 1)
    }

    /// The coefficients in the order of a group's information.
    pub fn group_order(&self) -> Vec<usize> {
        let channels = (0..self.channels()).map(|a| self.channel(a));
        let splines = channels.flat_map(|(first, step)| (0..self.s).map(move |l| first + l * step));
        splines.chain((0..self.row.border()).map(|c| self.in_border(c))).collect()
    }

    /// Calls `visit(i, j, address)` once for each unordered pair of shared
    /// coefficients whose information can differ from zero.
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, usize)) {
        let (reach, border) = (self.row.reach, self.row.border());
        let index = |(first, step): (usize, usize), l: usize| first + l * step;
        for (pair, &(a, b)) in self.overlaps.pairs.iter().enumerate() {
            let (ours, theirs) = (self.channel(a), self.channel(b));
            for l in 0..self.s {
                for d in 0..reach.min(self.s - l) {
                    let address = self.pair_start(pair) + l * reach + d;
                    visit(index(ours, l), index(theirs, l + d), address);
                    if a != b && d > 0 {
                        visit(index(ours, l + d), index(theirs, l), address);
                    }
                }
            }
        }
        for c in 0..border {
            let i = self.in_border(c);
            for a in 0..self.channels() {
                let (channel, start) = (self.channel(a), self.cross_start(a) + c * self.s);
                (0..self.s).for_each(|l| visit(i, index(channel, l), start + l));
            }
            (0..=c).for_each(|k| visit(i, self.in_border(k), self.corner_start() + c * border + k));
        }
    }

    /// The information times `x`.
    pub fn times(&self, information: &[f64], x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; x.len()];
        let mut add = |i: usize, j: usize, address: usize| {
            y[i] += information[address] * x[j];
            if i != j {
                y[j] += information[address] * x[i];
            }
        };
        self.for_each_entry(&mut add);
        let order = self.group_order();
        for (group, i) in (0..self.groups).zip(self.shared()..) {
            for (&j, address) in order.iter().chain([&i]).zip(self.group_start(group)..) {
                add(i, j, address);
            }
        }
        y
    }
}
