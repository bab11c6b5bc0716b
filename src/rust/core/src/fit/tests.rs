//! Every analytic derivative against a numerical one, for every kind of data and surface.

use super::*;
use crate::basis::Basis;
use crate::bins::{tabulate, Axis, Grid, Records};
use crate::likelihood::{Covariates, Curvature, Data, Moments};
use crate::model::{Smooth, Structure, Surface};
use crate::testing::{assert_close, Random};
use crate::vector::{axpy, dot};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Pooled,
    Proportional,
    Varying,
    Windows,
    Everything,
}

const KINDS: [Kind; 5] =
    [Kind::Pooled, Kind::Proportional, Kind::Varying, Kind::Windows, Kind::Everything];
const CONTROL: Control = Control { max_iterations: 100, tolerance: 1e-6, step_tolerance: 1e-6 };

fn likelihood(kind: Kind, n: usize) -> Likelihood {
    let (mut random, monitor) = (Random::new(7), Monitor::default());
    let u = random.column(n, |r| 6.0 * r);
    let entry = random.column(n, |r| (4.0 * r - 2.0).max(0.0));
    let exit: Vec<f64> = entry.iter().map(|entry| entry + 5.0 * random.next().powi(2)).collect();
    let status = random.column(n, |r| (3.0 * r).floor());
    let windows = matches!(kind, Kind::Windows | Kind::Everything);
    let until: Vec<f64> = (0..n)
        .map(|i| if status[i] == 2.0 { exit[i] + 3.0 * random.next() } else { f64::NAN })
        .collect();
    let event: Vec<f64> = status.iter().map(|&status| f64::from(status == 1.0)).collect();
    let (weight, offset) = (random.column(n, |r| 0.5 + r), random.column(n, |r| r - 0.5));
    let columns: Vec<Vec<f64>> =
        (0..6).map(|j| random.column(n, |r| r + f64::from(j / 3))).collect();
    let columns: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
    let records = Records {
        u: Some(&u),
        entry: Some(&entry),
        exit: &exit,
        event: &event,
        until: windows.then_some(&until),
        exposure: None,
        weight: Some(&weight),
        offset: Some(&offset),
    };
    let axis = |bins: u8, width: f64| {
        Axis::new(&(0..=bins).map(|k| f64::from(k) * width).collect::<Vec<_>>()).unwrap()
    };
    let grid = Grid { u: axis(8, 0.75), s: axis(20, 0.5) };
    let bases = [Basis::equal(0.0, 6.0, 3, 2).unwrap(), Basis::equal(0.0, 10.0, 4, 3).unwrap()];
    let table = tabulate(&records, &grid, &monitor).unwrap();
    let varying = if matches!(kind, Kind::Varying | Kind::Everything) { 2 } else { 0 };
    let data = match kind {
        Kind::Pooled => Data::Pooled { events: &table.events, exposure: &table.exposure },
        _ => Data::Individual {
            records,
            covariates: Covariates {
                varying: columns[..varying].to_vec(),
                proportional: columns[2..].to_vec(),
            },
        },
    };
    Likelihood::new(&data, grid, bases, None, &monitor).unwrap()
}

fn model(surface: Surface, likelihood: &Likelihood) -> Model {
    let smooths = (likelihood.dimensions.varying > 0).then_some(Smooth { columns: 1..4, order: 2 });
    let structure = Structure {
        surface,
        orders: [2, 2],
        origin: 0.0,
        ridge: 0.0,
        hedged: [false; 2],
        smooths: smooths.into_iter().collect(),
    };
    Model::new(&structure, likelihood).unwrap()
}

#[test]
fn score_information_and_slope_are_derivatives_of_the_likelihood() {
    for kind in KINDS {
        let (likelihood, mut random) = (likelihood(kind, 200), Random::new(3));
        let size = likelihood.dimensions.surface() + likelihood.dimensions.border();
        let (at, direction) =
            (random.column(size, |r| 0.5 * r - 0.5), random.column(size, |r| r - 0.5));
        let moments = |shift: f64, curvature: Curvature| {
            let (mut at, mut moments) = (at.clone(), Moments::new(likelihood.dimensions));
            axpy(&mut at, shift, &direction);
            likelihood.evaluate(&at, curvature, &mut moments, &Monitor::default()).unwrap();
            moments
        };
        let h = 1e-5;
        let [below, here, above] = [-h, 0.0, h].map(|shift| moments(shift, Curvature::Observed));
        let slope = moments(0.0, Curvature::Slope(&direction));
        assert_close(dot(&here.score, &direction), (above.value - below.value) / (2.0 * h), 1e-7);
        let mut informed = vec![0.0; size];
        likelihood.dimensions.for_each_entry(|i, j, address| {
            informed[i] += here.information[address] * direction[j];
            informed[j] += if i == j { 0.0 } else { here.information[address] * direction[i] };
            assert_close(
                slope.information[address],
                (above.information[address] - below.information[address]) / (2.0 * h),
                1e-7,
            );
        });
        for (i, informed) in informed.into_iter().enumerate() {
            assert_close(informed, (below.score[i] - above.score[i]) / (2.0 * h), 1e-7);
        }
    }
}

#[test]
fn gradients_of_the_criteria_agree_with_differences() {
    let (monitor, mut random) = (Monitor::default(), Random::new(5));
    for kind in KINDS {
        let likelihood = likelihood(kind, 300);
        for surface in [Surface::Tensor, Surface::Additive, Surface::Varying, Surface::Anova] {
            let model = model(surface, &likelihood);
            let mut solver = Solver::new(&likelihood, &model, &CONTROL, &monitor).unwrap();
            let lrho = random.column(model.smoothing_parameters(), |r| 2.0 * r);
            for criterion in [Criterion::Aic, Criterion::Bic, Criterion::Reml] {
                assert!(solver.polish(&lrho).unwrap().1);
                let gradient = solver.value_and_gradient(criterion, &lrho).unwrap().1;
                for (k, slope) in gradient.into_iter().enumerate() {
                    let [below, above] = [-1e-4, 1e-4].map(|h| {
                        let mut moved = lrho.clone();
                        moved[k] += h;
                        solver.polish(&moved).unwrap();
                        solver.value(criterion, &moved).unwrap()
                    });
                    assert_close(slope, (above - below) / 2e-4, 1e-6);
                }
            }
        }
    }
}

#[test]
fn threads_change_no_bit() {
    let fits = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let likelihood = likelihood(Kind::Proportional, 70_000);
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
    let (likelihood, monitor) = (likelihood(Kind::Proportional, 30_000), Monitor::default());
    let model = model(Surface::Tensor, &likelihood);
    let mut exact = Solver::new(&likelihood, &model, &CONTROL, &monitor).unwrap();
    exact.polish(&[0.0, 0.0]).unwrap();
    let anchor = exact.position.clone();
    assert!(likelihood.can_condense());
    let small = likelihood
        .condense(&model.expansion.apply(&anchor.theta), &anchor.moments, &monitor)
        .unwrap()
        .unwrap();
    let mut rough = Solver::new(&small, &model, &CONTROL, &monitor).unwrap();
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
    let (likelihood, monitor) = (likelihood(Kind::Pooled, 100), Monitor::default());
    monitor.cancel();
    let smoothing = Smoothing::Fixed(vec![0.0; 2]);
    let outcome =
        fit(&likelihood, &model(Surface::Tensor, &likelihood), &smoothing, &CONTROL, &monitor);
    assert_eq!(outcome.err(), Some(Error::Interrupted));
}
