//! Records placed on a grid, a short run at a time.
//!
//! Loops that each do one thing to a column are much faster than one that does everything to a
//! record. Only records that units or a life table split are taken one by one.

use super::{Grid, Part, Records, Span};
use std::ops::Range;

/// So few that they stay in the fastest cache.
const RUN: usize = 256;

/// A part of a record, from its entry to the end of any window.
#[derive(Clone, Copy)]
pub(crate) struct Placed {
    pub record: usize,
    pub row: usize,
    pub span: Span,
    pub share: f64,
    /// A window holds one.
    pub events: f64,
}

impl Records<'_> {
    /// Visits all parts of some records.
    #[inline(always)]
    pub(crate) fn for_each_placed(
        &self,
        (indices, grid): (Range<usize>, &Grid),
        mut visit: impl FnMut(Placed),
    ) {
        let [mut entries, mut ends, mut events] = [[0.0; RUN]; 3];
        let (mut rows, mut lasts, mut are_split) = ([0; RUN], [0; RUN], [false; RUN]);
        let mut firsts = [grid.s.opening(0.0) as u32; RUN];
        for start in indices.clone().step_by(RUN) {
            let run = start..indices.end.min(start + RUN);
            let (exits, count) = (&self.exit[run.clone()], run.len());
            ends[..count].copy_from_slice(exits);
            events[..count].copy_from_slice(&self.event[run.clone()]);
            let untils = self.until.map_or(&[][..], |until| &until[run.clone()]);
            for ((end, events), &until) in ends.iter_mut().zip(&mut events).zip(untils) {
                (*end, *events) = if until > *end { (until, 1.0) } else { (*end, *events) };
            }
            if let Some(entry) = self.entry {
                entries[..count].copy_from_slice(&entry[run.clone()]);
                grid.s.openings(&entries[..count], &mut firsts);
            }
            grid.s.closings(&ends[..count], &mut lasts);
            self.rows(run.clone(), grid, &mut rows);
            self.mark_split(run.clone(), &mut are_split);
            // Whole records first, found without a branch that could not be foreseen.
            let (mut order, mut whole, mut high) = ([0; RUN], 0, count);
            for (k, &is_split) in are_split[..count].iter().enumerate() {
                (order[whole % RUN], order[(high - 1) % RUN]) = (k, k);
                (whole, high) = (whole + usize::from(!is_split), high - usize::from(is_split));
            }
            for k in order[..whole].iter().map(|k| k % RUN) {
                let span = grid.s.span_in([firsts[k], lasts[k]], entries[k], ends[k]);
                let (record, row) = (start + k, rows[k] as usize);
                visit(Placed { record, row, span, share: 1.0, events: events[k] });
            }
            for &k in &order[whole..count] {
                let (record, row) = (start + k, rows[k] as usize);
                self.for_each_part(
                    record,
                    #[inline(always)]
                    |part| {
                        let span =
                            self.span_of(record, &Part { exit: part.end(), ..part }, &grid.s);
                        let events = if part.has_window() { 1.0 } else { part.events };
                        visit(Placed { record, row, span, share: part.share, events });
                    },
                );
            }
        }
    }

    #[inline(always)]
    fn rows(&self, run: Range<usize>, grid: &Grid, out: &mut [u32; RUN]) {
        if grid.rows() > grid.u.bins() {
            out.iter_mut().zip(run).for_each(|(out, i)| *out = self.row(i, grid) as u32);
        } else if let Some(u) = self.u {
            grid.u.openings(&u[run], out);
        }
    }
}
