//! Bins and knots that follow the data.
//!
//! Each axis is chosen from the times and the events alone, on a *pilot*: the model with
//! that axis only. The search picks a [`Warp`](crate::warp::Warp) and a number of segments,
//! and the pilot's slope then says how many bins it takes.

mod pilot;
mod search;
mod windows;

use crate::basis::Basis;
use crate::bins::{Distinct, Marks, Records};
use crate::error::require;
use crate::rounding::Lattice;
use crate::{Monitor, Result};
use pilot::Pilot;
use search::{Search, Trial};

/// The segments of equal spacing, before any are added.
pub const SEGMENTS: usize = 20;
/// With fewer events, the pilot cannot tell spacings apart.
const FEWEST_EVENTS: f64 = 10.0;
/// Binning may move a cumulative hazard by about this many standard errors.
const BINNING_ERROR: f64 = 0.2;

#[derive(Clone, Copy)]
pub struct Request {
    /// What the bins must cover.
    pub range: [f64; 2],
    /// Where the splines of a warp end, at or a little above the bins.
    pub domain_end: f64,
    /// Where the data start, and with them the first bend.
    pub first: f64,
    /// Whether only logarithms are to be tried.
    pub log: bool,
    /// Whether equal spacing may stay however the events crowd, for its unpenalised line.
    pub keep_line: bool,
    /// Whether knots are equal but for bends at misfits. Along a running clock, what `s` and `u`
    /// explain would otherwise draw them.
    pub only_shocks: bool,
}

pub struct Spacing {
    pub basis: Basis,
    /// The order of the differences that suits the data.
    pub order: usize,
    /// The fewest bins that will do.
    pub bins: usize,
    /// `None` where any equal bins will do.
    pub breaks: Option<Vec<f64>>,
}

/// The most segments and bins. Together, both axes stay within what the fit accepts.
struct Caps {
    segments: usize,
    bins: usize,
    bins_per_segment: usize,
}

/// Five bins to a segment keep a cubic from bending unseen; a covariate has no risk set to follow.
const TIME: Caps = Caps { segments: 100, bins: 1000, bins_per_segment: 5 };
const COVARIATE: Caps = Caps { segments: 45, bins: 300, bins_per_segment: 3 };

/// The spacing of `s`, if it is asked for, and of each covariate, of which `u` is one.
/// `range` covers the times. `None` stands for equal spacing as it comes.
pub fn choose(
    records: &Records,
    (range, time): ([f64; 2], Option<Request>),
    covariates: &[(&[f64], Request)],
    monitor: &Monitor,
) -> Result<(Option<Spacing>, Vec<Option<Spacing>>)> {
    records.check()?;
    require(covariates.iter().all(|x| x.0.len() == records.count()), "unequal covariates")?;
    if let Some(few) = Distinct::new(records, &Vec::from_iter(covariates.iter().map(|x| x.0))) {
        let covariates =
            Vec::from_iter(covariates.iter().enumerate().map(|(k, x)| (&few.more[k][..], x.1)));
        return choose(&few.records(records), (range, time), &covariates, monitor);
    }
    // Days are few, even where days by covariates are not.
    let few = if covariates.is_empty() { None } else { Distinct::new(records, &[]) };
    let times = &few.as_ref().map_or(*records, |few| few.records(records));
    let marks = Marks::of(times.count(), |i| (times.end(i), times.events(i)));
    let (time, covariates) = rayon::join(
        || time.map_or(Ok(None), |request| along_time(times, &marks, &request, monitor)),
        || {
            if covariates.is_empty() {
                return Ok(Vec::new());
            }
            let expected = pilot::expected_events((records, times), &marks, range, monitor)?;
            let along = |(x, request): &(&[f64], Request)| {
                along_covariate(records, (x, &expected), request, monitor)
            };
            covariates.iter().map(along).collect()
        },
    );
    Ok((time?, covariates?))
}

