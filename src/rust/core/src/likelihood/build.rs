//! From data to a likelihood: all that does not depend on the coefficients.

use super::lines::Lines;
use super::sort::Source;
use super::{saturated_term, Data, Dimensions, Likelihood, Spells};
use crate::basis::Design;
use crate::bins::{tabulate, Grid, Records, Table};
use crate::error::require;
use crate::lateral::{Bases, Lateral};
use crate::terms::{Tabled, Term};
use crate::vector::{axpy, sum};
use crate::{Monitor, Result};
use std::sync::Arc;

impl Data<'_> {
    fn terms(&self) -> &[Term<'_>] {
        match self {
            Self::Individual { covariates, .. } => &covariates.terms,
            Self::Pooled { terms, .. } => terms,
        }
    }

    /// All events and all time at risk by cell, windows included.
    fn table(&self, grid: &Grid, monitor: &Monitor) -> Result<Table> {
        match self {
            Self::Individual { records, .. } => {
                let mut table = tabulate(records, grid, monitor)?;
                if records.relative_to.is_some() {
                    let people = Records { relative_to: None, ..*records };
                    table.visitors = tabulate(&people, grid, monitor)?.visitors;
                }
                Ok(table)
            }
            Self::Pooled { events, exposure, terms } => {
                require(terms.iter().all(|x| x.column.is_none()), "pooled covariates")?;
                require(
                    [events.len(), exposure.len()] == [grid.cells(); 2],
                    "table of the wrong size",
                )?;
                let visited: Vec<bool> = exposure.iter().map(|&r| r > 0.0).collect();
                let visitors = visited.iter().copied().map(f64::from).collect();
                Ok(Table {
                    events: events.to_vec(),
                    exposure: exposure.to_vec(),
                    visitors,
                    visited,
                })
            }
        }
    }

    /// The events at known times by cell, if others lie in windows or are left to the spells.
    fn exact_events(&self, grid: &Grid, monitor: &Monitor) -> Result<Option<Vec<f64>>> {
        match self {
            Self::Individual { records, .. }
                if records.background.or(records.regions).is_some()
                    || !records.has_exact_events() =>
            {
                Ok(Some(Vec::new()))
            }
            Self::Individual { records, .. } if records.until.is_some() => {
                Ok(Some(tabulate(&Records { until: None, ..*records }, grid, monitor)?.events))
            }
            _ => Ok(None),
        }
    }
}

impl Likelihood {
    /// `prior` weights each cell's share of the likelihood.
    pub fn new(
        data: &Data,
        grid: Grid,
        bases: Bases,
        prior: Option<&[f64]>,
        monitor: &Monitor,
    ) -> Result<Self> {
        Ok(Self::beside(data, (grid, bases), prior, |_| (), monitor)?.0)
    }

    /// The same, with some `work` on the sketch of a large sample while its records are sorted.
    pub fn beside<T: Send>(
        data: &Data,
        (grid, bases): (Grid, Bases),
        prior: Option<&[f64]>,
        work: impl FnOnce(&Self) -> T + Send,
        monitor: &Monitor,
    ) -> Result<(Self, Option<T>)> {
        require(prior.is_none_or(|prior| prior.len() == grid.cells()), "prior of the wrong size")?;
        require(bases.strata == grid.strata, "unequal strata")?;
        let table = data.table(&grid, monitor)?;
        let terms: Arc<[Tabled]> = Tabled::all(data.terms(), &grid).into();
        let exact_events =
            data.exact_events(&grid, monitor)?.unwrap_or_else(|| table.events.clone());
        let of = |spells, events| Self::of((&grid, bases, &terms), (&table, prior), spells, events);
        let Data::Individual { records, covariates } = data else {
            return Ok((of(None, exact_events), None));
        };
        let s = Design::new(bases.s, grid.s.points());
        let source = Source::new(records, covariates, (&grid, &s, &terms), prior)?;
        let sketched = || {
            let (spells, events) = source.sketch(sum(&table.events))?;
            let sketch = Box::new(of(Some(spells), events));
            Some((work(&sketch), sketch))
        };
        let (sketched, spells) = rayon::join(sketched, || source.spells(monitor));
        let (done, sketch) = sketched.unzip();
        Ok((Self { sketch, ..of(Some(spells?), exact_events) }, done))
    }

