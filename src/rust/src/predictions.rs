//! The tasks that predict from fits.

use crate::fields::Fields;
use crate::outputs::{matrix, numbers, written};
use crate::{inputs, workers::Workers};
use extendr_api::prelude::*;
use lexishaz_core::predict::states::{self, Cohort};
use lexishaz_core::predict::{self, Averages, Column, Kind, People, Points, Request, Rows};
use lexishaz_core::Result;
use rayon::prelude::*;

const KINDS: [(&str, Kind); 15] = [
    ("log_hazard", Kind::LogHazard),
    ("cumulative", Kind::Cumulative),
    ("total", Kind::Total),
    ("incidence", Kind::Incidence),
    ("mean", Kind::Mean),
    ("other", Kind::Other),
    ("log_ratio", Kind::LogRatio),
    ("hazard_difference", Kind::HazardDifference),
    ("survival_difference", Kind::SurvivalDifference),
    ("incidence_difference", Kind::IncidenceDifference),
    ("mean_difference", Kind::MeanDifference),
    ("log_risk_ratio", Kind::LogRiskRatio),
    ("log_incidence_ratio", Kind::LogIncidenceRatio),
    ("total_difference", Kind::TotalDifference),
    ("log_total_ratio", Kind::LogTotalRatio),
];

#[derive(Clone, Copy)]
enum Mode {
    Points,
    Average,
    Rates,
    Path,
}

const MODES: [(&str, Mode); 4] = [
    ("points", Mode::Points),
    ("average", Mode::Average),
    ("rates", Mode::Rates),
    ("path", Mode::Path),
];

fn rows<'a>(fields: &Fields<'a>) -> Result<Rows<'a>> {
    Ok(match fields.choice("mode", &MODES)? {
        Mode::Points => Rows::Each,
        Mode::Average => Rows::Averages(Averages {
            ends: fields.numbers("ends")?,
            times: fields.numbers("times")?,
            weights: fields.optional("weights")?,
            from: fields.has("origin").then(|| fields.number("origin")).transpose()?,
        }),
        Mode::Rates => {
            Rows::Rates { ends: fields.numbers("ends")?, weights: fields.numbers("weights")? }
        }
        Mode::Path => {
            Rows::Pieces { before: fields.numbers("before")?, count: fields.count("count")? }
        }
    })
}

fn people<'a>(fields: &Fields<'a>) -> Result<People<'a>> {
    let (u, s, from) = (fields.optional("u")?, fields.numbers("s")?, fields.optional("from")?);
    Ok(People {
        causes: fields.each("causes", |cause| inputs::cause(cause, s.len()))?,
        points: Points {
            u,
            v: fields.optional("v")?,
            stratum: fields.optional("stratum")?,
            s,
            from,
        },
        rows: rows(fields)?,
        until: fields.has("until").then(|| fields.number("until")).transpose()?,
        recurs: fields.flag("recurs"),
    })
}

fn column(x: Column, with_errors: bool) -> List {
    let error = if with_errors { numbers(&x.errors) } else { ().into() };
    list!(value = numbers(&x.values), error = error, multiple = x.multiple.unwrap_or(0.0))
}

/// For each kind, a list of its columns.
pub fn predict(input: &Fields, workers: &Workers) -> Result<Robj> {
    let request = Request {
        people: people(&input.list("people")?)?,
        reference: input.has("reference").then(|| people(&input.list("reference")?)).transpose()?,
        kinds: input.choices("kinds", &KINDS)?,
        band: input.has("band").then(|| input.number("band")).transpose()?,
    };
    let mut columns = workers.run(|monitor| predict::predict(&request, monitor))?.into_iter();
    let with_errors = request.people.causes.iter().all(|cause| cause.hazard.covariance.is_some());
    let column = |x: Column| column(x, with_errors);
    let kinds = request.kinds.iter().map(|kind| {
        let count = kind.columns(request.people.causes.len());
        List::from_values(columns.by_ref().take(count).map(column).collect::<Vec<_>>())
    });
    Ok(List::from_values(kinds.collect::<Vec<_>>()).into())
}

/// A matrix whose columns hold a time and its error.
pub fn quantiles(input: &Fields, workers: &Workers) -> Result<Robj> {
    let people = people(&input.list("people")?)?;
    let (targets, deviates) = (input.numbers("targets")?, input.numbers("deviates")?);
    let found = workers.run(|monitor| predict::quantiles(&people, targets, deviates, monitor))?;
    Ok(matrix(found.as_flattened(), 2))
}

fn cohort<'a>(fields: &Fields<'a>) -> Result<Cohort<'a>> {
    let states = fields.numbers("state")?;
    Ok(Cohort {
        causes: fields.each("causes", |cause| inputs::cause(cause, states.len()))?,
        strata: fields.each("causes", |cause| cause.optional("stratum"))?,
        durations: fields.numbers("duration")?,
        clocks: [fields.optional("u")?, fields.optional("v")?],
        ends: fields.numbers("ends")?,
        weights: fields.numbers("weights")?,
        shares: fields.numbers("shares")?,
        states,
    })
}

/// The columns of a multi-state model's answer, and whether they are exact.
pub fn states(input: &Fields, workers: &Workers) -> Result<Robj> {
    let ends = input.numbers("from")?.iter().zip(input.numbers("to")?);
    let request = states::Request {
        states: input.count("states")?,
        moves: ends.map(|(from, to)| [from, to].map(|x| (x - 1.0) as usize)).collect(),
        cohorts: input.each("cohorts", cohort)?,
        times: input.numbers("times")?,
        step: input.has("step").then(|| input.number("step")).transpose()?,
        band: input.has("band").then(|| input.number("band")).transpose()?,
    };
    let found = workers.run(|monitor| states::predict(&request, monitor))?;
    let with_errors = request.cohorts[0].causes.iter().all(|x| x.hazard.covariance.is_some());
    let columns = found.columns.into_iter().map(|x| column(x, with_errors));
    Ok(list!(columns = List::from_values(columns), exact = found.is_exact).into())
}

/// The rates of a life table just before `s`; or with `from`, their integrals up to there.
pub fn rates(input: &Fields, workers: &Workers) -> Result<Robj> {
    let (s, from) = (input.numbers("s")?, input.optional("from")?);
    let population = inputs::population(input, s.len())?;
    written(s.len(), |out| {
        workers.run(|_| {
            let people = out.par_iter_mut().with_min_len(1 << 12).enumerate();
            people.for_each_init(Vec::new, |places, (i, out)| {
                *out = match from {
                    Some(from) => population.cumulative(i, from[i], s[i], places),
                    None => population.rate(i, s[i], -1.0).0,
                }
            });
            Ok(())
        })
    })
}

/// A vector for each axis of a life table. Each of the `bounds` has the lowest first.
pub fn extents(input: &Fields, workers: &Workers) -> Result<Robj> {
    let (times, bounds) = ([input.numbers("from")?, input.numbers("s")?], input.vectors("bounds")?);
    let population = inputs::population(input, times[1].len())?;
    let of_axis =
        |(axis, bounds): (usize, &&[f64])| population.extent(axis, times, bounds[0], &bounds[1..]);
    let found: Vec<_> =
        workers.run(|_| Ok(bounds.par_iter().enumerate().map(of_axis).collect()))?;
    Ok(List::from_values(found.iter().map(|x| crate::outputs::numbers(x))).into())
}
