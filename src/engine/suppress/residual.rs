//! How much echo is left after the filter, and whether a near voice is over it.
//!
//! What is left is the filter's own expected residual, plus a learned share of the echo in the
//! same group (codec noise, the late tail), plus a learned share of the whole echo (distortion,
//! which spreads across the spectrum).

use super::tone::Tone;
use crate::{
    dsp::{TINY, lanes::Bins, smooth},
    engine::{
        geometry::{AUDIBLE_GROUPS, Geometry},
        path::{Estimate, Levels},
    },
};

/// The groups up to 4 kHz decide whether there is a voice.
const VOICE_GROUPS: usize = 20;
/// A group this many times over what is expected is evidence of a voice.
const VOICE_MARGIN: f32 = 8.0;
/// The first group counts for at most this many times what is expected, too little to start a
/// talker: every voice has harmonics above it, and a bass note's echo need not.
const BASS_MARGIN: f32 = VOICE_MARGIN / 2.0;
/// The mean log excess at which the voice is certain.
const VOICE_KNEE: f32 = 0.15;
/// Per frame.
const VOICE_HOLD: f32 = 0.85;
const TAIL_HOLD: f32 = 0.75;
/// Per frame, in nepers: the shares settle on an upper quantile.
const SHARE_RISE: f32 = 0.09;
const SHARE_FALL: f32 = 0.03;
/// How much of the rise remains while someone is talking.
const RISE_WITH_TALKER: f32 = 0.03;
/// An error over this share of the echo is more than a loudspeaker's distortion: someone is talking.
const BEYOND_DISTORTION: f32 = 0.3;
/// So is an error this many times what is expected: a burst of distortion stays under it.
const BURST: f32 = 50.0;
/// That holds where this share of the echo is expected to be left. A cleaner echo has smaller bursts.
const DISTORTED: f32 = 0.005;
/// So are this many groups whose error is over their echo, and the second figure times what is expected.
const UNCOVERED_GROUPS: u32 = 3;
const UNCOVERED: f32 = 300.0;
/// They are taken to go on for this many frames.
const TALKER_HOLD: u32 = 100;
/// With nobody talking, at least this share of the error counts as echo.
const UNFORESEEN_SHARE: f32 = 0.5;
/// The filter's own figure is believed up to this many times the error.
const OVER_ERROR: f32 = 4.0;
/// The ranges of the shares: -50 to 0 dB, and -90 to -20 dB.
const OWN_SHARES: (f32, f32) = (1e-5, 1.0);
const SPREAD_SHARES: (f32, f32) = (1e-9, 1e-2);

#[derive(Clone, Copy)]
struct Group {
    /// The echo estimate's power, with a tail.
    echo: f32,
    own_share: f32,
    spread_share: f32,
}

impl Group {
    const NEW: Self = Self { echo: 0.0, own_share: 0.03, spread_share: 1e-5 };
}

/// What is expected in one group at one frame.
#[derive(Clone, Copy, Default)]
pub struct Left {
    /// How much of the filter's expected residual the error bears out.
    pub of_linear: f32,
    /// The power of the rest.
    pub nonlinear: f32,
}

pub struct Residual {
    groups: Vec<Group>,
    tone: Tone,
    left: Vec<Left>,
    /// From 0 for echo alone to 1 for a certain voice.
    voice: f32,
    /// Over all groups: the power left, and that of the echo with its tail.
    total_left: f32,
    total_echo: f32,
    talker_frames: u32,
}

