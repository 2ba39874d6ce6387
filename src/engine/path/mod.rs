//! One source heard in one microphone: the frames, the filter, the alignment and the lock.
//!
//! The work of a hop is cut into `step`, for the newest frame, and a few calls of `spare_time`,
//! for the search and for the buffered past. Each has a bounded cost.

mod align;
mod echo;
mod filter;
mod frames;
mod health;
mod kept;
mod lock;
mod past;
mod response;
#[cfg(feature = "cli")]
mod retrace;
#[cfg(feature = "plugin")]
mod saved;
mod shadow;
#[cfg(test)]
mod tests;
mod tracker;

pub use echo::{Belief, Echo, Progress, Timing};
#[cfg(feature = "cli")]
pub use filter::group_power;
pub use filter::{Estimate, Levels};
pub use lock::Standing;
pub use past::PAST_SECONDS;
pub use response::Slice;
#[cfg(feature = "cli")]
pub use retrace::Trail;
#[cfg(feature = "plugin")]
pub use saved::{SavedPath, Shape};

use super::{
    geometry::{Geometry, MAX_TAPS},
    track::Signals,
};
use crate::dsp::{TINY, line::Line};
use align::finder::Finder;
use filter::Pace;
use frames::Direction;
use health::Health;
use kept::Kept;
use lock::{Change, Event, Lock, Situation};
use past::Past;
use response::Converter;
use shadow::Shadow;
use std::ops::RangeInclusive;
use tracker::Tracker;

/// How a path learns.
#[derive(Clone, Copy, Debug)]
pub struct Learning {
    /// α, per frame.
    pub alpha: f32,
    /// P. At 0 the path is held.
    pub order: usize,
}

impl Learning {
    fn is_frozen(&self) -> bool {
        self.order == 0
    }

    fn pace(&self) -> Pace {
        Pace::new(self.alpha, self.order)
    }
}

/// Where a path goes on after a break in its signals.
pub struct Restart {
    /// The next frame is the one after this.
    pub frame: i64,
    /// Where the search goes on.
    pub position: i64,
    /// The delays in samples that can be cancelled from now on.
    pub reach: RangeInclusive<f64>,
}

pub struct EchoPath {
    tracker: Tracker,
    finder: Finder,
    lock: Lock,
    health: Health,
    shadow: Shadow,
    kept: Kept,
    past: Past,
    converter: Converter,
    /// Whether the newest frame had a reference, and so an estimate.
    has_estimate: bool,
    loudest_played: f32,
    /// The position of a cut in both signals: frames that span it teach nothing.
    splice: i64,
    generation: u32,
    starts: u32,
}

impl EchoPath {
    /// It needs a [`restart`](Self::restart) before its first step.
    pub fn new(geometry: &Geometry) -> Self {
        let tracker = Tracker::new(geometry);
        Self {
            converter: Converter::new(geometry, &tracker.bank),
            tracker,
            finder: Finder::new(geometry),
            lock: Lock::new(geometry.rate, 0.0..=0.0),
            health: Health::default(),
            shadow: Shadow::default(),
            kept: Kept::new(geometry),
            past: Past::new(geometry),
            has_estimate: false,
            loudest_played: 0.0,
            splice: i64::MIN,
            generation: 0,
            starts: 0,
        }
    }

    /// Drops the audio history and keeps what was learned.
    pub fn restart(&mut self, signals: Signals, restart: Restart) {
        self.lock.set_reach(restart.reach);
        self.tracker.stand_at(restart.frame, Direction::Forward);
        self.finder.restart_at(restart.position);
        self.after_replacement(signals);
        // The kept path may have been let go only because it was out of the old reach.
        if matches!(self.lock.standing(), Standing::TooEarly | Standing::TooLate)
            && let Some(line) = self.kept.line().filter(|line| self.lock.can_reach(line.delay))
        {
            self.recall(signals, Line { position: self.tracker.position(), ..line });
        }
    }

