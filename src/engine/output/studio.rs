//! Studio mode: the removed sound is synthesised from the learner's own frames.
//!
//! Subtracting it from the delayed microphone, instead of synthesising the error, passes the
//! microphone bit for bit wherever nothing is removed.

use crate::engine::{
    dsp::{bank::Bank, lanes::Bins},
    geometry::Geometry,
    learner::{Learner, Lock},
    suppress::{
        residual::Residual,
        spectral::{Frame, Suppressor},
        tone::Noise,
    },
};
use fearless_simd::{Level, dispatch};

/// Frames summed into samples. Each hop completes one hop, a frame behind the newest.
pub struct Overlap {
    sum: Vec<f32>,
    hop: usize,
}

impl Overlap {
    pub fn new(geometry: &Geometry) -> Self {
        Self { sum: vec![0.0; geometry.frame], hop: geometry.hop }
    }

    pub fn clear(&mut self) {
        self.sum.fill(0.0);
    }

    /// Moves on by a hop and adds `spectrum`, if any.
    pub fn advance(&mut self, bank: &mut Bank, spectrum: Option<&[Bins]>) {
        let kept = self.sum.len() - self.hop;
        self.sum.copy_within(self.hop.., 0);
        self.sum[kept..].fill(0.0);
        if let Some(spectrum) = spectrum {
            bank.synthesise(spectrum, &mut self.sum);
        }
    }

    pub fn complete(&self) -> &[f32] {
        &self.sum[..self.hop]
    }
}

pub struct Studio {
    overlaps: Vec<Overlap>,
    suppressors: Vec<Suppressor>,
    spectrum: Vec<Bins>,
    level: Level,
}

impl Studio {
    pub fn new(geometry: &Geometry) -> Self {
        let channels = 0..geometry.microphones;
        Self {
            overlaps: channels.clone().map(|_| Overlap::new(geometry)).collect(),
            suppressors: channels.map(|_| Suppressor::new(geometry.groups)).collect(),
            spectrum: vec![Bins::ZERO; geometry.groups],
            level: Level::new(),
        }
    }

    pub fn clear(&mut self) {
        self.overlaps.iter_mut().for_each(Overlap::clear);
    }

    /// Takes in the learner's newest frame.
    pub fn step(&mut self, learner: &mut Learner, residuals: &[Residual], noise: &Noise, strength: f32) {
        let engaged = learner.active && learner.lock == Lock::Locked && !learner.on_probation;
        let believed = learner.is_believed();
        let tracker = &mut learner.tracker;
        for (channel, residual) in residuals.iter().enumerate().take(tracker.channels) {
            let groups = tracker.filters[channel].estimate.echo.len();
            if engaged {
                let (estimate, now) = (&tracker.filters[channel].estimate, tracker.frames.now);
                let microphone = tracker.frames.microphone(channel, now);
                let frame = Frame { microphone, estimate, believed };
                let (suppressor, noise) = (&mut self.suppressors[channel], noise.frame(now, channel));
                dispatch!(self.level, _simd => suppressor.remove(&frame, residual, strength, noise, &mut self.spectrum[..groups]));
            }
            self.overlaps[channel].advance(&mut tracker.bank, engaged.then_some(&self.spectrum[..groups]));
        }
        if tracker.channels == 1
            && let [first, second] = &mut self.overlaps[..]
        {
            second.sum.copy_from_slice(&first.sum);
        }
    }

    /// What is removed from `channel` over the coming hop.
    pub fn removed(&self, channel: usize) -> &[f32] {
        self.overlaps[channel].complete()
    }
}
