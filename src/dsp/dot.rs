//! SIMD kernels over runs of samples.

use fearless_simd::{f32x8, prelude::*};

/// Four independent sums hide the latency of a fused multiply-add.
const STRIDE: usize = 32;

/// `convolve` makes up to this many sums at once, so its input needs as much room past its end.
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

/// Fills `output` with the products of `taps`, whose number is a multiple of 8, with `input` from every `factor`th
/// sample on.
#[inline(always)]
pub fn decimate<S: Simd>(simd: S, taps: &[f32], input: &[f32], factor: usize, output: &mut [f32]) {
    /// Outputs that share each load of the taps.
    const TOGETHER: usize = 4;
    for (block, output) in output.chunks_mut(TOGETHER).enumerate() {
        let mut sums = [f32x8::splat(simd, 0.0); TOGETHER];
        let inputs: [&[[f32; 8]]; TOGETHER] = std::array::from_fn(|index| {
            input[(block * TOGETHER + index.min(output.len() - 1)) * factor..][..taps.len()].as_chunks().0
        });
        for (index, taps) in taps.as_chunks::<8>().0.iter().enumerate() {
            for (sum, input) in sums.iter_mut().zip(inputs) {
                *sum = f32x8::load_array_ref(simd, &input[index]).mul_add(f32x8::load_array_ref(simd, taps), *sum);
            }
        }
        let totals = [sums[0].reduce_sum(), sums[1].reduce_sum(), sums[2].reduce_sum(), sums[3].reduce_sum()];
        output.iter_mut().zip(totals).for_each(|(sample, total)| *sample = total);
    }
}

/// Adds to each of `sums` the product of `taps` with the samples of `input` from its own index on.
/// Each sum is made in the same order wherever it lies, so the result does not depend on the length.
#[inline(always)]
pub fn convolve<S: Simd>(simd: S, taps: &[f32], input: &[f32], sums: &mut [f32]) {
    /// Registers of sums. There are two sets, for the even and the odd taps, which hides a multiply-add's latency.
    const PARTS: usize = 4;
    let wide = S::f32s::LEN;
    let whole = taps.len() / wide * wide;
    for (block, sums) in sums.chunks_mut(PARTS * wide).enumerate() {
        let input = &input[block * PARTS * wide..][..taps.len() + PARTS * wide - 1];
        let mut parts = [[S::f32s::splat(simd, 0.0); PARTS]; 2];
        // Taps that lie a register apart meet the same samples, so each load serves every part in turn.
        for phase in (0..wide).step_by(2).take(whole) {
            let mut held = [[S::f32s::splat(simd, 0.0); PARTS]; 2];
            for (odd, held) in held.iter_mut().enumerate() {
                for (part, held) in held[1..].iter_mut().enumerate() {
                    *held = S::f32s::from_slice(simd, &input[phase + odd + part * wide..][..wide]);
                }
            }
            let newest = input[phase + (PARTS - 1) * wide..].windows(wide + 1).step_by(wide);
            for (taps, newest) in taps.chunks_exact(wide).zip(newest) {
                for (odd, (parts, held)) in parts.iter_mut().zip(&mut held).enumerate() {
                    *held = [held[1], held[2], held[3], S::f32s::from_slice(simd, &newest[odd..odd + wide])];
                    for (part, samples) in parts.iter_mut().zip(*held) {
                        *part = samples.mul_add(taps[phase + odd], *part);
                    }
                }
            }
        }
        for (index, &tap) in taps.iter().enumerate().skip(whole) {
            for (part, samples) in parts[0].iter_mut().zip(input[index..].chunks_exact(wide)) {
                *part = S::f32s::from_slice(simd, samples).mul_add(tap, *part);
            }
        }
        let mut totals = [0.0; CONVOLVED];
        for (part, totals) in totals.chunks_exact_mut(wide).take(PARTS).enumerate() {
            (parts[0][part] + parts[1][part]).store_slice(totals);
        }
        sums.iter_mut().zip(totals).for_each(|(sum, total)| *sum += total);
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
        for (level, length) in
            [1, 63, 64, 130].into_iter().flat_map(|length| [(Level::baseline(), length), (Level::new(), length)])
        {
            let (taps, mut sums) = (&input[300..], vec![1.0; length]);
            dispatch!(level, simd => {
                convolve(simd, taps, &input, &mut sums);
                assert!(sums.iter().zip(input.windows(100)).all(|(sum, part)| (sum - 1.0 - dot(simd, taps, part)).abs() < 1e-5));
            });
        }
    }

    #[test]
    fn decimate_matches_dot() {
        let mut random = fastrand::Rng::with_seed(1);
        let input: Vec<f32> = (0..400).map(|_| random.f32() - 0.5).collect();
        for (factor, length) in [(1, 1), (4, 8), (6, 31)] {
            let (taps, mut output) = (&input[360..], vec![1.0; length]);
            dispatch!(Level::new(), simd => {
                decimate(simd, taps, &input, factor, &mut output);
                assert!(output.iter().zip(input.windows(40).step_by(factor)).all(|(got, part)| (got - dot(simd, taps, part)).abs() < 1e-5));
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
