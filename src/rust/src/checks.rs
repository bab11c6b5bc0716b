//! The tasks that hold a fit against its data. Each takes the fit as one cause of a
//! prediction, with its `records` and `breaks`.

use crate::fields::Fields;
use crate::outputs::{self, matrix, numbers};
use crate::{inputs, workers::Workers};
use extendr_api::prelude::*;
use lexishaz_core::bins::{Grid, Records};
use lexishaz_core::diagnose::{self, Fitted};
use lexishaz_core::predict::Cause;
use lexishaz_core::{Error, Result};

struct Checked<'a> {
    records: Records<'a>,
    cause: Cause<'a>,
    grid: Grid,
}

impl<'a> Checked<'a> {
    fn new(input: &Fields<'a>) -> Result<Self> {
        let records = inputs::records(&input.list("records")?)?;
        Ok(Self {
            cause: inputs::cause(input, records.count())?,
            records,
            grid: inputs::grid(input)?,
        })
    }

    /// The hazard on the bins of the fit.
    fn binned(&self, input: &Fields<'a>) -> Result<Fitted<'_>> {
        Fitted::new(
            (&self.records, &self.cause.covariates),
            (&self.grid, self.cause.hazard.bases),
            (
                input.numbers("eta")?.to_vec(),
                &self.cause.hazard.coefficients[self.cause.hazard.bases.surface()..],
            ),
        )
    }
}

pub fn residuals(input: &Fields, workers: &Workers) -> Result<Robj> {
    let checked = Checked::new(input)?;
    let fitted = checked.binned(input)?;
    let found = workers.run(|monitor| diagnose::residuals(&fitted, monitor))?;
    let column = |k: usize| numbers(&found.iter().map(|x| x[k]).collect::<Vec<_>>());
    Ok(list!(
        martingale = column(0),
        deviance = column(1),
        pearson = column(2),
        expected = column(3)
    )
    .into())
}

pub fn counts(input: &Fields, workers: &Workers) -> Result<Robj> {
    let Checked { records, cause, grid } = Checked::new(input)?;
    let (refine, prior) = (input.flag("refine"), input.optional("prior")?);
    let clocks = input.each("clocks", |x| x.array("clock"))?;
    let (counts, [along_u, along_v, along_s], along_clocks) = workers.run(|monitor| {
        let data = (&records, &cause.covariates);
        let counts = diagnose::count(data, &cause.hazard, (&grid, refine), monitor)?;
        let stretches = counts.stretches(prior);
        let along_clocks = Vec::from_iter(clocks.iter().map(|&x| counts.along_clock(x, prior)));
        Ok((counts, stretches, along_clocks))
    })?;
    let Grid { u, v, s, .. } = &counts.grid;
    let along_clocks = along_clocks
        .iter()
        .map(|found| found.as_ref().map_or(().into(), |(axis, x)| outputs::stretches(x, axis)));
    Ok(list!(
        breaks = list!(u = numbers(u.breaks()), s = numbers(s.breaks())),
        observed = matrix(&counts.in_plane(&counts.observed), u.bins()),
        expected = matrix(&counts.in_plane(&counts.expected), u.bins()),
        in_windows = matrix(&counts.in_plane(&counts.in_windows), u.bins()),
        strata = List::from_values(counts.by_stratum().iter().map(|x| outputs::stretches(x, s))),
        clocks = List::from_values(along_clocks),
        stretches = list!(
            u = outputs::stretches(&along_u, u),
            v = outputs::stretches(&along_v, v),
            s = outputs::stretches(&along_s, s)
        )
    )
    .into())
}

pub fn proportional(input: &Fields, workers: &Workers) -> Result<Robj> {
    let checked = Checked::new(input)?;
    let (fitted, hazard) = (checked.binned(input)?, &checked.cause.hazard);
    let covariance = hazard.covariance.as_ref().ok_or(Error::Invalid("no covariance".into()))?;
    let linear = input.numbers("linear")?.chunks(checked.records.count());
    let columns: Vec<&[f64]> = linear.chain(input.vectors("curves")?).collect();
    let from_zero = |group: &[f64]| group.iter().map(|&j| j as usize - 1).collect();
    let groups: Vec<Vec<usize>> = input.vectors("groups")?.into_iter().map(from_zero).collect();
    Ok(numbers(&workers.run(|monitor| {
        diagnose::test_proportional(&fitted, covariance, &columns, &groups, monitor)
    })?))
}

/// A column for each cluster: its score times each of the `vectors`.
pub fn scores(input: &Fields, workers: &Workers) -> Result<Robj> {
    let (checked, vectors) = (Checked::new(input)?, input.vectors("vectors")?);
    let fitted = checked.binned(input)?;
    Ok(matrix(&workers.run(|monitor| fitted.projected_scores(&vectors, monitor))?, vectors.len()))
}

/// For each cause, its cumulative incidence at the times `s`, without a model.
pub fn product_limit(input: &Fields, workers: &Workers) -> Result<Robj> {
    let records = inputs::records(&input.list("records")?)?;
    let (causes, times) = (input.count("causes")?, input.numbers("s")?);
    let found = workers.run(|_| diagnose::product_limit(&records, causes, times))?;
    Ok(List::from_values(found.iter().map(|incidence| numbers(incidence))).into())
}
