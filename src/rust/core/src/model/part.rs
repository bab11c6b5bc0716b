//! A part of a surface: a product of one factor for each of `u`, `v`, the strata and `s`.
//!
//! B-splines sum to one and reproduce straight lines, so a constant or a line
//! along one axis is a fixed vector of coefficients there.

use crate::sparse::Sparse;
use crate::{Error, Result};
use faer::Side;

pub(super) const STRATA: usize = 2;
pub(super) const S: usize = 3;

/// How a part depends on one axis.
#[derive(Clone)]
pub(super) enum Factor {
    Fixed(Vec<f64>),
    /// Any values in the range of this map, without a penalty.
    Levels(Sparse),
    /// Any spline in the range of `free`, penalised by differences of this order.
    Spline {
        free: Sparse,
        order: usize,
    },
}

impl Factor {
    /// Splines whose weighted mean is zero. Each parameter moves two neighbours, which keeps the band.
    pub fn constrained(shares: &[f64], order: usize) -> Self {
        let n = shares.len();
        // A tenth of the weight is spread evenly, so that no weight is zero.
        let weights: Vec<f64> = shares.iter().map(|share| 0.9 * share + 0.1 / n as f64).collect();
        let norm = |k: usize| weights[k].hypot(weights[k + 1]);
        let rows = (0..n).map(|i| {
            let falling = (i > 0).then(|| (i - 1, -weights[i - 1] / norm(i - 1)));
            falling.into_iter().chain((i + 1 < n).then(|| (i, weights[i + 1] / norm(i))))
        });
        Self::Spline { free: Sparse::from_rows(n - 1, rows), order }
    }

    /// From parameters to the part's spline coefficients.
    fn splines(&self) -> Sparse {
        match self {
            Self::Fixed(_) => Sparse::identity(1),
            Self::Levels(free) | Self::Spline { free, .. } => free.clone(),
        }
    }

    /// From parameters to the coefficients of the whole basis.
    pub fn in_basis(&self) -> Sparse {
        match self {
            Self::Fixed(values) => Sparse::column(values),
            _ => self.splines(),
        }
    }

    /// The numbers of spline coefficients and of parameters.
    pub fn sizes(&self) -> (usize, usize) {
        match self {
            Self::Fixed(_) => (1, 1),
            Self::Levels(free) | Self::Spline { free, .. } => (free.rows(), free.columns),
        }
    }

    pub fn is_constrained(&self) -> bool {
        self.sizes().0 > self.sizes().1
    }

    /// The order of its differences, or zero.
    pub fn order(&self) -> usize {
        match self {
            Self::Spline { order, .. } => *order,
            _ => 0,
        }
    }

    fn differences(&self) -> Option<Sparse> {
        let Self::Spline { free, order } = self else { return None };
        Some(Sparse::differences(free.rows(), *order))
    }

    /// The eigenvalues of the penalty in orthonormal parameters, with exact zeros for its null space.
    fn eigenvalues(&self) -> Result<Vec<f64>> {
        let Some(differences) = self.differences() else { return Ok(vec![0.0; self.sizes().1]) };
        let mut root = differences.after(&self.splines()).dense().transpose().to_owned();
        if self.is_constrained() {
            let free = self.splines().dense();
            let gram = (free.transpose() * &free).llt(Side::Lower).map_err(|_| Error::Diverged)?;
            gram.L().solve_lower_triangular_in_place(&mut root);
        }
        let mut values: Vec<f64> =
            root.singular_values().map_err(|_| Error::Diverged)?.iter().map(|v| v * v).collect();
        values.resize(self.sizes().1, 0.0);
        Ok(values)
    }
}

pub(super) struct Part {
    pub factors: [Factor; 4],
    pub log_scale: f64,
    /// Whether each stratum has smoothing parameters of its own.
    pub separate: bool,
}

impl Part {
    /// The product of a map for each axis.
    pub fn product(&self, map: impl Fn(usize, &Factor) -> Sparse) -> Sparse {
        let maps = self.factors.iter().enumerate().map(|(axis, factor)| map(axis, factor));
        Sparse::product(maps)
    }

    pub fn splines(&self) -> Sparse {
        self.product(|_, factor| factor.splines())
    }

    pub fn spline_count(&self) -> usize {
        self.factors.iter().map(|factor| factor.sizes().0).product()
    }

    pub fn parameters(&self) -> [usize; 4] {
        self.factors.each_ref().map(|factor| factor.sizes().1)
    }

    /// The axes along which it is a spline.
    pub fn axes(&self) -> Vec<usize> {
        (0..4).filter(|&axis| matches!(self.factors[axis], Factor::Spline { .. })).collect()
    }

    pub fn carries_level(&self) -> bool {
        self.factors.iter().all(|factor| match factor {
            Factor::Fixed(values) => values.iter().all(|&value| value == 1.0),
            spline => !spline.is_constrained(),
        })
    }

    /// Centring turns smooth coefficients into large parameters, which costs precision.
    pub fn lost_digits(&self) -> f64 {
        self.factors.iter().filter(|factor| factor.is_constrained()).count() as f64
    }

    /// The axis of each of its penalties, and the stratum if they are separate.
    pub fn penalties(&self) -> Vec<(usize, Option<usize>)> {
        let strata = 0..if self.separate { self.parameters()[STRATA] } else { 1 };
        let of_stratum =
            |k: usize| self.axes().into_iter().map(move |axis| (axis, self.separate.then_some(k)));
        strata.flat_map(of_stratum).collect()
    }

    /// The root of a penalty on its spline coefficients.
    pub fn root(&self, (along, stratum): (usize, Option<usize>)) -> Sparse {
        self.product(|axis, factor| match (factor.differences(), stratum) {
            (Some(differences), _) if axis == along => differences,
            (_, Some(stratum)) if axis == STRATA => Sparse::select(stratum, 1, factor.sizes().0),
            _ => Sparse::identity(factor.sizes().0),
        })
    }

    /// The non-zero eigenvalues of its penalty, as combinations of the `ρ` from index `first`.
    pub fn spectrum(&self, first: usize) -> Result<Vec<Vec<(usize, f64)>>> {
        let values = self.factors.iter().map(Factor::eigenvalues).collect::<Result<Vec<_>>>()?;
        let (sizes, penalties) = (self.parameters(), self.penalties());
        let rows = (0..sizes.iter().product()).map(|k| {
            let at = place_of(k, sizes);
            let terms = penalties.iter().zip(first..).filter_map(|(&(axis, stratum), rho)| {
                let value = values[axis][at[axis]];
                (value > 0.0 && stratum.is_none_or(|k| k == at[STRATA])).then_some((rho, value))
            });
            terms.collect::<Vec<_>>()
        });
        Ok(rows.filter(|row| !row.is_empty()).collect())
    }
}

/// The place along each axis of entry `k` of an array, whose first axis runs fastest.
pub(crate) fn place_of(mut k: usize, sizes: [usize; 4]) -> [usize; 4] {
    sizes.map(|size| {
        let place = k % size;
        k /= size;
        place
    })
}
