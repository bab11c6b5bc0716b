//! The kinds of surface, each a sum of parts that map linearly into the matrix `A`.
//!
//! B-splines sum to one and reproduce straight lines, so a constant or a line
//! along one axis is a fixed vector of coefficients there.

use crate::band::Shape;
use crate::error::require;
use crate::likelihood::Likelihood;
use crate::sparse::Sparse;
use crate::{Error, Result};
use faer::Side;
use std::f64::consts::PI;
use std::ops::Range;

/// The most that a hedged penalty may weigh against the data, on the slowest wave that it
/// touches. It was set by the coverage of intervals in `bench/shapes.R`.
const HEDGE: f64 = 0.01;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Surface {
    /// `f(u, s)`; with a single `u`-spline, `f(s)`.
    Tensor,
    /// `f(u) + g(s)`
    Additive,
    /// `f(s) + u g(s)`
    Varying,
    /// `f(u) + g(s) + h(u, s)`
    Anova,
}

/// How a part depends on one axis.
#[derive(Clone)]
enum Factor {
    Fixed(Vec<f64>),
    /// Any spline in the range of `free`, penalised by differences of this order.
    Spline {
        free: Sparse,
        order: usize,
    },
}

impl Factor {
    /// Splines whose weighted mean is zero. Each parameter moves two neighbours, which keeps the band.
    fn constrained(shares: &[f64], order: usize) -> Self {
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
            Self::Spline { free, .. } => free.clone(),
        }
    }

    /// From parameters to the coefficients of the whole basis.
    fn in_basis(&self) -> Sparse {
        match self {
            Self::Fixed(values) => Sparse::column(values),
            Self::Spline { free, .. } => free.clone(),
        }
    }

    /// The numbers of spline coefficients and of parameters.
    fn sizes(&self) -> (usize, usize) {
        match self {
            Self::Fixed(_) => (1, 1),
            Self::Spline { free, .. } => (free.rows(), free.columns),
        }
    }

    fn is_constrained(&self) -> bool {
        self.sizes().0 > self.sizes().1
    }

    fn differences(&self) -> Option<Sparse> {
        match self {
            Self::Fixed(_) => None,
            Self::Spline { free, order } => Some(Sparse::differences(free.rows(), *order)),
        }
    }

    /// The eigenvalues of the penalty in orthonormal parameters, with exact zeros for its null space.
    fn eigenvalues(&self) -> Result<Vec<f64>> {
        let Some(differences) = self.differences() else { return Ok(vec![0.0]) };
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
    u: Factor,
    s: Factor,
    pub log_scale: f64,
}

impl Part {
    pub fn splines(&self) -> Sparse {
        Sparse::on_axes(&self.u.splines(), &self.s.splines())
    }

    pub fn surface(&self) -> Sparse {
        Sparse::on_axes(&self.u.in_basis(), &self.s.in_basis())
    }

    pub fn spline_count(&self) -> usize {
        self.u.sizes().0 * self.s.sizes().0
    }

    fn parameters(&self) -> [usize; 2] {
        [self.u.sizes().1, self.s.sizes().1]
    }

    /// Whether it varies freely along both axes.
    pub fn is_tensor(&self) -> bool {
        matches!((&self.u, &self.s), (Factor::Spline { .. }, Factor::Spline { .. }))
    }

    pub fn carries_level(&self) -> bool {
        [&self.u, &self.s].iter().all(|factor| match factor {
            Factor::Fixed(values) => values.iter().all(|&value| value == 1.0),
            spline => !spline.is_constrained(),
        })
    }

    /// Centring turns smooth coefficients into large parameters, which costs precision.
    pub fn lost_digits(&self) -> f64 {
        [&self.u, &self.s].iter().filter(|factor| factor.is_constrained()).count() as f64
    }

    /// The roots of its penalties on its spline coefficients: along `u`, then along `s`.
    pub fn roots(&self) -> impl Iterator<Item = Sparse> {
        let along_u =
            self.u.differences().map(|d| Sparse::on_axes(&d, &Sparse::identity(self.s.sizes().0)));
        let along_s =
            self.s.differences().map(|d| Sparse::on_axes(&Sparse::identity(self.u.sizes().0), &d));
        along_u.into_iter().chain(along_s)
    }

