//! Recognises an echo that moves too fast to be learned, like that of a laptop being carried about.
//!
//! Its waveform no longer follows the reference, but its level in each group still does.

use super::filter::Levels;
use crate::dsp::{TINY, smooth};

/// The groups up to 4 kHz, which every loudspeaker and codec passes.
const GROUPS: usize = 20;
/// Per frame: levels swing about their mean of the last second, and are compared over as long.
const KEEP: f32 = 0.99;
/// In nepers of power: 26 dB. A larger swing counts for no more, so that one onset cannot decide.
const LARGEST_SWING: f32 = 6.0;
/// The correlation of the swings is about 0.6 for such an echo, and 0 for two voices.
const FOLLOWS: f32 = 0.4;
/// In nepers²: added to the power of the swings, so that steady noise and a few frames prove nothing.
const DOUBT: f32 = 0.5;

#[derive(Clone, Copy, Default)]
pub struct Shadow {
    /// By group: the mean log power of the microphone and of the reference.
    means: Option<[(f32, f32); GROUPS]>,
    together: f32,
    heard: f32,
    played: f32,
}

impl Shadow {
    /// Takes each group's levels and reference power.
    pub fn observe(&mut self, levels: &[Levels], played: &[f32]) {
        let logs: [_; GROUPS] =
            std::array::from_fn(|group| ((levels[group].microphone + TINY).ln(), (played[group] + TINY).ln()));
        let swing = |log: f32, mean: &mut f32| {
            smooth(mean, log, KEEP);
            (log - *mean).clamp(-LARGEST_SWING, LARGEST_SWING)
        };
        let (mut together, mut heard, mut played) = (0.0, 0.0, 0.0);
        for (log, mean) in logs.iter().zip(self.means.get_or_insert(logs)) {
            let swings = (swing(log.0, &mut mean.0), swing(log.1, &mut mean.1));
            together += swings.0 * swings.1;
            heard += swings.0 * swings.0;
            played += swings.1 * swings.1;
        }
        smooth(&mut self.together, together / GROUPS as f32, KEEP);
        smooth(&mut self.heard, heard / GROUPS as f32, KEEP);
        smooth(&mut self.played, played / GROUPS as f32, KEEP);
    }

    /// Whether the microphone's levels have lately followed the reference's.
    pub fn follows(&self) -> bool {
        self.together > FOLLOWS * ((self.heard + DOUBT) * (self.played + DOUBT)).sqrt()
    }
}
