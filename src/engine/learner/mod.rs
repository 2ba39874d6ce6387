//! Decides where the filter listens and when it is believed: locking, jumps, relearning.
//!
//! The work of a hop is cut into `step`, for the newest frame, and a few calls of `spare_time`,
//! for the search and for the buffered past. Each has a bounded cost.

mod decisions;
pub mod health;
pub mod kept;
mod past;
mod shadow;

use super::{
    align::{
        Line,
        finder::{Finder, Outlook},
        review::Review,
    },
    filter::Pace,
    frames::Frames,
    geometry::{Geometry, HOPS_PER_SECOND, MAX_TAPS},
    tracker::Tracker,
    tracks::Tracks,
};
use health::Health;
use kept::Kept;
use past::Task;
use shadow::Shadow;
use std::ops::RangeInclusive;

/// How much of the past is kept for learning after a lock.
pub const PAST_SECONDS: f64 = 2.0;
const SECOND: u32 = HOPS_PER_SECOND as u32;
/// Frames of reference for which one sighting of the near voice in it counts.
const OWN_VOICE_MEMORY: u32 = 300 * SECOND;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lock {
    Searching,
    Locked,
    TooEarly,
    TooLate,
}

pub struct Learner {
    pub tracker: Tracker,
    pub finder: Finder,
    pub kept: Kept,
    pub health: Health,
    pub lock: Lock,
    /// Whether the newest frame had a reference, and so an estimate.
    pub active: bool,
    /// Counts the times that the path or its delay was replaced.
    pub generation: u32,
    /// Counts the times that the filter started afresh.
    pub starts: u32,
    /// A recalled path is on probation until it is seen to fit.
    pub on_probation: bool,
    /// Frames of loud reference since the lock was last gained, confirmed or lost.
    pub unconfirmed: u32,
    /// The delays in samples that the output can cancel.
    pub reach: RangeInclusive<f64>,
    /// Frames of reference since the path was last in trouble, and since that trouble began.
    calm: u32,
    troubled_for: u32,
    /// Frames of reference since the estimate stopped helping.
    since_misfit: u32,
    /// Frames of reference in a row that fitted, and where the last long run of them ended.
    steady: u32,
    broke_at: i64,
    /// Frames of reference in a row in which next to nothing was removed, and where in them the
    /// finder saw a plain echo at the delay in use.
    unproven: u32,
    overlooked_at: Option<i64>,
    loudest_played: f32,
    /// Frames of reference since the filter started afresh.
    age: u32,
    /// Frames of reference since the microphone's own talker was heard in it.
    since_own_voice: u32,
    /// A confirmed peak away from the present delay, and how many reviews have failed there.
    rival: Option<(f64, u32)>,
    /// The position of a cut in both tracks: frames that span it teach nothing.
    splice: i64,
    shadow: Shadow,
    /// Whether the echo is there, but moves too fast to be learned.
    pub elusive: bool,
    task: Task,
    past: Frames,
    /// The newest frame of the task.
    past_start: i64,
    review: Review,
}

impl Learner {
    pub fn new(geometry: &Geometry, reach: RangeInclusive<f64>) -> Self {
        Self {
            tracker: Tracker::new(geometry),
            finder: Finder::new(geometry),
            kept: Kept::new(geometry),
            health: Health::default(),
            lock: Lock::Searching,
            active: false,
            generation: 0,
            starts: 0,
            steady: 0,
            unproven: 0,
            overlooked_at: None,
            loudest_played: 0.0,
            broke_at: 0,
            on_probation: false,
            unconfirmed: 0,
            reach,
            calm: u32::MAX,
            troubled_for: 0,
            since_misfit: u32::MAX,
            age: 0,
            since_own_voice: u32::MAX,
            rival: None,
            splice: i64::MIN,
            shadow: Shadow::default(),
            elusive: false,
            task: Task::Rest,
            past: Frames::new(geometry),
            past_start: 0,
            review: Review::new(geometry),
        }
    }

    /// Whether subtracting the estimate helps.
    pub fn is_believed(&self) -> bool {
        self.lock == Lock::Locked && self.health.helps()
    }

    /// Whether the path is new or has just changed.
    pub fn is_unsettled(&self) -> bool {
        self.age < 2 * SECOND || self.calm < SECOND
    }

    /// Whether the taps are changing quickly just now.
    pub fn is_moving(&self) -> bool {
        self.age < 2 * SECOND || self.calm < SECOND / 4 || self.tracker.filters[0].estimate.restlessness > 0.5
    }

    /// Whether the newest frame bears the delay out.
    pub fn is_sure_of_timing(&self) -> bool {
        self.active
            && self.lock == Lock::Locked
            && self.age > 3 * SECOND
            && self.health.cancelling
            && self.steady > SECOND / 5
    }

