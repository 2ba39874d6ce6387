//! Tells from the host's positions where it seeks, and when the audio is no fair sample of the recording and must
//! teach nothing.

use crate::engine::geometry::Geometry;
use std::ops::Range;

/// Hosts round their positions. A change of more than this many seconds is a seek.
const SEEK_SECONDS: f64 = 0.002;
/// Seeks that come within this many seconds of each other are a transport that runs at another speed, or scrubs.
const SCRUB_SECONDS: f64 = 0.25;
/// A passage of up to this many seconds that is played again at once is a loop. Its chance likenesses would add up.
const LOOP_SECONDS: f64 = 10.0;
/// The engine's frames, and the past that it judges voices by, lag the input by up to this many seconds.
const LAG_SECONDS: f64 = 1.0;

pub struct Transport {
    geometry: Geometry,
    /// The timeline's position less the engine's, while it plays.
    origin: Option<i64>,
    /// The engine's position at the last seek, and where on the timeline that led.
    sought: Option<(i64, i64)>,
    /// On the timeline: the passage that is being looped.
    looped: Range<i64>,
    /// The engine's position from which the audio teaches again.
    held_until: i64,
}

impl Transport {
    pub fn new(geometry: &Geometry) -> Self {
        Self { geometry: *geometry, origin: None, sought: None, looped: 0..0, held_until: i64::MIN }
    }

    /// Notes that the input at `position` is at `time` on the timeline, or that the transport stands still. Says
    /// whether that is a seek, a start or a stop.
    pub fn locate(&mut self, position: i64, time: Option<i64>) -> bool {
        let [slack, scrub, longest, lag] =
            [SEEK_SECONDS, SCRUB_SECONDS, LOOP_SECONDS, LAG_SECONDS].map(|time| self.geometry.samples(time));
        let (origin, mut is_scrubbed) = (time.map(|time| time.saturating_sub(position)), false);
        let is_seek = origin
            .zip(self.origin)
            .map_or(origin != self.origin, |(new, old)| new.abs_diff(old) > slack.unsigned_abs());
        if is_seek {
            self.origin = origin;
            let before = std::mem::replace(&mut self.sought, time.map(|time| (position, time)));
            let played = before.map_or(0..0, |(then, start)| start..start.saturating_add(position - then));
            let lasts = |most: i64| !played.is_empty() && played.end - played.start < most;
            is_scrubbed = time.is_some() && lasts(scrub);
            self.looped = if lasts(longest) { played } else { 0..0 };
        }
        if is_scrubbed || time.is_some_and(|time| self.looped.contains(&time)) {
            self.held_until = position + lag;
        }
        is_seek
    }

    pub fn origin(&self) -> Option<i64> {
        self.origin
    }

    pub fn teaches(&self, position: i64) -> bool {
        position >= self.held_until
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rounded_position_is_no_seek() {
        let mut transport = Transport::new(&Geometry::new(8_000, 1, 1));
        let positions = [(0, Some(0)), (1_000, Some(1_003)), (2_000, Some(9_000)), (3_000, None), (4_000, None)];
        assert_eq!(
            positions.map(|(position, time)| transport.locate(position, time)),
            [true, false, true, true, false]
        );
    }
}
