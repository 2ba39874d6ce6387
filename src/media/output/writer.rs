//! Writes samples into a WAV or FLAC file, at its depth and with dither.

use super::{
    pending::{Pending, cannot_write},
    shape::Shape,
    wav,
};
use crate::media::{depth::Depth, paths::ending_among};
use anyhow::{Context, Result};
use fearless_simd::{Level, dispatch};
use flac_codec::encode::{FlacSampleWriter, Options};
use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
};

/// An audio file that can be written, before it is known what goes in it.
pub struct Destination {
    pending: Pending,
    is_flac: bool,
    depth: Option<Depth>,
}

/// Most programs read no deeper FLAC than this.
pub const FLAC_BITS: u32 = 24;

impl Destination {
    pub fn new(path: &Path, depth: Option<Depth>, replace: bool) -> Result<Self> {
        let is_flac = ending_among(path, "audio", &["wav", "flac"])? == "flac";
        Ok(Self { pending: Pending::create(path, replace)?, is_flac, depth })
    }

    /// `source` is the depth to keep, unless another was asked for or the format cannot hold it.
    pub fn begin(self, shape: &Shape, source: Option<Depth>) -> Result<Writer> {
        let depth =
            self.depth.or(source.filter(|depth| !self.is_flac || depth.bits() <= FLAC_BITS)).unwrap_or(Depth::Int24);
        let (mut file, failed) = (self.pending.file().try_clone()?, || cannot_write(&self.pending.path));
        let sink = if self.is_flac {
            let mut options = Options::default().no_seektable().tag("ENCODER", shape.mark.text());
            if let Some(stamp) = shape.metadata.time_stamp() {
                options = options.tag("TIME_REFERENCE", stamp);
            }
            let samples = Some(shape.length * shape.channels as u64);
            let writer = FlacSampleWriter::new(
                BufWriter::new(file),
                options,
                shape.rate,
                depth.bits(),
                shape.channels as u8,
                samples,
            );
            Sink::Flac(Box::new(writer.with_context(failed)?))
        } else {
            file.write_all(&wav::header(shape, depth)).with_context(failed)?;
            Sink::Wav(file, shape.length * shape.channels as u64 * u64::from(depth.bits() / 8) % 2 == 1)
        };
        Ok(Writer { pending: self.pending, sink, depth, dither: fastrand::Rng::with_seed(1), clipped: 0 })
    }
}

enum Sink {
    /// And whether the samples need a byte of padding after them.
    Wav(File, bool),
    Flac(Box<FlacSampleWriter<BufWriter<File>>>),
}

pub struct Writer {
    pending: Pending,
    sink: Sink,
    depth: Depth,
    dither: fastrand::Rng,
    /// Samples that were beyond full scale.
    pub clipped: u64,
}

impl Writer {
    /// Writes `block`, with dither wherever it differs from `original`. With no original, everywhere
    /// but in silence.
    pub fn write(&mut self, block: &[Vec<f64>], original: Option<&[Vec<f64>]>) -> Result<()> {
        let levels = if self.depth.is_float() { Vec::new() } else { self.quantise(block, original) };
        let failed = || cannot_write(&self.pending.path);
        match &mut self.sink {
            Sink::Flac(writer) => writer.write(&levels).with_context(failed),
            Sink::Wav(file, _) => file.write_all(&wav::samples(block, &levels, self.depth)).with_context(failed),
        }
    }

    /// Whole numbers, interleaved.
    fn quantise(&mut self, block: &[Vec<f64>], original: Option<&[Vec<f64>]>) -> Vec<i32> {
        /// A change under this share of the last bit is none: dither would add far more than it.
        const NO_CHANGE: f64 = 0.01;
        let (full_scale, length) = (2f64.powi(self.depth.bits() as i32 - 1), block[0].len());
        // The same for both channels, so that a mono track stays mono.
        let dither: Vec<f64> = (0..length).map(|_| triangular(self.dither.u32(..))).collect();
        let (mut levels, silence) =
            (vec![0; length * block.len()], vec![0.0; if original.is_none() { length } else { 0 }]);
        let mut quantised = vec![0; length];
        for (channel, samples) in block.iter().enumerate() {
            let original = original.map_or(&silence, |original| &original[channel]);
            dispatch!(Level::new(), _simd => for (quantised, ((sample, original), dither)) in
                quantised.iter_mut().zip(samples.iter().zip(original).zip(&dither))
            {
                let is_changed = ((sample - original) * full_scale).abs() > NO_CHANGE;
                let level = sample * full_scale + if is_changed { *dither } else { 0.0 };
                *quantised = nearest(level.clamp(-full_scale, full_scale - 1.0));
            });
            levels.chunks_exact_mut(block.len()).zip(&quantised).for_each(|(frame, &level)| frame[channel] = level);
            self.clipped += samples.iter().filter(|sample| sample.abs() > 1.0).count() as u64;
        }
        levels
    }

    pub fn finish(self) -> Result<Pending> {
        let failed = || cannot_write(&self.pending.path);
        match self.sink {
            Sink::Flac(writer) => writer.finalize().with_context(failed)?,
            Sink::Wav(mut file, padded) => file.write_all(&[0][..usize::from(padded)]).with_context(failed)?,
        }
        self.pending.file().sync_all().with_context(failed)?;
        Ok(self.pending)
    }
}

/// From -1 to 1: the difference of the two halves of random `bits`.
fn triangular(bits: u32) -> f64 {
    f64::from((bits >> 16).cast_signed() - (bits & 0xFFFF).cast_signed()) / 65_536.0
}

/// As `round_ties_even`, in a form that is vectorised: the sum has the whole number in its lowest bits.
#[inline(always)]
fn nearest(level: f64) -> i32 {
    /// 1.5 × 2⁵².
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    (level + ROUNDER).to_bits() as i32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nearest_rounds_as_the_library_does() {
        let wholes = [0, 1, 2, 127, 32_767, 1 << 23, i32::MAX - 1].into_iter().flat_map(|whole| [whole, -whole - 1]);
        for level in
            wholes.map(|whole| f64::from(whole) + 0.5).flat_map(|half| [half.next_down(), half, half.next_up()])
        {
            assert_eq!(nearest(level), level.round_ties_even() as i32, "{level}");
        }
    }
}
