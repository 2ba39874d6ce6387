use super::*;
use crate::dsp::line::Line;

/// So that delays are in milliseconds.
const RATE: f64 = 1_000.0;
const WORKING: Fit = Fit {
    helps: true,
    misfits: false,
    removes_some: true,
    is_cancelling: true,
    newest_reduction: 100.0,
    is_useful: true,
    reduction: 100.0,
};
const USELESS: Fit = Fit {
    helps: false,
    misfits: true,
    removes_some: false,
    is_cancelling: false,
    newest_reduction: 1.0,
    is_useful: false,
    reduction: 1.0,
};
const PLAYED: Frame = Frame { is_played: true, has_changed: false, has_fingerprint_match: false };

fn at(delay: f64) -> Line {
    Line { delay, ..Line::default() }
}

fn start_at(delay: f64) -> Change {
    Change::StartAt(at(delay))
}

/// A lock, and a path that does as it is told.
struct Rig {
    lock: Lock,
    now: Situation,
}

impl Rig {
    fn searching() -> Self {
        Self { lock: Lock::new(RATE, 0.0..=2_000.0), now: Situation { fit: USELESS, ..Situation::default() } }
    }

    /// On an echo at 100 ms, for five seconds.
    fn settled() -> Self {
        let mut rig = Self::searching();
        rig.see_echo(100.0);
        rig.play(500, WORKING, PLAYED);
        rig
    }

    fn tell(&mut self, event: Event) -> Option<Change> {
        let actions = self.lock.decide(event, &self.now);
        if actions.renew_backup {
            self.now.backup = Some(self.now.line);
        }
        match actions.change {
            Some(Change::StartAt(line) | Change::Restore { line, .. }) => self.now.line = line,
            Some(Change::StartOver) => self.now.line.delay = 0.0,
            None => {}
        }
        // So that a start can be compared by its delay alone.
        actions.change.map(|change| if let Change::StartAt(line) = change { start_at(line.delay) } else { change })
    }

    fn see(&mut self, detection: Detection) -> Option<Change> {
        self.tell(Event::Detection { detection, at: self.now.line.position })
    }

    fn see_echo(&mut self, delay: f64) -> Option<Change> {
        self.see(Detection::Echo { line: at(delay), exceeds_present: true, plain: true })
    }

    fn play(&mut self, frames: u32, fit: Fit, frame: Frame) -> Vec<Change> {
        self.now.fit = fit;
        let step = |_| {
            self.now.line.position += 10;
            self.tell(Event::Frame(frame))
        };
        (0..frames).filter_map(step).collect()
    }

    /// A refit at `delay` that would have left the share `left`, where the running filter left all.
    fn refit(&mut self, delay: f64, left: f32) -> Option<Change> {
        let line = Line { delay, ..self.now.line };
        self.tell(Event::Refit(RefitResult { line, gain: 1.0, left, left_by_running: 1.0 }))
    }
}

#[test]
fn a_search_is_fruitless_after_four_loud_seconds_and_pauses_do_not_count() {
    let mut rig = Rig::searching();
    rig.play(399, USELESS, PLAYED);
    rig.play(1_000, USELESS, Frame::default());
    assert_eq!(rig.lock.lock_status(), LockStatus::Listening);
    rig.play(1, USELESS, PLAYED);
    assert_eq!(rig.lock.lock_status(), LockStatus::NotFound);
}

#[test]
fn a_suspect_is_learned_at_and_its_confirmation_keeps_that_start() {
    let mut rig = Rig::searching();
    assert_eq!((rig.see(Detection::Candidate(at(100.0))), rig.lock.is_locked()), (Some(start_at(100.0)), false));
    assert_eq!((rig.see_echo(102.0), rig.lock.is_locked()), (None, true));
}

#[test]
fn a_filter_that_convinces_locks_without_a_peak_unless_the_near_voice_was_seen() {
    let (mut plain, mut leaky) = (Rig::searching(), Rig::searching());
    leaky.now.has_crosstalk = true;
    plain.play(60, WORKING, PLAYED);
    leaky.play(60, WORKING, PLAYED);
    assert!(plain.lock.is_locked() && !leaky.lock.is_locked());
}

