//! The recent past of a stream's inputs, and the reference that is made from its sidechain.

use crate::{
    dsp::buffer::RingBuffer,
    engine::{
        geometry::{Geometry, LATEST_SECONDS, MAX_CHANNELS},
        history::{Basis, History, Signals},
        path::PAST_SECONDS,
    },
};

/// The buffers hold the latest echo, its tail, the frames held back, and the past that is learned from.
pub const BUFFER_SECONDS: f64 = LATEST_SECONDS + 0.75 + PAST_SECONDS + 0.25;

/// Which of the reference's buffers a path listens to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ChannelSelection {
    Whole,
    /// The mid alone, while only this channel is in use and the side adds nothing to it.
    Mid(usize),
    Channel(usize),
}

impl ChannelSelection {
    /// Where the path's figures stand in a pair of them: 1 if it has the right channel to itself, and otherwise 0.
    pub fn side(self) -> usize {
        if let Self::Channel(channel) = self { channel } else { 0 }
    }
}

pub struct Inputs {
    microphone: History,
    /// The sidechain as it came.
    sidechain: History,
    /// The sidechain without the near voice. It may end earlier. It is mid and side, or left and right once split.
    reference: Vec<RingBuffer>,
    is_split: bool,
    blocks: [Vec<f32>; MAX_CHANNELS],
}

impl Inputs {
    pub fn new(geometry: &Geometry) -> Self {
        let capacity = geometry.samples(BUFFER_SECONDS) as usize;
        Self {
            microphone: History::new(geometry.microphones, Basis::LeftRight, capacity),
            sidechain: History::new(geometry.references, Basis::MidSide, capacity),
            reference: (0..geometry.references).map(|_| RingBuffer::new(capacity)).collect(),
            is_split: false,
            blocks: std::array::from_fn(|_| vec![0.0; geometry.hop]),
        }
    }

    pub fn microphone(&self) -> &History {
        &self.microphone
    }

    pub fn sidechain(&self) -> &History {
        &self.sidechain
    }

    /// The position that the next sample will have.
    pub fn end(&self) -> i64 {
        self.microphone.end()
    }

    pub fn reference_end(&self) -> i64 {
        self.reference[0].end()
    }

    pub fn signals(&self, selection: ChannelSelection) -> Signals<'_> {
        let reference = match selection {
            ChannelSelection::Whole => &self.reference,
            ChannelSelection::Mid(_) => &self.reference[..1],
            ChannelSelection::Channel(channel) => &self.reference[channel..=channel],
        };
        Signals { microphone: &self.microphone, reference }
    }

    /// Both inputs as they came.
    pub fn raw_signals(&self) -> Signals<'_> {
        Signals { microphone: &self.microphone, reference: self.sidechain.buffers() }
    }

    pub fn restart_at(&mut self, position: i64) {
        self.microphone.restart_at(position);
        self.sidechain.restart_at(position);
        self.reference.iter_mut().for_each(|buffer| buffer.restart_at(position));
    }

    /// Appends samples to both inputs. A mono input gives its one channel twice.
    pub fn write(&mut self, microphone: [&[f32]; 2], sidechain: [&[f32]; 2]) {
        self.microphone.write(microphone[0], microphone[1]);
        self.sidechain.write(sidechain[0], sidechain[1]);
    }

    /// Adds up to a hop of the sidechain to the reference, after `change` has had each of its buffers' blocks.
    pub fn extend_reference(&mut self, length: usize, mut change: impl FnMut(usize, &mut [f32])) {
        let position = self.reference_end();
        for (channel, (block, buffer)) in self.blocks.iter_mut().zip(self.sidechain.buffers()).enumerate() {
            buffer.read(position, &mut block[..length]);
            change(channel, &mut block[..length]);
        }
        if self.is_split {
            let [mid, side] = &mut self.blocks;
            mid.iter_mut()
                .zip(&mut side[..length])
                .for_each(|(mid, side)| (*mid, *side) = (*mid + *side, *mid - *side));
        }
        self.reference.iter_mut().zip(&self.blocks).for_each(|(buffer, block)| buffer.write(&block[..length]));
    }

    /// Takes back the reference from `position` on, or pads it with silence up to there.
    pub fn end_reference_at(&mut self, position: i64) {
        self.reference.iter_mut().for_each(|buffer| buffer.end_at(position));
    }

    /// Makes the reference, its past too, the sidechain as it came.
    pub fn restore_reference(&mut self) {
        self.reference.iter_mut().zip(self.sidechain.buffers()).for_each(|(buffer, raw)| buffer.copy_from(raw));
        if std::mem::take(&mut self.is_split) {
            self.set_split(true);
        }
    }

    /// Stores the reference, its past too, as left and right, or as mid and side again.
    pub fn set_split(&mut self, is_split: bool) {
        if let [first, second] = &mut self.reference[..]
            && std::mem::replace(&mut self.is_split, is_split) != is_split
        {
            RingBuffer::butterfly(first, second, if is_split { 1.0 } else { 0.5 });
        }
    }
}