impl Residual {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            groups: vec![Group::NEW; geometry.groups],
            tone: Tone::new(geometry.groups),
            left: vec![Left::default(); geometry.groups],
            voice: 0.0,
            total_left: 0.0,
            total_echo: 0.0,
            talker_frames: 0,
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.groups.copy_from_slice(&other.groups);
        self.tone.copy_from(&other.tone);
        (self.voice, self.talker_frames) = (other.voice, other.talker_frames);
    }

    pub fn tone(&self) -> &Tone {
        &self.tone
    }

    pub fn left(&self, group: usize) -> Left {
        self.left[group]
    }

    pub fn voice(&self) -> f32 {
        self.voice
    }

    /// The power left over that of the echo.
    pub fn share_left(&self) -> f32 {
        (self.total_left / (self.total_echo + TINY)).min(1.0)
    }

    /// Whether someone near has clearly talked within the last second.
    pub fn has_talker(&self) -> bool {
        self.talker_frames > 0
    }

    /// Listens for the room's tone in a frame that stands for `frames` frames.
    #[inline(always)]
    pub fn hear_tone(&mut self, microphone: &[Bins], echo: Option<&Estimate>, frames: u32) {
        self.tone.observe(
            frames,
            echo.map_or(microphone.len().min(AUDIBLE_GROUPS), |estimate| estimate.echo.len()),
            |group| match echo {
                Some(Estimate { echo, levels, .. }) if levels[group].error < levels[group].microphone => {
                    (microphone[group] - echo[group]).power()
                }
                _ => microphone[group].power(),
            },
        );
    }

    /// A frame with no echo in it.
    pub fn rest(&mut self) {
        if self.total_echo > 0.0 {
            self.groups.iter_mut().for_each(|group| group.echo = 0.0);
        }
        (self.total_left, self.total_echo) = (0.0, 0.0);
    }

    #[inline(always)]
    pub fn observe(&mut self, levels: &[Levels]) {
        self.total_echo = 0.0;
        for (group, levels) in self.groups.iter_mut().zip(levels) {
            group.echo = levels.echo.max(TAIL_HOLD * group.echo).max(TINY);
            self.total_echo += group.echo;
        }
        self.total_left = 0.0;
        for ((group, left), levels) in self.groups.iter().zip(&mut self.left).zip(levels) {
            let linear = levels.residual.min(OVER_ERROR * levels.error);
            let nonlinear = group.own_share * group.echo + group.spread_share * self.total_echo;
            *left = Left { of_linear: linear / (levels.residual + TINY), nonlinear };
            self.total_left += linear + nonlinear;
        }
        self.listen_for_voice(levels);
        self.learn_shares(levels);
    }

    #[inline(always)]
    fn listen_for_voice(&mut self, levels: &[Levels]) {
        let (mut excess, mut error, mut expected) = (1.0_f32, 0.0, 0.0);
        let mut uncovered = 0;
        let groups = levels.iter().zip(&self.left).zip(self.tone.power()).take(VOICE_GROUPS);
        for (group, ((levels, left), tone)) in groups.enumerate() {
            let here = left.of_linear * levels.residual + left.nonlinear + tone + TINY;
            excess *= (levels.error / (VOICE_MARGIN * here)).max(1.0);
            uncovered += u32::from(levels.error > (UNCOVERED * here).max(levels.echo));
            let is_bass_alone = group == 0 && !self.has_talker();
            error += if is_bass_alone { levels.error.min(BASS_MARGIN * here) } else { levels.error };
            expected += here;
        }
        let beyond_distortion = error > BEYOND_DISTORTION * self.total_echo;
        let burst = (BURST * expected / (DISTORTED * self.total_echo)).clamp(VOICE_MARGIN, BURST);
        let is_talking =
            uncovered >= UNCOVERED_GROUPS || error > expected * if beyond_distortion { VOICE_MARGIN } else { burst };
        self.talker_frames = if is_talking { TALKER_HOLD } else { self.talker_frames.saturating_sub(1) };
        if self.has_talker() || beyond_distortion {
            let evidence = (excess.ln() / (VOICE_GROUPS as f32 * VOICE_KNEE)).min(1.0);
            smooth(&mut self.voice, 0.0, VOICE_HOLD);
            self.voice = self.voice.max(evidence);
        } else {
            // Nobody is talking, so whatever is left is echo, foreseen or not.
            self.voice = 0.0;
            for (left, levels) in self.left.iter_mut().zip(levels) {
                left.nonlinear = left.nonlinear.max(UNFORESEEN_SHARE * levels.error.min(self.total_echo));
            }
        }
    }

    #[inline(always)]
    fn learn_shares(&mut self, levels: &[Levels]) {
        /// Each share answers for its part of what is expected. When the error is this many times
        /// that, each answers for at least the second figure, or a tiny share would never grow.
        const SHORTFALL: (f32, f32) = (4.0, 0.3);
        /// A share is judged only while its echo is this many times the room's tone.
        const AUDIBLE: (f32, f32) = (10.0, 1000.0);
        let rise = SHARE_RISE * if self.has_talker() { RISE_WITH_TALKER } else { 1.0 };
        for ((group, levels), &tone) in self.groups.iter_mut().zip(levels).zip(self.tone.power()) {
            let (own, spread) = (group.own_share * group.echo, group.spread_share * self.total_echo);
            let expected = own + spread + tone;
            let nudge = if levels.error > expected + tone { rise } else { -SHARE_FALL };
            let least = if levels.error > SHORTFALL.0 * expected { SHORTFALL.1 } else { 0.0 };
            let factor =
                |part: f32, audible: bool| if audible { 1.0 + nudge * (part / expected).max(least) } else { 1.0 };
            group.own_share =
                (group.own_share * factor(own, group.echo > AUDIBLE.0 * tone)).clamp(OWN_SHARES.0, OWN_SHARES.1);
            group.spread_share = (group.spread_share * factor(spread, self.total_echo > AUDIBLE.1 * tone))
                .clamp(SPREAD_SHARES.0, SPREAD_SHARES.1);
        }
    }
}