#[test]
fn an_echo_out_of_reach_is_named_until_one_within_reach_is_seen() {
    for (delay, lock_status) in [(-50.0, LockStatus::TooEarly), (2_100.0, LockStatus::TooLate)] {
        let mut rig = Rig::searching();
        assert_eq!((rig.see_echo(delay), rig.lock.lock_status()), (None, lock_status));
        assert_eq!((rig.see_echo(50.0), rig.lock.lock_status()), (Some(start_at(50.0)), LockStatus::Locked));
    }
}

#[test]
fn drift_out_of_reach_lets_go() {
    for (delay, lock_status) in [(-5.0, LockStatus::TooEarly), (2_005.0, LockStatus::TooLate)] {
        let mut rig = Rig::settled();
        assert_eq!(rig.tell(Event::Drift), None);
        rig.now.line.delay = delay;
        assert_eq!((rig.tell(Event::Drift), rig.lock.lock_status()), (Some(Change::StartOver), lock_status));
    }
}

#[test]
fn an_echo_has_gone_after_three_seconds_with_no_sign_of_it() {
    let mut rig = Rig::settled();
    rig.play(290, USELESS, PLAYED);
    rig.see(Detection::Present);
    rig.play(300, USELESS, PLAYED);
    assert!(rig.lock.is_locked());
    rig.play(1, USELESS, PLAYED);
    assert!(rig.lock.is_searching());
}

#[test]
fn an_echo_whose_fingerprints_still_follow_is_held_as_incoherent() {
    let mut rig = Rig::settled();
    rig.play(1_000, USELESS, Frame { has_fingerprint_match: true, ..PLAYED });
    assert!(rig.lock.is_incoherent());
    rig.play(1, WORKING, Frame { has_fingerprint_match: true, ..PLAYED });
    assert!(rig.lock.is_locked() && !rig.lock.is_incoherent());
}

#[test]
fn a_filter_that_still_fits_under_a_long_loud_voice_is_not_incoherent() {
    const DROWNED: Fit = Fit { helps: true, misfits: false, ..USELESS };
    let (mut rig, traced) = (Rig::settled(), Frame { has_fingerprint_match: true, ..PLAYED });
    for _ in 0..20 {
        rig.play(10, USELESS, traced);
        rig.play(40, DROWNED, traced);
        assert!(!rig.lock.is_incoherent());
    }
    rig.play(30, USELESS, traced);
    rig.play(100, DROWNED, traced);
    assert!(rig.lock.is_incoherent());
    rig.play(1, Fit { newest_reduction: 20.0, ..DROWNED }, traced);
    rig.play(100, DROWNED, traced);
    assert!(!rig.lock.is_incoherent(), "one frame that was cancelled well clears the filter");
}

#[test]
fn fingerprints_alone_give_an_incoherent_lock_but_never_move_a_working_one() {
    let mut rig = Rig::searching();
    assert_eq!(rig.tell(Event::FingerprintMatch(at(300.0))), Some(start_at(300.0)));
    rig.play(1, USELESS, Frame { has_fingerprint_match: true, ..PLAYED });
    assert!(rig.lock.is_incoherent());
    rig.play(301, USELESS, PLAYED);
    assert!(rig.lock.is_searching());
    assert_eq!(Rig::settled().tell(Event::FingerprintMatch(at(300.0))), None);
}

#[test]
fn fingerprints_stop_a_fast_drift_that_has_been_of_no_use() {
    let (mut rig, traced) = (Rig::searching(), Frame { has_fingerprint_match: true, ..PLAYED });
    rig.see(Detection::Echo { line: Line { drift: 2e-3, ..at(100.0) }, exceeds_present: true, plain: false });
    rig.play(100, USELESS, traced);
    assert_eq!(rig.tell(Event::FingerprintMatch(at(100.0))), None, "the filter may yet learn");
    rig.play(150, USELESS, traced);
    assert_eq!(rig.tell(Event::FingerprintMatch(at(100.0))), Some(start_at(100.0)));
    assert_eq!(rig.now.line.drift, 0.0);
}

