//! One reference heard in one microphone: the frames, the filter, the alignment and the lock.
//!
//! The work of a hop is cut into `step`, for the newest frame, and a few calls of `background_work`,
//! for the search and for the buffered past. Each has a bounded cost.

mod aligned;
mod backup;
mod delay;
mod echo;
mod filter;
mod fit_monitor;
mod frames;
mod history_task;
mod lock;
mod mapped;
mod response;
mod saved;
mod splice;
mod steps;
#[cfg(test)]
mod tests;

pub use delay::{
    fingerprint_search::{FingerprintMatch, FingerprintSearch},
    peak_search::{Detection, LockQuality, PeakSearch},
};
pub use echo::{Alignment, Confidence, Echo, Progress, Sum};
pub use filter::{
    Estimate, Learning, Levels, group_power,
    taps::{Taps, YOUNG_FRAMES},
};
pub use frames::Direction;
pub use history_task::PAST_SECONDS;
pub use lock::LockStatus;
pub use mapped::{MappedPath, UNLEARNED};
pub use response::Slice;
pub use saved::SavedPath;
#[cfg(feature = "plugin")]
pub use saved::Shape;
pub use splice::Unknown;

use super::{geometry::Geometry, history::Signals};
use crate::{
    dsp::line::Line,
    engine::level::{LOUD, PAUSE, PEAK_KEEP, hold_peak},
};
use aligned::AlignedFilters;
use backup::Backup;
use filter::Adaptation;
use fit_monitor::FitMonitor;
use history_task::HistoryTask;
use lock::{Change, Event, Lock, Situation};
use response::Converter;
use splice::Splice;
use std::ops::RangeInclusive;
use steps::Steps;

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
    aligned: AlignedFilters,
    peak_search: Option<PeakSearch>,
    lock: Lock,
    fit_monitor: FitMonitor,
    fingerprint_search: FingerprintSearch,
    backup: Backup,
    history_task: HistoryTask,
    steps: Steps,
    converter: Converter,
    /// Whether the newest frame had a reference, and so an estimate.
    has_estimate: bool,
    has_crosstalk: bool,
    withheld: bool,
    loudest_played: f32,
    /// Frames that span it teach nothing.
    splice: Splice,
    generation: u32,
    starts: u32,
}

impl EchoPath {
    /// A path that must be told its delay. It needs a [`restart`](Self::restart) before its first step.
    pub fn new(geometry: &Geometry) -> Self {
        let aligned = AlignedFilters::new(geometry);
        Self {
            converter: Converter::new(geometry, &aligned.bank),
            aligned,
            peak_search: None,
            lock: Lock::new(geometry.rate, 0.0..=0.0),
            fit_monitor: FitMonitor::default(),
            fingerprint_search: FingerprintSearch::new(geometry),
            backup: Backup::new(geometry),
            history_task: HistoryTask::new(geometry),
            steps: Steps::new(geometry),
            has_estimate: false,
            has_crosstalk: false,
            withheld: false,
            loudest_played: 0.0,
            splice: Splice::NONE,
            generation: 0,
            starts: 0,
        }
    }

    /// A path that can also search for its delay.
    pub fn searching(geometry: &Geometry) -> Self {
        Self { peak_search: Some(PeakSearch::new(geometry)), ..Self::new(geometry) }
    }

    /// Drops the audio history and keeps what was learned.
    pub fn restart(&mut self, signals: Signals, restart: Restart) {
        self.lock.set_reach(restart.reach);
        self.aligned.frames.stand_at(restart.frame, Direction::Forward);
        self.skip_search(restart.position);
        self.after_replacement(signals);
        // The backup path may have been let go only because it was out of the old reach.
        if matches!(self.lock.lock_status(), LockStatus::TooEarly | LockStatus::TooLate)
            && let Some(line) = self.backup.line().filter(|line| self.lock.can_reach(line.delay))
        {
            self.recall(signals, Line { position: self.aligned.position(), ..line });
        }
    }

