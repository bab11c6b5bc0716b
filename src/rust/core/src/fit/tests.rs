//! Every analytic derivative against a numerical one, for every kind of data and surface.

use super::*;
use crate::basis::Basis;
use crate::bins::{tabulate, Axis, Grid, Records, Units};
use crate::lateral::Bases;
use crate::likelihood::{Covariates, Curvature, Data, Moments};
use crate::model::{Smooth, Smoothness, Strata, Structure, Surface};
use crate::terms::{Tabled, Term};
use crate::testing::{assert_close, Random};
use crate::vector::{axpy, dot};

/// What the data hold, as bits. Without `RECORDS` they are pooled.
type Kind = u32;
const RECORDS: Kind = 1;
const VARYING: Kind = 2;
const WINDOWS: Kind = 4;
const GROUPS: Kind = 8;
const STRATA: Kind = 16;
const THIRD: Kind = 32;
/// One continuous time-varying column, and one with few values.
const NODES: Kind = 64;

const EXCESS: Kind = 128;

const REGIONS: Kind = 256;

/// Late entries and exits lie inside units.
const UNITS: Kind = 512;

/// A curve in `u + s`, and with records effects along `u - s`, along `u` and over both scales.
const TERMS: Kind = 1024;

const KINDS: [Kind; 25] = [
    TERMS | STRATA,
    RECORDS | TERMS,
    RECORDS | TERMS | NODES | WINDOWS | UNITS,
    RECORDS | TERMS | VARYING | EXCESS | GROUPS | THIRD,
    RECORDS | TERMS | REGIONS,
    RECORDS | WINDOWS | GROUPS | EXCESS,
    RECORDS | VARYING | WINDOWS | EXCESS,
    RECORDS | NODES | WINDOWS,
    RECORDS | UNITS | WINDOWS | GROUPS,
    RECORDS | UNITS | VARYING,
    RECORDS | REGIONS,
    RECORDS | REGIONS | NODES | STRATA,
    RECORDS | REGIONS | EXCESS | VARYING | GROUPS,
    RECORDS | EXCESS,
    RECORDS | EXCESS | VARYING | WINDOWS | GROUPS,
    0,
    STRATA | THIRD,
    RECORDS,
    RECORDS | VARYING,
    RECORDS | WINDOWS,
    RECORDS | GROUPS,
    RECORDS | NODES,
    RECORDS | STRATA | WINDOWS,
    RECORDS | NODES | GROUPS | THIRD,
    RECORDS | VARYING | WINDOWS | GROUPS | STRATA,
];
const CONTROL: Control = Control { max_iterations: 100, tolerance: 1e-6, step_tolerance: 1e-6 };

