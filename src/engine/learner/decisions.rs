//! When to lock, move, relearn or let go.

use super::{Learner, Lock, SECOND, shadow::Shadow};
use crate::engine::{
    align::{Line, clock::Clock, finder::Sighting, leak, review::Verdict},
    dsp::TINY,
    tracks::Tracks,
};

/// A peak this close to the present delay is the same echo, or one of its first reflections.
const SAME_ECHO_SECONDS: f64 = 0.006;
/// The filter's lead covers a delay this far outside the window.
const REACH_MARGIN_SECONDS: f64 = 0.004;
/// This share of the speech groups reopened, is trouble.
const REOPENED_SHARE: f32 = 0.25;
/// Trouble is over after this many calm frames; until then the kept path is left alone.
const TROUBLE_HOLD: u32 = 3 * SECOND / 2;
/// The path is not worth keeping before this age.
const MATURE: u32 = SECOND;
/// A filter that works has removed some of a plain echo by this long after the finder saw it.
const NOTICING_SECONDS: f64 = 0.15;
/// With no sign of the echo for this long, it has gone.
const PATIENCE: u32 = 3 * SECOND;
/// A filter that has removed nothing for this long will not catch up with the echo. A changed path takes less.
const FAILING: u32 = 2 * SECOND;
/// A filter that takes off 10 dB has found an echo, even if the correlation has no clear peak.
const CONVINCING_REDUCTION: f32 = 10.0;
/// Under 6 dB, a filter may be locked on the wrong peak.
const POOR_REDUCTION: f32 = 4.0;
/// The kept path gets this many reviews at a new delay before the filter starts afresh there.
pub const REVIEWS_PER_RIVAL: u32 = 3;

impl Learner {
    pub(super) fn judge_frame(&mut self, tracks: &Tracks) {
        for counter in
            [&mut self.age, &mut self.calm, &mut self.troubled_for, &mut self.since_own_voice, &mut self.since_misfit]
        {
            *counter = counter.saturating_add(1);
        }
        let played = u32::from(self.is_played());
        self.unconfirmed = self.unconfirmed.saturating_add(played);
        if self.lock != Lock::Locked {
            // Tones give no clear peak, but the filter learns them all the same.
            if self.lock == Lock::Searching
                && self.age > SECOND / 2
                && self.since_own_voice > 10 * SECOND
                && self.health.reduction() > CONVINCING_REDUCTION
            {
                (self.lock, self.unconfirmed) = (Lock::Locked, 0);
            }
            return;
        }
        let groups = self.tracker.geometry.speech_groups() * self.tracker.channels;
        if !self.is_believed() {
            self.since_misfit = 0;
        }
        let misfit = self.health.misfits();
        if misfit && self.steady > SECOND / 2 {
            self.broke_at = self.tracker.position();
        }
        self.unproven = self.unproven.saturating_add(1);
        if self.health.removes_some() {
            (self.unproven, self.overlooked_at) = (0, None);
        }
        self.steady = if misfit { 0 } else { self.steady.saturating_add(1) };
        if self.age > MATURE && (misfit || self.tracker.tally.reopened as f32 > REOPENED_SHARE * groups as f32) {
            if self.calm > TROUBLE_HOLD {
                self.troubled_for = 0;
                self.kept.outdate();
            }
            self.calm = 0;
        } else if self.age > MATURE && self.calm > TROUBLE_HOLD && self.health.cancelling {
            self.kept.renew(&self.tracker);
        }
        self.mind_elusive_echo();
        // A filter that is sure of little echo takes a new one for the near voice.
        let noticing = self.tracker.geometry.samples(NOTICING_SECONDS);
        if self.age > MATURE && self.overlooked_at.is_some_and(|at| self.tracker.position() > at + noticing) {
            self.lock_on(tracks, self.tracker.delay(), true);
        } else if self.elusive || (self.health.is_useful() && self.is_believed()) {
            self.unconfirmed = 0;
        } else if self.unconfirmed > PATIENCE {
            self.lock = Lock::Searching;
        }
    }

    /// Holds on to an echo that the filter has long failed on, while its level follows the reference.
    fn mind_elusive_echo(&mut self) {
        let in_doubt = self.elusive || self.unconfirmed > 0;
        if in_doubt && self.health.reduction() < POOR_REDUCTION && !self.has_heard_own_voice() {
            let filter = &self.tracker.filters[0];
            self.shadow.observe(&filter.estimate.levels, &filter.played);
            self.elusive = self.shadow.follows() && (self.elusive || self.unconfirmed > FAILING);
        } else {
            (self.shadow, self.elusive) = (Shadow::default(), false);
        }
    }

    /// Takes the kept path up again if it was let go only because another mode could not reach it.
    pub fn resume_if_in_reach(&mut self, tracks: &Tracks) {
        if matches!(self.lock, Lock::TooEarly | Lock::TooLate)
            && let Some(line) = self.kept.line.filter(|line| self.out_of_reach(line.delay).is_none())
        {
            self.recall(tracks, Line { position: self.tracker.position(), ..line });
        }
    }

    /// Lets go of an echo that drift has carried out of the window.
    pub(super) fn mind_reach(&mut self, tracks: &Tracks) {
        if let Some(lock) = self.out_of_reach(self.tracker.delay()) {
            if self.lock == Lock::Locked {
                self.lock = lock;
            }
            self.start_afresh(tracks, Line::default());
        }
    }