    /// Estimates the echo in the next frame, and learns from it.
    pub fn step(&mut self, signals: Signals, learning: Learning) -> Echo<'_> {
        let distrust = self.steps.enter_frame(&mut self.aligned);
        if self.steps.shift() != 0.0 {
            // The search and a refit would lead back to the old delay.
            self.dismiss_peak();
            self.history_task.rest();
        }
        let is_spliced = self.lock.is_locked() && self.aligned.spans(self.splice.position);
        let skips_learning = is_spliced || distrust > 0.0;
        self.has_crosstalk = learning.has_crosstalk;
        let adaptation = Adaptation::new(if skips_learning { learning.held() } else { learning });
        let adaptation = Adaptation { misfit: self.fit_monitor.misfits(), ..adaptation };
        // After a cut an echo may come though the reference is silent.
        self.has_estimate = self.aligned.step(signals, adaptation, is_spliced && self.splice.is_heard());
        if !self.has_estimate {
            // Far out of reach, the frames lie in the reference's future, which reads as silence.
            if !signals.reference_is_silent_since(self.aligned.position()) {
                self.tell_lock(signals, Event::Drift);
            }
            return self.echo();
        }
        if distrust > 0.0 {
            self.aligned.distrust(distrust);
        }
        if distrust > 0.0 || self.aligned.filters[0].is_crosstalk() {
            return self.echo();
        }
        self.history_task.remember(
            self.aligned.frames.now(),
            &self.aligned.filters[0].estimate().levels,
            self.fit_monitor.floor(),
        );
        self.fit_monitor.observe(self.aligned.speech_levels());
        self.steps.note_fit(self.fit_monitor.is_cancelling());
        if self.fit_monitor.is_proven() {
            self.lock.verify();
        }
        let is_trying = self.lock.is_searching() && !learning.is_frozen;
        let is_timed = if skips_learning { self.fit_monitor.is_proven() } else { self.is_subtracted() || is_trying };
        if is_timed {
            self.aligned.track_drift();
        }
        if !skips_learning {
            self.tell_lock(signals, Event::Drift);
            if !learning.is_frozen {
                let frame = self.describe_frame();
                self.tell_lock(signals, Event::Frame(frame));
            }
        }
        self.echo()
    }

    /// Does a share of the work that can wait. The signals may be read up to `until`.
    pub fn background_work(&mut self, signals: Signals, until: i64, learning: Learning) {
        if learning.is_frozen {
            return self.history_task.rest();
        }
        self.search_fingerprints(signals, until, learning);
        if learning.may_move && self.lock.is_locked() && !self.lock.is_incoherent() {
            self.steps.look_ahead(&mut self.aligned, signals, until, self.lock.is_unsettled());
        }
        if self.history_task.is_resting() {
            if learning.may_move {
                self.consider_refit();
            }
        } else if let Some(result) =
            self.history_task.work(&mut self.aligned, &self.backup.taps()[0], signals, Adaptation::new(learning))
        {
            self.tell_lock(signals, Event::Refit(result));
        }
    }

    /// Listens for the echo's fingerprints for as long as its waveform is of little use.
    fn search_fingerprints(&mut self, signals: Signals, until: i64, learning: Learning) {
        if learning.has_crosstalk
            || !self.lock.needs_fingerprints(self.fingerprint_search.is_active(), &self.situation())
        {
            self.fingerprint_search.rest();
        } else if let Some(FingerprintMatch { line, is_echo: true }) =
            self.fingerprint_search.advance(&mut self.aligned.bank, signals, until)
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
            self.lock.is_locked().then(|| self.aligned.line()),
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

    /// Goes on searching from `position`, and takes nothing before it for a lesson.
    pub fn skip_search(&mut self, position: i64) {
        self.peak_search.iter_mut().for_each(|peak_search| peak_search.restart_at(position));
        self.fingerprint_search.rest();
        self.history_task.rest();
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
        self.backup.forget();
        self.lock.forget();
        self.lock.outdate();
        self.fit_monitor = FitMonitor::default();
        self.act_on(signals, Detection::Echo { line, exceeds_present: true, plain: false }, line.position);
    }

    /// Whether its estimate has been nearly all that the microphone heard in the last second.
    pub fn explains_microphone(&self) -> bool {
        /// 15 dB: a near voice that is more than a murmur beside the echo leaves more.
        const NEARLY_ALL: f32 = 32.0;
        self.fit_monitor.summary().reduction > NEARLY_ALL
    }

    /// While withheld, it learns as ever, but claims no lock.
    pub fn withhold(&mut self, withheld: bool) {
        self.withheld = withheld;
    }

    /// Goes on from a reference of mid and side to its left channel alone, or with a `sign` of -1 its right.
    pub fn narrow(&mut self, signals: Signals, line: Line, sign: f32) {
        let present = self.aligned.line();
        if self.has_worked() && self.is_on(line) {
            self.backup.change(|taps| taps.narrow(sign));
            self.recall(signals, present);
        } else {
            self.lock_on(signals, line);
        }
    }

    /// Goes on with other buffers of the same reference, for which `change` rewrites every path that it holds.
    pub fn change_basis(&mut self, signals: Signals, change: impl Fn(&mut Taps)) {
        self.aligned.filters.iter_mut().for_each(|filter| change(filter.taps_mut()));
        self.backup.change(&change);
        self.aligned.realign(signals);
        self.steps.cancel();
        self.history_task.rest();
        self.generation = self.generation.wrapping_add(1);
    }

    /// Forgets the taps, the delay and the drift.
    pub fn forget(&mut self, signals: Signals) {
        self.backup.forget();
        self.dismiss_peak();
        self.fingerprint_search.rest();
        self.lock.forget();
        self.start_afresh(signals, Line::default());
    }

    /// Takes up the last path that worked, on `line`, if there is one.
    pub fn recall(&mut self, signals: Signals, line: Line) {
        if self.has_worked() {
            self.backup.retime(line);
            self.backup.restore(&mut self.aligned, 1.0);
            self.lock.recall();
            self.move_to(signals, line);
        }
    }

    /// Keeps the taps and changes their timing.
    pub fn move_to(&mut self, signals: Signals, line: Line) {
        self.aligned.drift_tracker.move_to(line);
        self.after_replacement(signals);
    }

    /// Notes that both signals are cut at `position`, which may still lie ahead.
    pub fn note_splice(&mut self, position: i64) {
        self.splice = Splice::at(position);
        self.history_task.rest();
    }

    /// The position of the newest splice.
    pub fn splice(&self) -> i64 {
        self.splice.position
    }

    /// Drops the reference from before the splice once the next frame is past that: its echo will never come. That frame
    /// may be remembered as one that `was_echo` alone, or was not.
    pub fn pass_splice(&mut self, signals: Signals, was_echo: Option<bool>) {
        let (position, next) = (self.splice.position, self.aligned.position() + self.aligned.geometry.hop as i64);
        if position <= next && std::mem::replace(&mut self.aligned.frames.begins_at, position) != position {
            self.aligned.realign(signals);
        }
        self.splice.was_echo = was_echo;
    }

    /// Listens to what follows a splice in the `inputs`, which may be ahead of the reference.
    pub fn hear_after_splice(&mut self, inputs: Signals) {
        let least_played = if self.has_worked() { PAUSE * self.loudest_played } else { f32::MAX };
        let buffers = [&inputs.microphone.buffers()[0], &inputs.reference[0]];
        self.splice.hear(&self.aligned.geometry, buffers, self.aligned.delay(), least_played);
    }

    fn situation(&self) -> Situation {
        Situation {
            line: self.aligned.line(),
            fit: self.fit_monitor.summary(),
            backup: self.backup.line(),
            has_crosstalk: self.has_crosstalk,
        }
    }

    fn tell_lock(&mut self, signals: Signals, event: Event) {
        let actions = self.lock.decide(event, &self.situation());
        if actions.renew_backup {
            self.backup.renew(&self.aligned);
        }
        if actions.outdate_backup {
            self.backup.outdate();
        }
        match actions.change {
            Some(Change::StartAt(line)) => {
                self.start_afresh(signals, line);
                self.history_task.begin_replay(self.aligned.frames.now(), self.splice.position);
            }
            Some(Change::StartOver) => self.start_afresh(signals, Line::default()),
            Some(Change::Restore { line, gain }) => {
                self.backup.restore(&mut self.aligned, gain);
                self.move_to(signals, line);
                self.steps.expect_more();
            }
            None => {}
        }
    }

    fn describe_frame(&mut self) -> lock::Frame {
        /// The path has changed if the uncertainty was raised in this share of the speech groups.
        const CHANGED_SHARE: f32 = 0.25;
        let played = self.echo().reference_power();
        let is_played = played > LOUD * hold_peak(&mut self.loudest_played, played, PEAK_KEEP);
        let groups = self.aligned.geometry.speech_groups() * self.aligned.channels;
        let has_changed = self.aligned.sums.changed_groups as f32 > CHANGED_SHARE * groups as f32;
        lock::Frame {
            is_played,
            has_changed,
            has_fingerprint_match: self.fingerprint_search.holds(self.aligned.delay()),
        }
    }

    fn consider_refit(&mut self) {
        let line = self.aligned.line();
        if let Some((backup, delay)) = self.backup.line().zip(self.lock.delay_to_refit(line.delay))
            && self.has_estimate
            && !self.steps.has_moved_within(delay::refit::FRAMES as usize)
        {
            self.history_task.begin_refit(self.aligned.frames.now(), Line { delay, drift: backup.drift, ..line });
        }
    }

    fn start_afresh(&mut self, signals: Signals, line: Line) {
        self.aligned.start_afresh(line);
        self.steps.forget_fit();
        self.starts = self.starts.wrapping_add(1);
        self.after_replacement(signals);
    }

    fn after_replacement(&mut self, signals: Signals) {
        self.aligned.realign(signals);
        self.lock.note_replacement();
        self.steps.cancel();
        self.history_task.rest();
        self.fit_monitor = FitMonitor::default();
        self.generation = self.generation.wrapping_add(1);
    }
}

