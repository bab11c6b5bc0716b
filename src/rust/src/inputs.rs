//! From R's lists to the types of the numerics.

use crate::fields::Fields;
use lexishaz_core::basis::Basis;
use lexishaz_core::bins::{Axis, Grid, Records};
use lexishaz_core::fit::{Control, Criterion, Smoothing};
use lexishaz_core::likelihood::{Covariates, Data, Likelihood};
use lexishaz_core::model::{Model, Smooth, Structure, Surface};
use lexishaz_core::predict::{Cause, Covariance, Hazard};
use lexishaz_core::{Monitor, Result};

pub fn records<'a>(fields: &Fields<'a>) -> Result<Records<'a>> {
    Ok(Records {
        u: fields.optional("u")?,
        entry: fields.optional("entry")?,
        exit: fields.numbers("exit")?,
        event: fields.numbers("event")?,
        until: fields.optional("right")?,
        exposure: fields.optional("exposure")?,
        weight: fields.optional("weight")?,
        offset: fields.optional("offset")?,
    })
}

/// Without breaks for `u` there is one time scale: a single bin.
pub fn grid(fields: &Fields) -> Result<Grid> {
    let breaks = fields.list("breaks")?;
    Ok(Grid {
        u: Axis::new(breaks.optional("u")?.unwrap_or(&[0.0, 1.0]))?,
        s: Axis::new(breaks.numbers("s")?)?,
    })
}

pub fn basis(fields: &Fields, name: &str) -> Result<Basis> {
    let [min, max, segments, degree] = fields.array(name)?;
    Basis::new(min, max, segments as usize, degree as usize)
}

/// Without a basis for `u` there is one time scale: a single constant spline.
fn bases(fields: &Fields) -> Result<[Basis; 2]> {
    let bases = fields.list("bases")?;
    let u = if bases.has("u") { basis(&bases, "u") } else { Basis::new(0.0, 1.0, 1, 0) };
    Ok([u?, basis(&bases, "s")?])
}

pub fn covariates<'a>(fields: &Fields<'a>, rows: usize) -> Result<Covariates<'a>> {
    let columns =
        |name: &str| Ok(fields.optional(name)?.unwrap_or(&[]).chunks(rows.max(1)).collect());
    Ok(Covariates { proportional: columns("proportional")?, varying: columns("varying")? })
}

pub fn cause<'a>(fields: &Fields<'a>, rows: usize) -> Result<Cause<'a>> {
    let covariance = fields.has("covariance").then(|| {
        let blocks = fields.list("covariance")?;
        Ok(Covariance {
            surface: blocks.numbers("surface")?,
            cross: blocks.numbers("cross")?,
            border: blocks.numbers("border")?,
        })
    });
    let coefficients = [fields.numbers("surface")?, fields.numbers("border")?].concat();
    Ok(Cause {
        hazard: Hazard { bases: bases(fields)?, coefficients, covariance: covariance.transpose()? },
        covariates: covariates(fields, rows)?,
        offset: fields.optional("offset")?,
    })
}

/// A model description, as `new_model()` makes it in R.
pub struct Problem<'a> {
    data: Data<'a>,
    pub grid: Grid,
    pub bases: [Basis; 2],
    prior: Option<&'a [f64]>,
    pub structure: Structure,
    pub smoothing: Smoothing,
    pub control: Control,
}

impl<'a> Problem<'a> {
    pub fn new(fields: &Fields<'a>) -> Result<Self> {
        let given = fields.list("data")?;
        let data = if given.has("pooled") {
            let pooled = given.list("pooled")?;
            Data::Pooled {
                events: pooled.numbers("events")?,
                exposure: pooled.numbers("exposure")?,
            }
        } else {
            let records = records(&given.list("records")?)?;
            Data::Individual { covariates: covariates(&given, records.count())?, records }
        };
        let control = fields.list("control")?;
        Ok(Self {
            data,
            grid: grid(&given)?,
            bases: bases(fields)?,
            prior: fields.optional("prior")?,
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
        let likelihood =
            Likelihood::new(&self.data, self.grid.clone(), self.bases, self.prior, monitor)?;
        let model = Model::new(&self.structure, &likelihood)?;
        Ok((likelihood, model))
    }
}

fn structure(fields: &Fields) -> Result<Structure> {
    let surfaces = [
        ("tensor", Surface::Tensor),
        ("additive", Surface::Additive),
        ("varying", Surface::Varying),
        ("anova", Surface::Anova),
    ];
    let smooth = |term: &Fields| {
        Ok(Smooth {
            columns: term.count("first")? - 1..term.count("last")?,
            order: term.count("pord")?,
        })
    };
    Ok(Structure {
        surface: fields.choice("surface", &surfaces)?,
        orders: fields.array("pord")?.map(|order| order as usize),
        origin: fields.number("origin")?,
        ridge: fields.number("ridge")?,
        smooths: fields.each("smooths", smooth)?,
    })
}

fn smoothing(fields: &Fields) -> Result<Smoothing> {
    let criteria = [("aic", Criterion::Aic), ("bic", Criterion::Bic), ("reml", Criterion::Reml)];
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
