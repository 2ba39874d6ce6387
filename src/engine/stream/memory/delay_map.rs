//! Maps the host's transport position to the delay, in linear pieces, so that a seek lands on the right delay.

use crate::{
    dsp::line::Line,
    engine::{
        geometry::{Geometry, JUMP_SECONDS, LEAD_SECONDS},
        path::Alignment,
    },
};

/// With one knot for each quarter sample of error, hours of wandering drift.
pub const MAX_KNOTS: usize = 2048;
/// A delay this far from the map's, in seconds, earns a knot.
const TOLERANCE: f64 = 5e-6;
/// The least time between knots, in seconds.
const SPACING: f64 = 0.25;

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

/// Where the map says that a path should go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    /// The path has no lock, and the last one that worked belongs on this line.
    Recall(Line),
    Move(Line),
}

pub struct DelayMap {
    geometry: Geometry,
    /// In order of time.
    knots: Vec<Knot>,
    /// The transport position less the engine's: at the input, and at the path's frame.
    input_origin: Option<i64>,
    origin: Option<i64>,
    /// The position of a seek that the path has yet to reach.
    seek_at: Option<i64>,
    /// The time of the last seek, and of the last frame.
    began: f64,
    time: f64,
}

impl DelayMap {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            geometry: *geometry,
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

    /// Notes that from the input at `position` on, the transport has this `origin`, or stands still.
    pub fn seek(&mut self, position: i64, origin: Option<i64>) {
        (self.input_origin, self.seek_at) = (origin, Some(position));
    }

    /// Before each frame: says where the echo is, if the path is not there.
    pub fn target(&mut self, alignment: &Alignment) -> Option<Target> {
        let (geometry, position) = (self.geometry, alignment.line.position);
        let sought = self.seek_at.take_if(|at| *at <= position + geometry.frame as i64).is_some();
        if sought {
            self.origin = self.input_origin;
        }
        let origin = self.origin?;
        let before = self.time;
        self.time = origin.saturating_add(position) as f64 / geometry.rate;
        if sought {
            self.began = self.time;
        }
        let knot = self.knot_at(self.time)?;
        let line = knot.line(&geometry, self.time, position);
        if !alignment.is_locked {
            return sought.then_some(Target::Recall(line));
        }
        let delay = Knot::of(&geometry, &alignment.line, self.time).delay;
        let agrees = |knot: Knot| (knot.delay_at(self.time) - delay).abs() < JUMP_SECONDS;
        // A known jump is taken only if the map was right so far: the tracks may have been edited.
        (sought || (self.knot_at(before).is_some_and(agrees) && !agrees(knot))).then_some(Target::Move(line))
    }

    /// After each frame: corrects the map where the echo is being cancelled at another delay.
    pub fn record(&mut self, alignment: &Alignment) {
        if self.origin.is_none() || self.seek_at.is_some() || !alignment.is_sure {
            return;
        }
        let (geometry, position) = (&self.geometry, alignment.line.position);
        let mut new = Knot::of(geometry, &alignment.line, self.time);
        let index = self.knots.partition_point(|knot| knot.time <= new.time);
        let mut wrong = index..index;
        if let Some(last) = self.knots.get_mut(index.saturating_sub(1)) {
            let (error, age) = ((last.delay_at(new.time) - new.delay).abs(), new.time - last.time);
            if error > JUMP_SECONDS {
                let broke = new.time - (position - alignment.broke_at) as f64 / geometry.rate;
                let time = broke.max(self.began).min(new.time);
                new = Knot { time, delay: new.delay_at(time), ..new };
                // The map is as wrong as far as its next jump.
                let pairs = self.knots[index.saturating_sub(1)..].windows(2);
                let continuing = pairs
                    .take_while(|pair| (pair[0].delay_at(pair[1].time) - pair[1].delay).abs() < JUMP_SECONDS)
                    .count();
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

#[cfg(test)]
mod tests {
    use super::*;

    const RATE: i64 = 8_000;

    /// A timeline, and a path that is always right.
    struct Transport {
        delay_map: DelayMap,
        position: i64,
    }

    impl Transport {
        fn new() -> Self {
            Self { delay_map: DelayMap::new(&Geometry::new(RATE as u32, 1, 1)), position: 0 }
        }

        /// Plays `seconds` of the transport, whose `delay` is in samples, and returns each order with its second.
        fn play(&mut self, seconds: std::ops::Range<i64>, delay: impl Fn(i64) -> f64) -> Vec<(i64, Target)> {
            let mut orders = Vec::new();
            self.delay_map.seek(self.position, Some(seconds.start * RATE - self.position));
            for transport in (seconds.start * RATE..seconds.end * RATE).step_by(80) {
                let alignment = |at: i64| {
                    let line = Line { position: self.position, delay: delay(at), drift: 0.0 };
                    Alignment { line, shift: 0.0, is_locked: true, is_sure: true, broke_at: self.position }
                };
                orders.extend(self.delay_map.target(&alignment(transport - 80)).map(|order| (transport / RATE, order)));
                self.delay_map.record(&alignment(transport));
                self.position += 80;
            }
            orders
        }
    }

    fn moves(orders: Vec<(i64, Target)>) -> Vec<(i64, i64)> {
        let delay =
            |order| if let Target::Move(line) = order { line.delay.round() as i64 } else { panic!("{order:?}") };
        orders.into_iter().map(|(second, order)| (second, delay(order))).collect()
    }

    #[test]
    fn a_second_playing_is_led_through_a_known_jump() {
        let (mut transport, delay) = (Transport::new(), |at: i64| if at < 3 * RATE { 100.0 } else { 900.0 });
        assert_eq!(transport.play(0..6, delay), []);
        assert_eq!(transport.delay_map.knots.len(), 2);
        assert_eq!(moves(transport.play(1..6, delay)), [(1, 100), (3, 900)]);
    }

    #[test]
    fn a_seek_lands_on_a_drifting_delay() {
        let (mut transport, delay) = (Transport::new(), |at: i64| 100.0 + 1e-3 * at as f64);
        transport.play(0..20, delay);
        assert_eq!(moves(transport.play(10..11, delay)), [(10, 180)]);
    }

    #[test]
    fn a_path_with_no_lock_is_recalled_at_a_seek() {
        let mut transport = Transport::new();
        transport.play(0..2, |_| 100.0);
        transport.delay_map.seek(transport.position, Some(-transport.position));
        let lost = Alignment { line: Line { position: transport.position, ..Line::default() }, ..Alignment::default() };
        assert!(matches!(transport.delay_map.target(&lost), Some(Target::Recall(line)) if line.delay.round() == 100.0));
        assert_eq!(transport.delay_map.target(&lost), None);
    }

    #[test]
    fn the_map_stays_in_order_and_in_its_room_however_the_delay_wanders() {
        let mut transport = Transport::new();
        let room = transport.delay_map.knots.capacity();
        transport.play(0..560, |at| 100.0 + (at as f64 / 700.0).sin());
        assert!(transport.delay_map.knots.capacity() == room && transport.delay_map.knots.last().unwrap().time > 555.0);
        assert!(transport.delay_map.knots.is_sorted_by(|a, b| a.time < b.time));
    }
}
