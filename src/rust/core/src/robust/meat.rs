//! The meat of a sandwich: the sum over clusters of their scores' outer products.
//!
//! A small cluster touches few lateral splines. So clusters are sorted by those, and each
//! batch multiplies its scores in just the coordinates that it uses.

use crate::bins::sorted_by;
use crate::dense::mirror;
use crate::diagnose::Fitted;
use crate::lateral::Entry;
use crate::vector::{axpy, sum, vectorised};
use crate::{Monitor, Result};
use faer::linalg::matmul::triangular::{matmul, BlockStructure};
use faer::{Accum, Mat, MatRef, Par};
use rayon::prelude::*;

const BATCH: usize = 1024;
/// Each task sums into a whole matrix of its own.
const TASKS: usize = 2;

/// One cause, with the centres that the fit took off its proportional columns.
pub(crate) struct Scored<'a> {
    pub fitted: Fitted<'a>,
    pub centres: Vec<f64>,
}

/// The records of each cluster.
struct Members {
    starts: Vec<usize>,
    records: Vec<usize>,
    /// The row of each of those.
    rows: Vec<usize>,
}

impl Members {
    fn new(fitted: &Fitted, clusters: usize) -> Self {
        let records = fitted.records;
        let (starts, records) = sorted_by(0..records.count(), clusters, |i| records.cluster(i));
        let rows = records.par_iter().with_min_len(1 << 14).map(|&i| fitted.row(i)).collect();
        Self { starts, records, rows }
    }

    fn of(&self, cluster: usize) -> &[usize] {
        &self.records[self.starts[cluster]..self.starts[cluster + 1]]
    }

    fn rows_of(&self, cluster: usize) -> &[usize] {
        &self.rows[self.starts[cluster]..self.starts[cluster + 1]]
    }
}

/// The coordinates of one cause in a batch: curves along `s` for its rows, or for its lateral
/// splines if those are fewer; then the border.
struct Frame {
    start: usize,
    by_row: bool,
    curves: Vec<usize>,
}

impl Frame {
    /// Appends to `map` what each coordinate means in the coefficients, which start at `first`.
    fn new(
        fitted: &Fitted,
        rows: impl Iterator<Item = usize>,
        first: usize,
        map: &mut Vec<Vec<Entry>>,
    ) -> Self {
        let distinct = |mut values: Vec<usize>| {
            values.sort_unstable();
            values.dedup();
            values
        };
        let rows = distinct(rows.collect());
        let splines =
            distinct(rows.iter().flat_map(|&row| fitted.lateral.row(row)).map(|x| x.0).collect());
        let by_row = rows.len() <= splines.len();
        let frame = Self { start: map.len(), by_row, curves: if by_row { rows } else { splines } };
        for &curve in &frame.curves {
            let alone = [(curve, 1.0)];
            let entries = if by_row { fitted.lateral.row(curve) } else { &alone };
            let at = |l: usize| {
                entries.iter().map(move |&(a, b)| (first + l * fitted.bases.lateral() + a, b))
            };
            map.extend((0..fitted.bases.s.size()).map(|l| at(l).collect()));
        }
        map.extend((fitted.bases.surface()..fitted.size()).map(|k| vec![(first + k, 1.0)]));
        frame
    }

    /// Adds the `score` of record `i`, which starts with its residuals under the `s`-splines.
    #[inline(always)]
    fn add(&self, Scored { fitted, centres }: &Scored, i: usize, score: &[f64], out: &mut [f64]) {
        let residuals = &score[..fitted.bases.s.size()];
        let (curves, border) = out[self.start..].split_at_mut(self.curves.len() * residuals.len());
        let alone = [(fitted.row(i), 1.0)];
        for &(a, b) in if self.by_row { &alone } else { fitted.lateral.row(alone[0].0) } {
            axpy(
                &mut curves[self.curves.partition_point(|&x| x < a) * residuals.len()..],
                b,
                residuals,
            );
        }
        fitted.add_to_border(i, score, border);
        axpy(border, -sum(residuals), centres);
    }
}

