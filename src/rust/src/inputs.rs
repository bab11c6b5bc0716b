//! From R's lists to the types of the numerics.

use crate::fields::Fields;
use lexishaz_core::basis::Basis;
use lexishaz_core::bins::{Axis, Grid, Records, Units};
use lexishaz_core::fit::{self, Control, Criterion, Fit, Smoothing};
use lexishaz_core::lateral::Bases;
use lexishaz_core::likelihood::{Covariates, Data, Likelihood};
use lexishaz_core::model::{
    Common, Model, Role, Smooth, Smoothness, Strata, Structure, Surface, Tested,
};
use lexishaz_core::population::Population;
use lexishaz_core::predict::{Cause, Covariance, Hazard};
use lexishaz_core::robust::Sample;
use lexishaz_core::spacing::Request;
use lexishaz_core::terms::Term;
use lexishaz_core::warp::{Bend, Warp};
use lexishaz_core::{Monitor, Result};

pub fn records<'a>(fields: &Fields<'a>) -> Result<Records<'a>> {
    let units = |[origin, unit, from, to]: [f64; 4]| Units { origin, unit, range: [from, to] };
    let count = fields.numbers("exit")?.len();
    Ok(Records {
        relative_to: fields.has("life_table").then(|| population(fields, count)).transpose()?,
        u: fields.optional("u")?,
        v: fields.optional("v")?,
        stratum: fields.optional("stratum")?,
        cluster: fields.optional("cluster")?,
        entry: fields.optional("entry")?,
        exit: fields.numbers("exit")?,
        event: fields.numbers("event")?,
        until: fields.optional("right")?,
        exposure: fields.optional("exposure")?,
        regions: fields.optional("region")?,
        weight: fields.optional("weight")?,
        offset: fields.optional("offset")?,
        background: fields.optional("background")?,
        units: fields.has("units").then(|| fields.array("units").map(units)).transpose()?,
    })
}

/// The number of strata.
fn strata(fields: &Fields) -> Result<usize> {
    if fields.has("strata") {
        fields.count("strata")
    } else {
        Ok(1)
    }
}

/// An axis without breaks has a single bin. Without `points`, bins are fitted at their middles.
pub fn grid(fields: &Fields) -> Result<Grid> {
    let breaks = fields.list("breaks")?;
    let points = fields.has("points").then(|| fields.list("points")).transpose()?;
    let axis = |name: &str| {
        let axis = Axis::new(breaks.optional(name)?.unwrap_or(&[0.0, 1.0]))?;
        Ok(match points.as_ref().map(|points| points.optional(name)).transpose()?.flatten() {
            Some(points) => axis.with_points(points.to_vec()),
            None => axis,
        })
    };
    Ok(Grid { u: axis("u")?, v: axis("v")?, strata: strata(fields)?, s: axis("s")? })
}

/// `c(min, max, segments, degree)`, then the four numbers of each bend.
pub fn basis(fields: &Fields, name: &str) -> Result<Basis> {
    let basis = fields.list(name)?;
    let [min, max] = basis.array("range")?;
    let bends = basis.optional("bends")?.unwrap_or(&[]).chunks_exact(4);
    let bend = |x: &[f64]| Bend { centre: x[0], near: x[1], far: x[2], weight: x[3] };
    let warp = Warp::new(min, max, &bends.map(bend).collect::<Vec<_>>())?;
    Basis::new(warp, basis.count("segments")?, basis.count("degree")?)
}

pub fn request(fields: &Fields) -> Result<Request> {
    Ok(Request {
        range: fields.array("range")?,
        domain_end: fields.number("domain_end")?,
        first: fields.number("first")?,
        log: fields.flag("log"),
        keep_line: fields.flag("keep_line"),
        only_shocks: fields.flag("only_shocks"),
    })
}

/// An axis without a basis has a single constant spline.
fn bases(fields: &Fields, strata: usize) -> Result<Bases> {
    let given = fields.list("bases")?;
    let along_s = Bases::along(basis(&given, "s")?)?;
    let lateral = |name: &str| if given.has(name) { basis(&given, name) } else { Ok(along_s.u) };
    Ok(Bases { u: lateral("u")?, v: lateral("v")?, strata, ..along_s })
}

/// A term has its bases, its `clock`, and perhaps the number of a `column` among the varying ones.
pub fn covariates<'a>(fields: &Fields<'a>, rows: usize) -> Result<Covariates<'a>> {
    let columns = |name: &str| -> Result<Vec<&'a [f64]>> {
        Ok(fields.optional(name)?.unwrap_or(&[]).chunks(rows.max(1)).collect())
    };
    let all = columns("varying")?;
    let taken = fields.each("terms", |x| x.has("column").then(|| x.count("column")).transpose())?;
    let term = |term: &Fields| {
        let column = |number: usize| all.get(number - 1).copied().unwrap_or(&[]);
        Ok(Term {
            bases: bases(term, strata(term)?)?,
            clock: term.array("clock")?,
            column: term.has("column").then(|| term.count("column").map(column)).transpose()?,
        })
    };
    let varying = all.iter().zip(1..).filter(|(_, number)| !taken.contains(&Some(*number)));
    Ok(Covariates {
        proportional: columns("proportional")?,
        varying: varying.map(|pair| *pair.0).collect(),
        terms: fields.each("terms", term)?,
        group: fields.optional("group")?,
    })
}