    pub(super) fn judge_sighting(&mut self, tracks: &Tracks, sighting: Sighting) {
        let (present, same_echo) = (self.tracker.delay(), SAME_ECHO_SECONDS * self.tracker.geometry.rate);
        let is_new = |delay: f64| (delay - present).abs() > same_echo;
        match (sighting, self.lock) {
            (Sighting::OwnVoice, _) => self.since_own_voice = 0,
            // Learning at a suspect's delay costs nothing, and gains the time of its trial.
            (Sighting::Suspect(delay), Lock::Searching) => {
                let idle = self.health.reduction() < POOR_REDUCTION;
                if idle && self.out_of_reach(delay).is_none() && (is_new(delay) || !self.health.is_useful()) {
                    self.start_at(tracks, delay);
                }
            }
            (Sighting::Suspect(_), _) => {}
            (Sighting::Present, _) => (self.unconfirmed, self.rival) = (0, None),
            (Sighting::Echo { delay, plain, .. }, Lock::Locked) if !is_new(delay) => {
                (self.unconfirmed, self.rival) = (0, None);
                self.overlooked_at = self.overlooked_at.or(plain.then_some(self.finder.position()));
            }
            (Sighting::Echo { delay, outshines_present, .. }, Lock::Locked) => {
                let failed =
                    self.rival.filter(|(rival, _)| (rival - delay).abs() < same_echo).map_or(0, |(_, failed)| failed);
                self.rival = Some((delay, failed));
                let failing = self.health.reduction()
                    < if self.calm < TROUBLE_HOLD { CONVINCING_REDUCTION } else { POOR_REDUCTION };
                let reviewed = failed >= REVIEWS_PER_RIVAL
                    || self.on_probation
                    || self.kept.line.is_none()
                    || self.out_of_reach(delay).is_some();
                if outshines_present && failing && reviewed {
                    self.lock_on(tracks, delay, true);
                }
            }
            (Sighting::Echo { delay, .. }, _) => {
                let stale = self.age > 3 * SECOND && !self.health.is_useful();
                self.lock_on(tracks, delay, is_new(delay) || stale);
            }
        }
    }

    /// Moves the kept path if it would have done clearly better than the running filter.
    pub(super) fn judge_review(&mut self, tracks: &Tracks, verdict: Verdict) {
        /// The moved path must leave at most this share of what the running filter left.
        const CLEARLY_BETTER: f32 = 0.75;
        /// And that by this share of the microphone, since the kept path may have learned from these frames.
        const LEAST_GAINED: f32 = 0.03;
        /// ±40 dB: beyond that the path is fitting noise.
        const GAINS: std::ops::Range<f32> = 0.01..100.0;

        let better = verdict.left + LEAST_GAINED < CLEARLY_BETTER * verdict.left_by_running.min(1.0);
        let is_own_voice = self.kept.line.is_some_and(|kept| {
            let earlier = kept.delay_at(verdict.line.position) - verdict.line.delay;
            leak::is_moved_onto_voice(earlier / self.tracker.geometry.rate, verdict.gain)
        });
        if better
            && !is_own_voice
            && GAINS.contains(&verdict.gain.abs())
            && self.out_of_reach(verdict.line.delay).is_none()
        {
            self.kept.restore(&mut self.tracker, verdict.gain);
            self.move_to(tracks, verdict.line);
            (self.age, self.unconfirmed) = (self.age.max(MATURE), 0);
        } else if let Some((_, failed)) = &mut self.rival {
            *failed += 1;
        }
    }

    /// Whether the reference is within 20 dB of its recent peak, rather than in a pause.
    fn is_played(&mut self) -> bool {
        /// Per frame: the peak is remembered for about ten seconds.
        const KEEP: f32 = 0.999;
        let played: f32 = self.tracker.frames.reference_power(self.tracker.frames.now).iter().sum();
        self.loudest_played = played.max(KEEP * self.loudest_played).max(TINY);
        played > 0.01 * self.loudest_played
    }

    fn lock_on(&mut self, tracks: &Tracks, delay: f64, afresh: bool) {
        (self.lock, self.unconfirmed) = (self.out_of_reach(delay).unwrap_or(Lock::Locked), 0);
        if self.lock != Lock::Locked {
            return;
        }
        if afresh {
            self.start_at(tracks, delay);
        }
        // The kept path may fit here: an echo that vanished is often back as it was.
        if self.kept.line.is_some() {
            (self.calm, self.troubled_for) = (0, 0);
            self.kept.outdate();
        }
    }

    fn start_at(&mut self, tracks: &Tracks, delay: f64) {
        let drift = self.kept.line.map_or(0.0, |line| line.drift);
        let delay = delay.clamp(*self.reach.start(), *self.reach.end());
        self.start_afresh(tracks, Line { position: self.tracker.position(), delay, drift });
        self.begin_replay();
    }

    pub(super) fn start_afresh(&mut self, tracks: &Tracks, line: Line) {
        let geometry = self.tracker.geometry;
        for filter in &mut self.tracker.filters[..self.tracker.channels] {
            filter.path.forget(0..geometry.groups);
        }
        self.tracker.clock = Clock::new(&geometry, line);
        (self.age, self.on_probation, self.tracker.second_is_recalled) = (0, false, false);
        self.starts = self.starts.wrapping_add(1);
        self.after_replacement(tracks);
    }

    fn out_of_reach(&self, delay: f64) -> Option<Lock> {
        let margin = REACH_MARGIN_SECONDS * self.tracker.geometry.rate;
        if delay < self.reach.start() - margin {
            Some(Lock::TooEarly)
        } else {
            (delay > self.reach.end() + margin).then_some(Lock::TooLate)
        }
    }
}
