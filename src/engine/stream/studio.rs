//! Studio mode: the removed sound is synthesised from the path's own frames.
//!
//! Subtracting it from the delayed microphone, instead of synthesising the error, passes the
//! microphone bit for bit wherever nothing is removed.

use crate::{
    dsp::{bank::Bank, lanes::Bins, overlap::Overlap},
    engine::{
        geometry::Geometry,
        path::Echo,
        suppress::{
            residual::Residual,
            spectral::{Frame, Suppressor},
            tone::Noise,
        },
    },
};
use fearless_simd::{Level, dispatch};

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
            overlaps: channels.clone().map(|_| Overlap::new(geometry.hop)).collect(),
            suppressors: channels.map(|_| Suppressor::new(geometry.groups)).collect(),
            spectrum: vec![Bins::ZERO; geometry.groups],
            level: Level::new(),
        }
    }

    pub fn clear(&mut self) {
        self.overlaps.iter_mut().for_each(Overlap::clear);
    }

    /// Takes in the path's newest frame.
    pub fn step(&mut self, bank: &mut Bank, echo: Echo, residuals: &[Residual], noise: &Noise, strength: f32) {
        let engaged = echo.belief.is_engaged() && !echo.belief.on_probation;
        for (channel, residual) in residuals.iter().enumerate().take(echo.channels()) {
            let estimate = echo.estimate(channel);
            let spectrum = &mut self.spectrum[..estimate.echo.len()];
            if engaged {
                let frame = Frame { microphone: echo.microphone(channel), estimate, believed: echo.belief.helps };
                let (suppressor, noise) = (&mut self.suppressors[channel], noise.frame(echo.frame(), channel));
                dispatch!(self.level, _simd => suppressor.remove(&frame, residual, strength, noise, spectrum));
            }
            self.overlaps[channel].advance(bank, engaged.then_some(spectrum));
        }
        if let (1, [first, second]) = (echo.channels(), &mut self.overlaps[..]) {
            second.copy_from(first);
        }
    }

    /// What is removed from `channel` over the coming hop.
    pub fn removed(&self, channel: usize) -> &[f32] {
        self.overlaps[channel].complete()
    }
}
