//! The delay against the host's transport position, so that a seek lands on the right delay.

use crate::engine::{
    align::Line,
    geometry::{Geometry, LEAD_SECONDS},
    learner::{Learner, Lock},
    tracks::Tracks,
};

/// With one knot for each quarter sample of error, hours of wandering drift.
pub const MAX_KNOTS: usize = 2048;
/// A delay this far from the map's, in seconds, earns a knot; from the second on, it is a jump.
const TOLERANCE: f64 = 5e-6;
const JUMP: f64 = 3e-4;
/// The least time between knots, in seconds.
const SPACING: f64 = 0.25;
/// Hosts round their positions. A change of more than this many seconds is a seek.
const SEEK_SECONDS: f64 = 0.002;

/// From `time` on, the delay follows a straight line. All in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Knot {
    pub time: f64,
    pub delay: f64,
    pub drift: f64,
}

/// The lead is rounded to samples, which moves the taps by a different fraction at each rate.
fn rounding(geometry: &Geometry) -> f64 {
    geometry.lead() as f64 / geometry.rate - LEAD_SECONDS
}

impl Knot {
    /// `line`, whose position is at `time`.
    pub fn of(geometry: &Geometry, line: &Line, time: f64) -> Self {
        Self { time, delay: line.delay / geometry.rate - rounding(geometry), drift: line.drift }
    }

    /// The line through `position`, which is at `time`.
    pub fn line(&self, geometry: &Geometry, time: f64, position: i64) -> Line {
        Line { position, delay: (self.delay_at(time) + rounding(geometry)) * geometry.rate, drift: self.drift }
    }

    fn delay_at(&self, time: f64) -> f64 {
        self.delay + self.drift * (time - self.time)
    }
}

pub struct Timeline {
    /// In order of time.
    knots: Vec<Knot>,
    /// The transport position less the engine's: at the input, and at the learner's frame.
    input_origin: Option<i64>,
    origin: Option<i64>,
    /// The position of a seek that the learner has yet to reach.
    seek_at: Option<i64>,
    /// The time of the last seek, and of the last frame.
    began: f64,
    time: f64,
}

impl Timeline {
    pub fn new() -> Self {
        Self {
            knots: Vec::with_capacity(MAX_KNOTS),
            input_origin: None,
            origin: None,
            seek_at: None,
            began: 0.0,
            time: 0.0,
        }
    }

    pub fn knots(&self) -> &[Knot] {
        &self.knots
    }

    /// Replaces the map, and looks the present position up in it again.
    pub fn replace(&mut self, knots: &[Knot]) {
        self.knots.clear();
        self.knots.extend_from_slice(knots);
        self.seek_at = self.seek_at.or(Some(i64::MIN));
    }

    /// Notes that the input at `position` is at `transport`, or that the transport stands still.
    pub fn locate(&mut self, learner: &mut Learner, position: i64, transport: Option<i64>) {
        let origin = transport.map(|transport| transport.saturating_sub(position));
        let slack = learner.tracker.geometry.samples(SEEK_SECONDS).unsigned_abs();
        let moved =
            origin.zip(self.input_origin).map_or(origin != self.input_origin, |(new, old)| new.abs_diff(old) > slack);
        if moved {
            (self.input_origin, self.seek_at) = (origin, Some(position));
            // A track that plays from its very start has lost nothing.
            if position > 0 || transport != Some(0) {
                learner.note_splice(position);
            }
        }
    }

    /// Before each frame: moves the learner to where the map says that the echo is.
    pub fn steer(&mut self, learner: &mut Learner, tracks: &Tracks) {
        let (geometry, position) = (learner.tracker.geometry, learner.tracker.position());
        let sought = self.seek_at.take_if(|at| *at <= position + geometry.frame as i64).is_some();
        if sought {
            self.origin = self.input_origin;
        }
        let Some(origin) = self.origin else { return };
        let before = self.time;
        self.time = origin.saturating_add(position) as f64 / geometry.rate;
        if sought {
            self.began = self.time;
        }
        let Some(knot) = self.knot_at(self.time) else { return };
        let line = knot.line(&geometry, self.time, position);
        if learner.lock != Lock::Locked {
            if sought && learner.kept.line.is_some() {
                learner.recall(tracks, line);
            }
            return;
        }
        let delay = Knot::of(&geometry, &learner.tracker.clock.line.at(position), self.time).delay;
        let agrees = |knot: Knot| (knot.delay_at(self.time) - delay).abs() < JUMP;
        // A known jump is taken only if the map was right so far: the tracks may have been edited.
        if sought || (self.knot_at(before).is_some_and(agrees) && !agrees(knot)) {
            learner.move_to(tracks, line);
        }
    }

    /// After each frame: corrects the map where the echo is being cancelled at another delay.
    pub fn record(&mut self, learner: &Learner) {
        if self.origin.is_none() || self.seek_at.is_some() || !learner.is_sure_of_timing() {
            return;
        }
        let (geometry, position) = (&learner.tracker.geometry, learner.tracker.position());
        let mut new = Knot::of(geometry, &learner.tracker.clock.line.at(position), self.time);
        let index = self.knots.partition_point(|knot| knot.time <= new.time);
        let mut wrong = index..index;
        if let Some(last) = self.knots.get_mut(index.saturating_sub(1)) {
            let (error, age) = ((last.delay_at(new.time) - new.delay).abs(), new.time - last.time);
            if error > JUMP {
                let broke = new.time - (position - learner.broke_at()) as f64 / geometry.rate;
                let time = broke.max(self.began).min(new.time);
                new = Knot { time, delay: new.delay_at(time), ..new };
                // The map is as wrong as far as its next jump.
                let pairs = self.knots[index.saturating_sub(1)..].windows(2);
                let continuing =
                    pairs.take_while(|pair| (pair[0].delay_at(pair[1].time) - pair[1].delay).abs() < JUMP).count();
                wrong.end = index.max(1) + continuing;
            } else if error < TOLERANCE || age.abs() < SPACING {
                return;
            } else if age > 0.0 && last.time >= self.began {
                last.drift = (new.delay - last.delay) / age;
            }
        }
        self.knots.drain(wrong);
        self.knots.retain(|knot| !(new.time - SPACING / 2.0..self.time + SPACING).contains(&knot.time));
        if self.knots.len() == MAX_KNOTS {
            self.drop_least_useful();
        }
        self.knots.insert(self.knots.partition_point(|knot| knot.time <= new.time), new);
    }

    /// The knot in force at `time`. The first also reaches backwards.
    fn knot_at(&self, time: f64) -> Option<Knot> {
        self.knots.get(self.knots.partition_point(|knot| knot.time <= time).saturating_sub(1)).copied()
    }

    fn drop_least_useful(&mut self) {
        let loss = |index: &usize| {
            let (before, knot, end) = (self.knots[index - 1], self.knots[*index], self.knots[index + 1].time);
            (before.delay_at(end) - knot.delay_at(end)).abs() + (before.delay_at(knot.time) - knot.delay).abs()
        };
        if let Some(index) = (1..self.knots.len() - 1).min_by(|a, b| loss(a).total_cmp(&loss(b))) {
            self.knots.remove(index);
        }
    }
}