fn likelihood(kind: Kind, n: usize) -> Likelihood {
    let (mut random, monitor) = (Random::new(7), Monitor::default());
    let u = random.column(n, |r| 6.0 * r);
    let entry = random.column(n, |r| (4.0 * r - 2.0).max(0.0));
    let exit: Vec<f64> = entry.iter().map(|entry| entry + 5.0 * random.next().powi(2)).collect();
    let status = random.column(n, |r| (3.0 * r).floor());
    let windows = kind & WINDOWS > 0;
    let until: Vec<f64> = (0..n)
        .map(|i| if status[i] == 2.0 { exit[i] + 3.0 * random.next() } else { f64::NAN })
        .collect();
    let event: Vec<f64> = status.iter().map(|&status| f64::from(status == 1.0)).collect();
    let (weight, offset) = (random.column(n, |r| 0.5 + r), random.column(n, |r| r - 0.5));
    let columns: Vec<Vec<f64>> =
        (0..6).map(|j| random.column(n, |r| r + f64::from(j / 3))).collect();
    let columns: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
    let [v, stratum, group, steps] = [(6.0, 0.0), (2.0, 1.0), (6.0, 0.0), (3.0, -1.0)]
        .map(|(count, first)| random.column(n, |r| (count * r).floor() + first));
    let rates = random.column(n, |r| 0.03 * r);
    let strata = if kind & STRATA > 0 { 2 } else { 1 };
    let starts: Vec<f64> = exit.iter().map(|exit| 1.5 * (exit / 1.5).floor()).collect();
    let ends = starts.iter().map(|start| start + 1.5).collect();
    let regions = [starts, ends, steps.clone(), offset.clone(), weight.clone()].concat();
    let exposure = random.column(n, |r| 1.0 + r);
    let records = Records {
        units: (kind & UNITS > 0).then_some(Units { origin: 0.0, unit: 0.7, range: [0.0, 10.0] }),
        relative_to: None,
        regions: (kind & REGIONS > 0).then_some(&regions),
        v: (kind & THIRD > 0).then_some(&v),
        stratum: Some(&stratum),
        cluster: None,
        background: (kind & EXCESS > 0).then_some(&rates),
        u: Some(&u),
        entry: Some(&entry),
        exit: &exit,
        event: &event,
        until: windows.then_some(&until),
        exposure: (kind & REGIONS > 0).then_some(&exposure),
        weight: Some(&weight),
        offset: Some(&offset),
    };
    let axis = |bins: u8, width: f64| {
        Axis::new(&(0..=bins).map(|k| f64::from(k) * width).collect::<Vec<_>>()).unwrap()
    };
    let mut grid = Grid { u: axis(8, 0.75), strata, ..Grid::along(axis(20, 0.5)).unwrap() };
    let along_s = Bases::along(Basis::equal(0.0, 10.0, 4, 3).unwrap()).unwrap();
    let mut bases = Bases { u: Basis::equal(0.0, 6.0, 3, 2).unwrap(), strata, ..along_s };
    if kind & THIRD > 0 {
        (grid.v, bases.v) = (axis(3, 2.0), Basis::equal(0.0, 6.0, 2, 1).unwrap());
    }
    let table = tabulate(&records, &grid, &monitor).unwrap();
    let varying = match kind & (VARYING | NODES) {
        VARYING => vec![columns[0], &steps, columns[1]],
        NODES => vec![&steps, columns[0]],
        _ => Vec::new(),
    };
    let along = |from: f64, to: f64| Bases::along(Basis::equal(from, to, 3, 2).unwrap()).unwrap();
    let over_both = Bases { u: Basis::equal(0.0, 6.0, 2, 1).unwrap(), ..along(0.0, 10.0) };
    let [halves, thirds, noise] =
        [2.0, 3.0, 1e3].map(|k| random.column(n, |r| (k * r).floor() / k));
    let mut terms = vec![
        Term { bases: Bases { strata, ..along(0.0, 16.0) }, clock: [1.0, 0.0, 1.0], column: None },
        Term { bases: along(-10.0, 6.0), clock: [1.0, 0.0, -1.0], column: Some(&halves) },
        Term { bases: along(0.0, 6.0), clock: [1.0, 0.0, 0.0], column: Some(&noise) },
        Term { bases: over_both, clock: [0.0, 0.0, 1.0], column: Some(&thirds) },
    ];
    terms.truncate(usize::from(kind & TERMS > 0) * if kind & RECORDS > 0 { 4 } else { 1 });
    let data = if kind & RECORDS == 0 {
        Data::Pooled { events: &table.events, exposure: &table.exposure, terms }
    } else {
        let (proportional, group) =
            (columns[2..].to_vec(), (kind & GROUPS > 0).then_some(&group[..]));
        Data::Individual { records, covariates: Covariates { varying, proportional, terms, group } }
    };
    Likelihood::new(&data, grid, bases, None, &monitor).unwrap()
}

fn model(surface: Surface, likelihood: &Likelihood) -> Model {
    let smooths = (likelihood.dimensions.varying > 0).then_some(Smooth { columns: 1..4, order: 2 });
    let smoothness = |term: &Tabled| Smoothness {
        orders: [2; 2],
        shared: 2 * usize::from(term.column.is_none()),
    };
    let structure = Structure {
        surface,
        strata: if surface == Surface::Additive {
            Strata::SeparateSmoothing
        } else {
            Strata::SharedSmoothing
        },
        frailty: surface != Surface::Varying,
        orders: [2; 3],
        terms: likelihood.terms.iter().map(smoothness).collect(),
        smooths: smooths.into_iter().collect(),
        ..Structure::default()
    };
    Model::new(&structure, likelihood).unwrap()
}

#[test]
fn score_information_and_slope_are_derivatives_of_the_likelihood() {
    for kind in KINDS {
        let (likelihood, mut random) =
            (likelihood(kind, if kind & NODES > 0 { 3000 } else { 200 }), Random::new(3));
        let size = likelihood.dimensions.surface() + likelihood.dimensions.border();
        let (at, direction) =
            (random.column(size, |r| 0.5 * r - 0.5), random.column(size, |r| r - 0.5));
        let moments = |shift: f64, curvature: Curvature| {
            let (mut at, mut moments) = (at.clone(), Moments::new(&likelihood.dimensions));
            axpy(&mut at, shift, &direction);
            likelihood.evaluate(&at, curvature, &mut moments, &Monitor::default()).unwrap();
            moments
        };
        let h = 1e-5;
        let [below, here, above] = [-h, 0.0, h].map(|shift| moments(shift, Curvature::Observed));
        let slope = moments(0.0, Curvature::Slope(&direction));
        assert_close(dot(&here.score, &direction), (above.value - below.value) / (2.0 * h), 1e-7);
        for (k, slope) in slope.information.iter().enumerate() {
            assert_close(*slope, (above.information[k] - below.information[k]) / (2.0 * h), 1e-7);
        }
        let informed = likelihood.dimensions.times(&here.information, &direction);
        for (i, informed) in informed.into_iter().enumerate() {
            assert_close(informed, (below.score[i] - above.score[i]) / (2.0 * h), 1e-7);
        }
    }
}

