//! SIMD kernels over runs of samples.

use fearless_simd::{f32x8, prelude::*};

/// Four independent sums hide the latency of a fused multiply-add.
const STRIDE: usize = 32;

/// The sum of the products of two slices of one length.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [f32x8::splat(simd, 0.0); STRIDE / 8];
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<STRIDE>(), b.as_chunks::<STRIDE>());
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for (part, sum) in sums.iter_mut().enumerate() {
            let span = part * 8..part * 8 + 8;
            *sum = f32x8::from_slice(simd, &a[span.clone()]).mul_add(f32x8::from_slice(simd, &b[span]), *sum);
        }
    }
    let mut total = ((sums[0] + sums[1]) + (sums[2] + sums[3])).reduce_sum();
    for (a, b) in a_rest.iter().zip(b_rest) {
        total += a * b;
    }
    total
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};

    #[test]
    fn dot_matches_a_plain_sum_at_every_length() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in 0..200 {
            let mut draw = || (0..length).map(|_| random.f32() - 0.5).collect::<Vec<_>>();
            let (a, b) = (draw(), draw());
            let plain: f32 = a.iter().zip(&b).map(|(a, b)| a * b).sum();
            for level in [Level::baseline(), Level::new()] {
                assert!((dispatch!(level, simd => dot(simd, &a, &b)) - plain).abs() < 1e-5);
            }
        }
    }
}
