//! A value with its gradient in the coefficients of all causes: the delta method as arithmetic.

use crate::vector::axpy;

/// The gradient is empty if no errors are wanted.
#[derive(Clone)]
pub(super) struct Linear {
    pub value: f64,
    pub gradient: Vec<f64>,
}

impl Linear {
    pub fn constant(value: f64, size: usize) -> Self {
        Self { value, gradient: vec![0.0; size] }
    }

    /// A function of this, given its value and its slope here.
    pub fn map(&self, value: f64, slope: f64) -> Self {
        // A zero stays one, also where the slope has overflowed.
        let scaled = |&g: &f64| if g == 0.0 { 0.0 } else { slope * g };
        Self { value, gradient: self.gradient.iter().map(scaled).collect() }
    }

    pub fn exp(&self) -> Self {
        let value = self.value.exp();
        self.map(value, value)
    }

    /// `exp(-x)`
    pub fn decay(&self) -> Self {
        let value = (-self.value).exp();
        self.map(value, -value)
    }

    pub fn ln(&self) -> Self {
        self.map(self.value.ln(), self.value.recip())
    }

    pub fn add(&mut self, factor: f64, other: &Self) {
        self.value += factor * other.value;
        axpy(&mut self.gradient, factor, &other.gradient);
    }

    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.add(factor, other);
        self
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product = self.map(self.value * other.value, other.value);
        axpy(&mut product.gradient, self.value, &other.gradient);
        product
    }
}
