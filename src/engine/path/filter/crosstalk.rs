//! A double-talk detector for a reference that holds a copy of the near voice.
//!
//! That voice then correlates with the reference as an echo would, and must teach the filter nothing.

use super::Levels;
use crate::{
    dsp::TINY,
    engine::{geometry::TONAL_GROUPS, level::FAINT_GROUP},
};

/// A frame this many times louder than its expected echo is the near voice.
const LOUDER: f32 = 2.5;
/// So many frames after it count as the near voice too, since they hold its tail.
const TAIL_FRAMES: u32 = 40;
/// A frame of which the filter leaves less than this share is echo alone, however loud.
const ECHO_ALONE: f32 = 0.35;
/// A frame whose groups up to 4 kHz correlate with the estimate by this is an echo that has grown louder.
const ALIKE: f32 = 0.75;

#[derive(Clone, Copy, Default)]
pub struct CrosstalkDetector {
    frames_left: u32,
    is_alike: bool,
}

impl CrosstalkDetector {
    pub fn is_under_way(&self) -> bool {
        self.frames_left > 0
    }

    /// Whether a frame of the power `heard` must be left out, after one whose echo had the power `expected`.
    pub fn bars(&self, heard: f32, expected: f32) -> bool {
        self.is_under_way() || (heard > LOUDER * expected && !self.is_alike)
    }

    /// The echo is expected to have at least the power `known`.
    #[inline(always)]
    pub fn observe(&mut self, levels: &[Levels], known: f32, has_crosstalk: bool) {
        if !has_crosstalk {
            *self = Self::default();
            return;
        }
        let (total, mut sum, mut weights) = (Levels::total(levels), 0.0, TINY);
        for Levels { microphone, echo, error, .. } in &levels[..TONAL_GROUPS] {
            let weight = echo / (echo + FAINT_GROUP * total.echo + TINY);
            sum += weight * 0.5 * (microphone + echo - error) / (microphone.sqrt() * echo.sqrt() + TINY);
            weights += weight;
        }
        self.is_alike = sum > ALIKE * weights;
        self.frames_left = match self.frames_left {
            _ if self.is_alike || total.error < ECHO_ALONE * total.microphone => 0,
            _ if total.microphone > LOUDER * (total.echo + total.residual).max(known) => TAIL_FRAMES,
            frames => frames.saturating_sub(1),
        };
    }
}
