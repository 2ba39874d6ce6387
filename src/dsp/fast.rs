//! Logarithms and powers that the compiler can run on many numbers at once, to about five digits.

/// Of a positive, normal number.
#[inline(always)]
pub fn log2(value: f32) -> f32 {
    /// The bits of √½, so that the mantissa lies evenly around 1.
    const PIVOT: i32 = 0x3F35_04F3;
    let exponent = (value.to_bits().cast_signed().wrapping_sub(PIVOT)) >> 23;
    let mantissa = f32::from_bits(value.to_bits().wrapping_sub((exponent << 23).cast_unsigned()));
    // The series of artanh.
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    exponent as f32 + ratio * (2.885_39 + square * (0.961_53 + square * 0.595_8))
}

#[inline(always)]
pub fn log10(value: f32) -> f32 {
    std::f32::consts::LOG10_2 * log2(value)
}

/// Of a number within ±100; others are taken at that limit.
#[inline(always)]
pub fn exp2(value: f32) -> f32 {
    /// Adding 1.5 × 2²³ rounds to a whole number, and leaves that in the lowest bits.
    const ROUNDER: f32 = 12_582_912.0;
    let value = limit(value, 100.0);
    let shifted = value + ROUNDER;
    let rest = value - (shifted - ROUNDER);
    let series = 1.0 + rest * (0.693_124_2 + rest * (0.240_241 + rest * (0.055_906_4 + rest * 0.009_582_9)));
    f32::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 23))
}

#[inline(always)]
pub fn sigmoid(value: f32) -> f32 {
    1.0 / (1.0 + exp2(-std::f32::consts::LOG2_E * value))
}

/// `value`, but within ±`most`. NaN becomes the lower limit.
#[inline(always)]
pub fn limit(value: f32, most: f32) -> f32 {
    let value = if value > -most { value } else { -most };
    if value < most { value } else { most }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_match_the_exact_functions() {
        let mut random = fastrand::Rng::with_seed(1);
        for exponent in (0..10_000).map(|_| 160.0 * (random.f32() - 0.5)) {
            assert!((exp2(exponent) / exponent.exp2() - 1.0).abs() < 2e-5, "{exponent}");
            assert!((log2(exponent.exp2()) - exponent).abs() < 2e-5, "{exponent}");
        }
        assert_eq!((log2(1.0), exp2(0.0), limit(f32::NAN, 2.0)), (0.0, 1.0, -2.0));
    }
}
