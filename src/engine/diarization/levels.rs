//! Measures a track's power in a few wide bands every 20 ms, and the reverberation that a room would add to it.

use crate::{
    dsp::lanes::Bins,
    engine::{fingerprint::STEP_HOPS, level::LONG_TAIL_KEEP},
};
use std::array::from_fn;

/// Bands 400 Hz wide, from 200 Hz to 3.4 kHz.
pub const BANDS: usize = 8;

pub type Bands = [f32; BANDS];

/// `spectrum` begins at 0 Hz.
pub fn bands_of(spectrum: &[Bins]) -> Bands {
    from_fn(|band| (spectrum[1 + 2 * band].power() + spectrum[2 + 2 * band].power()).sum())
}

/// The band that holds this group of a spectrum, or is nearest to it.
pub fn band_of(group: usize) -> usize {
    (group.saturating_sub(1) / 2).min(BANDS - 1)
}

/// A track's band powers in one step of 20 ms.
#[derive(Clone, Copy, Debug, Default)]
pub struct Envelope {
    pub now: Bands,
    /// The most that a copy of the track could hold now, if it were as loud and had come through a room.
    pub with_tail: Bands,
}

impl Envelope {
    /// The next step, which has these powers.
    pub fn then(&self, now: Bands) -> Self {
        Self {
            now,
            with_tail: from_fn(|band| now[band].max(LONG_TAIL_KEEP.powi(STEP_HOPS as i32) * self.with_tail[band])),
        }
    }
}
