//! A diagonal block at the end of a matrix: the effects of groups, which share no person.
//!
//! It is eliminated first, at a cost that is linear in its size. With `C` its rows against the
//! rest, `D` its diagonal and `W = C D⁻¹`, that leaves `K - W D W'`, which is dense. So a
//! matrix with a tail has one block and no border.

use super::{Bordered, Cholesky};
use crate::dense::{add_product, mirror, product};
use crate::vector::{axpy, dot};
use crate::{Monitor, Result};
use faer::{Mat, MatMut, MatRef};

impl Bordered {
    /// Each group's entries: against the rest, and then on the diagonal.
    pub fn groups(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values[self.shape.tail_start()..].chunks_exact(self.shape.head() + 1)
    }

    pub fn groups_mut(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        self.values[self.shape.tail_start()..].chunks_exact_mut(self.shape.head() + 1)
    }

    /// The one block, and `C`.
    fn parts(&self) -> (MatRef<'_, f64>, MatRef<'_, f64>) {
        let (n, (head, tail)) = (self.shape.head(), self.values.split_at(self.shape.tail_start()));
        let tail = MatRef::from_column_major_slice(tail, n + 1, self.shape.tail);
        (MatRef::from_column_major_slice(&head[..n * n], n, n), tail.subrows(0, n))
    }

    fn parts_mut(&mut self) -> (MatMut<'_, f64>, MatMut<'_, f64>) {
        let shape = self.shape;
        let (n, (head, tail)) = (shape.head(), self.values.split_at_mut(shape.tail_start()));
        let tail = MatMut::from_column_major_slice_mut(tail, n + 1, shape.tail);
        (MatMut::from_column_major_slice_mut(&mut head[..n * n], n, n), tail.subrows_mut(0, n))
    }
}

impl Cholesky {
    /// Leaves `C / √D` and `√D` in the tail. Gives the index of a pivot that is not positive.
    pub(super) fn eliminate_tail(&mut self, monitor: &Monitor) -> Result<Option<usize>> {
        let n = self.matrix.shape.head();
        for (group, entries) in self.matrix.groups_mut().enumerate() {
            let scale = entries[n].sqrt().recip();
            if !scale.is_finite() {
                return Ok(Some(n + group));
            }
            entries.iter_mut().for_each(|entry| *entry *= scale);
        }
        let (head, cross) = self.matrix.parts_mut();
        let cross = cross.as_ref();
        add_product(head, (cross, cross.transpose()), (-1.0, true), monitor).map(|()| None)
    }

    /// The part of a solve that comes before that of the rest.
    pub(super) fn forward_tail(&self, x: &mut [f64]) {
        let (head, tail) = x.split_at_mut(self.matrix.shape.head());
        for (x, entries) in tail.iter_mut().zip(self.matrix.groups()) {
            *x /= entries[head.len()];
            axpy(head, -*x, entries);
        }
    }

    pub(super) fn backward_tail(&self, x: &mut [f64]) {
        let (head, tail) = x.split_at_mut(self.matrix.shape.head());
        for (x, entries) in tail.iter_mut().zip(self.matrix.groups()) {
            *x = (*x - dot(head, entries)) / entries[head.len()];
        }
    }

    /// `W`
    fn slopes(&self) -> Mat<f64> {
        let n = self.matrix.shape.head();
        let mut slopes = Mat::zeros(n, self.matrix.shape.tail);
        for (group, entries) in self.matrix.groups().enumerate() {
            axpy(slopes.col_as_slice_mut(group), entries[n].recip(), entries);
        }
        slopes
    }

    /// Fills the tail of `inverse`, whose block is `V`, with `-V W` and `1 / D + W'V W`.
    pub(super) fn invert_tail(&self, inverse: &mut Bordered, monitor: &Monitor) -> Result<()> {
        let n = self.matrix.shape.head();
        let (head, mut cross) = inverse.parts_mut();
        cross.fill(0.0);
        add_product(cross, (head.as_ref(), self.matrix.parts().1), (-1.0, false), monitor)?;
        for (out, entries) in inverse.groups_mut().zip(self.matrix.groups()) {
            out[n] = (1.0 - dot(&out[..n], entries)) / entries[n];
            out.iter_mut().for_each(|entry| *entry /= entries[n]);
        }
        Ok(())
    }

    /// `H⁻¹G H⁻¹`, given the block `V` of `inverse`. With `E = G_θb - W G_bb`, its block is
    /// `N = V (G_θθ - W E' - G_θb W') V`, and its rows in the tail are `V E D⁻¹ - N W`.
    pub(super) fn sandwich_with_tail(
        &self,
        (inverse, filling): (&Bordered, &Bordered),
        out: &mut Bordered,
        monitor: &Monitor,
    ) -> Result<()> {
        let (n, w, v) = (self.matrix.shape.head(), self.slopes(), inverse.parts().0);
        let (mut middle, mut excess) = (filling.parts().0.to_owned(), filling.parts().1.to_owned());
        for (group, entries) in filling.groups().enumerate() {
            axpy(excess.col_as_slice_mut(group), -entries[n], w.col_as_slice(group));
        }
        add_product(middle.as_mut(), (w.as_ref(), excess.transpose()), (-1.0, true), monitor)?;
        add_product(middle.as_mut(), (filling.parts().1, w.transpose()), (-1.0, true), monitor)?;
        mirror(middle.as_mut());
        let block =
            product(v, product(middle.as_ref(), v, false, monitor)?.as_ref(), true, monitor)?;
        let moved = product(v, excess.as_ref(), false, monitor)?;
        let (mut head, mut cross) = out.parts_mut();
        head.copy_from(&block);
        cross.fill(0.0);
        add_product(cross, (block.as_ref(), w.as_ref()), (-1.0, false), monitor)?;
        let sides = self.matrix.groups().zip(filling.groups());
        for (group, (out, (root, filling))) in out.groups_mut().zip(sides).enumerate() {
            let (variance, w, moved) =
                (root[n].powi(-2), w.col_as_slice(group), moved.col_as_slice(group));
            axpy(out, variance, moved);
            out[n] = variance * (variance * filling[n] - dot(w, moved)) - dot(w, out);
        }
        Ok(())
    }

    /// All of the inverse, from its stored entries.
    pub fn with_tail(&self, inverse: &Bordered, monitor: &Monitor) -> Result<Mat<f64>> {
        let (shape, (head, cross)) = (inverse.shape, inverse.parts());
        let mut full = Mat::zeros(shape.order(), shape.order());
        let (mut top, _, mut side, mut corner) = full.split_at_mut(shape.head(), shape.head());
        top.copy_from(head);
        side.copy_from(cross.transpose());
        add_product(corner.as_mut(), (self.slopes().transpose(), cross), (-1.0, true), monitor)?;
        for (group, entries) in inverse.groups().enumerate() {
            corner[(group, group)] = entries[shape.head()];
        }
        mirror(full.as_mut());
        Ok(full)
    }
}
