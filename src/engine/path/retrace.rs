//! A path run backwards.
//!
//! Forwards, a path is poor just after each change, and good just before. Backwards, it starts from
//! the end and takes up the old taps on the far side of each change, so it is good exactly there.

use super::{Belief, Echo, EchoPath, Learning, Standing, filter::Pace, frames::Direction, health::Health, kept::Kept};
use crate::{
    dsp::line::Line,
    engine::{geometry::MAX_TAPS, track::Signals},
};
use std::ops::Range;

/// Delays that differ by more than this lie on different sides of a jump.
const SAME_DELAY_SECONDS: f64 = 3e-4;

#[derive(Clone, Copy, Default)]
struct Footprint {
    /// The timing, where it was sure.
    sure_line: Option<Line>,
    /// Whether the echo moved too fast to be learned.
    elusive: bool,
}

/// What a path leaves on its way forwards, to find its way back.
pub struct Trail {
    frames: Range<i64>,
    footprints: Vec<Footprint>,
    /// For each time that the taps were replaced or lost: the last frame at which the old ones held, and those taps.
    turning_points: Vec<(i64, Kept)>,
    borne_out: u32,
}

impl Trail {
    pub fn new(frames: Range<i64>) -> Self {
        let footprints = vec![Footprint::default(); (frames.end - frames.start) as usize];
        Self { frames, footprints, turning_points: Vec::new(), borne_out: 0 }
    }

    /// In how many frames the estimate fitted, or the echo was elusive.
    pub fn borne_out(&self) -> u32 {
        self.borne_out
    }

    fn at(&self, frame: i64) -> Footprint {
        self.footprints.get((frame - self.frames.start) as usize).copied().unwrap_or_default()
    }
}

impl EchoPath {
    /// Of recordings that were started apart, either may be the one that a sound reached first.
    pub fn distrust_order(&mut self) {
        self.finder.set_origin(f64::MAX);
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
        let echo = self.step(signals, learning);
        let (is_engaged, index) = (echo.belief.is_engaged(), (echo.frame() - trail.frames.start) as usize);
        visit(echo);
        let timing = self.timing();
        if let Some(footprint) = trail.footprints.get_mut(index).filter(|_| is_engaged) {
            let elusive = self.lock.is_elusive();
            *footprint = Footprint { sure_line: timing.is_sure.then_some(self.tracker.clock.line()), elusive };
            trail.borne_out += u32::from(self.health.is_proven() || elusive);
        }
        (0..SPARE_CALLS).for_each(|_| self.spare_time(signals, until, learning));
        let is_new = trail.turning_points.last().is_none_or(|(_, kept)| kept.line() != self.kept.line());
        if let Some(line) = self.kept.line().filter(|_| is_new && before != stand(self)) {
            let frame = timing.broke_at.max(line.position) / self.tracker.geometry.hop as i64;
            trail.turning_points.push((frame, self.kept.clone()));
        }
    }

    /// Goes back over `trail`, and shows `visit` each frame that has an estimate.
    pub fn retrace(mut self, signals: Signals, learning: Learning, mut trail: Trail, mut visit: impl FnMut(Echo)) {
        let (tracker, mut health, mut has_path) = (&mut self.tracker, Health::default(), self.lock.is_locked());
        let pace = Pace { wary: self.lock.has_heard_own_voice(), ..learning.pace() };
        tracker.stand_at(trail.frames.end, Direction::Backward);
        tracker.realign(signals);
        for frame in trail.frames.clone().rev() {
            while let Some((_, kept)) = trail.turning_points.pop_if(|(until, _)| *until >= frame) {
                kept.restore(tracker, 1.0);
                tracker.clock.move_to(kept.line().unwrap_or_default());
                tracker.realign(signals);
                (health, has_path) = (Health::default(), true);
            }
            // A correction would take a whole tail to reach the direct sound in this direction, too
            // slow for a loop. So the timing is the forward one, wherever that was sure.
            if let Some(line) = trail.at(frame + 1 - MAX_TAPS as i64).sure_line
                && (line.delay - tracker.clock.line().delay_at(line.position)).abs()
                    < SAME_DELAY_SECONDS * tracker.geometry.rate
            {
                tracker.clock.correct(line);
            }
            if !has_path {
                tracker.stand_at(frame, Direction::Backward);
            } else if tracker.step(signals, Pace { misfit: health.misfits(), elusive: trail.at(frame).elusive, ..pace })
            {
                health.observe(tracker.speech_levels());
                let belief = Belief {
                    standing: Standing::Locked,
                    has_estimate: true,
                    helps: health.helps(),
                    on_probation: false,
                };
                visit(Echo { tracker, belief });
            }
        }
    }
}
