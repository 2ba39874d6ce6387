//! One source heard in one microphone: the frames, the filter, the alignment and the lock.
//!
//! The work of a hop is cut into `step`, for the newest frame, and a few calls of `spare_time`,
//! for the search and for the buffered past. Each has a bounded cost.

mod delay;
mod echo;
mod filter;
mod frames;
mod health;
mod kept;
mod lock;
mod past;
mod response;
mod retrace;
mod saved;
mod steps;
#[cfg(test)]
mod tests;
mod tracker;

pub use delay::{
    fingerprint_search::{FingerprintMatch, FingerprintSearch},
    peak_search::{Detection, LockQuality, PeakSearch},
};
pub use echo::{Belief, Echo, Progress, Sum, Timing};
pub use filter::{Estimate, Levels, group_power, taps::Taps};
pub use lock::Standing;
pub use past::PAST_SECONDS;
pub use response::Slice;
pub use retrace::Trail;
pub use saved::{SavedPath, Shape};

use super::{geometry::Geometry, history::Signals};
use crate::dsp::{TINY, line::Line};
use filter::Pace;
use frames::Direction;
use health::Health;
use kept::Kept;
use lock::{Change, Event, Lock, Situation};
use past::Past;
use response::Converter;
use std::ops::{Range, RangeInclusive};
use steps::Steps;
use tracker::Tracker;

/// How a path learns.
#[derive(Clone, Copy, Debug)]
pub struct Learning {
    /// α, per frame.
    pub alpha: f32,
    /// P. At 0 the path is held.
    pub order: usize,
    /// Whether the reference may hold the near voice, so that frames full of it must be left out.
    pub wary: bool,
    /// The echo's power gain as measured elsewhere, or 0. No frame within it is taken for the near voice.
    pub known_gain: f32,
    /// Whether it may move by itself to a delay nearby that fits better.
    pub may_move: bool,
}

impl Learning {
    pub fn is_frozen(&self) -> bool {
        self.order == 0
    }

    fn pace(&self) -> Pace {
        Pace { wary: self.wary, known_gain: self.known_gain, ..Pace::new(self.alpha, self.order) }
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
    peak_search: Option<PeakSearch>,
    lock: Lock,
    health: Health,
    fingerprint_search: FingerprintSearch,
    kept: Kept,
    /// The path of another voice in the reference, while that is silent. Only a stream has room for one.
    spare: Option<Kept>,
    past: Past,
    steps: Steps,
    converter: Converter,
    /// Whether the newest frame had a reference, and so an estimate.
    has_estimate: bool,
    wary: bool,
    withheld: bool,
    loudest_played: f32,
    /// The position of a cut in both signals: frames that span it teach nothing.
    splice: i64,
    generation: u32,
    starts: u32,
}

impl EchoPath {
    /// It must be told its delay, and needs a [`restart`](Self::restart) before its first step.
    pub fn new(geometry: &Geometry) -> Self {
        let tracker = Tracker::new(geometry);
        Self {
            converter: Converter::new(geometry, &tracker.bank),
            tracker,
            peak_search: None,
            lock: Lock::new(geometry.rate, 0.0..=0.0),
            health: Health::default(),
            fingerprint_search: FingerprintSearch::new(geometry),
            kept: Kept::new(geometry),
            spare: None,
            past: Past::new(geometry),
            steps: Steps::new(geometry),
            has_estimate: false,
            wary: false,
            withheld: false,
            loudest_played: 0.0,
            splice: i64::MIN,
            generation: 0,
            starts: 0,
        }
    }

    /// A path that can also search for its delay, among these delays in `seconds`.
    pub fn searching(geometry: &Geometry, seconds: Range<f64>) -> Self {
        Self { peak_search: Some(PeakSearch::new(geometry, seconds)), ..Self::new(geometry) }
    }

    /// With room to [`switch_to`](Self::switch_to) another voice and back.
    pub fn with_spare(self) -> Self {
        Self { spare: Some(Kept::new(&self.tracker.geometry)), ..self }
    }

