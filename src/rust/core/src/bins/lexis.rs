//! Binning in the `(t, s)` plane, where life lines run diagonally.

use super::{Grid, Records, Table};
use crate::{Monitor, Result};

/// Pools the records on a grid whose first axis is `t = u + s`. Both axes have bins `(a, b]`.
pub fn tabulate_lexis(records: &Records, grid: &Grid, monitor: &Monitor) -> Result<Table> {
    records.check()?;
    let (t_axis, s_axis) = (&grid.u, &grid.s);
    let mut table = Table::zeros(grid.cells());
    for i in 0..records.count() {
        monitor.check()?;
        let (u, mut s, exit) = (records.u(i), records.entry(i), records.exit[i]);
        let (last_row, last_bin) = (t_axis.closing(u + exit), s_axis.closing(exit));
        let (mut row, mut bin) =
            (t_axis.opening(u + s).min(last_row), s_axis.opening(s).min(last_bin));
        loop {
            let leaves_row = if row < last_row { t_axis.end(row) - u } else { exit };
            let leaves_bin = if bin < last_bin { s_axis.end(bin) } else { exit };
            let next = leaves_row.min(leaves_bin);
            table.exposure[grid.cell(row, bin)] += next - s;
            table.visitors[grid.cell(row, bin)] += 1.0;
            table.visited[grid.cell(row, bin)] = true;
            if (row, bin) == (last_row, last_bin) {
                break;
            }
            // Locating the point afresh crosses a corner in one move, despite rounding.
            let before = (row, bin);
            s = next;
            row = t_axis.opening(u + s).clamp(row, last_row);
            bin = s_axis.opening(s).clamp(bin, last_bin);
            if (row, bin) == before {
                if row < last_row && leaves_row <= leaves_bin || bin == last_bin {
                    row += 1;
                } else {
                    bin += 1;
                }
            }
        }
        table.events[grid.cell(last_row, last_bin)] += records.event[i];
    }
    Ok(table)
}
