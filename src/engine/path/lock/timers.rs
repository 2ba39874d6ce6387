//! Counts the frames since a path last misfitted. The counts outlast the lock's states, since the filter runs on in all
//! of them.

use super::SECOND;

/// A spell of misfits is over after this many calm frames. Until then the backup path is left alone.
const CALM_FRAMES: u32 = 3 * SECOND / 2;

/// Whether the path has lately misfitted or changed. Counts are in frames of reference.
#[derive(Clone, Copy, Debug)]
pub struct MisfitTimer {
    since_last: u32,
    since_first: u32,
}

impl MisfitTimer {
    pub const NONE: Self = Self { since_last: u32::MAX, since_first: 0 };
    pub const NEW: Self = Self { since_last: 0, since_first: 0 };

    pub fn count_frame(&mut self) {
        (self.since_last, self.since_first) = (self.since_last.saturating_add(1), self.since_first.saturating_add(1));
    }

    /// Notes a misfit, and says whether it begins a new spell of them.
    pub fn note(&mut self) -> bool {
        let is_new = self.is_over();
        *self = if is_new { Self::NEW } else { Self { since_last: 0, ..*self } };
        is_new
    }

    pub fn is_over(&self) -> bool {
        self.since_last > CALM_FRAMES
    }

    pub fn is_recent(&self) -> bool {
        self.was_within(CALM_FRAMES)
    }

    pub fn was_within(&self, frames: u32) -> bool {
        self.since_last < frames
    }

    pub fn began_within(&self, frames: u32) -> bool {
        self.since_first < frames
    }
}

/// The present run of frames that fitted.
#[derive(Clone, Copy, Debug, Default)]
pub struct FittingRun {
    frames: u32,
    /// The position at which the last long run ended.
    broke_at: i64,
}

impl FittingRun {
    pub fn fits(&mut self) {
        self.frames = self.frames.saturating_add(1);
    }

    pub fn breaks(&mut self, position: i64) {
        if std::mem::take(&mut self.frames) > SECOND / 2 {
            self.broke_at = position;
        }
    }

    pub fn is_steady(&self) -> bool {
        self.frames > SECOND / 5
    }

    pub fn broke_at(&self) -> i64 {
        self.broke_at
    }
}
