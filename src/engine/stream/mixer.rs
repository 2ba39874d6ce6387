//! Mixes the output: the delayed microphone, less what is removed, as Reduction, Listen and Bypass ask.

use super::{latency::Latency, piece::Piece};
use crate::{
    dsp::buffer::RingBuffer,
    engine::{
        config::{Listen, Mode, Reduction, Settings},
        geometry::Geometry,
        suppress::guard::DivergenceGuard,
    },
};

/// A value that moves to its target in a straight line, so that a switch makes no click.
#[derive(Clone, Copy)]
pub struct Fader {
    value: f32,
    target: f32,
    step: f32,
}

impl Fader {
    const SECONDS: f64 = 0.02;

    pub fn new(geometry: &Geometry, value: f32) -> Self {
        Self { value, target: value, step: (1.0 / (Self::SECONDS * geometry.rate)) as f32 }
    }

    #[inline(always)]
    pub fn advance(&mut self) -> f32 {
        let gap = self.target - self.value;
        self.value = if gap.abs() <= self.step { self.target } else { self.value + self.step.copysign(gap) };
        self.value
    }

    /// Mixes the first `length` samples of `second` into `first`, by the fader's value.
    pub fn cross_fade(&mut self, first: &mut [Vec<f32>], second: &[Vec<f32>], length: usize) {
        for n in 0..length {
            let share = self.advance();
            for (first, second) in first.iter_mut().zip(second) {
                first[n] = (1.0 - share) * first[n] + share * second[n];
            }
        }
    }

    /// Sets out for `target`.
    pub fn aim(&mut self, target: f32) {
        self.target = target;
    }

    /// Arrives at once.
    pub fn settle(&mut self) {
        self.value = self.target;
    }

    /// Whether it is at zero, and staying there.
    pub fn is_closed(&self) -> bool {
        self.value + self.target == 0.0
    }

    fn is_still(&self) -> bool {
        self.value == self.target
    }
}

/// Mixes the output of one microphone channel.
pub struct Mixer {
    /// The microphone as it came, but for NaN and infinity.
    dry: RingBuffer,
    removed: RingBuffer,
    guard: DivergenceGuard,
    dry_gain: Fader,
    removed_gain: Fader,
    latency: Latency,
    block: Vec<f32>,
}

impl Mixer {
    /// A mixer with room for the latency of Studio mode, which is the longest.
    pub fn new(geometry: &Geometry) -> Self {
        let latency = Latency::of(geometry, Mode::Studio);
        Self {
            dry: RingBuffer::new(latency.total() + geometry.hop),
            removed: RingBuffer::new(latency.look_ahead + geometry.hop),
            guard: DivergenceGuard::OPEN,
            dry_gain: Fader::new(geometry, 1.0),
            removed_gain: Fader::new(geometry, -1.0),
            latency,
            block: vec![0.0; geometry.cell()],
        }
    }

    /// Drops the audio under way.
    pub fn restart(&mut self, latency: Latency) {
        self.latency = latency;
        self.dry.restart_at(0);
        self.removed.restart_at(0);
        self.guard = DivergenceGuard::OPEN;
    }

    pub fn set(&mut self, settings: &Settings) {
        let share = Reduction(settings.reduction).share();
        (self.dry_gain.target, self.removed_gain.target) = match (settings.bypass, settings.listen) {
            (true, _) => (1.0, 0.0),
            (false, Listen::Cleaned) => (1.0, -share),
            (false, Listen::Removed) => (0.0, share),
        };
        if self.dry.end() == 0 {
            (self.dry_gain.value, self.removed_gain.value) = (self.dry_gain.target, self.removed_gain.target);
        }
    }

    pub fn guard(&mut self) -> &mut DivergenceGuard {
        &mut self.guard
    }

    /// Turns `samples` from the microphone into the output. `removed` belongs to `heard`, which is
    /// the microphone one look-ahead before the output.
    pub fn process(&mut self, samples: &mut [f32], heard: &[f32], removed: &[f32], piece: Piece) {
        self.mix(samples, heard, removed, piece);
        if piece.ends_cell() {
            self.guard.end_cell();
        }
    }

    fn mix(&mut self, samples: &mut [f32], heard: &[f32], removed: &[f32], piece: Piece) {
        for sample in samples.iter_mut() {
            *sample = if sample.is_finite() { *sample } else { 0.0 };
        }
        let position = self.dry.end();
        self.dry.write(samples);
        self.dry.read(position - self.latency.total() as i64, samples);
        self.guard.observe(heard, removed);
        self.removed.write(removed);
        let removed_at = position - self.latency.look_ahead as i64;
        let still = self.dry_gain.is_still() && self.removed_gain.is_still();
        if still && self.dry_gain.value == 1.0 && self.removed.is_silent_since(removed_at) {
            return;
        }
        let removed = &mut self.block[..samples.len()];
        self.removed.read(removed_at, removed);
        let per_sample = 1.0 / piece.cell_length as f32;
        for (removed, done) in removed.iter_mut().zip(piece.into_cell as i32..) {
            *removed *= self.guard.gain.at(done as f32 * per_sample);
        }
        let mix = |dry: f32, removed: f32| if removed == 0.0 { dry } else { dry + removed };
        for (sample, removed) in samples.iter_mut().zip(removed) {
            let (dry_gain, removed_gain) = if still {
                (self.dry_gain.value, self.removed_gain.value)
            } else {
                (self.dry_gain.advance(), self.removed_gain.advance())
            };
            *sample = mix(dry_gain * *sample, removed_gain * *removed);
        }
    }
}