/// Each record's weighted events under the crude hazard of all. `range` covers the times.
pub fn crude_events(records: &Records, range: [f64; 2], monitor: &Monitor) -> Result<Vec<f64>> {
    records.check()?;
    let marks = Marks::of(records.count(), |i| (records.end(i), records.events(i)));
    pilot::expected_events((records, records), &marks, range, monitor)
}

fn along_time(
    records: &Records,
    marks: &Marks,
    request: &Request,
    monitor: &Monitor,
) -> Result<Option<Spacing>> {
    if records.regions.is_some() {
        let pilot = Pilot::of_regions(records, request.range)?;
        let widths = pilot.windows.iter().map(|[from, to, _]| to - from);
        let (finest, most_segments) = (widths.fold(f64::INFINITY, f64::min) / 16.0, TIME.segments);
        let search =
            Search { pilot: &pilot, marks, request, finest, most_segments, is_time: true, monitor };
        return Ok(search.choose()?.map(|trial| search.bins(&trial, &TIME)));
    }
    let exact = records.until.map(|_| {
        let count = if records.has_exact_events() { records.count() } else { 0 };
        Marks::of(count, |i| (records.exit[i], records.weight(i) * records.event[i]))
    });
    let exact = exact.as_ref().unwrap_or(marks);
    let is_exact = 2.0 * exact.total() > marks.total();
    let tied = if is_exact { exact } else { marks };
    let lattice = Lattice::find(tied, request.first);
    let pilot =
        Pilot::of_time(records, marks, request.range, lattice.filter(|_| is_exact), monitor)?;
    // Splines that resolve a unit would peak at exact ties, and in windows that people leave
    // (see `bins::Units`). Elsewhere a few to a unit help, and many leave the fit adrift.
    let leaves_within = |lattice: &Lattice| {
        let is_within =
            |x: f64| lattice.index(x).is_none() && request.first < x && x < request.range[1];
        records.units.is_none()
            && !marks.values.iter().any(|&x| is_within(x))
            && records.exit.iter().any(|&x| is_within(x))
    };
    let guarded = lattice.filter(|lattice| is_exact || leaves_within(lattice));
    let finest =
        lattice.map_or(0.0, |lattice| lattice.unit * if guarded.is_some() { 2.0 } else { 0.125 });
    let room = ((request.range[1] - request.range[0]) / finest + 1e-6) as usize;
    let fewest = if guarded.is_some_and(|lattice| lattice.shows(tied)) { 2 } else { SEGMENTS };
    let most_segments = room.clamp(fewest, TIME.segments);
    let search =
        Search { pilot: &pilot, marks, request, finest, most_segments, is_time: true, monitor };
    Ok(search.choose()?.map(|trial| search.bins(&trial, &TIME)))
}

fn along_covariate(
    records: &Records,
    (x, expected): (&[f64], &[f64]),
    request: &Request,
    monitor: &Monitor,
) -> Result<Option<Spacing>> {
    if request.range[0] == request.range[1] {
        return Ok(None);
    }
    let marks = Marks::of(x.len(), |i| (x[i], records.events(i)));
    let pilot = Pilot::of_covariate(records, (x, expected), &marks, request.range)?;
    let most_segments = COVARIATE.segments;
    let search = Search {
        pilot: &pilot,
        marks: &marks,
        request,
        finest: 0.0,
        most_segments,
        is_time: false,
        monitor,
    };
    let Some(trial) = search.choose()? else { return Ok(None) };
    let mut spacing =
        Spacing { order: search.order(&trial, x)?, ..search.bins(&trial, &COVARIATE) };
    if let Some(lattice) = Lattice::find(&marks, request.first) {
        // Values on the edges of their bins would be fitted half a unit from where they are.
        let shift = |x: f64| trial.change(x - lattice.unit / 4.0, x + lattice.unit / 4.0);
        if spacing.breaks.is_some() || search.in_errors(shift) > BINNING_ERROR {
            spacing.breaks = Some(centred_breaks(&spacing, &lattice, request.range));
        }
    }
    Ok(Some(spacing))
}

