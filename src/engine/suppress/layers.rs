//! The network's dense layers and activations, in SIMD.

use fearless_simd::prelude::*;

/// Outputs that are summed at once. Every layer has a multiple of this many.
const BLOCK: usize = 4;
/// Registers of sums that hide the latency of a multiply-add.
const SUMS: usize = 8;

/// Adds `inputs` times `weights`, which are by input and then output, to `outputs` in every band or bin.
#[inline(always)]
pub fn add_across<S: Simd, const PLACES: usize>(
    simd: S,
    inputs: &[[f32; PLACES]],
    weights: &[f32],
    outputs: &mut [[f32; PLACES]],
) {
    // Two registers of places for each output of a block make `SUMS`.
    let (width, wide) = (outputs.len(), S::f32s::LEN);
    for (block, outputs) in outputs.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
        for first in (0..PLACES).step_by(2 * wide) {
            let (low, high) = (first..first + wide, first + wide..first + 2 * wide);
            let mut sums = [[S::f32s::splat(simd, 0.0); 2]; BLOCK];
            for (sums, output) in sums.iter_mut().zip(&*outputs) {
                *sums =
                    [S::f32s::from_slice(simd, &output[low.clone()]), S::f32s::from_slice(simd, &output[high.clone()])];
            }
            for (input, weights) in inputs.iter().zip(weights.chunks_exact(width)) {
                let input =
                    [S::f32s::from_slice(simd, &input[low.clone()]), S::f32s::from_slice(simd, &input[high.clone()])];
                for (sums, &weight) in sums.iter_mut().zip(&weights[block * BLOCK..][..BLOCK]) {
                    *sums = [input[0].mul_add(weight, sums[0]), input[1].mul_add(weight, sums[1])];
                }
            }
            for (output, sums) in outputs.iter_mut().zip(sums) {
                sums[0].store_slice(&mut output[low.clone()]);
                sums[1].store_slice(&mut output[high.clone()]);
            }
        }
    }
}

/// Adds `inputs` times `weights`, which are by input and then output, to `outputs`: a multiple of 128.
#[inline(always)]
pub fn add<S: Simd>(simd: S, inputs: &[f32], weights: &[f32], outputs: &mut [f32]) {
    let (width, wide) = (outputs.len(), S::f32s::LEN);
    for (block, outputs) in outputs.chunks_exact_mut(SUMS * wide).enumerate() {
        let mut sums = [S::f32s::splat(simd, 0.0); SUMS];
        for (&input, weights) in inputs.iter().zip(weights.chunks_exact(width)) {
            let weights = &weights[block * SUMS * wide..][..SUMS * wide];
            for (sum, weights) in sums.iter_mut().zip(weights.chunks_exact(wide)) {
                *sum = S::f32s::from_slice(simd, weights).mul_add(input, *sum);
            }
        }
        for (output, sum) in outputs.chunks_exact_mut(wide).zip(sums) {
            (S::f32s::from_slice(simd, output) + sum).store_slice(output);
        }
    }
}

#[inline(always)]
pub fn rectify<const PLACES: usize>(values: &mut [[f32; PLACES]]) {
    values.as_flattened_mut().iter_mut().for_each(|value| *value = if *value > 0.0 { *value } else { 0.0 });
}

/// The softsign function, which runs from -1 to 1.
#[inline(always)]
pub fn soft(value: f32) -> f32 {
    value / (1.0 + value.abs())
}

#[cfg(test)]
mod tests {
    use super::{
        super::bands::{BANDS, ByBand},
        *,
    };
    use fearless_simd::{Level, dispatch};

    #[test]
    fn both_kernels_match_plain_sums() {
        let mut random = fastrand::Rng::with_seed(1);
        for level in [Level::baseline(), Level::new()] {
            let inputs: [ByBand; 7] = std::array::from_fn(|_| std::array::from_fn(|_| random.f32() - 0.5));
            let weights: Vec<f32> = (0..BANDS * 128).map(|_| random.f32() - 0.5).collect();
            let (mut in_bands, mut plain) = ([[1.0; BANDS]; 8], [1.0; 128]);
            dispatch!(level, simd => {
                add_across(simd, &inputs, &weights, &mut in_bands);
                add(simd, &inputs[0], &weights, &mut plain);
            });
            for (output, band) in (0..8).flat_map(|output| (0..BANDS).map(move |band| (output, band))) {
                let sum: f32 = (0..7).map(|input| inputs[input][band] * weights[input * 8 + output]).sum();
                assert!((in_bands[output][band] - 1.0 - sum).abs() < 1e-5);
            }
            for (output, got) in plain.iter().enumerate() {
                let sum: f32 = (0..BANDS).map(|input| inputs[0][input] * weights[input * 128 + output]).sum();
                assert!((got - 1.0 - sum).abs() < 1e-5);
            }
        }
    }
}
