//! Applies the network's gains to the frame that they were made for, and keeps the room's tone.

use super::{
    features::{BANDS, FINE_GROUPS, Scene, groups_of},
    network::Gains,
    tone::{Noise, Tone},
};
use crate::dsp::{
    TINY,
    lanes::{Bins, Lanes},
};

/// In a group this many times over the room's tone, the tone is lost in what is left of the echo.
const ALL_ECHO: f32 = 10.0;

/// The room's tone stays. Far over it, what is left is all echo, and noise stands in for it.
/// Returns the tone's share of the `error`'s power, and the share of the tone that is faked.
#[inline(always)]
pub fn tone_in(room: f32, error: f32) -> (f32, f32) {
    let share = (room / (error + TINY)).min(1.0);
    (share, (1.0 - ALL_ECHO * share).max(0.0))
}

/// Writes all that is to be taken out of the microphone: the echo's estimate, and what is suppressed.
#[inline(always)]
pub fn remove(scene: &Scene, gains: &Gains, tone: &Tone, mut noise: impl Iterator<Item = Bins>, removed: &mut [Bins]) {
    for band in 0..BANDS {
        for (group, noise) in groups_of(band, removed.len()).zip(&mut noise) {
            let gain = if group < FINE_GROUPS { gains.by_bin[group] } else { Lanes::splat(gains.by_band[band]) };
            let error = scene.error(group);
            let power = error.power();
            let (tone_share, faked) = tone_in(gains.tone[band] * tone.power()[group], power.sum());
            if tone_share >= 1.0 || gain == Lanes::splat(1.0) {
                removed[group] = scene.echo[group] * f32::from(scene.believed);
                continue;
            }
            let gain = gain.max(Lanes::splat((tone_share * (1.0 - faked)).sqrt()));
            let missing = (tone.bands(group) * gains.tone[band] - power * gain * gain).max(Lanes::ZERO)
                * (Lanes::splat(1.0) - gain)
                * faked;
            removed[group] = scene.microphone[group] - error * gain - noise * (missing.sqrt() * Noise::GAIN);
        }
    }
}