    fn of(
        (grid, bases, terms): (&Grid, Bases, &Arc<[Tabled]>),
        (table, prior): (&Table, Option<&[f64]>),
        spells: Option<Spells>,
        exact_events: Vec<f64>,
    ) -> Self {
        let (cells, s) = (grid.cells(), Design::new(bases.s, grid.s.points()));
        let weight = |cell: usize| prior.map_or(1.0, |prior| prior[cell]);
        let weighted =
            |table: &[f64]| (0..cells).map(|cell| weight(cell) * table[cell]).sum::<f64>();
        let counted = (0..cells).filter(|&cell| weight(cell) > 0.0);
        let dimensions = Dimensions::new(bases, terms, spells.as_ref());
        let lines = (!terms.is_empty()).then(|| {
            let patterns = spells.as_ref().map(|spells| spells.patterns.clone());
            Arc::new(Lines::new((&s, terms), (grid, &dimensions), patterns.unwrap_or_default()))
        });
        let mut likelihood = Self {
            observations: counted.map(|cell| table.visitors[cell]).sum(),
            events: weighted(&table.events),
            time_at_risk: weighted(&table.exposure),
            scale: vec![0.0; cells],
            row_ends: vec![0; grid.rows()],
            statistic: vec![0.0; dimensions.surface() + dimensions.border()],
            constant: 0.0,
            saturated: 0.0,
            within_cells: None,
            sketch: None,
            exact_events: Vec::new(),
            dimensions,
            terms: terms.clone(),
            lines,
            grid: grid.clone(),
            lateral: Lateral::new(&bases, grid),
            s,
            table: table.clone(),
            spells,
        };
        likelihood.mark_visited(weight);
        likelihood.add_events(&exact_events, weight);
        likelihood.take_totals_from_spells();
        Self { exact_events, ..likelihood }
    }

    /// Spreads some events, which no background accounts for, evenly over the visited cells.
    /// They keep an excess that is not there from running off to zero.
    pub fn add_pseudo_events(&mut self, total: f64) {
        let each = total / self.table.visited.iter().filter(|&&visited| visited).count() as f64;
        let events: Vec<f64> = self.table.visited.iter().map(|&x| each * f64::from(x)).collect();
        let saturated = self.saturated;
        self.add_events(&events, |_| 1.0);
        (self.saturated, self.sketch) = (saturated, None);
    }

    /// Fills `scale` and `row_ends`. Spells bring their own exposure.
    fn mark_visited(&mut self, weight: impl Fn(usize) -> f64) {
        let bins = self.s.bins();
        for bin in 0..bins {
            for (row, end) in self.row_ends.iter_mut().enumerate() {
                let cell = self.grid.cell(row, bin);
                if self.table.visited[cell] {
                    let exposure =
                        if self.spells.is_some() { 1.0 } else { self.table.exposure[cell] };
                    self.scale[row * bins + bin] = weight(cell) * exposure;
                    *end = bin + 1;
                }
            }
        }
    }

    /// Adds `B'y` to the statistic, and each cell's share to the saturated likelihood.
    pub(super) fn add_events(&mut self, events: &[f64], weight: impl Fn(usize) -> f64) {
        for (cell, &y) in events.iter().enumerate().filter(|cell| *cell.1 > 0.0) {
            self.saturated += weight(cell) * saturated_term(y, self.table.exposure[cell]);
            let (rows, size) = (self.grid.rows(), self.dimensions.bases.lateral());
            let (first, along_s) = self.s.row(cell / rows);
            for (l, b) in along_s.iter().enumerate() {
                for &(a, value) in self.lateral.row(cell % rows) {
                    self.statistic[(first + l) * size + a] += weight(cell) * y * b * value;
                }
            }
            let out =
                &mut self.statistic[self.dimensions.surface() + self.dimensions.first_term()..];
            for term in self.terms.iter().filter(|term| term.column.is_none()) {
                term.for_each((cell % rows, cell / rows), |k, b| out[k] += weight(cell) * y * b);
            }
        }
    }

    /// With records, the border has a statistic too, and each person's bins are saturated.
    pub(super) fn take_totals_from_spells(&mut self) {
        if let Some(Spells { totals, .. }) = &self.spells {
            axpy(&mut self.statistic[self.dimensions.surface()..], 1.0, &totals.statistic);
            self.constant = totals.offsets;
            self.saturated = totals.saturated;
            self.time_at_risk = totals.time_at_risk;
        }
    }
}
