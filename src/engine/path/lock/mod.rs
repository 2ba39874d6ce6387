//! Decides when to lock on a delay, move, relearn or let go: a state machine that sees evidence and no audio.
//!
//! [`Lock::decide`] makes every decision. `docs/architecture.md` draws the states.

mod evidence;
#[cfg(test)]
mod tests;
mod timers;

pub use evidence::{Actions, Change, Event, Fit, Frame, Situation};

use super::delay::{
    FAST_DRIFT,
    peak_search::{Detection, LockQuality},
    refit::{self, RefitResult},
};
use crate::{dsp::line::Line, engine::geometry::HOPS_PER_SECOND};
use std::ops::RangeInclusive;
use timers::{FittingRun, MisfitTimer};

/// In frames.
const SECOND: u32 = HOPS_PER_SECOND as u32;
/// A peak this close to the present delay is the same echo, or one of its first reflections.
pub const SAME_ECHO_SECONDS: f64 = 0.006;
/// The filter's lead covers a delay this far outside the window.
const REACH_MARGIN_SECONDS: f64 = 0.004;
/// The path is not worth backing up before this age, and by the second it has learned what it can.
const MATURE: u32 = SECOND;
const STEADY: u32 = 3 * SECOND;
/// A filter that works has removed some of a plain echo by this long after the peak search saw it.
const NOTICING_SECONDS: f64 = 0.15;
/// With no sign of the echo for this many frames, it has gone.
const LOST_FRAMES: u32 = 3 * SECOND;
/// After this long, a search counts as fruitless.
const NOT_FOUND_FRAMES: u32 = 4 * SECOND;
/// A filter that has removed nothing for this long will not catch up with the echo. A changed path takes less.
const FAILING: u32 = 2 * SECOND;
/// A filter that takes off 10 dB has found an echo, even if the correlation has no clear peak.
const CONVINCING_REDUCTION: f32 = 10.0;
/// Under a long, loud voice even such a filter seems to remove nothing. It is trusted until it has misfitted this long.
const MOST_DOUBTS: u32 = SECOND / 4;
/// Under 6 dB, a filter may be locked on the wrong peak.
const POOR_REDUCTION: f32 = 4.0;
/// Under 1 dB, it is of no use. Once that is known, it must do 3 dB better to count again.
const USELESS_REDUCTION: f32 = 1.26;
/// Fingerprints give a delay to within this many seconds.
const FINGERPRINT_SECONDS: f64 = 0.025;
/// The backup path gets this many refits at a new delay before the filter starts afresh there.
const REFITS_PER_RIVAL: u32 = 3;
/// Refits go on for this many frames after a spell of misfits begins.
const REFIT_SPELL: u32 = 4 * SECOND;

/// The lock's state, as others see it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum LockStatus {
    #[default]
    Listening,
    NotFound,
    Locked,
    TooEarly,
    TooLate,
}

/// Counts are in frames of reference.
#[derive(Clone, Copy, Debug)]
enum State {
    /// No echo has been found in so many loud frames.
    Searching {
        searched_frames: u32,
    },
    Locked(LockState),
    TooEarly,
    TooLate,
}

#[derive(Clone, Copy, Debug, Default)]
struct LockState {
    /// Loud frames since the echo was last confirmed.
    unconfirmed: u32,
    /// Frames in a row in which next to nothing was removed, and where in them the peak search saw a
    /// plain echo at the delay in use.
    unproven: u32,
    overlooked_at: Option<i64>,
    rival: Option<Rival>,
    /// Loud frames in a row in which the filter did poorly, whether it is given up on for that, and whether that is
    /// because the echo cannot be learned.
    failing: u32,
    has_failed: bool,
    incoherent: bool,
    /// If the filter has been convincing: by how many frames those that misfit have outnumbered those that fit since.
    doubts: Option<u32>,
}

/// A confirmed peak away from the present delay.
#[derive(Clone, Copy, Debug)]
struct Rival {
    delay: f64,
    failed_refits: u32,
}

pub struct Lock {
    state: State,
    rate: f64,
    /// The delays in samples that the output can cancel.
    reach: RangeInclusive<f64>,
    /// Frames of reference since the filter started afresh.
    age: u32,
    /// For so many more, its estimate counts as having failed to help.
    unhelpful_frames: u32,
    /// A recalled path is unverified until it is seen to fit.
    is_unverified: bool,
    misfit_timer: MisfitTimer,
    run: FittingRun,
}

