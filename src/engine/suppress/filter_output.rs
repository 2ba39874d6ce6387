//! What the suppressor is given of one frame: the filter's spectra, and what the diarization knows.

use super::ByBand;
use crate::{dsp::lanes::Bins, engine::path::Unknown};

/// Where the gains will be used. Each use has its own last layers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OutputMode {
    Studio,
    Live,
    Offline,
}

/// What the diarization knows of a frame. A stream knows only its level over the bleed.
#[derive(Clone, Copy, Default)]
pub struct DiarizationHints {
    /// Whether the reference hears this track too.
    pub shares_room: bool,
    /// 1 in a turn of the track's own talker, -1 while only others talk, and otherwise 0.
    pub turn: f32,
    /// In bels: the track's level over the bleed that the other tracks' levels explain, or 0 if that is unknown.
    pub over_bleed: ByBand,
}

/// One frame of one channel, as the filter left it. Spectra and powers are by group.
pub struct FilterOutput<'a> {
    pub microphone: &'a [Bins],
    pub echo: &'a [Bins],
    pub is_subtracted: bool,
    /// Whether the newest frames show the estimate to be off.
    pub misfits: bool,
    /// Whether the echo can no longer be learned, whatever the filter did before.
    pub is_incoherent: bool,
    /// From 0 for a path that stands still to 1 for one that keeps moving.
    pub variability: f32,
    pub unknown: Unknown,
    /// The reference whose direct sound falls in this frame, and the power of that about 20 ms on.
    pub reference: &'a [Bins],
    pub ahead: &'a [f32],
    /// The reference whose direct sound the gains will meet. Only in Live mode is it a later one.
    pub coming: &'a [Bins],
    /// The power that the filter expects to have left, and that of the room's tone.
    pub residual: &'a [f32],
    pub tone: &'a [f32],
    /// In Live mode: the power of the error's last few milliseconds, which the frame's window all but hides.
    pub latest: &'a [f32],
    pub hints: DiarizationHints,
}

impl FilterOutput<'_> {
    /// The share of the echo that is subtracted.
    #[inline(always)]
    pub fn subtracted(&self) -> f32 {
        f32::from(self.is_subtracted)
    }
}
