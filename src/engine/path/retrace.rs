//! A path run backwards.
//!
//! Forwards, a path is poor just after each change, and good just before. Backwards, it starts from
//! the end and takes up the old taps on the far side of each change, so it is good exactly there.

use super::{
    Belief, Detection, Echo, EchoPath, Learning, Standing, filter::Pace, frames::Direction, health::Health, kept::Kept,
    tracker::Tracker,
};
use crate::{
    dsp::line::Line,
    engine::{geometry::MAX_TAPS, history::Signals},
};
use std::ops::Range;

/// Delays that differ by more than this lie on different sides of a jump.
const SAME_DELAY_SECONDS: f64 = 3e-4;

#[derive(Clone, Copy, Default)]
struct Footprint {
    /// The timing, where it was sure.
    sure_line: Option<Line>,
    belief: Belief,
    /// The step in the delay that was taken here, in samples, and the share of the estimate that a step put in doubt.
    shift: f64,
    distrust: f32,
}

/// What a path leaves on its way forwards, to find its way back.
pub struct Trail {
    frames: Range<i64>,
    /// The frames at which the reference was cut, in order.
    cuts: Vec<i64>,
    footprints: Vec<Footprint>,
    /// For each time that the taps were replaced or lost: the last frame at which the old ones held, and those taps.
    turning_points: Vec<(i64, Kept)>,
    borne_out: u32,
}

impl Trail {
    pub fn new(frames: Range<i64>, cuts: Vec<i64>) -> Self {
        let footprints = vec![Footprint::default(); (frames.end - frames.start) as usize];
        Self { frames, cuts, footprints, turning_points: Vec::new(), borne_out: 0 }
    }

    /// In how many frames the estimate fitted, or the fingerprints did.
    pub fn borne_out(&self) -> u32 {
        self.borne_out
    }

    fn at(&self, frame: i64) -> Footprint {
        self.footprints.get((frame - self.frames.start) as usize).copied().unwrap_or_default()
    }
}

impl EchoPath {
    /// Locks on `line`, which a map of time vouches for.
    pub fn set_out(&mut self, signals: Signals, line: Line) {
        self.lock_on(signals, line);
        self.lock.trust_map();
        self.tracker.drift_tracker.settle();
    }

    /// A whole hop: a step, which `visit` sees, and its spare time, in which the search may read up to `until`.
    pub fn advance(
        &mut self,
        signals: Signals,
        until: i64,
        learning: Learning,
        trail: &mut Trail,
        visit: impl FnOnce(Echo),
    ) {
        /// As many as a stream has.
        const SPARE_CALLS: usize = 3;
        let stand = |path: &Self| (path.generation, path.lock.is_locked(), path.lock.is_searching());
        let before = stand(self);
        let now = self.tracker.frames.now();
        if let Some(&cut) = trail.cuts.get(trail.cuts.partition_point(|&cut| cut <= now + 2)) {
            self.steps.mind_cut(cut, now);
        }
        // A path that must not move has no search to confirm it.
        if !learning.may_move {
            self.act_on(signals, Detection::Present, until);
        }
        let echo = self.step(signals, learning);
        let (is_engaged, index) = (echo.belief.is_engaged(), (echo.frame() - trail.frames.start) as usize);
        visit(echo);
        let timing = self.timing();
        if let Some(footprint) = trail.footprints.get_mut(index) {
            let (belief, sure_line) = (self.echo().belief, timing.is_sure.then_some(self.tracker.drift_tracker.line()));
            *footprint = Footprint { sure_line, belief, shift: timing.shift, distrust: self.steps.distrust() };
            if is_engaged && (belief.is_proven || belief.has_fingerprint_match) {
                trail.borne_out += 1;
            }
        }
        for _ in 0..SPARE_CALLS {
            if !self.can_search(until) {
                self.spare_time(signals, until, learning);
            } else if let Some(detection) = self.search(signals).filter(|detection| self.can_reach(detection)) {
                self.act_on(signals, detection, until);
            }
        }
        let is_new = trail.turning_points.last().is_none_or(|(_, kept)| kept.line() != self.kept.line());
        if let Some(line) = self.kept.line().filter(|_| is_new && before != stand(self)) {
            let frame = timing.broke_at.max(line.position) / self.tracker.geometry.hop as i64;
            trail.turning_points.push((frame, self.kept.clone()));
        }
    }

    fn can_reach(&self, detection: &Detection) -> bool {
        !matches!(detection, Detection::Echo { line, .. } if !self.lock.can_reach(line.delay))
    }

    /// Goes back over `trail`, and shows `visit` each frame that has an estimate.
    pub fn retrace(mut self, signals: Signals, learning: Learning, mut trail: Trail, mut visit: impl FnMut(Echo)) {
        let (tracker, mut health, mut has_path) = (&mut self.tracker, Health::default(), self.lock.is_locked());
        let pace = learning.pace();
        tracker.stand_at(trail.frames.end, Direction::Backward);
        tracker.realign(signals);
        let mut older = None;
        for frame in trail.frames.clone().rev() {
            while let Some((_, kept)) = trail.turning_points.pop_if(|(until, _)| *until >= frame) {
                older = Some(kept);
            }
            // Taps that still fit have had more to learn from than the older ones.
            let has_moved = |line: Line| !is_same_delay(tracker, line);
            if let Some(kept) =
                older.take_if(|kept| !has_path || health.misfits() || kept.line().is_some_and(has_moved))
            {
                kept.restore(tracker, 1.0);
                tracker.drift_tracker.move_to(kept.line().unwrap_or_default());
                tracker.realign(signals);
                (health, has_path) = (Health::default(), true);
            }
            // A volume that was turned down leaves no turning point if the path coped with it, so it is turned
            // up again.
            if let Some(gain) = health.shortfall().filter(|_| !learning.wary && trail.at(frame).belief.is_proven) {
                tracker.filters.iter_mut().for_each(|filter| filter.taps_mut().scale(gain));
                health = Health::default();
            }
            // A correction would take a whole tail to reach the direct sound in this direction, too
            // slow for a loop. So the timing is the forward one: its steps, and its line wherever that was sure.
            let entering = frame + 1 - MAX_TAPS as i64;
            tracker.drift_tracker.step(-trail.at(entering + 1).shift);
            if let Some(line) = trail.at(entering).sure_line.filter(|&line| is_same_delay(tracker, line)) {
                tracker.drift_tracker.correct(line);
            }
            let Footprint { belief, distrust, .. } = trail.at(frame);
            let (blind, pace) =
                (distrust > 0.0 || tracker.spans(self.splice), Pace { misfit: health.misfits(), ..pace });
            if !has_path {
                tracker.stand_at(frame, Direction::Backward);
            } else if tracker.step(signals, if blind { pace.without_learning() } else { pace }) {
                if distrust > 0.0 {
                    tracker.distrust(distrust);
                } else if !blind && !tracker.filters[0].is_overheard() {
                    health.observe(tracker.speech_levels());
                }
                let (helps, is_proven) = (health.helps(), health.is_proven());
                let belief = Belief {
                    standing: Standing::Locked,
                    has_estimate: true,
                    helps,
                    is_proven,
                    misfits: health.misfits() || distrust > 0.0,
                    on_probation: false,
                    ..belief
                };
                visit(Echo { tracker, sum: None, belief });
            }
        }
    }
}

fn is_same_delay(tracker: &Tracker, line: Line) -> bool {
    (line.delay - tracker.drift_tracker.line().delay_at(line.position)).abs()
        < SAME_DELAY_SECONDS * tracker.geometry.rate
}
