//! `exp`, `log` and rounding without calls or branches, so that loops over them become vector
//! instructions. They use no fused operation, and give the same bits on every processor.

use std::f64::consts::{LOG2_E, SQRT_2};

/// Adding this leaves a whole number in the last bits.
const SHIFT: f64 = (3u64 << 51) as f64;
/// `log 2` in two parts, the first so short that its multiples are exact.
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];

/// The nearest whole number, for `|x|` up to 2e15.
#[inline(always)]
pub(crate) fn nearest(x: f64) -> f64 {
    (x + SHIFT) - SHIFT
}

/// `2^k` and `exp(r) - 1`, where `x = k log 2 + r`.
#[inline(always)]
fn reduce(x: f64) -> (f64, f64) {
    let held = x.clamp(-708.0, 709.0);
    let shifted = held * LOG2_E + SHIFT;
    let k = shifted - SHIFT;
    let r = (held - k * LN_2[0]) - k * LN_2[1];
    // Taylor's series to the 13th power, in two halves that do not wait for each other.
    let square = r * r;
    let half = |factorials: [f64; 6]| factorials.iter().fold(0.0, |sum, x| sum * square + 1.0 / x);
    let even = half([479_001_600.0, 3_628_800.0, 40_320.0, 720.0, 24.0, 2.0]);
    let odd = half([6_227_020_800.0, 39_916_800.0, 362_880.0, 5_040.0, 120.0, 6.0]);
    let power = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    let power = if x < -708.0 { 0.0 } else { power };
    (power, if x > 709.0 { f64::INFINITY } else { r + square * (even + r * odd) })
}

/// Zero below -708, and infinite above 709.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let (power, rest) = reduce(x);
    power * (1.0 + rest)
}

#[inline(always)]
pub(crate) fn exp_m1(x: f64) -> f64 {
    let (power, rest) = reduce(x);
    power * rest + (power - 1.0)
}

/// For finite numbers. Minus infinity below the smallest normal one, and for NaN.
#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    let fraction = f64::from_bits(x.to_bits() & ((1 << 52) - 1) | 1f64.to_bits());
    let k = f64::from_bits((x.to_bits() >> 52) | SHIFT.to_bits()) - (SHIFT + 1023.0);
    let (k, fraction) = if fraction > SQRT_2 { (k + 1.0, fraction / 2.0) } else { (k, fraction) };
    // Twice the series of atanh.
    let z = (fraction - 1.0) / (fraction + 1.0);
    let odds = [19.0, 17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0];
    let series = odds.iter().fold(0.0, |sum, odd: &f64| sum * (z * z) + 2.0 / odd);
    if x >= f64::MIN_POSITIVE {
        k * LN_2[0] + (z * series + k * LN_2[1])
    } else {
        f64::NEG_INFINITY
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn they_agree_with_the_standard_library_to_the_last_digits() {
        for scale in [1e-9, 1e-3, 1.0, 30.0, 1400.0] {
            for x in Random::new(1).column(20_000, |r| scale * (r - 0.5)) {
                let pairs =
                    [(exp(x), x.exp()), (exp_m1(x), x.exp_m1()), (ln(x.exp()), x.exp().ln())];
                for (ours, theirs) in pairs {
                    assert!((ours - theirs).abs() <= 1e-15 * theirs.abs(), "{x}");
                }
                assert_eq!(nearest(x), x.round());
            }
        }
    }

    #[test]
    fn the_ends_of_the_range_do_not_wrap_round() {
        assert_eq!([exp(-1e9), exp(f64::NEG_INFINITY), exp_m1(-1e9)], [0.0, 0.0, -1.0]);
        assert_eq!([exp(710.0), exp_m1(f64::INFINITY), -ln(0.0), -ln(-1.0)], [f64::INFINITY; 4]);
        assert!(exp(f64::NAN).is_nan());
    }
}