    /// For each of its penalties, the `log10 ρ` that leaves a curve about six effective
    /// dimensions, if `hedged` along that axis. Pure interactions need none.
    pub fn ceilings(&self, hedged: [bool; 2], events: f64) -> impl Iterator<Item = f64> + '_ {
        let is_main = self.carries_level() || matches!(self.s, Factor::Fixed(_));
        [&self.u, &self.s].into_iter().zip(hedged).filter_map(move |(factor, hedged)| {
            let Factor::Spline { free, order } = factor else { return None };
            // The eigenvalue of the slowest wave that the differences touch.
            let slowest =
                (PI * (order + 1) as f64 / 2.0 / free.rows() as f64).powi(2 * *order as i32);
            let balance = events / self.spline_count() as f64 / slowest;
            Some(if hedged && is_main { (HEDGE * balance).log10() } else { f64::INFINITY })
        })
    }

    /// The non-zero eigenvalues of its penalty, as combinations of the `ρ` from index `first`.
    pub fn spectrum(&self, first: usize) -> Result<Vec<Vec<(usize, f64)>>> {
        let (along_u, along_s) = (self.u.eigenvalues()?, self.s.eigenvalues()?);
        let second = first + usize::from(matches!(self.u, Factor::Spline { .. }));
        let pairs =
            along_u.iter().flat_map(|&a| along_s.iter().map(move |&b| [(first, a), (second, b)]));
        let rows =
            pairs.map(|pair| pair.into_iter().filter(|term| term.1 > 0.0).collect::<Vec<_>>());
        Ok(rows.filter(|row| !row.is_empty()).collect())
    }
}

impl Surface {
    /// The parts, curves first.
    pub(super) fn parts(
        self,
        likelihood: &Likelihood,
        orders: [usize; 2],
        origin: f64,
    ) -> Result<Vec<Part>> {
        let sizes = [likelihood.dimensions.u, likelihood.dimensions.s];
        let penalised = |axis: usize| (1..sizes[axis]).contains(&orders[axis]);
        let unpenalised_u = self == Self::Varying || (self == Self::Tensor && sizes[0] == 1);
        require(
            penalised(1) && (unpenalised_u || penalised(0)),
            "too few splines for the penalty",
        )?;
        let free = |axis: usize| Factor::Spline {
            free: Sparse::identity(sizes[axis]),
            order: orders[axis],
        };
        let flat = |axis: usize| Factor::Fixed(vec![1.0; sizes[axis]]);
        let part = |u: Factor, s: Factor| Part { u, s, log_scale: 0.0 };
        Ok(match self {
            Self::Tensor if sizes[0] == 1 => vec![part(flat(0), free(1))],
            Self::Tensor => vec![part(free(0), free(1))],
            Self::Varying => {
                let basis = likelihood.u.basis;
                require(basis.degree > 0 && basis.warp.is_straight(), "no line in this basis")?;
                let line: Vec<f64> = basis.greville().iter().map(|u| u - origin).collect();
                let log_scale = (crate::vector::dot(&line, &line) / sizes[0] as f64).log10();
                vec![part(flat(0), free(1)), Part { u: Factor::Fixed(line), s: free(1), log_scale }]
            }
            Self::Additive | Self::Anova => {
                let shares = likelihood.event_shares();
                let constrained = |axis: usize| Factor::constrained(&shares[axis], orders[axis]);
                let mut parts = vec![part(constrained(0), flat(1)), part(flat(0), free(1))];
                parts.extend((self == Self::Anova).then(|| part(constrained(0), constrained(1))));
                parts
            }
        })
    }
}

/// Where a part's parameters lie in `θ`.
pub(super) struct Placement {
    pub range: Range<usize>,
    pub map: Sparse,
}

/// Orders the parameters so that the band is as narrow as it can be.
pub(super) fn place(
    parts: &[Part],
    likelihood: &Likelihood,
    orders: [usize; 2],
) -> (Shape, Vec<Placement>) {
    let dims = likelihood.dimensions;
    let order = parts.iter().map(|part| part.parameters().iter().product::<usize>()).sum::<usize>()
        + dims.border();
    let mut shape = Shape { banded: 0, block: 1, bands: 0, border: order };
    let mut s_fastest = false;
    if let Some(tensor) = parts.iter().find(|part| part.is_tensor()) {
        let sizes = tensor.parameters();
        // Windows fill in along `s`, which costs nothing inside dense blocks.
        s_fastest = dims.windows || sizes[1] < sizes[0];
        let slow = usize::from(!s_fastest);
        let degree = [likelihood.u.basis.degree, likelihood.s.basis.degree][slow];
        let bands = degree.max(orders[slow]) + usize::from(tensor.u.is_constrained());
        let banded = sizes[0] * sizes[1];
        shape = Shape {
            banded,
            block: sizes[1 - slow],
            bands: bands.min(sizes[slow] - 1),
            border: order - banded,
        };
    }
    let mut next = shape.banded;
    let placements = parts.iter().map(|part| {
        let [rows, columns] = part.parameters();
        if part.is_tensor() {
            let index = |k: usize| if s_fastest { k % rows * columns + k / rows } else { k };
            let map = Sparse::from_rows(order, (0..shape.banded).map(|k| [(index(k), 1.0)]));
            return Placement { range: 0..shape.banded, map };
        }
        let range = next..next + rows * columns;
        next = range.end;
        Placement { map: Sparse::select(range.start, range.len(), order), range }
    });
    (shape, placements.collect())
}