impl Lock {
    pub fn new(rate: f64, reach: RangeInclusive<f64>) -> Self {
        Self {
            state: State::Searching { searched_frames: 0 },
            rate,
            reach,
            age: 0,
            unhelpful_frames: 0,
            is_unverified: false,
            misfit_timer: MisfitTimer::NONE,
            run: FittingRun::default(),
        }
    }

    /// Takes one piece of evidence, and says what to do.
    pub fn decide(&mut self, event: Event, now: &Situation) -> Actions {
        let actions = match event {
            Event::Frame(frame) => self.on_frame(frame, now),
            Event::Drift => self.on_drift(now),
            Event::Detection { detection, at } => self.on_detection(detection, at, now),
            Event::FingerprintMatch(line) => self.on_fingerprint_match(line, now),
            Event::Refit(result) => self.on_refit(result, now),
        };
        match actions.change {
            Some(Change::StartAt(_) | Change::StartOver) => (self.age, self.is_unverified) = (0, false),
            Some(Change::Restore { .. }) => self.age = self.age.max(MATURE),
            None => return actions,
        }
        self.note_replacement();
        actions
    }

    fn on_frame(&mut self, frame: Frame, now: &Situation) -> Actions {
        (self.age, self.unhelpful_frames) = (self.age.saturating_add(1), self.unhelpful_frames.saturating_sub(1));
        self.misfit_timer.count_frame();
        let counted = |frames: u32| if frame.is_played { frames.saturating_add(1) } else { frames };
        match self.state {
            // Tones give no clear peak, but the filter learns them all the same.
            State::Searching { .. }
                if self.age > SECOND / 2 && !now.has_crosstalk && now.fit.reduction > CONVINCING_REDUCTION =>
            {
                self.state = State::Locked(LockState::default());
            }
            State::Searching { searched_frames } => {
                self.state = State::Searching { searched_frames: counted(searched_frames) };
            }
            State::Locked(mut locked) => {
                locked.unconfirmed = counted(locked.unconfirmed);
                locked.failing = if now.fit.reduction < POOR_REDUCTION { counted(locked.failing) } else { 0 };
                locked.has_failed =
                    locked.failing > FAILING || (locked.has_failed && now.fit.reduction < POOR_REDUCTION);
                locked.doubts = match locked.doubts {
                    // A pause between two of the near end's syllables is enough to show that the filter works.
                    _ if now.fit.reduction.max(now.fit.newest_reduction) > CONVINCING_REDUCTION => Some(0),
                    Some(doubts) if now.fit.misfits => Some(doubts + 1).filter(|&doubts| doubts < MOST_DOUBTS),
                    doubts => doubts.map(|doubts| doubts.saturating_sub(1)),
                };
                locked.incoherent = frame.has_fingerprint_match
                    && locked.doubts.is_none()
                    && locked.has_failed
                    && now.fit.reduction < USELESS_REDUCTION * if locked.incoherent { 2.0 } else { 1.0 };
                let keeping = self.update_backup(frame, now);
                return self.stay_locked(locked, frame, keeping, now);
            }
            State::TooEarly | State::TooLate => {}
        }
        Actions::default()
    }

    /// Backs the path up while it works, and leaves the backup alone while it does not.
    fn update_backup(&mut self, frame: Frame, now: &Situation) -> Actions {
        if !now.fit.helps {
            self.unhelpful_frames = SECOND / 2;
        }
        if now.fit.misfits {
            self.run.breaks(now.line.position);
        } else {
            self.run.fits();
        }
        if self.age <= MATURE {
            Actions::default()
        } else if now.fit.misfits || frame.has_changed {
            Actions { outdate_backup: self.misfit_timer.note(), ..Actions::default() }
        } else {
            Actions { renew_backup: self.misfit_timer.is_over() && now.fit.is_cancelling, ..Actions::default() }
        }
    }

