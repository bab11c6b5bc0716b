//! A seeded stream of random numbers, apart from the caller's.

/// Steele, Lea and Flood's SplitMix64.
pub(crate) struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// Uniform between 0 and 1.
    pub fn next(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        (((z ^ (z >> 31)) >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    }

    /// Standard normal numbers, by Marsaglia's polar method.
    pub fn fill_normal(&mut self, out: &mut [f64]) {
        for pair in out.chunks_mut(2) {
            let (point, square) = loop {
                let point = [(); 2].map(|()| 2.0 * self.next() - 1.0);
                let square = point[0] * point[0] + point[1] * point[1];
                if square < 1.0 {
                    break (point, square);
                }
            };
            let factor = (-2.0 * square.ln() / square).sqrt();
            pair.iter_mut().zip(point).for_each(|(out, x)| *out = factor * x);
        }
    }
}