#[test]
fn the_kept_path_is_left_alone_through_trouble() {
    let mut rig = Rig::settled();
    let backup = rig.now.backup;
    assert_eq!((backup.is_some(), rig.lock.delay_to_refit(100.0)), (true, None));
    rig.play(1, WORKING, Frame { has_changed: true, ..PLAYED });
    assert_eq!(rig.lock.delay_to_refit(100.0), Some(100.0));
    rig.play(150, WORKING, PLAYED);
    assert_eq!(rig.now.backup, backup);
    rig.play(1, WORKING, PLAYED);
    assert_ne!(rig.now.backup, backup);
}

#[test]
fn a_jump_moves_the_kept_path_if_a_refit_bears_it_out() {
    let mut rig = Rig::settled();
    rig.play(50, USELESS, PLAYED);
    assert_eq!((rig.see_echo(300.0), rig.lock.delay_to_refit(100.0)), (None, Some(300.0)));
    assert!(matches!(rig.refit(300.0, 0.1), Some(Change::Restore { line, .. }) if line.delay == 300.0));
}

#[test]
fn a_rival_is_started_afresh_after_three_failed_refits() {
    let mut rig = Rig::settled();
    rig.play(50, USELESS, PLAYED);
    for _ in 0..3 {
        assert_eq!((rig.see_echo(300.0), rig.refit(300.0, 0.9)), (None, None));
    }
    assert_eq!(rig.see_echo(300.0), Some(start_at(300.0)));
}

#[test]
fn a_failing_filter_starts_afresh_at_its_own_delay_on_a_fast_drift() {
    let detection = Detection::Echo { line: Line { drift: 3e-3, ..at(85.0) }, exceeds_present: true, plain: false };
    let mut rig = Rig::settled();
    assert_eq!(rig.see(detection), None);
    rig.play(1, USELESS, PLAYED);
    assert!(rig.see(detection).is_some() && rig.now.line.drift == 3e-3);
}

#[test]
fn a_rival_cannot_unseat_a_filter_that_works() {
    let mut rig = Rig::settled();
    assert!((0..10).all(|_| rig.see_echo(300.0).or(rig.refit(300.0, 0.9)).is_none()));
}

#[test]
fn a_plain_echo_that_the_filter_overlooks_starts_it_afresh() {
    let mut rig = Rig::settled();
    rig.see_echo(100.0);
    assert_eq!(rig.play(20, USELESS, PLAYED), [start_at(100.0)]);
}

#[test]
fn a_recalled_path_is_on_probation_and_gives_way_at_once() {
    let mut rig = Rig::settled();
    rig.lock.recall();
    rig.now.fit = USELESS;
    assert!(rig.lock.is_unverified());
    assert_eq!((rig.see_echo(300.0), rig.lock.is_unverified()), (Some(start_at(300.0)), false));
}

#[test]
fn forgetting_begins_a_new_search() {
    let mut rig = Rig::settled();
    rig.lock.forget();
    assert_eq!(rig.lock.lock_status(), LockStatus::Listening);
}

#[test]
fn no_evidence_sends_the_filter_out_of_reach() {
    let (mut random, mut rig, mut changes) = (fastrand::Rng::with_seed(1), Rig::settled(), 0);
    for _ in 0..5_000 {
        let delay = f64::from(random.i32(-6..26) * 100);
        let change = match random.u8(..4) {
            0 => rig.see_echo(delay),
            1 => rig.see(Detection::Candidate(at(delay))),
            2 => rig.refit(delay, random.f32()),
            _ => rig.play(random.u32(..100), if random.bool() { WORKING } else { USELESS }, PLAYED).pop(),
        };
        changes += usize::from(change.is_some());
        assert!(rig.lock.can_reach(rig.now.line.delay));
    }
    assert!(changes > 100);
}
