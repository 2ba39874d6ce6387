//! A frame's print: 64 bits that say which harmonics are coming and which are going.
//!
//! A copy keeps its source's prints whatever its level, tone colour and phase, so they match where
//! waveforms cannot be compared.

use crate::dsp::{
    TINY,
    lanes::{Bins, LANES},
};

/// Bands 50 Hz wide, from 200 Hz to 3.4 kHz, and the groups that hold them.
const BANDS: usize = 64;
pub const GROUPS: usize = 1 + 2 * BANDS / LANES;
/// Hops from one print to the next: 20 ms.
pub const STEP_HOPS: usize = 2;
/// Bands 60 dB under their frame are left flat.
const FLOOR: f32 = 1e-6;

/// By band: its power over that of its neighbours, which leaves the harmonics.
type Relief = [f32; BANDS];

/// Compares each frame with the one two steps before.
#[derive(Clone)]
pub struct Printer {
    earlier: [Relief; 2],
}

impl Printer {
    pub const NEW: Self = Self { earlier: [[1.0; BANDS]; 2] };

    /// The print of the next step's spectrum, and its power.
    pub fn print(&mut self, spectrum: &[Bins; GROUPS]) -> (u64, f32) {
        let powers = spectrum.map(|bins| bins.power().0);
        let powers = &powers.as_flattened()[LANES..];
        let power = powers.iter().sum::<f32>();
        let sizes: [f32; BANDS] =
            std::array::from_fn(|band| (powers[2 * band] + powers[2 * band + 1] + FLOOR * power + TINY).sqrt());
        let relief: Relief = std::array::from_fn(|band| {
            sizes[band] / sizes[band.saturating_sub(2)] * (sizes[band] / sizes[(band + 2).min(BANDS - 1)])
        });
        let bits =
            relief.iter().zip(&self.earlier[0]).fold(0, |bits, (now, before)| bits << 1 | u64::from(now > before));
        self.earlier = [self.earlier[1], relief];
        (bits, power)
    }
}

/// How many more bits agree than differ.
#[inline(always)]
pub fn likeness(a: u64, b: u64) -> i32 {
    BANDS as i32 - 2 * (a ^ b).count_ones() as i32
}
