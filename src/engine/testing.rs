//! Short signals for the tests beside the engine's parts.

use super::{geometry::Geometry, history::Histories};
use crate::dsp::{ByStep, interpolator::Interpolator, line::Line};

pub const RATE: usize = 8_000;

pub fn geometry() -> Geometry {
    Geometry::new(RATE as u32, 1, 1)
}

pub fn noise(seed: u64, length: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..length).map(|_| random.f32() - 0.5).collect()
}

pub fn delayed(samples: &[f32], delay: i64, gain: f32) -> Vec<f32> {
    (0..samples.len() as i64).map(|at| samples.at(at - delay).map_or(0.0, |sample| gain * sample)).collect()
}

pub fn drifting(samples: &[f32], line: Line) -> Vec<f32> {
    let (tracks, mut interpolator, mut copy) = (tracks(samples, samples), Interpolator::new(80), samples.to_vec());
    for (block, start) in copy.chunks_mut(80).zip((0..).step_by(80)) {
        interpolator.read(&tracks.reference.buffers()[0], &line, start, block);
    }
    copy
}

/// Both, whole.
pub fn tracks(microphone: &[f32], reference: &[f32]) -> Histories {
    let mut tracks = Histories::new(&geometry(), microphone.len());
    tracks.microphone.write(microphone, microphone);
    tracks.reference.write(reference, reference);
    tracks
}