    /// Estimates the echo in the next frame, and learns from it.
    pub fn step(&mut self, signals: Signals, learning: Learning) -> Echo<'_> {
        let blind = self.spans_splice();
        let (wary, elusive) = (self.lock.has_heard_own_voice(), self.lock.is_elusive());
        let pace = Pace { wary, elusive, misfit: self.health.misfits(), ..learning.pace() };
        self.has_estimate = self.tracker.step(signals, if blind { pace.without_learning() } else { pace });
        if !self.has_estimate {
            // Far out of reach, the frames lie in the reference's future, which reads as silence.
            if !signals.reference.is_silent_since(self.tracker.position()) {
                self.tell_lock(signals, Event::Drift);
            }
            return self.echo();
        }
        self.past.remember(self.tracker.frames.now(), &self.tracker.filters[0].estimate().levels, self.health.floor());
        self.health.observe(self.tracker.speech_levels());
        if self.health.is_proven() {
            self.lock.end_probation();
        }
        let is_trying = self.lock.is_searching() && !learning.is_frozen();
        if if blind { self.health.is_proven() } else { self.is_believed() || is_trying } {
            self.tracker.follow_clock();
        }
        if !blind {
            self.tell_lock(signals, Event::Drift);
            if !learning.is_frozen() {
                let frame = self.describe_frame();
                self.tell_lock(signals, Event::Frame(frame));
            }
        }
        self.echo()
    }

    /// Does a share of the work that can wait. The search may read the signals up to `until`.
    pub fn spare_time(&mut self, signals: Signals, until: i64, learning: Learning) {
        if learning.is_frozen() {
            self.past.rest();
        }
        if self.finder.is_due(until) {
            let present = self.lock.is_locked().then(|| self.tracker.delay());
            let sighting = self.finder.advance(signals, present, self.lock.outlook());
            if let Some(sighting) = sighting.filter(|_| !learning.is_frozen()) {
                self.tell_lock(signals, Event::Sighting { sighting, at: self.finder.position() });
            }
        } else if self.past.is_resting() {
            self.consider_review();
        } else if let Some(verdict) = self.past.work(&mut self.tracker, &self.kept.taps()[0], signals, learning.pace())
        {
            self.tell_lock(signals, Event::Review(verdict));
        }
    }

    /// Forgets the taps, the delay and the drift.
    pub fn forget(&mut self, signals: Signals) {
        self.kept.forget();
        self.finder.clear();
        self.lock.forget();
        self.start_afresh(signals, Line::default());
    }

    /// Takes up the last path that worked, on `line`, if there is one.
    pub fn recall(&mut self, signals: Signals, line: Line) {
        if self.kept.line().is_some() {
            self.kept.retime(line);
            self.kept.restore(&mut self.tracker, 1.0);
            self.lock.recall();
            self.move_to(signals, line);
        }
    }

    /// Keeps the taps and changes their timing.
    pub fn move_to(&mut self, signals: Signals, line: Line) {
        self.tracker.clock.move_to(line);
        self.after_replacement(signals);
    }

    /// Notes that both signals are cut at `position`, which may still lie ahead.
    pub fn note_splice(&mut self, position: i64) {
        self.splice = position;
        self.past.rest();
    }

    fn tell_lock(&mut self, signals: Signals, event: Event) {
        let now = Situation { line: self.tracker.line(), fit: self.health.summary(), kept: self.kept.line() };
        let orders = self.lock.judge(event, &now);
        if orders.renew_kept {
            self.kept.renew(&self.tracker);
        }
        if orders.outdate_kept {
            self.kept.outdate();
        }
        match orders.change {
            Some(Change::StartAt(delay)) => {
                let drift = self.kept.line().map_or(0.0, |line| line.drift);
                self.start_afresh(signals, Line { delay, drift, ..now.line });
                self.past.begin_replay(self.tracker.frames.now(), self.splice);
            }
            Some(Change::StartOver) => self.start_afresh(signals, Line::default()),
            Some(Change::Restore { line, gain }) => {
                self.kept.restore(&mut self.tracker, gain);
                self.move_to(signals, line);
            }
            None => {}
        }
    }

    fn describe_frame(&mut self) -> lock::Frame {
        /// Per frame: the reference's peak is remembered for about ten seconds.
        const KEEP: f32 = 0.999;
        /// Over 20 dB under that, it is in a pause.
        const PAUSE: f32 = 0.01;
        /// This share of the speech groups reopened, is a change.
        const REOPENED_SHARE: f32 = 0.25;
        let played = self.echo().reference_power();
        self.loudest_played = played.max(KEEP * self.loudest_played).max(TINY);
        let (is_played, filter) = (played > PAUSE * self.loudest_played, &self.tracker.filters[0]);
        if self.lock.doubts(is_played, &self.health.summary()) {
            self.shadow.observe(&filter.estimate().levels, filter.played());
        } else if self.lock.is_locked() {
            self.shadow = Shadow::default();
        }
        let groups = self.tracker.geometry.speech_groups() * self.tracker.channels;
        let has_changed = self.tracker.tally.reopened as f32 > REOPENED_SHARE * groups as f32;
        lock::Frame { is_played, has_changed, is_shadowed: self.shadow.follows() }
    }

    fn consider_review(&mut self) {
        let line = self.tracker.line();
        if let Some((kept, delay)) = self.kept.line().zip(self.lock.delay_to_review(line.delay))
            && self.has_estimate
        {
            self.past.begin_review(self.tracker.frames.now(), Line { delay, drift: kept.drift, ..line });
        }
    }

    fn spans_splice(&self) -> bool {
        let Geometry { hop, frame, .. } = self.tracker.geometry;
        let (heard, delay) = (self.tracker.position() + hop as i64, self.tracker.delay() as i64);
        let first = heard.min(heard - delay - (MAX_TAPS * hop) as i64) - frame as i64;
        let last = heard.max(heard - delay) + frame as i64;
        self.lock.is_locked() && (first..last).contains(&self.splice)
    }

    fn start_afresh(&mut self, signals: Signals, line: Line) {
        self.tracker.start_afresh(line);
        self.starts = self.starts.wrapping_add(1);
        self.after_replacement(signals);
    }

    fn after_replacement(&mut self, signals: Signals) {
        self.tracker.realign(signals);
        self.lock.note_replacement();
        self.past.rest();
        (self.health, self.shadow) = (Health::default(), Shadow::default());
        self.generation = self.generation.wrapping_add(1);
    }
}