pub fn population<'a>(fields: &Fields<'a>, rows: usize) -> Result<Population<'a>> {
    let (table, people) =
        (fields.list("life_table")?, fields.numbers("in_table")?.chunks(rows.max(1)));
    Population::new(&table.vectors("cuts")?, table.numbers("rates")?, &Vec::from_iter(people))
}

pub fn cause<'a>(fields: &Fields<'a>, rows: usize) -> Result<Cause<'a>> {
    let covariance = fields.has("covariance").then(|| {
        let blocks = fields.list("covariance")?;
        Ok(Covariance {
            surface: blocks.numbers("surface")?,
            cross: blocks.numbers("cross")?,
            border: blocks.numbers("border")?,
            variances: blocks.optional("variances")?.unwrap_or(&[]),
            slopes: blocks.optional("slopes")?.unwrap_or(&[]),
            between: blocks.vectors("between")?,
            loadings: blocks.optional("loadings")?.unwrap_or(&[]),
        })
    });
    let coefficients = [
        fields.numbers("surface")?,
        fields.numbers("border")?,
        fields.optional("effects")?.unwrap_or(&[]),
    ]
    .concat();
    let cells = fields.optional("cells")?.unwrap_or(&[]).chunks_exact(3);
    Ok(Cause {
        hazard: Hazard {
            bases: bases(fields, strata(fields)?)?,
            coefficients,
            covariance: covariance.transpose()?,
            cells: cells.map(|cell| [cell[0], cell[1], cell[2]]).collect(),
        },
        covariates: covariates(fields, rows)?,
        offset: fields.optional("offset")?,
        slope: if fields.has("slope") { fields.number("slope")? } else { 0.0 },
        is_relative: fields.flag("relative"),
        population: fields.has("life_table").then(|| population(fields, rows)).transpose()?,
        frailty: fields.has("mixture").then(|| fields.array("mixture")).transpose()?,
    })
}

/// A model description, as `new_model()` makes it in R.
pub struct Problem<'a> {
    data: Data<'a>,
    /// Also of data that are pooled; empty if there are none.
    records: (Records<'a>, Covariates<'a>),
    pub grid: Grid,
    pub bases: Bases,
    prior: Option<&'a [f64]>,
    pseudo_events: Option<f64>,
    pub structure: Structure,
    pub smoothing: Smoothing,
    pub control: Control,
}

impl<'a> Problem<'a> {
    pub fn new(fields: &Fields<'a>) -> Result<Self> {
        let given = fields.list("data")?;
        let records = given.has("records").then(|| records(&given.list("records")?));
        let records = records.transpose()?.unwrap_or_default();
        let (covariates, bases) =
            (covariates(&given, records.count())?, bases(fields, strata(&given)?)?);
        let data = if given.has("pooled") {
            let pooled = given.list("pooled")?;
            Data::Pooled {
                events: pooled.numbers("events")?,
                exposure: pooled.numbers("exposure")?,
                terms: covariates.terms.clone(),
            }
        } else {
            Data::Individual { covariates: covariates.clone(), records }
        };
        let control = fields.list("control")?;
        Ok(Self {
            data,
            grid: grid(&given)?,
            records: (records, covariates),
            bases,
            prior: fields.optional("prior")?,
            pseudo_events: fields.optional("pseudo_events")?.map(|total| total[0]),
            structure: structure(fields)?,
            smoothing: smoothing(&fields.list("smoothing")?)?,
            control: Control {
                max_iterations: control.count("maxiter")?,
                tolerance: control.number("conv_crit")?,
                step_tolerance: control.number("xtol")?,
            },
        })
    }

    pub fn build(&self, monitor: &Monitor) -> Result<(Likelihood, Model)> {
        let mut likelihood =
            Likelihood::new(&self.data, self.grid.clone(), self.bases, self.prior, monitor)?;
        if let Some(total) = self.pseudo_events {
            likelihood.add_pseudo_events(total);
        }
        let model = Model::new(&self.structure, &likelihood)?;
        Ok((likelihood, model))
    }

