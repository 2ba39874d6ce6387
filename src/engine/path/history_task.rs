//! Work on the buffered past, a frame or two at a time: learning from it, or refitting the backup path.

use super::{
    aligned::AlignedFilters,
    delay::refit::{self, Refit, RefitResult},
    filter::{Adaptation, Levels, StepSums, taps::Taps},
    fit_monitor::FitMonitor,
    frames::{Direction, Frames},
};
use crate::{
    dsp::line::Line,
    engine::{
        geometry::{Geometry, HOPS_PER_SECOND, MAX_TAPS},
        history::Signals,
    },
};

/// How much of the past is kept for learning after a lock.
pub const PAST_SECONDS: f64 = 2.0;
/// Reference frames read per call while the history of a task is being filled.
const PRIMED_PER_CALL: i64 = 8;

/// Both tasks walk backwards from where they began.
#[derive(Clone, Copy, Debug)]
enum Task {
    Rest,
    /// Learning from the past, back to the position `earliest` at most.
    Replay {
        frames_left: i64,
        fit_monitor: FitMonitor,
        earliest: i64,
    },
    Refit {
        frames_left: i64,
    },
}

pub(super) struct HistoryTask {
    task: Task,
    frames: Frames,
    /// The newest frame of the task.
    start: i64,
    refit: Refit,
}

impl HistoryTask {
    pub fn new(geometry: &Geometry) -> Self {
        Self { task: Task::Rest, frames: Frames::new(geometry), start: 0, refit: Refit::new(geometry) }
    }

    pub fn is_resting(&self) -> bool {
        matches!(self.task, Task::Rest)
    }

    pub fn rest(&mut self) {
        self.task = Task::Rest;
    }

    /// Notes how the running filter did, for a later refit.
    pub fn remember(&mut self, frame: i64, levels: &[Levels], floor: f32) {
        self.refit.remember(frame, levels, floor);
    }

    /// Begins to learn from the past, from `frame` back to the position `earliest`.
    pub fn begin_replay(&mut self, frame: i64, earliest: i64) {
        let frames_left = (PAST_SECONDS * HOPS_PER_SECOND as f64) as i64;
        self.begin(frame, Task::Replay { frames_left, fit_monitor: FitMonitor::default(), earliest });
    }

    pub fn begin_refit(&mut self, frame: i64, line: Line) {
        self.refit.begin(line);
        self.begin(frame, Task::Refit { frames_left: refit::FRAMES });
    }

    /// Stands one history after `frame`, so that the first steps back fill the history.
    fn begin(&mut self, frame: i64, task: Task) {
        (self.task, self.start) = (task, frame);
        self.frames.stand_at(frame + MAX_TAPS as i64, Direction::Backward);
    }

    /// Does a share of the task, and returns the result of a refit that has ended.
    pub fn work(
        &mut self,
        aligned: &mut AlignedFilters,
        backup: &Taps,
        signals: Signals,
        adaptation: Adaptation,
    ) -> Option<RefitResult> {
        match self.task {
            Task::Rest => {}
            Task::Replay { frames_left, mut fit_monitor, earliest } => {
                if self.step_back(aligned, signals, aligned.drift_tracker.line(), aligned.channels) {
                    self.learn(aligned, adaptation, &mut fit_monitor);
                    // Where the path stops fitting, the echo was another one, or none.
                    let over = frames_left <= 1
                        || fit_monitor.fit() < 0.5
                        || self.frames.now() * aligned.geometry.hop as i64 <= earliest.max(signals.microphone.start());
                    self.task = if over {
                        Task::Rest
                    } else {
                        Task::Replay { frames_left: frames_left - 1, fit_monitor, earliest }
                    };
                }
            }
            Task::Refit { frames_left: 0 } if self.refit.heard_a_pause() => self.rest(),
            Task::Refit { frames_left: 0 } => {
                self.rest();
                return Some(self.refit.conclude(&mut aligned.bank));
            }
            Task::Refit { frames_left } => {
                if self.step_back(aligned, signals, self.refit.line(), 1) {
                    self.refit.observe(&self.frames, backup);
                    self.task = Task::Refit { frames_left: frames_left - 1 };
                }
            }
        }
        None
    }

    fn learn(&self, aligned: &mut AlignedFilters, adaptation: Adaptation, fit_monitor: &mut FitMonitor) {
        if self.frames.sounding_references() > 0 {
            for (channel, filter) in aligned.filters[..aligned.channels].iter_mut().enumerate() {
                filter.step(
                    &self.frames,
                    channel,
                    Adaptation { detects_changes: false, ..adaptation },
                    &mut StepSums::default(),
                );
            }
            fit_monitor.observe(aligned.speech_levels());
        }
    }

    /// Takes a step into the past, and says whether the frame there is ready to be used.
    fn step_back(&mut self, aligned: &mut AlignedFilters, signals: Signals, line: Line, channels: usize) -> bool {
        for _ in 0..(self.frames.now() - self.start).clamp(1, PRIMED_PER_CALL) {
            self.frames.advance(&mut aligned.bank, signals.reference, &line);
        }
        let ready = self.frames.now() <= self.start;
        if ready {
            self.frames.read_microphone(&mut aligned.bank, signals.microphone, channels);
        }
        ready
    }
}