    fn stay_locked(&mut self, mut locked: LockState, frame: Frame, keeping: Actions, now: &Situation) -> Actions {
        locked.unproven = locked.unproven.saturating_add(1);
        if now.fit.removes_some {
            (locked.unproven, locked.overlooked_at) = (0, None);
        }
        if frame.has_fingerprint_match || (now.fit.is_useful && now.fit.helps) {
            locked.unconfirmed = 0;
        }
        // A filter that is sure of little echo takes a new one for the near voice.
        let noticing = (NOTICING_SECONDS * self.rate).round() as i64;
        if self.age > MATURE && locked.overlooked_at.is_some_and(|at| now.line.position > at + noticing) {
            let anew = self.lock_afresh(now.line, now);
            return Actions {
                outdate_backup: keeping.outdate_backup || anew.outdate_backup,
                change: anew.change,
                ..keeping
            };
        }
        self.state = match locked.unconfirmed {
            ..=LOST_FRAMES => State::Locked(locked),
            searched_frames => State::Searching { searched_frames },
        };
        keeping
    }

    /// Lets go of an echo that drift has carried out of the window.
    fn on_drift(&mut self, now: &Situation) -> Actions {
        let Some(state) = self.out_of_reach(now.line.delay) else { return Actions::default() };
        if self.is_locked() {
            self.state = state;
        }
        Actions { change: Some(Change::StartOver), ..Actions::default() }
    }

    fn on_detection(&mut self, detection: Detection, at: i64, now: &Situation) -> Actions {
        let same_echo = SAME_ECHO_SECONDS * self.rate;
        let delay_of = |line: Line| line.delay_at(now.line.position);
        // A filter that is failing may be at the right delay with the wrong drift.
        let is_outpaced = |line: Line| {
            (line.drift - now.line.drift).abs() > FAST_DRIFT && line.drift != 0.0 && now.fit.reduction < POOR_REDUCTION
        };
        let is_new = |line: Line| (delay_of(line) - now.line.delay).abs() > same_echo || is_outpaced(line);
        match (detection, &mut self.state) {
            // Learning at a candidate's delay costs nothing, and gains the time of its trial.
            (Detection::Candidate(line), State::Searching { .. }) => {
                let idle = now.fit.reduction < POOR_REDUCTION;
                if idle && self.can_reach(delay_of(line)) && (is_new(line) || !now.fit.is_useful) {
                    return Actions { change: Some(self.start_at(line, now)), ..Actions::default() };
                }
            }
            (Detection::Present, State::Locked(locked)) => (locked.unconfirmed, locked.rival) = (0, None),
            (Detection::Candidate(_) | Detection::Present, _) => {}
            (Detection::Echo { line, plain, .. }, State::Locked(locked)) if !is_new(line) => {
                (locked.unconfirmed, locked.rival) = (0, None);
                locked.overlooked_at = locked.overlooked_at.or(plain.then_some(at));
            }
            (Detection::Echo { line, exceeds_present, .. }, State::Locked(locked)) => {
                let delay = delay_of(line);
                let known = locked.rival.filter(|rival| (rival.delay - delay).abs() < same_echo);
                let failed_refits = known.map_or(0, |rival| rival.failed_refits);
                locked.rival = Some(Rival { delay, failed_refits });
                let enough = if self.misfit_timer.is_recent() { CONVINCING_REDUCTION } else { POOR_REDUCTION };
                let refitted = failed_refits >= REFITS_PER_RIVAL
                    || self.is_unverified
                    || is_outpaced(line)
                    || now.backup.is_none()
                    || !self.can_reach(delay);
                if exceeds_present && now.fit.reduction < enough && refitted {
                    return self.lock_afresh(line, now);
                }
            }
            (Detection::Echo { line, .. }, _) => {
                let stale = self.age > STEADY && !now.fit.is_useful;
                return if is_new(line) || stale {
                    self.lock_afresh(line, now)
                } else {
                    self.lock_on(delay_of(line), now)
                };
            }
        }
        Actions::default()
    }

    /// Locks on an echo that only its fingerprints show, unless the filter is on to one.
    fn on_fingerprint_match(&mut self, line: Line, now: &Situation) -> Actions {
        // An incoherent echo's phase can mimic a fast drift, which would carry the path away from it.
        let is_adrift = self.is_incoherent() && self.age > FAILING && now.line.drift.abs() > FAST_DRIFT;
        let is_near = (line.delay - now.line.delay).abs() < FINGERPRINT_SECONDS * self.rate && !is_adrift;
        let is_free =
            self.locked().is_none_or(|locked| !is_near && locked.has_failed && now.fit.reduction < USELESS_REDUCTION);
        if !is_free || !self.can_reach(line.delay + FINGERPRINT_SECONDS * self.rate) {
            return Actions::default();
        }
        let actions =
            if is_near && now.fit.is_useful { self.lock_on(now.line.delay, now) } else { self.lock_afresh(line, now) };
        if let State::Locked(locked) = &mut self.state {
            locked.has_failed = true;
        }
        actions
    }

