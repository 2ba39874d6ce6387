//! Estimates the first 64 ms of an echo path, as a matched filter. That is far sharper than a plain correlation, and
//! knows how loud the echo should be.

use super::frames::{self, Frame, GROUPS, Pairing, SILENT, SIZE, Spectrum};
use crate::dsp::{
    TINY,
    lanes::{LANES, Lanes},
};

/// A right lag reaches about this share of a perfect match, since frames are short and rooms long.
pub const PAR: f32 = 0.45;

/// A group's bands, and overlapping frames, repeat each other: this many count as news.
const BANDS_OF_NEWS: f32 = 2.0;

pub struct Template {
    pub response: Spectrum,
}

/// One frame of the microphone against the echo that the template expects.
pub struct TemplateFit {
    /// The cross-spectrum, in which each group counts alike unless another sound covers it.
    pub cross: Spectrum,
    /// What the real parts would sum to if the match were perfect, plain and times the square of the frequency.
    pub due: f32,
    pub sharpness: f32,
}

/// In radians per sample.
pub fn frequencies(group: usize) -> Lanes {
    (Lanes::RAMP + (group * LANES) as f32) * (std::f32::consts::TAU / SIZE as f32)
}

impl Template {
    /// Estimates the response from `places`: the indices of frames, each with its lag.
    pub fn new(pairing: &Pairing, places: impl Iterator<Item = (usize, f64)>) -> Self {
        let (mut sums, mut played_sums) = (SILENT, [Lanes::ZERO; GROUPS]);
        for (frame, lag) in places {
            let Some((heard, played)) = pairing.pair(frame, frames::partition_of(lag)) else { continue };
            let mut cross: Spectrum = std::array::from_fn(|group| heard.bins[group].correlate(played.bins[group]));
            frames::centre(&mut cross, lag);
            for group in 0..GROUPS {
                // Each group counts alike, unless the microphone has more in it than the reference.
                let weight = 1.0
                    / ((heard.powers[group] + pairing.heard.floor).sqrt()
                        * (played.powers[group] + pairing.floor).sqrt());
                let weight = weight * weight * (played.powers[group] + pairing.floor);
                sums[group] = sums[group] + cross[group] * weight;
                played_sums[group] = played_sums[group] + played.bins[group].power() * weight;
            }
        }
        let response = |group: usize| {
            // A band that was hardly played leans on its group.
            sums[group] * (Lanes::splat(1.0) / (played_sums[group] + 0.01 * played_sums[group].sum() + TINY))
        };
        Self { response: std::array::from_fn(response) }
    }

    pub fn compare(&self, (heard, played): (&Frame, &Frame), floor: f32) -> TemplateFit {
        let mut found = TemplateFit { cross: SILENT, due: 0.0, sharpness: 0.0 };
        for (group, cross) in found.cross.iter_mut().enumerate() {
            let echo = played.bins[group].times(self.response[group]);
            let (powers, radians) = (echo.power(), frequencies(group));
            let weight = BANDS_OF_NEWS / (heard.powers[group] + powers.sum() + floor);
            *cross = heard.bins[group].correlate(echo) * weight;
            found.due += powers.sum() * weight;
            found.sharpness += (powers * radians * radians).sum() * weight;
        }
        found
    }

    /// Compares one frame at `lag`, with the cross-spectrum turned so that an echo there has no phase.
    pub fn compare_at(&self, pairing: &Pairing, frame: usize, lag: f64) -> Option<TemplateFit> {
        let mut found = self.compare(pairing.pair(frame, frames::partition_of(lag))?, pairing.heard.floor);
        frames::centre(&mut found.cross, lag);
        Some(found)
    }
}

impl TemplateFit {
    /// The evidence for an echo at the lag that it was turned to: about the log of its odds.
    pub fn score(&self) -> f32 {
        2.0 * (self.cross.iter().map(|bins| bins.re.sum()).sum::<f32>() - PAR * self.due)
    }
}
