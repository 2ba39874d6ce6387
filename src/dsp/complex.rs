//! A group's complex numbers in SIMD registers.
//!
//! The compiler vectorises [`Bins`] by itself, but badly where a loop ends in a sum over the lanes. Those loops use
//! this.

use super::lanes::{Bins, Lanes};
use fearless_simd::{f32x8, prelude::*};
use std::ops::{Add, Sub};

#[derive(Clone, Copy)]
pub struct Complex<S: Simd> {
    pub re: f32x8<S>,
    pub im: f32x8<S>,
}

impl Bins {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Complex<S> {
        Complex { re: self.re.load(simd), im: self.im.load(simd) }
    }
}

impl<S: Simd> Complex<S> {
    /// With `value` as both parts of every number.
    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        Self { re: f32x8::splat(simd, value), im: f32x8::splat(simd, value) }
    }

    #[inline(always)]
    pub fn store(self) -> Bins {
        Bins { re: Lanes::store(self.re), im: Lanes::store(self.im) }
    }

    #[inline(always)]
    pub fn power(self) -> f32x8<S> {
        self.re.mul_add(self.re, self.im * self.im)
    }

    /// `self` times the conjugate of `other`.
    #[inline(always)]
    pub fn correlate(self, other: Self) -> Self {
        Self { re: self.re.mul_add(other.re, self.im * other.im), im: self.im.mul_sub(other.re, self.re * other.im) }
    }

    #[inline(always)]
    pub fn scaled(self, factor: impl SimdInto<f32x8<S>, S>) -> Self {
        let factor = factor.simd_into(self.re.simd);
        Self { re: self.re * factor, im: self.im * factor }
    }
}

impl<S: Simd> Add for Complex<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for Complex<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};

    #[test]
    fn it_matches_the_plain_arithmetic() {
        let mut random = fastrand::Rng::with_seed(1);
        for level in [Level::baseline(), Level::new()] {
            let [a, b, c, d] = [(); 4].map(|()| Lanes(std::array::from_fn(|_| random.f32() - 0.5)));
            let (x, y) = (Bins { re: a, im: b }, Bins { re: c, im: d });
            let (mixed, power) = dispatch!(level, simd => {
                let (x, y) = (x.load(simd), y.load(simd));
                ((x.correlate(y).scaled(3.0) + x - y).store(), x.power().reduce_sum())
            });
            assert!((mixed - (x.correlate(y) * 3.0 + x - y)).power().sum() < 1e-11);
            assert!((power - x.power().sum()).abs() < 1e-5);
        }
    }
}
