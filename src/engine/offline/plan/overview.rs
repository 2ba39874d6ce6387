//! A track's level along its whole length, for drawing it.

use super::{super::diarization::Activity, Plan};
use std::ops::Range;

/// The mean powers over one span of a track.
#[derive(Clone, Copy, Default)]
#[cfg_attr(not(feature = "window"), allow(dead_code))]
pub struct SpanPowers {
    pub all: f32,
    /// In its own talker's turns.
    pub own: f32,
}

impl SpanPowers {
    /// The mean of those that meet the `part`, of `spans` that evenly fill the `whole`.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub fn within(spans: &[Self], whole: Range<f64>, part: Range<f64>) -> Self {
        let [first, end] =
            [part.start, part.end].map(|at| (at - whole.start) / (whole.end - whole.start) * spans.len() as f64);
        let spans = spans.get(first as usize..(end.ceil() as usize).min(spans.len())).unwrap_or_default();
        let mean = |power: fn(&Self) -> f32| spans.iter().map(power).sum::<f32>() / spans.len().max(1) as f32;
        Self { all: mean(|span| span.all), own: mean(|span| span.own) }
    }
}

impl Plan<'_> {
    /// In at most `spans` equal spans. It is empty for a silent track.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub fn overview(&self, track: usize, spans: usize) -> Vec<SpanPowers> {
        let (levels, activity) = (&self.inputs[track], &self.turns[track].activity);
        let (steps, spans) = (levels.steps(), levels.steps().min(spans as i64));
        // The only talker has no turns to tell apart.
        let is_own =
            |step: i64| activity.get(step as usize).map_or(self.wanted.contains(&track), |&at| at == Activity::Own);
        let span = |index: i64| {
            let (first, end) = (index * steps / spans, (index + 1) * steps / spans);
            (first..end).fold(SpanPowers::default(), |SpanPowers { all, own }, step| {
                let power = levels.at(step).iter().sum::<f32>() / (end - first) as f32;
                SpanPowers { all: all + power, own: if is_own(step) { own + power } else { own } }
            })
        };
        (0..spans).map(span).collect()
    }
}
