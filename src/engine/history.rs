//! Keeps the recent past of a track in ring buffers, without the samples that are unsafe to compute with.

use crate::dsp::buffer::RingBuffer;
use fearless_simd::{Level, dispatch};

/// 180 dB under full scale. Anything quieter is silence, which keeps denormals out of the engine.
const QUIETEST: f32 = 1e-9;
/// 40 dB over full scale. Anything louder is a fault upstream, and would overflow the statistics.
const LOUDEST: f32 = 100.0;
/// Samples that are made safe at a time: about a cell, since the block is cleared for each call.
const BLOCK: usize = 128;

#[inline(always)]
pub fn sanitised(sample: f32) -> f32 {
    if (QUIETEST..=LOUDEST).contains(&sample.abs()) { sample } else { 0.0 }
}

/// What one echo path is between: `microphone` hears `reference`. Either track can take either part.
#[derive(Clone, Copy)]
pub struct Signals<'a> {
    pub microphone: &'a History,
    /// One buffer for each channel.
    pub reference: &'a [RingBuffer],
}

impl Signals<'_> {
    pub fn reference_is_silent_since(&self, position: i64) -> bool {
        self.reference.iter().all(|buffer| buffer.is_silent_since(position))
    }
}

/// How two channels are stored.
#[derive(Clone, Copy, PartialEq)]
pub enum Basis {
    LeftRight,
    /// A mono voice on both channels leaves the side silent, and costs nothing as a reference.
    MidSide,
}

pub struct History {
    buffers: Vec<RingBuffer>,
    basis: Basis,
    /// One past the newest position at which the channels differed, plus the silence since.
    differed_until: i64,
}

impl History {
    /// Holds the last `capacity` samples.
    pub fn new(channels: usize, basis: Basis, capacity: usize) -> Self {
        Self { buffers: (0..channels).map(|_| RingBuffer::new(capacity)).collect(), basis, differed_until: i64::MIN }
    }

    pub fn buffers(&self) -> &[RingBuffer] {
        &self.buffers
    }

    pub fn buffers_mut(&mut self) -> &mut [RingBuffer] {
        &mut self.buffers
    }

    /// The position of the oldest sample.
    pub fn start(&self) -> i64 {
        self.buffers[0].start()
    }

    /// The position that the next sample will have.
    pub fn end(&self) -> i64 {
        self.buffers[0].end()
    }

    pub fn restart_at(&mut self, position: i64) {
        self.buffers.iter_mut().for_each(|buffer| buffer.restart_at(position));
        self.differed_until = self.differed_until.min(position);
    }

    /// Becomes a new track that starts at `position`, in the same memory if that will do.
    pub fn renew(&mut self, channels: usize, capacity: usize, position: i64) {
        /// Segments differ by a little, so a buffer gets one part in so many to spare.
        const SPARE: usize = 100;
        self.buffers.retain(|buffer| buffer.capacity() >= capacity);
        self.buffers.resize_with(channels, || RingBuffer::new(capacity + capacity / SPARE));
        self.differed_until = i64::MIN;
        self.restart_at(position);
    }

    /// Appends samples. A mono track gives its one channel twice.
    pub fn write(&mut self, left: &[f32], right: &[f32]) {
        let mut block = [0.0; BLOCK];
        dispatch!(Level::new(), _simd => for (left, right) in left.chunks(BLOCK).zip(right.chunks(BLOCK)) {
            let block = &mut block[..left.len()];
            for ((buffer, own), sign) in self.buffers.iter_mut().zip([left, right]).zip([1.0, -1.0]) {
                match self.basis {
                    Basis::LeftRight => block.iter_mut().zip(own).for_each(|(safe, &sample)| *safe = sanitised(sample)),
                    Basis::MidSide => {
                        for ((safe, &left), &right) in block.iter_mut().zip(left).zip(right) {
                            *safe = 0.5 * (sanitised(left) + sign * sanitised(right));
                        }
                    }
                }
                buffer.write(block);
            }
            if self.buffers.len() > 1 && self.basis == Basis::LeftRight {
                self.compare(left, right);
            }
        });
    }

    #[inline(always)]
    fn compare(&mut self, left: &[f32], right: &[f32]) {
        if let Some(last) = left.iter().zip(right).rposition(|(&left, &right)| sanitised(left) != sanitised(right)) {
            self.differed_until = self.end() - (left.len() - last - 1) as i64;
        }
        // Silence on both channels is no sign of mono, so it does not age the last difference.
        if self.differed_until > i64::MIN {
            let since = ((self.end() - self.differed_until) as usize).min(left.len());
            let silent = left[left.len() - since..].iter().filter(|&&sample| sanitised(sample) == 0.0);
            self.differed_until += silent.count() as i64;
        }
    }

    /// How many of the buffers, from the first on, say all that there is from `position` on.
    pub fn distinct_channels_since(&self, position: i64) -> usize {
        let is_mono = match self.basis {
            Basis::LeftRight => self.differed_until <= position,
            Basis::MidSide => self.buffers.get(1).is_none_or(|side| side.is_silent_since(position)),
        };
        if is_mono { 1 } else { 2 }
    }

    pub fn is_silent_since(&self, position: i64) -> bool {
        self.buffers.iter().all(|buffer| buffer.is_silent_since(position))
    }
}

/// A microphone and its reference, which move on together.
pub struct Histories {
    pub microphone: History,
    pub reference: History,
}

impl Histories {
    pub fn new(geometry: &super::geometry::Geometry, capacity: usize) -> Self {
        Self {
            microphone: History::new(geometry.microphones, Basis::LeftRight, capacity),
            reference: History::new(geometry.references, Basis::MidSide, capacity),
        }
    }

    pub fn signals(&self) -> Signals<'_> {
        Signals { microphone: &self.microphone, reference: self.reference.buffers() }
    }

    /// The position that the next sample will have.
    pub fn end(&self) -> i64 {
        self.microphone.end()
    }

    pub fn restart_at(&mut self, position: i64) {
        self.microphone.restart_at(position);
        self.reference.restart_at(position);
    }
}