    /// The position just before the estimate last stopped fitting.
    pub fn broke_at(&self) -> i64 {
        /// How many hops a misfit takes to show.
        const NOTICE: i64 = 6;
        self.broke_at - NOTICE * self.tracker.geometry.hop as i64
    }

    pub fn has_heard_own_voice(&self) -> bool {
        self.since_own_voice < OWN_VOICE_MEMORY
    }

    /// Drops the audio history and keeps what was learned. The next frame is the one after
    /// `frame`, and the search goes on from `position`.
    pub fn restart_at(&mut self, tracks: &Tracks, frame: i64, position: i64) {
        self.tracker.frames.now = frame;
        self.finder.restart_at(position);
        self.after_replacement(tracks);
    }

    /// Handles the next frame.
    pub fn step(&mut self, tracks: &Tracks, pace: Pace) {
        let frozen = pace.order == 0;
        let blind = self.spans_splice();
        let pace =
            Pace { wary: self.has_heard_own_voice(), misfit: self.health.misfits(), elusive: self.elusive, ..pace };
        self.active = self.tracker.step(tracks, if blind { pace.without_learning() } else { pace });
        if !self.active {
            // Far out of reach, the frames lie in the reference's future, which reads as silence.
            if !tracks.reference_is_silent_since(self.tracker.position()) {
                self.mind_reach(tracks);
            }
            return;
        }
        let levels = &self.tracker.filters[0].estimate.levels;
        self.review.remember(self.tracker.frames.now, levels, self.health.floor());
        self.health.observe(self.tracker.speech_levels());
        self.on_probation &= !self.health.is_proven();
        if blind {
            if self.health.is_proven() {
                self.tracker.follow_clock();
            }
            return;
        }
        if self.is_believed() || (self.lock == Lock::Searching && !frozen) {
            self.tracker.follow_clock();
        }
        self.mind_reach(tracks);
        if !frozen {
            self.judge_frame(tracks);
        }
    }

    /// Does a share of the work that can wait. The search may read the tracks up to `until`.
    pub fn spare_time(&mut self, tracks: &Tracks, until: i64, pace: Pace) {
        if pace.order == 0 {
            self.task = Task::Rest;
        }
        let present = (self.lock == Lock::Locked).then(|| self.tracker.delay());
        let outlook = match present {
            Some(_) if self.since_misfit < SECOND / 2 => Outlook::Lost,
            Some(_) if self.unproven > SECOND / 4 => Outlook::Idle,
            Some(_) if !self.is_unsettled() => Outlook::Settled,
            _ => Outlook::Unsure,
        };
        if self.finder.is_due(until) {
            if let Some(sighting) = self.finder.advance(tracks, present, outlook)
                && pace.order > 0
            {
                self.judge_sighting(tracks, sighting);
            }
        } else {
            self.work_on_past(tracks, pace);
        }
    }

    /// Forgets the path, the delay and the drift.
    pub fn forget(&mut self, tracks: &Tracks) {
        self.kept.forget();
        self.finder.clear();
        self.since_own_voice = u32::MAX;
        (self.lock, self.unconfirmed, self.calm) = (Lock::Searching, 0, u32::MAX);
        self.start_afresh(tracks, Line::default());
    }

    /// Takes up `self.kept`, which was filled from a memory.
    pub fn recall(&mut self, tracks: &Tracks, line: Line) {
        self.kept.line = Some(line);
        self.kept.restore(&mut self.tracker, 1.0);
        (self.lock, self.on_probation, self.unconfirmed) = (Lock::Locked, true, 0);
        (self.age, self.calm) = (u32::MAX, u32::MAX);
        self.move_to(tracks, line);
    }

    /// Keeps the path and changes its timing.
    pub fn move_to(&mut self, tracks: &Tracks, line: Line) {
        self.tracker.clock.move_to(line);
        self.after_replacement(tracks);
    }

    /// Notes that both tracks are cut at `position`, which may still lie ahead.
    pub fn note_splice(&mut self, position: i64) {
        self.splice = position;
        self.task = Task::Rest;
    }

    fn spans_splice(&self) -> bool {
        let Geometry { hop, frame, .. } = self.tracker.geometry;
        let (heard, delay) = (self.tracker.position() + hop as i64, self.tracker.delay() as i64);
        let first = heard.min(heard - delay - (MAX_TAPS * hop) as i64) - frame as i64;
        let last = heard.max(heard - delay) + frame as i64;
        self.lock == Lock::Locked && (first..last).contains(&self.splice)
    }

    fn after_replacement(&mut self, tracks: &Tracks) {
        self.tracker.realign(tracks);
        (self.health, self.shadow, self.elusive) = (Health::default(), Shadow::default(), false);
        (self.rival, self.overlooked_at, self.unproven, self.task) = (None, None, 0, Task::Rest);
        self.generation = self.generation.wrapping_add(1);
    }
}
