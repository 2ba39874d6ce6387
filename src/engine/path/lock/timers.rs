//! Counts the frames since a path last misfitted. The counts outlast the lock's states, since the filter runs on in all
//! of them.

use super::SECOND;

/// A spell of misfits is over after this many calm frames. Until then the backup path is left alone.
const CALM_FRAMES: u32 = 3 * SECOND / 2;

/// The frames of reference since the path last misfitted or changed, if it has.
#[derive(Clone, Copy, Debug)]
pub struct MisfitTimer(Option<u32>);

impl MisfitTimer {
    pub const NONE: Self = Self(None);
    pub const NEW: Self = Self(Some(0));

    pub fn count_frame(&mut self) {
        self.0 = self.0.and_then(|frames| frames.checked_add(1));
    }

    /// Notes a misfit, and says whether it begins a new spell of them.
    pub fn note(&mut self) -> bool {
        !std::mem::replace(self, Self::NEW).is_recent()
    }

    pub fn is_recent(&self) -> bool {
        self.was_within(CALM_FRAMES + 1)
    }

    pub fn was_within(&self, frames: u32) -> bool {
        self.0.is_some_and(|since| since < frames)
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
