//! Tells from the host's positions when the audio is no fair sample of the recording, and must teach nothing.

use crate::engine::geometry::Geometry;
use std::ops::Range;

/// Seeks that come within this many seconds of each other are a transport that runs at another speed, or scrubs.
const SCRUB_SECONDS: f64 = 0.25;
/// A passage of up to this many seconds that is played again at once is a loop. Its chance likenesses would add up.
const LOOP_SECONDS: f64 = 10.0;
/// The engine's frames, and the past that it judges voices by, lag the input by up to this many seconds.
const LAG_SECONDS: f64 = 1.0;

pub struct Transport {
    geometry: Geometry,
    /// The engine's position at the last seek, and where on the timeline that led.
    sought: Option<(i64, i64)>,
    /// On the timeline: the passage that is being looped.
    looped: Range<i64>,
    /// The engine's position from which the audio teaches again.
    held_until: i64,
}

impl Transport {
    pub fn new(geometry: &Geometry) -> Self {
        Self { geometry: *geometry, sought: None, looped: 0..0, held_until: i64::MIN }
    }

    /// Notes that the input at `position` is at `time` on the timeline, or that the transport stands still.
    pub fn locate(&mut self, position: i64, time: Option<i64>, is_seek: bool) {
        let [scrub, longest, lag] = [SCRUB_SECONDS, LOOP_SECONDS, LAG_SECONDS].map(|time| self.geometry.samples(time));
        let mut is_scrubbed = false;
        if is_seek {
            let before = std::mem::replace(&mut self.sought, time.map(|time| (position, time)));
            let played = before.map_or(0..0, |(then, start)| start..start.saturating_add(position - then));
            let lasts = |most: i64| !played.is_empty() && played.end - played.start < most;
            is_scrubbed = time.is_some() && lasts(scrub);
            self.looped = if lasts(longest) { played } else { 0..0 };
        }
        if is_scrubbed || time.is_some_and(|time| self.looped.contains(&time)) {
            self.held_until = position + lag;
        }
    }

    pub fn teaches(&self, position: i64) -> bool {
        position >= self.held_until
    }
}
