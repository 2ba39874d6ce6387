//! The suppressor of Studio mode: a gain for every band of every frame.

use super::{residual::Residual, tone::Noise};
use crate::{
    dsp::{
        TINY,
        lanes::{Bins, LANES, Lanes},
    },
    engine::path::Estimate,
};

/// How many times the expected residual is assumed, with a certain voice, between its words, and with none.
const DEPTH_WITH_VOICE: f32 = 0.6;
const DEPTH_BETWEEN_WORDS: f32 = 15.0;
const DEPTH_WITHOUT: f32 = 30.0;
/// A moving path leaves more than the filter knows of: up to this many times more again.
const RESTLESS_DEPTH: f32 = 3.0;
/// How much of the (linear, other) residual lies in the reference's bands. The rest is spread over
/// the group, since a band's own figure is rough.
const SHAPED_SHARES: (f32, f32) = (0.5, 0.8);
/// The share of the last frame's output in the estimate of what is wanted.
const KEEP: f32 = 0.7;
/// A band this many times over what is assumed is let through at once.
const ONSET: f32 = 4.0;
/// In a group this many times over the room's tone, the tone is lost in what is left of the echo.
const ALL_ECHO: f32 = 10.0;
/// A group whose assumed residual is under this share of the room's tone is left as it is.
const INAUDIBLE: f32 = 0.1;

/// One frame of one channel, as the filter left it.
pub struct Frame<'a> {
    pub microphone: &'a [Bins],
    pub estimate: &'a Estimate,
    /// Whether the estimate is to be subtracted.
    pub believed: bool,
}

pub struct Suppressor {
    /// The power that each band kept in the last frame.
    kept: Vec<Lanes>,
}

impl Suppressor {
    pub fn new(groups: usize) -> Self {
        Self { kept: vec![Lanes::ZERO; groups] }
    }

    /// Writes all that is to be taken out of the microphone: the echo estimate, and what is suppressed.
    #[inline(always)]
    pub fn remove(
        &mut self,
        frame: &Frame,
        residual: &Residual,
        strength: f32,
        noise: impl Iterator<Item = Bins>,
        removed: &mut [Bins],
    ) {
        let subtracted = if frame.believed { 1.0 } else { 0.0 };
        if strength == 0.0 {
            removed.iter_mut().zip(&frame.estimate.echo).for_each(|(removed, echo)| *removed = *echo * subtracted);
            return;
        }
        let without = if residual.has_talker() { DEPTH_BETWEEN_WORDS } else { DEPTH_WITHOUT };
        let strength = strength * (1.0 + RESTLESS_DEPTH * frame.estimate.restlessness);
        let depth = strength * DEPTH_WITH_VOICE.powf(residual.voice()) * without.powf(1.0 - residual.voice());
        for (group, ((removed, kept), noise)) in removed.iter_mut().zip(&mut self.kept).zip(noise).enumerate() {
            let error = frame.microphone[group] - frame.estimate.echo[group] * subtracted;
            let (power, expected) = (error.power(), residual.left(group));
            let whole = frame.estimate.levels[group].residual * expected.of_linear + expected.nonlinear;
            if whole * depth < INAUDIBLE * residual.tone().power()[group]
                || power.sum() < residual.tone().power()[group]
            {
                (*removed, *kept) = (frame.estimate.echo[group] * subtracted, power);
                continue;
            }
            // The filter's figure shows which bands the reference has lately been in.
            let shape = frame.estimate.residual[group] + TINY;
            let (linear, nonlinear) = (shape.sum() * expected.of_linear, expected.nonlinear);
            let shaped = SHAPED_SHARES.0 * linear + SHAPED_SHARES.1 * nonlinear;
            let left = shape * (shaped / shape.sum()) + (linear + nonlinear - shaped) / LANES as f32;
            let left = left * depth + TINY;
            let over = (power - left).max(Lanes::ZERO);
            let wanted = (*kept * KEEP + over * (1.0 - KEEP)).max(power - left * ONSET);
            let gain = wanted / (wanted + left);
            *kept = gain * gain * power + TINY;
            // The room's tone stays. Far over it, what is left is all echo, and noise stands in for it.
            let tone = residual.tone().bands(group);
            let heard = power.sum() + TINY;
            let tone_share = (residual.tone().power()[group] / heard).min(1.0);
            let faked = (1.0 - ALL_ECHO * tone_share).max(0.0);
            let gain = gain.max(Lanes::splat((tone_share * (1.0 - faked)).sqrt()));
            let missing = (tone - power * gain * gain).max(Lanes::ZERO) * (Lanes::splat(1.0) - gain) * faked;
            *removed = frame.microphone[group] - error * gain - noise * (missing.sqrt() * Noise::GAIN);
        }
    }
}
