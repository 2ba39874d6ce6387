//! Takes a frame's audio fingerprint: the signs of its bands' differences over frequency and time, as in Haitsma and
//! Kalker's method.
//!
//! A copy keeps its original's fingerprints whatever its level, tone colour and phase, so they match where
//! waveforms cannot be compared.

use crate::{
    dsp::{
        TINY, fast,
        lanes::{Bins, LANES},
    },
    engine::level::memory,
};

/// Bands 50 Hz wide, from 200 Hz to 3.4 kHz, and the groups that hold them.
pub const BANDS: usize = 64;
pub const GROUPS: usize = 1 + 2 * BANDS / LANES;
/// Hops from one fingerprint to the next: 20 ms.
pub const STEP_HOPS: usize = 2;
/// Bands 60 dB under their frame are left flat.
const FLOOR: f32 = 1e-6;
/// A band is compared with its last syllable.
const KEEP: f32 = memory(0.09 / STEP_HOPS as f32);
/// Steps after which it has forgotten how it began.
pub const SETTLING_STEPS: usize = 20;
/// In octaves of power: a larger change counts for no more.
const LARGEST_CHANGE: f32 = 3.0;
/// The deviation of one step's [`similarity`] by chance, with what its neighbours repeat of it.
pub const CHANCE_DEVIATION: f32 = 10.0;
/// Chance reaches this sum of [`evidence`] once in 8,000 tries (Wald's bound), and scraps of an echo in a second.
pub const ENOUGH: f32 = 300.0;

#[derive(Clone, Copy)]
pub struct Fingerprint {
    /// By band: how much it has risen over its neighbours.
    pub changes: [f32; BANDS],
    pub power: f32,
}

impl Fingerprint {
    pub const SILENT: Self = Self { changes: [0.0; BANDS], power: 0.0 };

    /// The signs alone, which are enough for a search through hours.
    pub fn bits(&self) -> u64 {
        self.changes.iter().fold(0, |bits, &change| bits << 1 | u64::from(change > 0.0))
    }
}

#[derive(Clone)]
pub struct Fingerprinter {
    usual: [f32; BANDS],
}

impl Fingerprinter {
    pub const NEW: Self = Self { usual: [0.0; BANDS] };

    /// The fingerprint of the next step's spectrum.
    pub fn fingerprint(&mut self, spectrum: &[Bins; GROUPS]) -> Fingerprint {
        let powers = spectrum.map(|bins| bins.power().0);
        let powers = &powers.as_flattened()[LANES..];
        let power = powers.iter().sum::<f32>();
        if power == 0.0 {
            *self = Self::NEW;
            return Fingerprint::SILENT;
        }
        let levels: [f32; BANDS] =
            std::array::from_fn(|band| fast::log2(powers[2 * band] + powers[2 * band + 1] + FLOOR * power + TINY));
        let changes = std::array::from_fn(|band| {
            // Less its neighbours, which leaves the harmonics and drops loudness and tone colour.
            let relief = levels[band] - 0.5 * (levels[band.saturating_sub(2)] + levels[(band + 2).min(BANDS - 1)]);
            let change = relief - self.usual[band];
            self.usual[band] += (1.0 - KEEP) * change;
            fast::limit(change, LARGEST_CHANGE)
        });
        Fingerprint { changes, power }
    }
}

/// How many more bits agree than differ.
#[inline(always)]
pub fn similarity(a: u64, b: u64) -> i32 {
    BANDS as i32 - 2 * (a ^ b).count_ones() as i32
}

/// What one step says for an echo of `played` in `heard`. Scraps of one give 5 to 20, and chance a little under 0.
pub fn evidence(heard: u64, played: u64) -> f32 {
    /// A step counts by how far its similarity is over this.
    const PAR: f32 = 1.5;
    /// No similarity counts for more than this, so that one shared vowel is not enough.
    const MOST_ALIKE: i32 = 24;
    if heard == 0 { 0.0 } else { similarity(heard, played).clamp(-MOST_ALIKE, MOST_ALIKE) as f32 - PAR }
}
