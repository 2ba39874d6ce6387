//! Raises the taps' uncertainty for what the mismatch detectors find: at once for a changed path, and as process noise
//! for a varying one.

use super::{Adaptation, Levels, POOL, mismatch::Mismatch, taps::Taps};
use crate::{
    dsp::{TINY, smooth},
    engine::level::memory,
};

/// The mismatch detector's significance is 1.0 to 1.4 with no change, and about 4 after one.
const THRESHOLD: f32 = 2.5;
/// Two voices correlate by chance more often than noise does, so talk adds this to the threshold. It adds twice as
/// much in the lowest pool, where they may share a pitch for a whole syllable.
const THRESHOLD_IN_TALK: f32 = 3.0;
/// An error over this share of an estimate that fits is double talk: -10 dB.
const TALK_SHARE: f32 = 0.1;
/// Double talk is remembered over the gaps in a word.
const TALK_KEEP: f32 = memory(0.095);
/// The uncertainty is raised by this many times the mismatch, since a running mean underestimates one that has just
/// begun.
const BOOST: f32 = 4.0;
/// A mismatch under this share of the echo is learning still under way, and no news.
const NOTABLE_MISMATCH: f32 = 0.02;
/// Uncertainty added per frame, relative to a tap's power: from a still room to a laptop on a knee.
const LEAST_PROCESS_NOISE: f32 = 1e-5;
const MOST_PROCESS_NOISE: f32 = 2e-3;
/// The process noise rises while the mean significance is over this, and otherwise falls.
const VARYING_SIGNIFICANCE: f32 = 1.4;
/// Per frame: the ratio by which the process noise moves, 0.2 dB.
const PROCESS_NOISE_STEP: f32 = 1.05;

/// One frame, by group.
pub struct Groups<'a> {
    pub mismatches: &'a [Mismatch],
    pub levels: &'a [Levels],
    /// The reference's power.
    pub played: &'a [f32],
}

#[derive(Clone, Copy)]
pub struct ChangeDetector {
    /// From 1 down to 0: how lately the error looked like a voice.
    talk: f32,
    process_noise: f32,
}

impl ChangeDetector {
    pub const NONE: Self = Self { talk: 0.0, process_noise: LEAST_PROCESS_NOISE };

    pub fn process_noise(&self) -> f32 {
        self.process_noise
    }

    /// From 0 for a path that stands still to 1 for one that keeps moving.
    pub fn variability(&self) -> f32 {
        (self.process_noise / LEAST_PROCESS_NOISE).ln() / (MOST_PROCESS_NOISE / LEAST_PROCESS_NOISE).ln()
    }

    /// Returns how many of the first `speech_groups` changed notably.
    #[inline(always)]
    pub fn raise_uncertainty(
        &mut self,
        taps: &mut Taps,
        Groups { mismatches, levels, played }: Groups,
        speech_groups: usize,
        adaptation: Adaptation,
    ) -> usize {
        let total = Levels::total(levels);
        smooth(&mut self.talk, 0.0, TALK_KEEP);
        if total.error > TALK_SHARE * total.echo && !adaptation.misfit {
            self.talk = 1.0;
        }
        let mean_significance = |mismatches: &[Mismatch]| {
            mismatches.iter().map(|found| found.significance).sum::<f32>() / mismatches.len() as f32
        };
        if total.microphone < 2.0 * total.echo {
            let nudge = if mean_significance(&mismatches[..speech_groups]) > VARYING_SIGNIFICANCE {
                PROCESS_NOISE_STEP
            } else {
                1.0 / PROCESS_NOISE_STEP
            };
            self.process_noise = (self.process_noise * nudge).clamp(LEAST_PROCESS_NOISE, MOST_PROCESS_NOISE);
        }
        let for_talk = if adaptation.misfit { 0.0 } else { THRESHOLD_IN_TALK * self.talk };
        let mut notable = 0;
        for (pool, first) in mismatches[..levels.len()].chunks(POOL).zip((0..).step_by(POOL)) {
            let threshold = THRESHOLD + if first == 0 { 2.0 * for_talk } else { for_talk };
            if mean_significance(pool) > threshold {
                // The harmonic mean, since a group with no reference in it overstates its mismatch.
                let mismatch = pool.len() as f32 / pool.iter().map(|found| 1.0 / (found.mismatch + TINY)).sum::<f32>();
                for group in first..first + pool.len() {
                    taps.raise_uncertainty(group, BOOST * mismatch);
                    if group < speech_groups && mismatch * played[group] > NOTABLE_MISMATCH * levels[group].echo {
                        notable += 1;
                    }
                }
            }
        }
        notable
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{path::Learning, testing::geometry};

    /// Whether a mismatch in this `pool` alone counts as a change, while the error has this power beside an echo of 1.
    fn is_change(pool: usize, error: f32) -> bool {
        let (geometry, mut detector) = (geometry(), ChangeDetector::NONE);
        let found = |group| Mismatch { significance: if group / POOL == pool { 7.0 } else { 1.0 }, mismatch: 1.0 };
        let (mismatches, played) = (Vec::from_iter((0..geometry.groups).map(found)), vec![1.0; geometry.groups]);
        let levels = vec![Levels { microphone: 1.0 + error, echo: 1.0, error, residual: 0.0 }; geometry.groups];
        let groups = Groups { mismatches: &mismatches, levels: &levels, played: &played };
        let adaptation = Adaptation::new(Learning::new(0.9, 2));
        detector.raise_uncertainty(&mut Taps::new(&geometry), groups, geometry.groups, adaptation) > 0
    }

    #[test]
    fn a_pitch_that_two_talkers_share_is_no_changed_path() {
        assert!(!is_change(0, 1.0));
        assert!(is_change(0, 0.01) && is_change(1, 1.0));
    }
}
