//! Monitors how well the echo estimate fits the microphone, by a regression in which a near voice does not count.

use super::{filter::Levels, lock::Fit};
use crate::{
    dsp::{TINY, smooth},
    engine::{
        geometry::SYLLABLE_HOPS,
        level::{PAUSE, memory},
    },
};
use std::ops::Range;

/// For a syllable, and for a phrase.
const QUICK: f32 = memory(0.06);
const SLOW: f32 = memory(1.0);
/// The weight of the assumption that all is well, in groups that hold nothing but echo.
const BENEFIT_OF_DOUBT: f32 = 0.3;
/// Under a fit of one half, subtracting adds more than it removes; a little under, it is no accident.
const HARMFUL_FIT: f32 = 0.4;
/// Double talk moves the fit by less than this.
const MISFIT: f32 = 0.25;
/// The mean share removed from a group that counts as something.
const USEFUL: f32 = 0.02;
/// 6 dB.
const CANCELLING: f32 = 4.0;
/// Another gain is clearly better if it would leave under this share of what is left.
const CLEARLY_BETTER: f32 = 0.75;
/// Beyond 60 dB either way there is only noise.
const GAINS: Range<f32> = 1e-3..1e3;

/// Every group counts alike, whatever its level, so the gaps in a voice's spectrum decide.
#[derive(Clone, Copy, Debug, Default)]
pub struct FitMonitor {
    /// Sums over groups, each as a share of microphone plus error: the power removed, and the
    /// power of the estimate.
    removed: f32,
    estimated: f32,
    removed_lately: f32,
    /// The recent peak of the estimate's power, per group.
    loudest_echo: f32,
    heard_lately: f32,
    left_lately: f32,
    newest_reduction: f32,
    /// Sums over groups, each as a share of the microphone: its power, the estimate's, and their product.
    heard: f32,
    echo: f32,
    shared: f32,
    /// Frames in a row in which the estimate would have done clearly better at another gain.
    misscaled_frames: u32,
}

impl FitMonitor {
    /// Takes the speech groups of each microphone channel.
    pub fn observe<'a>(&mut self, channels: impl Iterator<Item = &'a [Levels]>) {
        let (mut groups, mut echo) = (0.0, 0.0);
        // Under this power a group is a pause, in which the estimate is mostly noise.
        let (floor, mut shape) = (PAUSE * self.loudest_echo + TINY, [0.0; 3]);
        let (mut removed, mut estimated, mut heard, mut left) = (0.0, 0.0, 0.0, 0.0);
        for group in channels.flatten() {
            groups += 1.0;
            let whole = group.microphone + group.error + floor;
            echo += group.echo.min(group.microphone);
            removed += (group.microphone - group.error) / whole;
            estimated += group.echo / whole;
            (heard, left) = (heard + group.microphone, left + group.error);
            let terms = [group.microphone, group.echo, (group.microphone + group.echo - group.error) / 2.0];
            shape = std::array::from_fn(|which| shape[which] + terms[which] / (group.microphone + floor));
        }
        smooth(&mut self.loudest_echo, 0.0, SLOW);
        self.loudest_echo = self.loudest_echo.max(echo / groups);
        smooth(&mut self.removed, removed, QUICK);
        smooth(&mut self.estimated, estimated, QUICK);
        smooth(&mut self.removed_lately, removed / groups, SLOW);
        smooth(&mut self.heard_lately, heard, SLOW);
        smooth(&mut self.left_lately, left, SLOW);
        self.newest_reduction = heard / (left + TINY);
        for (mean, term) in [&mut self.heard, &mut self.echo, &mut self.shared].into_iter().zip(shape) {
            smooth(mean, term, QUICK);
        }
        let left = self.heard + (self.echo - 2.0 * self.shared).min(0.0);
        let least_left = self.heard - self.shared.powi(2) / (self.echo + TINY);
        let is_misscaled = self.misfits() && least_left + BENEFIT_OF_DOUBT < CLEARLY_BETTER * left;
        self.misscaled_frames = if is_misscaled { self.misscaled_frames + 1 } else { 0 };
    }

    /// The gain that makes the estimate good again, once the echo's volume or polarity has plainly changed.
    pub fn changed_gain(&self) -> Option<f32> {
        (self.misscaled_frames > SYLLABLE_HOPS)
            .then(|| self.shared / self.echo)
            .filter(|gain| GAINS.contains(&gain.abs()))
    }

    /// Whether the newest frame lost at least 6 dB.
    pub fn is_cancelling(&self) -> bool {
        self.newest_reduction > CANCELLING
    }

    /// The gain on the estimate that would fit best: 1 if it is right, 0 if it is unrelated.
    pub fn fit(&self) -> f32 {
        0.5 + 0.5 * (self.removed + BENEFIT_OF_DOUBT) / (self.estimated + BENEFIT_OF_DOUBT)
    }

    /// Whether anything is being removed just now.
    pub fn removes_some(&self) -> bool {
        self.removed > BENEFIT_OF_DOUBT
    }

    /// Whether the estimate has been seen to fit, rather than assumed to.
    pub fn is_proven(&self) -> bool {
        self.removes_some() && self.fit() > 1.0 - MISFIT
    }

    /// Whether subtracting the estimate takes away more than it adds, give or take.
    pub fn helps(&self) -> bool {
        self.fit() > HARMFUL_FIT
    }

    /// Whether the estimate is clearly off.
    pub fn misfits(&self) -> bool {
        (self.fit() - 1.0).abs() > MISFIT
    }

    pub fn summary(&self) -> Fit {
        Fit {
            helps: self.helps(),
            misfits: self.misfits(),
            removes_some: self.removes_some(),
            is_cancelling: self.is_cancelling(),
            newest_reduction: self.newest_reduction,
            is_useful: self.removed_lately > USEFUL,
            reduction: self.heard_lately / (self.left_lately + TINY),
        }
    }
}
