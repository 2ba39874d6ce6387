//! Runs one echo path through one segment, forwards and then backwards.

use crate::{
    dsp::{bank::Bank, line::Line},
    engine::{
        geometry::{Geometry, LOOK_AHEAD_HOPS, SYLLABLE_HOPS},
        history::Histories,
        path::{Confidence, Echo, EchoPath, Estimate, ForwardLog, Learning, Restart},
        reading::Timing,
    },
};
use std::ops::Range;

/// How far from the map's delay the path may go, in seconds.
const REACH_SECONDS: f64 = 0.1;

/// What a sweep had at one frame.
#[derive(Clone, Copy, Default)]
pub struct FrameStatus {
    pub confidence: Confidence,
    /// The delay and drift beyond the map's, if the frame confirmed them.
    pub timing: Option<Timing>,
    pub step_size: f32,
    pub variability: f32,
}

impl FrameStatus {
    pub fn of(echo: Echo, rate: f64) -> Self {
        Self {
            confidence: echo.confidence,
            timing: Timing::of(echo, rate),
            step_size: echo.step_size(),
            variability: echo.estimate(0).variability,
        }
    }

    pub fn is_engaged(&self) -> bool {
        self.confidence.is_engaged()
    }
}

/// The lock takes seconds of echo to find it incoherent. This dates that back to the last syllable that fitted.
pub fn backdate_incoherence(statuses: &mut [FrameStatus]) {
    let mut is_incoherent = false;
    for run in statuses.chunk_by_mut(|a, b| a.confidence.is_proven == b.confidence.is_proven).rev() {
        let has_fitted = run[0].confidence.is_proven && run.len() >= SYLLABLE_HOPS as usize;
        for FrameStatus { confidence, .. } in run.iter_mut().rev() {
            is_incoherent = confidence.is_incoherent || (is_incoherent && !has_fitted);
            confidence.is_incoherent = is_incoherent;
        }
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

/// Some frames of a microphone, and of a reference that has been put on its timeline.
pub struct SweepInput<'a> {
    pub geometry: &'a Geometry,
    pub histories: &'a Histories,
    pub learning: Learning,
    pub frames: Range<i64>,
    /// The frames at which the reference was cut, in order, and the position at which the microphone ends.
    pub steps: Vec<i64>,
    pub end: i64,
}

impl SweepInput<'_> {
    /// Fills `sweep`. Returns the path as it ended and its log, unless no echo was confirmed.
    pub fn sweep_forwards(&self, sweep: &mut Sweep) -> Option<(EchoPath, ForwardLog)> {
        let (Geometry { hop, rate, .. }, signals) = (*self.geometry, self.histories.signals());
        let mut path = match self.learning.may_move {
            true => EchoPath::searching(self.geometry, -REACH_SECONDS..REACH_SECONDS),
            false => EchoPath::new(self.geometry),
        };
        let (position, reach) = (self.frames.start * hop as i64, REACH_SECONDS * rate);
        path.restart(signals, Restart { frame: self.frames.start - 1, position, reach: -reach..=reach });
        path.lock_on_map(signals, Line { position, ..Line::default() });
        path.note_splice(self.end);

        sweep.clear(self.geometry, (self.frames.end - self.frames.start) as usize);
        let (mut bank, mut log) = (Bank::new(hop), ForwardLog::new(self.frames.clone(), self.steps.clone()));
        for (index, frame) in self.frames.clone().enumerate() {
            let until = ((frame + LOOK_AHEAD_HOPS) * hop as i64).min(self.end);
            path.advance(signals, until, self.learning, &mut log, |echo| {
                if echo.confidence.is_engaged() {
                    sweep.record(index, FrameStatus::of(echo, rate), echo, &mut bank);
                }
            });
        }
        // An estimate counts once it has fitted for a syllable. A loop repeats itself exactly, and can raise a false
        // lock. And a filter that starts under the track's own talker learns their voice.
        let mut proven = sweep.statuses.iter().enumerate().filter(|(_, status)| status.confidence.is_proven);
        sweep.reliable_from = proven.nth(SYLLABLE_HOPS as usize - 1).map_or(usize::MAX, |(index, _)| index + 1);
        (log.confirmed() >= SYLLABLE_HOPS).then_some((path, log))
    }

    /// Shows `visit` each frame that has an estimate, with its index, from the last to the first.
    pub fn sweep_backwards(&self, path: EchoPath, log: ForwardLog, mut visit: impl FnMut(usize, Echo)) {
        let visit = |echo: Echo| visit((echo.frame() - self.frames.start) as usize, echo);
        path.run_backwards(self.histories.signals(), self.learning, log, visit);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_echo_has_been_incoherent_since_it_last_fitted_for_a_syllable() {
        let status = |index: usize| {
            let is_proven = (100..200).contains(&index) || (900..903).contains(&index);
            let confidence =
                Confidence { is_proven, is_incoherent: (1_500..1_600).contains(&index), ..Confidence::default() };
            FrameStatus { confidence, ..FrameStatus::default() }
        };
        let mut statuses = Vec::from_iter((0..1_700).map(status));
        backdate_incoherence(&mut statuses);
        let incoherent = (0..statuses.len()).filter(|&index| statuses[index].confidence.is_incoherent);
        assert!(incoherent.eq(200..1_600));
    }
}
