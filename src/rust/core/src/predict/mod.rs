//! Hazards, their integrals along `s` and comparisons of those, with delta-method errors.
//!
//! For one person the log-hazard of a cause is a spline in `s`, so a [`Path`] integrates it
//! with gradients over the `s`-splines alone. Whatever joins several paths (an average, a
//! life in pieces, a comparison) is arithmetic on an [`Outcome`], whose gradients are whole.

mod beside;
mod cause;
mod covariance;
mod curve;
mod cuts;
mod diagonal;
mod joint;
mod linear;
mod lives;
mod mesh;
mod outcome;
mod path;
mod quadrature;
mod quantile;
mod simultaneous;
pub mod states;
mod steps;

pub use cause::{Cause, Hazard};
pub use covariance::Covariance;
pub use quantile::quantiles;
pub use steps::incidence_from_steps;

use crate::error::require;
use crate::vector::vectorised;
use crate::{Monitor, Result};
use joint::Joint;
use lives::Lives;
use outcome::Outcome;
use path::{Path, Quantity};
use rayon::prelude::*;
use std::ops::Range;

/// A missing value gives NaN. Times outside the bases are moved onto their edge.
pub struct Points<'a> {
    pub u: Option<&'a [f64]>,
    pub v: Option<&'a [f64]>,
    /// Counted from 1.
    pub stratum: Option<&'a [f64]>,
    pub s: &'a [f64],
    /// Where the integrals start, if not at the start of the basis.
    pub from: Option<&'a [f64]>,
}

/// Means over consecutive points, each at as many of the `times`.
pub struct Averages<'a> {
    /// Where each population ends.
    pub ends: &'a [f64],
    pub times: &'a [f64],
    pub weights: Option<&'a [f64]>,
    /// The means are conditional on surviving to this time.
    pub from: Option<f64>,
}

/// How points become the rows of an answer.
pub enum Rows<'a> {
    Each,
    /// Each point carries on from point number `before`, counted from 1; or from none, at 0.
    /// The first `count` are rows.
    Pieces {
        before: &'a [f64],
        count: usize,
    },
    Averages(Averages<'a>),
    /// Weighted sums of the hazards at consecutive points, with where each sum ends.
    Rates {
        ends: &'a [f64],
        weights: &'a [f64],
    },
}

pub struct People<'a> {
    pub causes: Vec<Cause<'a>>,
    pub points: Points<'a>,
    pub rows: Rows<'a>,
    /// Where paths end, if not with the basis.
    pub until: Option<f64>,
    /// Whether the event recurs, so that it takes nobody out of a population. The mean hazard and
    /// cumulative hazard are then those of all its people, and survival has no meaning.
    pub recurs: bool,
}

/// What can be asked for. The second half compares with a reference.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    LogHazard,
    Cumulative,
    /// The cumulative hazard of all causes.
    Total,
    Incidence,
    /// The restricted mean survival.
    Mean,
    /// The incidence of the background.
    Other,
    LogRatio,
    HazardDifference,
    SurvivalDifference,
    IncidenceDifference,
    MeanDifference,
    /// Of the risks of an event of any cause.
    LogRiskRatio,
    LogIncidenceRatio,
    /// Of the cumulative hazards of all causes.
    TotalDifference,
    LogTotalRatio,
}

/// How much a path must integrate.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Depth {
    Hazard,
    Cumulative,
    Occupancy,
    Background,
}

impl Depth {
    fn occupancies(self, causes: usize) -> usize {
        match self {
            Self::Occupancy => causes + 1,
            Self::Background => causes + 2,
            _ => 0,
        }
    }

    /// The hazard of a population depends on who is left.
    fn of_average(self) -> Self {
        self.max(Self::Cumulative)
    }
}

impl Kind {
    fn depth(self) -> Depth {
        match self {
            Self::LogHazard | Self::LogRatio | Self::HazardDifference => Depth::Hazard,
            Self::Cumulative | Self::Total | Self::SurvivalDifference | Self::LogRiskRatio => {
                Depth::Cumulative
            }
            Self::TotalDifference | Self::LogTotalRatio => Depth::Cumulative,
            Self::Other => Depth::Background,
            _ => Depth::Occupancy,
        }
    }

    /// One for each cause, or one for all.
    pub fn columns(self, causes: usize) -> usize {
        match self {
            Self::Total
            | Self::Mean
            | Self::Other
            | Self::SurvivalDifference
            | Self::LogRiskRatio
            | Self::TotalDifference
            | Self::LogTotalRatio
            | Self::MeanDifference => 1,
            _ => causes,
        }
    }

    /// Column `k`, if one path holds it.
    fn on_path(self, k: usize, causes: usize) -> Option<Quantity> {
        match self {
            Self::LogHazard => Some(Quantity::LogHazard(k)),
            Self::Cumulative => Some(Quantity::Cumulative(k)),
            Self::Total => Some(Quantity::Total),
            Self::Incidence => Some(Quantity::Occupancy(k)),
            Self::Mean => Some(Quantity::Occupancy(causes)),
            Self::Other => Some(Quantity::Occupancy(causes + 1)),
            _ => None,
        }
    }
}

