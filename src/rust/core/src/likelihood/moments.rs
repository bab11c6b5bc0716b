//! The score and the information: of one row, and of all rows.

use super::dimensions::{Dimensions, RowShape};
use super::lines::Link;
use crate::lateral::Entry;
use crate::vector::{axpy, dot, prefetch, vectorised};

#[derive(Clone)]
pub(crate) struct Moments {
    pub value: f64,
    pub score: Vec<f64>,
    pub information: Vec<f64>,
}

impl Moments {
    pub fn new(dims: &Dimensions) -> Self {
        Self {
            value: 0.0,
            score: vec![0.0; dims.surface() + dims.border()],
            information: vec![0.0; dims.group_start(dims.groups)],
        }
    }

    /// Without what belongs to groups.
    pub fn shared(&self, dims: &Dimensions) -> Self {
        Self {
            value: self.value,
            score: self.score[..dims.shared()].to_vec(),
            information: self.information[..dims.group_start(0)].to_vec(),
        }
    }

    /// Spreads one row's sums over its `channels`, and clears them.
    pub(super) fn absorb(&mut self, dims: &Dimensions, channels: &[Entry], row: &mut RowSums) {
        self.value += row.value;
        vectorised(
            #[inline(always)]
            || {
                for &(a, b) in channels {
                    let (first, step) = dims.channel(a);
                    for (l, score) in row.score[..dims.s].iter().enumerate() {
                        self.score[first + l * step] += b * score;
                    }
                    axpy(&mut self.information[dims.cross_start(a)..], b, &row.cross);
                }
                dims.overlaps.for_each_pair(
                    channels,
                    #[inline(always)]
                    |pair, product| {
                        axpy(&mut self.information[dims.pair_start(pair)..], product, &row.surface)
                    },
                );
                for (c, score) in row.score[dims.s..].iter().enumerate() {
                    self.score[dims.in_border(c)] += score;
                }
                axpy(&mut self.information[dims.corner_start()..], 1.0, &row.corner);
                self.absorb_groups(dims, channels, row);
            },
        );
        row.clear();
    }

    #[inline(always)]
    fn absorb_groups(&mut self, dims: &Dimensions, channels: &[Entry], row: &RowSums) {
        let (size, border) = (row.score.len(), dims.row.border());
        let (start, width) = (dims.group_start(0), dims.shared() + 1);
        let met = row.met.iter().zip(row.by_group.chunks_exact(size + 2));
        for (k, (&group, sums)) in met.enumerate() {
            // The groups of a row lie all over a table that no cache holds.
            if let Some(next) = row.met.get(k + 4) {
                let ahead = &self.information[start + next * width..][..width];
                for &(a, _) in channels {
                    ahead[a * dims.s..]
                        .iter()
                        .take(dims.s)
                        .step_by(8)
                        .for_each(|x| prefetch(Some(x)));
                }
                prefetch(ahead.last());
            }
            let out = &mut self.information[start + group * width..][..width];
            for &(a, b) in channels {
                axpy(&mut out[a * dims.s..], b, &sums[..dims.s]);
            }
            axpy(&mut out[width - 1 - border..], 1.0, &sums[dims.s..]);
            self.score[width - 1 + group] += sums[size + 1];
        }
    }
}

/// The sums of one row, over the coefficients of its shape.
pub(super) struct RowSums {
    shape: RowShape,
    pub value: f64,
    pub score: Vec<f64>,
    surface: Vec<f64>,
    cross: Vec<f64>,
    corner: Vec<f64>,
    /// The groups in this row, and for each group its place among them, from 1.
    met: Vec<usize>,
    slots: Vec<u32>,
    by_group: Vec<f64>,
}

impl RowSums {
    pub fn new(dims: &Dimensions) -> Self {
        Self::shaped(dims.row, dims.groups)
    }

    pub fn shaped(shape: RowShape, groups: usize) -> Self {
        let (s, border) = (shape.s, shape.border());
        Self {
            shape,
            value: 0.0,
            score: vec![0.0; s + border],
            surface: vec![0.0; s * shape.reach],
            cross: vec![0.0; border * s],
            corner: vec![0.0; border * border],
            met: Vec::new(),
            slots: vec![0; groups],
            by_group: Vec::new(),
        }
    }

    fn clear(&mut self) {
        self.value = 0.0;
        for part in [&mut self.score, &mut self.surface, &mut self.cross, &mut self.corner] {
            part.fill(0.0);
        }
        self.met.drain(..).for_each(|group| self.slots[group] = 0);
        self.by_group.clear();
    }

    /// Where the information of two coefficients is stored, unless it is zero by design.
    #[inline(always)]
    fn entry(&mut self, i: usize, j: usize) -> Option<&mut f64> {
        let ((low, high), RowShape { s, reach, .. }) = ((i.min(j), i.max(j)), self.shape);
        match (low.checked_sub(s), high.checked_sub(s)) {
            (_, None) => (high - low < reach).then(|| &mut self.surface[low * reach + high - low]),
            (None, Some(c)) => Some(&mut self.cross[c * s + low]),
            (Some(k), Some(c)) => Some(&mut self.corner[c * self.shape.border() + k]),
        }
    }

