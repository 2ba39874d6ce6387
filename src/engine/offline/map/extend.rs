//! Carries a map on through its gaps for as long as the reference's fingerprints are still heard there.
//!
//! The map ends where the waveforms stop matching. The echo may go on in scraps, which only the suppressor can take.

use super::{
    DelayPiece, TimeMap,
    proxy::{Proxy, RATE, STEP, step_at},
};
use crate::{
    dsp::{ByStep, best_end},
    engine::{
        fingerprint::{ENOUGH, evidence},
        level::{PAUSE, loud_power},
    },
};
use std::ops::Range;

/// For how many seconds of `scores` the echo goes on: for ever if little speaks against that.
fn reach(scores: impl Iterator<Item = f32> + Clone) -> f64 {
    let (steps, best) = best_end(scores.clone());
    match best > ENOUGH {
        false => 0.0,
        true if best - scores.sum::<f32>() < ENOUGH => f64::MAX,
        true => (steps * STEP) as f64 / RATE,
    }
}

impl TimeMap {
    /// Carried on into its gaps in these `seconds`, at the delay that it had at their edges.
    pub fn extended(self, microphone: &Proxy, reference: &Proxy, seconds: &Range<f64>) -> Self {
        let Some(first) = self.pieces.first() else { return self };
        let played = (step_at(seconds.start - first.delay)..step_at(seconds.end - first.delay))
            .map(|step| reference.powers.at(step).unwrap_or(0.0));
        let least_power = PAUSE * loud_power(played);
        let score = |step: i64, delay: f64| {
            let (heard, played) = (microphone.fingerprints.at(step)?, step - step_at(delay));
            (reference.powers.at(played)? > least_power).then_some(evidence(heard, reference.fingerprints.at(played)?))
        };
        let mut pieces = Vec::new();
        let level = |span: Range<f64>, delay: f64, is_joined: bool| DelayPiece { span, delay, drift: 0.0, is_joined };
        for index in 0..=self.pieces.len() {
            let (before, mut after) = (self.pieces[..index].last(), self.pieces.get(index).cloned());
            let mut gap = before.map_or(seconds.start - super::MARGIN_SECONDS, |piece| piece.span.end)
                ..after.as_ref().map_or(seconds.end + super::MARGIN_SECONDS, |piece| piece.span.start);
            // Each side takes at most what it has the better evidence for.
            let delays = [before.map(|piece| piece.delay_at(gap.start)), after.as_ref().map(|piece| piece.delay)];
            let steps = step_at(gap.start)..step_at(gap.end);
            let [on, back] = delays.map(|delay| {
                Vec::from_iter(steps.clone().map(|step| delay.and_then(|delay| score(step, delay)).unwrap_or(0.0)))
            });
            let [mut forwards, backwards] = [reach(on.iter().copied()), reach(back.iter().rev().copied())];
            if forwards > 0.0 && backwards > 0.0 {
                let (steps, _) = best_end(on.iter().zip(&back).map(|(on, back)| on - back));
                forwards = forwards.min(((steps * STEP) as f64 / RATE).max(gap.end - gap.start - backwards));
            }
            if let Some(delay) = delays[0].filter(|_| forwards > 0.0) {
                let end = gap.end.min(gap.start + forwards);
                pieces.push(level(gap.start..end, delay, true));
                gap.start = end;
            }
            if let Some(after) = after.as_mut().filter(|_| backwards > 0.0 && !gap.is_empty()) {
                pieces.push(level(gap.start.max(gap.end - backwards)..gap.end, after.delay, false));
                after.is_joined = true;
            }
            pieces.extend(after);
        }
        Self { pieces }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_is_carried_as_far_as_the_evidence_and_never_on_a_little() {
        let after = |alike: usize, unlike: usize| reach([vec![10.0; alike], vec![-1.5; unlike]].concat().into_iter());
        assert_eq!(after(20, 500), 0.0);
        assert_eq!(after(100, 500), 2.0);
        assert_eq!(after(100, 20), f64::MAX);
    }
}
