//! A residual-echo gate: mutes a track while all that it holds is what a filter has left of another's talker.
//!
//! Cancelling with that residue would put a faint copy of the talker into their own microphone.

use crate::{
    dsp::{TINY, smooth},
    engine::{
        geometry::{SPEECH_GROUPS, SYLLABLE_HOPS},
        level::{falling, hold_peak, memory},
        path::Levels,
    },
};

/// An error this many times the expected residue is the track's own sound.
const MARGIN: f32 = 6.0;
/// The track's own sound opens the gate from 11 dB under the copy's recent peak. A codec's noise stays lower.
const OPENING_SHARE: f32 = 0.08;
/// An open gate stays open for a sound down to 23 dB under that peak, and for a syllable after it.
const HOLDING_SHARE: f32 = 5e-3;
/// The residue's tail, and the copy's peak.
const TAIL_KEEP: f32 = falling(125.0);
const PEAK_KEEP: f32 = memory(0.2);
/// The residue's share of the copy before any is measured: -15 dB.
const FIRST_SHARE: f32 = 0.03;
/// The residue's share of the copy lies between -30 dB and -5 dB.
const LEAST_SHARE: f32 = 1e-3;
const MOST_SHARE: f32 = 0.3;
/// Per frame: the ratios by which a share rises and falls, so that it settles on an upper quantile.
const SHARE_RISE: f32 = 1.06;
const SHARE_FALL: f32 = 0.97;
/// Shares are learned while the filter leaves less than this of the whole track.
const COPY_ALONE: f32 = 0.25;
/// All those shares are of a copy that came through a room. One that was made in a computer leaves this much of that
/// residue: -15 dB.
const DIGITAL_RESIDUE: f32 = 0.03;

#[derive(Clone)]
pub struct Gate {
    /// What the copy's power counts for.
    weight: f32,
    /// By group: the copy's power with a tail, and the share of it that the filter leaves.
    copies: [f32; SPEECH_GROUPS],
    shares: [f32; SPEECH_GROUPS],
    peak: f32,
    open_frames: u32,
    own_share: f32,
}

impl Gate {
    /// A gate for a copy that came through a room.
    pub const NEW: Self = Self {
        weight: 1.0,
        copies: [0.0; SPEECH_GROUPS],
        shares: [FIRST_SHARE; SPEECH_GROUPS],
        peak: 0.0,
        open_frames: 0,
        own_share: 0.0,
    };

    /// A gate for a copy that `is_digital`, or not.
    pub fn new(is_digital: bool) -> Self {
        Self { weight: if is_digital { DIGITAL_RESIDUE } else { 1.0 }, ..Self::NEW }
    }

    /// The track's own sound in the last frame, over the copy's recent peak.
    pub fn own_share(&self) -> f32 {
        self.own_share
    }

    /// Takes a frame's levels, and whether the estimate is subtracted. Says whether the track may pass.
    pub fn admits(&mut self, levels: &[Levels], is_subtracted: bool) -> bool {
        let levels = &levels[..levels.len().min(SPEECH_GROUPS)];
        let (total, mut own) = (Levels::total(levels), 0.0);
        for ((copy, share), levels) in self.copies.iter_mut().zip(&mut self.shares).zip(levels) {
            hold_peak(copy, levels.echo, TAIL_KEEP);
            let (left, residue) = if is_subtracted {
                (levels.error, self.weight * *share * *copy)
            } else {
                (levels.microphone, *copy / 2.0)
            };
            own += (left - MARGIN * (residue + levels.residual)).max(0.0);
            if total.error < self.weight * COPY_ALONE * total.microphone {
                let nudge = if levels.error > self.weight * *share * *copy { SHARE_RISE } else { SHARE_FALL };
                *share = (*share * nudge).clamp(LEAST_SHARE, MOST_SHARE);
            }
        }
        let copy = self.copies.iter().sum::<f32>() + total.residual;
        smooth(&mut self.peak, 0.0, PEAK_KEEP);
        self.peak = self.peak.max(self.weight * copy.min(total.microphone));
        self.own_share = own / (self.peak + TINY);
        let notable = if self.open_frames == 0 { OPENING_SHARE } else { HOLDING_SHARE };
        self.open_frames = if own > notable * self.peak { SYLLABLE_HOPS } else { self.open_frames.saturating_sub(1) };
        self.open_frames > 0 || copy < COPY_ALONE * total.microphone
    }
}
