//! All that is predicted at one time, for a person or a population, and how such outcomes combine.

use super::linear::Linear;
use super::path::{Path, Quantity};
use super::{Depth, Kind};

#[derive(Clone)]
pub(super) struct Outcome {
    /// By cause.
    pub log_hazard: Vec<Linear>,
    /// By cause. Those of a population have a meaning only in their sum.
    pub cumulative: Vec<Linear>,
    /// The incidence of each cause, then the restricted mean.
    pub occupancy: Vec<Linear>,
    /// The rate to which the hazards are a ratio, or 1.
    pub rate: f64,
}

impl Outcome {
    /// Where `path` stands. Gradients have the length `size`.
    pub fn of(path: &mut Path, size: usize) -> Self {
        let (causes, depth) = (path.causes(), path.depth());
        let rate = path.relative_to().unwrap_or(1.0);
        let mut each = |quantity: fn(usize) -> Quantity, count: usize| {
            let linear = |k: usize| {
                let mut linear = Linear::constant(path.value(quantity(k)), size);
                path.add_gradient(&[(quantity(k), 1.0)], &mut linear.gradient);
                linear
            };
            (0..count).map(linear).collect()
        };
        Self {
            log_hazard: each(Quantity::LogHazard, causes),
            cumulative: each(Quantity::Cumulative, if depth > Depth::Hazard { causes } else { 0 }),
            occupancy: each(Quantity::Occupancy, depth.occupancies(causes)),
            rate,
        }
    }

    /// Minus the logarithm of survival.
    pub fn total(&self) -> Linear {
        self.cumulative[1..].iter().fold(self.cumulative[0].clone(), |sum, x| sum.plus(1.0, x))
    }

    /// One less survival, without the cancellation.
    fn risk(&self) -> Linear {
        let total = self.total();
        total.map(-(-total.value).exp_m1(), (-total.value).exp())
    }

    /// This stretch of a life, after the stretch that ends in `before`.
    pub fn after(mut self, before: &Self) -> Self {
        for (ours, earlier) in self.occupancy.iter_mut().zip(&before.occupancy) {
            *ours = ours.times(&before.total().decay()).plus(1.0, earlier);
        }
        for (ours, earlier) in self.cumulative.iter_mut().zip(&before.cumulative) {
            ours.add(1.0, earlier);
        }
        self
    }

    /// The reverse of `after`: given survival to the end of `before`. Unless this `is_later`,
    /// nothing has happened yet.
    pub fn given(mut self, before: &Self, is_later: bool) -> Self {
        if !is_later {
            self.cumulative
                .iter_mut()
                .chain(&mut self.occupancy)
                .for_each(|x| *x = x.map(0.0, 0.0));
            return self;
        }
        for (ours, earlier) in self.occupancy.iter_mut().zip(&before.occupancy) {
            *ours = ours.clone().plus(-1.0, earlier).times(&before.total().exp());
        }
        for (ours, earlier) in self.cumulative.iter_mut().zip(&before.cumulative) {
            ours.add(-1.0, earlier);
        }
        self
    }

    /// Column `k` of a kind. Comparisons are with `reference`.
    pub fn column(&self, (kind, k): (Kind, usize), reference: &Self) -> Linear {
        let difference = |of: &dyn Fn(&Self) -> Linear| of(self).plus(-1.0, &of(reference));
        let last = self.log_hazard.len();
        match kind {
            Kind::LogHazard => self.log_hazard[k].clone(),
            Kind::Cumulative => self.cumulative[k].clone(),
            Kind::Total => self.total(),
            Kind::Incidence => self.occupancy[k].clone(),
            Kind::Mean => self.occupancy[last].clone(),
            Kind::Other => self.occupancy[last + 1].clone(),
            Kind::LogRatio => difference(&|x| x.log_hazard[k].clone()),
            Kind::HazardDifference => difference(&|x| x.log_hazard[k].exp()),
            Kind::SurvivalDifference => difference(&|x| x.total().decay()),
            Kind::IncidenceDifference => difference(&|x| x.occupancy[k].clone()),
            Kind::MeanDifference => difference(&|x| x.occupancy[last].clone()),
            Kind::LogRiskRatio => difference(&|x| x.risk().ln()),
            Kind::LogIncidenceRatio => difference(&|x| x.occupancy[k].ln()),
            Kind::TotalDifference => difference(&|x| x.total()),
            Kind::LogTotalRatio => difference(&|x| x.total().ln()),
        }
    }
}

