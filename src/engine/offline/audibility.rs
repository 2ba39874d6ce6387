//! Finds where a reference's echo is masked by the microphone's noise, and so needs no filter. That is often so in the
//! reference's pauses.

use super::map::{
    levels::{BandLevels, noise_floors},
    proxy::{RATE, STEP, step_at},
};
use crate::{
    dsp::{TINY, widened},
    engine::{
        diarization::{BANDS, Bands},
        level::OVER_NOISE,
    },
};
use std::ops::Range;

/// The echo of its noise goes unheard under this share of the microphone's noise, as a mean of the bands: -8 dB.
const MASKED: f32 = 0.15;
/// In steps: the filter runs from 0.2 s before a sound until 0.4 s after it, for parts too soft or too high to show.
const BEFORE: usize = 10;
const AFTER: usize = 20;

/// By step of these `seconds` of the `microphone`; empty if the echo can be heard throughout. `played_at` gives the
/// reference's levels whose echo comes at a time, and `gain` is that echo's power over theirs.
pub fn audible_steps(
    microphone: &BandLevels,
    seconds: Range<f64>,
    gain: f32,
    played_at: impl Fn(f64) -> Bands,
) -> Vec<bool> {
    let step = STEP as f64 / RATE;
    let times = (0..((seconds.end - seconds.start) / step) as usize).map(|index| seconds.start + index as f64 * step);
    let (heard, played): (Vec<Bands>, Vec<Bands>) =
        times.map(|time| (microphone.at(step_at(time)), played_at(time))).unzip();
    let (tone, hiss) = (noise_floors(&heard), noise_floors(&played));
    let over_tone = (0..BANDS).map(|band| gain * hiss[band] / (tone[band] + TINY)).sum::<f32>() / BANDS as f32;
    if over_tone > MASKED {
        return Vec::new();
    }
    widened(&played, BEFORE, AFTER, |bands| bands.iter().zip(hiss).any(|(&power, hiss)| power > OVER_NOISE * hiss))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::array::from_fn;

    /// Of ten seconds with a tone of power 1, whose reference has a word in one band from 4 to 5 s.
    fn audible(hiss: f32) -> Vec<bool> {
        let mut microphone = BandLevels::default();
        microphone.extend([[1.0; BANDS]; 500]);
        let played_at = |time| from_fn(|band| if band == 2 && (4.0..5.0).contains(&time) { 1e3 } else { hiss });
        audible_steps(&microphone, 0.0..10.0, 0.5, played_at)
    }

    #[test]
    fn a_pause_is_skipped_only_if_the_room_s_tone_hides_its_echo() {
        let steps = audible(0.1);
        assert_eq!([100, 195, 225, 265, 300].map(|step| steps[step]), [false, true, true, true, false]);
        assert!(audible(1.0).is_empty());
    }
}
