//! What the tests share.

pub(crate) use crate::random::Random;

impl Random {
    pub fn column(&mut self, length: usize, value: impl Fn(f64) -> f64) -> Vec<f64> {
        (0..length).map(|_| value(self.next())).collect()
    }
}

#[track_caller]
pub(crate) fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance * (1.0 + expected.abs()),
        "{actual} is not {expected}"
    );
}
