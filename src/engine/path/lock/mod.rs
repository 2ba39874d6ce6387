//! When to lock, move, relearn or let go: a state machine that sees evidence and no audio.
//!
//! [`Lock::judge`] makes every decision. `docs/architecture.md` draws the states.

mod evidence;
#[cfg(test)]
mod tests;
mod trouble;

pub use evidence::{Change, Event, Fit, Frame, Orders, Situation};

use super::delay::{
    FAST_DRIFT,
    peak_search::{Detection, LockQuality},
    refit::{self, RefitResult},
};
use crate::{dsp::line::Line, engine::geometry::HOPS_PER_SECOND};
use std::ops::RangeInclusive;
use trouble::{Run, Trouble};

/// In frames.
const SECOND: u32 = HOPS_PER_SECOND as u32;
/// A peak this close to the present delay is the same echo, or one of its first reflections.
pub const SAME_ECHO_SECONDS: f64 = 0.006;
/// The filter's lead covers a delay this far outside the window.
const REACH_MARGIN_SECONDS: f64 = 0.004;
/// The path is not worth keeping before this age.
const MATURE: u32 = SECOND;
/// A filter that works has removed some of a plain echo by this long after the peak search saw it.
const NOTICING_SECONDS: f64 = 0.15;
/// With no sign of the echo for this long, it has gone.
const PATIENCE: u32 = 3 * SECOND;
/// After this long, a search counts as fruitless.
const FRUITLESS: u32 = 4 * SECOND;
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
/// The kept path gets this many refits at a new delay before the filter starts afresh there.
const REFITS_PER_RIVAL: u32 = 3;
/// Refits go on for this many frames after trouble begins.
const REFIT_SPELL: u32 = 4 * SECOND;

/// The lock's state, as others see it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Standing {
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
    /// For so many loud frames.
    Searching {
        fruitless: u32,
    },
    Locked(Hold),
    TooEarly,
    TooLate,
}

#[derive(Clone, Copy, Debug, Default)]
struct Hold {
    /// Loud frames since the echo was last confirmed.
    unconfirmed: u32,
    /// Frames in a row in which next to nothing was removed, and where in them the peak search saw a
    /// plain echo at the delay in use.
    unproven: u32,
    overlooked_at: Option<i64>,
    rival: Option<Rival>,
    /// Loud frames in a row in which the filter did poorly, and whether that is because the echo cannot be learned.
    failing: u32,
    elusive: bool,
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
    /// Frames of reference since the filter started afresh, and since its estimate last did not help.
    age: u32,
    since_harm: u32,
    /// A recalled path is on probation until it is seen to fit.
    on_probation: bool,
    /// Whether a map of time vouches for the echo, so that the lock never lapses.
    is_charted: bool,
    trouble: Trouble,
    run: Run,
}

impl Lock {
    pub fn new(rate: f64, reach: RangeInclusive<f64>) -> Self {
        Self {
            state: State::Searching { fruitless: 0 },
            rate,
            reach,
            age: 0,
            since_harm: u32::MAX,
            on_probation: false,
            is_charted: false,
            trouble: Trouble::NONE,
            run: Run::default(),
        }
    }

    /// Takes one piece of evidence, and says what to do.
    pub fn judge(&mut self, event: Event, now: &Situation) -> Orders {
        let orders = match event {
            Event::Frame(frame) => self.judge_frame(frame, now),
            Event::Drift => self.judge_drift(now),
            Event::Detection { detection, at } => self.judge_detection(detection, at, now),
            Event::FingerprintMatch(line) => self.on_fingerprint_match(line, now),
            Event::Refit(result) => self.judge_refit(result, now),
        };
        match orders.change {
            Some(Change::StartAt(_) | Change::StartOver) => (self.age, self.on_probation) = (0, false),
            Some(Change::Restore { .. }) => self.age = self.age.max(MATURE),
            None => return orders,
        }
        self.note_replacement();
        orders
    }

