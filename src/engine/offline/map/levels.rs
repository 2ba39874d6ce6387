//! Stores a whole track's powers in a few bands, by step, and estimates their noise floor.

use crate::{
    dsp::{ByStep, around},
    engine::{
        diarization::{BANDS, Bands, Envelope},
        level::noise_floor,
    },
};
use std::{array::from_fn, ops::Range};

/// The noise floor in each band of `steps`.
pub fn noise_floors(steps: &[Bands]) -> Bands {
    from_fn(|band| noise_floor(steps.iter().map(|bands| bands[band])))
}

/// The mean of each step and its neighbours.
pub fn smoothed(steps: &[Bands]) -> Vec<Bands> {
    (0..steps.len())
        .map(|step| from_fn(|band| around(steps, step, 1).iter().map(|bands| bands[band]).sum::<f32>() / 3.0))
        .collect()
}

/// Only the upper half of each number is kept, which is right to 0.03 dB.
#[derive(Clone, Default)]
pub struct BandLevels(Vec<[u16; BANDS]>);

impl Extend<Bands> for BandLevels {
    fn extend<Steps: IntoIterator<Item = Bands>>(&mut self, steps: Steps) {
        self.0.extend(steps.into_iter().map(|bands| bands.map(|power| (power.to_bits() >> 16) as u16)));
    }
}

impl BandLevels {
    pub fn steps(&self) -> i64 {
        self.0.len() as i64
    }

    /// The powers at `step`. Beyond either end there is silence.
    pub fn at(&self, step: i64) -> Bands {
        self.0.at(step).map_or([0.0; BANDS], |halves| halves.map(|half| f32::from_bits(u32::from(half) << 16)))
    }

    pub fn envelopes(&self, steps: Range<i64>) -> impl Iterator<Item = Envelope> {
        /// A tail has fallen by 30 dB after this many steps.
        const TAIL_STEPS: usize = 20;
        let envelopes = (steps.start - TAIL_STEPS as i64..steps.end).scan(Envelope::default(), |envelope, step| {
            *envelope = envelope.then(self.at(step));
            Some(*envelope)
        });
        envelopes.skip(TAIL_STEPS)
    }

    /// The most that a copy of the track can hold at `step`, which may be early by one.
    pub fn with_tail(&self, step: i64) -> Bands {
        self.envelopes(step + 1..step + 2).next().unwrap_or_default().with_tail
    }
}