#[test]
fn gradients_of_the_criteria_agree_with_differences() {
    let (monitor, mut random) = (Monitor::default(), Random::new(5));
    for kind in KINDS {
        let likelihood = likelihood(kind, 600);
        for surface in [Surface::Tensor, Surface::Additive, Surface::Varying, Surface::Anova] {
            if surface == Surface::Varying && kind & THIRD > 0 {
                continue;
            }
            let model = model(surface, &likelihood);
            let mut solver = Solver::new((&likelihood, &model, &CONTROL, &monitor)).unwrap();
            let lrho = random.column(model.smoothing_parameters(), |r| 2.0 * r);
            for criterion in [Criterion::Aic, Criterion::Bic, Criterion::Reml, Criterion::Bayes] {
                assert!(solver.polish(&lrho).unwrap().1);
                let gradient = solver.value_and_gradient(criterion, &lrho, false).unwrap().1;
                for (k, slope) in gradient.into_iter().enumerate() {
                    // A short step would magnify what Newton's method leaves undone.
                    let [lowest, below, above, highest] = [-0.01, -0.005, 0.005, 0.01].map(|h| {
                        let mut moved = lrho.clone();
                        moved[k] += h;
                        solver.polish(&moved).unwrap();
                        solver.value(criterion, &moved).unwrap()
                    });
                    assert_close(slope, (8.0 * (above - below) - (highest - lowest)) / 0.06, 1e-6);
                }
            }
        }
    }
}

#[test]
fn threads_change_no_bit() {
    let fits = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let likelihood = likelihood(RECORDS, 70_000);
            let smoothing = Smoothing::Search(Criterion::Aic, vec![0.0; 2]);
            fit(
                &likelihood,
                &model(Surface::Tensor, &likelihood),
                &smoothing,
                &CONTROL,
                &Monitor::default(),
            )
            .unwrap()
        })
    });
    assert_eq!(fits[0].coefficients.of_theta, fits[1].coefficients.of_theta);
    assert_eq!(fits[0].coefficients.values, fits[1].coefficients.values);
    assert_close(fits[0].leverage.as_ref().unwrap().iter().sum(), fits[0].ed, 1e-6);
}

#[test]
fn the_stand_in_for_a_large_sample_agrees_at_its_anchor_and_stays_close() {
    let (likelihood, monitor) = (likelihood(RECORDS, 30_000), Monitor::default());
    let model = model(Surface::Tensor, &likelihood);
    let mut exact = Solver::new((&likelihood, &model, &CONTROL, &monitor)).unwrap();
    exact.polish(&[0.0, 0.0]).unwrap();
    let anchor = exact.position.clone();
    assert!(likelihood.can_condense());
    let small = likelihood
        .condense(&model.expansion.apply(&anchor.theta), &anchor.moments, &monitor)
        .unwrap()
        .unwrap();
    let mut rough = Solver::new((&small, &model, &CONTROL, &monitor)).unwrap();
    rough.move_to(&anchor.theta).unwrap();
    assert_close(rough.position.moments.value, anchor.moments.value, 1e-12);
    for (ours, theirs) in rough.position.moments.information.iter().zip(&anchor.moments.information)
    {
        assert_close(*ours, *theirs, 1e-9);
    }
    let [ours, theirs] = [&mut rough, &mut exact].map(|solver| {
        solver.polish(&[2.0, 1.0]).unwrap();
        solver.value(Criterion::Aic, &[2.0, 1.0]).unwrap()
    });
    assert!((ours - theirs).abs() < 1e-3, "{ours} is not {theirs}");
}

#[test]
fn a_cancelled_fit_stops() {
    let (likelihood, monitor) = (likelihood(0, 100), Monitor::default());
    monitor.cancel();
    let smoothing = Smoothing::Fixed(vec![0.0; 2]);
    let outcome =
        fit(&likelihood, &model(Surface::Tensor, &likelihood), &smoothing, &CONTROL, &monitor);
    assert_eq!(outcome.err(), Some(Error::Interrupted));
}
