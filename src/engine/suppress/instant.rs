//! The suppressor of Live mode: one gain for the whole spectrum, with no latency.
//!
//! The learner's frames are 40 ms old, so they give only the ratio of residual to echo and whether
//! a voice is under way. A voice's first samples are protected by a limit on how much may be
//! taken out: never much more than the residual itself.

use super::{residual::Residual, tone::Noise};
use crate::{
    dsp::{TINY, bank::Bank, lanes::Bins, overlap::Overlap, smooth},
    engine::geometry::Geometry,
};

/// How many times the expected residual is assumed while nobody near talks.
const DEPTH: f32 = 16.0;
/// The share of that in the second after someone has.
const AFTER_TALK: f32 = 0.05;
/// What is wanted, and the room's tone, count this many times over against cutting.
const MARGIN: f32 = 4.0;
/// No sample loses more than this many times the assumed residual's amplitude.
const LIMIT: f32 = 1.5;
/// The time constants, in seconds, of the powers and of the gain's fall.
const POWER_SECONDS: f64 = 0.004;
const TAIL_SECONDS: f64 = 0.035;
const CLOSING_SECONDS: f64 = 0.005;

pub struct InstantSuppressor {
    power_keep: f32,
    tail_keep: f32,
    closing_keep: f32,
    /// The assumed residual over the echo, for this hop. 0 turns the suppressor off.
    share: f32,
    tone_power: f32,
    error_power: f32,
    echo_power: f32,
    echo_tail: f32,
    cut: f32,
    tone: Overlap,
    spectrum: Vec<Bins>,
}

impl InstantSuppressor {
    pub fn new(geometry: &Geometry) -> Self {
        let keep = |seconds: f64| (-1.0 / (seconds * geometry.rate)).exp() as f32;
        Self {
            power_keep: keep(POWER_SECONDS),
            tail_keep: keep(TAIL_SECONDS),
            closing_keep: keep(CLOSING_SECONDS),
            share: 0.0,
            tone_power: 0.0,
            error_power: 0.0,
            echo_power: 0.0,
            echo_tail: 0.0,
            cut: 0.0,
            tone: Overlap::new(geometry.hop),
            spectrum: vec![Bins::ZERO; geometry.groups],
        }
    }

    pub fn begin_hop(
        &mut self,
        bank: &mut Bank,
        residual: &Residual,
        strength: f32,
        noise: impl Iterator<Item = Bins>,
    ) {
        let ratio = residual.share_left();
        self.share = strength
            * DEPTH
            * ratio
            * (1.0 - residual.voice()).powi(2)
            * if residual.has_talker() { AFTER_TALK } else { 1.0 };
        let needed = self.share > 0.0;
        if needed {
            for (group, (bins, noise)) in self.spectrum.iter_mut().zip(noise).enumerate() {
                *bins = noise * (residual.tone().bands(group).sqrt() * Noise::GAIN);
            }
        }
        self.tone.advance(bank, needed.then_some(&self.spectrum));
        let tone = self.tone.complete();
        self.tone_power = tone.iter().map(|sample| sample * sample).sum::<f32>() / tone.len() as f32;
    }

    /// Adds what is suppressed to `removed`, which holds the echo from `offset` in the hop.
    pub fn process(&mut self, microphone: &[f32], offset: usize, removed: &mut [f32]) {
        for ((removed, heard), tone) in removed.iter_mut().zip(microphone).zip(&self.tone.complete()[offset..]) {
            let error = heard - *removed;
            smooth(&mut self.error_power, error * error, self.power_keep);
            smooth(&mut self.echo_power, *removed * *removed, self.power_keep);
            smooth(&mut self.echo_tail, 0.0, self.tail_keep);
            self.echo_tail = self.echo_tail.max(self.echo_power);
            let left = self.share * self.echo_tail;
            let wanted = (self.error_power - left).max(self.tone_power);
            // An error that is little more than the room's tone is better left as it is.
            let over_tone = (1.0 - MARGIN * self.tone_power / (self.error_power + TINY)).max(0.0);
            let target = over_tone * left / (left + MARGIN * wanted + TINY);
            smooth(&mut self.cut, target, self.closing_keep);
            self.cut = self.cut.min(target);
            let limit = LIMIT * left.sqrt();
            *removed += (self.cut * error).max(-limit).min(limit) - self.cut * tone;
        }
    }
}
