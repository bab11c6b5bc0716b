//! The covariance of the coefficients: of one cause, and of all.

use super::Cause;
use crate::vector::dot;

/// Three blocks, stored by columns.
pub struct Covariance<'a> {
    pub surface: &'a [f64],
    pub cross: &'a [f64],
    pub border: &'a [f64],
}

impl Covariance<'_> {
    /// `a'V b`
    pub(crate) fn between(&self, a: &[f64], b: &[f64]) -> f64 {
        let [a, b] = [a, b].map(|gradient| gradient.split_at(self.surface.len().isqrt()));
        let form = |x: &[f64], matrix: &[f64], y: &[f64]| -> f64 {
            y.iter().enumerate().map(|(j, y)| y * dot(x, &matrix[j * x.len()..])).sum()
        };
        form(a.0, self.surface, b.0)
            + (form(a.0, self.cross, b.1) + form(b.0, self.cross, a.1))
            + form(a.1, self.border, b.1)
    }
}

/// One cause's coefficients among those of all.
struct Block<'a> {
    covariance: &'a Covariance<'a>,
    start: usize,
    surface: usize,
    border: usize,
}

/// The coefficients of all causes, one after another.
pub(super) struct Joint<'a>(Vec<Block<'a>>);

impl<'a> Joint<'a> {
    /// `None` without covariances.
    pub fn new(causes: &'a [Cause<'a>]) -> Option<Self> {
        let mut end = 0;
        let blocks = causes.iter().map(|cause| {
            let covariance = cause.hazard.covariance.as_ref()?;
            let [surface, border] =
                [covariance.surface, covariance.border].map(|x| x.len().isqrt());
            let start = end;
            end += surface + border;
            Some(Block { covariance, start, surface, border })
        });
        blocks.collect::<Option<_>>().map(Self)
    }

    /// Visits the covariance of coefficient `j` with each of `entries`, which ascend up to `j`.
    #[inline(always)]
    pub fn for_each_with(
        &self,
        j: usize,
        entries: &[(usize, f64)],
        mut visit: impl FnMut(&(usize, f64), f64),
    ) {
        let Block { covariance, start, surface, border } =
            self.0[self.0.partition_point(|block| block.start <= j) - 1];
        let entries = &entries[entries.partition_point(|entry| entry.0 < start)..];
        let (early, late) = entries.split_at(entries.partition_point(|x| x.0 < start + surface));
        let (above, below) = match (j - start).checked_sub(surface) {
            None => (&covariance.surface[(j - start) * surface..], &[][..]),
            Some(c) => (&covariance.cross[c * surface..], &covariance.border[c * border..]),
        };
        early.iter().for_each(|entry| visit(entry, above[entry.0 - start]));
        late.iter().for_each(|entry| visit(entry, below[entry.0 - start - surface]));
    }

    /// `g'V g`, from the entries of `g` in order.
    pub fn variance(&self, entries: &[(usize, f64)]) -> f64 {
        let mut total = 0.0;
        for (k, &(j, g)) in entries.iter().enumerate() {
            let (mut sum, mut last) = (0.0, 0.0);
            self.for_each_with(j, &entries[..=k], |entry, covariance| {
                last = entry.1 * covariance;
                sum += last;
            });
            total += g * (2.0 * sum - last);
        }
        if total < 0.0 {
            0.0
        } else {
            total
        }
    }
}
