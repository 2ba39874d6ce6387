//! Writes one track into the files of its parts, one after the other.

use super::{
    pending::Pending,
    shape::{Mark, Shape},
    writer::{Destination, Writer},
};
use crate::media::{input::track::DecodedTrack, metadata::Metadata};
use anyhow::Result;
use std::ops::Range;

/// Samples of silence that are written at a time.
const BLOCK: usize = 1 << 16;

/// Where one part of a track lies in the whole output, in samples.
pub struct Layout {
    pub span: Range<u64>,
    /// Its file begins with so much silence.
    pub silence: u64,
    pub keeps_metadata: bool,
}

struct Part {
    writer: Writer,
    /// The samples of the whole output that it holds.
    span: Range<u64>,
}

pub struct Sequence {
    parts: Vec<Part>,
    position: u64,
}

impl Sequence {
    /// With a destination and a layout for each part of `track`.
    pub fn begin(
        track: &DecodedTrack,
        destinations: Vec<Destination>,
        layouts: Vec<Layout>,
        mark: Mark,
    ) -> Result<Self> {
        let (none, mut parts, position) = (Metadata::default(), Vec::new(), layouts[0].span.start);
        for ((destination, own), layout) in destinations.into_iter().zip(&track.parts).zip(layouts) {
            let Layout { span, silence, keeps_metadata } = layout;
            let metadata = if keeps_metadata { own } else { &none };
            let length = silence + span.end - span.start;
            let shape = Shape { rate: track.rate, channels: track.channels(), length, metadata, mark };
            let mut writer = destination.begin(&shape, track.depth)?;
            for done in (0..silence).step_by(BLOCK) {
                writer.write(&vec![vec![0.0; (silence - done).min(BLOCK as u64) as usize]; shape.channels], None)?;
            }
            parts.push(Part { writer, span });
        }
        Ok(Self { parts, position })
    }

    /// As [`Writer::write`].
    pub fn write(&mut self, block: &[Vec<f64>], original: Option<&[Vec<f64>]>) -> Result<()> {
        let (start, end) = (self.position, self.position + block[0].len() as u64);
        for part in self.parts.iter_mut().filter(|part| part.span.start < end && start < part.span.end) {
            let span = (part.span.start.max(start) - start) as usize..(part.span.end.min(end) - start) as usize;
            let cut = |block: &[Vec<f64>]| Vec::from_iter(block.iter().map(|channel| channel[span.clone()].to_vec()));
            match span.len() == block[0].len() {
                true => part.writer.write(block, original)?,
                false => part.writer.write(&cut(block), original.map(cut).as_deref())?,
            }
        }
        self.position = end;
        Ok(())
    }

    /// The files are whole, but still without their names. With each comes the number of its samples that were clipped.
    pub fn finish(self) -> Result<Vec<(u64, Pending)>> {
        self.parts.into_iter().map(|Part { writer, .. }| Ok((writer.clipped, writer.finish()?))).collect()
    }
}