/// Weighted sums over people, on the scales where they add up.
#[derive(Clone)]
pub(super) struct Sums {
    weight: f64,
    survival: Linear,
    /// By cause: survival times the hazard.
    density: Vec<Linear>,
    /// Survival times the rate to which the hazard is a ratio, if it is one.
    expected: Option<Linear>,
    occupancy: Vec<Linear>,
    /// The cumulative hazard, if the event recurs. All then count as survivors.
    count: Option<Linear>,
}

impl Sums {
    pub fn new(causes: usize, depth: Depth, size: usize, recurs: bool) -> Self {
        let zero = Linear::constant(0.0, size);
        Self {
            weight: 0.0,
            density: vec![zero.clone(); causes],
            occupancy: vec![zero.clone(); depth.occupancies(causes)],
            expected: None,
            count: recurs.then(|| zero.clone()),
            survival: zero,
        }
    }

    #[inline(always)]
    pub fn add_path(&mut self, path: &mut Path, weight: f64) {
        self.weight += weight;
        if let Some(count) = &mut self.count {
            self.survival.value += weight;
            count.value += weight * path.value(Quantity::Total);
            path.add_gradient(&[(Quantity::Total, weight)], &mut count.gradient);
            for (c, sum) in self.density.iter_mut().enumerate() {
                let rate = weight * path.value(Quantity::LogHazard(c)).exp();
                sum.value += rate;
                path.add_gradient(&[(Quantity::LogHazard(c), rate)], &mut sum.gradient);
            }
            return;
        }
        let alive = weight * (-path.value(Quantity::Total)).exp();
        self.survival.value += alive;
        path.add_gradient(&[(Quantity::Total, -alive)], &mut self.survival.gradient);
        let at_risk = path.relative_to().map_or(alive, |rate| {
            let size = self.survival.gradient.len();
            let sum = self.expected.get_or_insert_with(|| Linear::constant(0.0, size));
            sum.value += alive * rate;
            path.add_gradient(&[(Quantity::Total, -alive * rate)], &mut sum.gradient);
            alive * rate
        });
        for (c, sum) in self.density.iter_mut().enumerate() {
            let density = at_risk * path.value(Quantity::LogHazard(c)).exp();
            sum.value += density;
            let terms = [(Quantity::Total, -density), (Quantity::LogHazard(c), density)];
            path.add_gradient(&terms, &mut sum.gradient);
        }
        for (k, sum) in self.occupancy.iter_mut().enumerate() {
            sum.value += weight * path.value(Quantity::Occupancy(k));
            path.add_gradient(&[(Quantity::Occupancy(k), weight)], &mut sum.gradient);
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.weight += other.weight;
        self.survival.add(1.0, &other.survival);
        if let Some(theirs) = &other.expected {
            self.expected.get_or_insert_with(|| theirs.map(0.0, 0.0)).add(1.0, theirs);
        }
        let ours = self.density.iter_mut().chain(&mut self.occupancy).chain(&mut self.count);
        let theirs = other.density.iter().chain(&other.occupancy).chain(&other.count);
        ours.zip(theirs).for_each(|(a, b)| a.add(1.0, b));
    }

    /// The hazards are those of the mean survival.
    pub fn mean(&self) -> Outcome {
        let alive = self.survival.value.max(f64::MIN_POSITIVE);
        let log_alive = self.survival.map(alive.ln(), alive.recip());
        let mut cumulative = vec![log_alive.map(0.0, 0.0); self.density.len()];
        let mean = |sum: &Linear| sum.map(sum.value / self.weight, self.weight.recip());
        let of_survival = || log_alive.map((self.weight / alive).ln(), -1.0);
        cumulative[0] = self.count.as_ref().map_or_else(of_survival, mean);
        let at_risk = self.expected.as_ref().map_or(log_alive, Linear::ln);
        Outcome {
            rate: self.expected.as_ref().map_or(1.0, |sum| sum.value / alive),
            log_hazard: self.density.iter().map(|sum| sum.ln().plus(-1.0, &at_risk)).collect(),
            cumulative,
            occupancy: self.occupancy.iter().map(mean).collect(),
        }
    }
}