/// Questions.
impl EchoPath {
    /// What the last step returned, with what has been decided since.
    pub fn echo(&self) -> Echo<'_> {
        let confidence = Confidence {
            lock_status: if self.withheld && self.lock.is_locked() {
                LockStatus::Listening
            } else {
                self.lock.lock_status()
            },
            has_estimate: self.has_estimate,
            helps: self.is_subtracted() && !self.withheld,
            is_proven: self.fit_monitor.is_proven(),
            misfits: self.fit_monitor.misfits() || self.steps.distrust() > 0.0,
            is_unverified: self.lock.is_unverified(),
            has_fingerprint_match: self.fingerprint_search.holds(self.aligned.delay()),
            is_incoherent: self.lock.is_incoherent(),
        };
        Echo { aligned: &self.aligned, sum: None, splice: self.splice, confidence }
    }

    pub fn alignment(&self) -> Alignment {
        /// How many hops a misfit takes to show.
        const NOTICE: i64 = 6;
        Alignment {
            line: self.aligned.line(),
            shift: self.steps.shift(),
            is_locked: self.lock.is_locked(),
            is_sure: self.has_estimate && self.lock.is_steady() && self.fit_monitor.is_cancelling(),
            broke_at: self.lock.broke_at() - NOTICE * self.aligned.geometry.hop as i64,
        }
    }

    /// Whether a peak on `line` would be the sound that it is learning.
    pub fn is_on(&self, line: Line) -> bool {
        let present = self.aligned.line();
        (line.delay_at(present.position) - present.delay).abs() < lock::SAME_ECHO_SECONDS * self.aligned.geometry.rate
    }

    pub fn progress(&self) -> Progress {
        Progress {
            generation: self.generation,
            starts: self.starts,
            is_unsettled: self.lock.is_unsettled(),
            is_moving: self.lock.is_moving() || self.aligned.filters[0].estimate().variability > 0.5,
            is_known: self.has_worked(),
        }
    }

    /// The power gain to the first channel in each 10 ms from the start of the taps.
    pub fn profile(&self) -> [f32; super::geometry::MAX_TAPS] {
        if self.lock.is_locked() { self.aligned.filters[0].taps().profile() } else { Default::default() }
    }

    /// How many (microphone, reference) channels have an impulse response of their own.
    pub fn responses(&self) -> (usize, usize) {
        let recalled = if self.lock.is_unverified() { self.backup.taps().len() } else { 1 };
        (self.aligned.channels.max(recalled), self.aligned.filters[0].taps().learned_references())
    }

    /// Whether any path has cancelled the echo well enough to be kept.
    pub fn has_worked(&self) -> bool {
        self.backup.line().is_some()
    }

    /// Whether the last path that worked tells the reference's channels apart.
    pub fn knows_stereo(&self) -> bool {
        self.has_worked() && self.backup.taps()[0].learned_references() > 1
    }

    /// Adds one slice to an impulse response. All its slices together make it whole.
    pub fn add_to_response(&mut self, slice: Slice, response: &mut [f32]) {
        self.converter.add(&mut self.aligned.bank, self.aligned.filters[slice.microphone].taps(), slice, response);
    }

    fn is_subtracted(&self) -> bool {
        self.lock.is_locked() && self.fit_monitor.helps()
    }
}
