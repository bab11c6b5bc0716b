//! From R's lists to the types of the numerics.

use crate::fields::Fields;
use lexishaz_core::basis::Basis;
use lexishaz_core::bins::{Axis, Grid, Records};
use lexishaz_core::fit::{Control, Criterion, Smoothing};
use lexishaz_core::likelihood::{Covariates, Data, Likelihood};
use lexishaz_core::model::{Model, Smooth, Structure, Surface};
use lexishaz_core::predict::{Cause, Covariance, Hazard};
use lexishaz_core::spacing::Request;
use lexishaz_core::warp::{Bend, Warp};
use lexishaz_core::{Error, Monitor, Result};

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

/// `c(min, max, segments, degree)`, then the four numbers of each bend.
pub fn basis(fields: &Fields, name: &str) -> Result<Basis> {
    let mut fours = fields.numbers(name)?.chunks_exact(4);
    let head = fours.next().ok_or_else(|| Error::Invalid(format!("{name} is too short")))?;
    let bend = |x: &[f64]| Bend { centre: x[0], near: x[1], far: x[2], weight: x[3] };
    let warp = Warp::new(head[0], head[1], &fours.map(bend).collect::<Vec<_>>())?;
    Basis::new(warp, head[2] as usize, head[3] as usize)
}

pub fn request(fields: &Fields) -> Result<Request> {
    Ok(Request {
        range: fields.array("range")?,
        domain_end: fields.number("domain_end")?,
        first: fields.number("first")?,
        log: fields.flag("log"),
        keep_line: fields.flag("keep_line"),
    })
}

/// Without a basis for `u` there is one time scale: a single constant spline.
fn bases(fields: &Fields) -> Result<[Basis; 2]> {
    let bases = fields.list("bases")?;
    let u = if bases.has("u") { basis(&bases, "u") } else { Basis::equal(0.0, 1.0, 1, 0) };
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
    // Only a fit that is the paper's along both axes may end as a plain line in `s`.
    let [warped_u, warped_s] = bases(fields)?.map(|basis| !basis.parts().0.is_straight());
    Ok(Structure {
        surface: fields.choice("surface", &surfaces)?,
        orders: fields.array("pord")?.map(|order| order as usize),
        origin: fields.number("origin")?,
        ridge: fields.number("ridge")?,
        hedged: [warped_u, warped_u || warped_s],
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