    /// Adds the sums over a `local` basis, and clears them.
    pub fn take(&mut self, local: &mut Self, links: &[Link]) {
        self.value += local.value;
        for (k, a) in links.iter().enumerate() {
            self.score[a.own] += a.factor * local.score[a.local];
            for b in &links[..=k] {
                let found = local.entry(a.local, b.local).map_or(0.0, |x| *x);
                if let Some(entry) = self.entry(a.own, b.own).filter(|_| found != 0.0) {
                    *entry += a.factor * b.factor * found;
                }
            }
        }
        let (ours, theirs) = (self.score.len(), local.score.len());
        for (&group, sums) in local.met.iter().zip(local.by_group.chunks_exact(theirs + 2)) {
            let out = self.group(group);
            links.iter().for_each(|link| out[link.own] += link.factor * sums[link.local]);
            axpy(&mut out[ours..], 1.0, &sums[theirs..]);
        }
        local.clear();
    }

    /// The transpose of `Moments::absorb`: what `weights` on the information mean for one row.
    pub fn gather(&mut self, dims: &Dimensions, channels: &[Entry], weights: &[f64]) {
        self.surface.fill(0.0);
        self.cross.fill(0.0);
        self.corner.copy_from_slice(&weights[dims.corner_start()..dims.group_start(0)]);
        dims.overlaps.for_each_pair(channels, |pair, product| {
            axpy(&mut self.surface, product, &weights[dims.pair_start(pair)..]);
        });
        for &(a, b) in channels {
            axpy(&mut self.cross, b, &weights[dims.cross_start(a)..]);
        }
    }

    /// The information between spline `l` and the splines from `l` on.
    #[inline(always)]
    pub fn surface_from(&mut self, l: usize) -> &mut [f64] {
        &mut self.surface[l * self.shape.reach..][..self.shape.reach]
    }

    /// The information between border coefficient `c` and the splines.
    #[inline(always)]
    pub fn cross(&mut self, c: usize) -> &mut [f64] {
        &mut self.cross[c * self.shape.s..][..self.shape.s]
    }

    /// The information between border coefficient `c` and those up to it.
    #[inline(always)]
    pub fn corner(&mut self, c: usize) -> &mut [f64] {
        &mut self.corner[c * self.shape.border()..][..=c]
    }

    /// A group's information with the row's coefficients and with itself, then its score.
    #[inline(always)]
    pub fn group(&mut self, group: usize) -> &mut [f64] {
        let width = self.score.len() + 2;
        if self.slots[group] == 0 {
            self.met.push(group);
            self.slots[group] = self.met.len() as u32;
            self.by_group.resize(self.met.len() * width, 0.0);
        }
        &mut self.by_group[(self.slots[group] as usize - 1) * width..][..width]
    }

    /// Adds the stored half of `scale · x y'`. Only `splines` of the splines are non-zero,
    /// and the last entry is that of the `group`.
    #[inline(always)]
    pub fn add_outer(
        &mut self,
        scale: f64,
        [x, y]: [&[f64]; 2],
        (splines, group): (std::ops::Range<usize>, Option<usize>),
    ) {
        let (s, size) = (self.shape.s, self.score.len());
        for l in splines.clone() {
            axpy(self.surface_from(l), scale * x[l], &y[l..splines.end]);
        }
        let (shape, border) = (self.shape, &y[s..]);
        let curves = (0..shape.free).map(|effect| shape.curve(effect));
        let used = || curves.clone().map(|first| first + splines.start..first + splines.end);
        for c in (0..shape.proportional).chain(used().flatten()) {
            let weight = scale * x[s + c];
            axpy(&mut self.cross(c)[splines.clone()], weight, &y[splines.clone()]);
            axpy(self.corner(c), weight, &border[..shape.proportional]);
            for range in used().filter(|range| range.start <= c) {
                axpy(&mut self.corner(c)[range.start..], weight, &border[range]);
            }
        }
        if let Some(group) = group {
            axpy(self.group(group), scale * x[size], y);
        }
    }
}

/// A quadratic function, by its moments at an `anchor`.
pub(crate) struct Correction {
    pub anchor: Vec<f64>,
    pub moments: Moments,
}

impl Correction {
    pub fn add_to(&self, dims: &Dimensions, at: &[f64], out: &mut Moments) {
        let Moments { value, score, information } = &self.moments;
        let moved: Vec<f64> = at.iter().zip(&self.anchor).map(|(at, anchor)| at - anchor).collect();
        let pull = dims.times(information, &moved);
        out.value += value + dot(score, &moved) - dot(&pull, &moved) / 2.0;
        axpy(&mut out.score, 1.0, score);
        axpy(&mut out.score, -1.0, &pull);
        axpy(&mut out.information, 1.0, information);
    }
}
