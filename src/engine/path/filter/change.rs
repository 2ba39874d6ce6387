//! Turns what the watches find into uncertainty: at once for a changed path, and by degrees for a
//! restless one.

use super::{Levels, POOL, Pace, taps::Taps, watch::Finding};
use crate::dsp::{TINY, smooth};

/// The watch's surprise is 1.0 to 1.4 with no change, and about 4 after one.
const THRESHOLD: f32 = 2.5;
/// Two voices correlate by chance more often than noise does, so talk adds this to the threshold.
const THRESHOLD_IN_TALK: f32 = 3.0;
/// An error over this share of an estimate that fits is double talk: -10 dB.
const TALK_SHARE: f32 = 0.1;
/// Per frame: double talk is remembered for about 100 ms.
const TALK_KEEP: f32 = 0.9;
/// A running mean underestimates a mismatch that has just begun.
const BOOST: f32 = 4.0;
/// A mismatch under this share of the echo is learning still under way, and no news.
const NOTABLE_MISMATCH: f32 = 0.02;
/// Uncertainty added per frame, relative to a tap's power: from a still room to a laptop on a knee.
const LEAST_WANDER: f32 = 1e-5;
const MOST_WANDER: f32 = 2e-3;
/// The wander rises while the mean surprise is over this, and otherwise falls.
const RESTLESS_SURPRISE: f32 = 1.4;
/// Per frame: the ratio by which the wander moves, 0.2 dB.
const WANDER_STEP: f32 = 1.05;

/// One frame, by group.
pub struct Groups<'a> {
    pub findings: &'a [Finding],
    pub levels: &'a [Levels],
    /// The reference's power.
    pub played: &'a [f32],
}

#[derive(Clone, Copy)]
pub struct Change {
    /// From 1 down to 0: how lately the error looked like a voice.
    talk: f32,
    wander: f32,
}

impl Change {
    pub const NONE: Self = Self { talk: 0.0, wander: LEAST_WANDER };

    pub fn wander(&self) -> f32 {
        self.wander
    }

    /// From 0 for a path that stands still to 1 for one that keeps moving.
    pub fn restlessness(&self) -> f32 {
        (self.wander / LEAST_WANDER).ln() / (MOST_WANDER / LEAST_WANDER).ln()
    }

    /// Returns how many of the first `speech_groups` changed notably.
    #[inline(always)]
    pub fn reopen(
        &mut self,
        taps: &mut Taps,
        Groups { findings, levels, played }: Groups,
        speech_groups: usize,
        pace: Pace,
    ) -> usize {
        let total = Levels::total(levels);
        smooth(&mut self.talk, 0.0, TALK_KEEP);
        if total.error > TALK_SHARE * total.echo && !pace.misfit {
            self.talk = 1.0;
        }
        let mean_surprise =
            |findings: &[Finding]| findings.iter().map(|finding| finding.surprise).sum::<f32>() / findings.len() as f32;
        if total.microphone < 2.0 * total.echo {
            let nudge = if mean_surprise(&findings[..speech_groups]) > RESTLESS_SURPRISE {
                WANDER_STEP
            } else {
                1.0 / WANDER_STEP
            };
            self.wander = (self.wander * nudge).clamp(LEAST_WANDER, MOST_WANDER);
        }
        let threshold = THRESHOLD + if pace.misfit { 0.0 } else { THRESHOLD_IN_TALK * self.talk };
        let mut notable = 0;
        for (pool, first) in findings[..levels.len()].chunks(POOL).zip((0..).step_by(POOL)) {
            if mean_surprise(pool) > threshold {
                // The harmonic mean, since a group with no reference in it overstates its mismatch.
                let mismatch =
                    pool.len() as f32 / pool.iter().map(|finding| 1.0 / (finding.mismatch + TINY)).sum::<f32>();
                for group in first..first + pool.len() {
                    taps.reopen(group, BOOST * mismatch);
                    if group < speech_groups && mismatch * played[group] > NOTABLE_MISMATCH * levels[group].echo {
                        notable += 1;
                    }
                }
            }
        }
        notable
    }
}
