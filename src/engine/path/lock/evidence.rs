//! What the lock is told, and what it answers. Positions and delays are in samples.

use crate::{
    dsp::line::Line,
    engine::path::delay::{peak_search::Detection, refit::RefitResult},
};

/// How the filter is doing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    /// Whether subtracting the estimate takes away more than it adds, and whether it is clearly off.
    pub helps: bool,
    pub misfits: bool,
    /// Whether anything is being removed just now, and whether the newest frame lost 6 dB.
    pub removes_some: bool,
    pub is_cancelling: bool,
    /// The microphone's power over the error's, in the newest frame.
    pub newest_reduction: f32,
    /// Over the last second or so: whether anything was removed, and the microphone's power over the error's.
    pub is_useful: bool,
    pub reduction: f32,
}

/// How things stand at an event.
#[derive(Clone, Copy, Debug, Default)]
pub struct Situation {
    /// The timing in use, held at the current frame.
    pub line: Line,
    pub fit: Fit,
    /// The timing of the backup path, if there is one.
    pub backup: Option<Line>,
    /// Whether the reference is known to hold the near voice.
    pub has_crosstalk: bool,
}

/// A frame with a reference, which was learned from.
#[derive(Clone, Copy, Debug, Default)]
pub struct Frame {
    /// Whether the reference was loud, rather than in a pause.
    pub is_played: bool,
    /// Whether much of the path was found to have changed.
    pub has_changed: bool,
    /// Whether the microphone's fingerprints follow the reference's at the delay in use.
    pub has_fingerprint_match: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Event {
    Frame(Frame),
    /// The delay may have drifted.
    Drift,
    /// What the search saw, having read as far as `at`.
    Detection {
        detection: Detection,
        at: i64,
    },
    /// The fingerprints show an echo at about this delay.
    FingerprintMatch(Line),
    Refit(RefitResult),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    /// Forget the taps, and learn from the past on this line.
    StartAt(Line),
    /// Forget the taps and the timing.
    StartOver,
    /// Take up the backup path, times `gain`, on `line`.
    Restore { line: Line, gain: f32 },
}

/// What is to be done, in the order of the fields.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Actions {
    pub renew_backup: bool,
    pub outdate_backup: bool,
    pub change: Option<Change>,
}
