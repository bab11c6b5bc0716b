//! The border between R and the numerics: R vectors in, plain lists out.
//!
//! Every entry point takes a list of inputs that R has already checked, and
//! answers `list(value = )` or `list(error = )`. No error is raised from here:
//! extendr would hand its text to R as a format string.

mod axes;
mod checks;
mod fields;
mod fits;
mod inputs;
#[cfg(target_os = "linux")]
mod memory;
mod outputs;
mod predictions;
mod workers;

use extendr_api::prelude::*;
use fields::Fields;
use lexishaz_core::bins::{self, Axis};
use lexishaz_core::simulate::{self, Walker};
use lexishaz_core::{predict, replicates, Error, Result};
use outputs::{answer, matrix, numbers};
use rayon::prelude::*;
use workers::Workers;

/// Runs one task of the engine.
#[extendr]
fn engine(task: &str, input: Robj, workers: Robj) -> Robj {
    answer(workers::without_panics(|| {
        let (input, workers) = (Fields::new(&input)?, Workers::new(&Fields::new(&workers)?)?);
        match task {
            "threads" => Ok((workers.threads as f64).into()),
            "scan" => scan(&input, &workers),
            "codes" => Ok(bins::status_codes(input.numbers("event")?).to_vec().into()),
            "cuts" => axes::cuts(&input),
            "mean_points" => axes::mean_points(&input, &workers),
            "thinning" => axes::thinning(&input),
            "region_nodes" => axes::region_nodes(&input),
            "crude_events" => axes::crude_events(&input, &workers),
            "unround" => axes::unround(&input, &workers),
            "censor_others" => axes::censor_others(&input, &workers),
            "spacing" => axes::spacing(&input, &workers),
            "steps" => steps(&input),
            "tabulate" => tabulate(&input, &workers),
            "person_tables" => person_tables(&input),
            "bind" => bind(&input, &workers),
            "basis" => basis(&input),
            "fit" => fits::fit_all(&input, &workers),
            "score_test" => fits::test_score(&input, &workers),
            "residuals" => checks::residuals(&input, &workers),
            "scores" => checks::scores(&input, &workers),
            "counts" => checks::counts(&input, &workers),
            "product_limit" => checks::product_limit(&input, &workers),
            "proportional" => checks::proportional(&input, &workers),
            "predict" => predictions::predict(&input, &workers),
            "quantiles" => predictions::quantiles(&input, &workers),
            "states" => predictions::states(&input, &workers),
            "rates" => predictions::rates(&input, &workers),
            "extents" => predictions::extents(&input, &workers),
            "incidence" => incidence(&input),
            "summarise" => summarise(&input, &workers),
            "nodes" => Ok(numbers(&simulate::nodes())),
            "advance" => advance(&input, &workers),
            _ => Err(Error::Invalid(format!("no task {task}"))),
        }
    }))
}

fn scan(input: &Fields, workers: &Workers) -> Result<Robj> {
    let records = inputs::records(input)?;
    Ok(outputs::scan(&workers.run(|_| bins::scan(&records))?))
}

fn steps(input: &Fields) -> Result<Robj> {
    Ok(Axis::steps_to_cover(input.number("min")?, input.number("max")?, input.number("width")?)
        .into())
}

fn tabulate(input: &Fields, workers: &Workers) -> Result<Robj> {
    let (records, grid) = (inputs::records(&input.list("records")?)?, inputs::grid(input)?);
    let tabulate = if input.flag("lexis") { bins::tabulate_lexis } else { bins::tabulate };
    let table = workers.run(|monitor| tabulate(&records, &grid, monitor))?;
    let rows = grid.rows();
    Ok(list!(events = matrix(&table.events, rows), exposure = matrix(&table.exposure, rows)).into())
}

fn person_tables(input: &Fields) -> Result<Robj> {
    let (records, grid) = (inputs::records(&input.list("records")?)?, inputs::grid(input)?);
    outputs::written(records.count() * grid.cells(), |out| {
        bins::person_tables(&records, &grid, input.flag("events"), out)
    })
}

/// Joins columns of one length. Touching fresh memory is slow enough to share among threads.
fn bind(input: &Fields, workers: &Workers) -> Result<Robj> {
    let (columns, rows) = (input.vectors("columns")?, input.count("rows")?);
    let joined = outputs::written(rows * columns.len(), |out| {
        workers.run(|_| {
            out.par_chunks_mut(rows.max(1))
                .zip(&columns)
                .for_each(|(out, column)| out.copy_from_slice(column));
            Ok(())
        })
    })?;
    // In R, setting these would copy the matrix.
    let mut matrix = outputs::with_dimensions(joined, rows, columns.len());
    let named = matrix.set_attrib("dimnames", input.as_given("dimnames")?).is_ok();
    named.then_some(matrix).ok_or_else(|| Error::Invalid("names that do not fit".into()))
}

fn basis(input: &Fields) -> Result<Robj> {
    let points = input.numbers("x")?;
    Ok(numbers(&inputs::basis(input, "basis")?.dense(points)))
}

fn incidence(input: &Fields) -> Result<Robj> {
    let (steps, rows) = (input.vectors("steps")?, input.count("rows")?);
    let tables = predict::incidence_from_steps(&steps, rows);
    Ok(List::from_values(tables.iter().map(|table| matrix(table, rows))).into())
}

fn summarise(input: &Fields, workers: &Workers) -> Result<Robj> {
    let (values, cells, level) =
        (input.numbers("replicates")?, input.count("cells")?, input.number("level")?);
    let summaries = workers.run(|monitor| replicates::summarise(values, cells, level, monitor))?;
    Ok(matrix(summaries.as_flattened(), 3))
}

fn advance(input: &Fields, workers: &Workers) -> Result<Robj> {
    let (time, width, need) =
        (input.numbers("time")?, input.numbers("width")?, input.numbers("need")?);
    let (hazard, limit) = (input.numbers("hazard")?, input.numbers("limit")?);
    let walkers: Vec<Walker> = workers.run(|monitor| {
        let panels = hazard.par_chunks_exact(simulate::NODES).with_min_len(4096).enumerate();
        let step = |(i, hazard)| {
            monitor.check().map(|()| {
                Walker { time: time[i], width: width[i], need: need[i] }.advance(hazard, limit[i])
            })
        };
        panels.map(step).collect()
    })?;
    let column =
        |field: fn(&Walker) -> f64| numbers(&walkers.iter().map(field).collect::<Vec<_>>());
    Ok(list!(time = column(|w| w.time), width = column(|w| w.width), need = column(|w| w.need))
        .into())
}

extendr_module! {
    mod lexishaz;
    fn engine;
}
