//! Runs one echo path through one segment, forwards and then backwards.
//!
//! Forwards, a path is poor just after each change, and good just before. Backwards, it is the other way round.

use crate::{
    dsp::{ByStep, bank::Bank, best_end, line::Line},
    engine::{
        geometry::{Geometry, MAX_TAPS, SYLLABLE_HOPS},
        path::{Confidence, Direction, Echo, Estimate, MappedPath, UNLEARNED},
        reading::Timing,
    },
};
use std::ops::Range;

/// What a sweep had at one frame.
#[derive(Clone, Copy, Default)]
pub struct FrameStatus {
    pub confidence: Confidence,
    /// The delay and drift beyond the map's, if the frame confirmed them.
    pub timing: Option<Timing>,
    pub step_size: f32,
    pub variability: f32,
    /// What the fingerprints say for an echo.
    evidence: f32,
}

impl FrameStatus {
    pub fn of(echo: Echo, evidence: f32, rate: f64) -> Self {
        Self {
            confidence: echo.confidence,
            timing: Timing::of(echo, rate),
            step_size: echo.step_size(),
            variability: echo.estimate(0).variability,
            evidence,
        }
    }

    pub fn is_engaged(&self) -> bool {
        self.confidence.is_engaged()
    }
}

/// Between two syllables that fitted, an echo is incoherent for as long as the fingerprints show it.
pub fn find_incoherence(statuses: &mut [FrameStatus]) {
    let runs = statuses.chunk_by(|a, b| a.confidence.is_proven == b.confidence.is_proven);
    let fits = |run: &[FrameStatus]| run[0].confidence.is_proven && run.len() >= SYLLABLE_HOPS as usize;
    let fits = Vec::from_iter(runs.flat_map(|run| std::iter::repeat_n(fits(run), run.len())));
    let mut start = 0;
    for run in fits.chunk_by(|a, b| a == b) {
        let stretch = &mut statuses[start..start + run.len()];
        let (end, evidence) = best_end(stretch.iter().map(|status| status.evidence));
        for status in stretch[..end].iter_mut().filter(|status| !run[0] && evidence > UNLEARNED && status.is_engaged())
        {
            (status.confidence.is_incoherent, status.timing) = (true, Some(Timing::default()));
        }
        start += run.len();
    }
}

/// The powers in one group at one frame.
#[derive(Clone, Copy, Default)]
pub struct Powers {
    pub microphone: f32,
    /// What is left, and what the filter expects to have left of the echo.
    pub error: f32,
    pub residual: f32,
}

impl Powers {
    #[inline(always)]
    pub fn of(estimate: &Estimate, group: usize, is_subtracted: bool) -> Self {
        let levels = estimate.levels.get(group).copied().unwrap_or_default();
        let error = if is_subtracted { levels.error } else { levels.microphone };
        Self { microphone: levels.microphone, error, residual: levels.residual }
    }

    /// The powers as they would be with nothing subtracted.
    #[inline(always)]
    pub fn idle(self) -> Self {
        Self { error: self.microphone, ..self }
    }
}

/// One microphone channel of a sweep.
#[derive(Default)]
struct Channel {
    /// The estimate of the echo. The frame numbered `index` from the first starts at `index × hop`.
    echo: Vec<f32>,
    /// By frame, then group. Those of a frame that is not engaged are stale.
    powers: Vec<Powers>,
}

/// What a forward sweep found. The next one uses its buffers again.
#[derive(Default)]
pub struct Sweep {
    pub statuses: Vec<FrameStatus>,
    /// The index of the first frame at which the estimate had proved itself.
    pub reliable_from: usize,
    channels: Vec<Channel>,
    hop: usize,
    frame: usize,
    groups: usize,
}

impl Sweep {
    pub fn powers(&self, channel: usize, index: usize) -> &[Powers] {
        &self.channels[channel].powers[index * self.groups..][..self.groups]
    }

    /// The estimate's samples under the frame with this index.
    pub fn echo_under(&self, channel: usize, index: usize) -> &[f32] {
        &self.channels[channel].echo[index * self.hop..][..self.frame]
    }