    /// Moves the backup path if it would have done clearly better than the running filter.
    fn on_refit(&mut self, result: RefitResult, now: &Situation) -> Actions {
        /// The moved path must leave at most this share of what the running filter left.
        const CLEARLY_BETTER: f32 = 0.75;
        /// The moved path must also gain this share of the microphone, since the backup may have learned from these
        /// frames.
        const LEAST_GAINED: f32 = 0.03;
        /// ±40 dB: beyond that the path may be fitting noise.
        const GAINS: std::ops::Range<f32> = 0.01..100.0;
        /// A path that leaves under this share of the microphone is not fitting noise, up to ±60 dB.
        const PLAIN_FIT: f32 = 0.1;
        const WIDEST_GAINS: std::ops::Range<f32> = 1e-3..1e3;
        /// A path that fits this much earlier, and at this much more gain, is fitting the near voice's copy.
        const VOICE_EARLIER_SECONDS: f64 = 1e-3;
        const VOICE_GAIN: f32 = 2.0;

        let RefitResult { line, gain, .. } = result;
        let better = result.left + LEAST_GAINED < CLEARLY_BETTER * result.left_by_running.min(1.0);
        let is_own_voice = now.backup.is_some_and(|backup| {
            backup.delay_at(line.position) - line.delay > VOICE_EARLIER_SECONDS * self.rate && gain.abs() > VOICE_GAIN
        });
        let is_plausible =
            GAINS.contains(&gain.abs()) || (result.left < PLAIN_FIT && WIDEST_GAINS.contains(&gain.abs()));
        let is_taken = better && !is_own_voice && is_plausible && self.can_reach(line.delay);
        match &mut self.state {
            State::Locked(locked) if is_taken => locked.unconfirmed = 0,
            State::Locked(LockState { rival: Some(rival), .. }) => rival.failed_refits += 1,
            State::Searching { searched_frames } if is_taken => *searched_frames = 0,
            _ => {}
        }
        Actions { change: is_taken.then_some(Change::Restore { line, gain }), ..Actions::default() }
    }

    fn lock_on(&mut self, delay: f64, now: &Situation) -> Actions {
        self.state = self.out_of_reach(delay).unwrap_or(State::Locked(LockState::default()));
        // The backup path may fit here: an echo that vanished is often back as it was.
        let is_worth_refit = self.is_locked() && now.backup.is_some();
        if is_worth_refit {
            self.misfit_timer = MisfitTimer::NEW;
        }
        Actions { outdate_backup: is_worth_refit, ..Actions::default() }
    }

    fn lock_afresh(&mut self, line: Line, now: &Situation) -> Actions {
        let incoherent = self.locked().copied().filter(|locked| locked.incoherent);
        let actions = self.lock_on(line.delay_at(now.line.position), now);
        // An echo that could not be learned stays incoherent until the filter does better.
        if let (Some(before), State::Locked(locked)) = (incoherent, &mut self.state) {
            (locked.failing, locked.has_failed, locked.incoherent) = (before.failing, true, true);
        }
        Actions { change: self.is_locked().then(|| self.start_at(line, now)), ..actions }
    }

    /// The search measures only a fast drift. A slow one is likely to be what it was.
    fn start_at(&self, line: Line, now: &Situation) -> Change {
        let delay = line.delay_at(now.line.position).clamp(*self.reach.start(), *self.reach.end());
        let drift =
            if line.drift.abs() > FAST_DRIFT { line.drift } else { now.backup.map_or(0.0, |backup| backup.drift) };
        Change::StartAt(Line { delay, drift, ..now.line })
    }

    fn out_of_reach(&self, delay: f64) -> Option<State> {
        let margin = REACH_MARGIN_SECONDS * self.rate;
        if delay < self.reach.start() - margin {
            Some(State::TooEarly)
        } else {
            (delay > self.reach.end() + margin).then_some(State::TooLate)
        }
    }
}

