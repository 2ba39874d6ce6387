//! Monitors how well the echo estimate fits the microphone, by a regression in which a near voice does not count.

use super::{filter::Levels, lock::Fit};
use crate::{
    dsp::{TINY, smooth},
    engine::level::{PAUSE, memory},
};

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
}

impl FitMonitor {
    /// Takes the speech groups of each microphone channel.
    pub fn observe<'a>(&mut self, channels: impl Iterator<Item = &'a [Levels]>) {
        let (mut groups, mut echo) = (0.0, 0.0);
        let floor = self.floor();
        let (mut removed, mut estimated, mut heard, mut left) = (0.0, 0.0, 0.0, 0.0);
        for group in channels.flatten() {
            groups += 1.0;
            let whole = group.microphone + group.error + floor;
            echo += group.echo.min(group.microphone);
            removed += (group.microphone - group.error) / whole;
            estimated += group.echo / whole;
            (heard, left) = (heard + group.microphone, left + group.error);
        }
        smooth(&mut self.loudest_echo, 0.0, SLOW);
        self.loudest_echo = self.loudest_echo.max(echo / groups);
        smooth(&mut self.removed, removed, QUICK);
        smooth(&mut self.estimated, estimated, QUICK);
        smooth(&mut self.removed_lately, removed / groups, SLOW);
        smooth(&mut self.heard_lately, heard, SLOW);
        smooth(&mut self.left_lately, left, SLOW);
        self.newest_reduction = heard / (left + TINY);
    }

    /// Whether the newest frame lost at least 6 dB.
    pub fn is_cancelling(&self) -> bool {
        self.newest_reduction > CANCELLING
    }

    /// The power under which a group is a pause, in which the estimate is mostly noise.
    pub fn floor(&self) -> f32 {
        PAUSE * self.loudest_echo + TINY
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