    fn clear(&mut self, geometry: &Geometry, frames: usize) {
        (self.hop, self.frame, self.groups) = (geometry.hop, geometry.frame, geometry.groups);
        self.statuses = vec![FrameStatus::default(); frames];
        self.channels.resize_with(geometry.microphones, Channel::default);
        for channel in &mut self.channels {
            super::silence(&mut channel.echo, frames * geometry.hop + geometry.frame);
            channel.powers.reserve_exact((frames * geometry.groups).saturating_sub(channel.powers.len()));
            channel.powers.resize(frames * geometry.groups, Powers::default());
        }
    }

    fn record(&mut self, index: usize, status: FrameStatus, echo: Echo, bank: &mut Bank) {
        self.statuses[index] = status;
        for (number, channel) in self.channels.iter_mut().enumerate() {
            let estimate = echo.estimate(number.min(echo.channels() - 1));
            for (group, powers) in channel.powers[index * self.groups..][..self.groups].iter_mut().enumerate() {
                *powers = Powers::of(estimate, group, echo.confidence.helps);
            }
            if echo.confidence.helps {
                bank.synthesise(&estimate.echo, &mut channel.echo[index * self.hop..][..self.frame]);
            }
        }
    }
}

/// Sweeps over some frames of a microphone, whose reference has been put on its timeline.
impl Sweep {
    /// Says whether an echo was confirmed.
    pub fn go_forwards(&mut self, geometry: &Geometry, path: &mut MappedPath, frames: Range<i64>) -> bool {
        let mut bank = Bank::new(geometry.hop);
        self.clear(geometry, (frames.end - frames.start) as usize);
        path.turn(frames.start - 1, Direction::Forward);
        for index in 0..self.statuses.len() {
            if let Some((echo, evidence)) = path.step() {
                self.record(index, FrameStatus::of(echo, evidence, geometry.rate), echo, &mut bank);
            }
        }
        // An estimate counts once it has fitted for a syllable. A loop repeats itself exactly, and can fit by chance.
        // And a filter that starts under the track's own talker learns their voice.
        self.reliable_from = self.proven_for(SYLLABLE_HOPS as usize);
        self.reliable_from < self.statuses.len() || self.has_incoherent_echo()
    }

    fn has_incoherent_echo(&self) -> bool {
        let mut statuses = self.statuses.clone();
        find_incoherence(&mut statuses);
        statuses.iter().any(|status| status.confidence.is_incoherent)
    }

    /// How many frames it took until so many had been proven, or all.
    pub fn proven_for(&self, frames: usize) -> usize {
        let mut proven = (1..).zip(&self.statuses).filter(|(_, status)| status.confidence.is_proven);
        proven.nth(frames - 1).map_or(self.statuses.len(), |(count, _)| count)
    }

    /// Goes back over these `frames`, of which the first was the forward sweep's too. `visit` sees each that has an
    /// estimate, with its index.
    pub fn go_backwards(
        &self,
        geometry: &Geometry,
        mut path: MappedPath,
        frames: Range<i64>,
        mut visit: impl FnMut(usize, Echo, FrameStatus),
    ) {
        let line_at = |frame: i64| {
            let timing = self.statuses.at(frame - frames.start)?.timing?;
            let position = frame * self.hop as i64 - self.frame as i64 / 2;
            Some(Line { position, delay: timing.delay * geometry.rate, drift: timing.drift })
        };
        path.follow(frames.clone().rev().find_map(line_at).unwrap_or_default());
        path.turn(frames.end, Direction::Backward);
        for frame in frames.clone().rev() {
            line_at(frame + 1 - MAX_TAPS as i64).into_iter().for_each(|line| path.follow(line));
            if let Some((echo, evidence)) = path.step() {
                visit((frame - frames.start) as usize, echo, FrameStatus::of(echo, evidence, geometry.rate));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::path::LockStatus;

    #[test]
    fn an_echo_is_incoherent_from_its_last_syllable_that_fitted_until_its_fingerprints_end() {
        let status = |index: usize| {
            let is_proven = (100..200).contains(&index) || (900..903).contains(&index);
            let confidence =
                Confidence { is_proven, has_estimate: true, lock_status: LockStatus::Locked, ..Confidence::default() };
            FrameStatus { confidence, evidence: if index < 1_600 { 5.0 } else { -1.0 }, ..FrameStatus::default() }
        };
        let mut statuses = Vec::from_iter((0..1_700).map(status));
        find_incoherence(&mut statuses);
        let incoherent = (0..statuses.len()).filter(|&index| statuses[index].confidence.is_incoherent);
        assert!(incoherent.eq(200..1_600));
    }
}
