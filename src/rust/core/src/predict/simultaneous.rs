//! The multiple of the standard error at which a band holds at all its points at once.
//!
//! It is a quantile of the largest standardised error, which is found by drawing the
//! coefficients from their normal distribution. The seed is fixed, so a band is reproducible.

use super::joint::Joint;
use crate::random::Random;
use crate::vector::{axpy, vectorised};
use crate::{Error, Monitor, Result};
use faer::linalg::matmul::triangular::{matmul, BlockStructure};
use faer::{Accum, Mat, Par, Side};
use rayon::prelude::*;

/// 10,240 draws leave an error of about 0.015 in a multiple near 3.
const BATCHES: usize = 80;
const DRAWS: usize = 128;
/// A covariance can be singular, so this share is added to its diagonal; or more, if need be.
const JITTERS: [f64; 3] = [1e-13, 1e-10, 1e-7];

/// The entries of a gradient that are not zero, and its variance.
pub(super) type Point = (Vec<(usize, f64)>, f64);

/// One multiple for each band. It is zero if all points of the band move as one.
pub(super) fn multiples(
    mut bands: Vec<Vec<Point>>,
    joint: &Joint,
    level: f64,
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    bands.iter_mut().for_each(|band| band.retain(|point| point.1.is_normal()));
    let mut used: Vec<usize> =
        bands.iter().flatten().flat_map(|point| point.0.iter().map(|entry| entry.0)).collect();
    used.sort_unstable();
    used.dedup();
    let (root, added) = root_of(&used, joint)?;
    for (entries, variance) in bands.iter_mut().flatten() {
        for (j, g) in entries.iter_mut() {
            *j = used.partition_point(|other| other < j);
            *variance += *g * *g * added[*j];
        }
    }
    let batches = (0..BATCHES).into_par_iter().map(|batch| {
        let draws = draw(&root, batch);
        bands.iter().map(|band| largest(band, &draws, monitor)).collect::<Result<Vec<_>>>()
    });
    let batches = batches.collect::<Result<Vec<_>>>()?;
    let multiple = |band: usize| {
        let first: f64 = batches.iter().map(|batch| batch[band].1).sum();
        let mut all: Vec<f64> = batches.iter().flat_map(|batch| batch[band].0).collect();
        if all.iter().sum::<f64>() <= (1.0 + 1e-4) * first {
            return 0.0;
        }
        let rank = ((level * all.len() as f64) as usize).min(all.len() - 1);
        *all.select_nth_unstable_by(rank, f64::total_cmp).1
    };
    Ok((0..bands.len()).map(multiple).collect())
}

/// The Cholesky factor of the covariance of some coefficients, and what its diagonal gained.
fn root_of(used: &[usize], joint: &Joint) -> Result<(Mat<f64>, Vec<f64>)> {
    let mut covariance = Mat::zeros(used.len(), used.len());
    let numbered: Vec<(usize, f64)> = used.iter().zip(0..).map(|(&j, k)| (j, k.into())).collect();
    for k in 0..used.len() {
        joint.for_each_with_last(&numbered[..=k], |entry, x| covariance[(k, entry.1 as usize)] = x);
    }
    let factor = |jitter: &f64| {
        let added: Vec<f64> =
            (0..used.len()).map(|k| (jitter * covariance[(k, k)]).max(f64::MIN_POSITIVE)).collect();
        let mut padded = covariance.clone();
        added.iter().enumerate().for_each(|(k, added)| padded[(k, k)] += added);
        Some((padded.llt(Side::Lower).ok()?.L().to_owned(), added))
    };
    JITTERS.iter().find_map(factor).ok_or(Error::Diverged)
}

/// A row per draw, and a column per coefficient.
fn draw(root: &Mat<f64>, batch: usize) -> Mat<f64> {
    let mut random = Random::new(batch as u64);
    let [mut normal, mut draws] = [(); 2].map(|()| Mat::zeros(DRAWS, root.nrows()));
    (0..root.nrows()).for_each(|j| random.fill_normal(normal.col_as_slice_mut(j)));
    let (full, upper) = (BlockStructure::Rectangular, BlockStructure::TriangularUpper);
    matmul(&mut draws, full, Accum::Replace, &normal, full, root.transpose(), upper, 1.0, Par::Seq);
    draws
}

/// The largest standardised error in each draw, and the sum of those of the first point.
fn largest(band: &[Point], draws: &Mat<f64>, monitor: &Monitor) -> Result<([f64; DRAWS], f64)> {
    let (mut most, mut first) = ([0.0; DRAWS], None);
    vectorised(
        #[inline(always)]
        || {
            for (entries, variance) in band {
                monitor.check()?;
                let (mut errors, scale) = ([0.0; DRAWS], variance.sqrt().recip());
                for &(j, g) in entries {
                    axpy(&mut errors, scale * g, &draws.col_as_slice(j)[..DRAWS]);
                }
                most.iter_mut().zip(errors).for_each(|(most, x)| *most = x.abs().max(*most));
                first.get_or_insert_with(|| most.iter().sum());
            }
            Ok((most, first.unwrap_or(0.0)))
        },
    )
}
