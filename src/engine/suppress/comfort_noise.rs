//! Comfort noise: it stands in for the room's tone wherever the suppressor takes that out with the echo.
//!
//! This makes it white. [`room_tone`](super::room_tone) measures the colour and the level that it is to have, and
//! [`spectral`](super::spectral) decides how much of that is missing from each frame.

use crate::dsp::lanes::{Bins, LANES, Lanes};

/// Phases for the noise are drawn from a table with an entry for each value of a random byte.
const PHASES: usize = 1 << u8::BITS;

/// Spectra of unit size and random phase. The same frame always gets the same noise.
pub struct ComfortNoise(Vec<Bins>);

impl ComfortNoise {
    /// Frames of unrelated noise overlap-add to less power than a real sound's would.
    pub const GAIN: f32 = 1.6;

    pub fn new() -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        let draw = |_| {
            let angles: [f32; LANES] = std::array::from_fn(|_| random.f32() * std::f32::consts::TAU);
            Bins { re: Lanes(angles.map(f32::cos)), im: Lanes(angles.map(f32::sin)) }
        };
        Self((0..PHASES).map(draw).collect())
    }

    pub fn frame(&self, frame: i64, channel: usize) -> impl Iterator<Item = Bins> {
        let mut random = fastrand::Rng::with_seed((frame as u64).wrapping_mul(2).wrapping_add(channel as u64));
        std::iter::repeat_with(move || self.0[usize::from(random.u8(..))])
    }
}