    fn judge_frame(&mut self, frame: Frame, now: &Situation) -> Orders {
        for count in [&mut self.age, &mut self.since_harm] {
            *count = count.saturating_add(1);
        }
        self.trouble.count_frame();
        let counted = |frames: u32| if frame.is_played { frames.saturating_add(1) } else { frames };
        match self.state {
            // Tones give no clear peak, but the filter learns them all the same.
            State::Searching { .. }
                if self.age > SECOND / 2 && !now.wary && now.fit.reduction > CONVINCING_REDUCTION =>
            {
                self.state = State::Locked(Hold::default());
            }
            State::Searching { fruitless } => {
                self.state = State::Searching { fruitless: counted(fruitless) };
            }
            State::Locked(mut hold) => {
                hold.unconfirmed = counted(hold.unconfirmed);
                hold.failing = if now.fit.reduction < POOR_REDUCTION { counted(hold.failing) } else { 0 };
                hold.doubts = match hold.doubts {
                    _ if now.fit.reduction > CONVINCING_REDUCTION => Some(0),
                    Some(doubts) if now.fit.misfits => Some(doubts + 1).filter(|&doubts| doubts < MOST_DOUBTS),
                    doubts => doubts.map(|doubts| doubts.saturating_sub(1)),
                };
                hold.elusive = frame.has_fingerprint_match
                    && hold.doubts.is_none()
                    && hold.failing > FAILING
                    && now.fit.reduction < USELESS_REDUCTION * if hold.elusive { 2.0 } else { 1.0 };
                let keeping = self.mind_trouble(frame, now);
                return self.keep_hold(hold, frame, keeping, now);
            }
            State::TooEarly | State::TooLate => {}
        }
        Orders::default()
    }

    /// Keeps the path while it works, and leaves the kept one alone while it does not.
    fn mind_trouble(&mut self, frame: Frame, now: &Situation) -> Orders {
        if !now.fit.helps {
            self.since_harm = 0;
        }
        if now.fit.misfits {
            self.run.breaks(now.line.position);
        } else {
            self.run.fits();
        }
        if self.age <= MATURE {
            Orders::default()
        } else if now.fit.misfits || frame.has_changed {
            Orders { outdate_kept: self.trouble.note(), ..Orders::default() }
        } else {
            Orders { renew_kept: self.trouble.is_over() && now.fit.is_cancelling, ..Orders::default() }
        }
    }

    fn keep_hold(&mut self, mut hold: Hold, frame: Frame, keeping: Orders, now: &Situation) -> Orders {
        hold.unproven = hold.unproven.saturating_add(1);
        if now.fit.removes_some {
            (hold.unproven, hold.overlooked_at) = (0, None);
        }
        if self.is_charted || frame.has_fingerprint_match || (now.fit.is_useful && now.fit.helps) {
            hold.unconfirmed = 0;
        }
        // A filter that is sure of little echo takes a new one for the near voice.
        let noticing = (NOTICING_SECONDS * self.rate).round() as i64;
        if self.age > MATURE && hold.overlooked_at.is_some_and(|at| now.line.position > at + noticing) {
            let anew = self.lock_afresh(now.line, now);
            return Orders { outdate_kept: keeping.outdate_kept || anew.outdate_kept, change: anew.change, ..keeping };
        }
        self.state = match hold.unconfirmed {
            ..=PATIENCE => State::Locked(hold),
            fruitless => State::Searching { fruitless },
        };
        keeping
    }

    /// Lets go of an echo that drift has carried out of the window.
    fn judge_drift(&mut self, now: &Situation) -> Orders {
        let Some(state) = self.out_of_reach(now.line.delay) else { return Orders::default() };
        if self.is_locked() {
            self.state = state;
        }
        Orders { change: Some(Change::StartOver), ..Orders::default() }
    }

