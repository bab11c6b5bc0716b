//! The tasks that shape the time axes before a fit: rounding and spacing.

use crate::fields::Fields;
use crate::outputs::{self, numbers};
use crate::{inputs, workers::Workers};
use extendr_api::prelude::*;
use lexishaz_core::bins::{region, Axis, Records};
use lexishaz_core::rounding::{self, Direction};
use lexishaz_core::{spacing, Result};

const DIRECTIONS: [(&str, Option<Direction>); 4] = [
    ("auto", None),
    ("up", Some(Direction::Up)),
    ("down", Some(Direction::Down)),
    ("nearest", Some(Direction::Nearest)),
];

pub fn unround(input: &Fields, workers: &Workers) -> Result<Robj> {
    let records = inputs::records(&input.list("records")?)?;
    let direction = input.choice("rounding", &DIRECTIONS)?;
    let Some(found) = workers.run(|_| rounding::unround(&records, direction))? else {
        return Ok(().into());
    };
    let lengths =
        [records.entry.map_or(0, <[f64]>::len), records.count(), records.count(), records.count()];
    let [entry, exit, right, event] = outputs::all_written(lengths, |columns| {
        workers.run(|_| {
            found.write(&records, columns);
            Ok(())
        })
    })?;
    let name = DIRECTIONS.iter().find(|pair| pair.1 == Some(found.direction)).map(|pair| pair.0);
    Ok(list!(
        origin = found.origin,
        unit = found.unit,
        direction = name,
        instant = found.instant,
        early = found.early,
        following = found.next,
        strays = found.strays,
        heaviest = found.heaviest,
        entry = if records.entry.is_some() { entry } else { ().into() },
        exit = exit,
        right = right,
        event = event
    )
    .into())
}

pub fn censor_others(input: &Fields, workers: &Workers) -> Result<Robj> {
    let (records, ours) = (inputs::records(&input.list("records")?)?, input.numbers("ours")?);
    let columns = outputs::all_written([ours.len(); 2], |columns| {
        workers.run(|_| rounding::censor_others(&records, ours, columns))
    })?;
    Ok(List::from_values(columns).into())
}

pub fn spacing(input: &Fields, workers: &Workers) -> Result<Robj> {
    let (records, range) = (inputs::records(&input.list("records")?)?, input.array("range")?);
    let time = input.has("s").then(|| inputs::request(&input.list("s")?)).transpose()?;
    let covariates = input.each("covariates", |x| Ok((x.numbers("x")?, inputs::request(x)?)))?;
    let (time, covariates) =
        workers.run(|monitor| spacing::choose(&records, (range, time), &covariates, monitor))?;
    let covariates = List::from_values(covariates.into_iter().map(outputs::spacing));
    Ok(list!(s = outputs::spacing(time), covariates = covariates).into())
}

pub fn cuts(input: &Fields) -> Result<Robj> {
    let basis = inputs::basis(input, "basis")?;
    Ok(numbers(&basis.parts().0.cuts(input.number("end")?, input.count("count")?)))
}

pub fn mean_points(input: &Fields, workers: &Workers) -> Result<Robj> {
    let (records, axis) =
        (inputs::records(&input.list("records")?)?, Axis::new(input.numbers("breaks")?)?);
    let x = input.numbers("x")?;
    Ok(numbers(&workers.run(|_| Ok(records.mean_points(x, &axis)))?))
}

pub fn crude_events(input: &Fields, workers: &Workers) -> Result<Robj> {
    let (records, range) = (inputs::records(&input.list("records")?)?, input.array("range")?);
    Ok(numbers(&workers.run(|monitor| spacing::crude_events(&records, range, monitor))?))
}

/// From a column of line, start, end and total for each cell, to one of its fade and bend.
pub fn thinning(input: &Fields) -> Result<Robj> {
    let cells: Vec<&[f64]> = input.numbers("cells")?.chunks_exact(4).collect();
    let of_line = |line: &[&[f64]]| {
        region::thinning(&Vec::from_iter(line.iter().map(|x| [x[1], x[2], x[3]])))
    };
    let regions = cells.chunk_by(|a, b| a[0] == b[0]).flat_map(of_line);
    let found: Vec<f64> = regions.flat_map(|x| [x.fade, x.bend]).collect();
    Ok(outputs::matrix(&found, 2))
}

/// A column for each region: points `s` across it, and their `shares` of its exposure.
pub fn region_nodes(input: &Fields) -> Result<Robj> {
    let regions = input.numbers("region")?;
    let records = Records {
        regions: Some(regions),
        exit: &regions[..regions.len() / 5],
        ..Records::default()
    };
    let nodes: Vec<[f64; 2]> =
        (0..records.count()).filter_map(|i| records.region(i)).flat_map(|x| x.nodes()).collect();
    let part =
        |k: usize| outputs::matrix(&nodes.iter().map(|x| x[k]).collect::<Vec<_>>(), region::PARTS);
    Ok(list!(s = part(0), shares = part(1)).into())
}
