//! Buffers that fit the layout, and the copying between them and whatever the host has passed.
#![allow(unsafe_code, reason = "the host passes C arrays")]

use crate::engine::geometry::MAX_CHANNELS;
use std::{ptr, slice};

/// The most samples that are staged at once, whatever the host announced. Few hosts' blocks are longer.
pub const MAX_PIECE: usize = 32_768;

/// A host's array, which is empty if it is null or its count is negative.
///
/// # Safety
/// `first` is null, or points to `count` values that last for `'a`.
pub unsafe fn listed<'a, T>(first: *const T, count: impl TryInto<usize>) -> &'a [T] {
    // SAFETY: as the caller promises.
    if first.is_null() { &[] } else { unsafe { slice::from_raw_parts(first, count.try_into().unwrap_or(0)) } }
}

/// The host's channels. A bus may have any number, and any may be null or share another's memory.
pub struct Buses<'a> {
    pub microphone: &'a [*mut f32],
    pub reference: &'a [*mut f32],
    pub output: &'a [*mut f32],
}

impl Buses<'_> {
    /// A call with nowhere to put audio only carries parameters.
    pub fn has_output(&self) -> bool {
        self.output.iter().any(|channel| !channel.is_null())
    }
}

/// Part of a block, on the stage. The main channels are processed in place.
pub struct Piece<'a> {
    /// In samples, from the start of the block.
    pub start: usize,
    pub length: usize,
    pub main: &'a mut Channels,
    pub reference: &'a mut Channels,
}

pub type Channels = [Vec<f32>; MAX_CHANNELS];

pub struct Stage {
    main: Channels,
    reference: Channels,
}

impl Stage {
    pub fn new() -> Self {
        let channels = || std::array::from_fn(|_| vec![0.0; MAX_PIECE]);
        Self { main: channels(), reference: channels() }
    }

    /// Plays a block through `process`, in a layout of `width` channels.
    ///
    /// # Safety
    /// Each channel of `buses` is null or holds `length` samples, and `width` is a layout's.
    pub unsafe fn play(&mut self, width: usize, buses: &Buses, length: usize, mut process: impl FnMut(Piece)) {
        for start in (0..length).step_by(MAX_PIECE) {
            let length = MAX_PIECE.min(length - start);
            // SAFETY: the piece lies within the block.
            unsafe {
                gather(buses.microphone, start, length, &mut self.main[..width]);
                gather(buses.reference, start, length, &mut self.reference[..width]);
            }
            process(Piece { start, length, main: &mut self.main, reference: &mut self.reference });
            for (output, staged) in buses.output.iter().zip(self.main[..width].iter().cycle()) {
                if !output.is_null() {
                    // SAFETY: as above. Whatever input shares this buffer has been read this far.
                    unsafe { ptr::copy_nonoverlapping(staged.as_ptr(), output.add(start), length) };
                }
            }
        }
    }
}

/// A missing channel is silent, and those beyond the layout are averaged in, so that no voice is lost.
///
/// # Safety
/// Each of `bus` is null, or holds at least `start + length` samples.
unsafe fn gather(bus: &[*mut f32], start: usize, length: usize, staged: &mut [Vec<f32>]) {
    let width = staged.len();
    for (channel, staged) in staged.iter_mut().enumerate() {
        let mut sources = bus.iter().skip(channel).step_by(width).filter(|source| !source.is_null()).map(|source| {
            // SAFETY: as the caller promises, and nothing writes to the host's buffers meanwhile.
            unsafe { slice::from_raw_parts(source.add(start), length) }
        });
        let staged = &mut staged[..length];
        match sources.next() {
            Some(first) => staged.copy_from_slice(first),
            None => staged.fill(0.0),
        }
        for (source, count) in sources.zip(2..) {
            staged.iter_mut().zip(source).for_each(|(mean, sample)| *mean += (sample - *mean) / count as f32);
        }
    }
}