/// Breaks halfway between the points of a lattice.
fn centred_breaks(spacing: &Spacing, lattice: &Lattice, range: [f64; 2]) -> Vec<f64> {
    let half = lattice.unit / 2.0;
    let ends = [lattice.snap(range[0], 0.0) - half, lattice.snap(range[1], 0.0) + half];
    let Some(breaks) = &spacing.breaks else {
        let units = ((ends[1] - ends[0]) / lattice.unit).round() as usize;
        let per_bin = (units / spacing.bins.max(50)).max(1);
        let break_at = |k: usize| ends[0] + (k * per_bin) as f64 * lattice.unit;
        return (0..=units.div_ceil(per_bin)).map(break_at).collect();
    };
    let inner = breaks.iter().map(|&x| lattice.snap(x, 0.5));
    let mut inner: Vec<f64> = inner.filter(|&x| ends[0] + half < x && x < ends[1] - half).collect();
    inner.dedup();
    [&ends[..1], &inner, &ends[1..]].concat()
}

impl Trial {
    fn log_hazard(&self, x: f64) -> f64 {
        self.basis.curve(self.basis.clamp(x), &self.fit.coefficients.values)
    }

    fn change(&self, from: f64, to: f64) -> f64 {
        (self.log_hazard(to) - self.log_hazard(from)).abs()
    }
}

impl Search<'_> {
    fn choose(&self) -> Result<Option<Trial>> {
        if self.marks.total() < FEWEST_EVENTS && !self.request.log {
            return Ok(None);
        }
        self.run()
    }

    /// An error in the log-hazard, averaged over the events, in standard errors of that average.
    fn in_errors(&self, error: impl Fn(f64) -> f64) -> f64 {
        let sum: f64 = self.pilot.placed_events().map(|(x, events)| events * error(x)).sum();
        sum / self.marks.total().sqrt()
    }

    /// Within a bin, the log-hazard changes by `Δη` and the log of the number at risk by `ΔΛ`.
    /// The midpoint rule is then off by about `Δη (Δη + ΔΛ) / 12`, which falls as the width squared.
    fn bins(&self, trial: &Trial, caps: &Caps) -> Spacing {
        let (basis, end) = (trial.basis, self.request.range[1]);
        let is_equal = basis.warp.is_straight();
        let fewest = basis.segments * if is_equal { 2 } else { caps.bins_per_segment };
        let cuts = basis.warp.cuts(end, fewest);
        let error = |ends: &[f64]| {
            let (change, middle) = (trial.change(ends[0], ends[1]), (ends[0] + ends[1]) / 2.0);
            let fall = if self.is_time {
                (ends[1] - ends[0]) * trial.log_hazard(middle).exp()
            } else {
                0.0
            };
            let in_errors = self.pilot.events_between(ends[0], ends[1]) / self.marks.total().sqrt();
            in_errors * change * (change + fall.min(1.0)) / 12.0 / BINNING_ERROR
        };
        let errors: Vec<f64> = cuts.windows(2).map(error).collect();
        if is_equal {
            let bins = (fewest as f64 * errors.iter().sum::<f64>().sqrt()) as usize;
            return Spacing { basis, order: 2, bins: bins.clamp(fewest, caps.bins), breaks: None };
        }
        // Dividing each bin in proportion to the cube root of its error takes the fewest bins.
        let roots: f64 = errors.iter().map(|error| error.cbrt()).sum();
        let factor = roots.sqrt().min((caps.bins - fewest) as f64 / roots);
        let divided = cuts.windows(2).zip(errors).flat_map(|(ends, error)| {
            let parts = ((factor * error.cbrt()).ceil() as usize).max(1);
            (0..parts).map(move |k| ends[0] + (ends[1] - ends[0]) * k as f64 / parts as f64)
        });
        let breaks: Vec<f64> = divided.chain([end]).collect();
        Spacing { basis, order: 2, bins: breaks.len() - 1, breaks: Some(breaks) }
    }
}
