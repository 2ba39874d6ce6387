//! SIMD kernels over runs of samples.

use fearless_simd::{f32x8, f32x16, prelude::*};

/// Four independent sums hide the latency of a fused multiply-add.
const STRIDE: usize = 32;

/// `convolve` makes this many sums at once, so its input needs as much room past its end.
pub const CONVOLVED: usize = 64;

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

/// Adds to each of `sums` the product of `taps` with the samples of `input` from its own index on.
/// Each sum is made in the same order wherever it lies, so the result does not depend on the length.
#[inline(always)]
pub fn convolve<S: Simd>(simd: S, taps: &[f32], input: &[f32], sums: &mut [f32]) {
    const WIDE: usize = 16;
    for (block, sums) in sums.chunks_mut(CONVOLVED).enumerate() {
        let input = &input[block * CONVOLVED..][..taps.len() + CONVOLVED - 1];
        let mut parts = [f32x16::splat(simd, 0.0); CONVOLVED / WIDE];
        for (&tap, samples) in taps.iter().zip(input.array_windows::<CONVOLVED>()) {
            for (part, samples) in parts.iter_mut().zip(samples.as_chunks::<WIDE>().0) {
                *part = f32x16::from_slice(simd, samples).mul_add(f32x16::splat(simd, tap), *part);
            }
        }
        let parts = parts.map(|part| part.to_array());
        sums.iter_mut().zip(parts.as_flattened()).for_each(|(sum, part)| *sum += part);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};

    #[test]
    fn convolve_matches_dot_at_every_place() {
        let mut random = fastrand::Rng::with_seed(1);
        let input: Vec<f32> = (0..400).map(|_| random.f32() - 0.5).collect();
        for length in [1, 63, 64, 130] {
            let (taps, mut sums) = (&input[300..], vec![1.0; length]);
            dispatch!(Level::new(), simd => {
                convolve(simd, taps, &input, &mut sums);
                assert!(sums.iter().zip(input.windows(100)).all(|(sum, part)| (sum - 1.0 - dot(simd, taps, part)).abs() < 1e-5));
            });
        }
    }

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
