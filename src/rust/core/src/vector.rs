//! Small loops that the compiler turns into vector instructions.

/// Runs `work` compiled for the widest instructions that this processor has.
/// Only code that is inlined into the closure profits.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Like `vectorised`, with a copy of `$work` for each common value of a size, so that loops unroll.
macro_rules! unrolled {
    ($name:ident = $size:expr, [$($common:literal)*], $work:expr) => {
        match $size {
            $($common => $crate::vector::vectorised(#[inline(always)] || { let $name = $common; $work }),)*
            $name => $crate::vector::vectorised(#[inline(always)] || $work),
        }
    };
}
pub(crate) use unrolled;

/// Asks for a value to be brought into the cache, if there is any.
#[inline(always)]
pub(crate) fn prefetch<T>(value: Option<&T>) {
    #[cfg(target_arch = "x86_64")]
    if let Some(value) = value {
        use std::arch::x86_64::{_mm_prefetch, _MM_HINT_T1};
        // SAFETY: a hint reads nothing, and every such processor knows it.
        unsafe { _mm_prefetch(std::ptr::from_ref(value).cast(), _MM_HINT_T1) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}

/// `y += a x`, over the shorter of the two.
#[inline(always)]
pub(crate) fn axpy(y: &mut [f64], a: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += a * x;
    }
}

/// `axpy` for a few values, whose count is known when it is compiled. Each group is read before
/// it is written, or the compiler would take the values one by one, in case the two overlap.
#[inline(always)]
pub(crate) fn axpy_few(y: &mut [f64], a: f64, x: &[f64]) {
    #[inline(always)]
    fn groups<const N: usize>(y: &mut [f64], a: f64, x: &[f64]) -> usize {
        for (y, x) in y.chunks_exact_mut(N).zip(x.chunks_exact(N)) {
            let sums: [f64; N] = std::array::from_fn(|k| y[k] + a * x[k]);
            y.copy_from_slice(&sums);
        }
        x.len() / N * N
    }
    let y = &mut y[..x.len()];
    let done = groups::<4>(y, a, x);
    let done = done + groups::<2>(&mut y[done..], a, &x[done..]);
    groups::<1>(&mut y[done..], a, &x[done..]);
}

/// The inner product, over the shorter of the two.
#[inline(always)]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    let n = x.len().min(y.len());
    let (xs, ys) = (x[..n].chunks_exact(4), y[..n].chunks_exact(4));
    let rest = xs.remainder().iter().zip(ys.remainder());
    let rest: f64 = rest.map(|(x, y)| x * y).sum();
    // Four separate sums, because floating-point addition may not be reordered.
    let mut lanes = [0.0; 4];
    for (x, y) in xs.zip(ys) {
        for k in 0..4 {
            lanes[k] += x[k] * y[k];
        }
    }
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) + rest
}

#[inline(always)]
pub(crate) fn sum(x: &[f64]) -> f64 {
    let (fours, mut lanes) = (x.chunks_exact(4), [0.0; 4]);
    let rest: f64 = fours.remainder().iter().sum();
    fours.for_each(|four| axpy(&mut lanes, 1.0, four));
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) + rest
}

pub(crate) fn largest_magnitude(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |m, v| m.max(v.abs()))
}