/// What is done to the path from outside.
impl Lock {
    pub fn set_reach(&mut self, reach: RangeInclusive<f64>) {
        self.reach = reach;
    }

    pub fn forget(&mut self) {
        *self =
            Self { unhelpful_frames: self.unhelpful_frames, run: self.run, ..Self::new(self.rate, self.reach.clone()) };
    }

    /// The taps are of no more use, so the next lock starts afresh.
    pub fn outdate(&mut self) {
        self.age = u32::MAX;
    }

    /// A known path was put in place.
    pub fn recall(&mut self) {
        (self.state, self.is_unverified) = (State::Locked(LockState::default()), true);
        (self.age, self.misfit_timer) = (u32::MAX, MisfitTimer::NONE);
    }

    /// The estimate was seen to fit.
    pub fn verify(&mut self) {
        self.is_unverified = false;
    }

    /// The taps or their timing were replaced, so the doubts about them are void.
    pub fn note_replacement(&mut self) {
        if let State::Locked(locked) = &mut self.state {
            let LockState { unconfirmed, failing, has_failed, .. } = *locked;
            *locked = LockState { unconfirmed, failing, has_failed, ..LockState::default() };
        }
    }
}

/// Questions.
impl Lock {
    pub fn lock_status(&self) -> LockStatus {
        match self.state {
            State::Searching { searched_frames: ..NOT_FOUND_FRAMES } => LockStatus::Listening,
            State::Searching { .. } => LockStatus::NotFound,
            State::Locked(_) => LockStatus::Locked,
            State::TooEarly => LockStatus::TooEarly,
            State::TooLate => LockStatus::TooLate,
        }
    }

    fn locked(&self) -> Option<&LockState> {
        if let State::Locked(locked) = &self.state { Some(locked) } else { None }
    }

    pub fn is_locked(&self) -> bool {
        self.locked().is_some()
    }

    pub fn is_searching(&self) -> bool {
        matches!(self.state, State::Searching { .. })
    }

    pub fn is_incoherent(&self) -> bool {
        self.locked().is_some_and(|locked| locked.incoherent)
    }

    pub fn is_unverified(&self) -> bool {
        self.is_unverified
    }

    pub fn can_reach(&self, delay: f64) -> bool {
        self.out_of_reach(delay).is_none()
    }

    /// Whether the echo's waveform is of so little use that its fingerprints are wanted. `so_far` is whether they were.
    pub fn needs_fingerprints(&self, so_far: bool, now: &Situation) -> bool {
        self.locked().is_none_or(|locked| {
            if so_far { now.fit.reduction < CONVINCING_REDUCTION } else { locked.failing > 0 || locked.has_failed }
        })
    }

    /// Whether the path is new or has just changed.
    pub fn is_unsettled(&self) -> bool {
        self.age < 2 * SECOND || self.misfit_timer.was_within(SECOND)
    }

    /// Whether the taps are changing quickly for that reason.
    pub fn is_moving(&self) -> bool {
        self.age < 2 * SECOND || self.misfit_timer.was_within(SECOND / 4)
    }

    /// Whether the path is old and has fitted for a while.
    pub fn is_steady(&self) -> bool {
        self.is_locked() && self.age > STEADY && self.run.is_steady()
    }

    /// The position at which the estimate was last noticed to stop fitting.
    pub fn broke_at(&self) -> i64 {
        self.run.broke_at()
    }

    /// What the search should expect.
    pub fn quality(&self) -> LockQuality {
        match self.locked() {
            Some(_) if self.unhelpful_frames > 0 => LockQuality::Unhelpful,
            Some(locked) if locked.unproven > SECOND / 4 => LockQuality::Idle,
            Some(_) if !self.is_unsettled() => LockQuality::Settled,
            _ => LockQuality::Unsure,
        }
    }

    /// The delay to try the backup path at, if any, given the `present` one.
    pub fn delay_to_refit(&self, present: f64) -> Option<f64> {
        let rival = self.locked()?.rival;
        let misfits = self.misfit_timer.was_within(refit::FRAMES as u32) && self.misfit_timer.began_within(REFIT_SPELL);
        (misfits || rival.is_some_and(|rival| rival.failed_refits < REFITS_PER_RIVAL))
            .then(|| rival.map_or(present, |rival| rival.delay))
    }
}
