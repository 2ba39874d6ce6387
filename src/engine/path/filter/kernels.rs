//! The two passes over a group's taps, where most of the engine's time goes.

use crate::{
    dsp::lanes::{Bins, Lanes},
    engine::path::frames::Ring,
};
use fearless_simd::{f32x8, f32x16, prelude::*};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tap {
    pub weight: Bins,
    /// The expected |h - ĥ|².
    pub uncertainty: Lanes,
}

/// The echo at `frame`, xᵀĥ of (3), and the power expected to be left, Σ uncertainty·|x|².
#[inline(always)]
pub fn predict<S: Simd>(simd: S, taps: &[Tap], ring: &Ring, frame: i64) -> (Bins, Lanes) {
    // There is one set of sums for the even taps and one for the odd, which hides a multiply-add's latency.
    let [mut even, mut odd] = [[f32x16::splat(simd, 0.0); 3]; 2];
    let (pairs, rest) = taps.as_chunks::<2>();
    for (pair, [first, second]) in pairs.iter().enumerate() {
        add_tap(simd, first, ring.at(frame - 2 * pair as i64), &mut even);
        add_tap(simd, second, ring.at(frame - 2 * pair as i64 - 1), &mut odd);
    }
    if let [last] = rest {
        add_tap(simd, last, ring.at(frame - 2 * pairs.len() as i64), &mut even);
    }
    let ((re_re, re_im), (im_re, im_im)) = ((even[0] + odd[0]).split(), (even[1] + odd[1]).split());
    let (of_re, of_im) = (even[2] + odd[2]).split();
    (Bins { re: Lanes::store(re_re - im_im), im: Lanes::store(re_im + im_re) }, Lanes::store(of_re + of_im))
}

/// Adds `x` times the tap's real part, `x` times its imaginary part, and `x` squared times its uncertainty. Each sum
/// has the real part of `x` in its lower half, and the imaginary part in its upper.
#[inline(always)]
fn add_tap<S: Simd>(simd: S, tap: &Tap, x: &Bins, [by_re, by_im, residual]: &mut [f32x16<S>; 3]) {
    let x = x.re.load(simd).combine(x.im.load(simd));
    let (h_re, h_im, uncertainty) = (tap.weight.re.load(simd), tap.weight.im.load(simd), tap.uncertainty.load(simd));
    *by_re = h_re.combine(h_re).mul_add(x, *by_re);
    *by_im = h_im.combine(h_im).mul_add(x, *by_im);
    *residual = uncertainty.combine(uncertainty).mul_add(x * x, *residual);
}

/// One row of the update: its frame, and μ·sgn(e) over the row's norm.
#[derive(Clone, Copy, Default)]
pub struct Row {
    pub frame: i64,
    pub push: Bins,
}

/// How the uncertainty moves in one update.
#[derive(Clone, Copy)]
pub struct Ageing {
    /// Each tap's uncertainty falls by the share `learned × uncertainty × |x|²`.
    pub learned: Lanes,
    /// Each tap's uncertainty rises by this share of its power.
    pub process_noise: f32,
}

/// (8), with each tap's step in proportion to its uncertainty. The first row ages the uncertainty.
#[inline(always)]
pub fn update<S: Simd>(simd: S, taps: &mut [Tap], ring: &Ring, rows: &[Row], ageing: Ageing) {
    // A fixed count keeps the common orders' rows in registers.
    match *rows {
        [first] => update_rows(simd, taps, ring, &[first], ageing),
        [first, second] => update_rows(simd, taps, ring, &[first, second], ageing),
        _ => update_rows(simd, taps, ring, rows, ageing),
    }
}