/// Over the coefficients of each cause in turn.
pub(crate) fn meat(causes: &[Scored], monitor: &Monitor) -> Result<Mat<f64>> {
    let clusters = causes.iter().map(|cause| cause.fitted.records.clusters()).max().unwrap_or(0);
    let members: Vec<Members> =
        causes.iter().map(|cause| Members::new(&cause.fitted, clusters)).collect();
    let key = |cluster: usize| {
        let rows = members[0].rows_of(cluster).iter().copied();
        let ends = rows.fold([usize::MAX, 0], |[low, high], row| [low.min(row), high.max(row)]);
        let splines = ends.map(|row| causes[0].fitted.lateral.row(row.min(ends[1]))[0].0);
        // The order only saves work, so it may be rough in a huge grid.
        let fields = splines.into_iter().chain(ends);
        (fields.fold(0, |key, x| key << 16 | x.min(0xffff) as u64), cluster)
    };
    let mut sorted: Vec<_> = (0..clusters).into_par_iter().with_min_len(4096).map(key).collect();
    sorted.sort_by_key(|pair| pair.0);
    let sorted: Vec<usize> = sorted.into_iter().map(|pair| pair.1).collect();
    let size = causes.iter().map(|cause| cause.fitted.size()).sum();
    let parts = (0..TASKS).into_par_iter().map(|task| {
        let mut meat = Mat::zeros(size, size);
        // A few large clusters are shared among the tasks too.
        for batch in sorted.chunks(BATCH.min(clusters.div_ceil(TASKS))).skip(task).step_by(TASKS) {
            add_batch(causes, &members, batch, &mut meat, monitor)?;
        }
        Ok(meat)
    });
    let mut parts = parts.collect::<Result<Vec<Mat<f64>>>>()?.into_iter();
    let first = parts.next().expect("a task");
    Ok(parts.fold(first, |mut total, part| {
        total += part;
        total
    }))
}

fn add_batch(
    causes: &[Scored],
    members: &[Members],
    batch: &[usize],
    meat: &mut Mat<f64>,
    monitor: &Monitor,
) -> Result<()> {
    let (mut map, mut first, mut frames) = (Vec::new(), 0, Vec::new());
    for (Scored { fitted, .. }, members) in causes.iter().zip(members) {
        let rows = batch.iter().flat_map(|&cluster| members.rows_of(cluster)).copied();
        frames.push(Frame::new(fitted, rows, first, &mut map));
        first += fitted.size();
    }
    let mut scores = vec![0.0; map.len() * batch.len()];
    for ((cause, members), frame) in causes.iter().zip(members).zip(&frames) {
        let mut residuals = vec![0.0; cause.fitted.line_size()];
        let places = batch.iter().enumerate();
        let records = places.flat_map(|(k, &x)| members.of(x).iter().map(move |&i| (k, i)));
        let records = Vec::from_iter(records);
        vectorised(
            #[inline(always)]
            || {
                for (ahead, &(k, i)) in (8..).zip(&records) {
                    monitor.check()?;
                    if let Some(&(_, next)) = records.get(ahead) {
                        cause.fitted.prefetch(next);
                    }
                    cause.fitted.residual_splines(i, &mut residuals);
                    frame.add(cause, i, &residuals, &mut scores[k * map.len()..][..map.len()]);
                }
                Ok(())
            },
        )?;
    }
    let scores = MatRef::from_column_major_slice(&scores, map.len(), batch.len());
    let mut products = Mat::zeros(map.len(), map.len());
    let (full, lower) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
    matmul(&mut products, lower, Accum::Add, scores, full, scores.transpose(), full, 1.0, Par::Seq);
    mirror(products.as_mut());
    for (j, column) in map.iter().enumerate() {
        for &(to, b) in column {
            let out = meat.col_as_slice_mut(to);
            for (row, product) in map.iter().zip(products.col_as_slice(j)) {
                row.iter().for_each(|&(i, a)| out[i] += a * b * product);
            }
        }
    }
    Ok(())
}