    /// Drops the audio history and keeps what was learned.
    pub fn restart(&mut self, signals: Signals, restart: Restart) {
        self.lock.set_reach(restart.reach);
        self.tracker.stand_at(restart.frame, Direction::Forward);
        self.peak_search.iter_mut().for_each(|peak_search| peak_search.restart_at(restart.position));
        self.fingerprint_search.rest();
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
        let distrust = self.steps.enter_frame(&mut self.tracker);
        if self.steps.shift() != 0.0 {
            // The search and a refit would lead back to the old delay.
            self.dismiss_peak();
            self.past.rest();
        }
        let blind = (self.lock.is_locked() && self.tracker.spans(self.splice)) || distrust > 0.0;
        self.wary = learning.wary;
        let pace = Pace { misfit: self.health.misfits(), ..learning.pace() };
        self.has_estimate = self.tracker.step(signals, if blind { pace.without_learning() } else { pace });
        if !self.has_estimate {
            // Far out of reach, the frames lie in the reference's future, which reads as silence.
            if !signals.reference_is_silent_since(self.tracker.position()) {
                self.tell_lock(signals, Event::Drift);
            }
            return self.echo();
        }
        if distrust > 0.0 {
            self.tracker.distrust(distrust);
        }
        if distrust > 0.0 || self.tracker.filters[0].is_overheard() {
            return self.echo();
        }
        self.past.remember(self.tracker.frames.now(), &self.tracker.filters[0].estimate().levels, self.health.floor());
        self.health.observe(self.tracker.speech_levels());
        self.steps.note_fit(self.health.is_cancelling());
        if self.health.is_proven() {
            self.lock.end_probation();
        }
        let is_trying = self.lock.is_searching() && !learning.is_frozen();
        let is_timed = if blind { self.health.is_proven() } else { self.is_believed() || is_trying };
        if is_timed {
            self.tracker.track_drift();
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

    /// Does a share of the work that can wait. The signals may be read up to `until`.
    pub fn spare_time(&mut self, signals: Signals, until: i64, learning: Learning) {
        if learning.is_frozen() {
            return self.past.rest();
        }
        self.search_fingerprints(signals, until, learning);
        if learning.may_move && self.lock.is_locked() && !self.lock.is_elusive() {
            self.steps.look_ahead(&mut self.tracker, signals, until, self.lock.is_unsettled());
        }
        if self.past.is_resting() {
            if learning.may_move {
                self.consider_refit();
            }
        } else if let Some(result) = self.past.work(&mut self.tracker, &self.kept.taps()[0], signals, learning.pace()) {
            self.tell_lock(signals, Event::Refit(result));
        }
    }

    /// Listens for the echo's fingerprints for as long as its waveform is of little use.
    fn search_fingerprints(&mut self, signals: Signals, until: i64, learning: Learning) {
        if learning.wary || !self.lock.needs_fingerprints(self.fingerprint_search.is_awake(), &self.situation()) {
            self.fingerprint_search.rest();
        } else if let Some(FingerprintMatch { line, is_echo: true }) =
            self.fingerprint_search.advance(&mut self.tracker.bank, signals, until)
            && learning.may_move
        {
            self.tell_lock(signals, Event::FingerprintMatch(line));
        }
    }

    /// Whether signals that reach to `until` hold another step of the search.
    pub fn can_search(&self, until: i64) -> bool {
        self.peak_search.as_ref().is_some_and(|peak_search| peak_search.is_due(until))
    }

    /// Takes that step. What it sees changes nothing until the path is told to [`act_on`](Self::act_on) it.
    pub fn search(&mut self, signals: Signals) -> Option<Detection> {
        self.peak_search.as_mut()?.advance(
            signals,
            self.lock.is_locked().then(|| self.tracker.line()),
            self.lock.quality(),
        )
    }

    /// Searches anew from `position`, in the reference's first buffer plus `share` of its second, or the usual blend.
    pub fn aim_search(&mut self, position: i64, share: Option<f32>) {
        if let Some(peak_search) = &mut self.peak_search {
            peak_search.set_blend(share);
            peak_search.restart_at(position);
        }
    }

    /// Clears the search of a peak that is not the echo's, and would hide it for seconds.
    pub fn dismiss_peak(&mut self) {
        self.peak_search.iter_mut().for_each(PeakSearch::clear);
    }

    /// Acts on a detection, from signals that were read as far as `at`.
    pub fn act_on(&mut self, signals: Signals, detection: Detection, at: i64) {
        self.tell_lock(signals, Event::Detection { detection, at });
    }

    /// Forgets all, and locks on `line`, if that is within reach.
    pub fn lock_on(&mut self, signals: Signals, line: Line) {
        self.kept.forget();
        self.lock.forget();
        self.lock.outdate();
        self.health = Health::default();
        self.act_on(signals, Detection::Echo { line, exceeds_present: true, plain: false }, line.position);
    }

    /// Sets the present path aside, and takes up the one that was set aside on `line`, or a new one.
    pub fn switch_to(&mut self, signals: Signals, line: Line) {
        self.spare.iter_mut().for_each(|spare| std::mem::swap(spare, &mut self.kept));
        let reach = lock::SAME_ECHO_SECONDS * self.tracker.geometry.rate;
        match self.kept.line().filter(|kept| (kept.delay_at(line.position) - line.delay).abs() < reach) {
            Some(kept) => self.recall(signals, kept),
            None => self.lock_on(signals, line),
        }
    }

    /// Whether its estimate has been nearly all that the microphone heard in the last second.
    pub fn explains_microphone(&self) -> bool {
        /// 15 dB: a near voice that is more than a murmur beside the echo leaves more.
        const NEARLY_ALL: f32 = 32.0;
        self.health.summary().reduction > NEARLY_ALL
    }

    /// While withheld, it learns as ever, but claims no lock.
    pub fn withhold(&mut self, withheld: bool) {
        self.withheld = withheld;
    }

    /// Goes on from a reference of mid and side to its left channel alone, or with a `sign` of -1 its right.
    pub fn narrow(&mut self, signals: Signals, line: Line, sign: f32) {
        let present = self.tracker.line();
        if self.kept.line().is_some() && self.is_on(line) {
            self.kept.change(|taps| taps.narrow(sign));
            self.recall(signals, present);
        } else {
            self.lock_on(signals, line);
        }
    }

    /// Goes on with other buffers of the same reference, for which `change` rewrites every path that it holds.
    pub fn change_basis(&mut self, signals: Signals, change: impl Fn(&mut Taps)) {
        self.tracker.filters.iter_mut().for_each(|filter| change(filter.taps_mut()));
        self.spare.iter_mut().chain([&mut self.kept]).for_each(|kept| kept.change(&change));
        self.tracker.realign(signals);
        self.steps.cancel();
        self.past.rest();
        self.generation = self.generation.wrapping_add(1);
    }

    /// Forgets the taps, the delay and the drift.
    pub fn forget(&mut self, signals: Signals) {
        self.kept.forget();
        self.spare.iter_mut().for_each(Kept::forget);
        self.dismiss_peak();
        self.fingerprint_search.rest();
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
        self.tracker.drift_tracker.move_to(line);
        self.after_replacement(signals);
    }

    /// Notes that both signals are cut at `position`, which may still lie ahead.
    pub fn note_splice(&mut self, position: i64) {
        self.splice = position;
        self.past.rest();
    }

    fn situation(&self) -> Situation {
        Situation { line: self.tracker.line(), fit: self.health.summary(), kept: self.kept.line(), wary: self.wary }
    }

    fn tell_lock(&mut self, signals: Signals, event: Event) {
        let orders = self.lock.judge(event, &self.situation());
        if orders.renew_kept {
            self.kept.renew(&self.tracker);
        }
        if orders.outdate_kept {
            self.kept.outdate();
        }
        match orders.change {
            Some(Change::StartAt(line)) => {
                self.start_afresh(signals, line);
                self.past.begin_replay(self.tracker.frames.now(), self.splice);
            }
            Some(Change::StartOver) => self.start_afresh(signals, Line::default()),
            Some(Change::Restore { line, gain }) => {
                self.kept.restore(&mut self.tracker, gain);
                self.move_to(signals, line);
                self.steps.expect_more();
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
        let is_played = played > PAUSE * self.loudest_played;
        let groups = self.tracker.geometry.speech_groups() * self.tracker.channels;
        let has_changed = self.tracker.tally.reopened as f32 > REOPENED_SHARE * groups as f32;
        lock::Frame {
            is_played,
            has_changed,
            has_fingerprint_match: self.fingerprint_search.holds(self.tracker.delay()),
        }
    }

    fn consider_refit(&mut self) {
        let line = self.tracker.line();
        if let Some((kept, delay)) = self.kept.line().zip(self.lock.delay_to_refit(line.delay))
            && self.has_estimate
            && !self.steps.has_moved_within(delay::refit::FRAMES as usize)
        {
            self.past.begin_refit(self.tracker.frames.now(), Line { delay, drift: kept.drift, ..line });
        }
    }

    fn start_afresh(&mut self, signals: Signals, line: Line) {
        self.tracker.start_afresh(line);
        self.steps.forget_fit();
        self.starts = self.starts.wrapping_add(1);
        self.after_replacement(signals);
    }

    fn after_replacement(&mut self, signals: Signals) {
        self.tracker.realign(signals);
        self.lock.note_replacement();
        self.steps.cancel();
        self.past.rest();
        self.health = Health::default();
        self.generation = self.generation.wrapping_add(1);
    }
}

/// Questions.
impl EchoPath {
    /// What the last step returned, with what has been decided since.
    pub fn echo(&self) -> Echo<'_> {
        let belief = Belief {
            standing: if self.withheld && self.lock.is_locked() { Standing::Listening } else { self.lock.standing() },
            has_estimate: self.has_estimate,
            helps: self.is_believed() && !self.withheld,
            is_proven: self.health.is_proven(),
            misfits: self.health.misfits() || self.steps.distrust() > 0.0,
            on_probation: self.lock.is_on_probation(),
            has_fingerprint_match: self.fingerprint_search.holds(self.tracker.delay()),
            is_elusive: self.lock.is_elusive(),
            is_wary: self.wary,
        };
        Echo { tracker: &self.tracker, sum: None, belief }
    }

    pub fn timing(&self) -> Timing {
        /// How many hops a misfit takes to show.
        const NOTICE: i64 = 6;
        Timing {
            line: self.tracker.line(),
            shift: self.steps.shift(),
            is_locked: self.lock.is_locked(),
            is_sure: self.has_estimate && self.lock.is_steady() && self.health.is_cancelling(),
            broke_at: self.lock.broke_at() - NOTICE * self.tracker.geometry.hop as i64,
        }
    }

    /// Whether a peak on `line` would be the sound that it is learning.
    pub fn is_on(&self, line: Line) -> bool {
        let present = self.tracker.line();
        (line.delay_at(present.position) - present.delay).abs() < lock::SAME_ECHO_SECONDS * self.tracker.geometry.rate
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

    /// The power gain to the first channel in each 10 ms from the start of the taps.
    pub fn profile(&self) -> [f32; super::geometry::MAX_TAPS] {
        if self.lock.is_locked() { self.tracker.filters[0].taps().profile() } else { Default::default() }
    }

    /// How many (microphone, reference) channels have an impulse response of their own.
    pub fn responses(&self) -> (usize, usize) {
        let recalled = if self.lock.is_on_probation() { self.kept.taps().len() } else { 1 };
        (self.tracker.channels.max(recalled), self.tracker.filters[0].taps().learned_references())
    }

    /// Whether the last path that worked tells the reference's channels apart.
    pub fn knows_stereo(&self) -> bool {
        self.kept.line().is_some() && self.kept.taps()[0].learned_references() > 1
    }

    /// Adds one slice to an impulse response. All its slices together make it whole.
    pub fn add_to_response(&mut self, slice: Slice, response: &mut [f32]) {
        self.converter.add(&mut self.tracker.bank, self.tracker.filters[slice.microphone].taps(), slice, response);
    }

    fn is_believed(&self) -> bool {
        self.lock.is_locked() && self.health.helps()
    }
}