    /// Builds and fits. A large sample's model and start come from its sketch, meanwhile.
    pub fn fit(&self, monitor: &Monitor) -> Result<(Fit, (Likelihood, Model))> {
        let Self { structure, smoothing, control, .. } = self;
        let early = |sketch: &Likelihood| {
            let model = Model::new(structure, sketch)?;
            Ok((fit::start((sketch, &model, control, monitor), smoothing), model))
        };
        let (likelihood, (warm, model)) = if self.pseudo_events.is_some() {
            self.build(monitor).map(|(likelihood, model)| (likelihood, (None, model)))?
        } else {
            let axes = (self.grid.clone(), self.bases);
            let (likelihood, done) =
                Likelihood::beside(&self.data, axes, self.prior, early, monitor)?;
            let late = || Model::new(structure, &likelihood).map(|model| (None, model));
            let done = done.unwrap_or_else(late)?;
            (likelihood, done)
        };
        let fit = fit::fit_from(warm, (&likelihood, &model, control, monitor), smoothing)?;
        Ok((fit, (likelihood, model)))
    }

    pub fn is_robust(&self) -> bool {
        self.records.0.cluster.is_some()
    }

    pub fn sample(&'a self, (likelihood, model): &'a (Likelihood, Model)) -> Sample<'a> {
        Sample { likelihood, model, records: &self.records.0, covariates: &self.records.1 }
    }
}

fn structure(fields: &Fields) -> Result<Structure> {
    let surfaces = [
        ("tensor", Surface::Tensor),
        ("additive", Surface::Additive),
        ("varying", Surface::Varying),
        ("anova", Surface::Anova),
        ("parts", Surface::Listed),
    ];
    let role = |code: f64| [Role::Flat, Role::Free, Role::Centred][(code as usize).min(2)];
    let threes = |fields: &Fields, name: &str| -> Result<Vec<[f64; 3]>> {
        Ok(fields
            .optional(name)?
            .unwrap_or(&[])
            .chunks_exact(3)
            .map(|x| [x[0], x[1], x[2]])
            .collect())
    };
    let smoothness = |term: &Fields| {
        Ok(Smoothness {
            orders: term.array("pord")?.map(|x| x as usize),
            shared: term.count("shared")?,
        })
    };
    let waves =
        |term: &Fields| Ok(term.vectors("waves")?.into_iter().map(<[f64]>::to_vec).collect());
    let smooth = |term: &Fields| {
        Ok(Smooth {
            columns: term.count("first")? - 1..term.count("last")?,
            order: term.count("pord")?,
        })
    };
    let tested = || {
        let tested = fields.list("tested")?;
        Ok(Tested {
            parts: threes(&tested, "parts")?.into_iter().map(|x| x.map(|x| x > 0.0)).collect(),
            terms: tested.each("terms", waves)?,
            proportional: tested.count("proportional")?,
            varying: tested.count("varying")?,
            curves: tested.vectors("curves")?.into_iter().map(<[f64]>::to_vec).collect(),
        })
    };
    let relations = [
        ("shared", Strata::SharedSmoothing),
        ("separate", Strata::SeparateSmoothing),
        ("proportional", Strata::Proportional),
        ("equal", Strata::Equal),
    ];
    let orders = fields.numbers("pord")?;
    // For each proportional column, the number of its shared effect, or 0.
    let common = fields.optional("shared_effects")?.unwrap_or(&[]).iter().enumerate();
    let as_common =
        |(column, number): (usize, &f64)| Common { column, effect: *number as usize - 1 };
    Ok(Structure {
        surface: fields.choice("surface", &surfaces)?,
        listed: threes(fields, "roles")?.into_iter().map(|codes| codes.map(role)).collect(),
        terms: fields.list("data")?.each("terms", smoothness)?,
        strata: fields
            .has("sharing")
            .then(|| fields.choice("sharing", &relations))
            .transpose()?
            .unwrap_or_default(),
        frailty: fields.has("groups") && fields.list("groups")?.flag("random"),
        // Without `v` there are two.
        orders: [orders[0], orders[orders.len() - 2], orders[orders.len() - 1]].map(|x| x as usize),
        origin: fields.number("origin")?,
        ridge: fields.number("ridge")?,
        smooths: fields.each("smooths", smooth)?,
        tested: fields.has("tested").then(tested).transpose()?.unwrap_or_default(),
        common: common.filter(|pair| *pair.1 > 0.0).map(as_common).collect(),
    })
}

fn smoothing(fields: &Fields) -> Result<Smoothing> {
    let criteria = [
        ("aic", Criterion::Aic),
        ("bic", Criterion::Bic),
        ("reml", Criterion::Reml),
        ("bayes", Criterion::Bayes),
    ];
    let criterion = fields.choice("criterion", &criteria)?;
    Ok(
        match fields
            .choice("method", &["fixed", "search", "grid"].map(|method| (method, method)))?
        {
            "fixed" => Smoothing::Fixed(fields.numbers("lrho")?.to_vec()),
            "search" => Smoothing::Search(criterion, fields.numbers("lrho")?.to_vec()),
            _ => Smoothing::Grid(
                criterion,
                fields.vectors("lrho")?.into_iter().map(<[f64]>::to_vec).collect(),
            ),
        },
    )
}