#[inline(always)]
fn update_rows<S: Simd>(simd: S, taps: &mut [Tap], ring: &Ring, rows: &[Row], ageing: Ageing) {
    let Some((first, others)) = rows.split_first() else { return };
    let (learned, process_noise) = (ageing.learned.load(simd), f32x8::splat(simd, ageing.process_noise));
    for (age, tap) in taps.iter_mut().enumerate() {
        let x = ring.at(first.frame - age as i64);
        let (x_re, x_im) = (x.re.load(simd), x.im.load(simd));
        let (push_re, push_im) = (first.push.re.load(simd), first.push.im.load(simd));
        let x_power = x_re.mul_add(x_re, x_im * x_im);
        let mut move_re = x_re.mul_add(push_re, x_im * push_im);
        let mut move_im = x_re.mul_sub(push_im, x_im * push_re);
        for row in others {
            let x = ring.at(row.frame - age as i64);
            let (x_re, x_im) = (x.re.load(simd), x.im.load(simd));
            let (push_re, push_im) = (row.push.re.load(simd), row.push.im.load(simd));
            move_re = x_re.mul_add(push_re, x_im.mul_add(push_im, move_re));
            move_im = x_re.mul_add(push_im, (-x_im).mul_add(push_re, move_im));
        }
        let uncertainty = tap.uncertainty.load(simd);
        let h_re = uncertainty.mul_add(move_re, tap.weight.re.load(simd));
        let h_im = uncertainty.mul_add(move_im, tap.weight.im.load(simd));
        let shrunk = (-(uncertainty * x_power * learned)).mul_add(uncertainty, uncertainty);
        tap.weight = Bins { re: Lanes::store(h_re), im: Lanes::store(h_im) };
        tap.uncertainty = Lanes::store(process_noise.mul_add(h_re.mul_add(h_re, h_im * h_im), shrunk));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fastrand::Rng;
    use fearless_simd::{Level, dispatch};
    use num_complex::Complex32;

    fn lanes(random: &mut Rng) -> Lanes {
        Lanes(std::array::from_fn(|_| random.f32()))
    }

    fn bins(random: &mut Rng) -> Bins {
        Bins { re: lanes(random) - 0.5, im: lanes(random) - 0.5 }
    }

    fn complex(bins: &Bins, lane: usize) -> Complex32 {
        Complex32::new(bins.re.0[lane], bins.im.0[lane])
    }

    fn case(random: &mut Rng) -> (Vec<Tap>, Ring, i64) {
        let mut ring = Ring::SILENT;
        (0..64).for_each(|frame| ring.set(frame, bins(random)));
        let taps = (0..random.usize(1..=32)).map(|_| Tap { weight: bins(random), uncertainty: lanes(random) });
        (taps.collect(), ring, random.i64(-500..500))
    }

    #[test]
    fn predict_matches_plain_complex_arithmetic() {
        let mut random = Rng::with_seed(1);
        for level in [Level::baseline(), Level::new()].repeat(20) {
            let (taps, ring, frame) = case(&mut random);
            let (echo, residual) = dispatch!(level, simd => predict(simd, &taps, &ring, frame));
            for lane in 0..8 {
                let pairs = || taps.iter().zip(0..).map(|(tap, age)| (tap, complex(ring.at(frame - age), lane)));
                let plain_echo: Complex32 = pairs().map(|(tap, x)| complex(&tap.weight, lane) * x).sum();
                let plain_residual: f32 = pairs().map(|(tap, x)| tap.uncertainty.0[lane] * x.norm_sqr()).sum();
                assert!((complex(&echo, lane) - plain_echo).norm() < 1e-5);
                assert!((residual.0[lane] - plain_residual).abs() < 1e-5);
            }
        }
    }

    #[test]
    fn update_matches_plain_complex_arithmetic_at_every_order() {
        let mut random = Rng::with_seed(2);
        for (level, order) in (1..=8).flat_map(|order| [(Level::baseline(), order), (Level::new(), order)]) {
            let (before, ring, frame) = case(&mut random);
            let rows: Vec<_> = (0..order).map(|row| Row { frame: frame - row, push: bins(&mut random) }).collect();
            let ageing = Ageing { learned: lanes(&mut random), process_noise: random.f32() };
            let mut after = before.clone();
            dispatch!(level, simd => update(simd, &mut after, &ring, &rows, ageing));
            for ((old, new), age) in before.iter().zip(&after).zip(0..) {
                for lane in 0..8 {
                    let x = |frame: i64| complex(ring.at(frame - age), lane);
                    let u = old.uncertainty.0[lane];
                    let push: Complex32 = rows.iter().map(|row| x(row.frame).conj() * complex(&row.push, lane)).sum();
                    let weight = complex(&old.weight, lane) + u * push;
                    let uncertainty = u * (1.0 - ageing.learned.0[lane] * u * x(frame).norm_sqr())
                        + ageing.process_noise * weight.norm_sqr();
                    assert!((complex(&new.weight, lane) - weight).norm() < 1e-5);
                    assert!((new.uncertainty.0[lane] - uncertainty).abs() < 1e-5);
                }
            }
        }
    }
}
