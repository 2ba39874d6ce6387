//! Eight neighbouring bands at a time, with real and imaginary parts in separate arrays.

use fearless_simd::{f32x8, prelude::*};
use std::ops::{Add, Div, Mul, Sub};

/// Bands in a group: one AVX register, or two on NEON and SSE.
pub const LANES: usize = 8;

/// One real number for each band of a group.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(32))]
pub struct Lanes(pub [f32; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);
    /// Each lane's own number.
    pub const RAMP: Self = Self([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);

    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        for lane in 0..LANES {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.zip(self, |a, _| a.sqrt())
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f32x8<S> {
        f32x8::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(vector: f32x8<S>) -> Self {
        Self(vector.to_array())
    }
}

macro_rules! lane_by_lane {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f32::$method)
            }
        }
        impl $name<f32> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.zip(Self::splat(other), f32::$method)
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

/// One complex number for each band of a group. A spectrum is a slice of these.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub struct Bins {
    pub re: Lanes,
    pub im: Lanes,
}

impl Bins {
    pub const ZERO: Self = Self { re: Lanes::ZERO, im: Lanes::ZERO };

    /// Of size 1, to about five digits.
    #[inline(always)]
    pub fn turned_by(radians: Lanes) -> Self {
        /// The series holds for a sixteenth of the angle, which is then doubled four times.
        const HALVINGS: u32 = 4;
        let turns = radians * (1.0 / std::f32::consts::TAU);
        let angle = (turns - turns.zip(turns, |turns, _| turns.round_ties_even()))
            * (std::f32::consts::TAU / (1 << HALVINGS) as f32);
        let square = angle * angle;
        let small = Self {
            re: square * (square * (1.0 / 24.0) - 0.5) + 1.0,
            im: angle * (square * (square * (1.0 / 120.0) - 1.0 / 6.0) + 1.0),
        };
        (0..HALVINGS).fold(small, |turn, _| turn.times(turn))
    }

    #[inline(always)]
    pub fn power(self) -> Lanes {
        self.re * self.re + self.im * self.im
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }

    /// `self` times the conjugate of `other`.
    #[inline(always)]
    pub fn correlate(self, other: Self) -> Self {
        Self { re: self.re * other.re + self.im * other.im, im: self.im * other.re - self.re * other.im }
    }
}

impl Add for Bins {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Sub for Bins {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<Factor: Copy> Mul<Factor> for Bins
where
    Lanes: Mul<Factor, Output = Lanes>,
{
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: Factor) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }
}

/// `exp(j·k·radians_per_band)` for each band `k`, group after group.
#[inline(always)]
pub fn turns(radians_per_band: f64) -> impl Iterator<Item = Bins> {
    let phasor = |bands: f32| ((f64::from(bands) * radians_per_band) as f32).sin_cos();
    let first = Lanes::RAMP.0.map(phasor);
    let first = Bins { re: Lanes(first.map(|(_, cos)| cos)), im: Lanes(first.map(|(sin, _)| sin)) };
    let (sin, cos) = phasor(LANES as f32);
    let stride = Bins { re: Lanes::splat(cos), im: Lanes::splat(sin) };
    std::iter::successors(Some(first), move |turn| Some(turn.times(stride)))
}

/// Multiplies `spectrum` by [`turns`]: a shift in time.
#[inline(always)]
pub fn rotate(spectrum: &mut [Bins], radians_per_band: f64) {
    for (bins, turn) in spectrum.iter_mut().zip(turns(radians_per_band)) {
        *bins = bins.times(turn);
    }
}
