//! The passes over the taps that the full-band algorithms spend their time in.

use fearless_simd::{f32x8, prelude::*};

/// Filter lengths are multiples of this.
pub const STRIDE: usize = 32;

#[inline(always)]
fn load<S: Simd>(simd: S, block: &[f32; STRIDE], part: usize) -> f32x8<S> {
    f32x8::from_slice(simd, &block[part * 8..part * 8 + 8])
}

/// ĥ += Σ gains[l]·x(n - l), where x(n - l) starts at `history[l]`.
#[inline(always)]
pub fn add_rows<S: Simd>(simd: S, weights: &mut [f32], history: &[f32], gains: &[f32]) {
    for (index, block) in weights.as_chunks_mut::<STRIDE>().0.iter_mut().enumerate() {
        let mut sums = [load(simd, block, 0), load(simd, block, 1), load(simd, block, 2), load(simd, block, 3)];
        for (x, &gain) in history[index * STRIDE..].array_windows::<STRIDE>().zip(gains) {
            for (part, sum) in sums.iter_mut().enumerate() {
                *sum = load(simd, x, part).mul_add(gain, *sum);
            }
        }
        for (part, sum) in sums.iter().enumerate() {
            sum.store_slice(&mut block[part * 8..part * 8 + 8]);
        }
    }
}

/// (24) and (25) in one pass: each correlation becomes `keep` times itself plus its gain times `x`.
/// Returns the product of the two that (26) needs.
#[inline(always)]
pub fn correlate<S: Simd>(
    simd: S,
    [with_error, with_sign]: [&mut [f32]; 2],
    x: &[f32],
    keep: f32,
    gains: [f32; 2],
) -> f32 {
    let mut products = [f32x8::splat(simd, 0.0); STRIDE / 8];
    let blocks = with_error.as_chunks_mut::<STRIDE>().0.iter_mut().zip(with_sign.as_chunks_mut::<STRIDE>().0);
    for ((with_error, with_sign), x) in blocks.zip(x.as_chunks::<STRIDE>().0) {
        for (part, product) in products.iter_mut().enumerate() {
            let x = load(simd, x, part);
            let error = load(simd, with_error, part).mul_add(keep, x * gains[0]);
            let sign = load(simd, with_sign, part).mul_add(keep, x * gains[1]);
            error.store_slice(&mut with_error[part * 8..part * 8 + 8]);
            sign.store_slice(&mut with_sign[part * 8..part * 8 + 8]);
            *product = error.mul_add(sign, *product);
        }
    }
    ((products[0] + products[1]) + (products[2] + products[3])).reduce_sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};

    #[test]
    fn kernels_match_plain_loops() {
        let mut random = fastrand::Rng::with_seed(1);
        for (level, order) in (1..=8).flat_map(|order| [(Level::baseline(), order), (Level::new(), order)]) {
            let mut draw = |length: usize| (0..length).map(|_| random.f32() - 0.5).collect::<Vec<_>>();
            let (a, b, x, gains) = (draw(96), draw(96), draw(96 + order - 1), draw(order));

            let mut weights = a.clone();
            dispatch!(level, simd => add_rows(simd, &mut weights, &x, &gains));
            for tap in 0..96 {
                let plain = a[tap] + (0..order).map(|row| gains[row] * x[tap + row]).sum::<f32>();
                assert!((weights[tap] - plain).abs() < 1e-5);
            }

            let (mut first, mut second) = (a.clone(), b.clone());
            let product = dispatch!(level, simd => correlate(simd, [&mut first, &mut second], &x, 0.9, [0.3, -0.1]));
            let plain = |tap: usize| (0.9 * a[tap] + 0.3 * x[tap], 0.9 * b[tap] - 0.1 * x[tap]);
            assert!((0..96).all(|tap| (first[tap] - plain(tap).0).abs() + (second[tap] - plain(tap).1).abs() < 1e-5));
            assert!((product - (0..96).map(|tap| plain(tap).0 * plain(tap).1).sum::<f32>()).abs() < 1e-4);
        }
    }
}
