//! Work on the buffered past, a frame or two at a time: learning from it, or reviewing the kept path.

use super::{Learner, Lock, PAST_SECONDS, SECOND, decisions::REVIEWS_PER_RIVAL, health::Health};
use crate::engine::{
    align::{Line, review},
    filter::{Pace, Tally},
    frames::Direction,
    geometry::MAX_TAPS,
    tracks::Tracks,
};

/// Reference frames read per call while the history of a task is being filled.
const PRIMED_PER_CALL: i64 = 8;
/// Reviews go on for this many frames after trouble begins.
const REVIEW_SPELL: u32 = 4 * SECOND;

/// Both tasks walk backwards from where they began.
#[derive(Clone, Copy, Debug)]
pub enum Task {
    Rest,
    Replay { frames_left: i64, health: Health },
    Review { frames_left: i64, refined: bool },
}

impl Learner {
    pub(super) fn begin_replay(&mut self) {
        let frames_left = (PAST_SECONDS * f64::from(SECOND)) as i64;
        self.task = Task::Replay { frames_left, health: Health::default() };
        self.rewind();
    }

    fn begin_review(&mut self, line: Line, refined: bool) {
        self.review.begin(line);
        self.task = Task::Review { frames_left: review::FRAMES, refined };
        self.rewind();
    }

    /// Stands one history after the present, so that the first steps back fill the history.
    fn rewind(&mut self) {
        self.past_start = self.tracker.frames.now;
        (self.past.now, self.past.rows, self.past.direction) =
            (self.past_start + MAX_TAPS as i64, 0, Direction::Backward);
    }

    pub(super) fn work_on_past(&mut self, tracks: &Tracks, pace: Pace) {
        match self.task {
            Task::Rest => self.consider_review(),
            Task::Replay { frames_left, mut health } => {
                if !self.step_back(tracks, self.tracker.clock.line, self.tracker.channels) {
                    return;
                }
                let filters = &mut self.tracker.filters[..self.tracker.channels];
                if self.past.sounding_references() > 0 {
                    for (channel, filter) in filters.iter_mut().enumerate() {
                        filter.step(&self.past, channel, pace, false, &mut Tally::default());
                    }
                    let speech = self.tracker.geometry.speech_groups();
                    health.observe(filters.iter().map(|filter| &filter.estimate.levels[..speech]));
                }
                // Where the path stops fitting, the echo was another one, or none.
                let over = frames_left <= 1
                    || health.fit() < 0.5
                    || self.past.now * self.tracker.geometry.hop as i64 <= self.splice.max(tracks.start());
                self.task = if over { Task::Rest } else { Task::Replay { frames_left: frames_left - 1, health } };
            }
            Task::Review { frames_left: 0, .. } if self.review.heard_a_pause() => self.task = Task::Rest,
            Task::Review { frames_left: 0, refined } => {
                let verdict = self.review.conclude(&mut self.tracker.bank);
                self.task = Task::Rest;
                // Frames that are a millisecond apart no longer hold quite the same sound.
                if !refined && verdict.shift.abs() > 5e-4 * self.tracker.geometry.rate && verdict.left < 0.9 {
                    self.begin_review(verdict.line, true);
                } else {
                    self.judge_review(tracks, verdict);
                }
            }
            Task::Review { frames_left, refined } => {
                if self.step_back(tracks, self.review.line, 1) {
                    self.review.observe(&self.past, &self.kept.paths[0]);
                    self.task = Task::Review { frames_left: frames_left - 1, refined };
                }
            }
        }
    }

    fn consider_review(&mut self) {
        let Some(kept) = self.kept.line else { return };
        let in_trouble = self.calm < review::FRAMES as u32 && self.troubled_for < REVIEW_SPELL;
        if self.lock == Lock::Locked
            && self.active
            && (in_trouble || self.rival.is_some_and(|(_, failed)| failed < REVIEWS_PER_RIVAL))
        {
            let delay = self.rival.map_or(self.tracker.delay(), |(delay, _)| delay);
            self.begin_review(Line { position: self.tracker.position(), delay, drift: kept.drift }, false);
        }
    }

    /// Takes a step into the past, and says whether the frame there is ready to be used.
    fn step_back(&mut self, tracks: &Tracks, line: Line, channels: usize) -> bool {
        for _ in 0..(self.past.now - self.past_start).clamp(1, PRIMED_PER_CALL) {
            self.past.advance(&mut self.tracker.bank, tracks, &line);
        }
        let ready = self.past.now <= self.past_start;
        if ready {
            self.past.read_microphone(&mut self.tracker.bank, tracks, channels);
        }
        ready
    }
}
