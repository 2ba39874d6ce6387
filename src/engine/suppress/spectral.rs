//! Applies the network's gains as a spectral mask, and adds comfort noise where that takes the room's tone.

use super::{
    bands::{BANDS, FINE_GROUPS, groups_of},
    comfort_noise::ComfortNoise,
    filter_output::FilterOutput,
    network::Gains,
    room_tone::RoomTone,
};
use crate::dsp::{
    TINY,
    lanes::{Bins, LANES, Lanes},
};
use fearless_simd::{f32x8, prelude::*};

/// In a group this many times over the room's tone, the tone is lost in what is left of the echo.
const ALL_ECHO: f32 = 10.0;

/// What becomes of one group's error.
#[derive(Clone, Copy)]
pub struct Cut {
    pub gain: Lanes,
    /// The size of the noise that stands in for the room's tone.
    pub fill: Lanes,
}

/// Shows `visit` each group in turn, with the share of its echo that is subtracted, and its cut unless what is left
/// stays whole.
#[inline(always)]
pub fn each_cut<S: Simd>(
    simd: S,
    output: &FilterOutput,
    gains: &Gains,
    tone: &RoomTone,
    mut visit: impl FnMut(usize, f32, Option<Cut>),
) {
    for band in 0..BANDS {
        let subtracted = output.subtracted() * gains.echo[band];
        let own_share = gains.tone[band].max(gains.least_tone * tone.certainty());
        for group in groups_of(band, output.echo.len()) {
            let gain = if group < FINE_GROUPS {
                f32x8::from_slice(simd, &gains.by_bin[group * LANES..][..LANES])
            } else {
                f32x8::splat(simd, gains.by_band[band])
            };
            let power =
                (output.microphone[group].load(simd) - output.echo[group].load(simd).scaled(subtracted)).power();
            let tone_share = own_share * tone.power()[group] / (power.reduce_sum() + TINY);
            if tone_share >= 1.0 || gain.simd_eq(1.0).all_true() {
                visit(group, subtracted, None);
                continue;
            }
            // The room's tone stays. Far over it, what is left is all echo, and noise stands in for it.
            let faked = (1.0 - ALL_ECHO * tone_share).max(0.0);
            let gain = gain.max((tone_share * (1.0 - faked)).sqrt());
            let missing = (tone.bands(simd, group) * own_share - power * gain * gain).max(0.0)
                * (f32x8::splat(simd, 1.0) - gain)
                * faked;
            visit(
                group,
                subtracted,
                Some(Cut { gain: Lanes::store(gain), fill: Lanes::store(missing.sqrt() * ComfortNoise::GAIN) }),
            );
        }
    }
}

/// Writes all that is to be taken out of the microphone: the echo's estimate, and what is suppressed.
#[inline(always)]
pub fn remove<S: Simd>(
    simd: S,
    output: &FilterOutput,
    gains: &Gains,
    tone: &RoomTone,
    mut noise: impl Iterator<Item = Bins>,
    removed: &mut [Bins],
) {
    each_cut(
        simd,
        output,
        gains,
        tone,
        #[inline(always)]
        |group, subtracted, cut| {
            let (heard, echo) = (output.microphone[group], output.echo[group] * subtracted);
            removed[group] = match cut.zip(noise.next()) {
                Some((cut, noise)) => heard - (heard - echo) * cut.gain - noise * cut.fill,
                None => echo,
            };
        },
    );
}
