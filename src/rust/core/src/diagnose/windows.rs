//! Counts within windows: their expectations, given that each window holds its event.

use super::Fitted;
use crate::bins::{ranges, Span};
use crate::elementary::exp_m1;
use crate::vector::{axpy, vectorised};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// With more records, the whole bins of a window form up to `STRETCHES` stretches. Each gets its
/// exact share of the event, and spreads it as the hazard is. Observed less expected stays exact.
const MANY: usize = 50_000;
const STRETCHES: usize = 3;

/// By row and bin: observed events, expected ones, and the time expected at risk. `steps` holds
/// the rise in the same per unit of hazard and of time, and in the number of stretches.
struct Sums {
    counts: Vec<[f64; 3]>,
    steps: Vec<[f64; 4]>,
}

/// A record's window, in which the hazard counts by a `share`.
struct Located {
    record: usize,
    row: usize,
    window: Span,
    share: f64,
    /// The events that the hazard accounts for there.
    whole: f64,
}

impl Fitted<'_> {
    /// Adds to tables of observed events, expected ones, and the time expected at risk.
    pub(super) fn count_windows(
        &self,
        tables: &mut [Vec<f64>; 3],
        monitor: &Monitor,
    ) -> Result<()> {
        let (grid, count) = (self.grid, self.records.count());
        let is_coarse = count > MANY && self.is_proportional();
        let parts = ranges(count, (count / 4 + 1).max(1 << 14)).into_par_iter().map(|range| {
            let mut sums = Sums {
                counts: vec![[0.0; 3]; grid.cells()],
                steps: vec![[0.0; 4]; if is_coarse { grid.cells() } else { 0 }],
            };
            vectorised(
                #[inline(always)]
                || {
                    // Found without a branch, which could not be foreseen.
                    let (mut found, mut located) = ([0; 1 << 9], Vec::new());
                    let mut chances = Vec::new();
                    for start in range.clone().step_by(found.len()) {
                        monitor.check()?;
                        let mut count = 0;
                        for i in start..range.end.min(start + found.len()) {
                            found[count] = i;
                            count += usize::from(self.records.end(i) > self.records.exit[i]);
                        }
                        // In short loops, the processor works on many windows at once.
                        located.clear();
                        chances.clear();
                        for &i in &found[..count] {
                            located.push(self.locate(i));
                        }
                        for x in &mut located {
                            x.whole = x.share * self.expected_in(x.record, x.row, x.window);
                            chances.push(x.whole + self.records.background_in_window(x.record));
                        }
                        chances.iter_mut().for_each(|x| *x = -exp_m1(-*x));
                        for (x, &chance) in located.iter().zip(&chances) {
                            self.add_window(x, chance, &mut sums);
                        }
                    }
                    Ok(())
                },
            )?;
            Ok(sums)
        });
        for Sums { counts, steps } in parts.collect::<Result<Vec<_>>>()? {
            let mut open = [0.0; 4];
            for (k, mut counts) in counts.into_iter().enumerate() {
                let bin = k % grid.s.bins();
                let cell = grid.cell(k / grid.s.bins(), bin);
                axpy(&mut open, 1.0, steps.get(k).map_or(&[], |step| step));
                if open[3] > 0.0 {
                    let rates = [open[0] * self.hazard[cell], open[1] * self.hazard[cell], open[2]];
                    axpy(&mut counts, grid.s.width(bin), &rates);
                } else {
                    open = [0.0; 4];
                }
                tables.iter_mut().zip(counts).for_each(|(table, count)| table[cell] += count);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn locate(&self, record: usize) -> Located {
        let part = self.records.split(record, |_| ());
        let (row, window) = (self.row(record), self.grid.s.span(part.exit, part.until));
        Located { record, row, window, share: part.window_share, whole: 0.0 }
    }

    /// `chance` is that of an event in the window.
    #[inline(always)]
    fn add_window(&self, located: &Located, chance: f64, Sums { counts, steps }: &mut Sums) {
        let (&Located { record: i, row, window, share, whole }, axis) = (located, &self.grid.s);
        let (weight, rate) =
            (self.records.weight(i), self.records.background.map_or(0.0, |x| x[i]));
        let mut unplaced = weight / chance;
        let spare = unplaced * (1.0 - chance);
        let (first, last) = (window.first as usize, window.last as usize);
        let length = if steps.is_empty() { 1 } else { (last - first).div_ceil(STRETCHES) };
        let mut from = first;
        while from <= last {
            let to =
                if from == first || from == last { from } else { (from + length).min(last) - 1 };
            let (span, time) = window.piece(axis, [from, to]);
            let own = if first == last { whole } else { share * self.expected_in(i, row, span) };
            let mu = own + share * rate * time;
            let placed = if first == last { weight } else { -unplaced * exp_m1(-mu) };
            unplaced -= placed;
            let (due, start) = (placed - spare * mu, row * axis.bins());
            if mu > 0.0 && from == to {
                axpy(&mut counts[start + from], mu.recip(), &[placed * own, due * own, time * due]);
            } else if mu > 0.0 {
                let risk = share * self.risk(i) / mu;
                let rise = [placed * risk, due * risk, due / mu, 1.0];
                axpy(&mut steps[start + from], 1.0, &rise);
                axpy(&mut steps[start + to + 1], -1.0, &rise);
            }
            from = to + 1;
        }
    }
}
