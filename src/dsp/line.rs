//! A delay that drifts.

use super::lanes::{Bins, LANES, Lanes};

/// The delay as a straight line over the position on the microphone's track, all in samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Line {
    pub position: i64,
    pub delay: f64,
    /// Samples of delay gained per sample.
    pub drift: f64,
}

impl Line {
    pub fn delay_at(&self, position: i64) -> f64 {
        self.delay + self.drift * (position - self.position) as f64
    }

    /// The same line, held at another position.
    pub fn at(&self, position: i64) -> Self {
        Self { position, delay: self.delay_at(position), drift: self.drift }
    }

    /// Stretches a reference frame about its middle, as the drift does within it.
    ///
    /// To first order that subtracts drift·jω times the spectrum of t·x(t), and a product with t
    /// is close to a difference of neighbouring bands.
    #[inline(always)]
    pub fn stretch(&self, spectrum: &mut [Bins]) {
        /// Under 20 ppm the stretch is 60 dB below the sound.
        const SLIGHTEST_DRIFT: f64 = 2e-5;
        /// Past 8 kHz the first order no longer holds at the largest drift.
        const GROUPS: usize = 40;
        /// The least-squares fit of θ by a·sin θ - b·sin 2θ under the window's power: a and b, halved.
        const NEAR_WEIGHT: f32 = 0.80;
        const FAR_WEIGHT: f32 = 0.17;
        if self.drift.abs() < SLIGHTEST_DRIFT {
            return;
        }
        let mut before = Bins::ZERO;
        for group in 0..GROUPS.min(spectrum.len() - 1) {
            let (here, after) = (spectrum[group], spectrum[group + 1]);
            let scale = (Lanes::RAMP + (group * LANES) as f32) * self.drift as f32;
            let slope = |before: Lanes, here: Lanes, after: Lanes| {
                let all = [before.0, here.0, after.0];
                let near = |by: isize| {
                    Lanes(std::array::from_fn(|lane| all.as_flattened()[(LANES + lane).wrapping_add_signed(by)]))
                };
                ((near(-1) - near(1)) * NEAR_WEIGHT + (near(-2) - near(2)) * FAR_WEIGHT) * scale
            };
            spectrum[group] =
                here + Bins { re: slope(before.re, here.re, after.re), im: slope(before.im, here.im, after.im) };
            before = here;
        }
    }
}
