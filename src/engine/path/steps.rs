//! Follows small steps in the delay, as a jitter buffer or a lost buffer makes them.
//!
//! Such a step comes before the room, so the reference's history keeps its old timing.

use super::{
    YOUNG_FRAMES,
    aligned::AlignedFilters,
    delay::step_detector::{DelayStep, StepDetector},
};
use crate::{
    dsp::line::Line,
    engine::{
        geometry::{Geometry, HOPS_PER_SECOND, LEAD_HOPS},
        history::Signals,
    },
};

/// Frames for which the step detector stays out after a step. A steady delay needs none, and costs nothing.
const ALERT_FRAMES: u32 = 60 * HOPS_PER_SECOND as u32;
/// The step detector catches up by this many frames a call.
const FRAMES_PER_CALL: usize = 3;

/// The share of the estimate that may be wrong so many `frames` after the first that spans a step.
pub fn distrust_after(frames: usize) -> f32 {
    [0.1, 0.5, 1.0, 1.0, 0.5, 0.2, 0.1].get(frames).copied().unwrap_or(0.0)
}

pub(super) struct Steps {
    detector: StepDetector,
    is_detecting: bool,
    alert_frames: u32,
    /// Frames that the taps have cancelled since they started afresh.
    cancelled_frames: u32,
    /// A step that the filter has yet to reach.
    coming: Option<DelayStep>,
    /// Frames since it took the last.
    since_step: usize,
    last_shift: f64,
}

impl Steps {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            detector: StepDetector::new(geometry),
            is_detecting: false,
            alert_frames: 0,
            cancelled_frames: 0,
            coming: None,
            since_step: usize::MAX,
            last_shift: 0.0,
        }
    }

    /// The timing was replaced.
    pub fn cancel(&mut self) {
        (self.is_detecting, self.coming) = (false, None);
    }

    pub fn note_fit(&mut self, is_cancelling: bool) {
        if is_cancelling {
            self.cancelled_frames = self.cancelled_frames.saturating_add(1);
        }
    }

    pub fn forget_fit(&mut self) {
        self.cancelled_frames = 0;
    }

    pub fn expect_more(&mut self) {
        self.alert_frames = ALERT_FRAMES;
    }

    /// Before each frame: takes a step that is due, and returns the share of the estimate to distrust.
    pub fn enter_frame(&mut self, aligned: &mut AlignedFilters) -> f32 {
        (self.alert_frames, self.since_step) = (self.alert_frames.saturating_sub(1), self.since_step.saturating_add(1));
        if let Some(step) = self.coming.take_if(|step| step.frame - LEAD_HOPS <= aligned.frames.now() + 1) {
            aligned.drift_tracker.step(step.shift);
            (self.since_step, self.last_shift) = (0, step.shift);
        }
        self.distrust()
    }

    pub fn distrust(&self) -> f32 {
        distrust_after(self.since_step)
    }

    /// The step in samples that the newest frame took.
    pub fn shift(&self) -> f64 {
        if self.since_step == 0 { self.last_shift } else { 0.0 }
    }

    pub fn has_moved_within(&self, frames: usize) -> bool {
        self.since_step < frames
    }

    /// Looks as far ahead as signals that reach to `until` allow, if the path is `unsettled` or steps are expected.
    pub fn look_ahead(&mut self, aligned: &mut AlignedFilters, signals: Signals, until: i64, unsettled: bool) {
        if self.cancelled_frames < YOUNG_FRAMES || (!unsettled && self.alert_frames == 0) {
            self.is_detecting = false;
            return;
        }
        let (now, line, hop) = (aligned.frames.now(), aligned.line(), aligned.geometry.hop as i64);
        if !std::mem::replace(&mut self.is_detecting, true) {
            self.detector.restart_at(now - LEAD_HOPS);
        }
        let line = Line { delay: line.delay + self.coming.map_or(0.0, |step| step.shift), ..line };
        let last = (until - (aligned.geometry.lead() - line.delay as i64).max(0)) / hop;
        for _ in 0..FRAMES_PER_CALL {
            if self.detector.frame() >= last {
                break;
            }
            let step = self.detector.advance(&mut aligned.bank, signals, &line, aligned.filters[0].taps());
            if let Some(step) = step.filter(|_| self.coming.is_none()) {
                self.coming = Some(step);
                self.detector.restart_at(step.frame.max(now - LEAD_HOPS));
                return self.expect_more();
            }
        }
    }
}
