//! The recent past of both inputs, made safe to compute with.

use super::{dsp::tape::Tape, geometry::Geometry};

/// 180 dB under full scale. Anything quieter is silence, which keeps denormals out of the engine.
const QUIETEST: f32 = 1e-9;
/// 40 dB over full scale. Anything louder is a fault upstream, and would overflow the statistics.
const LOUDEST: f32 = 100.0;

#[inline(always)]
fn tamed(sample: f32) -> f32 {
    if (QUIETEST..=LOUDEST).contains(&sample.abs()) { sample } else { 0.0 }
}

pub struct Tracks {
    pub microphone: Vec<Tape>,
    /// Mid, then side: a mono voice on both channels leaves the side silent, and costs nothing.
    pub reference: Vec<Tape>,
    /// One past the newest position at which the microphone's channels differed, plus the silence since.
    differed_until: i64,
    block: Vec<f32>,
}

impl Tracks {
    pub fn new(geometry: &Geometry, capacity: usize) -> Self {
        let tapes = |count: usize| (0..count).map(|_| Tape::new(capacity)).collect();
        Self {
            microphone: tapes(geometry.microphones),
            reference: tapes(geometry.references),
            differed_until: i64::MIN,
            block: vec![0.0; geometry.hop],
        }
    }

    /// The position of the oldest sample.
    pub fn start(&self) -> i64 {
        self.microphone[0].start()
    }

    /// The position that the next sample will have.
    pub fn end(&self) -> i64 {
        self.microphone[0].end()
    }

    pub fn restart_at(&mut self, position: i64) {
        for tape in self.microphone.iter_mut().chain(&mut self.reference) {
            tape.restart_at(position);
        }
        self.differed_until = self.differed_until.min(position);
    }

    /// Takes up to a hop. A mono track gives its one channel twice.
    pub fn write(&mut self, microphone: [&[f32]; 2], reference: [&[f32]; 2]) {
        let block = &mut self.block[..microphone[0].len()];
        for (tape, channel) in self.microphone.iter_mut().zip(microphone) {
            block.iter_mut().zip(channel).for_each(|(safe, &sample)| *safe = tamed(sample));
            tape.write(block);
        }
        for (tape, sign) in self.reference.iter_mut().zip([1.0, -1.0]) {
            for ((safe, &left), &right) in block.iter_mut().zip(reference[0]).zip(reference[1]) {
                *safe = 0.5 * (tamed(left) + sign * tamed(right));
            }
            tape.write(block);
        }
        if self.microphone.len() > 1 {
            let mut pairs = microphone[0].iter().zip(microphone[1]);
            if let Some(last) = pairs.rposition(|(&left, &right)| tamed(left) != tamed(right)) {
                self.differed_until = self.microphone[0].end() - (block.len() - last - 1) as i64;
            }
            // Silence on both channels is no sign of mono, so it does not age the last difference.
            if self.differed_until > i64::MIN {
                let since = ((self.microphone[0].end() - self.differed_until) as usize).min(block.len());
                let silent = microphone[0][block.len() - since..].iter().filter(|&&sample| tamed(sample) == 0.0);
                self.differed_until += silent.count() as i64;
            }
        }
    }

    /// 1 if the microphone has been mono from `position` on, or else 2.
    pub fn distinct_microphones_since(&self, position: i64) -> usize {
        if self.differed_until <= position { 1 } else { 2 }
    }

    pub fn reference_is_silent_since(&self, position: i64) -> bool {
        self.reference.iter().all(|tape| tape.is_silent_since(position))
    }
}