    fn judge_detection(&mut self, detection: Detection, at: i64, now: &Situation) -> Orders {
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
                    return Orders { change: Some(self.start_at(line, now)), ..Orders::default() };
                }
            }
            (Detection::Present, State::Locked(hold)) => (hold.unconfirmed, hold.rival) = (0, None),
            (Detection::Candidate(_) | Detection::Present, _) => {}
            (Detection::Echo { line, plain, .. }, State::Locked(hold)) if !is_new(line) => {
                (hold.unconfirmed, hold.rival) = (0, None);
                hold.overlooked_at = hold.overlooked_at.or(plain.then_some(at));
            }
            (Detection::Echo { line, exceeds_present, .. }, State::Locked(hold)) => {
                let delay = delay_of(line);
                let known = hold.rival.filter(|rival| (rival.delay - delay).abs() < same_echo);
                let failed_refits = known.map_or(0, |rival| rival.failed_refits);
                hold.rival = Some(Rival { delay, failed_refits });
                let enough = if self.trouble.is_recent() { CONVINCING_REDUCTION } else { POOR_REDUCTION };
                let refitted = failed_refits >= REFITS_PER_RIVAL
                    || self.on_probation
                    || is_outpaced(line)
                    || now.kept.is_none()
                    || !self.can_reach(delay);
                if exceeds_present && now.fit.reduction < enough && refitted {
                    return self.lock_afresh(line, now);
                }
            }
            (Detection::Echo { line, .. }, _) => {
                let stale = self.age > 3 * SECOND && !now.fit.is_useful;
                return if is_new(line) || stale {
                    self.lock_afresh(line, now)
                } else {
                    self.lock_on(delay_of(line), now)
                };
            }
        }
        Orders::default()
    }

    /// Locks on an echo that only its fingerprints show, unless the filter is on to one.
    fn on_fingerprint_match(&mut self, line: Line, now: &Situation) -> Orders {
        let is_near = (line.delay - now.line.delay).abs() < FINGERPRINT_SECONDS * self.rate;
        let is_free =
            self.hold().is_none_or(|hold| !is_near && hold.failing > FAILING && now.fit.reduction < USELESS_REDUCTION);
        if !is_free || self.is_charted || !self.can_reach(line.delay + FINGERPRINT_SECONDS * self.rate) {
            return Orders::default();
        }
        let orders =
            if is_near && now.fit.is_useful { self.lock_on(now.line.delay, now) } else { self.lock_afresh(line, now) };
        if let State::Locked(hold) = &mut self.state {
            hold.failing = FAILING + 1;
        }
        orders
    }

    /// Moves the kept path if it would have done clearly better than the running filter.
    fn judge_refit(&mut self, result: RefitResult, now: &Situation) -> Orders {
        /// The moved path must leave at most this share of what the running filter left.
        const CLEARLY_BETTER: f32 = 0.75;
        /// And that by this share of the microphone, since the kept path may have learned from these frames.
        const LEAST_GAINED: f32 = 0.03;
        /// ±40 dB: beyond that the path may be fitting noise.
        const GAINS: std::ops::Range<f32> = 0.01..100.0;
        /// One that leaves under this share is not, up to ±60 dB.
        const PLAIN_FIT: f32 = 0.1;
        const WIDEST_GAINS: std::ops::Range<f32> = 1e-3..1e3;
        /// A path that fits this much earlier, and at this much more gain, is fitting the near voice's copy.
        const VOICE_EARLIER_SECONDS: f64 = 1e-3;
        const VOICE_GAIN: f32 = 2.0;

        let RefitResult { line, gain, .. } = result;
        let better = result.left + LEAST_GAINED < CLEARLY_BETTER * result.left_by_running.min(1.0);
        let is_own_voice = now.kept.is_some_and(|kept| {
            kept.delay_at(line.position) - line.delay > VOICE_EARLIER_SECONDS * self.rate && gain.abs() > VOICE_GAIN
        });
        let is_plausible =
            GAINS.contains(&gain.abs()) || (result.left < PLAIN_FIT && WIDEST_GAINS.contains(&gain.abs()));
        let is_taken = better && !is_own_voice && is_plausible && self.can_reach(line.delay);
        match &mut self.state {
            State::Locked(hold) if is_taken => hold.unconfirmed = 0,
            State::Locked(Hold { rival: Some(rival), .. }) => rival.failed_refits += 1,
            State::Searching { fruitless } if is_taken => *fruitless = 0,
            _ => {}
        }
        Orders { change: is_taken.then_some(Change::Restore { line, gain }), ..Orders::default() }
    }

    fn lock_on(&mut self, delay: f64, now: &Situation) -> Orders {
        self.state = self.out_of_reach(delay).unwrap_or(State::Locked(Hold::default()));
        // The kept path may fit here: an echo that vanished is often back as it was.
        let is_worth_refit = self.is_locked() && now.kept.is_some();
        if is_worth_refit {
            self.trouble = Trouble::NEW;
        }
        Orders { outdate_kept: is_worth_refit, ..Orders::default() }
    }

    fn lock_afresh(&mut self, line: Line, now: &Situation) -> Orders {
        let elusive = self.hold().copied().filter(|hold| hold.elusive);
        let orders = self.lock_on(line.delay_at(now.line.position), now);
        // An echo that could not be learned stays elusive until the filter does better.
        if let (Some(before), State::Locked(hold)) = (elusive, &mut self.state) {
            (hold.failing, hold.elusive) = (before.failing, true);
        }
        Orders { change: self.is_locked().then(|| self.start_at(line, now)), ..orders }
    }

    /// The search measures only a fast drift. A slow one is likely to be what it was.
    fn start_at(&self, line: Line, now: &Situation) -> Change {
        let delay = line.delay_at(now.line.position).clamp(*self.reach.start(), *self.reach.end());
        let drift = if line.drift.abs() > FAST_DRIFT { line.drift } else { now.kept.map_or(0.0, |kept| kept.drift) };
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
        *self = Self { since_harm: self.since_harm, run: self.run, ..Self::new(self.rate, self.reach.clone()) };
    }

    /// The taps are of no more use, so the next lock starts afresh.
    pub fn outdate(&mut self) {
        self.age = u32::MAX;
    }

    pub fn trust_map(&mut self) {
        self.is_charted = true;
    }

    /// A known path was put in place.
    pub fn recall(&mut self) {
        (self.state, self.on_probation) = (State::Locked(Hold::default()), true);
        (self.age, self.trouble) = (u32::MAX, Trouble::NONE);
    }

    /// The estimate was seen to fit.
    pub fn end_probation(&mut self) {
        self.on_probation = false;
    }

    /// The taps or their timing were replaced, so the doubts about them are void.
    pub fn note_replacement(&mut self) {
        if let State::Locked(hold) = &mut self.state {
            *hold = Hold { unconfirmed: hold.unconfirmed, failing: hold.failing, ..Hold::default() };
        }
    }
}