/// Questions.
impl EchoPath {
    /// What the last step returned, with what has been decided since.
    pub fn echo(&self) -> Echo<'_> {
        let belief = Belief {
            standing: self.lock.standing(),
            has_estimate: self.has_estimate,
            helps: self.is_believed(),
            on_probation: self.lock.is_on_probation(),
        };
        Echo { tracker: &self.tracker, belief }
    }

    pub fn timing(&self) -> Timing {
        /// How many hops a misfit takes to show.
        const NOTICE: i64 = 6;
        Timing {
            line: self.tracker.line(),
            is_locked: self.lock.is_locked(),
            is_sure: self.has_estimate && self.lock.is_steady() && self.health.is_cancelling(),
            broke_at: self.lock.broke_at() - NOTICE * self.tracker.geometry.hop as i64,
        }
    }

    pub fn progress(&self) -> Progress {
        Progress {
            generation: self.generation,
            starts: self.starts,
            is_unsettled: self.lock.is_unsettled(),
            is_moving: self.lock.is_moving() || self.tracker.filters[0].estimate().restlessness > 0.5,
            is_known: self.kept.line().is_some(),
        }
    }

    /// Whether the reference has been seen to hold the microphone's own talker.
    #[cfg(feature = "cli")]
    pub fn has_heard_own_voice(&self) -> bool {
        self.lock.has_heard_own_voice()
    }

    /// The power gain to the first channel in each 10 ms from the start of the taps.
    #[cfg(feature = "plugin")]
    pub fn profile(&self) -> [f32; MAX_TAPS] {
        if self.lock.is_locked() { self.tracker.filters[0].taps().profile() } else { [0.0; MAX_TAPS] }
    }

    /// How many (microphone, reference) channels have an impulse response of their own.
    pub fn responses(&self) -> (usize, usize) {
        let recalled = if self.lock.is_on_probation() { self.kept.taps().len() } else { 1 };
        (self.tracker.channels.max(recalled), self.tracker.filters[0].taps().learned_references())
    }

    /// Adds one slice to an impulse response. All its slices together make it whole.
    pub fn add_to_response(&mut self, slice: Slice, response: &mut [f32]) {
        self.converter.add(&mut self.tracker.bank, self.tracker.filters[slice.microphone].taps(), slice, response);
    }

    fn is_believed(&self) -> bool {
        self.lock.is_locked() && self.health.helps()
    }
}