pub struct Request<'a> {
    pub people: People<'a>,
    pub reference: Option<People<'a>>,
    pub kinds: Vec<Kind>,
    /// The level of simultaneous bands, if they are wanted.
    pub band: Option<f64>,
}

/// `errors` are NaN without covariances.
pub struct Column {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    /// The half-width of a simultaneous band, in errors.
    pub multiple: Option<f64>,
}

/// The answer of one task, by row and then by column.
#[derive(Default)]
struct Part {
    pairs: Vec<(f64, f64)>,
    /// Kept only for bands.
    gradients: Vec<simultaneous::Point>,
}

/// The columns of each kind in turn.
pub fn predict(request: &Request, monitor: &Monitor) -> Result<Vec<Column>> {
    let Request { people, reference, kinds, band } = request;
    let depth = kinds.iter().map(|kind| kind.depth()).max().unwrap_or(Depth::Hazard);
    let (lives, causes) = (Lives::new(people, depth)?, people.causes.len());
    let reference = reference.as_ref().map(|people| Lives::new(people, depth)).transpose()?;
    require(reference.as_ref().is_none_or(|x| x.tasks() == lives.tasks()), "unequal rows")?;
    let joint = Joint::new(&people.causes);
    let columns: Vec<(Kind, usize)> =
        kinds.iter().flat_map(|&kind| (0..kind.columns(causes)).map(move |k| (kind, k))).collect();
    let quantities: Option<Vec<Quantity>> =
        columns.iter().map(|&(kind, k)| kind.on_path(k, causes)).collect();
    let quantities = quantities.filter(|_| lives.is_simple() && band.is_none());

    let parts = lives.tasks().into_par_iter().map(|rows| {
        let part = match &quantities {
            Some(quantities) => along_paths(&lives, rows.clone(), quantities, monitor)?,
            None => {
                let sides = (&lives, reference.as_ref());
                from_outcomes(sides, rows.clone(), &columns, (&joint, band.is_some()), monitor)?
            }
        };
        monitor.advance(rows.len());
        Ok(part)
    });
    let mut parts = parts.collect::<Result<Vec<Part>>>()?;
    let mut bands = vec![Vec::new(); columns.len()];
    for (k, point) in parts.iter_mut().flat_map(|part| part.gradients.drain(..)).enumerate() {
        bands[k % columns.len()].push(point);
    }
    let multiples = band.zip(joint.as_ref());
    let multiples =
        multiples.map(|(level, joint)| simultaneous::multiples(bands, joint, level, monitor));
    let multiples = multiples.transpose()?;
    let column = |k: usize| {
        let pairs = parts.iter().flat_map(|part| part.pairs[k..].iter().step_by(columns.len()));
        let (values, errors) = pairs.copied().unzip();
        Column { values, errors, multiple: multiples.as_ref().map(|multiples| multiples[k]) }
    };
    Ok((0..columns.len()).into_par_iter().map(column).collect())
}

/// The quick way, for what one path holds: no gradient is spread over the coefficients.
fn along_paths(
    lives: &Lives,
    rows: Range<usize>,
    quantities: &[Quantity],
    monitor: &Monitor,
) -> Result<Part> {
    let mut path: Path = lives.paths().swap_remove(0).1;
    let mut pairs = Vec::with_capacity(rows.len() * quantities.len());
    vectorised(
        #[inline(always)]
        || {
            for i in rows {
                monitor.check()?;
                let known = path.go(i, &lives.people.points);
                for &quantity in quantities {
                    let value = if known { path.value(quantity) } else { f64::NAN };
                    let has_error = known && lives.size > 0;
                    let error = if has_error { path.variance(quantity).sqrt() } else { f64::NAN };
                    pairs.push((value, error));
                }
            }
            Ok(())
        },
    )?;
    Ok(Part { pairs, gradients: Vec::new() })
}

fn from_outcomes<'a>(
    (lives, reference): (&'a Lives<'a>, Option<&'a Lives<'a>>),
    rows: Range<usize>,
    columns: &[(Kind, usize)],
    (joint, keep_gradients): (&Option<Joint>, bool),
    monitor: &Monitor,
) -> Result<Part> {
    let mut others = reference.map(|lives| lives.outcomes(rows.clone(), monitor)).transpose()?;
    let mut part = Part::default();
    for ours in lives.outcomes(rows, monitor)? {
        monitor.check()?;
        let other: Option<Outcome> = others.as_mut().and_then(Iterator::next).flatten();
        for &(kind, k) in columns {
            let reference = if kind.on_path(k, 0).is_some() { &ours } else { &other };
            let pair = ours.as_ref().zip(reference.as_ref());
            let found = pair.map(|(ours, reference)| ours.column((kind, k), reference));
            let value = found.as_ref().map_or(f64::NAN, |found| found.value);
            let (entries, variance) =
                joint.as_ref().zip(found).map_or((Vec::new(), f64::NAN), |(joint, found)| {
                    let entries = joint.entries(found);
                    let variance = joint.variance(&entries);
                    (entries, variance)
                });
            part.pairs.push((value, variance.sqrt()));
            if keep_gradients {
                part.gradients.push((entries, variance));
            }
        }
    }
    Ok(part)
}