/// Questions.
impl Lock {
    pub fn standing(&self) -> Standing {
        match self.state {
            State::Searching { fruitless: ..FRUITLESS } => Standing::Listening,
            State::Searching { .. } => Standing::NotFound,
            State::Locked(_) => Standing::Locked,
            State::TooEarly => Standing::TooEarly,
            State::TooLate => Standing::TooLate,
        }
    }

    fn hold(&self) -> Option<&Hold> {
        if let State::Locked(hold) = &self.state { Some(hold) } else { None }
    }

    pub fn is_locked(&self) -> bool {
        self.hold().is_some()
    }

    pub fn is_searching(&self) -> bool {
        matches!(self.state, State::Searching { .. })
    }

    pub fn is_elusive(&self) -> bool {
        self.hold().is_some_and(|hold| hold.elusive)
    }

    pub fn is_on_probation(&self) -> bool {
        self.on_probation
    }

    pub fn can_reach(&self, delay: f64) -> bool {
        self.out_of_reach(delay).is_none()
    }

    /// Whether the echo's waveform is of so little use that its fingerprints are wanted. `so_far` is whether they were.
    pub fn needs_fingerprints(&self, so_far: bool, now: &Situation) -> bool {
        self.hold().is_none_or(|hold| if so_far { now.fit.reduction < CONVINCING_REDUCTION } else { hold.failing > 0 })
    }

    /// Whether the path is new or has just changed.
    pub fn is_unsettled(&self) -> bool {
        self.age < 2 * SECOND || self.trouble.was_within(SECOND)
    }

    /// Whether the taps are changing quickly for that reason.
    pub fn is_moving(&self) -> bool {
        self.age < 2 * SECOND || self.trouble.was_within(SECOND / 4)
    }

    /// Whether the path is old and has fitted for a while.
    pub fn is_steady(&self) -> bool {
        self.is_locked() && self.age > 3 * SECOND && self.run.is_steady()
    }

    /// The position at which the estimate was last noticed to stop fitting.
    pub fn broke_at(&self) -> i64 {
        self.run.broke_at()
    }

    /// What the search should expect.
    pub fn quality(&self) -> LockQuality {
        match self.hold() {
            Some(_) if self.since_harm < SECOND / 2 => LockQuality::Lost,
            Some(hold) if hold.unproven > SECOND / 4 => LockQuality::Idle,
            Some(_) if !self.is_unsettled() => LockQuality::Settled,
            _ => LockQuality::Unsure,
        }
    }

    /// The delay to try the kept path at, if any, given the `present` one.
    pub fn delay_to_refit(&self, present: f64) -> Option<f64> {
        let rival = self.hold()?.rival;
        let in_trouble = self.trouble.was_within(refit::FRAMES as u32) && self.trouble.began_within(REFIT_SPELL);
        (in_trouble || rival.is_some_and(|rival| rival.failed_refits < REFITS_PER_RIVAL))
            .then(|| rival.map_or(present, |rival| rival.delay))
    }
}
